"""The chance of a score that has no Gumbel law, from a sample of chance scores.

Common scores are counted in the sample. Rarer ones follow a skewed curve with the sample's mean,
spread and skewness. The rarest approach the scores of alignments without gaps, whose chance is
known. docs/theory.md has the formulas. Everything here is in lattice units.
"""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from alnsig._shared import cached_property
from alnsig.statistics.gapless_sums import GaplessSum
from alnsig.statistics.rounding import TINY

COUNTED = 200  # a score that this many of the sample reach is counted: the error is then 7%
# A gamma law needs a positive skewness, and the log-gamma law one below 2.
_LEAST_SKEWNESS = 0.02
_MOST_SKEWNESS = 1.8
_SPREADS_IN_A_SPACING = 5  # at most, so that a sample of one score still has a curve
_GUMBEL_SKEWNESS = 1.14
# Up to this skewness the curve is a gamma law, as suits a score that grows with length. From there
# it turns into the log-gamma law, of which Gumbel's is one.
_GAMMA_SKEWNESS = 0.35
_TRUSTED_DEVIATE = 5.0  # the curve is followed to about this normal deviate, a chance of 3e-7
_LEAST_DEVIATE = 3  # and at least to this one, however soon the gapless scores end
_HAZARD_SPAN = 0.01  # in spreads: the slope at the curve's end is measured across this
# The far tail fades into the gapless one only if that reaches this many times as far, in the
# square root of the nats. The lead fades as a power within these bounds: a higher one, sooner.
_LEAST_ROOM_TO_FADE = 1.05
_LEAST_POWER = 0.5
_MOST_POWER = 50
# Points at which curves are tabulated. More interpolate less, and take longer.
_FADING_POINTS = 100
_FAR_POINTS = 400
_FAR_CROWDING = 1.5  # a higher power puts more of them near the start


class Moments(NamedTuple):
    mean: float
    spread: float
    skewness: float


