"""Which letters a row's alignment pairs, from its gapped letters or from a code for its path."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.reports.model import Row

Step = tuple[int, int]  # the letters that it takes from the query, and from the target

# A number of identical pairs, or a query's and a target's letter that differ.
_BTOP_PART = re.compile(r"(\d{1,10})(?!\d)|([A-Za-z*-])([A-Za-z*-])|(.)", re.ASCII)
_CODE_PART = re.compile(r"(\d{1,10})([MID])|(.)", re.ASCII)


def shown_path(row: Row) -> np.ndarray | None:
    """The corners of the row's alignment, counted from its first column, with the query's first.

    None if the report does not show it.
    """
    if row.aligned:
        return corners_of(row.aligned)
    if row.btop:
        return _joined(_btop_steps(row.btop, row.place))
    if row.aln_code:
        return _joined(_code_steps(row.aln_code, row.place))
    return None


def corners_of(aligned: tuple[str, str]) -> np.ndarray:
    """Biopython's coordinates of two gapped rows."""
    codes = [np.frombuffer(text.encode("ascii", "replace"), np.uint8) for text in aligned]
    steps = (np.array(codes) != ord("-")).astype(np.int64)
    turns = np.flatnonzero(np.diff(steps, prepend=-1, append=-1).any(axis=0))
    return np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)[:, turns]


def _btop_steps(btop: str, place: str) -> Iterator[Step]:
    for part in _BTOP_PART.finditer(btop):
        identical, query, target, stray = part.groups()
        if stray or query == target == "-":
            raise AlnsigError(f"{place}: character {part.start() + 1} of its BTOP is out of place")
        if identical:
            yield int(identical), int(identical)
        else:
            yield int(query != "-"), int(target != "-")


def _code_steps(code: str, place: str) -> Iterator[Step]:
    """FASTA's -m 8CC. Its I takes letters from the target, where a SAM file's takes the query's."""
    for part in _CODE_PART.finditer(code):
        count, kind, stray = part.groups()
        if stray:
            raise AlnsigError(
                f"{place}: character {part.start() + 1} of its aln_code is out of place"
            )
        yield (0 if kind == "I" else int(count)), (0 if kind == "D" else int(count))


def _joined(steps: Iterable[Step]) -> np.ndarray:
    """Corners, with one for each run of steps of a kind."""
    corners = [(0, 0)]
    last_kind = None
    for down, across in steps:
        if not (down or across):
            continue
        i, j = corners[-1]
        kind = down > 0, across > 0
        if kind == last_kind:
            corners.pop()
        corners.append((i + down, j + across))
        last_kind = kind
    return np.array(corners, np.int64).T
