"""Matrix files as aligners, numpy and spreadsheets write them."""

import os
import re
from dataclasses import dataclass

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import read_text
from alnsig.scoring.alphabets import standard_letters
from alnsig.scoring.matrix_settings import Cost, MatrixSettings, Weights, label_of, without_settings
from alnsig.scoring.symbols import Symbols, are_letters, stand_ins
from alnsig.scoring.tables import parse_score, split_rows

Row = tuple[int, list[str]]

_COMMENTED_LETTERS = re.compile(r"^#((?:[ \t,;]*[^\s,;](?![^\s,;]))+)[ \t]*$", re.MULTILINE)


@dataclass(frozen=True, eq=False)
class Matrix:
    """Scores with the first sequence's letters as rows, and what their source says of their use.

    `symbols` are the codons, words or integers that the alphabet's letters stand in for, if any.
    `matrix_strand` is the sequence, "query" or "target", whose plus strand a DNA matrix scores.
    """

    name: str
    alphabet: str
    values: np.ndarray
    background: Weights | tuple[Weights, Weights] | None = None
    gap_open: Cost | None = None
    gap_extend: Cost | None = None
    symbols: Symbols = ()
    matrix_strand: str | None = None
    mode: str | None = None
    end_costs: tuple[float, ...] | None = None  # of a global alignment that no mode describes
    notes: tuple[str, ...] = ()


def read_matrix_file(path: str) -> Matrix:
    text = read_text(path, _limits.SMALL_FILE_BYTES, "a matrix")
    try:
        return parse_matrix(text, os.path.basename(path))
    except AlnsigError as error:
        raise AlnsigError(f"{path}: {error}") from None


def parse_matrix(text: str, name: str) -> Matrix:
    stated = MatrixSettings(text)
    symbols = stated.symbols() or ()
    if not symbols:
        alphabet, values = _parse(_without_text_at_the_right(_rows_of_scores(text)))
    elif are_letters(symbols):
        alphabet, values = "".join(map(str, symbols)), _table_of_symbols(text, symbols)
        symbols = ()
    else:
        alphabet, values = stand_ins(len(symbols)), _table_of_symbols(text, symbols)
    return Matrix(
        name,
        alphabet,
        values,
        background=stated.background(symbols or alphabet),
        gap_open=stated.gap_open(),
        gap_extend=stated.gap_extend(),
        symbols=symbols,
        matrix_strand=stated.strand(),
        mode=stated.mode(),
        end_costs=stated.end_costs(),
        notes=stated.notes(),
    )


def _table_of_symbols(text: str, symbols: Symbols) -> np.ndarray:
    """A table whose labels are known, and so may look like numbers, delimiters or comments."""
    labels = [label_of(symbol) for symbol in symbols]
    rows = [
        (line, content.split())
        for line, content in enumerate(text.split("\n"), 1)
        if content.strip() and not content.startswith("#")
    ]
    if len(rows) != len(labels) + 1:
        raise AlnsigError(f"expected a line of column labels and {len(labels)} rows, one a symbol")
    (line, header), *body = rows
    if header != labels:
        raise AlnsigError(f"line {line}: the columns are not the symbols that the file lists")
    for label, (line, cells) in zip(labels, body, strict=True):
        if cells[0] != label or len(cells) != len(labels) + 1:
            raise AlnsigError(f"line {line}: expected {label} and {len(labels)} scores")
    return np.array([_numbers(line, cells[1:]) for line, cells in body])


def _rows_of_scores(text: str) -> list[Row]:
    table = without_settings(text)
    rows = split_rows(table)
    headers = list(_COMMENTED_LETTERS.finditer(table))
    if headers and not any(_is_header(cells) for _, cells in rows):
        at = headers[-1].start()  # numpy.savetxt writes its header as a comment
        return split_rows(table[:at] + table[at + 1 :])
    return rows


def _without_text_at_the_right(rows: list[Row]) -> list[Row]:
    """Drop a last column of remarks, or move a last column of row labels to the front."""
    for at, (line, cells) in enumerate(rows):
        if _is_header(cells):
            scored = _numeric(rows[at + 1 :])
            if scored and sorted(row[-1] for _, row in scored) == sorted(
                filter(str.isalpha, cells)
            ):
                return [(line, cells), *((n, [row[-1], *row[:-1]]) for n, row in scored)]
            break
        if len(cells) > 3 and _is_header(cells[:-1]) and parse_score(cells[-1]) is None:
            below = rows[at + 1 :]
            cut = [(n, row if parse_score(row[-1]) is not None else row[:-1]) for n, row in below]
            return [(line, cells[:-1]), *(row for row in cut if row[1])]
    return rows


