"""A profile's own law, from its scores against random targets; a motif's is summed exactly."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from alnsig.estimation.calibrate import DEFAULT_PRECISION
from alnsig.scoring.profiles import ProfileScoring
from alnsig.significance.check import Constants
from alnsig.significance.null import (
    NullOptions,
    ScoredPairs,
    Screened,
    SearchNull,
    screened_exactly,
)
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.profile_composition import ProfileComposition

if TYPE_CHECKING:
    from alnsig.estimation.tails.profile_law import MotifLaw, ProfileLaw

# A search's cutoffs need only be safe, so they are rounded down: to one of _CUTOFF_SCORES scores
# that reach _CUTOFF_NATS, and for the next shorter of _CUTOFF_LENGTHS.
_CUTOFF_SCORES = 400
_CUTOFF_NATS = 80
_CUTOFF_LENGTHS = np.unique(np.round(1.2 ** np.arange(60)))
_CUTOFF_MARGIN = 0.3  # nats, for that rounding: by letters, a shorter target counts more times


class Strand(NamedTuple):
    """A query's model: the profile, as it scores one strand."""

    law: "ProfileLaw"
    composition: ProfileComposition
    minus: bool


class ProfileNull(SearchNull):
    needs_whole_sequences = False
    # Real proteins share secondary structure with a profile, and its reverse shows little of that.
    check_constants = Constants(steepening=0.9, decoy_errors=-1, decoy_reach=1.5)

    def __init__(self, profile: ProfileScoring, options: NullOptions) -> None:
        self._profile = profile
        self._options = options
        self.unmasked_letters = np.array(profile.backgrounds[0]) > 0
        self._site_laws: dict[bool, MotifLaw] = {}

    def query_models(self, queries: list[np.ndarray], space: SearchSpace, threads: int) -> list:
        """`queries` are columns of `with_minus_strand`, where the minus strand's come second."""
        from alnsig.estimation.tails.profile_law import profile_law

        law = profile_law(self._profile, self._options.seed)
        lambda_, _ = law.gumbel()
        composition = ProfileComposition(self._profile, lambda_, self._options.composition)
        return [
            Strand(law, composition, minus=bool(columns[0] >= self._profile.length))
            for columns in queries
        ]

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        counts = np.array([pair.counts_of_first(len(self._profile.alphabet)) for pair in pairs])
        scores = np.array([pair.score for pair in pairs])
        steps = np.round(scores / float(self._profile.unit))
        strands = [pair.query_model for pair in pairs]
        minus = np.array([strand.minus for strand in strands])
        logs = self._log_expected(strands[0], steps, counts, minus)
        if self._profile.ends:  # a whole site's score follows no Gumbel law, so it has no bits
            rows = np.column_stack([scores, logs, self.site_pvalues(steps, minus)]).tolist()
            return [Verdict(score, log, site_pvalue=pvalue) for score, log, pvalue in rows]
        lambda_, log_K = strands[0].law.gumbel()
        bit_scores = (lambda_ * steps - log_K) / math.log(2)
        rows = np.column_stack([scores, logs, bit_scores]).tolist()
        return [Verdict(score, log, bit_score=bit_score) for score, log, bit_score in rows]

    def site_law(self, minus: bool) -> "MotifLaw":
        """A motif's, on one strand of a sequence whose plus strand has the background's letters."""
        from alnsig.estimation.tails.profile_law import MotifLaw

        if minus not in self._site_laws:
            motif = self._profile
            if minus:
                both = motif.with_minus_strand().scores
                motif = replace(motif, scores=tuple(row[motif.length :] for row in both))
            self._site_laws[minus] = MotifLaw(motif)
        return self._site_laws[minus]

    def site_pvalues(self, steps: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """For a motif: the chance of each score at one place, whatever the target's letters."""
        pvalues = np.empty(len(steps))
        for strand in np.unique(minus).tolist():
            pvalues[minus == strand] = self.site_law(strand).site_pvalues(steps[minus == strand])
        return pvalues

    def _log_expected(
        self, model: Strand, steps: np.ndarray, counts: np.ndarray, minus: np.ndarray
    ) -> np.ndarray:
        """For targets with these letter `counts`, of which the `minus` ones are read backward."""
        if minus.any():
            counts = np.where(minus[:, None], counts[:, self._profile.complements], counts)
        for_background = model.law.log_expected(steps, model.composition.lengths(counts))
        return for_background + model.composition.shifts(steps, counts)

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        """`m` are the targets' lengths."""
        with np.errstate(divide="ignore"):
            logs = np.log(self._precise_law().expected(np.array(scores), np.array(m)))
        return list(map(Verdict, scores, logs.tolist()))

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """`m` are the targets' lengths."""
        return self._precise_law().pvalues(scores, m)

    def _precise_law(self) -> "ProfileLaw":
        """From more random targets than a search can afford."""
        from alnsig.estimation.tails.profile_law import precise_profile_law

        options = self._options
        return precise_profile_law(self._profile, DEFAULT_PRECISION, options.seed, options.threads)

    def cutoffs(
        self,
        query_models: list,
        target_counts: np.ndarray,
        space: SearchSpace,
        reported: float,
        counted: float,
    ) -> np.ndarray:
        law, composition, _ = query_models[0]
        classes = _CUTOFF_LENGTHS.searchsorted(composition.lengths(target_counts), "right") - 1
        used, class_of_target = np.unique(np.maximum(classes, 0), return_inverse=True)
        lengths = _CUTOFF_LENGTHS[used]
        highest = min(law.top, _CUTOFF_NATS / composition.lambda_)
        steps = np.unique(np.linspace(0, highest, _CUTOFF_SCORES).round())
        # By class of target and by score: the lowest log E-value that any composition could give.
        lowest = law.log_expected(steps, lengths[:, None]) - composition.most_gain(steps)
        lowest += space.log_comparisons_with(lengths)[:, None] - _CUTOFF_MARGIN
        last_failing = np.maximum((lowest > max(reported, counted)).sum(axis=1) - 1, 0)
        by_class = (steps[last_failing] + 1).astype(np.int64)
        return np.tile(by_class[class_of_target], (len(query_models), 1))

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        model = pairs.query_models[0]
        counts = pairs.target_counts[pairs.targets]
        minus = np.array([strand.minus for strand in pairs.query_models])[pairs.queries]
        log_expected = self._log_expected(model, pairs.steps, counts, minus)
        log_comparisons = space.log_comparisons_with(model.composition.lengths(counts))
        return screened_exactly(log_expected + log_comparisons, log_comparisons, counted)
