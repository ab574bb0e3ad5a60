"""Root finding. scipy.optimize takes most of a second to import, which no quick path can pay."""

from collections.abc import Callable


def find_root(
    function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-14
) -> float:
    """The root between two points of opposite sign, to a relative tolerance (Illinois method)."""
    at_low, at_high = function(low), function(high)
    for step in range(300):
        if at_high == 0 or abs(high - low) <= tolerance * max(abs(low), abs(high)):
            break
        point = high - at_high * (high - low) / (at_high - at_low)
        if step % 8 == 7 or not min(low, high) < point < max(low, high):
            point = (low + high) / 2
        value = function(point)
        if (value > 0) == (at_high > 0):
            at_low /= 2
        else:
            low, at_low = high, at_high
        high, at_high = point, value
    return high
