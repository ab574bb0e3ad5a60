"""Checking a search's theory against the scores that it has just computed, and correcting it.

Everything here is the log of an E-value, for the part of the database at hand. The constants were
chosen on some queries of each benchmark, and docs/benchmarks.md reports on others.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.significance.databases import Weighting

_MOST_COUNTED, _WINDOW = 60, 8  # chance hits are counted from E = 60 / 8 to 60
_LEAST_PAIRS = 400  # a smaller database says too little
_PRIOR_HITS = 15  # as many hits again are taken to agree with the theory; more means less noise
LEAST_FACTOR = 0.6  # the furthest that counting may lower an E-value
_DEEPENING = 0.1  # an excess of chance hits grows by this share of itself for each nat of rarity
_SUSPECT = 1.7  # so many times the promised hits may be homologs, or a failing model: ask a decoy
_FAILING = 2.5  # so many times the promised hits of a decoy show that the model fails
_BODY = 0.1, 0.03  # a fit between these shares of the database is safe from all but many homologs
_LEAST_BODY = 150
_BODY_OVER_DECOY = 3  # a body so much further from the theory than a decoy's hits is homologs
_TAIL_CAUTION = 0.9  # theory is more cautious in the tail than where hits are counted
_BODY_STEEPENING = 1.15  # tails fall faster than the body; a higher value is bolder
TAIL_HITS, _TAIL_SPARED = 60, 6  # a decoy's best hits are fitted, but for a few that may be real
_MOST_EXTRAPOLATION = 4
_CROWD = 6  # a letter of the query is crowded if so many of the decoy's best hits cover it
_CROWDED_SHARE = 0.1  # a hit with more of such letters gets the full correction
_LEAST_ELSEWHERE = 50  # uncrowded letters; fewer would spare shorter domains, for more decoy scans
_LARGE = math.log(10)


class Line(NamedTuple):
    """The theory's `at` becomes `value`."""

    at: float
    value: float
    slope: float


class Correction(NamedTuple):
    offset: float = 0.0
    lines: tuple[Line, ...] = ()
    # Whether the lines apply to the E-value for the background's letters, and replace the theory.
    of_plain: bool = False
    most: float = math.inf  # the furthest that a line may raise a value
    elsewhere: "Elsewhere | None" = None

    def __call__(self, log_evalue: np.ndarray, plain: np.ndarray) -> np.ndarray:
        depth = np.clip(math.log(_MOST_COUNTED / 2) - log_evalue, 0, 8) * (self.offset > 0)
        corrected = log_evalue + self.offset * (1 + _DEEPENING * depth)
        if self.of_plain:
            log_evalue = corrected = plain
        for line in self.lines:
            fitted = line.value + line.slope * (log_evalue - line.at)
            corrected = np.maximum(corrected, np.minimum(fitted, log_evalue + self.most))
        return corrected

    def of_hits(
        self, log_evalues: np.ndarray, plain: np.ndarray, spans: np.ndarray | None
    ) -> np.ndarray:
        """Without `spans`, each hit is taken to lie where the correction is mildest."""
        corrected = self(log_evalues, plain)
        if not self.elsewhere:
            return corrected
        milder = np.minimum(self.elsewhere.correction(log_evalues, plain), corrected)
        if spans is None:
            return milder
        return np.where(self.elsewhere.holds_for(spans), milder, corrected)

    @property
    def is_large(self) -> bool:
        return self.of_plain or bool(self(np.zeros(1), np.zeros(1))[0] > _LARGE)


class Elsewhere(NamedTuple):
    """The milder correction of hits that avoid a query's crowded letters."""

    crowded: np.ndarray  # for each strand or frame, how many such letters come before each place
    correction: Correction

    @classmethod
    def of(cls, crowded: list[np.ndarray], rest: Correction) -> "Elsewhere":
        """`rest` suits the query without them. Both parts give chance hits, so it is cautious."""
        totals = np.zeros((len(crowded), max(map(len, crowded)) + 1), int)
        for row, flags in zip(totals, crowded, strict=True):
            row[1 : len(flags) + 1] = np.cumsum(flags)
        return cls(totals, Correction(max(rest.offset, math.log(2))))

    def holds_for(self, spans: np.ndarray) -> np.ndarray:
        """Each row of `spans` is a hit's strand or frame, and its start and end in the query."""
        side, start, end = spans.T
        return self.crowded[side, end] - self.crowded[side, start] <= _CROWDED_SHARE * (end - start)


def crowded_letters(traced: np.ndarray, spans: np.ndarray, lengths: list[int]) -> list[np.ndarray]:
    """For each strand or frame of a decoy, which letters draw its best hits.

    The list is empty if too few others remain to hold a domain.
    """
    coverage = [np.zeros(length, int) for length in lengths]
    for side, start, end in spans[np.argsort(traced, kind="stable")[:TAIL_HITS]].tolist():
        coverage[side][start:end] += 1
    crowded = [counts >= _CROWD for counts in coverage]
    return crowded if max((~flags).sum() for flags in crowded) >= _LEAST_ELSEWHERE else []


