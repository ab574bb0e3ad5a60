"""Deciding whether sequences are proteins or nucleotides, and refusing mismatched ones."""

from collections.abc import Sequence
from typing import Any

from alnsig._errors import AlnsigError, option, warn
from alnsig.scoring.alphabets import Molecule, has_digits
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.system import scoring_of
from alnsig.scoring.value import Scoring

ALPHABETS = ("protein", "nucleotide")
_TOO_SHORT_TO_TELL = 10  # letters; fewer do not count against the scoring
_LONGEST_PEPTIDE_OF_BASES = 20  # a longer one of only A, C, G and T is not believed
ONLY_IN_PROTEINS = "EFILPQ"  # no base or ambiguity code is written so


def digits_are_letters(aligner: Any) -> bool:
    """Whether sequences for this aligner must keep their digits, as some reduced alphabets do."""
    matrix = aligner.loaded_matrix if isinstance(aligner, ScoringChoice) else aligner
    alphabet = getattr(getattr(aligner, "substitution_matrix", matrix), "alphabet", None)
    return has_digits("".join(map(str, alphabet or "")))


def system_for_sequences(
    aligner: Any,
    samples: Sequence[tuple[str, Sequence[str]]],
    alphabet: str | None,
    background: Background,
) -> Scoring:
    """The scoring system for these named samples of sequences, which must all suit it.

    `aligner` may be None for the defaults, or a `ScoringChoice`.
    """
    if alphabet is not None and alphabet not in ALPHABETS:
        raise AlnsigError(f"alphabet must be 'protein' or 'nucleotide', not {alphabet!r}")
    texts = [text for _, sample in samples for text in sample]
    guesses = _sure_guesses(samples)
    if aligner is None or isinstance(aligner, ScoringChoice):
        choice = aligner or ScoringChoice()
        pooled = guess_molecule(texts)
        molecule = alphabet or next(iter(guesses), pooled.molecule)
        if pooled.rival and not (alphabet or guesses or choice.matrix is not None):
            molecule = "nucleotide" if choice.by_match else molecule
            warn(
                f"{samples[0][0]} could be protein or nucleotide sequence, and was taken for "
                f"{molecule}; {_how_to_force()}"
            )
        aligner = choice.system(molecule, () if alphabet else texts)
    if alphabet and not isinstance(aligner, Scoring):
        texts = [ONLY_IN_PROTEINS if alphabet == "protein" else "ACGT"]
    system = scoring_of(aligner, background, texts)
    if system.molecule == "other" or alphabet:
        return system
    if "protein" in guesses and "nucleotide" in guesses:
        raise AlnsigError(
            f"{guesses['protein']} looks like protein and {guesses['nucleotide']} like "
            f"nucleotides: compare them by a search with {option('translate', True)}, or "
            f"{_how_to_force()}"
        )
    for kind, name in guesses.items():
        if kind not in ("other", system.molecule):
            raise AlnsigError(
                f"{name} looks like {kind} sequence, but {system.name} is for "
                f"{system.molecule}s: change the scoring, or {_how_to_force()}"
            )
    return system


def _sure_guesses(samples: Sequence[tuple[str, Sequence[str]]]) -> dict[Molecule, str]:
    """Each kind of molecule that a sample clearly is, with the name of the first such sample."""
    guesses: dict[Molecule, str] = {}
    for name, sample in samples:
        guess = guess_molecule(sample)
        least = _LONGEST_PEPTIDE_OF_BASES if guess.molecule == "nucleotide" else _TOO_SHORT_TO_TELL
        if not guess.rival and sum(map(len, sample)) >= least:
            guesses.setdefault(guess.molecule, name)
    return guesses


def _how_to_force() -> str:
    return f"if that guess is wrong, force it with {option('alphabet')}"
