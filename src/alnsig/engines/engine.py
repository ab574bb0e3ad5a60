"""Scores and alignments of encoded sequences, by the fastest backend that is exact."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig.engines import parasail_backend
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.paths import path_score

if TYPE_CHECKING:
    from alnsig.engines.lanes import PackedTargets

_SMALL_TRACE = 2**20  # cells; a larger pair is first narrowed to its alignment
_PARASAIL_TRACE = 2**25


class Engine:
    """Smith-Waterman for one integer matrix. Sequences are uint8 indices into the matrix."""

    def __init__(self, matrix: np.ndarray, gaps: Gaps, name: str = "auto") -> None:
        if name == "parasail" and not parasail_backend.supports(gaps):
            raise AlnsigError(
                "parasail is not installed; use the engine 'auto'"
                if parasail_backend.parasail is None
                else "parasail needs equal insertion and deletion costs, with an opening cost of "
                "at least 0 and an extension cost above 0; use the engine 'auto'"
            )
        self.matrix, self.gaps, self.name = matrix, gaps, name

    def __reduce__(self) -> tuple[type, tuple[np.ndarray, Gaps, str]]:
        return Engine, (self.matrix, self.gaps, self.name)

    @cached_property
    def _parasail(self) -> parasail_backend.Backend | None:
        usable = self.name != "numba" and parasail_backend.supports(self.gaps)
        return parasail_backend.Backend(self.matrix, self.gaps) if usable else None

    def best_end(
        self, first: np.ndarray, second: np.ndarray, least: int = 0
    ) -> tuple[int, int, int]:
        if not len(first) or not len(second):
            return 0, 0, 0
        if self._parasail and (found := self._parasail.best_end(first, second, least)):
            return found
        from alnsig.engines import gotoh

        return gotoh.best_end(first, second, self.matrix, self.gaps)

    def score(self, first: np.ndarray, second: np.ndarray) -> int:
        return self.best_end(first, second)[0]

    def pack(self, codes: np.ndarray, offsets: np.ndarray, brief: bool = False) -> "Targets":
        """Prepare the targets `codes[offsets[i] : offsets[i + 1]]` for many queries.

        A `brief` job is one that parasail finishes before numba has loaded.
        """
        return Targets(
            self, codes, offsets, self.name == "parasail" or (brief and bool(self._parasail))
        )

    def align(
        self, first: np.ndarray, second: np.ndarray, score: int | None = None
    ) -> tuple[int, np.ndarray]:
        """The best score and the coordinates of an alignment that has it, as Biopython's."""
        origin = np.zeros((2, 1), np.int64)
        if score is None or len(first) * len(second) > _SMALL_TRACE:
            score, i, j = self.best_end(first, second, score or 0)
            if score > 0:
                origin[:, 0] = self._start(first[:i], second[:j], score)
                first, second = first[origin[0, 0] : i], second[origin[1, 0] : j]
        if score <= 0:
            return 0, np.zeros((2, 0), np.int64)
        return score, origin + self._trace(first, second, score)

    def _start(self, first: np.ndarray, second: np.ndarray, score: int) -> tuple[int, int]:
        """Where an alignment with this score starts, by a backward pass in a growing window."""
        window = 2 * min(len(first), len(second))
        while True:
            found, i, j = self.best_end(first[::-1][:window].copy(), second[::-1][:window].copy())
            if found >= score or window > max(len(first), len(second)):
                return len(first) - i, len(second) - j
            window *= 4

    def _trace(self, first: np.ndarray, second: np.ndarray, score: int) -> np.ndarray:
        cells = len(first) * len(second)
        if cells > _limits.TRACEBACK_CELLS:
            raise AlnsigError(
                f"an alignment of {len(first):,} by {len(second):,} letters is past the traceback "
                f"limit of {_limits.TRACEBACK_CELLS:,} cells; split the sequences"
            )
        if self._parasail and cells <= _PARASAIL_TRACE:
            path = self._parasail.trace(first, second, score)
            # parasail's tracebacks are sometimes not those of its scores.
            if (
                path is not None
                and path_score(self.matrix, self.gaps, first, second, path) == score
            ):
                return path
        from alnsig.engines import gotoh

        _, i, j = gotoh.best_end(first, second, self.matrix, self.gaps)
        return gotoh.trace_back(first[:i], second[:j], self.matrix, self.gaps)


class Targets:
    """Many targets, scored in vector lanes where possible and one by one otherwise."""

    def __init__(
        self, engine: Engine, codes: np.ndarray, offsets: np.ndarray, singly: bool
    ) -> None:
        self._engine, self._codes, self._offsets = engine, codes, offsets
        self._packed: PackedTargets | None = None
        if not singly and len(offsets) > 8:
            from alnsig.engines import lanes

            if lanes.supports(engine.matrix, engine.gaps):
                self._packed = lanes.PackedTargets(codes, offsets)

    def scores(self, query: np.ndarray) -> np.ndarray:
        engine, offsets = self._engine, self._offsets
        if self._packed:
            scores = self._packed.scores(query, engine.matrix, engine.gaps)
        else:
            scores = np.full(len(offsets) - 1, -1)
        for index in np.flatnonzero(scores < 0):
            target = self._codes[offsets[index] : offsets[index + 1]]
            scores[index] = engine.best_end(query, target, 128 if self._packed else 0)[0]
        return scores
