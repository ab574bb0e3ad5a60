"""The first pass: scores of some queries against one chunk. It may run on another machine."""

import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.scoring.ambiguity import length_in_bases
from alnsig.scoring.value import Scoring
from alnsig.statistics.composition import PairStatistics, Side, count_letters, side_of

CANDIDATE = np.dtype([("bound", "f8"), ("target", "i8"), ("probe", "i8"), ("score", "i8")])


@dataclass(frozen=True)
class Plan:
    """What all tasks of a search share. The engine has queries as its first sequence."""

    engine: Engine
    statistics: PairStatistics
    unit: float
    log_threshold: float  # for one pair and strand
    brief: bool
    degenerate: Scoring | None  # the scores, if the queries' IUPAC codes match

    def query_side(self, codes: np.ndarray, corners: np.ndarray | None = None) -> Side:
        side = side_of(codes, len(self.engine.matrix), corners)
        if self.degenerate:
            return side._replace(lengths=np.array([length_in_bases(self.degenerate, codes)]))
        return side


class Chunk:
    """Consecutive database records, which are packed once for all the tasks in a process."""

    def __init__(self, start: int, codes: np.ndarray, offsets: np.ndarray) -> None:
        self.start, self.codes, self.offsets = start, codes, offsets
        self._lock = threading.Lock()
        self._packed: Targets | None = None
        self._counts: dict[int, np.ndarray] = {}

    def __reduce__(self) -> tuple:
        return Chunk, (self.start, self.codes, self.offsets)

    def packed(self, plan: Plan) -> Targets:
        with self._lock:
            if self._packed is None:
                engine, lengths = plan.engine, np.diff(self.offsets)
                singly = engine.name == "parasail" or (plan.brief and bool(engine.parasail))
                self._packed = Targets(engine, self.codes, self.offsets[:-1], lengths, singly)
            return self._packed

    def counts(self, indices: np.ndarray, letters: int) -> np.ndarray:
        for index in indices.tolist():
            if index not in self._counts:
                codes = self.codes[self.offsets[index] : self.offsets[index + 1]]
                self._counts[index] = count_letters(codes, letters)
        return np.array([self._counts[index] for index in indices.tolist()])


class Task(NamedTuple):
    """A probe is one strand of one query, with its number."""

    plan: Plan
    chunk: Chunk
    probes: list[tuple[int, np.ndarray]]


def find_candidates(task: Task) -> tuple[np.ndarray, int]:
    """The pairs that may pass the threshold, each with a bound on its statistic; the cells done."""
    plan, chunk, probes = task
    lengths, letters = np.diff(chunk.offsets) * 1.0, len(plan.engine.matrix)
    found = [np.empty(0, CANDIDATE)]
    for probe, codes in probes:
        scores = chunk.packed(plan).scores([codes])[0].astype(np.int64)
        loosest = plan.statistics.loosest(
            scores * plan.unit, lengths, plan.query_side(codes).lengths
        )
        kept = np.flatnonzero((loosest <= plan.log_threshold) & (scores > 0))
        if not len(kept):
            continue
        targets = Side(lengths[kept], chunk.counts(kept, letters))
        candidates = np.empty(len(kept), CANDIDATE)
        candidates["bound"] = plan.statistics.bound(
            scores[kept] * plan.unit, targets, plan.query_side(codes)
        )
        candidates["target"], candidates["probe"] = chunk.start + kept, probe
        candidates["score"] = scores[kept]
        found.append(candidates[candidates["bound"] <= plan.log_threshold])
    return np.concatenate(found), len(chunk.codes) * sum(len(codes) for _, codes in probes)
