"""A profile's chance scores against random targets of any length, in lattice units.

A motif's are summed exactly. For any other, a Chernoff estimate gives the shape of the tail, and
random targets give the slowly varying factor by which it is off. See docs/theory.md.
"""

import math
from functools import lru_cache, partial

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig._estimate import Estimate
from alnsig._shared import cached_property, fork_safe_lock
from alnsig._waiting import long_wait, still_working
from alnsig._work import ordered_map
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.estimation import phase
from alnsig.estimation.tails.chance_scores import random_letters
from alnsig.estimation.tails.profile_bound import log_bounds
from alnsig.kernels.random import new_state
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.profiles import ProfileScoring

# One round of random targets: how many there are of each length.
_ROUND = {1000: 1024, 400: 2048, 200: 4096, 110: 6144, 60: 8192, 35: 8192, 20: 8192, 8: 4096}
_GROUPS, _TYPICAL_LENGTH = 16, 300
_HIGHEST_FITTED, _LEAST_COUNT, _TRUSTED_COUNT, _DEEP_COUNT = 0.25, 10, 200, 1000
_TREND_NATS = 25  # beyond this rarity, the factor stays as it is
_ERROR_OF_A_ROUND = 0.055  # the relative error of lambda, for a typical protein family
_MOST_ROUNDS = 2048
_QUICK_LENGTHS = 200, 1000  # alignments that settle the phase of most profiles, and of nearly all
_SUM_ROUNDING = 1e-12  # relative, so that a site whose p-value is just the threshold passes
_drawing = fork_safe_lock()


