"""Finding a report's sequences in a file, under the names that programs shorten them to."""

import functools
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.records import Records, count_symbols
from alnsig.formats.sequences import Record, read_sequences, source_name
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.guessing import sample_of

# Counting the letters of many records at once is quicker, and holds them all in memory.
_COUNTED_TOGETHER = 1000
_LONG_RECORD = 10_000  # letters; one so long is counted at once
_LONE_QUERY_NAMES = ("query", "asis", "Query_1", "unnamed")  # programs' own, for one with no name


def _spellings(name: str) -> Iterator[str]:
    """BLAST, MMseqs2 and EMBOSS each keep another part of sp|P09488|GSTM1_HUMAN."""
    parts = [part for part in name.split("|") if len(part) > 3 or "|" not in name]
    yield from {name, *parts, *(part.rpartition(".")[0] for part in parts)} - {""}


class SequenceIndex:
    """The records of `source` that may be meant by `names`; `lengths` are those of them all."""

    def __init__(
        self, source: Any, names: set[str], keep_digits: bool, keep_all: bool = False
    ) -> None:
        self.all_records = Records(source, keep_digits) if keep_all else None
        self.name = source_name(source)
        self.lengths: list[int] = []
        counts: Counter[str] = Counter()
        pending: list[str] = []
        self._found: dict[str, list[Record]] = defaultdict(list)
        self._settled: dict[tuple[str, int | None], Record] = {}
        wanted = names | {name.removeprefix("lcl|") for name in names}
        records: Iterable[Record]
        if kept := self.all_records:
            records = (kept[at] for at in range(len(kept)))
        else:
            records = read_sequences(source, keep_digits)
        for record in records:
            self.lengths.append(len(record.letters))
            self._only = record
            pending.append(record.letters)
            if len(pending) == _COUNTED_TOGETHER or len(record.letters) > _LONG_RECORD:
                counts.update(count_symbols("".join(pending)))
                pending.clear()
            for spelling in wanted.intersection(_spellings(record.name)):
                self._found[spelling].append(record)
        counts.update(count_symbols("".join(pending)))
        self.sample = sample_of(counts, max(self.lengths))

    def named(self, name: str) -> list[Record]:
        """All the records that may be meant, which may be none."""
        if found := self._found.get(name) or self._found.get(name.removeprefix("lcl|")):
            return found
        try:  # a program's own name for a lone query
            return [self.find(name, None, "")]
        except AlnsigError:
            return []

    def find(self, name: str, length: int | None, place: str) -> Record:
        """The one record that has this name and, if it is given, this length."""
        if (name, length) not in self._settled:
            self._settled[name, length] = self._search(name, length, place)
        return self._settled[name, length]

    def _search(self, name: str, length: int | None, place: str) -> Record:
        found = self._found.get(name) or self._found.get(name.removeprefix("lcl|"), [])
        found = [record for record in found if record.name == name] or found
        if not found and len(self.lengths) == 1 and name in _LONE_QUERY_NAMES:
            found = [self._only]
        if not found:
            raise AlnsigError(f"{place}: {name} is not in {self.name}")
        fitting = [record for record in found if length in (None, len(record.letters))]
        # Some programs count a final stop.
        fitting = fitting or [record for record in found if length == len(record.letters) + 1]
        if not fitting:
            raise AlnsigError(
                f"{place}: {name} has {length} letters, but {len(found[0].letters)} in {self.name}"
            )
        if len({record.letters.upper() for record in fitting}) > 1:
            raise AlnsigError(f"{place}: {name} names several different sequences in {self.name}")
        return fitting[0]


@functools.lru_cache(maxsize=2)  # a query and a target, which the next row may have too
def _in_capitals(letters: str) -> str:
    return letters.upper()


def find_letters(letters: str, whole: str, either_strand: bool) -> tuple[int, int] | None:
    """The first and last position of `letters`, as BLAST gives them; None if they are not there."""
    letters, whole = letters.upper(), _in_capitals(whole)
    if not letters:
        return None
    if (start := whole.find(letters)) >= 0:
        return start + 1, start + len(letters)
    if either_strand and (start := whole.find(reverse_complement(letters))) >= 0:
        return start + len(letters), start + 1
    return None
