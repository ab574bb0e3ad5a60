"""What a null model says of one pair."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.statistics.fitted_tail import FittedTail


class Verdict(NamedTuple):
    """For one comparison: one strand or frame of one sequence against one of the other."""

    score: float  # in the user's units
    log_expected: float  # the log of the number of chance alignments this good
    # Some laws count only a pair's best alignment. Then `log_expected` is a log p-value.
    best_only: bool = False
    bit_score: float | None = None  # where the scoring has a lambda
    biased: bool = False  # whether its letters leave it little or no lambda, or it rests on repeats
    repeat_score: float = 0.0  # the part of `score` that simple DNA repeats supply, unjudged
    relative_error: float | None = None  # of a simulated p-value: one standard error, over it
    z_score: float | None = None  # standard deviations above the mean of simulated scores
    chance_scores: np.ndarray | None = None  # those scores in steps, if they are the pair's own
    extrapolated: bool | None = None  # whether a real sample has too few pairs to bear it out
    site_pvalue: float | None = None  # for a motif: the chance of this score at one place

    @property
    def pvalue(self) -> float:
        """The chance of at least one alignment this good."""
        expected = math.exp(self.log_expected)
        if self.best_only:
            return min(expected, 1.0)
        if self.score <= 0 and self.bit_score is not None:  # the empty local alignment scores 0
            return 1.0
        return -math.expm1(-expected)  # separate alignments arise as in a Poisson process


def verdict_of_tail(score: float, tail: FittedTail, steps: int) -> Verdict:
    """From a sample of the pair's best scores by chance. `steps` is `score`, in their units."""
    return Verdict(
        score,
        log_expected=tail.log_pvalue(steps),
        best_only=True,
        relative_error=tail.relative_error(steps),
        z_score=tail.z_score(steps),
        chance_scores=tail.scores,
    )
