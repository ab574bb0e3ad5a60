"""Scoring as far as options or a report state it, with defaults for the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from alnsig._errors import AlnsigError, option
from alnsig._shared import cached_property
from alnsig.scoring.aligners import match_matrix
from alnsig.scoring.alphabets import molecule_of_alphabet
from alnsig.scoring.matrices import load_matrix
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.value import Scoring, first_given


@dataclass(frozen=True)
class ScoringChoice:
    """A gap of length k costs `gap_open + k * gap_extend`."""

    matrix: Any = None
    match: float | None = None
    mismatch: float | None = None
    gap_open: float | None = None
    gap_extend: float | None = None
    mode: str | None = None
    end_gaps: tuple[float, float] | None = None  # a global mode's own first and further costs

    def __post_init__(self) -> None:
        if self.matrix is not None and self.by_match:
            raise AlnsigError(
                f"give {option('matrix')}, or {option('match')} and {option('mismatch')}, "
                "but not both"
            )

    @property
    def by_match(self) -> bool:
        return self.match is not None or self.mismatch is not None

    @property
    def has_scores(self) -> bool:
        return self.matrix is not None or self.by_match

    @cached_property
    def loaded_matrix(self) -> Matrix | None:
        return None if self.matrix is None else load_matrix(self.matrix)

    @property
    def gap_costs(self) -> tuple[Any, Any]:
        """The two costs as far as they are stated, here or else in the matrix's file."""
        in_file = self.loaded_matrix or self
        return (
            first_given(self.gap_open, in_file.gap_open),
            first_given(self.gap_extend, in_file.gap_extend),
        )

    @property
    def stated_mode(self) -> str | None:
        """The mode as far as it is stated, here or else in the matrix's file."""
        return self.mode or (self.loaded_matrix or self).mode

    def over(self, stated: "ScoringChoice") -> "ScoringChoice":
        """This choice, with what it leaves open taken from `stated`.

        A gap cost in this choice's matrix file is not left open.
        """
        merged = {
            name: first_given(getattr(self, name), getattr(stated, name))
            for name in ("matrix", "match", "mismatch", "gap_open", "gap_extend", "mode")
        }
        for name in ("gap_open", "gap_extend"):
            is_from_stated = getattr(self, name) is None and merged[name] is not None
            if is_from_stated and getattr(self.loaded_matrix, name, None) is not None:
                merged[name] = None  # `gap_costs` finds it in the file
        merged["end_gaps"] = self.end_gaps if self.mode else stated.end_gaps
        if self.matrix is not None:
            merged |= {"match": None, "mismatch": None}
        elif self.by_match:
            merged["matrix"] = None
        return ScoringChoice(**merged)

    def system(self, molecule: str | None = None, texts: Sequence[str] = ()) -> Scoring:
        """`molecule` is that of the sequences, where any are at hand, and `texts` a sample."""
        system = self._before_mode(molecule, texts)
        if self.end_gaps:
            return system.with_end_costs(4 * list(self.end_gaps))
        return system.in_mode(self.mode) if self.mode else system

    def _before_mode(self, molecule: str | None, texts: Sequence[str]) -> Scoring:
        matrix = self.loaded_matrix
        scores = first_given(self.match, 2), first_given(self.mismatch, -3)
        background = None
        if self.by_match and texts and molecule != "nucleotide":
            fitted = match_matrix(*scores, None, None, [text.upper() for text in texts])
            if molecule_of_alphabet(fitted.alphabet) == "other":
                matrix = fitted
            elif molecule_of_alphabet(fitted.alphabet) == molecule:
                background = fitted.background
        if matrix:
            molecule = molecule_of_alphabet(matrix.alphabet)
        elif molecule not in ("protein", "nucleotide"):
            molecule = "nucleotide" if self.by_match and molecule is None else "protein"
        bases = molecule == "nucleotide"
        gap_open, gap_extend = map(first_given, self.gap_costs, (5, 2) if bases else (11, 1))
        if matrix or not (bases or self.by_match):
            return Scoring.from_matrix(matrix or "BLOSUM62", gap_open, gap_extend)
        return Scoring.from_match(*scores, gap_open, gap_extend, background, molecule)
