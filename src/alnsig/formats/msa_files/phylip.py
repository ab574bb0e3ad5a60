"""PHYLIP. A file does not say which of four layouts it has, so each is tried against its header."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from alnsig._errors import warn
from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import (
    Row,
    checked_msa,
    fault,
    filled_from_first,
    numbered_lines,
)


class Layout(NamedTuple):
    strict: bool  # a name fills ten columns; otherwise it ends at the first space
    interleaved: bool  # rows take lines in turn; otherwise each is whole before the next starts


LAYOUTS = {
    "phylip-relaxed-interleaved": Layout(strict=False, interleaved=True),
    "phylip-relaxed-sequential": Layout(strict=False, interleaved=False),
    "phylip-strict-interleaved": Layout(strict=True, interleaved=True),
    "phylip-strict-sequential": Layout(strict=True, interleaved=False),
}
_NAME_WIDTH = 10
# The numbers of rows and columns, and then any options, which are single letters.
_HEADER = re.compile(r"([0-9]{1,12})[ \t]+([0-9]{1,12})(?:[ \t]+[A-Za-z]\b){0,9}")
_NO_RESIDUE = re.compile(r"[^A-Za-z*?.~-]")
_NO_STATE = re.compile(r"[^A-Za-z0-9*?.~-]")
_Lines = list[tuple[int, str]]


class _MisfitError(Exception):
    """Why a layout does not fit. That with the most sound rows is likeliest to be the one meant."""

    def __init__(self, sound_rows: int, line: int, cause: str) -> None:
        self.sound_rows, self.line, self.cause = sound_rows, line, cause


def is_phylip_header(line: str) -> bool:
    return bool(_HEADER.fullmatch(line.strip()))


def read_phylip(text: str, layout: str | None = None) -> Iterator[Msa]:
    """Several alignments may follow one another, as from seqboot."""
    data_sets: list[_Lines] = []
    for number, line in numbered_lines(text):
        if is_phylip_header(line):
            data_sets.append([(number, line)])
        elif line.strip():
            if not data_sets:
                raise fault(number, "PHYLIP starts with the numbers of rows and of columns")
            data_sets[-1].append((number, line))
    for (start, header), *lines in data_sets:
        count, width = map(int, header.split()[:2])
        if not count or not width:
            raise fault(start, "the header says that the alignment is empty")
        if len(lines) < count:
            raise fault(
                start,
                f"the header promises {count} rows, and only {len(lines)} lines follow; "
                "the file may be cut short",
            )
        rows = _only_reading(lines, count, width, [layout] if layout else list(LAYOUTS))
        yield checked_msa(_with_dots_read(rows))


def _only_reading(lines: _Lines, count: int, width: int, layouts: list[str]) -> list[Row]:
    misfits = []
    # Digits are states only if nothing else fits, since they help to tell names from letters.
    for stray in (_NO_RESIDUE, _NO_STATE):
        readings: dict[tuple[str, ...], tuple[str, list[Row]]] = {}
        for name in layouts:
            layout = LAYOUTS[name]
            read = _interleaved if layout.interleaved else _sequential
            try:
                rows = read(lines, count, width, layout.strict)
                _require_fit(rows, count, width, stray)
                readings.setdefault(tuple(row.text for row in rows), (name, rows))
            except _MisfitError as misfit:
                misfits.append(misfit)
        if len(readings) > 1:
            options = " or ".join(f"--format {name}" for name, _ in readings.values())
            raise fault(
                lines[0][0],
                "these rows fit more than one layout of PHYLIP, with different letters; "
                f"save them as aligned FASTA, or give annotate {options}",
            )
        for _, rows in readings.values():
            return rows
    likeliest = max(misfits, key=lambda misfit: misfit.sound_rows)
    raise fault(likeliest.line, likeliest.cause)


def _named(line: str, strict: bool) -> tuple[str, str]:
    """The name on a row's first line, and the letters after it."""
    if strict:
        return line[:_NAME_WIDTH].strip(), "".join(line[_NAME_WIDTH:].split())
    name, *groups = line.split()
    return name, "".join(groups)


def _interleaved(lines: _Lines, count: int, width: int, strict: bool) -> list[Row]:
    rows = []
    for at, (number, first_line) in enumerate(lines[:count]):
        name, letters = _named(first_line, strict)
        later = [line for _, line in lines[at + count :: count]]
        text = letters + "".join("".join(later).split())
        if len(text) > width and all(_named(line, strict)[0] == name for line in later):
            text = letters + "".join(_named(line, strict)[1] for line in later)  # names repeat
        rows.append(Row(name, text, number))
    return rows


def _sequential(lines: _Lines, count: int, width: int, strict: bool) -> list[Row]:
    rows = []
    remaining = iter(lines)
    for number, first_line in remaining:
        name, letters = _named(first_line, strict)
        pieces = [letters]
        missing = width - len(letters)
        while missing > 0 and (following := next(remaining, None)):
            pieces.append("".join(following[1].split()))
            missing -= len(pieces[-1])
        rows.append(Row(name, "".join(pieces), number))
    return rows


def _require_fit(rows: list[Row], count: int, width: int, stray: re.Pattern[str]) -> None:
    for at, row in enumerate(rows):
        if at == count:
            raise _MisfitError(at, row.line, f"this is more than the header's {count} rows")
        if len(row.text) != width:
            raise _MisfitError(
                at,
                row.line,
                f"row {at + 1} ({row.name}) has {len(row.text)} columns, and the header says "
                f"{width}; no other layout of PHYLIP fits either, so the file may be cut short",
            )
        if found := stray.search(row.text):
            cause = f"{row.name} has {found[0]!r}, which is neither a letter nor a gap"
            raise _MisfitError(at, row.line, cause)
    if len(rows) < count:
        cause = f"the file is cut short after {len(rows)} of its {count} rows"
        raise _MisfitError(len(rows), rows[-1].line, cause)


def _with_dots_read(rows: list[Row]) -> list[Row]:
    """A dot repeats the first row's letter, unless that row has dots too: then they are gaps."""
    if "." in rows[0].text or not any("." in row.text for row in rows):
        return rows
    if not any("-" in row.text for row in rows):
        warn(
            "dots in PHYLIP were read as 'the same letter as in the first row'; "
            "if they are gaps, write them as '-'"
        )
    return filled_from_first(rows, ".")
