"""A whole search: calibrate, score in blocks, then align what may be reported."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._work import ordered_map, report_progress
from alnsig.engines.counting import letter_counts
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import LONG, refuse_if_untraceable
from alnsig.engines.targets import longest_span
from alnsig.estimation.calibrate import law_for
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.jobs.search.blocks import Block, blocks_of
from alnsig.jobs.search.first_pass import CANDIDATE, Plan, Probes, Task, find_candidates
from alnsig.jobs.search.inputs import Inputs
from alnsig.jobs.search.second_pass import Finisher, Found
from alnsig.jobs.search.settings import Settings
from alnsig.significance.databases import Weighting
from alnsig.statistics.composition import PairStatistics, warn_if_foreign
from alnsig.statistics.gumbel import GumbelLaw

_BATCH_PAIRS, _BATCH_QUERIES = 20_000_000, 512  # whose candidates are held at once
_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_BRIEF_CELLS = 2e8  # parasail has finished so few before the lanes are loaded
_KEPT_LETTERS = 50_000_000  # a smaller database stays packed from one batch of queries to the next
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Search:
    def __init__(self, inputs: Inputs, given: GumbelLaw | None, settings: Settings) -> None:
        self.system, self._inputs, self._settings = inputs.system, inputs, settings
        queries, database, scored = inputs.queries, inputs.database, inputs.encoder.system
        law = law_for(self.system, given, **settings.work)
        if not settings.composition:
            null = scored.with_background(law.scoring.background)
            for side, store in enumerate((database, queries)):
                warn_if_foreign(null, store.counts_between(0, min(store.offsets[-1], 10**7)), side)
        self._cells = int(queries.offsets[-1]) * int(database.offsets[-1])
        engine = Engine(scored.matrix, scored.gaps, settings.engine, scored.ends).transposed()
        scale = (settings.db_size or len(database)) / len(database)
        self._plan = Plan(
            engine=engine,
            statistics=PairStatistics(law, scored, settings.composition),
            weighting=Weighting(database.lengths, False, queries.entries_per_record, scale),
            unit=float(scored.unit),
            log_threshold=math.log(settings.evalue),
            singly=engine.name == "parasail"
            or (self._cells < _BRIEF_CELLS and bool(engine.parasail)),
        )
        self._kept_blocks: tuple[int | None, list[Block]] | None = None
        self._done = 0
        for query in np.flatnonzero(queries.lengths >= LONG).tolist():
            for target in np.flatnonzero(database.lengths >= LONG).tolist():
                refuse_if_untraceable(engine, queries.entry(query), database.entry(target))

    def run(self, executor: Executor | None = None) -> Iterator[tuple[Record, list[Hit]]]:
        """Each query with its hits."""
        queries, settings = self._inputs.queries, self._settings
        per_query, database = queries.entries_per_record, self._inputs.database
        size = min(max(_BATCH_PAIRS // (per_query * len(database.lengths)), 16), _BATCH_QUERIES)
        for start in range(0, len(queries), size):
            numbers = range(start, min(start + size, len(queries)))
            probes = self._probes(start * per_query, numbers.stop * per_query)
            candidates = self._first_pass(probes, executor)
            bounds = candidates["probe"].searchsorted(np.array(numbers[1:], int) * per_query)
            finisher = Finisher(
                self._plan, database, probes, settings.max_target_seqs, settings.iupac
            )
            results = ordered_map(
                finisher.best_hits, np.split(candidates, bounds), settings.threads
            )
            for number, hits in zip(numbers, results, strict=True):
                query = queries.record(number)
                targets = {entry: database.record(entry) for entry in {hit.entry for hit in hits}}
                yield query, [self._hit(targets[found.entry], query, found) for found in hits]

    def _probes(self, start: int, stop: int) -> Probes:
        queries, plan = self._inputs.queries, self._plan
        offsets = queries.offsets[start : stop + 1]
        codes, begins = queries.codes(offsets[0], offsets[-1]), offsets[:-1] - offsets[0]
        counts = letter_counts(codes, begins, np.diff(offsets), len(plan.engine.matrix))
        lengths = np.maximum(np.floor((counts * plan.statistics.worths[1]).sum(axis=1)), 1)
        cutoffs = plan.weighting.cutoffs(plan.statistics, lengths, plan.log_threshold, -math.inf)
        return Probes(start, np.split(codes, begins[1:]), counts, np.ceil(cutoffs / plan.unit))

    def _first_pass(self, probes: Probes, executor: Executor | None) -> np.ndarray:
        tasks = self._tasks(probes, _REMOTE_TASK_CELLS if executor else _TASK_CELLS)
        workers, found = (
            _REMOTE_WORKERS if executor else self._settings.threads,
            [np.empty(0, CANDIDATE)],
        )
        for candidates, cells in ordered_map(find_candidates, tasks, workers, executor):
            found.append(candidates)
            self._done += cells
            report_progress("Searching", self._done / self._cells)
        candidates = np.concatenate(found)
        return candidates[np.argsort(candidates["probe"], kind="stable")]

    def _tasks(self, probes: Probes, task_cells: float) -> Iterator[Task]:
        totals = np.cumsum(list(map(len, probes.codes)))
        for block in self._blocks(longest_span(self._plan.engine, max(map(len, probes.codes)))):
            start = 0
            while start < len(totals):
                limit = (totals[start - 1] if start else 0) + task_cells / block.letters
                stop = int(totals.searchsorted(limit)) + 1
                yield Task(self._plan, block, probes.part(start, stop))
                start = stop

    def _blocks(self, span: int | None) -> Iterator[Block]:
        database = self._inputs.database
        if database.offsets[-1] > _KEPT_LETTERS:
            return blocks_of(database, span)
        if self._kept_blocks is None or self._kept_blocks[0] != span:
            self._kept_blocks = span, list(blocks_of(database, span))
        return iter(self._kept_blocks[1])

    def _hit(self, target: Record, query: Record, found: Found) -> Hit:
        strands, (in_target, in_query) = self._inputs.strands, found.corners
        if strands[found.probe % len(strands)] == "-":
            in_query = [len(query.letters) - at for at in in_query]
        score = self.system.in_user_units(-found.negative_score)
        return Hit(
            target,
            query,
            [in_target, in_query],
            score,
            found.notes,
        )
