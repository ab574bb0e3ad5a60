"""Local alignment scores in tiles of the lattice, each from the scores along two of its edges.

A node (i, j) has i letters of the first sequence before it, and j of the second. An edge has two
scores for each node: the best there, and the best after one more letter of a gap that crosses the
edge. No score is below zero. Every loop along a row is written so that it runs in vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.scoring.null_model import Gaps

BEST, CROSSING = 0, 1  # a row has them in the same order in gotoh.py
_CELLS_A_CALL = 2**29  # Ctrl-C is noticed only between calls
_WORKING_ROWS = 5
_SCORES, _DELETING, _PAIRS, _OPENED, _SPARE = range(_WORKING_ROWS)


class Lattice(NamedTuple):
    """What is kept of a pair's scores. Tile (down, across) starts at those kept row and column."""

    height: int  # of a tile, in letters of the first sequence
    width: int
    rows: np.ndarray  # by kept row, BEST or CROSSING, and j
    columns: np.ndarray  # by kept column, BEST or CROSSING, and i - 1
    best_ends: np.ndarray  # each tile's best score, and the i and j of the first node that has it
    is_stale: np.ndarray  # whether a tile must be computed; a spare row and column are never read
    working: np.ndarray  # rows for the tile in hand


def new_lattice(m: int, n: int, height: int, width: int) -> Lattice:
    """For sequences of m and n letters. Every tile is stale."""
    down, across = math.ceil(m / height), math.ceil(n / width)
    return Lattice(
        height,
        width,
        rows=np.zeros((down + 1, 2, n + 1), np.int32),
        columns=np.zeros((across, 2, m), np.int32),
        best_ends=np.zeros((down, across, 3), np.int64),
        is_stale=np.ones((down + 1, across + 1), bool),
        working=np.zeros((_WORKING_ROWS, min(width, n) + 1), np.int32),
    )


