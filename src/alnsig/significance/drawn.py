"""An alignment of two rows, reduced to what its score and E-value depend on."""

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.symbols import Text

# The scores of a step from one corner to the next: one for each pair of letters, or one for a gap.
StepScores = Callable[[int, int, int, int], np.ndarray]
WHOLE = (0, 0), (0, 0)


class Drawn(NamedTuple):
    texts: tuple[Text, Text]  # the letters that are known, on the strands that were aligned
    corners: list[list[int]]  # Biopython's coordinates, in `texts`
    # For each row, how many unknown letters come before its text and after it.
    flanks: tuple[tuple[int, int], tuple[int, int]] = WHOLE
    claimed_score: float | None = None  # if a Biopython aligner made it
    must_match: bool = False  # whether another score than that is an error
    minus: bool = False  # whether one row is reversed, which swaps the two ends' gap scores

    @property
    def is_whole(self) -> bool:
        return self.flanks == WHOLE

    @property
    def lengths(self) -> list[int]:
        return [len(text) + sum(ends) for text, ends in zip(self.texts, self.flanks, strict=True)]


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
