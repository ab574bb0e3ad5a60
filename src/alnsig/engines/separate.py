"""A pair's best local alignments that share no aligned pair of letters (Waterman and Eggert).

The lattice is cut into tiles, and the scores along their edges are kept. Once an alignment is
barred, only the tiles that it crosses are computed again, and those whose edges change as a result.
An alignment is traced back from one kept row to the next, so that too costs only its surroundings.
"""

import math

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.engines import gotoh
from alnsig.engines.engine import Engine
from alnsig.engines.tiles import BEST, CROSSING, new_lattice, sweep_stale_tiles

_LARGEST = 2**29  # sums of two such scores fit in 32 bits
_LEAST_HEIGHT = 64  # of a tile; a lower one would cost more to trace through than it saves
_LEAST_WIDTH = 2048  # of a tile; rows of this length stay in the processor's cache
_ROOM_FOR_GAPS = 16  # columns beside the diagonal, at a traceback's first try
_TRACE_WEIGHT = 10  # a traced cell costs about as much as this many swept ones


class SeparateAlignments:
    """`take` gives them in order of score. `cells` counts the work done so far."""

    def __init__(self, engine: Engine, first: np.ndarray, second: np.ndarray) -> None:
        """It is quickest with the longer sequence first."""
        m, n = len(first), len(second)
        self._matrix = engine.matrix
        self._first, self._second = first, second
        self._costs = engine.costs(m, n)
        if self._costs.barred >= _LARGEST:
            raise AlnsigError("these scores are too fine for so long a pair; round the matrix")
        self._profile = np.ascontiguousarray(engine.matrix[:, second], np.int32)
        height = max(_LEAST_HEIGHT, math.isqrt(m))  # so memory grows with the root of m
        width = max(_LEAST_WIDTH, height)  # so the kept columns take no more than the rows
        self._lattice = new_lattice(m, n, height, width)
        self._barred = np.array([m * n])  # in order, as row * n + column; the last is no pair
        self.cells = 0
        self._sweep()

    @property
    def next_score(self) -> int:
        return int(self._lattice.best_ends[..., 0].max(initial=0))

    def take(self) -> tuple[int, np.ndarray]:
        """The score and coordinates of the next one, whose score must be above zero."""
        ends = self._lattice.best_ends
        tied = ends[ends[..., 0] == self.next_score]
        score, i, j = min(tied.tolist())
        path = self._ending_at(score, i, j)
        self.bar(path)
        return score, path

    def bar(self, path: np.ndarray) -> None:
        """No later alignment will use a pair of letters that this one aligns."""
        n = len(self._second)
        runs = zip(path.T.tolist(), np.diff(path).min(axis=0).tolist(), strict=False)
        pairs = np.concatenate([i * n + j + (n + 1) * np.arange(size) for (i, j), size in runs])
        self._barred = np.insert(self._barred, self._barred.searchsorted(pairs), pairs)
        self.cells += len(self._barred)
        rows, columns = np.divmod(pairs, n)
        lattice = self._lattice
        lattice.is_stale[rows // lattice.height, columns // lattice.width] = True
        self._sweep()

    def _sweep(self) -> None:
        arguments = self._first, self._profile, self._costs.inner, self._barred, self._lattice
        while self._lattice.is_stale[:-1, :-1].any():
            self.cells += sweep_stale_tiles(*arguments)

    def _ending_at(self, score: int, i: int, j: int) -> np.ndarray:
        """Biopython's coordinates of an alignment that has this score at this node."""
        walk = np.array([i, j, gotoh.START, 0])  # as `gotoh.follow_notes` takes it
        kind = BEST
        pieces = []
        while True:
            down = (i - 1) // self._lattice.height
            notes, left = self._notes_up_to(i, j, kind, score)
            corners = np.empty((sum(notes.shape) + 1, 2), np.int64)
            walk[1] = j - left
            walk[3] = 0
            has_started = gotoh.follow_notes(
                notes, down * self._lattice.height, True, walk, corners
            )
            i, j = int(walk[0]), int(walk[1]) + left
            pieces.append(corners[: walk[3]] + np.array([0, left]))
            if has_started:
                break
            kind = CROSSING if walk[2] == gotoh.DELETION else BEST
            score = self._lattice.rows[down, kind, j]
            if score == 0:  # it starts on the kept row
                pieces.append(np.array([[i, j]]))
                break
        return np.concatenate(pieces)[::-1].T.copy()

    def _notes_up_to(self, i: int, j: int, kind: int, score: int) -> tuple[np.ndarray, int]:
        """Traceback notes from the kept row above node (i, j), and the column at which they start.

        Their window is widened until it gives the node the `score` of this `kind` that it has in
        the whole lattice. Then it holds a best path to the node.
        """
        down = (i - 1) // self._lattice.height
        top = down * self._lattice.height
        n = len(self._second)
        start, stop = self._barred.searchsorted([top * n, i * n])
        rows, columns = np.divmod(self._barred[start:stop], n)
        width = i - top + _ROOM_FOR_GAPS
        while True:
            left = max(j - width, 0)
            second = self._second[left:j]
            is_inside = (left <= columns) & (columns < j)
            barred = (rows * len(second) + columns - left)[is_inside]
            barred = np.append(barred, i * len(second))
            row = np.ascontiguousarray(self._lattice.rows[down, :, left : j + 1].T, np.int64)
            notes = np.empty((i - top, len(row)), np.uint8)
            gotoh.fill_notes(
                self._first, top, i, second, self._matrix, self._costs, barred, row, notes
            )
            self.cells += _TRACE_WEIGHT * notes.size
            if row[-1, kind] == score:
                return notes, left
            assert left > 0
            width *= 2
