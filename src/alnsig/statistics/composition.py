"""E-values for a real pair of sequences, whose composition is not the background's.

In the exclusion process, composition acts only through the distribution of a cell's score. So a
pair's growth curve is the gapless one of its own letters plus what gaps add in the background. The
E-value changes by what the score costs on that curve, less what it costs on the background's.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from alnsig.scoring.system import ScoringSystem
from alnsig.statistics.calibration import Calibration

# theta, as multiples of the background's lambda. A pair with no root above the first has no lambda.
_TILTS = np.concatenate([np.linspace(0.2, 1, 11), 1.12 ** np.arange(1, 14)])
_AT_LAMBDA = 10
# These two were chosen on real and shuffled proteins; docs/benchmarks.md tests them on others.
_SHRINKAGE = 0.5
_SEGMENT_PSEUDOCOUNTS = 100
# A helpful composition is believed only so far: this share of the score, and these nats.
_MOST_WHOLE_GAIN = 0.25
_MOST_SEGMENT_GAIN = 1.0


class Side(NamedTuple):
    """Sequences on one side of some pairs. A single row stands for all of them."""

    lengths: np.ndarray
    counts: np.ndarray  # of each letter
    aligned_counts: np.ndarray | None = None


class PairStatistics:
    """The log of the expected number of chance alignments for real pairs, scored by `system`."""

    def __init__(self, calibration: Calibration, system: ScoringSystem, composition: bool) -> None:
        self.calibration, self.composition = calibration, composition
        self._shrinker = Shrinker(system.with_background(calibration.scoring.background))
        curve = calibration._curves[0]
        thetas = _TILTS * curve.root.theta
        self._thetas = thetas / calibration._unit
        scores = system._matrix * float(system._unit)
        self._factors = np.exp(np.clip(np.multiply.outer(self._thetas, scores), -500, 500))
        gaps = curve.gap_growth(np.maximum(thetas, curve.root.theta))
        self._gap_growth = gaps * np.minimum(_TILTS, 1)
        self._background_growth = self._growth(*(side[None] for side in self._shrinker.backgrounds))

    def plain(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        # Letters that the background lacks may score more than it can reach.
        highest = self.calibration.scoring._null.top_score * np.minimum(m, n)
        return self.calibration._log_expected(
            np.minimum(self.calibration._level(scores), highest), m, n
        )

    def loosest(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A lower bound that needs no composition."""
        gain = _MOST_WHOLE_GAIN * self.calibration.lambda_ * scores + _MOST_SEGMENT_GAIN
        return self.plain(scores, m, n) - gain * self.composition

    def bound(self, scores: np.ndarray, first: Side, second: Side) -> np.ndarray:
        """A lower bound that needs no alignment."""
        return self.evaluate(scores, first, second)[0] - _MOST_SEGMENT_GAIN * self.composition

    def evaluate(
        self, scores: np.ndarray, first: Side, second: Side
    ) -> tuple[np.ndarray, np.ndarray]:
        """The log of the expected number, and whether the pair is too biased to have a lambda."""
        plain = self.plain(scores, first.lengths, second.lengths)
        if not self.composition:
            return plain, np.zeros(len(scores), bool)
        room = np.minimum(first.lengths, second.lengths)
        usual, _ = self._cost(self._background_growth, scores, room)
        wholes = self._shrinker.whole(first.counts, 0), self._shrinker.whole(second.counts, 1)
        cost, biased = self._cost(self._growth(*wholes), scores, room)
        cost = np.minimum(cost, usual + _MOST_WHOLE_GAIN * self.calibration.lambda_ * scores)
        if first.aligned_counts is not None and second.aligned_counts is not None:
            factors = self._factors[_AT_LAMBDA]
            segments = (
                self._shrinker.segment(first.aligned_counts, *wholes, factors),
                self._shrinker.segment(second.aligned_counts, *wholes[::-1], factors.T),
            )
            local_cost, locally_biased = self._cost(self._growth(*segments), scores, room)
            cost = np.minimum(local_cost, cost + _MOST_SEGMENT_GAIN * ~biased)
            biased = biased | locally_biased
        return plain + usual - cost, biased

    def _growth(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        # einsum, unlike BLAS, gives a row the same digits whatever rows stand beside it.
        by_first = np.einsum("tab,nb->nta", self._factors, second)
        return np.log(np.einsum("nta,na->nt", by_first, first)) + self._gap_growth

    def _cost(
        self, growth: np.ndarray, scores: np.ndarray, room: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nats that a score costs in at most `room` rows, and whether there is no lambda."""
        speed, rows = growth / self._thetas, np.arange(len(growth))
        negative = (speed < 0).sum(axis=1)
        upper = np.clip(negative, 1, len(_TILTS) - 1)
        low, high = speed[rows, upper - 1], speed[rows, upper]
        share = np.clip(-low / np.maximum(high - low, 1e-300), 0, 1)
        root = (1 - share) * self._thetas[upper - 1] + share * self._thetas[upper]
        steeper = np.outer(scores, self._thetas) - room[:, None] * np.maximum(growth, 0)
        cost = np.maximum(root * (negative > 0) * scores, steeper.max(axis=1))
        return cost, np.broadcast_to(negative == 0, cost.shape)


class Shrinker:
    """Letter frequencies from counts, less the scatter that random sequences show anyway."""

    def __init__(self, system: ScoringSystem) -> None:
        self.backgrounds = np.array(system._backgrounds)
        weighted = self.backgrounds.any(axis=0)
        # Runs of X or N match nothing, and say nothing of the letters between them.
        self._counted = weighted | (np.diag(system._matrix) > 0)
        self._freedom = max(weighted.sum() - 1, 1)
        self._beyond_chance = 1 + 4 * math.sqrt(2 / self._freedom)

    def _observed(
        self, counts: np.ndarray, expected: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies, how many letters they rest on, and chi-squared per degree of freedom."""
        counts = counts * self._counted
        total = counts.sum(axis=1, keepdims=True)
        frequencies = np.where(total > 0, counts / np.maximum(total, 1), expected)
        scatter = ((frequencies - expected) ** 2 / np.maximum(expected, 0.01)).sum(1, keepdims=True)
        return frequencies, total, np.maximum(total * scatter / self._freedom, 1e-9)

    def whole(self, counts: np.ndarray, side: int) -> np.ndarray:
        """Whole sequences, shrunk toward the background in the manner of James and Stein."""
        background = self.backgrounds[side]
        frequencies, _, excess = self._observed(counts, background)
        return background + np.maximum(1 - _SHRINKAGE / excess, 0) * (frequencies - background)

    def segment(
        self, counts: np.ndarray, whole: np.ndarray, other: np.ndarray, factors: np.ndarray
    ) -> np.ndarray:
        """The frequencies around aligned segments.

        Any good alignment is rich in the letters that score well, so only the departure from that
        counts as local bias.
        """
        selected = whole * np.einsum("ab,nb->na", factors, other)
        selected /= selected.sum(axis=1, keepdims=True)
        frequencies, total, excess = self._observed(counts, selected)
        weight = np.maximum(
            total / (total + _SEGMENT_PSEUDOCOUNTS), 1 - self._beyond_chance / excess
        )
        local = np.maximum(whole + weight * (frequencies - selected), 0)
        return local / local.sum(axis=1, keepdims=True)


def side_of(codes: np.ndarray, letters: int, corners: np.ndarray | None = None) -> Side:
    """The `Side` of one encoded sequence. `corners` is its row of an alignment's coordinates."""
    aligned = None
    if corners is not None:
        part = codes[corners[0] : corners[-1]] if len(corners) else codes[:0]
        aligned = count_letters(part, letters)[None]
    return Side(np.array([len(codes) * 1.0]), count_letters(codes, letters)[None], aligned)


def count_letters(codes: np.ndarray, letters: int) -> np.ndarray:
    step = 1 << 22  # bincount widens its input eightfold
    blocks = range(0, max(len(codes), 1), step)
    return sum(np.bincount(codes[at : at + step], minlength=letters) for at in blocks)  # type: ignore[return-value]


def annotations(
    calibration: Calibration, score: float, log_expected: float, biased: bool, db_size: float
) -> dict[str, Any]:
    """What an alignment is annotated with."""
    log_evalue = float(log_expected) + math.log(db_size)
    return {
        "evalue": math.exp(log_evalue),
        "log evalue": log_evalue,
        "pvalue": -math.expm1(-math.exp(log_expected)) if score > 0 else 1.0,
        "bit score": calibration.bitscore(score),
        "biased composition": bool(biased),
    }
