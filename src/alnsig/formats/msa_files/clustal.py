"""Clustal's format, which MUSCLE, MAFFT, T-Coffee and others write under their own headers.

Without a header it is the format that HMMER calls PSIBLAST, or SELEX if it has "#" lines.
"""

import re
from collections.abc import Iterator

from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import Row, checked_msa, joined_blocks, require_one_width
from alnsig.formats.text_lines import numbered_lines, refusal

_PROGRAMS = ("CLUSTAL", "MUSCLE", "PROBCONS", "MSAPROBS", "KALIGN")
_ROW = re.compile(r"\S+\s+([A-Za-z.-]{10,})")  # with fewer letters, it could be any two words
_CONSERVATION_MARKS = "*:. \t"
_NOT_SEQUENCES = ("Conservation:", "Consensus_aa:", "Consensus_ss:")  # of PROMALS
_Lines = list[tuple[int, str]]  # each with its number


def is_clustal_header(line: str) -> bool:
    line = line.strip().upper()
    names_a_program = line.startswith(_PROGRAMS) and not _ROW.fullmatch(line)
    return names_a_program or (line[:1].isalpha() and "SEQUENCE ALIGNMENT" in line)


def are_bare_rows(first: str, second: str) -> bool:
    """Whether two lines each have a name, and then equally many letters and gaps."""
    one, other = _ROW.fullmatch(first), _ROW.fullmatch(second)
    return bool(one and other and len(one[1]) == len(other[1]))


def read_clustal(text: str) -> Iterator[Msa]:
    blocks: list[_Lines] = [[]]
    header = None
    is_selex = False
    for number, line in numbered_lines(text, keep_indent=True):
        words = line.split()
        if not line.strip(_CONSERVATION_MARKS) or not words:
            blocks.append([])
        elif not header and words[0].startswith("#"):
            is_selex |= words[0].startswith("#=")
        elif words == header or (not any(blocks) and not header and is_clustal_header(line)):
            if header:
                yield _alignment(blocks, number)
            header = words
            blocks = [[]]
        elif words[0] not in _NOT_SEQUENCES and not _is_a_ruler(line):
            blocks[-1].append((number, line))
    if is_selex:
        _require_written_gaps(text)
    yield _alignment(blocks, number)


def _is_a_ruler(line: str) -> bool:
    return line[0].isspace() and all(word.isdigit() for word in line.split())


def _rows_of(block: _Lines) -> list[Row]:
    """A line that starts no sooner than the letters has no name, and is a remark on the columns."""
    leftmost = min((line for _, line in block), key=_indent)
    name = leftmost.split()[0]
    after_the_name = leftmost.lstrip()[len(name) :].lstrip()
    letters_start = len(leftmost) - len(after_the_name)
    return [_piece(line.split(), number) for number, line in block if _indent(line) < letters_start]


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip())


def _require_written_gaps(text: str) -> None:
    """SELEX lets spaces stand for gaps, and without those the letters would shift."""
    start = None  # the column where this block's letters start
    for number, line in numbered_lines(text, keep_indent=True):
        words = line.split()
        if not words:
            start = None
        elif not words[0].startswith("#"):
            own_start = len(line) - len(words[-1])
            if len(words) > 2 or start not in (None, own_start):
                raise refusal(
                    number, "SELEX with spaces for gaps cannot be read; write them as '-'"
                )
            start = own_start


def _piece(words: list[str], line: int) -> Row:
    name, *groups = words
    if not groups:
        raise refusal(line, "expected a name and its aligned letters; the file may be cut short")
    if len(groups) > 1 and groups[-1].isdigit():  # the count of letters so far
        groups.pop()
    return Row(name, "".join(groups), line)


def _alignment(blocks_of_lines: list[_Lines], end: int) -> Msa:
    blocks = [_rows_of(block) for block in blocks_of_lines if block]
    if not blocks:
        raise refusal(end, "no rows follow the header")
    names = sorted(row.name for row in blocks[0])
    for block in blocks:
        if sorted(row.name for row in block) != names:
            raise refusal(
                block[0].line,
                f"this block has {len(block)} rows, which are not the {len(names)} of the first "
                "block; the file may be cut short",
            )
        require_one_width(block)
    return checked_msa(joined_blocks(blocks))
