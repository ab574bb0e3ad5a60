"""The best local alignment that stays between two diagonals, in time and memory of that band.

A node (i, j) has i letters of the first sequence before it, and j of the second. Its diagonal is
j - i.
"""

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.scoring.null_model import Gaps

_NEVER = -(2**61)
# The last column of an alignment. A node's note has two bits for each: the column before it.
_PAIR, _DELETION, _INSERTION, _START = range(4)
_MOST_NODES = 2_000_000_000  # each has a note of one byte


def align_in_band(
    first: np.ndarray, second: np.ndarray, matrix: np.ndarray, gaps: Gaps, band: tuple[int, int]
) -> tuple[int, np.ndarray]:
    """The score and Biopython's coordinates. `band` is the lowest diagonal and the highest."""
    lowest, highest = max(band[0], -len(first)), min(band[1], len(second))
    width = max(highest - lowest + 1, 1)
    if len(first) * width > _MOST_NODES:
        raise AlnsigError(
            f"an alignment of {len(first):,} letters over {width:,} diagonals is too large to trace"
        )
    notes = np.empty((len(first) + 1, width), np.uint8)
    scores = np.full((width + 2, 3), _NEVER, np.int64)
    score, i, j = fill_band(first, second, matrix, gaps, lowest, scores, notes)
    if score <= 0:
        return 0, np.zeros((2, 0), np.int64)
    corners = np.empty((i + j + 1, 2), np.int64)
    count = follow_band(notes, lowest, i, j, corners)
    return score, corners[:count][::-1].T.copy()


@inner_kernel
def _best_of(pair: int, deletion: int, insertion: int) -> tuple[int, int]:
    """The highest of three scores, and which it is."""
    if pair >= deletion and pair >= insertion:
        return pair, _PAIR
    if deletion >= insertion:
        return deletion, _DELETION
    return insertion, _INSERTION


@kernel
def fill_band(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: Gaps,
    lowest: int,
    scores: np.ndarray,
    notes: np.ndarray,
) -> tuple[int, int, int]:
    """Gotoh's recursion. Returns the best score, and the node at which it ends.

    `scores` has a row for each diagonal and a spare one at either end. It is overwritten from left
    to right, so a node finds the one before it in its own row, and the one above it in the next.
    """
    best = best_i = best_j = 0
    for i in range(1, len(first) + 1):
        for j in range(max(i + lowest, 1), min(i + lowest + notes.shape[1], len(second) + 1)):
            at = j - i - lowest + 1
            pair, before_pair = _best_of(scores[at, 0], scores[at, 1], scores[at, 2])
            if pair <= 0:
                pair, before_pair = 0, _START
            pair += matrix[first[i - 1], second[j - 1]]
            deletion, before_deletion = _best_of(
                scores[at + 1, _PAIR] - gaps.deletion_first,
                scores[at + 1, _DELETION] - gaps.deletion_extend,
                scores[at + 1, _INSERTION] - gaps.deletion_first,
            )
            insertion, before_insertion = _best_of(
                scores[at - 1, _PAIR] - gaps.insertion_first,
                scores[at - 1, _DELETION] - gaps.insertion_first,
                scores[at - 1, _INSERTION] - gaps.insertion_extend,
            )
            scores[at, _PAIR] = pair
            scores[at, _DELETION] = max(deletion, _NEVER)
            scores[at, _INSERTION] = max(insertion, _NEVER)
            notes[i, at - 1] = before_pair | before_deletion << 2 | before_insertion << 4
            if pair > best:
                best, best_i, best_j = pair, i, j
    return best, best_i, best_j


@kernel
def follow_band(notes: np.ndarray, lowest: int, i: int, j: int, corners: np.ndarray) -> int:
    """Write the corners of the alignment that ends at (i, j), last first. Returns their number."""
    corners[0, 0], corners[0, 1] = i, j
    count, column = 1, _PAIR
    while column != _START:
        before = (np.int64(notes[i, j - i - lowest]) >> (2 * column)) & 3
        if column != _INSERTION:
            i -= 1
        if column != _DELETION:
            j -= 1
        if before != column:
            corners[count, 0], corners[count, 1] = i, j
            count += 1
        column = int(before)
    return count
