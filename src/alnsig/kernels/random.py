"""Random numbers inside kernels. A generator's state is one uint64, in an array."""

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel


def new_state(seed: int) -> np.ndarray:
    return np.array([seed], np.uint64)


@inner_kernel
def bits(state: np.ndarray) -> np.uint64:
    """64 random bits, by SplitMix64 (Steele, Lea and Flood 2014)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    mixed = state[0]
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return mixed ^ (mixed >> np.uint64(31))


@inner_kernel
def uniform(state: np.ndarray) -> float:
    """A number in [0, 1)."""
    return float(np.int64(bits(state) >> np.uint64(11))) * 2.0**-53


@inner_kernel
def below(count: int, state: np.ndarray) -> int:
    """A whole number from 0 to `count` - 1."""
    return np.int64((bits(state) >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))  # type: ignore[return-value]


def alias_tables(weights: np.ndarray) -> np.ndarray:
    """For each row of weights, Walker's table: per slot, a threshold and the other outcome."""
    rows, size = weights.shape
    tables = np.ones((rows, size, 2))
    shares = weights * (size / np.cumsum(weights, axis=1)[:, -1:])
    waiting, each = np.ones((rows, size), bool), np.arange(rows)
    for _ in range(size - 1):
        small = np.where(waiting, shares, np.inf).argmin(axis=1)
        large = size - 1 - np.where(waiting, shares, -np.inf)[:, ::-1].argmax(axis=1)
        share = tables[each, small, 0] = shares[each, small]
        tables[each, small, 1], waiting[each, small] = large, False
        shares[each, large] -= 1 - share
    return tables


@inner_kernel
def draw(tables: np.ndarray, row: int, state: np.ndarray) -> int:
    scaled = uniform(state) * tables.shape[1]
    slot = int(scaled)
    return slot if scaled - slot < tables[row, slot, 0] else int(tables[row, slot, 1])


@inner_kernel
def total_of(weights: np.ndarray) -> float:
    total = 0.0
    for walker in range(len(weights)):
        total += weights[walker]
    return total


@kernel
def clone_sources(weights: np.ndarray, lineage: np.ndarray, state: np.ndarray) -> None:
    """Systematic resampling. Survivors stay in place.

    `lineage[0]` is set to the walker that each one becomes; `lineage[1]` is scratch.
    """
    size = len(weights)
    for walker in range(size):
        lineage[0, walker], lineage[1, walker] = walker, 0
    step = total_of(weights) / size
    mark, walker, reached = uniform(state) * step, 0, weights[0]
    for _ in range(size):
        while reached <= mark and walker < size - 1:
            walker += 1
            reached += weights[walker]
        lineage[1, walker] += 1
        mark += step
    donor = 0
    for walker in range(size):
        if lineage[1, walker] == 0:
            while lineage[1, donor] < 2:
                donor += 1
            lineage[0, walker] = donor
            lineage[1, donor] -= 1
