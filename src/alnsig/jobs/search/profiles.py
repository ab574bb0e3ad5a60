"""The inputs of a search with profiles: one part for each, over the same database."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn, cast

import numpy as np

from alnsig._errors import AlnsigError, on_the_command_line, option, warn
from alnsig.formats.molecules import system_for_sequences
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.jobs.profile import Profile, errors_of, scoring_of_profile
from alnsig.jobs.search.inputs import background_of, is_counted, read_targets, search_space
from alnsig.pipeline.database import Database, encodings_of
from alnsig.pipeline.encoding import Reading
from alnsig.pipeline.settings import STRANDS, Settings
from alnsig.pipeline.stages import Inputs
from alnsig.pipeline.store import Store
from alnsig.scoring.alphabets import has_digits
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.masking import MaskingEncoder
from alnsig.scoring.profiles import ProfileScoring, letter_scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.for_search import search_statistics
from alnsig.significance.nulls.profile import ProfileNull
from alnsig.statistics.calibrated import Calibrated

_NAMED_MOTIFS = 3  # in a warning


def profile_inputs(
    profiles: Sequence[Any],
    database: Sequences | Database,
    aligner: Any,
    background: Background,
    saved: Calibrated | None,
    settings: Settings,
) -> list[Inputs]:
    """The inputs of each profile's search, in their order. All share one encoded database."""
    choice = _checked_options(profiles, aligner, saved, settings)
    letters = letter_scoring(profiles[0].alphabet)
    digits = has_digits(letters.alphabet)
    encoder = MaskingEncoder(letters, settings.mask)
    source = encodings_of(database, "records", digits)
    sample = source.records(digits).sample
    _, target_code = settings.codes if settings.translate else (None, None)
    strands = STRANDS[settings.strand] if letters.molecule == "nucleotide" else "+"
    if target_code:
        if letters.molecule != "protein" or guess_molecule(sample).molecule != "nucleotide":
            raise AlnsigError(
                f"{option('translate', True)} is for a protein profile and a database of DNA"
            )
        background = target_code.background(sample) if background is None else background
    else:  # this raises an error if the database is not of the profile's letters
        named = replace(letters, name=f"the profile {profiles[0].name!r}")
        system_for_sequences(named, [(source.name, sample)], settings.alphabet, None)
    reading = Reading(encoder, "+-" if target_code else "+", target_code)
    targets = read_targets(source, reading, digits)
    if is_counted(background):
        background = background_of(targets, letters, strands == "+-")
    parts = []
    space = None
    for profile in profiles:
        scoring = _scoring_of(profile, choice, background, settings)
        query = Store(Records({profile.name: profile.consensus}, True), Reading(encoder, strands))
        null = choose_null(scoring, settings.null_options(None, None), search=True)
        space = space or search_space(scoring, query, targets, null.unmasked_letters, settings)
        statistics = search_statistics(
            scoring, null, space, checked=settings.checked, fast=settings.fast
        )
        system = scoring.with_minus_strand() if "-" in strands else scoring
        columns = _columns_of_strands(scoring.length, strands)
        parts.append(
            Inputs(system, encoder.in_mode_of(scoring), statistics, query, targets, columns)
        )
    if settings.site_pvalue:
        _warn_if_out_of_reach(parts, strands, settings.site_pvalue)
    return parts


def refuse_site_pvalue(cause: str) -> NoReturn:
    if on_the_command_line.get():
        remedy = f"give a file of motifs, with {option('profile', True)} and no gap costs"
    else:
        remedy = "read a Profile from a file of motifs, or give from_scores a Bio.motifs motif"
    raise AlnsigError(
        f"{option('site_pvalue')} is for motifs, which are placed whole and without gaps, but "
        f"{cause}; {remedy}"
    )


def _warn_if_out_of_reach(parts: list[Inputs], strands: str, site_pvalue: float) -> None:
    """A short motif's best site is common, and an empty result would not show that."""
    short = []
    for part in parts:
        null = cast(ProfileNull, part.statistics.null)
        laws = [null.site_law(strand == "-") for strand in strands]
        if all(law.least(site_pvalue) > law.top for law in laws):
            lowest = min(law.lowest_site_pvalue for law in laws)
            short.append(f"{lowest:.3g} for {part.system.name}")
    if not short:
        return
    listed = ", ".join(short[:_NAMED_MOTIFS])
    if len(short) > _NAMED_MOTIFS:
        listed += f", and too high for {len(short) - _NAMED_MOTIFS} more"
    whose = "a motif" if len(short) == 1 else f"{len(short)} motifs"
    warn(
        f"no site of {whose} can reach {option('site_pvalue', site_pvalue)}: the p-value of the "
        f"best possible site is {listed}"
    )


def _scoring_of(
    profile: Profile, choice: ScoringChoice, background: Background, settings: Settings
) -> ProfileScoring:
    """The profile's own, with any gap costs and background that the search was given."""
    with errors_of(profile.name):
        scoring = scoring_of_profile(
            profile.with_gaps(*choice.gap_costs), background, settings.translate
        )
    if settings.site_pvalue and not scoring.ends:
        refuse_site_pvalue(f"any part of {profile.name} may align")
    if settings.translate and scoring.ends:
        remedy = f"give {option('gap_open')}" if on_the_command_line.get() else "use whole=False"
        raise AlnsigError(f"{profile.name}: translated alignments are local; {remedy}")
    return scoring


def _columns_of_strands(length: int, strands: str) -> list[np.ndarray]:
    """For each strand, its columns of the scores. The minus strand's follow the plus strand's."""
    plus = np.arange(length)
    return [plus if strand == "+" else plus + length for strand in strands]


def _checked_options(
    profiles: Sequence[Any], aligner: Any, saved: Calibrated | None, settings: Settings
) -> ScoringChoice:
    if not all(isinstance(profile, Profile) for profile in profiles):
        raise AlnsigError("the queries mix profiles and sequences; search with each kind apart")
    choice = aligner or ScoringChoice()
    if not isinstance(choice, ScoringChoice) or choice.has_scores or saved or settings.sensitive:
        gaps = f"{option('gap_open')} and {option('gap_extend')}"
        raise AlnsigError(
            "a profile has its own scores, so it takes no aligner, matrix or calibration; set its "
            f"gap costs with {gaps if on_the_command_line.get() else 'Profile.with_gaps'}"
        )
    if settings.null is not None:
        raise AlnsigError(
            f"a profile does not go with {option('null')}; its search is checked against the "
            "database's own scores"
        )
    if choice.mode:  # which only the command line can choose without an aligner
        raise AlnsigError(f"a profile does not go with {option('mode')}")
    if settings.matrix_strand:
        raise AlnsigError(
            f"a profile does not go with {option('matrix_strand')}; its columns score either strand"
        )
    if settings.iupac or settings.engine == "parasail":
        raise AlnsigError(
            f"a profile goes with neither {option('iupac', True)} "
            f"nor {option('engine', 'parasail')}"
        )
    letters = letter_scoring(profiles[0].alphabet).alphabet
    for profile in profiles:
        if letter_scoring(profile.alphabet).alphabet != letters:
            raise AlnsigError(
                f"{profiles[0].name} and {profile.name} are for different letters; "
                "search with each kind apart"
            )
    return choice
