"""The titles and texts in a file of sequences. Searches read them, and backgrounds count them."""

import io
import itertools
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from Bio.Seq import UndefinedSequenceError

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import Source, display_name, text_blocks

BLANKS = " \t\n\r\f\v\xa0\u200b\ufeff\x1a"
_NOT_LETTERS = str.maketrans("", "", BLANKS + "-.~")
_DIGITS = str.maketrans("", "", "0123456789")
_LEADING = re.compile(rf"(?:[{BLANKS}]++|[#;][^\n]*+\n)*+")
_HEADER_START = re.compile(r"\n[ \t\ufeff]+>")
_COMMENT = re.compile(r"^[ \t]*(?:[#;].*|//[ \t]*)$", re.MULTILINE)
_LOCUS = re.compile(r"LOCUS ++((?:\S++ ++)*?\S++) ++(bp|aa)\b")  # pipelines ignore its columns
_NO_NAME = "unnamed-locus"
_FLAT_FILES = {"@": "fastq", "LOCUS ": "genbank", "ID   ": "embl"}
_RECORDS_IN_A_BATCH = 100  # enough to share the cost of a batch, and few enough to hold
_HEAD = 4096  # characters, within which a file shows its format
_WITH_LINE_ENDS = 1.1  # how much longer than its letters a record's text may be

Raw = tuple[str, str, Any]  # a title, its text, and the caller's own record
Columns = tuple[list[str], list[str], Sequence[Any]]


def letters_in(texts: list[str], keep_digits: bool) -> list[str]:
    """Without blanks, gap characters, a final stop and, unless they are letters, digits."""
    removed = _NOT_LETTERS if keep_digits else _NOT_LETTERS | _DIGITS
    # Most texts are plain letters, and bytes tell that faster than strings do.
    return [
        text if text.isascii() and text.encode().isalpha() else text.translate(removed).rstrip("*")
        for text in texts
    ]


def too_long(place: str) -> AlnsigError:
    return AlnsigError(f"{place}: past the limit of {_limits.RECORD_LENGTH:,} letters a record")


def grouped(records: Iterator[Raw]) -> Iterator[Columns]:
    while group := list(itertools.islice(records, _RECORDS_IN_A_BATCH)):
        titles, texts, originals = map(list, zip(*group, strict=True))
        yield titles, texts, originals if any(o is not None for o in originals) else ()


def title_of(record: Any) -> str:
    """A `SeqRecord`'s id and description, as a FASTA header has them; empty without an id."""
    name, description = (
        "" if not text or text.startswith("<unknown") else text
        for text in (record.id, record.description)
    )
    if not name:
        return ""
    return description if description.split()[:1] == [name] else f"{name} {description}"


def text_of_record(record: Any) -> str:
    try:
        return "" if record.seq is None else str(record.seq)
    except UndefinedSequenceError:
        return ""


def read_texts(path: Source) -> Iterator[Columns]:
    blocks = text_blocks(path)
    head = ""
    for block in blocks:
        head += block
        head = head[_LEADING.match(head).end() :]  # type: ignore[union-attr]
        if len(head) > _HEAD:
            break
    text = itertools.chain([head], blocks)
    for mark, format_name in _FLAT_FILES.items():
        if head.startswith(mark):
            swiss = format_name == "embl" and head.partition("\n")[0].rstrip().endswith("AA.")
            return grouped(_from_flat_file(path, text, "swiss" if swiss else format_name))
    if head.startswith(">"):
        return _from_fasta(path, text)
    return _from_bare_text(path, text)


