"""A matrix, gap costs and backgrounds, as the plain value that all of alnsig works with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import numpy as np
from Bio.Align import PairwiseAligner, substitution_matrices

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._shared import cached_property
from alnsig.scoring import aligners, alphabets, modes, strands
from alnsig.scoring.backgrounds import (
    GIVEN,
    SAVED,
    USUAL,
    Background,
    Frequencies,
    Origin,
    Settled,
    resolve_background,
)
from alnsig.scoring.matrices import identity_matrix, load_matrix
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.matrix_settings import Cost
from alnsig.scoring.null_model import Ends, Gaps, NullModel
from alnsig.scoring.scaling import FORBIDDEN, IMPASSABLE, to_lattice
from alnsig.scoring.symbols import Symbols, text_of


@dataclass(frozen=True, repr=False)
class Scoring:
    """What a `ScoringSystem` holds. Scores and costs are integers, in steps of `unit`."""

    alphabet: str
    scores: tuple[tuple[int, ...], ...]
    gaps: Gaps
    unit: Fraction
    backgrounds: tuple[Frequencies, Frequencies]
    name: str = field(compare=False)
    symbols: Symbols = ()
    ends: Ends | None = None  # None for local alignment
    # Lines of plain text that say where it came from. They go when a score or a frequency changes.
    notes: tuple[str, ...] = field(default=(), compare=False, kw_only=True)
    # Whose plus strand the matrix scores, "query" or "target"; see strands.py.
    matrix_strand: str | None = field(default=None, kw_only=True)
    origins: tuple[Origin, Origin] = field(default=(GIVEN, GIVEN), compare=False, kw_only=True)
    # The entry of `scores` that stands for minus infinity, if any does.
    forbidden_score: int | None = field(default=None, kw_only=True)

    @classmethod
    def from_matrix(
        cls,
        matrix: Any,
        gap_open: Cost | None = None,
        gap_extend: Cost | None = None,
        background: Background = None,
    ) -> "Scoring":
        """From a matrix name, a matrix file, a Biopython `Array`, a DataFrame or a dict.

        Either cost may be a pair: (deletions, insertions). `gap_open=math.inf` forbids gaps.
        A cost that is not given is the matrix file's own, and otherwise 11 and 1. The mode is
        the file's own, and otherwise local.
        """
        matrix = load_matrix(matrix)
        gap_open = first_given(gap_open, matrix.gap_open, 11)
        gap_extend = first_given(gap_extend, matrix.gap_extend, 1)
        opens, extends = cost_pair("gap_open", gap_open), cost_pair("gap_extend", gap_extend)
        costs = [opens[0] + extends[0], extends[0], opens[1] + extends[1], extends[1]]
        if matrix.end_costs:
            costs += matrix.end_costs
        elif matrix.mode not in (None, "local"):
            costs += 2 * modes.end_costs(str(matrix.mode), costs)
        built = cls.build(matrix, costs, background)
        is_as_saved = (gap_open, gap_extend) == (matrix.gap_open, matrix.gap_extend)
        return replace(built, notes=matrix.notes) if is_as_saved and background is None else built

    @classmethod
    def from_match(
        cls,
        match: float = 2,
        mismatch: float = -3,
        gap_open: Cost = 5,
        gap_extend: Cost = 2,
        background: Background = None,
        alphabet: str = "nucleotide",
    ) -> "Scoring":
        """From one score for identical letters and one for the rest.

        `alphabet` is "nucleotide", "protein" or the letters themselves. An ambiguity code of the
        named alphabets is a mismatch to everything, itself included.
        """
        letters = _NAMED_ALPHABETS.get(alphabet, alphabet)
        matching = alphabets.standard_letters(letters) if letters != alphabet else letters
        matrix = identity_matrix(match, mismatch, letters, matching)
        return cls.from_matrix(matrix, gap_open, gap_extend, background)

    @classmethod
    def from_aligner(
        cls, aligner: Any, background: Background = None, sequences: Sequence[Any] = ()
    ) -> "Scoring":
        """From a `PairwiseAligner` in any mode.

        A match/mismatch aligner has no alphabet. It is taken from `background`, or else from
        `sequences`, and is DNA when neither is given.
        """
        if not isinstance(aligner, PairwiseAligner):
            raise AlnsigError(
                f"expected a PairwiseAligner or a ScoringSystem, not {type(aligner).__name__}"
            )
        costs = aligners.all_gap_costs(aligner)
        if costs is None:
            raise AlnsigError(
                "the aligner scores gaps with a function, and this needs linear or affine costs: "
                "set open_gap_score and extend_gap_score. alnsig.annotate, alnsig.pvalue and "
                "alnsig.shuffle_test take any aligner"
            )
        if aligner.substitution_matrix is not None:
            return cls.build(load_matrix(aligner.substitution_matrix), costs, background)
        scores, texts = (aligner.match_score, aligner.mismatch_score), list(map(text_of, sequences))
        matrix = aligners.match_matrix(*scores, aligner.wildcard, background, texts)
        return cls.build(matrix, costs, background)

    @classmethod
    def build(cls, matrix: Matrix, costs: list[float], background: Background) -> "Scoring":
        """`costs` are the four of `Gaps`; for a global alignment, those of `Ends` follow."""
        if len(matrix.alphabet) > _limits.ALPHABET_SIZE:
            raise AlnsigError(
                f"{matrix.name}: its {len(matrix.alphabet)} letters are past the limit of "
                f"{_limits.ALPHABET_SIZE}"
            )
        if not all(cost >= 0 for cost in costs):
            raise AlnsigError(
                "gaps must lower the score: make gap costs positive, or an aligner's gap scores "
                "negative"
            )
        for first in range(0, len(costs), 2):
            if costs[first] == math.inf:
                costs[first + 1] = math.inf
        scores, steps, unit = to_lattice(matrix.name, matrix.values, costs, local=len(costs) == 4)
        gaps, *outer = (Gaps(*steps[at : at + 4]) for at in range(0, len(steps), 4))
        ends = Ends(*outer) if outer else None
        sides, origins = resolve_background(background, matrix)
        rows = tuple(map(tuple, scores.tolist()))
        built = cls(matrix.alphabet, rows, gaps, unit, sides, matrix.name, matrix.symbols, ends)
        forbidden = int(scores.min()) if np.isinf(matrix.values).any() else None
        built = replace(built, origins=origins, forbidden_score=forbidden)
        built.require_a_way_round()
        return replace(built, matrix_strand=matrix.matrix_strand)

    def require_a_way_round(self) -> None:
        """Without one, most global alignments would score minus infinity."""
        if (
            self.ends
            and self.forbidden_score
            and max(map(max, (self.gaps, *self.ends))) >= FORBIDDEN
        ):
            raise AlnsigError(
                f"{self.name} forbids some pairs of letters, so a global alignment needs finite "
                "gap costs to pass them"
            )

    @property
    def background(self) -> tuple[dict[str, float], dict[str, float]]:
        """The letter frequencies of the first sequence and of the second."""
        names = self.symbols or self.alphabet
        first, second = (
            Settled(
                {name: share for name, share in zip(names, side, strict=False) if share}, origin
            )
            for side, origin in zip(self.backgrounds, self.origins, strict=True)
        )
        return first, second

    def with_background(self, background: Background, with_stops: bool = False) -> "Scoring":
        """The same scores with other letter frequencies."""
        sides, origins = resolve_background(background, self.as_matrix(), with_stops)
        return replace(self, backgrounds=sides, origins=origins, notes=())

    def with_frequencies(self, first: np.ndarray, second: np.ndarray) -> "Scoring":
        """The same scores, with frequencies in the order of the alphabet."""
        sides = tuple(first.tolist()), tuple(second.tolist())
        return replace(self, backgrounds=sides, notes=())

    def with_gaps(self, gap_open: Cost, gap_extend: Cost) -> "Scoring":
        """The same matrix and background with other gap costs."""
        local = self.from_matrix(self.as_matrix(), gap_open, gap_extend, self.background)
        if self.mode in modes.MODES or self.ends is None:
            return local.in_mode(self.mode)
        return local.with_end_costs(self.end_costs)

    def with_end_costs(self, costs: list[float]) -> "Scoring":
        """For global alignment, with the four costs of the left end and the four of the right."""
        return self.build(self.as_matrix(), self.costs + costs, self.background)

    def as_matrix(self) -> Matrix:
        values, strand = self.user_scores, self.matrix_strand
        return Matrix(self.name, self.alphabet, values, symbols=self.symbols, matrix_strand=strand)

    def with_matrix_strand(self, strand: str | None) -> "Scoring":
        """None keeps what the matrix states."""
        strands.require_known_matrix_strand(strand)
        return replace(self, matrix_strand=strand) if strand else self

    @property
    def has_symmetric_scores(self) -> bool:
        return np.array_equal(self.matrix, self.matrix.T)

    @cached_property
    def differs_by_strand(self) -> bool:
        return strands.differs_by_strand(self.alphabet, self.matrix)

    @property
    def scores_query_as_read(self) -> bool:
        """Whether a minus-strand alignment must complement the target, and not the query."""
        return self.matrix_strand == "query" and self.differs_by_strand

    def in_mode(self, mode: str) -> "Scoring":
        if mode == "local":
            return replace(self, ends=None)
        end = Gaps(*modes.end_costs(mode, self.gaps))
        changed = replace(self, ends=Ends(end, end))
        changed.require_a_way_round()
        return changed

    @property
    def mode(self) -> str:
        return modes.mode_of(self.gaps, self.ends)

    def to_aligner(self) -> PairwiseAligner:
        aligner = PairwiseAligner(mode="global" if self.ends else "local")
        aligner.substitution_matrix = substitution_matrices.Array(
            self.symbols or self.alphabet, 2, self.user_scores.copy()
        )
        left, right = self.ends or (self.gaps, self.gaps)
        for place, gaps in (("left", left), ("internal", self.gaps), ("right", right)):
            aligners.set_gap_costs(aligner, place, self._costs_of(gaps))
        return aligner

    def transposed(self) -> "Scoring":
        """The same scores, for the two sequences in the other order."""
        return replace(
            self,
            scores=tuple(zip(*self.scores, strict=True)),
            gaps=self.gaps.transposed(),
            ends=self.ends and self.ends.transposed(),
            backgrounds=self.backgrounds[::-1],
            origins=self.origins[::-1],
            notes=(),
        )

    def in_user_units(self, integers: Any) -> Any:
        return integers * float(self.unit.numerator) / self.unit.denominator

    @property
    def costs(self) -> list[float]:
        return self._costs_of(self.gaps)

    @property
    def end_costs(self) -> list[float]:
        """The four costs of the left end and the four of the right; none for local alignment."""
        return [cost for end in self.ends or () for cost in self._costs_of(end)]

    def _costs_of(self, gaps: Gaps) -> list[float]:
        return [self.in_user_units(c) if c < FORBIDDEN else math.inf for c in gaps]

    @cached_property
    def matrix(self) -> np.ndarray:
        return np.array(self.scores, np.int64)

    @cached_property
    def user_scores(self) -> np.ndarray:
        """The matrix as the user gave it, with any minus infinity."""
        return np.where(self._is_forbidden, -math.inf, self.in_user_units(self.matrix))

    @cached_property
    def drawn_matrix(self) -> np.ndarray:
        """For columns that are given, where no detour is open: a forbidden pair ends any run."""
        return np.where(self._is_forbidden, -IMPASSABLE, self.matrix)

    @property
    def _is_forbidden(self) -> np.ndarray:
        return self.matrix == (self.forbidden_score or math.nan)

    @cached_property
    def molecule(self) -> alphabets.Molecule:
        return alphabets.molecule_of_alphabet(self.alphabet)

    @cached_property
    def null(self) -> NullModel:
        # Letters are sorted, so that one matrix gives one model however its file orders them.
        order = np.argsort(list(self.alphabet))
        first, second = (np.array(side)[order] for side in self.backgrounds)
        scores = self.matrix[np.ix_(order, order)]
        return NullModel.reduced(
            scores, first, second, self.gaps, float(self.unit), self.ends, self.forbidden_score
        )

    @property
    def background_words(self) -> str:
        first, second = (origin.words for origin in self.origins)
        return f"{first} background" if first == second else f"{first} and {second} backgrounds"

    def described(self, calibrated: "Scoring | None" = None) -> str:
        """For a heading: with the background, unless that is the usual one for the molecule.

        `calibrated` is the scoring of a saved calibration, which brings its own background.
        """
        if calibrated:
            is_usual = self.molecule in USUAL and calibrated == calibrated.with_background(None)
            return str(self) if is_usual else f"{self}; {SAVED.words} background"
        is_usual = set(self.origins) == {USUAL.get(self.molecule)}
        return str(self) if is_usual else f"{self}; {self.background_words}"

    def __str__(self) -> str:
        return self._scores_and_gaps() + f", {self.mode}" * bool(self.ends)

    def _scores_and_gaps(self) -> str:
        deletion, insertion = (
            f"costs {first - extend:g} + {extend:g}k"
            if extend < math.inf
            else f"costs {first:g} for k = 1 and is otherwise forbidden"
            if first < math.inf
            else "is forbidden"
            for first, extend in (self.costs[:2], self.costs[2:])
        )
        if self.gaps.forbidden:
            return f"{self.name}, no gaps"
        if self.gaps.symmetric:
            return f"{self.name}, a gap of length k {deletion}"
        return f"{self.name}, a deletion of length k {deletion} and an insertion {insertion}"

    def __repr__(self) -> str:
        return f"<Scoring: {self}>"


_NAMED_ALPHABETS = {
    "nucleotide": alphabets.NUCLEOTIDE_LETTERS.replace("U", ""),
    "protein": alphabets.PROTEIN_LETTERS,
}


def cost_pair(name: str, cost: Any) -> tuple[float, float]:
    try:
        deletion, insertion = cost if isinstance(cost, tuple | list) else (cost, cost)
        # A cost typed as a negative number can only mean the cost.
        return abs(float(deletion)), abs(float(insertion))
    except (TypeError, ValueError):
        raise AlnsigError(f"{name} must be a number or a pair of them, not {cost!r}") from None


def first_given(*values: Any) -> Any:
    return next((value for value in values if value is not None), None)
