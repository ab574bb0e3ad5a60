"""Letter frequencies of the random sequences that a score is compared with."""

import math
import os
import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.scoring.alphabets import (
    NUCLEOTIDE_LETTERS,
    PROTEIN_LETTERS,
    ROBINSON,
    molecule_of_alphabet,
    standard_letters,
)
from alnsig.scoring.background_files import read_background
from alnsig.scoring.implied import Implied, implied_by
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.symbols import stand_in_of


class Weights(Protocol):
    """A dict, a Counter or a pandas Series."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


OneBackground = str | os.PathLike[str] | Mapping[str, float] | Mapping[int, float] | Weights | None
Background = OneBackground | Sequence[OneBackground]
Frequencies = tuple[float, ...]

_ROUNDED_SUM = 1e-11  # frequencies of twelve digits add up to 1 within this
_GAPS_AND_STOPS = "*-.?~"
_WILDCARDS = "XN" + _GAPS_AND_STOPS  # in an unknown alphabet, unless they score as letters do
_CODES = {"protein": PROTEIN_LETTERS, "nucleotide": NUCLEOTIDE_LETTERS, "other": "XN"}
_STOP_CODONS = ("TAA", "TAG", "TGA")
_FEW_STOPS = 0.02  # a larger share is more than the ends of proteins, and may have been meant


class Origin(NamedTuple):
    """Where one sequence's frequencies came from."""

    words: str  # as in "Robinson's background"
    is_chosen: bool = True  # by the user or by the matrix's file
    caveat: str | None = None


GIVEN = Origin("given")
SAVED = Origin("the calibration's")
COUNTED = Origin("the database's")
IMPLIED = Origin("implied")
USUAL = {"protein": Origin("Robinson's", False), "nucleotide": Origin("even", False)}


class Settled(dict[Any, float]):
    """Frequencies that are taken just as they are, with any for stops and ambiguity codes."""

    def __init__(self, weights: Mapping[Any, float], origin: Origin) -> None:
        super().__init__(weights)
        self.origin = origin


def named_background(name: str, alphabet: str) -> Mapping[str, float] | None:
    if name.lower() == "robinson":
        return ROBINSON
    if name.lower() == "uniform":
        return dict.fromkeys(standard_letters(alphabet), 1.0)
    if found := re.fullmatch(r"(AT|GC)(\d\d?(?:\.\d+)?)", name.upper()):
        weak = float(found[2]) if found[1] == "AT" else 100 - float(found[2])
        return {"A": weak, "T": weak, "C": 100 - weak, "G": 100 - weak}
    return None


def is_implied(background: object) -> bool:
    return isinstance(background, str) and background.lower() == "implied"


def is_a_file(background: object) -> bool:
    """A name wins over a file that has it."""
    if isinstance(background, str):
        is_a_name = is_implied(background) or named_background(background, "") is not None
        return not is_a_name and os.path.exists(background)
    return isinstance(background, os.PathLike)


def both_sides(background: Background) -> tuple[OneBackground, OneBackground]:
    is_one = isinstance(background, str | os.PathLike) or hasattr(background, "items")
    if background is None or is_one:
        return background, background  # type: ignore[return-value]
    if isinstance(background, Sequence) and len(background) == 2:
        return background[0], background[1]
    raise AlnsigError(
        "a background is a letter-to-frequency mapping, a name, a file, or a pair of them"
    )


def letters_named_in(background: OneBackground) -> list[Hashable]:
    """What a background tells of the alphabet, where no matrix does."""
    weights: Any = background
    if is_a_file(background):
        weights = read_background(weights, None)
    elif isinstance(background, str):
        weights = named_background(background, "")
    if not hasattr(weights, "items"):
        return []
    return [letter for letter, _ in weights.items() if not str(letter).isspace()]


def resolve_background(
    background: Background, matrix: Matrix, with_stops: bool = False
) -> tuple[tuple[Frequencies, Frequencies], tuple[Origin, Origin]]:
    """Frequencies in the order of the alphabet, and their origins, for each of the sequences.

    Stops keep a frequency that the user gives them only `with_stops`, as translated DNA needs.
    """
    given = both_sides(background)
    first = _settled(given[0], matrix, 0, with_stops)
    # A file may be a pipe, which can be read only once.
    is_the_same = given[0] is given[1] and is_a_file(given[0])
    second = first if is_the_same else _settled(given[1], matrix, 1, with_stops)
    return (_in_order(first, matrix), _in_order(second, matrix)), (first.origin, second.origin)


def implied_background(matrix: Matrix) -> Implied:
    """Over the letters that are neither ambiguity codes nor stops."""
    names = _ordinary(matrix)
    rows = [_names(matrix).index(name) for name in names]
    return implied_by(matrix.values[np.ix_(rows, rows)], names)


def _settled(background: Any, matrix: Matrix, side: int, with_stops: bool) -> Settled:
    if isinstance(background, Settled):
        return background
    if background is None:
        return _default(matrix, side)
    if is_implied(background):
        implied = implied_background(matrix)
        if implied.sides is None:
            raise AlnsigError(
                f"{matrix.name} implies no background: {implied.fault}. Give the frequencies, or "
                f"sequences to count, as {option('background')}"
            )
        return Settled(implied.sides[side], IMPLIED)
    origin = GIVEN
    if is_a_file(background):
        background = read_background(background, matrix.alphabet)
    elif isinstance(background, str):
        origin = Origin("Robinson's" if background.lower() == "robinson" else background)
        background = named_background(background, matrix.alphabet)
        if background is None:
            raise AlnsigError(
                f"unknown background {origin.words!r}: use robinson, uniform, implied, a base "
                "content such as AT60 or GC41, letter frequencies, or a file that exists"
            )
        return Settled(background, origin)
    if not hasattr(background, "items"):
        raise AlnsigError(f"a background maps letters to frequencies; {background!r} does not")
    return Settled(_without_strays(background, matrix, with_stops), origin)


