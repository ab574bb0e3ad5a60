"""MEME's motif format, and the text that MEME, DREME and STREME write around it."""

import re
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from alnsig.formats.matrix_lines import is_number, number, numbers
from alnsig.formats.motif_files.motif import (
    DNA,
    PROTEIN,
    Kind,
    Motif,
    check_probabilities,
    checked_alphabet,
    checked_background,
)
from alnsig.formats.text_lines import last_line_number, numbered_lines, refusal

Lines = deque[tuple[int, str]]  # those still to be read, with their numbers

_VERSION = "MEME version"
_PROBABILITIES = "letter-probability matrix"
_LOG_ODDS = "log-odds matrix"
# The line that opens each program's own output, and the one that closes it.
_CLOSING_LINES = {
    "MEME - Motif discovery tool": "Stopped because",
    "STREME - Sensitive": "Stopped because",
    "# DREME": "# Stopping reason",
}
_QUOTED = re.compile(r'"[^"]*"')


@dataclass
class _Header:
    """What holds for all the motifs below it. The format makes both parts optional."""

    letters: str | None = None
    background: dict[str, float] | None = None
    background_line: int = 0


def recognises(head: str) -> bool:
    starts = (_VERSION, _PROBABILITIES, _LOG_ODDS, *_CLOSING_LINES)
    return any(line.startswith(starts) for _, line in numbered_lines(head))


def read(text: str) -> list[Motif]:
    lines = deque((at, " ".join(line.split())) for at, line in numbered_lines(text) if line)
    closing_line = _missing_closing_line(lines)
    header = _Header()
    motifs: list[Motif] = []
    while lines:
        at, line = lines.popleft()
        words = line.split()
        if line.startswith(_VERSION):  # files that were joined each keep their own header
            header = _Header()
        elif line.startswith("ALPHABET"):
            header.letters = checked_alphabet(_alphabet(line, lines), at)
        elif line.startswith("Background letter frequencies"):
            header.background = _background(lines)
            header.background_line = at
        elif words[0] == "MOTIF":
            name = words[1] if len(words) > 1 else ""
            motifs.append(Motif(name, at, DNA, np.empty((0, len(DNA))), "log-odds"))
        elif line.startswith((_PROBABILITIES, _LOG_ODDS)):
            if not motifs:
                raise refusal(at, "this matrix has no MOTIF line above it")
            motifs[-1] = _with_matrix(motifs[-1], header, line, at, lines)
        elif "MOTIF".startswith(line) and not lines:
            raise refusal(at, "the file is cut short within a MOTIF line")
        elif motifs and not len(motifs[-1].values) and _is_probability_row(words):
            raise refusal(at, f"these numbers have no line '{_PROBABILITIES}:' above them")
    if closing_line:
        raise refusal(
            last_line_number(text),
            f"the file is cut short: the program ends its output with '{closing_line}'",
        )
    if motifs and not len(motifs[-1].values):
        raise refusal(motifs[-1].line, "the last motif has no matrix; the file may be cut short")
    return motifs


def _missing_closing_line(lines: Lines) -> str | None:
    awaited = None
    for _, line in lines:
        if awaited and line.startswith(awaited):
            awaited = None
        for opening, closing in _CLOSING_LINES.items():
            if line.startswith(opening):
                awaited = closing
    return awaited


def _is_probability_row(words: list[str]) -> bool:
    if len(words) not in (len(DNA), len(PROTEIN)):
        return False
    return all("." in word and is_number(word) for word in words)


def _alphabet(line: str, lines: Lines) -> str:
    """The letters of a matrix's columns, from `ALPHABET= ...` or from a definition below it."""
    rest = line.removeprefix("ALPHABET").lstrip()
    if rest.startswith("="):
        return rest.removeprefix("=").strip().upper()
    letters = []
    while lines and not lines[0][1].startswith(("END ALPHABET", "***")):
        definition = _QUOTED.sub("", lines.popleft()[1]).partition("#")[0]
        if "=" not in definition:  # with it, the line defines an ambiguity code
            letters += [side.strip()[:1] for side in definition.split("~")]
    return "".join(sorted(letters))


def _background(lines: Lines) -> dict[str, float]:
    """The pairs of a letter and its frequency, which may run over several lines."""
    frequencies = {}
    while lines and len(lines[0][1].split()[0]) == 1 and lines[0][1][0].isalpha():
        at, line = lines.popleft()
        words = line.split()
        if len(words) % 2:
            raise refusal(at, "the background must be pairs of a letter and its frequency")
        for letter, frequency in zip(words[::2], words[1::2], strict=True):
            frequencies[letter.upper()] = number(frequency, at)
    return frequencies


def _setting(name: str, line: str, at: int) -> float | None:
    """The value that follows `name=` on a matrix's first line."""
    found = re.search(rf"\b{name} ?= ?([^ ,]+)", line)
    if not found:
        return None
    value = number(found[1], at)
    if value < 0:
        raise refusal(at, f"{name}= must not be negative")
    return value


def _with_matrix(motif: Motif, header: _Header, line: str, at: int, lines: Lines) -> Motif:
    """The motif with the matrix that opens at this line. Probabilities go before log-odds."""
    kind: Kind = "probabilities" if line.startswith(_PROBABILITIES) else "log-odds"
    if len(motif.values) and motif.kind == kind:
        raise refusal(at, "this matrix has no MOTIF line of its own")
    rows = []
    while lines and _starts_with_number(lines[0][1]):
        rows.append(lines.popleft())
    letters = header.letters or _implied_alphabet(header, rows)
    if _setting("alength", line, at) not in (None, len(letters)):
        raise refusal(at, f"alength= does not fit the {len(letters)} letters of the alphabet")
    table = [numbers(row.split(), len(letters), row_at) for row_at, row in rows]
    values = np.array(table).reshape(len(rows), len(letters))
    width = _setting("w", line, at)
    if width is not None and width != len(rows):
        cause = ": it is cut short" if len(rows) < width else ""
        raise refusal(at, f"the matrix has {len(rows)} rows, and w= promises {width:g}{cause}")
    if kind == "probabilities":
        check_probabilities(values, [row_at for row_at, _ in rows])
    elif motif.kind == "probabilities":
        return motif
    background = None
    if header.background is not None:
        background = checked_background(header.background, letters, header.background_line)
    sites = _setting("nsites", line, at)
    return replace(
        motif, letters=letters, values=values, kind=kind, sites=sites, background=background
    )


def _starts_with_number(line: str) -> bool:
    """Also if that number is mistyped, so that its row is refused and not passed over."""
    words = line.split()
    if line[0].isdigit() or is_number(words[0]):
        return True
    return len(words) in (len(DNA), len(PROTEIN)) and all(map(is_number, words[1:]))


def _implied_alphabet(header: _Header, rows: list[tuple[int, str]]) -> str:
    if header.background:
        return checked_alphabet("".join(sorted(header.background)), header.background_line)
    if rows and len(rows[0][1].split()) == len(PROTEIN):
        return PROTEIN
    return DNA
