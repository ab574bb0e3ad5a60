"""The lane kernel for every mode and gap cost. lane_kernels.py describes its arguments."""

import numpy as np

from alnsig.engines.costs import Costs
from alnsig.engines.lane_kernels import COLUMNS, fill_profile
from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.vectors import (
    add,
    lane_count,
    load,
    maximum,
    splat,
    store,
    subtract,
    where_equal,
)  # fmt: skip
from alnsig.scoring.null_model import Gaps


@inner_kernel
def _cell(pair, inserting, deleting, across, down):  # type: ignore[no-untyped-def]
    """A node's best score, and its scores after one more inserted or deleted letter."""
    not_deleting = maximum(pair, inserting)
    return (
        maximum(not_deleting, deleting),
        maximum(subtract(maximum(pair, deleting), across[0]), subtract(inserting, across[1])),
        maximum(subtract(not_deleting, down[0]), subtract(deleting, down[1])),
    )


@inner_kernel
def _deletion_costs(state, costs, lengths, column):  # type: ignore[no-untyped-def]
    """Each lane's last column has the costs of the right end."""
    here, inner, right = (
        splat(state, column),
        costs.inner,
        costs.inner if costs.local else costs.right,
    )
    return (
        where_equal(lengths, here, splat(state, right[0]), splat(state, inner[0])),
        where_equal(lengths, here, splat(state, right[1]), splat(state, inner[1])),
    )


@inner_kernel
def _first_column(state, count, inner_rows, left, inner, outer):  # type: ignore[no-untyped-def]
    lanes = lane_count(state)
    for i in range(count):
        edge = splat(state, -left.deletion_first - left.deletion_extend * i)
        store(state, 2 * lanes * i, edge)
        store(state, 2 * lanes * i + lanes, subtract(edge, inner if i < inner_rows else outer))


@inner_kernel
def _raised_cell(pair, across, down, opening):  # type: ignore[no-untyped-def]
    here = maximum(maximum(pair, down), across)
    opened = subtract(here, opening)
    return here, maximum(across, opened), maximum(down, opened)


