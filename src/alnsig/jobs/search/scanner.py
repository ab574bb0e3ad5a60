"""Sending a batch of queries over the whole database, block by block."""

from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from alnsig._work import ordered_map, report_progress
from alnsig.jobs.search.blocks import Block, blocks_of
from alnsig.jobs.search.first_pass import Probes, Task
from alnsig.jobs.search.store import Store

Result = TypeVar("Result")

_TASK_CELLS = 2e9
_REMOTE_TASK_CELLS = 2e10
_KEPT_LETTERS = 50_000_000  # a smaller database stays packed from one batch of queries to the next
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


class Scanner:
    def __init__(
        self, database: Store, query_letters: int, threads: int | None, executor: Executor | None
    ) -> None:
        self._database, self._threads, self._executor = database, threads, executor
        self._kept: tuple[int | None, list[Block]] | None = None
        self._query_letters, self._letters_done = query_letters, 0.0

    def scan(
        self,
        work: Callable[[Task], Result],
        plan: Any,
        probes: Probes,
        span: int | None,
        counts: bool = True,
    ) -> Iterator[Result]:
        """`span` is the most target letters in an alignment. If it `counts`, it shows progress."""
        cells: list[float] = []

        def tasks() -> Iterator[Task]:
            totals = np.cumsum([0, *map(len, probes.codes)])
            for block in self._blocks(span):
                start, letters = (
                    0,
                    (_REMOTE_TASK_CELLS if self._executor else _TASK_CELLS) / block.letters,
                )
                while start < len(probes.codes):
                    stop = min(int(totals.searchsorted(totals[start] + letters)), len(probes.codes))
                    cells.append(float(totals[stop] - totals[start]) * block.letters)
                    yield Task(plan, block, probes.part(start, stop))
                    start = stop

        workers = _REMOTE_WORKERS if self._executor else self._threads
        for done, result in enumerate(ordered_map(work, tasks(), workers, self._executor)):
            self._letters_done += counts * cells[done] / self._database.offsets[-1]
            report_progress("Searching", self._letters_done / self._query_letters)
            yield result

    def _blocks(self, span: int | None) -> Iterator[Block]:
        if self._database.offsets[-1] > _KEPT_LETTERS:
            return blocks_of(self._database, span)
        if self._kept is None or self._kept[0] != span:
            self._kept = span, list(blocks_of(self._database, span))
        return iter(self._kept[1])


def by_query(
    found: list[np.ndarray], first_probe: int, per_query: int, queries: int
) -> list[np.ndarray]:
    candidates = np.concatenate(found)
    # For arrays of records, `take` is several times as fast as indexing.
    candidates = candidates.take(np.argsort(candidates["probe"], kind="stable"))
    return np.split(
        candidates,
        candidates["probe"].searchsorted(first_probe + per_query * np.arange(1, queries)),
    )
