"""A profile's own law, from its scores against random targets; a motif's is summed exactly."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from alnsig._errors import LinearPhaseError, option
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
_CUTOFF_MARGIN = 0.3  # nats, since a sampled law need not rise at every step in length


class Strand(NamedTuple):
    """A query's model: the profile, as it scores one strand."""

    law: "ProfileLaw"
    composition: ProfileComposition
    minus: bool

    def as_read(self, counts: np.ndarray) -> np.ndarray:
        """Targets' letter counts on this strand, from those of the targets as they are written."""
        return counts[:, self.law.system.complements] if self.minus else counts

    def lengths(self, counts: np.ndarray) -> np.ndarray:
        return self.composition.lengths(self.as_read(counts))

    def log_expected(self, steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
        for_background = self.law.log_expected(steps, self.lengths(counts))
        return for_background + self.composition.shifts(steps, self.as_read(counts))

    def log_comparisons(
        self, space: SearchSpace, steps: np.ndarray, lengths: np.ndarray
    ) -> np.ndarray:
        """By letters, each target counts by its own chance, which is little if it is short."""
        if not space.by_letters:
            return np.array(space.log_comparisons)
        distinct, which = np.unique(steps, return_inverse=True)
        in_all = space.log_sum_over_targets(lambda n: self.law.log_expected(distinct[:, None], n))
        return in_all[which] - self.law.log_expected(steps, lengths)


def _by_strand(models: list[Strand], which: np.ndarray) -> Iterator[tuple[Strand, np.ndarray]]:
    """Each strand that occurs, and a mask of the places in `which` that point to it."""
    minus = np.array([model.minus for model in models])[which]
    for strand in {model.minus: model for model in models}.values():
        if (own := minus == strand.minus).any():
            yield strand, own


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
        return [self._strand(bool(columns[0] >= self._profile.length)) for columns in queries]

    def _strand(self, minus: bool) -> Strand:
        law = self._law_of(self._profile)
        lambda_, _ = law.gumbel()
        if minus and self._profile.ends:  # a motif's lambda only sets the scale of the tilts
            law = self.site_law(minus)
        elif minus:
            law = self._sampled_law_of_minus_strand()
            lambda_, _ = law.gumbel()
        composition = ProfileComposition(law.system, lambda_, self._options.composition)
        return Strand(law, composition, minus)

    def _law_of(self, profile: ProfileScoring) -> "ProfileLaw":
        from alnsig.estimation.tails.profile_law import profile_law

        return profile_law(profile, self._options.seed)

    def _sampled_law_of_minus_strand(self) -> "ProfileLaw":
        try:
            return self._law_of(self._on_strand(minus=True))
        except LinearPhaseError:
            raise LinearPhaseError(
                f"{self._profile.name} scores random letters too well on the minus strand, where "
                "the background's A and T, and its C and G, change places. Use "
                f"{option('strand', 'plus')}, or {option('background', 'database')}, which is the "
                "same on both strands"
            ) from None

    def _on_strand(self, minus: bool) -> ProfileScoring:
        """The background describes the plus strand, so the minus strand has its complement."""
        profile = self._profile
        if not minus:
            return profile
        letters, columns = profile.backgrounds
        complement = tuple(letters[letter] for letter in profile.complements)
        return replace(profile, backgrounds=(complement, columns))

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        counts = np.array([pair.counts_of_first(len(self._profile.alphabet)) for pair in pairs])
        scores = np.array([pair.score for pair in pairs])
        steps = np.round(scores / float(self._profile.unit))
        models = [pair.query_model for pair in pairs]
        strands = list(_by_strand(models, np.arange(len(pairs))))
        logs, bit_scores = np.empty((2, len(pairs)))
        for strand, own in strands:
            logs[own] = strand.log_expected(steps[own], counts[own])
        if self._profile.ends:  # a whole site's score follows no Gumbel law, so it has no bits
            minus = np.array([model.minus for model in models])
            rows = np.column_stack([scores, logs, self.site_pvalues(steps, minus)]).tolist()
            return [Verdict(score, log, site_pvalue=pvalue) for score, log, pvalue in rows]
        for strand, own in strands:
            lambda_, log_K = strand.law.gumbel()
            bit_scores[own] = (lambda_ * steps[own] - log_K) / math.log(2)
        rows = np.column_stack([scores, logs, bit_scores]).tolist()
        return [Verdict(score, log, bit_score=bit_score) for score, log, bit_score in rows]

    def site_law(self, minus: bool) -> "MotifLaw":
        """A motif's, on one strand of a sequence whose plus strand has the background's letters."""
        from alnsig.estimation.tails.profile_law import MotifLaw

        if minus not in self._site_laws:
            self._site_laws[minus] = MotifLaw(self._on_strand(minus))
        return self._site_laws[minus]

    def site_pvalues(self, steps: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """For a motif: the chance of each score at one place, whatever the target's letters."""
        pvalues = np.empty(len(steps))
        for strand in np.unique(minus).tolist():
            pvalues[minus == strand] = self.site_law(strand).site_pvalues(steps[minus == strand])
        return pvalues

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
        highest = max(reported, counted)
        return np.array([_cutoffs(each, target_counts, space, highest) for each in query_models])

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        log_expected, log_comparisons = np.empty((2, len(pairs.steps)))
        for strand, own in _by_strand(pairs.query_models, pairs.queries):
            steps, counts = pairs.steps[own], pairs.target_counts[pairs.targets[own]]
            log_expected[own] = strand.log_expected(steps, counts)
            log_comparisons[own] = strand.log_comparisons(space, steps, strand.lengths(counts))
        return screened_exactly(log_expected + log_comparisons, log_comparisons, counted)


def _cutoffs(
    strand: Strand, target_counts: np.ndarray, space: SearchSpace, log_evalue: float
) -> np.ndarray:
    """For each target, a score in steps below which this E-value is out of reach."""
    law, composition, _ = strand
    classes = _CUTOFF_LENGTHS.searchsorted(strand.lengths(target_counts), "right") - 1
    used, class_of_target = np.unique(np.maximum(classes, 0), return_inverse=True)
    lengths = _CUTOFF_LENGTHS[used][:, None]
    highest = min(law.top, _CUTOFF_NATS / composition.lambda_)
    steps = np.unique(np.linspace(0, highest, _CUTOFF_SCORES).round())
    # By class of target and by score: the lowest log E-value that any composition could give.
    lowest = law.log_expected(steps, lengths) + strand.log_comparisons(space, steps, lengths)
    lowest -= composition.most_gain(steps) + _CUTOFF_MARGIN
    last_failing = np.maximum((lowest > log_evalue).sum(axis=1) - 1, 0)
    return (steps[last_failing] + 1).astype(np.int64)[class_of_target]
