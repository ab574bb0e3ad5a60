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

_COUNTED = 200  # a score that this many of the sample reach is counted: the error is then 7%
_LEAST_SKEWNESS = 0.02
_GUMBEL_SKEWNESS = 1.14
# Up to this skewness the curve is a gamma law, as suits a score that grows with length. From there
# it turns into the log-gamma law, of which Gumbel's is one.
_GAMMA_SKEWNESS = 0.35
_TRUSTED_DEVIATE = 5.0  # the curve is followed to about this normal deviate, a chance of 3e-7


class Moments(NamedTuple):
    mean: float
    spread: float
    skewness: float


class FittedTail:
    def __init__(self, scores: np.ndarray, sums: GaplessSum | None) -> None:
        self._sorted, self._sums = np.sort(scores), sums
        self._offsets = (self._sorted - self._sorted[0]).astype(float)
        # Scores may skip lattice points, as when every alignment has the same number of gaps.
        self._step = int(np.gcd.reduce(self._sorted - self._sorted[0])) or 1
        self.mean = float(self._sorted[0] + self._offsets.mean())
        self.spread = float(self._offsets.std())
        self._standard = (self._offsets - self._offsets.mean()) / (self.spread or 1)
        self.skewness = float((self._standard**2 * self._standard).mean())

    @property
    def scores(self) -> np.ndarray:
        return self._sorted

    def z_score(self, level: float) -> float:
        """Where chance always gives one score, the lattice's step stands for the spread."""
        return (level - self.mean) / (self.spread or self._step)

    def count_reaching(self, level: float) -> int:
        return len(self._sorted) - int(self._sorted.searchsorted(level))

    def log_pvalue(self, level: float) -> float:
        count, size = self.count_reaching(level), len(self._sorted)
        if count >= _COUNTED:
            return math.log(count / size)
        return min(self.fitted_log_pvalue(level), math.log(_COUNTED / size))

    def fitted_log_pvalue(self, level: float) -> float:
        """A score that chance skips is as rare as the next one that it gives."""
        return self._on_the_curve(level + (self._sorted[0] - level) % self._step, self._moments)

    def relative_error(self, level: float) -> float:
        """One standard error of `log_pvalue`, for the sample's size; not for the curve's form."""
        count, size = self.count_reaching(level), len(self._sorted)
        if count >= _COUNTED:
            return math.sqrt((size - count) / (count * size))
        (mean, spread, skewness), z = self._moments, self._standard
        here, step = self._on_the_curve(level, self._moments), 1 / math.sqrt(size)
        moved = (
            Moments(mean + step * spread, spread, skewness),
            Moments(mean, spread * (1 + step), skewness),
            Moments(mean, spread, skewness + step),
        )
        changes = np.array([self._on_the_curve(level, moments) - here for moments in moved])
        # How far each sampled score moves the three moments.
        influence = np.array([z, (z * z - 1) / 2, z * (z * z - 3 - 1.5 * self.skewness * z)])
        return float((changes @ influence).std())

    @cached_property
    def _moments(self) -> Moments:
        # Rounding to the lattice adds step^2 / 12 to the variance (Sheppard's correction).
        spread = math.sqrt(max(self.spread**2 - self._step**2 / 12, (self._step / 5) ** 2))
        skewness = self.skewness * (self.spread / spread) ** 3
        return Moments(self.mean, spread, min(max(skewness, _LEAST_SKEWNESS), 1.8))

    @cached_property
    def _gapless(self) -> tuple[np.ndarray, np.ndarray]:
        if self._sums is None:  # nothing is known of the far tail, so the curve goes straight on
            return np.array([-math.inf]), np.array([_TRUSTED_DEVIATE])
        scores, nats = self._sums.rarity_curve()
        return scores, np.sqrt(nats)

    def _on_the_curve(self, level: float, moments: Moments) -> float:
        z = (level - self._step / 2 - moments.mean) / moments.spread
        if z <= self._junction(moments):
            return float(skewed_log_tail(np.array(z), moments.skewness))
        return -float(self.far_nats(level, *self._at_the_junction(moments)))

    def _junction(self, moments: Moments) -> float:
        return junction_of(moments.skewness, min(_TRUSTED_DEVIATE, max(self._gapless[1][-1], 3)))

    def _at_the_junction(self, moments: Moments) -> tuple[float, float, float]:
        junction = self._junction(moments)
        before, at = -skewed_log_tail(np.array([junction - 0.01, junction]), moments.skewness)
        start = moments.mean + self._step / 2 + junction * moments.spread
        return start, at, (at - before) / (0.01 * moments.spread)

    def far_curve(self, top: float) -> tuple[np.ndarray, np.ndarray]:
        """Scores from the end of the skewed curve to well past `top`, and the nats of each."""
        start, nats, hazard = self._at_the_junction(self._moments)
        scores = start + 2 * max(top - start, self._moments.spread) * np.linspace(0, 1, 400) ** 1.5
        return scores, self.far_nats(scores, start, nats, hazard)

    def far_nats(self, level: Any, start: float, nats: float, hazard: float) -> Any:
        """-log p beyond the score `start`, which costs `nats` and `hazard` more for each step.

        Against the square root of the nats, the lead over the gapless score fades to nothing.
        """
        scores, roots = self._gapless
        root, last = math.sqrt(nats), float(roots[-1])
        if last < 1.05 * root or scores[-1] <= start:
            return nats + hazard * (level - start)
        grid = root + (last - root) * np.linspace(0, 1, 100) ** 2
        gapless = np.interp(grid, roots, scores)
        lead = start - gapless[0]
        fading = (gapless[1] - gapless[0]) / (grid[1] - grid[0]) - 2 * root / hazard
        power = min(max(fading * (last - root) / lead, 0.5), 50) if lead > 0 else 1.0
        curve = gapless + lead * np.maximum(1 - (grid - root) / (last - root), 0) ** power
        # The nats rise no more than twice as fast as in a normal law, so the curve never stalls.
        least = np.minimum(
            start + (grid - root) * root / hazard, np.linspace(start, scores[-1], 100)
        )
        curve = np.maximum.accumulate(np.maximum(curve, least))
        return np.interp(level, curve, grid) ** 2 + hazard * np.maximum(level - curve[-1], 0)


