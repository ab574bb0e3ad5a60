"""Giving alignments from a file the whole sequences that the file leaves out."""

from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.reports.as_alignments import ReportedAlignment
from alnsig.formats.sequences import Record, read_sequences
from alnsig.jobs.rescore.lookup import SequenceIndex, find_letters

_MASKS = "XN"  # which BLAST may show in place of letters of low complexity


def add_sequences(alignments: list[Any], files: tuple[str, ...], keep_digits: bool) -> None:
    """Put them in place of each alignment's own. Alignments of one sequence share its record."""
    files = tuple(dict.fromkeys(files))  # a pipe can be read only once
    names = {record.id for alignment in alignments for record in alignment.sequences}
    records = (r.to_biopython() for file in files for r in read_sequences(file, keep_digits))
    index = SequenceIndex(records, names, keep_digits)
    index.name = " or ".join(files)
    for number, alignment in enumerate(alignments, 1):
        is_reported = isinstance(alignment, ReportedAlignment)
        for row, record in enumerate(alignment.sequences):
            length = _stated_length(alignment, row)
            whole = index.find(record.id, length, f"alignment {number}")
            if is_reported and not alignment.has_positions:
                fits = _move_to_its_letters(alignment, row, whole)
            else:
                fits = _fits(alignment, row, whole)
            if not fits:
                raise AlnsigError(f"alignment {number} does not fit {record.id} in {index.name}")
            alignment.sequences[row] = whole.to_biopython()  # the one record that was read
        if is_reported:
            alignment.shows_a_stretch = False


def _stated_length(alignment: Any, row: int) -> int | None:
    return alignment.stated_lengths[row] if isinstance(alignment, ReportedAlignment) else None


def _move_to_its_letters(alignment: ReportedAlignment, row: int, whole: Record) -> bool:
    """False if `whole` does not have them."""
    corners = alignment.coordinates[row]
    letters = str(alignment.sequences[row].seq[: corners[-1]])
    ends = find_letters(letters, whole.letters, either_strand=True)
    if ends is None:
        return False
    first, last = ends
    alignment.coordinates[row] = first - 1 + corners if first <= last else first - corners
    return True


def _fits(alignment: Any, row: int, whole: Record) -> bool:
    """Whether the row ends within `whole`, and the letters that the file gives are those of it."""
    record = alignment.sequences[row]
    clipped = _clipped_start(record, whole)
    corners = () if alignment.coordinates is None else alignment.coordinates[row]
    if clipped + max(corners, default=0) > len(whole.letters):
        return False
    return all(
        _are_the_same(str(record.seq[start:end]), whole.letters[clipped + start : clipped + end])
        for start, end in getattr(record.seq, "defined_ranges", ())
    )


def _clipped_start(record: Any, whole: Record) -> int:
    """How many letters of `whole` come before those of a SAM read that is hard-clipped."""
    left = record.annotations.get("hard_clip_left", 0)
    right = record.annotations.get("hard_clip_right", 0)
    return left if left and len(whole.letters) == left + len(record) + right else 0


def _are_the_same(shown: str, true: str) -> bool:
    shown, true = (text.upper().replace("U", "T") for text in (shown, true))
    if shown == true:
        return True
    if len(shown) != len(true):
        return False
    return all(a == b or a in _MASKS for a, b in zip(shown, true, strict=True))
