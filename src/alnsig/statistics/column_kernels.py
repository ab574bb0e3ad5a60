"""Scoring alignments as they are drawn and judging them, many in one call.

`scoring/paths.py` has the plain form of the scoring.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from alnsig.kernels.calling import record_type
from alnsig.kernels.jit import kernel, reproducible_kernel
from alnsig.kernels.vectors import add, lane_count, load, maximum, splat, store, where_equal
from alnsig.scoring.null_model import Gaps
from alnsig.statistics.islands import Law
from alnsig.statistics.pair_kernels import (
    Composition,
    Letters,
    Workspace,
    judge_background,
    judge_segments,
    judge_sequences,
    take_second_sequence,
)
from alnsig.statistics.simple_repeats import mark_repeats

_DEAREST = 2**31  # as good as forbidden, and its multiples do not overflow
_NO_GAP, _DELETION, _INSERTION = range(3)
_MOST_LANES = 16  # of 32 bits, in the widest vector
_LARGEST_NARROW = 2**30  # the sum of two such scores still fits 32 bits
GAP_CODE = 255  # no alphabet has so many letters
_UNREADABLE = -1  # the score of a path that is no alignment of its sequences
AS_DRAWN = -1  # in place of a score: take that of the best run of columns
NO_ROW = -1
# Repeats that supply less than this share of a score are let be. The rest is then at least four
# times as long as a repeat, and significant without it.
_LEAST_REPEAT_SHARE = 0.2
# What a match keeps if only one of its letters is in a repeat. Most of a bisulfite read can pass
# for a repeat: with 0, perfect reads lose their hits; with 1, runs of T hit every run of C and T.
_ONE_SIDED_SHARE = 0.5

ALIGNMENT_RECORD = record_type(
    np.int64,
    [
        "first_start",  # the first sequence, in `codes`
        "first_end",
        "second_start",
        "second_end",
        "corners_start",  # the path, in `coordinates`
        "corners_end",
        "steps",  # the score, or AS_DRAWN
        "first_unseen",  # a row of `unseen`, or NO_ROW
        "second_unseen",
    ],
)


class Alignments(NamedTuple):
    """Many alignments, with their parts end to end."""

    records: np.ndarray  # an ALIGNMENT_RECORD for each
    codes: np.ndarray
    coordinates: np.ndarray  # [sequence, corner], as in Biopython
    unseen: np.ndarray  # [row, letter]: counts of a sequence's letters that `codes` lacks
    marked: np.ndarray  # room for a copy of `codes`, with simple repeats marked


class ColumnScoring(NamedTuple):
    matrix: np.ndarray  # in steps, with a last row and column of zeros for the letters of repeats
    gaps: Gaps
    unit: float  # one step, in the user's units
    discounts_repeats: bool


class Run(NamedTuple):
    """A stretch of an alignment's columns: its score, and its range in each sequence."""

    steps: int
    first_start: int
    first_end: int
    second_start: int
    second_end: int


@reproducible_kernel
def _gap_cost(gaps: Gaps, kind: int, length: int, last_gap: int) -> int:
    """In steps. A gap that follows one of its own kind extends that."""
    if kind == _DELETION:
        first, extend = gaps.deletion_first, min(gaps.deletion_extend, _DEAREST)
    else:
        first, extend = gaps.insertion_first, min(gaps.insertion_extend, _DEAREST)
    if kind == last_gap:
        return extend * length
    return first + extend * (length - 1)


@reproducible_kernel
def _column_score(matrix: np.ndarray, first: int, second: int) -> float:
    """In steps. `first` is raised by `len(matrix)` if just one of the two is in a repeat."""
    if first < len(matrix):
        return float(matrix[first, second])
    score = float(matrix[first - len(matrix), second])
    return min(score, _ONE_SIDED_SHARE * score)


