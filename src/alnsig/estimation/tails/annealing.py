"""Rare scores in any mode and phase, by annealed importance sampling (Neal 2001).

A population of random pairs evolves while its goal rises toward the score. The mean weight is the
chance of having followed. A first run chooses the pressures, and later ones repeat them, which
makes each an unbiased estimate.
"""

import math
import time

import numpy as np

from alnsig.engines.costs import costs_for
from alnsig.estimation.tails import gibbs
from alnsig.estimation.tails.chance_scores import random_letters
from alnsig.estimation.tails.gibbs import Pressure
from alnsig.kernels.random import clone_sources, new_state
from alnsig.scoring.null_model import NullModel

SIZE = 32
_NATS_A_STAGE = 0.5  # smaller stages give less noise, and more of them are needed
_PLANNED_STAGES = 200  # a rarer score gets larger stages
_SETTLING_STAGES = 4  # at the final goal; their estimates are averaged
_REACHING = 0.45  # the share of a population that should be at or above its goal


class Population:
    def __init__(self, model: NullModel, m: int, n: int, start: float, seed: int) -> None:
        self._state = new_state(seed)
        self._firsts = random_letters(model.first, SIZE, m, self._state)
        self._seconds = random_letters(model.second, SIZE, n, self._state)
        costs = costs_for(model.scores, model.gaps, model.ends, m, n)
        self._sides = (
            gibbs.new_side(model.scores, model.first, costs, m, n),
            gibbs.new_side(model.scores.T, model.second, costs.transposed(), n, m),
        )
        self._log_weights, self._scores = np.zeros(SIZE), np.zeros(SIZE, np.int64)
        self.pressure, self.log_scale = Pressure(start, 0.0), 0.0

    def advance(self, pressure: Pressure) -> float:
        """Go to a new pressure. Returns the share that reaches its goal, of exp(`log_scale`)."""
        halfway = Pressure(*((a + b) / 2 for a, b in zip(self.pressure, pressure, strict=True)))
        results = self._log_weights, self._scores, self._state
        gibbs.evolve(self._sides[0], self._firsts, self._seconds, self.pressure, halfway, *results)
        gibbs.evolve(self._sides[1], self._seconds, self._firsts, halfway, pressure, *results)
        log_mean = float(np.logaddexp.reduce(self._log_weights)) - math.log(SIZE)
        self._log_weights -= log_mean
        self.pressure, self.log_scale = pressure, self.log_scale + log_mean
        weights = np.exp(self._log_weights)
        share = float(weights @ (self._scores >= pressure.goal)) / SIZE
        if weights @ weights > 1.4 * SIZE:
            lineage = np.zeros((2, SIZE), np.int64)
            clone_sources(weights, lineage, self._state)
            self._firsts, self._seconds = self._firsts[lineage[0]], self._seconds[lineage[0]]
            self._log_weights[:] = 0
        return share


class Annealing:
    """From `start`, a typical score with this `spread`, to `target` or to `most_nats` of rarity."""

    def __init__(self, model: NullModel, m: int, n: int, start: float, spread: float) -> None:
        self._problem, self._spread = (model, m, n, float(start)), max(spread, 0.3)
        self.schedule: list[Pressure] = []

    def plan(
        self,
        target: int,
        seed: int,
        expected_nats: float,
        most_nats: float = math.inf,
        deadline: float = math.inf,
    ) -> np.ndarray | None:
        """Choose the pressures. Returns what `run` does, or None if the time ran out."""
        population, logs = Population(*self._problem, seed), list[float]()
        goal, steepness = population.pressure.goal, 1.5 / self._spread
        stage_nats, settled = max(_NATS_A_STAGE, expected_nats / _PLANNED_STAGES), 0
        while settled < _SETTLING_STAGES and -population.log_scale < most_nats:
            if time.monotonic() > deadline or len(logs) > 20 * _PLANNED_STAGES:
                return None
            self.schedule.append(Pressure(goal, steepness))
            share = population.advance(self.schedule[-1])
            logs.append(_log(share) + population.log_scale)
            settled += goal == target and (settled > 0 or share > _REACHING / 2)
            # A population is best placed when the pull is twice as steep as the tail.
            steepness *= math.exp(0.5 * (_REACHING - share))
            goal = min(goal + 2 * stage_nats / steepness, float(target))
        return np.array(logs)

    def run(self, seed: int) -> np.ndarray:
        """For each stage, the log of one estimate of P(score >= that stage's goal)."""
        population = Population(*self._problem, seed)
        return np.array([_log(population.advance(p)) + population.log_scale for p in self.schedule])


def log_chance_of_target(logs: np.ndarray) -> float:
    return float(np.logaddexp.reduce(logs[-_SETTLING_STAGES:])) - math.log(_SETTLING_STAGES)


def _log(share: float) -> float:
    return math.log(share) if share else -math.inf
