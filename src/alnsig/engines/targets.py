"""Many targets, prepared once and scored against any number of queries."""

import copy
import threading
from collections.abc import Callable, Sequence

import numpy as np

from alnsig.engines import lanes
from alnsig.engines.engine import Engine
from alnsig.engines.lanes import Lanes
from alnsig.scoring.modes import mode_of

_LEAST_FILL = 6  # a batch with fewer targets' worth of letters is faster one target at a time
_TYPES = (np.int8, np.int16, np.int32)
_BOUNDS_SAVE = 0.3  # of the time that exact scores take
_CALL_CELLS = 1e7  # the fixed cost of scoring a few targets again, as cells
_CREDIT = 2000  # query letters' worth of work that bounds may waste before they are given up
_SIFTED_STEPS = 4  # a bound further above its cutoff is too seldom sifted out to repay trying

# Takes the queries, targets and scores of some pairs. Says which would matter with those scores.
Sieve = Callable[[np.ndarray, np.ndarray, np.ndarray], np.ndarray]


def longest_span(engine: Engine, query_length: int) -> int | None:
    """The most target letters that a local or glocal alignment can cover and still be the best."""
    cheapest = min(engine.gaps.insertion_first, engine.gaps.insertion_extend)
    spare = query_length * max(int(engine.matrix.max()), 0)
    if engine.ends:  # it need not score above zero, but only beat the query's least scores
        if mode_of(engine.gaps.transposed(), engine.ends.transposed()) != "glocal":
            return None
        spare -= query_length * min(int(engine.matrix.min()), 0)
    return query_length + spare // cheapest if cheapest else None


def _fills_lanes(lengths: np.ndarray) -> bool:
    return bool(lengths.sum() >= _LEAST_FILL * lengths.max())


def _sift(unsure: np.ndarray, bounds: np.ndarray, cutoffs: np.ndarray, sieve: Sieve) -> None:
    """Clear from `unsure` the pairs that fail the sieve at every score from cutoff to bound.

    Each score is tried, since a short or biased pair's E-value need not fall as its score rises.
    """
    is_near = unsure & (bounds != lanes.NO_BOUND) & (bounds - _SIFTED_STEPS < cutoffs)
    rows, columns = np.divmod(np.flatnonzero(is_near), bounds.shape[1])
    scores = bounds[rows, columns, None] - np.arange(_SIFTED_STEPS)
    pairs, steps_down = np.nonzero(scores >= cutoffs[rows, columns, None])
    passing = pairs[sieve(rows[pairs], columns[pairs], scores[pairs, steps_down])]
    unsure[rows, columns] = False
    unsure[rows[passing], columns[passing]] = True


