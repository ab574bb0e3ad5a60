"""Every island's peak on a large lattice of random scores, eight lattices side by side.

A cell is one number: its score, then the rows and columns back to its island's origin, each counted
down from the largest value. A plain maximum then carries the origin along, and a fresh zero beats
every path that has fallen back to zero.
"""

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel
from alnsig.kernels.vectors import EIGHT as LANES
from alnsig.kernels.vectors import add, any_at_least, maximum, store, subtract
from alnsig.kernels.vectors import load_eight as load
from alnsig.kernels.vectors import splat_eight as splat
from alnsig.scoring.null_model import NullModel

LARGEST_SIDE = 16_000
_POOL = 2**18


def scan_islands(
    model: NullModel, side: int, border: int, cutoff: int, independent: bool, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peak score of each island that reaches `cutoff`, and the rows and columns to its peak.

    Islands that start within `border` of an edge are left out: there, some are cut short and others
    lack the neighbours that would absorb them. `cutoff` is at least 6 / lambda.
    """
    # int32 is the faster, where islands are short and their scores small enough for its bits.
    compact = 0 < border < 600 and 8 * cutoff + np.abs(model.scores).max() < 1000
    bits, dtype, dearest = (10, np.int32, 1000) if compact else (14, np.float64, 2**22)
    row_step, score_step = 1 << bits, 1 << 2 * bits
    scores = (model.scores * score_step - row_step - 1).astype(dtype)
    table, rows, columns = _random_scores(model, scores, side, independent, seed)
    gaps = np.minimum(model.gaps, dearest) * score_step + [row_step, row_step, 1, 1]
    constants = np.array([*gaps, score_step - 1, cutoff * score_step], dtype)
    keys, values = _scan(table, rows, columns, constants, bits).T
    start = np.array(np.divmod(keys // LANES, side + 1))
    inside = ((start >= border) & (start < side - border)).all(axis=0)
    peaks, rest = np.divmod(values[inside], score_step)
    return peaks, *np.divmod(score_step - 1 - rest, row_step)


def _random_scores(
    model: NullModel, scores: np.ndarray, side: int, independent: bool, seed: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A table, in which the scores of cell (i, j) start at rows[i] + columns[j]."""
    rng = np.random.default_rng(seed)
    if independent:
        # Each row reads its own window of a shuffled pool that has the exact distribution.
        values, probabilities = np.unique(scores), model.distribution[1]
        size = max(_POOL, 8 * side * LANES)
        quantiles = (np.arange(size) + rng.random()) / size
        pool = rng.permutation(values[np.cumsum(probabilities)[:-1].searchsorted(quantiles)])
        table = np.append(pool, pool[: side * LANES])
        return table, rng.integers(size, size=side), np.arange(side) * LANES
    firsts = rng.choice(len(model.first), (side, LANES), p=model.first)
    second = rng.choice(len(model.second), side, p=model.second)
    table = scores[firsts].transpose(0, 2, 1).ravel()
    return table, np.arange(side) * len(model.second) * LANES, second * LANES


def _scan(
    table: np.ndarray, rows: np.ndarray, columns: np.ndarray, constants: np.ndarray, bits: int
) -> np.ndarray:
    """For each island: its origin and lane as a key, and its peak cell."""
    side = len(columns)
    state = np.full(2 * LANES * side, constants[4], table.dtype)
    scratch = state, np.empty(LANES * side, table.dtype), np.empty(side, np.int64)
    islands, row, count = np.empty((0, 2), np.int64), 0, 0
    while row < side:
        # The hash table must have room for a whole row of new islands.
        old, islands = islands, np.full((1 << (4 * (count + side * LANES)).bit_length(), 2), -1)
        _rehash(old, islands)
        row, count = _scan_rows(
            table, rows, columns, constants, bits, *scratch, islands, row, count
        )
    return islands[islands[:, 0] >= 0]


@kernel
def _rehash(old: np.ndarray, islands: np.ndarray) -> None:
    for slot in range(len(old)):
        if old[slot, 0] >= 0:
            _note(islands, old[slot, 0], old[slot, 1])


@kernel
def _scan_rows(
    table: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    constants: np.ndarray,
    bits: int,
    state: np.ndarray,
    high: np.ndarray,
    places: np.ndarray,
    islands: np.ndarray,
    row: int,
    count: int,
) -> tuple[int, int]:
    """Go on from `row` until the last, or until `islands` is half full."""
    side, mask = len(columns), (1 << bits) - 1
    while row < side and 2 * count < len(islands):
        found = _row(table[rows[row] :], columns, constants, state, high, places)
        for at in range(found * LANES):
            if high[at] >= constants[5]:
                value = np.int64(high[at])
                top, left = row + 1 - (~value >> bits & mask), places[at // LANES] - (~value & mask)
                count += _note(islands, (top * (side + 1) + left) * LANES + at % LANES, value)
        row += 1
    return row, count


@inner_kernel
def _note(islands: np.ndarray, key: int, value: int) -> bool:
    """Keep an island's highest cell in a hash table. True if the island is new."""
    slot = (key * 0x9E3779B1 >> 16) & (len(islands) - 1)
    while islands[slot, 0] >= 0 and islands[slot, 0] != key:
        slot = (slot + 1) & (len(islands) - 1)
    new = islands[slot, 0] < 0
    islands[slot, 0], islands[slot, 1] = key, max(value, islands[slot, 1])
    return new


@inner_kernel
def _row(
    scores: np.ndarray,
    columns: np.ndarray,
    constants: np.ndarray,
    state: np.ndarray,
    high: np.ndarray,
    places: np.ndarray,
) -> int:
    """Advance one row, and list the cells where any lane reaches the cutoff."""
    deletion_first, deletion_extend = splat(constants[0]), splat(constants[1])
    insertion_first, insertion_extend = splat(constants[2]), splat(constants[3])
    zero, cutoff = splat(constants[4]), splat(constants[5])
    diagonal = left = inserting = zero
    found = 0
    for column in range(len(columns)):
        at = 2 * LANES * column
        above, deleting = load(state, at), load(state, at + LANES)
        pair = maximum(add(diagonal, load(scores, columns[column])), zero)
        diagonal = maximum(above, deleting)
        deleting = maximum(subtract(above, deletion_first), subtract(deleting, deletion_extend))
        inserting = maximum(subtract(left, insertion_first), subtract(inserting, insertion_extend))
        left = maximum(pair, deleting)
        store(state, at, maximum(pair, inserting))
        store(state, at + LANES, deleting)
        if any_at_least(pair, cutoff):
            store(high, found * LANES, pair)
            places[found] = column + 1
            found += 1
    return found
