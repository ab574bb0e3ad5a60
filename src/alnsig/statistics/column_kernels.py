"""Scoring alignments as they are drawn and judging them, many in one call.

`scoring/paths.py` has the plain form of the scoring.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import kernel, reproducible_kernel
from alnsig.kernels.vectors import add, lane_count, load, maximum, splat, store, where_equal
from alnsig.scoring.null_model import Gaps
from alnsig.statistics.islands import Law
from alnsig.statistics.pair_kernels import SCORE, Composition, judge

_DEAREST = 2**31  # as good as forbidden, and its multiples do not overflow
_NO_GAP, _DELETION, _INSERTION = range(3)
_MOST_LANES = 16  # of 32 bits, in the widest vector
GAP_CODE = 255  # no alphabet has so many letters


@reproducible_kernel
def _best_run(
    matrix: np.ndarray,
    gaps: Gaps,
    first: np.ndarray,
    second: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> tuple[int, int, int, int, int]:
    """The score, and its start and end in each sequence. A score of -1 is for a faulty path."""
    best = running = last_gap = top = left = from_i = from_j = to_i = to_j = 0
    for corner in range(len(rows) - 1):
        i, j = rows[corner], columns[corner]
        down, across = rows[corner + 1] - i, columns[corner + 1] - j
        inside = 0 <= i <= i + down <= len(first) and 0 <= j <= j + across <= len(second)
        if not inside or (down != across and min(down, across) > 0):
            return -1, 0, 0, 0, 0
        if corner == 0:
            top, left = i, j
        for step in range(down if down == across else 1):
            next_i, next_j = i + step + 1, j + step + 1
            if down == across:
                running, last_gap = running + matrix[first[i + step], second[j + step]], 0
            else:
                opening = gaps.deletion_first if down else gaps.insertion_first
                extend = min(gaps.deletion_extend if down else gaps.insertion_extend, _DEAREST)
                kind, next_i, next_j = 1 if down else 2, i + down, j + across
                running -= (extend if kind == last_gap else opening) + extend * (down + across - 1)
                last_gap = kind
            if running <= 0:
                running, top, left = 0, next_i, next_j
            if running > best:
                best, from_i, from_j, to_i, to_j = running, top, left, next_i, next_j
    return best, from_i, to_i, from_j, to_j


@reproducible_kernel
def _count(codes: np.ndarray, start: int, end: int, counts: np.ndarray) -> None:
    for a in range(len(counts)):
        counts[a] = 0
    for position in range(start, end):
        counts[codes[position]] += 1


@reproducible_kernel
def judge_alignments(
    law: Law,
    model: Composition,
    missing: np.ndarray,
    matrix: np.ndarray,
    gaps: Gaps,
    unit: float,
    counts: np.ndarray,
    scratch: np.ndarray,
    codes: np.ndarray,
    layout: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    """An alignment that cannot be read gets the SCORE NaN.

    For each pair, `layout` has where its two sequences start and end in `codes`; its score, or -1
    to score it as drawn; whether counts of further letters follow; the number of corners; the two
    rows of its coordinates; and then any such counts, for each sequence.
    """
    at = 0
    for pair in range(len(verdicts)):
        first, second = codes[layout[at] : layout[at + 1]], codes[layout[at + 2] : layout[at + 3]]
        score, has_more, corners, at = layout[at + 4], layout[at + 5], layout[at + 6], at + 7
        rows, columns = layout[at : at + corners], layout[at + corners : at + 2 * corners]
        at += 2 * corners
        drawn, top, bottom, left, right = _best_run(matrix, gaps, first, second, rows, columns)
        if 0 <= score != drawn:  # the corners are just its two ends
            top, bottom, left, right = rows[0], rows[corners - 1], columns[0], columns[corners - 1]
        score = drawn if score < 0 else score
        _count(first, 0, len(first), counts[0])
        _count(second, 0, len(second), counts[1])
        _count(first, top, bottom, counts[2])
        _count(second, left, right, counts[3])
        for a in range(2 * counts.shape[1] * has_more):
            counts[a // counts.shape[1], a % counts.shape[1]] += layout[at]
            at += 1
        judge(law, model, missing, score * unit, counts, 2, False, scratch, verdicts[pair])
        verdicts[pair, SCORE] = score * unit if score >= 0 else math.nan


@reproducible_kernel
def lay_out_rows(
    filled: np.ndarray,
    bounds: np.ndarray,
    further: np.ndarray,
    row: int,
    others: np.ndarray,
    layout: np.ndarray,
) -> None:
    """The `layout` of one row of an MSA with each of some others.

    `filled` is 0 in a gap. `further` counts the letters of each row's sequence that lie outside
    the MSA, for when it is the first of a pair, and for when it is the second.
    """
    at, width = 0, filled.shape[1]
    for other in others:
        layout[at], layout[at + 1] = bounds[row], bounds[row + 1]
        layout[at + 2], layout[at + 3] = bounds[other], bounds[other + 1]
        rows, columns = layout[at + 7 :], layout[at + 8 + width :]
        i = j = count = last = 0
        for column in range(width):
            down, across = int(filled[row, column] > 0), int(filled[other, column] > 0)
            kind = down + 2 * across
            if kind and kind != last:
                rows[count], columns[count] = i, j
                count += 1
                last = kind
            i, j = i + down, j + across
        rows[count], columns[count] = i, j
        count += 1
        for corner in range(count):
            rows[count + corner] = columns[corner]
        layout[at + 4] = -1  # to be scored as drawn
        layout[at + 5] = 1  # counts of further letters follow
        layout[at + 6] = count
        at += 7 + 2 * count
        letters = further.shape[2]
        for a in range(letters):
            layout[at + a] = further[0, row, a]
            layout[at + letters + a] = further[1, other, a]
        at += 2 * letters


class Columns(NamedTuple):
    """An MSA by its columns, so that one row can be scored against all at once."""

    codes: np.ndarray  # [column, row]; GAP_CODE in a gap
    owners: np.ndarray  # the rows that have a letter, for one column after another
    starts: np.ndarray  # where each column starts in `owners`


@kernel
def best_runs(
    table: np.ndarray, costs: np.ndarray, columns: Columns, row: int, state: np.ndarray
) -> None:
    """Write in `state[0]` the score that `_best_run` gives one row of an MSA with each row.

    `table` is the matrix, with a column GAP_CODE whose value no score has. `costs` has those of a
    deletion's and an insertion's next step, after a pair of letters, a deletion or an insertion.
    `state` is four rows of zeros, of the table's type, and long enough for whole vectors.
    """
    best, running, last_gap, scores = state[0], state[1], state[2], state[3]
    zero = splat(best, 0)
    gap_mark = splat(best, table[0, GAP_CODE])
    deletion = splat(best, _DELETION)
    opening = splat(best, -costs[0, _NO_GAP])
    extending = splat(best, -costs[0, _DELETION])
    count = np.uint64(columns.codes.shape[1])
    for column in range(len(columns.codes)):
        codes = columns.codes[column]
        if codes[row] == GAP_CODE:  # most columns of a deep MSA, and few rows have a letter there
            for other in columns.owners[columns.starts[column] : columns.starts[column + 1]]:
                running[other] = max(running[other] - costs[1, np.uint64(last_gap[other])], 0)
                last_gap[other] = _INSERTION
            continue
        against = table[codes[row]]
        for other in range(count):
            scores[other] = against[codes[other]]
        for at in range(0, len(best), lane_count(best)):
            score = load(scores, at)
            in_a_gap = where_equal(load(last_gap, at), deletion, extending, opening)
            step = where_equal(score, gap_mark, in_a_gap, score)
            total = maximum(add(load(running, at), step), zero)
            store(running, at, total)
            store(best, at, maximum(load(best, at), total))
            store(last_gap, at, where_equal(score, gap_mark, deletion, zero))


class RowScorer:
    """Gives `best_runs` its arrays, in the narrowest integers that no run can overflow."""

    def __init__(self, matrix: np.ndarray, gaps: Gaps, columns: Columns) -> None:
        dearest = int(np.abs(matrix).max()) * len(columns.codes) + 1  # it ends any run
        dtype = np.int32 if dearest < 2**30 else np.int64
        self._columns = columns
        self._table = np.full((len(matrix), GAP_CODE + 1), dearest, dtype)
        self._table[:, : len(matrix)] = matrix
        costs = [
            [gaps.deletion_first, gaps.deletion_extend, gaps.deletion_first],
            [gaps.insertion_first, gaps.insertion_first, gaps.insertion_extend],
        ]
        self._costs = np.minimum(costs, dearest).astype(dtype)

    def scores(self, row: int) -> np.ndarray:
        """Of the best run of columns with each row, in the matrix's units."""
        count = self._columns.codes.shape[1]
        state = np.zeros((4, count + -count % _MOST_LANES), self._table.dtype)
        best_runs(self._table, self._costs, self._columns, row, state)
        return state[0, :count]
