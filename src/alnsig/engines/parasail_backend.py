"""Smith-Waterman by parasail, for the scoring systems that it gets right."""

from typing import Any

import numpy as np

from alnsig.scoring.null_model import Gaps

try:
    import parasail
except (ImportError, OSError):
    parasail = None

_FIRST_SYMBOL = 35  # letters are handed over as consecutive printable characters
_WIDTHS = (8, 16, 32)


def supports(gaps: Gaps) -> bool:
    """parasail has one cost for both kinds of gap, and disagrees when opening is the cheaper."""
    return (
        parasail is not None and gaps.symmetric and gaps.deletion_first >= gaps.deletion_extend > 0
    )


class Backend:
    """Each method returns None where even 32 bits are too few."""

    def __init__(self, matrix: np.ndarray, gaps: Gaps) -> None:
        symbols = _text(np.arange(len(matrix), dtype=np.uint8)).decode()
        self._matrix = parasail.matrix_create(symbols, 0, 0, case_sensitive=True)
        for (row, column), score in np.ndenumerate(matrix):
            self._matrix.set_value(column, row, int(score))
        self._top, self._range = int(matrix.max()), int(np.abs(matrix).max())
        self._gaps = gaps
        # The striped functions give wrong scores for some linear gaps; the scan functions do not.
        self._vectorization = "striped" if gaps.deletion_first > gaps.deletion_extend else "scan"

    def _run(self, name: str, first: np.ndarray, second: np.ndarray, least: int) -> Any:
        ceiling = self._top * min(len(first), len(second)) + 1
        costs = min(self._gaps.deletion_first, ceiling + 1), min(self._gaps[1], ceiling)
        for width in _WIDTHS:
            room = 2 ** (width - 2)
            # The scan functions also hold the cost of a gap as long as the first sequence.
            longest_gap = costs[0] + costs[1] * (len(first) if "scan" in name else 1)
            if max(self._range, longest_gap, least // 2) >= room:
                continue
            function = getattr(parasail, f"{name}_{width}")
            result = function(_text(first), _text(second), *costs, self._matrix)
            if not result.saturated and result.score < 2 * room - 2 * self._range:
                return result
        return None

    def best_end(
        self, first: np.ndarray, second: np.ndarray, least: int = 0
    ) -> tuple[int, int, int] | None:
        """`least` is a score that the pair is known to reach, which skips too narrow integers."""
        result = self._run(f"sw_{self._vectorization}", first, second, least)
        if result is None:
            return None
        return result.score, result.end_query + 1, result.end_ref + 1

    def trace(self, first: np.ndarray, second: np.ndarray, score: int) -> np.ndarray | None:
        result = self._run("sw_trace_scan", first, second, max(score, 128))
        if result is None:
            return None
        cigar = result.cigar  # owns the memory that `seq` views
        operations = cigar.seq.astype(np.int64)
        kinds, lengths = operations & 15, operations >> 4
        steps = np.array([kinds != 2, kinds != 1])  # BAM codes: 1 is I and 2 is D
        to_end = np.cumsum((steps * lengths)[:, ::-1], axis=1)[:, ::-1]
        end = np.array([[result.end_query + 1], [result.end_ref + 1]])
        turns = np.append(True, (steps[:, 1:] != steps[:, :-1]).any(axis=0))
        # parasail pads the start with a gap when the alignment begins at a sequence's first letter.
        turns &= np.logical_or.accumulate(steps.all(axis=0))
        return np.hstack([(end - to_end)[:, turns], end])


def _text(codes: np.ndarray) -> bytes:
    return (codes + np.uint8(_FIRST_SYMBOL)).tobytes()
