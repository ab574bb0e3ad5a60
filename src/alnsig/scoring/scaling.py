"""Putting fractional scores on an integer lattice."""

import math
from fractions import Fraction

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn

FORBIDDEN = 2**50  # the cost of a gap that is never taken
_LARGEST_EXACT_SCALE = 1000


def to_lattice(
    name: str, scores: np.ndarray, costs: list[float], local: bool = True
) -> tuple[np.ndarray, list[int], Fraction]:
    """Integer scores and gap costs with no common divisor, and the score that 1 stands for."""
    if not np.isfinite(scores).all():
        raise AlnsigError(f"{name}: every score must be a finite number")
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
    return matrix, [next(finite) if ok else FORBIDDEN for ok in allowed], divisor / scale


def exact_scale(values: np.ndarray) -> Fraction | None:
    scale = 1
    for value in set(values.tolist()):
        fraction = Fraction(value).limit_denominator(_LARGEST_EXACT_SCALE)
        scale = math.lcm(scale, fraction.denominator)
        # The tolerance admits decimals that were stored in single precision.
        if scale > _LARGEST_EXACT_SCALE or abs(fraction - value) > 1e-7 * abs(value):
            return None
    return Fraction(scale)
