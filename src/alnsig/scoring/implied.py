"""The frequencies under which a matrix's scores are log odds (Yu, Wootton and Altschul 2003).

They solve sum_a p(a) exp(lambda s(a, b)) = 1 for every b, and likewise for the second sequence, at
a lambda where they add up to 1. There the matrix exp(lambda s) - 1 is singular, and they are its
null vectors.
"""

import functools
import itertools
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from alnsig._roots import find_root

# Lambda is sought where the top score is worth these nats. More points tell closer roots apart.
_TOP_NATS = np.geomspace(0.02, 30, 400)
_DIGITS = 10  # those beyond are noise, which would make equal frequencies differ
_SUM_TOLERANCE = 1e-6
# Letters whose negative frequencies add up to less than this may owe them to rounded scores.
_ROUNDING_DEFICIT = 0.05


class Implied(NamedTuple):
    """Either the frequencies of each sequence's letters, or why there are none."""

    sides: tuple[dict[Hashable, float], dict[Hashable, float]] | None
    fault: str = ""
    is_near_miss: bool = False  # whether rounding may be all that is wrong


def implied_by(scores: np.ndarray, letters: Sequence[Hashable]) -> Implied:
    """`scores` has a row and a column for each letter, in any unit, and may have minus infinity."""
    return _implied_by(np.asarray(scores, float).tobytes(), tuple(letters))


@functools.lru_cache(maxsize=64)
def _implied_by(packed: bytes, letters: tuple[Hashable, ...]) -> Implied:
    scores = np.frombuffer(packed).reshape(len(letters), len(letters))
    if fault := _plain_fault(scores, letters):
        return Implied(None, fault)
    solutions = _solutions(scores / scores.max())
    if not solutions:
        return Implied(None, "its scores are not log odds at any scale")
    sides = max(solutions, key=np.min)
    if sides.min() > 0:
        first, second = (dict(zip(letters, side.tolist(), strict=True)) for side in sides)
        return Implied((first, second))
    lowest = sides.min(axis=0)
    if -lowest[lowest < 0].sum() > _ROUNDING_DEFICIT:
        return Implied(None, "its scores are log odds only if some frequencies are negative")
    listed = ", ".join(f"{letters[at]} {lowest[at]:.2%}" for at in np.flatnonzero(lowest <= 0))
    return Implied(None, f"it would need {listed}, perhaps since its scores were rounded", True)


def _plain_fault(scores: np.ndarray, letters: tuple[Hashable, ...]) -> str | None:
    if len(letters) < 2:
        return "it has fewer than two letters to share them"
    for rows in (scores, scores.T):
        for letter, row in zip(letters, rows, strict=True):
            if not row.min() < 0 < row.max():
                return f"{letter} does not have both positive and negative scores"
        for one, other in itertools.combinations(range(len(letters)), 2):
            if np.array_equal(rows[one], rows[other]):
                return f"{letters[one]} and {letters[other]} score alike, so either may be common"
    return None


def _solutions(scores: np.ndarray) -> list[np.ndarray]:
    """For each lambda that will do, a row of frequencies for each sequence, perhaps negative."""

    def determinant(nats: float) -> float:
        """Its root of the matrix's order, which cannot overflow."""
        sign, log_size = np.linalg.slogdet(np.expm1(nats * scores))
        return float(sign * np.exp(log_size / len(scores)))

    signs = np.sign([determinant(nats) for nats in _TOP_NATS])
    found = []
    for at in np.flatnonzero(np.diff(signs)):
        odds = np.exp(scores * find_root(determinant, _TOP_NATS[at], _TOP_NATS[at + 1]))
        try:
            sides = np.array([np.linalg.solve(each, np.ones(len(odds))) for each in (odds.T, odds)])
        except np.linalg.LinAlgError:
            continue
        if np.abs(sides.sum(axis=1) - 1).max() < _SUM_TOLERANCE:
            found.append(sides.round(_DIGITS))
    return found