class FittedTail:
    """`sums` gives the far tail. Without it, the log of the chance goes straight on."""

    def __init__(self, scores: np.ndarray, sums: GaplessSum | None) -> None:
        self._sorted = np.sort(scores)
        self._sums = sums
        above_lowest = self._sorted - self._sorted[0]
        # Scores may skip lattice points, as when every alignment has the same number of gaps.
        self._spacing = int(np.gcd.reduce(above_lowest)) or 1
        offsets = above_lowest.astype(float)
        self.mean = float(self._sorted[0] + offsets.mean())
        self.spread = float(offsets.std())
        self._z_scores = (offsets - offsets.mean()) / (self.spread or 1)
        self.skewness = float((self._z_scores**2 * self._z_scores).mean())

    @property
    def scores(self) -> np.ndarray:
        return self._sorted

    def z_score(self, steps: float) -> float:
        """Where chance always gives one score, one step stands for the spread."""
        return (steps - self.mean) / (self.spread or self._spacing)

    def count_reaching(self, steps: float) -> int:
        return len(self._sorted) - int(self._sorted.searchsorted(steps))

    def log_pvalue(self, steps: float) -> float:
        """The log of the chance of this score or more: counted if it is common, or else fitted."""
        count = self.count_reaching(steps)
        size = len(self._sorted)
        if count >= COUNTED:
            return math.log(count / size)
        return min(self.fitted_log_pvalue(steps), math.log(COUNTED / size))

    def fitted_log_pvalue(self, steps: float) -> float:
        """A score that chance skips is as rare as the next one that it gives."""
        next_given = steps + (self._sorted[0] - steps) % self._spacing
        return self._on_the_curve(next_given, self._moments)

    def relative_error(self, steps: float) -> float:
        """One standard error of `log_pvalue`, for the sample's size; not for the curve's form."""
        count = self.count_reaching(steps)
        size = len(self._sorted)
        if count >= COUNTED:
            return math.sqrt((size - count) / (count * size))
        mean, spread, skewness = self._moments
        here = self._on_the_curve(steps, self._moments)
        nudge = 1 / math.sqrt(size)
        moved = (
            Moments(mean + nudge * spread, spread, skewness),
            Moments(mean, spread * (1 + nudge), skewness),
            Moments(mean, spread, skewness + nudge),
        )
        changes = np.array([self._on_the_curve(steps, moments) - here for moments in moved])
        # How far each sampled score moves the three moments.
        z = self._z_scores
        influence = np.array([z, (z * z - 1) / 2, z * (z * z - 3 - 1.5 * self.skewness * z)])
        return float((changes @ influence).std())

    @cached_property
    def _moments(self) -> Moments:
        # Rounding to the lattice adds spacing^2 / 12 to the variance (Sheppard's correction).
        variance = self.spread**2 - self._spacing**2 / 12
        least_variance = (self._spacing / _SPREADS_IN_A_SPACING) ** 2
        spread = math.sqrt(max(variance, least_variance))
        skewness = self.skewness * (self.spread / spread) ** 3
        return Moments(self.mean, spread, min(max(skewness, _LEAST_SKEWNESS), _MOST_SKEWNESS))

    @cached_property
    def _gapless(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising scores without gaps, and the square root of the nats that each costs."""
        if self._sums is None:  # nothing is known of the far tail, so the curve goes straight on
            return np.array([-math.inf]), np.array([_TRUSTED_DEVIATE])
        scores, nats = self._sums.rarity_curve()
        return scores, np.sqrt(nats)

    def _on_the_curve(self, steps: float, moments: Moments) -> float:
        """The log of the chance of this score or more, for a sample with these moments."""
        z = (steps - self._spacing / 2 - moments.mean) / moments.spread
        if z <= self._junction(moments):
            return float(skewed_log_tail(np.array(z), moments.skewness))
        return -float(self.far_nats(steps, *self._at_the_junction(moments)))

    def _junction(self, moments: Moments) -> float:
        """The z-score at which the skewed curve gives way to the far tail."""
        _, roots = self._gapless
        deviate = min(_TRUSTED_DEVIATE, max(roots[-1], _LEAST_DEVIATE))
        return junction_of(moments.skewness, deviate)

    def _at_the_junction(self, moments: Moments) -> tuple[float, float, float]:
        """Its score, the nats that this costs, and the nats that a further step adds."""
        junction = self._junction(moments)
        z_scores = np.array([junction - _HAZARD_SPAN, junction])
        nats_before, nats = -skewed_log_tail(z_scores, moments.skewness)
        start = moments.mean + self._spacing / 2 + junction * moments.spread
        hazard = (nats - nats_before) / (_HAZARD_SPAN * moments.spread)
        return start, nats, hazard

    def far_curve(self, top: float) -> tuple[np.ndarray, np.ndarray]:
        """Scores from the end of the skewed curve to well past `top`, and the nats of each."""
        start, nats, hazard = self._at_the_junction(self._moments)
        span = 2 * max(top - start, self._moments.spread)
        scores = start + span * np.linspace(0, 1, _FAR_POINTS) ** _FAR_CROWDING
        return scores, self.far_nats(scores, start, nats, hazard)

    def far_nats(self, steps: Any, start: float, nats: float, hazard: float) -> Any:
        """-log p beyond the score `start`, which costs `nats` and `hazard` more for each step.

        Against the square root of the nats, the lead over the gapless score fades to nothing.
        """
        scores, roots = self._gapless
        root = math.sqrt(nats)
        last = float(roots[-1])
        if last < _LEAST_ROOM_TO_FADE * root or scores[-1] <= start:
            return nats + hazard * (steps - start)
        grid = root + (last - root) * np.linspace(0, 1, _FADING_POINTS) ** 2
        gapless = np.interp(grid, roots, scores)
        lead = start - gapless[0]
        power = 1.0
        if lead > 0:  # the power that leaves no kink at `start`
            gapless_slope = (gapless[1] - gapless[0]) / (grid[1] - grid[0])
            fading = gapless_slope - 2 * root / hazard
            power = min(max(fading * (last - root) / lead, _LEAST_POWER), _MOST_POWER)
        curve = gapless + lead * np.maximum(1 - (grid - root) / (last - root), 0) ** power
        # The nats rise no more than twice as fast as in a normal law, so the curve never stalls.
        slowest = start + (grid - root) * root / hazard
        least = np.minimum(slowest, np.linspace(start, scores[-1], _FADING_POINTS))
        curve = np.maximum.accumulate(np.maximum(curve, least))
        beyond_the_curve = np.maximum(steps - curve[-1], 0)
        return np.interp(steps, curve, grid) ** 2 + hazard * beyond_the_curve


def junction_of(skewness: Any, deviate: float = _TRUSTED_DEVIATE) -> Any:
    """The z-score at which the skewed curve ends, by Cornish and Fisher's expansion."""
    return deviate + skewness * (deviate**2 - 1) / 6


def skewed_log_tail(z: np.ndarray, skewness: float) -> np.ndarray:
    """log P(Z >= z), for mean 0, standard deviation 1 and this skewness."""
    gamma = _gamma_log_tail(z, skewness)
    share = min((skewness - _GAMMA_SKEWNESS) / (_GUMBEL_SKEWNESS - _GAMMA_SKEWNESS), 1)
    if share <= 0:
        return gamma
    return (1 - share) * gamma + share * _log_gamma_log_tail(z, skewness)


def _gamma_log_tail(z: np.ndarray, skewness: float) -> np.ndarray:
    from scipy import special

    shape = 4 / skewness**2
    variate = np.maximum(shape + z * math.sqrt(shape), 0)
    return np.log(special.gammaincc(shape, variate) + TINY)


def _log_gamma_log_tail(z: np.ndarray, skewness: float) -> np.ndarray:
    """For the law of minus the log of a gamma variate. With shape 1 that is Gumbel's."""
    from scipy import special

    log_shapes, skews = _log_gamma_shapes()
    shape = math.exp(np.interp(skewness, skews, log_shapes))
    variate = np.exp(special.digamma(shape) - z * math.sqrt(special.zeta(2, shape)))
    return np.log(special.gammainc(shape, variate) + TINY)


@cache
def _log_gamma_shapes() -> tuple[np.ndarray, np.ndarray]:
    """The log of the log-gamma law's shape, for rising skewness."""
    from scipy import special

    shapes = np.geomspace(30, 0.1, 200)  # their skewness runs from 0.18 to 1.96
    return np.log(shapes), 2 * special.zeta(3, shapes) / special.zeta(2, shapes) ** 1.5
