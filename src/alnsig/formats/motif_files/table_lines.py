"""What one line of a plain table of a motif is: a row of numbers, a heading, or text."""

import re
from typing import NamedTuple

from alnsig.formats.matrix_lines import is_number
from alnsig.formats.motif_files.motif import ALPHABETS

_PUNCTUATION = str.maketrans(dict.fromkeys('[]|;"', " "))
_LETTER = re.compile(r"([A-Za-z])(?:[:=,]|(?= )|$)")
_LONGEST_SLIP = 4  # characters of a field such as NA or -nan, which a row of numbers may hold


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
    """Whether it is mostly numbers. A sequence between two position numbers is not."""
    others = [field for field in row.fields if not is_number(field.replace(",", "."))]
    mostly_numbers = 2 * len(others) < len(row.fields)
    return mostly_numbers and all(len(field) <= _LONGEST_SLIP for field in others)


def heading_letters(row: Row) -> str | None:
    """The letters of a line such as `Pos A C G T`."""
    words = [row.letter, *row.fields] if row.letter else row.fields
    if words and len(words[0]) > 1:
        words = words[1:]
    letters = "".join(words).upper()
    if len(letters) == len(words) and "".join(sorted(letters)) in ALPHABETS:
        return letters
    return None
