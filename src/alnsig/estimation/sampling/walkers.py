"""Walkers: global alignments of random sequences, grown row by row from one origin.

A walker holds one row of the alignment lattice, as exp(theta * score), cut to the cells that
matter. It draws its next letter so as to continue one of its good cells, and its weight undoes that
bias. Heavy walkers are cloned and light ones dropped. The mean weight after t rows estimates
Z(t) = <sum over the row of exp(theta * score)>, the paper's generating function.
"""

from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.random import alias_tables, clone_sources, draw, total_of, uniform
from alnsig.scoring.null_model import NullModel

STRIDE = 8  # rows between two chances to clone
_NEGLIGIBLE = 1e-5  # share of a row's weight below which an outer cell is dropped

# Per cell: the best path that does not end in a deletion, the best that does, the likelihood ratio
# of the second sequence up to this column, and the running sum of the row's weight.
OPEN, DELETING, RATIO, SUM = range(4)
# Per walker: the first sequence's likelihood ratio, the score that 1.0 stands for, the best value
# so far, the running sum left of the live cells, and the share of weight that is in a deletion.
LIKELIHOOD, BASE, RECORD, _SUM_BEFORE, _IN_DELETION = range(5)
# Per walker: the live cells, the letters drawn, the column of cell 0, the last letter of the first
# sequence, and one mark that the caller may use.
LOW, HIGH, DRAWN, ORIGIN, LETTER, SPARE = range(6)


class Tilt(NamedTuple):
    """The tables that walkers need at one value of theta."""

    theta: float
    factors: np.ndarray
    gap_factors: np.ndarray
    first_tables: np.ndarray  # given each letter of the second sequence, then untilted
    second_table: np.ndarray
    second_ratios: np.ndarray
    mean_factor: float
    caution: float
    damping: float  # weights are divided by this at each row, to keep them in range


class Population(NamedTuple):
    cells: np.ndarray
    letters: np.ndarray
    reals: np.ndarray
    marks: np.ndarray
    weights: np.ndarray
    lineage: np.ndarray  # its first row is each walker's source at the last resampling


def tilt(model: NullModel, theta: float) -> Tilt:
    factors = np.exp(theta * model.scores)
    given_second = (model.first[:, None] * factors).T
    by_second = given_second.sum(axis=1)
    mean = float(by_second @ model.second)
    # A deleted letter is a background letter. The more the tilt distorts those, the more of the
    # draws must be left untilted, or deletions get rare and heavy weights.
    distortion = np.log(mean) - theta * model.expected_score
    return Tilt(
        theta,
        np.ascontiguousarray(factors),
        model.gap_factors(theta),
        alias_tables(np.vstack([given_second, model.first])),
        alias_tables((model.second * by_second)[None]),
        mean / by_second,
        mean,
        float(min(1.0, distortion) / mean),
        max(mean, 1.0),
    )


def new_population(size: int, width: int) -> Population:
    """Walkers whose row holds the origin alone."""
    cells, reals, marks = np.empty((size, width, 4)), np.zeros((size, 5)), np.zeros((size, 6), int)
    cells[:, 0] = 1.0, 0.0, 1.0, 1.0
    reals[:, [LIKELIHOOD, RECORD]] = 1.0
    marks[:, [HIGH, DRAWN]] = 1
    letters, lineage = np.zeros((size, width), np.uint8), np.zeros((2, size), int)
    return Population(cells, letters, reals, marks, np.ones(size), lineage)


@inner_kernel
def extend_row(
    tables: Tilt,
    row: np.ndarray,
    letters: np.ndarray,
    mark: np.ndarray,
    left: float,
    inserting: float,
    state: np.ndarray,
) -> bool:
    """Add the cells that insertions reach, and draw letters one past them. False if out of room."""
    high = mark[HIGH]
    total = row[high - 1, SUM]
    floor = _NEGLIGIBLE * total
    while high + 1 < len(row):
        if mark[DRAWN] <= high:
            letters[high] = draw(tables.second_table, 0, state)
            row[high, RATIO] = row[high - 1, RATIO] * tables.second_ratios[letters[high]]
            mark[DRAWN] += 1
        inserting = max(left * tables.gap_factors[2], inserting * tables.gap_factors[3])
        if inserting * row[high, RATIO] < floor:
            mark[HIGH] = high
            return True
        total += inserting * row[high, RATIO]
        row[high, OPEN], row[high, DELETING], row[high, SUM] = inserting, 0.0, total
        left = 0.0
        high += 1
    return False


