"""Alignment by parasail, for the scoring systems that it gets right."""

import functools
from typing import Any

import numpy as np

from alnsig.scoring.modes import mode_of
from alnsig.scoring.null_model import Ends, Gaps
from alnsig.scoring.paths import gap_cost

_FIRST_SYMBOL = 35  # letters are handed over as consecutive printable characters
_MOST_LETTERS = 91
_WIDTHS = (8, 16, 32)
_FAMILIES = {"local": "sw", "global": "nw", "semiglobal": "sg", "glocal": "sg_qx"}


@functools.cache
def _parasail() -> Any:
    try:
        import parasail
    except (ImportError, OSError):
        return None
    return parasail


def is_installed() -> bool:
    return _parasail() is not None


def _family(gaps: Gaps, ends: Ends | None) -> str | None:
    if ends and mode_of(gaps, ends.transposed()) == "glocal":
        return "sg_dx"
    return _FAMILIES.get(mode_of(gaps, ends))


def supports(gaps: Gaps, ends: Ends | None = None) -> bool:
    """parasail has one cost for both kinds of gap, and disagrees when opening is the cheaper."""
    usual = gaps.symmetric and gaps.deletion_first >= gaps.deletion_extend > 0
    return usual and _family(gaps, ends) is not None and is_installed()


@functools.lru_cache(16)
def _parasail_matrix(rows: tuple[tuple[int, ...], ...]) -> Any:
    symbols = _text(np.arange(len(rows), dtype=np.uint8)).decode()
    matrix = _parasail().matrix_create(symbols, 0, 0, case_sensitive=True)
    for (row, column), score in np.ndenumerate(rows):
        matrix.set_value(column, row, int(score))
    return matrix


class Backend:
    """Each method returns None where even 32 bits are too few, or the alphabet is too large."""

    def __init__(self, matrix: np.ndarray, gaps: Gaps, ends: Ends | None) -> None:
        self._matrix = None
        if len(matrix) <= _MOST_LETTERS:
            self._matrix = _parasail_matrix(tuple(map(tuple, matrix.tolist())))
        self._top, self._range = max(int(matrix.max()), 0), int(np.abs(matrix).max())
        self._gaps, self._ends, self._family = gaps, ends, _family(gaps, ends)
        # The striped functions give wrong scores for some linear gaps; the scan functions do not.
        striped = gaps.deletion_first > gaps.deletion_extend and ends is None
        self._vectorization = "striped" if striped else "scan"

    def _run(self, name: str, first: np.ndarray, second: np.ndarray, least: int) -> Any:
        ceiling, costs = self._top * min(len(first), len(second)) + 1, self._gaps[:2]
        if self._ends:  # overflow below zero is not always reported, so all must fit for certain
            longest_gap = ceiling + 3 * costs[0] + costs[1] * (len(first) + len(second) + 64)
        else:
            costs = min(costs[0], ceiling + 1), min(costs[1], ceiling)
            # The scan functions also hold the cost of a gap as long as the first sequence.
            longest_gap = costs[0] + costs[1] * (len(first) if "scan" in name else 1)
        for width in _WIDTHS if self._matrix else ():
            room = 2 ** (width - 2)
            if max(self._range, longest_gap, least // 2) >= room:
                continue
            function = getattr(_parasail(), f"{self._family}_{name}_{width}")
            result = function(_text(first), _text(second), *costs, self._matrix)
            if not result.saturated and result.score < 2 * room - 2 * self._range:
                return result
        return None

    def best_end(
        self, first: np.ndarray, second: np.ndarray, least: int = 0
    ) -> tuple[int, int, int] | None:
        """`least` is a score that the pair is known to reach, which skips too narrow integers."""
        result = self._run(self._vectorization, first, second, least)
        if result is None:
            return None
        if self._ends is None:
            return result.score, result.end_query + 1, result.end_ref + 1
        # parasail leaves out the alignments that pair no letter at all.
        m, n = len(first), len(second)
        apart = np.array([[0, m, m], [0, 0, n]]), np.array([[0, 0, m], [0, n, n]])
        return max(result.score, *(-gap_cost(self._gaps, path, self._ends) for path in apart)), m, n

    def last_row(self, first: np.ndarray, second: np.ndarray) -> np.ndarray | None:
        """The global score of all of `first` against each prefix of `second`."""
        result = self._run("rowcol_scan", first, second, 2**16)
        return None if result is None else result.score_row.astype(np.int64)

    def trace(self, first: np.ndarray, second: np.ndarray, score: int) -> np.ndarray | None:
        result = self._run("trace_scan", first, second, max(score, 128))
        if result is None:
            return None
        cigar = result.cigar  # owns the memory that `seq` views
        operations = cigar.seq.astype(np.int64)
        kinds, lengths = operations & 15, operations >> 4
        steps = np.array([kinds != 2, kinds != 1])  # BAM codes: 1 is I and 2 is D
        to_end = np.cumsum((steps * lengths)[:, ::-1], axis=1)[:, ::-1]
        turns = np.append(True, (steps[:, 1:] != steps[:, :-1]).any(axis=0))
        if self._ends:
            end = np.array([[len(first)], [len(second)]])
            return (
                np.hstack([(end - to_end)[:, turns], end]) if (to_end[:, :1] == end).all() else None
            )
        end = np.array([[result.end_query + 1], [result.end_ref + 1]])
        # parasail pads the start with a gap when the alignment begins at a sequence's first letter.
        turns &= np.logical_or.accumulate(steps.all(axis=0))
        return np.hstack([(end - to_end)[:, turns], end])


def _text(codes: np.ndarray) -> bytes:
    return (codes.astype(np.uint8, copy=False) + np.uint8(_FIRST_SYMBOL)).tobytes()
