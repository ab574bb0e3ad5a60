"""E-values for a real pair of sequences, whose composition is not the background's.

In the exclusion process, composition acts only through the distribution of a cell's score. So a
pair's growth curve is the gapless one of its own letters, plus what gaps add in the background
scaled to the spread of its scores. The E-value changes by what the score costs on that curve, less
what it costs on the background's.
"""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig.kernels.jit import Kernel
from alnsig.scoring.value import Scoring
from alnsig.statistics import column_kernels, pair_kernels
from alnsig.statistics.finite_length import NODES
from alnsig.statistics.growth import GrowthCurve
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.pair_kernels import MOST_SEGMENT_GAIN, MOST_SEQUENCE_GAIN, TILTS

# theta, as multiples of the background's lambda. A pair with no root above the first has no lambda.
_TILTS = np.concatenate([np.linspace(0.2, 1, 11), 1.12 ** np.arange(1, 14)])
_INTERPRETED_PAIRS = 4  # a program that judges only a few need not load, or compile, any kernel
_NEIGHBOURS = 16  # nodes that are tabulated along with a missing one, for a loop's next pairs


class Terms(NamedTuple):
    """The parts of a pair's log E-value: numbers for one pair, or arrays for many."""

    for_background: Any  # the log of the number of chance alignments, for the background's letters
    sequence_shift: Any  # nats to add for the letters of the two whole sequences
    composition_shift: Any  # nats to add for those and the aligned letters together
    lambda_kept: Any  # the whole sequences' own lambda, over the background's
    has_no_lambda: Any  # 1 if the whole sequences, or their aligned stretches, have none
    first_length: Any  # in letters that can align, which masked ones cannot
    second_length: Any
    score: Any  # in the user's units; only for an alignment


