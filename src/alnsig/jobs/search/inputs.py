"""Reading a search's queries and database, and settling the scoring that suits them."""

from dataclasses import replace

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Sequences
from alnsig.formats.translated import translated_system, which_are_dna
from alnsig.jobs.scan import with_usable_gaps
from alnsig.pipeline.database import Database, Encodings, encodings_of
from alnsig.pipeline.encoding import MaskingEncoder, Reading
from alnsig.pipeline.settings import BOTH_TRANSLATED, SENSITIVE, STRANDS, Settings
from alnsig.pipeline.stages import Inputs
from alnsig.pipeline.store import Store
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import Aligner
from alnsig.scoring.translation import GeneticCode
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.for_search import search_statistics
from alnsig.significance.space import SearchSpace, counts_by_letters
from alnsig.statistics.gumbel import GumbelLaw


def read_inputs(
    queries: Sequences,
    database: Sequences | Database,
    aligner: Aligner | Scoring | ScoringChoice | None,
    background: Background,
    law: GumbelLaw | None,
    settings: Settings,
) -> Inputs:
    if isinstance(queries, str) and queries == "-" == database:
        raise AlnsigError("standard input can supply the queries or the database, not both")
    if settings.sensitive:
        aligner = _sensitive(aligner)
    digits = digits_are_letters(aligner)
    held = encodings_of(queries, "queries", digits), encodings_of(database, "records", digits)
    sides = [side.records(digits) for side in held]
    if sides[0].lengths.max() > _limits.QUERY_LENGTH:
        raise AlnsigError(
            f"{sides[0][int(sides[0].lengths.argmax())].place}: past the limit of "
            f"{_limits.QUERY_LENGTH:,} letters a query; make the longer sequences the database"
        )
    roles = zip(sides, ("query", "database"), strict=True)
    samples = [(f"{records.name} (the {role})", records.sample) for records, role in roles]
    given = None if is_counted(background) else background
    codes: list[GeneticCode | None] = [None, None]
    if settings.translate:
        is_dna = which_are_dna(samples)
        codes = [code if dna else None for code, dna in zip(settings.codes, is_dna, strict=True)]
        if all(is_dna) and aligner in (None, ScoringChoice()):
            aligner = BOTH_TRANSLATED
        system = translated_system(aligner, codes[::-1], given, samples[1][1])
    else:
        system = system_for_sequences(aligner, samples, settings.alphabet, given)
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    elif not settings.translate:
        warn_of_unmatched_codes(system, "".join(sides[0].counts), sides[0].name)
    encoder = MaskingEncoder(system, settings.mask)
    strands = STRANDS[settings.strand] if system.molecule == "nucleotide" or codes[0] else "+"
    if "-" in strands and system.ends and system.ends != system.ends.reversed():
        warn(
            "the aligner's left and right end gaps differ. On the minus strand they apply at the "
            "target's left and right, where Biopython's strand='-' swaps them"
        )
    probes = held[0].store(Reading(encoder, strands, codes[0]), digits)
    targets = read_targets(held[1], encoder, codes[1], digits)
    if is_counted(background):
        letters = background_of(targets, system, strands == "+-" and not codes[0])
        own = dict(zip(system.alphabet, system.backgrounds[1], strict=True))
        system = system.with_background((letters, own) if settings.translate else letters)
    shown_by = Encoder(system)
    system = shown_by.system
    null = choose_null(system, settings.null_options(law), search=True)
    if null.caveat:
        warn(null.caveat)
    if not settings.composition:
        for side, store in enumerate((targets, probes)):
            null.warn_if_foreign(store.counts_between(0, store.offsets[-1]), side)
    space = search_space(system, probes, targets, null.unmasked_letters, settings)
    statistics = search_statistics(
        system, null, space, checked=settings.checked, fast=settings.fast
    )
    return Inputs(system, shown_by, statistics, probes, targets)


def read_targets(
    held: Encodings, encoder: MaskingEncoder, code: GeneticCode | None, digits: bool
) -> Store:
    targets = held.store(Reading(encoder, "+-" if code else "+", code), digits)
    if not targets.offsets[-1]:
        raise AlnsigError(f"{held.name}: no record is as long as a codon")
    return targets


def search_space(
    system: Scoring,
    queries: Store,
    database: Store,
    unmasked: np.ndarray | None,
    settings: Settings,
) -> SearchSpace:
    """`unmasked` says which letters count as places to align, or is None if all do."""
    is_dna = system.molecule == "nucleotide" and system.mode in ("local", "glocal")
    suits = is_dna or bool(database.reading.code)
    by_letters = counts_by_letters(settings.weighting, settings.db_size, settings.db_letters, suits)
    scale = (settings.db_size or len(database.records)) / len(database.records)
    if by_letters and settings.db_letters:
        scale = settings.db_letters / database.records.lengths.sum()
    lengths = database.lengths
    if by_letters and unmasked is not None:
        lengths = database.unmasked_lengths(unmasked)
    return SearchSpace(
        lengths,
        by_letters=by_letters,
        query_readings=queries.entries_per_record,
        target_readings=database.entries_per_record,
        scale=scale,
    )


def _sensitive(aligner: object) -> ScoringChoice:
    choice = ScoringChoice() if aligner is None else aligner
    if not isinstance(choice, ScoringChoice) or replace(choice, mode=None) != ScoringChoice():
        raise AlnsigError(
            f"{option('sensitive', True)} chooses the matrix and gap costs, "
            "so give no others with it"
        )
    return choice.over(SENSITIVE)


def is_counted(background: Background) -> bool:
    return isinstance(background, str) and background.lower() == "database"


def background_of(database: Store, system: Scoring, both_strands: bool) -> dict[str, float]:
    encoder, counts = database.reading.encoder, database.counts_between(0, database.offsets[-1])
    weights = dict(zip(encoder.system.alphabet, np.array(counts, float), strict=True))
    del weights[encoder.system.alphabet[encoder.unknown]]
    if both_strands:
        weights = {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
    return counted_background(weights, system.alphabet)
