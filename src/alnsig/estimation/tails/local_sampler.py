"""The tail probability for given lengths, by simulation, with no Gumbel form assumed."""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from alnsig._estimate import TailEstimate, mean_of
from alnsig._work import Seeds, ordered_map, report_progress
from alnsig.engines.engine import Engine
from alnsig.estimation.sampling import growth_walk, walkers
from alnsig.estimation.tails import passage_walk
from alnsig.scoring.null_model import NullModel

_BATCH_CELLS = 10_000_000
_CALL_CELLS = 100_000  # the overhead of one alignment, as cells
_PILOT_PAIRS, _PILOT_HITS = 1000, 8  # at this rate, direct sampling is the cheaper
_LEAST_POPULATIONS = 32


def random_scores(
    model: NullModel, engine: Engine, m: int, n: int, count: int, seed: int
) -> np.ndarray:
    """The best local scores of fresh random pairs."""
    rng = np.random.default_rng(seed)
    firsts = rng.choice(len(model.first), (count, m), p=model.first).astype(np.uint8)
    seconds = rng.choice(len(model.second), (count, n), p=model.second).astype(np.uint8)
    return np.array([engine.score(*pair) for pair in zip(firsts, seconds, strict=True)])


def pairs_per_batch(m: int, n: int) -> int:
    return max(1, _BATCH_CELLS // (m * n + _CALL_CELLS))


class TailSampler:
    """Estimates P(best score >= target), in lattice units, for a score that can be reached."""

    def __init__(
        self, model: NullModel, target: int, m: int, n: int, seed: int, threads: int | None
    ) -> None:
        self._model = model if m <= n else model.transposed()
        self._target, self._m, self._n = target, min(m, n), max(m, n)
        self._seeds, self._threads = Seeds(seed), threads
        self._deadline = math.inf

    def estimate(self, precision: float, time_limit: float) -> TailEstimate:
        started = time.monotonic()
        self._deadline = started + time_limit / 3
        pairs = hits = 0
        for scores in self._random_scores():
            pairs, hits = pairs + len(scores), hits + (scores >= self._target).sum()
            if pairs >= (_PILOT_PAIRS if hits else _PILOT_PAIRS // 3) or hits >= _PILOT_HITS:
                break
        if hits * _PILOT_PAIRS >= _PILOT_HITS * pairs:
            self._deadline = started + time_limit
            return self._directly(precision)
        remaining = started + time_limit - time.monotonic()
        self._compile()
        self._deadline = time.monotonic() + remaining
        return self._by_walkers(precision)

    def _compile(self) -> None:
        """Compiling is not charged to the time limit."""
        tables = walkers.tilt(self._model, 1 / np.abs(self._model.scores).max())
        growth_walk.grow(tables, 1, 1, 0, 0)
        passage_walk.log_tail_sample(self._model, tables, 1, 2, 2, 64, 2, 0)

    def _until_deadline(self, sample: Callable[[int], np.ndarray | float]) -> Iterator:
        """Samples, at least two. Those drawn ahead and left unused change no later seed."""
        seeds = Seeds(*self._seeds.take(1))
        endless = itertools.chain.from_iterable(map(seeds.take, itertools.repeat(64)))
        for count, result in enumerate(ordered_map(sample, endless, self._threads), 1):
            yield result
            if count >= 2 and time.monotonic() > self._deadline:
                return

    def _random_scores(self) -> Iterator[np.ndarray]:
        engine, m, n = Engine(self._model.scores, self._model.gaps), self._m, self._n
        count = pairs_per_batch(m, n)
        return self._until_deadline(partial(random_scores, self._model, engine, m, n, count))

    def _directly(self, precision: float) -> TailEstimate:
        pairs = hits = 0
        for scores in self._random_scores():
            pairs, hits = pairs + len(scores), hits + int((scores >= self._target).sum())
            # Two more hits and misses keep the error honest when either count is near zero.
            tempered = (hits + 2) / (pairs + 4)
            value, error = hits / pairs, math.sqrt(tempered * (1 - tempered) / pairs)
            report_progress("Aligning random pairs", (precision * value / error) ** 2)
            if error <= precision * value:
                break
        log_value = math.log(value) if hits else -math.inf
        return TailEstimate(value, error, error <= precision * value, log_value, "direct sampling")

    def _tune(self) -> tuple[float, float]:
        """The tilt at which walkers reach the target just as they fit, and the rows they take."""
        model, m = self._model, self._m
        # Alignments of nothing but top scores have this lambda, which no other exceeds.
        steep = max(-math.log(model.distribution[1][-1]), 0.1) / model.top_score
        low, high = 0.02 * steep, min(6 * steep, 40 / model.top_score)
        strides, rows = min(max(m // walkers.STRIDE, 2), 32), float(m)
        for seed in self._seeds.take(10):
            theta = math.sqrt(low * high)
            tables = walkers.tilt(model, theta)
            reaches = False
            if result := growth_walk.grow(tables, 48, strides, 0, seed):
                weight, score = result[0][[strides // 4, -1], :2].T
                span = walkers.STRIDE * (strides - 1 - strides // 4)
                growth = math.log(weight[1] / weight[0]) / span + math.log(tables.damping)
                slope = np.diff(score / weight)[0] / span
                # An island leaves about 2 / growth rows unused, for its choice of places.
                reaches = growth > 0 and slope * (m + 2 - 2 / growth) > self._target
            if reaches and slope > 0:
                high, rows = theta, min(m, self._target / slope)
            else:
                low = theta
        return high, rows

    def _by_walkers(self, precision: float) -> TailEstimate:
        theta, rows = self._tune()
        size = int(min(max(48, rows / 2), 256))
        # About as much work goes to counting origins as to walking.
        kept = int(min(max(2, 300 * size * rows / (self._m * self._n + 20_000)), size))
        sample = partial(
            passage_walk.log_tail_sample,
            self._model,
            walkers.tilt(self._model, theta),
            self._target,
            self._m,
            self._n,
            size,
            kept,
        )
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
        return TailEstimate(value, error, converged, log_value, "importance sampling")


def _log_mean(logs: list[float]) -> tuple[float, float]:
    """The log of a mean, at most 0, and the mean's relative error."""
    largest = max(logs)
    if largest == -math.inf:
        return largest, math.inf
    mean = mean_of(np.exp(np.array(logs) - largest))
    return min(float(largest) + math.log(mean.value), 0.0), mean.error / mean.value
