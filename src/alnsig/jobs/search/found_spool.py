"""A run's results, kept in temporary files until the run has ended."""

import os
import pickle
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import IO, Any

from alnsig.formats.sequences import Record
from alnsig.jobs.search.found import Found

_LONG = 1000  # letters; a shorter target takes no more room than a few hits' own numbers
_SHARED_TARGETS = 64  # so many long ones are read once for all queries: a genome's chromosomes

Reference = tuple[str, int]  # ("kept", an object's id), or ("target", an offset in their file)


class FoundSpool:
    """`add` each query's result, and then iterate once, which gives them back in order."""

    def __init__(self, results: IO[bytes], long_targets: IO[bytes]) -> None:
        """Both files are empty, and ours alone."""
        self._results = results
        self._long_targets = long_targets
        self._offsets: dict[str, int] = {}  # of the long targets, by their place in the database
        # By id: what the search holds in memory anyway, and must come back as the same object.
        self._kept: dict[int, Any] = {}
        self.count = 0

    def add(self, found: Found) -> None:
        found = found._replace(hits=list(found.hits))  # a motif's sites are made as they are read
        self._keep(found.query.original)
        targets: dict[int, Reference] = {}
        for hit in found.hits:
            self._keep(hit.encoder, *hit.codes, hit.target.original)
            if len(hit.target.letters) > _LONG:
                targets[id(hit.target)] = "target", self._offset_of(hit.target)
        self._write(found, self._results, targets)
        self.count += 1

    def __iter__(self) -> Iterator[Found]:
        recent_target = lru_cache(_SHARED_TARGETS)(self._target_at)
        self._results.seek(0)
        for _ in range(self.count):
            # One query's hits share their targets, however many those are.
            yield self._read(self._results, cache(recent_target))

    def _keep(self, *objects: Any) -> None:
        self._kept.update((id(each), each) for each in objects if each is not None)

    def _offset_of(self, target: Record) -> int:
        if target.place not in self._offsets:
            self._offsets[target.place] = self._long_targets.seek(0, os.SEEK_END)
            self._write(target, self._long_targets, {})
        return self._offsets[target.place]

    def _target_at(self, offset: int) -> Record:
        self._long_targets.seek(offset)
        return self._read(self._long_targets, self._target_at)

    def _write(self, value: Found | Record, file: IO[bytes], targets: dict[int, Reference]) -> None:
        _Pickler(file, self._kept, targets).dump(value)
        file.flush()  # a full disk shows now, and not when the file is read

    def _read(self, file: IO[bytes], target_at: Callable[[int], Record]) -> Any:
        return _Unpickler(file, self._kept, target_at).load()


class _Pickler(pickle.Pickler):
    def __init__(self, file: IO[bytes], kept: dict[int, Any], targets: dict[int, Reference]):
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self._kept = kept
        self._targets = targets

    def persistent_id(self, value: Any) -> Reference | None:
        key = id(value)
        return ("kept", key) if key in self._kept else self._targets.get(key)


class _Unpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes], kept: dict[int, Any], target_at: Callable[[int], Record]):
        super().__init__(file)
        self._kept = kept
        self._target_at = target_at

    def persistent_load(self, reference: Reference) -> Any:
        kind, key = reference
        return self._kept[key] if kind == "kept" else self._target_at(key)
