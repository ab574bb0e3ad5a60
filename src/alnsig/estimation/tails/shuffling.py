"""Shuffles of an encoded sequence. Every null model that shuffles gets them here."""

import numpy as np

from alnsig.kernels.jit import kernel
from alnsig.kernels.random import below


def shuffles(
    codes: np.ndarray,
    count: int,
    state: np.ndarray,
    window: int | None = None,
    keep_pairs: bool = False,
) -> np.ndarray:
    """One in each row. Letters stay in their `window`; adjacent pairs may keep their counts."""
    rows, size = np.empty((count, len(codes)), codes.dtype), window or len(codes)
    if not keep_pairs:
        _fill_with_shuffles(codes, size, rows, state)
        return rows
    rng = np.random.default_rng(state.tolist())
    for row in rows:
        for start in range(0, len(codes), size):
            row[start : start + size] = _keeping_pairs(codes[start : start + size], rng)
    return rows


@kernel
def _fill_with_shuffles(
    codes: np.ndarray, window: int, rows: np.ndarray, state: np.ndarray
) -> None:
    """The inside-out form of Fisher and Yates's shuffle."""
    for row in range(len(rows)):
        for start in range(0, len(codes), window):
            part = rows[row, start:]
            for at in range(min(window, len(codes) - start)):
                other = np.uint64(below(at + 1, state))
                part[at] = part[other]
                part[other] = codes[start + at]


def _keeping_pairs(letters: np.ndarray, rng: "np.random.Generator") -> np.ndarray:
    """A uniform draw among sequences with the same adjacent pairs (Altschul and Erickson 1985).

    Such a sequence is an Euler path. The last exits from each letter form a tree toward the final
    letter, drawn by Wilson's algorithm, and the other exits come in any order.
    """
    sequence = letters.tolist()
    exits = {c: letters[1:][letters[:-1] == c].tolist() for c in sorted(set(sequence))}
    last_exit, rooted = {}, {sequence[-1]}
    for start in exits:
        at = start
        while at not in rooted:
            last_exit[at] = int(rng.integers(len(exits[at])))
            at = exits[at][last_exit[at]]
        while start not in rooted:
            rooted.add(start)
            start = exits[start][last_exit[start]]
    for letter, following in exits.items():
        final = [following.pop(last_exit[letter])] if letter in last_exit else []
        rng.shuffle(following)
        exits[letter] = final + following
    path = sequence[:1]
    for _ in sequence[1:]:
        path.append(exits[path[-1]].pop())
    return np.array(path, letters.dtype)
