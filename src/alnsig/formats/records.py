"""A file's records, read and checked once, and kept on disk so that memory stays flat."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from alnsig._shared import cached_property
from alnsig.engines.counting import letter_counts
from alnsig.formats.sequences import Batch, Record, make_record, read_batches, source_name
from alnsig.formats.spool import Spool
from alnsig.scoring.guessing import sample_of

_WORTH_A_KERNEL = 20_000  # letters; a shorter text takes Python about a millisecond to count
_ASCII_CODES = 128


class Records:
    def __init__(self, source: Any, keep_digits: bool) -> None:
        self.name = source_name(source)
        self.counts = Counter[str]()  # of the letters of all the records
        self._titles = Spool()
        self._letters = Spool()
        self._qualities = Spool()
        self._originals: dict[int, Any] = {}  # the caller's own records, by index
        self._last: tuple[int, Record] | None = None
        numbers, hashes = [], []
        stored = 0
        for batch in read_batches(source, keep_digits):
            self._store(batch, stored)
            stored += len(batch.titles)
            numbers.append(np.array(batch.numbers))
            hashes.append(_hashes_of_names(batch))
        self._numbers = np.concatenate(numbers)
        self._hashes = np.concatenate(hashes)
        self.lengths = np.diff(self._letters.offsets)

    def _store(self, batch: Batch, first_index: int) -> None:
        qualities = [""] * len(batch.titles)
        for at, original in enumerate(batch.originals):
            if isinstance(original, str):
                qualities[at] = original
            elif original is not None:
                self._originals[first_index + at] = original
        self._qualities.extend_with_text(qualities)
        self._titles.extend_with_text(batch.titles)
        self._letters.extend_with_text(batch.letters)
        self.counts.update(count_symbols("".join(batch.letters)))

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> Record:
        last = self._last  # a chromosome's hits come one after another
        if last is None or last[0] != index:
            original = self._originals.get(index, self._qualities.text(index))
            title, letters = self._titles.text(index), self._letters.text(index)
            last = index, make_record(self.name, self._numbers[index], title, letters, original)
            self._last = last
        return last[1]

    @cached_property
    def sample(self) -> list[str]:
        """Texts with the letters of all the records in proportion, to tell what they are."""
        return sample_of(self.counts, int(self.lengths.max()))

    def batches(self) -> Iterator[tuple[range, list[str]]]:
        """The numbers and the letters of many records at a time."""
        for numbers, texts in self._letters.batches():
            yield numbers, [text.decode() for text in texts]

    def repeated_name(self) -> str | None:
        """The first name that more than one record has, if any."""
        order = np.argsort(self._hashes, kind="stable")
        repeated = order[:-1][np.diff(self._hashes[order]) == 0]
        return self[int(repeated.min())].name if len(repeated) else None

    def without_digits(self) -> "Records":
        if not any(map(str.isdigit, self.counts)):
            return self
        stripped = Records((self[at].to_biopython() for at in range(len(self))), False)
        stripped.name = self.name
        return stripped


def _hashes_of_names(batch: Batch) -> np.ndarray:
    """A record's name is its title's first word, or else its number."""
    titles = zip(batch.titles, batch.numbers, strict=True)
    return np.array([hash((title.split(None, 1) or [str(number)])[0]) for title, number in titles])


def count_symbols(text: str) -> dict[str, int]:
    if len(text) < _WORTH_A_KERNEL or not text.isascii():
        return Counter(text)
    codes = np.frombuffer(text.encode(), np.uint8)
    (counts,) = letter_counts(codes, np.array([0]), np.array([len(codes)]), _ASCII_CODES).tolist()
    return {chr(code): count for code, count in enumerate(counts) if count}
