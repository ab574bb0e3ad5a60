"""Scoring alignments as they are drawn and judging them, many in one call.

`scoring/paths.py` has the plain form of the scoring.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import kernel, reproducible_kernel
from alnsig.scoring.null_model import Gaps
from alnsig.statistics.islands import Law
from alnsig.statistics.pair_kernels import SCORE, Composition, judge

_DEAREST = 2**31  # as good as forbidden, and its multiples do not overflow
_NO_GAP, _DELETION, _INSERTION = range(3)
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
            down, across = np.int64(filled[row, column]), np.int64(filled[other, column])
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
    matrix: np.ndarray,
    gaps: Gaps,
    columns: Columns,
    row: int,
    scratch: np.ndarray,
    best: np.ndarray,
) -> None:
    """Write the score that `_best_run` gives one row of an MSA with each row."""
    running, last_gap = scratch[0], scratch[1]
    deletion_first = min(gaps.deletion_first, _DEAREST)
    deletion_extend = min(gaps.deletion_extend, _DEAREST)
    insertion_first = min(gaps.insertion_first, _DEAREST)
    insertion_extend = min(gaps.insertion_extend, _DEAREST)
    for other in range(len(best)):
        running[other] = best[other] = 0
        last_gap[other] = _NO_GAP
    for column in range(len(columns.codes)):
        codes = columns.codes[column]
        if codes[row] == GAP_CODE:  # most columns of a deep MSA, and few rows have a letter there
            for at in range(columns.starts[column], columns.starts[column + 1]):
                other = columns.owners[at]
                cost = insertion_extend if last_gap[other] == _INSERTION else insertion_first
                running[other] = max(running[other] - cost, 0)
                last_gap[other] = _INSERTION
            continue
        scores = matrix[codes[row]]
        last_letter = len(scores) - 1
        for other in range(len(best)):
            is_gap = codes[other] == GAP_CODE
            cost = deletion_extend if last_gap[other] == _DELETION else deletion_first
            score = scores[min(codes[other], last_letter)]  # read even in a gap, to avoid a branch
            total = max(running[other] + (-cost if is_gap else score), 0)
            running[other] = total
            best[other] = max(best[other], total)
            last_gap[other] = _DELETION if is_gap else _NO_GAP
