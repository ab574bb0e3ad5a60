"""Giving alignments from a file the whole sequences that the file leaves out."""

import re
from collections.abc import Iterator
from typing import Any

from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError, warn
from alnsig.formats.given_alignments import one_alignment
from alnsig.formats.reports.as_alignments import ReportedAlignment
from alnsig.formats.sam_reader import SamAlignment, spell_out_read
from alnsig.formats.sequences import Record, read_sequences
from alnsig.jobs.rescore.lookup import SequenceIndex, find_letters
from alnsig.scoring.alphabets import reverse_complement

_MASKS = "XN"  # which BLAST may show in place of letters of low complexity
_STRETCH_NAME = re.compile(r"(.+)/([0-9]{1,12})-([0-9]{1,12})")  # HMMER's, as in h0/7-202
_READ = 1  # its row in a SAM alignment


def add_sequences(alignments: list[Any], files: tuple[str, ...], keep_digits: bool) -> None:
    """Put them in place of each alignment's own. Alignments of one sequence share its record.

    A row that the files lack stays as it is, if its letters and its length are known.
    """
    files = tuple(dict.fromkeys(files))  # a pipe can be read only once
    names = {name for alignment in alignments for name in _names_to_look_for(alignment)}
    records = (r.to_biopython() for file in files for r in read_sequences(file, keep_digits))
    index = SequenceIndex(records, names, keep_digits)
    index.name = " or ".join(files)
    places = [f"alignment {number}" for number in range(1, len(alignments) + 1)]
    hide_lengths = list(map(_hides_lengths, alignments))
    absent = []
    # References come first, since a SAM read may be spelled by the reference of another line.
    for at, alignment in enumerate(alignments):
        is_sam = isinstance(alignment, SamAlignment)
        for row in range(_READ if is_sam else len(alignment.sequences)):
            if not _put_in(alignment, row, index, places[at]):
                _require_shown(alignment, row, hide_lengths[at], index, places[at])
                absent.append((alignment, row))
        if is_sam:
            spell_out_read(alignment)
    for at, alignment in enumerate(alignments):
        if isinstance(alignment, SamAlignment) and not _put_in_read(alignment, index, places[at]):
            _require_shown(alignment, _READ, hide_lengths[at], index, places[at])
            absent.append((alignment, _READ))
        if isinstance(alignment, ReportedAlignment):
            alignment.shows_a_stretch = False
    if absent and len(absent) == sum(len(alignment.sequences) for alignment in alignments):
        raise AlnsigError(
            f"alignment 1: {alignments[0].sequences[0].id} is not in {index.name}, nor is any "
            "other row"
        )
    if assumed := [each.sequences[row].id for each, row in absent if _may_be_a_part(each, row)]:
        warn(
            f"{len(assumed)} row(s) are not in {index.name} and are taken for whole sequences, "
            f"the first being {assumed[0]}"
        )


def _names_to_look_for(alignment: Any) -> Iterator[str]:
    for record in alignment.sequences:
        yield record.id
        if stretch := _STRETCH_NAME.fullmatch(record.id):
            yield stretch[1]
    if isinstance(alignment, SamAlignment) and alignment.mate:
        yield f"{alignment.query.id}/{alignment.mate}"


def _hides_lengths(alignment: Any) -> bool:
    held = one_alignment(alignment, local=True)
    return bool(held and held.shows_a_stretch)


def _may_be_a_part(alignment: Any, row: int) -> bool:
    """Whether it is from a format, such as aligned FASTA, that cannot say where a row lies."""
    return not isinstance(alignment, ReportedAlignment) and alignment.sequences[row].seq.defined


def _require_shown(
    alignment: Any, row: int, hides_lengths: bool, index: SequenceIndex, at: str
) -> None:
    """Refuse a row that cannot be judged without its whole sequence."""
    record = alignment.sequences[row]
    if isinstance(alignment, ReportedAlignment):
        hides_lengths = hides_lengths and alignment.stated_lengths[row] is None
    corners = [0] if alignment.coordinates is None else alignment.coordinates[row]
    ranges = getattr(record.seq, "defined_ranges", ())
    has_letters = any(start <= min(corners) and max(corners) <= end for start, end in ranges)
    if hides_lengths or not has_letters:
        lacking = "length" if has_letters else "letters"
        raise AlnsigError(
            f"{at}: {record.id} is not in {index.name}, and the alignment does not give its "
            f"{lacking}"
        )


