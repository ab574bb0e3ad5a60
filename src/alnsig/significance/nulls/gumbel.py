"""Gumbel's law, for local alignments that have a lambda: K m n exp(-lambda x) chance alignments.

`statistics/` has the formulas, which correct that for short sequences and for the pair's own
letters. Where those letters halve lambda, `biased_pairs.py` takes over. A DNA alignment that rests
on simple repeats is judged by the score that remains without them.
"""

import bisect
import functools
import math
from collections.abc import Sequence

import numpy as np

from alnsig.scoring.ambiguity import log_chance_without_gaps
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.significance.check import Constants
from alnsig.significance.null import NullOptions, ScoredPairs, Screened, SearchNull
from alnsig.significance.nulls import biased_pairs
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.calibration import calibration_of
from alnsig.statistics.composition import PairStatistics, Terms, count_letters, warn_if_foreign
from alnsig.statistics.gumbel import GumbelLaw

_COUNTING_SLACK = 1.0  # nats; composition seldom lowers a chance hit's E-value by more
# A search's cutoffs need only be safe, so they are rounded down: to one of _CUTOFF_SCORES scores,
# and for the shortest target of a class whose lengths differ by up to _CLASS_RATIO.
_CUTOFF_SCORES = 96
_CLASS_RATIO = 1.25
_SCORE_MARGIN = 0.75  # those scores reach as high as if lambda were only this share of itself


