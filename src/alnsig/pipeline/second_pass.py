"""The second pass: alignments and final E-values, for just the hits that may be reported."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from alnsig.engines.batches import align_each
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.blocks import LONGEST_UNCUT
from alnsig.pipeline.first_pass import best_window_of_each_pair
from alnsig.pipeline.repeats import separate_alignments
from alnsig.pipeline.settings import Settings
from alnsig.scoring.paths import share_a_pair
from alnsig.significance.check import Correction
from alnsig.significance.pair import Pair
from alnsig.significance.space import Annotations
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import count_letters

_PAIRS_AT_ONCE = 64  # more would align pairs that a full list of hits has no room for
_QUERY_FLANK = 4096  # letters; as many as a biased pair's shuffles may take on each side
_ROUNDING = 1e-9  # nats by which a bound and the E-value that it bounds may differ

Corners = list[list[int]]  # Biopython's coordinates


class Hsp(NamedTuple):
    """One alignment. Its fields are in the order that ranks hits, so ties always break alike."""

    log_evalue: float
    negative_score: int  # in steps
    entry: int  # the target's reading
    query: int  # the query's reading
    corners: Corners  # the target's, then the query's
    log_theory_evalue: float  # before the database check
    notes: Annotations


class Judged(NamedTuple):
    """Candidates that have been aligned."""

    pairs: list[Pair]
    query_starts: list[int]  # where each pair's second sequence starts in its query
    verdicts: list[Verdict]
    log_evalues: np.ndarray  # for the whole search, before the database check


class SecondPass:
    """For one query of a batch."""

    def __init__(
        self,
        batch: Batch,
        settings: Settings,
        candidates: np.ndarray,
        correction: Correction,
        threads: int,
    ) -> None:
        self._batch = batch
        self._settings = settings
        self._candidates = candidates
        self._correction = correction
        self._threads = threads
        self._threshold = math.log(settings.evalue)

    def best_hsps(self, accepts: Callable[[Hsp], bool]) -> list[Hsp]:
        """Those on the best `max_target_seqs` records, the best first.

        Pairs are aligned from the lowest E-value that they could get, until none could displace.
        """
        most = self._settings.max_target_seqs
        waiting, bounds = self._pairs_by_bound()
        size = min(_PAIRS_AT_ONCE, most)
        hsps: list[Hsp] = []
        best_of_record: dict[int, Hsp] = {}
        for done in range(size, len(waiting) + size, size):
            for hsp in filter(accepts, self._hsps(waiting[done - size : done])):
                hsps.append(hsp)
                record = self._record_of(hsp.entry)
                best_of_record[record] = min(hsp, best_of_record.get(record, hsp))
            if len(best_of_record) < most:
                continue
            kept = sorted(best_of_record.values())[:most]
            best_of_record = {self._record_of(hsp.entry): hsp for hsp in kept}
            if done < len(waiting) and bounds[done] > kept[-1].log_evalue + _ROUNDING:
                # A record that is kept is shown on its other strands and frames too.
                rest = waiting[done:]
                is_kept = np.isin(self._record_of(rest["entry"]), list(best_of_record))
                hsps += filter(accepts, self._hsps(rest[is_kept]))
                break
        return sorted(hsp for hsp in hsps if self._record_of(hsp.entry) in best_of_record)

    def _pairs_by_bound(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs that could pass, and the lowest log E-value of each, in rising order."""
        pairs = best_window_of_each_pair(self._candidates)
        bounds = self._corrected(pairs["lowest"])
        passing = np.flatnonzero(bounds <= self._threshold)
        order = passing[np.argsort(bounds[passing], kind="stable")]
        return pairs[order], bounds[order]

    def _record_of(self, entry: Any) -> Any:
        return entry // self._batch.database.entries_per_record

    def _corrected(self, log_evalues: np.ndarray) -> np.ndarray:
        check = self._batch.plan.statistics.check
        return check.corrected(self._correction, log_evalues) if check else log_evalues

    def _could_pass(self, candidates: np.ndarray) -> np.ndarray:
        return self._corrected(candidates["lowest"]) <= self._threshold

    def _hsps(self, pairs: np.ndarray) -> list[Hsp]:
        """The alignments of these pairs that pass the threshold."""
        if not len(pairs):
            return []
        most = self._settings.most_alignments
        wants_several = most != 1 and self._batch.plan.engine.has_separate_alignments
        complete: set[tuple[int, int]] = set()
        if wants_several or self._batch.is_seeded:
            found, judged = self._separate(pairs, complete=complete)
        else:
            found = pairs
            judged = align_and_judge(self._batch, pairs, self._batch.plan.reported, self._threads)
        hsps = self._passing(found, judged)
        rests_on_repeats = np.array([each.repeat_score > 0 for each in judged.verdicts], bool)
        # A repeat's high score may have hidden a real hit of a pair whose list was cut short.
        demoted = set(found[["entry", "query"]][rests_on_repeats].tolist()) - complete
        if not demoted:
            return hsps
        again = pairs[[pair in demoted for pair in pairs[["entry", "query"]].tolist()]]
        beside_repeats = self._passing(*self._separate(again, beside_repeats=True))
        return _merged(hsps, beside_repeats, most)

    def _separate(
        self, pairs: np.ndarray, beside_repeats: bool = False, complete: set | None = None
    ) -> tuple[np.ndarray, Judged]:
        """A candidate for each separate alignment of these pairs, and its verdict."""
        batch, threads = self._batch, self._threads
        most = self._settings.most_alignments
        found, paths = separate_alignments(
            batch,
            self._candidates,
            pairs,
            self._could_pass,
            most,
            threads,
            beside_repeats,
            complete,
        )
        return found, align_and_judge(batch, found, batch.plan.reported, threads, paths)

    def _passing(self, candidates: np.ndarray, judged: Judged) -> list[Hsp]:
        space = self._batch.plan.statistics.space
        corrected = self._corrected(judged.log_evalues)
        passing = np.flatnonzero(corrected <= self._threshold)
        fields = candidates[["query", "entry", "offset", "score", "log_comparisons"]][passing]
        hsps = []
        for at, row in zip(passing.tolist(), fields.tolist(), strict=True):
            query, entry, offset, steps, log_comparisons = row
            in_window, in_query = judged.pairs[at].corners
            if not in_query:  # no letters align
                continue
            by_the_null = float(judged.log_evalues[at])
            verdict = judged.verdicts[at]
            # The check moves the verdict itself, so the p-value is corrected with the E-value.
            check_shift = float(corrected[at]) - by_the_null
            verdict = verdict._replace(log_expected=verdict.log_expected + check_shift)
            notes = space.annotations(verdict, log_comparisons)
            notes["theory evalue"] = math.exp(by_the_null)
            corners = [_moved(in_window, offset), _moved(in_query, judged.query_starts[at])]
            hsps.append(Hsp(notes["log evalue"], -steps, entry, query, corners, by_the_null, notes))
        return hsps


