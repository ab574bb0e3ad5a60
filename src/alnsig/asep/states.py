"""The half-filled ring's states, reduced by symmetry, and one step of the transfer matrix on them.

A step conserves the number of particles in each pair of sites. So states fall into blocks with the
same pair sums, and a block is a dense tensor with one axis a pair. Its index along that axis is the
largest hop that the pair allows. Turning the ring by a pair, or mirroring it while swapping
particles and holes, maps blocks onto blocks; one block of each such family is kept.
"""

from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import inner_kernel, kernel


class States(NamedTuple):
    sums: np.ndarray  # of each block's pairs
    starts: np.ndarray  # of each block in a vector, and the vector's length
    shifted: np.ndarray  # where each state lies once the ring is shifted by one site


def list_states(capacity: int, width: int) -> States:
    scratch = np.zeros((3, width), np.int64)
    keys = np.empty(_block_keys(capacity, scratch[0], np.empty(0, np.int64)), np.int64)
    _block_keys(capacity, scratch[0], keys)
    base = 2 * capacity + 1
    sums = keys[:, None] // base ** np.arange(width - 1, -1, -1) % base
    starts = np.append(0, np.cumsum((capacity + 1 - np.abs(sums - capacity)).prod(axis=1)))
    states = States(sums, starts, np.empty(starts[-1], np.int32))
    _shift_map(capacity, keys, states, scratch)
    return states


@inner_kernel
def _least_image(sums: np.ndarray, capacity: int) -> tuple[int, int, int]:
    """The least key among a block's images, with the pair it starts at and its direction."""
    width, best, best_start, best_direction = len(sums), -1, 0, 1
    for direction in (1, -1):
        for start in range(width):
            key, at = 0, start
            for _ in range(width):
                key = key * (2 * capacity + 1) + capacity + direction * (sums[at] - capacity)
                at += direction
                at = 0 if at == width else width - 1 if at < 0 else at
            if best < 0 or key < best:
                best, best_start, best_direction = key, start, direction
    return best, best_start, best_direction


@kernel
def _block_keys(capacity: int, sums: np.ndarray, keys: np.ndarray) -> int:
    """Count the blocks that are kept, and list as many as `keys` has room for."""
    base, width, count, heads = 2 * capacity + 1, len(sums), 0, capacity + 1
    for _ in range(width - 1):
        heads *= base
    # A least image starts with at most `capacity`, and half filling sets its last sum.
    for head in range(max(1, heads // base)):
        rest, last = head, capacity * width
        for pair in range(width - 2, -1, -1):
            sums[pair] = rest % base
            rest //= base
            last -= sums[pair]
        sums[-1] = last
        if 0 <= last < base and _least_image(sums, capacity)[0] == head * base + last:
            if count < len(keys):
                keys[count] = head * base + last
            count += 1
    return count


@inner_kernel
def _place_of(key: int, keys: np.ndarray) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _shift_map(capacity: int, keys: np.ndarray, states: States, scratch: np.ndarray) -> None:
    sums, starts, shifted = states
    width, lefts, new_sums, new_hops = sums.shape[1], scratch[0], scratch[1], scratch[2]
    for block in range(len(keys)):
        for state in range(starts[block], starts[block + 1]):
            rest = state - starts[block]
            for pair in range(width - 1, -1, -1):
                size = capacity + 1 - abs(sums[block, pair] - capacity)
                lefts[pair] = rest % size + max(0, sums[block, pair] - capacity)
                rest //= size
            for pair in range(width):
                left, right = sums[block, pair - 1] - lefts[pair - 1], lefts[pair]
                new_sums[pair], new_hops[pair] = left + right, min(left, capacity - right)
            key, start, direction = _least_image(new_sums, capacity)
            index = 0
            for turn in range(width):
                pair = (start + direction * turn) % width
                index = index * (capacity + 1 - abs(new_sums[pair] - capacity)) + new_hops[pair]
            shifted[state] = starts[_place_of(key, keys)] + index


def apply_step(states: States, pair_matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """T C times a vector. `pair_matrix[i, k]` is the weight of going from index i to k <= i."""
    result = np.empty(len(vector))
    _step(states, np.ascontiguousarray(pair_matrix), vector, result)
    return result


@kernel
def _step(states: States, pair_matrix: np.ndarray, vector: np.ndarray, result: np.ndarray) -> None:
    capacity = len(pair_matrix) - 1
    for state in range(len(vector)):
        result[state] = vector[states.shifted[state]]
    for block in range(len(states.sums)):
        start, stop = states.starts[block], states.starts[block + 1]
        span = stop - start
        for total in states.sums[block]:
            size = capacity + 1 - abs(total - capacity)
            stride = span // size
            for base in range(start, stop, span):
                for line in range(base, base + stride):
                    for index in range(size - 1, 0, -1):
                        value = 0.0
                        for other in range(index + 1):
                            value += pair_matrix[index, other] * result[line + other * stride]
                        result[line + index * stride] = value
            span = stride
