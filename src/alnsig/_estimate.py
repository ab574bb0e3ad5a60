"""A simulated quantity with its standard error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """A simulated quantity.

    Attributes
    ----------
    value, error : float
        The estimate and one absolute standard error.
    converged : bool
        False if the precision asked for was missed.

    Examples
    --------
    >>> float(Estimate(0.267, 0.001))
    0.267
    """

    value: float
    error: float
    converged: bool = True

    def __float__(self) -> float:
        return self.value


@dataclass(frozen=True)
class TailEstimate(Estimate):
    """A probability from `exact_pvalue`, which has an example. It is an `Estimate` too.

    Attributes
    ----------
    log_value : float
        Its natural logarithm, which stays finite where `value` underflows to 0.
    method : str
        How it was found.
    """

    log_value: float = 0.0
    method: str = "exact"


def mean_of(samples: np.ndarray) -> Estimate:
    return Estimate(float(samples.mean()), float(samples.std(ddof=1) / np.sqrt(len(samples))))


def jackknife(
    statistic: Callable[[np.ndarray], np.ndarray], batches: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A function of the mean of independent batches, and its standard error.

    `statistic` gets means in rows and returns its results in rows.
    """
    count = len(batches)
    total = batches.sum(axis=0, keepdims=True)
    left_out = statistic((total - batches) / (count - 1))
    return statistic(total / count)[0], np.sqrt((count - 1) * left_out.var(axis=0))


def binomial_interval(hits: int, trials: int, level: float = 0.95) -> tuple[float, float]:
    """Clopper and Pearson's exact interval for a probability."""
    from scipy.special import betaincinv

    tail = (1 - level) / 2
    low = float(betaincinv(hits, trials - hits + 1, tail)) if hits else 0.0
    return low, float(betaincinv(hits + 1, trials - hits, 1 - tail)) if hits < trials else 1.0
