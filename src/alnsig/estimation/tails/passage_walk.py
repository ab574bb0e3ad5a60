"""Walkers that run until they reach a score, to measure the chance of that score.

A pair of sequences that reaches the score does so from some number N of origins. So its chance is
the expected number of such origins, each counted as 1 / N. Walkers sample the alignments from one
origin. Each sample is then set into random sequences of full length, where N is counted.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.estimation.sampling import walkers
from alnsig.estimation.sampling.walkers import (
    BASE,
    DRAWN,
    HIGH,
    LIKELIHOOD,
    LOW,
    OPEN,
    ORIGIN,
    RATIO,
    SPARE,
)
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.random import new_state, total_of, uniform
from alnsig.scoring.null_model import Gaps, NullModel

_NEVER = -(2**60)
_SPENT = 1e-4  # the walk ends when its strides add less than this share


class Passages(NamedTuple):
    """Each walker's letters, and a weighted sample of the alignments that reached the score."""

    firsts: np.ndarray
    seconds: np.ndarray
    kept_firsts: np.ndarray
    kept_seconds: np.ndarray
    kept_extents: np.ndarray
    logs: np.ndarray  # of the total weight, and of what a walker's weight of 1 stands for


def log_tail_sample(
    model: NullModel,
    tables: walkers.Tilt,
    target: int,
    m: int,
    n: int,
    size: int,
    kept: int,
    seed: int,
) -> float:
    """The log of one population's unbiased estimate of P(best score >= target), for m <= n."""
    width = 520
    while True:
        firsts, seconds = np.zeros((size + kept, m), np.uint8), np.zeros((size + kept, n), np.uint8)
        passages = Passages(
            firsts[kept:], seconds[kept:], firsts[:kept], seconds[:kept],
            np.zeros((kept, 2), int), np.array([-np.inf, -math.log(size)]),
        )  # fmt: skip
        population = walkers.new_population(size, width)
        population.marks[:, SPARE] = n  # the last column that a walker may use
        if _walk(tables, np.zeros(4), population, passages, target, new_state(seed)):
            break
        width *= 2
    if passages.logs[0] == -np.inf:
        return -np.inf
    rng, gaps, share = np.random.default_rng(seed), np.array(model.gaps), 0.0
    for index, (rows, columns) in enumerate(passages.kept_extents):
        first, top = _embedded(firsts[index, :rows], model.first, m, rng)
        second, left = _embedded(seconds[index, :columns], model.second, n, rng)
        # An origin counts once, at the first cell in reading order that reaches the score.
        ahead = first[top : top + rows], second[left : left + 2 * columns + 1000]
        if count_passages(*ahead, model.scores, gaps, target, True)[1:] == (rows, columns):
            backward = first[::-1].copy(), second[::-1].copy()
            share += 1 / count_passages(*backward, model.scores, gaps, target, False)[0]
    return passages.logs[0] + math.log(share / kept) if share else -np.inf


