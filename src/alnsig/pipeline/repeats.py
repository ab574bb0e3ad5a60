"""All of a pair's alignments that may pass, where the first pass found at least one."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from alnsig import _limits
from alnsig._work import ordered_map
from alnsig.engines.along_seeds import along_seeds
from alnsig.engines.engine import Engine
from alnsig.engines.stretches import best_first, warn_of_the_limit
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.first_pass import screen
from alnsig.scoring.paths import path_score
from alnsig.significance.null import ScoredPairs
from alnsig.statistics.simple_repeats import without_repeats

# Takes the target's letters by position, the query, the least score, and the most alignments.
_Finder = Callable[[Callable[[int, int], np.ndarray], np.ndarray, int, int], Iterable[tuple]]


class _Separate(NamedTuple):
    pair: int  # its index among the pairs
    steps: int  # its score
    path: np.ndarray  # Biopython's coordinates: in the whole target, and in the query


def separate_alignments(
    batch: Batch,
    windows: np.ndarray,
    pairs: np.ndarray,
    could_pass: Callable[[np.ndarray], np.ndarray],
    most: int,
    threads: int,
    beside_repeats: bool = False,
    complete: set[tuple[int, int]] | None = None,
) -> tuple[np.ndarray, list[list[list[int]]]]:
    """A candidate for each alignment of these `pairs`, and its path in that candidate's window.

    `windows` are all the query's candidates, of which `pairs` are the best of some targets.
    `beside_repeats` seeks them with simple repeats masked. They are still scored as they are.
    `complete` gets the entry and query of each pair whose list neither `most` nor a cap cut short.
    """
    plan, database, queries = batch.plan, batch.database, batch.queries
    counts = np.array([database.counts_of_long_entry(entry) for entry in pairs["entry"].tolist()])
    engine = plan.engine.transposed()

    def codes_of(at: int) -> np.ndarray:
        return database.entry(int(pairs["entry"][at]))

    def scored(which: np.ndarray, steps: np.ndarray) -> ScoredPairs:
        return ScoredPairs(steps, which, pairs["query"][which], counts, queries.models, codes_of)

    def with_scores(which: np.ndarray, steps: np.ndarray) -> np.ndarray:
        candidates = pairs[which]
        if (candidates["score"] != steps).any():
            screen(candidates, scored(which, steps), plan)
        return candidates

    def least_passing() -> np.ndarray:
        """By bisection, it falls from each pair's best score to the least that could pass."""
        everyone = np.arange(len(pairs))
        least = pairs["score"]
        failing = np.minimum(plan.statistics.null.floors(scored(everyone, least)), least - 1)
        while (least - failing > 1).any():
            middle = (failing + least + 1) // 2
            passes = could_pass(with_scores(everyone, middle))
            failing = np.where(passes, failing, middle)
            least = np.where(passes, middle, least)
        return least

    are_known = batch.is_seeded and not beside_repeats  # the seeded scan has aligned them
    least = pairs["score"] if are_known else least_passing()

    is_capped = np.zeros(len(pairs), bool)

    def at_the_limit(at: int, count: int, can_ask: bool) -> None:
        is_capped[at] = True
        warn_of_the_limit(count, can_ask)

    def finder(at: int, query: int, entry: int, least: int) -> _Finder:
        if batch.is_seeded:  # then only alignments beside repeats are left to find
            codes = queries.codes[query]
            is_repeat = without_repeats(codes, engine.matrix, _unknown(engine)) != codes
            seeds = batch.seeded[query, entry].seeds.outside(is_repeat)
            return partial(along_seeds, engine, seeded=seeds)
        own = windows[(windows["entry"] == entry) & (windows["query"] == query)]
        stretches = _joined(np.sort(own[own["score"] >= least], order="offset"))
        return partial(
            best_first, engine, stretches=stretches, at_the_limit=partial(at_the_limit, at)
        )

    def alignments_of(at: int) -> list[_Separate]:
        query, entry = pairs[["query", "entry"]][at].tolist()
        if are_known:
            return [
                _Separate(at, *each)
                for each in batch.seeded[query, entry].alignments[: most or None]
            ]
        find = finder(at, query, entry, int(least[at]))
        if beside_repeats:
            find = partial(_beside_repeats, find, engine)
        letters_of = partial(database.stretch, entry)
        found = find(letters_of, queries.codes[query], int(least[at]), most)
        return [_Separate(at, steps, path) for steps, path in found]

    alignments = list(chain.from_iterable(ordered_map(alignments_of, range(len(pairs)), threads)))
    which = np.array([alignment.pair for alignment in alignments], np.int64)
    candidates = with_scores(which, np.array([each.steps for each in alignments], np.int64))
    paths = []
    for at, alignment in enumerate(alignments):
        in_target, in_query = alignment.path
        # Its window is as long as the pair's first, so that a short target stays whole.
        length = max(candidates["length"][at], in_target[-1] - in_target[0])
        start = min(in_target[0], database.lengths[candidates["entry"][at]] - length)
        candidates["offset"][at] = start
        candidates["length"][at] = length
        paths.append([in_query.tolist(), (in_target - start).tolist()])
    if complete is not None:
        has_room = np.bincount(which, minlength=len(pairs)) < (most or _limits.ALIGNMENTS_OF_A_PAIR)
        complete.update(pairs[["entry", "query"]][has_room & ~is_capped].tolist())
    return candidates, paths


def _unknown(engine: Engine) -> int:
    """The letter that matches nothing."""
    return int(engine.matrix.max(axis=1).argmin())


def _beside_repeats(
    find: _Finder,
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    query: np.ndarray,
    least: int,
    most: int,
) -> Iterator[tuple[int, np.ndarray]]:
    """As `find`, but a repeat draws no alignment. It would draw one for each offset."""
    matrix = engine.matrix
    unknown = _unknown(engine)

    def masked_letters_of(start: int, end: int) -> np.ndarray:
        return without_repeats(letters_of(start, end), matrix, unknown)

    masked_query = without_repeats(query, matrix, unknown)
    for _, path in find(masked_letters_of, masked_query, least, most):
        start, end = path[0, [0, -1]].tolist()
        from_start = path - np.array([[start], [0]])
        yield path_score(matrix, engine.gaps, letters_of(start, end), query, from_start), path


def _joined(windows: np.ndarray) -> list[tuple[int, int, int]]:
    """The best score, start and end of each run of overlapping windows."""
    joined: list[tuple[int, int, int]] = []
    for start, length, score in windows[["offset", "length", "score"]].tolist():
        end = start + length
        if joined and start < joined[-1][2]:
            before, start, _ = joined.pop()
            score = max(score, before)
        joined.append((score, start, end))
    return joined
