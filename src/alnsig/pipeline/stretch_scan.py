"""The first pass of `--fast` against a translated genome, which aligns only promising stretches."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.engine import Engine
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.blocks import WINDOW, Block, Cut, block_of, blocks_cut_by
from alnsig.pipeline.first_pass import CANDIDATE, Plan, Queries, find_candidates
from alnsig.pipeline.store import Entries
from alnsig.significance.gapless_filter import STRETCH

_PLACE = np.dtype([("query", "i8"), *WINDOW.descr])
_OVERLAP = 32  # letters; a weak hit's best part without gaps is about so long
_ROUGH_FLANK = 128  # letters; these hold a weak hit, and enough of a strong one to tell
_LEAST_FLANK = 1024  # letters; a short biased pair is judged by shuffles of so many on each side
_HIGHEST_GAPLESS = 255  # steps, which is all that a byte holds


def suits(plan: Plan) -> bool:
    """Whether the filter is for stretches, and rules out enough of them for this scan."""
    gapless_filter = plan.statistics.gapless_filter
    if not gapless_filter or not gapless_filter.cuts_stretches:
        return False
    reach_is_limited = plan.engine.gaps.insertion_extend > 0
    return reach_is_limited and gapless_filter.saves_time_up_to(plan.reported)


def blocks_of_stretches(database: Entries) -> Iterable[Block]:
    return blocks_cut_by(database, Cut(STRETCH, _OVERLAP))


def find_promising(task: tuple[Plan, Block, Queries]) -> np.ndarray:
    """The stretches that score well without gaps, each with the number of its query."""
    plan, block, queries = task
    gapless_filter = plan.statistics.gapless_filter
    assert gapless_filter
    lengths = np.array([len(codes) for codes in queries.codes])
    # The last stretch of a target is shorter, and is held to the same score as the rest.
    cutoffs = gapless_filter.cutoffs(lengths, np.array([STRETCH]), plan.reported)
    assert cutoffs is not None
    scores = block.gapless_scores(queries.codes, plan.engine.matrix)
    rows, columns = np.nonzero(scores >= np.minimum(cutoffs, _HIGHEST_GAPLESS))
    places = np.empty(len(rows), _PLACE)
    places["query"] = queries.first + rows
    for name in ("entry", "offset", "length"):
        places[name] = block.windows[name][columns]
    return places


def candidates_around(
    batch: Batch, promising: np.ndarray, workers: int, executor: Executor | None
) -> np.ndarray:
    """The candidates at the `promising` stretches, with the scores that the exact search gives."""

    def candidates_in_windows(places: np.ndarray, flanks: list[int]) -> np.ndarray:
        tasks = _tasks(batch, places, flanks)
        found = ordered_map(find_candidates, tasks, workers, executor)
        return np.concatenate([np.empty(0, CANDIDATE), *found])

    # 1. Score them with gaps. That rules out nearly all that passed by chance.
    queries = batch.queries.codes
    rough = candidates_in_windows(promising, [_ROUGH_FLANK] * len(queries))

    # 2. Score the rest again, in windows that hold the whole of any alignment that touches them.
    flanks = [max(_reach(batch.plan.engine, query), _LEAST_FLANK) for query in queries]
    return candidates_in_windows(rough, flanks)


def _reach(engine: Engine, query: np.ndarray) -> int:
    """The most target letters that a local alignment can cover: its pairs must pay for its gaps."""
    best_of_each_letter = np.maximum(engine.matrix.max(axis=1), 0)
    return len(query) + int(best_of_each_letter[query].sum()) // engine.gaps.insertion_extend


def _tasks(
    batch: Batch, places: np.ndarray, flanks: list[int]
) -> Iterator[tuple[Plan, Block, Queries]]:
    """One for each query, with the windows around its places. `flanks` are by query."""
    for query in np.unique(places["query"]).tolist():
        own = places[places["query"] == query]
        windows = windows_around(own, flanks[query], batch.database.offsets)
        yield batch.plan, block_of(batch.database, windows), batch.queries.part(query, query + 1)


def windows_around(places: np.ndarray, flank: int, entry_offsets: np.ndarray) -> np.ndarray:
    """The places with `flank` more letters on each side. Those that then overlap are joined."""
    places = places[np.lexsort((places["offset"], places["entry"]))]
    entries = places["entry"]
    letters_before = entry_offsets[entries]
    entry_lengths = entry_offsets[entries + 1] - letters_before
    starts = np.maximum(places["offset"] - flank, 0)
    ends = np.minimum(places["offset"] + places["length"] + flank, entry_lengths)

    # Measured along all entries end to end, a window opens where all earlier places have ended.
    furthest = np.maximum.accumulate(letters_before + ends)
    opens_a_window = np.append(True, (letters_before + starts)[1:] >= furthest[:-1])
    firsts = np.flatnonzero(opens_a_window)

    windows = np.empty(len(firsts), WINDOW)
    windows["entry"] = entries[firsts]
    windows["offset"] = starts[firsts]
    windows["length"] = np.maximum.reduceat(ends, firsts) - starts[firsts]
    return windows
