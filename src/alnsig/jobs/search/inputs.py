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
from alnsig.formats.translated import translated_system, which_are_dna
from alnsig.jobs.scan import with_usable_gaps
from alnsig.jobs.search.encoding import MaskingEncoder
from alnsig.jobs.search.settings import BOTH_TRANSLATED, SENSITIVE, STRANDS, Settings
from alnsig.jobs.search.store import Encode, Store
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.system import Aligner
from alnsig.scoring.translation import FRAMES, GeneticCode, genetic_code
from alnsig.scoring.value import Scoring

_SAMPLE_RECORDS, _SAMPLE_LETTERS = 100, 20_000  # enough to tell protein from DNA


@dataclass(frozen=True)
class Inputs:
    system: Scoring
    encoder: MaskingEncoder
    strands: str  # of each query's entries
    queries: Store
    database: Store
    frames: tuple[tuple[int, ...], tuple[int, ...]] = ((0,), (0,))  # of a target, and of a query
    code: GeneticCode | None = None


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
    given, code, is_dna = None if counted else background, None, [False, False]
    if settings.translate:
        code, is_dna = genetic_code(settings.genetic_code), which_are_dna(samples)
        if all(is_dna) and aligner in (None, ScoringChoice()):
            aligner = BOTH_TRANSLATED
        system = translated_system(aligner, samples[::-1], is_dna[::-1], given, code)
    else:
        system = system_for_sequences(aligner, samples, settings.alphabet, given)
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    elif not code:
        query_batches = map(partial(_warning_of_codes, system), query_batches)
    encoder = MaskingEncoder(system, settings.mask)
    strands = STRANDS[settings.strand] if system.molecule == "nucleotide" else "+"
    size = len(encoder.system.alphabet)
    encoders: list[Encode] = [partial(encoder.encode_strands, each) for each in (strands, "+")]
    frames: list[tuple[int, ...]] = [(0,), (0,)]
    for side, chosen in enumerate((STRANDS[settings.strand], "+-")):
        if code and is_dna[side]:
            frames[side] = tuple(frame for strand in chosen for frame in FRAMES[strand])
            encoders[side] = partial(encoder.encode_frames, code, frames[side])
    stores = (
        Store(names[0], query_batches, encoders[0], size),
        Store(names[1], target_batches, encoders[1], size),
    )
    if not stores[1].offsets[-1]:
        raise AlnsigError(f"{names[1]}: no record is as long as a codon")
    for store, kind in zip(stores, ("queries", "records"), strict=True):
        if example := store.repeated_name():
            warn(f"{store.name}: some {kind} share a name, such as {example}; each is searched")
    if counted:
        weights = _letter_counts(stores[1], encoder, both_strands=len(strands) == 2)
        letters = counted_background(weights, system.alphabet)
        own = dict(zip(system.alphabet, system.backgrounds[1], strict=True))
        system = system.with_background((letters, own) if code else letters)
    return Inputs(system, encoder, strands, *stores, (frames[1], frames[0]), code)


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
