"""Reading a search's queries and database, and settling the scoring that suits them."""

from dataclasses import replace

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.formats.translated import translated_system, which_are_dna
from alnsig.jobs.null_option import refuse_sample_if_translated, sample_of
from alnsig.jobs.scan import with_usable_gaps
from alnsig.pipeline.database import Database, Encodings, encodings_of
from alnsig.pipeline.encoding import Reading
from alnsig.pipeline.notices import (
    is_a_long_wait,
    warn_of_a_long_wait,
    warn_of_an_unfit_background,
    warn_of_no_shortcut,
)
from alnsig.pipeline.settings import BOTH_TRANSLATED, SENSITIVE, STRANDS, Settings
from alnsig.pipeline.stages import Inputs
from alnsig.pipeline.store import Store
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.background_files import counted_background
from alnsig.scoring.backgrounds import COUNTED, Background, Settled
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.masking import MaskingEncoder
from alnsig.scoring.strands import warn_of_unstated_strand
from alnsig.scoring.system import Aligner
from alnsig.scoring.translation import GeneticCode
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.for_search import SearchStatistics, search_statistics
from alnsig.significance.null import NullOptions
from alnsig.significance.space import SearchSpace, counts_by_letters
from alnsig.statistics.calibrated import Calibrated


def read_inputs(
    queries: Sequences | Database,
    database: Sequences | Database,
    aligner: Aligner | Scoring | ScoringChoice | None,
    background: Background,
    saved: Calibrated | None,
    settings: Settings,
) -> Inputs:
    """Both sides, encoded, with the scoring and the statistics that the search will use."""
    if isinstance(queries, str) and queries == "-" == database:
        raise AlnsigError("standard input can supply the queries or the database, not both")
    if settings.sensitive:
        aligner = _sensitive(aligner)

    # Read the letters, which decide what the user left open of the scoring.
    digits = digits_are_letters(aligner)
    query_source = encodings_of(queries, "queries", digits)
    target_source = encodings_of(database, "records", digits)
    query_records = query_source.records(digits)
    target_records = target_source.records(digits)
    _require_short_queries(query_records)
    system, (query_code, target_code) = _scoring_for(
        query_records, target_records, aligner, background, settings
    )

    # Encode each strand or frame.
    encoder = MaskingEncoder(system, settings.mask)
    of_query, of_target = _strands(system, query_code, target_code, settings)
    encoded_queries = query_source.store(Reading(encoder, of_query, query_code), digits)
    targets = read_targets(target_source, Reading(encoder, of_target, target_code), digits)
    if is_counted(background):
        system = _with_counted_background(system, encoded_queries, targets, settings)

    unmasking_encoder = Encoder(system)  # by which hits are shown
    system = unmasking_encoder.system
    null_source = target_source if _is_same(settings.null, database) else settings.null
    options = settings.null_options(saved, sample_of(null_source, system, settings.seed))
    refuse_sample_if_translated(options, settings.translate)
    statistics = _statistics(system, options, encoded_queries, targets, settings)
    # Without the composition correction, the law itself has warned.
    if settings.composition and not (saved or options.sample or target_code):
        warn_of_an_unfit_background(system, target_records)
    return Inputs(system, unmasking_encoder, statistics, encoded_queries, targets)


def _is_same(source: object, database: object) -> bool:
    """Then it must be read only once, since it may be a pipe or a generator."""
    return source is database or (isinstance(source, str) and source == database)


def _require_short_queries(queries: Records) -> None:
    if queries.lengths.max() > _limits.QUERY_LENGTH:
        longest = queries[int(queries.lengths.argmax())]
        raise AlnsigError(
            f"{longest.place}: past the limit of {_limits.QUERY_LENGTH:,} letters a query; "
            "make the longer sequences the database"
        )


