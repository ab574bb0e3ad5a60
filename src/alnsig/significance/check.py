"""Stage 2: the database check. One query's scores and its decoy's in, a monotone correction out.

Every value is the log of the number of pairs that the theory expects to score so well. If it were
right, the k-th lowest would be about log k. docs/evalues.md states the method.
"""

import math
from typing import NamedTuple

import numpy as np


class Constants(NamedTuple):
    """`benchmarks/fit_check.py` chooses these, and measures what each one earns."""

    most_expected: float = 100  # pairs count up to this E-value, or an eighth of all pairs
    fitted_share: float = 0.06  # the line starts at rank `most_expected` plus this share of them
    steepening: float = 1.1  # the tail falls this much faster than the scores that are fitted
    tail_caution: float = 0.1  # nats by which the theory is more cautious in the tail than there
    prior_pairs: float = 15  # before lowering, so many more pairs are taken to agree with theory
    refits: int = 1  # each leaves out the hits that the last fit found significant
    decoy_ranks: int = 60
    decoy_errors: float = 2  # standard errors that are taken off the decoy's excess
    decoy_reach: float = 4  # a correction is at most this many times the decoy's excess
    full_trust: float = 0.8  # it has that reach if aligning leaves this share of the excess


CONSTANTS = Constants()
DECOY_TARGETS = 2048
LEAST_SHIFT = -0.6
_NOISE = 2.0
_REPEATS = 0.5  # if aligning leaves less than this share of the decoy's excess, it was of repeats


class Correction(NamedTuple):
    """Adds `offset`, and `stretch` more for each nat below `pivot`, but at most `limit` in all."""

    offset: float = 0.0
    stretch: float = 0.0
    pivot: float = 0.0
    limit: float = math.inf

    def __call__(self, values: np.ndarray) -> np.ndarray:
        shifts = self.offset + self.stretch * np.maximum(self.pivot - values, 0)
        return values + np.minimum(shifts, self.limit)

    @property
    def needs_a_decoy(self) -> bool:
        return self.offset > 0 or self.stretch > 0


def counted_up_to(pairs: int, constants: Constants) -> float:
    return math.log(min(constants.most_expected, pairs / 8))


def fit(
    values: np.ndarray, top: float, pairs: int, least: float, constants: Constants
) -> Correction:
    """To a query's own `values`, which are all those up to `top` among `pairs`."""
    values, correction = np.sort(values), None
    for _ in range(constants.refits + 1):
        kept = values[correction(values) > -1] if correction else values
        correction = _line(kept, top, pairs, least, constants)
    assert correction
    return correction


def _line(values: np.ndarray, top: float, pairs: int, least: float, c: Constants) -> Correction:
    """An exponential tail, by maximum likelihood, with the better half censored."""
    rank = min(int(min(c.most_expected + c.fitted_share * pairs, 0.4 * pairs)), len(values))
    pivot = float(values[rank]) if rank < len(values) else top
    offset, count, scale = math.log(max(rank, 0.5)) - pivot - c.tail_caution, rank - rank // 2, 1.0
    if offset < 0:
        offset = max(offset * math.exp(pivot) / (math.exp(pivot) + c.prior_pairs), least)
    else:
        offset = _beyond_noise(offset, rank)
    if rank:
        excesses = pivot - np.maximum(values[:rank], values[rank // 2])
        scale += _beyond_noise(float(excesses.sum()) / count / c.steepening - 1, count)
    return Correction(offset, 1 - 1 / scale, pivot)


def _beyond_noise(excess: float, count: int) -> float:
    """James and Stein's shrinkage, of an excess whose variance is 1 / `count`."""
    return max(excess - _NOISE / (excess * count), 0.0) if excess > 0 and count else 0.0


def excess(decoy: np.ndarray, pairs: int, constants: Constants) -> float:
    """The nats by which the theory surely understates a decoy's best values."""
    values = np.sort(decoy)[: min(constants.decoy_ranks, pairs // 2)]
    ranks = np.arange(1, len(values) + 1)
    excesses = np.log(ranks) - values - constants.decoy_errors / np.sqrt(ranks)
    # The best two may be real, since a repeat or a palindrome is like its own reverse.
    return float(excesses[2:].max(initial=0))


def limited(
    correction: Correction, unaligned: float, aligned: float, constants: Constants
) -> Correction:
    """Too many good scores may be homologs. A decoy has none: its `excess` is the theory's fault.

    The fit may go beyond that excess, unless it is fitted to something else: to repeats, which
    aligning discounts, or to homologs, which the decoy does not share.
    """
    trust = aligned / max(aligned, unaligned, correction.offset / constants.decoy_reach, 1e-9)
    reach = float(np.interp(trust, (_REPEATS, constants.full_trust), (1, constants.decoy_reach)))
    return correction._replace(limit=aligned * reach)
