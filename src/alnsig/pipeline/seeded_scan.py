"""The first pass of `--fast` on DNA: seeds pick the places, and only those are aligned."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.along_seeds import Seeded, along_seeds
from alnsig.engines.promising_places import promising
from alnsig.engines.seeds import PLACE, Extension, QueryWords, Stretches, find_places
from alnsig.pipeline.batch import Batch, SeededPair
from alnsig.pipeline.blocks import Block, blocks_of, runs, window_length
from alnsig.pipeline.first_pass import CANDIDATE, Plan, screen
from alnsig.significance.null import ScoredPairs

_OVERLAP = 128  # letters that windows share; a place that is cut is joined again in its chain


class _Task(NamedTuple):
    plan: Plan
    block: Block
    query_models: list[Any]
    words: QueryWords


class _InBlock(NamedTuple):
    places: np.ndarray  # PLACE records, whose targets are the database's entries
    cutoffs: np.ndarray  # for each query, the least score in steps that could matter


def seeded_candidates(
    batch: Batch, workers: int, executor: Executor | None, progress: Callable | None
) -> np.ndarray:
    """One for each pair that has an alignment. `batch.seeded` gets those, for the second pass."""
    plan, database, queries = batch.plan, batch.database, batch.queries
    assert plan.statistics.seed_filter
    lengths = np.array([len(codes) for codes in queries.codes])
    ends = np.cumsum(lengths)
    joined = Stretches(np.concatenate(queries.codes), ends - lengths, ends)
    words = QueryWords(joined, plan.statistics.seed_filter.bases)
    shares = []

    def task_for(block: Block) -> _Task:
        shares.append(block.letters / int(database.offsets[-1]))
        return _Task(plan, block, queries.models, words)

    found = [np.empty(0, PLACE)]
    cutoffs = np.full(len(queries.codes), np.iinfo(np.int64).max)
    tasks = map(task_for, blocks_of(database, _OVERLAP))
    for done, in_block in enumerate(ordered_map(places_in_block, tasks, workers, executor)):
        found.append(in_block.places)
        cutoffs = np.minimum(cutoffs, in_block.cutoffs)
        if progress:
            progress(shares[done])
    _align_pairs(batch, np.unique(np.concatenate(found)), cutoffs)
    return _best_of_each_pair(batch)


def places_in_block(task: _Task) -> _InBlock:
    plan, block, query_models, words = task
    null, space, seeds = plan.statistics.null, plan.statistics.space, plan.statistics.seed_filter
    assert seeds
    matrix, gaps = plan.engine.matrix, plan.engine.gaps
    counts = block.counts(matrix.shape[1])
    by_window = null.cutoffs(query_models, counts, space, plan.reported, plan.counted)
    cutoffs = np.maximum(by_window.min(axis=1), 1).astype(np.int64)
    firsts = words.queries
    lengths = firsts.ends - firsts.begins
    seconds = Stretches(block.codes, block.begins, block.begins + block.lengths)
    with_gaps = seeds.least_with_gaps(lengths, max(plan.reported, plan.counted))
    without_gaps = np.minimum(with_gaps, seeds.least_without_gaps(lengths))
    places = find_places(words, seconds, Extension(seeds.bases, matrix, seeds.drop, without_gaps))
    places = promising(places, firsts, seconds, matrix, gaps, with_gaps)
    windows = block.windows[places["target"]]
    places["target"] = windows["entry"]
    places["in_target"] += windows["offset"]
    return _InBlock(places, cutoffs)


def _align_pairs(batch: Batch, places: np.ndarray, cutoffs: np.ndarray) -> None:
    """Fill `batch.seeded`, from places that are in order of query, and then of target."""
    database, engine = batch.database, batch.plan.engine.transposed()
    most = batch.plan.most_alignments
    for start, stop in runs(places["query"] * len(database.lengths) + places["target"]):
        query, entry = int(places["query"][start]), int(places["target"][start])
        seeds = Seeded(places[start:stop], int(database.lengths[entry]))
        alignments = along_seeds(
            engine,
            partial(database.stretch, entry),
            batch.queries.codes[query],
            int(cutoffs[query]),
            most + 1 if most else 0,  # the one more tells whether there are further copies
            seeds,
        )
        if alignments:
            batch.seeded[query, entry] = SeededPair(seeds, alignments)


def _best_of_each_pair(batch: Batch) -> np.ndarray:
    plan, database, queries = batch.plan, batch.database, batch.queries
    seeded = batch.seeded
    if not seeded:
        return np.empty(0, CANDIDATE)
    scores = [pair.alignments[0][0] for pair in seeded.values()]
    found = np.zeros(len(seeded), CANDIDATE)
    found["query"], found["entry"] = np.array(list(seeded)).T
    found["length"] = window_length(database.lengths[found["entry"]])
    entries, rows = np.unique(found["entry"], return_inverse=True)
    counts = np.array([database.counts_of_long_entry(entry) for entry in entries.tolist()])

    def codes_of(row: int) -> np.ndarray:
        return database.entry(int(entries[row]))

    pairs = ScoredPairs(np.array(scores), rows, found["query"], counts, queries.models, codes_of)
    screen(found, pairs, plan)
    return found
