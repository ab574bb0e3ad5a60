"""Which gap costs a matrix can be used with."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError, warn
from alnsig._waiting import long_wait, progress_listener
from alnsig._work import report_progress
from alnsig.estimation.calibrate import law_for
from alnsig.formats.text import aligned_columns, printable
from alnsig.jobs.calibrate import calibrate
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.named_matrices import USUAL_GAP_COSTS
from alnsig.scoring.negative_costs import gap_options, warn_of_negative_costs
from alnsig.scoring.system import Aligner, MatrixLike, ScoringSystem, scoring_of
from alnsig.scoring.value import Scoring
from alnsig.statistics.calibration import Calibration, with_error

DEFAULT_PRECISION = 0.01
_KEPT_LAMBDA = 0.8  # the share of the gapless lambda that recommended costs keep
# The default grid, in nats. For BLOSUM62 it is steps of 1, and opening costs up to 17.
_STEP_NATS = 0.3
_DEAREST_OPEN_NATS = 5.5
_EXTENSION_STEPS = 3
# The phase is the sign of a velocity. A short alignment settles it if that is far from zero.
_QUICK_LENGTH = 1000
_SIGMAS_IF_QUICK = 5
_SIGMAS = 2  # nearer to zero than this many standard errors is "transition"


@dataclass(frozen=True)
class ScanPoint:
    """`phase` is "logarithmic", "linear", or "transition" where it is too close to tell."""

    gap_open: float
    gap_extend: float
    phase: str
    calibration: Calibration | None


@dataclass(frozen=True)
class Scan:
    """The result of `scan`, which has an example. Printing it gives the table.

    Attributes
    ----------
    gapless : Calibration
        That of the matrix without gaps.
    points : tuple
        Each has ``gap_open``, ``gap_extend``, ``phase`` and, if there is one, ``calibration``.
    """

    gapless: Calibration
    points: tuple[ScanPoint, ...]

    def _kept(self, point: ScanPoint) -> float:
        """The share of the gapless lambda that is left at these costs."""
        return point.calibration.lambda_ / self.gapless.lambda_ if point.calibration else 0.0

    @property
    def recommended(self) -> ScanPoint | None:
        """The cheapest gaps that keep 80% of the gapless lambda, extension first."""
        sound = [point for point in self.points if self._kept(point) >= _KEPT_LAMBDA]
        return min(sound, key=lambda point: (point.gap_extend, point.gap_open), default=None)

    @property
    def reason(self) -> str:
        best = self.recommended
        if best is None:
            return (
                f"No gap costs here keep {_KEPT_LAMBDA:.0%} of the gapless lambda: try dearer ones."
            )
        return (
            f"Recommended: gap open {best.gap_open:g}, extend {best.gap_extend:g} (in Biopython "
            f"{-best.gap_open - best.gap_extend:g}/{-best.gap_extend:g}).\n"
            f"These are the cheapest gaps that keep {_KEPT_LAMBDA:.0%} of the gapless lambda "
            f"(they keep {self._kept(best):.0%}).\n"
            "Cheaper gaps let chance alignments grow long; dearer ones break up true alignments."
        )

    def _rows(self) -> Iterator[list[str]]:
        yield ["open", "extend", "phase", "lambda", "K", "H"]
        for point in self.points:
            numbers = ["-", "-", "-"]
            if stats := point.calibration:
                pairs = (
                    (stats.lambda_, stats.lambda_error),
                    (stats.K, stats.K_error),
                    (stats.H, stats.H_error),
                )
                numbers = [with_error(*pair) for pair in pairs]
            yield [f"{point.gap_open:g}", f"{point.gap_extend:g}", point.phase, *numbers]

    def __str__(self) -> str:
        system = scoring_of(self.gapless.scoring)
        background = system.described().removeprefix(str(system))
        title = (
            f"{system.name}: gapless lambda {self.gapless.lambda_:.4g}{background}. "
            "A gap of length k costs open + k * extend."
        )
        table = aligned_columns(list(self._rows()), left=(2, 3, 4, 5))
        return "\n".join([printable(title), "", *table, "", self.reason])


def scan(
    matrix: MatrixLike | Aligner,
    gap_opens: Sequence[float] | None = None,
    gap_extends: Sequence[float] | None = None,
    background: Background = None,
    *,
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    cache: bool = True,
    threads: int | None = None,
) -> Scan:
    """Find which gap costs a matrix can be used with.

    Parameters
    ----------
    matrix : str, path, Array, aligner or ScoringSystem
        Its own gap costs are ignored.
    gap_opens, gap_extends : list of float, optional
        The grid, which by default suits the matrix's scale. A gap of length k costs
        open + k * extend.
    background, precision, seed, cache, threads
        As for `calibrate`.

    Returns
    -------
    Scan

    Examples
    --------
    >>> result = scan("BLOSUM62", gap_opens=[6, 11], gap_extends=[1])
    >>> [point.phase for point in result.points], result.recommended.gap_open
    (['linear', 'logarithmic'], 11.0)
    """
    from alnsig.estimation import phase

    if isinstance(matrix, Scoring | Aligner):
        system = scoring_of(matrix, background).in_mode("local").with_gaps(math.inf, 0)
    else:
        system = Scoring.from_matrix(matrix, math.inf, 0, background).in_mode("local")
    gapless = calibrate(ScoringSystem(system))
    step = max(phase.round_step(_STEP_NATS / gapless.lambda_), system.null.unit)
    open_steps = round(_DEAREST_OPEN_NATS / gapless.lambda_ / step)
    opens = _costs(gap_opens, step * np.arange(open_steps + 1))
    extends = _costs(gap_extends, step * np.arange(1, _EXTENSION_STEPS + 1))
    warn_of_negative_costs(_listed(gap_opens), _listed(gap_extends))
    points: list[ScanPoint] = []
    description = f"Calibrating {system.name} at {len(opens) * len(extends)} gap costs"
    with long_wait(f"{description}. Each result is cached for next time" if cache else description):
        for extend in extends:
            linear = False  # and then so are all cheaper gaps
            for gap_open in reversed(opens):
                trial = system.with_gaps(gap_open, extend)
                if linear or phase.has_free_extension(trial.null):
                    calibration, its_phase = None, "linear"
                else:
                    calibration, its_phase = _classify(trial, precision, seed, cache, threads)
                linear = its_phase == "linear"
                points.append(ScanPoint(gap_open, extend, its_phase, calibration))
                report_progress("Scanning gap costs", len(points) / (len(opens) * len(extends)))
    points.sort(key=lambda point: (point.gap_extend, point.gap_open))
    return Scan(gapless, tuple(points))


def _listed(costs: Sequence[float] | None) -> list[float]:
    return [] if costs is None else list(costs)


def with_usable_gaps(
    system: Scoring, choice: object, seed: int, cache: bool, threads: int | None
) -> Scoring:
    """`system`, with other gap costs if nobody chose these and they leave it without a lambda."""
    if system.ends or not isinstance(choice, ScoringChoice) or choice.gap_costs != (None, None):
        return system
    try:
        law_for(system, seed=seed, cache=cache, threads=threads)
    except LinearPhaseError:
        costs, source = USUAL_GAP_COSTS.get(system.name), "its usual costs"
        if costs is None:
            best = scan(system, seed=seed, cache=cache, threads=threads).recommended
            if best is None:
                raise
            costs, source = (best.gap_open, best.gap_extend), "what alnsig scan recommends"
        warn(
            f"the default gap costs are too cheap for {system.name}; using {source}, "
            f"{gap_options(*costs)}"
        )
        return system.with_gaps(*costs)
    return system


def _costs(given: Sequence[float] | None, default: np.ndarray) -> list[float]:
    """Without their signs or repeats, and cheapest first."""
    try:
        costs = sorted(
            {round(abs(float(cost)), 9) for cost in (default if given is None else given)}
        )
    except (TypeError, ValueError):
        costs = []
    if not costs or not all(map(math.isfinite, costs)):
        raise AlnsigError(f"gap costs must be a list of finite numbers, not {given!r}")
    return costs


def _classify(
    system: Scoring, precision: float, seed: int, cache: bool, threads: int | None
) -> tuple[Calibration | None, str]:
    """The calibration, if there is one, and the name of the phase."""
    from alnsig.estimation import phase

    speed = phase.velocity(system.null, length=_QUICK_LENGTH)
    if abs(speed.value) < _SIGMAS_IF_QUICK * speed.error:
        speed = phase.velocity(system.null)
    if speed.value > _SIGMAS * speed.error:
        return None, "linear"
    if speed.value > -_SIGMAS * speed.error:
        return None, "transition"
    silenced = progress_listener.set(None)  # the bar is the whole scan's
    try:
        calibration = calibrate(
            ScoringSystem(system), precision=precision, seed=seed, cache=cache, threads=threads
        )
    except LinearPhaseError:
        return None, "transition"
    finally:
        progress_listener.reset(silenced)
    return calibration, "logarithmic"
