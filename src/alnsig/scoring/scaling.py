"""Putting fractional scores on an integer lattice."""

import math
from fractions import Fraction

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn

FORBIDDEN = 2**50  # the cost of a gap that is never taken
_LARGEST_EXACT_SCALE = 1000
# Steps that a forbidden pair costs where no gaps lead round it. 32 bits hold it, with room to add.
IMPASSABLE = 2**29


def to_lattice(
    name: str, scores: np.ndarray, costs: list[float], local: bool = True
) -> tuple[np.ndarray, list[int], Fraction]:
    """Integer scores and gap costs with no common divisor, and the score that 1 stands for.

    Minus infinity becomes the lowest score, and one that no best alignment takes.
    """
    is_forbidden = scores == -math.inf
    scores = np.where(is_forbidden, 0, scores)
    if not np.isfinite(scores).all():
        raise AlnsigError(f"{name}: every score must be a finite number, or minus infinity")
    largest = float(np.abs(scores).max()) or 1.0
    if not 1e-9 < largest < 1e12:
        raise AlnsigError(f"{name}: its largest score, {largest:g}, is outside the usable range")
    # A global alignment of unequal lengths has to take a gap, however dear, so more costs count.
    allowed = [cost < (1e7 if local else 1e10) * largest for cost in costs]
    values = np.append(scores, np.compress(allowed, costs))
    scale = exact_scale(values)
    if scale is None:
        scale = Fraction(10) ** math.floor(math.log10(3000 / largest))
        change = np.abs(np.round(values * float(scale)) / float(scale) - values).max()
        if change:  # none in scores that were rounded before they were saved
            warn(
                f"{name}: scores and gap costs were rounded to multiples of {float(1 / scale):g}; "
                f"the largest change is {change:.2g}"
            )
    integers = np.round(values * float(scale)).astype(np.int64)
    divisor = int(np.gcd.reduce(integers)) or 1
    integers //= divisor
    matrix = integers[: scores.size].reshape(scores.shape)
    if np.abs(matrix).max() > _limits.SCORE_RANGE:
        raise AlnsigError(
            f"{name}: its score {largest:g} is past the limit of {_limits.SCORE_RANGE:,} steps of "
            f"{float(divisor / scale):g}; round the scores or narrow their range"
        )
    finite = iter(integers[scores.size :].tolist())
    steps = [next(finite) if ok else FORBIDDEN for ok in allowed]
    if is_forbidden.any():
        matrix[is_forbidden] = min(matrix.min(), -_dearest_detour(steps)) - 1
    return matrix, steps, divisor / scale


def _dearest_detour(costs: list[int]) -> int:
    """The most that a deletion and an insertion can cost in place of a pair of letters.

    A pair that costs more is never aligned. A stand-in so mild keeps the engines' narrow integers.
    """
    if max(costs) >= FORBIDDEN:
        return IMPASSABLE
    firsts, extends = np.array(costs[::2]), np.array(costs[1::2])
    # A new gap may join its neighbours, and make the first letter of one a further letter.
    dearest = firsts + 2 * np.maximum(extends - firsts, 0)
    return int(dearest[::2].max() + dearest[1::2].max())


def exact_scale(values: np.ndarray) -> Fraction | None:
    scale = 1
    for value in set(values.tolist()):
        fraction = Fraction(value).limit_denominator(_LARGEST_EXACT_SCALE)
        scale = math.lcm(scale, fraction.denominator)
        # The tolerance admits decimals that were stored in single precision.
        if scale > _LARGEST_EXACT_SCALE or abs(fraction - value) > 1e-7 * abs(value):
            return None
    return Fraction(scale)
