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


def best_first(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    second: np.ndarray,
    least: int,
    most: int,
    stretches: list[tuple[int, int, int]],
) -> Iterator[tuple[int, np.ndarray]]:
    """Scores of at least `least`, and their coordinates; at most `most`, unless that is 0.

    Each stretch of the first sequence is its best score, start and end. None may overlap.
    """
    if engine.ends:
        found = _placements(engine, letters_of, stretches, second, least)
        yield from itertools.islice(found, most or _limits.ALIGNMENTS_OF_A_PAIR)
        if not most and next(found, None):
            warn_of_the_limit(_limits.ALIGNMENTS_OF_A_PAIR, True)
        return
    waiting = [(-score, start, end) for score, start, end in stretches if score >= least]
    heapq.heapify(waiting)
    opened: dict[int, SeparateAlignments] = {}
    count, allowed = 0, _limits.REPEATED_CELLS
    while waiting and not 0 < most <= count:
        _, start, end = heapq.heappop(waiting)
        if start not in opened:
            opened[start] = SeparateAlignments(engine, letters_of(start, end), second)
            allowed += _SWEEPS_ALLOWED * min((end - start) * len(second), _limits.REPEATED_CELLS)
        elif allowed < 0 or (not most and count == _limits.ALIGNMENTS_OF_A_PAIR):
            warn_of_the_limit(count, allowed >= 0)
            return
        else:
            before = opened[start].cells
            yield _taken(opened[start], start)
            count, allowed = count + 1, allowed - (opened[start].cells - before)
        if opened[start].next_score >= max(least, 1):
            heapq.heappush(waiting, (-opened[start].next_score, start, end))
        else:
            del opened[start]


def warn_of_the_limit(count: int, can_ask: bool) -> None:
    remedy = f"; {option('max_hsps')} can ask for more" if can_ask else ""
    warn(
        f"a pair repeats too much for all its alignments to be listed, so only its best "
        f"{count:,} are{remedy}"
    )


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


def _taken(alignments: SeparateAlignments, start: int) -> tuple[int, np.ndarray]:
    score, path = alignments.take()
    return score, path + np.array([[start], [0]])