class GumbelNull(SearchNull):
    needs_whole_sequences = False
    scores_columns = True
    screens_bounds = True
    check_constants = Constants(aligned_decoy_hits=16)  # enough for a steady median
    calibration: GumbelLaw

    def __init__(self, system: Scoring, law: GumbelLaw, options: NullOptions) -> None:
        self.calibration = law
        self.system = system.with_background(law.scoring.background)  # a saved law has its own
        self.statistics = PairStatistics(law, system, options.composition)
        self.unmasked_letters = self.statistics.model.first.length_weights > 0
        self.discounts_repeats = options.composition and system.molecule == "nucleotide"
        self._options = options
        self._unit = float(system.unit)

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        all_terms = self.statistics.of_alignments(pairs)
        return [self._verdict(pair, terms) for pair, terms in zip(pairs, all_terms, strict=True)]

    def _verdict(self, pair: Pair, terms: Terms) -> Verdict:
        score = terms.score if pair.score is None else pair.score
        log_expected = terms.for_background + terms.composition_shift
        biased = terms.has_no_lambda > 0 or terms.repeat_score > 0
        if score > 0 and biased_pairs.needs_shuffles(terms):
            scored = pair._replace(score=score)
            log_expected = biased_pairs.log_expected(self.system, scored, terms, self._options.seed)
            biased = True
        if self._options.iupac:
            log_expected = max(log_expected, self._log_whole_matches(pair, score, terms))
        bit_score = self.calibration.bitscore(score)
        return Verdict(
            score, log_expected, bit_score=bit_score, biased=biased, repeat_score=terms.repeat_score
        )

    def _log_whole_matches(self, pair: Pair, score: float, terms: Terms) -> float:
        """The log of how often a whole degenerate query scores so well without gaps.

        That count is exact. Near a perfect match it is more than the formula's.
        """
        places = max(terms.first_length - len(pair.second) + 1, 1)
        log_chance = log_chance_without_gaps(self.system, pair.second, round(score / self._unit))
        return log_chance + math.log(places)

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        logs = self.statistics.for_background(*np.array([scores, m, n], float))
        return [
            Verdict(score, log_expected, bit_score=self.calibration.bitscore(score))
            for score, log_expected in zip(scores, logs.tolist(), strict=True)
        ]

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        return np.asarray(calibration_of(self.calibration).pvalue(scores, m, n))

    def random_letters(self, pair: Pair) -> NullModel:
        if not self._options.composition:
            return self.system.null
        first = self.statistics.sequence_frequencies(self._counts(pair.first), 0)
        second = self.statistics.sequence_frequencies(self._counts(pair.second), 1)
        return self.system.with_frequencies(first, second).null

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        if not self._options.composition:
            warn_if_foreign(self.system, counts, side)

    def least_steps(self, first: np.ndarray, second: np.ndarray, log_expected: float) -> int:
        counts = np.array([self._counts(first), self._counts(second)])

        def could_be_that_rare(steps: int) -> bool:
            score = np.array([self.system.in_user_units(steps)])
            terms = self.statistics.of_counts(score, np.array([[0, 1]]), counts, counts)
            return bool(self.lowest_log_expected(terms)[0] <= log_expected)

        highest = int(self.system.matrix.max()) * min(len(first), len(second))
        return 1 + bisect.bisect_left(range(1, highest + 1), True, key=could_be_that_rare)

    def lowest_log_expected(self, terms: Terms) -> np.ndarray:
        """For pairs that are not aligned yet: the least that any alignment could get."""
        if not self._options.composition:
            return terms.for_background
        return terms.for_background + biased_pairs.lowest_shifts(terms)

    def _counts(self, codes: np.ndarray) -> np.ndarray:
        return count_letters(codes, len(self.system.alphabet))

    def log_comparisons(
        self, space: SearchSpace, scores: np.ndarray, targets: np.ndarray, queries: np.ndarray
    ) -> np.ndarray:
        """By letters: what the whole database expects, over what the hit's own target does.

        That is not the ratio of their letters, since an alignment hardly fits in a short target.
        """
        if not space.by_letters or not len(scores):
            return space.log_comparisons_with(targets)
        # As complex numbers, equal pairs of a score and a query's length are quickly found.
        distinct, which = np.unique(scores + 1j * queries, return_inverse=True)
        in_database = self._log_evalues_by_letters(space, distinct.real, distinct.imag)[which]
        in_own_target = self.statistics.for_background(scores, targets, queries)
        # The hit's own target is in the database, however its length was rounded there.
        return np.maximum(in_database - in_own_target, math.log(space.query_readings))

    def _log_evalues_by_letters(
        self, space: SearchSpace, scores: np.ndarray, queries: np.ndarray
    ) -> np.ndarray:
        """For the background's letters. `queries` are lengths."""
        law, m = self.calibration, queries[..., None]
        highest = law.scoring.null.top_score * m
        steps = np.minimum(law.steps(scores[..., None]), highest)
        return space.log_sum_over_targets(lambda n: law.log_expected(steps, n, m))

    def query_models(self, queries: list[np.ndarray], space: SearchSpace, threads: int) -> list:
        """A query's model is its letter counts."""
        return [self._counts(query) for query in queries]

    def cutoffs(
        self,
        query_models: list,
        target_counts: np.ndarray,
        space: SearchSpace,
        reported: float,
        counted: float,
    ) -> np.ndarray:
        in_targets = self.statistics.model.first.length_weights
        in_queries = self.statistics.model.second.length_weights
        query_lengths = np.maximum(np.floor(np.array(query_models) @ in_queries), 1)
        distinct, rows = np.unique(query_lengths, return_inverse=True)
        table = _cutoff_table(self, space, tuple(distinct), reported, counted + _COUNTING_SLACK)
        if space.by_letters:  # then an E-value does not depend on the target's length
            columns = np.zeros(len(target_counts), int)
        else:
            target_lengths = np.maximum(target_counts @ in_targets, 1)
            columns = (np.log(target_lengths) / math.log(_CLASS_RATIO)).astype(int)
        return table[rows].take(columns, axis=1)

    def cutoff_table(
        self, space: SearchSpace, query_lengths: tuple, reported: float, counted: float
    ) -> np.ndarray:
        """Cutoffs in steps, with a row for each query length and a column for each target class."""
        last_class = 0 if space.by_letters else math.log(space.longest, _CLASS_RATIO)
        n = np.floor(_CLASS_RATIO ** np.arange(last_class + 1e-6))
        m = np.array(query_lengths)[:, None]
        scores = self._scores_to_try(space, m.max(), max(reported, counted))
        # By bisection, in all cells at once: `failing` ends at the highest score that cannot pass.
        failing = np.zeros((len(m), len(n)), int)
        passing = np.full((len(m), len(n)), len(scores))
        while (passing - failing > 1).any():
            middle = (failing + passing) // 2
            if space.by_letters:
                log_evalues = self._log_evalues_by_letters(space, scores[middle], m)
            else:
                log_expected = self.statistics.for_background(scores[middle], n, m)
                log_evalues = log_expected + space.log_comparisons
            lowest = log_evalues - self.statistics.most_gain(scores[middle])
            passes = (lowest <= reported) | (log_evalues <= counted)
            failing = np.where(passes, failing, middle)
            passing = np.where(passes, np.maximum(middle, 1), passing)
        cutoffs = np.floor(scores[failing] / self._unit + 1e-3) + 1  # 1e-3 is for rounding errors
        narrowest = np.min_scalar_type(-int(cutoffs.max()) - 1)  # short queries are then quicker
        return cutoffs.astype(narrowest)

    def _scores_to_try(self, space: SearchSpace, longest_query: float, wanted: float) -> np.ndarray:
        """Evenly spaced, from 0 to beyond the score that has the log E-value `wanted`."""
        law = self.calibration
        cells = longest_query * space.class_lengths.max()
        nats = math.log(law.K * cells) + space.log_comparisons - min(wanted, 0)
        highest = max(nats, 1) / (_SCORE_MARGIN * law.lambda_ * law.unit)
        return law.unit * np.ceil(highest / _CUTOFF_SCORES) * np.arange(_CUTOFF_SCORES + 1)

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        scores = pairs.steps * self._unit
        rows = np.column_stack([pairs.targets, pairs.queries])
        query_counts = np.array(pairs.query_models)
        terms = self.statistics.of_counts(scores, rows, pairs.target_counts, query_counts)
        log_comparisons = self.log_comparisons(
            space, scores, terms.first_length, terms.second_length
        )
        for_background = terms.for_background + log_comparisons
        lowest = self.lowest_log_expected(terms) + log_comparisons
        by_formula = for_background + terms.sequence_shift
        # The formula is far too cautious for a biased pair, which would hide a failing null.
        estimates = np.where(biased_pairs.needs_shuffles(terms), lowest, by_formula)
        # `cutoffs` may have hidden pairs beyond the slack, so none of those counts.
        is_counted = (estimates <= counted) & (for_background <= counted + _COUNTING_SLACK)
        return Screened(lowest, np.where(is_counted, estimates, math.inf), log_comparisons)


_cutoff_table = functools.lru_cache(16)(GumbelNull.cutoff_table)  # each block of a scan asks again
_remembered = functools.lru_cache(32)(GumbelNull)  # its tables take longer than many verdicts


def gumbel_null(system: Scoring, law: GumbelLaw | None, options: NullOptions) -> GumbelNull:
    return _remembered(system, law, options._replace(background=None))
