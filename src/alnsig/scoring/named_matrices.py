"""The matrices that have a name, with the backgrounds and gap costs that go with them."""

import functools
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from Bio.Align import substitution_matrices

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import AMINO_ACIDS, standard_letters
from alnsig.scoring.matrix_files import Matrix, read_matrix_file
from alnsig.scoring.symbols import Symbols, are_letters, stand_ins

_OWN_FILES = Path(__file__).with_name("data")
_ALIASES = {
    "EDNAFULL": "NUC.4.4", "DNAFULL": "NUC.4.4", "ENUC.4.4": "NUC.4.4", "NUC44": "NUC.4.4",
    "BLOSUM80-THIRD-BITS": "BLOSUM80", "MAT3DI": "3DI", "FOLDSEEK": "3DI",
}  # fmt: skip
# Foldseek's frequencies of the 3Di states (van Kempen and others 2024), in alphabetical order.
_3DI_FREQUENCIES = (
    0.0489372, 0.0306991, 0.101049, 0.0329671, 0.0276149, 0.0416262, 0.0452521, 0.030876,
    0.0297251, 0.0607036, 0.0150238, 0.0215826, 0.0783843, 0.0512926, 0.0264886, 0.0610702,
    0.0201311, 0.215998, 0.0310265, 0.0295417,
)  # fmt: skip
_3DI_BACKGROUND = dict(zip(sorted(AMINO_ACIDS), _3DI_FREQUENCIES, strict=True))

# A gap of length k costs open + k * extend. These are the defaults of blastp and DIAMOND.
BLAST_GAP_COSTS = {
    "BLOSUM45": (14, 2), "BLOSUM50": (13, 2), "BLOSUM62": (11, 1), "BLOSUM80-half-bits": (10, 1),
    "BLOSUM90": (10, 1), "PAM30": (9, 1), "PAM70": (10, 1), "PAM250": (14, 2),
}  # fmt: skip
# With those of LAST, FASTA, Foldseek and LASTZ for the matrices that BLAST lacks.
USUAL_GAP_COSTS: dict[str, tuple[float, float]] = dict(BLAST_GAP_COSTS)
USUAL_GAP_COSTS |= {
    "MIQS": (13, 2), "VTML160": (12, 2), "3Di": (10, 1), "HOXD70": (400, 30), "NUC.4.4": (12, 4),
}  # fmt: skip


@functools.cache
def matrix_names() -> tuple[str, ...]:
    """Biopython's first, since its scores win where two sources use one name."""
    from scoring_matrices import ScoringMatrix

    others = {*ScoringMatrix.BUILTIN_MATRICES, *(path.name for path in _OWN_FILES.iterdir())}
    return tuple(dict.fromkeys([*substitution_matrices.load(), *sorted(others - set(_ALIASES))]))


def named_matrix(text: str) -> Matrix | None:
    """The matrix of this name, in any case, or of this EMBOSS name."""
    name = re.sub(r"^E(?=BLOSUM|PAM)|(?<=VTML)_", "", text.strip().upper())
    return _load(_ALIASES.get(name, name))


@functools.cache
def _load(name: str) -> Matrix | None:
    if name in substitution_matrices.load():
        return _of_symbols(name, *_contents(substitution_matrices.load(name)))
    for path in _OWN_FILES.iterdir():
        if path.name.upper() == name:
            return read_matrix_file(str(path))
    if name not in matrix_names():
        return None
    from scoring_matrices import ScoringMatrix

    table = ScoringMatrix.from_name(name)
    values = np.array(list(table), float)
    if name == "3DI":
        return Matrix("3Di", table.alphabet, values, _3DI_BACKGROUND)
    # Aligners use PFASUM in whole numbers, and its usual gap costs are meant for those.
    return Matrix(name, table.alphabet, values.round() if "PFASUM" in name else values)


def matrix_of_array(array: np.ndarray) -> Matrix:
    return matrix_of_scores(*_contents(array))


def matrix_of_scores(symbols: Symbols, values: np.ndarray) -> Matrix:
    """Under the name of the known matrix with the same scores, if any."""
    matrix = _of_symbols("custom matrix", symbols, values)
    known = _known_twin(matrix.alphabet, matrix.values.tobytes())
    return replace(matrix, name=known.name, background=known.background) if known else matrix


def with_known_background(matrix: Matrix) -> Matrix:
    """A copy of the 3Di matrix must not get the amino acids' frequencies."""
    states = _load("3DI")
    if matrix.background is None and states and _score_alike(matrix, states):
        return replace(matrix, background=states.background)
    return matrix


def _contents(array: np.ndarray) -> tuple[Symbols, np.ndarray]:
    values = np.array(array, float)
    if values.ndim != 2:
        raise AlnsigError("a substitution matrix has two dimensions")
    return tuple(getattr(array, "alphabet", range(len(values)))), values


def _of_symbols(name: str, symbols: Symbols, values: np.ndarray) -> Matrix:
    if are_letters(symbols):
        return Matrix(name, "".join(map(str, symbols)), values)
    return Matrix(name, stand_ins(len(symbols)), values, symbols=symbols)


@functools.lru_cache(maxsize=64)
def _known_twin(alphabet: str, scores: bytes) -> Matrix | None:
    given = Matrix("", alphabet, np.frombuffer(scores).reshape(len(alphabet), -1))
    # The commonest comes first, and spares most programs the loading of the others.
    for list_names in (lambda: ["BLOSUM62"], matrix_names):
        for name in list_names():
            known = _load(name.upper())
            if known and _score_alike(given, known):
                return known
    return None


def _score_alike(one: Matrix, other: Matrix) -> bool:
    """Programs differ in how they score ambiguity codes, so only standard letters count."""
    letters = standard_letters(one.alphabet)
    if set(letters) != set(standard_letters(other.alphabet)):
        return False
    ours, theirs = ([matrix.alphabet.index(c) for c in letters] for matrix in (one, other))
    return np.array_equal(one.values[np.ix_(ours, ours)], other.values[np.ix_(theirs, theirs)])
