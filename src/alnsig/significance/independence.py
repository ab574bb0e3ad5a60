"""Noticing sequences whose letters are plainly not independent. It changes no number.

Every law but a null sample's takes letters to be independent. Where they come in runs or short
cycles, as in a structure alphabet, unrelated sequences score far better than such a law expects.
That takes both sequences of a pair, since a run in one finds nothing to match in a random other.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from alnsig._errors import option, warn
from alnsig.scoring.alphabets import NUCLEOTIDE_LETTERS
from alnsig.scoring.symbols import Text
from alnsig.statistics.simple_repeats import without_repeats


class Recurrence(NamedTuple):
    lags: tuple[int, ...]  # the distances at which letters are compared
    least_excess: float  # 0 is what the composition gives, and 1 is a letter that always recurs


# A long sequence makes any small excess significant, so it must also be large. `constants` in
# benchmarks/false_model.py shows what other values would do.
RECURRENCES = (
    Recurrence((2, 3, 4), least_excess=0.06),  # codons raise lag 3, but lower lags 2 and 4
    Recurrence((1,), least_excess=0.3),  # above the short runs of bacterial DNA
    Recurrence((3,), least_excess=0.2),  # above codons, and below collagen
)
LEAST_Z = 4.0  # standard errors
# Every proteome has some repeat proteins. They are no reason to doubt the model of a whole run.
LEAST_SHARE = 0.2
_FEWEST_LETTERS = 30  # with fewer, a count of equal letters is far from normal
_MOST_LETTERS = 10_000  # of a longer sequence, only the middle is tested
# If repeats leave less of a sequence, they are its nature, and many are too short to discount.
_LEAST_REST = 0.5
_SPACING = 0.2  # of the pairs so far: so many are passed over before the next is tested


@dataclass(frozen=True)
class Letters:
    """A pair's sequences, as `known_codes` or `known_letters` gives them."""

    first: np.ndarray
    second: np.ndarray
    # If so, simple DNA repeats are no cause for doubt.
    repeats_are_discounted: bool = field(default=False, kw_only=True)


def known_codes(codes: np.ndarray, unknown: int) -> np.ndarray:
    """The stretch that is tested, less its unknown and masked letters, which come in runs."""
    codes = codes[_middle(len(codes))]
    return codes[codes != unknown]


def known_letters(text: Text) -> np.ndarray:
    """The same of a sequence as written, with a number for each kind of letter."""
    part = text[_middle(len(text))]
    if not (isinstance(part, str) and part.isascii()):
        numbers: dict[object, int] = {}
        return np.array([numbers.setdefault(symbol, len(numbers)) for symbol in part], np.intp)
    letters = part.upper().encode()
    is_nucleotide = not letters.translate(None, NUCLEOTIDE_LETTERS.encode())
    return np.frombuffer(letters.translate(None, b"NX" if is_nucleotide else b"X"), np.uint8)


def _middle(length: int) -> slice:
    start = max(length - _MOST_LETTERS, 0) // 2
    return slice(start, start + _MOST_LETTERS)


def recurrence_of(codes: np.ndarray, lags: tuple[int, ...]) -> tuple[float, float]:
    """How much more often than in its shuffles a letter recurs: the excess, and its z-score."""
    length = len(codes)
    if length < _FEWEST_LETTERS:
        return 0.0, 0.0
    counts = np.bincount(codes)
    by_chance = (int(counts @ counts) - length) / (length * (length - 1))
    if not 0 < by_chance < 1:  # all its shuffles are alike in this
        return 0.0, 0.0
    compared = sum(length - lag for lag in lags)
    equal = sum(np.count_nonzero(codes[lag:] == codes[:-lag]) for lag in lags)
    above_chance = equal / compared - by_chance
    standard_error = math.sqrt(by_chance * (1 - by_chance) / compared)
    return above_chance / (1 - by_chance), above_chance / standard_error


def refutes_independence(codes: np.ndarray) -> bool:
    for lags, least_excess in RECURRENCES:
        excess, z_score = recurrence_of(codes, lags)
        if excess >= least_excess and z_score >= LEAST_Z:
            return True
    return False


def both_refute(pair: Letters) -> bool:
    """Never for a sequence and its copy, whose likeness is beyond doubt under any model."""
    sequences = pair.first, pair.second
    if not all(map(refutes_independence, sequences)) or np.array_equal(*sequences):
        return False
    return not pair.repeats_are_discounted or all(map(_refutes_beside_repeats, sequences))


def _refutes_beside_repeats(codes: np.ndarray) -> bool:
    """Whether it still does without its simple repeats, or is mostly made of them."""
    letters, numbers = np.unique(codes, return_inverse=True)
    mark = len(letters)
    marked = without_repeats(numbers.astype(np.uint8), np.eye(mark, dtype=np.int64), mark)
    rest = marked[marked != mark]
    return len(rest) < _LEAST_REST * len(codes) or refutes_independence(rest)


def dependence_notice(can_take_sample: bool) -> str:
    notice = (
        "the letters of both sequences of a pair come in runs or repeats, unlike random letters. "
        "Unrelated sequences of this kind can get E-values that are much too small"
    )
    return f"{notice}. {sample_advice()}" if can_take_sample else notice


def sample_advice() -> str:
    return (
        "To judge chance by real sequences, give a few hundred unrelated ones of the same kind "
        f"with the option {option('null')} (see docs/real-sequences.md)"
    )


class IndependenceWatch:
    """Follows the pairs of one run, and warns once if enough of them refute independent letters.

    It tests the first few pairs and then ever fewer, about 70 of a million, so a long run is no
    slower for it.
    """

    def __init__(self, can_take_sample: bool = True) -> None:
        self._can_take_sample = can_take_sample
        self._seen = 0
        self._next_to_test = 0
        self._tested = 0
        self._refuting = 0
        self._has_warned = False

    def see(self, count: int, pair_at: Callable[[int], Letters | None]) -> None:
        """Take note of `count` more pairs.

        `pair_at` gives one by its index among them, or None for one that needs no warning, since
        it is flagged as biased.
        """
        self._seen += count
        if self._has_warned or self._next_to_test >= self._seen:
            return
        due = 0
        while self._next_to_test < self._seen:
            self._next_to_test += 1 + int(_SPACING * self._next_to_test)
            due += 1
        # The middles of equal parts, since a list may start with pairs of one kind.
        pairs = [pair_at(int((part + 0.5) * count / due)) for part in range(due)]
        refuting = sum(both_refute(pair) for pair in pairs if pair)
        self._tested += due
        self._refuting += refuting
        if refuting and self._refuting >= LEAST_SHARE * self._tested:
            self._has_warned = True
            warn(dependence_notice(self._can_take_sample))
