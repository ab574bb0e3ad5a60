"""Choosing a `NullSample` from the user's sequences, however many there are."""

import hashlib
import heapq
from collections.abc import Iterable, Iterator

from alnsig.statistics.null_sample import NullSample

CHOSEN = 600  # so that a full pool usually remains, once relatives are left out
LONGEST = 2048  # letters; the work grows with the square of the length
_PIECE = 500  # a longer record, such as a genome, is cut into pieces this long


def choose_sample(texts: Iterable[str], name: str, seed: int, size: int = CHOSEN) -> NullSample:
    """The `size` different sequences with the lowest checksums, so that order changes nothing."""
    key = str(seed).encode()[-hashlib.blake2b.MAX_KEY_SIZE :]

    def checksum(text: str) -> int:
        digest = hashlib.blake2b(text.upper().encode(), digest_size=8, key=key).digest()
        return int.from_bytes(digest)

    kept: dict[int, str] = {}
    highest_first: list[int] = []  # a heap of the checksums that are kept, negated
    for text in _pieces(texts):
        own = checksum(text)
        if own in kept:  # a copy, perhaps in another case
            kept[own] = min(kept[own], text)
        elif len(kept) < size:
            kept[own] = text
            heapq.heappush(highest_first, -own)
        elif own < -highest_first[0]:
            kept[own] = text
            del kept[-heapq.heapreplace(highest_first, -own)]
    return NullSample(tuple(kept[own] for own in sorted(kept)), name)


def _pieces(texts: Iterable[str]) -> Iterator[str]:
    for text in texts:
        if len(text) <= LONGEST:
            yield text
        else:
            yield from (text[end - _PIECE : end] for end in range(_PIECE, len(text) + 1, _PIECE))
