"""How many places two sequences of finite length offer to an island of a given score.

Islands come in classes by slope. A steeper class is shorter and rarer; the saddle point of the
growth curve gives its share. An island that spans I rows and J columns fits in
(m - I + 1)(n - J + 1) places, so a sequence too short for the typical island keeps only the steep
classes. Everything here is in lattice units.
"""

from typing import NamedTuple

import numpy as np

from alnsig.statistics.growth import GrowthCurve

_STEEP_CLASSES = 220
_SHALLOW_CLASSES = 60
GRID_RATIO = 1.01
EVEN_NODES = 600
NODES = 2800  # enough for the highest score of the longest record
_LARGEST_END_SHARE = 0.6


class LengthTables(NamedTuple):
    extents: np.ndarray
    moments: np.ndarray
    tabulated: np.ndarray
    spacing: int


class IslandLengths:
    """The distribution of an island's extent, given its score."""

    def __init__(self, curve: GrowthCurve) -> None:
        root, top = curve.root.theta, curve.model.top_score
        values = curve.model.distribution[0]
        # Classes run from steepest to shallowest. The steepest has only the top score in it.
        reach = min(max(12 / (top - values[-2]), 4 * root), 20 * root)
        theta = root + np.sinh(np.linspace(np.arcsinh(reach / root * 8), 0, _STEEP_CLASSES)) * (
            root / 8
        )
        slope = np.maximum.accumulate(np.clip(curve.slope(theta), 1e-9, top)[::-1])[::-1]
        growth, log_prefactor = curve.growth(theta), curve.log_prefactor(theta)
        shift, drift = curve.shift(theta), curve.drift(theta)

        # Shallower than typical, an island is a Brownian path with the curvature at the root.
        curvature = max((slope[-6] - slope[-1]) / (theta[-6] - root), 1e-4 * slope[-1] / root)
        fraction = np.exp(-2.5 * np.linspace(0, 1, _SHALLOW_CLASSES + 1)[1:] ** 1.7)
        step = (fraction - 1) * slope[-1] / curvature
        self._theta = np.append(theta, root + step)
        self._slope = np.append(slope, fraction * slope[-1])
        self._growth = np.append(growth - growth[-1], step * slope[-1] * (1 + fraction) / 2)
        self._log_prefactor = np.append(log_prefactor, log_prefactor[-1] + shift[-1] * step)
        self._shift = np.append(shift, np.full_like(step, shift[-1]))
        self._stretch = 1 + np.append(drift, np.full_like(step, drift[-1]))
        self._root, self._spacing = root, max(1, int(0.15 / root))
        self._least_asymptotic = max(4 * shift.max(), 0) + 2.5 / root
        # Per score node and class: its extent, and moments over the classes up to it. The second
        # set of moments is for a sequence that this class overhangs by less than a row.
        self._extents = np.empty((2, NODES, len(self._theta)))
        self._moments = np.empty((4, 2, NODES, len(self._theta)))
        self._tabulated = np.zeros(NODES, bool)

    @property
    def tables(self) -> "LengthTables":
        return LengthTables(self._extents, self._moments, self._tabulated, self._spacing)

    def _saddle(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each score, each class's rows, and the log of its rate times exp(lambda x)."""
        score = scores[:, None]
        # The ends' share of a score cannot reach all of it; near that, its expansion fails.
        share = self._shift / score
        share /= np.hypot(1, share / _LARGEST_END_SHARE)
        rows = np.maximum.accumulate(score * (1 - share) / self._slope, axis=1)
        spread = np.abs(np.gradient(rows, axis=1) * np.gradient(self._growth)) + 1e-300
        exponent = self._log_prefactor + (self._root - self._theta) * score + self._growth * rows
        return rows, exponent + np.log(spread) / 2

    def _classes(self, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rows, and log shares. The shares sum to 1, but to more for low scores, as K does."""
        scores = np.maximum(scores, 1 / self._root)
        rows, log_rate = self._saddle(scores)
        reference = self._saddle(np.maximum(scores, self._least_asymptotic))[1]
        return np.maximum(rows, 1), log_rate - np.logaddexp.reduce(reference, axis=1, keepdims=True)

    def tabulate(self, nodes: np.ndarray) -> None:
        """Fill in the rows of the tables that are still missing."""
        nodes = nodes[~self._tabulated[nodes]]
        if not len(nodes):
            return
        scores = self._spacing * np.minimum(nodes, EVEN_NODES)
        scores = scores * GRID_RATIO ** np.maximum(nodes - EVEN_NODES, 0)
        rows, log_share = self._classes(scores)
        columns = np.maximum.accumulate(1 + (rows - 1) * self._stretch, axis=1)
        terms = log_share + np.log([np.ones_like(rows), rows, columns, rows * columns])
        sums = np.logaddexp.accumulate(terms, axis=-1)
        total, *weighted = np.stack([sums, self._sums_with_overhang(terms, sums, rows)], axis=1)
        mean_rows, mean_columns, mean_product = np.exp(weighted - total)
        covariance = np.maximum(mean_product - mean_rows * mean_columns, 0)
        self._extents[:, nodes] = rows, columns
        self._moments[:, :, nodes] = total, mean_rows, mean_columns, covariance
        self._tabulated[nodes] = True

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
