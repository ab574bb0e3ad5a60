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

_STEEPEST = 2.2  # times the gapless lambda; beyond it, gaps hardly matter
_KNOT_SPACING = (0.1, 0.25, 0.45, 0.7, 1.0)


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
    return [root * (_STEEPEST * gapless_lambda / root) ** power for power in _KNOT_SPACING]


def gapless_knot(model: NullModel, theta: float) -> Knot:
    growth, slope = map(float, gapless.cumulants(model, theta))
    return Knot(theta, growth, 0.0, slope, 0.0, 2 * gapless.log_record_rate(model, theta), 0.0)


def steepest_knot(model: NullModel) -> Knot:
    """The far end of a curve, unmeasured: gaps are so rare there that most count on their own."""
    knot = gapless_knot(model, _STEEPEST * gapless.gapless_lambda(model))
    excess = 0.6 * float(sum(model.gap_weights(knot.theta)))
    return knot._replace(
        growth=knot.growth + excess,
        growth_error=0.3 * excess,
        slope_error=knot.slope,
        log_ends_error=-0.01 * knot.log_ends,
    )


def log_prefactor(theta: Any, slope: Any, log_ends: Any) -> Any:
    """log K, by Karlin and Altschul's formula, which holds with gaps and for any theta."""
    return log_ends - np.log(slope * -np.expm1(-theta))


class _Fit:
    """A weighted polynomial in log theta, through values and derivatives by theta."""

    def __init__(self, root: float, values: list[tuple], derivatives: list[tuple]) -> None:
        self._root = root
        self._last = max(1.5 * root, *(theta for theta, _, _ in values))
        self._terms = min(4, len(values) + len(derivatives))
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
        self.model, self.root = model, knots[0]
        self._knots = knots
        self._gap_share = self._fit_gap_share()
        self._ends = self._fit_ends()

    def _log_gap_weight(self, theta: np.ndarray | float) -> np.ndarray:
        deletion, insertion = self.model.gap_weights(theta)
        return np.log(deletion + insertion + 1e-300)

    def _fit_gap_share(self) -> _Fit | None:
        values, derivatives = [], []
        for knot in self._knots:
            growth, slope = gapless.cumulants(self.model, knot.theta)
            excess = knot.growth - growth
            if excess < max(2 * knot.growth_error, 1e-7):
                break
            below, weight, above = self._log_gap_weight(knot.theta * np.array([0.999, 1, 1.001]))
            # The floors allow for what a cubic cannot follow. The root is held exactly.
            floor = 0.01 * (knot.theta / self.root.theta) ** 2
            error = 1e-6 if knot is self.root else np.hypot(knot.growth_error / excess, floor)
            values.append((knot.theta, np.log(excess) - weight, error))
            change = (knot.slope - slope) / excess - (above - below) / (0.002 * knot.theta)
            error = np.hypot(knot.slope_error / excess, 5 * floor / knot.theta)
            if error * knot.theta < 1.5:
                derivatives.append((knot.theta, change, error))
        return _Fit(self.root.theta, values, derivatives) if values else None

    def _fit_ends(self) -> _Fit:
        values, derivatives = [], []
        for knot in self._knots:
            depth = max(-knot.log_ends, 1e-9)
            error = np.hypot(knot.log_ends_error / depth, 0.002 / min(depth, 1))
            values.append((knot.theta, np.log(depth), error))
            if knot.shift is not None and knot.shift_error is not None:
                theta = knot.theta * np.array([1, 1.001])
                rest = np.diff(log_prefactor(theta, self.slope(theta), 0 * theta) / theta[0]) * 1e3
                change = -(knot.shift - rest[0]) / depth
                derivatives.append((knot.theta, change, knot.shift_error / depth))
        return _Fit(self.root.theta, values, derivatives)

    def gap_growth(self, theta: np.ndarray) -> np.ndarray:
        """What gaps add to the growth rate."""
        if self._gap_share is None:
            return np.zeros_like(theta)
        return np.exp(self._gap_share(theta) + self._log_gap_weight(theta))

    def growth(self, theta: np.ndarray) -> np.ndarray:
        return gapless.cumulants(self.model, theta)[0] + self.gap_growth(theta)

    def slope(self, theta: np.ndarray) -> np.ndarray:
        """Score per row."""
        change = self.gap_growth(theta * 1.0001) - self.gap_growth(theta * 0.9999)
        slope = gapless.cumulants(self.model, theta)[1] + change / (0.0002 * theta)
        return np.maximum(slope, self.root.slope / 2)  # the true curve is convex; a fit may not be

    def log_prefactor(self, theta: np.ndarray) -> np.ndarray:
        return log_prefactor(theta, self.slope(theta), -np.exp(self._ends(theta)))

    def shift(self, theta: np.ndarray) -> np.ndarray:
        """The part of an island's score that costs no length, because its ends are the best."""
        change = self.log_prefactor(theta * 1.001) - self.log_prefactor(theta * 0.999)
        return change / (0.002 * theta)

    @property
    def shift_error(self) -> float:
        basis = self._ends.derivative_basis(self.root.theta)
        return float(-self.root.log_ends * np.sqrt(basis @ self._ends.covariance @ basis))

    def drift(self, theta: np.ndarray) -> np.ndarray:
        thetas = [knot.theta for knot in self._knots]
        return np.interp(theta, [*thetas, 1.5 * thetas[-1]], [*(k.drift for k in self._knots), 0])
