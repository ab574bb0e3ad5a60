"""How rare an excess is, among the pairs of a sample."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import reproducible_kernel

# The share of pairs that reach an excess is counted down to COUNTED_SHARE. Rarer ones follow an
# exponential through that and _FAR_SHARE. They are not counted, because a sample's best pairs
# may be remote relatives: with 2% and 0.4%, p-values of 3Di strings were four times more cautious.
COUNTED_SHARE = 0.05
_FAR_SHARE = 0.01
_POINTS = 200  # of the counted part, between which it is interpolated
_LEAST_SCALE = 0.02  # all the pairs in the tail may have the same excess


class ExcessTail(NamedTuple):
    excesses: np.ndarray  # rising, up to where the exponential starts
    log_pvalues: np.ndarray  # the log of the share of pairs that reach each
    scale: float  # the further excess that makes a pair e times as rare

    def least_excess(self, log_pvalues: np.ndarray) -> np.ndarray:
        """No lower excess is that rare. Minus infinity if a common one would do."""
        nats = self.log_pvalues[-1] - log_pvalues
        return np.where(nats > 0, self.excesses[-1] + nats * self.scale, -math.inf)


def fit_tail(excesses: np.ndarray) -> ExcessTail:
    ordered = np.sort(excesses)
    shares = np.geomspace(1, COUNTED_SHARE, _POINTS)
    points = np.unique(np.quantile(ordered, 1 - shares, method="lower"))
    log_pvalues = np.log(1 - ordered.searchsorted(points) / len(ordered))
    far = np.quantile(ordered, 1 - _FAR_SHARE)
    scale = float(far - points[-1]) / math.log(COUNTED_SHARE / _FAR_SHARE)
    return ExcessTail(points, log_pvalues, max(scale, _LEAST_SCALE))


@reproducible_kernel
def log_pvalue_of(tail: ExcessTail, excess: float) -> float:
    low, high = 0, len(tail.excesses) - 1
    if excess >= tail.excesses[high]:
        return tail.log_pvalues[high] - (excess - tail.excesses[high]) / tail.scale
    if excess <= tail.excesses[low]:
        return 0.0
    while high - low > 1:
        middle = (low + high) // 2
        if tail.excesses[middle] <= excess:
            low = middle
        else:
            high = middle
    way = (excess - tail.excesses[low]) / (tail.excesses[high] - tail.excesses[low])
    return tail.log_pvalues[low] + way * (tail.log_pvalues[high] - tail.log_pvalues[low])
