"""The second pass: tracebacks and final statistics, for just the hits that may be reported."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alnsig._work import thread_count
from alnsig.engines.batches import align_each
from alnsig.engines.counting import letter_counts
from alnsig.jobs.search.first_pass import Plan, Probes
from alnsig.jobs.search.settings import Settings
from alnsig.jobs.search.store import Store
from alnsig.scoring.ambiguity import log_chance_without_gaps
from alnsig.significance.annotations import Annotations, from_islands
from alnsig.significance.learning import Correction
from alnsig.statistics.pair_kernels import BIASED, FIRST_LENGTH, PLAIN, SHIFT

_BATCH = 64


class Found(NamedTuple):
    """Fields are in the order that ranks hits, so that ties always break the same way."""

    log_evalue: float
    negative_score: int
    entry: int
    probe: int
    corners: list[list[int]]  # the target's, then the probe's
    notes: Annotations


class Traced(NamedTuple):
    """Candidates with their alignments, and the theory's verdict on each."""

    paths: list[list[list[int]]]  # the probe's row, then the window's
    log_evalues: np.ndarray
    log_expected: np.ndarray  # in the pair alone
    biased: np.ndarray


class Finisher:
    def __init__(self, plan: Plan, database: Store, probes: Probes, settings: Settings) -> None:
        self._plan, self._database, self._probes, self._settings = plan, database, probes, settings

    def best_hits(self, candidates: np.ndarray, correction: Correction) -> list[Found]:
        """One query's hits on its best targets."""
        plan, most = self._plan, self._settings.max_target_seqs
        waiting, per_record = (
            best_window_of_each_pair(candidates),
            self._database.entries_per_record,
        )
        bounds, hits_of = (
            self._bounds(correction, waiting),
            self._hit_finder(candidates, correction),
        )
        order = np.argsort(bounds, kind="stable")[: int((bounds <= plan.log_threshold).sum())]
        waiting, bounds, size = waiting[order], bounds[order], min(_BATCH, most)
        hits: list[Found] = []
        best: dict[int, Found] = {}
        for done in range(size, len(waiting) + size, size):
            for hit in hits_of(waiting[done - size : done]):
                hits.append(hit)
                best[hit.entry // per_record] = min(hit, best.get(hit.entry // per_record, hit))
            if len(best) >= most:
                best = {hit.entry // per_record: hit for hit in sorted(best.values())[:most]}
                if (bounds[done : done + 1] > max(best.values()).log_evalue).all():
                    # A target that is kept is shown on its other strands and frames too.
                    rest = waiting[done:][
                        np.isin(waiting["entry"][done:] // per_record, list(best))
                    ]
                    hits += hits_of(rest) if len(rest) else []
                    break
        return sorted(hit for hit in hits if hit.entry // per_record in best)

    def _hit_finder(
        self, candidates: np.ndarray, correction: Correction
    ) -> Callable[[np.ndarray], list[Found]]:
        plan, most = self._plan, self._settings.most_alignments
        if most == 1:
            return lambda pairs: self._passing(pairs, None, correction)
        from alnsig.jobs.search.repeats import Repeats

        def may_pass(found: np.ndarray) -> np.ndarray:
            return self._bounds(correction, found) <= plan.log_threshold

        repeats = Repeats(plan, self._database, self._probes, candidates, may_pass)
        # Cores that the queries leave idle share out one query's pairs.
        queries = len(self._probes.codes) // plan.weighting.comparisons
        spare = thread_count(self._settings.threads) // queries
        return lambda pairs: self._passing(*repeats.of_pairs(pairs, most, spare), correction)

    def _bounds(self, correction: Correction, found: np.ndarray) -> np.ndarray:
        """The lowest log E-values that their alignments could turn out to have."""
        return self._corrected(correction, found["whole"] - self._plan.slack, found["plain"])

    def _corrected(
        self,
        correction: Correction,
        log_evalues: np.ndarray,
        plain: np.ndarray,
        spans: np.ndarray | None = None,
    ) -> np.ndarray:
        if correction == Correction():
            return log_evalues
        scale = self._plan.log_scale
        return correction.of_hits(log_evalues - scale, plain - scale, spans) + scale

    def _passing(
        self, batch: np.ndarray, paths: list | None, correction: Correction
    ) -> list[Found]:
        plan, traced, hits = self._plan, self.traced(batch, paths), []
        spans = query_spans(batch, traced.paths, plan.weighting.comparisons)
        log_evalues = self._corrected(correction, traced.log_evalues, batch["plain"], spans)
        log_strands = math.log(plan.weighting.comparisons)
        log_expected = traced.log_expected + log_evalues - traced.log_evalues + log_strands
        for at in np.flatnonzero(log_evalues <= plan.log_threshold).tolist():
            probe, entry, offset, _, score, *_ = batch[at].tolist()
            chances = math.exp(log_evalues[at] - log_expected[at])
            notes = from_islands(
                plan.statistics.law, score * plan.unit, log_expected[at], traced.biased[at], chances
            )
            in_probe, in_window = traced.paths[at]
            corners = [[offset + place for place in in_window], in_probe]
            hits.append(Found(notes["log evalue"], -score, entry, probe, corners, notes))
        return hits

    def traced(self, batch: np.ndarray, paths: list | None = None) -> Traced:
        plan, database, letters = self._plan, self._database, len(self._plan.engine.matrix)
        rows, lengths = batch["probe"] - self._probes.first, batch["length"]
        begins = (database.offsets[batch["entry"]] + batch["offset"]).tolist()
        windows = [
            database.codes(at, at + n) for at, n in zip(begins, lengths.tolist(), strict=True)
        ]
        queries = [self._probes.codes[row] for row in rows.tolist()]
        paths = paths or align_each(plan.engine, queries, windows, batch["score"].tolist())

        # Counts of each window, then of the aligned stretch of each window and of each query.
        sizes = np.array(list(map(len, windows + queries)))
        starts, count = np.cumsum(sizes) - sizes, len(batch)
        ends = np.array([(path[side][0], path[side][-1]) for side in (1, 0) for path in paths])
        stretches = (
            np.append(starts[:count], starts + ends[:, 0]),
            np.append(lengths, ends[:, 1] - ends[:, 0]),
        )
        wholes, *aligned = letter_counts(
            np.concatenate(windows + queries), *stretches, letters
        ).reshape(3, count, -1)
        for at in np.flatnonzero(lengths < database.lengths[batch["entry"]]).tolist():
            wholes[at] = database.counts_of_long_entry(int(batch["entry"][at]))
        pairs, scores = np.column_stack([np.arange(count), rows]), batch["score"] * plan.unit
        verdicts = plan.statistics.of_counts(
            scores, pairs, wholes, self._probes.counts, np.stack(aligned, axis=1)
        )

        log_expected = verdicts[:, PLAIN] + verdicts[:, SHIFT]
        for at, score in enumerate(batch["score"].tolist() if self._settings.iupac else ()):
            places = math.log(max(verdicts[at, FIRST_LENGTH] - len(queries[at]) + 1, 1))
            exact = log_chance_without_gaps(plan.statistics.system, queries[at], score) + places
            log_expected[at] = max(log_expected[at], exact)
        log_evalues = batch["plain"] + log_expected - verdicts[:, PLAIN]
        return Traced(paths, log_evalues, log_expected, verdicts[:, BIASED] > 0)


def query_spans(batch: np.ndarray, paths: list[list[list[int]]], per_query: int) -> np.ndarray:
    """For each alignment: its strand or frame of the query, and its start and end there."""
    ends = [(in_probe[0], in_probe[-1]) for in_probe, _ in paths]
    return np.column_stack([batch["probe"] % per_query, ends])


def best_window_of_each_pair(candidates: np.ndarray) -> np.ndarray:
    pairs = candidates["entry"] * (candidates["probe"].max(initial=0) + 1) + candidates["probe"]
    order = np.argsort(pairs)
    if not np.diff(pairs[order]).all():  # only long targets have several windows
        order = np.lexsort((candidates["offset"], -candidates["score"], pairs))
    return candidates.take(order[np.diff(pairs[order], prepend=-1) != 0])
