"""Gotoh's recursion, one pair at a time, in every mode and for every cost that Biopython takes.

A row holds, for each node: the best score there, and the best after one more deleted letter. A gap
never reopens from itself, which matters when opening costs less than extending.
"""

import math

import numpy as np

from alnsig.engines.costs import Costs
from alnsig.kernels.jit import inner_kernel, kernel

BEST, DELETING = 0, 1
NEVER = -(2**61)
START, PAIR, DELETION, INSERTION = range(4)
# A node's note: its best state in two bits, then the states before its next deletion and insertion.
_BEFORE_DELETION, _BEFORE_INSERTION = 2, 4
_CELLS_A_CALL = 2**27  # Ctrl-C is noticed only between calls
_TRACE_BYTES = 2**26


@inner_kernel
def first_row(costs: Costs, row: np.ndarray) -> None:
    last = len(row) - 1
    for j in range(last + 1):
        here = -(costs.left.insertion_first + costs.left.insertion_extend * (j - 1)) if j else 0
        down = costs.left if j == 0 else costs.right if j == last else costs.inner
        row[j, BEST], row[j, DELETING] = here, here - down.deletion_first


@inner_kernel
def next_row(
    scores: np.ndarray,
    second: np.ndarray,
    costs: Costs,
    last: bool,
    old: np.ndarray,
    new: np.ndarray,
) -> tuple[int, int]:
    """The row below `old`, which `new` may be. Returns its best pair's score and column."""
    across, down, floor = (
        costs.right if last else costs.inner,
        costs.inner,
        0 if costs.local else NEVER,
    )
    diagonal, here = old[0, BEST], max(old[0, DELETING], floor)
    new[0, BEST], new[0, DELETING] = here, here - costs.left.deletion_extend
    inserting, best, column, deleting, others = here - across.insertion_first, NEVER, 0, 0, 0
    for j in range(np.uint64(1), np.uint64(len(old))):
        pair = max(diagonal + scores[second[j - np.uint64(1)]], floor)
        diagonal, deleting, others = old[j, BEST], old[j, DELETING], max(pair, inserting)
        new[j, BEST] = max(others, deleting)
        new[j, DELETING] = max(others - down.deletion_first, deleting - down.deletion_extend)
        inserting = max(
            max(pair, deleting) - across.insertion_first, inserting - across.insertion_extend
        )
        if pair > best:
            best, column = pair, np.int64(j)  # type: ignore[assignment]
    if not costs.local:
        down = costs.right
        new[-1, DELETING] = max(others - down.deletion_first, deleting - down.deletion_extend)
    return best, column


@kernel
def sweep(
    first: np.ndarray,
    start: int,
    stop: int,
    second: np.ndarray,
    matrix: np.ndarray,
    costs: Costs,
    row: np.ndarray,
) -> tuple[int, int, int]:
    """Over these rows: the score, and how many letters of each sequence lie up to its end."""
    best = end_first = end_second = 0
    if start == 0:
        first_row(costs, row)
    for i in range(start, stop):
        top, column = next_row(matrix[first[i]], second, costs, i == len(first) - 1, row, row)
        if top > best:
            best, end_first, end_second = top, i + 1, column
    if costs.local:
        return best, end_first, end_second
    return row[-1, BEST], stop, len(second)


