"""Sending a batch of queries over a whole database, block by block."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.targets import longest_span
from alnsig.pipeline import stretch_scan
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.blocks import Block, blocks_of
from alnsig.pipeline.first_pass import CANDIDATE, Plan, Queries, find_candidates
from alnsig.pipeline.seeded_scan import seeded_candidates

_TASK_CELLS = 2e9  # a few hundredths of a second, so that threads finish together
_REMOTE_TASK_CELLS = 2e10  # more, to repay sending the task
_REMOTE_WORKERS = 16  # sets how many tasks an executor is given ahead


def scan(
    batch: Batch, threads: int, executor: Executor | None = None, progress: Callable | None = None
) -> list[np.ndarray]:
    """Each query's candidates. `progress` is told each task's share of the scan."""
    workers = _REMOTE_WORKERS if executor else threads
    if batch.is_seeded:
        found = seeded_candidates(batch, workers, executor, progress)
    elif stretch_scan.suits(batch.plan):
        found = _candidates_of_stretches(batch, workers, executor, progress)
    else:
        found = _candidates_of_all_pairs(batch, workers, executor, progress)
    return _by_query(found, len(batch.queries.codes), batch.plan.statistics.space.query_readings)


def _candidates_of_all_pairs(
    batch: Batch, workers: int, executor: Executor | None, progress: Callable | None
) -> np.ndarray:
    longest = max(len(codes) for codes in batch.queries.codes)
    blocks = blocks_of(batch.database, longest_span(batch.plan.engine, longest), workers > 1)
    found = _over_blocks(find_candidates, batch, blocks, workers, executor, progress)
    return np.concatenate([np.empty(0, CANDIDATE), *found])


def _candidates_of_stretches(
    batch: Batch, workers: int, executor: Executor | None, progress: Callable | None
) -> np.ndarray:
    blocks = stretch_scan.blocks_of_stretches(batch.database)
    found = _over_blocks(stretch_scan.find_promising, batch, blocks, workers, executor, progress)
    return stretch_scan.candidates_around(batch, np.concatenate(list(found)), workers, executor)


def _over_blocks(
    find: Callable[[tuple[Plan, Block, Queries]], np.ndarray],
    batch: Batch,
    blocks: Iterable[Block],
    workers: int,
    executor: Executor | None,
    progress: Callable | None,
) -> Iterator[np.ndarray]:
    """What `find` gives for each block, with a few of the queries at a time."""
    plan, database, queries = batch.plan, batch.database, batch.queries
    lengths = [len(codes) for codes in queries.codes]
    letters_before = np.cumsum([0, *lengths])
    all_cells = max(int(letters_before[-1]), 1) * int(database.offsets[-1])
    task_cells = _REMOTE_TASK_CELLS if executor else _TASK_CELLS
    shares: list[float] = []

    def tasks() -> Iterator[tuple[Plan, Block, Queries]]:
        for block in blocks:
            start = 0
            while start < len(lengths):
                enough = letters_before[start] + task_cells / block.letters
                stop = min(int(letters_before.searchsorted(enough)), len(lengths))
                shares.append(sum(lengths[start:stop]) * block.letters / all_cells)
                yield plan, block, queries.part(start, stop)
                start = stop

    for done, result in enumerate(ordered_map(find, tasks(), workers, executor)):
        yield result
        if progress:
            progress(shares[done])


def _by_query(candidates: np.ndarray, readings: int, readings_each: int) -> list[np.ndarray]:
    # For arrays of records, `take` is several times as fast as indexing.
    candidates = candidates.take(np.argsort(candidates["query"], kind="stable"))
    first_readings = range(readings_each, readings, readings_each)
    return np.split(candidates, candidates["query"].searchsorted(first_readings))
