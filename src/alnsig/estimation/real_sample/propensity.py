"""How well one sequence scores with unrelated real ones, as a helix does with other helices."""

import math
from typing import Any, NamedTuple

import numpy as np

TAIL_SHARE = 0.15  # of a sequence's scores against the sample: those that describe its tail
_CENSORED_SHARE = 0.2  # of those, the best, which may be its relatives
_LEAST_SCALE = 0.05  # in typical deviations; all the scores in a tail may be the same
_LOWEST_QUANTILE = 0.01  # of the sample's locations and scales; a lower one is raised to it


class Propensity(NamedTuple):
    """In the units of residuals: numbers for one sequence, or arrays for many."""

    location: Any  # where its tail starts
    scale: Any  # the mean of how far the tail reaches beyond that

    def excess(self, residuals: Any) -> Any:
        return (residuals - self.location) / self.scale


def measured(
    residuals: np.ndarray, tail_share: float = TAIL_SHARE, censored_share: float = _CENSORED_SHARE
) -> Propensity:
    """From each row of residuals against the sample: an exponential tail, by maximum likelihood."""
    in_tail = int(tail_share * residuals.shape[-1])
    censored = int(censored_share * in_tail)
    best_first = -np.sort(-residuals, axis=-1)
    location = best_first[..., in_tail]
    tail = np.minimum(best_first[..., :in_tail], best_first[..., censored : censored + 1])
    scale = (tail.sum(axis=-1) - in_tail * location) / (in_tail - censored)
    return Propensity(location, np.maximum(scale, _LEAST_SCALE))


class Shrinkage:
    """Takes the sampling noise out of a measured propensity, by what the sample's own look like.

    Proteins hardly differ in their scales, and get nearly the same one. 3Di strings differ widely,
    and nearly keep their own.
    """

    def __init__(self, of_sample: Propensity) -> None:
        in_tail = TAIL_SHARE * len(of_sample.scale)
        self.location_error = math.sqrt((1 - TAIL_SHARE) / in_tail)  # in scales
        noise = 1 / (in_tail * (1 - _CENSORED_SHARE))  # the variance of a measured log scale
        log_scales = np.log(of_sample.scale)
        self._usual_log_scale = float(log_scales.mean())
        self._kept = max(1 - noise / max(float(log_scales.var()), noise), 0.0)
        self.scale_error = self._kept * math.sqrt(noise)  # relative
        # A search can rule a target out without measuring it, since none gets less than this.
        self.lowest = Propensity(
            float(np.quantile(of_sample.location, _LOWEST_QUANTILE)),
            float(self._shrunk(np.quantile(of_sample.scale, _LOWEST_QUANTILE))),
        )

    def __call__(self, own: Propensity) -> Propensity:
        location = np.maximum(own.location, self.lowest.location)
        return Propensity(location, np.maximum(self._shrunk(own.scale), self.lowest.scale))

    def _shrunk(self, scale: Any) -> Any:
        departure = np.log(scale) - self._usual_log_scale
        return np.exp(self._usual_log_scale + self._kept * departure)
