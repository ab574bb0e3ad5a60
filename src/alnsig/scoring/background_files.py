"""Backgrounds from files: frequencies, percentages, counts, or sequences to count."""

import re
from collections import Counter
from collections.abc import Mapping

from Bio.Data.IUPACData import protein_letters_3to1

from alnsig._errors import AlnsigError
from alnsig._files import StrPath, display_name, read_text, text_blocks
from alnsig._limits import SMALL_FILE_BYTES
from alnsig._sequence_files import letters_in, read_texts
from alnsig.scoring.alphabets import (
    AMINO_ACIDS,
    BASES,
    NUCLEOTIDE_LETTERS,
    has_digits,
    molecule_of_alphabet,
    standard_letters,
)
from alnsig.scoring.guessing import guess_from_counts
from alnsig.scoring.tables import parse_count, parse_number, split_rows

# The start of a record; or else only letters, more of them than a table's header would have.
_SEQUENCE_FILE = re.compile(r"^[ \t]*+(>|@|LOCUS |ID   )|\A[\sA-Za-z*]{40,}+\Z", re.MULTILINE)
_AFTER_A_VALUE = "% \xa0"
_FIRST_ROW = "0"  # the label that pandas gives it
_TOTALS = (100, 1000)  # of frequencies given per cent or per mille
_ROUNDING = 0.002  # the share by which rounded frequencies may miss their total


def read_background(path: StrPath, alphabet: str | None) -> dict[str, float]:
    """`alphabet` is the matrix's. Without one, the file's letters tell protein from DNA."""
    try:
        if _SEQUENCE_FILE.search(next(text_blocks(path))):
            counts = _letter_counts(path, has_digits(alphabet or ""))
            bases = guess_from_counts(counts).molecule == "nucleotide"
            if bases and molecule_of_alphabet(alphabet or "") == "protein":
                raise AlnsigError("it holds nucleotides, and the matrix is for proteins")
            return counted_background(counts, alphabet or (BASES if bases else AMINO_ACIDS))
        text = read_text(path, SMALL_FILE_BYTES, "a background")
        weights = _weights(_entries(split_rows(text)))
        bases = set("".join(weights).upper()) <= set(NUCLEOTIDE_LETTERS)
        _require_complete(weights, alphabet or (BASES if bases else AMINO_ACIDS))
    except AlnsigError as error:
        name = display_name(path)
        raise AlnsigError(f"{name}: {str(error).removeprefix(name + ': ')}") from None
    return weights


def _letter_counts(path: StrPath, keep_digits: bool) -> Counter[str]:
    counts: Counter[str] = Counter()
    for _, texts, _ in read_texts(path):
        counts.update("".join(letters_in(texts, keep_digits)))
    if not counts:
        raise AlnsigError("it is empty; no sequence was found")
    return counts


def counted_background(counts: Mapping[str, float], alphabet: str) -> dict[str, float]:
    """Frequencies of the standard letters. One count more each leaves no letter impossible."""
    weights = dict.fromkeys(standard_letters(alphabet), 1.0)
    same = {"U": "T", "T": "U"} if molecule_of_alphabet(alphabet) == "nucleotide" else {}
    for letter, count in counts.items():
        for spelling in (letter, letter.swapcase(), same.get(letter.upper())):
            if spelling in weights:
                weights[spelling] += count
                break
    recognised = sum(weights.values()) - len(weights)
    if recognised < sum(counts.values()) / 2:
        raise AlnsigError(f"most of its letters are not among the matrix's ({alphabet})")
    return weights


def _letter(cell: str) -> str | None:
    """The letter that a cell names, as A or Ala does; None if it names none."""
    cell = cell.rstrip(":=")
    return cell if len(cell) == 1 else protein_letters_3to1.get(cell.capitalize())


def _is_value(cell: str) -> bool:
    cell = cell.rstrip(_AFTER_A_VALUE)
    return parse_number(cell) is not None or parse_count(cell) is not None


def _entries(rows: list[tuple[int, list[str]]]) -> list[tuple[int, str, str]]:
    """The line, the letter and the text of each value, whether letters run down or across."""
    entries: list[tuple[int, str, str]] = []
    for index, (line, cells) in enumerate(rows):
        cells = [cell for cell in cells if cell not in ("", "=", ":", "%")]
        if len(cells) == 2 and _is_value(cells[0]) and cells[1].isalpha():
            cells.reverse()
        if index == 0 and len(cells) == 1:  # the column's name, which pandas makes 0 if it has none
            continue
        letters = [_letter(cell) for cell in cells]
        if len(cells) > 2 and all(letters[1:]) and not any(map(_is_value, cells)):
            # Letters run across, with their values in the next row.
            across = [letter for letter in letters if letter]
            values = [
                cell for _, row in rows[index + 1 : index + 2] for cell in row if _is_value(cell)
            ]
            if len(values) == len(across) + 1 and values[0] == _FIRST_ROW:
                del values[0]
            if len(values) != len(across):
                raise AlnsigError(
                    f"line {line} has {len(across)} letters, for {len(values)} values"
                )
            entries = [(line + 1, *entry) for entry in zip(across, values, strict=True)]
            break
        if letters and letters[0]:
            numbers = [cell for cell in cells[1:] if _is_value(cell)]
            if len(numbers) != 1:
                raise AlnsigError(f"line {line}: expected one number after {cells[0]!r}")
            entries.append((line, letters[0], numbers[0]))
    if not entries:
        raise AlnsigError("expected lines like 'A 0.25', or sequences to count")
    return entries


def _weights(entries: list[tuple[int, str, str]]) -> dict[str, float]:
    weights: dict[str, float] = {}
    cells = [cell.rstrip(_AFTER_A_VALUE) for _, _, cell in entries]
    # "1,234" among whole numbers is a count. Were it a decimal, all would scale alike.
    counts = all(parse_count(cell) is not None for cell in cells)
    for (line, letter, _), cell in zip(entries, cells, strict=True):
        value = parse_count(cell) if counts else parse_number(cell)
        if letter in weights or value is None or value < 0:
            raise AlnsigError(f"line {line}: {letter} is repeated, or {cell!r} is no frequency")
        weights[letter] = value
    plain = [parse_number(cell) or 0 for cell in cells]
    if counts and any(abs(sum(plain) / whole - 1) < _ROUNDING for whole in _TOTALS):
        return dict(zip(weights, plain, strict=True))
    return weights


def _require_complete(weights: Mapping[str, float], alphabet: str) -> None:
    given = "".join(weights).upper()
    if molecule_of_alphabet(alphabet) == "nucleotide" and set(given) & set("TU"):
        given += "TU"
    if missing := [c for c in standard_letters(alphabet) if c.upper() not in given]:
        raise AlnsigError(
            f"it gives no frequency for {', '.join(missing)}; write 0 for a letter that "
            "never occurs"
        )
