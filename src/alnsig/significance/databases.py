"""Both stages as a search sees them. Its E-values are logs, for the whole database."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from alnsig.significance import check
from alnsig.significance.check import Correction
from alnsig.significance.theory import Pair, Theory, gapless_law, lowest_shifts, needs_shuffles
from alnsig.significance.verdicts import Verdict
from alnsig.significance.weighting import Weighting
from alnsig.statistics import pair_kernels as terms

# What is known of a pair before it is aligned: the lowest E-value that it could get; the estimate
# that the database check counts, or infinity; and the log of the number of such pairs searched.
SCREENED = [("lowest", "f8"), ("estimate", "f8"), ("log_pairs", "f8")]

_COUNTING_SLACK = 1.0  # composition seldom lowers a chance hit's E-value by more nats
# A fast search aligns the pairs whose p-value without gaps is at most this, or so many times that
# of any pair to be reported or counted. It then sees this share of the pairs that the check counts.
GAPLESS_PVALUE, _GAPLESS_LEAD, _COUNTED_SHARE = 0.04, 5, 0.75
_USEFUL_PVALUE = 0.3
_CLASS_RATIO, _CUTOFF_LEVELS = 1.25, 96


class DatabaseTheory:
    """For scoring with a Gumbel law. A query's `model` is its letter counts."""

    constants, aligned_decoy_hits = check.CONSTANTS, 16

    def __init__(self, theory: Theory, weighting: Weighting, checked: bool, fast: bool) -> None:
        self.theory, self.system, self.encoder = theory, theory.system, theory.encoder
        gapless = gapless_law(theory.null_system) if fast and theory.law else None
        self._prepare(weighting, checked, gapless)

    def _prepare(self, weighting: Weighting, checked: bool, gapless: Any) -> None:
        self.weighting, self.checked, self._gapless = weighting, checked, None
        # Short DNA has so few possible scores that a count falls short even of true E-values.
        self.least_shift = check.LEAST_SHIFT * (checked and self.system.molecule != "nucleotide")
        if gapless and self._gapless_pvalues(weighting.lengths[:1], -math.inf) < _USEFUL_PVALUE:
            caution = self.constants.tail_caution + math.log(_COUNTED_SHARE)
            self._gapless, self.constants = gapless, self.constants._replace(tail_caution=caution)

    def _gapless_pvalues(self, lengths: np.ndarray, reported: float) -> np.ndarray:
        counted = check.counted_up_to(self.weighting.pairs, self.constants)
        highest = max(counted + self.weighting.log_scale, reported + 1)
        logs = np.minimum(highest - self.weighting.log_pairs_of_length(lengths), 0)
        return np.maximum(GAPLESS_PVALUE, _GAPLESS_LEAD * np.exp(logs))

    def gapless_cutoffs(
        self, queries: list[np.ndarray], lengths: np.ndarray, reported: float
    ) -> np.ndarray | None:
        """For a fast search: the score without gaps that makes a pair worth aligning."""
        pvalues = self._gapless_pvalues(lengths, reported) if self._gapless else np.ones(1)
        if not self._gapless or pvalues.min() > _USEFUL_PVALUE:
            return None
        (lambda_, K, H), m = self._gapless, np.array(list(map(len, queries)))[:, None]
        span = np.log(np.maximum(K * m * lengths / pvalues, 1)) / H
        places = np.maximum(m - span, 1) * np.maximum(lengths - span, 1)
        return np.ceil(np.log(K * places / pvalues) / lambda_) * (pvalues <= _USEFUL_PVALUE)

    def query_codes(self, entries: list[np.ndarray]) -> list[np.ndarray]:
        """The columns of the matrix that score the queries' strands or frames."""
        return entries

    def models(self, queries: Sequence[np.ndarray], threads: int | None) -> list[Any]:
        return list(map(self.theory.counts, queries))

    def counted_up_to(self, share: float = 1.0) -> float:
        """The highest E-value that the check counts, if it sees this share of the database."""
        top = check.counted_up_to(round(share * self.weighting.pairs), self.constants)
        return top + self.weighting.log_scale - math.log(share) if self.checked else -math.inf

    def cutoffs(
        self, models: list, targets: np.ndarray, reported: float, counted: float
    ) -> np.ndarray:
        """For each query and target, the least score that may be `reported` or `counted`."""
        worths, by_length = self.theory.statistics.worths, not self.weighting.by_letters
        m = np.maximum(np.floor(np.array(models) @ worths[1]), 1)
        m, rows = np.unique(m, return_inverse=True)
        classes = np.log(np.maximum(targets @ worths[0], 1)) / math.log(_CLASS_RATIO)
        table = _least_levels(self, tuple(m), reported, counted + _COUNTING_SLACK)
        return table[rows].take(classes.astype(int) * by_length, axis=1)

    def least_levels(self, lengths: tuple, reported: float, counted: float) -> np.ndarray:
        """A row for each length of query, and a column for each class of the targets' lengths."""
        statistics, weighting = self.theory.statistics, self.weighting
        classes = math.log(weighting.longest, _CLASS_RATIO) * (not weighting.by_letters)
        n, m = np.floor(_CLASS_RATIO ** np.arange(classes + 1e-6)), np.array(lengths)[:, None]
        law = statistics.law
        nats = math.log(law.K * m.max() * weighting.lengths.max()) + weighting.log_pairs
        highest = max(nats - min(max(reported, counted), 0), 1) / (0.75 * law.lambda_ * law.unit)
        grid = law.unit * np.ceil(highest / _CUTOFF_LEVELS) * np.arange(_CUTOFF_LEVELS + 1)
        low, high = np.zeros((len(m), len(n)), int), np.full((len(m), len(n)), _CUTOFF_LEVELS + 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            if weighting.by_letters:
                logs = weighting.log_total(law, grid[middle], m)
            else:
                logs = statistics.unadjusted(grid[middle], n, m) + weighting.log_pairs
            passes = (logs - statistics.most_gain(grid[middle]) <= reported) | (logs <= counted)
            low, high = np.where(passes, low, middle), np.where(passes, np.maximum(middle, 1), high)
        levels = np.floor(grid[low] / float(self.theory.system.unit) + 1e-3) + 1
        narrow = np.min_scalar_type(-int(levels.max()) - 1)  # for speed with short queries
        return levels.astype(narrow)

    def screen(
        self, found: np.ndarray, pairs: np.ndarray, targets: np.ndarray, models: list, top: float
    ) -> None:
        """Fill in the SCREENED fields, counting up to `top`. `pairs` index `targets`, `models`."""
        statistics, scores = self.theory.statistics, found["score"] * float(self.theory.system.unit)
        formulas = statistics.of_counts(scores, pairs, targets, np.array(models))
        unadjusted, shifts = formulas[:, [terms.UNADJUSTED, terms.SEQUENCE_SHIFT]].T
        n, m = formulas[:, [terms.FIRST_LENGTH, terms.SECOND_LENGTH]].T
        found["log_pairs"] = self.weighting.log_pairs_like(statistics.law, scores, n, m, unadjusted)
        unadjusted = unadjusted + found["log_pairs"]
        found["lowest"] = unadjusted + lowest_shifts(formulas) * statistics.composition
        # The formula is far too cautious for a biased pair, which would hide a failing theory.
        biased = needs_shuffles(formulas[:, terms.LAMBDA_KEPT], n, m)
        estimates = np.where(biased, found["lowest"], unadjusted + shifts)
        is_counted = (unadjusted <= top + _COUNTING_SLACK) & (estimates <= top)
        found["estimate"] = np.where(is_counted, estimates, math.inf)

    def judge(self, pairs: list[Pair], models: list) -> list[Verdict]:
        return self.theory.judge(pairs)

    def floors(self, models: list, which: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """A pair's further alignments must score more than this."""
        return np.zeros(len(which), np.int64)

    def fit(self, pairs: np.ndarray) -> Correction:
        """To the SCREENED pairs of one query."""
        weighting, top = self.weighting, self.counted_up_to()
        counted = pairs["estimate"][pairs["estimate"] <= top]
        values = weighting.log_expected_pairs(np.append(counted, top))
        return check.fit(values[:-1], values[-1], weighting.pairs, self.least_shift, self.constants)

    def decoy_excess(self, log_evalues: np.ndarray, share: float) -> float:
        """Of a decoy's hits in this share of the database."""
        values = self.weighting.log_expected_pairs(log_evalues) + math.log(share)
        return check.excess(values, round(share * self.weighting.pairs), self.constants)

    def limited(
        self, correction: Correction, decoy: np.ndarray, aligned: np.ndarray, share: float
    ) -> Correction:
        """By a decoy's sorted estimates, and the final E-values of the first few, if any."""
        count = len(aligned)
        rest = decoy[count:] + (np.median(aligned - decoy[:count]) if count else 0)
        after = self.decoy_excess(np.append(aligned, rest), share)
        return check.limited(correction, self.decoy_excess(decoy, share), after, self.constants)

    def corrected(self, correction: Correction, log_evalues: np.ndarray) -> np.ndarray:
        if not correction.offset and not correction.stretch:
            return log_evalues
        return correction(log_evalues - self.weighting.log_scale) + self.weighting.log_scale

    def changes_a_conclusion(self, correction: Correction, pairs: np.ndarray) -> bool:
        """Whether a pair that the theory finds clearly significant no longer is."""
        clear = pairs["estimate"][pairs["estimate"] <= math.log(1e-3)]
        return bool((self.corrected(correction, clear) > math.log(0.05)).any())


_least_levels = lru_cache(16)(DatabaseTheory.least_levels)  # every block of a scan asks the same


def database_theory(
    theory: Theory, weighting: Weighting, checked: bool, fast: bool
) -> DatabaseTheory:
    if theory.law:
        return DatabaseTheory(theory, weighting, checked, fast)
    from alnsig.significance.simulated import SimulatedTheory

    return SimulatedTheory(theory, weighting, checked, fast)
