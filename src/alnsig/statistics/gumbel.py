"""The Gumbel law of local alignment scores, for sequences of finite length."""

import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.statistics.finite_length import IslandLengths
from alnsig.statistics.growth import GrowthCurve, Knot

REAL_LETTERS = "real letters"
INDEPENDENT_SCORES = "independent scores"
_BLOCK = 2**16  # scores at a time, which keeps the work in the cache


@dataclass(frozen=True, repr=False)
class GumbelLaw:
    """What a `Calibration` holds, with its formulas in steps of the scores' lattice."""

    scoring: Scoring
    lambda_: float
    lambda_error: float
    K: float
    K_error: float
    method: str
    model: str
    converged: bool
    # One curve with the first sequence as rows, and one with the second if the two differ.
    knots: tuple[tuple[Knot, ...], ...] = field(repr=False)
    # Low scores favour some lattice points, as even ones under 2/-3: factors for 1, 2, 3, ...
    level_factors: tuple[float, ...] = field(default=(), repr=False)

    @property
    def H(self) -> float:
        """The information in a chance alignment, in nats per letter."""
        root = self.knots[0][0]
        return root.theta * root.slope

    @property
    def H_error(self) -> float:
        root = self.knots[0][0]
        return root.theta * root.slope_error

    @property
    def alpha(self) -> float:
        """Letters per unit of score: an alignment that scores x is about alpha x + beta long."""
        return 1 / (self.knots[0][0].slope * self.unit)

    @property
    def alpha_error(self) -> float:
        return self.alpha * self.H_error / self.H

    @property
    def beta(self) -> float:
        """The intercept of an alignment's length against its score; see `alpha`."""
        curve = self.curves[0]
        return float(-curve.shift(np.array([curve.root.theta]))[0] / curve.root.slope)

    @property
    def beta_error(self) -> float:
        curve = self.curves[0]
        return math.hypot(curve.shift_error / curve.root.slope, self.beta * self.H_error / self.H)

    def bitscore(self, score: Any) -> Any:
        return (self.lambda_ * score - math.log(self.K)) / math.log(2)

    def __getstate__(self) -> dict[str, Any]:
        """Tables are rebuilt sooner than they are sent to another process."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @property
    def unit(self) -> float:
        return self.scoring.null.unit

    def level(self, score: np.ndarray) -> np.ndarray:
        """In lattice units. A score between two lattice points is as rare as the upper one."""
        return np.clip(np.ceil(score / self.unit - 1e-6), 0, 1e15)

    @cached_property
    def curves(self) -> list[GrowthCurve]:
        model = self.scoring.null
        sides = zip((model, model.transposed()), self.knots, strict=False)
        return [GrowthCurve(side, knots) for side, knots in sides]

    @cached_property
    def island_lengths(self) -> list[IslandLengths]:
        return [IslandLengths(curve) for curve in self.curves]

    @cached_property
    def level_terms(self) -> np.ndarray:
        """The log of each level's factor, held so that no higher score is the likelier."""
        decay = self.lambda_ * self.unit * np.arange(len(self.level_factors) + 2)
        # A higher score can have more places than a lower one. That gain must not outrun the decay.
        decay -= 0.8 * np.log(np.maximum(decay, 1))
        terms = np.log([*(self.level_factors[:1] or [1]), *self.level_factors, 1])
        return np.maximum.accumulate((terms - decay)[::-1])[::-1] + decay

    def log_expected(self, level: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of islands, for scores in lattice units."""
        shape = np.broadcast_shapes(np.shape(level), np.shape(m), np.shape(n))
        level, m, n = (np.broadcast_to(part, shape).ravel() for part in (level, m, n))
        result = np.empty(len(level))
        for at in range(0, len(level), _BLOCK):
            block = slice(at, at + _BLOCK)
            result[block] = self._log_expected_flat(np.maximum(level[block], 1), m[block], n[block])
        return result.reshape(shape)

    def _log_expected_flat(self, level: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        if len(self.island_lengths) == 1:
            places = self.island_lengths[0].log_places(level, np.minimum(m, n), np.maximum(m, n))
        else:
            # Each orientation averages over the other sequence's extent, and so errs low.
            by_first, by_second = self.island_lengths
            places = np.maximum(by_first.log_places(level, m, n), by_second.log_places(level, n, m))
        low = np.flatnonzero(level < len(self.level_terms))
        places[low] += np.interp(level[low], np.arange(len(self.level_terms)), self.level_terms)
        islands = math.log(self.K) - self.lambda_ * self.unit * level + places
        return _with_top_runs(self.scoring.null, islands, level, m, n)


def _with_top_runs(
    model: NullModel, log_islands: np.ndarray, level: np.ndarray, m: np.ndarray, n: np.ndarray
) -> np.ndarray:
    """Count runs of the top score exactly: a lower bound, and the highest scores' only way."""
    values, probabilities = model.distribution
    run = np.ceil(level / values[-1] - 1e-9)
    shorter = np.minimum(m, n)
    places = np.maximum((m - run) * (n - run) * (1 - probabilities[-1]) + m + n - 2 * run + 1, 1)
    log_runs = np.where(run <= shorter, run * math.log(probabilities[-1]) + np.log(places), -np.inf)
    least_flaw = min(values[-1] - values[-2], model.gaps[0], model.gaps[2])
    flawless = level > values[-1] * shorter - least_flaw
    return np.where(flawless, log_runs, np.maximum(log_islands, log_runs))
