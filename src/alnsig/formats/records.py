"""A file's records, read and checked once, and kept on disk so that memory stays flat."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from alnsig._shared import cached_property
from alnsig.engines.counting import letter_counts
from alnsig.formats.sequences import Record, make_record, read_batches, source_name
from alnsig.formats.spool import Spool
from alnsig.scoring.guessing import sample_of


class Records:
    def __init__(self, source: Any, keep_digits: bool) -> None:
        self.name, self._titles, self._letters = source_name(source), Spool(), Spool()
        self._qualities, self._originals = Spool(), dict[int, Any]()
        self._last: tuple[int, Record] | None = None
        numbers, hashes, self.counts = list[np.ndarray](), list[np.ndarray](), Counter[str]()
        for batch in read_batches(source, keep_digits):
            given = enumerate(batch.originals, sum(map(len, numbers)))
            self._originals |= {
                at: o for at, o in given if o is not None and not isinstance(o, str)
            }
            qualities = [o if isinstance(o, str) else "" for o in batch.originals]
            self._qualities.extend_with_text(qualities or [""] * len(batch.titles))
            self._titles.extend_with_text(batch.titles)
            self._letters.extend_with_text(batch.letters)
            self.counts.update(count_symbols("".join(batch.letters)))
            numbers.append(np.array(batch.numbers))
            names = zip(batch.titles, batch.numbers, strict=True)
            hashes.append(
                np.array([hash((title.split(None, 1) or [str(n)])[0]) for title, n in names])
            )
        self._numbers, self._hashes = np.concatenate(numbers), np.concatenate(hashes)
        self.lengths = np.diff(self._letters.offsets)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: int) -> Record:
        last = self._last  # a chromosome's hits come one after another
        if last is None or last[0] != index:
            number, original = (
                self._numbers[index],
                self._originals.get(index, self._qualities.text(index)),
            )
            texts = self._titles.text(index), self._letters.text(index)
            last = self._last = index, make_record(self.name, number, *texts, original)
        return last[1]

    @cached_property
    def sample(self) -> list[str]:
        return sample_of(self.counts, int(self.lengths.max()))

    def batches(self) -> Iterator[tuple[range, list[str]]]:
        """The numbers and the letters of many records at a time."""
        for numbers, texts in self._letters.batches():
            yield numbers, [text.decode() for text in texts]

    def repeated_name(self) -> str | None:
        order = np.argsort(self._hashes, kind="stable")
        repeated = order[:-1][np.diff(self._hashes[order]) == 0]
        return self[int(repeated.min())].name if len(repeated) else None

    def without_digits(self) -> "Records":
        if not any(map(str.isdigit, self.counts)):
            return self
        stripped = Records((self[at].to_biopython() for at in range(len(self))), False)
        stripped.name = self.name
        return stripped


def count_symbols(text: str) -> dict[str, int]:
    if len(text) < 20_000 or not text.isascii():
        return Counter(text)
    codes = np.frombuffer(text.encode(), np.uint8)
    (counts,) = letter_counts(codes, np.array([0]), np.array([len(codes)]), 128).tolist()
    return {chr(code): count for code, count in enumerate(counts) if count}
