"""The named modes of alignment, as the costs of gaps at a global alignment's ends."""

from collections.abc import Sequence
from typing import TypeVar

_Cost = TypeVar("_Cost", bound=float)

# Whether the ends are free to skip letters of the first sequence, and of the second.
_FREE_ENDS = {"global": (False, False), "semiglobal": (True, True), "glocal": (True, False)}
MODES = ("local", *_FREE_ENDS)


def end_costs(mode: str, internal: Sequence[_Cost]) -> tuple[_Cost | int, ...]:
    deletions, insertions = _FREE_ENDS[mode]
    return (*((0, 0) if deletions else internal[:2]), *((0, 0) if insertions else internal[2:]))


def mode_of(internal: tuple[int, ...], ends: tuple[tuple[int, ...], ...] | None) -> str:
    if ends is None:
        return "local"
    named = (mode for mode in _FREE_ENDS if set(ends) == {end_costs(mode, internal)})
    return next(named, "global with its own end gap costs")