def _default(matrix: Matrix, side: int) -> Settled:
    own: Any = both_sides(matrix.background)[side]
    if own is not None:
        return own if isinstance(own, Settled) else Settled(own, Origin("the matrix's own"))
    molecule = molecule_of_alphabet(matrix.alphabet)
    if molecule == "protein":
        return Settled(ROBINSON, USUAL[molecule])
    standard = _names(matrix) if matrix.symbols else list(standard_letters(matrix.alphabet))
    even = {name: 1.0 for name in _ordinary(matrix) if name in standard}
    origin = USUAL["nucleotide"]
    if molecule == "other":
        implied = implied_background(matrix)
        if implied.sides and len({*implied.sides[0].values(), *implied.sides[1].values()}) > 1:
            return Settled(implied.sides[side], IMPLIED._replace(is_chosen=False))
        if implied.is_near_miss:
            origin = origin._replace(
                caveat=f"{matrix.name} implies no background: {implied.fault}. Even frequencies "
                f"are used, and may be far off; give the real ones as {option('background')}"
            )
    return Settled(even, origin)


def _names(matrix: Matrix) -> list[Hashable]:
    return list(matrix.symbols[: len(matrix.alphabet)] or matrix.alphabet)


def _ordinary(matrix: Matrix) -> list[Hashable]:
    """The letters or symbols that random sequences are made of."""
    if matrix.symbols:
        return [name for name in _names(matrix) if name not in _STOP_CODONS]
    if molecule_of_alphabet(matrix.alphabet) != "other":
        return list(standard_letters(matrix.alphabet))
    return [c for at, c in enumerate(matrix.alphabet) if not _is_wildcard(matrix, at)]


def _is_wildcard(matrix: Matrix, at: int) -> bool:
    """In an unknown alphabet X may be a letter like any other, so its scores decide."""
    if matrix.alphabet[at].upper() not in _WILDCARDS:
        return False
    if matrix.values[at].max() <= 0:
        return True
    plain = [index for index, c in enumerate(matrix.alphabet) if c.upper() not in _WILDCARDS]
    mismatches = matrix.values[np.ix_(plain, plain)][~np.eye(len(plain), dtype=bool)]
    tells_no_letters_apart = len(set(matrix.values[at, plain].tolist())) == 1
    return tells_no_letters_apart and len(set(mismatches.tolist())) > 1


def _without_strays(weights: Weights, matrix: Matrix, with_stops: bool) -> dict[Any, float]:
    """A run of N is no place to align. Scattered through random letters it would raise lambda."""
    numbers = [(letter, _number(letter, weight)) for letter, weight in weights.items()]
    molecule = molecule_of_alphabet(matrix.alphabet)
    ordinary = {str(name).upper() for name in _ordinary(matrix)} | set("*" * with_stops)
    strays = set() if matrix.symbols else set(_CODES[molecule] + _GAPS_AND_STOPS) - ordinary
    kept: dict[Any, float] = {}
    for letter, number in numbers:
        spelled = str(letter).upper()
        if molecule == "nucleotide" and spelled in ("T", "U"):  # sequences are read so
            letter = spelled = "T" if "T" in ordinary else "U"
        if spelled not in strays and not (spelled.isspace() and letter not in _names(matrix)):
            kept[letter] = kept.get(letter, 0) + number
    present = [str(letter) for letter, number in kept.items() if number]
    if molecule == "protein" and molecule_of_alphabet(sorted(present)) == "nucleotide":
        raise AlnsigError(f"the background is of nucleotides, and {matrix.name} is for proteins")
    stops = 0 if "*" in kept else dict(numbers).get("*", 0)
    if stops > _FEW_STOPS * sum(kept.values()) > 0:
        warn("the background's stops (*) were left out; only translated DNA keeps their frequency")
    return kept


def _number(letter: Hashable, weight: Any) -> float:
    try:
        number = float(weight)
    except (TypeError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        raise AlnsigError(f"the background gives {letter} the frequency {weight!r}")
    return number


def _in_order(weights: Settled, matrix: Matrix) -> Frequencies:
    stand_ins = stand_in_of(matrix.symbols, matrix.alphabet)
    values = dict.fromkeys(matrix.alphabet, 0.0)
    for name, weight in weights.items():
        if number := _number(name, weight):
            letter = stand_ins.get(name) or _matrix_letter(str(name), matrix.alphabet)
            if letter is None:
                raise AlnsigError(
                    f"the background has {str(name)!r}, which is not in the matrix "
                    f"({matrix.alphabet})"
                )
            values[letter] += number
    total = sum(values.values())
    if not 0 < total < math.inf:
        raise AlnsigError("the background gives no letter a usable frequency")
    if abs(total - 1) < _ROUNDED_SUM:
        total = 1  # or frequencies that were rounded here could change when they come back
    # Rounding makes counts, percentages and fractions of one background compare equal.
    return tuple(float(f"{value / total:.12g}") for value in values.values())


def _matrix_letter(letter: str, alphabet: str) -> str | None:
    spellings = [letter, letter.swapcase()]
    if letter.upper() in ("T", "U") and molecule_of_alphabet(alphabet) == "nucleotide":
        spellings += "TUtu"
    return next((each for each in spellings if len(each) == 1 and each in alphabet), None)
