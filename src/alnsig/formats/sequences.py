"""Sequences from files as people save them, or from Biopython's records."""

import io
import itertools
import os
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from Bio.Seq import MutableSeq, Seq, UndefinedSequenceError
from Bio.SeqRecord import SeqRecord

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._files import Source, display_name, is_file, text_blocks

_BLANKS = " \t\n\r\f\v\xa0\u200b\ufeff\x1a"
_NOT_LETTERS = str.maketrans("", "", _BLANKS + "-.~")
_DIGITS = str.maketrans("", "", "0123456789")
_LEADING = re.compile(rf"(?:[{_BLANKS}]++|[#;][^\n]*+\n)*+")
_HEADER_START = re.compile(r"\n[ \t\ufeff]+>")
_COMMENT = re.compile(r"^[ \t]*(?:[#;].*|//[ \t]*)$", re.MULTILINE)
_LOCUS = re.compile(r"LOCUS ++((?:\S++ ++)*?\S++) ++(bp|aa)\b")  # pipelines ignore its columns
_NO_NAME = "unnamed-locus"
_FLAT_FILES = {"@": "fastq", "LOCUS ": "genbank", "ID   ": "embl"}
_PHRED_OFFSET = 33  # the character of quality 0
_HIGHEST_QUALITY = 93  # that a printable character can spell
_LONGEST_LABEL = 80  # characters of a record's name that a message quotes
_LONGEST_MISTYPED_NAME = 20  # a longer word in small letters is taken for a sequence, not a file
_RECORDS_IN_A_BATCH = 100  # enough to share the cost of a batch, and few enough to hold
_HEAD = 4096  # characters, within which a file shows its format
_WITH_LINE_ENDS = 1.1  # how much longer than its letters a record's text may be


OneSequence: TypeAlias = SeqRecord | Seq | MutableSeq
Sequences: TypeAlias = (
    Source | OneSequence | Iterable[OneSequence | str] | Mapping[str, OneSequence | str]
)
_ACCEPTED = (
    "a path, an open file, a sequence in capital letters, Biopython's records, or a list, dict or "
    "pandas Series of records or strings"
)


class Record(NamedTuple):
    name: str
    description: str
    letters: str
    place: str  # for error messages: the file and record
    original: Any = None  # the caller's SeqRecord, if it has these very letters
    qualities: str = ""  # as FASTQ and SAM spell them
    stated_length: int | None = None  # the user's, where `letters` are only a stretch

    @property
    def whole_length(self) -> int:
        return self.stated_length or len(self.letters)

    def to_biopython(self) -> Any:
        if self.original is not None:
            return self.original
        record = SeqRecord(Seq(self.letters), self.name, self.name, self.description)
        if self.qualities:
            scores = [ord(character) - _PHRED_OFFSET for character in self.qualities]
            record.letter_annotations["phred_quality"] = scores
        return record


def qualities_of(record: Any) -> str:
    """A `SeqRecord`'s qualities as FASTQ spells them; empty if it has none."""
    scores = getattr(record, "letter_annotations", {}).get("phred_quality", ())
    return "".join(chr(_PHRED_OFFSET + min(round(score), _HIGHEST_QUALITY)) for score in scores)


class Batch(NamedTuple):
    """Consecutive records, column by column."""

    source: str
    numbers: Sequence[int]  # in the file, from 1
    titles: list[str]
    letters: list[str]
    # For each: the caller's record, or the qualities from FASTQ, or None. Empty if none has any.
    originals: Sequence[Any]

    def record(self, at: int) -> Record:
        original = self.originals[at] if self.originals else None
        return make_record(
            self.source, self.numbers[at], self.titles[at], self.letters[at], original
        )


def make_record(source: str, number: int, title: str, letters: str, original: Any) -> Record:
    """`number` counts from 1, and `original` is as in `Batch.originals`."""
    title = title.strip(_BLANKS)
    label = title.split(maxsplit=1)[0] if title else f"sequence{number}"
    place = f"{source}: record {number} ({label[:_LONGEST_LABEL]})"
    if isinstance(original, str):
        return Record(label, title, letters, place, None, original)
    label = original.id if original is not None and original.id == title else label
    return Record(label, title, letters, place, original, qualities_of(original))


def _is_typed_sequence(source: Any) -> bool:
    """Whether a string is letters to search with, and not a file's name."""
    is_capitals = isinstance(source, str) and source.isalpha() and source.isupper()
    return is_capitals and not os.path.exists(source)


def source_name(source: Any) -> str:
    if _is_typed_sequence(source):
        return "the given sequence"
    return display_name(source) if is_file(source) else "the given records"


def read_sequences(source: Any, keep_digits: bool = False) -> Iterator[Record]:
    """The records of a file, of a `SeqRecord` or `Seq`, or of any iterable of them.

    Blanks, gap characters and a final stop are removed, as are position numbers.
    Records with no letters are skipped, with a warning.
    """
    for batch in read_batches(source, keep_digits):
        yield from map(batch.record, range(len(batch.titles)))