@reproducible_kernel
def _best_run(
    scoring: ColumnScoring,
    first: np.ndarray,
    second: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> Run:
    """The run of columns that scores most, on the path with corners at `rows` and `columns`."""
    best = Run(0, 0, 0, 0, 0)
    running = highest = 0.0
    top, left = rows[0], columns[0]  # where the running score was last 0
    last_gap = _NO_GAP
    for corner in range(len(rows) - 1):
        i, j = rows[corner], columns[corner]
        next_i, next_j = rows[corner + 1], columns[corner + 1]
        down, across = next_i - i, next_j - j
        is_inside = 0 <= i <= next_i <= len(first) and 0 <= j <= next_j <= len(second)
        is_straight = down == across or min(down, across) == 0
        if not (is_inside and is_straight):
            return Run(_UNREADABLE, 0, 0, 0, 0)
        if down == across:
            for step in range(down):
                running += _column_score(scoring.matrix, int(first[i + step]), second[j + step])
                last_gap = _NO_GAP
                if running <= 0:
                    running = 0.0
                    top, left = i + step + 1, j + step + 1
                if running > highest:
                    highest = running
                    best = Run(int(running), top, i + step + 1, left, j + step + 1)
        else:
            kind = _DELETION if down else _INSERTION
            running -= _gap_cost(scoring.gaps, kind, down + across, last_gap)
            last_gap = kind
            if running <= 0:
                running = 0.0
                top, left = next_i, next_j
    return best


@reproducible_kernel
def _count(codes: np.ndarray, start: int, end: int, counts: np.ndarray) -> None:
    for a in range(len(counts)):
        counts[a] = 0
    for position in range(start, end):
        counts[codes[position]] += 1


@reproducible_kernel
def _count_sequence(codes: np.ndarray, unseen: np.ndarray, row: int, letters: Letters) -> None:
    _count(codes, 0, len(codes), letters.counts)
    if row != NO_ROW:
        for a in range(len(letters.counts)):
            letters.counts[a] += unseen[row, a]


@reproducible_kernel
def _uncount_repeats(
    codes: np.ndarray, marked: np.ndarray, mark: int, start: int, end: int, counts: np.ndarray
) -> None:
    for position in range(start, end):
        if marked[position] == mark:
            counts[codes[position]] -= 1


@reproducible_kernel
def _mark(
    scoring: ColumnScoring, codes: np.ndarray, marked: np.ndarray, start: int, end: int
) -> bool:
    """Mark the repeats of this stretch, judged by its own letters. Returns whether it has any."""
    mark = len(scoring.matrix) - 1
    return mark_repeats(codes[start:end], scoring.matrix, mark, marked[start:end])


@reproducible_kernel
def _leave_out_repeats(
    codes: np.ndarray,
    marked: np.ndarray,
    mark: int,
    run: tuple[int, int],
    rest: tuple[int, int],
    letters: Letters,
) -> None:
    """Take the repeats of the best `run` out of a sequence's counts. Its segment becomes `rest`."""
    _uncount_repeats(codes, marked, mark, run[0], run[1], letters.counts)
    _count(codes, rest[0], rest[1], letters.segment_counts)
    _uncount_repeats(codes, marked, mark, rest[0], rest[1], letters.segment_counts)


class _Drawn(NamedTuple):
    """One alignment: its sequences, its path's corners in each, and room to mark their repeats."""

    first: np.ndarray
    second: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    first_marked: np.ndarray
    second_marked: np.ndarray


@reproducible_kernel
def _drawn(alignments: Alignments, record: Any) -> _Drawn:
    return _Drawn(
        alignments.codes[record.first_start : record.first_end],
        alignments.codes[record.second_start : record.second_end],
        alignments.coordinates[0][record.corners_start : record.corners_end],
        alignments.coordinates[1][record.corners_start : record.corners_end],
        alignments.marked[record.first_start : record.first_end],
        alignments.marked[record.second_start : record.second_end],
    )


@reproducible_kernel
def _mark_one_sided(scoring: ColumnScoring, drawn: _Drawn) -> None:
    """Give the columns with only one marked letter their letters back, for `_column_score`."""
    first, second, rows, columns, first_marked, second_marked = drawn
    for corner in range(len(rows) - 1):
        paired = min(rows[corner + 1] - rows[corner], columns[corner + 1] - columns[corner])
        for step in range(paired):
            i, j = rows[corner] + step, columns[corner] + step
            if (first_marked[i] == first[i]) != (second_marked[j] == second[j]):
                first_marked[i] = first[i] + len(scoring.matrix)
                second_marked[j] = second[j]


@reproducible_kernel
def _run_outside_repeats(scoring: ColumnScoring, drawn: _Drawn, run: Run) -> Run:
    """The best run once repeats are discounted. `run` is the best without that."""
    if not scoring.discounts_repeats or run.steps <= 0:
        return run
    first, second, rows, columns, first_marked, second_marked = drawn
    # The letters around the run have no say in its repeats, since not every format shows them.
    in_first = _mark(scoring, first, first_marked, run.first_start, run.first_end)
    in_second = _mark(scoring, second, second_marked, run.second_start, run.second_end)
    if not (in_first or in_second):
        return run
    # A path through an MSA goes on beyond the run, and may hold a real hit there.
    _mark(scoring, first, first_marked, rows[0], run.first_start)
    _mark(scoring, first, first_marked, run.first_end, rows[-1])
    _mark(scoring, second, second_marked, columns[0], run.second_start)
    _mark(scoring, second, second_marked, run.second_end, columns[-1])
    _mark_one_sided(scoring, drawn)
    rest = _best_run(scoring, first_marked, second_marked, rows, columns)
    if run.steps - rest.steps < _LEAST_REPEAT_SHARE * run.steps:
        return run
    return rest


@reproducible_kernel
def _count_without_repeats(drawn: _Drawn, mark: int, best: Run, rest: Run, work: Workspace) -> None:
    in_best = best.first_start, best.first_end
    in_rest = rest.first_start, rest.first_end
    _leave_out_repeats(drawn.first, drawn.first_marked, mark, in_best, in_rest, work.first)
    in_best = best.second_start, best.second_end
    in_rest = rest.second_start, rest.second_end
    _leave_out_repeats(drawn.second, drawn.second_marked, mark, in_best, in_rest, work.second)


@reproducible_kernel
def _count_letters(
    drawn: _Drawn, run: Run, unseen: np.ndarray, record: Any, work: Workspace
) -> None:
    """Count the letters of both sequences, and of their segments in this `run`, into `work`."""
    _count_sequence(drawn.first, unseen, record.first_unseen, work.first)
    _count_sequence(drawn.second, unseen, record.second_unseen, work.second)
    _count(drawn.first, run.first_start, run.first_end, work.first.segment_counts)
    _count(drawn.second, run.second_start, run.second_end, work.second.segment_counts)


@reproducible_kernel
def judge_alignments(
    scoring: ColumnScoring,
    law: Law,
    model: Composition,
    work: Workspace,
    missing: np.ndarray,
    alignments: Alignments,
    all_terms: np.ndarray,
) -> None:
    """Write a TERMS_RECORD for each alignment. One that cannot be read gets the score NaN."""
    for at in range(len(all_terms)):
        terms, record = all_terms[at], alignments.records[at]
        drawn = _drawn(alignments, record)
        best = _best_run(scoring, drawn.first, drawn.second, drawn.rows, drawn.columns)
        rest = _run_outside_repeats(scoring, drawn, best)
        run = best
        if record.steps != AS_DRAWN and record.steps != best.steps:  # as with only its two ends
            rows, columns = drawn.rows, drawn.columns
            run = Run(record.steps, rows[0], rows[-1], columns[0], columns[-1])
        repeat_steps = min(best.steps - rest.steps, max(run.steps, 0))
        _count_letters(drawn, run, alignments.unseen, record, work)
        judged_score = (run.steps - repeat_steps) * scoring.unit
        judge_background(law, model, work, missing, judged_score, terms)
        if repeat_steps > 0:  # after that, since a repeat's letters are still places to align
            _count_without_repeats(drawn, len(scoring.matrix) - 1, best, rest, work)
        if model.enabled:
            take_second_sequence(model, work)
            usual_cost, most_cost = judge_sequences(law, model, work, terms)
            judge_segments(law, model, work, usual_cost, most_cost, terms)
        terms.score = math.nan if run.steps == _UNREADABLE else run.steps * scoring.unit
        terms.repeat_score = repeat_steps * scoring.unit


@reproducible_kernel
def trace_rows(filled: np.ndarray, row: int, others: np.ndarray, alignments: Alignments) -> None:
    """Write the corners of the path of one row of an MSA with each of some others.

    `filled` is by row and column: 1 for a letter, and 0 for a gap.
    """
    rows, columns = alignments.coordinates[0], alignments.coordinates[1]
    corner = 0
    for at in range(len(others)):
        other = others[at]
        alignments.records[at].corners_start = corner
        i = j = 0
        last_direction = 0
        for column in range(filled.shape[1]):
            down, across = int(filled[row, column] > 0), int(filled[other, column] > 0)
            direction = down + 2 * across  # 0 where both have a gap
            if direction and direction != last_direction:
                rows[corner], columns[corner] = i, j
                corner += 1
                last_direction = direction
            i, j = i + down, j + across
        rows[corner], columns[corner] = i, j
        corner += 1
        alignments.records[at].corners_end = corner


class Columns(NamedTuple):
    """An MSA by its columns, so that one row can be scored against all at once."""

    codes: np.ndarray  # [column, row]; GAP_CODE in a gap
    owners: np.ndarray  # the rows that have a letter, for one column after another
    starts: np.ndarray  # where each column starts in `owners`


class GapCosts(NamedTuple):
    """Of a gap's next position, by the column before: _NO_GAP, _DELETION or _INSERTION."""

    deletion: np.ndarray
    insertion: np.ndarray


class RowStates(NamedTuple):
    """For each row of an MSA, and on to a whole number of vectors. All start at 0."""

    best: np.ndarray
    running: np.ndarray
    last_gap: np.ndarray
    scores: np.ndarray  # in the present column


@kernel
def best_runs(
    table: np.ndarray, costs: GapCosts, columns: Columns, row: int, states: RowStates
) -> None:
    """Write in `states.best` the score that `_best_run` gives one row of an MSA with each row.

    `table` is the matrix, with a column GAP_CODE whose value no score has. `costs` and `states`
    have its type.
    """
    best, running, last_gap, scores = states
    zero = splat(best, 0)
    gap_mark = splat(best, table[0, GAP_CODE])
    deletion = splat(best, _DELETION)
    opening = splat(best, -costs.deletion[_NO_GAP])
    extending = splat(best, -costs.deletion[_DELETION])
    count = np.uint64(columns.codes.shape[1])
    for column in range(len(columns.codes)):
        codes = columns.codes[column]
        if codes[row] == GAP_CODE:  # most columns of a deep MSA, and few rows have a letter there
            for other in columns.owners[columns.starts[column] : columns.starts[column + 1]]:
                running[other] = max(
                    running[other] - costs.insertion[np.uint64(last_gap[other])], 0
                )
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
        dtype = np.int32 if dearest < _LARGEST_NARROW else np.int64
        self._columns = columns
        self._table = np.full((len(matrix), GAP_CODE + 1), dearest, dtype)
        self._table[:, : len(matrix)] = matrix
        deletion = [gaps.deletion_first, gaps.deletion_extend, gaps.deletion_first]
        insertion = [gaps.insertion_first, gaps.insertion_first, gaps.insertion_extend]
        self._costs = GapCosts(
            deletion=np.minimum(deletion, dearest).astype(dtype),
            insertion=np.minimum(insertion, dearest).astype(dtype),
        )

    def scores(self, row: int) -> np.ndarray:
        """Of the best run of columns with each row, in the matrix's units."""
        count = self._columns.codes.shape[1]
        padded = math.ceil(count / _MOST_LANES) * _MOST_LANES
        states = RowStates(*(np.zeros(padded, self._table.dtype) for _ in RowStates._fields))
        best_runs(self._table, self._costs, self._columns, row, states)
        return states.best[:count]
