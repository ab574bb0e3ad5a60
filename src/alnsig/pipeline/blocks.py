"""The database as blocks of windows of similar length, which fill the vector lanes.

A target that is much longer than any alignment can be is cut into overlapping windows, so that
every alignment lies whole in at least one. Any other target is one window.
"""

import threading
import weakref
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from alnsig._shared import fork_safe_lock
from alnsig.engines.counting import letter_counts
from alnsig.engines.engine import Engine
from alnsig.engines.lanes import Lanes
from alnsig.engines.targets import Targets
from alnsig.pipeline.store import Entries

WINDOW = np.dtype([("entry", "i8"), ("offset", "i8"), ("length", "i8")])

_LEAST_WINDOW = 2048  # letters; shorter ones fill the lanes sooner, but are more to keep track of
_WINDOW_OVER_OVERLAP = 8  # so that at most an eighth of the work is done twice
LONGEST_UNCUT = 20 * _LEAST_WINDOW  # letters, so that no protein is cut
_KEPT_LETTERS = 50_000_000  # trades memory against packing the database again for each scan
_CHUNK_LETTERS = 16_000_000  # read and sorted at once
_BLOCK_LETTERS = 1_000_000  # larger blocks make fewer tasks; smaller ones share out more evenly
_BLOCKS_OF_A_SMALL_DATABASE = 4  # so that it too keeps several threads busy
_UNSHARED_BLOCK_LETTERS = 4_000_000  # for one thread: the pairs to score again then fill the lanes
_LANES = 64  # blocks are cut at multiples of the widest vector, on every machine
_FEW_WINDOWS = _LANES // 4  # fewer than this go to different threads, and do not share a vector
_kept = weakref.WeakKeyDictionary[Entries, "tuple[tuple, list[Block]]"]()
_keeping = fork_safe_lock()


class Cut(NamedTuple):
    """How targets are cut into windows, in letters."""

    size: int
    overlap: int


class Block:
    """Windows, longest first, whose letters start at `begins` in `codes`."""

    def __init__(
        self, windows: np.ndarray, codes: np.ndarray, begins: np.ndarray, whole: dict
    ) -> None:
        """`whole` maps each target that was cut to its letter counts."""
        self.windows = windows
        self.codes = codes
        self.begins = begins
        self._whole = whole
        self.lengths = np.ascontiguousarray(windows["length"])
        self.letters = int(self.lengths.sum())
        self._lock = threading.Lock()
        self._targets: Targets | None = None
        self._lanes: Lanes | None = None
        self._counts: np.ndarray | None = None

    def __reduce__(self) -> tuple:
        """Another machine gets only this block's letters."""
        pieces = [self.codes[at : at + n] for at, n in zip(self.begins, self.lengths, strict=True)]
        begins = np.cumsum(self.lengths) - self.lengths
        return Block, (self.windows, np.concatenate(pieces), begins, self._whole)

    def window_codes(self, at: int) -> np.ndarray:
        return self.codes[self.begins[at] : self.begins[at] + self.lengths[at]]

    def targets(self, engine: Engine, singly: bool) -> Targets:
        """The windows as `engine` scores them. They are packed into lanes only once."""
        with self._lock:
            if self._targets is None:
                self._targets = Targets(engine, self.codes, self.begins, self.lengths, singly)
            return self._targets.scored_by(engine, singly)

    def gapless_scores(self, queries: list[np.ndarray], matrix: np.ndarray) -> np.ndarray:
        """By query and window, the best local score without gaps, up to 255 steps."""
        with self._lock:
            if self._lanes is None:
                self._lanes = Lanes(self.codes, self.begins, self.lengths, np.int8)
        return self._lanes.gapless_scores(queries, matrix)

    def counts(self, letters: int) -> np.ndarray:
        """For each window, the letter counts of its whole target."""
        with self._lock:
            if self._counts is None:
                entries = self.windows["entry"]
                cut = np.isin(entries, list(self._whole))
                uncut_lengths = np.where(cut, 0, self.lengths)
                self._counts = letter_counts(self.codes, self.begins, uncut_lengths, letters)
                for entry, counts in self._whole.items():
                    self._counts[entries == entry] = counts
            return self._counts


def windows_of(lengths: np.ndarray, span: int | None) -> np.ndarray:
    """The `WINDOW` records that cover entries of these lengths, in their order.

    `span` is the most target letters that an alignment can cover, if there is such a limit.
    """
    return _windows(lengths, _cut_for(span))


def _cut_for(span: int | None) -> Cut | None:
    """One that leaves whole every alignment of up to `span` target letters."""
    return Cut(max(_LEAST_WINDOW, _WINDOW_OVER_OVERLAP * span), span) if span else None


