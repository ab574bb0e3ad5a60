"""What a search finds for one query, before it is written or given to the user."""

from collections.abc import Sequence
from typing import NamedTuple

from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.jobs.profile import Profile


class Family(NamedTuple):
    """What an iterated search has gathered."""

    profile: Profile  # of the rows; a further round would search with it
    names: list[str]
    rows: list[str]  # the query, and then each hit, with a letter or "-" for each query position
    joined: tuple[int, ...]  # how many hits joined in each round

    @property
    def account(self) -> str:
        """Such as "25 joined in round 1, 7 in round 2, 0 in round 3"."""
        first, *later = (f"{count} in round {at}" for at, count in enumerate(self.joined, 1))
        return ", ".join([first.replace(" in", " joined in"), *later])


class Found(NamedTuple):
    query: Record
    hits: Sequence[Hit]
    family: Family | None = None
