"""Which side of a translated comparison is DNA, and the scoring system that suits it."""

from collections.abc import Sequence
from typing import Any

from alnsig._errors import AlnsigError, warn
from alnsig.formats.molecules import ONLY_IN_PROTEINS, system_for_sequences
from alnsig.scoring.backgrounds import Background, both_sides
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.translation import GeneticCode
from alnsig.scoring.value import Scoring

Samples = Sequence[tuple[str, list[str]]]


def which_are_dna(samples: Samples) -> list[bool]:
    found = []
    for name, sample in samples:
        guess = guess_molecule(sample)
        found.append(guess.molecule == "nucleotide")
        if guess.rival:
            warn(f"{name} could be protein or nucleotides, and was taken for {guess.molecule}")
    if not any(found):
        names = " nor ".join(name for name, _ in samples)
        raise AlnsigError(f"there is nothing to translate: neither {names} looks like nucleotides")
    return found


def translated_system(
    aligner: Any,
    codes: Sequence[GeneticCode | None],
    background: Background,
    database: list[str],
) -> Scoring:
    """`codes` are for targets and then queries, or None for proteins.

    `database` is a sample of the targets.

    A query's background must not depend on the other queries. It has the targets' G+C content if
    they are DNA, since chance scores rise most where both are rich in it, and otherwise 50%.
    """
    a_protein = "the translation", [ONLY_IN_PROTEINS]
    system = system_for_sequences(aligner, [a_protein], "protein", None)
    if system.molecule != "protein" or "*" not in system.alphabet:
        raise AlnsigError(
            f"translation needs a protein matrix with scores for a stop (*), and {system.name} is "
            "not one; BLOSUM62 is"
        )
    if system.ends:
        raise AlnsigError(f"translated alignments are local, and these would be {system.mode}")
    samples = database, database if codes[0] else []
    backgrounds: list[Any] = []
    for side, given in enumerate(both_sides(background)):
        if given is not None:
            backgrounds.append(given)
        elif code := codes[side]:
            backgrounds.append(code.background(samples[side]))
        else:
            backgrounds.append(system.background[side])
    return system.with_background(backgrounds, with_stops=True)
