"""E-values for a real pair of sequences, whose composition is not the background's.

In the exclusion process, composition acts only through the distribution of a cell's score. So a
pair's growth curve is the gapless one of its own letters, plus what gaps add in the background
scaled to the spread of its scores. The E-value changes by what the score costs on that curve, less
what it costs on the background's.
"""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np

from alnsig._errors import warn
from alnsig.kernels.jit import Kernel
from alnsig.scoring.value import Scoring
from alnsig.statistics import column_kernels, pair_kernels
from alnsig.statistics.column_kernels import (
    ALIGNMENT_RECORD,
    AS_DRAWN,
    NO_ROW,
    Alignments,
    ColumnScoring,
)
from alnsig.statistics.finite_length import NODES
from alnsig.statistics.growth import GrowthCurve
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.pair_kernels import (
    AT_LAMBDA,
    CHANCE_DEVIATIONS,
    LEAST_FREQUENCY,
    MOST_SEGMENT_GAIN,
    MOST_SEQUENCE_GAIN,
    TERMS_RECORD,
    TILTS,
    Composition,
    CountedPairs,
    Side,
    Terms,
    Tilts,
)

__all__ = ["PairStatistics", "Terms", "count_letters", "warn_if_foreign"]

# theta, as multiples of the background's lambda: evenly spaced up to 1, and then geometrically.
# Closer tilts interpolate a pair's lambda better, and cost time for each pair.
_LOWEST_TILT = 0.2  # a pair with no root above this has no lambda
_TILT_RATIO = 1.12
_TILTS = np.concatenate(
    [np.linspace(_LOWEST_TILT, 1, AT_LAMBDA + 1), _TILT_RATIO ** np.arange(1, TILTS - AT_LAMBDA)]
)
_LARGEST_EXPONENT = 500  # exp overflows from 709
_TANGENT_RATIO = 1.01  # the tangent at lambda is drawn through this multiple of it
_INTERPRETED_PAIRS = 4  # a program that judges only a few need not load, or compile, any kernel
_NEIGHBOURS = 16  # nodes that are tabulated along with a missing one, for a loop's next pairs
# The most that `_OnePair` holds. For a larger pair, the call is a small part of the time.
_ROOM_LETTERS = 8192
_ROOM_CORNERS = 256
_COUNTING_BLOCK = 1 << 22  # letters at a time, since bincount widens its input eightfold

# Letters are foreign if they depart from the background by this many nats more than chance allows,
_FOREIGN_MARGIN = 10
# and by this many for each letter. Ordinary proteins, and DNA of 60% A+T, are nearer than that.
_FOREIGN_NATS_PER_FREEDOM = 0.02
_MOST_FOREIGN_NATS = 0.25


class _Bound:
    """A kernel with all its arguments but the pairs and their terms. Each thread needs its own."""

    def __init__(self, kernel: Kernel, constants: tuple, alphabet_size: int) -> None:
        self.missing = np.zeros(NODES, bool)
        self._kernel = kernel
        self._given = *constants, pair_kernels.new_workspace(alphabet_size), self.missing
        self.compiled = kernel.bound_to(*self._given)

    def interpreted(self, pairs: Any, all_terms: np.ndarray) -> None:
        self._kernel.in_python(*self._given, pairs, all_terms)