@inner_kernel
def _raise_state(state: np.ndarray, count: int, inner: Gaps, column: int, sign: int) -> None:
    lanes = lane_count(state)
    for at in range(2 * count):
        rise = inner.deletion_extend * (at // 2 + 1) + inner.insertion_extend * (column + at % 2)
        store(state, at * lanes, add(load(state, at * lanes), splat(state, sign * rise)))


@inner_kernel
def _sweep_inner_columns(
    rows: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    start: int,
    stop: int,
    costs: Costs,
    state: np.ndarray,
    profile: np.ndarray,
) -> None:
    """Columns of a global lattice in which no target ends, at half the work of `_cell`.

    Each score is raised by an extension for each row and column, so gaps extend for nothing.
    """
    lanes, inner, last = lane_count(state), costs.inner, len(rows) - 1
    step, slope = inner.insertion_extend, inner.insertion_extend - costs.left.insertion_extend
    opening, rise = splat(state, inner.insertion_first - step), inner.deletion_extend + step
    right = costs.right
    outer = splat(state, right.insertion_first - step), splat(state, right.insertion_extend - step)
    _raise_state(state, len(rows), inner, start, 1)
    for column in range(start, stop, COLUMNS):
        fill_profile(profile, tables, letters, column * lanes, COLUMNS)
        for at in range(0, len(profile), lanes):
            store(profile, at, add(load(profile, at), splat(state, rise)))
        above = step - costs.left.insertion_first + slope * column
        d0, d1 = splat(state, above - slope if column else 0), splat(state, above)
        d2, d3 = splat(state, above + slope), splat(state, above + 2 * slope)
        f0, f1, f2 = subtract(d1, opening), subtract(d2, opening), subtract(d3, opening)
        f3 = subtract(splat(state, above + 3 * slope), opening)
        for i in range(np.uint64(last)):
            cell, row = 2 * lanes * np.int64(i), rows[i]
            left, e = load(state, cell), load(state, cell + lanes)
            h0, e, f0 = _raised_cell(add(d0, load(profile, row)), e, f0, opening)
            h1, e, f1 = _raised_cell(add(d1, load(profile, row + lanes)), e, f1, opening)
            h2, e, f2 = _raised_cell(add(d2, load(profile, row + 2 * lanes)), e, f2, opening)
            h3, e, f3 = _raised_cell(add(d3, load(profile, row + 3 * lanes)), e, f3, opening)
            d0, d1, d2, d3 = left, h0, h1, h2
            store(state, cell, h3)
            store(state, cell + lanes, e)
        # The last row has the costs of the right end.
        cell, row = 2 * lanes * last, rows[last]
        e = load(state, cell + lanes)
        h0, e, f0 = _cell(add(d0, load(profile, row)), e, f0, outer, outer)
        h1, e, f1 = _cell(add(d1, load(profile, row + lanes)), e, f1, outer, outer)
        h2, e, f2 = _cell(add(d2, load(profile, row + 2 * lanes)), e, f2, outer, outer)
        h3, e, f3 = _cell(add(d3, load(profile, row + 3 * lanes)), e, f3, outer, outer)
        store(state, cell, h3)
        store(state, cell + lanes, e)
    _raise_state(state, len(rows), inner, stop, -1)


@kernel
def sweep_any(
    rows: np.ndarray,
    jobs: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    target_lengths: np.ndarray,
    costs: Costs,
    state: np.ndarray,
    profile: np.ndarray,
    out: np.ndarray,
) -> None:
    """Any mode and costs, two columns at a time.

    A job is a query's two bounds, a batch, and how many columns `_sweep_inner_columns` may take.
    """
    lanes, left = lane_count(state), costs.left
    floor = splat(state, 0 if costs.local else -costs.reach)
    inner = splat(state, costs.inner.insertion_first), splat(state, costs.inner.insertion_extend)
    outer = splat(state, costs.right.insertion_first), splat(state, costs.right.insertion_extend)
    for job in range(len(jobs)):
        top, count, batch = jobs[job, 0], jobs[job, 1] - jobs[job, 0], jobs[job, 2]
        inner_rows = count if costs.local else count - 1
        _first_column(state, count, inner_rows, left, inner[0], outer[0])
        lengths, best, result = load(target_lengths, batch * lanes), floor, floor
        done = jobs[job, 3]
        if done:
            _sweep_inner_columns(
                rows[top : top + count], tables, letters[starts[batch] :], 0, done, costs, state,
                profile,
            )  # fmt: skip
        for column in range(done, (starts[batch + 1] - starts[batch]) // lanes, 2):
            fill_profile(profile, tables, letters, starts[batch] + column * lanes, 2)
            down0 = _deletion_costs(state, costs, lengths, column + 1)
            down1 = _deletion_costs(state, costs, lengths, column + 2)
            above = -left.insertion_first - left.insertion_extend * column
            d0 = splat(state, above + left.insertion_extend if column else 0)
            d1 = h0 = h1 = splat(state, above)
            f0 = subtract(d1, down0[0])
            f1 = subtract(splat(state, above - left.insertion_extend), down1[0])
            for begin, end, across in ((0, inner_rows, inner), (inner_rows, count, outer)):
                for i in range(np.uint64(begin), np.uint64(end)):
                    cell, row = 2 * lanes * np.int64(i), rows[np.uint64(top) + i]
                    pair0 = maximum(add(d0, load(profile, row)), floor)
                    pair1 = maximum(add(d1, load(profile, row + lanes)), floor)
                    h0, e, f0 = _cell(pair0, load(state, cell + lanes), f0, across, down0)
                    h1, e, f1 = _cell(pair1, e, f1, across, down1)
                    best = maximum(best, maximum(pair0, pair1))
                    d0, d1 = load(state, cell), h0
                    store(state, cell, h1)
                    store(state, cell + lanes, e)
            result = where_equal(lengths, splat(state, column + 1), h0, result)
            result = where_equal(lengths, splat(state, column + 2), h1, result)
        store(out, job * lanes, best if costs.local else result)


@inner_kernel
def _one_column(query, profile, costs, column, best, state):  # type: ignore[no-untyped-def]
    """Returns the best pair's score so far."""
    lanes, left, inner, right = lane_count(state), costs.left, costs.inner, costs.right
    floor, inner_rows = (
        splat(state, 0 if costs.local else -costs.reach),
        len(query) - (not costs.local),
    )
    down = splat(state, inner.deletion_first), splat(state, inner.deletion_extend)
    above = -left.insertion_first - left.insertion_extend * column
    diagonal = splat(state, above + left.insertion_extend if column else 0)
    deleting = subtract(splat(state, above), down[0])
    for begin, end, gaps in ((0, inner_rows, inner), (inner_rows, len(query), right)):
        across = splat(state, gaps.insertion_first), splat(state, gaps.insertion_extend)
        for i in range(np.uint64(begin), np.uint64(end)):
            cell = 2 * lanes * np.int64(i)
            pair = maximum(add(diagonal, load(profile, query[i])), floor)
            here, inserting, deleting = _cell(
                pair, load(state, cell + lanes), deleting, across, down
            )
            best, diagonal = maximum(best, pair), load(state, cell)
            store(state, cell, here)
            store(state, cell + lanes, inserting)
    return best


@inner_kernel
def _ending_here(count, costs, columns, state):  # type: ignore[no-untyped-def]
    """The score if the targets ended after so many columns, with the right end's deletions."""
    lanes, left, right = lane_count(state), costs.left, costs.right
    first, extend = splat(state, right.deletion_first), splat(state, right.deletion_extend)
    above = splat(state, -left.insertion_first - left.insertion_extend * (columns - 1))
    deleting = subtract(above, first)
    for i in range(count - 1):
        deleting = maximum(subtract(load(state, 2 * lanes * i), first), subtract(deleting, extend))
    return maximum(deleting, load(state, 2 * lanes * (count - 1)))


@kernel
def sweep_prefixes(
    rows: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    lengths: np.ndarray,
    can_raise: bool,
    costs: Costs,
    state: np.ndarray,
    profile: np.ndarray,
    out: np.ndarray,
) -> None:
    """Targets of one length, with a score after each of `lengths`. `rows` has a row a query."""
    lanes, count, batches = lane_count(state), rows.shape[1], len(starts) - 1
    inner, outer = (
        splat(state, costs.inner.insertion_first),
        splat(state, costs.right.insertion_first),
    )
    for batch in range(batches):
        query, best, own = (
            rows[batch * len(rows) // batches],
            splat(state, 0),
            letters[starts[batch] :],
        )
        _first_column(state, count, count - (not costs.local), costs.left, inner, outer)
        for node in range(len(lengths)):
            start, stop = lengths[node - 1] * (node > 0), lengths[node]
            middle = start + (stop - 1 - start) // COLUMNS * COLUMNS * can_raise
            if middle > start:
                _sweep_inner_columns(query, tables, own, start, middle, costs, state, profile)
            for column in range(middle, stop):
                fill_profile(profile, tables, own, column * lanes, 1)
                best = _one_column(query, profile, costs, column, best, state)
            score = best if costs.local else _ending_here(count, costs, stop, state)
            store(out, (node * batches + batch) * lanes, score)
