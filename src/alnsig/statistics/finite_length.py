"""How many places two sequences of finite length offer to an island of a given score.

Islands come in classes by slope. A steeper class is shorter and rarer; the saddle point of the
growth curve gives its share. An island that spans I rows and J columns fits in
(m - I + 1)(n - J + 1) places, so a sequence too short for the typical island keeps only the steep
classes. Everything here is in lattice units.
"""

from typing import NamedTuple

import numpy as np

from alnsig.kernels.calling import record_type
from alnsig.statistics.growth import GrowthCurve
from alnsig.statistics.rounding import ROUNDING, TINY

# More classes give a smoother E-value, and take longer to tabulate.
_STEEP_CLASSES = 220
_SHALLOW_CLASSES = 60
# The steepest class's theta is so far beyond lambda that the second best score has lost
# _TOP_SCORE_LEAD nats to the best, but within these multiples of lambda.
_TOP_SCORE_LEAD = 12
_LEAST_REACH = 4
_MOST_REACH = 20
_EVEN_PARTS = 8  # steep classes are evenly spaced up to lambda over this, and then ever wider
_CURVATURE_CLASSES = 6  # the curvature at lambda is measured across so many classes
_LEAST_CURVATURE = 1e-4  # in units of slope / lambda; it keeps a straight fit from dividing by 0
_SHALLOWEST = 2.5  # the last class has exp(-this) of the typical slope
_SHALLOW_CROWDING = 1.7  # a higher power puts more of the shallow classes near the typical one

# The tables have a row, or node, for some scores. More nodes interpolate less, and take memory.
_NODE_NATS = 0.15  # the even spacing, unless one step is more
EVEN_NODES = 600
GRID_RATIO = 1.01  # of each later node's score to the one before
NODES = 2800  # enough for the highest score of the longest record

# The most of a score that an island's ends may give for free. A higher share shortens the islands
# of low scores, where the expansion fails.
_LARGEST_END_SHARE = 0.6
# Shares are scaled to sum to 1 from a score of so many times the ends' shift, plus so many nats.
_ASYMPTOTIC_SHIFTS = 4
_ASYMPTOTIC_NATS = 2.5

# Of the classes up to a given one: the log of their total share, and the moments of their extent.
_SUMS = record_type(float, ["log_share", "mean_rows", "mean_columns", "covariance"])


class LengthTables(NamedTuple):
    """Each table is by node and class. Classes run from the steepest to the shallowest."""

    rows: np.ndarray  # that an island spans
    columns: np.ndarray
    fitting: np.ndarray  # _SUMS
    overhanging: np.ndarray  # _SUMS, for a sequence that the class overhangs by less than a row
    tabulated: np.ndarray  # whether each node is filled in
    spacing: int  # steps between the first nodes


def _steep_thetas(curve: GrowthCurve) -> np.ndarray:
    """Falling to lambda, from where an island has only the top score in it."""
    root = curve.root.theta
    values, _ = curve.model.distribution
    reach = _TOP_SCORE_LEAD / (curve.model.top_score - values[-2])
    reach = min(max(reach, _LEAST_REACH * root), _MOST_REACH * root)
    grid = np.linspace(np.arcsinh(reach / root * _EVEN_PARTS), 0, _STEEP_CLASSES)
    return root + np.sinh(grid) * (root / _EVEN_PARTS)


def _sums_of(log_sums: np.ndarray) -> np.ndarray:
    """_SUMS, from the logs of the sums of the shares times 1, rows, columns and their product."""
    log_share = log_sums[0]
    mean_rows, mean_columns, mean_product = np.exp(log_sums[1:] - log_share)
    sums = np.empty(log_share.shape, _SUMS)
    sums["log_share"] = log_share
    sums["mean_rows"] = mean_rows
    sums["mean_columns"] = mean_columns
    sums["covariance"] = np.maximum(mean_product - mean_rows * mean_columns, 0)
    return sums