class _OnePair:
    """For a loop over single pairs, since handing a kernel new arrays takes as long as it runs.

    Here the kernel is bound to all its arrays, and each pair is copied into them.
    """

    def __init__(self, law: GumbelLaw, constants: tuple, alphabet_size: int) -> None:
        self._law = law
        self._room = Alignments(
            records=np.zeros(1, ALIGNMENT_RECORD),
            codes=np.zeros(_ROOM_LETTERS, np.uint8),
            coordinates=np.zeros((2, _ROOM_CORNERS), np.int64),
            unseen=np.zeros((0, alphabet_size), np.int64),
            marked=np.zeros(_ROOM_LETTERS, np.uint8),
        )
        self._missing = np.zeros(NODES, bool)
        self._terms = np.zeros(1, TERMS_RECORD)
        work = pair_kernels.new_workspace(alphabet_size)
        self._run = column_kernels.judge_alignments.bound_to(
            *constants, work, self._missing, self._room, self._terms
        )

    @staticmethod
    def holds(pair: Any) -> bool:
        return (
            pair.unseen is None
            and len(pair.first) + len(pair.second) <= _ROOM_LETTERS
            and 0 < len(pair.corners[0]) <= _ROOM_CORNERS
        )

    def terms_of(self, pair: Any, steps: int) -> Terms:
        middle = len(pair.first)
        end = middle + len(pair.second)
        corners = len(pair.corners[0])
        self._room.codes[:middle] = pair.first
        self._room.codes[middle:end] = pair.second
        self._room.coordinates[:, :corners] = pair.corners
        self._room.records[0] = 0, middle, middle, end, 0, corners, steps, NO_ROW, NO_ROW
        self._run()
        if self._law.tabulate(self._missing, _NEIGHBOURS):
            self._run()
        return Terms._make(self._terms.item())


