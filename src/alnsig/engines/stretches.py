"""Separate alignments over several stretches of one long target, up to the caps on their number."""

import heapq
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from alnsig import _limits
from alnsig._errors import option, warn
from alnsig.engines.engine import Engine
from alnsig.engines.separate import SeparateAlignments
from alnsig.scoring.paths import without_free_ends

_SWEEPS_ALLOWED = 100  # so that a large pair is not capped at its first few alignments


def warn_of_the_limit(count: int, can_ask: bool) -> None:
    remedy = f"; {option('max_hsps')} can ask for more" if can_ask else ""
    warn(
        f"a pair repeats too much for all its alignments to be judged, so only its best "
        f"{count:,} are, and a weaker hit may be missing{remedy}"
    )


def best_first(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    second: np.ndarray,
    least: int,
    most: int,
    stretches: list[tuple[int, int, int]],
    at_the_limit: Callable[[int, bool], None] = warn_of_the_limit,
) -> Iterator[tuple[int, np.ndarray]]:
    """Scores of at least `least`, and their coordinates; at most `most`, unless that is 0.

    Each stretch of the first sequence is its best score, start and end. None may overlap.
    `at_the_limit` is called if a cap other than `most` ends the list.
    """
    if engine.ends:
        found = _placements(engine, letters_of, stretches, second, least)
        yield from itertools.islice(found, most or _limits.ALIGNMENTS_OF_A_PAIR)
        if not most and next(found, None):
            at_the_limit(_limits.ALIGNMENTS_OF_A_PAIR, True)
        return
    waiting = [(-score, start, end) for score, start, end in stretches if score >= least]
    heapq.heapify(waiting)
    opened: dict[int, SeparateAlignments] = {}
    count = 0
    cells_left = _limits.REPEATED_CELLS
    while waiting and (not most or count < most):
        _, start, end = heapq.heappop(waiting)
        if start not in opened:
            opened[start] = SeparateAlignments(engine, letters_of(start, end), second)
            cells_left += _SWEEPS_ALLOWED * min(opened[start].cells, _limits.REPEATED_CELLS)
        elif cells_left < 0 or (not most and count == _limits.ALIGNMENTS_OF_A_PAIR):
            at_the_limit(count, cells_left >= 0)
            return
        else:
            cells_before = opened[start].cells
            score, path = opened[start].take()
            cells_left -= opened[start].cells - cells_before
            count += 1
            yield score, path + np.array([[start], [0]])
        if opened[start].next_score >= max(least, 1):
            heapq.heappush(waiting, (-opened[start].next_score, start, end))
        else:
            del opened[start]


def _placements(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    stretches: list[tuple[int, int, int]],
    second: np.ndarray,
    least: int,
) -> Iterator[tuple[int, np.ndarray]]:
    """Of the whole second sequence, in glocal mode. No two share a letter of the first."""
    waiting = sorted((-score, start, end) for score, start, end in stretches)
    while waiting and -waiting[0][0] >= least:
        score, start, end = heapq.heappop(waiting)
        path = engine.align(letters_of(start, end), second, -score)[1]
        if not np.diff(path).all(axis=0).any():  # it pairs no letters
            continue
        path = without_free_ends(path, engine.ends) + np.array([[start], [0]])
        yield -score, path
        for rest in ((start, int(path[0, 0])), (int(path[0, -1]), end)):
            if rest[0] < rest[1]:
                heapq.heappush(waiting, (-engine.score(letters_of(*rest), second), *rest))