def _put_in(alignment: Any, row: int, index: SequenceIndex, place: str) -> bool:
    """Replace a row's sequence by the whole one. False if the index has none of its name."""
    name = alignment.sequences[row].id
    is_reported = isinstance(alignment, ReportedAlignment)
    stretch = _STRETCH_NAME.fullmatch(name) if _may_be_a_part(alignment, row) else None
    if index.named(name):
        whole = index.find(name, alignment.stated_lengths[row] if is_reported else None, place)
        if is_reported and not alignment.has_positions:
            fits = _move_to_its_letters(alignment, row, whole)
        else:
            fits = _fits(alignment, row, whole)
        if not fits and _may_be_a_part(alignment, row):
            fits = _move_to_its_only_place(alignment, row, whole, place)
    elif stretch and index.named(stretch[1]):
        whole = index.find(stretch[1], None, place)
        fits = _move_to_named_stretch(alignment, row, whole, int(stretch[2]), int(stretch[3]))
    else:
        return False
    if not fits:
        raise AlnsigError(f"{place} does not fit {name} in {index.name}")
    record = whole.to_biopython()  # the one record that was read
    if stretch:  # two stretches of one sequence must still be told apart
        record = SeqRecord(record.seq, name, name)
    alignment.sequences[row] = record
    return True


def _put_in_read(alignment: SamAlignment, index: SequenceIndex, place: str) -> bool:
    """Mates share a name, so only their letters and lengths tell which record is whose."""
    name = alignment.query.id
    if not alignment.mate:
        return _put_in(alignment, _READ, index, place)
    fitting = [
        whole
        for whole in index.named(f"{name}/{alignment.mate}") or index.named(name)
        if len(whole.letters) == len(alignment.query) and _fits(alignment, _READ, whole)
    ]
    if len({whole.letters.upper() for whole in fitting}) > 1:
        raise AlnsigError(f"{place}: {name} names several different sequences in {index.name}")
    if fitting:
        alignment.sequences[_READ] = SeqRecord(fitting[0].to_biopython().seq, name, name)
    return bool(fitting)


def _move(alignment: Any, row: int, first: int, last: int) -> None:
    """To these positions, which count from 1 and run backward on the minus strand."""
    corners = alignment.coordinates[row]
    alignment.coordinates[row] = first - 1 + corners if first <= last else first - corners


def _move_to_its_letters(alignment: Any, row: int, whole: Record) -> bool:
    """False if `whole` does not have them."""
    letters = str(alignment.sequences[row].seq[: alignment.coordinates[row, -1]])
    ends = find_letters(letters, whole.letters, either_strand=True)
    if ends:
        _move(alignment, row, *ends)
    return ends is not None


def _move_to_its_only_place(alignment: Any, row: int, whole: Record, place: str) -> bool:
    """False if `whole` does not have the row's letters."""
    record = alignment.sequences[row]
    ends = find_letters(str(record.seq), whole.letters, either_strand=True)
    if ends is None:
        return False
    if find_letters(str(record.seq), whole.letters[min(ends) :], ends[0] > ends[1]):
        raise AlnsigError(
            f"{place}: the row {record.id} occurs more than once in its sequence; say where it "
            f"lies by a name such as {record.id}/{ends[0]}-{ends[1]}"
        )
    _move(alignment, row, *ends)
    return True


def _move_to_named_stretch(alignment: Any, row: int, whole: Record, first: int, last: int) -> bool:
    """False if `whole` has other letters there."""
    letters = whole.letters[min(first, last) - 1 : max(first, last)]
    if first > last:
        letters = reverse_complement(letters)
    if max(first, last) > len(whole.letters):
        return False
    if not _are_the_same(str(alignment.sequences[row].seq), letters):
        return False
    _move(alignment, row, first, last)
    return True


def _fits(alignment: Any, row: int, whole: Record) -> bool:
    """Whether the row ends within `whole`, and the letters that the file gives are those of it."""
    record = alignment.sequences[row]
    corners = () if alignment.coordinates is None else alignment.coordinates[row]
    if max(corners, default=0) > len(whole.letters):
        return False
    return all(
        _are_the_same(str(record.seq[start:end]), whole.letters[start:end])
        for start, end in getattr(record.seq, "defined_ranges", ())
    )


def _are_the_same(shown: str, true: str) -> bool:
    shown, true = (text.upper().replace("U", "T") for text in (shown, true))
    if shown == true:
        return True
    if len(shown) != len(true):
        return False
    return all(a == b or a in _MASKS for a, b in zip(shown, true, strict=True))
