"""Which hits have joined a profile, and when. Each round aligns them a little differently."""

from collections import defaultdict
from typing import NamedTuple

from alnsig.formats.hit import Hit


class Entry(NamedTuple):
    """A hit as it was first seen."""

    hit: Hit
    round: int  # in which it joined; 0 for a biased one, which never does


class Register:
    """A hit is the same as an earlier one if they overlap in both sequences, on the same strand.

    So each gene of a chromosome is a hit of its own.
    """

    def __init__(self) -> None:
        self._entries: dict[tuple[str, bool, int], list[Entry]] = defaultdict(list)

    def add(self, hit: Hit, round_: int) -> None:
        self._entries[_reading_of(hit)].append(Entry(hit, round_))

    def entry_of(self, hit: Hit) -> Entry | None:
        entries = self._entries.get(_reading_of(hit), [])
        return next((entry for entry in entries if _are_the_same(entry.hit, hit)), None)

    def has_joined(self, hit: Hit) -> bool:
        entry = self.entry_of(hit)
        return bool(entry and entry.round)


def _reading_of(hit: Hit) -> tuple[str, bool, int]:
    """The target, its strand and its frame."""
    return hit.target.place, hit.minus, hit.frames[0]


def _are_the_same(one: Hit, other: Hit) -> bool:
    sides = (one.target_ends, other.target_ends), (one.query_ends, other.query_ends)
    return all(min(own) <= max(theirs) and min(theirs) <= max(own) for own, theirs in sides)
