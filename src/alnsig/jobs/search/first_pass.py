"""The first pass: scores of some queries against one block. It may run on another machine."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.engines.lanes import USUAL_SLACK
from alnsig.jobs.search.blocks import WINDOW, Block
from alnsig.significance.databases import Weighting
from alnsig.significance.learning import LEAST_FACTOR, Learner
from alnsig.statistics.composition import PairStatistics
from alnsig.statistics.pair_kernels import (
    MOST_SEGMENT_GAIN,
    PLAIN,
    SECOND_LENGTH,
    WHOLE_SHIFT,
)  # fmt: skip

# `plain` is the log of the E-value for the background's letters, and `whole` for the pair's own.
CANDIDATE = np.dtype(
    [
        ("probe", "i8"),
        *WINDOW.descr,
        ("score", "i8"),
        ("plain", "f8"),
        ("whole", "f8"),
    ]
)


@dataclass(frozen=True)
class Plan:
    """What all tasks of a search share. The engine has queries as its first sequence."""

    engine: Engine
    statistics: PairStatistics
    weighting: Weighting
    unit: float
    log_threshold: float
    learner: Learner | None
    singly: bool  # whether to score one pair at a time, and not in lanes

    @property
    def slack(self) -> float:
        """How far the aligned stretches' letters may lower a `whole`."""
        return MOST_SEGMENT_GAIN * self.statistics.composition

    @property
    def log_uncorrected(self) -> float:
        """The highest theoretical E-value that a correction could bring to the threshold."""
        return self.log_threshold - (math.log(LEAST_FACTOR) if self.learner else 0)

    @property
    def log_scale(self) -> float:
        return math.log(self.weighting.scale)

    def is_wanted(self, found: np.ndarray) -> np.ndarray:
        wanted = found["whole"] <= self.log_uncorrected + self.slack
        if self.learner:
            best = np.minimum(found["whole"], found["plain"])
            wanted |= best - self.log_scale <= self.learner.log_top
        return wanted


class Probes(NamedTuple):
    """Numbered strands or frames of the queries, with a row for each in the two arrays."""

    first: int
    codes: list[np.ndarray]
    counts: np.ndarray
    cutoffs: np.ndarray  # in lattice units, for each class of target

    def part(self, start: int, stop: int) -> "Probes":
        return Probes(
            self.first + start,
            self.codes[start:stop],
            self.counts[start:stop],
            self.cutoffs[start:stop],
        )


class Task(NamedTuple):
    plan: Any
    block: Block
    probes: Probes


def find_candidates(task: Task) -> np.ndarray:
    """The windows that may hold a hit, or that the search learns from."""
    plan, block, probes = task
    counts = block.counts(len(plan.engine.matrix))
    classes = plan.weighting.cutoff_classes((counts * plan.statistics.worths[0]).sum(axis=1))
    narrow = np.min_scalar_type(-int(probes.cutoffs.max()) - 1)  # for speed with short queries
    cutoffs = probes.cutoffs.astype(narrow).take(classes, axis=1)
    targets = block.targets(plan.engine, plan.singly)
    scores = targets.scores_from(probes.codes, cutoffs, _share_near(task, cutoffs))
    rows, columns = np.divmod(np.flatnonzero(scores >= cutoffs), scores.shape[1])
    found = np.empty(len(rows), CANDIDATE)
    found["probe"], found["score"] = probes.first + rows, scores[rows, columns]
    for name in ("entry", "offset", "length"):
        found[name] = block.windows[name][columns]
    judge(plan, found, np.column_stack([columns, rows]), counts, probes.counts)
    return found.compress(plan.is_wanted(found))


def _share_near(task: Task, cutoffs: np.ndarray) -> float:
    """Roughly the share of pairs whose upper bound will reach its cutoff by chance."""
    law, middle = task.plan.statistics.law, cutoffs.shape[1] // 2
    scores = cutoffs[:, middle] - float(USUAL_SLACK * task.plan.engine.gaps.deletion_extend)
    places = task.probes.counts.sum(axis=1) * task.block.lengths[middle]
    logs = np.log(law.K * np.maximum(places, 1)) - law.lambda_ * task.plan.unit * scores
    return float(np.exp(np.minimum(logs, 0)).mean())


def judge(
    plan: Plan, found: np.ndarray, pairs: np.ndarray, targets: np.ndarray, probes: np.ndarray
) -> None:
    """Fill in the E-values of candidates, from their `pairs` of rows of letter counts."""
    raw = found["score"] * plan.unit
    verdicts = plan.statistics.of_counts(raw, pairs, targets, probes)
    found["plain"] = plan.weighting.log_evalues(
        plan.statistics, raw, verdicts[:, SECOND_LENGTH], verdicts[:, PLAIN]
    )
    found["whole"] = found["plain"] + verdicts[:, WHOLE_SHIFT]