class Targets:
    """The targets `codes[begin : begin + length]`, best given longest first. None may be empty."""

    def __init__(
        self,
        engine: Engine,
        codes: np.ndarray,
        begins: np.ndarray,
        lengths: np.ndarray,
        singly: bool,
    ) -> None:
        self._codes, self._begins, self._lengths = codes, begins, lengths
        self._letters, self._fills_lanes = int(lengths.sum()), _fills_lanes(lengths)
        self._packed, self._lock = dict[type, Lanes](), threading.Lock()
        self._cells_saved = [float(_CREDIT * self._letters)]  # shared with its copies
        self._use(engine, singly)

    def _use(self, engine: Engine, singly: bool) -> None:
        self._engine = engine
        self._singly = singly or not lanes.supports(engine.matrix) or not self._fills_lanes
        # Bytes serve where they have room for the scores that chance gives.
        self._types = _TYPES[int(engine.matrix.max() > 25) :]

    def scored_by(self, engine: Engine, singly: bool) -> "Targets":
        """The same targets, which are not packed again."""
        other = copy.copy(self)
        other._use(engine, singly)  # noqa: SLF001
        return other

    def _in_lanes(self, dtype: type[np.signedinteger]) -> Lanes:
        with self._lock:
            if dtype not in self._packed:
                self._packed[dtype] = Lanes(self._codes, self._begins, self._lengths, dtype)
            return self._packed[dtype]

    def scores(self, queries: Sequence[np.ndarray]) -> np.ndarray:
        """A row for each query."""
        engine, everything = self._engine, np.arange(len(self._lengths))
        if self._singly:
            return np.array([self._one_by_one(query, everything) for query in queries])
        if engine.ends or not lanes.has_fast_local_kernel(engine.gaps):
            return self._in_any_mode(queries)
        packed = self._in_lanes(self._types[0])
        found = packed.local_scores(queries, engine.matrix, engine.gaps)
        overflowing = np.flatnonzero(found.max(axis=1) >= packed.ceiling(engine.matrix))
        found = found.astype(np.int64) if len(overflowing) else found
        for at in overflowing.tolist():
            high = np.flatnonzero(found[at] >= packed.ceiling(engine.matrix))
            found[at, high] = self._some_scores(queries[at], high, self._types[1:])
        return found

    def scores_from(
        self, queries: Sequence[np.ndarray], cutoffs: np.ndarray, sieve: Sieve | None = None
    ) -> np.ndarray:
        """As `scores`, but one that is below its cutoff, or fails the `sieve`, may be too low.

        While few targets come near their cutoffs, a fast upper bound rules out the rest. That
        changes the time taken, and nothing else.
        """
        engine, length = self._engine, sum(map(len, queries)) / len(queries)
        if (
            self._singly
            or engine.ends
            or self._cells_saved[0] < 0
            or _BOUNDS_SAVE * length * self._letters <= 2 * _CALL_CELLS
            or not lanes.has_bounds(engine.matrix, engine.gaps)
        ):
            return self.scores(queries)
        bounds = self._in_lanes(np.int8).local_bounds(queries, engine.matrix, engine.gaps)
        unsure = (bounds >= cutoffs) | (bounds == lanes.NO_BOUND)
        if sieve:
            _sift(unsure, bounds, cutoffs, sieve)
        again = (
            np.array(list(map(len, queries))) @ (unsure @ self._lengths)
            + _CALL_CELLS * unsure.any(axis=1).sum()
        )
        self._cells_saved[0] += _BOUNDS_SAVE * length * len(queries) * self._letters - again
        return self._chosen_scores(queries, unsure)

    def scores_if_promising(self, queries: Sequence[np.ndarray], gapless: np.ndarray) -> np.ndarray:
        """As `scores`, but -1 for a pair whose local score without gaps is below `gapless`."""
        found = self._in_lanes(np.int8).gapless_scores(queries, self._engine.matrix)
        return self._chosen_scores(queries, found >= np.minimum(gapless, 255))

    def _chosen_scores(self, queries: Sequence[np.ndarray], chosen: np.ndarray) -> np.ndarray:
        found = np.full(chosen.shape, -1, np.int64)
        for at in np.flatnonzero(chosen.any(axis=1)).tolist():
            targets = np.flatnonzero(chosen[at])
            found[at, targets] = self._some_scores(queries[at], targets, self._types)
        return found

    def _some_scores(self, query: np.ndarray, chosen: np.ndarray, types: tuple) -> np.ndarray:
        """In lanes of the first of `types`, and of the next for those that overflow."""
        engine = self._engine
        if not types or (not _fills_lanes(self._lengths[chosen]) and engine.parasail):
            return self._one_by_one(query, chosen, least=128)
        packed = Lanes(self._codes, self._begins[chosen], self._lengths[chosen], types[0])
        scores = packed.local_scores([query], engine.matrix, engine.gaps)[0].astype(np.int64)
        if (high := scores >= packed.ceiling(engine.matrix)).any():
            scores[high] = self._some_scores(query, chosen[high], types[1:])
        return scores

    def _in_any_mode(self, queries: Sequence[np.ndarray]) -> np.ndarray:
        longest = int(self._lengths.max())
        costs = self._engine.costs(max(map(len, queries)), longest + lanes.COLUMNS)
        packed = self._in_lanes(lanes.narrowest_type(max(costs.reach, longest + lanes.COLUMNS)))
        return packed.scores(queries, self._engine.matrix, costs)

    def _one_by_one(self, query: np.ndarray, chosen: np.ndarray, least: int = 0) -> np.ndarray:
        places = zip(self._begins[chosen].tolist(), self._lengths[chosen].tolist(), strict=True)
        return np.array(
            [self._engine.best_end(query, self._codes[at : at + n], least)[0] for at, n in places]
        )


def scores_of_rows(engine: Engine, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
    """The score of each row of `seconds`. The rows of `firsts` take equal runs of them in turn.

    With several firsts, a run must be a multiple of `RUN` rows.
    """
    (count, n), m = seconds.shape, firsts.shape[1]
    if not lanes.supports(engine.matrix) or engine.name == "parasail":
        run = count // len(firsts)
        return np.array([engine.score(firsts[at // run], row) for at, row in enumerate(seconds)])
    costs = engine.costs(m, n + lanes.COLUMNS)
    dtype = lanes.narrowest_type(max(costs.reach, n + lanes.COLUMNS))
    packed = Lanes(seconds.ravel(), np.arange(count) * n, np.full(count, n), dtype)
    if (
        len(firsts) == 1
        and costs.local
        and dtype is not np.int64
        and lanes.has_fast_local_kernel(engine.gaps)
    ):
        return packed.local_scores(list(firsts), engine.matrix, engine.gaps)[0].astype(np.int64)
    return packed.scores_in_turn(firsts, engine.matrix, costs)


RUN = 32  # the most lanes that `scores_of_rows` uses