def _embedded(
    part: np.ndarray, frequencies: np.ndarray, length: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    whole = np.cumsum(frequencies)[:-1].searchsorted(rng.random(length), "right").astype(np.uint8)
    start = int(rng.integers(length - len(part) + 1))
    whole[start : start + len(part)] = part
    return whole, start


def count_passages(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: np.ndarray,
    target: int,
    anchored: bool,
) -> tuple[int, int, int]:
    """How many pairs end an alignment that reaches `target`, and the extent of the first.

    Alignments start anywhere or, if `anchored`, by pairing both first letters.
    """
    opened, deleting = np.full((2, len(second)), _NEVER)
    floor, matrix = _NEVER if anchored else 0, np.ascontiguousarray(matrix)
    return _count(first, second, matrix, Gaps(*gaps), target, floor, opened, deleting)


@kernel
def _count(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: Gaps,
    target: int,
    floor: int,
    opened: np.ndarray,
    deleting: np.ndarray,
) -> tuple[int, int, int]:
    deletion_first, deletion_extend, insertion_first, insertion_extend = gaps
    count = rows = columns = 0
    for i in range(len(first)):
        scores = matrix[first[i]]
        diagonal = 0 if i == 0 else floor
        left = inserting = _NEVER
        for j in range(len(second)):
            pair = diagonal + scores[second[j]]
            diagonal = max(opened[j], deleting[j], floor)
            deletion = max(opened[j] - deletion_first, deleting[j] - deletion_extend, _NEVER)
            inserting = max(left - insertion_first, inserting - insertion_extend)
            opened[j], deleting[j], left = max(pair, inserting), deletion, max(pair, deletion)
            if pair >= target:
                if count == 0:
                    rows, columns = i + 1, j + 1
                count += 1
    return count, rows, columns


@kernel
def _walk(
    tables: walkers.Tilt,
    no_gaps: np.ndarray,
    population: walkers.Population,
    passages: Passages,
    target: int,
    state: np.ndarray,
) -> bool:
    """False if the rows need more room."""
    m, logs = passages.firsts.shape[1], passages.logs
    quiet = 0
    for start in range(0, m, walkers.STRIDE):
        before = logs[0]
        for walker in range(len(population.weights)):
            if not _stride(tables, no_gaps, population, passages, walker, start, target, state):
                return False
        mean = total_of(population.weights) / len(population.weights)
        spent = before > -np.inf and logs[0] - before < _SPENT
        quiet = quiet + 1 if spent else 0
        if mean == 0 or quiet == 4:
            break
        logs[1] += math.log(mean) + walkers.STRIDE * math.log(tables.damping)
        for walker in range(len(population.weights)):
            population.weights[walker] /= mean
            population.reals[walker, LIKELIHOOD] /= mean
        for new in range(len(population.weights) * walkers.resample(population, state)):
            old = population.lineage[0, new]
            if new != old:
                _copy(passages.firsts[old], passages.firsts[new], start + walkers.STRIDE)
                drawn = population.marks[new, ORIGIN] + population.marks[new, DRAWN]
                _copy(passages.seconds[old], passages.seconds[new], drawn)
    return True


@inner_kernel
def _copy(source: np.ndarray, destination: np.ndarray, count: int) -> None:
    for at in range(np.uint64(min(count, len(source)))):
        destination[at] = source[at]


@inner_kernel
def _stride(
    tables: walkers.Tilt,
    no_gaps: np.ndarray,
    population: walkers.Population,
    passages: Passages,
    walker: int,
    start: int,
    target: int,
    state: np.ndarray,
) -> bool:
    row, letters = population.cells[walker], population.letters[walker]
    mark, real = population.marks[walker], population.reals[walker]
    m, n = passages.firsts.shape[1], passages.seconds.shape[1]
    population.weights[walker] = 0.0
    if real[LIKELIHOOD] == 0:
        return True
    if start == 0:
        walkers.extend_row(tables, row, letters, mark, 0.0, 0.0, state)
    goal = math.exp(min(tables.theta * (target - 0.5 - real[BASE]), 700.0))
    copied = 1
    for i in range(start, min(start + walkers.STRIDE, m)):
        gaps = tables.gap_factors if i else no_gaps
        top = walkers.add_row(tables, gaps, row, letters, mark, real, state)
        if top < 0:
            return False
        passages.firsts[walker, i] = mark[walkers.LETTER]
        for cell in range(copied, min(mark[DRAWN], n - mark[ORIGIN] + 1)):
            passages.seconds[walker, mark[ORIGIN] + cell - 1] = letters[cell]
        copied = mark[DRAWN]
        high = min(mark[HIGH], mark[SPARE] - mark[ORIGIN] + 1)
        for cell in range(mark[LOW], high if top > goal else 0):
            if row[cell, OPEN] > goal:
                columns = mark[ORIGIN] + cell
                weight = real[LIKELIHOOD] * row[cell, RATIO] * (m - i) * (n - columns + 1)
                scale = (i + 1 - start) * math.log(tables.damping) - tables.theta * real[BASE]
                _keep(passages, walker, i + 1, columns, math.log(weight) + scale, state)
                # A narrower pair of sequences could still reach the score, in a later row.
                mark[SPARE], high = columns - 1, cell
                break
        if high <= mark[LOW] or row[high - 1, walkers.SUM] < 1e-250:
            real[LIKELIHOOD] = 0.0
            return True
        mark[HIGH] = high
        walkers.trim_row(row, mark, real)
    walkers.settle(tables.theta, row, letters, mark, real)
    population.weights[walker] = real[LIKELIHOOD]
    return True


@inner_kernel
def _keep(
    passages: Passages, walker: int, rows: int, columns: int, log_weight: float, state: np.ndarray
) -> None:
    """Add a passage to the total, and let it take each place of the sample by its share."""
    log_weight += passages.logs[1]
    larger, smaller = max(passages.logs[0], log_weight), min(passages.logs[0], log_weight)
    passages.logs[0] = larger + math.log1p(math.exp(smaller - larger))
    share = math.exp(log_weight - passages.logs[0])
    for place in range(len(passages.kept_extents)):
        if uniform(state) < share:
            _copy(passages.firsts[walker], passages.kept_firsts[place], rows)
            _copy(passages.seconds[walker], passages.kept_seconds[place], columns)
            passages.kept_extents[place, 0], passages.kept_extents[place, 1] = rows, columns