class Learner:
    """Its methods take one query's `whole` and `plain` values, for each pair that is in sight."""

    def __init__(self, weighting: Weighting, may_lower: bool) -> None:
        """Short DNA has so few possible scores that a count falls short even of true E-values."""
        self._pairs, self._may_lower = weighting.count * weighting.comparisons, may_lower
        top = min(_MOST_COUNTED, self._pairs / _WINDOW)
        self.log_top, self._log_bottom = math.log(top), math.log(top / _WINDOW)
        self._up_to_top = weighting.pairs_expected(top)
        self._in_window = self._up_to_top - weighting.pairs_expected(top / _WINDOW)
        self.has_enough_data = self._pairs >= _LEAST_PAIRS and self._in_window >= 2 * _PRIOR_HITS
        # Composition lowers few chance hits' E-values by more than this. Seeing further costs time.
        self.log_sight = self.log_top + 1.5

    def _excess(self, values: np.ndarray) -> float:
        return float((values <= self.log_top).sum()) / self._up_to_top

    def shares_a_strong_bias(self, whole: np.ndarray, plain: np.ndarray) -> bool:
        """The letters explain away nearly every high score: more than chance can bear out."""
        return self._excess(whole) < 1 / 4 and self._excess(plain) > _FAILING

    def needs_a_decoy(self, whole: np.ndarray, plain: np.ndarray) -> bool:
        doubtful = self._excess(whole[whole > math.log(0.1)]) > _SUSPECT
        crowded = self._excess(whole) > max(_BODY[1] * self._pairs / self._up_to_top, _SUSPECT)
        return doubtful or crowded or self.shares_a_strong_bias(whole, plain)

    def model_fails(self, decoy: np.ndarray) -> bool:
        return self._excess(decoy) > _FAILING

    def by_best_hits(self, traced: np.ndarray) -> Correction | None:
        """From a decoy's best, aligned, which discounts repeats. None if too many remain."""
        excess = max(
            (traced <= self.log_top - math.log(share)).sum() / (self._up_to_top / share + 1)
            for share in (4, 20)
        )
        return Correction(math.log(max(excess, 1))) if excess <= _FAILING else None

    def by_counting(self, whole: np.ndarray) -> Correction:
        count = int(((whole > self._log_bottom) & (whole <= self.log_top)).sum())
        if not self._may_lower and count < self._in_window + 3 * math.sqrt(self._in_window):
            return Correction()
        factor = (count + _PRIOR_HITS) / (self._in_window + _PRIOR_HITS)
        return Correction(math.log(max(factor * _TAIL_CAUTION**self._may_lower, LEAST_FACTOR)))

    def most_shift(self, decoy: np.ndarray) -> float:
        """A fit is believed only so far past the decoy's third best hit, or it hides homologs."""
        return _MOST_EXTRAPOLATION * max(math.log(3) - float(np.sort(decoy)[2]), 1)

    def tail_line(self, decoy: np.ndarray) -> tuple[Line, ...]:
        """An exponential tail, by maximum likelihood, with the best few values censored."""
        values = np.sort(decoy[decoy <= self.log_top])
        rank = min(TAIL_HITS, len(values) - 1, int(self._up_to_top))
        if rank < 2 * _TAIL_SPARED:
            return ()
        excesses = values[rank] - np.maximum(values[:rank], values[_TAIL_SPARED])
        slope = (rank - _TAIL_SPARED + 2) / (excesses.sum() + 2)
        return (Line(float(values[rank]), math.log(rank), min(float(slope), 1.0)),)

    def body_line(self, whole: np.ndarray, decoy: np.ndarray) -> tuple[Line, ...]:
        """Through two of the query's own quantiles."""
        values = np.sort(whole[whole <= self.log_top])
        far = min(max(int(_BODY[0] * self._pairs), _LEAST_BODY), len(values) - 1)
        rank = min(TAIL_HITS, len(decoy) - 1)
        most = _BODY_OVER_DECOY * (math.log(rank) - np.sort(decoy)[rank] + 1)
        if far < _LEAST_BODY or math.log(far) - values[far] > most:
            return ()
        near = int(far * _BODY[1] / _BODY[0])
        slope = _BODY_STEEPENING * math.log(far / near) / max(values[far] - values[near], 1e-9)
        return (Line(float(values[far]), math.log(far), min(slope, 1.0)),)


class Stretch(NamedTuple):
    """Unrelated real sequences have z-scores of about `shift` + `scale` times those of shuffles."""

    shift: float = 0.0
    scale: float = 1.0


def stretch_of(own: np.ndarray, decoy: np.ndarray, noise: float, local: bool) -> Stretch:
    """From the z-scores of a query and of a shuffle of it. Both have `noise` as added variance."""
    if len(own) < _LEAST_PAIRS:
        return Stretch()
    shares = 0.5, 0.95 if local else 0.98  # real global scores have the heavier tail
    (middle, high), (decoy_middle, decoy_high) = (np.quantile(z, shares) for z in (own, decoy))
    widening = (high - middle) / max(decoy_high - decoy_middle, 1e-9)
    shift, scale = middle - decoy_middle, math.sqrt(max(widening**2 * (1 + noise) - noise, 1))
    if shift > _MOST_STRETCH.shift or scale > _MOST_STRETCH.scale:  # they are mostly homologs
        return Stretch()
    trust = len(own) / (len(own) + _LEAST_PAIRS)
    return Stretch(trust * max(float(shift), 0), 1 + trust * (scale - 1))


_MOST_STRETCH = Stretch(1.0, 1.6)