class PairStatistics:
    """The `Terms` of real pairs, scored by `system`."""

    def __init__(self, law: GumbelLaw, system: Scoring, composition: bool) -> None:
        self.law = law
        self.system = system
        self.composition = composition
        self.model = _composition_model(law, system, composition)
        self._unit = float(system.unit)
        self._constants = law.for_kernels, self.model
        scoring = ColumnScoring(
            matrix=np.pad(system.drawn_matrix, (0, 1)),
            gaps=system.gaps,
            unit=self._unit,
            discounts_repeats=composition and system.molecule == "nucleotide",
        )
        self._alignment_constants = scoring, *self._constants
        self._none_unseen = np.zeros((0, len(system.alphabet)), np.int64)
        self._interpreted_pairs = 0
        self._of_thread = threading.local()

    def __reduce__(self) -> tuple:
        return PairStatistics, (self.law, self.system, self.composition)

    def for_background(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of chance alignments, for the background's letters."""
        # Letters that the background lacks may score more than it can reach.
        highest = self.law.scoring.null.top_score * np.minimum(m, n)
        return self.law.log_expected(np.minimum(self.law.steps(scores), highest), m, n)

    def most_gain(self, scores: np.ndarray) -> np.ndarray:
        """How far any composition can lower that, in nats."""
        if not self.composition:
            return np.zeros(np.shape(scores))
        return MOST_SEQUENCE_GAIN * self.law.lambda_ * scores + MOST_SEGMENT_GAIN

    def of_counts(
        self, scores: np.ndarray, pairs: np.ndarray, firsts: np.ndarray, seconds: np.ndarray
    ) -> Terms:
        """For pairs that are not aligned yet. Each names a row of `firsts` and one of `seconds`."""
        counted = CountedPairs(
            scores=np.ascontiguousarray(scores, float),
            firsts=np.ascontiguousarray(pairs[:, 0], np.int64),
            seconds=np.ascontiguousarray(pairs[:, 1], np.int64),
            first_counts=np.ascontiguousarray(firsts, np.int64),
            second_counts=np.ascontiguousarray(seconds, np.int64),
        )
        records = self._run(pair_kernels.judge_counts, self._constants, counted, len(scores))
        return _as_arrays(records)

    def of_alignments(self, pairs: Sequence[Any]) -> list[Terms]:
        """For each `significance.pair.Pair`."""
        is_loaded = column_kernels.judge_alignments.is_cheap_to_load
        if len(pairs) == 1 and is_loaded and _OnePair.holds(pairs[0]):
            return [self._one_pair().terms_of(pairs[0], self._steps(pairs[0]))]
        records = self._judge_alignments(self._packed(pairs))
        return list(map(Terms._make, records.tolist()))

    def of_packed(self, alignments: Alignments) -> Terms:
        """The same as arrays, for alignments that are already as the kernel takes them."""
        return _as_arrays(self._judge_alignments(alignments))

    def sequence_frequencies(self, counts: np.ndarray, side: int) -> np.ndarray:
        """Shrunk toward the background of the first sequence (side 0) or of the second (1)."""
        frequencies = np.zeros(len(counts))
        letters = self.model.first if side == 0 else self.model.second
        pair_kernels.shrink_sequence.in_python(self.model, letters, counts, frequencies)
        return frequencies

    def _steps(self, pair: Any) -> int:
        return AS_DRAWN if pair.score is None else max(round(pair.score / self._unit), 0)

    def _one_pair(self) -> _OnePair:
        if not hasattr(self._of_thread, "one_pair"):
            size = len(self.system.alphabet)
            self._of_thread.one_pair = _OnePair(self.law, self._alignment_constants, size)
        return self._of_thread.one_pair

    def _packed(self, pairs: Sequence[Any]) -> Alignments:
        fields: list[int] = []  # of each ALIGNMENT_RECORD in turn
        sequences: list[np.ndarray] = []
        rows: list[int] = []
        columns: list[int] = []
        unseen: list[np.ndarray] = []
        start = 0
        for pair in pairs:
            sequences += pair.first, pair.second
            middle = start + len(pair.first)
            end = middle + len(pair.second)
            corners_start = len(rows)
            own_rows, own_columns = pair.corners
            if not len(own_rows):  # an empty alignment
                own_rows = own_columns = [0]
            rows.extend(own_rows)
            columns.extend(own_columns)
            unseen_rows = NO_ROW, NO_ROW
            if pair.unseen is not None:
                unseen_rows = len(unseen), len(unseen) + 1
                unseen.extend(pair.unseen)
            fields += start, middle, middle, end
            fields += corners_start, len(rows), self._steps(pair)
            fields += unseen_rows
            start = end
        return Alignments(
            records=np.array(fields, np.int64).view(ALIGNMENT_RECORD),
            codes=np.concatenate(sequences),
            coordinates=np.array([rows, columns], np.int64),
            unseen=np.array(unseen, np.int64) if unseen else self._none_unseen,
            marked=np.empty(start, np.uint8),
        )

    def _judge_alignments(self, alignments: Alignments) -> np.ndarray:
        kernel = column_kernels.judge_alignments
        return self._run(kernel, self._alignment_constants, alignments, len(alignments.records))

    def _run(self, kernel: Kernel, constants: tuple, pairs: Any, count: int) -> np.ndarray:
        """A TERMS_RECORD for each of `count` pairs."""
        of_thread = vars(self._of_thread)
        if kernel.name not in of_thread:
            of_thread[kernel.name] = _Bound(kernel, constants, len(self.system.alphabet))
        bound = of_thread[kernel.name]
        run = bound.compiled
        if not kernel.is_cheap_to_load and self._interpreted_pairs + count <= _INTERPRETED_PAIRS:
            self._interpreted_pairs += count
            run = bound.interpreted
        all_terms = np.empty(count, TERMS_RECORD)
        run(pairs, all_terms)
        if self.law.tabulate(bound.missing, _NEIGHBOURS if count == 1 else 1):
            run(pairs, all_terms)
        return all_terms


def _as_arrays(records: np.ndarray) -> Terms:
    return Terms._make(records[name] for name in Terms._fields)


def _composition_model(law: GumbelLaw, system: Scoring, enabled: bool) -> Composition:
    backgrounds = np.array(system.with_background(law.scoring.background).backgrounds)
    in_background = backgrounds.max(axis=0) > 0
    # Runs of X or N match nothing, and say nothing of the letters between them.
    counted = in_background | (np.diag(system.matrix) > 0)
    scores = system.matrix * float(system.unit)
    tilts, factors = _tilts(law, scores, backgrounds)
    _, information = pair_kernels.root_of.in_python(tilts, tilts.background_growth)

    def side(background: np.ndarray, matrix: np.ndarray, at_lambda: np.ndarray) -> Side:
        # Any other letter is a place to align as far as its best score is an ordinary one.
        best = np.maximum(matrix.max(axis=1), 0)
        weights = np.where(counted, 1.0, np.minimum(best / best[in_background].mean(), 1))
        return Side(background, weights, np.ascontiguousarray(at_lambda))

    return Composition(
        enabled=enabled,
        information=float(information),
        freedom=float(max(in_background.sum() - 1, 1)),
        counted=counted.astype(float),
        first=side(backgrounds[0], system.matrix, factors[:, :, AT_LAMBDA]),
        second=side(backgrounds[1], system.matrix.T, factors[:, :, AT_LAMBDA].T),
        tilts=tilts,
        factors=np.ascontiguousarray(np.dstack([factors, scores])),
    )


def _tilts(law: GumbelLaw, scores: np.ndarray, backgrounds: np.ndarray) -> tuple[Tilts, np.ndarray]:
    """With exp(theta s) for each pair of letters and tilt. `scores` are in the user's units."""
    first, second = backgrounds
    thetas_per_step = _TILTS * law.curves[0].root.theta
    thetas = thetas_per_step / law.unit
    exponents = np.multiply.outer(scores, thetas)
    factors = np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
    gapless = np.log(np.einsum("a,abt,b->t", first, factors, second))
    # A gap is a choice among diagonals, so it gains in proportion to how their scores differ.
    spread = gapless - thetas * (first @ scores @ second)
    gain = _gap_growth(law.curves[0], thetas_per_step)
    tilts = Tilts(
        theta=thetas,
        gap_factor=gain / spread,
        background_growth=gapless + gain,
        derivative=np.asarray(np.gradient(np.eye(TILTS), thetas, axis=0)),
    )
    return tilts, factors


def _gap_growth(curve: GrowthCurve, thetas: np.ndarray) -> np.ndarray:
    """What gaps add. Below lambda, where nothing is measured, their speed follows its tangent."""
    near = curve.root.theta * np.array([1, _TANGENT_RATIO])
    speeds = curve.gap_growth(near) / near
    fall = min((speeds[1] - speeds[0]) / (near[1] - near[0]), 0)
    tangent = speeds[0] + fall * (thetas - near[0])
    measured = curve.gap_growth(np.maximum(thetas, near[0]))
    return np.where(thetas < near[0], tangent * thetas, measured)


def count_letters(codes: np.ndarray, letters: int) -> np.ndarray:
    """How often each code below `letters` occurs."""
    counts = np.bincount(codes[:_COUNTING_BLOCK], minlength=letters)
    for start in range(_COUNTING_BLOCK, len(codes), _COUNTING_BLOCK):
        counts += np.bincount(codes[start : start + _COUNTING_BLOCK], minlength=letters)
    return counts


def warn_if_foreign(system: Scoring, counts: np.ndarray, side: int) -> None:
    """Without the composition correction, letters far from the background make E-values wrong."""
    background = np.array(system.backgrounds[side])
    counted = (background > 0) | (np.diag(system.matrix) > 0)
    seen = counted & (counts > 0)
    total = counts[seen].sum()
    expected = total * np.maximum(background[seen], LEAST_FREQUENCY)
    nats = counts[seen] @ np.log(counts[seen] / expected)
    # By chance, twice the nats follow the chi-squared law.
    freedom = max(int(np.count_nonzero(background)) - 1, 1)
    by_chance = freedom / 2 + CHANCE_DEVIATIONS * math.sqrt(freedom / 2)
    ordinary = total * min(_FOREIGN_NATS_PER_FREEDOM * freedom, _MOST_FOREIGN_NATS)
    if nats > by_chance + _FOREIGN_MARGIN and nats > ordinary:
        warn(
            "the letters of these sequences plainly do not come from the background, so the "
            "E-values may be far off; allow for composition, or give a background that fits"
        )
