"""Pairs of sequences that evolve under a pressure to score well.

A pair's weight is its chance times `pull` = exp(-steepness * max(goal - score, 0)). One pass from
each end of the lattice gives the score that every possible letter would have at each position, so
two alignments redraw a whole sequence. The goal rises a little at each position.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.engines.costs import Costs
from alnsig.engines.gotoh import BEST, DELETING, NEVER, first_row, next_row, sweep
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.random import below, uniform

_SHIFTS = 2  # for each redrawing; a changed letter never moves its neighbours along


class Pressure(NamedTuple):
    goal: float
    steepness: float


class Side(NamedTuple):
    """What it takes to redraw one of the two sequences, which is then the lattice's rows."""

    matrix: np.ndarray
    frequencies: np.ndarray
    costs: Costs
    backward_costs: Costs
    backward: np.ndarray  # the rows of the reversed pair
    best_below: np.ndarray  # for each of those, the best local alignment within them
    row: np.ndarray
    reversed_other: np.ndarray
    by_other_letter: np.ndarray
    scores: np.ndarray  # for each possible letter
    chances: np.ndarray


def new_side(matrix: np.ndarray, frequencies: np.ndarray, costs: Costs, m: int, n: int) -> Side:
    def integers(*shape: int) -> np.ndarray:
        return np.zeros(shape, np.int64)

    rows = integers(m, n + 1, 2), integers(m), integers(n + 1, 2), np.zeros(n, np.uint8)
    letters = integers(matrix.shape[1]), integers(len(matrix)), np.zeros(len(matrix))
    return Side(np.ascontiguousarray(matrix), frequencies, costs, costs.reversed(), *rows, *letters)


@inner_kernel
def _log_pull(pressure: Pressure, score: int) -> float:
    return -pressure.steepness * max(pressure.goal - score, 0.0)


@kernel
def evolve(
    side: Side,
    sequences: np.ndarray,
    others: np.ndarray,
    old: Pressure,
    new: Pressure,
    log_weights: np.ndarray,
    scores: np.ndarray,
    state: np.ndarray,
) -> None:
    """Redraw each of `sequences` while the pressure goes from `old` to `new`."""
    for pair in range(len(sequences)):
        gain, score = _redraw(side, sequences[pair], others[pair], old, new, state)
        for _ in range(_SHIFTS):
            score = _shift(side, sequences[pair], others[pair], new, score, state)
        log_weights[pair] += gain
        scores[pair] = score


@kernel
def fill_backward(side: Side, sequence: np.ndarray, other: np.ndarray) -> None:
    for j in range(len(other)):
        side.reversed_other[j] = other[len(other) - 1 - j]
    rows, costs = side.backward, side.backward_costs
    first_row(costs, rows[0])
    for done in range(1, len(sequence)):
        scores = side.matrix[sequence[len(sequence) - done]]
        top, _ = next_row(scores, side.reversed_other, costs, False, rows[done - 1], rows[done])
        side.best_below[done] = max(side.best_below[done - 1], top)


@kernel
def score_each_letter(side: Side, other: np.ndarray, rest: int, best_above: int) -> None:
    """With `side.row` just above a position and `rest` letters after it, fill `side.scores`."""
    n, row, back, costs = len(other), side.row, side.backward[rest], side.costs
    for letter in range(len(side.by_other_letter)):
        side.by_other_letter[letter] = NEVER
    # Both halves have paid for opening a gap through this position, so one opening is given back.
    unpaired = max(
        row[0, DELETING] + back[n, DELETING] + costs.left.deletion_first,
        row[n, DELETING] + back[0, DELETING] + costs.right.deletion_first,
    )
    for j in range(1, n):
        unpaired = max(unpaired, row[j, DELETING] + back[n - j, DELETING] + costs.inner[0])
    for j in range(n):
        around = row[j, BEST] + back[n - 1 - j, BEST]
        side.by_other_letter[other[j]] = max(side.by_other_letter[other[j]], around)
    if costs.local:
        unpaired = max(unpaired, best_above, side.best_below[rest])
    for letter in range(len(side.scores)):
        best = unpaired
        for partner in range(len(side.by_other_letter)):
            best = max(best, side.by_other_letter[partner] + side.matrix[letter, partner])
        side.scores[letter] = best


@inner_kernel
def _total_chance(side: Side, pressure: Pressure, highest: int) -> float:
    """The log of the sum over letters of frequency times pull. `side.chances` gets running sums."""
    total, scale = 0.0, _log_pull(pressure, highest)
    for letter in range(len(side.scores)):
        pull = _log_pull(pressure, side.scores[letter]) - scale
        total += side.frequencies[letter] * (math.exp(pull) if pull < 0 else 1.0)
        side.chances[letter] = total
    return math.log(total) + scale


@inner_kernel
def _redraw(
    side: Side,
    sequence: np.ndarray,
    other: np.ndarray,
    old: Pressure,
    new: Pressure,
    state: np.ndarray,
) -> tuple[float, int]:
    m, gain, best_above, letter, now = len(sequence), 0.0, 0, 0, old
    fill_backward(side, sequence, other)
    first_row(side.costs, side.row)
    for i in range(m):
        score_each_letter(side, other, m - 1 - i, best_above)
        highest, share = NEVER, (i + 1) / m
        for letter in range(len(side.scores)):
            if side.frequencies[letter] > 0:
                highest = max(highest, side.scores[letter])
        gain -= _total_chance(side, now, highest)
        now = Pressure(
            old.goal + share * (new.goal - old.goal),
            old.steepness + share * (new.steepness - old.steepness),
        )
        gain += _total_chance(side, now, highest)
        letter, mark = 0, uniform(state) * side.chances[-1]
        while letter < len(side.chances) - 1 and side.chances[letter] <= mark:
            letter += 1
        sequence[i] = letter
        top, _ = next_row(side.matrix[letter], other, side.costs, False, side.row, side.row)
        best_above = max(best_above, top)
    return gain, side.scores[letter]


@inner_kernel
def _move_letter(sequence: np.ndarray, source: int, destination: int) -> None:
    letter, step = sequence[source], 1 if destination > source else -1
    for at in range(source, destination, step):
        sequence[at] = sequence[at + step]
    sequence[destination] = letter


@inner_kernel
def _shift(
    side: Side,
    sequence: np.ndarray,
    other: np.ndarray,
    pressure: Pressure,
    score: int,
    state: np.ndarray,
) -> int:
    """A Metropolis step that moves one letter elsewhere, often from or to an end."""
    m = len(sequence)
    source = min(max(below(2 * m, state) - m // 2, 0), m - 1)
    destination = min(max(below(2 * m, state) - m // 2, 0), m - 1)
    if source == destination:
        return score
    _move_letter(sequence, source, destination)
    moved = sweep(sequence, 0, len(sequence), other, side.matrix, side.costs, side.row)[0]
    if uniform(state) < math.exp(min(_log_pull(pressure, moved) - _log_pull(pressure, score), 0.0)):
        return moved
    _move_letter(sequence, destination, source)
    return score
