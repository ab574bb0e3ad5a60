"""A search whose scoring has a Gumbel law: score, check the theory, then align the best."""

import math
from collections.abc import Iterator

import numpy as np

from alnsig._errors import warn
from alnsig._work import ordered_map
from alnsig.engines.counting import letter_counts
from alnsig.engines.targets import longest_span
from alnsig.jobs.search.first_pass import CANDIDATE, Plan, Probes, find_candidates
from alnsig.jobs.search.scanner import Scanner, by_query
from alnsig.jobs.search.second_pass import Finisher, Found, best_window_of_each_pair
from alnsig.jobs.search.settings import Settings
from alnsig.jobs.search.store import Store
from alnsig.significance.learning import TAIL_HITS, Correction, Learner

_CHECKED_QUERIES = 8
_MOST_DECOY_HITS = 5  # for each query, at E = 0.1


class TheorySearch:
    def __init__(self, plan: Plan, database: Store, scanner: Scanner, settings: Settings) -> None:
        self._plan, self._database, self._scanner, self._settings = (
            plan,
            database,
            scanner,
            settings,
        )
        self._per_query, self._warned = plan.weighting.comparisons, False

    def hits(self, first_probe: int, codes: list[np.ndarray]) -> Iterator[list[Found]]:
        """For each query of a batch, whose strands or frames are `codes`."""
        probes = self._probes(first_probe, codes)
        candidates = self._candidates(probes, counts=True)
        corrections = [Correction()] * len(candidates)
        if self._plan.learner:
            corrections = self._corrections(self._plan.learner, probes, candidates)
        elif self._settings.statistics == "auto" and first_probe == 0:
            self._check_without_correcting(probes, candidates)
        finisher = Finisher(self._plan, self._database, probes, self._settings)
        tasks = zip(candidates, corrections, strict=True)
        return ordered_map(lambda task: finisher.best_hits(*task), tasks, self._settings.threads)

    def _probes(self, first: int, codes: list[np.ndarray]) -> Probes:
        plan, sizes = self._plan, np.array(list(map(len, codes)))
        counts = letter_counts(
            np.concatenate(codes), np.cumsum(sizes) - sizes, sizes, len(plan.engine.matrix)
        )
        lengths = np.maximum(np.floor((counts * plan.statistics.worths[1]).sum(axis=1)), 1)
        sight = plan.learner.log_sight + plan.log_scale if plan.learner else -math.inf
        cutoffs = plan.weighting.cutoffs(plan.statistics, lengths, plan.log_uncorrected, sight)
        return Probes(first, codes, counts, np.ceil(cutoffs / plan.unit))

    def _candidates(self, probes: Probes, counts: bool) -> list[np.ndarray]:
        span = longest_span(self._plan.engine, max(map(len, probes.codes)))
        found = [
            np.empty(0, CANDIDATE),
            *self._scanner.scan(find_candidates, self._plan, probes, span, counts),
        ]
        return by_query(found, probes.first, self._per_query, len(probes.codes) // self._per_query)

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
            decoys = self._candidates(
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
        return pairs[(pairs["plain"] <= learner.log_sight) & (best <= learner.log_top)]

    def _corrections(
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
        finisher = Finisher(self._plan, self._database, decoys, self._settings)

        def corrected(task: tuple[int, np.ndarray]) -> Correction:
            pairs, decoy = own[task[0]], self._in_sight(learner, task[1])
            if learner.shares_a_strong_bias(pairs["whole"], pairs["plain"]):
                lines = learner.tail_line(decoy["plain"])
                return Correction(lines=lines, of_plain=bool(lines))
            if not learner.model_fails(decoy["whole"]):
                return learner.by_counting(decoy["whole"])
            best = decoy[np.argsort(decoy["whole"], kind="stable")[: 2 * TAIL_HITS]]
            traced = finisher.traced(best).log_evalues - self._plan.log_scale
            if mild := learner.by_best_hits(traced):
                return mild
            tail = learner.tail_line(traced)
            return Correction(
                lines=tail + learner.body_line(pairs["whole"], decoy["whole"]),
                most=learner.most_shift(traced),
            )

        tasks = zip(suspects, self._candidates(decoys, counts=False), strict=True)
        for at, correction in zip(
            suspects, ordered_map(corrected, tasks, self._settings.threads), strict=True
        ):
            corrections[at] = correction
        if not self._warned and any(correction.is_large for correction in corrections):
            self._warned = True
            warn(
                f"{self._database.name} is far from random letters for some queries, so their "
                "E-values were fitted to this search's own scores, and are rough; masking repeats "
                "may help, and --statistics theory turns the fit off"
            )
        return corrections
