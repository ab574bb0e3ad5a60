"""All of a pair's alignments that may pass, where the first pass found at least one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.stretches import best_first
from alnsig.jobs.search.first_pass import Plan, Probes, judge
from alnsig.jobs.search.store import Store

_TRIED_SCORES = 48


class Repeats:
    """For one query. `may_pass` says which candidates could be reported."""

    def __init__(
        self,
        plan: Plan,
        database: Store,
        probes: Probes,
        windows: np.ndarray,
        may_pass: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._plan, self._database, self._probes, self._may_pass = plan, database, probes, may_pass
        self._windows = windows[np.lexsort((windows["offset"], windows["probe"], windows["entry"]))]
        self._entries, self._engine = self._windows["entry"].copy(), plan.engine.transposed()

    def of_pairs(
        self, pairs: np.ndarray, most: int, threads: int
    ) -> tuple[np.ndarray, list[list[list[int]]]]:
        """A candidate for each alignment, whose window is just what it covers, and their paths."""
        counts = np.array(list(map(self._database.counts_of_long_entry, pairs["entry"].tolist())))
        tasks = [
            (*pair, least, most)
            for pair, least in zip(
                pairs[["probe", "entry"]].tolist(),
                self._least_scores(pairs, counts).tolist(),
                strict=True,
            )
        ]
        mapping = partial(ordered_map, threads=threads) if threads > 1 else map
        sources, rows, paths = [], [], []
        for at, alignments in enumerate(mapping(lambda task: self._of_pair(*task), tasks)):
            probe, entry, *_ = tasks[at]
            for score, path in alignments:
                sources.append(at)
                rows.append((probe, entry, path[0, 0], path[0, -1] - path[0, 0], score, 0, 0))
                paths.append([path[1].tolist(), (path[0] - path[0, 0]).tolist()])
        found = np.array(rows, pairs.dtype)
        self._judge(found, np.array(sources), counts)
        return found, paths

    def _of_pair(
        self, probe: int, entry: int, least: int, most: int
    ) -> list[tuple[int, np.ndarray]]:
        begin = int(self._database.offsets[entry])

        def letters_of(start: int, end: int) -> np.ndarray:
            return self._database.codes(begin + start, begin + end)

        query = self._probes.codes[probe - self._probes.first]
        stretches = self._stretches(probe, entry, least)
        return list(best_first(self._engine, letters_of, stretches, query, least, most))

    def _judge(self, found: np.ndarray, sources: np.ndarray, counts: np.ndarray) -> None:
        rows = np.column_stack([sources, found["probe"] - self._probes.first])
        judge(self._plan, found, rows, counts, self._probes.counts)

    def _least_scores(self, pairs: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """For each pair, one more than the highest score that is known to fail."""
        lowest = self._probes.cutoffs[pairs["probe"] - self._probes.first].min(axis=1) - 1
        lowest = np.minimum(lowest, pairs["score"] - 1)
        highest = np.minimum(pairs["score"] - 1, 3 * lowest + _TRIED_SCORES)
        scores = np.maximum(np.linspace(lowest, highest, _TRIED_SCORES, axis=1).astype(np.int64), 0)
        tried = np.repeat(pairs, _TRIED_SCORES)
        tried["score"] = np.maximum(scores.ravel(), 1)
        self._judge(tried, np.repeat(np.arange(len(pairs)), _TRIED_SCORES), counts)
        return (
            np.where(self._may_pass(tried).reshape(scores.shape), scores[:, :1], scores).max(axis=1)
            + 1
        )

    def _stretches(self, probe: int, entry: int, least: int) -> list[tuple[int, int, int]]:
        """The windows that reach this score, joined where they overlap."""
        windows = self._windows[slice(*self._entries.searchsorted([entry, entry + 1]))]
        windows = windows[(windows["probe"] == probe) & (windows["score"] >= least)]
        joined: list[tuple[int, int, int]] = []
        for start, length, score in windows[["offset", "length", "score"]].tolist():
            end = start + length
            if joined and start < joined[-1][2]:
                before, start, _ = joined.pop()
                score = max(score, before)
            joined.append((score, start, end))
        return joined
