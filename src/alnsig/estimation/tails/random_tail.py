"""The fast p-value of random sequences at given lengths, for scoring without a Gumbel law."""

import functools
import math
from functools import partial

import numpy as np

from alnsig._estimate import mean_of
from alnsig._shared import cached_property
from alnsig._work import Seeds, ordered_map
from alnsig.engines.targets import RUN
from alnsig.estimation.tails.annealing import Annealing
from alnsig.estimation.tails.chance_scores import random_scores
from alnsig.estimation.tails.exact import log_pvalue_by_rule
from alnsig.estimation.tails.samplers import runs_per_batch
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.statistics.fitted_tail import FittedTail
from alnsig.statistics.gapless_sums import GaplessSum

_BATCHES = 12  # a few hundredths of a second
_LEAST_RUNS, _MOST_CELLS = 512, 4e10
_ANCHOR_COUNT = 1000  # the fitted curve is made to pass through the score that so many reach
# In nats. Chances below 1e-4 are simulated, at first to 2e-7 and if need be on to 2e-16.
_SIMULATED_FROM, _DEPTHS = 9.2, (15.5, 36.0)
_SIMULATED_CELLS = 20_000  # longer pairs follow the fitted curve further, and would be slow
_LEAST_COUNT = 100
_ANNEALING_ERROR = 0.3  # the scatter of log p over seeds, at 1e-5 to 1e-13


class RandomTail:
    """Scores are in lattice units."""

    def __init__(self, model: NullModel, m: int, n: int, seed: int) -> None:
        self._model, self._m, self._n, self._seeds = model, m, n, Seeds(seed).take(6)
        self._sums = GaplessSum.of(model, m, n)
        self._curves: dict[float, tuple[np.ndarray, np.ndarray]] = {}

    @cached_property
    def fitted(self) -> FittedTail:
        m, n, size = self._m, self._n, runs_per_batch(self._m, self._n)
        least = max(min(_LEAST_RUNS, _MOST_CELLS / (RUN * m * n)), 16)
        seeds = Seeds(self._seeds[0]).take(max(math.ceil(least / size), _BATCHES))
        batches = ordered_map(partial(random_scores, self._model, m, n, size), seeds)
        scores = np.concatenate(list(batches))
        self._mean_error = mean_of(scores.mean(axis=1)).error
        return FittedTail(scores.ravel(), self._sums)

    @property
    def mean_error(self) -> float:
        return self._mean_error if self.fitted else math.nan

    def log_pvalue(self, level: int) -> float:
        if (known := log_pvalue_by_rule(self._model, level, self._m, self._n)) is not None:
            return known
        fitted = self._anchored(level)
        if fitted >= -_SIMULATED_FROM or self._m * self._n > _SIMULATED_CELLS:
            return fitted
        for depth in _DEPTHS[fitted < -_DEPTHS[0] - 5 :]:
            if depth not in self._curves:
                self._curves[depth] = self._simulated(depth)
            levels, logs = self._curves[depth]
            # A deeper run repeats a shallower one, but for its last score.
            if level <= levels[-2 if depth < _DEPTHS[-1] and len(levels) > 1 else -1]:
                return min(float(np.interp(level, levels, logs)), self._least_fitted(level))
        earlier = max(int(np.searchsorted(-logs, -logs[-1] - 6)) - 1, 0)
        hazard = max(logs[earlier] - logs[-1], 0.1) / max(levels[-1] - levels[earlier], 1)
        nats = float(self.fitted.far_nats(level, levels[-1], max(-logs[-1], 1), hazard))
        return min(-nats, self._least_fitted(level))

    def _least_fitted(self, level: int) -> float:
        """The last value that the fitted curve gives, which no rarer score may exceed."""
        low, high = int(self.fitted.mean), level
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (
                (middle, high) if self._anchored(middle) >= -_SIMULATED_FROM else (low, middle)
            )
        return self._anchored(low)

    def relative_error(self, level: int) -> float:
        if log_pvalue_by_rule(self._model, level, self._m, self._n) is not None:
            return 0.0
        if self._anchored(level) < -_SIMULATED_FROM and self._m * self._n <= _SIMULATED_CELLS:
            return _ANNEALING_ERROR
        # Pairs that share a sequence are alike, which about doubles the error.
        return 2 * self.fitted.relative_error(level)

    def _anchored(self, level: int) -> float:
        tail = self.fitted
        anchor = int(tail.scores[-min(_ANCHOR_COUNT, len(tail.scores) // 2)])
        if level <= anchor:
            return tail.log_pvalue(level)
        return (
            tail.log_pvalue(anchor) + tail.fitted_log_pvalue(level) - tail.fitted_log_pvalue(anchor)
        )

    def _simulated(self, depth: float) -> tuple[np.ndarray, np.ndarray]:
        """Rising scores and the log of each one's chance, from five populations."""
        search = Annealing(self._model, self._m, self._n, self.fitted.mean, self.fitted.spread)
        highest = int(self._model.top_score * min(self._m, self._n)) - self._sums.gap_cost
        pilot = search.plan(max(highest, int(self.fitted.scores[-1])), self._seeds[1], 0, depth)
        runs = [*ordered_map(search.run, self._seeds[2:]), *([] if pilot is None else [pilot])]
        logs = np.logaddexp.reduce(runs) - math.log(len(runs))
        goals = np.ceil([pressure.goal for pressure in search.schedule])
        # The last stages that the random pairs reach too show how far the weights have drifted.
        counts = np.array([self.fitted.count_reaching(goal) for goal in goals])
        shared = np.flatnonzero((counts >= _LEAST_COUNT) & np.isfinite(logs))[-4:]
        if len(shared):
            logs += np.mean(np.log(counts[shared] / len(self.fitted.scores)) - logs[shared])
        # Of the stages that share a goal's score, the last has the most pairs that reach it.
        kept = np.append(np.diff(goals) > 0, True) & np.isfinite(logs)
        return goals[kept], np.minimum.accumulate(logs[kept])


@functools.lru_cache(maxsize=128)
def random_tail(system: Scoring, m: int, n: int, seed: int) -> RandomTail:
    return RandomTail(system.null, m, n, seed)
