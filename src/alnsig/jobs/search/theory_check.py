"""Checking the theory against each query's scores, with decoys where they are in doubt."""

import math

import numpy as np

from alnsig._errors import warn
from alnsig._work import ordered_map
from alnsig.jobs.search.candidates import CandidateFinder
from alnsig.jobs.search.first_pass import CANDIDATE, Plan, Probes
from alnsig.jobs.search.second_pass import Finisher, best_window_of_each_pair, query_spans
from alnsig.jobs.search.settings import Settings
from alnsig.jobs.search.store import Store
from alnsig.significance.learning import TAIL_HITS, Correction, Elsewhere, Learner, crowded_letters

_CHECKED_QUERIES = 8
_MOST_DECOY_HITS = 5  # for each query, at E = 0.1


class TheoryCheck:
    def __init__(
        self, plan: Plan, database: Store, finder: CandidateFinder, settings: Settings
    ) -> None:
        self._plan, self._database, self._finder, self._settings = plan, database, finder, settings
        self._per_query, self._warned = plan.weighting.comparisons, False

    def corrections(self, probes: Probes, candidates: list[np.ndarray]) -> list[Correction]:
        """One for each query of a batch."""
        if self._plan.learner:
            return self._learnt(self._plan.learner, probes, candidates)
        if self._settings.statistics == "auto" and probes.first == 0:
            self._check_without_correcting(probes, candidates)
        return [Correction()] * len(candidates)

    def _decoys(self, probes: Probes, queries: list[int]) -> Probes:
        """A reversed query has the same letters and repeats, and no homologs."""
        rows = (np.array(queries)[:, None] * self._per_query + np.arange(self._per_query)).ravel()
        backward = [probes.codes[row][::-1].copy() for row in rows]
        return Probes(0, backward, probes.counts[rows], probes.cutoffs[rows])

    def _check_without_correcting(self, probes: Probes, candidates: list[np.ndarray]) -> None:
        """A small database cannot be learnt from, but it can show that the model fails."""

        def is_crowded(found: np.ndarray) -> bool:
            pairs = best_window_of_each_pair(found)
            return (pairs["whole"] - self._plan.log_scale < math.log(0.1)).sum() > _MOST_DECOY_HITS

        suspects = [at for at, found in enumerate(candidates) if is_crowded(found)]
        if suspects and self._plan.statistics.composition:
            decoys = self._finder.candidates(
                self._decoys(probes, suspects[:_CHECKED_QUERIES]), counts=False
            )
            if any(map(is_crowded, decoys)):
                warn(
                    f"even reversed queries find many hits in {self._database.name}, which is too "
                    "small for that to be corrected: the E-values may be far too low"
                )

    def _in_sight(self, learner: Learner, candidates: np.ndarray) -> np.ndarray:
        """The same pairs whatever the threshold, with the E-values of the database at hand."""
        pairs = best_window_of_each_pair(candidates)
        for name in ("whole", "plain"):
            pairs[name] -= self._plan.log_scale
        best = np.minimum(pairs["whole"], pairs["plain"])
        return pairs.compress((pairs["plain"] <= learner.log_sight) & (best <= learner.log_top))

    def _learnt(
        self, learner: Learner, probes: Probes, candidates: list[np.ndarray]
    ) -> list[Correction]:
        own = [self._in_sight(learner, found) for found in candidates]
        corrections = [learner.by_counting(pairs["whole"]) for pairs in own]
        suspects = [
            at
            for at, pairs in enumerate(own)
            if learner.needs_a_decoy(pairs["whole"], pairs["plain"])
        ]
        if not suspects:
            return corrections
        decoys = self._decoys(probes, suspects)
        verdicts = self._verdicts(learner, decoys, [own[at] for at in suspects])
        for at, correction in zip(
            suspects, self._with_elsewhere(learner, decoys, verdicts), strict=True
        ):
            corrections[at] = correction
        if not self._warned and any(correction.is_large for correction in corrections):
            self._warned = True
            warn(
                f"for some queries, the letters in {self._database.name} are far from random, so "
                "E-values were fitted to this search's scores, and are rough; masking repeats "
                "may help, and --statistics theory turns the fit off"
            )
        return corrections

    def _verdicts(
        self, learner: Learner, decoys: Probes, own: list[np.ndarray]
    ) -> list[tuple[Correction, list[np.ndarray]]]:
        """For each query, whose pairs in sight are `own`: its correction and `crowded_letters`."""
        hits = self._finder.candidates(decoys, counts=False)
        finisher = Finisher(self._plan, self._database, decoys, self._settings)

        def verdict(rank: int) -> tuple[Correction, list[np.ndarray]]:
            pairs, decoy = own[rank], self._in_sight(learner, hits[rank])
            if learner.shares_a_strong_bias(pairs["whole"], pairs["plain"]):
                lines = learner.tail_line(decoy["plain"])
                return Correction(lines=lines, of_plain=bool(lines)), []
            if not learner.model_fails(decoy["whole"]):
                return learner.by_counting(decoy["whole"]), []
            best = decoy[np.argsort(decoy["whole"], kind="stable")[: 2 * TAIL_HITS]]
            aligned = finisher.traced(best)
            traced = aligned.log_evalues - self._plan.log_scale
            if mild := learner.by_best_hits(traced):
                return mild, []
            lines = learner.tail_line(traced) + learner.body_line(pairs["whole"], decoy["whole"])
            lengths = list(map(len, self._codes_of(decoys, rank)))
            spans = query_spans(best, aligned.paths, self._per_query)
            crowded = crowded_letters(traced, spans, lengths)
            return Correction(lines=lines, most=learner.most_shift(traced)), crowded

        return list(ordered_map(verdict, range(len(own)), self._settings.threads))

    def _with_elsewhere(
        self, learner: Learner, decoys: Probes, verdicts: list[tuple[Correction, list[np.ndarray]]]
    ) -> list[Correction]:
        """A repeat in a query must not hide its domains, so its decoy is tried again without it."""
        corrections = [correction for correction, _ in verdicts]
        crowded = {rank: flags for rank, (_, flags) in enumerate(verdicts) if flags}
        if not crowded:
            return corrections
        rests = [
            codes[~flags]
            for rank in crowded
            for codes, flags in zip(self._codes_of(decoys, rank), crowded[rank], strict=True)
        ]
        nothing = [np.empty(0, CANDIDATE)] * len(crowded)
        again = self._verdicts(learner, self._finder.probes(0, rests), nothing)
        for rank, (rest, _) in zip(crowded, again, strict=True):
            if rest == Correction(rest.offset):
                elsewhere = Elsewhere.of([flags[::-1] for flags in crowded[rank]], rest)
                corrections[rank] = corrections[rank]._replace(elsewhere=elsewhere)
        return corrections

    def _codes_of(self, probes: Probes, query: int) -> list[np.ndarray]:
        return probes.codes[query * self._per_query : (query + 1) * self._per_query]
