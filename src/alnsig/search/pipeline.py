"""A whole search. `Search.run` has its stages, in order."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig._work import report_progress, side_by_side, thread_count
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import LONG, refuse_if_untraceable
from alnsig.formats.hit import Hit, Result
from alnsig.formats.sequences import Record
from alnsig.scoring.paths import with_free_ends
from alnsig.search.blocks import runs, stays_packed
from alnsig.search.first_pass import Plan, Probes, best_window_of_each_pair
from alnsig.search.scanner import Batch, scan
from alnsig.search.second_pass import Found, SecondPass, decoy_evalues
from alnsig.search.settings import Settings
from alnsig.search.store import Store
from alnsig.significance.check import DECOY_TARGETS, Correction
from alnsig.significance.databases import DatabaseTheory

_BATCH_PAIRS, _BATCH_CELLS, _BATCH_LETTERS = 5_000_000, 10**10, 1000
_BATCHES_A_THREAD = 4  # with so many, one thread's Python overlaps with the others' kernels
_BRIEF_CELLS, _CALL_CELLS = 2e8, 4e4  # parasail has finished so few before the lanes are loaded
_NAMED_QUERIES = 3


class Inputs(NamedTuple):
    theory: DatabaseTheory
    queries: Store
    database: Store


def results_of(
    parts: Sequence[Inputs], settings: Settings, executor: Executor | None
) -> Iterator[Result]:
    """Each query with its hits. The parts share a database, and differ in their scoring."""
    database, total = parts[0].database, sum(len(part.queries.records) for part in parts)
    searches, done = [Search(part, settings, executor) for part in parts], [0.0]
    tasks = [(search, batch) for search in searches for batch in search.batches()]

    def advance(queries: int, share: float) -> None:
        done[0] += queries * share
        report_progress("Searching", done[0] / total)

    def run(task: tuple[Search, range], threads: int) -> tuple[list[Result], list[str]]:
        return task[0].run(task[1], threads, partial(advance, len(task[1])))

    def results() -> Iterator[Result]:
        least = _BATCHES_A_THREAD if stays_packed(database) and not executor else math.inf
        batches = side_by_side(run, tasks, thread_count(settings.threads), least)
        overruled = list[str]()
        for count, (found, names) in enumerate(batches, 1):
            overruled += names
            if overruled and count == len(tasks):
                _warn_of(overruled, database.records.name)
            yield from found

    return results()


class Search:
    def __init__(self, inputs: Inputs, settings: Settings, executor: Executor | None) -> None:
        self._inputs, self._settings, self._executor = inputs, settings, executor
        theory, queries, database = inputs
        system = self._system = theory.system
        engine = Engine(system.matrix, system.gaps, settings.engine, system.ends).transposed()
        for query in np.flatnonzero(queries.lengths >= LONG).tolist():
            for target in np.flatnonzero(database.lengths >= LONG).tolist():
                refuse_if_untraceable(engine, queries.entry(query), database.entry(target))
        calls = _CALL_CELLS * len(queries.lengths) * len(database.lengths)
        brief = int(queries.offsets[-1]) * int(database.offsets[-1]) + calls < _BRIEF_CELLS
        singly = engine.name == "parasail" or (brief and bool(engine.parasail))
        reported = math.log(settings.evalue) - theory.least_shift
        self._plan = Plan(engine, theory, singly, reported, theory.counted_up_to())

    def run(
        self, numbers: range, threads: int, progress: Callable[[float], None]
    ) -> tuple[list[Result], list[str]]:
        """Some queries with their hits, and the names of those whose theory was overruled."""
        theory, queries, database = self._inputs
        records, each = [queries.records[at] for at in numbers], queries.entries_per_record
        codes = [queries.entry(at) for at in range(numbers.start * each, numbers.stop * each)]
        codes = theory.query_codes(codes)
        batch = Batch(self._plan, database, Probes(0, codes, theory.models(codes, threads)))

        # 1. Score every pair, and keep those that the theory does not rule out.
        candidates = scan(batch, threads, self._executor, progress)

        # 2. Check the theory against each query's scores.
        corrections = self._corrections(batch.probes, candidates, threads)
        checked = list(zip(records, candidates, corrections, strict=True))
        overruled = [q.name for q, pairs, c in checked if theory.changes_a_conclusion(c, pairs)]

        # 3. Align the best pairs, and give them their final E-values.
        def finished(at: int, threads: int) -> Result:
            query, pairs, correction = checked[at]
            second = SecondPass(batch, self._settings, pairs, correction, threads)
            return query, self._hits(query, second.best_hits(partial(self._accepts, query)))

        return list(side_by_side(finished, range(len(numbers)), threads, 1)), overruled

    def batches(self) -> list[range]:
        """Few enough queries to hold their candidates, and enough to repay reading the database."""
        queries, database = self._inputs.queries, self._inputs.database
        pairs = queries.entries_per_record * len(database.lengths)
        labels = np.arange(len(queries.records)) // np.clip(_BATCH_PAIRS // pairs, 16, 512)
        if stays_packed(database) and not self._executor:
            letters = queries.offsets[: -1 : queries.entries_per_record]
            labels += letters // max(_BATCH_CELLS // database.offsets[-1], _BATCH_LETTERS)
        return [range(*ends) for ends in runs(labels)]

    def _corrections(
        self, probes: Probes, candidates: list[np.ndarray], threads: int
    ) -> list[Correction]:
        theory, queries, database = self._inputs
        if not theory.checked:
            return [Correction()] * len(candidates)
        corrections = [theory.fit(best_window_of_each_pair(found)) for found in candidates]
        doubtful = [at for at, correction in enumerate(corrections) if correction.needs_a_decoy]
        if doubtful:
            sample, per_query = database.sample(DECOY_TARGETS), queries.entries_per_record
            share = len(sample.lengths) / len(database.lengths)
            plan = self._plan._replace(reported=-math.inf, counted=theory.counted_up_to(share))
            # A reversed query has the same letters and repeats, and no homologs.
            rows = [query * per_query + at for query in doubtful for at in range(per_query)]
            backward = [probes.codes[at][::-1].copy() for at in rows]
            decoys = Batch(plan, sample, Probes(0, backward, [probes.models[at] for at in rows]))
            scanned = scan(decoys, threads, self._executor)
            found = side_by_side(partial(decoy_evalues, decoys, share), scanned, threads, 1)
            for at, evalues in zip(doubtful, found, strict=True):
                corrections[at] = theory.limited(corrections[at], *evalues, share)
        return corrections

    def _accepts(self, query: Record, found: Found) -> bool:
        settings = self._settings
        return not any(settings.filters) or settings.accepts(self._hits(query, [found])[0])

    def _hits(self, query: Record, found: list[Found]) -> list[Hit]:
        theory, queries, database = self._inputs
        strands, codes = queries.reading.strands, (database.reading.code, queries.reading.code)
        of_target, of_query = database.reading.frames, queries.reading.frames
        numbers = [hit.entry // database.entries_per_record for hit in found]
        targets, hits = {number: database.records[number] for number in set(numbers)}, []
        for number, hit in zip(numbers, found, strict=True):
            in_target, in_query = hit.corners
            if self._system.ends:
                in_target, in_query = with_free_ends(hit.corners, len(targets[number].letters))
            if strands[hit.probe % len(strands)] == "-" and not queries.reading.code:
                in_query = [len(query.letters) - at for at in in_query]
            frames = of_target[hit.entry % len(of_target)], of_query[hit.probe % len(of_query)]
            score = self._system.in_user_units(-hit.negative_score)
            shown = [in_target, in_query], score, hit.notes, theory.encoder, frames, codes
            hits.append(Hit(targets[number], query, *shown, hit.log_theory_evalue))
        return hits


def _warn_of(queries: list[str], database: str) -> None:
    more = f" and {len(queries) - _NAMED_QUERIES} more" * (len(queries) > _NAMED_QUERIES)
    warn(
        f"for {len(queries)} {'query' if len(queries) == 1 else 'queries'} "
        f"({', '.join(queries[:_NAMED_QUERIES])}{more}), the sequences in {database} are far from "
        "random: even a reversed query finds many hits. Some hits that the theory calls "
        "significant were therefore given E-values above 0.05. The column theory_evalue has the "
        "theory's, and masking repeats may help"
    )
