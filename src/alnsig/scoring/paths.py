"""The score of a given alignment."""

from itertools import pairwise

import numpy as np

from alnsig.scoring.null_model import Gaps


def path_score(
    matrix: np.ndarray, gaps: Gaps, first: np.ndarray, second: np.ndarray, coordinates: np.ndarray
) -> int:
    """`coordinates` are Biopython's, for two encoded sequences."""
    total = -gap_cost(gaps, coordinates)
    for (i, j), (next_i, next_j) in pairwise(coordinates.T.tolist()):
        if next_i > i and next_j > j:
            total += int(matrix[first[i:next_i], second[j:next_j]].sum())
    return total


def gap_cost(gaps: Gaps, coordinates: np.ndarray) -> int:
    total = 0
    for (i, j), (next_i, next_j) in pairwise(coordinates.T.tolist()):
        if next_i > i and next_j == j:
            total += gaps.deletion_first + gaps.deletion_extend * (next_i - i - 1)
        elif next_j > j and next_i == i:
            total += gaps.insertion_first + gaps.insertion_extend * (next_j - j - 1)
    return total
