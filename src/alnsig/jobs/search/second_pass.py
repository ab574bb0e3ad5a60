"""The second pass: tracebacks and final statistics, for just the hits that may be reported."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.engines.batches import align_each
from alnsig.engines.counting import letter_counts
from alnsig.jobs.search.first_pass import Plan, Probes
from alnsig.jobs.search.store import Store
from alnsig.scoring.ambiguity import log_chance_without_gaps
from alnsig.significance.annotations import Annotations, from_islands
from alnsig.statistics.pair_kernels import BIASED, FIRST_LENGTH, PLAIN, SHIFT, WHOLE_SHIFT

_BATCH = 64


class Found(NamedTuple):
    """Fields are in the order that ranks hits, so that ties always break the same way."""

    log_evalue: float
    negative_score: int
    entry: int
    probe: int
    corners: list[list[int]]  # the target's, then the probe's
    notes: Annotations


class Finisher:
    def __init__(self, plan: Plan, database: Store, probes: Probes, most: int, iupac: bool) -> None:
        self._plan, self._database, self._probes = plan, database, probes
        self._most, self._iupac = most, iupac

    def best_hits(self, candidates: np.ndarray) -> list[Found]:
        """One query's hits on its best targets."""
        plan, per_record = self._plan, self._database.entries_per_record
        waiting = _best_window_of_each_pair(candidates)
        waiting = waiting[np.argsort(waiting["whole"], kind="stable")]
        slack, size = plan.log_bound - plan.log_threshold, min(_BATCH, self._most)
        hits: list[Found] = []
        best: dict[int, Found] = {}
        while len(waiting):
            hits, waiting, best = sorted(hits + self._aligned(waiting[:size])), waiting[size:], {}
            for hit in hits:
                if len(best) < self._most:
                    best.setdefault(hit.entry // per_record, hit)
            if (
                len(best) == self._most
                and (waiting["whole"][:1] - slack > max(best.values())[0]).all()
            ):
                # A target that is kept is shown on its other strand too.
                hits = sorted(
                    hits
                    + self._aligned(waiting[np.isin(waiting["entry"] // per_record, list(best))])
                )
                break
        return [hit for hit in hits if hit.entry // per_record in best]

    def _aligned(self, batch: np.ndarray) -> list[Found]:
        if not len(batch):
            return []
        plan, database, letters = self._plan, self._database, len(self._plan.engine.matrix)
        rows, lengths = batch["probe"] - self._probes.first, batch["length"]
        begins = (database.offsets[batch["entry"]] + batch["offset"]).tolist()
        windows = [
            database.codes(at, at + n) for at, n in zip(begins, lengths.tolist(), strict=True)
        ]
        queries = [self._probes.codes[row] for row in rows.tolist()]
        paths = align_each(plan.engine, queries, windows, batch["score"].tolist())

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

        hits = []
        for candidate, path, verdict, query in zip(
            batch.tolist(), paths, verdicts.tolist(), queries, strict=True
        ):
            probe, entry, offset, _, score, _, whole, _ = candidate
            log_expected = verdict[PLAIN] + verdict[SHIFT]
            log_chances = whole - verdict[WHOLE_SHIFT] - verdict[PLAIN]
            if self._iupac:
                places = math.log(max(verdict[FIRST_LENGTH] - len(query) + 1, 1))
                log_expected = max(
                    log_expected,
                    log_chance_without_gaps(plan.statistics.system, query, score) + places,
                )
            if log_expected + log_chances <= plan.log_threshold:
                strands = math.log(plan.weighting.comparisons)
                notes = from_islands(
                    plan.statistics.law, score * plan.unit, log_expected + strands,
                    bool(verdict[BIASED]), math.exp(log_chances - strands),
                )  # fmt: skip
                corners = [[offset + at for at in path[1]], path[0]]
                hits.append(Found(notes["log evalue"], -score, entry, probe, corners, notes))
        return hits


def _best_window_of_each_pair(candidates: np.ndarray) -> np.ndarray:
    keys = candidates["offset"], -candidates["score"], candidates["probe"], candidates["entry"]
    ranked = candidates[np.lexsort(keys)]
    return ranked[
        (np.diff(ranked["entry"], prepend=-1) | np.diff(ranked["probe"], prepend=-1)) != 0
    ]