def _from_fasta(path: Source, blocks: Iterable[str]) -> Iterator[Columns]:
    """The records that end in each block of text, which may be cut anywhere."""
    parts: list[str] = []  # of the record that has not ended yet
    size = 0
    carried = ""
    for block in itertools.chain(blocks, ["\n>"]):
        # The last line end waits for the next block, which may start a record.
        block = carried + block
        cut = block.rfind("\n")
        if cut < 0 or block[cut:].strip(BLANKS):
            cut = len(block)
        block, carried = block[:cut], block[cut:]
        first, *others = block.split("\n>")
        if ">" in first or any(part.rfind(">") > part.find("\n") for part in others):  # indented
            first, *others = _HEADER_START.sub("\n>", block).split("\n>")
        parts.append(first)
        size += len(first)
        if size > _WITH_LINE_ENDS * _limits.RECORD_LENGTH:
            raise too_long(display_name(path))
        if others:
            entries = ["".join(parts).removeprefix(">"), *others[:-1]]
            parts = others[-1:]
            size = 0
            titles, _, bodies = zip(*(entry.partition("\n") for entry in entries), strict=True)
            del entries
            yield list(titles), list(map(_without_comments, bodies)), ()


def _without_comments(body: str) -> str:
    if "#" in body or ";" in body or "/" in body:
        body = _COMMENT.sub("", body)
    return body.replace("\n", "")


def _from_bare_text(path: Source, blocks: Iterator[str]) -> Iterator[Columns]:
    """One pasted sequence, with no header. Anything else that lacks one must not pass for it."""
    head = next(blocks)
    if stray := re.search(r"^[ \t]*>|[^\w\s*.~#;/-]|_", _COMMENT.sub("", head), re.MULTILINE):
        cause = (
            "text stands before its first '>' line" if ">" in stray[0] else f"it has {stray[0]!r}"
        )
        raise AlnsigError(
            f"{display_name(path)}: this is not FASTA, FASTQ, GenBank, EMBL or a bare sequence: "
            f"{cause}"
        )
    if re.match(r"(CLUSTAL|MUSCLE|PROBCONS) ", head):
        raise AlnsigError(f"{display_name(path)}: this is a Clustal alignment; save it as FASTA")
    columns = _from_fasta(path, itertools.chain([">\n", head], blocks))
    records = (
        (*pair, None) for titles, texts, _ in columns for pair in zip(titles, texts, strict=True)
    )
    return grouped(record for record in records if record[0] or record[1].strip(BLANKS))


class _Lines(io.TextIOBase):
    """Blocks of text, as the stream that Bio.SeqIO reads."""

    def __init__(self, blocks: Iterable[str]) -> None:
        self._blocks = iter(blocks)
        self._buffer = io.StringIO()
        self.line_number = 0
        self.loci: deque[str] = deque()

    def read(self, size: int | None = -1) -> str:
        return "" if size == 0 else "".join(self)

    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        line = self._buffer.readline()
        while not line.endswith("\n") and (block := next(self._blocks, None)) is not None:
            self._buffer = io.StringIO(block)
            line += self._buffer.readline()
        self.line_number += 1
        if locus := _LOCUS.match(line):
            self.loci.append(locus[1])
            # Biopython reads this line by its columns, so it gets one that has them right.
            return f"LOCUS       {_NO_NAME:16}{1:12} {locus[2]}\n"
        return line


def _name_by_locus(record: Any, locus: str, length: int) -> None:
    """`locus` has the name and the length, perhaps with no blank between them."""
    if record.id.strip(".") in ("", _NO_NAME, "unknown") or record.id.startswith(f"{_NO_NAME}."):
        record.id = locus.split()[0] if " " in locus else locus.removesuffix(str(length))


def _from_flat_file(path: Source, blocks: Iterable[str], format_name: str) -> Iterator[Raw]:
    from Bio import SeqIO
    from Bio.SeqIO.QualityIO import FastqGeneralIterator

    lines = _Lines(blocks)
    try:
        if format_name == "fastq":
            yield from FastqGeneralIterator(lines)
            return
        records = SeqIO.parse(lines, format_name)
        while True:
            with warnings.catch_warnings():
                # They are of annotations and stated lengths, which go unused.
                warnings.simplefilter("ignore")
                if (record := next(records, None)) is None:
                    return
            letters = text_of_record(record)
            if lines.loci:
                _name_by_locus(record, lines.loci.popleft(), len(letters))
            yield title_of(record), letters, None
    except AlnsigError:
        raise
    except Exception as error:  # Biopython's parsers fail in many ways, assertions among them
        raise AlnsigError(
            f"{display_name(path)}: near line {lines.line_number}: not valid {format_name}: {error}"
        ) from error
