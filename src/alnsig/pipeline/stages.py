"""A whole search. `Search.run` has its stages, in order."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from alnsig._work import report_progress, side_by_side, thread_count
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import LONG, refuse_if_untraceable
from alnsig.formats.hit import Hit, Result
from alnsig.formats.sequences import Record
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.blocks import LONGEST_UNCUT, runs, stays_packed
from alnsig.pipeline.decoys import decoy_hits
from alnsig.pipeline.doubts import Doubts, beaten_by_most, warn_of
from alnsig.pipeline.first_pass import Plan, Queries, best_window_of_each_pair
from alnsig.pipeline.notices import has_further_copy, warn_of_copies
from alnsig.pipeline.scanner import scan
from alnsig.pipeline.second_pass import Hsp, SecondPass
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.sites import SitePass
from alnsig.pipeline.store import Store
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import with_free_ends
from alnsig.scoring.value import Scoring
from alnsig.significance.check import Correction, DatabaseCheck
from alnsig.significance.for_search import SearchStatistics
from alnsig.significance.independence import Letters, both_refute, known_codes

# A batch has as many queries as make _BATCH_PAIRS pairs, which bounds its candidates' memory.
_BATCH_PAIRS = 5_000_000
_FEWEST_QUERIES, _MOST_QUERIES = 16, 512  # fewer would not repay reading the database again
# A database in memory costs nothing to read again, so its batches also end at this much work.
_BATCH_CELLS = 10**10
_LEAST_BATCH_LETTERS = 1000
_MOST_SEEDED_QUERIES = 4096  # one pass over the database looks up the words of them all
_SEEDED_BATCH_LETTERS = 2_000_000  # their words take about 30 bytes each
_BATCHES_A_THREAD = 4  # with so many, one thread's Python overlaps with the others' kernels
_BRIEF_CELLS = 2e8  # parasail has finished so few before the lanes are loaded
_CALL_CELLS = 4e4  # what a call of parasail costs, as cells
_SHARED_TARGETS = 64  # so many long ones are kept for later queries: a genome's chromosomes
_AROUND_A_HIT = 5000  # letters on each side, by which a long target's independence is tested


class Inputs(NamedTuple):
    system: Scoring  # with the targets' letters as rows
    encoder: Encoder  # by which hits are shown
    statistics: SearchStatistics
    queries: Store
    database: Store
    # For a profile: each strand's columns of `system`, which stand in for the query's letters.
    profile_columns: list[np.ndarray] | None = None


class BatchResults(NamedTuple):
    results: list[Result]
    doubts: list[Doubts]  # one for each query


def results_of(
    parts: Sequence[Inputs], settings: Settings, executor: Executor | None
) -> Iterator[Result]:
    """Each query with its hits. The parts share a database, and differ in their scoring."""
    database = parts[0].database
    searches = [Search(part, settings, executor) for part in parts]
    tasks = [(search, batch) for search in searches for batch in search.batches()]
    total = sum(len(batch) for _, batch in tasks)
    done = 0.0

    def advance(queries: int, share: float) -> None:
        nonlocal done
        done += queries * share
        report_progress("Searching", done / total)

    def run(task: tuple[Search, range], threads: int) -> BatchResults:
        search, batch = task
        return search.run_by_kind(batch, threads, advance)

    def results() -> Iterator[Result]:
        least = _BATCHES_A_THREAD if stays_packed(database) and not executor else math.inf
        batches = side_by_side(run, tasks, thread_count(settings.threads), least)
        doubts: list[Doubts] = []
        for count, batch in enumerate(batches, 1):
            doubts += batch.doubts
            if count == len(tasks):
                warn_of(doubts, database.records.name, _could_take_sample(parts[0], settings))
                if with_copies := searches[0].with_copies:
                    warn_of_copies(with_copies[min(with_copies)])
            yield from batch.results

    return results()


def _could_take_sample(inputs: Inputs, settings: Settings) -> bool:
    """Whether a null sample is a remedy: there is none yet, and this search would accept one."""
    return not (inputs.statistics.has_sample or settings.translate or inputs.profile_columns)


class Search:
    def __init__(self, inputs: Inputs, settings: Settings, executor: Executor | None) -> None:
        self._inputs = inputs
        self._settings = settings
        self._executor = executor
        self.with_copies: dict[int, str] = {}  # the names of such queries, by their numbers
        system, queries, database = inputs.system, inputs.queries, inputs.database
        engine = Engine(system.matrix, system.gaps, settings.engine, system.ends).transposed()
        self._long_target = lru_cache(_SHARED_TARGETS)(database.records.__getitem__)
        is_long = (queries.lengths >= LONG) & (inputs.statistics.seed_filter is None)
        for query in np.flatnonzero(is_long).tolist():
            for target in np.flatnonzero(database.lengths >= LONG).tolist():
                refuse_if_untraceable(engine, queries.entry(query), database.entry(target))
        # Sites have a pass of their own, so the first then serves only the check.
        reported = (
            -math.inf if settings.site_pvalue else inputs.statistics.reported(settings.evalue)
        )
        self._plan = Plan(
            system,
            engine,
            inputs.statistics,
            singly=engine.name == "parasail" or (self._is_brief() and bool(engine.parasail)),
            reported=reported,
            counted=inputs.statistics.counted(),
            most_alignments=settings.most_alignments,
        )

    def run_by_kind(
        self, numbers: range, threads: int, advance: Callable[[int, float], None]
    ) -> BatchResults:
        """Queries that seeds suit are run apart from the rest. The results are in order."""
        kinds: dict[bool, list[int]] = {}
        for number in numbers:
            kinds.setdefault(self._suits_seeds(number), []).append(number)
        found: dict[int, tuple[Result, Doubts]] = {}
        for own in kinds.values():
            results, doubts = self.run(own, threads, partial(advance, len(own)))
            found.update(zip(own, zip(results, doubts, strict=True), strict=True))
        return BatchResults([found[at][0] for at in numbers], [found[at][1] for at in numbers])

    def _suits_seeds(self, number: int) -> bool:
        seed_filter, queries = self._inputs.statistics.seed_filter, self._inputs.queries
        first_reading = number * queries.entries_per_record
        return seed_filter is not None and seed_filter.suits(queries.entry(first_reading))

    def run(
        self, numbers: Sequence[int], threads: int, progress: Callable[[float], None]
    ) -> BatchResults:
        """Search with the queries that have these numbers."""
        records = [self._inputs.queries.records[number] for number in numbers]

        # 1. Work out what the null model needs to know of each query.
        batch = self.batch_of(numbers, threads)

        # 2. Score every pair, without aligning it. The null rules out all those that could not
        #    pass whatever their alignment, and that the check does not count.
        candidates = scan(batch, threads, self._executor, progress)

        # 3. Check the null against each query's chance scores, and against its decoy's. That rules
        #    out hits which are good only because real sequences are not random letters.
        corrections = self._corrections(batch, candidates, threads)

        # 4. Align the best pairs, let `Null.judge` weigh their aligned letters too, and correct
        #    that E-value by the check. This rules out hits that rest on a shared repeat. A motif's
        #    sites, if they are asked for by p-value, are listed and not aligned.
        def result_of(at: int, threads: int) -> tuple[Result, bool | None]:
            query = records[at]
            if self._settings.site_pvalue:
                return (query, self._sites(query, batch, corrections[at], threads)), None
            second = SecondPass(batch, self._settings, candidates[at], corrections[at], threads)
            hsps = second.best_hsps(partial(self._accepts, query))
            if has_further_copy(batch, self._settings, candidates[at], hsps):
                self.with_copies[numbers[at]] = query.name
            return (query, self._hits(query, hsps)), self._is_dependent(batch, hsps)

        found = list(side_by_side(result_of, range(len(records)), threads, 1))

        # 5. Note where the null is plainly false. That rules out nothing: it is for a warning.
        overruled = self._overruled(candidates, corrections)
        beaten = beaten_by_most(batch, candidates, threads, self._executor)
        doubts = [
            Doubts(records[at].name, overruled[at], beaten[at], dependent)
            for at, (_, dependent) in enumerate(found)
        ]
        return BatchResults([result for result, _ in found], doubts)

    def batch_of(self, numbers: Sequence[int], threads: int) -> Batch:
        inputs = self._inputs
        each = inputs.queries.entries_per_record
        readings = [number * each + at for number in numbers for at in range(each)]
        codes = inputs.profile_columns or [inputs.queries.entry(at) for at in readings]
        models = inputs.statistics.null.query_models(codes, inputs.statistics.space, threads)
        statistics = inputs.statistics.for_queries(self._suits_seeds(numbers[0]))
        plan = self._plan._replace(statistics=statistics, counted=statistics.counted())
        return Batch(plan, inputs.database, Queries(codes, models))

    def batches(self) -> list[range]:
        """The numbers of the queries that are searched together."""
        queries, database = self._inputs.queries, self._inputs.database
        pairs_each = queries.entries_per_record * len(database.lengths)
        most = _MOST_SEEDED_QUERIES if self._inputs.statistics.seed_filter else _MOST_QUERIES
        size = np.clip(_BATCH_PAIRS // pairs_each, _FEWEST_QUERIES, most)
        labels = np.arange(len(queries.records)) // size
        letters_before = queries.offsets[: -1 : queries.entries_per_record]
        if self._inputs.statistics.seed_filter:
            labels += letters_before // _SEEDED_BATCH_LETTERS
        elif stays_packed(database) and not self._executor:
            letters = max(_BATCH_CELLS // database.offsets[-1], _LEAST_BATCH_LETTERS)
            labels += letters_before // letters
        return [range(*ends) for ends in runs(labels)]

    def _is_brief(self) -> bool:
        queries, database = self._inputs.queries, self._inputs.database
        cells = int(queries.offsets[-1]) * int(database.offsets[-1])
        calls = len(queries.lengths) * len(database.lengths)
        return cells + _CALL_CELLS * calls < _BRIEF_CELLS

    def _corrections(
        self, batch: Batch, candidates: list[np.ndarray], threads: int
    ) -> list[Correction]:
        check = batch.plan.statistics.check
        if check is None:
            return [Correction() for _ in candidates]
        corrections = [check.fit(best_window_of_each_pair(own)["estimate"]) for own in candidates]
        doubtful = [
            at
            for at, correction in enumerate(corrections)
            if self._needs_decoy(check, correction, candidates[at])
        ]
        if doubtful:
            decoys = decoy_hits(batch, doubtful, threads, self._executor)
            for at, decoy in zip(doubtful, decoys, strict=True):
                corrections[at] = check.limited(corrections[at], decoy)
        return corrections

    def _needs_decoy(
        self, check: DatabaseCheck, correction: Correction, candidates: np.ndarray
    ) -> bool:
        """Whether a decoy could change a hit or a warning.

        All that it does is to limit how far the correction raises E-values, at most to nothing.
        """
        if not correction.raises_evalues:
            return False
        if self._settings.site_pvalue:  # then the candidates do not tell what will be reported
            return True
        lowest = check.corrected(correction._replace(limit=0.0), candidates["lowest"])
        could_report = bool((lowest <= math.log(self._settings.evalue)).any())
        return could_report or check.overrules(correction, candidates["estimate"])

    def _overruled(self, candidates: list[np.ndarray], corrections: list[Correction]) -> list[bool]:
        check = self._inputs.statistics.check
        return [
            check is not None and check.overrules(correction, own["estimate"])
            for own, correction in zip(candidates, corrections, strict=True)
        ]

    def _is_dependent(self, batch: Batch, hsps: list[Hsp]) -> bool | None:
        """Whether a query and its weakest hit, the likeliest to be chance, refute the null."""
        inputs = self._inputs
        if not hsps or inputs.profile_columns or inputs.statistics.has_sample:
            return None
        weakest = hsps[-1]
        if weakest.notes.get("biased composition"):
            return False
        length = int(inputs.database.lengths[weakest.entry])
        start = max(weakest.corners[0][0] - _AROUND_A_HIT, 0)
        end = min(weakest.corners[0][-1] + _AROUND_A_HIT, length)
        target = inputs.database.stretch(weakest.entry, start, end)
        query = batch.queries.codes[weakest.query]
        unknown = inputs.database.reading.encoder.unknown
        letters = Letters(
            known_codes(query, unknown),
            known_codes(target, unknown),
            repeats_are_discounted=inputs.statistics.null.discounts_repeats,
        )
        return both_refute(letters)

    def _accepts(self, query: Record, hsp: Hsp) -> bool:
        """Whether it passes the user's filters on identity and cover."""
        settings = self._settings
        return not any(settings.filters) or settings.accepts(self._hits(query, [hsp])[0])

    def _hits(self, query: Record, hsps: list[Hsp]) -> list[Hit]:
        database = self._inputs.database
        numbers = [hsp.entry // database.entries_per_record for hsp in hsps]
        targets = {number: self._target(number) for number in set(numbers)}
        return [self._hit(query, targets[at], hsp) for at, hsp in zip(numbers, hsps, strict=True)]

    def _sites(
        self, query: Record, batch: Batch, correction: Correction, threads: int
    ) -> Sequence[Hit]:
        target_of = cache(self._target)  # the hits on one record share it

        def hit_of(hsp: Hsp) -> Hit:
            return self._hit(query, target_of(hsp.entry), hsp)

        return SitePass(batch, self._settings, correction).hits(hit_of, threads)

    def _target(self, number: int) -> Record:
        """A long one is read once, and shared by the hits of all queries."""
        records = self._inputs.database.records
        if records.lengths[number] > LONGEST_UNCUT:
            return self._long_target(number)
        return records[number]

    def _hit(self, query: Record, target: Record, hsp: Hsp) -> Hit:
        """In the coordinates of the records, and not of their readings."""
        system = self._inputs.system
        of_query, of_target = self._inputs.queries.reading, self._inputs.database.reading
        in_target, in_query = hsp.corners
        if system.ends:
            in_target, in_query = with_free_ends(hsp.corners, len(target.letters))
        if of_query.is_minus(hsp.query):
            in_query = [len(query.letters) - place for place in in_query]
        if of_target.is_minus(hsp.entry):  # in Biopython it is still the query that runs backward
            in_target = [len(target.letters) - place for place in in_target[::-1]]
            in_query = in_query[::-1]
        return Hit(
            target,
            query,
            corners=[in_target, in_query],
            score=system.in_user_units(-hsp.negative_score),
            notes=hsp.notes,
            encoder=self._inputs.encoder,
            frames=(of_target.frame_of(hsp.entry), of_query.frame_of(hsp.query)),
            codes=(of_target.code, of_query.code),
            log_theory_evalue=hsp.log_theory_evalue,
        )
