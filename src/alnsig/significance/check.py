"""The database check: one query's scores and its decoy's in, a monotone correction out.

Real sequences are not random letters, so the null model may promise too few chance hits, or too
many. The check compares the ranks that the null expects for a query's hits with those they have.

Each hit is reduced to its log expected rank: the log of the number of comparisons that the null
expects to score as well. If the null is right, the k-th lowest of those is about log k.
docs/evalues.md states the method in full.
"""

import copy
import math
from typing import NamedTuple

import numpy as np

from alnsig.significance.space import SearchSpace


class Constants(NamedTuple):
    """`benchmarks/fit_check.py` chooses all but the last, and measures what each one earns."""

    most_expected: float = 100  # hits are counted up to this expected rank
    fitted_share: float = 0.06  # the fit takes `most_expected` hits, and this share of all pairs
    steepening: float = 1.1  # the far tail falls this much faster than the scores that are fitted
    tail_caution: float = 0.1  # nats by which the null is more cautious in that tail than there
    prior_pairs: float = 15  # before E-values are lowered, so many more hits are taken to agree
    refits: int = 1  # each leaves out the hits that the last fit found significant
    decoy_ranks: int = 60  # a decoy's best so many hits are looked at
    decoy_errors: float = 2  # standard errors that are taken off the decoy's excess
    decoy_reach: float = 4  # a correction is at most this many times the decoy's excess
    full_trust: float = 0.8  # it has that reach if aligning leaves this share of the excess
    # So many of a decoy's best hits are aligned, under a law that then discounts repeats.
    aligned_decoy_hits: int = 0


DECOY_TARGETS = 2048  # a decoy meets only so many, which is enough to fill `decoy_ranks`
MOST_LOWERING = 0.6  # nats; the null is that cautious on shuffled proteins, and no more
_COUNTED_SHARE = 1 / 8  # of a small database; a higher rank is no longer in the tail
_MOST_FITTED_SHARE = 0.4  # the same bound, where the null is so bold that more hits are counted
_SIGNIFICANT = -1.0  # a hit with a lower corrected log rank is probably a homolog
_SHRINKAGE = 2.0  # an excess within the square root of this many standard errors counts as none
_POSSIBLE_PALINDROMES = 2  # a decoy's best hits may be real, since a repeat is like its reverse
_LEAST_TRUST = 0.5  # if aligning leaves less than this share of a decoy's excess, it was of repeats
_CLEAR, _DOUBTFUL = 1e-3, 0.05  # E-values; taking a hit from the one to the other earns a warning


class Correction(NamedTuple):
    """A rising map, in nats. The default changes nothing.

    It is fitted to log ranks, and applied to log E-values, which nearly equal them in the tail.
    """

    offset: float = 0.0  # added to every one; it mends K
    stretch: float = 0.0  # added for each nat below `pivot`; it mends lambda
    pivot: float = 0.0
    limit: float = math.inf  # no more than this is added in all

    def __call__(self, log_ranks: np.ndarray) -> np.ndarray:
        shifts = self.offset + self.stretch * np.maximum(self.pivot - log_ranks, 0)
        return log_ranks + np.minimum(shifts, self.limit)

    @property
    def raises_evalues(self) -> bool:
        return self.offset > 0 or self.stretch > 0


class DecoyHits(NamedTuple):
    """Of a reversed query, which has the query's letters and repeats, and no homologs."""

    estimates: np.ndarray  # the log E-values from scores alone, the lowest first
    aligned: np.ndarray  # of the first few, or all, after aligning; a biased pair's is rough
    share: float  # of the database's targets, which the decoy met


