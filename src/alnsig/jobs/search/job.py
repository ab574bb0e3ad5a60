"""A whole search: read, calibrate, score in chunks, then align what may be reported."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np
from Bio.Align import Alignment

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._work import ordered_map, report_progress
from alnsig.engines.engine import Engine
from alnsig.estimation.calibrate import calibration_for
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Record, read_sequences, source_name
from alnsig.jobs.scan import with_usable_gaps
from alnsig.jobs.search.database import Database
from alnsig.jobs.search.first_pass import Chunk, Plan, Task, find_candidates
from alnsig.jobs.search.masking import MaskingEncoder
from alnsig.jobs.search.second_pass import Hit, best_hits
from alnsig.jobs.search.settings import STRANDS, Settings
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.statistics.calibration import Calibration
from alnsig.statistics.composition import (
    PairStatistics,
    annotations,
    count_letters,
    warn_if_foreign,
)

_SAMPLE_RECORDS = 100
_QUERY_BATCH = 256  # queries whose candidates are held at once
_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_BRIEF_CELLS = 2e9
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Search:
    def __init__(
        self,
        queries: Any,
        database: Any,
        aligner: Any,
        background: Background,
        calibration: Calibration | None,
        settings: Settings,
    ) -> None:
        if isinstance(queries, str) and queries == "-" == database:
            raise AlnsigError("standard input can supply the queries or the database, not both")
        self._settings, self.database_name = settings, source_name(database)
        digits = digits_are_letters(aligner)
        self.queries = list(read_sequences(queries, digits))
        _check_queries(self.queries, source_name(queries))
        records = read_sequences(database, digits)
        head = _sample(records)
        samples = [
            (source_name(source) + role, [record.letters for record in _sample(iter(sample))])
            for source, role, sample in (
                (queries, " (the query)", self.queries),
                (database, " (the database)", head),
            )
        ]
        counted = isinstance(background, str) and background.lower() == "database"
        self.system = system_for_sequences(
            aligner, samples, settings.alphabet, None if counted else background
        )
        if isinstance(aligner, ScoringChoice) and calibration is None:
            self.system = with_usable_gaps(
                self.system, aligner, settings.seed, settings.cache, settings.threads
            )
        if settings.iupac:
            self.system = with_matching_codes(self.system)
        else:
            letters = "".join(query.letters for query in self.queries)
            warn_of_unmatched_codes(self.system, letters, source_name(queries))
        self._encoder = MaskingEncoder(self.system, settings.mask)
        scored = self._encoder.system
        engine = Engine(scored._transposed()._matrix, scored._gaps.transposed(), settings.engine)
        self._strands = STRANDS[settings.strand] if self.system._molecule == "nucleotide" else "+"
        self._probes = [
            self._encoder.encode_record(
                query
                if strand == "+"
                else query._replace(letters=reverse_complement(query.letters))
            )
            for query in self.queries
            for strand in self._strands
        ]
        self._database = Database(
            self.database_name, itertools.chain(head, records), self._encoder.encode_record
        )
        if counted:
            self.system = self.system.with_background(self._database_background())
        self.calibration = calibration_for(
            self.system,
            calibration,
            seed=settings.seed,
            cache=settings.cache,
            threads=settings.threads,
        )
        if not settings.composition:
            null = scored.with_background(self.calibration.scoring.background)
            samples_of_sides = next(self._database.chunks())[1], np.concatenate(self._probes)
            for side, codes in enumerate(samples_of_sides):
                warn_if_foreign(null, count_letters(codes, len(scored.alphabet)), side)
        self.db_size = settings.db_size or len(self._database)
        self._cells = sum(map(len, self._probes)) * self._database.letters
        self._plan = Plan(
            engine,
            PairStatistics(self.calibration, scored, settings.composition),
            float(scored._unit),
            math.log(settings.evalue) - math.log(self.db_size * len(self._strands)),
            self._cells < _BRIEF_CELLS,
            scored if settings.iupac else None,
        )

    def _database_background(self) -> dict[str, float]:
        alphabet = self._encoder.system.alphabet
        counts = sum(count_letters(codes, len(alphabet)) for _, codes, _ in self._database.chunks())
        weights = dict(zip(alphabet, np.array(counts, float), strict=True))
        del weights[alphabet[self._encoder.unknown]]
        if len(self._strands) == 2:  # both strands are searched, so both are counted
            weights = {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
        return counted_background(weights, self.system.alphabet)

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
        alignment.score = self.system._in_user_units(-hit.negative_score)
        log_expected = hit.log_expected + math.log(len(self._strands))
        alignment.annotations = annotations(
            self.calibration, alignment.score, log_expected, hit.biased, self.db_size
        )
        return alignment


def _sample(records: Iterator[Record]) -> list[Record]:
    """The first records: enough to tell protein from DNA."""
    sample: list[Record] = []
    for record in records:
        sample.append(record)
        if len(sample) == _SAMPLE_RECORDS or len(record.letters) > 100_000:
            break
    return sample


def _check_queries(queries: list[Record], name: str) -> None:
    for query in queries:
        if len(query.letters) > _limits.QUERY_LENGTH:
            raise AlnsigError(
                f"{query.place}: past the limit of {_limits.QUERY_LENGTH:,} letters a query; make "
                "the longer sequences the database"
            )
    ((example, count),) = Counter(query.name for query in queries).most_common(1)
    if count > 1:
        warn(f"{name}: some queries share a name, such as {example}; each is searched")
