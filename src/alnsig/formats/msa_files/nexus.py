"""The matrices of a NEXUS file's DATA and CHARACTERS blocks. Other blocks are passed over."""

import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import (
    Row,
    checked_msa,
    filled_from_first,
    joined_blocks,
    whole_number,
)
from alnsig.formats.text_lines import refusal

_WORD = re.compile(r"""[;=\['"]|[^\s;=\[]+""")
_BRACKET = re.compile(r"[\[\]]")
_CHOICE_OF_STATES = re.compile(r"\{[^{}()]*\}|\([^{}()]*\)")  # one column, as in {AG}
_NUCLEOTIDES = ("dna", "rna", "nucleotide")


class _Word(NamedTuple):
    text: str
    line: int


def read_nexus(text: str) -> Iterator[Msa]:
    block = ""
    settings: dict[str, str] = {}
    taxa: dict[str, str] = {}
    for first, *rest in _commands(text):
        command = first.text.lower()
        if [word.text.lower() for word in (first, *rest)[-2:-1]] == ["begin"]:
            block = rest[-1].text.lower()  # stray words before it must not hide a block
            settings = dict(taxa)
        elif command == "dimensions" and block == "taxa":
            taxa = _settings(rest)
        elif block in ("data", "characters"):
            if command in ("dimensions", "format"):
                settings |= _settings(rest)
            elif command == "matrix":
                yield _matrix(rest, settings, first.line)


def _commands(text: str) -> Iterator[list[_Word]]:
    """The words up to each semicolon, without comments, and with quotes taken off."""
    words: list[_Word] = []
    line = 1
    counted = at = 0
    while found := _WORD.search(text, at):
        line += text.count("\n", counted, found.start())
        counted, at = found.span()
        if found[0] == "[":
            at = _end_of_comment(text, counted, line)
        elif found[0] in ("'", '"'):
            quote = found[0]
            at = _end_of_quote(text, counted, line)
            words.append(_Word(text[counted + 1 : at - 1].replace(2 * quote, quote), line))
        elif found[0] == ";":
            if words:
                yield words
            words = []
        elif found[0].upper() != "#NEXUS":
            words.append(_Word(found[0], line))
    if words and words[0].text.lower() not in ("end", "endblock"):
        raise refusal(
            words[0].line,
            f"the file is cut short: {words[0].text[:30]!r} starts here, and has no closing ';'",
        )


def _end_of_comment(text: str, start: int, line: int) -> int:
    depth = 0
    for bracket in _BRACKET.finditer(text, start):
        depth += 1 if bracket[0] == "[" else -1
        if depth == 0:
            return bracket.end()
    raise refusal(line, "the comment that starts here has no closing ']'")


def _end_of_quote(text: str, start: int, line: int) -> int:
    quote = text[start]
    at = text.find(quote, start + 1)
    while at >= 0 and text.startswith(quote, at + 1):  # doubled, it stands for itself
        at = text.find(quote, at + 2)
    if at < 0:
        raise refusal(line, "the quotation that starts here is never closed")
    return at + 1


def _settings(words: list[_Word]) -> dict[str, str]:
    """Those written as key=value. A key alone has the value "yes"."""
    settings = {}
    key = ""
    texts = (word.text for word in words)
    for text in texts:
        if text == "=":
            settings[key] = next(texts, "")
        else:
            key = text.lower()
            settings[key] = "yes"
    return settings


def _matrix(words: list[_Word], settings: dict[str, str], line: int) -> Msa:
    datatype = settings.get("datatype", "").lower()
    for unusual in ("transpose", "nolabels", "tokens"):
        if settings.get(unusual, "no").lower() != "no":
            raise refusal(line, f"a matrix with {unusual.upper()} cannot be read; save it without")
    if datatype == "continuous":
        raise refusal(line, "this matrix holds measurements, not sequences")
    if not words:
        raise refusal(line, "the matrix has no rows")
    width = whole_number(settings.get("nchar", ""), "NCHAR, in DIMENSIONS,", line)
    lines = [list(group) for _, group in itertools.groupby(words, lambda word: word.line)]
    unknown = "N" if datatype in _NUCLEOTIDES else "X"
    if settings.get("interleave", "no").lower() == "no":
        rows = _sequential(lines, width, unknown)
    else:
        rows = _interleaved(lines, unknown)
    _require_dimensions(rows, width, settings, line)
    if mark := settings.get("matchchar"):
        if mark in rows[0].text:
            raise refusal(rows[0].line, f"the first row has {mark!r}, which repeats the first row")
        rows = filled_from_first(rows, mark)
    missing = settings.get("missing", "?")
    # N and X stay, since they are letters that scores allow for.
    blanks = settings.get("gap", "-") + ("" if missing.isalpha() else missing)
    as_gaps = str.maketrans(dict.fromkeys(blanks, "-"))
    return checked_msa([row._replace(text=row.text.translate(as_gaps)) for row in rows])


def _letters(words: list[_Word], unknown: str) -> str:
    return _CHOICE_OF_STATES.sub(unknown, "".join(word.text for word in words))


def _sequential(lines: list[list[_Word]], width: int, unknown: str) -> list[Row]:
    rows = []
    remaining = iter(lines)
    for name, *groups in remaining:
        pieces = [_letters(groups, unknown)]
        missing = width - len(pieces[0])
        while missing > 0 and (following := next(remaining, None)):
            pieces.append(_letters(following, unknown))
            missing -= len(pieces[-1])
        rows.append(Row(name.text, "".join(pieces), name.line))
    return rows


def _interleaved(lines: list[list[_Word]], unknown: str) -> list[Row]:
    first_spellings: dict[str, str] = {}  # in NEXUS an underscore stands for a space
    pieces = []
    for name, *groups in lines:
        spelling = first_spellings.setdefault(name.text.replace("_", " "), name.text)
        pieces.append(Row(spelling, _letters(groups, unknown), name.line))
    return joined_blocks([[piece] for piece in pieces])


def _require_dimensions(rows: list[Row], width: int, settings: dict[str, str], line: int) -> None:
    for row in rows:
        if len(row.text) != width:
            raise refusal(row.line, f"{row.name} has {len(row.text)} columns, and NCHAR is {width}")
    if "ntax" in settings and len(rows) != whole_number(settings["ntax"], "NTAX", line):
        raise refusal(line, f"the matrix has {len(rows)} rows, and NTAX is {settings['ntax']}")
