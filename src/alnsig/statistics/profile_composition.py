"""How a target's own letters change a profile's E-value: by what the score costs among them."""

import numpy as np

from alnsig.scoring.profiles import ProfileScoring
from alnsig.statistics.pair_kernels import MOST_SEQUENCE_GAIN, SHRINKAGE

_TILTS = np.array([0.2, 0.4, 0.6, 0.75, 0.9, 1, 1.12, 1.3, 1.6, 2.2, 3.5, 7])  # times lambda
_AT_LAMBDA = 5


class ProfileComposition:
    def __init__(self, profile: ProfileScoring, lambda_: float, enabled: bool) -> None:
        """Scores and `lambda_` are in lattice units."""
        self._enabled, self._thetas, self._whole = enabled, lambda_ * _TILTS, bool(profile.ends)
        self.lambda_ = lambda_
        background, scores = np.array(profile.backgrounds[0]), profile.null.scores
        self._used, self._background = background > 0, profile.null.first
        factors = np.exp(np.clip(self._thetas[:, None] * scores[:, None], -200, 200))
        # A site takes every position, and a local alignment any of them.
        self._factors = factors if self._whole else factors.mean(axis=2, keepdims=True)
        self._repeats = 1 if self._whole else profile.length
        self._usual = self._growth(self._background[None])

    def lengths(self, counts: np.ndarray) -> np.ndarray:
        """Masked and unknown letters are no places to align."""
        return counts[:, self._used].sum(axis=1)

    def most_gain(self, levels: np.ndarray) -> np.ndarray:
        return MOST_SEQUENCE_GAIN * self.lambda_ * np.abs(levels) * self._enabled

    def shifts(self, levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """What to add to the log of the expected number of alignments."""
        if not self._enabled or not len(levels):
            return np.zeros(len(levels))
        own = self._growth(self._shrunk(counts[:, self._used]))
        shifts = self._cost(self._usual, levels) - self._cost(own, levels)
        return np.maximum(shifts, -self.most_gain(levels))

    def _shrunk(self, counts: np.ndarray) -> np.ndarray:
        """Toward the background, by as much as chance explains their departure from it."""
        total = counts.sum(axis=1, keepdims=True)
        departures = (counts / np.maximum(total, 1) - self._background) * (total > 0)
        scatter = (departures**2 / np.maximum(self._background, 0.01)).sum(axis=1, keepdims=True)
        excess = np.maximum(total * scatter / max(counts.shape[1] - 1, 1), 1e-9)
        return self._background + departures * np.maximum(1 - SHRINKAGE / excess, 0)

    def _growth(self, frequencies: np.ndarray) -> np.ndarray:
        """By target and tilt: the log of the mean of exp(theta score), over all the positions."""
        by_position = self._factors.transpose(2, 0, 1)
        return self._repeats * np.sum([np.log(frequencies @ each) for each in by_position], axis=0)

    def _cost(self, growth: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """In nats: Chernoff's bound, for a site or for the best stretch of positions."""
        if self._whole:
            return np.maximum((self._thetas * levels[:, None] - growth).max(axis=1), 0)
        # Gaps add to every composition's growth what makes the background's vanish at lambda.
        speeds = growth / self._thetas - self._usual[0, _AT_LAMBDA] / self.lambda_
        upper = np.clip((speeds < 0).sum(axis=1), 1, len(_TILTS) - 1)
        low, high = (speeds[np.arange(len(speeds)), at] for at in (upper - 1, upper))
        share = np.clip(-low / np.maximum(high - low, 1e-300), 0, 1)
        roots = self._thetas[upper - 1] + share * np.diff(self._thetas)[upper - 1]
        bounded = self._thetas * (levels[:, None] - np.maximum(speeds, 0))
        return np.maximum(bounded.max(axis=1), roots * levels * (speeds[:, 0] < 0))
