"""Which letters are proteins and nucleotides, and their default frequencies."""

from collections.abc import Iterable
from typing import Literal

Molecule = Literal["protein", "nucleotide", "other"]

AMINO_ACIDS = "ARNDCQEGHILKMFPSTWYV"
PROTEIN_LETTERS = AMINO_ACIDS + "BZXJUO*"
BASES = "ACGT"
NUCLEOTIDE_LETTERS = BASES + "URYSWKMBDHVNX"
IUPAC_CODES = {
    "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_NOT_RESIDUES = "*-.?"  # stops, gaps and wildcards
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
    listed = "".join(alphabet)
    if listed.startswith(NUCLEOTIDE_LETTERS):  # whatever strays were added after them
        return "nucleotide"
    letters = set(listed.upper())
    if letters >= set(AMINO_ACIDS):
        return "protein"
    allowed = set(NUCLEOTIDE_LETTERS + _NOT_RESIDUES + "I")  # I is inosine
    if letters >= set("ACG") and letters & set("TU") and letters <= allowed:
        return "nucleotide"
    return "other"


def standard_letters(alphabet: str) -> str:
    """The letters that are neither ambiguity codes nor stops."""
    molecule = molecule_of_alphabet(alphabet)
    if molecule == "other":
        return "".join(letter for letter in alphabet if letter not in _NOT_RESIDUES)
    bases = BASES if "T" in alphabet.upper() else "ACGU"
    wanted = AMINO_ACIDS if molecule == "protein" else bases
    return "".join(letter if letter in alphabet else letter.lower() for letter in wanted)
