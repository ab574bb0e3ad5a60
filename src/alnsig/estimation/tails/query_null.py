"""One query's chance scores against a target of any length and composition, in lattice units.

Random targets of varied composition are scored once, and each lattice gives the score of every
prefix. At each of a grid of lengths, a regression gives the mean and spread for any composition.
docs/theory.md has the method.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from alnsig._shared import cached_property
from alnsig.engines.engine import Engine
from alnsig.engines.prefixes import prefix_scores
from alnsig.estimation.tails.chance_scores import random_letters
from alnsig.kernels.jit import kernel
from alnsig.kernels.random import bits, new_state
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.value import Scoring
from alnsig.statistics.fitted_tail import FittedTail, junction_of, skewed_log_tail
from alnsig.statistics.gapless_sums import GaplessSum

_MOST_TARGETS = 1024
_FEWEST_TARGETS = 64  # they come in multiples of this, which fill the engine's lanes
_MOST_CELLS = 2**31  # for targets as long as the query; a longer query gets fewer targets
_TARGETS_A_QUERY = 32  # where the query is random too

_COMPOSITIONS = 64
_CONCENTRATION = 200  # of their scatter: about as scattered as real proteins are
_TOWARD_QUERY = (-0.4, 1.3)  # their range, where 0 is the background and 1 is like the query
_PRIOR_LETTERS = 100  # of the background, which temper a short query's own composition
_LEAST_FREQUENCY = 1e-3
_TABLE_BITS = 10  # a letter is drawn from a table by so many random bits

# The reach is the length up to which targets are simulated. It is in query lengths, or in letters.
_SLIDING_REACH, _LEAST_SLIDING_REACH = 3, 400
_FIXED_REACH, _LEAST_FIXED_REACH = 16, 4096
_LONGEST_REACH = 2**16  # it is not doubled past this, where the targets fill 64 MB
_LAST_PART = 1 / 3  # of a target, in which the score's growth is measured
_MOST_GROWTH = 1.2  # times that of separate windows; their p-values are too low by this at most

_GRID_RATIO = 1.25
_KINK_RATIO = 1.6  # of the grid's distances from the query's length
_MOST_SAG = 0.1  # of the mean between two lengths, in spreads; it moves p = 0.01 by a third
_LEAST_PILE = 10  # targets that share the highest score; their share is then known to a third

_TERMS = 4  # of the regression: a constant, two features, and the square of the first
_LEAST_SPREAD = 0.3  # in steps: about that of rounding
_LEAST_DEVIATION = 0.1  # in spreads; it keeps the widening finite where all targets score alike
_Z_GRID = np.linspace(-4, 16, 201)
_SKEWNESSES = np.linspace(0.02, 1.8, 46)
_NUDGE = 0.1  # of a z-score or a skewness, to find the tail's slope
# No skewed tail is thinner than the normal one, which is about exp(-z^2 / 2 - 2.7) or more while
# z^2 / 2 is at most 10. A score commoner than 3 nats gets no bound.
_NORMAL_TAIL_NATS, _MOST_NORMAL_NATS, _LEAST_BOUNDED_NATS = 2.7, 10, 3


class Sample(NamedTuple):
    """Random targets. Each array has a row for each length, and then a column for each target."""

    lengths: np.ndarray
    scores: np.ndarray
    features: np.ndarray  # the last axis has the two mean `_affinities` of the target's letters


class Moments(NamedTuple):
    """Of the chance score, for each of some targets."""

    mean: np.ndarray
    spread: np.ndarray
    skewness: np.ndarray
    was_simulated: np.ndarray  # whether any random target had such a composition


class QueryNull:
    """Targets are given as `counts`: a row of letter counts for each."""

    def __init__(
        self, system: Scoring, query: np.ndarray, longest: int, composition: bool, seed: int
    ) -> None:
        """`system` has the target as its first sequence. Targets have at most `longest` letters."""
        self._system = system
        self._query = query
        self._composition = composition
        self._seed = seed
        m = len(query)
        affordable = _MOST_CELLS // (m * m) // _FEWEST_TARGETS * _FEWEST_TARGETS
        self._count = int(np.clip(affordable, _FEWEST_TARGETS, _MOST_TARGETS))

        background = np.array(system.backgrounds[0])
        self._affinities = np.zeros((2, len(background)))
        self._typical = background  # the composition of the query's relatives
        if composition:
            own = np.bincount(query, minlength=len(background)) / m
            self._affinities = _affinities(system.matrix, own, background)
            excess = np.where(background > 0, own, 0) - background
            self._typical = background + excess * m / (m + _PRIOR_LETTERS)

        # Where a target's ends are free, the query slides along it.
        self._slides = not system.ends or all(end[:2] == (0, 0) for end in system.ends)
        if self._slides:
            self._reach = max(_SLIDING_REACH * m, _LEAST_SLIDING_REACH)
            self._reference = 2 * m  # the length at which the far tail is worked out
        else:
            self._reach = max(_FIXED_REACH * m, _LEAST_FIXED_REACH)
            self._reference = m

        sample = self._sample_while_scores_grow(max(longest, self._reference))
        self._regress(sample)
        if len(between := self._lengths_where_the_mean_bends()):
            sample = _merged(sample, self._simulate(between))
            self._regress(sample)
        self._find_piles(sample.scores)

    def _sample_while_scores_grow(self, longest: int) -> Sample:
        """Double the reach, until a longer target is just many separate windows of that length.

        With cheap gaps, one alignment spreads over many times the query's length.
        """
        m = len(self._query)
        while True:
            sample = self._simulate(_grid(m, min(longest, self._reach)))
            self._has_windows = self._slides
            if longest <= self._reach or not self._slides or not _still_grows(sample, m):
                return sample
            if 2 * self._reach > _LONGEST_REACH:
                self._has_windows = False
                return sample
            self._reach *= 2

    def _simulate(self, lengths: np.ndarray) -> Sample:
        """The targets are the same in every call, as far as they go."""
        system = self._system
        rng = np.random.default_rng(self._seed)
        tables = self._letter_tables(rng)
        seeds = rng.integers(2**63, size=self._count).astype(np.uint64)
        targets = np.empty((self._count, lengths[-1]), np.uint8)
        features = np.empty((len(lengths), self._count, 2))
        _draw_targets(tables, self._affinities, lengths, seeds, targets, features)
        queries = self._query[None]
        if not self._composition:
            frequencies = np.array(system.backgrounds[1])
            count = self._count // _TARGETS_A_QUERY
            queries = random_letters(frequencies, count, len(self._query), new_state(self._seed))
        engine = Engine(system.matrix, system.gaps, "numba", system.ends).transposed()
        scores = prefix_scores(engine, queries, targets, lengths)
        return Sample(lengths, scores.astype(float), features)

    def _letter_tables(self, rng: np.random.Generator) -> np.ndarray:
        """Letters to draw from, in a row for each composition from the background to the query."""
        background = np.array(self._system.backgrounds[0])
        shares = np.linspace(*_TOWARD_QUERY, _COMPOSITIONS)[:, None]
        weights = np.maximum(background + shares * (self._typical - background), _LEAST_FREQUENCY)
        weights[:, background == 0] = 0
        if self._composition:
            scatter = rng.standard_normal(weights.shape) / np.sqrt(_CONCENTRATION * weights + 1)
            weights *= np.exp(scatter)
        bounds = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        quantiles = (np.arange(2**_TABLE_BITS) + 0.5) / 2**_TABLE_BITS
        return np.array([row.searchsorted(quantiles) for row in bounds], np.uint8)

    def _regress(self, sample: Sample) -> None:
        """At each length, fit the mean and spread to the features, and measure the skewness."""
        self._lengths = sample.lengths
        affinity = sample.features[..., 0]
        self._affinity_range = affinity.min(axis=1), affinity.max(axis=1)
        terms = np.dstack([np.ones(affinity.shape), sample.features, affinity**2])
        self._mean = _least_squares(terms, sample.scores)
        residuals = sample.scores - (terms @ self._mean[..., None])[..., 0]

        # The log of the spread rises in proportion to the first feature, at the rate `_widening`.
        freedom = self._count - _TERMS
        rough_spread = np.sqrt((residuals**2).sum(axis=1, keepdims=True) / freedom) + _LEAST_SPREAD
        deviation, slope = _least_squares(terms[..., :2], np.abs(residuals) / rough_spread).T
        self._widening = slope / np.maximum(deviation, _LEAST_DEVIATION)
        residuals /= np.exp(self._widening[:, None] * affinity)
        spread = residuals.std(axis=1) * math.sqrt(self._count / freedom)
        self._spread = np.maximum(spread, _LEAST_SPREAD)

        # Skewness is the noisiest, so each length shares that of the shorter ones near it.
        standard = (residuals - residuals.mean(axis=1, keepdims=True)) / self._spread[:, None]
        places = self._lengths
        if self._system.gaps.forbidden and self._system.mode == "glocal":
            # The query fits in so few places that the skewness rises fast just past its length.
            places = np.maximum(self._lengths - len(self._query), 0) + 1
        log_ratios = np.subtract.outer(np.log(places), np.log(places))
        weights = np.where(log_ratios >= 0, np.exp(-2 * log_ratios**2), 0)
        skewness = weights @ (standard * standard * standard).mean(axis=1) / weights.sum(axis=1)
        self._skewness = np.clip(skewness, _SKEWNESSES[0], _SKEWNESSES[-1])

        at = int(self._lengths.searchsorted(self._reference))
        self._reference_scores = np.round(self._mean[at, 0] + residuals[at]).astype(np.int64)

    def _lengths_where_the_mean_bends(self) -> np.ndarray:
        """Further lengths for the grid, where a straight line between two would miss the mean."""
        widths = np.diff(self._lengths)
        if len(widths) < 2:
            return np.empty(0, np.int64)
        slopes = np.diff(self._mean[:, 0]) / widths
        at_nodes = np.pad(2 * np.diff(slopes) / (widths[:-1] + widths[1:]), 1, mode="edge")
        curvatures = np.abs(at_nodes[:-1] + at_nodes[1:]) / 2
        spreads = np.minimum(self._spread[:-1], self._spread[1:])
        sags = curvatures * widths**2 / 8 / spreads  # of a parabola below its chord
        lengths: list[int] = []
        for at in np.flatnonzero(sags > _MOST_SAG):
            pieces = math.ceil(2 * math.sqrt(sags[at] / _MOST_SAG))  # leaves a quarter of that sag
            lengths.extend(self._lengths[at] + widths[at] * np.arange(1, pieces) // pieces)
        return np.setdiff1d(np.array(lengths, np.int64), self._lengths)

    def _find_piles(self, scores: np.ndarray) -> None:
        """Where scores pile up at their maximum, keep how far short of it each one falls."""
        self._highest = scores.max(axis=1)
        shortfalls = self._highest[:, None] - scores
        self._has_pile = (shortfalls == 0).sum(axis=1) >= _LEAST_PILE
        self._shortfalls = {at: np.sort(shortfalls[at]) for at in np.flatnonzero(self._has_pile)}

    def _on_the_grid(self, n: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each length: the grid's nodes below and above it, and the weight of the upper one."""
        position = np.interp(n, self._lengths, np.arange(len(self._lengths)))
        low = position.astype(np.intp)
        high = np.minimum(low + 1, len(self._lengths) - 1)
        return low, high, position - low

    def moments(self, counts: np.ndarray) -> Moments:
        n = np.maximum(counts.sum(axis=1), 1)
        low, high, weight = self._on_the_grid(n)

        def at_length(table: np.ndarray) -> np.ndarray:
            return table.take(low) * (1 - weight) + table.take(high) * weight

        affinity, average = self._affinities @ counts.T / n
        inside = np.clip(affinity, *map(at_length, self._affinity_range))
        square = inside * (2 * affinity - inside)  # past the simulated range, its tangent
        constant, by_affinity, by_average, by_square = map(at_length, self._mean.T)
        mean = constant + by_affinity * affinity + by_average * average + by_square * square
        if not self._slides:  # past the grid, each further letter lengthens a gap
            costs = self._system.gaps, *(self._system.ends or ())
            cheapest = min(gaps.deletion_extend for gaps in costs)
            mean -= float(cheapest) * np.maximum(n - self._lengths[-1], 0)
        spread = at_length(self._spread) * np.exp(at_length(self._widening) * inside)
        return Moments(mean, spread, at_length(self._skewness), was_simulated=affinity == inside)

    def covers_length(self, n: int) -> bool:
        """If not, scores go on growing past the simulated lengths, and this law is too bold."""
        return self._has_windows or n <= self._reach

    def counts_all(self, counts: np.ndarray) -> bool:
        """Whether `log_expected` counts separate alignments, and is no probability."""
        return self._slides and counts.sum() > self._reach

    def _log_windows(self, n: np.ndarray) -> np.ndarray:
        """The log of how many targets as long as the reach each of these lengths amounts to."""
        if not self._slides:
            return np.zeros(len(n))
        m = len(self._query)
        return np.log(np.maximum((n - m) / (self._reach - m), 1))

    def log_expected(self, steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """The log p-value of each score, or what `counts_all` says."""
        n = counts.sum(axis=1)
        logs = self._fitted_log_pvalues(steps, n, self.moments(counts))
        logs = np.maximum(logs, self._counted_log_pvalues(steps, n))
        if self._slides:
            # Alignments arise as in a Poisson process. The sample cannot show a chance to be 1.
            is_long = n > self._reach
            chances = np.clip(np.exp(logs[is_long]), np.finfo(float).tiny, 1 - 1 / self._count)
            logs[is_long] += np.log(-np.log1p(-chances) / chances)
        return logs + self._log_windows(n)

    def _counted_log_pvalues(self, steps: np.ndarray, n: np.ndarray) -> np.ndarray:
        """Where scores pile up, no curve fits: the log share of the sample that reaches each."""
        low, high, weight = self._on_the_grid(n)
        shares = np.zeros(len(n))
        near_a_pile = np.flatnonzero(self._has_pile[low] | self._has_pile[high])
        highest = np.round(np.interp(n[near_a_pile], self._lengths, self._highest))
        shortfalls = highest - steps[near_a_pile]
        for nodes, weights in ((low, 1 - weight), (high, weight)):
            for node in self._shortfalls.keys() & set(nodes[near_a_pile].tolist()):
                here = nodes[near_a_pile] == node
                reaching = self._shortfalls[node].searchsorted(shortfalls[here], side="right")
                rows = near_a_pile[here]
                shares[rows] += weights[rows] * reaching / self._count
        with np.errstate(divide="ignore"):
            return np.log(shares)

    def _fitted_log_pvalues(self, steps: np.ndarray, n: np.ndarray, moments: Moments) -> np.ndarray:
        mean, spread, skewness, _ = moments
        z = (steps - 0.5 - mean) / spread  # half a step, since scores are whole numbers
        junction = junction_of(skewness)
        logs = _log_tail(np.minimum(z, junction), skewness)
        far = z > junction
        if far.any():
            start = mean + 0.5 + junction * spread
            logs[far] = self._far_tail(steps[far], n[far], start[far], logs[far], spread[far])
        return logs

    def _far_tail(
        self,
        steps: np.ndarray,
        n: np.ndarray,
        start: np.ndarray,
        log_start: np.ndarray,
        spread: np.ndarray,
    ) -> np.ndarray:
        """Log p-values past the score `start`, where the skewed curve ends at `log_start`.

        Length and composition matter less and less toward the query's own score, so that close
        relatives rank by their scores.
        """
        scores, nats, top = self._far_curve
        way_to_top = np.minimum((steps - start) / np.maximum(top - start, 2 * spread), 1)
        as_at_reference = steps + (scores[0] - start) * (1 - way_to_top)
        logs = -np.interp(as_at_reference, scores, nats)
        logs += (log_start + nats[0]) * (1 - way_to_top)  # so that the two curves meet
        if self._slides:
            logs += np.log(np.minimum(n, self._reach) / self._reference) * way_to_top
        return np.minimum(logs, log_start)

    @cached_property
    def _far_curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Rising scores and their nats at the reference length, and the query's own best score."""
        per_thousand = np.round(1000 * self._typical).astype(int)
        letters = np.repeat(np.arange(len(per_thousand)), per_thousand)
        model = pair_codes(self._system, letters, self._query).model
        sums = GaplessSum.of(model, self._reference, len(self._query))
        tail = FittedTail(self._reference_scores, sums)
        top = float(np.maximum(self._system.matrix[:, self._query].max(axis=0), 0).sum())
        return *tail.far_curve(top), top

    def described(self, steps: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Columns: `log_expected`, its standard error, the z-score, and `was_simulated`."""
        mean, spread, skewness, was_simulated = self.moments(counts)
        z = (steps - mean) / spread
        near = np.minimum(z, junction_of(skewness))
        here = _log_tail(near, skewness)
        by_z = (_log_tail(near - _NUDGE, skewness) - here) / _NUDGE
        by_skewness = (here - _log_tail(near, skewness - _NUDGE)) / _NUDGE
        # The variances of a regressed mean, a spread and a skewness, times the sample's size.
        of_mean = 2
        of_spread = 0.6 + 0.4 * skewness**2
        of_skewness = 6 * (1 + skewness**2)
        variance = by_z**2 * (of_mean + near**2 * of_spread) + by_skewness**2 * of_skewness
        error = np.sqrt(variance / self._count)
        return np.column_stack([self.log_expected(steps, counts), error, z, was_simulated])

    def steps_below(self, log_expected: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """For each target, a score that is surely commoner than that."""
        mean, spread, *_ = self.moments(counts)
        nats = self._log_windows(counts.sum(axis=1)) - log_expected
        z = np.sqrt(2 * np.clip(nats - _NORMAL_TAIL_NATS, 0, _MOST_NORMAL_NATS))
        return np.where(nats > _LEAST_BOUNDED_NATS, mean + spread * z, -math.inf)


def _still_grows(sample: Sample, m: int) -> bool:
    """Whether the targets' last part raises their scores more often than its share of the places.

    If alignments are about as long as the query, the best is as likely to end there as anywhere.
    """
    whole = sample.lengths[-1]
    before = np.abs(sample.lengths - (1 - _LAST_PART) * whole).argmin()
    share_of_places = (whole - sample.lengths[before]) / (whole - m)
    share_raised = np.mean(sample.scores[-1] > sample.scores[before])
    return bool(share_raised > _MOST_GROWTH * share_of_places)


def _merged(first: Sample, second: Sample) -> Sample:
    order = np.argsort(np.concatenate([first.lengths, second.lengths]))
    return Sample(*(np.concatenate(both)[order] for both in zip(first, second, strict=True)))


def _grid(m: int, longest: int) -> np.ndarray:
    """Lengths up to the first past `longest`. They are close near m, where the mean has a kink."""
    near = np.round(_KINK_RATIO ** np.arange(math.log(m / 3 + 1, _KINK_RATIO)))
    powers = np.arange(-math.ceil(math.log(m, _GRID_RATIO)), math.log(longest / m, _GRID_RATIO) + 2)
    geometric = np.ceil(m * _GRID_RATIO**powers)
    lengths = np.unique(np.concatenate([geometric, m - near, m + near, [2 * m]]))
    lengths = lengths[lengths > 0].astype(np.int64)
    return lengths[: lengths.searchsorted(longest) + 1]


def _affinities(matrix: np.ndarray, query: np.ndarray, background: np.ndarray) -> np.ndarray:
    """How well each target letter scores with the query's: softly at best, and on average."""
    mean = matrix @ query
    spread = math.sqrt(background @ matrix**2 @ query - (background @ mean) ** 2)
    theta = 0.5 / max(spread, 1e-9)  # nats for each step: near a usual matrix's lambda
    odds = np.exp(np.clip(theta * matrix, -50, 50))  # clipped, since a score may forbid a pair
    rows = np.array([np.log(odds @ query), theta * mean])
    return rows - (rows @ background)[:, None]


def _least_squares(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The coefficients at each length. A faint ridge serves where features are alike, or 0."""
    across = terms.transpose(0, 2, 1)
    products = across @ terms
    ridge = np.eye(terms.shape[2]) * (1e-7 * np.diagonal(products, 0, 1, 2)[:, None] + 1e-12)
    return np.linalg.solve(products + ridge, across @ values[..., None])[..., 0]


@cache
def _log_tails() -> np.ndarray:
    return np.array([skewed_log_tail(_Z_GRID, skewness) for skewness in _SKEWNESSES])


def _log_tail(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """`skewed_log_tail`, interpolated, for a skewness each."""
    table = _log_tails()
    row, down = _cell_of(skewness, _SKEWNESSES)
    column, across = _cell_of(z, _Z_GRID)
    upper = table[row, column] * (1 - across) + table[row, column + 1] * across
    lower = table[row + 1, column] * (1 - across) + table[row + 1, column + 1] * across
    return upper * (1 - down) + lower * down


def _cell_of(values: np.ndarray, grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The node below each value, and the share of the way from there to the next."""
    position = np.interp(values, grid, np.arange(len(grid)))
    node = np.minimum(position.astype(np.intp), len(grid) - 2)
    return node, position - node


@kernel
def _draw_targets(
    tables: np.ndarray,
    affinities: np.ndarray,
    lengths: np.ndarray,
    states: np.ndarray,
    targets: np.ndarray,
    features: np.ndarray,
) -> None:
    """Each has its own generator, so that its prefixes do not depend on how long it is."""
    for row in range(len(targets)):
        table = tables[row % len(tables)]
        state = states[row:]
        letters = targets[row]
        first, second = 0.0, 0.0  # the sums of the two affinities
        start = 0
        for node in range(len(lengths)):
            for at in range(np.uint64(start), np.uint64(lengths[node])):
                letter = table[bits(state) >> np.uint64(64 - _TABLE_BITS)]
                letters[at] = letter
                first += affinities[0, letter]
                second += affinities[1, letter]
            start = lengths[node]
            features[node, row, 0] = first / start
            features[node, row, 1] = second / start
