"""Letter frequencies of the random sequences that a score is compared with."""

import math
import re
from collections.abc import Hashable, Mapping, Sequence

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import ROBINSON, molecule_of_alphabet, standard_letters
from alnsig.scoring.symbols import Symbols, stand_in_of

OneBackground = str | Mapping[str, float] | Mapping[int, float] | None
Background = OneBackground | Sequence[OneBackground]
Frequencies = tuple[float, ...]

_ROUNDED_SUM = 1e-11  # frequencies of twelve digits add up to 1 within this


def named_background(name: str, alphabet: str) -> Mapping[str, float] | None:
    if name.lower() == "robinson":
        return ROBINSON
    if name.lower() == "uniform":
        return dict.fromkeys(standard_letters(alphabet), 1.0)
    if found := re.fullmatch(r"(AT|GC)(\d\d?(?:\.\d+)?)", name.upper()):
        weak = float(found[2]) if found[1] == "AT" else 100 - float(found[2])
        return {"A": weak, "T": weak, "C": 100 - weak, "G": 100 - weak}
    return None


def both_sides(background: Background) -> tuple[OneBackground, OneBackground]:
    if background is None or isinstance(background, str) or hasattr(background, "items"):
        return background, background  # type: ignore[return-value]
    if isinstance(background, Sequence) and len(background) == 2:
        return background[0], background[1]
    raise AlnsigError("a background is a letter-to-frequency mapping, a pair of them, or a name")


def resolve_background(
    background: Background, alphabet: str, symbols: Symbols = (), default: Background = None
) -> tuple[Frequencies, Frequencies]:
    """Frequencies in the order of `alphabet`, for the first sequence and for the second."""
    first, second = (
        _frequencies(usual if side is None else side, alphabet, stand_in_of(symbols, alphabet))
        for side, usual in zip(both_sides(background), both_sides(default), strict=True)
    )
    return first, second


def _frequencies(
    background: OneBackground, alphabet: str, stand_ins: dict[Hashable, str]
) -> Frequencies:
    if background is None:
        background = "robinson" if molecule_of_alphabet(alphabet) == "protein" else "uniform"
    weights = named_background(background, alphabet) if isinstance(background, str) else background
    if weights is None:
        raise AlnsigError(
            f"unknown background {background!r}: use robinson, uniform, a base content such as "
            "AT60 or GC41, or letter frequencies"
        )
    if not hasattr(weights, "items"):
        raise AlnsigError(f"a background maps letters to frequencies; {weights!r} does not")
    values = dict.fromkeys(alphabet, 0.0)
    for letter, weight in weights.items():
        try:
            number = float(weight)
        except (TypeError, ValueError):
            number = math.nan
        if not 0 <= number < math.inf:
            raise AlnsigError(f"the background gives {letter} the frequency {weight!r}")
        if number:
            values[stand_ins.get(letter) or _matrix_letter(str(letter), alphabet)] += number
    total = sum(values.values())
    if not 0 < total < math.inf:
        raise AlnsigError("the background gives no letter a usable frequency")
    if abs(total - 1) < _ROUNDED_SUM:
        total = 1  # or frequencies that were rounded here could change when they come back
    # Rounding makes counts, percentages and fractions of one background compare equal.
    return tuple(float(f"{value / total:.12g}") for value in values.values())


def _matrix_letter(letter: str, alphabet: str) -> str:
    spellings = [letter, letter.swapcase()]
    if molecule_of_alphabet(alphabet) == "nucleotide" and letter.upper() in ("T", "U"):
        spellings += "TUtu"
    for spelling in spellings:
        if len(spelling) == 1 and spelling in alphabet:
            return spelling
    raise AlnsigError(f"the background has {letter!r}, which is not in the matrix ({alphabet})")
