"""The island method (Olsen, Bundschuh and Hwa 1999; Altschul and others 2001).

Above a cutoff, island peaks are geometric: their mean gives lambda, and their number K. Low peaks
fall off faster, which biases lambda. The cutoff is put where that bias, extrapolated from the
lowest peaks, and the noise together are least, and the standard error includes both.
"""

import math
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from alnsig._errors import AlnsigError
from alnsig._estimate import Estimate, jackknife
from alnsig._work import Seeds, ordered_map, report_progress
from alnsig.estimation import phase
from alnsig.estimation.islands.lattices import LANES, LARGEST_SIDE, scan_islands
from alnsig.scoring import gapless
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.statistics.growth import Knot, log_prefactor, steepest_knot
from alnsig.statistics.gumbel import INDEPENDENT_SCORES, REAL_LETTERS, GumbelLaw

_LEAST_LATTICES = 24
_WORK_LIMIT = 2e11  # cells, which is a minute or two
_BIAS_DECAY = 0.5  # the bias at cutoff c falls as exp(-lambda c / 2), or faster
_LEVELS = 400
# Per lattice and level: sums over the islands that reach it, with x the peak and L the length.
_COUNT, _X, _XX, _L, _XL, _COLUMNS_OVER_ROWS, _LEVELS_ABOVE = range(7)


