"""Random numbers inside kernels. A generator's state is one uint64, in an array."""

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel


def new_state(seed: int) -> np.ndarray:
    return np.array([seed], np.uint64)


@inner_kernel
def uniform(state: np.ndarray) -> float:
    """A number in [0, 1), by SplitMix64 (Steele, Lea and Flood 2014)."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53


@kernel
def alias_tables(weights: np.ndarray) -> np.ndarray:
    """For each row of weights, Walker's table: per slot, a threshold and the other outcome."""
    rows, size = weights.shape
    tables = np.ones((rows, size, 2))
    for row in range(rows):
        share = weights[row] * (size / weights[row].sum())
        settled = np.zeros(size, np.bool_)
        for _ in range(size - 1):
            small = large = -1
            for slot in range(size):
                if not settled[slot]:
                    if small < 0 or share[slot] < share[small]:
                        small = slot
                    if large < 0 or share[slot] >= share[large]:
                        large = slot
            tables[row, small, 0], tables[row, small, 1] = share[small], large
            share[large] -= 1 - share[small]
            settled[small] = True
    return tables


@inner_kernel
def draw(tables: np.ndarray, row: int, state: np.ndarray) -> int:
    scaled = uniform(state) * tables.shape[1]
    slot = int(scaled)
    return slot if scaled - slot < tables[row, slot, 0] else int(tables[row, slot, 1])


@kernel
def clone_sources(weights: np.ndarray, state: np.ndarray) -> np.ndarray:
    """Systematic resampling: for each walker, the one that it becomes. Survivors stay in place."""
    size = len(weights)
    copies = np.zeros(size, np.int64)
    step = weights.sum() / size
    mark, walker, reached = uniform(state) * step, 0, weights[0]
    for _ in range(size):
        while reached <= mark and walker < size - 1:
            walker += 1
            reached += weights[walker]
        copies[walker] += 1
        mark += step
    sources = np.arange(size)
    donor = 0
    for walker in range(size):
        if copies[walker] == 0:
            while copies[donor] < 2:
                donor += 1
            sources[walker] = donor
            copies[donor] -= 1
    return sources
