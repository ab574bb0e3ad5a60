"""A whole search: read, calibrate, score in chunks, then align what may be reported."""

import itertools
import math
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from Bio.Align import Alignment

from alnsig._work import ordered_map, report_progress
from alnsig.engines.engine import Engine
from alnsig.estimation.calibrate import law_for
from alnsig.formats.sequences import Record
from alnsig.jobs.search.first_pass import Chunk, Plan, Task, find_candidates
from alnsig.jobs.search.inputs import Inputs
from alnsig.jobs.search.second_pass import Hit, best_hits
from alnsig.jobs.search.settings import Settings
from alnsig.significance.annotations import from_islands
from alnsig.statistics.composition import (
    PairStatistics,
    count_letters,
    warn_if_foreign,
)
from alnsig.statistics.gumbel import GumbelLaw

_QUERY_BATCH = 256  # queries whose candidates are held at once
_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_BRIEF_CELLS = 2e9
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Search:
    def __init__(self, inputs: Inputs, given: GumbelLaw | None, settings: Settings) -> None:
        self._settings, self._strands = settings, inputs.strands
        self.system, self.queries, self._probes = inputs.system, inputs.queries, inputs.probes
        self._database, scored = inputs.database, inputs.encoder.system
        self.law = law_for(self.system, given, **settings.work)
        if not settings.composition:
            null = scored.with_background(self.law.scoring.background)
            samples = next(self._database.chunks())[1], np.concatenate(self._probes)
            for side, codes in enumerate(samples):
                warn_if_foreign(null, count_letters(codes, len(scored.alphabet)), side)
        self.db_size = settings.db_size or len(self._database)
        self._cells = sum(map(len, self._probes)) * self._database.letters
        self._plan = Plan(
            engine=Engine(scored.transposed().matrix, scored.gaps.transposed(), settings.engine),
            statistics=PairStatistics(self.law, scored, settings.composition),
            unit=float(scored.unit),
            log_threshold=math.log(settings.evalue) - math.log(self.db_size * len(self._strands)),
            brief=self._cells < _BRIEF_CELLS,
            degenerate=scored if settings.iupac else None,
        )

    def run(self, executor: Executor | None = None) -> Iterator[tuple[Record, list[Any]]]:
        """Each query with its alignments."""
        strands, threads, done = len(self._strands), self._settings.threads, 0
        for start in range(0, len(self.queries), _QUERY_BATCH):
            numbers = range(start, min(start + _QUERY_BATCH, len(self.queries)))
            tasks = self._tasks(
                range(numbers.start * strands, numbers.stop * strands),
                _REMOTE_TASK_CELLS if executor else _TASK_CELLS,
            )
            found = []
            workers = _REMOTE_WORKERS if executor else threads
            for candidates, cells in ordered_map(find_candidates, tasks, workers, executor):
                found.append(candidates)
                done += cells
                report_progress("Searching", done / self._cells)
            candidates = np.concatenate(found)
            groups = (candidates[candidates["probe"] // strands == number] for number in numbers)
            for number, hits in zip(
                numbers, ordered_map(self._finish, groups, threads), strict=True
            ):
                query = self.queries[number]
                record = query.to_biopython()
                yield query, [self._alignment(record, hit) for hit in hits]

    def _tasks(self, probes: range, task_cells: float) -> Iterator[Task]:
        for chunk in itertools.starmap(Chunk, self._database.chunks()):
            group, letters = [], 0
            for probe in probes:
                group.append((probe, self._probes[probe]))
                letters += len(self._probes[probe])
                if letters * len(chunk.codes) >= task_cells or probe == probes[-1]:
                    yield Task(self._plan, chunk, group)
                    group, letters = [], 0

    def _finish(self, candidates: np.ndarray) -> list[Hit]:
        most = self._settings.max_target_seqs
        return best_hits(self._plan, self._database, self._probes, candidates, most)

    def _alignment(self, query: Any, hit: Hit) -> Any:
        coordinates = hit.coordinates.copy()
        if self._strands[hit.probe % len(self._strands)] == "-":
            coordinates[1] = len(query) - coordinates[1]
        alignment = Alignment(
            [self._database.record(hit.target).to_biopython(), query], coordinates
        )
        alignment.score = self.system.in_user_units(-hit.negative_score)
        log_expected = hit.log_expected + math.log(len(self._strands))
        alignment.annotations = from_islands(
            self.law, alignment.score, log_expected, hit.biased, self.db_size
        )
        return alignment
