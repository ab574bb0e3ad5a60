"""All of a pair's alignments that may pass, where the first pass found at least one."""

from collections.abc import Callable
from functools import partial
from itertools import chain

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.stretches import best_first
from alnsig.search.scanner import Batch


def separate_alignments(
    batch: Batch, windows: np.ndarray, pairs: np.ndarray, passes: Callable, most: int, threads: int
) -> tuple[np.ndarray, list[list[list[int]]]]:
    """A candidate for each alignment of these `pairs`, and its path in that candidate's window."""
    plan, database, probes = batch
    counts = np.array(list(map(database.counts_of_long_entry, pairs["entry"].tolist())))
    engine = plan.engine.transposed()

    def screened(sources: np.ndarray, scores: np.ndarray) -> np.ndarray:
        found = pairs[sources]
        found["score"] = scores
        rows = np.column_stack([sources, found["probe"]])
        plan.theory.screen(found, rows, counts, probes.models, plan.counted)
        return found

    each, high = np.arange(len(pairs)), pairs["score"]
    low = np.minimum(plan.theory.floors(probes.models, pairs["probe"], counts), high - 1)
    while (high - low > 1).any():  # `high` becomes each pair's least score that may pass
        middle = (low + high + 1) // 2
        passed = passes(screened(each, middle))
        low, high = np.where(passed, low, middle), np.where(passed, middle, high)

    def of_pair(at: int) -> list[tuple[int, int, np.ndarray]]:
        probe, entry = pairs[["probe", "entry"]][at].tolist()
        own = windows[(windows["entry"] == entry) & (windows["probe"] == probe)]
        stretches = _joined(np.sort(own[own["score"] >= high[at]], order="offset"))
        letters_of, query = partial(database.stretch, entry), probes.codes[probe]
        separate = best_first(engine, letters_of, stretches, query, int(high[at]), most)
        return [(at, *found) for found in separate]

    alignments = list(chain.from_iterable(ordered_map(of_pair, range(len(pairs)), threads)))
    sources, scores = np.array([found[:2] for found in alignments], np.int64).reshape(-1, 2).T
    found, paths = screened(sources, scores), []
    for at, (source, _, path) in enumerate(alignments):
        # Its window is as long as the pair's first, so that a short target stays whole.
        length = max(pairs["length"][source], path[0, -1] - path[0, 0])
        start = min(path[0, 0], database.lengths[pairs["entry"][source]] - length)
        found["offset"][at], found["length"][at] = start, length
        paths.append([path[1].tolist(), (path[0] - start).tolist()])
    return found, paths


def _joined(windows: np.ndarray) -> list[tuple[int, int, int]]:
    """The best score, start and end of each run of overlapping windows."""
    joined: list[tuple[int, int, int]] = []
    for start, length, score in windows[["offset", "length", "score"]].tolist():
        end = start + length
        if joined and start < joined[-1][2]:
            before, start, _ = joined.pop()
            score = max(score, before)
        joined.append((score, start, end))
    return joined
