"""lambda, K and the finite-length terms by importance sampling of global alignments.

lambda is where the paper's generating function neither grows nor decays. Independent populations
of walkers measure its growth, and their scatter gives the errors. docs/theory.md has the formulas.
"""

import math
from dataclasses import dataclass

import numpy as np

from alnsig._errors import LinearPhaseError
from alnsig._estimate import jackknife
from alnsig._work import Seeds, ordered_map, report_progress
from alnsig.estimation import phase
from alnsig.estimation.sampling import growth_walk, walkers
from alnsig.estimation.sampling.walkers import STRIDE
from alnsig.scoring import gapless
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.statistics.growth import Knot, log_prefactor, steep_thetas
from alnsig.statistics.gumbel import REAL_LETTERS, GumbelLaw

_NATS = 32  # a walker grows to about this many nats of score; the first quarter is warm-up
_MOST_ROWS = 6400
_MOST_LEVELS = 4096
_POPULATIONS = 32
_SUSPECT = 0.55  # of the gapless lambda; below it, the phase is checked directly
_LEAST_INFORMATION = 0.004  # nats per row; with less, islands are too long to follow
_DROPPED_GROWTH = 1e-5  # what the cells that walkers drop would have added, per row
_WORK_LIMIT = 4e8  # walker rows, which is a minute or two


class _TooNearTransition(Exception):
    pass


