"""The public `Database`: records that are read once, and encoded once for each kind of scoring."""

import threading
from collections.abc import Hashable

from alnsig._errors import AlnsigError, warn
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.pipeline.encoding import Reading
from alnsig.pipeline.store import Store

_KEPT_ENCODINGS = 4  # trades temporary space against encoding again when the scoring changes


class Database:
    """Sequences that are read and checked once, for any number of searches.

    Give it to `search` in place of a file, with any scoring, from any thread or forked process.
    A pickled one carries its records along. ``len`` is its number of records. Its temporary files
    are freed by `close`, at the end of a ``with`` block, or when it is no longer used.

    Parameters
    ----------
    source : path, open file, or sequences
        As for `search`.

    Examples
    --------
    >>> import alnsig
    >>> with Database("data/proteins.fasta") as database:
    ...     len(database), next(alnsig.search("data/query.fasta", database)).score
    (300, 1110.0)
    """

    def __init__(self, source: Sequences) -> None:
        self._encodings = Encodings(source, "records")

    def __len__(self) -> int:
        return self._encodings.count

    def close(self) -> None:
        """Free the temporary files. Searches that are still running keep them until they end."""
        self._encodings.close()

    def __enter__(self) -> "Database":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Database of {len(self):,} records, from {self._encodings.name}>"


class Encodings:
    """The records of one source, and those of their encodings that were used last."""

    def __init__(self, source: Sequences, kind: str, digits: bool = True) -> None:
        """Without `digits`, they are position numbers; with them, they may be letters."""
        records = Records(source, digits)
        self.name = records.name
        self.count = len(records)
        self._records = {digits: records}
        self._stores: dict[Hashable, Store] = {}  # in the order of their last use
        self._lock = threading.RLock()
        if example := records.repeated_name():
            warn(f"{self.name}: some {kind} share a name, such as {example}; each is searched")

    def rename(self, name: str) -> None:
        """For messages, where the records were taken from a source with this name."""
        self.name = name
        for records in self._records.values():
            records.name = name

    def records(self, digits: bool) -> Records:
        with self._lock:
            if not self._records:
                raise AlnsigError(f"the database of {self.name} has been closed")
            if digits not in self._records:
                self._records[digits] = self._records[True].without_digits()
            return self._records[digits]

    def store(self, reading: Reading, digits: bool) -> Store:
        """The records as `reading` encodes them."""
        key = reading.encoder.key, reading.strands, reading.code, digits
        with self._lock:
            store = self._stores.pop(key, None) or Store(self.records(digits), reading)
            self._stores[key] = store
            self._stores = dict(list(self._stores.items())[-_KEPT_ENCODINGS:])
            return store

    def close(self) -> None:
        with self._lock:
            self._records, self._stores = {}, {}

    def __getstate__(self) -> tuple:
        """The records alone: encoding them again is quicker than sending the encodings."""
        return self.name, self.count, self._records

    def __setstate__(self, state: tuple) -> None:
        self.name, self.count, self._records = state
        self._stores = {}
        self._lock = threading.RLock()


def encodings_of(source: "Sequences | Database", kind: str, digits: bool) -> Encodings:
    """A `Database`'s own, or else new ones. `kind` is what a warning calls the records."""
    if isinstance(source, Database):
        return source._encodings  # noqa: SLF001 (the one way in)
    return Encodings(source, kind, digits)
