"""The public `ScoringSystem`, and the way from it or an aligner to the plain value."""

import copy
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._files import write_atomically
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import IMPLIED, Background
from alnsig.scoring.labelled_scores import LabelledTable
from alnsig.scoring.matrix_settings import Cost
from alnsig.scoring.matrix_writing import matrix_file_lines
from alnsig.scoring.negative_costs import warn_of_negative_costs
from alnsig.scoring.symbols import SequenceLike
from alnsig.scoring.value import Scoring

MatrixLike = str | os.PathLike[str] | np.ndarray | LabelledTable | Mapping


@dataclass(frozen=True, repr=False)
class ScoringSystem:
    """How alignments are scored, and the letter frequencies of random sequences.

    Build one with `from_aligner`, `from_matrix` or `from_match`. Two systems are equal when their
    content is, whatever their names.

    Notes
    -----
    A gap of length k costs ``gap_open + k * gap_extend``, as in BLAST. Biopython writes BLAST's
    11/1 as -12/-1. Negative costs are read without their sign, with a warning.

    Examples
    --------
    >>> print(ScoringSystem.from_matrix("BLOSUM62", gap_open=11, gap_extend=1))
    BLOSUM62, a gap of length k costs 11 + 1k
    """

    _plain: Scoring

    @classmethod
    def from_matrix(
        cls,
        matrix: MatrixLike,
        gap_open: Cost | None = None,
        gap_extend: Cost | None = None,
        background: Background = None,
        *,
        matrix_strand: str | None = None,
    ) -> "ScoringSystem":
        """Scoring by a substitution matrix.

        Parameters
        ----------
        matrix : str, path, Bio.Align.substitution_matrices.Array, DataFrame or dict
            A name such as "BLOSUM62", a matrix file, or the matrix itself. A dict's keys are
            pairs, as ``("A", "C")`` or ``"AC"``. Minus infinity forbids a pair.
        gap_open, gap_extend : float or pair of floats, optional
            The cost of a gap, and of each of its letters. A pair gives those of deletions and of
            insertions. ``gap_open=math.inf`` forbids gaps. By default the file's own costs, or
            else 11 and 1.
        background : str, path, mapping or pair of them, optional
            Letter frequencies or counts, a file of them or of sequences, "robinson", "uniform", a
            base content such as "AT60", or "implied": those under which the scores are log odds.
            A pair gives one for each sequence. By default the matrix file's own; or else
            Robinson's for proteins, even ones for nucleotides, and for other letters the implied
            ones if there are any.
        matrix_strand : {None, "query", "target"}
            For a DNA matrix that is not the same on both strands: whether it scores the query as
            read, or the target's plus strand. By default as its file states, or else the target's.

        Returns
        -------
        ScoringSystem

        Examples
        --------
        >>> print(ScoringSystem.from_matrix("PAM30", 9, 1))
        PAM30, a gap of length k costs 9 + 1k
        """
        warn_of_negative_costs(gap_open, gap_extend)
        plain = Scoring.from_matrix(matrix, gap_open, gap_extend, background)
        return cls(plain.with_matrix_strand(matrix_strand))

    @classmethod
    def from_match(
        cls,
        match: float = 2,
        mismatch: float = -3,
        gap_open: Cost = 5,
        gap_extend: Cost = 2,
        background: Background = None,
        alphabet: str = "nucleotide",
    ) -> "ScoringSystem":
        """Scoring by one score for identical letters and one for the rest.

        Parameters
        ----------
        match, mismatch : float
            The two scores.
        gap_open, gap_extend, background
            As for `from_matrix`.
        alphabet : str
            "nucleotide", "protein" or the letters themselves. In the two named alphabets, an
            ambiguity code is a mismatch to everything, itself included.

        Returns
        -------
        ScoringSystem

        Examples
        --------
        >>> ScoringSystem.from_match(1, -2, background="AT60").background[0]["A"]
        0.3
        """
        warn_of_negative_costs(gap_open, gap_extend)
        return cls(Scoring.from_match(match, mismatch, gap_open, gap_extend, background, alphabet))

    @classmethod
    def from_aligner(
        cls,
        aligner: PairwiseAligner,
        background: Background = None,
        sequences: Sequence[SequenceLike] = (),
        *,
        matrix_strand: str | None = None,
    ) -> "ScoringSystem":
        """The scoring of one of Biopython's aligners.

        Parameters
        ----------
        aligner : Bio.Align.PairwiseAligner
            It must have linear or affine gap scores, and not a gap function.
        background
            As for `from_matrix`.
        sequences : list of sequences
            A match/mismatch aligner has no alphabet. It is taken from `background`, or else from
            the bulk of these letters, and is DNA when neither is given.
        matrix_strand
            As for `from_matrix`.

        Returns
        -------
        ScoringSystem

        Examples
        --------
        >>> print(ScoringSystem.from_aligner(PairwiseAligner(scoring="blastp", mode="local")))
        BLOSUM62, a gap of length k costs 11 + 1k
        """
        plain = Scoring.from_aligner(aligner, background, sequences)
        return cls(plain.with_matrix_strand(matrix_strand))

    @property
    def name(self) -> str:
        """The matrix's name, its file's name, or the two scores."""
        return self._plain.name

    @property
    def alphabet(self) -> str:
        """The matrix's letters, in its own order. Codons and words have a stand-in letter each."""
        return self._plain.alphabet

    @property
    def background(self) -> tuple[dict[str, float], dict[str, float]]:
        """The letter frequencies of the first sequence and of the second."""
        first, second = self._plain.background
        return dict(first), dict(second)

    @property
    def notes(self) -> str:
        """Where a trained system came from. Other gap costs or another background drop them."""
        return "\n".join(self._plain.notes)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a matrix file, from which `from_matrix` makes an equal system.

        It is in NCBI's layout, with the background, the gap costs and the mode in comments.
        Biopython, LAST, EMBOSS and DIAMOND read it too.

        Parameters
        ----------
        path : str or path
            The file is written whole or not at all.

        Examples
        --------
        >>> import tempfile
        >>> system = ScoringSystem.from_match(1, -2, 2, 1, background="AT60")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     system.save(f"{folder}/own.mat")
        ...     ScoringSystem.from_matrix(f"{folder}/own.mat") == system
        True
        """
        lines = matrix_file_lines(self._plain)
        with write_atomically(path) as stream:
            stream.writelines(f"{line}\n" for line in lines)

    def with_background(self, background: Background) -> "ScoringSystem":
        """The same scores with other letter frequencies.

        Parameters
        ----------
        background
            As for `from_matrix`.

        Returns
        -------
        ScoringSystem

        Examples
        --------
        >>> ScoringSystem.from_match().with_background("GC70").background[0]["G"]
        0.35
        """
        return ScoringSystem(self._plain.with_background(background))

    def with_gaps(self, gap_open: Cost, gap_extend: Cost) -> "ScoringSystem":
        """The same matrix and background with other gap costs.

        Parameters
        ----------
        gap_open, gap_extend
            As for `from_matrix`.

        Returns
        -------
        ScoringSystem

        Examples
        --------
        >>> print(ScoringSystem.from_matrix("BLOSUM62").with_gaps(9, 2))
        BLOSUM62, a gap of length k costs 9 + 2k
        """
        warn_of_negative_costs(gap_open, gap_extend)
        return ScoringSystem(self._plain.with_gaps(gap_open, gap_extend))

    def to_aligner(self) -> PairwiseAligner:
        """An aligner that scores as this system does.

        Returns
        -------
        Bio.Align.PairwiseAligner

        Examples
        --------
        >>> ScoringSystem.from_matrix("BLOSUM62", 11, 1).to_aligner().open_gap_score
        -12.0
        """
        return self._plain.to_aligner()

    def __str__(self) -> str:
        is_implied = any(origin.words == IMPLIED.words for origin in self._plain.origins)
        return self._plain.described() if is_implied else str(self._plain)

    def __repr__(self) -> str:
        return f"<ScoringSystem: {self}>"


Aligner: TypeAlias = PairwiseAligner | ScoringSystem


def scoring_of(
    aligner: Aligner | Scoring,
    background: Background = None,
    sequences: Sequence[SequenceLike] = (),
) -> Scoring:
    if isinstance(aligner, ScoringSystem):
        aligner = aligner._plain  # noqa: SLF001 (the one way in)
    if isinstance(aligner, Scoring):
        return aligner if background is None else aligner.with_background(background)
    return Scoring.from_aligner(aligner, background, sequences)


def with_ends_swapped(aligner: Aligner) -> Aligner:
    """As Biopython scores the minus strand: the left end's gap scores apply on the right."""
    if isinstance(aligner, ScoringSystem):
        system = scoring_of(aligner)
        return ScoringSystem(replace(system, ends=system.ends and system.ends.reversed()))
    costs = aligners.all_gap_costs(aligner) or []
    if costs[4:8] == costs[8:]:
        return aligner
    swapped = copy.copy(aligner)
    aligners.set_gap_costs(swapped, "left", costs[8:])
    aligners.set_gap_costs(swapped, "right", costs[4:8])
    return swapped