def _merged(hsps: list[Hsp], beside_repeats: list[Hsp], most: int) -> list[Hsp]:
    """The best `most` of each pair, or all if that is 0. A hit in both lists counts once."""
    by_pair: dict[tuple[int, int], list[Hsp]] = defaultdict(list)
    for hsp in hsps:
        by_pair[hsp.entry, hsp.query].append(hsp)
    new = [
        hsp
        for hsp in beside_repeats
        if not any(_overlap(hsp, other) for other in by_pair[hsp.entry, hsp.query])
    ]
    for hsp in new:
        by_pair[hsp.entry, hsp.query].append(hsp)
    return [hsp for own in by_pair.values() for hsp in sorted(own)[: most or None]]


def _overlap(one: Hsp, other: Hsp) -> bool:
    own, theirs = one.corners[0], other.corners[0]
    meet_in_target = own[0] < theirs[-1] and theirs[0] < own[-1]
    return meet_in_target and share_a_pair(np.array(one.corners), np.array(other.corners))


def align_and_judge(
    batch: Batch,
    candidates: np.ndarray,
    of_interest: float,
    threads: int,
    paths: list[Corners] | None = None,
) -> Judged:
    """`paths` are the candidates' alignments, with the query first, if they are known.

    A verdict may be rough if its log E-value is surely above the one `of_interest`.
    """
    if not len(candidates):
        return Judged([], [], [], np.empty(0))
    plan, database, queries = batch.plan, batch.database, batch.queries
    places = candidates[["entry", "offset", "length"]].tolist()
    windows = [database.stretch(entry, start, start + length) for entry, start, length in places]
    readings, scores = candidates["query"].tolist(), candidates["score"].tolist()
    codes = [queries.codes[reading] for reading in readings]
    paths = paths or align_each(plan.engine, codes, windows, scores, threads)
    in_user_units = plan.system.in_user_units
    pairs = []
    for at, log_comparisons in enumerate(candidates["log_comparisons"].tolist()):
        in_query, in_window = paths[at]
        pair = Pair(
            windows[at],
            codes[at],
            corners=(in_window, in_query),
            score=in_user_units(scores[at]),
            unseen=_outside_of_window(batch, places[at][0], windows[at]),
            of_interest=of_interest - log_comparisons,
            query_model=queries.models[readings[at]],
        )
        pairs.append(pair)
    query_starts = [0] * len(pairs)
    if not plan.statistics.null.needs_whole_sequences:
        for reading in {each for each in readings if len(queries.codes[each]) > LONGEST_UNCUT}:
            counts = count_letters(queries.codes[reading], len(plan.system.alphabet))
            for at in np.flatnonzero(candidates["query"] == reading).tolist():
                pairs[at], query_starts[at] = _with_query_cut(pairs[at], counts)
    verdicts = plan.statistics.null.judge(pairs)
    log_expected = np.array([verdict.log_expected for verdict in verdicts])
    return Judged(pairs, query_starts, verdicts, log_expected + candidates["log_comparisons"])


def _moved(places: Sequence[int], by: int) -> list[int]:
    return [place + by for place in places]


def _with_query_cut(pair: Pair, query_counts: np.ndarray) -> tuple[Pair, int]:
    """With only the aligned stretch of a long query, and where that starts. It saves memory."""
    in_target, in_query = pair.corners
    if not in_query:
        return pair, 0
    start = max(in_query[0] - _QUERY_FLANK, 0)
    stretch = pair.second[start : in_query[-1] + _QUERY_FLANK]
    of_target = np.zeros_like(query_counts) if pair.unseen is None else pair.unseen[0]
    unseen = np.array([of_target, query_counts - count_letters(stretch, len(query_counts))])
    corners = in_target, _moved(in_query, -start)
    return pair._replace(second=stretch, corners=corners, unseen=unseen), start


def _outside_of_window(batch: Batch, entry: int, window: np.ndarray) -> np.ndarray | None:
    """A `Pair`'s `unseen`: the counts of the target's other letters, and none for the query."""
    if len(window) == batch.database.lengths[entry]:
        return None
    whole = batch.database.counts_of_long_entry(entry)
    return np.array([whole - count_letters(window, len(whole)), np.zeros_like(whole)])
