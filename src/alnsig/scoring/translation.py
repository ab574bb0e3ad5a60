"""DNA as protein, in six frames."""

import functools
import itertools
import re
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.backgrounds import Origin, Settled

_TRANSLATED = Origin("translated DNA's")
FRAMES = {"+": (1, 2, 3), "-": (-1, -2, -3)}
_CODES = "ACGTRYSWKMBDHVN"
_NUMBERS = bytes(
    _CODES.find({"U": "T", "X": "N"}.get(letter, letter)) % 256
    for letter in map(chr, bytes(range(256)).upper())
)
_CONTENT_STEP = 0.02  # genomes of similar G+C content share one cached calibration
_LEAST_CONTENT = 0.1

_EITHER = {"B": {"D", "N"}, "Z": {"E", "Q"}, "J": {"I", "L"}}
_FILLER = {"the", "and", "code", "nuclear"}
_NEWER_NAMES = {24: "Rhabdopleuridae Mitochondrial", 33: "Cephalodiscidae Mitochondrial UAA-Tyr"}


def _letter_for(meanings: set[str]) -> str:
    either = (letter for letter, both in _EITHER.items() if meanings == both)
    return next(either, "X") if len(meanings) > 1 else min(meanings)


def _table_named(code: str) -> Any:
    """NCBI's full names run several of Biopython's short ones together, so their words count."""
    from Bio.Data import CodonTable

    def words(name: str) -> set[str]:
        return set(re.findall(r"[a-z0-9]+", name.lower())) - _FILLER

    tables, asked = CodonTable.unambiguous_dna_by_id, words(code)
    names = {
        n: [str(n), *filter(None, [*table.names, _NEWER_NAMES.get(n)])]
        for n, table in tables.items()
    }
    found = [n for n in tables if asked in map(words, names[n])] or [
        n for n in tables if asked and asked <= words(" ".join(names[n]))
    ]
    if len(found) != 1:
        numbers = ", ".join(map(str, tables))
        raise AlnsigError(f"unknown genetic code {code!r}: use NCBI's name, or one of {numbers}")
    return tables[found[0]]


class GeneticCode:
    def __init__(self, code: int | str) -> None:
        from Bio.Data.IUPACData import ambiguous_dna_values

        self._residues = _table_named(str(code)).forward_table
        letters = []
        for codon in itertools.product(map(ambiguous_dna_values.get, _CODES), repeat=3):
            meanings = {self._residues.get("".join(c), "*") for c in itertools.product(*codon)}
            letters.append(_letter_for(meanings))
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
        return Settled(frequencies, _TRANSLATED)


genetic_code = functools.cache(GeneticCode)


def in_bases(start: int, end: int, frame: int, length: int) -> tuple[int, int]:
    """A slice of a frame's residues, as BLAST's first and last base. Frame 0 is not translated."""
    if not frame:
        return start + 1, end
    first, last = abs(frame) + 3 * start, abs(frame) - 1 + 3 * end
    return (first, last) if frame > 0 else (length + 1 - first, length + 1 - last)