def _windows(lengths: np.ndarray, cut: Cut | None) -> np.ndarray:
    size, overlap = cut or Cut(size=int(lengths.max()) + 1, overlap=0)
    stride = size - overlap
    counts = np.maximum((lengths - overlap + stride - 1) // stride, 1)
    counts[lengths == 0] = 0
    entries = np.repeat(np.arange(len(lengths)), counts)
    first_of_entry = np.cumsum(counts) - counts
    windows = np.empty(len(entries), WINDOW)
    windows["entry"] = entries
    windows["offset"] = (np.arange(len(entries)) - first_of_entry[entries]) * stride
    windows["length"] = np.minimum(lengths[entries] - windows["offset"], size)
    return windows


def window_length(entry_lengths: np.ndarray) -> np.ndarray:
    """The least of each entry that goes with an alignment to be judged: all, unless it is long."""
    return np.where(entry_lengths > LONGEST_UNCUT, _LEAST_WINDOW, entry_lengths)


def stays_packed(database: Entries) -> bool:
    """Whether it is small enough to be kept in memory from one scan to the next."""
    return bool(database.offsets[-1] <= _KEPT_LETTERS)


def blocks_of(database: Entries, span: int | None, shared: bool = True) -> Iterable[Block]:
    """`span` is as for `windows_of`. Blocks are smaller if they are `shared` among workers."""
    is_long = database.lengths.max() > LONGEST_UNCUT
    # Rounded up to a power of two, so that queries of similar length share their blocks.
    span = 1 << (span - 1).bit_length() if span and is_long else None
    return blocks_cut_by(database, _cut_for(span), shared)


def blocks_cut_by(database: Entries, cut: Cut | None, shared: bool = True) -> Iterable[Block]:
    """A small database's blocks are kept for the next scan."""
    layout = cut, _shared_block_letters(database) if shared else _UNSHARED_BLOCK_LETTERS
    if not stays_packed(database):
        return _read_blocks(database, *layout)
    with _keeping:
        if database not in _kept or _kept[database][0] != layout:
            _kept[database] = layout, list(_read_blocks(database, *layout))
        _, blocks = _kept[database]
    return blocks


def _shared_block_letters(database: Entries) -> int:
    letters = np.clip(
        database.offsets[-1], _BLOCK_LETTERS, _BLOCKS_OF_A_SMALL_DATABASE * _BLOCK_LETTERS
    )
    return int(letters) // _BLOCKS_OF_A_SMALL_DATABASE


def block_of(database: Entries, windows: np.ndarray) -> Block:
    """Of just these windows, which may lie anywhere."""
    windows = windows[np.argsort(-windows["length"], kind="stable")]
    pieces = [database.stretch(entry, start, start + n) for entry, start, n in windows.tolist()]
    begins = np.cumsum(windows["length"]) - windows["length"]
    return Block(windows, np.concatenate(pieces), begins, _counts_of_cut(database, windows))


def _counts_of_cut(database: Entries, windows: np.ndarray) -> dict[int, np.ndarray]:
    """The letter counts of each target of which one of these windows is only a part."""
    is_part = windows["length"] < database.lengths[windows["entry"]]
    entries = np.unique(windows["entry"][is_part]).tolist()
    return {entry: database.counts_of_long_entry(entry) for entry in entries}


def _read_blocks(database: Entries, cut: Cut | None, block_letters: int) -> Iterator[Block]:
    """Reads the database a chunk at a time, and sorts each chunk's windows by length."""
    windows = _windows(database.lengths, cut)
    begins = database.offsets[windows["entry"]] + windows["offset"]
    for start, stop in runs(begins // _CHUNK_LETTERS):
        chunk = windows[start:stop]
        first_letter = int(begins[start])
        codes = database.codes(first_letter, int(begins[stop - 1] + chunk["length"][-1]))
        longest_first = np.argsort(-chunk["length"], kind="stable")
        chunk = chunk[longest_first]
        begins_in_chunk = begins[start:stop][longest_first] - first_letter
        for at, end in runs(_block_numbers(chunk["length"], block_letters)):
            part = chunk[at:end]
            yield Block(part, codes, begins_in_chunk[at:end], _counts_of_cut(database, part))


def _block_numbers(lengths: np.ndarray, block_letters: int) -> np.ndarray:
    """For each of a chunk's windows, the block that it goes to. No vector's lanes are parted."""
    letters_before = np.cumsum(lengths) - lengths
    lanes = _LANES if len(lengths) >= _FEW_WINDOWS else 1
    return np.repeat(letters_before[::lanes] // block_letters, lanes)[: len(lengths)]


def runs(labels: np.ndarray) -> Iterator[tuple[int, int]]:
    """The start and stop of each run of equal labels."""
    bounds = [0, *(np.flatnonzero(np.diff(labels)) + 1).tolist(), len(labels)]
    return pairwise(bounds if len(labels) else [])
