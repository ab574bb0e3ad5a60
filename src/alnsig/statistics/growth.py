"""The growth rate g(theta) = 2 log rho(theta) of the generating function, as a smooth curve.

Its root is lambda. Beyond the root it gives the cost of islands that are steeper, and so shorter,
than the typical one. Everything here is in lattice units.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from alnsig.scoring import gapless
from alnsig.scoring.null_model import NullModel
from alnsig.statistics.rounding import ROUNDING, TINY

_STEEPEST = 2.2  # times the gapless lambda; beyond it, gaps hardly matter
_KNOT_SPACING = (0.1, 0.25, 0.45, 0.7, 1.0)  # shares of the way there from the root, in log theta
# At the steepest knot, gaps are taken to add this share of their weight to the growth. The errors
# are relative. Larger ones let the measured knots pull a fit further from this unmeasured one.
_STEEP_GAP_SHARE = 0.6
_STEEP_GROWTH_ERROR = 0.3
_STEEP_ENDS_ERROR = 0.01

_MOST_TERMS = 4  # a fit is at most a cubic; more terms would follow more of the noise
_REACH = 1.5  # a fit holds to at least this multiple of the root; drift fades over as much
# What gaps add at a knot is fitted only if it is this many standard errors, and above rounding.
_SURE_ERRORS = 2
_LEAST_GAP_GROWTH = 1e-7
_MOST_DERIVATIVE_ERROR = 1.5  # by log theta; a derivative less sure than this is left out
# Floors under the errors allow for what a cubic cannot follow. Higher ones give a smoother curve,
# which keeps less close to precise knots.
_GROWTH_FLOOR = 0.01  # relative, at the root; it rises as the square of theta
_DERIVATIVE_FLOORS = 5  # the floor for a derivative by log theta, as a multiple of that
_ENDS_FLOOR = 0.002
_ROOT_ERROR = 1e-6  # so small that the fit holds the root exactly

# Derivatives are differences across these shares of theta.
_NUDGE = 0.001
_SLOPE_NUDGE = 0.0001


class Knot(NamedTuple):
    """What was measured at one theta. A curve's first knot is its root."""

    theta: float
    growth: float
    growth_error: float
    slope: float
    slope_error: float
    log_ends: float  # log of the chance that a path is bettered at neither end, times its weight
    log_ends_error: float
    drift: float = 0.0  # columns per row, less one
    shift: float | None = None  # d log K / d theta, where it was measured directly
    shift_error: float | None = None


def steep_thetas(root: float, gapless_lambda: float) -> list[float]:
    """The values of theta above the root at which knots are measured."""
    return [root * (_STEEPEST * gapless_lambda / root) ** power for power in _KNOT_SPACING]


def gapless_knot(model: NullModel, theta: float) -> Knot:
    """The exact knot for alignments without gaps."""
    growth, slope = map(float, gapless.cumulants(model, theta))
    log_ends = 2 * gapless.log_record_rate(model, theta)
    return Knot(
        theta,
        growth,
        growth_error=0.0,
        slope=slope,
        slope_error=0.0,
        log_ends=log_ends,
        log_ends_error=0.0,
    )


def steepest_knot(model: NullModel) -> Knot:
    """The far end of a curve, unmeasured: gaps are so rare there that most count on their own."""
    knot = gapless_knot(model, _STEEPEST * gapless.gapless_lambda(model))
    excess = _STEEP_GAP_SHARE * float(sum(model.gap_weights(knot.theta)))
    return knot._replace(
        growth=knot.growth + excess,
        growth_error=_STEEP_GROWTH_ERROR * excess,
        slope_error=knot.slope,
        log_ends_error=-_STEEP_ENDS_ERROR * knot.log_ends,
    )


def log_prefactor(theta: Any, slope: Any, log_ends: Any) -> Any:
    """log K, by Karlin and Altschul's formula, which holds with gaps and for any theta."""
    return log_ends - np.log(slope * -np.expm1(-theta))


class _Fit:
    """A weighted polynomial in log theta, through values and derivatives by theta.

    Each of those is given as (theta, its value, its standard error).
    """

    def __init__(self, root: float, values: list[tuple], derivatives: list[tuple]) -> None:
        self._root = root
        self._last = max(_REACH * root, *(theta for theta, _, _ in values))
        self._terms = min(_MOST_TERMS, len(values) + len(derivatives))
        rows = [self._basis(theta) / error for theta, _, error in values]
        rows += [self.derivative_basis(theta) / error for theta, _, error in derivatives]
        inverse = np.linalg.pinv(np.array(rows))
        self._coefficients = inverse @ [value / error for _, value, error in values + derivatives]
        self.covariance = inverse @ inverse.T

    def _basis(self, theta: float) -> np.ndarray:
        return np.log(theta / self._root) ** np.arange(self._terms)

    def derivative_basis(self, theta: float) -> np.ndarray:
        return np.append(0, np.arange(1, self._terms) * self._basis(theta)[:-1]) / theta

    def __call__(self, theta: np.ndarray) -> np.ndarray:
        """Past the last knot the curve goes straight on, but never up."""
        inside = np.log(np.minimum(theta, self._last) / self._root)
        fall = min(0.0, self.derivative_basis(self._last) @ self._coefficients)
        beyond = np.maximum(theta - self._last, 0)
        return polynomial.polyval(inside, self._coefficients) + fall * beyond


