"""A whole search: settle its statistics, and take the queries through it in batches."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import LONG, refuse_if_untraceable
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.jobs.search.by_theory import TheorySearch
from alnsig.jobs.search.first_pass import Plan
from alnsig.jobs.search.inputs import Inputs
from alnsig.jobs.search.scanner import Scanner
from alnsig.jobs.search.second_pass import Found
from alnsig.jobs.search.settings import Settings
from alnsig.significance.databases import Weighting, counts_by_letters
from alnsig.significance.learning import Learner
from alnsig.significance.pairs import PairJudge
from alnsig.statistics.composition import warn_if_foreign
from alnsig.statistics.gumbel import GumbelLaw

_BATCH_PAIRS, _BATCH_QUERIES = 5_000_000, 512  # whose candidates are held at once
_BRIEF_CELLS = 2e8  # parasail has finished so few before the lanes are loaded


class Search:
    def __init__(self, inputs: Inputs, given: GumbelLaw | None, settings: Settings) -> None:
        self.system, self._inputs, self._settings = inputs.system, inputs, settings
        queries, database, scored = inputs.queries, inputs.database, inputs.encoder.system
        self._engine = Engine(scored.matrix, scored.gaps, settings.engine, scored.ends).transposed()
        self._judge = PairJudge(self.system, given, settings.composition, **settings.work)
        if self._judge.linear_phase:
            warn(self._judge.linear_phase)
        if not self._judge.law and settings.most_alignments != 1:
            raise AlnsigError(
                "a search gives several alignments of a pair only for local scoring that has a "
                "lambda; use --max-hsps 1, or other scoring"
            )
        if not settings.composition:
            for side, store in enumerate((database, queries)):
                counts = store.counts_between(0, min(store.offsets[-1], 10**7))
                warn_if_foreign(self._judge.null_system, counts, side)
        for query in np.flatnonzero(queries.lengths >= LONG).tolist():
            for target in np.flatnonzero(database.lengths >= LONG).tolist():
                refuse_if_untraceable(self._engine, queries.entry(query), database.entry(target))
        self._weighting = self._weighted()

    def _weighted(self) -> Weighting:
        settings, database = self._settings, self._inputs.database
        suits = self.system.molecule == "nucleotide" and self.system.mode in ("local", "glocal")
        suits |= any(self._inputs.frames[0])
        by_letters = counts_by_letters(
            settings.weighting, settings.db_size, settings.db_letters, suits
        )
        scale = (settings.db_size or len(database)) / len(database)
        if by_letters and settings.db_letters:
            scale = settings.db_letters / database.letters
        lengths = database.lengths
        if by_letters and self._judge.law:
            lengths = database.unmasked_lengths(self._judge.statistics.worths[0])
        return Weighting(lengths, by_letters, self._inputs.queries.entries_per_record, scale)

    def _plan(self) -> Plan:
        inputs, settings, engine = self._inputs, self._settings, self._engine
        learner = Learner(self._weighting, may_lower=self.system.molecule != "nucleotide")
        learns = settings.statistics == "auto" and settings.composition and learner.has_enough_data
        brief = int(inputs.queries.offsets[-1]) * int(inputs.database.offsets[-1]) < _BRIEF_CELLS
        return Plan(
            engine=engine,
            statistics=self._judge.statistics,
            weighting=self._weighting,
            unit=float(self._judge.system.unit),
            log_threshold=math.log(settings.evalue),
            learner=learner if learns else None,
            singly=engine.name == "parasail" or (brief and bool(engine.parasail)),
        )

    def run(self, executor: Executor | None = None) -> Iterator[tuple[Record, list[Hit]]]:
        """Each query with its hits."""
        queries, database, settings = self._inputs.queries, self._inputs.database, self._settings
        scanner = Scanner(database, max(int(queries.offsets[-1]), 1), settings.threads, executor)
        if self._judge.law:
            hits_of = TheorySearch(self._plan(), database, scanner, settings).hits
        else:
            from alnsig.jobs.search.by_shuffles import ShuffleSearch

            hits_of = ShuffleSearch(
                self._judge, self._engine, self._weighting, database, scanner, settings
            ).hits
        per_query = queries.entries_per_record
        size = min(max(_BATCH_PAIRS // (per_query * len(database.lengths)), 16), _BATCH_QUERIES)
        for start in range(0, len(queries), size):
            numbers = range(start, min(start + size, len(queries)))
            codes = list(map(queries.entry, range(start * per_query, numbers.stop * per_query)))
            for number, hits in zip(numbers, hits_of(start * per_query, codes), strict=True):
                query, records = (
                    queries.record(number),
                    {hit.entry // database.entries_per_record for hit in hits},
                )
                targets = {record: database.record(record) for record in records}
                yield (
                    query,
                    [
                        self._hit(targets[hit.entry // database.entries_per_record], query, hit)
                        for hit in hits
                    ],
                )

    def _hit(self, target: Record, query: Record, found: Found) -> Hit:
        strands, (in_target, in_query) = self._inputs.strands, found.corners
        if strands[found.probe % len(strands)] == "-":
            in_query = [len(query.letters) - at for at in in_query]
        score = self.system.in_user_units(-found.negative_score)
        in_targets, in_queries = self._inputs.frames
        frames = (
            in_targets[found.entry % len(in_targets)],
            in_queries[found.probe % len(in_queries)],
        )
        return Hit(
            target, query, [in_target, in_query], score, found.notes, frames, self._inputs.code
        )
