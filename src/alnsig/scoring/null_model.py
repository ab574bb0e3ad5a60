"""A scoring system reduced to what random sequences see."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from alnsig._shared import cached_property
from alnsig.scoring.scaling import FORBIDDEN


class Gaps(NamedTuple):
    """Integer costs of a gap's first position and of each further one.

    As in Biopython, a deletion skips letters of the first sequence, an insertion of the second.
    """

    deletion_first: int
    deletion_extend: int
    insertion_first: int
    insertion_extend: int

    @property
    def symmetric(self) -> bool:
        return self[:2] == self[2:]

    @property
    def forbidden(self) -> bool:
        return min(self.deletion_first, self.insertion_first) >= FORBIDDEN

    def transposed(self) -> "Gaps":
        return Gaps(*self[2:], *self[:2])


class Ends(NamedTuple):
    """The costs of gaps before a global alignment's first pair, and after its last."""

    left: Gaps
    right: Gaps

    def transposed(self) -> "Ends":
        return Ends(self.left.transposed(), self.right.transposed())

    def reversed(self) -> "Ends":
        return Ends(self.right, self.left)


FREE = Gaps(0, 0, 0, 0)


@dataclass(frozen=True, eq=False)
class NullModel:
    """The letters that have weight, with integer scores that have no common divisor.

    Every estimator works in these units; `unit` is the user's score that 1 stands for.
    """

    scores: np.ndarray
    first: np.ndarray
    second: np.ndarray
    gaps: Gaps
    unit: float
    ends: Ends | None = None  # None for local alignment

    @classmethod
    def reduced(
        cls,
        scores: np.ndarray,
        first: np.ndarray,
        second: np.ndarray,
        gaps: Gaps,
        unit: float,
        ends: Ends | None = None,
        forbidden_score: int | None = None,
    ) -> "NullModel":
        used = (first > 0) | (second > 0)
        first, second = first[used] / first.sum(), second[used] / second.sum()
        scores = scores[np.ix_(used, used)]
        possible = np.outer(first, second) > 0
        scores = np.where(possible, scores, scores[possible].min())
        places = gaps, *(ends or ())
        finite = (cost for costs in places for cost in costs if cost < FORBIDDEN)
        span = math.gcd(*set(scores.ravel().tolist()) - {forbidden_score}, *finite) or 1
        gaps, *outer = (Gaps(*(c // span if c < FORBIDDEN else c for c in cs)) for cs in places)
        scores = np.ascontiguousarray(scores // span)
        return cls(scores, first, second, gaps, unit * span, Ends(*outer) if ends else None)

    @cached_property
    def distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """The scores of a random pair of letters, ascending, and their probabilities."""
        values, which = np.unique(self.scores, return_inverse=True)
        return values, np.bincount(which.ravel(), np.outer(self.first, self.second).ravel())

    @property
    def top_score(self) -> int:
        return int(self.distribution[0][-1])

    @property
    def expected_score(self) -> float:
        return float(np.dot(*self.distribution))

    @cached_property
    def symmetric(self) -> bool:
        return bool(
            self.gaps.symmetric
            and (self.scores == self.scores.T).all()
            and (self.first == self.second).all()
        )

    def transposed(self) -> "NullModel":
        scores = np.ascontiguousarray(self.scores.T)
        ends = self.ends and self.ends.transposed()
        return NullModel(scores, self.second, self.first, self.gaps.transposed(), self.unit, ends)

    def with_gaps(self, gaps: Gaps) -> "NullModel":
        return replace(self, gaps=gaps)

    def gap_factors(self, theta: float) -> np.ndarray:
        return np.exp(-theta * np.array(self.gaps, float))

    def gap_weights(self, theta: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """exp(-theta * cost) summed over all lengths, of deletions and of insertions."""
        deletion, insertion = (
            np.exp(-theta * float(first)) / -np.expm1(-theta * max(float(extend), 1e-9))
            for first, extend in (self.gaps[:2], self.gaps[2:])
        )
        return deletion, insertion
