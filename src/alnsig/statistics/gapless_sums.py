"""The score of the one alignment that pairs letters in order and takes only the gap that it must.

No best alignment scores less. When gaps never pay it is the best one, and far out in the tail it
nearly is. Everything here is in lattice units.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig._roots import find_root
from alnsig.scoring.null_model import NullModel

_LARGEST_TRANSFORM = 2**23
_TILTS = np.geomspace(0.02, 40, 60)  # in standard deviations of one pair's score


class GaplessSum(NamedTuple):
    values: np.ndarray  # that one pair of letters can score, ascending
    probabilities: np.ndarray
    pairs: int
    gap_cost: int  # at most what the letters left over must cost
    log_ways: float  # the log of the number of ways to leave them over at that cost

    @classmethod
    def of(cls, model: NullModel, m: int, n: int) -> "GaplessSum":
        values, probabilities = model.distribution
        pairs, spare, cost, log_ways = min(m, n), abs(m - n), 0, math.log(abs(m - n) + 1)
        kind = slice(0, 2) if m > n else slice(2, 4)
        if model.ends and spare:
            firsts, extends = zip(*(gaps[kind] for gaps in (model.gaps, *model.ends)), strict=True)
            cost = min(firsts) + (spare - 1) * min(*firsts, *extends)
        first, extend = model.gaps[:2] if m > n else model.gaps[2:]
        if first <= extend and extend * spare <= cost:  # then they may be scattered anywhere
            choices = (
                math.lgamma(pairs + spare + 1) - math.lgamma(pairs + 1) - math.lgamma(spare + 1)
            )
            log_ways = max(log_ways, choices + spare * math.log(max(1 - probabilities[-1], 1e-9)))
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
        thetas = _TILTS / max(math.sqrt(self.probabilities @ (self.values - mean) ** 2), 1e-9)
        tilted, log_total = self._tilted(thetas)
        loss = tilted @ (self.values - self.values[-1])
        nats = np.maximum.accumulate(self.pairs * (thetas * loss - log_total))
        nats *= max(1 - self.log_ways / max(nats[-1], 1e-9), 0.01)
        return self.pairs * (self.values[-1] + loss) - self.gap_cost, nats

    def log_tail(self, level: int) -> float | None:
        """log P(the pairs alone sum to `level` or more), exactly. None if that is too much work."""
        losses = self.values[-1] - self.values
        spare, size = self.pairs * int(self.values[-1]) - level, self.pairs * int(losses[0]) + 1
        if spare < 0 or spare >= size - 1:
            return -math.inf if spare < 0 else 0.0
        if size > _LARGEST_TRANSFORM:
            return None

        def excess(theta: float) -> float:
            return float(self.pairs * self._tilted(theta)[0] @ losses) - max(spare, 0.1)

        # Tilted until the level is typical, the transform keeps all its digits there.
        theta = find_root(excess, 0, 50, 1e-6) if excess(0) > 0 else 0.0
        tilted, log_total = self._tilted(theta)
        spectrum = np.fft.rfft(np.bincount(losses, tilted), 1 << size.bit_length()) ** self.pairs
        sums = np.fft.irfft(spectrum)[: spare + 1] @ np.exp(theta * np.arange(-spare, 1))
        return min(math.log(sums) + theta * spare + self.pairs * float(log_total), 0.0)


def log_pvalue_if_gaps_never_pay(model: NullModel, level: int, m: int, n: int) -> float | None:
    """The exact answer for equal lengths, if a global alignment's gaps are too dear to matter."""
    if model.ends is None or m != n:
        return None
    sums = GaplessSum.of(model, m, n)
    two_gaps = sum(min(gaps[at] for gaps in (model.gaps, *model.ends)) for at in (0, 2))
    exact, with_gaps = sums.log_tail(level), sums.log_tail(level + two_gaps)
    if exact is None or with_gaps is None:
        return None
    # There are fewer than n^3 ways to place two gaps, and further gaps are rarer still.
    return exact if with_gaps + 3 * math.log(n) + 10 <= exact else None
