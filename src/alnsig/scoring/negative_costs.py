"""Gap costs that a user typed as negative numbers, perhaps with Biopython's convention in mind."""

import math
import numbers
from typing import Any

from alnsig._errors import on_the_command_line, option, warn


def warn_of_negative_costs(gap_open: Any, gap_extend: Any) -> None:
    """Each is a number, several of them, or None. Costs from a report or a file never come here."""
    if not (_has_negative(gap_open) or _has_negative(gap_extend)):
        return
    if _is_finite(gap_open) and _is_finite(gap_extend):
        warn(_both_readings(abs(float(gap_open)), abs(float(gap_extend))))
    else:
        warn(
            "negative gap costs are read without their sign, and a gap of length k costs "
            "open + k * extend. Biopython's opening score includes the first letter, so take the "
            f"extension from it: for its -12/-1, write {gap_options(11, 1)}"
        )


def _both_readings(gap_open: float, gap_extend: float) -> str:
    taken = (
        f"negative gap costs are read as {gap_options(gap_open, gap_extend)}: a gap of length k "
        f"costs {gap_open:g} + {gap_extend:g}k, which is Biopython's "
        f"{0 - gap_open - gap_extend:g}/{0 - gap_extend:g}"
    )
    # Where opening is the cheaper, Biopython's reading has no positive costs to suggest.
    if 0 < gap_extend <= gap_open:
        return (
            f"{taken}. For Biopython's {-gap_open:g}/{-gap_extend:g}, write "
            f"{gap_options(gap_open - gap_extend, gap_extend)}"
        )
    return taken


def gap_options(gap_open: float, gap_extend: float) -> str:
    """The two costs as this user would type them, for a message."""
    separator = " " if on_the_command_line.get() else ", "
    return (
        option("gap_open", _short(gap_open)) + separator + option("gap_extend", _short(gap_extend))
    )


def _short(cost: float) -> float:
    """11 for 11.0, and 0.2 for 0.3 - 0.1."""
    rounded = float(f"{cost:g}")
    return int(rounded) if rounded.is_integer() else rounded


def _is_finite(cost: Any) -> bool:
    return isinstance(cost, numbers.Real) and math.isfinite(cost)


def _has_negative(costs: Any) -> bool:
    """Minus infinity does not count: it forbids gaps in either convention."""
    several = costs if isinstance(costs, tuple | list) else [costs]
    return any(_is_finite(cost) and cost < 0 for cost in several)
