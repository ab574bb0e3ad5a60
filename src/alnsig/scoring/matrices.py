"""Substitution matrices from a name, a file, an `Array`, labelled scores, or two scores."""

import os
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring import named_matrices
from alnsig.scoring.labelled_scores import is_labelled, labelled_scores
from alnsig.scoring.matrix_files import Matrix, read_matrix_file


def load_matrix(source: Any) -> Matrix:
    if isinstance(source, Matrix):
        return source
    if isinstance(source, np.ndarray):
        return named_matrices.matrix_of_array(source)
    if is_labelled(source):
        return named_matrices.matrix_of_scores(*labelled_scores(source))
    if not isinstance(source, str | os.PathLike):
        raise AlnsigError(
            "a matrix is a name, a file, a Biopython Array, a DataFrame or a dict of pairs, "
            f"not {source!r}"
        )
    text = os.fspath(source)
    if not os.path.isfile(text) and (matrix := named_matrices.named_matrix(text)):
        return matrix
    if os.path.exists(text):
        return named_matrices.with_known_background(read_matrix_file(text))
    names = ", ".join(named_matrices.matrix_names())
    raise AlnsigError(f"{text}: no such matrix or file. The named matrices are {names}")


def identity_matrix(match: float, mismatch: float, letters: str, matching: str) -> Matrix:
    if not letters or len(set(letters)) < len(letters):
        raise AlnsigError(f"an alphabet needs distinct letters, not {letters!r}")
    identical = np.diag([letter in matching for letter in letters])
    values = np.where(identical, float(match), float(mismatch))
    return Matrix(f"match {match:g}, mismatch {mismatch:g}", letters, values)
