"""The first pass: scores of some queries against one block. It may run on another machine."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.jobs.search.blocks import WINDOW, Block
from alnsig.significance.databases import Weighting
from alnsig.statistics.composition import PairStatistics
from alnsig.statistics.pair_kernels import (
    LAMBDA_KEPT,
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
        ("kept", "f8"),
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
    singly: bool  # whether to score one pair at a time, and not in lanes

    @property
    def log_bound(self) -> float:
        """The highest `whole` that the aligned stretches' letters could bring to the threshold."""
        return self.log_threshold + MOST_SEGMENT_GAIN * self.statistics.composition


class Probes(NamedTuple):
    """Consecutive entries of the queries, with a row for each in the two arrays."""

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
    plan: Plan
    block: Block
    probes: Probes


def find_candidates(task: Task) -> tuple[np.ndarray, int]:
    """The windows that may hold a hit, and the cells that were scored."""
    plan, block, probes = task
    statistics, scores = (
        plan.statistics,
        block.targets(plan.engine, plan.singly).scores(probes.codes),
    )
    counts = block.counts(len(plan.engine.matrix))
    classes = plan.weighting.cutoff_classes((counts * statistics.worths[0]).sum(axis=1))
    cutoffs = np.minimum(probes.cutoffs, np.iinfo(scores.dtype).max).astype(scores.dtype)
    rows, columns = np.divmod(
        np.flatnonzero(scores >= cutoffs.take(classes, axis=1)), scores.shape[1]
    )
    found = np.empty(len(rows), CANDIDATE)
    found["probe"], found["score"] = probes.first + rows, scores[rows, columns]
    for name in ("entry", "offset", "length"):
        found[name] = block.windows[name][columns]
    raw = found["score"] * plan.unit
    verdicts = statistics.of_counts(raw, np.column_stack([columns, rows]), counts, probes.counts)
    found["plain"] = plan.weighting.log_evalues(
        statistics, raw, verdicts[:, SECOND_LENGTH], verdicts[:, PLAIN]
    )
    found["whole"], found["kept"] = (
        found["plain"] + verdicts[:, WHOLE_SHIFT],
        verdicts[:, LAMBDA_KEPT],
    )
    return found[found["whole"] <= plan.log_bound], block.letters * sum(map(len, probes.codes))
