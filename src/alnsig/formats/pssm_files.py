"""The position-specific scores that `psiblast -out_ascii_pssm` writes."""

import itertools
from typing import NamedTuple

import numpy as np

from alnsig.formats.matrix_lines import number, shown
from alnsig.formats.text_lines import last_line_number, numbered_lines, refusal
from alnsig.scoring.alphabets import AMINO_ACIDS

PSIBLAST_GAP_COSTS = (11, 1)  # its defaults, since its ASCII file does not say

_TITLE = "Last position-specific scoring matrix"
_FOOTER = ["K", "Lambda"]  # the heading of the statistics that follow the last position
_HEAD = 100_000  # characters that tell the format
_SCORES = len(AMINO_ACIDS)  # on each row, before the percentages

Lines = list[tuple[int, list[str]]]  # the words of each line, with its number
Cost = float | tuple[float, float] | None  # a pair is for deletions and insertions; None, a default


class Pssm(NamedTuple):
    scores: np.ndarray  # a row for each position
    alphabet: str  # the letters of the columns
    letters: str  # the query
    name: str | None = None
    gap_costs: tuple[Cost, Cost] = PSIBLAST_GAP_COSTS  # of opening and of extending
    background: dict[str, float] | None = None
    whole: bool = False
    is_rounded: bool = False  # as a saved profile's scores are; a second rounding could change them


def is_pssm(text: str) -> bool:
    if text.lstrip().startswith(_TITLE):
        return True
    lines = [line.split() for _, line in numbered_lines(text[:_HEAD]) if line]
    return any(
        _is_heading(upper) and lower[0] == "1" and len(lower) > 2 and lower[1].isalpha()
        for upper, lower in itertools.pairwise(lines)
    )


def read_pssms(text: str) -> list[Pssm]:
    lines = [(at, line.split()) for at, line in numbered_lines(text) if line]
    starts = [index for index, (_, words) in enumerate(lines) if _is_heading(words)]
    titles = text.count(_TITLE)
    if len(starts) < max(titles, 1):
        raise refusal(
            last_line_number(text),
            "the PSSM has no line of 20 amino acids above its scores; it may be cut short",
        )
    return [
        _pssm(lines[start:end], has_title=titles > 0)
        for start, end in itertools.pairwise([*starts, len(lines)])
    ]


def _is_heading(words: list[str]) -> bool:
    return sorted(words[:_SCORES]) == sorted(AMINO_ACIDS)


def _pssm(lines: Lines, has_title: bool) -> Pssm:
    (heading_line, heading), *below = lines
    rows = list(itertools.takewhile(lambda line: line[1] != _FOOTER, below))
    # Scores that were typed by hand need no footer, but psiblast always writes one.
    is_psiblasts = has_title or len(heading) > _SCORES
    if is_psiblasts and len(rows) == len(below):
        raise refusal(
            lines[-1][0], "the PSSM is cut short: psiblast ends it with a table of K and Lambda"
        )
    if not rows:
        raise refusal(heading_line, "the PSSM has no positions")
    width = max(len(_fields(rows[0][1])), _SCORES)
    scores = []
    for position, (at, words) in enumerate(rows, 1):
        require_position(position, words, at)
        fields = _fields(words)
        if len(fields) != width:
            raise refusal(at, f"position {position} has {len(fields)} numbers, and needs {width}")
        scores.append([number(field, at) for field in fields[:_SCORES]])
    query = "".join(words[1] for _, words in rows)
    return Pssm(np.array(scores), "".join(heading[:_SCORES]), query)


def require_position(position: int, words: list[str], line: int) -> None:
    if words[0] != str(position) or len(words) < 2 or len(words[1]) != 1:
        raise refusal(
            line, f"expected position {position} and its letter, and found {shown(' '.join(words))}"
        )


def _fields(words: list[str]) -> list[str]:
    """The numbers after the letter. Scores of -10 or less touch their neighbours."""
    return " ".join(words[2:]).replace("-", " -").split()
