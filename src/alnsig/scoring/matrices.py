"""Substitution matrices from a name, a file or a Biopython `Array`."""

import os
from typing import Any

import numpy as np
from Bio.Align import substitution_matrices

from alnsig._errors import AlnsigError
from alnsig.scoring.matrix_files import Matrix, read_matrix_file

_ALIASES = {"EDNAFULL": "NUC.4.4", "DNAFULL": "NUC.4.4", "ENUC.4.4": "NUC.4.4", "NUC44": "NUC.4.4"}


def load_matrix(source: Any) -> Matrix:
    if isinstance(source, Matrix):
        return source
    if isinstance(source, substitution_matrices.Array):
        return _from_array(source, "custom matrix")
    if not isinstance(source, str | os.PathLike):
        raise AlnsigError(f"a matrix is a name, a file or a Biopython Array, not {source!r}")
    text = os.fspath(source)
    if os.path.isfile(text):
        return read_matrix_file(text)
    if matrix := named_matrix(text):
        return matrix
    if os.path.exists(text):
        return read_matrix_file(text)
    names = ", ".join(substitution_matrices.load())
    raise AlnsigError(f"{text}: no such matrix or file. The named matrices are {names}")


def named_matrix(text: str) -> Matrix | None:
    """Biopython's matrix of this name or of this EMBOSS name, or else parasail's."""
    name = text.strip().upper()
    name = _ALIASES.get(name, name[1:] if name.startswith(("EBLOSUM", "EPAM")) else name)
    if name in substitution_matrices.load():
        return _from_array(substitution_matrices.load(name), name)
    if not name.startswith(("BLOSUM", "PAM")):
        return None
    try:
        import parasail

        table = getattr(parasail, name.lower())
    except (ImportError, OSError, AttributeError):
        return None
    return Matrix(name, "ARNDCQEGHILKMFPSTWYVBZX*", np.array(table.matrix, float))


def _from_array(array: Any, name: str) -> Matrix:
    if array.ndim != 2:
        raise AlnsigError(f"{name}: a substitution matrix has two dimensions")
    for letter in array.alphabet:
        if not isinstance(letter, str) or len(letter) != 1:
            raise AlnsigError(
                f"{name}: its alphabet has {letter!r}, and alnsig scores single characters only"
            )
    return Matrix(name, "".join(array.alphabet), np.array(array, float))