class PairStatistics:
    """The `Terms` of real pairs, scored by `system`."""

    def __init__(self, law: GumbelLaw, system: Scoring, composition: bool) -> None:
        self.law, self.system, self.composition = law, system, composition
        backgrounds = np.array(system.with_background(law.scoring.background).backgrounds)
        weighted, matrix = backgrounds.max(axis=0) > 0, system.matrix
        # Runs of X or N match nothing, and say nothing of the letters between them.
        counted = weighted | (np.diag(matrix) > 0)
        self.worths = np.array([_worths(matrix, weighted), _worths(matrix.T, weighted)])
        tilts, factors = _tilts(law, matrix * float(system.unit), backgrounds)
        model = pair_kernels.Composition(
            composition,
            float(pair_kernels.root_of.in_python(tilts, tilts[2])[1]),
            float(max(weighted.sum() - 1, 1)),
            np.vstack([backgrounds, counted, self.worths]),
            tilts,
            factors,
        )
        self._unit = float(system.unit)
        self._constants = law.for_kernels, model
        self._interpreted, self._of_thread = 0, threading.local()

    def __reduce__(self) -> tuple:
        return PairStatistics, (self.law, self.system, self.composition)

    def for_background(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of chance alignments, for the background's letters."""
        # Letters that the background lacks may score more than it can reach.
        highest = self.law.scoring.null.top_score * np.minimum(m, n)
        return self.law.log_expected(np.minimum(self.law.level(scores), highest), m, n)

    def most_gain(self, scores: np.ndarray) -> np.ndarray:
        """How far any composition can lower that."""
        return (
            MOST_SEQUENCE_GAIN * self.law.lambda_ * scores + MOST_SEGMENT_GAIN
        ) * self.composition

    def of_counts(
        self, scores: np.ndarray, pairs: np.ndarray, firsts: np.ndarray, seconds: np.ndarray
    ) -> Terms:
        """For pairs that are not aligned yet. Each names a row of `firsts` and one of `seconds`."""
        counts = (np.ascontiguousarray(part, np.int64) for part in (pairs, firsts, seconds))
        arguments = np.ascontiguousarray(scores, float), *counts, *self._scratch()
        return Terms(*self._verdicts(pair_kernels.judge_counts, tuple, arguments, len(scores)).T)

    def of_alignments(self, pairs: Sequence[Any]) -> list[Terms]:
        """For each `significance.pair.Pair`."""
        layout, start = list[int](), 0
        for pair in pairs:
            middle = start + len(pair.first)
            end = middle + len(pair.second)
            steps = -1 if pair.score is None else max(round(pair.score / self._unit), 0)
            rows, columns = pair.corners
            layout += start, middle, middle, end, steps, pair.unseen is not None, len(rows) or 1
            layout += [*rows, *columns] or [0, 0]
            if pair.unseen is not None:
                layout += pair.unseen.ravel().tolist()
            start = end
        codes = np.concatenate([codes for pair in pairs for codes in (pair.first, pair.second)])
        return list(map(Terms._make, self.of_layout(codes, layout, len(pairs)).tolist()))

    def of_layout(
        self, codes: np.ndarray, layout: list[int] | np.ndarray, count: int
    ) -> np.ndarray:
        def constants() -> tuple:
            return self.system.matrix, self.system.gaps, float(self.system.unit), *self._scratch()

        arguments = codes, np.asarray(layout, np.int64)
        return self._verdicts(column_kernels.judge_alignments, constants, arguments, count)

    def sequence_frequencies(self, counts: np.ndarray, side: int) -> np.ndarray:
        frequencies = np.zeros(len(counts))
        pair_kernels.shrink_sequence.in_python(self._constants[1], counts, side, frequencies)
        return frequencies

    def _scratch(self) -> tuple[np.ndarray, np.ndarray]:
        size = len(self.system.alphabet)
        rows = pair_kernels.SCRATCH_ROWS + 2 * size
        return np.zeros((4, size), np.int64), np.zeros((rows, max(size, TILTS + 1)))

    def _verdicts(
        self, kernel: Kernel, constants: Callable[[], tuple], arguments: tuple, count: int
    ) -> np.ndarray:
        state: dict[Any, Any] = vars(self._of_thread)
        if kernel not in state:
            missing = np.zeros(NODES, bool)
            given = *self._constants, missing, *constants()
            state[kernel] = missing, given, kernel.bound_to(*given)
        missing, given, run = state[kernel]
        if self._interpreted + count <= _INTERPRETED_PAIRS and not kernel.is_cheap_to_load:
            self._interpreted += count
            run = functools.partial(kernel.in_python, *given)
        verdicts = np.empty((count, 8))
        run(*arguments, verdicts)
        if self.law.tabulate(missing, _NEIGHBOURS if count == 1 else 1):
            run(*arguments, verdicts)
        return verdicts


def _worths(matrix: np.ndarray, weighted: np.ndarray) -> np.ndarray:
    """How much each row's letter counts as a place to align. A masked one counts for nothing."""
    best = np.maximum(matrix.max(axis=1), 0)
    return np.where(
        weighted | (np.diag(matrix) > 0), 1.0, np.minimum(best / best[weighted].mean(), 1)
    )


def _tilts(
    law: GumbelLaw, scores: np.ndarray, backgrounds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The `tilts` and `factors` of a `Composition`."""
    steps = _TILTS * law.curves[0].root.theta
    thetas = steps / law.unit
    factors = np.exp(np.clip(np.multiply.outer(scores, thetas), -500, 500))
    gapless = np.log(np.einsum("a,abt,b->t", backgrounds[0], factors, backgrounds[1]))
    # A gap is a choice among diagonals, so it gains in proportion to how their scores differ.
    spread = gapless - thetas * (backgrounds[0] @ scores @ backgrounds[1])
    gain = _gap_growth(law.curves[0], steps)
    gradient, at = (
        np.pad(np.gradient(np.eye(TILTS), thetas, axis=0), ((0, 0), (1, 1))),
        np.arange(TILTS),
    )
    tilts = [thetas, gain / spread, gapless + gain, *(gradient[at, at + near] for near in range(3))]
    return np.array(tilts), np.ascontiguousarray(np.dstack([factors, scores]))


def _gap_growth(curve: GrowthCurve, thetas: np.ndarray) -> np.ndarray:
    """What gaps add. Below lambda, where nothing is measured, their speed follows its tangent."""
    near = curve.root.theta * np.array([1, 1.01])
    speeds = curve.gap_growth(near) / near
    tangent = speeds[0] + min(np.diff(speeds)[0] / np.diff(near)[0], 0) * (thetas - near[0])
    measured = curve.gap_growth(np.maximum(thetas, near[0]))
    return np.where(thetas < near[0], tangent * thetas, measured)


def count_letters(codes: np.ndarray, letters: int) -> np.ndarray:
    step = 1 << 22  # bincount widens its input eightfold
    blocks = range(0, max(len(codes), 1), step)
    return sum(np.bincount(codes[at : at + step], minlength=letters) for at in blocks)  # type: ignore[return-value]


def warn_if_foreign(system: Scoring, counts: np.ndarray, side: int) -> None:
    """Without the composition correction, letters far from the background make E-values wrong."""
    background = np.array(system.backgrounds[side])
    counts = counts * ((background > 0) | (np.diag(system.matrix) > 0))
    total, freedom, seen = counts.sum(), max(int((background > 0).sum()) - 1, 1), counts > 0
    nats = counts[seen] @ np.log(counts[seen] / (total * np.maximum(background[seen], 0.01)))
    beyond_chance = nats > freedom / 2 + 4 * math.sqrt(freedom / 2) + 10
    # Ordinary proteins, and DNA of 60% A+T, are nearer to their background than this.
    if beyond_chance and nats > total * min(0.02 * freedom, 0.25):
        warn(
            "the letters of these sequences plainly do not come from the background, so the "
            "E-values may be far off; allow for composition, or give a background that fits"
        )
