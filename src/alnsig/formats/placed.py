"""Where an annotated Biopython alignment lies, as BLAST counts it."""

from typing import Any, NamedTuple

from Bio.Align import Alignment

from alnsig._errors import AlnsigError


class Place(NamedTuple):
    name: str
    start: int
    end: int
    length: int
    frame: int


def notes_of(alignment: Any) -> dict[str, Any]:
    notes = getattr(alignment, "annotations", {})
    if not isinstance(alignment, Alignment) or "log evalue" not in notes:
        raise AlnsigError(
            "this takes a list of alignments from search, annotate or local_alignments"
        )
    return notes


def places_of(alignment: Alignment) -> tuple[Place, Place]:
    """In the query and in the target. Unless it is translated, the query runs forward."""
    notes, places = notes_of(alignment), []
    rows = alignment.coordinates.tolist()
    if rows[1] and rows[1][0] > rows[1][-1]:
        rows = [row[::-1] for row in rows]
    for side, sequence, row in zip(("target", "query"), alignment.sequences, rows, strict=True):
        first, last = (row[0], row[-1]) if row else (0, 0)
        start, end = (first + 1, last) if first <= last else (first, last + 1)
        own = {"start": start, "end": end, "length": len(sequence), "frame": 0}
        values = (notes.get(f"{side} {key}", value) for key, value in own.items())
        places.append(Place(getattr(sequence, "id", side), *values))
    return places[1], places[0]
