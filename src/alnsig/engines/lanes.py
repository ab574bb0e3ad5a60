"""One query against many targets, 32 side by side in 8-bit lanes."""

import numpy as np

from alnsig.kernels.jit import kernel
from alnsig.kernels.vectors import BYTE_LANES as LANES
from alnsig.kernels.vectors import (
    add,
    load,
    look_up,
    maximum,
    splat,
    store,
    subtract,
    subtract_to_zero,
)
from alnsig.scoring.null_model import Gaps

UNKNOWN = -1  # the lanes could not score this target
_PADDING = LANES - 1
_COLUMNS = 4  # target positions in one pass down the query
_LONGEST_TARGET = 50_000
_LEAST_FILL = 0.25  # emptier batches are faster one target at a time


def supports(matrix: np.ndarray, gaps: Gaps) -> bool:
    return bool(
        len(matrix) <= _PADDING
        and np.abs(matrix).max() <= 127
        and gaps.symmetric
        and gaps.deletion_first >= gaps.deletion_extend
    )


class PackedTargets:
    """Targets sorted by length and interleaved, ready for any number of queries."""

    def __init__(self, codes: np.ndarray, offsets: np.ndarray) -> None:
        lengths = np.diff(offsets)
        self._count = len(lengths)
        order = np.argsort(-lengths, kind="stable")
        order = order[lengths[order] <= _LONGEST_TARGET]
        while len(order) and lengths[order[:LANES]].sum() < _LEAST_FILL * LANES * lengths[order[0]]:
            order = order[1:]
        self._order = order
        widths = -(-lengths[order[::LANES]] // _COLUMNS) * _COLUMNS
        self._starts = np.concatenate([[0], np.cumsum(widths)]) * LANES
        self._letters = np.full(self._starts[-1], _PADDING, np.int8)
        _interleave(codes, offsets, order, self._starts, self._letters)

    def scores(self, query: np.ndarray, matrix: np.ndarray, gaps: Gaps) -> np.ndarray:
        """The Smith-Waterman score of each target, or UNKNOWN."""
        used, rows = np.unique(query, return_inverse=True)
        table = np.full((len(used), LANES), -128, np.int8)
        table[:, : len(matrix)] = matrix[used]
        best = np.empty((len(self._starts) - 1) * LANES, np.int8)
        first, extend = min(gaps.deletion_first, 127), min(gaps.deletion_extend, 127)
        rows = (rows * _COLUMNS * LANES).astype(np.uint16)
        _sweep(rows, table.ravel(), self._letters, self._starts, first, extend, best)
        found = best[: len(self._order)].astype(np.int64)
        # Sums wrap around, which is faster than saturating; none can before this score is reached.
        ceiling = 128 - matrix.max()
        scores = np.full(self._count, UNKNOWN)
        scores[self._order] = np.where(found < ceiling, found, UNKNOWN)
        return scores


@kernel
def _interleave(
    codes: np.ndarray, offsets: np.ndarray, order: np.ndarray, starts: np.ndarray, out: np.ndarray
) -> None:
    for rank, target in enumerate(order):
        at = starts[rank // LANES] + rank % LANES
        for position in range(offsets[target], offsets[target + 1]):
            out[at] = codes[position]
            at += LANES


@kernel
def _cell(diagonal, score, across, down, first, extend):  # type: ignore[no-untyped-def]
    here = maximum(maximum(add(diagonal, score), down), across)
    opened = subtract_to_zero(here, first)
    return here, maximum(subtract(across, extend), opened), maximum(subtract(down, extend), opened)


@kernel
def _sweep(
    rows: np.ndarray,
    table: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    first_cost: int,
    extend_cost: int,
    out: np.ndarray,
) -> None:
    state = np.empty(2 * LANES * len(rows), np.int8)
    profile = np.empty(_COLUMNS * len(table), np.int8)
    zero, first, extend = splat(np.int8(0)), splat(np.int8(first_cost)), splat(np.int8(extend_cost))
    for batch in range(len(starts) - 1):
        state[:] = 0
        best = zero
        for at in range(starts[batch], starts[batch + 1], _COLUMNS * LANES):
            for column in range(0, _COLUMNS * LANES, LANES):
                targets = load(letters, at + column)
                for row in range(0, len(table), LANES):
                    store(profile, _COLUMNS * row + column, look_up(load(table, row), targets))
            d0 = d1 = d2 = d3 = f0 = f1 = f2 = f3 = zero
            cell = 0
            for row in rows:
                left, e = load(state, cell), load(state, cell + LANES)
                h0, e, f0 = _cell(d0, load(profile, row), e, f0, first, extend)
                h1, e, f1 = _cell(d1, load(profile, row + LANES), e, f1, first, extend)
                h2, e, f2 = _cell(d2, load(profile, row + 2 * LANES), e, f2, first, extend)
                h3, e, f3 = _cell(d3, load(profile, row + 3 * LANES), e, f3, first, extend)
                best = maximum(maximum(best, maximum(h0, h1)), maximum(h2, h3))
                d0, d1, d2, d3 = left, h0, h1, h2
                store(state, cell, h3)
                store(state, cell + LANES, e)
                cell += 2 * LANES
        store(out, batch * LANES, best)
