"""Smith-Waterman in numba, for every scoring system that Biopython's Gotoh recursion takes.

A gap state never reopens from itself, which matters when opening costs less than extending.
"""

import math

import numpy as np

from alnsig.kernels.jit import kernel
from alnsig.scoring.null_model import Gaps

_NEVER = -(2**60)
_START, _PAIR, _DELETION, _INSERTION = 0, 1, 2, 3
_TRACE_BYTES = 2**26


def _fresh_row(length: int) -> np.ndarray:
    return np.full((length, 3), _NEVER, np.int64)


def best_end(
    first: np.ndarray, second: np.ndarray, matrix: np.ndarray, gaps: Gaps
) -> tuple[int, int, int]:
    """The best score, and how many letters of each sequence lie up to its end."""
    if len(second) > len(first):  # the state then spans the shorter sequence
        score, j, i = best_end(second, first, np.ascontiguousarray(matrix.T), gaps.transposed())
        return score, i, j
    return _best_end(first, second, matrix, np.array(gaps))


@kernel
def _best_end(
    first: np.ndarray, second: np.ndarray, matrix: np.ndarray, gaps: np.ndarray
) -> tuple[int, int, int]:
    deletion_first, deletion_extend, insertion_first, insertion_extend = gaps
    not_deleting = np.zeros(len(second), np.int64)
    deleting = np.zeros(len(second), np.int64)
    best = end_first = end_second = 0
    for i in range(len(first)):
        scores = matrix[first[i]]
        diagonal = not_inserting = inserting = 0
        for j in range(len(second)):
            pair = max(diagonal + scores[second[j]], 0)
            diagonal = max(not_deleting[j], deleting[j])
            deletion = max(not_deleting[j] - deletion_first, deleting[j] - deletion_extend)
            inserting = max(not_inserting - insertion_first, inserting - insertion_extend)
            not_deleting[j], deleting[j] = max(pair, inserting), deletion
            not_inserting = max(pair, deletion)
            if pair > best:
                best, end_first, end_second = pair, i + 1, j + 1
    return best, end_first, end_second


def trace_back(first: np.ndarray, second: np.ndarray, matrix: np.ndarray, gaps: Gaps) -> np.ndarray:
    """Coordinates of the best local alignment that ends by pairing both last letters.

    Rows are recomputed from checkpoints, so memory grows with the square root of their number.
    """
    costs = np.array(gaps)
    block = min(len(first), max(_TRACE_BYTES // len(second), math.isqrt(24 * len(first))))
    moves = np.empty((block, len(second)), np.uint8)
    starts = range(0, len(first), block)
    row, checkpoints = _fresh_row(len(second)), []
    for start in starts:
        checkpoints.append(row.copy())
        _fill(first[start : start + block], second, matrix, costs, row, moves)
    i, j, state = len(first), len(second), _PAIR
    corners = [(i, j)]
    while state != _START:
        start = (i - 1) // block * block
        if start != starts[-1]:
            _fill(first[start:i], second, matrix, costs, checkpoints[start // block], moves)
        while state != _START and i > start:
            previous = (int(moves[i - 1 - start, j - 1]) >> (2 * state - 2)) & 3
            i, j = i - (state != _INSERTION), j - (state != _DELETION)
            if previous != state:
                corners.append((i, j))
            state = previous
    return np.array(corners[::-1]).T


@kernel
def _better(pair: int, deletion: int, insertion: int) -> tuple[int, int]:
    best = max(pair, deletion, insertion)
    return best, _PAIR if best == pair else _DELETION if best == deletion else _INSERTION


@kernel
def _fill(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: np.ndarray,
    row: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Advance `row`, and note in two bits each the state that each of the three came from."""
    deletion_first, deletion_extend, insertion_first, insertion_extend = gaps
    for i in range(len(first)):
        diagonal, diagonal_state = 0, _START
        pair = deletion = insertion = _NEVER
        for j in range(len(second)):
            insertion, before_insertion = _better(
                pair - insertion_first, deletion - insertion_first, insertion - insertion_extend
            )
            deletion, before_deletion = _better(
                row[j, 0] - deletion_first, row[j, 1] - deletion_extend, row[j, 2] - deletion_first
            )
            pair = diagonal + matrix[first[i], second[j]]
            moves[i, j] = diagonal_state | before_deletion << 2 | before_insertion << 4
            diagonal, diagonal_state = _better(row[j, 0], row[j, 1], row[j, 2])
            if diagonal <= 0:
                diagonal, diagonal_state = 0, _START
            row[j, 0], row[j, 1], row[j, 2] = pair, deletion, insertion
