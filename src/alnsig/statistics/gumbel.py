"""The Gumbel law of local alignment scores, for sequences of finite length."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from alnsig._shared import cached_property
from alnsig.scoring.value import Scoring
from alnsig.statistics import islands
from alnsig.statistics.finite_length import NODES, IslandLengths
from alnsig.statistics.growth import GrowthCurve, Knot
from alnsig.statistics.rounding import SCORE_ROUNDING

REAL_LETTERS = "real letters"
INDEPENDENT_SCORES = "independent scores"
_INTERPRETED_SCORES = 1000  # so few take less time than loading a kernel does
MOST_STEPS = 1e15  # floats still count in ones here
# A higher score can have more places than a lower one. This power of its nats is allowed for that;
# a higher power evens out more of the differences between lattice points.
_PLACES_POWER = 0.8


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
    step_factors: tuple[float, ...] = field(default=(), repr=False)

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
        """In bits, for a score in the user's units."""
        return (self.lambda_ * score - math.log(self.K)) / math.log(2)

    def transposed(self) -> "GumbelLaw":
        """For the two sequences in the other order."""
        return replace(self, scoring=self.scoring.transposed(), knots=self.knots[::-1])

    def __getstate__(self) -> dict[str, Any]:
        """Tables are rebuilt sooner than they are sent to another process."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @property
    def unit(self) -> float:
        """One step of the lattice, in the user's units."""
        return self.scoring.null.unit

    def steps(self, score: np.ndarray) -> np.ndarray:
        """In lattice units. A score between two lattice points is as rare as the upper one."""
        return np.clip(np.ceil(score / self.unit - SCORE_ROUNDING), 0, MOST_STEPS)

    @cached_property
    def curves(self) -> list[GrowthCurve]:
        model = self.scoring.null
        sides = zip((model, model.transposed()), self.knots, strict=False)
        return [GrowthCurve(side, knots) for side, knots in sides]

    @cached_property
    def island_lengths(self) -> list[IslandLengths]:
        return [IslandLengths(curve) for curve in self.curves]

    @cached_property
    def log_step_factors(self) -> np.ndarray:
        """For scores of 0, 1, 2, ... steps, raised so that no higher score is the likelier."""
        at_zero = self.step_factors[0] if self.step_factors else 1
        logs = np.log([at_zero, *self.step_factors, 1])
        nats = self.lambda_ * self.unit * np.arange(len(logs))
        decay = nats - _PLACES_POWER * np.log(np.maximum(nats, 1))
        never_rising = np.maximum.accumulate((logs - decay)[::-1])[::-1]
        return never_rising + decay

    @cached_property
    def for_kernels(self) -> islands.Law:
        model = self.scoring.null
        values, probabilities = model.distribution
        second_best_loss = values[-1] - values[-2]
        least_flaw = min(second_best_loss, model.gaps.deletion_first, model.gaps.insertion_first)
        return islands.Law(
            lambda_=float(self.lambda_),
            K=float(self.K),
            unit=float(self.unit),
            top_score=model.top_score,
            top_chance=float(probabilities[-1]),
            least_flaw=int(least_flaw),
            symmetric=len(self.island_lengths) == 1,
            log_step_factors=self.log_step_factors,
            by_first=self.island_lengths[0].tables,
            by_second=self.island_lengths[-1].tables,
        )

    @cached_property
    def _compiled(self) -> Callable[..., None]:
        return islands.log_islands_of_each.bound_to(self.for_kernels)

    def tabulate(self, missing: np.ndarray, neighbours: int = 1) -> bool:
        """Fill in the nodes that a kernel found missing. True if it must run again.

        Nodes are filled in whole blocks of `neighbours`.
        """
        if b"\1" not in missing.tobytes():  # several times quicker than any()
            return False
        block_starts = np.flatnonzero(missing) // neighbours * neighbours
        nodes = block_starts[:, None] + np.arange(neighbours)
        for lengths in self.island_lengths:
            lengths.tabulate(np.unique(nodes))
        missing[:] = False
        return True

    def log_expected(self, steps: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of islands, for scores in lattice units."""
        shape = np.broadcast_shapes(np.shape(steps), np.shape(m), np.shape(n))
        flat = [np.array(np.broadcast_to(part, shape), float).ravel() for part in (steps, m, n)]
        result = np.empty(math.prod(shape))
        missing = np.zeros(NODES, bool)
        kernel = islands.log_islands_of_each
        run: Callable[..., None] = partial(kernel.in_python, self.for_kernels)
        if len(result) > _INTERPRETED_SCORES or kernel.is_cheap_to_load:
            run = self._compiled
        run(missing, *flat, result)
        if self.tabulate(missing):
            run(missing, *flat, result)
        return result.reshape(shape)
