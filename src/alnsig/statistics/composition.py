"""E-values for a real pair of sequences, whose composition is not the background's.

In the exclusion process, composition acts only through the distribution of a cell's score. So a
pair's growth curve is the gapless one of its own letters, plus what gaps add in the background
scaled to the spread of its scores. The E-value changes by what the score costs on that curve, less
what it costs on the background's.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig.scoring.value import Scoring
from alnsig.statistics.growth import GrowthCurve
from alnsig.statistics.gumbel import GumbelLaw

# theta, as multiples of the background's lambda. A pair with no root above the first has no lambda.
_TILTS = np.concatenate([np.linspace(0.2, 1, 11), 1.12 ** np.arange(1, 14)])
_AT_LAMBDA = 10
# These three were chosen on real and shuffled proteins; docs/benchmarks.md tests them on others.
# More shrinkage ignores more chance scatter in a composition, but also more of a real bias.
_SHRINKAGE = 0.8
# More pseudocounts trust an aligned stretch's own letters less: bolder on repeats, and more
# sensitive to true homologs.
_SEGMENT_PSEUDOCOUNTS = 300
_K_POWER = 1.5  # K goes as this power of H; a higher one lowers the E-values of biased pairs
# Some compositions make chance alignments rarer, which lowers the E-value. These cap that gain, as
# a share of lambda times the score and in nats. Higher caps make the first pass keep more pairs.
_MOST_WHOLE_GAIN = 0.25
_MOST_SEGMENT_GAIN = 1.0


class Side(NamedTuple):
    """Sequences on one side of some pairs. A single row stands for all of them."""

    lengths: np.ndarray
    counts: np.ndarray  # of each letter
    aligned_counts: np.ndarray | None = None


class PairStatistics:
    """The log of the expected number of chance alignments for real pairs, scored by `system`."""

    def __init__(self, law: GumbelLaw, system: Scoring, composition: bool) -> None:
        self.law, self.composition = law, composition
        self._shrinker = Shrinker(system.with_background(law.scoring.background))
        curve = law.curves[0]
        thetas = _TILTS * curve.root.theta
        self._thetas = thetas / law.unit
        self._scores = system.matrix * float(system.unit)
        self._factors = np.exp(np.clip(np.multiply.outer(self._thetas, self._scores), -500, 500))
        backgrounds = [side[None] for side in self._shrinker.backgrounds]
        self._gap_factors = _gap_growth(curve, thetas) / self._gapless(*backgrounds)[1]
        self._background_growth = self._growth(*backgrounds)
        self._information = self._root(self._background_growth)[1]

    def plain(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        # Letters that the background lacks may score more than it can reach.
        highest = self.law.scoring.null.top_score * np.minimum(m, n)
        return self.law.log_expected(np.minimum(self.law.level(scores), highest), m, n)

    def loosest(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A lower bound that needs no composition."""
        gain = _MOST_WHOLE_GAIN * self.law.lambda_ * scores + _MOST_SEGMENT_GAIN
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
        cost = np.minimum(cost, usual + _MOST_WHOLE_GAIN * self.law.lambda_ * scores)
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

    def _gapless(self, first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The growth rate without gaps, and the part of it that is owed to the scores' spread."""
        # einsum, unlike BLAS, gives a row the same digits whatever rows stand beside it.
        by_first = np.einsum("tab,nb->nta", self._factors, second)
        growth = np.log(np.einsum("nta,na->nt", by_first, first))
        mean = np.einsum("na,na->n", np.einsum("ab,nb->na", self._scores, second), first)
        return growth, growth - np.outer(mean, self._thetas)

    def _growth(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """A gap is a choice among diagonals, so it gains in proportion to how they differ."""
        growth, spread = self._gapless(first, second)
        return growth + self._gap_factors * spread

    def _root(self, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's lambda and H, or zeros."""
        speed, rows = growth / self._thetas, np.arange(len(growth))
        negative = (speed < 0).sum(axis=1)
        upper = np.clip(negative, 1, len(_TILTS) - 1)
        low, high = speed[rows, upper - 1], speed[rows, upper]
        share = np.clip(-low / np.maximum(high - low, 1e-300), 0, 1)
        root = (1 - share) * self._thetas[upper - 1] + share * self._thetas[upper]
        root *= negative > 0
        rise = np.gradient(speed, self._thetas, axis=1)
        rise = (1 - share) * rise[rows, upper - 1] + share * rise[rows, upper]
        return root, root**2 * np.maximum(rise, 0)

    def _cost(
        self, growth: np.ndarray, scores: np.ndarray, room: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The nats that a score costs in at most `room` rows, and whether there is no lambda."""
        root, information = self._root(growth)
        steeper = np.outer(scores, self._thetas) - room[:, None] * np.maximum(growth, 0)
        cost = np.maximum(root * scores, steeper.max(axis=1))
        # K falls with H, since longer islands are fewer, but never below one for each letter.
        least = 1 / np.maximum(self.law.K * room, 1)
        cost -= np.log(np.maximum((information / self._information) ** _K_POWER, least))
        return cost, np.broadcast_to(root == 0, cost.shape)


def _gap_growth(curve: GrowthCurve, thetas: np.ndarray) -> np.ndarray:
    """What gaps add. Below lambda, where nothing is measured, their speed follows its tangent."""
    near = curve.root.theta * np.array([1, 1.01])
    speeds = curve.gap_growth(near) / near
    tangent = speeds[0] + min(np.diff(speeds)[0] / np.diff(near)[0], 0) * (thetas - near[0])
    measured = curve.gap_growth(np.maximum(thetas, near[0]))
    return np.where(thetas < near[0], tangent * thetas, measured)


class Shrinker:
    """Letter frequencies from counts, less the scatter that random sequences show anyway."""

    def __init__(self, system: Scoring) -> None:
        self.backgrounds = np.array(system.backgrounds)
        weighted = self.backgrounds.any(axis=0)
        # Runs of X or N match nothing, and say nothing of the letters between them.
        self._counted = weighted | (np.diag(system.matrix) > 0)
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
