"""A scoring system as one matrix file in NCBI's layout, with all else in comments.

Other programs are particular. Biopython allows comments only above the table, and no blank line.
DIAMOND takes a row's first character for its letter, and no decimal point even in a whole number.
"""

import json
import math
import re

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.matrix_files import parse_matrix
from alnsig.scoring.matrix_settings import LAST_STRANDS, NOTE, label_of
from alnsig.scoring.modes import MODES
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.value import Scoring

_PLAIN_LETTERS = re.compile(r"[A-Za-z*]{2,}")  # no reader takes one for a number or a delimiter


def matrix_file_lines(scoring: Scoring) -> list[str]:
    """The lines of the file, without their line ends. Raises if it would not hold everything."""
    labels = _labels(scoring)
    notes = [NOTE + line for note in scoring.notes for line in note.splitlines()]
    lines = [
        *notes,
        *_symbol_lines(scoring),
        *_background_lines(scoring, labels),
        *_gap_lines(scoring),
        *_mode_lines(scoring),
        *(f"#last -S {n}" for n, strand in LAST_STRANDS.items() if strand == scoring.matrix_strand),
        "# Rows are the letters of the first sequence (the target), columns those of the second.",
        *_table(scoring, labels),
    ]
    # A file that scored otherwise would give plausible wrong numbers, so make sure.
    read_back = Scoring.from_matrix(parse_matrix("\n".join(lines), scoring.name))
    if _content(read_back) != _content(scoring):
        raise _refusal(scoring, "it would not read back with the same letters, scores and costs")
    return lines


def _refusal(scoring: Scoring, reason: str) -> AlnsigError:
    return AlnsigError(f"{scoring.name} cannot be saved as a matrix file: {reason}")


def _content(scoring: Scoring) -> tuple[object, ...]:
    scores = scoring.as_matrix().values.tolist()
    return scoring.alphabet, scoring.symbols, scores, scoring.costs, scoring.end_costs


def _number(value: float) -> str:
    return np.format_float_positional(value + 0.0, trim="-")


def _labels(scoring: Scoring) -> list[str]:
    if len(scoring.symbols) > len(scoring.alphabet):
        raise _refusal(
            scoring, f"its {len(scoring.symbols)} symbols share {len(scoring.alphabet)} rows"
        )
    names = scoring.symbols or scoring.alphabet
    for name in names:
        if not isinstance(name, str | int) or name == "":
            raise _refusal(scoring, f"{name!r} is not a letter, a word or a whole number")
    labels = [label_of(name) for name in names]
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise _refusal(scoring, f"two of its symbols would both be written {twice[0]}")
    return labels


def _symbol_lines(scoring: Scoring) -> list[str]:
    if _PLAIN_LETTERS.fullmatch(scoring.alphabet):
        return []
    return [f"#alnsig symbols {json.dumps(list(scoring.symbols or scoring.alphabet))}"]


def _background_lines(scoring: Scoring, labels: list[str]) -> list[str]:
    first, second = (
        " ".join(
            f"{label} {_number(share)}" for label, share in zip(labels, side, strict=True) if share
        )
        for side in scoring.backgrounds
    )
    if first == second:
        return [f"#alnsig background {first}"]
    return [f"#alnsig first-background {first}", f"#alnsig second-background {second}"]


def _gap_lines(scoring: Scoring) -> list[str]:
    """In LAST's words if LAST can honour them, and otherwise in our own."""
    deletion = _open_and_extend(scoring, *scoring.gaps[:2])
    insertion = _open_and_extend(scoring, *scoring.gaps[2:])
    costs = [*deletion, *insertion]
    are_whole = all(cost.is_integer() for cost in costs)
    if are_whole and deletion[1] and insertion[1]:
        return [
            "# A gap of length k costs a + b k if it skips letters of the target, else A + B k.",
            *(f"#last -{name} {_number(cost)}" for name, cost in zip("abAB", costs, strict=True)),
        ]
    return [
        "# A gap of length k costs open + extend k. A deletion's cost precedes an insertion's.",
        f"#alnsig gap-open {_number(deletion[0])} {_number(insertion[0])}",
        f"#alnsig gap-extend {_number(deletion[1])} {_number(insertion[1])}",
    ]


def _open_and_extend(scoring: Scoring, first: int, further: int) -> tuple[float, float]:
    """In the user's units, from the costs of a gap's positions in steps."""
    if first >= FORBIDDEN:
        return math.inf, 0.0
    if first < further:
        raise _refusal(
            scoring,
            "a gap's first position costs less than each further one, and a file has no way to "
            "state a negative cost of opening",
        )
    return scoring.in_user_units(first - further), scoring.in_user_units(further)


def _mode_lines(scoring: Scoring) -> list[str]:
    if scoring.mode == "local":
        return []
    if scoring.mode in MODES:
        return [f"#alnsig mode {scoring.mode}"]
    return ["#alnsig mode global", f"#alnsig end-gaps {' '.join(map(_number, scoring.end_costs))}"]


def _table(scoring: Scoring, labels: list[str]) -> list[str]:
    scores = [[_number(score) for score in row] for row in scoring.as_matrix().values]
    width = max(len(cell) for row in (labels, *scores) for cell in row)
    # A blank keeps the row of the letter # from being a comment.
    margins = [" ", *(f" {label}" if label.startswith("#") else label for label in labels)]
    margin_width = max(map(len, margins))
    return [
        " ".join([margin.ljust(margin_width), *(cell.rjust(width) for cell in row)])
        for margin, row in zip(margins, [labels, *scores], strict=True)
    ]
