"""Whether a sequence is made of letters like the sample's."""

import numpy as np

_PSEUDOCOUNTS = 20  # letters like the sample's that each sequence gets, since short ones scatter
_LEAST_DIVERGENCE = 0.1  # nats; random letters have hardly any, and so little is harmless


class Letters:
    def __init__(self, sequences: list[np.ndarray], alphabet_size: int) -> None:
        counts = np.bincount(np.concatenate(sequences), minlength=alphabet_size) + 1
        self._frequencies = counts / counts.sum()
        self._widest = max(*map(self._divergence, sequences), _LEAST_DIVERGENCE)

    def strangeness(self, sequence: np.ndarray) -> float:
        """How far its letters are from the sample's, where the sample's own furthest has 1."""
        return self._divergence(sequence) / self._widest

    def _divergence(self, sequence: np.ndarray) -> float:
        """Kullback and Leibler's, in nats for each letter."""
        counts = np.bincount(sequence, minlength=len(self._frequencies))
        own = (counts + _PSEUDOCOUNTS * self._frequencies) / (len(sequence) + _PSEUDOCOUNTS)
        return float(own @ np.log(own / self._frequencies))
