"""Splitting small tables of letters and numbers, as programs and spreadsheets write them."""

import csv
import math
import re

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([eE][+-]?\d++)?", re.ASCII)
_COUNT = re.compile(r"\d{1,18}|[1-9]\d{0,2}([.,' \xa0\u202f\u2019])\d{3}(\1\d{3}){0,4}", re.ASCII)
_DASHES = str.maketrans("\u2212\u2013", "--")


def parse_number(cell: str) -> float | None:
    """A number with a decimal point or a decimal comma, or None."""
    text = cell.strip().lstrip("'").translate(_DASHES).replace(",", ".")
    if text.startswith("(") and text.endswith(")"):  # a spreadsheet's accounting format
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return float(text) if _NUMBER.fullmatch(text) else None


def parse_score(cell: str) -> float | None:
    """A number or minus infinity, or None."""
    is_forbidden = cell.strip().translate(_DASHES).lower() in ("-inf", "-infinity", "-\u221e")
    return -math.inf if is_forbidden else parse_number(cell)


def parse_count(cell: str) -> int | None:
    """A whole number, perhaps with its thousands parted as in 1,234 or 1 234, or None."""
    cell = cell.strip()
    return int(re.sub(r"\D", "", cell)) if _COUNT.fullmatch(cell) else None


def split_rows(text: str) -> list[tuple[int, list[str]]]:
    """The line number and cells of each line that is neither blank nor a comment."""
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;"\xa0') and not line.lstrip(' \t"').startswith(("#", "sep="))
    ]
    delimiter = _delimiter([line for _, line in lines])
    rows = []
    for number, line in lines:
        if delimiter is None:
            cells = [cell.strip('"') for cell in line.split()]
        else:
            try:
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except csv.Error:
                cells = [line]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        while cells and not cells[0]:
            cells.pop(0)
        if cells:
            rows.append((number, cells))
    return rows


def _delimiter(lines: list[str]) -> str | None:
    def usual(test: re.Pattern[str]) -> bool:
        return 2 * sum(bool(test.search(line)) for line in lines) > len(lines)

    for delimiter in ";|":
        if usual(re.compile(re.escape(delimiter))):
            return delimiter
    # In "A 1,5 2,5" the commas are decimal: a blank, not a comma, parts the cells.
    blank_parted = usual(re.compile(r"[^,\s]\s+[^,\s]"))
    if usual(re.compile(",")) and not blank_parted:
        return ","
    return None
