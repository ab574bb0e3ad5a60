"""The first pass: scores of some queries against one block. It may run on another machine."""

from typing import Any, NamedTuple

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.engines.targets import Sieve
from alnsig.pipeline.blocks import WINDOW, Block
from alnsig.scoring.value import Scoring
from alnsig.significance.for_search import SearchStatistics
from alnsig.significance.null import ScoredPairs, Screened

# A window of a target that may hold a hit: the query's reading, the window, the best score in it
# in steps, and the fields of `Screened`.
CANDIDATE = np.dtype(
    [("query", "i8"), *WINDOW.descr, ("score", "i8"), *((name, "f8") for name in Screened._fields)],
    align=True,
)


class Plan(NamedTuple):
    """What all tasks of a scan share."""

    system: Scoring
    engine: Engine  # with queries as its first sequence
    statistics: SearchStatistics
    singly: bool  # whether to score one pair at a time, and not in lanes
    reported: float  # the highest log E-value that may be reported
    counted: float  # the highest that the database check counts
    most_alignments: int  # of each pair, or 0 for all


class Queries(NamedTuple):
    """The readings of some queries: each one's strands or frames in turn."""

    codes: list[np.ndarray]
    models: list[Any]  # the null's
    first: int = 0  # the number of the first of them, in its batch

    def part(self, start: int, stop: int) -> "Queries":
        return Queries(self.codes[start:stop], self.models[start:stop], self.first + start)


def find_candidates(task: tuple[Plan, Block, Queries]) -> np.ndarray:
    """The windows that may hold a hit, or that the database check counts."""
    plan, block, queries = task
    null, space = plan.statistics.null, plan.statistics.space
    counts = block.counts(plan.engine.matrix.shape[1])
    cutoffs = null.cutoffs(queries.models, counts, space, plan.reported, plan.counted)

    def candidates_of(rows: np.ndarray, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
        found = np.empty(len(rows), CANDIDATE)
        found["query"] = queries.first + rows
        for name in ("entry", "offset", "length"):
            found[name] = block.windows[name][columns]
        steps = steps.astype(np.int64)
        pairs = ScoredPairs(steps, columns, rows, counts, queries.models, block.window_codes)
        screen(found, pairs, plan)
        return found

    def could_matter(rows: np.ndarray, columns: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """A cutoff must suit any composition. With its own letters, a pair mostly needs more."""
        return _matter(candidates_of(rows, columns, steps), plan)

    scores = _scores(plan, block, queries, cutoffs, could_matter if null.screens_bounds else None)
    rows, columns = np.divmod(np.flatnonzero(scores >= cutoffs), scores.shape[1])
    found = candidates_of(rows, columns, scores[rows, columns])
    return found.compress(_matter(found, plan))


def _matter(candidates: np.ndarray, plan: Plan) -> np.ndarray:
    """Whether each may be reported, or is counted."""
    return (candidates["lowest"] <= plan.reported) | (candidates["estimate"] < np.inf)


def _scores(
    plan: Plan, block: Block, queries: Queries, cutoffs: np.ndarray, sieve: Sieve | None
) -> np.ndarray:
    """By query and window. One that is below its cutoff, or is filtered out, may be too low."""
    targets = block.targets(plan.engine, plan.singly)
    gapless_filter = plan.statistics.gapless_filter
    if gapless_filter and not gapless_filter.cuts_stretches:  # those are filtered beforehand
        lengths = np.array([len(codes) for codes in queries.codes])
        gapless_cutoffs = gapless_filter.cutoffs(lengths, block.lengths, plan.reported)
        if gapless_cutoffs is not None:
            return targets.scores_if_promising(queries.codes, gapless_cutoffs)
    return targets.scores_from(queries.codes, cutoffs, sieve)


def screen(candidates: np.ndarray, pairs: ScoredPairs, plan: Plan) -> None:
    """Give the candidates these pairs' scores, and what the null says of those."""
    candidates["score"] = pairs.steps
    screened = plan.statistics.null.screen(pairs, plan.statistics.space, plan.counted)
    for name, values in screened._asdict().items():
        candidates[name] = values


def best_window_of_each_pair(candidates: np.ndarray) -> np.ndarray:
    """Of windows that tie, the first."""
    pairs = candidates["entry"] * (candidates["query"].max(initial=0) + 1) + candidates["query"]
    order = np.argsort(pairs)
    if not np.diff(pairs[order]).all():  # only long targets have several windows
        order = np.lexsort((candidates["offset"], -candidates["score"], pairs))
    starts_a_pair = np.diff(pairs[order], prepend=-1) != 0
    return candidates.take(order[starts_a_pair])
