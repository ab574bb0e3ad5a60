"""Encoded sequences, which are what gets aligned. A record's entries are its strands or frames."""

import zlib

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.records import Records
from alnsig.formats.spool import Spool
from alnsig.pipeline.encoding import Reading
from alnsig.statistics.composition import count_letters

_COUNTED_AT_ONCE = 1 << 24  # letters; this bounds the memory that counting a genome takes
_BYTE_VALUES = 256


class Entries:
    """Encoded sequences, set end to end."""

    entries_per_record = 1

    def __init__(self, codes: Spool, alphabet_size: int) -> None:
        self._codes = codes
        self._alphabet_size = alphabet_size
        self.offsets = codes.offsets
        self.lengths = np.diff(self.offsets)
        self._long_counts: dict[int, np.ndarray] = {}
        self._samples: dict[int, Entries] = {}

    def codes(self, begin: int, end: int) -> np.ndarray:
        """The letters between two of the positions that `offsets` counts in."""
        return np.frombuffer(self._codes.read(begin, end), np.uint8)

    def stretch(self, index: int, start: int, end: int) -> np.ndarray:
        """The letters between two positions of one entry."""
        return self.codes(int(self.offsets[index]) + start, int(self.offsets[index]) + end)

    def entry(self, index: int) -> np.ndarray:
        return self.codes(*self.offsets[index : index + 2].tolist())

    def sample(self, size: int) -> "Entries":
        """Those with the lowest checksums, so that the order of the records changes nothing."""
        if len(self.lengths) > size and size not in self._samples:
            sums = [zlib.crc32(codes) for _, batch in self._codes.batches() for codes in batch]
            spool = Spool()
            for index in np.argsort(sums, kind="stable")[:size].tolist():
                spool.extend(self.entry(index), [self.lengths[index]])
            self._samples[size] = Entries(spool, self._alphabet_size)
        return self._samples.get(size, self)

    def counts_between(self, begin: int, end: int) -> np.ndarray:
        """How often each letter occurs between two of the positions that `offsets` counts in."""
        pieces = range(begin, max(end, begin + 1), _COUNTED_AT_ONCE)
        codes = (self.codes(at, min(at + _COUNTED_AT_ONCE, end)) for at in pieces)
        return np.sum([count_letters(piece, self._alphabet_size) for piece in codes], axis=0)

    def unmasked_lengths(self, unmasked: np.ndarray) -> np.ndarray:
        """Each entry's letters, less those that are no places to align."""
        masked = np.zeros(len(self.lengths), np.int64)
        is_masked = bytes(map(int, ~unmasked)).ljust(_BYTE_VALUES, b"\0")
        for at in range(0, self.offsets[-1], _COUNTED_AT_ONCE):
            flags = self._codes.read(at, at + _COUNTED_AT_ONCE).translate(is_masked)
            if b"\1" in flags:
                places = at + np.flatnonzero(np.frombuffer(flags, np.uint8))
                masked += np.diff(places.searchsorted(self.offsets))
        least = np.minimum(self.lengths, 1)  # only an empty entry has no place at all
        return np.maximum(self.lengths - masked, least)

    def counts_of_long_entry(self, index: int) -> np.ndarray:
        """How often each letter occurs in it. Kept, since each of its windows asks."""
        if index not in self._long_counts:
            begin, end = self.offsets[index : index + 2].tolist()
            self._long_counts[index] = self.counts_between(begin, end)
        return self._long_counts[index]


class Store(Entries):
    """The entries of these records, with the way back to the records."""

    def __init__(self, records: Records, reading: Reading) -> None:
        codes = Spool()
        for numbers, texts in records.batches():
            try:
                codes.extend(*reading.encode(texts, records.name))
            except AlnsigError:  # go through them again, to name the record
                for number, text in zip(numbers, texts, strict=True):
                    reading.encode([text], records[number].place)
                raise
        super().__init__(codes, len(reading.encoder.system.alphabet))
        self.records = records
        self.reading = reading
        self.entries_per_record = len(reading.frames)
