"""The inputs of a search with profiles: one part for each, over the same database."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.backgrounds import counted_background
from alnsig.formats.molecules import system_for_sequences
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.jobs.profile import Profile, errors_of, scoring_of_profile
from alnsig.jobs.search.inputs import letter_weights, weighting_for
from alnsig.scoring.alphabets import has_digits
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.profiles import letter_scoring
from alnsig.scoring.translation import FRAMES, genetic_code
from alnsig.search.database import Database, encodings_of
from alnsig.search.encoding import MaskingEncoder
from alnsig.search.pipeline import Inputs
from alnsig.search.settings import STRANDS, Settings
from alnsig.search.store import Encode, Store
from alnsig.significance.profiles import ProfileTheory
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
    sample, size = held.records(digits).sample, len(letters.alphabet)
    strands = STRANDS[settings.strand] if letters.molecule == "nucleotide" else "+"
    code, frames = None, (0,) if not settings.translate else (*FRAMES["+"], *FRAMES["-"])
    encode: Encode = partial(encoder.encode_strands, "+")
    if settings.translate:
        if letters.molecule != "protein" or guess_molecule(sample).molecule != "nucleotide":
            raise AlnsigError("--translate is for a protein profile and a database of DNA")
        code = genetic_code(settings.db_genetic_code or settings.genetic_code)
        encode = partial(encoder.encode_frames, code, frames)
        background = background or code.background(sample)
    else:
        named = replace(letters, name=f"the profile {profiles[0].name!r}")
        system_for_sequences(named, [(held.name, sample)], settings.alphabet, None)
    targets = held.store((encoder.key, ("+", frames, code)), digits, encode, size)
    if not targets.offsets[-1]:
        raise AlnsigError(f"{held.name}: no record is as long as a codon")
    if isinstance(background, str) and background.lower() == "database":
        weights = letter_weights(targets, encoder, len(strands) == 2)
        background = counted_background(weights, letters.alphabet)

    def columns(texts: list[str], _: str) -> tuple[np.ndarray, list[int]]:
        return np.zeros(len(texts[0]) * len(strands), np.uint8), [len(texts[0])] * len(strands)

    parts, weighting = [], None
    for profile in profiles:
        with errors_of(profile.name):
            scoring = scoring_of_profile(profile.with_gaps(*choice.gap_costs), background)
        if settings.translate and scoring.ends:
            raise AlnsigError(f"{profile.name}: translated alignments are local; use whole=False")
        query = Store(Records({profile.name: profile.consensus}, True), columns, size)
        worths = np.array(scoring.backgrounds[0]) > 0
        weighting = weighting or weighting_for(
            scoring, (query, targets), bool(code), worths, settings
        )
        shown = encoder.in_mode_of(scoring)
        options = settings.composition, settings.checked, settings.fast, settings.seed
        theory = ProfileTheory(scoring, shown, strands, weighting, *options)
        parts.append(Inputs(theory, strands, query, targets, (frames, (0,)), (code, None)))
    return parts


def _checked_options(
    profiles: Sequence[Any], aligner: Any, law: GumbelLaw | None, settings: Settings
) -> ScoringChoice:
    if not all(isinstance(profile, Profile) for profile in profiles):
        raise AlnsigError("the queries mix profiles and sequences; search with each kind apart")
    choice = aligner or ScoringChoice()
    if not isinstance(choice, ScoringChoice) or choice.has_scores or law or settings.sensitive:
        raise AlnsigError(
            "a profile has its own scores, so it takes no aligner, matrix or calibration; set its "
            "gap costs with --gap-open and --gap-extend, or Profile.with_gaps"
        )
    if choice.mode or settings.iupac or settings.engine == "parasail":
        raise AlnsigError("a profile goes with neither --mode, --iupac nor the engine parasail")
    for profile in profiles:
        if (
            letter_scoring(profile.alphabet).alphabet
            != letter_scoring(profiles[0].alphabet).alphabet
        ):
            raise AlnsigError(
                f"{profiles[0].name} and {profile.name} are for different letters; "
                "search with each kind apart"
            )
    return choice
