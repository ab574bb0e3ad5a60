"""Rare local scores, by walkers that are tilted to reach the score just as they fit the lengths."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._work import Seeds
from alnsig.estimation.sampling import growth_walk, walkers
from alnsig.estimation.tails import passage_walk
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import NullModel


def suits(model: NullModel) -> bool:
    """Walkers follow one alignment from its start, and lose it where gaps are nearly free."""
    try:
        return model.ends is None and bool(sum(model.gap_weights(gapless_lambda(model))) <= 1)
    except AlnsigError:  # the expected score is not negative
        return False


def compile_kernels(model: NullModel) -> None:
    tables = walkers.tilt(model, 1 / np.abs(model.scores).max())
    growth_walk.grow(tables, 1, 1, 0, 0)
    passage_walk.log_tail_sample(model, tables, 1, 2, 2, 64, 2, 0)


def sampler(model: NullModel, target: int, m: int, n: int, seeds: Seeds) -> Callable[[int], float]:
    """From a seed to the log of one unbiased estimate of P(best score >= target), for m <= n."""
    theta, rows = _tune(model, target, m, seeds)
    size = int(min(max(48, rows / 2), 256))
    # About as much work goes to counting origins as to walking.
    kept = int(min(max(2, 300 * size * rows / (m * n + 20_000)), size))
    tables = walkers.tilt(model, theta)
    return partial(passage_walk.log_tail_sample, model, tables, target, m, n, size, kept)


def _tune(model: NullModel, target: int, m: int, seeds: Seeds) -> tuple[float, float]:
    """The tilt at which walkers reach the target just as they fit, and the rows they take."""
    # Alignments of nothing but top scores have this lambda, which no other exceeds.
    steep = max(-math.log(model.distribution[1][-1]), 0.1) / model.top_score
    low, high = 0.02 * steep, min(6 * steep, 40 / model.top_score)
    strides, rows = min(max(m // walkers.STRIDE, 2), 32), float(m)
    for seed in seeds.take(10):
        theta = math.sqrt(low * high)
        tables = walkers.tilt(model, theta)
        reaches = False
        if result := growth_walk.grow(tables, 48, strides, 0, seed):
            weight, score = result[0][[strides // 4, -1], :2].T
            span = walkers.STRIDE * (strides - 1 - strides // 4)
            growth = math.log(weight[1] / weight[0]) / span + math.log(tables.damping)
            slope = np.diff(score / weight)[0] / span
            # An island leaves about 2 / growth rows unused, for its choice of places.
            reaches = growth > 0 and slope * (m + 2 - 2 / growth) > target
        if reaches and slope > 0:
            high, rows = theta, min(m, target / slope)
        else:
            low = theta
    return high, rows