def _scoring_for(
    queries: Records,
    targets: Records,
    aligner: Aligner | Scoring | ScoringChoice | None,
    background: Background,
    settings: Settings,
) -> tuple[Scoring, list[GeneticCode | None]]:
    """The scoring, and the genetic codes of queries and targets: None for an untranslated side."""
    samples = [
        (f"{queries.name} (the query)", queries.sample),
        (f"{targets.name} (the database)", targets.sample),
    ]
    given = None if is_counted(background) else background
    codes: list[GeneticCode | None] = [None, None]
    if settings.translate:
        is_dna = which_are_dna(samples)
        codes = [code if dna else None for code, dna in zip(settings.codes, is_dna, strict=True)]
        if all(is_dna) and aligner in (None, ScoringChoice()):
            aligner = BOTH_TRANSLATED
        system = translated_system(aligner, codes[::-1], given, targets.sample)
    else:
        system = system_for_sequences(aligner, samples, settings.alphabet, given)
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    elif not settings.translate:
        warn_of_unmatched_codes(system, "".join(queries.counts), queries.name)
    return system.with_matrix_strand(settings.matrix_strand), codes


def _strands(
    system: Scoring,
    query_code: GeneticCode | None,
    target_code: GeneticCode | None,
    settings: Settings,
) -> tuple[str, str]:
    """The queries' and the targets': each "+", "-" or "+-". A protein has only the first.

    The queries supply the minus strand, as the smaller side, unless the matrix scores them as read.
    """
    of_target = "+-" if target_code else "+"
    if system.molecule != "nucleotide" and not query_code:
        return "+", of_target
    strands = STRANDS[settings.strand]
    if system.scores_query_as_read:
        return "+", strands
    if "-" in strands and system.differs_by_strand and not system.matrix_strand:
        warn_of_unstated_strand()
    if "-" in strands and system.ends and system.ends != system.ends.reversed():
        warn(
            "the aligner's left and right end gaps differ. On the minus strand they apply at the "
            "target's left and right, where Biopython's strand='-' swaps them"
        )
    return strands, of_target


def _with_counted_background(
    system: Scoring, queries: Store, targets: Store, settings: Settings
) -> Scoring:
    """With the database's letter frequencies. In a translated search the queries keep their own."""
    both_strands = queries.reading.strands == "+-" and not queries.reading.code
    of_targets = background_of(targets, system, both_strands)
    if not settings.translate:
        return system.with_background(of_targets)
    return system.with_background((of_targets, system.background[1]))


def _statistics(
    system: Scoring, options: NullOptions, queries: Store, targets: Store, settings: Settings
) -> SearchStatistics:
    null = choose_null(system, options, search=True)
    if null.caveat:
        warn(null.caveat)
    if not settings.composition:
        for side, store in enumerate((targets, queries)):
            null.warn_if_foreign(store.counts_between(0, store.offsets[-1]), side)
    space = search_space(system, queries, targets, null.unmasked_letters, settings)
    if is_a_long_wait(queries, targets, settings):
        quicker = search_statistics(system, null, space, checked=settings.checked, fast=True)
        has_a_shortcut = bool(quicker.seed_filter or quicker.gapless_filter)
        if has_a_shortcut and not settings.fast:
            warn_of_a_long_wait()
        elif settings.fast and not has_a_shortcut:
            warn_of_no_shortcut(system)
    return search_statistics(system, null, space, checked=settings.checked, fast=settings.fast)


def read_targets(source: Encodings, reading: Reading, digits: bool) -> Store:
    targets = source.store(reading, digits)
    if not targets.offsets[-1]:
        raise AlnsigError(f"{source.name}: no record is as long as a codon")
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
    letters_by_default = is_dna or bool(database.reading.code)
    by_letters = counts_by_letters(
        settings.weighting, settings.db_size, settings.db_letters, letters_by_default
    )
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
    """Whether the user asked for the database's own letter frequencies."""
    return isinstance(background, str) and background.lower() == "database"


def background_of(database: Store, system: Scoring, both_strands: bool) -> dict[str, float]:
    """The frequencies of the database's letters, less the unknown and masked ones."""
    encoder = database.reading.encoder
    counts = database.counts_between(0, database.offsets[-1])
    weights = dict(zip(encoder.system.alphabet, np.array(counts, float), strict=True))
    del weights[encoder.system.alphabet[encoder.unknown]]
    if both_strands:
        weights = {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
    return Settled(counted_background(weights, system.alphabet), COUNTED)