def best_end(
    first: np.ndarray, second: np.ndarray, matrix: np.ndarray, costs: Costs
) -> tuple[int, int, int]:
    if len(second) > len(first):  # the row then spans the shorter sequence
        score, j, i = best_end(second, first, np.ascontiguousarray(matrix.T), costs.transposed())
        return score, i, j
    m, row = len(first), np.empty((len(second) + 1, 2), np.int64)
    rows = max(_CELLS_A_CALL // len(row), 1)
    parts = [
        sweep(first, start, min(start + rows, m), second, matrix, costs, row)
        for start in range(0, max(m, 1), rows)
    ]
    return max(parts, key=lambda part: part[0]) if costs.local else parts[-1]


def trace_back(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    costs: Costs,
    barred: np.ndarray | None = None,
) -> np.ndarray:
    """Coordinates of the best global alignment, or of the best local one that ends at both ends.

    `barred` lists pairs that it may not use, in order, each as row * len(second) + column. Rows are
    recomputed from checkpoints, so memory grows with the square root of their number.
    """
    m, n = len(first), len(second)
    barred = np.append(np.empty(0, np.int64) if barred is None else barred, m * n)
    block = min(m, max(_TRACE_BYTES // n, math.isqrt(16 * m)))
    notes, row = np.empty((block, n + 1), np.uint8), np.empty((n + 1, 2), np.int64)
    first_row(costs, row)

    def fill(start: int, stop: int, row: np.ndarray) -> None:
        ahead = barred[barred.searchsorted(start * n) :]
        fill_notes(first, start, stop, second, matrix, costs, ahead, row, notes)

    starts, checkpoints = range(0, m, block), []
    for start in starts:
        checkpoints.append(row.copy())
        fill(start, min(start + block, m), row)
    corners = np.empty((m + n + 2, 2), np.int64)
    walk = np.array([m, n, START, 0])  # the node, the move that leaves it, the corners so far
    for start in reversed(starts):
        if start != starts[-1]:
            fill(start, start + block, checkpoints[start // block])
        if follow_notes(notes, start, costs.local, walk, corners):
            break
    return corners[: walk[3]][::-1].T.copy()


@kernel
def follow_notes(
    notes: np.ndarray, start: int, local: bool, walk: np.ndarray, corners: np.ndarray
) -> bool:
    """Walk back through one block of rows. True once the alignment's start is reached."""
    i, j, move, count = walk[0], walk[1], walk[2], walk[3]
    while i > start or start == 0:
        if i == 0 or j == 0:
            state = START if local or i == j else DELETION if i else INSERTION
        elif move == START and local:
            state = PAIR
        else:
            shift = _BEFORE_DELETION if move == DELETION else 0
            state = (
                notes[i - 1 - start, j] >> (_BEFORE_INSERTION if move == INSERTION else shift) & 3
            )
        if state != move:
            corners[count, 0], corners[count, 1] = i, j
            count += 1
        if state == START:
            walk[3] = count
            return True
        i, j, move = i - (state != INSERTION), j - (state != DELETION), state
    walk[0], walk[1], walk[2], walk[3] = i, j, move, count
    return False


@inner_kernel
def _better(pair: int, deletion: int, insertion: int) -> tuple[int, int]:
    best = max(pair, deletion, insertion)
    return best, PAIR if best == pair else DELETION if best == deletion else INSERTION


@kernel
def fill_notes(
    first: np.ndarray,
    start: int,
    stop: int,
    second: np.ndarray,
    matrix: np.ndarray,
    costs: Costs,
    barred: np.ndarray,
    row: np.ndarray,
    notes: np.ndarray,
) -> None:
    """As `next_row` for the rows from `start` to `stop`, with a note for each node."""
    n, bar = len(second), 0
    for i in range(start, stop):
        across = costs.right if i == len(first) - 1 and not costs.local else costs.inner
        diagonal, here = row[0, BEST], 0 if costs.local else row[0, DELETING]
        row[0, BEST], row[0, DELETING] = here, here - costs.left.deletion_extend
        inserting = here - across.insertion_first
        for j in range(1, n + 1):
            pair = diagonal + matrix[first[i], second[j - 1]]
            if barred[bar] == i * n + j - 1:
                pair, bar = NEVER, bar + 1
            down = costs.right if j == n and not costs.local else costs.inner
            diagonal, deleting = row[j, BEST], row[j, DELETING]
            best, state = _better(pair, deleting, inserting)
            if costs.local and best <= 0:
                best, state = 0, START
            row[j, BEST] = best
            row[j, DELETING], before_deletion = _better(
                pair - down.deletion_first,
                deleting - down.deletion_extend,
                inserting - down.deletion_first,
            )
            inserting, before_insertion = _better(
                pair - across.insertion_first,
                deleting - across.insertion_first,
                inserting - across.insertion_extend,
            )
            notes[i - start, j] = (
                state | before_deletion << _BEFORE_DELETION | before_insertion << _BEFORE_INSERTION
            )
