"""The score of a given alignment, whose `coordinates` are Biopython's."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from alnsig.scoring.null_model import Ends, Gaps


def path_score(
    matrix: np.ndarray,
    gaps: Gaps,
    first: np.ndarray,
    second: np.ndarray,
    coordinates: np.ndarray,
    ends: Ends | None = None,
) -> int:
    total = -gap_cost(gaps, coordinates, ends)
    for (i, j), (next_i, next_j) in pairwise(coordinates.T.tolist()):
        if next_i > i and next_j > j:
            total += int(matrix[first[i:next_i], second[j:next_j]].sum())
    return total


def gap_cost(gaps: Gaps, coordinates: np.ndarray, ends: Ends | None = None) -> int:
    corners = coordinates.T.tolist()
    return sum(step_cost(gaps, ends, *step, corners[-1]) for step in pairwise(corners))


def step_cost(
    gaps: Gaps, ends: Ends | None, start: Sequence[int], stop: Sequence[int], last: Sequence[int]
) -> int:
    """Of the step between two corners, if it is a gap. `last` is the alignment's last corner."""
    (i, j), (next_i, next_j), (left, right) = start, stop, ends or (gaps, gaps)
    if next_i > i and next_j == j:
        costs = left if j == 0 else right if j == last[1] else gaps
        return costs.deletion_first + costs.deletion_extend * (next_i - i - 1)
    if next_j > j and next_i == i:
        costs = left if i == 0 else right if i == last[0] else gaps
        return costs.insertion_first + costs.insertion_extend * (next_j - j - 1)
    return 0


def without_free_ends(coordinates: np.ndarray, ends: Ends | None) -> np.ndarray:
    """Overhangs that cost nothing are no part of what was aligned."""
    steps = np.abs(np.diff(coordinates))
    if ends is None or not steps.all(axis=0).any():
        return coordinates

    def is_free(step: np.ndarray, costs: Gaps) -> bool:
        return not step.all() and not any(costs[:2] if step[0] else costs[2:])

    start, stop = is_free(steps[:, 0], ends.left), is_free(steps[:, -1], ends.right)
    return coordinates[:, int(start) : coordinates.shape[1] - stop]


def with_free_ends(corners: list[list[int]], length: int) -> list[list[int]]:
    """An alignment with a stretch of the first sequence, as one with its whole `length`."""
    rows, columns = (list(row) for row in corners)
    for at, end in ((0, 0), (-1, length)):
        if rows[at] != end and columns[at] == columns[1 if at == 0 else -2]:
            rows[at] = end
        elif rows[at] != end:
            place = len(rows) if at else 0
            rows.insert(place, end)
            columns.insert(place, columns[at])
    return [rows, columns]
