"""Walkers that run for a set number of rows, to measure how the generating function grows."""

import numpy as np

from alnsig.estimation.sampling import walkers
from alnsig.estimation.sampling.walkers import (
    BASE,
    HIGH,
    LIKELIHOOD,
    LOW,
    OPEN,
    RATIO,
    RECORD,
    SPARE,
    SUM,
)
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.random import new_state

_WIDEST = 5000
# Per stride: weighted sums at its end, then sums over its rows.
WEIGHT, SCORE, SQUARE, COLUMN, ROW_WEIGHTS, RECORD_GAINS = range(6)


def grow(
    tables: walkers.Tilt, size: int, strides: int, levels: int, seed: int
) -> tuple[np.ndarray, np.ndarray] | None:
    """Means per stride, and P(best score >= y) exp(theta y) for y below `levels`.

    None if the rows grow too wide to hold, as they do at the transition.
    """
    width = 520  # only the cells in use are touched; a power of two would collide in the cache
    while width <= _WIDEST:
        sums, reached = np.zeros((strides, 6)), np.zeros(levels)
        if _grow(tables, walkers.new_population(size, width), new_state(seed), sums, reached):
            return sums / size, reached / size
        width *= 2
    return None


@kernel
def _grow(
    tables: walkers.Tilt,
    population: walkers.Population,
    state: np.ndarray,
    sums: np.ndarray,
    reached: np.ndarray,
) -> bool:
    for stride in range(len(sums)):
        if not _stride(tables, population, stride == 0, state, sums[stride], reached):
            return False
        walkers.resample(population, state)
    return True


@inner_kernel
def _stride(
    tables: walkers.Tilt,
    population: walkers.Population,
    fresh: bool,
    state: np.ndarray,
    sums: np.ndarray,
    reached: np.ndarray,
) -> bool:
    for walker in range(len(population.weights)):
        row, letters = population.cells[walker], population.letters[walker]
        mark, real = population.marks[walker], population.reals[walker]
        if fresh and not walkers.extend_row(tables, row, letters, mark, 1.0, 0.0, state):
            return False
        for _ in range(walkers.STRIDE):
            top = walkers.add_row(tables, tables.gap_factors, row, letters, mark, real, state)
            if top < 0:
                return False
            sums[ROW_WEIGHTS] += real[LIKELIHOOD] * row[mark[HIGH] - 1, SUM]
            if top > real[RECORD] * (1 + 1e-9):
                sums[RECORD_GAINS] += _new_record(tables.theta, top, row, mark, real, reached)
            walkers.trim_row(row, mark, real)
        column = walkers.settle(tables.theta, row, letters, mark, real)
        weight = population.weights[walker] = real[LIKELIHOOD]
        sums[WEIGHT] += weight
        sums[SCORE] += weight * real[BASE]
        sums[SQUARE] += weight * (real[BASE] * real[BASE])
        sums[COLUMN] += weight * column
    return True


@inner_kernel
def _new_record(
    theta: float,
    top: float,
    row: np.ndarray,
    mark: np.ndarray,
    real: np.ndarray,
    reached: np.ndarray,
) -> float:
    """Tally the levels that are reached for the first time. Returns the weighted gain."""
    column = mark[LOW]
    while row[column, OPEN] < top:
        column += 1
    weight = real[LIKELIHOOD] * row[column, RATIO]
    gain = weight * (top - real[RECORD])
    real[RECORD] = top
    if mark[SPARE] < len(reached) - 1:
        score = int(real[BASE] + np.log(top) / theta + 0.5)
        for level in range(mark[SPARE] + 1, min(score + 1, len(reached))):
            reached[level] += weight * top * np.exp(theta * (level - score))
        mark[SPARE] = score
    return gain
