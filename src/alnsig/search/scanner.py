"""Sending a batch of queries over a whole database, block by block."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.targets import longest_span
from alnsig.search.blocks import Block, blocks_of
from alnsig.search.first_pass import CANDIDATE, Plan, Probes, find_candidates
from alnsig.search.store import Entries

_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Batch(NamedTuple):
    plan: Plan
    database: Entries
    probes: Probes


def scan(
    batch: Batch, threads: int, executor: Executor | None = None, progress: Callable | None = None
) -> list[np.ndarray]:
    """Each query's candidates. `progress` is told each task's share of the scan."""
    plan, database, probes = batch
    totals, shares = np.cumsum([0, *map(len, probes.codes)]), list[float]()
    cells = _REMOTE_TASK_CELLS if executor else _TASK_CELLS

    def tasks() -> Iterator[tuple[Plan, Block, Probes]]:
        for block in blocks_of(database, longest_span(plan.engine, int(np.diff(totals).max()))):
            start = 0
            while start < len(probes.codes):
                enough = totals.searchsorted(totals[start] + cells / block.letters)
                stop = min(int(enough), len(probes.codes))
                shares.append((totals[stop] - totals[start]) / max(totals[-1], 1) * block.letters)
                yield plan, block, probes.part(start, stop)
                start = stop

    workers, found = _REMOTE_WORKERS if executor else threads, [np.empty(0, CANDIDATE)]
    for done, result in enumerate(ordered_map(find_candidates, tasks(), workers, executor)):
        found.append(result)
        if progress:
            progress(shares[done] / database.offsets[-1])
    candidates, per_query = np.concatenate(found), plan.theory.weighting.comparisons
    # For arrays of records, `take` is several times as fast as indexing.
    candidates = candidates.take(np.argsort(candidates["probe"], kind="stable"))
    firsts = range(per_query, len(probes.codes), per_query)
    return np.split(candidates, candidates["probe"].searchsorted(firsts))
