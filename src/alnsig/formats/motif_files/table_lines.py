"""What one line of a plain table of a motif is: a row of numbers, a heading, or text."""

import re
from typing import NamedTuple

from alnsig.formats.matrix_lines import is_number
from alnsig.formats.motif_files.motif import ALPHABETS

_PUNCTUATION = str.maketrans(dict.fromkeys('[]|;"', " "))
_LETTER = re.compile(r"([A-Za-z])(?:[:=,]|(?= )|$)")
_NUMBERS_AROUND_A_SLIP = 3  # what is left of a row of four if one is mistyped


class Row(NamedTuple):
    line: int
    letter: str  # empty unless the row starts with one
    fields: list[str]


def split_row(line: str, at: int = 0) -> Row:
    """Commas part the fields only where nothing else does, since they may be decimal commas."""
    rest = " ".join(line.translate(_PUNCTUATION).split()).strip(", ")
    letter = ""
    if found := _LETTER.match(rest):
        letter = found[1].upper()
        rest = rest[found.end() :].lstrip(":, ")
    fields = rest.replace(", ", " ").split()
    if len(fields) == 1:
        fields = fields[0].split(",")
    return Row(at, letter, fields)


def is_row(row: Row) -> bool:
    """Whether it is all numbers, but for one slip. A sequence between two positions is not."""
    numbers = sum(is_number(field.replace(",", ".")) for field in row.fields)
    others = len(row.fields) - numbers
    if others == 1:
        return numbers >= _NUMBERS_AROUND_A_SLIP
    return numbers > 0 and others == 0


def heading_letters(row: Row) -> str | None:
    """The letters of a line such as `Pos A C G T`."""
    words = [row.letter, *row.fields] if row.letter else row.fields
    if words and len(words[0]) > 1:
        words = words[1:]
    letters = "".join(words).upper()
    if len(letters) == len(words) and "".join(sorted(letters)) in ALPHABETS:
        return letters
    return None
