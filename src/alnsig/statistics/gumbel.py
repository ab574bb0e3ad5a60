"""The Gumbel law of local alignment scores, for sequences of finite length."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import numpy as np

from alnsig._shared import cached_property
from alnsig.scoring.value import Scoring
from alnsig.statistics import islands
from alnsig.statistics.finite_length import NODES, IslandLengths
from alnsig.statistics.growth import GrowthCurve, Knot

REAL_LETTERS = "real letters"
INDEPENDENT_SCORES = "independent scores"
_INTERPRETED_SCORES = 1000  # so few take less time than loading a kernel does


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

    @cached_property
    def for_kernels(self) -> islands.Law:
        model, lengths = self.scoring.null, self.island_lengths
        values, probabilities = model.distribution
        least_flaw = int(min(values[-1] - values[-2], model.gaps[0], model.gaps[2]))
        return islands.Law(
            float(self.lambda_), float(self.K), float(self.unit), model.top_score,
            float(probabilities[-1]), least_flaw, len(lengths) == 1, self.level_terms,
            lengths[0].tables, lengths[-1].tables,
        )  # fmt: skip

    @cached_property
    def _compiled(self) -> Callable[..., None]:
        return islands.log_islands_of_each.bound_to(self.for_kernels)

    def tabulate(self, missing: np.ndarray, neighbours: int = 1) -> bool:
        """Fill in the nodes that a kernel found missing. True if it must run again."""
        if b"\1" not in missing.tobytes():
            return False
        nodes = np.flatnonzero(missing)[:, None] // neighbours * neighbours + np.arange(neighbours)
        for lengths in self.island_lengths:
            lengths.tabulate(np.unique(nodes))
        missing[:] = False
        return True

    def log_expected(self, level: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of islands, for scores in lattice units."""
        shape = np.broadcast_shapes(np.shape(level), np.shape(m), np.shape(n))
        flat = [np.array(np.broadcast_to(part, shape), float).ravel() for part in (level, m, n)]
        result, missing = np.empty(len(flat[0])), np.zeros(NODES, bool)
        kernel = islands.log_islands_of_each
        run: Callable[..., None] = partial(kernel.in_python, self.for_kernels)
        if len(result) > _INTERPRETED_SCORES or kernel.is_cheap_to_load:
            run = self._compiled
        run(missing, *flat, result)
        if self.tabulate(missing):
            run(missing, *flat, result)
        return result.reshape(shape)
