"""Letter counts of many stretches at once."""

import numpy as np

from alnsig.kernels.jit import kernel


def letter_counts(
    codes: np.ndarray, begins: np.ndarray, lengths: np.ndarray, letters: int
) -> np.ndarray:
    counts = np.zeros((len(begins), letters), np.int64)
    _count(
        codes,
        np.ascontiguousarray(begins, np.int64),
        np.ascontiguousarray(lengths, np.int64),
        counts,
    )
    return counts


@kernel
def _count(codes: np.ndarray, begins: np.ndarray, lengths: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(begins)):
        for at in range(np.uint64(begins[row]), np.uint64(begins[row] + lengths[row])):
            counts[row, codes[at]] += 1
