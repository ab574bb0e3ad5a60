"""The score of a given alignment, whose `coordinates` are Biopython's."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.null_model import Ends, Gaps

# The scores of a step from one corner to the next: one for each pair of letters, or one for a gap.
StepScores = Callable[[int, int, int, int], np.ndarray]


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


def joined_steps(corners: list[list[int]]) -> np.ndarray:
    """Without empty steps, and with each gap in one piece. An MSA's other rows cut gaps up."""
    kept, last = list(zip(*corners, strict=True))[:1], None
    for (i, j), corner in pairwise(zip(*corners, strict=True)):
        down, across = corner[0] - i, corner[1] - j
        if min(down, across) < 0 or (down and across and down != across):
            raise AlnsigError(
                "the alignment's rows do not advance together, as in a translated or circular "
                "alignment; alnsig rescore takes the reports of translated searches"
            )
        if down or across:
            kind = down > 0, across > 0
            kept[len(kept) - (kind == last) :], last = [corner], kind
    return np.array(kept, np.int64).reshape(-1, 2).T


def score_as_drawn(
    step_scores: StepScores, coordinates: np.ndarray, local: bool
) -> tuple[float, np.ndarray]:
    """The score of all the columns or, if `local`, of their best run; and the run's two ends."""
    if coordinates.shape[1] < 2:
        return 0.0, np.zeros((2, 2), np.int64)
    steps = list(pairwise(coordinates.T.tolist()))
    parts = [step_scores(*start, *stop) for start, stop in steps]
    scores = np.concatenate(parts).astype(float)
    if not local:
        return float(scores.sum()), coordinates[:, [0, -1]]
    # A forbidden gap ends a run. At its full cost it would leave the sums no digits.
    totals = np.append(0, np.cumsum(np.maximum(scores, -1 - scores.clip(0).sum())))
    runs = totals - np.minimum.accumulate(totals)
    end = int(runs.argmax())  # of runs that tie, the first and shortest
    start, before = end - int(totals[end::-1].argmin()), np.cumsum([0, *map(len, parts)])
    at = before.searchsorted([start, end], "right") - 1
    return float(runs[end]), coordinates[:, at] + ([start, end] - before[at])


def runs_of(path: np.ndarray) -> np.ndarray:
    """A row for each stretch without gaps: its start in each sequence, and its length."""
    lengths = np.diff(path).min(axis=0)
    return np.vstack([path[:, :-1], lengths]).T[lengths > 0]


def share_a_pair(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether two alignments of the same sequences align any letter with the same letter."""
    own, theirs = runs_of(one), runs_of(other)
    return _a_run_starts_in(own, theirs) or _a_run_starts_in(theirs, own)


def _a_run_starts_in(runs: np.ndarray, others: np.ndarray) -> bool:
    """Whether the first pair of letters of any of `runs` lies in one of `others`."""
    if not len(others):
        return False
    before = others[np.maximum(others[:, 0].searchsorted(runs[:, 0], "right") - 1, 0)]
    down, across = (runs[:, :2] - before[:, :2]).T
    return bool(((down == across) & (down >= 0) & (down < before[:, 2])).any())
