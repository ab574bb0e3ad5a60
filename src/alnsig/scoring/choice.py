"""Scoring as far as options or a report state it, with defaults for the rest."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import molecule_of_alphabet
from alnsig.scoring.matrices import load_matrix
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.system import ScoringSystem


@dataclass(frozen=True)
class ScoringChoice:
    """A gap of length k costs `gap_open + k * gap_extend`."""

    matrix: Any = None
    match: float | None = None
    mismatch: float | None = None
    gap_open: float | None = None
    gap_extend: float | None = None

    def __post_init__(self) -> None:
        if self.matrix is not None and self.by_match:
            raise AlnsigError("give --matrix, or --match and --mismatch, but not both")

    @property
    def by_match(self) -> bool:
        return self.match is not None or self.mismatch is not None

    @property
    def has_scores(self) -> bool:
        return self.matrix is not None or self.by_match

    @cached_property
    def loaded_matrix(self) -> Matrix | None:
        return None if self.matrix is None else load_matrix(self.matrix)

    def over(self, stated: "ScoringChoice") -> "ScoringChoice":
        """This choice, with what it leaves open taken from `stated`."""
        merged = {
            name: _first_given(getattr(self, name), getattr(stated, name))
            for name in ("matrix", "match", "mismatch", "gap_open", "gap_extend")
        }
        if self.matrix is not None:
            merged |= {"match": None, "mismatch": None}
        elif self.by_match:
            merged["matrix"] = None
        return ScoringChoice(**merged)

    def system(self, molecule: str | None = None) -> ScoringSystem:
        """`molecule` is that of the sequences, where any are at hand."""
        matrix = self.loaded_matrix
        if matrix:
            molecule = molecule_of_alphabet(matrix.alphabet)
        elif molecule not in ("protein", "nucleotide"):
            molecule = "nucleotide" if self.by_match and molecule is None else "protein"
        bases = molecule == "nucleotide"
        gaps = (
            _first_given(self.gap_open, 5 if bases else 11),
            _first_given(self.gap_extend, 2 if bases else 1),
        )
        if matrix or not (bases or self.by_match):
            return ScoringSystem.from_matrix(matrix or "BLOSUM62", *gaps)
        scores = _first_given(self.match, 2), _first_given(self.mismatch, -3)
        return ScoringSystem.from_match(*scores, *gaps, alphabet=molecule)


def _first_given(value: Any, fallback: Any) -> Any:
    return fallback if value is None else value