class _Survey:
    """Island peaks, binned into levels of `step` scores from `lowest` up."""

    def __init__(self, model: NullModel, independent: bool, seed: int, threads: int | None) -> None:
        self._model, self._independent = model, independent
        self._seeds, self._threads = Seeds(seed), threads
        scale = gapless.gapless_lambda(model)
        self.step = max(1, int(0.15 / scale))
        # Peaks crowd on multiples of the matrix's own unit, or of a match that outweighs the rest.
        values, probabilities = model.distribution
        mostly_top = probabilities[-1] * math.exp(scale * values[-1]) > 0.5
        period = values[-1] if mostly_top else math.gcd(*values.tolist())
        self._period = min(max(1, round(period / self.step)), _LEVELS // 4)
        self._side, self._border = 2000, 0
        self._start_at(scale)
        totals = np.sum([self._lattice(seed)[0] for seed in self._seeds.take(2)], axis=0)
        lambda_ = float(self._rate(totals))
        self._start_at(lambda_)
        reach = 7 * totals[_L] / totals[_COUNT] * scale / lambda_
        self._border = int(min(reach + 30, LARGEST_SIDE / 4))
        self._side = min(max(3000, 16 * self._border), LARGEST_SIDE)
        self.tallies: list[np.ndarray] = []

    def _start_at(self, lambda_: float) -> None:
        self.lowest = self.step * math.ceil(6.5 / lambda_ / self.step)
        self._evening = np.exp(lambda_ * self.step * np.arange(self._period)) / self._period

    @property
    def area(self) -> int:
        return LANES * (self._side - 2 * self._border) ** 2

    @property
    def most_lattices(self) -> int:
        return max(int(_WORK_LIMIT / (LANES * self._side**2)), _LEAST_LATTICES)

    def _lattice(self, seed: int) -> np.ndarray:
        peaks, rows, columns = scan_islands(
            self._model, self._side, self._border, self.lowest, self._independent, seed
        )
        levels = np.minimum((peaks - self.lowest) // self.step, _LEVELS - 1)
        lengths = (rows + columns) / 2
        terms = (None, peaks, peaks**2, lengths, peaks * lengths, columns - rows, levels)
        at_level = np.column_stack([np.bincount(levels, term, _LEVELS) for term in terms])
        sums = np.cumsum(at_level[::-1], axis=0)[::-1]
        sums[:, _LEVELS_ABOVE] -= np.arange(_LEVELS) * sums[:, _COUNT]
        # Averaging over one period's cutoffs evens out the crowding.
        return sliding_window_view(sums, self._period, axis=0) @ self._evening

    def extend(self, count: int) -> None:
        total = len(self.tallies) + count
        for tally in ordered_map(self._lattice, self._seeds.take(count), self._threads):
            self.tallies.append(tally)
            report_progress("Counting islands", len(self.tallies) / total)

    def _rate(self, sums: np.ndarray) -> np.ndarray:
        """The geometric law's maximum-likelihood lambda."""
        return np.log1p(sums[..., _COUNT] / sums[..., _LEVELS_ABOVE]) / self.step

    def cutoff(self) -> tuple[int, float]:
        """The level with the least total error, and the relative bias predicted there."""
        totals = np.sum(self.tallies, axis=0)
        counts = totals[totals[:, _COUNT] >= 100, _COUNT]
        levels = np.arange(len(counts))
        rates = self._rate(totals[levels])
        lag = math.ceil(2 / (rates[0] * self.step)) if len(rates) else 1
        if len(levels) <= lag:
            raise AlnsigError("too few high islands for an estimate; use method 'sampling'")
        fading = np.exp(-_BIAS_DECAY * rates[lag] * self.step * levels)
        drift = np.abs(rates[:-lag] / rates[lag:] - 1) - counts[lag:] ** -0.5
        amplitudes = np.maximum(drift, 0) / (fading[:-lag] - fading[lag:])
        # The lowest peaks can hide the drift, being too low for gaps; it grows with their effect.
        least = 0.003 + 0.15 * max(1 - rates[lag] / gapless.gapless_lambda(self._model), 0)
        bias = max(amplitudes[:lag].max(), least) * fading
        level = int(np.argmin(bias**2 + 1 / counts))
        return level, float(bias[level])

    def measure(self, level: int, lambda_: float | None) -> tuple[np.ndarray, np.ndarray]:
        """lambda, log K, the length's slope and intercept, and the drift, with their errors."""
        batches = np.array([tally[level] for tally in self.tallies])
        return jackknife(partial(self._statistics, level, lambda_), batches)

    def _statistics(self, level: int, lambda_: float | None, sums: np.ndarray) -> np.ndarray:
        rate = self._rate(sums) if lambda_ is None else np.full(len(sums), lambda_)
        log_K = np.log(sums[:, _COUNT] / self.area) + rate * (self.lowest + level * self.step)
        means = sums / sums[:, :1]
        alpha = (means[:, _XL] - means[:, _X] * means[:, _L]) / (means[:, _XX] - means[:, _X] ** 2)
        beta = means[:, _L] - alpha * means[:, _X]
        drift = means[:, _COLUMNS_OVER_ROWS] / means[:, _L]
        return np.column_stack([rate, log_K, alpha, beta, drift])


def calibrate_by_islands(
    system: Scoring,
    precision: float,
    seed: int,
    threads: int | None,
    independent: bool = False,
    known: Estimate | None = None,
    method: str = "island",
) -> GumbelLaw:
    """With `known`, a lambda in lattice units from `method`, islands supply only the rest."""
    model = system.null
    if known is None:
        phase.require_logarithmic(system, independent)
    survey = _Survey(model, independent, seed, threads)
    count, fixed = _LEAST_LATTICES, known.value if known else None
    while count > 0:
        survey.extend(count)
        level, bias = survey.cutoff()
        values, errors = survey.measure(level, fixed)
        lambda_, log_K, alpha, beta, drift = values.tolist()
        error, log_K_error, alpha_error, beta_error, _ = errors.tolist()
        error, cutoff = math.hypot(error, bias * lambda_), survey.lowest + level * survey.step
        log_K_error = math.hypot(log_K_error, bias * (2 if known else 2 + lambda_ * cutoff))
        # K alone needs far fewer islands than lambda does.
        shortfall = (log_K_error / 0.04 if known else error / (precision * lambda_)) ** 2
        done = len(survey.tallies)
        goal = math.ceil(done * min(1.1 * shortfall**1.5, 4)) if shortfall > 1 else done
        count = min(goal, survey.most_lattices) - done
    if known:
        error, log_K_error = known.error, math.hypot(log_K_error, known.error * cutoff)
    log_ends = log_K - float(log_prefactor(lambda_, 1 / alpha, 0.0))
    root = Knot(
        lambda_, 0.0, error / alpha, 1 / alpha, alpha_error / alpha**2, log_ends, log_K_error,
        0.0 if model.symmetric else drift, -beta / alpha, beta_error / alpha,
    )  # fmt: skip
    far = steepest_knot(model)
    curves = [(root, far)] + [(root._replace(drift=-drift), far)] * (not model.symmetric)
    return GumbelLaw(
        system,
        lambda_ / model.unit,
        error / model.unit,
        math.exp(log_K),
        math.exp(log_K) * log_K_error,
        method,
        INDEPENDENT_SCORES if independent else REAL_LETTERS,
        shortfall <= 1 and (known is None or known.converged),
        tuple(curves),
    )
