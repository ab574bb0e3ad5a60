"""One query's chance scores against a target of any length and composition, in lattice units.

Random targets of varied composition are scored once, and each lattice gives the score of every
prefix. At each of a grid of lengths, a regression gives the mean and spread for any composition.
docs/theory.md has the method.
"""

import math
from functools import cache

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

_TARGETS, _LEAST_TARGETS, _MOST_CELLS = 1024, 64, 2**31
_COMPOSITIONS, _CONCENTRATION = 64, 200  # about as scattered as real proteins are
_GRID_RATIO = 1.25
_Z_GRID, _SKEWNESSES = np.linspace(-4, 16, 201), np.linspace(0.02, 1.8, 46)


class QueryNull:
    def __init__(
        self, system: Scoring, query: np.ndarray, longest: int, composition: bool, seed: int
    ) -> None:
        """`system` has the target as its first sequence. Targets have at most `longest` letters."""
        self._system, self._query, m = system, query, len(query)
        # Where a target's ends are free, a long one is just many short ones.
        self._slides = not system.ends or not any(end[:2] != (0, 0) for end in system.ends)
        self._reach = max(3 * m, 400) if self._slides else max(16 * m, 4096)
        self._reference = 2 * m if self._slides else m
        self._lengths = _grid(m, min(max(longest, self._reference), self._reach))
        self._count = int(np.clip(_MOST_CELLS // (m * m) // 64 * 64, _LEAST_TARGETS, _TARGETS))
        background = np.array(system.backgrounds[0])
        own = np.bincount(query, minlength=len(background)) / m
        self._affinities = _affinities(system.matrix, own, background) * composition
        self._typical = (
            background + (own * (background > 0) - background) * m / (m + 100) * composition
        )
        targets, features = self._random_targets(background, composition, seed)
        queries = query[None]
        if not composition:
            queries = random_letters(
                np.array(system.backgrounds[1]), self._count // 32, m, new_state(seed)
            )
        engine = Engine(system.matrix, system.gaps, "numba", system.ends).transposed()
        self._regress(
            prefix_scores(engine, queries, targets, self._lengths).astype(float), features
        )

    def _random_targets(
        self, background: np.ndarray, composition: bool, seed: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Their compositions run from the background's to the query's, where its relatives are."""
        rng, used = np.random.default_rng(seed), background > 0
        towards = np.linspace(-0.4, 1.3, _COMPOSITIONS)[:, None] * (self._typical - background)
        weights = np.maximum(background + towards, 1e-3) * used
        if composition:
            scatter = rng.standard_normal(weights.shape) / np.sqrt(_CONCENTRATION * weights + 1)
            weights *= np.exp(scatter)
        bounds = np.cumsum(weights, axis=1) / weights.sum(axis=1, keepdims=True)
        tables = np.array(
            [row.searchsorted((np.arange(1024) + 0.5) / 1024) for row in bounds], np.uint8
        )
        targets = np.empty((self._count, self._lengths[-1]), np.uint8)
        features = np.empty((len(self._lengths), self._count, 2))
        seeds = rng.integers(2**63, size=self._count).astype(np.uint64)
        _draw_targets(tables, self._affinities, self._lengths, seeds, targets, features)
        return targets, features

    def _regress(self, scores: np.ndarray, features: np.ndarray) -> None:
        """`scores` and `features` have a row for each length."""
        self._range = np.stack([features[..., 0].min(axis=1), features[..., 0].max(axis=1)])
        terms = np.dstack([np.ones(scores.shape), features, features[..., 0] ** 2])
        self._mean = _least_squares(terms, scores)
        residuals = scores - (terms @ self._mean[..., None])[..., 0]
        spread = np.sqrt((residuals**2).sum(axis=1, keepdims=True) / (self._count - 4)) + 0.3
        widening = _least_squares(terms[..., :2], np.abs(residuals) / spread)
        self._widening = widening[:, 1] / np.maximum(widening[:, 0], 0.1)
        residuals /= np.exp(self._widening[:, None] * features[..., 0])
        self._spread = np.maximum(
            residuals.std(axis=1) * math.sqrt(self._count / (self._count - 4)), 0.3
        )
        standard = (residuals - residuals.mean(axis=1, keepdims=True)) / self._spread[:, None]
        # Skewness is the noisiest, so each length shares that of the shorter ones near it.
        ratios = np.subtract.outer(np.log(self._lengths), np.log(self._lengths))
        near = np.exp(-2 * ratios**2) * (ratios >= 0)
        skewness = near @ (standard * standard * standard).mean(axis=1) / near.sum(axis=1)
        self._skewness = np.clip(skewness, _SKEWNESSES[0], _SKEWNESSES[-1])
        at = int(self._lengths.searchsorted(self._reference))
        self._sample = np.round(self._mean[at, 0] + residuals[at]).astype(np.int64)

    def moments(self, counts: np.ndarray) -> tuple[np.ndarray, ...]:
        """For rows of letter counts: mean, spread, skewness, and whether any like it was scored."""
        n = np.maximum(counts.sum(axis=1), 1)
        position = np.interp(n, self._lengths, np.arange(len(self._lengths)))
        low = position.astype(np.intp)
        high, share = np.minimum(low + 1, len(self._lengths) - 1), position - low

        def at_length(table: np.ndarray) -> np.ndarray:
            return table.take(low) * (1 - share) + table.take(high) * share

        (x, y), (least, most) = self._affinities @ counts.T / n, map(at_length, self._range)
        inside, (level, by_x, by_y, curve) = np.clip(x, least, most), map(at_length, self._mean.T)
        mean = level + by_x * x + by_y * y + curve * inside * (2 * x - inside)
        if not self._slides:  # past the grid, each further letter lengthens a gap
            costs = self._system.gaps, *(self._system.ends or ())
            cheapest = min(gaps.deletion_extend for gaps in costs)
            mean -= float(cheapest) * np.maximum(n - self._reach, 0)
        spread = at_length(self._spread) * np.exp(at_length(self._widening) * inside)
        covered = (x == inside) & (self._slides | (n <= self._reach))
        return mean, spread, at_length(self._skewness), covered

    def counts_all(self, counts: np.ndarray) -> bool:
        """Whether `log_expected` counts separate alignments, and is no probability."""
        return self._slides and counts.sum() > self._reach

    def _log_windows(self, n: np.ndarray) -> np.ndarray:
        m = len(self._query)
        return np.log(np.maximum((n - m) / (self._reach - m), 1)) * self._slides

    def log_expected(self, levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
        mean, spread, skewness, _ = self.moments(counts)
        n, z, junction = counts.sum(axis=1), (levels - 0.5 - mean) / spread, junction_of(skewness)
        logs, far = _log_tail(np.minimum(z, junction), skewness), np.flatnonzero(z > junction)
        if len(far):
            # Length and composition matter less and less toward the query's own score, so that
            # close relatives rank by their scores.
            scores, nats, top = self._far_curve
            start = (mean + 0.5 + junction * spread)[far]
            way = np.minimum((levels[far] - start) / np.maximum(top - start, 2 * spread[far]), 1)
            moved = np.maximum(levels[far] + (scores[0] - start) * (1 - way), scores[0])
            places = np.log(np.minimum(n[far], self._reach) / self._reference) * self._slides
            there = np.interp(moved, scores, nats)
            logs[far] = np.minimum(
                (logs[far] + nats[0]) * (1 - way) + places * way - there, logs[far]
            )
        return logs + self._log_windows(n)

    @cached_property
    def _far_curve(self) -> tuple[np.ndarray, np.ndarray, float]:
        """Rising scores and their nats at the reference length, and the query's own best score."""
        letters = np.repeat(
            np.arange(len(self._typical)), np.round(1000 * self._typical).astype(int)
        )
        model = pair_codes(self._system, letters, self._query).model
        tail = FittedTail(self._sample, GaplessSum.of(model, self._reference, len(self._query)))
        top = float(np.maximum(self._system.matrix[:, self._query].max(axis=0), 0).sum())
        return *tail.far_curve(top), top

    def described(self, levels: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Columns: `log_expected`, its standard error, the z-score, and the last of `moments`."""
        mean, spread, skewness, covered = self.moments(counts)
        z = (levels - mean) / spread
        near = np.minimum(z, junction_of(skewness))
        here = _log_tail(near, skewness)
        hazard = (_log_tail(near - 0.1, skewness) - here) / 0.1
        by_skewness = (here - _log_tail(near, skewness - 0.1)) / 0.1
        # The variances of a regressed mean, a spread and a skewness, times the sample's size.
        variance = hazard**2 * (2 + near**2 * (0.6 + 0.4 * skewness**2)) + by_skewness**2 * 6 * (
            1 + skewness**2
        )
        error = np.sqrt(variance / self._count)
        return np.column_stack([self.log_expected(levels, counts), error, z, covered])

    def levels_below(self, log_expected: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """For each target, a score that is surely commoner than that."""
        mean, spread, *_ = self.moments(counts)
        nats = self._log_windows(counts.sum(axis=1)) - log_expected
        # No skewed tail is thinner than the normal one, which is at least exp(-z^2 / 2 - 3) here.
        return np.where(
            nats > 3, mean + spread * np.sqrt(2 * np.clip(nats - 2.7, 0, 10)), -math.inf
        )


def _grid(m: int, longest: int) -> np.ndarray:
    """Lengths up to the first past `longest`. They are close near m, where the mean has a kink."""
    near = np.round(1.6 ** np.arange(math.log(m / 3 + 1, 1.6)))
    steps = np.arange(-math.ceil(math.log(m, _GRID_RATIO)), math.log(longest / m, _GRID_RATIO) + 2)
    lengths = np.unique(
        np.concatenate([np.ceil(m * _GRID_RATIO**steps), m - near, m + near, [2 * m]])
    )
    lengths = lengths[lengths > 0].astype(np.int64)
    return lengths[: lengths.searchsorted(longest) + 1]


def _affinities(matrix: np.ndarray, query: np.ndarray, background: np.ndarray) -> np.ndarray:
    """How well each target letter scores with the query's: softly at best, and on average."""
    mean = matrix @ query
    theta = 0.5 / max(math.sqrt(background @ matrix**2 @ query - (background @ mean) ** 2), 1e-9)
    rows = np.array([np.log(np.exp(np.clip(theta * matrix, -50, 50)) @ query), theta * mean])
    return rows - (rows @ background)[:, None]


def _least_squares(terms: np.ndarray, values: np.ndarray) -> np.ndarray:
    across = terms.transpose(0, 2, 1)
    products = across @ terms
    ridge = np.eye(terms.shape[2]) * (1e-7 * np.diagonal(products, 0, 1, 2)[:, None] + 1e-12)
    return np.linalg.solve(products + ridge, across @ values[..., None])[..., 0]


@cache
def _log_tails() -> np.ndarray:
    return np.array([skewed_log_tail(_Z_GRID, skewness) for skewness in _SKEWNESSES])


def _log_tail(z: np.ndarray, skewness: np.ndarray) -> np.ndarray:
    """`skewed_log_tail`, interpolated, for a skewness each."""
    places = [
        np.interp(values, grid, np.arange(len(grid))).clip(0, len(grid) - 1 - 1e-9)
        for values, grid in ((skewness, _SKEWNESSES), (z, _Z_GRID))
    ]
    (i, j), (down, across), table = (
        *zip(*(np.divmod(p, 1) for p in places), strict=True),
        _log_tails(),
    )
    i, j = i.astype(np.intp), j.astype(np.intp)
    upper, lower = (table[row, j] * (1 - across) + table[row, j + 1] * across for row in (i, i + 1))
    return upper * (1 - down) + lower * down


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
        table, state, letters = tables[row % len(tables)], states[row:], targets[row]
        first, second, start = 0.0, 0.0, 0
        for node in range(len(lengths)):
            for at in range(np.uint64(start), np.uint64(lengths[node])):
                letter = letters[at] = table[bits(state) >> np.uint64(54)]
                first, second = first + affinities[0, letter], second + affinities[1, letter]
            start = lengths[node]
            features[node, row, 0], features[node, row, 1] = first / start, second / start
