"""A search whose scoring has a Gumbel law: score, check the theory, then align the best."""

from collections.abc import Iterator

import numpy as np

from alnsig._work import ordered_map
from alnsig.jobs.search.candidates import CandidateFinder
from alnsig.jobs.search.first_pass import Plan
from alnsig.jobs.search.scanner import Scanner
from alnsig.jobs.search.second_pass import Finisher, Found
from alnsig.jobs.search.settings import Settings
from alnsig.jobs.search.store import Store
from alnsig.jobs.search.theory_check import TheoryCheck


class TheorySearch:
    def __init__(self, plan: Plan, database: Store, scanner: Scanner, settings: Settings) -> None:
        self._plan, self._database, self._settings = plan, database, settings
        self._finder = CandidateFinder(plan, scanner)
        self._check = TheoryCheck(plan, database, self._finder, settings)

    def hits(self, first_probe: int, codes: list[np.ndarray]) -> Iterator[list[Found]]:
        """For each query of a batch, whose strands or frames are `codes`."""
        probes = self._finder.probes(first_probe, codes)
        candidates = self._finder.candidates(probes, counts=True)
        finisher = Finisher(self._plan, self._database, probes, self._settings)
        tasks = zip(candidates, self._check.corrections(probes, candidates), strict=True)
        return ordered_map(lambda task: finisher.best_hits(*task), tasks, self._settings.threads)
