"""Reading a search's queries and database, and settling the scoring that suits them."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Batch, Sequences, read_batches, source_name
from alnsig.jobs.scan import with_usable_gaps
from alnsig.jobs.search.encoding import MaskingEncoder
from alnsig.jobs.search.settings import SENSITIVE, STRANDS, Settings
from alnsig.jobs.search.store import Store
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.system import Aligner
from alnsig.scoring.value import Scoring

_SAMPLE_RECORDS, _SAMPLE_LETTERS = 100, 20_000  # enough to tell protein from DNA


@dataclass(frozen=True)
class Inputs:
    system: Scoring
    encoder: MaskingEncoder
    strands: str  # of each query's entries
    queries: Store
    database: Store


def read_inputs(
    queries: Sequences,
    database: Sequences,
    aligner: Aligner | Scoring | ScoringChoice | None,
    background: Background,
    settings: Settings,
) -> Inputs:
    if isinstance(queries, str) and queries == "-" == database:
        raise AlnsigError("standard input can supply the queries or the database, not both")
    if settings.sensitive:
        aligner = _sensitive(aligner)
    digits, names = digits_are_letters(aligner), (source_name(queries), source_name(database))
    query_sample, query_batches = _sampled(map(_checked_queries, read_batches(queries, digits)))
    target_sample, target_batches = _sampled(read_batches(database, digits))
    samples = [
        (f"{names[0]} (the query)", query_sample),
        (f"{names[1]} (the database)", target_sample),
    ]
    counted = isinstance(background, str) and background.lower() == "database"
    system = system_for_sequences(
        aligner, samples, settings.alphabet, None if counted else background
    )
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    else:
        query_batches = map(partial(_warning_of_codes, system), query_batches)
    encoder = MaskingEncoder(system, settings.mask)
    strands = STRANDS[settings.strand] if system.molecule == "nucleotide" else "+"
    size = len(encoder.system.alphabet)
    stores = (
        Store(names[0], query_batches, partial(encoder.encode_strands, strands), size),
        Store(names[1], target_batches, partial(encoder.encode_strands, "+"), size),
    )
    for store, kind in zip(stores, ("queries", "records"), strict=True):
        if example := store.repeated_name():
            warn(f"{store.name}: some {kind} share a name, such as {example}; each is searched")
    if counted:
        weights = _letter_counts(stores[1], encoder, both_strands=len(strands) == 2)
        system = system.with_background(counted_background(weights, system.alphabet))
    return Inputs(system, encoder, strands, *stores)


def _sensitive(aligner: object) -> ScoringChoice:
    choice = ScoringChoice() if aligner is None else aligner
    if not isinstance(choice, ScoringChoice) or replace(choice, mode=None) != ScoringChoice():
        raise AlnsigError("--sensitive chooses the matrix and gap costs, so give no others with it")
    return choice.over(SENSITIVE)


def _letter_counts(
    database: Store, encoder: MaskingEncoder, both_strands: bool
) -> dict[str, float]:
    alphabet, counts = encoder.system.alphabet, database.counts_between(0, database.offsets[-1])
    weights = dict(zip(alphabet, np.array(counts, float), strict=True))
    del weights[alphabet[encoder.unknown]]
    if both_strands:
        return {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
    return weights


def _sampled(batches: Iterator[Batch]) -> tuple[list[str], Iterator[Batch]]:
    """The start of the first records, and all the batches still."""
    first = next(batches)
    sample = [letters[:_SAMPLE_LETTERS] for letters in first.letters[:_SAMPLE_RECORDS]]
    totals = itertools.accumulate(map(len, sample), initial=0)
    kept = [text for text, total in zip(sample, totals, strict=False) if total < _SAMPLE_LETTERS]
    return kept, itertools.chain([first], batches)


def _checked_queries(batch: Batch) -> Batch:
    for at, letters in enumerate(batch.letters):
        if len(letters) > _limits.QUERY_LENGTH:
            raise AlnsigError(
                f"{batch.record(at).place}: past the limit of {_limits.QUERY_LENGTH:,} letters a "
                "query; make the longer sequences the database"
            )
    return batch


def _warning_of_codes(system: Scoring, batch: Batch) -> Batch:
    warn_of_unmatched_codes(system, "".join(batch.letters), batch.source)
    return batch
