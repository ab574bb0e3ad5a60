"""Byte strings by number: in memory while they are few, and then in a temporary file."""

import os
import tempfile
import threading
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO, Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._shared import cached_property

_IN_MEMORY_BYTES = 32_000_000
_BATCH_BYTES = 1 << 20


class Spool:
    """Fill it first. After that, any thread and any forked process may read it."""

    def __init__(self) -> None:
        self._memory = bytearray()
        self._file: IO[bytes] | None = None
        self._lengths = [np.zeros(1, np.int64)]
        self._seeking = threading.Lock()

    def extend(self, data: Any, lengths: Sequence[int] | np.ndarray) -> None:
        """`data` holds byte strings of these `lengths`, end to end."""
        self._lengths.append(np.array(lengths, np.int64))
        if self._file is None and len(self._memory) + len(data) <= _IN_MEMORY_BYTES:
            self._memory += memoryview(data)
            return
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                self._file.write(self._memory)
                self._memory = bytearray()
            self._file.write(data)
            self._file.flush()
        except OSError as error:
            raise AlnsigError(
                f"cannot keep a working copy of the sequences in {tempfile.gettempdir()} "
                f"({error.strerror}); set TMPDIR to a folder with room"
            ) from error

    def extend_with_text(self, texts: list[str]) -> None:
        joined = "".join(texts)
        if joined.isascii():
            self.extend(joined.encode(), list(map(len, texts)))
        else:
            parts = [text.encode(errors="replace") for text in texts]
            self.extend(b"".join(parts), list(map(len, parts)))

    @cached_property
    def offsets(self) -> np.ndarray:
        """Where each byte string starts, and then where the last ends."""
        return np.cumsum(np.concatenate(self._lengths))

    def read(self, begin: int, end: int) -> bytes:
        if self._file is None:
            return bytes(memoryview(self._memory)[begin:end])
        if hasattr(os, "pread"):  # forked processes share the file's position, so it is not used
            return os.pread(self._file.fileno(), end - begin, begin)
        with self._seeking:  # Windows, which cannot fork
            self._file.seek(begin)
            return self._file.read(end - begin)

    def batches(self) -> Iterator[tuple[range, list[bytes]]]:
        """Everything with its numbers, in a few large reads."""
        offsets = self.offsets
        cuts = np.flatnonzero(np.diff(offsets[:-1] // _BATCH_BYTES)) + 1
        for start, stop in pairwise([0, *cuts.tolist(), len(offsets) - 1]):
            data = self.read(offsets[start], offsets[stop])
            bounds = pairwise((offsets[start : stop + 1] - offsets[start]).tolist())
            yield range(start, stop), [data[a:b] for a, b in bounds]

    def text(self, index: int) -> str:
        return self.read(*self.offsets[index : index + 2].tolist()).decode()

    def __getstate__(self) -> list[list[bytes]]:
        return [strings for _, strings in self.batches()]

    def __setstate__(self, batches: list[list[bytes]]) -> None:
        Spool.__init__(self)
        for strings in batches:
            self.extend(b"".join(strings), list(map(len, strings)))

    def __del__(self) -> None:
        if self._file is not None:
            self._file.close()
