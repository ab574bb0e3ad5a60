"""Queries against many targets that lie side by side in the lanes of a vector.

The kernels serve lanes of any integer type, which is that of `state`. `letters` holds each batch of
targets column by column, and `tables` one look-up table for each letter of the queries. `rows`
gives each query letter's place in the profile, which holds the scores of a few columns.
"""

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.vectors import (
    TABLE_LETTERS,
    add,
    add_saturating,
    lane_count,
    load,
    look_up,
    maximum,
    splat,
    store,
    subtract,
    subtract_to_zero,
)  # fmt: skip

COLUMNS = 4  # batches are padded to a multiple of this, and those of bytes to one of twice this
TILE_ROWS = 16  # more save a little work, and leave less of a byte for the score
_TABLE = 2 * TABLE_LETTERS


@kernel
def interleave(
    codes: np.ndarray,
    begins: np.ndarray,
    lengths: np.ndarray,
    starts: np.ndarray,
    lanes: int,
    letters: np.ndarray,
) -> None:
    for rank in range(len(begins)):
        at = np.uint64(starts[rank // lanes] + rank % lanes)
        for position in range(np.uint64(begins[rank]), np.uint64(begins[rank] + lengths[rank])):
            letters[at] = codes[position]
            at += np.uint64(lanes)


@inner_kernel
def fill_profile(
    profile: np.ndarray, tables: np.ndarray, letters: np.ndarray, at: int, columns: int
) -> None:
    lanes = lane_count(profile)
    for letter in range(len(tables) // _TABLE):
        for column in range(columns):
            scores = look_up(profile, tables, letter * _TABLE, letters, at + column * lanes)
            store(profile, (letter * COLUMNS + column) * lanes, scores)


@inner_kernel
def _local_cell(diagonal, score, across, down, first, extend):  # type: ignore[no-untyped-def]
    here = maximum(maximum(add(diagonal, score), down), across)
    opened = subtract_to_zero(here, first)
    return here, maximum(subtract(across, extend), opened), maximum(subtract(down, extend), opened)


@kernel
def sweep_local(
    rows: np.ndarray,
    bounds: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    first_cost: int,
    extend_cost: int,
    state: np.ndarray,
    profile: np.ndarray,
    out: np.ndarray,
) -> None:
    """Smith-Waterman for one kind of gap cost. Query q is `rows[bounds[q] : bounds[q + 1]]`.

    The queries share each profile, so that short ones do not pay for it. `out` starts as zeros.
    """
    lanes = lane_count(state)
    zero, first, extend = splat(state, 0), splat(state, first_cost), splat(state, extend_cost)
    for batch in range(len(starts) - 1):
        for cell in range(0, 2 * lanes * len(rows), lanes):
            store(state, cell, zero)
        for at in range(starts[batch], starts[batch + 1], COLUMNS * lanes):
            fill_profile(profile, tables, letters, at, COLUMNS)
            for query in range(len(bounds) - 1):
                place = (query * (len(starts) - 1) + batch) * lanes
                best = load(out, place)
                d0 = d1 = d2 = d3 = f0 = f1 = f2 = f3 = zero
                for i in range(np.uint64(bounds[query]), np.uint64(bounds[query + 1])):
                    cell, row = 2 * lanes * np.int64(i), rows[i]
                    left, e = load(state, cell), load(state, cell + lanes)
                    h0, e, f0 = _local_cell(d0, load(profile, row), e, f0, first, extend)
                    h1, e, f1 = _local_cell(d1, load(profile, row + lanes), e, f1, first, extend)
                    h2, e, f2 = _local_cell(
                        d2, load(profile, row + 2 * lanes), e, f2, first, extend
                    )
                    h3, e, f3 = _local_cell(
                        d3, load(profile, row + 3 * lanes), e, f3, first, extend
                    )
                    best = maximum(best, maximum(maximum(h0, h1), maximum(h2, h3)))
                    d0, d1, d2, d3 = left, h0, h1, h2
                    store(state, cell, h3)
                    store(state, cell + lanes, e)
                store(out, place, best)


@inner_kernel
def _bounding_cell(diagonal, score, across, down, opening):  # type: ignore[no-untyped-def]
    pair = add(diagonal, score)
    gap = maximum(maximum(pair, down), across)
    return maximum(pair, subtract(gap, opening)), gap


@kernel
def sweep_bounds(
    rows: np.ndarray,
    bounds: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    open_cost: int,
    extend_cost: int,
    ramp: np.ndarray,
    state: np.ndarray,
    profile: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `sweep_local`, for a looser scoring that takes five operations a cell and not nine.

    A gap may turn from insertion to deletion, so one gap score serves for both. Within a tile each
    score is raised by an extension for each row and column, so gaps extend with no subtraction:
    `ramp` has those amounts, and `tables` includes the two for a pair. Scores are held at zero and
    read off only at a tile's sides. docs/theory.md shows that the result is an upper bound.
    """
    lanes = lane_count(state)
    zero, opening = splat(state, 0), splat(state, open_cost)
    tile_height, tile_width = load(ramp, TILE_ROWS * lanes), load(ramp, COLUMNS * lanes)
    for batch in range(len(starts) - 1):
        for query in range(len(bounds) - 1):
            for i in range(bounds[query], bounds[query + 1]):
                raised = load(ramp, (i - bounds[query]) % TILE_ROWS * lanes)
                store(state, 2 * lanes * i, subtract(raised, opening))
                store(state, 2 * lanes * i + lanes, zero)
        for at in range(starts[batch], starts[batch + 1], COLUMNS * lanes):
            fill_profile(profile, tables, letters, at, COLUMNS)
            for row in range(0, len(profile), COLUMNS * lanes):
                store(profile, row, subtract(load(profile, row), tile_width))
            for query in range(len(bounds) - 1):
                place = (query * (len(starts) - 1) + batch) * lanes
                best, g0, g1, g2, g3 = load(out, place), zero, zero, zero, zero
                d0 = splat(state, -open_cost - extend_cost)
                d1 = splat(state, -open_cost - 4 * extend_cost)
                d2 = splat(state, -open_cost - 3 * extend_cost)
                d3 = splat(state, -open_cost - 2 * extend_cost)
                for top in range(bounds[query], bounds[query + 1], TILE_ROWS):
                    for i in range(np.uint64(min(TILE_ROWS, bounds[query + 1] - top))):
                        step, row = lanes * np.int64(i), rows[np.uint64(top) + i]
                        cell = 2 * (lanes * top + step)
                        left, gap = load(state, cell), load(state, cell + lanes)
                        gap = add(gap, load(ramp, step))
                        h0, g0 = _bounding_cell(d0, load(profile, row), gap, g0, opening)
                        h1, g1 = _bounding_cell(d1, load(profile, row + lanes), g0, g1, opening)
                        h2, g2 = _bounding_cell(d2, load(profile, row + 2 * lanes), g1, g2, opening)
                        h3, g3 = _bounding_cell(d3, load(profile, row + 3 * lanes), g2, g3, opening)
                        gap = subtract_to_zero(g3, load(ramp, step + COLUMNS * lanes))
                        best, d0, d1, d2, d3 = maximum(best, gap), left, h0, h1, h2
                        store(state, cell, h3)
                        store(state, cell + lanes, gap)
                    d0, g0 = subtract(d0, tile_height), subtract(g0, tile_height)
                    d1, g1 = subtract(d1, tile_height), subtract(g1, tile_height)
                    d2, g2 = subtract(d2, tile_height), subtract(g2, tile_height)
                    d3, g3 = subtract(d3, tile_height), subtract(g3, tile_height)
                store(out, place, best)


@inner_kernel
def _gapless_cells(d0, d1, d2, d3, profile, row, best):  # type: ignore[no-untyped-def]
    lanes = lane_count(profile)
    h0 = add_saturating(d0, load(profile, row))
    h1 = add_saturating(d1, load(profile, row + lanes))
    h2 = add_saturating(d2, load(profile, row + 2 * lanes))
    h3 = add_saturating(d3, load(profile, row + 3 * lanes))
    return h0, h1, h2, h3, maximum(best, maximum(maximum(h0, h1), maximum(h2, h3)))


@kernel
def sweep_gapless(
    rows: np.ndarray,
    bounds: np.ndarray,
    tables: np.ndarray,
    letters: np.ndarray,
    starts: np.ndarray,
    state: np.ndarray,
    profile: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `sweep_local`, without gaps, in bytes. -128 stands for 0, so saturation is the floor.

    Loads set its speed, so it takes two groups of columns at once, one in each half of `profile`.
    """
    lanes, zero = lane_count(state), splat(state, -128)
    left, right = profile[: len(profile) // 2], profile[len(profile) // 2 :]
    for at in range(0, len(out), lanes):
        store(out, at, zero)
    for batch in range(len(starts) - 1):
        for cell in range(0, lanes * len(rows), lanes):
            store(state, cell, zero)
        for at in range(starts[batch], starts[batch + 1], 2 * COLUMNS * lanes):
            fill_profile(left, tables, letters, at, COLUMNS)
            fill_profile(right, tables, letters, at + COLUMNS * lanes, COLUMNS)
            for query in range(len(bounds) - 1):
                place = (query * (len(starts) - 1) + batch) * lanes
                d0 = d1 = d2 = d3 = d4 = d5 = d6 = d7 = zero
                best = more = load(out, place)
                for i in range(np.uint64(bounds[query]), np.uint64(bounds[query + 1])):
                    cell, row = lanes * np.int64(i), rows[i]
                    d5, d6, d7, last, more = _gapless_cells(d4, d5, d6, d7, right, row, more)
                    d1, d2, d3, d4, best = _gapless_cells(d0, d1, d2, d3, left, row, best)
                    d0 = load(state, cell)
                    store(state, cell, last)
                store(out, place, maximum(best, more))
