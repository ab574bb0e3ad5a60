"""The score of the one alignment that pairs letters in order and takes only the gap that it must.

No best alignment scores less. When gaps never pay it is the best one, and far out in the tail it
nearly is. Everything here is in lattice units.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig._roots import find_root
from alnsig.scoring.null_model import Gaps, NullModel
from alnsig.statistics.rounding import ROUNDING

_LARGEST_TRANSFORM = 2**23  # sums; a longer Fourier transform takes seconds
_TILTS = np.geomspace(0.02, 40, 60)  # in standard deviations of one pair's score
_LEAST_NATS_KEPT = 0.01  # the share of its nats that a score keeps, however many ways reach it
# The tilt only guards the transform's digits, so it need not be exact.
_STEEPEST_TILT = 50
_TILT_TOLERANCE = 1e-6
_LEAST_MEAN_LOSS = 0.1  # steps; no finite tilt would make the highest score the mean
_NEGLIGIBLE_NATS = 10  # gaps are ignored if they add at most exp(-this) of the chance


class GaplessSum(NamedTuple):
    values: np.ndarray  # that one pair of letters can score, ascending
    probabilities: np.ndarray
    pairs: int
    gap_cost: int  # at most what the letters left over must cost
    log_ways: float  # the log of the number of ways to leave them over at that cost

    @classmethod
    def of(cls, model: NullModel, m: int, n: int) -> "GaplessSum":
        """For sequences of lengths m and n."""
        values, probabilities = model.distribution
        pairs = min(m, n)
        spare = abs(m - n)  # letters left over

        def costs(gaps: Gaps) -> tuple[int, int]:
            if m > n:
                return gaps.deletion_first, gaps.deletion_extend
            return gaps.insertion_first, gaps.insertion_extend

        cost = 0
        if model.ends and spare:
            firsts, extends = zip(*map(costs, (model.gaps, *model.ends)), strict=True)
            cost = min(firsts) + (spare - 1) * min(*firsts, *extends)
        log_ways = math.log(spare + 1)
        first, extend = costs(model.gaps)
        if first <= extend and extend * spare <= cost:  # then they may be scattered anywhere
            log_choices = (
                math.lgamma(pairs + spare + 1) - math.lgamma(pairs + 1) - math.lgamma(spare + 1)
            )
            log_no_top_score = math.log(max(1 - probabilities[-1], ROUNDING))
            log_ways = max(log_ways, log_choices + spare * log_no_top_score)
        return cls(values, probabilities, pairs, cost, log_ways)

    @property
    def highest(self) -> int:
        """No alignment of these lengths scores more."""
        return max(int(self.values[-1]), 0) * self.pairs - self.gap_cost

    def _tilted(self, theta: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The distribution weighted by exp(theta * score), and its log total less the top's."""
        terms = self.probabilities * np.exp(np.multiply.outer(theta, self.values - self.values[-1]))
        total = terms.sum(axis=-1, keepdims=True)
        return terms / total, np.log(total[..., 0])

    def rarity_curve(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising scores, and the nats that each costs by Cramér's theorem."""
        mean = self.probabilities @ self.values
        deviation = math.sqrt(self.probabilities @ (self.values - mean) ** 2)
        thetas = _TILTS / max(deviation, ROUNDING)
        tilted, log_total = self._tilted(thetas)
        loss = tilted @ (self.values - self.values[-1])
        nats = np.maximum.accumulate(self.pairs * (thetas * loss - log_total))
        nats *= max(1 - self.log_ways / max(nats[-1], ROUNDING), _LEAST_NATS_KEPT)
        return self.pairs * (self.values[-1] + loss) - self.gap_cost, nats

    def log_tail(self, steps: int) -> float | None:
        """log P(the pairs alone sum to `steps` or more), exactly. None if that is too much work."""
        losses = self.values[-1] - self.values
        spare = self.pairs * int(self.values[-1]) - steps  # what the pairs may lose in all
        size = self.pairs * int(losses[0]) + 1  # the number of possible sums
        if spare < 0:
            return -math.inf
        if spare >= size - 1:
            return 0.0
        if size > _LARGEST_TRANSFORM:
            return None

        def excess(theta: float) -> float:
            tilted, _ = self._tilted(theta)
            return float(self.pairs * tilted @ losses) - max(spare, _LEAST_MEAN_LOSS)

        # Tilted until the score is typical, the transform keeps all its digits there.
        theta = find_root(excess, 0, _STEEPEST_TILT, _TILT_TOLERANCE) if excess(0) > 0 else 0.0
        tilted, log_total = self._tilted(theta)
        spectrum = np.fft.rfft(np.bincount(losses, tilted), 1 << size.bit_length()) ** self.pairs
        sums = np.fft.irfft(spectrum)[: spare + 1] @ np.exp(theta * np.arange(-spare, 1))
        return min(math.log(sums) + theta * spare + self.pairs * float(log_total), 0.0)


def log_pvalue_if_gaps_never_pay(model: NullModel, steps: int, m: int, n: int) -> float | None:
    """The exact answer for equal lengths, if a global alignment's gaps are too dear to matter."""
    if model.ends is None or m != n:
        return None
    sums = GaplessSum.of(model, m, n)
    everywhere = model.gaps, *model.ends
    deletion = min(gaps.deletion_first for gaps in everywhere)
    insertion = min(gaps.insertion_first for gaps in everywhere)
    exact = sums.log_tail(steps)
    with_gaps = sums.log_tail(steps + deletion + insertion)
    if exact is None or with_gaps is None:
        return None
    # There are fewer than n^3 ways to place two gaps, and further gaps are rarer still.
    return exact if with_gaps + 3 * math.log(n) + _NEGLIGIBLE_NATS <= exact else None
