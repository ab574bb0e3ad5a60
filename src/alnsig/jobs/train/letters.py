"""The alphabet of the matrix to be trained, and rows as indices into it."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.hit import code_points
from alnsig.jobs.train.given import Given, Rows
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES, Molecule
from alnsig.scoring.guessing import guess_from_counts, too_few_letters_for_protein
from alnsig.scoring.symbols import Symbols, stand_ins

GAP = -1
OTHER = -2  # a letter that is aligned but not counted, such as N or X
_NOT_RESIDUES = "*?"
_RARE_IN_PROTEINS = "BJOUZ"
_MOST_RARE = 0.02  # of all letters; with more of those, the alphabet only borrows from proteins'
# Of all letters: with more uncounted, the alphabet is perhaps the wrong one, or surely.
_NOTABLE_UNCOUNTED, _MOST_UNCOUNTED = 0.1, 0.5
_ENOUGH_TO_TELL = 60  # letters; no stretch of a protein has so many that are nearly all bases too
_NUCLEOTIDE_NAMES = "nucleotide", "dna", "rna"


class Letters(NamedTuple):
    alphabet: str
    molecule: Molecule
    symbols: Symbols = ()

    @staticmethod
    def of_molecule(name: str) -> "Letters":
        return (
            Letters(AMINO_ACIDS, "protein") if name == "protein" else Letters(BASES, "nucleotide")
        )

    def encoded(self, rows: Rows) -> np.ndarray:
        """An index, GAP or OTHER for each row and column."""
        codes = self._spellings() | {"-": GAP}
        table = np.full(max(map(ord, codes)) + 2, OTHER, np.int8)
        table[list(map(ord, codes))] = list(codes.values())
        return table.take(code_points("".join(rows)), mode="clip").reshape(len(rows), -1)

    def _spellings(self) -> dict[str, int]:
        codes = {letter: at for at, letter in enumerate(self.alphabet)}
        if self.molecule == "nucleotide":
            codes["U"] = codes["T"]
        return {letter.swapcase(): at for letter, at in codes.items()} | codes

    def check_uncounted(self, counts: Mapping[str, int]) -> None:
        known = self._spellings()
        others = sorted(letter for letter in counts if letter not in known)
        share = sum(counts[letter] for letter in others) / sum(counts.values())
        finding = f"{share:.0%} of the letters ({''.join(others)}) are not among {self.alphabet}"
        remedy = f"{option('alphabet')} takes protein, nucleotide, or a list of all the letters"
        if share > _MOST_UNCOUNTED:
            raise AlnsigError(f"{finding}; {remedy}")
        if share > _NOTABLE_UNCOUNTED:
            warn(f"{finding}, and were not counted; {remedy}")


def letters_of(given: Given, alphabet: str | None) -> Letters:
    """`alphabet` is the user's: "protein", "nucleotide", the letters themselves, or None."""
    counts = Counter[str]()
    first_of_kind: dict[Molecule, int] = {}
    for number, rows in enumerate(given.alignments, 1):
        own = _counts_of(rows)
        counts.update(own)
        if own.total() >= _ENOUGH_TO_TELL and not (guess := guess_from_counts(own)).rival:
            first_of_kind.setdefault(guess.molecule, number)
    if {"protein", "nucleotide"} <= first_of_kind.keys() and not alphabet:
        raise AlnsigError(
            f"alignment {first_of_kind['protein']} looks like protein and alignment "
            f"{first_of_kind['nucleotide']} like nucleotides: train on each kind apart, or if that "
            f"guess is wrong, give {option('alphabet')}"
        )
    if not counts:
        raise AlnsigError("there is no alignment of two rows or more to train on")
    if given.symbols:
        letters = Letters(stand_ins(len(given.symbols)), "other", given.symbols)
    else:
        letters = _letters_for(counts, alphabet)
    if not 1 < len(letters.alphabet) <= _limits.ALPHABET_SIZE:
        raise AlnsigError(
            f"a matrix needs 2 to {_limits.ALPHABET_SIZE} letters, and these alignments have "
            f"{len(letters.alphabet)}"
        )
    letters.check_uncounted(counts)
    return letters


def _counts_of(rows: Rows) -> Counter[str]:
    points, times = np.unique(code_points("".join(rows)), return_counts=True)
    counts = Counter(dict(zip(map(chr, points.tolist()), times.tolist(), strict=True)))
    del counts["-"]
    return counts


def _letters_for(counts: Mapping[str, int], alphabet: str | None) -> Letters:
    alphabet = alphabet or _guessed(counts)
    listed = set(alphabet.upper())
    if alphabet.lower() == "protein" or listed - {"X"} == set(AMINO_ACIDS):
        return Letters.of_molecule("protein")
    if alphabet.lower() in _NUCLEOTIDE_NAMES or listed - {"N"} in (set(BASES), set("ACGU")):
        return Letters.of_molecule("nucleotide")
    if len(set(alphabet)) < len(alphabet) or "-" in alphabet:
        raise AlnsigError(
            f"{option('alphabet')} must be protein, nucleotide, or distinct letters without '-'; "
            f"not {alphabet!r}"
        )
    return Letters(alphabet, "other")


def _guessed(counts: Mapping[str, int]) -> str:
    """The name of a molecule, or else the letters that occur."""
    molecule = guess_from_counts(counts).molecule
    folded = Counter[str]()
    for letter, count in counts.items():
        folded[letter.upper()] += count
    has_rare_letters = sum(folded[c] for c in _RARE_IN_PROTEINS) > _MOST_RARE * folded.total()
    if molecule == "nucleotide":
        return molecule
    if molecule == "other" or has_rare_letters:  # such an alphabet may use both cases
        return "".join(sorted(set(counts) - set(_NOT_RESIDUES)))
    if too_few_letters_for_protein(folded) and not folded.keys() >= set(AMINO_ACIDS):
        return "".join(sorted(set(folded) - set(_NOT_RESIDUES + "X")))
    return molecule
