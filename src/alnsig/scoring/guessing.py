"""What sequences are made of, when nothing but their letters says so."""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeVar

from alnsig.scoring.alphabets import NUCLEOTIDE_LETTERS, PROTEIN_LETTERS, ROBINSON, Molecule

Symbol = TypeVar("Symbol", bound=Hashable)

SAMPLE_LETTERS = 100_000  # of each sequence
_SAMPLE_TOTAL = 20_000
_SHORTEST_PRIMER = 18  # a shorter text full of IUPAC codes is more often a peptide
_STRAY_RARITY = 8  # a letter this many times rarer than the typical one is a stray


class Guess(NamedTuple):
    """`rival` is the other molecule that the letters could well be, if there is one."""

    molecule: Molecule
    rival: Molecule | None = None


def guess_molecule(sequences: Iterable[str]) -> Guess:
    """Go by the bulk of the letters. Proteins are about a quarter A, C, G, T and N."""
    samples = [sequence[:SAMPLE_LETTERS] for sequence in sequences]
    text = "".join(samples)
    counts = {letter: text.count(letter) for letter in set(text)}  # quicker than a Counter
    return guess_from_counts(counts, max(map(len, samples), default=0))


def guess_from_counts(counts: Mapping[str, float], longest: float = math.inf) -> Guess:
    folded: dict[str, float] = {}
    for letter, count in counts.items():
        if count and not letter.isspace():
            folded[letter.upper()] = folded.get(letter.upper(), 0) + count
    total = sum(folded.values())

    def share(letters: str) -> float:
        return sum(folded.get(letter, 0) for letter in letters) / total

    if not total or share("ACGTUN") >= 0.9:
        return Guess("nucleotide")
    could_be_protein = share(PROTEIN_LETTERS) >= 0.9
    if share("ACGTUN") >= (0.65 if set(folded) <= set(NUCLEOTIDE_LETTERS) else 0.8):
        if not could_be_protein:
            return Guess("nucleotide")
        if longest < _SHORTEST_PRIMER:
            return Guess("protein", "nucleotide")
        return Guess("nucleotide", "protein")
    return Guess("protein" if could_be_protein else "other")


def too_few_letters_for_protein(counts: Mapping[str, int]) -> bool:
    """Strings of secondary structure, or of a reduced alphabet, borrow the amino acids' letters."""
    length = sum(counts.values()) / 2  # the two sequences of a pair may be the same
    expected = sum(1 - (1 - weight / 1000) ** length for weight in ROBINSON.values())
    return 1 < len(_without_strays(counts)) <= min(0.75 * expected, expected - 3)


def bulk_frequencies(counts: Mapping[Symbol, int]) -> dict[Symbol, float]:
    """A background for an unknown alphabet: even, unless the counts plainly are not.

    Uneven frequencies are rounded coarsely, so that similar pairs share one calibration.
    """
    bulk = _without_strays(counts)
    if len(bulk) == 1:  # one letter alone would leave nothing to chance
        bulk = dict(counts)
    mean, freedom = sum(bulk.values()) / len(bulk), len(bulk) - 1
    chi_squared = sum((count - mean) ** 2 for count in bulk.values()) / mean
    if chi_squared <= freedom + 4 * math.sqrt(2 * freedom):
        return dict.fromkeys(bulk, 1.0)
    return {symbol: max(round(4 * count / mean), 1) for symbol, count in bulk.items()}


def _without_strays(counts: Mapping[Symbol, int]) -> dict[Symbol, int]:
    typical = sum(count**2 for count in counts.values()) / sum(counts.values())
    return {symbol: count for symbol, count in counts.items() if count * _STRAY_RARITY >= typical}


def sample_of(counts: Mapping[str, int], longest: int) -> list[str]:
    """Texts with about these letter counts, to guess from. The records' order cannot sway it."""
    scale = min(_SAMPLE_TOTAL / sum(counts.values()), 1)
    text = "".join(letter * math.ceil(scale * count) for letter, count in sorted(counts.items()))
    return [text[at : at + longest] for at in range(0, len(text), longest)]
