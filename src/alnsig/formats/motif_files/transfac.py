"""TRANSFAC's matrices: lines that open with a two-letter code, in records that end with `//`."""

import itertools

import numpy as np

from alnsig.formats.matrix_lines import check_position_numbers, is_number, numbers
from alnsig.formats.motif_files.motif import (
    DNA,
    Motif,
    check_probabilities,
    in_usual_order,
    kind_of,
)
from alnsig.formats.text_lines import last_line_number, numbered_lines, refusal

Record = list[tuple[int, list[str]]]  # the words of each line, with its number

_MATRIX_CODES = ("P0", "PO")  # with a zero or with the letter: both are in use
_NAME_CODES = ("AC", "ID", "NA", "DE")  # the first of these that a record has names it


def recognises(head: str) -> bool:
    lines = [line.split() for _, line in numbered_lines(head) if line]
    has_matrix = any(
        upper[0] in _MATRIX_CODES and len(upper) > len(DNA) and _is_row(lower)
        for upper, lower in itertools.pairwise(lines)
    )
    return has_matrix and any(words[0] in (*_NAME_CODES, "XX", "//") for words in lines)


def read(text: str) -> list[Motif]:
    motifs = []
    record: Record = []
    for at, line in numbered_lines(text):
        if line.startswith("//"):
            if _is_motif(record):
                motifs.append(_motif(record))
            record = []
        elif line and not line.startswith("#"):
            record.append((at, line.split()))
    if any(words != ["XX"] for _, words in record):
        raise refusal(
            last_line_number(text), "the file is cut short: a TRANSFAC record must end with '//'"
        )
    return motifs


def _is_motif(record: Record) -> bool:
    """The record that opens a release has only its version and comments."""
    return any(
        words[0] in (*_MATRIX_CODES, "AC", "ID") or words[0].isdigit() for _, words in record
    )


def _name(record: Record) -> str:
    first_words = {words[0]: words[1] for _, words in reversed(record) if len(words) > 1}
    return next((first_words[code] for code in _NAME_CODES if code in first_words), "")


def _motif(record: Record) -> Motif:
    headings = [(at, words[1:]) for at, words in record if words[0] in _MATRIX_CODES]
    rows = [(at, words) for at, words in record if _is_row(words)]
    start = record[0][0]
    if not rows:
        return Motif(_name(record), start, DNA, np.empty((0, len(DNA))), "counts")
    if not headings:
        raise refusal(rows[0][0], "these numbers have no P0 line above them to name their letters")
    if len(headings) > 1:
        raise refusal(headings[1][0], "a second matrix starts, and no '//' has ended the first")
    heading_line, heading = headings[0]
    letters = "".join(word for word in heading if len(word) == 1).upper()
    lines = [at for at, _ in rows]
    check_position_numbers([words[0].removeprefix("P") for _, words in rows], lines)
    table = [numbers(_counts(words[1:], len(letters)), len(letters), at) for at, words in rows]
    letters, values = in_usual_order(letters, np.array(table), heading_line)
    kind = kind_of(values)
    if kind == "probabilities":
        check_probabilities(values, lines)
    return Motif(_name(record), start, letters, values, kind)


def _is_row(words: list[str]) -> bool:
    """A row starts with its position, which some programs write as P1, P2 and so on."""
    return words[0] not in _MATRIX_CODES and words[0].removeprefix("P")[:1].isdigit()


def _counts(fields: list[str], letters: int) -> list[str]:
    """Without the consensus letter that may follow them, and whatever follows that."""
    if len(fields) > letters and not is_number(fields[letters]):
        return fields[:letters]
    return fields