class ProfileLaw:
    """`table` has the log of the expected number of alignments, by `lengths` and `levels`."""

    lengths: np.ndarray
    levels: np.ndarray
    table: np.ndarray

    def __init__(self, system: ProfileScoring) -> None:
        self.system, self.m = system, system.length
        self.top = int(np.maximum(system.null.scores.max(axis=0), 0).sum())

    def log_expected(self, levels: np.ndarray, n: np.ndarray) -> np.ndarray:
        """A score beyond the reach of the background's letters counts as the highest within it."""
        rows = np.interp(np.log(np.maximum(n, 1)), np.log(self.lengths), range(len(self.lengths)))
        columns = np.interp(levels, self.levels, np.arange(len(self.levels)))
        i, j = (
            np.minimum(at.astype(np.intp), size - 2)
            for at, size in zip((rows, columns), self.table.shape, strict=True)
        )
        upper, lower = (
            self.table[row, j] + (self.table[row, j + 1] - self.table[row, j]) * (columns - j)
            for row in (i, i + 1)
        )
        return upper + (lower - upper) * (rows - i) + np.log(np.maximum(n / self.lengths[-1], 1))

    def expected(self, scores: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The number of alignments with scores in the user's units; 0 for those out of reach."""
        levels = np.ceil(scores / self.system.null.unit - 1e-6)
        shortest = self.m if self.system.ends else 1
        possible = (levels <= self.top) & (n >= shortest)
        return np.where(possible, np.exp(self.log_expected(*np.broadcast_arrays(levels, n))), 0.0)

    def pvalues(self, scores: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The chance of at least one such alignment, on one strand."""
        expected = self.expected(scores, n)
        if not self.system.ends:
            return np.where(scores > 0, -np.expm1(-expected), 1.0)
        sites = np.maximum(n - self.m + 1, 1)
        of_one_site = np.minimum(expected / sites, 1 - 1e-16)
        return -np.expm1(sites * np.log1p(-of_one_site))

    def gumbel(self, table: np.ndarray | None = None) -> tuple[float, float]:
        """Lambda and log K for a typical target: a line through the tail, weighted by chance."""
        own, logs = (
            self._typical(each) for each in (self.table, self.table if table is None else table)
        )
        possible = (self.levels >= 0) & (self.levels <= max(self.top, 1))
        reached = possible & (np.diff(own, append=-math.inf) < 0)
        possible = reached if reached.sum() > 1 else possible
        used = possible & (own <= max(math.log(0.15), own[possible][-1] + 3))
        used[np.flatnonzero(possible)[-2:]] = True
        weights = np.exp((own[used] - own[used][0]) / 2) + 1e-9
        slope, intercept = np.polyfit(self.levels[used], logs[used], 1, w=weights)
        return -float(slope), float(intercept) - math.log(self.m * _TYPICAL_LENGTH)

    def _typical(self, table: np.ndarray) -> np.ndarray:
        return table[self.lengths.searchsorted(_TYPICAL_LENGTH)]

    @cached_property
    def estimates(self) -> tuple[Estimate, Estimate]:
        """Lambda and K."""
        lambda_, log_K = self.gumbel()
        return Estimate(lambda_, 0.0), Estimate(math.exp(log_K), 0.0)


class MotifLaw(ProfileLaw):
    def __init__(self, system: ProfileScoring) -> None:
        super().__init__(system)
        scores, chances = system.null.scores, np.ones(1)  # of each loss from the best score
        allowed = system.null.first[:, None] * (scores >= system.matrix.min() + system.forbids)
        for losses, weights in zip((scores.max(axis=0) - scores).T, allowed.T, strict=True):
            before, chances = chances, np.zeros(len(chances) + losses.max())
            for loss, chance in zip(losses.tolist(), weights.tolist(), strict=True):
                chances[loss : loss + len(before)] += chance * before
        self.top, chances = int(scores.max(axis=0).sum()), np.append(chances, 0)
        self.levels = self.top - np.arange(len(chances))[::-1]
        self._tail = np.clip(np.cumsum(chances), 1e-300, 1)[::-1]  # of one site, by `levels`
        self.lengths = np.array([self.m, max(_TYPICAL_LENGTH, self.m)])
        self.table = np.log(self._tail) + np.log(self.lengths - self.m + 1)[:, None]

    def log_expected(self, levels: np.ndarray, n: np.ndarray) -> np.ndarray:
        return np.interp(levels, self.levels, self.table[0]) + np.log(np.maximum(n - self.m + 1, 1))

    def site_pvalues(self, levels: np.ndarray) -> np.ndarray:
        """The chance that one random site reaches each level, and has no forbidden letter."""
        return np.interp(levels, self.levels, self._tail, right=0)

    @property
    def lowest_site_pvalue(self) -> float:
        return float(self._tail[-1])

    def least(self, site_pvalue: float) -> int:
        """The lowest level that is at least so rare. It is above `top` if none is."""
        too_common = self._tail > site_pvalue * (1 + _SUM_ROUNDING)
        return int(self.levels[0] + too_common.sum())


class SampledLaw(ProfileLaw):
    def __init__(self, system: ProfileScoring, counts: np.ndarray) -> None:
        """`counts` is a sum of `round_of_scores`."""
        super().__init__(system)
        self._counts, longest = counts, 16 * max(self.m, *_ROUND)
        grid = np.round(1.25 ** np.arange(math.log(longest, 1.25)))
        self.lengths = np.unique([*grid, *_ROUND, self.m, _TYPICAL_LENGTH]).astype(np.int64)
        near = np.linspace(0, counts.shape[-1] - 1, 512)
        self.levels = np.unique(np.round([*near, *np.geomspace(near[-1], self.top, 60)]))
        self._bounds = log_bounds(system.null, self.lengths, self.levels)
        reaching = self._reaching(counts.sum(axis=0))
        chances = reaching / reaching[:, :1]
        # A very short profile may have no score that is rare in a long target.
        highest = np.maximum(chances.min(axis=1, where=reaching > 0, initial=1), _HIGHEST_FITTED)
        fitted = (chances <= highest[:, None]) & (reaching >= _LEAST_COUNT)
        # More targets move the fit further into the tail.
        self._weights = fitted * np.sqrt(reaching) / (1 + reaching / _DEEP_COUNT)
        sure = np.minimum(reaching, reaching[:, :1] - reaching) * (reaching >= _LEAST_COUNT)
        self._doubt = _TRUSTED_COUNT / (_TRUSTED_COUNT + sure)
        self.table = self._tabulated(counts.sum(axis=0))

    def _reaching(self, counts: np.ndarray) -> np.ndarray:
        reaching = np.cumsum(np.pad(counts, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
        return reaching[:, np.minimum(self.levels, counts.shape[1]).astype(np.intp)]

    def _tabulated(self, counts: np.ndarray) -> np.ndarray:
        """The log of the factor has an offset for each length, and a trend shared with others."""
        reaching, weights = self._reaching(counts), self._weights
        chances = np.clip(reaching / reaching[:, :1], 1e-300, 0.999)
        bounds = self._bounds[self.lengths.searchsorted(list(_ROUND))]
        factors = np.log(-np.log1p(-chances)) - bounds
        rarity = np.minimum(-bounds + np.log(list(_ROUND))[:, None], _TREND_NATS)
        x, y = (v - np.average(v, 1, weights + 1e-30)[:, None] for v in (rarity, factors))
        near = np.exp(-(np.subtract.outer(*2 * [np.log(list(_ROUND))]) ** 2) / 4)
        trend = near @ (weights * x * y).sum(1) / (near @ (weights * x * x).sum(1) + 1)
        factors -= (y - trend[:, None] * x) * self._doubt
        places = np.interp(-np.log(self.lengths), -np.log(list(_ROUND)), range(len(_ROUND)))
        shares = np.maximum(1 - np.abs(places[:, None] - np.arange(len(_ROUND))), 0)
        return np.minimum.accumulate(self._bounds + shares @ factors, axis=1)

    @cached_property
    def estimates(self) -> tuple[Estimate, Estimate]:
        rest = self._counts.sum(axis=0) - self._counts
        others = np.array([self.gumbel(self._tabulated(counts)) for counts in rest])
        (lambda_, log_K), errors = self.gumbel(), np.sqrt((_GROUPS - 1) * others.var(axis=0))
        K = math.exp(log_K)
        return Estimate(lambda_, float(errors[0])), Estimate(K, K * float(errors[1]))


def round_of_scores(system: ProfileScoring, seed: int, number: int) -> np.ndarray:
    """How many random targets got each score, by group of them and by length."""
    model = system.null
    with _drawing:
        draw = _random_targets.__wrapped__ if number else _random_targets
        targets = draw(tuple(model.first), seed, number)
    engine = Engine(model.scores, model.gaps, "numba").transposed()
    (scores,) = targets.scored_by(engine, False).scores([np.arange(system.length)])
    size = (
        min(int(np.maximum(model.scores.max(axis=0), 0).sum()), int(60 / gapless_lambda(model))) + 1
    )
    parts = np.split(
        np.minimum(scores, size - 1, dtype=np.int64), np.cumsum(list(_ROUND.values()))[:-1]
    )
    groups = zip(*(part.reshape(_GROUPS, -1) for part in parts), strict=True)
    return np.array([[np.bincount(part, minlength=size) for part in group] for group in groups])


@lru_cache(2)
def _random_targets(background: tuple[float, ...], seed: int, number: int) -> Targets:
    lengths = np.repeat(list(_ROUND), list(_ROUND.values()))
    state = new_state(int(np.random.default_rng([seed, number]).integers(2**63)))
    (codes,) = random_letters(np.array(background), 1, int(lengths.sum()), state)
    engine = Engine(np.ones((1, 1), int), Gaps(1, 1, 1, 1))
    return Targets(engine, codes, np.cumsum(lengths) - lengths, lengths, False)


@lru_cache(8)
def is_plainly_logarithmic(system: ProfileScoring) -> bool:
    """Whether short random alignments already show that it is far from the linear phase."""
    speeds = (phase.velocity(system.null, length=length) for length in _QUICK_LENGTHS)
    is_plain = any(speed.value <= -4 * speed.error for speed in speeds)
    return is_plain and not phase.has_free_extension(system.null)


@lru_cache(8)
def profile_law(
    system: ProfileScoring, seed: int, rounds: int = 1, threads: int | None = 1
) -> ProfileLaw:
    """Gaps that are too cheap get the same advice as for a matrix."""
    try:
        gapless_lambda(system.null)
    except AlnsigError as error:
        raise type(error)(f"{system.name}: {error}") from None
    if not is_plainly_logarithmic(system):
        phase.require_logarithmic(system)
    if system.ends:
        return MotifLaw(system)
    each_round = ordered_map(partial(round_of_scores, system, seed), range(rounds), threads)
    with long_wait(f"Calibrating the profile {system.name} against random targets"):
        counts = next(each_round)
        for done, more in enumerate(each_round, 2):
            counts = counts + more
            still_working("Aligning random targets", done / rounds)
    return SampledLaw(system, counts)


def precise_profile_law(
    system: ProfileScoring, precision: float, seed: int, threads: int | None
) -> ProfileLaw:
    """From enough rounds for lambda to have this relative error, or else with a warning."""
    rounds = min(math.ceil((_ERROR_OF_A_ROUND / precision) ** 2), _MOST_ROUNDS)
    for times in (1, 3):
        law = profile_law(system, seed, times * rounds, threads)
        lambda_, _ = law.estimates
        if lambda_.error <= precision * lambda_.value:
            return law
    warn(
        f"{system}: lambda has a relative error of {lambda_.error / lambda_.value:.3g}, "
        f"short of the precision {precision:g}"
    )
    return law
