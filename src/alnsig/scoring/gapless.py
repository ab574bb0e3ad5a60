"""Exact statistics of alignments without gaps (Karlin and Altschul 1990), in lattice units."""

import math

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._roots import find_root
from alnsig.scoring.null_model import NullModel


def cumulants(model: NullModel, theta: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """log <exp(theta s)> of one pair's score s, and its derivative."""
    values, probabilities = model.distribution
    terms = probabilities * np.exp(np.multiply.outer(theta, values - values[-1]))
    total = terms.sum(axis=-1)
    return np.log(total) + theta * values[-1], terms @ values / total


def require_positive_score(model: NullModel) -> None:
    if model.top_score <= 0:
        raise AlnsigError(
            "no pair of letters with a frequency in the background has a positive score: "
            "change the matrix or the background"
        )


def gapless_lambda(model: NullModel) -> float:
    """The positive root of <exp(lambda s)> = 1."""
    require_positive_score(model)
    expected = model.expected_score
    if expected > -1e-9 * model.top_score:
        raise LinearPhaseError(
            f"the expected score of a random pair of letters is {expected * model.unit:+.3g}, and "
            "it must be negative for any gap costs to work: lower the mismatch scores, or subtract "
            "a constant from the matrix"
        )
    high = (1 - math.log(model.distribution[1][-1])) / model.top_score
    return find_root(
        lambda theta: float(cumulants(model, theta)[0]) / theta if theta else expected, 0, high
    )


def log_record_rate(model: NullModel, theta: float) -> float:
    """Spitzer's series -sum_n <min(1, exp(theta S_n))> / (n <exp(theta s)>^n), for theta >= lambda.

    Its terms are the Laurent coefficients of one logarithm, which one Fourier transform gives.
    """
    values, probabilities = model.distribution
    size = 2 ** min(22, math.ceil(math.log2(120 / theta + 4)))
    tilted = probabilities * np.exp(theta / 2 * values - cumulants(model, theta)[0])
    spectrum = np.fft.rfft(np.bincount(values % size, tilted, size))
    coefficients = np.fft.irfft(np.log1p(-spectrum))
    distance = np.minimum(np.arange(size), size - np.arange(size))
    return float(coefficients @ np.exp(-theta / 2 * distance))
