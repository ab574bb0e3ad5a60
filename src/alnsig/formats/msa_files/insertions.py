"""Giving A3M's insertions columns of their own, in time that is linear in the size of the file."""

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig.scoring.families import LEAST_FILLED

_GAP = ord("-")


def with_insertions_aligned(rows: list[str], for_profile: bool = False) -> list[str]:
    """Rows of capitals, all of one width. An insertion starts right after its match column.

    A deep alignment has an insertion nearly everywhere, and so many times more columns than any
    row has letters. With `for_profile`, only those that a profile keeps are made.
    """
    # A final gap gives every insertion a match column to stand before.
    text = "".join(f"{row}-" for row in rows).replace(".", "")
    symbols = np.frombuffer(text.encode("ascii"), np.uint8)
    is_inserted = (symbols >= ord("a")) & (symbols <= ord("z"))
    matches = symbols[~is_inserted].reshape(len(rows), -1)

    # For each inserted letter: its row, the match column that follows, and its place in its run.
    places = np.flatnonzero(is_inserted)
    matches_before = places - np.arange(len(places))
    row_of, slot_of = np.divmod(matches_before, matches.shape[1])
    offset = np.arange(len(places)) - np.searchsorted(matches_before, matches_before)

    longest = np.zeros(matches.shape[1], np.int64)
    np.maximum.at(longest, slot_of, offset + 1)
    match_columns = np.cumsum(longest + 1) - 1
    inserted_columns = match_columns[slot_of] - longest[slot_of] + offset

    filled = np.bincount(inserted_columns, minlength=match_columns[-1] + 1)
    filled[match_columns] = (matches != _GAP).sum(axis=0)
    kept = filled >= (LEAST_FILLED * len(rows) if for_profile else 0)
    kept[-1] = False  # the final gap
    new_column = np.cumsum(kept) - 1
    width = int(kept.sum())
    if len(rows) * width > _limits.REPORT_BYTES:
        raise AlnsigError(
            f"with their insertions, these {len(rows):,} rows have {width:,} columns, which is "
            f"more than the limit of {_limits.REPORT_BYTES:,} letters and gaps; use fewer rows"
        )

    table = np.full((len(rows), width), _GAP, np.uint8)
    wanted = kept[match_columns]
    table[:, new_column[match_columns[wanted]]] = matches[:, wanted]
    wanted = kept[inserted_columns]
    table[row_of[wanted], new_column[inserted_columns[wanted]]] = symbols[places[wanted]]
    return [row.tobytes().upper().decode("ascii") for row in table]
