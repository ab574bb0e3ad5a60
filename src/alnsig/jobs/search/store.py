"""Sequences that were read and checked once, and kept in temporary files so that memory stays flat.

Each record has one or more entries, which are what gets aligned: its strands, or its frames.
"""

import functools
import tempfile
import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.sequences import Batch, Record, make_record
from alnsig.statistics.composition import count_letters

_IN_MEMORY_BYTES = 32_000_000
_COUNTED_AT_ONCE = 1 << 24

# From a batch to the codes of all its entries, and their lengths.
Encode = Callable[[Batch], tuple[np.ndarray, Sequence[int]]]


class _Shelf:
    """Byte strings by number."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock, self._lengths = threading.Lock(), [np.zeros(1, np.int64)]

    def extend(self, data: Any, lengths: Sequence[int]) -> None:
        self._file.write(data)
        self._lengths.append(np.array(lengths, np.int64))

    def extend_with_text(self, texts: list[str]) -> None:
        joined = "".join(texts)
        if joined.isascii():
            self.extend(joined.encode(), list(map(len, texts)))
        else:
            parts = [text.encode(errors="replace") for text in texts]
            self.extend(b"".join(parts), list(map(len, parts)))

    @functools.cached_property
    def offsets(self) -> np.ndarray:
        return np.cumsum(np.concatenate(self._lengths))

    def read(self, begin: int, end: int) -> bytes:
        with self._lock:
            self._file.seek(begin)
            return self._file.read(end - begin)

    def text(self, index: int) -> str:
        return self.read(*self.offsets[index : index + 2].tolist()).decode()

    def __del__(self) -> None:
        self._file.close()


class Store:
    def __init__(
        self, name: str, batches: Iterable[Batch], encode: Encode, alphabet_size: int
    ) -> None:
        self.name, self._alphabet_size = name, alphabet_size
        self._codes, self._titles, self._letters = _Shelf(), _Shelf(), _Shelf()
        self._originals: dict[int, Any] = {}
        self._long_counts: dict[int, np.ndarray] = {}
        self._last: tuple[int, Record] | None = None
        numbers, hashes = list[np.ndarray](), list[np.ndarray]()
        try:
            for batch in batches:
                self._originals.update(enumerate(batch.originals, sum(map(len, numbers))))
                self._codes.extend(*encode(batch))
                self._titles.extend_with_text(batch.titles)
                self._letters.extend_with_text(batch.letters)
                numbers.append(np.array(batch.numbers))
                names = zip(batch.titles, batch.numbers, strict=True)
                hashes.append(
                    np.array([hash((title.split(None, 1) or [str(n)])[0]) for title, n in names])
                )
        except OSError as error:
            raise AlnsigError(
                f"{name}: cannot keep a working copy in {tempfile.gettempdir()} "
                f"({error.strerror}); set TMPDIR to a folder with room"
            ) from error
        self._numbers, self._hashes = np.concatenate(numbers), np.concatenate(hashes)
        self.offsets = self._codes.offsets
        self.lengths = np.diff(self.offsets)
        self.entries_per_record = len(self.lengths) // len(self)

    def __len__(self) -> int:
        return len(self._numbers)

    @property
    def letters(self) -> int:
        """As the records spell them, before any translation."""
        return int(self._letters.offsets[-1])

    def repeated_name(self) -> str | None:
        order = np.argsort(self._hashes, kind="stable")
        repeated = order[:-1][np.diff(self._hashes[order]) == 0]
        return self.record(int(repeated.min())).name if len(repeated) else None

    def codes(self, begin: int, end: int) -> np.ndarray:
        """From all the entries, set end to end."""
        return np.frombuffer(self._codes.read(begin, end), np.uint8)

    def entry(self, index: int) -> np.ndarray:
        return self.codes(*self.offsets[index : index + 2].tolist())

    def counts_between(self, begin: int, end: int) -> np.ndarray:
        pieces = range(begin, max(end, begin + 1), _COUNTED_AT_ONCE)
        codes = (self.codes(at, min(at + _COUNTED_AT_ONCE, end)) for at in pieces)
        return np.sum([count_letters(piece, self._alphabet_size) for piece in codes], axis=0)

    def unmasked_lengths(self, worths: np.ndarray) -> np.ndarray:
        """Each entry's letters, less those that are worth nothing as places to align."""
        masked, is_masked = (
            np.zeros(len(self.lengths), np.int64),
            bytes(map(int, worths == 0)).ljust(256, b"\0"),
        )
        for at in range(0, self.offsets[-1], _COUNTED_AT_ONCE):
            flags = self._codes.read(at, at + _COUNTED_AT_ONCE).translate(is_masked)
            if b"\1" in flags:
                places = at + np.flatnonzero(np.frombuffer(flags, np.uint8))
                masked += np.diff(places.searchsorted(self.offsets))
        return np.maximum(self.lengths - masked, self.lengths > 0)

    def counts_of_long_entry(self, index: int) -> np.ndarray:
        if index not in self._long_counts:
            self._long_counts[index] = self.counts_between(
                *self.offsets[index : index + 2].tolist()
            )
        return self._long_counts[index]

    def record(self, index: int) -> Record:
        last = self._last  # a chromosome's hits come one after another
        if last is None or last[0] != index:
            texts = self._titles.text(index), self._letters.text(index)
            record = make_record(
                self.name, self._numbers[index], *texts, self._originals.get(index)
            )
            last = self._last = index, record
        return last[1]
