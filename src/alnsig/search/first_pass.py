"""The first pass: scores of some queries against one block. It may run on another machine."""

from typing import Any, NamedTuple

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.search.blocks import WINDOW, Block
from alnsig.significance.databases import SCREENED, DatabaseTheory

CANDIDATE = np.dtype([("probe", "i8"), *WINDOW.descr, ("score", "i8"), *SCREENED], align=True)


class Plan(NamedTuple):
    """What all tasks of a scan share. The engine has queries as its first sequence."""

    engine: Engine
    theory: DatabaseTheory
    singly: bool  # whether to score one pair at a time, and not in lanes
    reported: float  # the logs of the highest E-values that may be reported,
    counted: float  # and that the database check counts


class Probes(NamedTuple):
    """The strands or frames of some queries, numbered from `first`, with the theory's models."""

    first: int
    codes: list[np.ndarray]
    models: list[Any]

    def part(self, start: int, stop: int) -> "Probes":
        return Probes(self.first + start, self.codes[start:stop], self.models[start:stop])


def find_candidates(task: tuple[Plan, Block, Probes]) -> np.ndarray:
    """The windows that may hold a hit, or that the database check counts."""
    plan, block, probes = task
    counts = block.counts(plan.engine.matrix.shape[1])
    cutoffs = plan.theory.cutoffs(probes.models, counts, plan.reported, plan.counted)
    targets = block.targets(plan.engine, plan.singly)
    gapless = plan.theory.gapless_cutoffs(probes.codes, block.lengths, plan.reported)
    if gapless is None:
        scores = targets.scores_from(probes.codes, cutoffs)
    else:
        scores = targets.scores_if_promising(probes.codes, gapless)
    rows, columns = np.divmod(np.flatnonzero(scores >= cutoffs), scores.shape[1])
    found = np.empty(len(rows), CANDIDATE)
    found["probe"], found["score"] = probes.first + rows, scores[rows, columns]
    for name in ("entry", "offset", "length"):
        found[name] = block.windows[name][columns]
    plan.theory.screen(found, np.column_stack([columns, rows]), counts, probes.models, plan.counted)
    return found.compress((found["lowest"] <= plan.reported) | (found["estimate"] < np.inf))


def best_window_of_each_pair(candidates: np.ndarray) -> np.ndarray:
    pairs = candidates["entry"] * (candidates["probe"].max(initial=0) + 1) + candidates["probe"]
    order = np.argsort(pairs)
    if not np.diff(pairs[order]).all():  # only long targets have several windows
        order = np.lexsort((candidates["offset"], -candidates["score"], pairs))
    return candidates.take(order[np.diff(pairs[order], prepend=-1) != 0])
