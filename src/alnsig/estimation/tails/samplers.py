"""Repeating a simulation of the tail until it is precise enough, or until time runs out."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._estimate import TailEstimate, mean_of
from alnsig._work import Seeds, ordered_map, report_progress
from alnsig.engines.targets import RUN
from alnsig.estimation.tails import annealing, local_sampler
from alnsig.estimation.tails.chance_scores import random_scores
from alnsig.scoring.null_model import NullModel
from alnsig.statistics.fitted_tail import FittedTail
from alnsig.statistics.gapless_sums import GaplessSum

Sample = TypeVar("Sample")

_BATCH_CELLS = 200_000_000
_LETTER_CELLS = 200  # what drawing and packing one letter costs, as cells
_PILOT_RUNS = 32
_PILOT_HITS = 8  # with so many, counting random pairs is the cheapest way
_LEAST_POPULATIONS = 32


def runs_per_batch(m: int, n: int) -> int:
    return max(1, _BATCH_CELLS // (RUN * (m * n + _LETTER_CELLS * min(m, n))))


class TailSampler:
    """Estimates P(score >= target), in lattice units, for a score that can be reached."""

    def __init__(
        self, model: NullModel, target: int, m: int, n: int, seed: int, threads: int | None
    ) -> None:
        self._model = model if m <= n else model.transposed()
        self._target, self._m, self._n = target, min(m, n), max(m, n)
        self._seeds, self._threads = Seeds(seed), threads
        self._deadline = math.inf

    def estimate(self, precision: float, time_limit: float) -> TailEstimate:
        random_scores(self._model, 2, 2, 1, 0)  # compiling is not charged to the time limit
        started, batches = time.monotonic(), []
        self._deadline = started + time_limit / 3
        for scores in self._random_scores():
            batches.append(scores)
            if sum(map(len, batches)) >= _PILOT_RUNS:
                break
        pilot, remaining = np.concatenate(batches), started + time_limit - time.monotonic()
        hits = int((pilot >= self._target).sum())
        if hits >= min(_PILOT_HITS, pilot.size / 100):
            self._deadline = time.monotonic() + remaining
            return self._directly(precision)
        if local_sampler.suits(self._model):
            local_sampler.compile_kernels(self._model)
            self._deadline = time.monotonic() + remaining
            sample = local_sampler.sampler(self._model, self._target, self._m, self._n, self._seeds)
            return self._by_populations(sample, precision, "importance sampling")
        annealing.Population(self._model, 2, 2, 0.0, 0).advance(annealing.Pressure(1.0, 1.0))
        self._deadline = time.monotonic() + remaining
        return self._by_annealing(pilot.ravel(), precision)

    def _until_deadline(self, sample: Callable[[int], Sample]) -> Iterator[Sample]:
        """Samples, at least two. Those drawn ahead and left unused change no later seed."""
        seeds = Seeds(*self._seeds.take(1))
        endless = itertools.chain.from_iterable(map(seeds.take, itertools.repeat(64)))
        for count, result in enumerate(ordered_map(sample, endless, self._threads), 1):
            yield result
            if count >= 2 and time.monotonic() > self._deadline:
                return

    def _random_scores(self) -> Iterator[np.ndarray]:
        runs = runs_per_batch(self._m, self._n)
        return self._until_deadline(partial(random_scores, self._model, self._m, self._n, runs))

    def _directly(self, precision: float) -> TailEstimate:
        shares = np.empty(0)
        for scores in self._random_scores():
            shares = np.append(shares, (scores >= self._target).mean(axis=1))
            # Two more hits and misses keep the error honest when either count is near zero.
            value, pairs = float(shares.mean()), RUN * len(shares)
            tempered = (value * pairs + 2) / (pairs + 4)
            error = math.sqrt(max(tempered * (1 - tempered) / pairs, shares.var() / len(shares)))
            report_progress("Aligning random pairs", (precision * value / error) ** 2)
            if converged := error <= precision * value and len(shares) >= _PILOT_RUNS:
                break
        log_value = math.log(value) if value else -math.inf
        return TailEstimate(value, error, converged, log_value, "direct sampling")

    def _by_annealing(self, pilot: np.ndarray, precision: float) -> TailEstimate:
        m, n, method = self._m, self._n, "annealed importance sampling"
        if m * n > _limits.ANNEALED_CELLS:
            raise AlnsigError(
                f"lengths of {m:,} and {n:,} are past the limit of {_limits.ANNEALED_CELLS:,} "
                "cells for the exact p-value of so rare a score in this mode; use the fast p-value"
            )
        tail = FittedTail(pilot, GaplessSum.of(self._model, m, n))
        search = annealing.Annealing(self._model, m, n, min(tail.mean, self._target), tail.spread)
        nats, (seed,) = -tail.log_pvalue(self._target), self._seeds.take(1)
        if search.plan(self._target, seed, nats, deadline=self._deadline) is None:
            return TailEstimate(0.0, math.inf, False, -math.inf, method)
        return self._by_populations(
            lambda seed: annealing.log_chance_of_target(search.run(seed)), precision, method
        )

    def _by_populations(
        self, sample: Callable[[int], float], precision: float, method: str
    ) -> TailEstimate:
        logs: list[float] = []
        wanted = _LEAST_POPULATIONS
        for log_sample in self._until_deadline(sample):
            logs.append(log_sample)
            report_progress("Sampling the tail", len(logs) / wanted)
            # Looking only at planned sizes keeps a lucky run of even weights from ending it early.
            if len(logs) == wanted:
                relative_error = _log_mean(logs)[1]
                if relative_error <= precision:
                    break
                wanted = math.ceil(wanted * min(1.2 * (relative_error / precision) ** 2, 4))
        log_value, relative_error = _log_mean(logs)
        converged = relative_error <= precision and len(logs) >= _LEAST_POPULATIONS
        value = math.exp(log_value)
        error = value * relative_error if log_value > -math.inf else math.inf
        return TailEstimate(value, error, converged, log_value, method)


def _log_mean(logs: list[float]) -> tuple[float, float]:
    """The log of a mean, at most 0, and the mean's relative error."""
    largest = max(logs)
    if largest == -math.inf:
        return largest, math.inf
    mean = mean_of(np.exp(np.array(logs) - largest))
    return min(float(largest) + math.log(mean.value), 0.0), mean.error / mean.value
