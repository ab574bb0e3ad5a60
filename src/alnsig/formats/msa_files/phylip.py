"""PHYLIP. A file does not say which of four layouts it has, so each is tried against its header."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from alnsig._errors import AlnsigError, warn
from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import Row, checked_msa, filled_from_first
from alnsig.formats.text_lines import numbered_lines, refusal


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
# The numbers of rows and columns, and then any options, which are letters, as in PAML's "GC".
_HEADER = re.compile(r"([0-9]{1,12})[ \t]+([0-9]{1,12})(?:[ \t]+[A-Za-z]{1,3}){0,9}")
_OPTIONS_WITH_LINES = "AUW"  # ancestors, trees and weights, in PHYLIP before version 3.6
_NO_RESIDUE = re.compile(r"[^A-Za-z*?.~-]")
_NO_STATE = re.compile(r"[^A-Za-z0-9*?.~-]")
_Lines = list[tuple[int, str]]


class _Reading(NamedTuple):
    layout: str
    rows: list[Row]
    lines_used: int


class _MisfitError(Exception):
    """Why a layout does not fit. That with the most sound rows is likeliest to be the one meant."""

    def __init__(self, sound_rows: int, line: int, cause: str) -> None:
        self.sound_rows, self.line, self.cause = sound_rows, line, cause


def is_phylip_header(line: str) -> bool:
    return bool(_HEADER.fullmatch(line.strip()))


def read_phylip(text: str, layout: str | None = None) -> Iterator[Msa]:
    """Several alignments may follow one another, as from seqboot."""
    data_sets: list[_Lines] = []
    for number, line in numbered_lines(text, keep_indent=True):
        if is_phylip_header(line):
            data_sets.append([(number, line)])
        elif line.strip():
            if not data_sets:
                raise refusal(number, "PHYLIP starts with the numbers of rows and of columns")
            data_sets[-1].append((number, line))
    layouts = [layout] if layout else list(LAYOUTS)
    notes: _Lines = []
    for header, *lines in data_sets:
        try:
            reading = _only_reading(lines, *_dimensions(*header, len(lines)), layouts)
        except AlnsigError:
            if not notes:
                _refuse_options_with_lines(*header)
                raise
            notes += [header, *lines]  # among notes, two numbers need not start an alignment
        else:
            notes += lines[reading.lines_used :]
            yield checked_msa(_with_dots_read(reading.rows))
    if notes:
        warn(
            f"{len(notes)} lines, from line {notes[0][0]} on, come after the rows that a PHYLIP "
            "header states, and were left out as notes"
        )


def _dimensions(line: int, header: str, lines_that_follow: int) -> tuple[int, int]:
    """The numbers of rows and of columns."""
    count, width = map(int, header.split()[:2])
    if not count or not width:
        raise refusal(line, "the header says that the alignment is empty")
    if lines_that_follow < count:
        raise refusal(
            line,
            f"the header promises {count} rows, and only {lines_that_follow} lines follow; "
            "the file may be cut short",
        )
    return count, width


def _refuse_options_with_lines(line: int, header: str) -> None:
    """Their lines are then the likely reason why the rows do not fit."""
    options = header.split()[2:]
    if set("".join(options).upper()) & set(_OPTIONS_WITH_LINES):
        raise refusal(
            line,
            f"the header has the options {' '.join(options)}, which add lines that are no "
            "sequences, such as weights or trees; remove the options and those lines",
        )


def _only_reading(lines: _Lines, count: int, width: int, layouts: list[str]) -> _Reading:
    misfits = []
    # Digits as states, and notes after the rows, are allowed only if nothing fits without them.
    for stray, allows_notes in ((_NO_RESIDUE, False), (_NO_STATE, False), (_NO_RESIDUE, True)):
        readings: dict[tuple[str, ...], _Reading] = {}
        for layout in layouts:
            read = _interleaved if LAYOUTS[layout].interleaved else _sequential
            rows, used = read(lines, count, width, LAYOUTS[layout].strict)
            try:
                _require_fit(rows, count, width, stray)
                if used < len(lines) and not (allows_notes and _follows_a_blank(lines, used)):
                    cause = f"this is more than the header's {count} rows of {width} columns"
                    raise _MisfitError(count, lines[used][0], cause)
            except _MisfitError as misfit:
                misfits.append(misfit)
            else:
                readings.setdefault(tuple(row.text for row in rows), _Reading(layout, rows, used))
        if len(readings) > 1:
            options = " or ".join(f"--format {reading.layout}" for reading in readings.values())
            raise refusal(
                lines[0][0],
                "these rows fit more than one layout of PHYLIP, with different letters; "
                f"save them as aligned FASTA, or give annotate {options}",
            )
        if readings:
            (reading,) = readings.values()
            return reading
    likeliest = max(misfits, key=lambda misfit: misfit.sound_rows)
    raise refusal(likeliest.line, likeliest.cause)


def _follows_a_blank(lines: _Lines, at: int) -> bool:
    return lines[at][0] > lines[at - 1][0] + 1


def _named(line: str, strict: bool) -> tuple[str, str]:
    """The name on a row's first line, and the letters after it."""
    if strict:
        return line[:_NAME_WIDTH].strip(), "".join(line[_NAME_WIDTH:].split())
    name, *groups = line.split()
    return name, "".join(groups)


def _interleaved(lines: _Lines, count: int, width: int, strict: bool) -> tuple[list[Row], int]:
    """The rows, and how many lines they take."""
    names = [_named(line, strict)[0] for _, line in lines[:count]]
    names_repeat = names == [_named(line, strict)[0] for _, line in lines[count : 2 * count]]
    pieces: list[list[str]] = [[] for _ in names]
    used = columns = 0
    while used < len(lines) and columns < width:
        block = lines[used : used + count]
        for row, (_, line) in zip(pieces, block, strict=False):  # the last may be cut short
            has_name = used == 0 or names_repeat
            row.append(_named(line, strict)[1] if has_name else "".join(line.split()))
        used += len(block)
        columns += len(pieces[0][-1])
    return [Row(names[at], "".join(pieces[at]), lines[at][0]) for at in range(count)], used


def _sequential(lines: _Lines, count: int, width: int, strict: bool) -> tuple[list[Row], int]:
    """The rows, and how many lines they take."""
    rows: list[Row] = []
    used = 0
    while used < len(lines) and len(rows) < count:
        number, first_line = lines[used]
        name, letters = _named(first_line, strict)
        pieces = [letters]
        columns = len(letters)
        used += 1
        while used < len(lines) and columns < width:
            pieces.append("".join(lines[used][1].split()))
            columns += len(pieces[-1])
            used += 1
        rows.append(Row(name, "".join(pieces), number))
    return rows, used


def _require_fit(rows: list[Row], count: int, width: int, stray: re.Pattern[str]) -> None:
    for at, row in enumerate(rows):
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
    warn(
        "dots in PHYLIP were read as 'the same letter as in the first row'; "
        "if they are gaps, write them as '-'"
    )
    return filled_from_first(rows, ".")
