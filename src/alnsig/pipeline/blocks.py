"""The database as blocks of windows of similar length, which fill the vector lanes.

A target that is much longer than any alignment can be is cut into overlapping windows, so that
every alignment lies whole in at least one. Any other target is one window.
"""

import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import pairwise

import numpy as np

from alnsig._shared import fork_safe_lock
from alnsig.engines.counting import letter_counts
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.pipeline.store import Entries

WINDOW = np.dtype([("entry", "i8"), ("offset", "i8"), ("length", "i8")])

_LEAST_WINDOW = 2048
_WINDOW_OVER_OVERLAP = 8  # so that at most an eighth of the work is done twice
_UNCUT_WINDOWS = 20  # so that no protein is cut
_KEPT_LETTERS = 50_000_000
_CHUNK_LETTERS = 16_000_000  # read and sorted at once
_BLOCK_LETTERS = 1_000_000
_LANES = 64  # blocks are cut at multiples of the widest vector, on every machine
_kept = weakref.WeakKeyDictionary[Entries, "tuple[int | None, list[Block]]"]()
_keeping = fork_safe_lock()


class Block:
    """Windows, longest first, whose letters start at `begins` in `codes`."""

    def __init__(
        self, windows: np.ndarray, codes: np.ndarray, begins: np.ndarray, whole: dict
    ) -> None:
        """`whole` maps each target that was cut to its letter counts."""
        self.windows, self.codes, self.begins, self._whole = windows, codes, begins, whole
        self.lengths = np.ascontiguousarray(windows["length"])
        self.letters = int(self.lengths.sum())
        self._lock = threading.Lock()
        self._targets: Targets | None = None
        self._counts: np.ndarray | None = None

    def __reduce__(self) -> tuple:
        """Another machine gets only this block's letters."""
        pieces = [self.codes[at : at + n] for at, n in zip(self.begins, self.lengths, strict=True)]
        begins = np.cumsum(self.lengths) - self.lengths
        return Block, (self.windows, np.concatenate(pieces), begins, self._whole)

    def targets(self, engine: Engine, singly: bool) -> Targets:
        with self._lock:
            if self._targets is None:
                self._targets = Targets(engine, self.codes, self.begins, self.lengths, singly)
            return self._targets.scored_by(engine, singly)

    def counts(self, letters: int) -> np.ndarray:
        """For each window, the letter counts of its whole target."""
        with self._lock:
            if self._counts is None:
                entries = self.windows["entry"]
                cut = np.isin(entries, list(self._whole))
                self._counts = letter_counts(self.codes, self.begins, self.lengths * ~cut, letters)
                for at in np.flatnonzero(cut):
                    self._counts[at] = self._whole[entries[at]]
            return self._counts


def windows_of(lengths: np.ndarray, span: int | None) -> np.ndarray:
    """`span` is the most target letters that an alignment can cover, if there is such a limit."""
    overlap = span or 0
    size = max(_LEAST_WINDOW, _WINDOW_OVER_OVERLAP * overlap) if span else int(lengths.max()) + 1
    counts = np.maximum(-(-(lengths - overlap) // (size - overlap)), 1) * (lengths > 0)
    windows = np.empty(counts.sum(), WINDOW)
    entries = windows["entry"] = np.repeat(np.arange(len(lengths)), counts)
    ranks = np.arange(len(entries)) - (np.cumsum(counts) - counts)[entries]
    windows["offset"] = ranks * (size - overlap)
    windows["length"] = np.minimum(lengths[entries] - windows["offset"], size)
    return windows


def stays_packed(database: Entries) -> bool:
    """Whether it is small enough to be kept in memory from one scan to the next."""
    return bool(database.offsets[-1] <= _KEPT_LETTERS)


def blocks_of(database: Entries, span: int | None) -> Iterable[Block]:
    is_long = database.lengths.max() > _UNCUT_WINDOWS * _LEAST_WINDOW
    span = 1 << (span - 1).bit_length() if span and is_long else None  # for queries to share
    if not stays_packed(database):
        return _cut(database, span)
    with _keeping:
        kept = _kept.get(database)
        if kept is None or kept[0] != span:
            kept = _kept[database] = span, list(_cut(database, span))
    return kept[1]


def _cut(database: Entries, span: int | None) -> Iterator[Block]:
    windows = windows_of(database.lengths, span)
    begins = database.offsets[windows["entry"]] + windows["offset"]
    size = np.clip(database.offsets[-1] // 4, _BLOCK_LETTERS // 4, _BLOCK_LETTERS)
    for start, stop in runs(begins // _CHUNK_LETTERS):
        chunk, first = windows[start:stop], int(begins[start])
        codes = database.codes(first, int(begins[stop - 1] + chunk["length"][-1]))
        order = np.argsort(-chunk["length"], kind="stable")
        chunk, places = chunk[order], begins[start:stop][order] - first
        before = np.cumsum(chunk["length"]) - chunk["length"]
        lanes = _LANES if len(chunk) >= _LANES // 4 else 1  # a few windows go to different threads
        for at, end in runs(np.repeat(before[::lanes] // size, lanes)[: len(chunk)]):
            part = chunk[at:end]
            cut = np.unique(part["entry"][part["length"] < database.lengths[part["entry"]]])
            whole = {entry: database.counts_of_long_entry(entry) for entry in cut.tolist()}
            yield Block(part, codes, places[at:end], whole)


def runs(labels: np.ndarray) -> Iterator[tuple[int, int]]:
    bounds = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return pairwise(bounds if len(labels) else [])
