"""DNA as protein, in six frames."""

import functools
import itertools

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import reverse_complement

FRAMES = {"+": (1, 2, 3), "-": (-1, -2, -3)}
_CODES = "ACGTRYSWKMBDHVN"
_NUMBERS = bytes(
    _CODES.find({"U": "T", "X": "N"}.get(letter, letter)) % 256
    for letter in map(chr, bytes(range(256)).upper())
)
_CONTENT_STEP = 0.02  # genomes of similar G+C content share one cached calibration
_LEAST_CONTENT = 0.1


class GeneticCode:
    def __init__(self, code: int | str) -> None:
        from Bio.Data import CodonTable
        from Bio.Data.IUPACData import ambiguous_dna_values

        tables = CodonTable.unambiguous_dna_by_name | {
            str(number): table for number, table in CodonTable.unambiguous_dna_by_id.items()
        }
        if str(code) not in tables:
            numbers = ", ".join(map(str, CodonTable.unambiguous_dna_by_id))
            raise AlnsigError(
                f"unknown genetic code {code!r}: use NCBI's name, or one of {numbers}"
            )
        self._residues = tables[str(code)].forward_table
        letters = []
        for codon in itertools.product(map(ambiguous_dna_values.get, _CODES), repeat=3):
            meanings = {self._residues.get("".join(c), "*") for c in itertools.product(*codon)}
            letters.append(meanings.pop() if len(meanings) == 1 else "X")
        self._table = np.frombuffer("".join(letters).encode(), np.uint8)

    def translate(self, dna: str, frame: int = 1, place: str = "a sequence") -> str:
        """A codon with a lower-case base gives a lower-case residue, which can be masked."""
        spelled = dna.encode("ascii", "replace")
        if (at := spelled.translate(_NUMBERS).find(255)) >= 0:
            raise AlnsigError(f"{place}: {dna[at]!r} at position {at + 1} is not a base")
        spelled = (reverse_complement(dna).encode() if frame < 0 else spelled)[abs(frame) - 1 :]
        spelled = spelled[: len(spelled) // 3 * 3]
        a, b, c = np.frombuffer(spelled.translate(_NUMBERS), np.uint8).reshape(-1, 3).T
        residues = self._table.take((a.astype(np.uint16) * len(_CODES) + b) * len(_CODES) + c)
        if not spelled.isupper():  # the bit that makes a letter lower case is already set in *
            residues |= (
                np.bitwise_or.reduce(np.frombuffer(spelled, np.uint8).reshape(-1, 3), 1) & 32
            )
        return residues.tobytes().decode()

    def background(self, sample: list[str]) -> dict[str, float]:
        """The residues and stops of random DNA that has this sample's G+C content."""
        text = "".join(sample).upper()
        strong, weak = (sum(map(text.count, bases)) + 10 for bases in ("GC", "ATU"))
        content = _CONTENT_STEP * round(strong / (strong + weak) / _CONTENT_STEP)
        content = min(max(content, _LEAST_CONTENT), 1 - _LEAST_CONTENT)
        frequencies: dict[str, float] = {}
        for codon in map("".join, itertools.product("ACGT", repeat=3)):
            strong, residue = sum(map(codon.count, "GC")), self._residues.get(codon, "*")
            chance = content**strong * (1 - content) ** (3 - strong) / 8
            frequencies[residue] = frequencies.get(residue, 0) + chance
        return frequencies


genetic_code = functools.cache(GeneticCode)


def in_bases(start: int, end: int, frame: int, length: int) -> tuple[int, int]:
    """A slice of a frame's residues, as BLAST's first and last base. Frame 0 is not translated."""
    if not frame:
        return start + 1, end
    first, last = abs(frame) + 3 * start, abs(frame) - 1 + 3 * end
    return (first, last) if frame > 0 else (length + 1 - first, length + 1 - last)