@dataclass
class _Run:
    """Populations at one theta."""

    model: NullModel
    theta: float
    information: float
    least_size: int
    seeds: Seeds
    threads: int | None
    with_levels: bool = False

    def __post_init__(self) -> None:
        if self.information < _LEAST_INFORMATION:
            raise _TooNearTransition
        self._tilt = walkers.tilt(self.model, self.theta)
        rows = max(_NATS / self.information, 96 if self.with_levels else 32)
        if max(self.model.gap_weights(self.theta)) > 1e-4:  # long gaps must fit in the warm-up
            fading = self.theta * min(self.model.gaps[1::2]) + math.log(self._tilt.damping)
            rows = max(rows, 12 / max(fading, 1e-9))
        self._warm_up = math.ceil(min(rows, _MOST_ROWS) / 4 / STRIDE)
        self.rows = 4 * self._warm_up * STRIDE
        # The levels that nearly every walker has passed by its end.
        nats = (math.sqrt(8 + self.information * self.rows) - math.sqrt(8)) ** 2
        self._levels = min(int(min(nats, 30) / self.theta), _MOST_LEVELS) if self.with_levels else 0
        self.size = max(self.least_size, self.rows // 16)
        self.batches: list[np.ndarray] = []
        self._reached = np.zeros(self._levels)

    def _population(self, seed: int) -> tuple[np.ndarray, np.ndarray] | None:
        return growth_walk.grow(self._tilt, self.size, 4 * self._warm_up, self._levels, seed)

    def extend(self, count: int, task: str) -> "_Run":
        results = ordered_map(self._population, self.seeds.take(count), self.threads)
        for done, result in enumerate(results, 1):
            if result is None or not np.isfinite(result[0]).all():
                raise _TooNearTransition
            sums, reached = result
            rates = sums[self._warm_up :, growth_walk.ROW_WEIGHTS :].sum(axis=0)
            self.batches.append(np.concatenate([sums[self._warm_up - 1, :4], sums[-1, :4], rates]))
            self._reached += reached
            report_progress(task, done / count)
        return self

    def _measures(self, means: np.ndarray) -> np.ndarray:
        """Growth, slope, log_ends, drift and curvature, from means of batches."""
        start, end = means[:, :4], means[:, 4:8]
        span = 0.75 * self.rows
        damped_growth = np.log(end[:, 0] / start[:, 0]) / span
        before, after = start / start[:, :1], end / end[:, :1]
        change = (after - before) / span
        squares = (after[:, growth_walk.SCORE] ** 2 - before[:, growth_walk.SCORE] ** 2) / span
        log_amplitude = np.log(start[:, 0]) - damped_growth * self.rows / 4
        return np.column_stack(
            [
                damped_growth + math.log(self._tilt.damping),
                change[:, growth_walk.SCORE],
                log_amplitude + 2 * np.log(means[:, 9] / means[:, 8]),
                change[:, growth_walk.COLUMN] - 1,
                change[:, growth_walk.SQUARE] - squares,
            ]
        )

    def knot(self) -> Knot:
        values, errors = jackknife(self._measures, np.array(self.batches))
        paired = np.column_stack([values, errors])[:3].ravel().tolist()
        return Knot(self.theta, *paired, float(values[3]))  # type: ignore[call-arg]

    def root(self, above: Knot | None = None) -> tuple[np.ndarray, np.ndarray]:
        """lambda, slope, log_ends and log K at the root nearby, and their errors.

        `above` is a steeper knot, which says how slope and log_ends change with theta.
        """

        def at_root(means: np.ndarray) -> np.ndarray:
            growth, slope, log_ends, _, curvature = self._measures(means).T
            step = -growth / slope
            step -= curvature * step**2 / (2 * slope)
            if above:
                share = step / (above.theta - self.theta)
                slope = slope + share * (above.slope - slope)
                log_ends = log_ends + share * (above.log_ends - log_ends)
            theta = self.theta + step
            return np.column_stack([theta, slope, log_ends, log_prefactor(theta, slope, log_ends)])

        values, errors = jackknife(at_root, np.array(self.batches))
        # Errors that come from a few, skewed populations run low by about this factor.
        errors *= 1 + 2.5 / len(self.batches)
        errors[0] = math.hypot(errors[0], _DROPPED_GROWTH / values[1])
        return values, errors

    def level_factors(self, lambda_: float) -> tuple[float, ...]:
        """How much likelier each low score is reached than the exponential law says."""
        scaled = (self._reached * np.exp((lambda_ - self.theta) * np.arange(self._levels)))[1:]
        if len(scaled) < 6 or not scaled.all():
            return ()
        factors = scaled / scaled[-2 * (len(scaled) // 4) :].mean()
        uneven = np.flatnonzero(np.abs(np.diff(np.log(factors))) > 0.02)
        return tuple(np.round(factors[: uneven[-1] + 2], 3).tolist()) if len(uneven) else ()


def _require_workable(system: Scoring) -> None:
    speed = phase.require_logarithmic(system)
    # Near the transition the information is twice lambda times the speed, and lambda is small.
    if -0.5 * speed.value * gapless.gapless_lambda(system.null) < _LEAST_INFORMATION:
        raise phase.linear_phase_error(system, speed)


def _locate(system: Scoring, seeds: Seeds, threads: int | None) -> tuple[float, float]:
    """lambda to about 2%, and the information per row there.

    Near the transition growth / theta is linear in theta squared, so Newton's method runs on that.
    """
    model = system.null
    theta = ceiling = gapless.gapless_lambda(model)
    information = theta * float(gapless.cumulants(model, theta)[1])
    if information < _LEAST_INFORMATION:
        raise LinearPhaseError(
            f"{system.name}: its expected score is so near 0 that chance alignments are too long "
            "to sample; lower the mismatch scores, or forbid gaps"
        )
    # Gaps that weigh this much would swamp the walkers, if the phase is linear.
    if phase_checked := phase.has_free_extension(model) or sum(model.gap_weights(theta)) > 1:
        _require_workable(system)
    for _ in range(12):
        knot = (
            _Run(model, theta, 1.5 * information, 12, seeds, threads)
            .extend(4, "Locating lambda")
            .knot()
        )
        speed = knot.growth / theta
        square = 1 - 2 * speed / max(knot.slope - speed, 1e-9)
        if square * theta**2 < (_SUSPECT * ceiling) ** 2 and not phase_checked:
            _require_workable(system)
            phase_checked = True
        ratio = math.sqrt(min(max(square, 0.5), 1.5))
        slope = knot.slope + 1.5 * (knot.slope - speed) * (ratio**2 - 1)
        information = theta * ratio * max(slope, 0.3 * knot.slope)
        theta = min(theta * ratio, ceiling)
        if abs(ratio - 1) < 0.06:
            return theta, information
    raise _TooNearTransition


def _steep_knots(near: _Run, root: float, populations: int) -> list[Knot]:
    knots = []
    for theta in steep_thetas(root, gapless.gapless_lambda(near.model)):
        gapless_information = theta * float(gapless.cumulants(near.model, theta)[1])
        information = max(near.information * (theta / root) ** 2, 0.7 * gapless_information)
        run = _Run(near.model, theta, information, near.least_size, near.seeds, near.threads)
        knots.append(run.extend(populations, "Sampling high scores").knot())
    return knots


def _curve(near: _Run, populations: int) -> tuple[tuple[Knot, ...], np.ndarray, np.ndarray]:
    steep = _steep_knots(near, float(near.root()[0][0]), populations)
    values, errors = near.root(steep[0])
    theta, slope, log_ends, _ = values.tolist()
    theta_error, slope_error, ends_error, _ = errors.tolist()
    drift = 0.0 if near.model.symmetric else near.knot().drift
    root = Knot(theta, 0.0, theta_error * slope, slope, slope_error, log_ends, ends_error, drift)
    return (root, *steep), values, errors


def _converge(system: Scoring, precision: float, seeds: Seeds, threads: int | None) -> _Run:
    model = system.null
    theta, information = _locate(system, seeds, threads)
    size = int(min(max(16, 0.08 / precision), 256))
    for _ in range(6):
        run = _Run(model, theta, information, size, seeds, threads, with_levels=True)
        # Near the transition populations are large, and a few of them meet a loose precision.
        populations = _POPULATIONS // (2 if precision > 0.007 and run.size > 64 else 1)
        (root, slope, *_), (error, *_) = run.extend(populations, "Sampling alignments").root()
        # The step to the root is a short extrapolation, whose own error must not show.
        if abs(root / theta - 1) < max(min(0.025, 10 * precision), 2 * error / theta):
            break
        theta = min(max(root, 0.7 * theta), 1.3 * theta)
        information = theta * slope
    else:
        raise _TooNearTransition
    most = max(int(_WORK_LIMIT / (run.size * run.rows)), _POPULATIONS)
    while error > precision * root and len(run.batches) < most:
        wanted = math.ceil(1.15 * len(run.batches) * (error / (precision * root)) ** 2)
        run.extend(min(wanted, most) - len(run.batches), "Refining lambda")
        (root, *_), (error, *_) = run.root()
    return run


def calibrate_by_sampling(
    system: Scoring, precision: float, seed: int, threads: int | None
) -> GumbelLaw:
    model, seeds = system.null, Seeds(seed)
    try:
        # The last step moves the error a little, which the margin allows for.
        near = _converge(system, 0.98 * precision, seeds, threads)
        populations = max(8, min(len(near.batches) // 4, 64))
        knots, (lambda_, *_, log_K), (error, *_, log_K_error) = _curve(near, populations)
        curves = [knots]
        if not model.symmetric:
            turned = _Run(
                model.transposed(), lambda_, near.information, near.least_size, seeds, threads
            )
            turned.extend(3 * populations, "Sampling with the sequences swapped")
            curves.append(_curve(turned, populations)[0])
    except _TooNearTransition:
        raise phase.linear_phase_error(system, phase.velocity(model)) from None
    return GumbelLaw(
        system,
        float(lambda_ / model.unit),
        float(error / model.unit),
        math.exp(log_K),
        math.exp(log_K) * float(log_K_error),
        "sampling",
        REAL_LETTERS,
        bool(error <= precision * lambda_),
        tuple(curves),
        near.level_factors(lambda_),
    )
