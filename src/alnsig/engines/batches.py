"""Local tracebacks of many small pairs in one call, which spares the overhead of many."""

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines import gotoh
from alnsig.engines.costs import Costs
from alnsig.engines.engine import Engine
from alnsig.engines.targets import longest_span
from alnsig.kernels.jit import kernel

SHORT_QUERY = 40


def align_each(
    engine: Engine,
    firsts: list[np.ndarray],
    seconds: list[np.ndarray],
    scores: list[int],
    threads: int = 1,
) -> list[list[list[int]]]:
    """The two rows of coordinates of each pair's best alignment, whose score is known."""
    longest = max(map(len, firsts))
    span = longest_span(engine, longest)
    if engine.ends or longest > SHORT_QUERY or span is None or span > 100 * SHORT_QUERY:
        triples, size = list(zip(firsts, seconds, scores, strict=True)), -(-len(scores) // threads)
        parts = ordered_map(
            lambda at: [engine.align(*triple)[1].tolist() for triple in triples[at : at + size]],
            range(0, len(scores), size),
            threads,
        )
        return [path for part in parts for path in part]
    pieces = [piece for pair in zip(firsts, seconds, strict=True) for piece in pair]
    bounds = np.cumsum([0, *map(len, pieces)])
    costs = engine.costs(longest, span)
    notes, row = np.empty(longest * (span + 1), np.uint8), np.empty((span + 1, 2), np.int64)
    corners, counts = (
        np.empty((len(scores), 2 * longest + 2, 2), np.int64),
        np.empty(len(scores), np.int64),
    )
    _trace_each(
        np.concatenate(pieces), bounds, np.array(scores), engine.matrix,
        np.ascontiguousarray(engine.matrix.T), costs, costs.transposed(), np.array([gotoh.NEVER]),
        notes.reshape(longest, -1), row, np.empty(4, np.int64), corners, counts,
    )  # fmt: skip
    return [
        path[:count][::-1].T.tolist() for path, count in zip(corners, counts.tolist(), strict=True)
    ]


@kernel
def _trace_each(
    codes: np.ndarray,
    bounds: np.ndarray,
    scores: np.ndarray,
    matrix: np.ndarray,
    turned_matrix: np.ndarray,
    costs: Costs,
    turned_costs: Costs,
    none_barred: np.ndarray,
    notes: np.ndarray,
    row: np.ndarray,
    walk: np.ndarray,
    corners: np.ndarray,
    counts: np.ndarray,
) -> None:
    for pair in range(len(scores)):
        first = codes[bounds[2 * pair] : bounds[2 * pair + 1]]
        second = codes[bounds[2 * pair + 1] : bounds[2 * pair + 2]]
        # The alignment that ends first in the second sequence, which parasail would choose too.
        column, m, n = row[: len(first) + 1], 0, 0
        gotoh.first_row(turned_costs, column)
        while n < len(second):
            top, m = gotoh.next_row(
                turned_matrix[second[n]], first, turned_costs, False, column, column
            )
            n += 1
            if top >= scores[pair]:
                break
        start = max(n - len(row) + 1, 0)
        gotoh.first_row(costs, row[: n - start + 1])
        gotoh.fill_notes(first, 0, m, second[start:n], matrix, costs, none_barred, row, notes)
        walk[0], walk[1], walk[2], walk[3] = m, n - start, 0, 0
        gotoh.follow_notes(notes, 0, True, walk, corners[pair])
        counts[pair] = walk[3]
        for corner in range(walk[3]):
            corners[pair, corner, 1] += start
