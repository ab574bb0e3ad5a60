"""Sequences from files as people save them, or from Biopython's records."""

import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

from Bio.Seq import MutableSeq, Seq
from Bio.SeqRecord import SeqRecord

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._files import Source, display_name, is_file
from alnsig._sequence_files import (
    BLANKS,
    Raw,
    grouped,
    letters_in,
    read_texts,
    text_of_record,
    title_of,
    too_long,
)

_PHRED_OFFSET = 33  # the character of quality 0
_HIGHEST_QUALITY = 93  # that a printable character can spell
_LONGEST_LABEL = 80  # characters of a record's name that a message quotes
_LONGEST_MISTYPED_NAME = 20  # a longer word in small letters is taken for a sequence, not a file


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
    title = title.strip(BLANKS)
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
    is_path = is_file(source) and not _is_typed_sequence(source)
    groups = read_texts(source) if is_path else grouped(_from_objects(source))
    count = 0
    empty: list[str] = []  # the names of records with no letters
    for titles, texts, originals in groups:
        seen = count + len(empty)
        letters = letters_in(texts, keep_digits)
        if originals:  # they no longer fit a record that has lost characters
            originals = [
                o if a == b else None for o, a, b in zip(originals, letters, texts, strict=True)
            ]
        batch = Batch(name, range(seen + 1, seen + 1 + len(texts)), titles, letters, originals)
        lengths = list(map(len, letters))
        if max(lengths, default=0) > _limits.RECORD_LENGTH:
            raise too_long(batch.record(lengths.index(max(lengths))).place)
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


def _from_objects(source: Any) -> Iterator[Raw]:
    if isinstance(source, SeqRecord | Seq | MutableSeq | str):
        source = [source]
    if not isinstance(source, Iterable) or hasattr(source, "columns"):
        raise AlnsigError(f"expected {_ACCEPTED}; not {type(source).__name__}")
    named = source.items() if hasattr(source, "items") else zip(itertools.repeat(""), source)
    for key, item in named:
        name = str(key)
        if isinstance(item, SeqRecord):
            yield title_of(item) or name, text_of_record(item), item
        elif isinstance(item, Seq | MutableSeq | str):
            # A title's name ends at its first blank, but a record's id may hold one.
            yield name, str(item), SeqRecord(Seq(item), name, name, "") if " " in name else None
        else:
            where = f" (under {name!r})" if name else ""
            raise AlnsigError(f"expected {_ACCEPTED}; not {type(item).__name__}{where}")
