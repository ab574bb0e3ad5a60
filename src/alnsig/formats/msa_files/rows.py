"""What the readers share: joining the pieces of rows, and checking that they are aligned."""

from collections import Counter
from typing import NamedTuple

from alnsig.formats.msa import Msa
from alnsig.formats.text_lines import refusal

_AS_GAPS = str.maketrans(".~?", "---")  # "?" is a place where nothing is known, not even a letter


class Row(NamedTuple):
    """A row of an alignment, or the piece of it that one block shows."""

    name: str
    text: str
    line: int  # where it starts


def whole_number(word: str, meaning: str, line: int) -> int:
    most_digits = 18  # what 64 bits hold
    if not (word.isascii() and word.isdigit() and len(word) <= most_digits):
        raise refusal(line, f"{meaning} must be a whole number, and is {word[:30]!r}")
    return int(word)


def joined_blocks(blocks: list[list[Row]]) -> list[Row]:
    """Whole rows. Those that share a name are told apart by their order in each block."""
    pieces: dict[tuple[str, int], list[Row]] = {}
    for block in blocks:
        seen = Counter[str]()
        for piece in block:
            pieces.setdefault((piece.name, seen[piece.name]), []).append(piece)
            seen[piece.name] += 1
    return [row[0]._replace(text="".join(piece.text for piece in row)) for row in pieces.values()]


def filled_from_first(rows: list[Row], mark: str) -> list[Row]:
    """With the first row's letter for each `mark`, which stands for "the same as above"."""
    first = rows[0].text
    filled = []
    for row in rows:
        if mark in row.text:
            columns = zip(row.text, first, strict=True)
            text = "".join(above if symbol == mark else symbol for symbol, above in columns)
            filled.append(row._replace(text=text))
        else:
            filled.append(row)
    return filled


def require_plain_letters(rows: list[Row]) -> None:
    for row in rows:
        if not row.text.isascii():
            symbol = next(symbol for symbol in row.text if not symbol.isascii())
            raise refusal(
                row.line, f"{row.name} has {symbol!r}, which is neither a letter nor a gap"
            )


def require_one_width(rows: list[Row]) -> None:
    width = len(rows[0].text)
    for number, row in enumerate(rows, 1):
        if len(row.text) != width:
            raise refusal(
                row.line,
                f"row {number} ({row.name}) has {len(row.text)} columns, and the first has "
                f"{width}: the rows are not aligned, or the file is cut short",
            )


def checked_msa(rows: list[Row], name: str | None = None) -> Msa:
    require_plain_letters(rows)
    require_one_width(rows)
    texts = [row.text.translate(_AS_GAPS) for row in rows]
    if not any(text.strip("-") for text in texts):
        raise refusal(rows[0].line, "the alignment is empty: its rows have no letters")
    names = [row.name or f"row{number}" for number, row in enumerate(rows, 1)]
    return Msa(names, texts, name)