@inner_kernel
def add_row(
    tables: Tilt,
    gaps: np.ndarray,
    row: np.ndarray,
    letters: np.ndarray,
    mark: np.ndarray,
    real: np.ndarray,
    state: np.ndarray,
) -> float:
    """Draw a letter and compute its row. Returns the row's best value, or -1 if out of room."""
    low, high = mark[LOW], mark[HIGH]
    old_total = row[high - 1, SUM] - real[_SUM_BEFORE]
    untilted = tables.caution * (0.3 * gaps[0] + gaps[1] * real[_IN_DELETION])
    untilted = min(untilted, 0.9)
    given = len(tables.first_tables) - 1
    if uniform(state) >= untilted:
        given = letters[_pick(row, low, high, real[_SUM_BEFORE] + uniform(state) * old_total) + 1]
    mark[LETTER] = draw(tables.first_tables, given, state)
    row[high, OPEN] = row[high, DELETING] = 0.0
    mark[HIGH] += 1
    pairs, deletions, top, left, inserting = _sweep(
        row, letters, tables.factors[mark[LETTER]], gaps, low, high + 1
    )
    proposal = untilted + (1 - untilted) * pairs / (tables.mean_factor * old_total)
    real[LIKELIHOOD] /= proposal * tables.damping
    real[_SUM_BEFORE], real[_IN_DELETION] = 0.0, deletions / row[high, SUM]
    return top if extend_row(tables, row, letters, mark, left, inserting, state) else -1.0


@inner_kernel
def trim_row(row: np.ndarray, mark: np.ndarray, real: np.ndarray) -> None:
    low, high = mark[LOW], mark[HIGH]
    floor = _NEGLIGIBLE * row[high - 1, SUM]
    while row[low, SUM] - real[_SUM_BEFORE] < floor and low < high - 1:
        real[_SUM_BEFORE] = row[low, SUM]
        low += 1
    while high - 1 > low and row[high - 1, SUM] - row[high - 2, SUM] < floor:
        high -= 1
    mark[LOW], mark[HIGH] = low, high


@inner_kernel
def _pick(row: np.ndarray, low: int, high: int, target: float) -> int:
    count = high - low
    while count > 1:
        half = count >> 1
        low += half * (row[low + half - 1, SUM] <= target)
        count -= half
    return low


@inner_kernel
def _sweep(
    row: np.ndarray, letters: np.ndarray, scores: np.ndarray, gaps: np.ndarray, low: int, high: int
) -> tuple[float, float, float, float, float]:
    """Gotoh's recursion for one row, with products for sums."""
    deletion_first, deletion_extend = gaps[0], gaps[1]
    insertion_first, insertion_extend = gaps[2], gaps[3]
    total = pairs = deletions = top = diagonal = left = inserting = 0.0
    for column in range(np.uint64(low), np.uint64(high)):
        above, deleting, ratio = row[column, OPEN], row[column, DELETING], row[column, RATIO]
        pair = diagonal * scores[letters[column]]
        diagonal = max(above, deleting)
        deleting = max(above * deletion_first, deleting * deletion_extend)
        inserting = max(left * insertion_first, inserting * insertion_extend)
        left = max(pair, deleting)
        total += max(left, inserting) * ratio
        pairs += pair * ratio
        deletions += deleting * ratio
        top = max(top, pair)
        row[column, OPEN], row[column, DELETING] = max(pair, inserting), deleting
        row[column, SUM] = total
    return pairs, deletions, top, left, inserting


@inner_kernel
def settle(
    theta: float, row: np.ndarray, letters: np.ndarray, mark: np.ndarray, real: np.ndarray
) -> float:
    """Move a row to the front of its buffer and scale its sum to 1. Returns its mean column."""
    low, high = mark[LOW], mark[HIGH]
    total = top = centre = 0.0
    for column in range(low, high):
        value = max(row[column, OPEN], row[column, DELETING])
        total += value * row[column, RATIO]
        centre += value * row[column, RATIO] * column
        top = max(top, value)
    shrink, grow, running = 1 / top, top / total, 0.0
    for column in range(mark[DRAWN] - low):
        letters[column] = letters[low + column]
        row[column, RATIO] = row[low + column, RATIO] * grow
        if column < high - low:
            row[column, OPEN] = row[low + column, OPEN] * shrink
            row[column, DELETING] = row[low + column, DELETING] * shrink
            running += max(row[column, OPEN], row[column, DELETING]) * row[column, RATIO]
            row[column, SUM] = running
    real[LIKELIHOOD] *= total
    real[RECORD] *= shrink
    real[BASE] += np.log(top) / theta
    real[_SUM_BEFORE] = 0.0
    mark[LOW], mark[HIGH] = 0, high - low
    mark[DRAWN] -= low
    mark[ORIGIN] += low
    return mark[ORIGIN] - low + centre / total


@kernel
def resample(population: Population, state: np.ndarray) -> bool:
    """Clone and drop settled walkers if their weights have spread. False if they have not."""
    cells, letters, reals, marks, weights, lineage = population
    size = len(weights)
    mean, squares = total_of(weights) / size, 0.0
    for walker in range(size):
        squares += (weights[walker] / mean) * (weights[walker] / mean)
    if squares < 1.25 * size:
        return False
    clone_sources(weights, lineage, state)
    for new in range(size):
        old = lineage[0, new]
        if old != new:
            for column in range(marks[old, DRAWN]):
                letters[new, column] = letters[old, column]
                for part in range(4):
                    cells[new, column, part] = cells[old, column, part]
            for part in range(marks.shape[1]):
                marks[new, part] = marks[old, part]
            for part in range(reals.shape[1]):
                reals[new, part] = reals[old, part]
        reals[new, LIKELIHOOD] = mean
    return True