@inner_kernel
def _enter_gap(inserting: np.ndarray, entering: int, extend: int) -> None:
    """Let a gap from before the tile run along the row, for as long as its score lasts."""
    inserting[0] = entering
    reach = len(inserting)
    if extend > 0:
        reach = min(reach, entering // extend + 1)
    score = np.int32(entering)
    for j in range(reach):
        inserting[j] = max(inserting[j], score)
        score = np.int32(score - extend)


@inner_kernel
def _extend_gaps(working: np.ndarray, length: int, extend: int) -> int:
    """Let the gaps in the row `_OPENED` run on. Returns which row of `working` has the result.

    A gap's reach is doubled until that raises no score.
    """
    current, spare = _OPENED, _SPARE
    reach = 1
    while reach < length:
        scores = working[current]
        cost = np.int32(reach * extend)
        for j in range(reach):
            working[spare, j] = scores[j]
        old, new = working[current, reach:length], working[spare, reach:length]
        raised = np.int32(0)  # has a bit set if any score was
        for j in range(len(old)):
            score = max(old[j], np.int32(scores[j] - cost))
            raised = np.int32(raised | (score ^ old[j]))
            new[j] = score
        if not raised:
            break
        current, spare = spare, current
        reach *= 2
    return current


@inner_kernel
def _store(scores: np.ndarray, kept: np.ndarray) -> bool:
    """Returns whether they differ from those that were kept."""
    changed = False
    for j in range(len(scores)):
        changed |= kept[j] != scores[j]
        kept[j] = scores[j]
    return changed


@inner_kernel
def _sweep_tile(
    first: np.ndarray,
    profile: np.ndarray,
    gaps: Gaps,
    barred: np.ndarray,
    lattice: Lattice,
    down: int,
    across: int,
) -> int:
    """Compute one tile, and mark as stale those that read an edge which changed. Returns its size.

    `barred` starts at the tile's top row.
    """
    n = profile.shape[1]
    top, left = down * lattice.height, across * lattice.width
    bottom, right = min(top + lattice.height, len(first)), min(left + lattice.width, n)
    width = right - left
    best_end = lattice.best_ends[down, across]
    working = lattice.working
    best = working[_SCORES, : width + 1]  # from the node on the edge before the tile
    # The other rows start at the tile's own first node. Insertions reach one past its last.
    own_best = best[1:]
    deleting = working[_DELETING, :width]
    pairs = working[_PAIRS, :width]
    opened = working[_OPENED, : width + 1]
    _store(lattice.rows[down, BEST, left : right + 1], best)
    _store(lattice.rows[down, CROSSING, left + 1 : right + 1], deleting)

    zero = np.int32(0)
    deletion_first, deletion_extend = np.int32(gaps.deletion_first), np.int32(gaps.deletion_extend)
    insertion_first = np.int32(gaps.insertion_first)
    insertion_extend = np.int32(gaps.insertion_extend)
    best_end[0] = 0
    next_barred = 0
    changed_after = False
    for i in range(top, bottom):
        scores = profile[first[i], left:right]
        for j in range(width):
            pairs[j] = max(np.int32(best[j] + scores[j]), zero)
        while barred[next_barred] < (i + 1) * n:
            column = barred[next_barred] - i * n - left
            if 0 <= column < width:
                pairs[column] = 0
            next_barred += 1

        following = opened[1:]
        for j in range(width):
            following[j] = max(np.int32(max(pairs[j], deleting[j]) - insertion_first), zero)
        _enter_gap(opened, lattice.columns[across, CROSSING, i], insertion_extend)
        inserting = working[_extend_gaps(working, width + 1, insertion_extend)]

        best[0] = lattice.columns[across, BEST, i]
        highest = zero
        for j in range(width):
            highest = max(highest, pairs[j])
            others = max(pairs[j], inserting[j])
            own_best[j] = max(others, deleting[j])
            extended = np.int32(deleting[j] - deletion_extend)
            deleting[j] = max(np.int32(others - deletion_first), extended, zero)

        if highest > best_end[0]:
            column = 0
            while pairs[column] < highest:
                column += 1
            best_end[0] = highest
            best_end[1], best_end[2] = i + 1, left + column + 1
        if right < n:
            after = lattice.columns[across + 1]
            changed_after |= after[BEST, i] != best[width]
            changed_after |= after[CROSSING, i] != inserting[width]
            after[BEST, i] = best[width]
            after[CROSSING, i] = inserting[width]

    changed_below = _store(own_best, lattice.rows[down + 1, BEST, left + 1 : right + 1])
    changed_below |= _store(deleting, lattice.rows[down + 1, CROSSING, left + 1 : right + 1])
    if changed_below:
        lattice.is_stale[down + 1, across] = True
    if changed_after:
        lattice.is_stale[down, across + 1] = True
    if changed_below and changed_after:  # the corner may have changed
        lattice.is_stale[down + 1, across + 1] = True
    lattice.is_stale[down, across] = False
    return (bottom - top) * width


@kernel
def sweep_stale_tiles(
    first: np.ndarray, profile: np.ndarray, gaps: Gaps, barred: np.ndarray, lattice: Lattice
) -> int:
    """Compute them in order, or as many as one call may. Returns the number of cells.

    `profile` has each letter's scores against the second sequence. `barred` lists in order the
    pairs that may not be aligned, each as row * len(second) + column, then one past the lattice.
    """
    cells = 0
    barred_above = 0
    for down in range(lattice.best_ends.shape[0]):
        while barred[barred_above] < down * lattice.height * profile.shape[1]:
            barred_above += 1
        ahead = barred[barred_above:]
        for across in range(lattice.best_ends.shape[1]):
            if lattice.is_stale[down, across]:
                cells += _sweep_tile(first, profile, gaps, ahead, lattice, down, across)
        if cells > _CELLS_A_CALL:
            break
    return cells
