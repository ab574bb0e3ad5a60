"""What real pairs score at each pair of lengths, in any mode. Scores are in steps."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import reproducible_kernel
from alnsig.scoring.value import Scoring

_FITTED_PAIRS = 20_000  # more would change no coefficient that matters
_ROUNDS = 3  # of fitting the mean with weights, and the deviation to what is left
_OUTLIER = 5  # typical deviations; a pair further out may be related, and is left out
_RIDGE = 1e-6  # keeps the fit defined where all lengths are equal
_LEAST_DEVIATION = 0.3  # scores are whole numbers
_SOFTENING = 0.3  # of the median deviation, added before taking logs of deviations near zero
_TERMS = 9


class LengthTrend(NamedTuple):
    """The mean score and the typical deviation from it, as smooth functions of two lengths."""

    shortest: float  # a length outside the sample's is taken as the nearest inside it
    longest: float
    # The least that the first sequence's spare letters cost, and the second's: for the first of
    # them, and for each further one. That is known, so it is not fitted.
    deletion_first: float
    deletion_extend: float
    insertion_first: float
    insertion_extend: float
    of_mean: np.ndarray  # a coefficient for each term
    of_log_deviation: np.ndarray


@reproducible_kernel
def _term(number: int, m: float, n: float) -> float:
    """What a score may depend on. The deviation depends on the first four alone.

    A local score grows with the logs of the lengths, or with the shorter one if gaps are cheap. A
    global score also gains by choosing which of the spare letters to leave out.
    """
    shorter = min(m, n)
    if number == 0:
        return 1.0
    if number < 4:
        return math.log(m if number == 1 else n if number == 2 else shorter)
    if number == 4:
        return shorter
    spare = m - shorter if number < 7 else n - shorter
    return spare if number % 2 else math.sqrt(shorter * spare)


@reproducible_kernel
def _unavoidable_gap(trend: LengthTrend, m: float, n: float) -> float:
    if m > n:
        return trend.deletion_first + trend.deletion_extend * (m - n - 1)
    if n > m:
        return trend.insertion_first + trend.insertion_extend * (n - m - 1)
    return 0.0


@reproducible_kernel
def mean_and_deviation(trend: LengthTrend, m: float, n: float) -> tuple[float, float]:
    mean = -_unavoidable_gap(trend, m, n)
    log_deviation = 0.0
    m = min(max(m, trend.shortest), trend.longest)
    n = min(max(n, trend.shortest), trend.longest)
    for number in range(_TERMS):
        term = _term(number, m, n)
        mean += trend.of_mean[number] * term
        if number < len(trend.of_log_deviation):
            log_deviation += trend.of_log_deviation[number] * term
    return mean, math.exp(log_deviation)


@reproducible_kernel
def _fill_moments(
    trend: LengthTrend, m: np.ndarray, n: np.ndarray, means: np.ndarray, deviations: np.ndarray
) -> None:
    for at in range(len(m)):
        means[at], deviations[at] = mean_and_deviation(trend, m[at], n[at])


def moments(trend: LengthTrend, m: np.ndarray, n: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`mean_and_deviation` for arrays of lengths, which are broadcast."""
    m, n = (np.array(lengths, float, order="C") for lengths in np.broadcast_arrays(m, n))
    means, deviations = np.empty(m.shape), np.empty(m.shape)
    _fill_moments(trend, m.ravel(), n.ravel(), means.ravel(), deviations.ravel())
    return means, deviations


def fit_trend(system: Scoring, lengths: np.ndarray, scores: np.ndarray) -> LengthTrend:
    """`scores` is for every pair of the sequences that have these `lengths`."""
    rows, columns = np.triu_indices(len(lengths), 1)
    stride = 2 * len(rows) // _FITTED_PAIRS + 1
    # Each pair goes in both ways round, so that a symmetric scoring gets a symmetric trend.
    rows, columns = np.hstack(
        [[rows[::stride], columns[::stride]], [columns[::stride], rows[::stride]]]
    )
    m, n = lengths[rows], lengths[columns]
    nothing = np.zeros(_TERMS)
    bare = LengthTrend(
        float(lengths.min()), float(lengths.max()), *_cheapest_gaps(system), nothing, nothing[:4]
    )
    # The trend is linear in its coefficients, so a lone 1 among them gives that term.
    gaps, _ = moments(bare, m, n)
    terms = np.array([moments(bare._replace(of_mean=one), m, n)[0] for one in np.eye(_TERMS)])
    terms = (terms - gaps).T
    of_deviation = terms[:, : len(bare.of_log_deviation)]
    observed = scores[rows, columns] - gaps
    weights = np.ones(len(observed))
    for _ in range(_ROUNDS):
        of_mean = _regression(terms, observed, weights)
        sizes = np.abs(observed - terms @ of_mean)
        log_sizes = np.log(sizes + max(_SOFTENING * np.median(sizes), _LEAST_DEVIATION))
        of_log_deviation = _regression(of_deviation, log_sizes, weights > 0)
        deviations = np.exp(of_deviation @ of_log_deviation)
        weights = (sizes < _OUTLIER * deviations) / deviations**2
    return bare._replace(of_mean=of_mean, of_log_deviation=of_log_deviation)


def _cheapest_gaps(system: Scoring) -> tuple[float, float, float, float]:
    if not system.ends:
        return 0.0, 0.0, 0.0, 0.0
    places = system.gaps, *system.ends
    deletion = min(places, key=lambda gaps: (gaps.deletion_extend, gaps.deletion_first))
    insertion = min(places, key=lambda gaps: (gaps.insertion_extend, gaps.insertion_first))
    return (
        float(deletion.deletion_first),
        float(deletion.deletion_extend),
        float(insertion.insertion_first),
        float(insertion.insertion_extend),
    )


def _regression(terms: np.ndarray, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The coefficients of weighted least squares."""
    weighted = terms.T * weights
    products = weighted @ terms
    ridge = _RIDGE * np.diag(np.diag(products) + 1)
    return np.linalg.solve(products + ridge, weighted @ values)
