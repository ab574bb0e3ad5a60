"""The best local alignment that stays inside a band, in time and memory of that band.

A node (i, j) has i letters of the first sequence before it, and j of the second. Its row is i, its
column j, and its diagonal j - i.
"""

from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.scoring.null_model import Gaps

_NEVER = -(2**61)
# The last column of an alignment. A node's note has two bits for each: the column before it.
_PAIR, _DELETION, _INSERTION, _START = range(4)
_BARRED = 255  # a note, before the band is filled: no pair of letters may end at this node
_MOST_NODES = 2_000_000_000  # each has a note of one byte
NO_RUNS = np.zeros((0, 3), np.int64)


class Band(NamedTuple):
    """Row `top + r` has the nodes in the columns from `starts[r]` up to `stops[r]`."""

    top: int  # at least 1, as are the starts
    starts: np.ndarray
    stops: np.ndarray


def align_in_band(
    first: np.ndarray, second: np.ndarray, matrix: np.ndarray, gaps: Gaps, band: tuple[int, int]
) -> tuple[int, np.ndarray]:
    """The score and Biopython's coordinates. `band` is the lowest diagonal and the highest."""
    rows = np.arange(1, len(first) + 1)
    starts = np.clip(rows + band[0], 1, len(second) + 1)
    stops = np.clip(rows + band[1] + 1, starts, len(second) + 1)
    return align_inside(first, second, matrix, gaps, Band(1, starts, stops))


def align_inside(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: Gaps,
    band: Band,
    barred: np.ndarray = NO_RUNS,
) -> tuple[int, np.ndarray]:
    """The score and Biopython's coordinates.

    `barred` has runs of pairs that may not be aligned: where each starts in the first sequence and
    in the second, and its length.
    """
    offsets = np.zeros(len(band.starts) + 1, np.int64)  # of each row's notes
    np.cumsum(band.stops - band.starts, out=offsets[1:])
    if offsets[-1] > _MOST_NODES:
        raise AlnsigError(
            f"an alignment of {len(band.starts):,} letters, in a band of {offsets[-1]:,} cells, "
            "is too large to trace"
        )
    if not offsets[-1]:
        return 0, np.zeros((2, 0), np.int64)
    notes = np.zeros(offsets[-1], np.uint8)
    if len(barred):
        bar_runs(barred, band, offsets, notes)
    left = int(band.starts.min()) - 1
    scores = np.empty((int(band.stops.max()) - left, 3), np.int64)
    score, i, j = fill_band(first, second, matrix, gaps, band, left, scores, notes)
    if score <= 0:
        return 0, np.zeros((2, 0), np.int64)
    corners = np.empty((2 * len(band.starts) + len(scores), 2), np.int64)
    count = follow_band(band, offsets, notes, i, j, corners)
    return score, corners[:count][::-1].T.copy()


@kernel
def bar_runs(barred: np.ndarray, band: Band, offsets: np.ndarray, notes: np.ndarray) -> None:
    for run in range(len(barred)):
        start, length = barred[run, 0], barred[run, 2]
        diagonal = barred[run, 1] - start
        last_row = min(start + length, band.top + len(band.starts) - 1)
        for i in range(max(start + 1, band.top), last_row + 1):
            row = i - band.top
            if band.starts[row] <= i + diagonal < band.stops[row]:
                notes[offsets[row] + i + diagonal - band.starts[row]] = _BARRED


@inner_kernel
def _best_of(pair: int, deletion: int, insertion: int) -> tuple[int, int]:
    """The highest of three scores, and which it is."""
    of_gaps = max(deletion, insertion)
    which_gap = _DELETION if deletion >= insertion else _INSERTION
    return max(pair, of_gaps), (_PAIR if pair >= of_gaps else which_gap)


@inner_kernel
def _forget(scores: np.ndarray, start: int, stop: int) -> None:
    for at in range(start, stop):
        scores[at, _PAIR] = scores[at, _DELETION] = scores[at, _INSERTION] = _NEVER


@inner_kernel
def _fill_row(
    of_letter: np.ndarray,
    letters: np.ndarray,
    gaps: Gaps,
    corner: np.ndarray,
    scores: np.ndarray,
    notes: np.ndarray,
) -> tuple[int, int]:
    """Returns the row's best score and its place. `corner` is above and before its first node."""
    best = best_at = 0
    diagonal, before_pair = _best_of(corner[_PAIR], corner[_DELETION], corner[_INSERTION])
    pair = deletion = insertion = _NEVER  # of the node to the left
    for at in range(len(letters)):
        insertion, before_insertion = _best_of(
            pair - gaps.insertion_first,
            deletion - gaps.insertion_first,
            insertion - gaps.insertion_extend,
        )
        deletion, before_deletion = _best_of(
            scores[at, _PAIR] - gaps.deletion_first,
            scores[at, _DELETION] - gaps.deletion_extend,
            scores[at, _INSERTION] - gaps.deletion_first,
        )
        pair = max(diagonal, 0) + of_letter[letters[at]]
        if notes[at] == _BARRED:
            pair = _NEVER
        before_pair = before_pair if diagonal > 0 else _START
        note = before_pair | before_deletion << 2 | before_insertion << 4
        diagonal, before_pair = _best_of(
            scores[at, _PAIR], scores[at, _DELETION], scores[at, _INSERTION]
        )
        deletion, insertion = max(deletion, _NEVER), max(insertion, _NEVER)
        notes[at] = note
        scores[at, _PAIR] = pair
        scores[at, _DELETION] = deletion
        scores[at, _INSERTION] = insertion
        if pair > best:
            best, best_at = pair, at
    return best, best_at


@kernel
def fill_band(
    first: np.ndarray,
    second: np.ndarray,
    matrix: np.ndarray,
    gaps: Gaps,
    band: Band,
    left: int,
    scores: np.ndarray,
    notes: np.ndarray,
) -> tuple[int, int, int]:
    """Gotoh's recursion. Returns the best score, and the node at which it ends.

    `scores` has a row for each column from `left` on. Each row of nodes overwrites the one above.
    """
    best = best_i = best_j = done = start_above = stop_above = 0
    for row in range(len(band.starts)):
        i, start, stop = band.top + row, band.starts[row] - left, band.stops[row] - left
        _forget(scores, start - 1, min(start_above, stop))
        _forget(scores, max(stop_above, start - 1), stop)
        start_above, stop_above = start, stop
        above, letters = scores[start:stop], second[left + start - 1 : left + stop - 1]
        corner = scores[start - 1]
        highest, at = _fill_row(matrix[first[i - 1]], letters, gaps, corner, above, notes[done:])
        done += stop - start
        if highest > best:
            best, best_i, best_j = highest, i, left + start + at
    return best, best_i, best_j


@kernel
def follow_band(
    band: Band, offsets: np.ndarray, notes: np.ndarray, i: int, j: int, corners: np.ndarray
) -> int:
    """Write the corners of the alignment that ends at (i, j), last first. Returns their number."""
    corners[0, 0], corners[0, 1] = i, j
    count, column = 1, _PAIR
    while column != _START:
        row = i - band.top
        before = (np.int64(notes[offsets[row] + j - band.starts[row]]) >> (2 * column)) & 3
        if column != _INSERTION:
            i -= 1
        if column != _DELETION:
            j -= 1
        if before != column:
            corners[count, 0], corners[count, 1] = i, j
            count += 1
        column = int(before)
    return count
