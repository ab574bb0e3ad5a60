"""Sending queries through the first pass, with the cutoffs that their lengths call for."""

import math

import numpy as np

from alnsig.engines.counting import letter_counts
from alnsig.engines.targets import longest_span
from alnsig.jobs.search.first_pass import CANDIDATE, Plan, Probes, find_candidates
from alnsig.jobs.search.scanner import Scanner, by_query


class CandidateFinder:
    def __init__(self, plan: Plan, scanner: Scanner) -> None:
        self._plan, self._scanner, self._per_query = plan, scanner, plan.weighting.comparisons

    def probes(self, first: int, codes: list[np.ndarray]) -> Probes:
        plan, sizes = self._plan, np.array(list(map(len, codes)))
        counts = letter_counts(
            np.concatenate(codes), np.cumsum(sizes) - sizes, sizes, len(plan.engine.matrix)
        )
        lengths = np.maximum(np.floor((counts * plan.statistics.worths[1]).sum(axis=1)), 1)
        sight = plan.learner.log_sight + plan.log_scale if plan.learner else -math.inf
        cutoffs = plan.weighting.cutoffs(plan.statistics, lengths, plan.log_uncorrected, sight)
        return Probes(first, codes, counts, np.ceil(cutoffs / plan.unit))

    def candidates(self, probes: Probes, counts: bool) -> list[np.ndarray]:
        span = longest_span(self._plan.engine, max(map(len, probes.codes)))
        found = [
            np.empty(0, CANDIDATE),
            *self._scanner.scan(find_candidates, self._plan, probes, span, counts),
        ]
        return by_query(found, probes.first, self._per_query, len(probes.codes) // self._per_query)
