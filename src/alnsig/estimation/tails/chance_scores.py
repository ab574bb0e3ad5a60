"""Scores of random and of shuffled pairs, in vector lanes."""

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.engines.targets import RUN, scores_of_rows
from alnsig.estimation.tails.shuffling import shuffles
from alnsig.kernels.jit import kernel
from alnsig.kernels.random import alias_tables, draw, new_state
from alnsig.scoring.null_model import NullModel

_BATCH_LETTERS = 2**22


@kernel
def _fill_at_random(table: np.ndarray, letters: np.ndarray, state: np.ndarray) -> None:
    for at in range(len(letters)):
        letters[at] = draw(table, 0, state)


def random_letters(
    frequencies: np.ndarray, count: int, length: int, state: np.ndarray
) -> np.ndarray:
    letters = np.empty((count, length), np.uint8)
    _fill_at_random(alias_tables(frequencies[None]), letters.ravel(), state)
    return letters


def random_scores(model: NullModel, m: int, n: int, runs: int, seed: int) -> np.ndarray:
    """Scores of random pairs, in `runs` independent rows. Those of a row share one sequence."""
    if m < n:
        return random_scores(model.transposed(), n, m, runs, seed)
    state, engine = new_state(seed), Engine(model.scores, model.gaps, ends=model.ends)
    firsts = random_letters(model.first, runs, m, state)
    seconds = random_letters(model.second, runs * RUN, n, state)
    return scores_of_rows(engine, firsts, seconds).reshape(runs, RUN)


def independent_scores(
    model: NullModel, engine: Engine, m: int, n: int, count: int, seed: int
) -> np.ndarray:
    """Scores of random pairs that share nothing, one at a time."""
    rng = np.random.default_rng(seed)
    firsts = rng.choice(len(model.first), (count, m), p=model.first).astype(np.uint8)
    seconds = rng.choice(len(model.second), (count, n), p=model.second).astype(np.uint8)
    return np.array([engine.score(*pair) for pair in zip(firsts, seconds, strict=True)])


def shuffled_scores(
    engine: Engine,
    first: np.ndarray,
    second: np.ndarray,
    count: int,
    state: np.ndarray,
    window: int | None = None,
) -> np.ndarray:
    """Scores of `first` against `count` shuffles of `second`."""
    size, scores = max(_BATCH_LETTERS // len(second), 1), []
    for done in range(0, count, size):
        rows = shuffles(second, min(size, count - done), state, window)
        scores.append(scores_of_rows(engine, first[None], rows))
    return np.concatenate(scores)
