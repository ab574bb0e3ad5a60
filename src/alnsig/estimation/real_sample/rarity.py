"""The p-value of a pair under a fitted sample, as a kernel, since a search asks for very many."""

import math
from typing import Any, NamedTuple

import numpy as np

from alnsig.estimation.real_sample.excess_tail import COUNTED_SHARE, ExcessTail, log_pvalue_of
from alnsig.estimation.real_sample.length_trend import LengthTrend, mean_and_deviation
from alnsig.kernels.calling import record_type
from alnsig.kernels.jit import reproducible_kernel

FIRST, SECOND = 0, 1  # the side that a sequence has in its pair


class Measured(NamedTuple):
    """What is known of one sequence: numbers, or arrays for many."""

    length: Any
    window: Any  # its length; or the sample's longest, if it counts as several windows of that
    location: Any = 0.0  # of its `Propensity`
    scale: Any = 0.0  # 0 if it was not measured
    is_outside: Any = 0  # 1 if the sample has no sequence of its length, or with such letters


class Rarity(NamedTuple):
    """Of one pair: numbers, or arrays for many."""

    log_pvalue: Any  # for one window of each sequence
    log_windows: Any  # the log of the number of pairs of windows
    relative_error: Any  # how far another sample of the same kind would move `log_pvalue`


MEASURED_RECORD = record_type(float, Measured._fields)
RARITY_RECORD = record_type(float, Rarity._fields)


class SampleLaw(NamedTuple):
    trend: LengthTrend
    # How rare a pair's excess is, by how many of its sequences were measured.
    of_neither: ExcessTail  # its excess is then just its residual
    of_one: ExcessTail
    of_both: ExcessTail
    is_local: bool
    location_error: float  # of one sequence, in units of its scale
    scale_error: float  # relative
    tail_error: float  # relative, of the exponential's scale


@reproducible_kernel
def _log_pvalue(law: SampleLaw, steps: float, first: Any, second: Any) -> float:
    if law.is_local and steps <= 0:  # the empty alignment
        return 0.0
    mean, deviation = mean_and_deviation(law.trend, first.window, second.window)
    residual = (steps - mean) / deviation
    if not first.scale and not second.scale:
        return log_pvalue_of(law.of_neither, residual)
    if not first.scale:
        return log_pvalue_of(law.of_one, (residual - second.location) / second.scale)
    by_first = (residual - first.location) / first.scale
    if not second.scale:
        return log_pvalue_of(law.of_one, by_first)
    by_second = (residual - second.location) / second.scale
    if first.is_outside or second.is_outside:
        # The sample has not prepared the other sequence for one like this, so caution is due.
        return log_pvalue_of(law.of_both, min(by_first, by_second))
    return log_pvalue_of(law.of_both, (by_first + by_second) / 2)


@reproducible_kernel
def _relative_error(law: SampleLaw, log_pvalue: float) -> float:
    tail = law.of_both
    nats_beyond = max(math.log(COUNTED_SHARE) - log_pvalue, 0.0)
    excess = tail.excesses[len(tail.excesses) - 1] + nats_beyond * tail.scale
    of_each = (law.location_error**2 + (law.scale_error * excess) ** 2) / tail.scale**2
    variance = of_each / 2 + (law.tail_error * nats_beyond) ** 2
    return math.sqrt(variance) * -math.expm1(log_pvalue)  # a p-value near 1 cannot move much


@reproducible_kernel
def fill_rarities(
    law: SampleLaw, steps: np.ndarray, firsts: np.ndarray, seconds: np.ndarray, out: np.ndarray
) -> None:
    """For each pair: its score, a MEASURED_RECORD for each sequence, and a RARITY_RECORD."""
    for at in range(len(steps)):
        first, second, rarity = firsts[at], seconds[at], out[at]
        rarity.log_pvalue = _log_pvalue(law, steps[at], first, second)
        windows = first.length / first.window * (second.length / second.window)
        rarity.log_windows = math.log(windows)
        rarity.relative_error = _relative_error(law, rarity.log_pvalue)
