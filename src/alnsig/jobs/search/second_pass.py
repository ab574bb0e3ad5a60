"""The second pass: tracebacks and final statistics, for just the hits that may be reported."""

from typing import NamedTuple

import numpy as np

from alnsig.jobs.search.database import Database
from alnsig.jobs.search.first_pass import Plan
from alnsig.scoring.ambiguity import log_chance_without_gaps
from alnsig.statistics.composition import Side, side_of

_BATCH = 32


class Hit(NamedTuple):
    """Fields are in the order that ranks hits, so that ties always break the same way."""

    log_expected: float
    negative_score: int
    target: int
    probe: int
    biased: bool
    coordinates: np.ndarray  # the target's, then the probe's


def best_hits(
    plan: Plan, database: Database, probes: list[np.ndarray], candidates: np.ndarray, most: int
) -> list[Hit]:
    """One query's hits on its `most` best targets."""

    def aligned(chosen: np.ndarray) -> list[Hit]:
        return _align(plan, database, probes, chosen) if len(chosen) else []

    hits: list[Hit] = []
    best: dict[int, Hit] = {}
    waiting = np.sort(candidates)
    while len(waiting):
        hits = sorted(hits + aligned(waiting[: min(_BATCH, most)]))
        waiting = waiting[min(_BATCH, most) :]
        best = {}
        for hit in hits:
            if len(best) < most:
                best.setdefault(hit.target, hit)
        if len(best) == most and (waiting["bound"][:1] > max(best.values()).log_expected).all():
            break
    # A target that is kept is shown on its other strand too.
    hits = sorted(hits + aligned(waiting[np.isin(waiting["target"], list(best))]))
    return [hit for hit in hits if hit.target in best]


def _align(
    plan: Plan, database: Database, probes: list[np.ndarray], batch: np.ndarray
) -> list[Hit]:
    letters = len(plan.engine.matrix)
    paths, targets, queries = [], [], []
    for _, index, probe, score in batch.tolist():
        target = database.codes(index, index + 1)
        path = plan.engine.align(probes[probe], target, score)[1][::-1]
        paths.append(path)
        targets.append(side_of(target, letters, path[0]))
        queries.append(plan.query_side(probes[probe], path[1]))
    sides = (Side(*map(np.concatenate, zip(*side, strict=True))) for side in (targets, queries))
    log_expected, biased = plan.statistics.evaluate(batch["score"] * plan.unit, *sides)
    if plan.degenerate:
        for at, (_, _, probe, score) in enumerate(batch.tolist()):
            places = max(targets[at].lengths[0] - len(probes[probe]) + 1, 1)
            exact = log_chance_without_gaps(plan.degenerate, probes[probe], score)
            log_expected[at] = max(log_expected[at], exact + np.log(places))
    columns = log_expected, -batch["score"], batch["target"], batch["probe"], biased
    hits = map(Hit, *(column.tolist() for column in columns), paths)
    return [hit for hit in hits if hit.log_expected <= plan.log_threshold]
