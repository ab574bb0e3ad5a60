"""A pair's best local alignments that share no aligned pair of letters (Waterman and Eggert).

Rows of the lattice are kept at intervals. Once an alignment is barred, only the rows from its start
are computed again, and only until one comes out as it was.
"""

import math

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.engines import gotoh
from alnsig.engines.engine import Engine, require_traceable
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.scoring.paths import path_score

_LARGEST = 2**29  # sums of two such scores fit in 32 bits
_LEAST_BLOCK = 64
_SMALL_TRACE = 20_000  # cells; calling parasail costs more than this
_TRACE_WEIGHT = 10  # a traced cell costs about as much as this many swept ones


class SeparateAlignments:
    """`take` gives them in order of score. `cells` counts the work since the first sweep."""

    def __init__(self, engine: Engine, first: np.ndarray, second: np.ndarray) -> None:
        """It is quickest with the longer sequence first."""
        self._engine, self._first, self._second = engine, first, second
        self._costs, n = engine.costs(len(first), len(second)), len(second)
        if self._costs.barred >= _LARGEST:
            raise AlnsigError("these scores are too fine for so long a pair; round the matrix")
        self._profile = np.ascontiguousarray(engine.matrix[:, second], np.int32)
        self._block = max(_LEAST_BLOCK, math.isqrt(len(first)))
        blocks = -(-len(first) // self._block)
        self._kept_rows = np.zeros((blocks + 1, 2, n + 1), np.int32)
        self._bests, self._scratch = np.zeros((blocks, 3), np.int64), np.zeros((5, n + 1), np.int32)
        self._barred, self.cells = np.array([len(first) * n]), 0
        self._sweep(0, len(first))

    def _sweep(self, start: int, stop: int) -> int:
        return len(self._second) * _sweep_blocks(
            self._first, self._profile, np.array(self._costs.inner), self._barred, self._block,
            start // self._block, stop, self._kept_rows, self._bests, self._scratch,
        )  # fmt: skip

    @property
    def next_score(self) -> int:
        return int(self._bests[:, 0].max())

    def take(self) -> tuple[int, np.ndarray]:
        """The score and coordinates of the next one, whose score must be above zero."""
        score, i, j = self._bests[self._bests[:, 0].argmax()].tolist()
        path = self._ending_at(score, i, j)
        self.bar(path)
        return score, path

    def bar(self, path: np.ndarray) -> None:
        """No later alignment will use a pair of letters that this one aligns."""
        steps, n = zip(path.T, np.diff(path).min(axis=0).tolist(), strict=False), len(self._second)
        pairs = np.concatenate([a * n + b + (n + 1) * np.arange(size) for (a, b), size in steps])
        self._barred = np.insert(self._barred, self._barred.searchsorted(pairs), pairs)
        self.cells += self._sweep(int(path[0, 0]), int(path[0, -1])) + len(self._barred)

    def _ending_at(self, score: int, i: int, j: int) -> np.ndarray:
        """Traced in a square that grows until it holds the whole alignment."""
        engine, n = self._engine, len(self._second)
        side = 3 * score // (2 * int(engine.matrix.max())) + 32
        while True:
            top, left = max(i - side, 0), max(j - side, 0)
            first, second = self._first[top:i], self._second[left:j]
            require_traceable(len(first), len(second))
            self.cells += _TRACE_WEIGHT * len(first) * len(second)
            rows, columns = np.divmod(
                self._barred[slice(*self._barred.searchsorted([top * n, i * n]))], n
            )
            barred = ((rows - top) * len(second) + columns - left)[
                (columns >= left) & (columns < j)
            ]
            if len(barred) or len(first) * len(second) < _SMALL_TRACE:
                path = gotoh.trace_back(first, second, engine.matrix, self._costs, barred)
            else:
                path = engine.align(first, second)[1]
            if (
                path.size
                and path_score(engine.matrix, engine.gaps, first, second, path, None) == score
            ):
                return path + np.array([[top], [left]])
            assert top or left
            side *= 3


@inner_kernel
def _insertions(scratch: np.ndarray, first: int, extend: int) -> int:
    """Fill a row of `scratch` with the best scores that end in an insertion, and say which.

    A gap's reach is doubled until no score lasts so far, so that every loop runs in vectors.
    """
    deleting, pairs, old, highest = scratch[1], scratch[2], 3, np.int32(0)
    opened, cost = scratch[old, 1:], np.int32(first)
    for j in range(len(opened)):
        opened[j] = np.int32(max(pairs[j], deleting[j]) - cost)
        highest = max(highest, opened[j])
    scratch[old, 0], step = 0, 1
    while step < len(pairs) and highest > step * extend:
        before, near, new, cost = (
            scratch[old],
            scratch[old, step:],
            scratch[7 - old],
            np.int32(step * extend),
        )
        for j in range(step):
            new[j] = before[j]
        far = new[step:]
        for j in range(len(near)):
            far[j] = max(near[j], np.int32(before[j] - cost))
        old, step = 7 - old, 2 * step
    return old


@kernel
def _sweep_blocks(
    first: np.ndarray,
    profile: np.ndarray,
    gaps: np.ndarray,
    barred: np.ndarray,
    size: int,
    block: int,
    stop: int,
    kept_rows: np.ndarray,
    bests: np.ndarray,
    scratch: np.ndarray,
) -> int:
    """From `block` to row `stop`, and on while the kept rows change. Returns the rows swept."""
    best, deleting, pairs, ending = scratch[0], scratch[1], scratch[2], scratch[2, 1:]
    n, start, zero = profile.shape[1], block * size, np.int32(0)
    opening, extending, bar, changed = np.int32(gaps[0]), np.int32(gaps[1]), 0, True
    for j in range(n + 1):
        best[j], deleting[j] = kept_rows[block, 0, j], kept_rows[block, 1, j]
    while barred[bar] < start * n:
        bar += 1
    while block < len(bests) and (changed or block * size < stop):
        bests[block, 0] = 0
        for i in range(block * size, min((block + 1) * size, len(first))):
            scores, top = profile[first[i]], zero
            for j in range(n):
                ending[j] = max(np.int32(best[j] + scores[j]), zero)
            while barred[bar] < (i + 1) * n:
                ending[barred[bar] - i * n], bar = 0, bar + 1
            inserting = scratch[_insertions(scratch, gaps[2], gaps[3])]
            for j in range(n + 1):
                others, top = max(pairs[j], inserting[j]), max(top, pairs[j])
                best[j] = max(others, deleting[j])
                deleting[j] = max(
                    np.int32(others - opening), np.int32(deleting[j] - extending), zero
                )
            if top > bests[block, 0]:
                column = 0
                while pairs[column] < top:
                    column += 1
                bests[block, 0], bests[block, 1], bests[block, 2] = top, i + 1, column
        block, changed = block + 1, False
        for j in range(n + 1):
            changed |= kept_rows[block, 0, j] != best[j] or kept_rows[block, 1, j] != deleting[j]
            kept_rows[block, 0, j], kept_rows[block, 1, j] = best[j], deleting[j]
    return block * size - start
