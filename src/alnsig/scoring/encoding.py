"""Turning letters into rows of the matrix."""

import copy
import math
from dataclasses import replace

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.scoring.alphabets import NUCLEOTIDE_LETTERS, PROTEIN_LETTERS
from alnsig.scoring.symbols import Text, stand_in_of
from alnsig.scoring.value import Scoring

_INVALID = 255
# What a letter that the matrix lacks is read as, in order of preference.
_STAND_INS = {
    "protein": {"U": "C", "O": "K"},
    "nucleotide": {"U": "T", "T": "U", "X": "N"},
    "other": {},
}
_CODES = {"protein": PROTEIN_LETTERS, "nucleotide": NUCLEOTIDE_LETTERS, "other": ""}


class Encoder:
    """Letters to indices. `system` gains a letter for "unknown" if its matrix has none.

    Case is ignored unless the matrix has both cases of a letter.
    """

    def __init__(self, system: Scoring, mask_lower_case: bool = False) -> None:
        molecule, alphabet = system.molecule, system.alphabet
        wanted = {"protein": "Xx", "nucleotide": "NnXx", "other": ""}[molecule]
        unknown = next((letter for letter in wanted if letter in alphabet), None)
        # Under match/mismatch scores, X matches X, and a masked stretch must match nothing.
        index = alphabet.index(unknown) if unknown else None
        if index is None or system.matrix[index, index] > 0:
            spare = next(
                c for c in wanted[:1] + "?" + "".join(map(chr, range(1, 9))) if c not in alphabet
            )
            system, index = _with_unknown(system, spare), len(alphabet)
        self.system, self.unknown, self._given_alphabet = system, index, alphabet
        codes = {letter: alphabet.index(letter) for letter in alphabet}
        for letter in alphabet:
            codes.setdefault(letter.swapcase(), codes[letter])
        if molecule == "nucleotide" and "T" in codes:
            codes.pop("U", None), codes.pop("u", None)
        self._lacking = ""
        for letter in _CODES[molecule]:
            if letter not in codes:
                stand_in = _STAND_INS[molecule].get(letter, "")
                codes[letter] = codes[letter.lower()] = codes.get(stand_in, index)
                self._lacking += letter * (stand_in not in codes and index == len(alphabet))
        if mask_lower_case:
            codes |= {c: index for c in codes if c.islower() and c not in alphabet}
        self._table = np.full(max(256, max(map(ord, codes)) + 2), _INVALID, np.uint8)
        self._table[[ord(letter) for letter in codes]] = list(codes.values())
        self._bytes = self._table[:256].tobytes()
        # For str.translate: letters that are scored as one, such as t and U, get one spelling.
        self.usual_spellings = {
            ord(letter): letter.upper() if code == index else alphabet[code]
            for letter, code in codes.items()
        }

    def in_mode_of(self, other: Scoring) -> "Encoder":
        """The same letters and matrix, with the gaps of a scoring that has its own scores."""
        changed = copy.copy(self)
        changed.system = replace(self.system, gaps=other.gaps, ends=other.ends)
        return changed

    def codes_of(self, code_points: np.ndarray) -> np.ndarray:
        return self._table.take(code_points, mode="clip")

    def _spelled(self, text: Text, place: str) -> str:
        """Symbols as their stand-in letters. An integer may also number a row, or a character."""
        alphabet = self._given_alphabet
        symbols = self.system.symbols or tuple(alphabet)
        letters = stand_in_of(symbols, alphabet) if self.system.symbols else {}
        for at, symbol in enumerate(text):
            if symbol in letters:
                continue
            if isinstance(symbol, int) and 0 <= symbol < len(alphabet):
                letters[symbol] = alphabet[symbol]
            elif isinstance(symbol, int) and 0 <= symbol < 128 and chr(symbol) in alphabet:
                letters[symbol] = chr(symbol)
            else:
                raise AlnsigError(
                    f"{place}: {symbol!r} at position {at + 1} is not among the symbols of "
                    f"{self.system.name}, such as {symbols[0]!r}"
                )
        return "".join(map(letters.__getitem__, text))

    def encode(self, text: Text, place: str) -> np.ndarray:
        plain = isinstance(text, str) and not self.system.symbols
        letters = str(text) if plain else self._spelled(text, place)
        if letters.isascii():
            encoded = letters.encode().translate(self._bytes)
        else:
            points = np.frombuffer(letters.encode("utf-32-le", "replace"), np.uint32)
            encoded = self.codes_of(points).tobytes()
        if (at := encoded.find(_INVALID)) >= 0:
            raise AlnsigError(
                f"{place}: {letters[at]!r} at position {at + 1} is not in the alphabet of "
                f"{self.system.name} ({self._given_alphabet}); correct the sequence, or use a "
                "matrix that has this letter"
            )
        if self._lacking and self.unknown in encoded:
            found = sorted(set(letters.upper()) & set(self._lacking))
            if found:
                warn(
                    f"{self.system.name} has no scores for {', '.join(found)}; ambiguity codes "
                    "that it lacks get the expected score of a random pair"
                )
                self._lacking = ""
        return np.frombuffer(encoded, np.uint8)


def _finite_scores(system: Scoring) -> np.ndarray:
    """With the lowest other score for each forbidden pair, whose stand-in is no real score."""
    is_finite = np.isfinite(system.user_scores)
    return np.where(is_finite, system.matrix, system.matrix[is_finite].min(initial=0))


def _with_unknown(system: Scoring, letter: str) -> Scoring:
    first, second = system.backgrounds
    score = min(math.floor(np.array(first) @ _finite_scores(system) @ second), -1)
    rows = (*((*row, score) for row in system.scores), (score,) * (len(first) + 1))
    return replace(
        system,
        alphabet=system.alphabet + letter,
        scores=rows,
        backgrounds=((*first, 0.0), (*second, 0.0)),
    )
