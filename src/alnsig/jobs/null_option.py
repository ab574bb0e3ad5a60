"""The `null` argument that several jobs take. A loop that passes the same one reads it once."""

import contextlib
import os
from collections.abc import Hashable, Sized
from typing import Any, NamedTuple, TypeAlias

from alnsig._errors import AlnsigError, option
from alnsig.formats.molecules import digits_are_letters
from alnsig.formats.null_samples import CHOSEN, choose_sample
from alnsig.formats.sequences import Sequences, read_batches, source_name
from alnsig.pipeline.database import Database, Encodings, encodings_of
from alnsig.significance.null import NullOptions
from alnsig.statistics.null_sample import NullSample

NullSource: TypeAlias = Sequences | Database | None

_MOST_REMEMBERED = 8


class _Remembered(NamedTuple):
    source: object  # kept, so that nothing else can take its address
    state: object  # what shows whether it has changed since
    sample: NullSample


_remembered: dict[Hashable, _Remembered] = {}


def sample_of(source: Any, aligner: object, seed: int) -> NullSample | None:
    """`source` is a `NullSource`. The `aligner` says whether digits in it are letters."""
    if source is None or isinstance(source, NullSample):
        return source
    if isinstance(source, Encodings):  # a search's own database, which is not to be kept alive
        return read_sample(source, aligner, seed)
    is_path = isinstance(source, str | os.PathLike)
    key = source if is_path else id(source), seed, digits_are_letters(aligner)
    known = _remembered.get(key)
    state = _state_of(source)
    if known is None or state != known.state:
        sample = read_sample(source, aligner, seed)
        if len(_remembered) >= _MOST_REMEMBERED:
            _remembered.clear()
        known = _remembered[key] = _Remembered(source, state, sample)
    return known.sample


def read_sample(source: Any, aligner: object, seed: int, size: int = CHOSEN) -> NullSample:
    digits = digits_are_letters(aligner)
    if isinstance(source, Database):
        source = encodings_of(source, "records", digits)
    if isinstance(source, Encodings):
        records = source.records(digits)
        texts = (text for _, batch in records.batches() for text in batch)
        return choose_sample(texts, records.name, seed, size)
    texts = (text for batch in read_batches(source, digits) for text in batch.letters)
    return choose_sample(texts, source_name(source), seed, size)


def refuse_sample_if_translated(options: NullOptions, is_translated: bool) -> None:
    if options.real_sample and is_translated:
        source = option("null") if options.sample else f"{option('calibration')}, which holds one"
        raise AlnsigError(
            f"a translated search takes no null sample: no sample of real sequences is like all "
            f"six frames of DNA. Leave out {source}"
        )


def _state_of(source: Any) -> object:
    if isinstance(source, str | os.PathLike):
        with contextlib.suppress(OSError, ValueError):
            status = os.stat(source)
            return status.st_dev, status.st_ino, status.st_mtime_ns, status.st_size
    if isinstance(source, list | tuple | dict):
        items = source.values() if isinstance(source, dict) else source
        # Two such lists are quickly compared, since items that are the same object are equal.
        return [getattr(item, "seq", item) for item in items]
    return len(source) if isinstance(source, Sized) else None
