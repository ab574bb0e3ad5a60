"""Sending a batch of queries over a whole database, block by block."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.targets import longest_span
from alnsig.search.blocks import Block, blocks_of
from alnsig.search.first_pass import CANDIDATE, Plan, Probes, find_candidates
from alnsig.search.store import Entries

_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_KEPT_LETTERS = 50_000_000  # a smaller database stays packed from one batch of queries to the next
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Scanner:
    def __init__(self, database: Entries, threads: int | None, executor: Executor | None) -> None:
        self._database, self._threads, self._executor = database, threads, executor
        self._kept: tuple[int | None, list[Block]] | None = None

    def scan(
        self, plan: Plan, probes: Probes, progress: Callable[[float], None] | None = None
    ) -> list[np.ndarray]:
        """Each query's candidates. `progress` is told each task's share of the scan."""
        totals, shares = np.cumsum([0, *map(len, probes.codes)]), list[float]()
        cells = _REMOTE_TASK_CELLS if self._executor else _TASK_CELLS

        def tasks() -> Iterator[tuple[Plan, Block, Probes]]:
            for block in self._blocks(longest_span(plan.engine, int(np.diff(totals).max()))):
                start = 0
                while start < len(probes.codes):
                    stop = min(
                        int(totals.searchsorted(totals[start] + cells / block.letters)),
                        len(probes.codes),
                    )
                    shares.append(
                        (totals[stop] - totals[start]) / max(totals[-1], 1) * block.letters
                    )
                    yield plan, block, probes.part(start, stop)
                    start = stop

        workers, found = (
            _REMOTE_WORKERS if self._executor else self._threads,
            [np.empty(0, CANDIDATE)],
        )
        for done, result in enumerate(
            ordered_map(find_candidates, tasks(), workers, self._executor)
        ):
            found.append(result)
            if progress:
                progress(shares[done] / self._database.offsets[-1])
        candidates, per_query = np.concatenate(found), plan.theory.weighting.comparisons
        # For arrays of records, `take` is several times as fast as indexing.
        candidates = candidates.take(np.argsort(candidates["probe"], kind="stable"))
        return np.split(
            candidates,
            candidates["probe"].searchsorted(range(per_query, len(probes.codes), per_query)),
        )

    def _blocks(self, span: int | None) -> Iterator[Block]:
        if self._database.offsets[-1] > _KEPT_LETTERS:
            return blocks_of(self._database, span)
        if self._kept is None or self._kept[0] != span:
            self._kept = span, list(blocks_of(self._database, span))
        return iter(self._kept[1])
