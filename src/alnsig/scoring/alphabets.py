"""Which letters are proteins and nucleotides, and their default frequencies."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal

Molecule = Literal["protein", "nucleotide", "other"]

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
PROTEIN_LETTERS = AMINO_ACIDS + "BZXJUO*"
BASES = "ACGT"
NUCLEOTIDE_LETTERS = BASES + "URYSWKMBDHVNX"
_COMPLEMENT = str.maketrans("ACGTURYKMBDHVacgturykmbdhv", "TGCAAYRMKVHDBtgcaayrmkvhdb")

# Robinson and Robinson (1991), per thousand, in the order of AMINO_ACIDS.
_PER_THOUSAND = (78.05, 51.29, 44.87, 53.64, 19.25, 42.64, 62.95, 73.77, 21.99, 51.42,
                 90.19, 57.44, 22.43, 38.56, 52.03, 71.20, 58.41, 13.30, 32.16, 64.41)  # fmt: skip
ROBINSON = dict(zip(AMINO_ACIDS, _PER_THOUSAND, strict=True))


def reverse_complement(letters: str) -> str:
    return letters.translate(_COMPLEMENT)[::-1]


def has_digits(alphabet: str) -> bool:
    return any(letter.isdigit() for letter in alphabet)


def molecule_of_alphabet(alphabet: Iterable[str]) -> Molecule:
    letters = {letter.upper() for letter in alphabet}
    if letters >= set(AMINO_ACIDS):
        return "protein"
    if letters >= set("ACG") and letters & set("TU") and letters <= set(NUCLEOTIDE_LETTERS + "*-."):
        return "nucleotide"
    return "other"


def molecule_of_counts(counts: Mapping[str, float]) -> Molecule:
    """Guess from letter counts. Proteins are about a quarter A, C, G, T and N."""
    folded: dict[str, float] = {}
    for letter, count in counts.items():
        if count:
            folded[letter.upper()] = folded.get(letter.upper(), 0) + count
    total = sum(folded.values())
    bases = sum(folded.get(letter, 0) for letter in "ACGTUN")
    if bases >= 0.9 * total or (bases >= 0.65 * total and set(folded) <= set(NUCLEOTIDE_LETTERS)):
        return "nucleotide"
    return "protein" if set(folded) <= set(PROTEIN_LETTERS) else "other"


def molecule_of_sequences(sequences: Iterable[str]) -> Molecule:
    return molecule_of_counts(Counter("".join(sequence[:100_000] for sequence in sequences)))


def standard_letters(alphabet: str) -> str:
    """The letters that are neither ambiguity codes nor stops."""
    molecule = molecule_of_alphabet(alphabet)
    if molecule == "other":
        return "".join(letter for letter in alphabet if letter not in "*-.?")
    bases = BASES if "T" in alphabet.upper() else "ACGU"
    wanted = AMINO_ACIDS if molecule == "protein" else bases
    return "".join(letter if letter in alphabet else letter.lower() for letter in wanted)
