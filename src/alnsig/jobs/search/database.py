"""The database, read and checked once, then kept in temporary files so that memory stays flat."""

import tempfile
import threading
from array import array
from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.formats.sequences import Record

_CHUNK_LETTERS = 3_000_000
_IN_MEMORY_BYTES = 32_000_000


class _Shelf:
    """Byte strings by number."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        self.offsets = array("q", [0])

    def append(self, data: Any) -> None:
        self.offsets.append(self.offsets[-1] + self._file.write(data))

    def read(self, start: int, stop: int) -> bytes:
        with self._lock:
            self._file.seek(self.offsets[start])
            return self._file.read(self.offsets[stop] - self.offsets[start])

    def __del__(self) -> None:
        self._file.close()


class Database:
    def __init__(
        self, name: str, records: Iterable[Record], encode: Callable[[Record], np.ndarray]
    ) -> None:
        self._codes, self._texts = _Shelf(), _Shelf()
        self._originals: dict[int, Any] = {}
        hashes = array("q")
        try:
            for index, record in enumerate(records):
                self._codes.append(encode(record).data)
                text = "\0".join((record.name, record.description, record.letters))
                self._texts.append(text.encode(errors="replace"))
                hashes.append(hash(record.name))
                if record.original is not None:
                    self._originals[index] = record.original
        except OSError as error:
            raise AlnsigError(
                f"{name}: cannot keep a working copy in {tempfile.gettempdir()} "
                f"({error.strerror}); set TMPDIR to a folder with room"
            ) from error
        self._offsets = np.array(self._codes.offsets)
        _, firsts, counts = np.unique(hashes, return_index=True, return_counts=True)
        if (counts > 1).any():
            example = self.record(firsts[counts > 1].min()).name
            warn(f"{name}: some records share a name, such as {example}; each is searched")

    def __len__(self) -> int:
        return len(self._offsets) - 1

    @property
    def letters(self) -> int:
        return int(self._offsets[-1])

    def codes(self, start: int, stop: int) -> np.ndarray:
        return np.frombuffer(self._codes.read(start, stop), np.uint8)

    def record(self, index: int) -> Record:
        name, rest = self._texts.read(index, index + 1).decode().split("\0", 1)
        return Record(name, *rest.rsplit("\0", 1), "", self._originals.get(index))  # type: ignore[call-arg]

    def chunks(self) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Runs of whole records, about equally long: the first's number, codes and offsets."""
        marks = np.linspace(0, self.letters, -(-self.letters // _CHUNK_LETTERS) + 1)
        bounds = np.unique(self._offsets.searchsorted(marks)).tolist()
        for start, stop in pairwise(bounds):
            offsets = self._offsets[start : stop + 1]
            yield start, self.codes(start, stop), offsets - offsets[0]