def _parse(rows: list[Row]) -> tuple[str, np.ndarray]:
    headers = [index for index, (_, cells) in enumerate(rows) if _is_header(cells)]
    if not headers:
        raise AlnsigError("no line names the columns; a matrix has one like 'A R N D ...'")
    at = headers[0]
    body = _numeric(rows[at + 1 :]) or _numeric(rows[:at])  # triangles are often labelled below
    line, cells = rows[at]
    widest = max((len(row) for _, row in body), default=0)
    corner = len(cells[0]) > 1 or (len(cells) == widest == len(body) + 1 and _labelled(body, cells))
    alphabet = "".join(cells[1:] if corner else cells)
    if len(set(alphabet)) < len(alphabet):
        raise AlnsigError(f"line {line}: a letter names two columns")
    if len(body) > len(alphabet) and set(alphabet) < {row[0] for _, row in body}:
        return _with_extra_rows(alphabet, body)
    if len(body) != len(alphabet):
        raise AlnsigError(f"line {line} names {len(alphabet)} columns, for {len(body)} rows")
    labelled = _labelled(body, list(alphabet))
    labels = [row[0] for _, row in body] if labelled else list(alphabet)
    if not set(labels) <= set(alphabet):
        labels = [label.swapcase() if label not in alphabet else label for label in labels]
    numbers = {}
    for label, (number, row) in zip(labels, body, strict=True):
        if len(label) != 1 or label not in alphabet or label in numbers:
            raise AlnsigError(f"line {number}: the row {row[0]!r} is repeated or has no column")
        numbers[label] = number, _numbers(number, row[1:] if labelled else row)
    return alphabet, _square([numbers[letter] for letter in alphabet])


def _with_extra_rows(columns: str, body: list[Row]) -> tuple[str, np.ndarray]:
    """Ambiguity codes that have a row but no column. Two of them together get the lowest score."""
    rows = {cells[0]: _numbers(line, cells[1:]) for line, cells in body}
    for line, cells in body:
        if len(cells[0]) > 1 or len(cells) != len(columns) + 1 or len(rows) < len(body):
            raise AlnsigError(f"line {line}: expected a new letter and {len(columns)} scores")
    alphabet = columns + "".join(letter for letter in rows if letter not in columns)
    if missing := [letter for letter in standard_letters(alphabet) if letter not in columns]:
        raise AlnsigError(f"{', '.join(missing)}: there is a row but no column")
    given = np.array([rows[letter] for letter in alphabet])
    values = np.full((len(alphabet), len(alphabet)), given.min())
    values[: len(columns)] = given.T
    values[:, : len(columns)] = given
    return alphabet, values


def _is_header(cells: list[str]) -> bool:
    letters = cells[1:] if len(cells[0]) > 1 else cells
    if len(letters) < 2 or any(len(cell) != 1 for cell in letters):
        return False
    digits = [cell for cell in cells[1:] if cell.isdigit()]
    return len(digits) < len(cells) - 1 or (len(set(cells)) == len(cells) and cells[0].isdigit())


def _numeric(rows: list[Row]) -> list[Row]:
    """The rows that hold scores, without titles and footnotes."""
    return [
        (line, cells)
        for line, cells in rows
        if 2 * sum(parse_score(cell) is not None for cell in cells) >= len(cells)
        and (len(cells[0]) == 1 or parse_score(cells[0]) is not None)
    ]


def _labelled(body: list[Row], letters: list[str]) -> bool:
    firsts = [cells[0] for _, cells in body]
    if any(parse_score(cell) is None for cell in firsts):
        return True
    return len(set(firsts)) == len(firsts) and set(firsts) <= set(letters)


def _numbers(line: int, cells: list[str]) -> list[float]:
    values = [parse_score(cell) for cell in cells]
    if None in values:
        raise AlnsigError(f"line {line}: {cells[values.index(None)]!r} is not a score")
    return [value for value in values if value is not None]


def _square(rows: list[tuple[int, list[float]]]) -> np.ndarray:
    size = len(rows)
    lower = len(rows[0][1]) == 1
    upper = not lower and len(rows[-1][1]) == 1
    values = np.zeros((size, size))
    for index, (line, row) in enumerate(rows):
        start, stop = index if upper else 0, index + 1 if lower else size
        if len(row) != stop - start:
            raise AlnsigError(f"line {line} has {len(row)} scores where {stop - start} belong")
        values[index, start:stop] = row
        if lower or upper:
            values[start:stop, index] = row
    return values
