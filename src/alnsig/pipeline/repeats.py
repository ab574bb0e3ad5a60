"""All of a pair's alignments that may pass, where the first pass found at least one."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.engine import Engine
from alnsig.engines.stretches import best_first
from alnsig.pipeline.first_pass import screen
from alnsig.pipeline.scanner import Batch
from alnsig.scoring.paths import path_score
from alnsig.significance.null import ScoredPairs
from alnsig.statistics.simple_repeats import without_repeats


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
) -> tuple[np.ndarray, list[list[list[int]]]]:
    """A candidate for each alignment of these `pairs`, and its path in that candidate's window.

    `windows` are all the query's candidates, of which `pairs` are the best of some targets.
    `beside_repeats` seeks them with simple repeats masked. They are still scored as they are.
    """
    plan, database, queries = batch
    counts = np.array([database.counts_of_long_entry(entry) for entry in pairs["entry"].tolist()])
    engine = plan.engine.transposed()

    def codes_of(at: int) -> np.ndarray:
        return database.entry(int(pairs["entry"][at]))

    def scored(which: np.ndarray, steps: np.ndarray) -> ScoredPairs:
        return ScoredPairs(steps, which, pairs["query"][which], counts, queries.models, codes_of)

    def with_scores(which: np.ndarray, steps: np.ndarray) -> np.ndarray:
        candidates = pairs[which]
        screen(candidates, scored(which, steps), plan)
        return candidates

    # By bisection, `least` falls from each pair's best score to the least that could pass.
    everyone = np.arange(len(pairs))
    least = pairs["score"]
    failing = np.minimum(plan.statistics.null.floors(scored(everyone, least)), least - 1)
    while (least - failing > 1).any():
        middle = (failing + least + 1) // 2
        passes = could_pass(with_scores(everyone, middle))
        failing = np.where(passes, failing, middle)
        least = np.where(passes, middle, least)

    def alignments_of(at: int) -> list[_Separate]:
        query, entry = pairs[["query", "entry"]][at].tolist()
        own = windows[(windows["entry"] == entry) & (windows["query"] == query)]
        stretches = _joined(np.sort(own[own["score"] >= least[at]], order="offset"))
        letters_of = partial(database.stretch, entry)
        find = _best_beside_repeats if beside_repeats else best_first
        found = find(engine, letters_of, stretches, queries.codes[query], int(least[at]), most)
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
    return candidates, paths


def _best_beside_repeats(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    stretches: list[tuple[int, int, int]],
    query: np.ndarray,
    least: int,
    most: int,
) -> Iterator[tuple[int, np.ndarray]]:
    """As `best_first`, but a repeat draws no alignment. It would draw one for each offset."""
    matrix = engine.matrix
    unknown = int(matrix.max(axis=1).argmin())  # the letter that matches nothing

    def masked_letters_of(start: int, end: int) -> np.ndarray:
        return without_repeats(letters_of(start, end), matrix, unknown)

    masked_query = without_repeats(query, matrix, unknown)
    for _, path in best_first(engine, masked_letters_of, stretches, masked_query, least, most):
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
