"""Scores and alignments of encoded sequences, in any mode, by the fastest backend that is exact."""

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._shared import cached_property
from alnsig.engines import gotoh, parasail_backend
from alnsig.engines.costs import Costs, costs_for
from alnsig.scoring.modes import mode_of
from alnsig.scoring.null_model import Ends, Gaps
from alnsig.scoring.paths import gap_cost, path_score

_SMALL_TRACE = 2**22  # cells; a larger pair is first narrowed to its alignment
_PARASAIL_TRACE = 2**24


class Engine:
    """Alignment under one integer matrix. Sequences are uint8 indices into its rows and columns."""

    def __init__(
        self, matrix: np.ndarray, gaps: Gaps, name: str = "auto", ends: Ends | None = None
    ) -> None:
        if name == "parasail" and not parasail_backend.supports(gaps, ends):
            raise AlnsigError(
                "parasail is not installed; use the engine 'auto'"
                if not parasail_backend.is_installed()
                else "parasail needs equal insertion and deletion costs, with an opening cost of "
                "at least 0 and an extension cost above 0, and a named mode; use the engine 'auto'"
            )
        self.matrix, self.gaps, self.name, self.ends = (
            np.ascontiguousarray(matrix),
            gaps,
            name,
            ends,
        )

    def __reduce__(self) -> tuple:
        return Engine, (self.matrix, self.gaps, self.name, self.ends)

    @cached_property
    def parasail(self) -> parasail_backend.Backend | None:
        usable = self.name != "numba" and parasail_backend.supports(self.gaps, self.ends)
        usable &= len(self.matrix) == self.matrix.shape[1]  # a profile's has a row a position
        return parasail_backend.Backend(self.matrix, self.gaps, self.ends) if usable else None

    @property
    def has_separate_alignments(self) -> bool:
        """Whether the mode is local or glocal, with the sequences in either order."""
        turned = self.transposed()
        return any(mode_of(each.gaps, each.ends) in ("local", "glocal") for each in (self, turned))

    def transposed(self) -> "Engine":
        ends = self.ends and self.ends.transposed()
        return Engine(self.matrix.T, self.gaps.transposed(), self.name, ends)

    def costs(self, m: int, n: int) -> Costs:
        return costs_for(self.matrix, self.gaps, self.ends, m, n)

    def best_end(
        self, first: np.ndarray, second: np.ndarray, least: int = 0
    ) -> tuple[int, int, int]:
        """The score, and how many letters of each sequence lie up to the alignment's end."""
        m, n = len(first), len(second)
        if not m or not n:
            if self.ends is None:
                return 0, 0, 0
            return -gap_cost(self.gaps, np.array([[0, m], [0, n]]), self.ends), m, n
        if self.parasail and (found := self.parasail.best_end(first, second, least)):
            return found
        return gotoh.best_end(first, second, self.matrix, self.costs(m, n))

    def score(self, first: np.ndarray, second: np.ndarray) -> int:
        return self.best_end(first, second)[0]

    def align(
        self, first: np.ndarray, second: np.ndarray, score: int | None = None
    ) -> tuple[int, np.ndarray]:
        """The best score and the coordinates of an alignment that has it, as Biopython's."""
        if self.ends:
            require_traceable(len(first), len(second))
            score = self.score(first, second) if score is None else score
            if score < -self.costs(len(first), len(second)).barred * 3 // 4:
                raise AlnsigError("these lengths cannot be aligned without a gap that is forbidden")
            return score, self._trace(first, second, score)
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
        m, n = len(first), len(second)
        require_traceable(m, n)
        if self.parasail:
            small = m * n <= _PARASAIL_TRACE
            path = (self.parasail.trace if small else self._in_halves)(first, second, score)
            # parasail's tracebacks are sometimes not those of its scores.
            if path is not None and score == path_score(
                self.matrix, self.gaps, first, second, path, self.ends
            ):
                return path
        costs = self.costs(m, n)
        if costs.local:
            _, m, n = gotoh.best_end(first, second, self.matrix, costs)
        return gotoh.trace_back(first[:m], second[:n], self.matrix, costs)

    def _in_halves(self, first: np.ndarray, second: np.ndarray, score: int) -> np.ndarray | None:
        """A path from corner to corner, by Hirschberg's cut; None if gaps cross the rows tried."""
        whole, m = Engine(self.matrix, self.gaps, self.name, Ends(self.gaps, self.gaps)), len(first)
        if self.ends not in (None, whole.ends) or not whole.parasail or min(m, len(second)) < 4:
            return None
        for i in (m // 2, m // 4, 3 * m // 4):
            before = whole.parasail.last_row(first[:i], second[:-1])
            after = whole.parasail.last_row(first[i:][::-1], second[:0:-1])
            if before is None or after is None:
                return None
            j = int((before + after[::-1]).argmax()) + 1
            if before[j - 1] + after[-j] == score:
                head = whole.align(first[:i], second[:j], int(before[j - 1]))[1]
                tail = whole.align(first[i:], second[j:], int(after[-j]))[1] + [[i], [j]]
                turns = (
                    np.sign(head[:, -1] - head[:, -2]) != np.sign(tail[:, 1] - tail[:, 0])
                ).any()
                return np.hstack([head[:, :-1], tail[:, int(not turns) :]])
        return None


def require_traceable(m: int, n: int) -> None:
    if m * n > _limits.TRACEBACK_CELLS:
        raise AlnsigError(
            f"an alignment of {m:,} by {n:,} letters is past the traceback limit of "
            f"{_limits.TRACEBACK_CELLS:,} cells; split the sequences"
        )
