"""DNA matrices that are not the same on both strands, as one for bisulfite reads is not.

Such a matrix scores one sequence as it is written, and the other on whichever strand aligns. The
first is its `matrix_strand`: the "query", or by default the "target".
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.scoring.alphabets import molecule_of_alphabet

MATRIX_STRANDS = ("query", "target")


def require_known_matrix_strand(strand: str | None) -> None:
    if strand not in (None, *MATRIX_STRANDS):
        raise AlnsigError(f"{option('matrix_strand')} must be 'query' or 'target', not {strand!r}")


def scores_of_bases(alphabet: Sequence[Any], scores: np.ndarray) -> np.ndarray | None:
    """The rows and columns of A, C, G and T; None unless the matrix is for nucleotides."""
    letters = [str(letter).upper().replace("U", "T") for letter in alphabet]
    if not set("ACGT") <= set(letters) or molecule_of_alphabet(letters) != "nucleotide":
        return None
    codes = [letters.index(base) for base in "ACGT"]
    return np.asarray(scores)[np.ix_(codes, codes)]


def differs_by_strand(alphabet: Sequence[Any], scores: np.ndarray) -> bool:
    """Whether some pair of bases scores otherwise than the pair of their complements."""
    of_bases = scores_of_bases(alphabet, scores)  # backward, the bases are their complements
    return of_bases is not None and not np.array_equal(of_bases, of_bases[::-1, ::-1])


def warn_of_unstated_strand() -> None:
    warn(
        "the matrix is not the same on both strands, and was applied to the target's plus strand. "
        f"If it is for the query as read, as for bisulfite reads, give "
        f"{option('matrix_strand', 'query')}; {option('matrix_strand', 'target')} confirms this way"
    )