class IslandLengths:
    """The distribution of an island's extent, given its score."""

    def __init__(self, curve: GrowthCurve) -> None:
        root = curve.root.theta
        theta = _steep_thetas(curve)
        slope = np.clip(curve.slope(theta), ROUNDING, curve.model.top_score)
        slope = np.maximum.accumulate(slope[::-1])[::-1]  # the true one never falls with theta
        growth = curve.growth(theta)
        log_prefactor = curve.log_prefactor(theta)
        shift = curve.shift(theta)
        drift = curve.drift(theta)

        # Shallower than typical, an island is a Brownian path with the curvature at the root.
        typical_slope = slope[-1]
        near = -_CURVATURE_CLASSES
        curvature = (slope[near] - typical_slope) / (theta[near] - root)
        curvature = max(curvature, _LEAST_CURVATURE * typical_slope / root)
        grid = np.linspace(0, 1, _SHALLOW_CLASSES + 1)[1:]
        fraction = np.exp(-_SHALLOWEST * grid**_SHALLOW_CROWDING)  # of the typical slope
        offset = (fraction - 1) * typical_slope / curvature  # of theta from lambda

        self._root = root
        self._theta = np.append(theta, root + offset)
        self._slope = np.append(slope, fraction * typical_slope)
        self._growth = np.append(growth - growth[-1], offset * typical_slope * (1 + fraction) / 2)
        self._log_prefactor = np.append(log_prefactor, log_prefactor[-1] + shift[-1] * offset)
        self._shift = np.append(shift, np.full_like(offset, shift[-1]))
        self._columns_per_row = 1 + np.append(drift, np.full_like(offset, drift[-1]))
        self._least_asymptotic = max(_ASYMPTOTIC_SHIFTS * shift.max(), 0) + _ASYMPTOTIC_NATS / root
        shape = NODES, len(self._theta)
        self.tables = LengthTables(
            rows=np.empty(shape),
            columns=np.empty(shape),
            fitting=np.empty(shape, _SUMS),
            overhanging=np.empty(shape, _SUMS),
            tabulated=np.zeros(NODES, bool),
            spacing=max(1, int(_NODE_NATS / root)),
        )

    def _saddle(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each score, each class's rows, and the log of its rate times exp(lambda x)."""
        score = scores[:, None]
        # The ends' share of a score cannot reach all of it; near that, its expansion fails.
        share = self._shift / score
        share /= np.hypot(1, share / _LARGEST_END_SHARE)
        rows = np.maximum.accumulate(score * (1 - share) / self._slope, axis=1)
        spread = np.abs(np.gradient(rows, axis=1) * np.gradient(self._growth)) + TINY
        exponent = self._log_prefactor + (self._root - self._theta) * score + self._growth * rows
        return rows, exponent + np.log(spread) / 2

    def _classes(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows, and log shares. The shares sum to 1, but to more for low scores, as K does."""
        scores = np.maximum(scores, 1 / self._root)  # at least one nat
        rows, log_rate = self._saddle(scores)
        _, asymptotic_log_rate = self._saddle(np.maximum(scores, self._least_asymptotic))
        log_total = np.logaddexp.reduce(asymptotic_log_rate, axis=1, keepdims=True)
        return np.maximum(rows, 1), log_rate - log_total

    def tabulate(self, nodes: np.ndarray) -> None:
        """Fill in those of these nodes that are still missing."""
        tables = self.tables
        nodes = nodes[~tables.tabulated[nodes]]
        if not len(nodes):
            return
        scores = tables.spacing * np.minimum(nodes, EVEN_NODES)
        scores = scores * GRID_RATIO ** np.maximum(nodes - EVEN_NODES, 0)
        rows, log_share = self._classes(scores)
        columns = np.maximum.accumulate(1 + (rows - 1) * self._columns_per_row, axis=1)
        terms = log_share + np.log([np.ones_like(rows), rows, columns, rows * columns])
        sums = np.logaddexp.accumulate(terms, axis=-1)
        tables.rows[nodes] = rows
        tables.columns[nodes] = columns
        tables.fitting[nodes] = _sums_of(sums)
        tables.overhanging[nodes] = _sums_of(self._sums_with_overhang(terms, sums, rows))
        tables.tabulated[nodes] = True

    def _sums_with_overhang(
        self, terms: np.ndarray, sums: np.ndarray, rows: np.ndarray
    ) -> np.ndarray:
        """Running sums of logs, in which the classes that end in the last row lose their fraction.

        Islands have whole rows. One that must do without a fraction f of a row is exp(growth f)
        times rarer, which matters near the highest possible score.
        """
        whole, fraction = np.divmod(rows, 1)
        result = terms - np.maximum(self._growth, 0) * fraction
        same_row = np.diff(whole) == 0
        shared = np.append(False, same_row.any(axis=0))
        alone = np.flatnonzero(~shared)[1:]
        result[..., alone] = np.logaddexp(sums[..., alone - 1], result[..., alone])
        for at in np.flatnonzero(shared).tolist():
            before = np.where(same_row[:, at - 1], result[..., at - 1], sums[..., at - 1])
            result[..., at] = np.logaddexp(before, result[..., at])
        return result
