"""Reading a search's queries and database, and settling the scoring that suits them."""

import itertools
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Record, Sequences, read_sequences, source_name
from alnsig.jobs.scan import with_usable_gaps
from alnsig.jobs.search.database import Database
from alnsig.jobs.search.masking import MaskingEncoder
from alnsig.jobs.search.settings import STRANDS, Settings
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.system import Aligner
from alnsig.scoring.value import Scoring
from alnsig.statistics.composition import count_letters

_SAMPLE_RECORDS = 100


@dataclass(frozen=True)
class Inputs:
    system: Scoring
    encoder: MaskingEncoder
    queries: list[Record]
    strands: str
    probes: list[np.ndarray]  # each query on each of the strands, encoded
    database: Database


def read_inputs(
    queries: Sequences,
    database: Sequences,
    aligner: Aligner | Scoring | ScoringChoice | None,
    background: Background,
    settings: Settings,
) -> Inputs:
    if isinstance(queries, str) and queries == "-" == database:
        raise AlnsigError("standard input can supply the queries or the database, not both")
    digits = digits_are_letters(aligner)
    records = list(read_sequences(queries, digits))
    _check_queries(records, source_name(queries))
    targets = read_sequences(database, digits)
    head = _sample(targets)
    samples = [
        (f"{source_name(queries)} (the query)", [r.letters for r in _sample(iter(records))]),
        (f"{source_name(database)} (the database)", [r.letters for r in head]),
    ]
    counted = isinstance(background, str) and background.lower() == "database"
    system = system_for_sequences(
        aligner, samples, settings.alphabet, None if counted else background
    )
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    else:
        warn_of_unmatched_codes(system, "".join(r.letters for r in records), source_name(queries))
    encoder = MaskingEncoder(system, settings.mask)
    strands = STRANDS[settings.strand] if system.molecule == "nucleotide" else "+"
    probes = [
        encoder.encode_record(
            query if strand == "+" else query._replace(letters=reverse_complement(query.letters))
        )
        for query in records
        for strand in strands
    ]
    stored = Database(source_name(database), itertools.chain(head, targets), encoder.encode_record)
    if counted:
        weights = _letter_counts(stored, encoder, both_strands=len(strands) == 2)
        system = system.with_background(counted_background(weights, system.alphabet))
    return Inputs(system, encoder, records, strands, probes, stored)


def _letter_counts(
    database: Database, encoder: MaskingEncoder, both_strands: bool
) -> dict[str, float]:
    alphabet = encoder.system.alphabet
    counts = sum(count_letters(codes, len(alphabet)) for _, codes, _ in database.chunks())
    weights = dict(zip(alphabet, np.array(counts, float), strict=True))
    del weights[alphabet[encoder.unknown]]
    if both_strands:
        return {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
    return weights


def _sample(records: Iterator[Record]) -> list[Record]:
    """The first records: enough to tell protein from DNA."""
    sample: list[Record] = []
    for record in records:
        sample.append(record)
        if len(sample) == _SAMPLE_RECORDS or len(record.letters) > 100_000:
            break
    return sample


def _check_queries(queries: list[Record], name: str) -> None:
    for query in queries:
        if len(query.letters) > _limits.QUERY_LENGTH:
            raise AlnsigError(
                f"{query.place}: past the limit of {_limits.QUERY_LENGTH:,} letters a query; make "
                "the longer sequences the database"
            )
    ((example, count),) = Counter(query.name for query in queries).most_common(1)
    if count > 1:
        warn(f"{name}: some queries share a name, such as {example}; each is searched")
