"""The inputs of a search with profiles: one part for each, over the same database."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, on_the_command_line, option
from alnsig.formats.molecules import system_for_sequences
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.jobs.profile import Profile, errors_of, scoring_of_profile
from alnsig.jobs.search.inputs import background_of, is_counted, read_targets, search_space
from alnsig.pipeline.database import Database, encodings_of
from alnsig.pipeline.encoding import MaskingEncoder, Reading
from alnsig.pipeline.settings import STRANDS, Settings
from alnsig.pipeline.stages import Inputs
from alnsig.pipeline.store import Store
from alnsig.scoring.alphabets import has_digits
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.profiles import letter_scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.for_search import search_statistics
from alnsig.statistics.gumbel import GumbelLaw


def profile_inputs(
    profiles: Sequence[Any],
    database: Sequences | Database,
    aligner: Any,
    background: Background,
    law: GumbelLaw | None,
    settings: Settings,
) -> list[Inputs]:
    choice = _checked_options(profiles, aligner, law, settings)
    letters = letter_scoring(profiles[0].alphabet)
    digits, encoder = has_digits(letters.alphabet), MaskingEncoder(letters, settings.mask)
    held = encodings_of(database, "records", digits)
    sample, code = held.records(digits).sample, settings.codes[1] if settings.translate else None
    strands = STRANDS[settings.strand] if letters.molecule == "nucleotide" else "+"
    if code:
        if letters.molecule != "protein" or guess_molecule(sample).molecule != "nucleotide":
            raise AlnsigError(
                f"{option('translate', True)} is for a protein profile and a database of DNA"
            )
        background = background or code.background(sample)
    else:
        named = replace(letters, name=f"the profile {profiles[0].name!r}")
        system_for_sequences(named, [(held.name, sample)], settings.alphabet, None)
    targets = read_targets(held, encoder, code, digits)
    if is_counted(background):
        background = background_of(targets, letters, strands == "+-")
    parts = []
    space = None
    for profile in profiles:
        with errors_of(profile.name):
            scoring = scoring_of_profile(profile.with_gaps(*choice.gap_costs), background)
        if settings.translate and scoring.ends:
            remedy = (
                f"give {option('gap_open')}" if on_the_command_line.get() else "use whole=False"
            )
            raise AlnsigError(f"{profile.name}: translated alignments are local; {remedy}")
        query = Store(Records({profile.name: profile.consensus}, True), Reading(encoder, strands))
        null = choose_null(scoring, settings.null_options(None), search=True)
        space = space or search_space(scoring, query, targets, null.unmasked_letters, settings)
        statistics = search_statistics(
            scoring, null, space, checked=settings.checked, fast=settings.fast
        )
        system = scoring.with_minus_strand() if "-" in strands else scoring
        plus = np.arange(scoring.length)
        columns = [plus if strand == "+" else plus + scoring.length for strand in strands]
        parts.append(
            Inputs(system, encoder.in_mode_of(scoring), statistics, query, targets, columns)
        )
    return parts


def _checked_options(
    profiles: Sequence[Any], aligner: Any, law: GumbelLaw | None, settings: Settings
) -> ScoringChoice:
    if not all(isinstance(profile, Profile) for profile in profiles):
        raise AlnsigError("the queries mix profiles and sequences; search with each kind apart")
    choice = aligner or ScoringChoice()
    if not isinstance(choice, ScoringChoice) or choice.has_scores or law or settings.sensitive:
        gaps = f"{option('gap_open')} and {option('gap_extend')}"
        raise AlnsigError(
            "a profile has its own scores, so it takes no aligner, matrix or calibration; set its "
            f"gap costs with {gaps if on_the_command_line.get() else 'Profile.with_gaps'}"
        )
    if choice.mode:  # which only the command line can choose without an aligner
        raise AlnsigError(f"a profile does not go with {option('mode')}")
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