class GrowthCurve:
    """The exact gapless curve, plus a fit to what gaps add to it."""

    def __init__(self, model: NullModel, knots: Sequence[Knot]) -> None:
        self.model = model
        self.root = knots[0]
        self._knots = knots
        self._gap_share = self._fit_gap_share()
        self._ends = self._fit_ends()

    def _log_gap_weight(self, theta: np.ndarray | float) -> np.ndarray:
        deletion, insertion = self.model.gap_weights(theta)
        return np.log(deletion + insertion + TINY)

    def _fit_gap_share(self) -> _Fit | None:
        """The log of what gaps add to the growth, over their weight. None if they add nothing."""
        values, derivatives = [], []
        for knot in self._knots:
            growth, slope = gapless.cumulants(self.model, knot.theta)
            excess = knot.growth - growth
            if excess < max(_SURE_ERRORS * knot.growth_error, _LEAST_GAP_GROWTH):
                break
            around = knot.theta * np.array([1 - _NUDGE, 1, 1 + _NUDGE])
            below, weight, above = self._log_gap_weight(around)
            floor = _GROWTH_FLOOR * (knot.theta / self.root.theta) ** 2
            error = (
                _ROOT_ERROR if knot is self.root else np.hypot(knot.growth_error / excess, floor)
            )
            values.append((knot.theta, np.log(excess) - weight, error))
            change = (knot.slope - slope) / excess - (above - below) / (2 * _NUDGE * knot.theta)
            error = np.hypot(knot.slope_error / excess, _DERIVATIVE_FLOORS * floor / knot.theta)
            if error * knot.theta < _MOST_DERIVATIVE_ERROR:
                derivatives.append((knot.theta, change, error))
        return _Fit(self.root.theta, values, derivatives) if values else None

    def _fit_ends(self) -> _Fit:
        """The log of -`log_ends`."""
        values, derivatives = [], []
        for knot in self._knots:
            depth = max(-knot.log_ends, ROUNDING)
            error = np.hypot(knot.log_ends_error / depth, _ENDS_FLOOR / min(depth, 1))
            values.append((knot.theta, np.log(depth), error))
            if knot.shift is not None and knot.shift_error is not None:
                # The part of the shift that does not come from the ends.
                theta = knot.theta * np.array([1, 1 + _NUDGE])
                without_ends = log_prefactor(theta, self.slope(theta), log_ends=0)
                rest = np.diff(without_ends / theta[0]) * (1 / _NUDGE)
                change = -(knot.shift - rest[0]) / depth
                derivatives.append((knot.theta, change, knot.shift_error / depth))
        return _Fit(self.root.theta, values, derivatives)

    def gap_growth(self, theta: np.ndarray) -> np.ndarray:
        """What gaps add to the growth rate."""
        if self._gap_share is None:
            return np.zeros_like(theta)
        return np.exp(self._gap_share(theta) + self._log_gap_weight(theta))

    def growth(self, theta: np.ndarray) -> np.ndarray:
        """g(theta), in nats per row."""
        return gapless.cumulants(self.model, theta)[0] + self.gap_growth(theta)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """Score per row."""
        change = self.gap_growth(theta * (1 + _SLOPE_NUDGE)) - self.gap_growth(
            theta * (1 - _SLOPE_NUDGE)
        )
        slope = gapless.cumulants(self.model, theta)[1] + change / (2 * _SLOPE_NUDGE * theta)
        return np.maximum(slope, self.root.slope / 2)  # the true curve is convex; a fit may not be

    def log_prefactor(self, theta: np.ndarray) -> np.ndarray:
        """log K(theta)."""
        return log_prefactor(theta, self.slope(theta), -np.exp(self._ends(theta)))

    def shift(self, theta: np.ndarray) -> np.ndarray:
        """The part of an island's score that costs no length, because its ends are the best."""
        change = self.log_prefactor(theta * (1 + _NUDGE)) - self.log_prefactor(theta * (1 - _NUDGE))
        return change / (2 * _NUDGE * theta)

    @property
    def shift_error(self) -> float:
        """One standard error of `shift` at the root, in steps."""
        basis = self._ends.derivative_basis(self.root.theta)
        return float(-self.root.log_ends * np.sqrt(basis @ self._ends.covariance @ basis))

    def drift(self, theta: np.ndarray) -> np.ndarray:
        """Columns per row, less one."""
        thetas = [knot.theta for knot in self._knots]
        return np.interp(
            theta, [*thetas, _REACH * thetas[-1]], [*(k.drift for k in self._knots), 0]
        )
