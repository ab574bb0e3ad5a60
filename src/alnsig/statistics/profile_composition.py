"""How a target's own letters change a profile's E-value: by what the score costs among them."""

import numpy as np

from alnsig.scoring.profiles import ProfileScoring
from alnsig.statistics.pair_kernels import LEAST_FREQUENCY, MOST_SEQUENCE_GAIN, SHRINKAGE
from alnsig.statistics.rounding import ROUNDING, TINY

# More values of theta interpolate a target's lambda better, and cost time for each target.
_TILTS = np.array([0.2, 0.4, 0.6, 0.75, 0.9, 1, 1.12, 1.3, 1.6, 2.2, 3.5, 7])  # times lambda
_AT_LAMBDA = _TILTS.tolist().index(1)
_LARGEST_EXPONENT = 200  # far from overflow, even in a sum over positions


class ProfileComposition:
    def __init__(self, profile: ProfileScoring, lambda_: float, enabled: bool) -> None:
        """Scores and `lambda_` are in lattice units."""
        self.lambda_ = lambda_
        self._enabled = enabled
        self._thetas = lambda_ * _TILTS
        self._is_motif = bool(profile.ends)
        self._used = np.array(profile.backgrounds[0]) > 0
        self._background = profile.null.first
        exponents = self._thetas[:, None] * profile.null.scores[:, None]
        factors = np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        if self._is_motif:  # a site takes every position
            self._factors = factors  # [letter, tilt, position]
            self._repeats = 1
        else:  # a local alignment takes any of them
            self._factors = factors.mean(axis=2, keepdims=True)
            self._repeats = profile.length
        self._usual = self._growth(self._background[None])

    def lengths(self, counts: np.ndarray) -> np.ndarray:
        """Masked and unknown letters are no places to align."""
        return counts[:, self._used].sum(axis=1)

    def most_gain(self, steps: np.ndarray) -> np.ndarray:
        """How far any composition can lower a log E-value, in nats."""
        if not self._enabled:
            return np.zeros(np.shape(steps))
        return MOST_SEQUENCE_GAIN * self.lambda_ * np.abs(steps)

    def shifts(self, steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """What to add to the log of the expected number of alignments."""
        if not self._enabled or not len(steps):
            return np.zeros(len(steps))
        own = self._growth(self._shrunk(counts[:, self._used]))
        shifts = self._cost(self._usual, steps) - self._cost(own, steps)
        return np.maximum(shifts, -self.most_gain(steps))

    def _shrunk(self, counts: np.ndarray) -> np.ndarray:
        """Toward the background, by as much as chance explains their departure from it."""
        total = counts.sum(axis=1, keepdims=True)
        departures = np.where(total > 0, counts / np.maximum(total, 1) - self._background, 0)
        scatter = (departures**2 / np.maximum(self._background, LEAST_FREQUENCY)).sum(
            axis=1, keepdims=True
        )
        freedom = max(counts.shape[1] - 1, 1)
        excess = np.maximum(total * scatter / freedom, ROUNDING)
        return self._background + departures * np.maximum(1 - SHRINKAGE / excess, 0)

    def _growth(self, frequencies: np.ndarray) -> np.ndarray:
        """By target and tilt: the log of the mean of exp(theta score), over all the positions."""
        by_position = self._factors.transpose(2, 0, 1)
        return self._repeats * np.sum([np.log(frequencies @ each) for each in by_position], axis=0)

    def _cost(self, growth: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """In nats: Chernoff's bound, for a site or for the best stretch of positions."""
        if self._is_motif:
            return np.maximum((self._thetas * steps[:, None] - growth).max(axis=1), 0)
        # Gaps add to every composition's growth what makes the background's vanish at lambda.
        speeds = growth / self._thetas - self._usual[0, _AT_LAMBDA] / self.lambda_
        upper = np.clip((speeds < 0).sum(axis=1), 1, len(_TILTS) - 1)
        targets = np.arange(len(speeds))
        low, high = speeds[targets, upper - 1], speeds[targets, upper]
        share = np.clip(-low / np.maximum(high - low, TINY), 0, 1)
        roots = self._thetas[upper - 1] + share * np.diff(self._thetas)[upper - 1]
        bounded = self._thetas * (steps[:, None] - np.maximum(speeds, 0))
        has_a_root = speeds[:, 0] < 0
        return np.maximum(bounded.max(axis=1), np.where(has_a_root, roots * steps, 0))