def junction_of(skewness: Any, deviate: float = _TRUSTED_DEVIATE) -> Any:
    """The z-score at which the skewed curve ends, by Cornish and Fisher's expansion."""
    return deviate + skewness * (deviate**2 - 1) / 6


def skewed_log_tail(z: np.ndarray, skewness: float) -> np.ndarray:
    """log P(Z >= z), for mean 0, standard deviation 1 and this skewness."""
    from scipy import special

    shape = 4 / skewness**2
    gamma = np.log(special.gammaincc(shape, np.maximum(shape + z * math.sqrt(shape), 0)) + 1e-300)
    share = min((skewness - _GAMMA_SKEWNESS) / (_GUMBEL_SKEWNESS - _GAMMA_SKEWNESS), 1)
    if share <= 0:
        return gamma
    shapes, skews = _log_gamma_shapes()
    shape = math.exp(np.interp(skewness, skews, shapes))
    scaled = np.exp(special.digamma(shape) - z * math.sqrt(special.zeta(2, shape)))
    return (1 - share) * gamma + share * np.log(special.gammainc(shape, scaled) + 1e-300)


@cache
def _log_gamma_shapes() -> tuple[np.ndarray, np.ndarray]:
    """The log of the log-gamma law's shape, for rising skewness."""
    from scipy import special

    shapes = np.geomspace(30, 0.1, 200)
    return np.log(shapes), 2 * special.zeta(3, shapes) / special.zeta(2, shapes) ** 1.5
