"""Telling early that a very long pair's alignment will be too large to trace back."""

import math

import numpy as np

from alnsig import _limits
from alnsig.engines.engine import Engine, require_traceable

LONG = math.isqrt(_limits.TRACEBACK_CELLS) // 2  # no shorter sequence has so large an alignment
_PIECES, _PIECE_LETTERS = 100, 100


def refuse_if_untraceable(engine: Engine, first: np.ndarray, second: np.ndarray) -> None:
    """Scoring the pair would take minutes. Pieces of it show in seconds how far it is related."""
    if len(first) > len(second):
        engine, first, second = engine.transposed(), second, first
    if engine.ends or len(first) * len(second) <= _limits.TRACEBACK_CELLS or len(first) < LONG:
        return

    def end_of_match(start: int) -> tuple[int, int] | None:
        piece = first[start : start + _PIECE_LETTERS]
        score, i, j = engine.best_end(piece, second)
        return (start + i, j) if 2 * score > engine.matrix[piece, piece].sum() > 0 else None

    last = len(first) - _PIECE_LETTERS
    if not any(map(end_of_match, range(LONG // 2, last, LONG))):
        return
    run: list[tuple[int, int]] = []  # where the pieces end that have matched in step so far
    for end in map(end_of_match, np.linspace(0, last, _PIECES).astype(int).tolist()):
        in_step = (
            end and run and abs(end[0] - run[-1][0] - end[1] + run[-1][1]) < last / _PIECES / 10
        )
        run = [*(run if in_step else []), end] if end else []
        if run:
            require_traceable(*(run[-1][side] - run[0][side] + _PIECE_LETTERS for side in (0, 1)))