class DatabaseCheck:
    """For one search. It takes and gives logs of E-values for the whole database."""

    def __init__(
        self, space: SearchSpace, constants: Constants, may_lower: bool, seen_share: float = 1.0
    ) -> None:
        """`seen_share` is of the chance hits that are counted, where a prefilter hides the rest."""
        self._space = space
        self.constants = constants
        self.most_lowering = MOST_LOWERING if may_lower else 0.0
        self._log_seen_share = math.log(seen_share)

    def counting_up_to(self, rank: float) -> "DatabaseCheck":
        """The same check, but on hits of at most this expected rank."""
        other = copy.copy(self)
        other.constants = self.constants._replace(most_expected=rank)
        return other

    def counted_up_to(self, share: float = 1.0) -> float:
        """The highest log E-value that is counted, among this share of the targets at hand."""
        comparisons = round(share * self._space.comparisons_at_hand)
        rank = min(self.constants.most_expected, _COUNTED_SHARE * comparisons)
        return math.log(rank / share) + self._space.log_scale

    def fit(self, log_evalues: np.ndarray) -> Correction:
        """To one query's hits: the best of each comparison, up to `counted_up_to` at least."""
        highest = self.counted_up_to()
        log_ranks = self._space.log_expected_ranks(np.sort(log_evalues[log_evalues <= highest]))
        (top,) = self._space.log_expected_ranks(np.array([highest]))
        correction = self._fit_tail(log_ranks, top)
        for _ in range(self.constants.refits):
            by_chance = correction(log_ranks) > _SIGNIFICANT
            correction = self._fit_tail(log_ranks[by_chance], top)
        return correction

    def _fit_tail(self, log_ranks: np.ndarray, top: float) -> Correction:
        """An exponential tail, through sorted `log_ranks` that are all those up to `top`."""
        comparisons = self._space.comparisons_at_hand
        wanted = self.constants.most_expected + self.constants.fitted_share * comparisons
        count = min(int(min(wanted, _MOST_FITTED_SHARE * comparisons)), len(log_ranks))
        pivot = float(log_ranks[count]) if count < len(log_ranks) else top
        scale = self._scale(log_ranks[:count], pivot)
        return Correction(offset=self._offset(count, pivot), stretch=1 - 1 / scale, pivot=pivot)

    def _offset(self, count: int, pivot: float) -> float:
        """The nats by which `count` hits below `pivot` are more than the null expects."""
        seen = math.log(max(count, 0.5)) - self._log_seen_share  # no hit counts as half a hit
        excess = seen - pivot - self.constants.tail_caution
        if excess >= 0:
            return _beyond_noise(excess, count)
        expected = math.exp(pivot)
        weight = expected / (expected + self.constants.prior_pairs)
        return max(weight * excess, -self.most_lowering)

    def _scale(self, log_ranks: np.ndarray, pivot: float) -> float:
        """The mean distance below `pivot`, which is 1 if the null's lambda is right. At least 1.

        It is the maximum-likelihood mean of an exponential. The better half may be homologs, so
        it is censored: those hits count only as being at least as good as the median.
        """
        if not len(log_ranks):
            return 1.0
        censored = len(log_ranks) // 2
        observed = len(log_ranks) - censored
        distances = pivot - np.maximum(log_ranks, log_ranks[censored])
        mean = float(distances.sum()) / observed
        return 1 + _beyond_noise(mean / self.constants.steepening - 1, observed)

    def decoy_excess(self, log_evalues: np.ndarray, share: float) -> float:
        """The nats by which the null surely understates the best hits of a decoy, or 0."""
        comparisons = round(share * self._space.comparisons_at_hand)
        expected = np.sort(self._space.log_expected_ranks(log_evalues)) + math.log(share)
        expected = expected[: min(self.constants.decoy_ranks, comparisons // 2)]
        ranks = np.arange(1, len(expected) + 1)
        standard_errors = 1 / np.sqrt(ranks)
        excesses = np.log(ranks) - expected - self.constants.decoy_errors * standard_errors
        return float(excesses[_POSSIBLE_PALINDROMES:].max(initial=0))

    def limited(self, correction: Correction, decoy: DecoyHits) -> Correction:
        """The correction, as far as the decoy bears it out.

        Too many good scores may be homologs. A decoy has none, so its excess is the null's fault.
        The fit may go some way beyond that excess, unless it was fitted to something else: to
        repeats, which aligning discounts, or to homologs, which the decoy does not share.
        """
        reach = self.constants.decoy_reach
        unaligned = self.decoy_excess(decoy.estimates, decoy.share)
        aligned = self.decoy_excess(_as_if_all_aligned(decoy), decoy.share)
        if not aligned:
            return correction._replace(limit=0.0)
        trust = aligned / max(aligned, unaligned, correction.offset / reach)
        times = np.interp(trust, (_LEAST_TRUST, self.constants.full_trust), (1, reach))
        return correction._replace(limit=aligned * float(times))

    def corrected(self, correction: Correction, log_evalues: np.ndarray) -> np.ndarray:
        log_scale = self._space.log_scale  # the fit knows only the targets at hand
        return correction(log_evalues - log_scale) + log_scale

    def overrules(self, correction: Correction, log_evalues: np.ndarray) -> bool:
        """Whether a hit that the null finds clearly significant no longer is."""
        clear = log_evalues[log_evalues <= math.log(_CLEAR)]
        return bool((self.corrected(correction, clear) > math.log(_DOUBTFUL)).any())


def _beyond_noise(excess: float, count: int) -> float:
    """James and Stein's shrinkage toward 0, of an excess whose variance is 1 / `count`."""
    if excess <= 0 or not count:
        return 0.0
    return max(excess - _SHRINKAGE / (excess * count), 0.0)


def _as_if_all_aligned(decoy: DecoyHits) -> np.ndarray:
    """The log E-values of its aligned hits, and of the rest as moved by as much as those were."""
    count = len(decoy.aligned)
    if not count:
        return decoy.estimates
    usual_shift = np.median(decoy.aligned - decoy.estimates[:count])
    return np.append(decoy.aligned, decoy.estimates[count:] + usual_shift)