def read_batches(source: Any, keep_digits: bool = False) -> Iterator[Batch]:
    """As `read_sequences`, many records at a time."""
    name = source_name(source)
    removed = _NOT_LETTERS if keep_digits else _NOT_LETTERS | _DIGITS
    is_path = is_file(source) and not _is_typed_sequence(source)
    groups = _from_file(source) if is_path else _grouped(_from_objects(source))
    count = 0
    empty: list[str] = []  # the names of records with no letters
    for titles, texts, originals in groups:
        seen = count + len(empty)
        # Most texts are plain letters, and bytes tell that faster than strings do.
        letters = [
            t if t.isascii() and t.encode().isalpha() else t.translate(removed).rstrip("*")
            for t in texts
        ]
        if originals:  # they no longer fit a record that has lost characters
            originals = [
                o if a == b else None for o, a, b in zip(originals, letters, texts, strict=True)
            ]
        batch = Batch(name, range(seen + 1, seen + 1 + len(texts)), titles, letters, originals)
        lengths = list(map(len, letters))
        if max(lengths, default=0) > _limits.RECORD_LENGTH:
            raise _too_long(batch.record(lengths.index(max(lengths))).place)
        if 0 in lengths:
            empty += (batch.record(at).name for at, length in enumerate(lengths) if not length)
            columns: list[Any] = [list(itertools.compress(part, lengths)) for part in batch[1:]]
            batch = Batch(name, *columns)
        if batch.titles:
            count += len(batch.titles)
            yield batch
    if not count:
        raise AlnsigError(f"{name}: it is empty; no sequence was found")
    if empty:
        warn(f"{name}: skipped {len(empty)} record(s) with no letters, the first being {empty[0]}")


def read_one_sequence(argument: str, label: str, keep_digits: bool) -> Record:
    """The one record of a file or, if no file has that name, the letters that were typed."""
    if (
        argument.isalpha()
        and (argument.isupper() or len(argument) > _LONGEST_MISTYPED_NAME)
        and not os.path.exists(argument)
    ):
        return Record(label, label, argument, f"the {label} sequence")
    first, *others = itertools.islice(read_sequences(argument, keep_digits), 2)
    if others:
        raise AlnsigError(f"{source_name(argument)}: it has several sequences; use alnsig search")
    return first


def _too_long(place: str) -> AlnsigError:
    return AlnsigError(f"{place}: past the limit of {_limits.RECORD_LENGTH:,} letters a record")


Raw = tuple[str, str, Any]  # a title, its text, and the caller's own record
Columns = tuple[list[str], list[str], Sequence[Any]]


def _grouped(records: Iterator[Raw]) -> Iterator[Columns]:
    while group := list(itertools.islice(records, _RECORDS_IN_A_BATCH)):
        titles, texts, originals = map(list, zip(*group, strict=True))
        yield titles, texts, originals if any(o is not None for o in originals) else ()


def _from_objects(source: Any) -> Iterator[Raw]:
    if isinstance(source, SeqRecord | Seq | MutableSeq | str):
        source = [source]
    if not isinstance(source, Iterable) or hasattr(source, "columns"):
        raise AlnsigError(f"expected {_ACCEPTED}; not {type(source).__name__}")
    named = source.items() if hasattr(source, "items") else zip(itertools.repeat(""), source)
    for key, item in named:
        name = str(key)
        if isinstance(item, SeqRecord):
            yield _title(item) or name, _letters(item), item
        elif isinstance(item, Seq | MutableSeq | str):
            # A title's name ends at its first blank, but a record's id may hold one.
            yield name, str(item), SeqRecord(Seq(item), name, name, "") if " " in name else None
        else:
            where = f" (under {name!r})" if name else ""
            raise AlnsigError(f"expected {_ACCEPTED}; not {type(item).__name__}{where}")


def _title(record: Any) -> str:
    """A `SeqRecord`'s id and description, as a FASTA header has them; empty without an id."""
    name, description = (
        "" if not text or text.startswith("<unknown") else text
        for text in (record.id, record.description)
    )
    if not name:
        return ""
    return description if description.split()[:1] == [name] else f"{name} {description}"


def _letters(record: Any) -> str:
    try:
        return "" if record.seq is None else str(record.seq)
    except UndefinedSequenceError:
        return ""


def _from_file(path: Source) -> Iterator[Columns]:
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
            return _grouped(_from_flat_file(path, text, "swiss" if swiss else format_name))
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
        if cut < 0 or block[cut:].strip(_BLANKS):
            cut = len(block)
        block, carried = block[:cut], block[cut:]
        first, *others = block.split("\n>")
        if ">" in first or any(part.rfind(">") > part.find("\n") for part in others):  # indented
            first, *others = _HEADER_START.sub("\n>", block).split("\n>")
        parts.append(first)
        size += len(first)
        if size > _WITH_LINE_ENDS * _limits.RECORD_LENGTH:
            raise _too_long(display_name(path))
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
    return _grouped(record for record in records if record[0] or record[1].strip(_BLANKS))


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
            letters = _letters(record)
            if lines.loci:
                _name_by_locus(record, lines.loci.popleft(), len(letters))
            yield _title(record), letters, None
    except AlnsigError:
        raise
    except Exception as error:  # Biopython's parsers fail in many ways, assertions among them
        raise AlnsigError(
            f"{display_name(path)}: near line {lines.line_number}: not valid {format_name}: {error}"
        ) from error
