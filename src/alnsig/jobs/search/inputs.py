"""Reading a search's queries and database, and settling the scoring that suits them."""

from dataclasses import replace
from functools import partial

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.sequences import Sequences
from alnsig.formats.translated import translated_system, which_are_dna
from alnsig.jobs.scan import with_usable_gaps
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.ambiguity import warn_of_unmatched_codes, with_matching_codes
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.system import Aligner
from alnsig.scoring.translation import FRAMES, genetic_code
from alnsig.scoring.value import Scoring
from alnsig.search.database import Database, encodings_of
from alnsig.search.encoding import MaskingEncoder
from alnsig.search.pipeline import Inputs
from alnsig.search.settings import BOTH_TRANSLATED, SENSITIVE, STRANDS, Settings
from alnsig.search.store import Encode, Store
from alnsig.significance.databases import DatabaseTheory, database_theory
from alnsig.significance.theory import Theory
from alnsig.significance.weighting import Weighting, counts_by_letters
from alnsig.statistics.composition import warn_if_foreign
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
    samples = [
        (f"{records.name} (the {role})", records.sample)
        for records, role in zip(sides, ("query", "database"), strict=True)
    ]
    counted = isinstance(background, str) and background.lower() == "database"
    given, is_dna = None if counted else background, [False, False]
    codes = [
        genetic_code(own or settings.genetic_code) if settings.translate else None
        for own in (settings.query_genetic_code, settings.db_genetic_code)
    ]
    if settings.translate:
        is_dna = which_are_dna(samples)
        if all(is_dna) and aligner in (None, ScoringChoice()):
            aligner = BOTH_TRANSLATED
        system = translated_system(
            aligner,
            [code if dna else None for code, dna in zip(codes, is_dna, strict=True)][::-1],
            given,
            samples[1][1],
        )
    else:
        system = system_for_sequences(aligner, samples, settings.alphabet, given)
    system = with_usable_gaps(system, aligner, **settings.work)
    if settings.iupac:
        system = with_matching_codes(system)
    elif not settings.translate:
        warn_of_unmatched_codes(system, "".join(sides[0].counts), sides[0].name)
    encoder = MaskingEncoder(system, settings.mask)
    strands = STRANDS[settings.strand] if system.molecule == "nucleotide" else "+"
    size = len(encoder.system.alphabet)
    encoders: list[Encode] = [partial(encoder.encode_strands, each) for each in (strands, "+")]
    frames: list[tuple[int, ...]] = [(0,), (0,)]
    for side, chosen in enumerate((STRANDS[settings.strand], "+-")):
        if (code := codes[side]) and is_dna[side]:
            frames[side] = tuple(frame for strand in chosen for frame in FRAMES[strand])
            encoders[side] = partial(encoder.encode_frames, code, frames[side])
    kinds = (strands, frames[0], codes[0]), ("+", frames[1], codes[1])
    stores = tuple(
        side.store((encoder.key, kind), digits, encode, size)
        for side, kind, encode in zip(held, kinds, encoders, strict=True)
    )
    if not stores[1].offsets[-1]:
        raise AlnsigError(f"{sides[1].name}: no record is as long as a codon")
    if counted:
        weights = letter_weights(stores[1], encoder, both_strands=len(strands) == 2)
        letters = counted_background(weights, system.alphabet)
        own = dict(zip(system.alphabet, system.backgrounds[1], strict=True))
        system = system.with_background((letters, own) if settings.translate else letters)
    theory = _theory(system, law, stores, is_dna[1], settings)
    return Inputs(
        theory, strands, stores[0], stores[1], (frames[1], frames[0]), (codes[1], codes[0])
    )


def _theory(
    system: Scoring,
    law: GumbelLaw | None,
    stores: tuple[Store, ...],
    translated: bool,
    settings: Settings,
) -> DatabaseTheory:
    (queries, database), theory = (
        stores,
        Theory(system, law, settings.composition, **settings.work, iupac=settings.iupac),
    )
    if theory.linear_phase:
        warn(theory.linear_phase)
    for side, store in enumerate(() if settings.composition else (database, queries)):
        warn_if_foreign(theory.null_system, store.counts_between(0, store.offsets[-1]), side)
    worths = theory.statistics.worths[0] if theory.law else None
    weighting = weighting_for(system, stores, translated, worths, settings)
    return database_theory(theory, weighting, settings.checked, settings.fast)


def weighting_for(
    system: Scoring,
    stores: tuple[Store, ...],
    translated: bool,
    worths: np.ndarray | None,
    settings: Settings,
) -> Weighting:
    """Letters that `worths` gives nothing for are not counted."""
    (queries, database), dna = stores, system.molecule == "nucleotide"
    suits = translated or (dna and system.mode in ("local", "glocal"))
    by_letters = counts_by_letters(settings.weighting, settings.db_size, settings.db_letters, suits)
    scale = (settings.db_size or len(database.records)) / len(database.records)
    if by_letters and settings.db_letters:
        scale = settings.db_letters / database.records.lengths.sum()
    masked = by_letters and worths is not None
    lengths = database.unmasked_lengths(worths) if masked else database.lengths  # type: ignore[arg-type]
    return Weighting(lengths, by_letters, queries.entries_per_record, scale)


def _sensitive(aligner: object) -> ScoringChoice:
    choice = ScoringChoice() if aligner is None else aligner
    if not isinstance(choice, ScoringChoice) or replace(choice, mode=None) != ScoringChoice():
        raise AlnsigError("--sensitive chooses the matrix and gap costs, so give no others with it")
    return choice.over(SENSITIVE)


def letter_weights(
    database: Store, encoder: MaskingEncoder, both_strands: bool
) -> dict[str, float]:
    alphabet, counts = encoder.system.alphabet, database.counts_between(0, database.offsets[-1])
    weights = dict(zip(alphabet, np.array(counts, float), strict=True))
    del weights[alphabet[encoder.unknown]]
    if both_strands:
        return {c: n + weights.get(reverse_complement(c), n) for c, n in weights.items()}
    return weights
