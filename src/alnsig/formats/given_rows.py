"""From the user's alignment to `AlignedRows`: the letters and columns that are judged."""

from collections import Counter
from typing import Any, NamedTuple

from Bio.Align import Alignment
from Bio.Seq import MutableSeq, Seq

from alnsig._errors import AlnsigError, on_the_command_line, option, warn
from alnsig.formats.given_alignments import (
    GivenAlignment,
    is_unmapped,
    records_of,
    require_two_rows,
)
from alnsig.formats.hit import STATED_LENGTHS
from alnsig.formats.long_sequences import LONG, MARGIN, counts_outside
from alnsig.formats.scored_by import SCORED_BY
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.symbols import Text, text_of
from alnsig.significance.aligned_rows import WHOLE, AlignedRows

_FROM_AN_ALIGNER = {"sequences", "coordinates", "score", "annotations", SCORED_BY, STATED_LENGTHS}


def aligned_rows_of(
    given: GivenAlignment, lengths: tuple[int, int] | None, mask: str | None = None
) -> AlignedRows:
    """The letters and columns to be judged. `lengths` are the user's, of the whole sequences."""
    alignment = given.alignment
    require_two_rows(len(alignment.sequences))
    if alignment.coordinates is None:
        if is_unmapped(alignment):
            raise AlnsigError(f"the read {alignment.query.id} is unmapped, so it has no alignment")
        raise AlnsigError("the alignment does not say which letters it pairs; use alnsig.rescore")
    first, second = alignment.sequences
    corners = alignment.coordinates.tolist()
    rows, columns = corners
    forward = rows and rows[0] <= rows[-1] and columns[0] <= columns[-1]
    usual = type(first) is type(second) is str and vars(alignment).keys() <= _FROM_AN_ALIGNER
    if usual and forward and not (lengths or given.shows_a_stretch):  # a shortcut, for loops
        score = getattr(alignment, "score", None)
        return AlignedRows((first, second), corners, WHOLE, score, must_match=True)
    if given.is_translated:
        _check_translated(lengths)
    whole = mask == "tantan"  # letter counts do not tell how much of a genome it would mask
    stretches = [known_stretch(first, rows, 0, whole), _stretch_of_read(alignment, columns, whole)]
    texts = stretches[0].text, stretches[1].text
    flanks = [stretch.flanks for stretch in stretches]
    if lengths:
        flanks = _flanks_for(lengths, list(texts), flanks, given)
    elif given.shows_a_stretch:
        values = " M N" if on_the_command_line.get() else "=(m, n)"
        raise AlnsigError(
            "this alignment may show only a stretch of its sequences, and the E-value depends on "
            f"their whole lengths: give {option('lengths')}{values}, in the order of its rows"
        )
    letters = [
        stretch.flank_letters if ends == stretch.flanks else None
        for stretch, ends in zip(stretches, flanks, strict=True)
    ]
    backward = (rows[0] > rows[-1], columns[0] > columns[-1]) if rows else (False, False)
    drawn = AlignedRows(
        texts,
        corners=[stretch.places for stretch in stretches],
        flanks=(flanks[0], flanks[1]),
        minus=backward[0] != backward[1],
        flank_letters=(letters[0], letters[1]),
        backward=backward,
    )
    if not (drawn.all_letters_are_known and _is_from_an_aligner(alignment)):
        return drawn
    return drawn._replace(
        claimed_score=getattr(alignment, "score", None), must_match=not records_of(alignment)
    )


def _is_from_an_aligner(alignment: Alignment) -> bool:
    """Then its score is one that the aligner must bear out, and not another program's."""
    if type(alignment) is not Alignment or not vars(alignment).keys() <= _FROM_AN_ALIGNER:
        return False
    if any(
        record.name == "" for record in records_of(alignment)
    ):  # as Biopython's readers leave it
        return False
    notes = getattr(alignment, "annotations", None)
    return not notes or "log evalue" in notes


class Stretch(NamedTuple):
    """The letters of one row in and around its alignment, on the strand that was aligned."""

    text: Text
    flanks: tuple[int, int]  # how many more letters come before them, and after
    places: list[int]  # the row's corners, in `text`
    flank_letters: Counter[str] | None = None  # the counts of those letters, if they are known


def known_stretch(sequence: Any, places: list[int], row: int, whole: bool = False) -> Stretch:
    """All the known letters around the aligned ones. Of a genome, the nearest, unless `whole`."""
    sequence = getattr(sequence, "seq", sequence)
    low, high = min(places, default=0), max(places, default=0)
    minus = bool(places) and places[0] > places[-1]
    flanks = 0, 0
    flank_letters = None
    if sequence is None or not getattr(sequence, "defined", True):
        start, end = _defined_range(sequence, low, high, row)
        text: Text = str(sequence[start:end])
        flanks = start, len(sequence) - end
    elif isinstance(sequence, str | Seq | MutableSeq) and len(sequence) > LONG and not whole:
        start, end = max(low - MARGIN, 0), min(high + MARGIN, len(sequence))
        text = str(sequence[start:end])
        flanks = start, len(sequence) - end
        flank_letters = counts_outside(sequence, text, minus)
    else:
        text = text_of(sequence)
    places = [place - flanks[0] for place in places]
    if minus:
        text = reverse_complement(str(text))
        flanks = flanks[::-1]
        places = [len(text) - place for place in places]
    return Stretch(text, flanks, places, flank_letters)


def _defined_range(sequence: Seq | None, low: int, high: int, row: int) -> tuple[int, int]:
    """The run of known letters that holds the aligned ones, which lie from `low` to `high`."""
    if sequence is not None:
        for start, end in sequence.defined_ranges:
            if start <= low and high <= end:
                return start, end
    remedy = "put the sequences in alignment.sequences"
    if on_the_command_line.get():
        remedy = f"give {option('sequences', 'FILE')}"
    raise AlnsigError(
        f"the letters of the alignment's {('first', 'second')[row]} row are missing, as in SAM, "
        f"PSL and BED files; {remedy}"
    )


def _stretch_of_read(alignment: Alignment, places: list[int], whole: bool) -> Stretch:
    """Of the second row. SAM leaves a read's hard-clipped ends out of its letters and places."""
    read = alignment.sequences[1]
    left = getattr(alignment, "hard_clip_left", None) or 0  # on the read as it was sequenced
    right = getattr(alignment, "hard_clip_right", None) or 0
    if not left and not right:
        return known_stretch(read, places, 1, whole)
    as_in_the_file = any(key.startswith("hard_clip") for key in getattr(read, "annotations", ()))
    if not as_in_the_file and len(read) >= left + max(places) + right:  # the whole read was put in
        return known_stretch(read, [left + place for place in places], 1, whole)
    stretch = known_stretch(read, places, 1, whole)
    before, after = (right, left) if places[0] > places[-1] else (left, right)
    flanks = stretch.flanks[0] + before, stretch.flanks[1] + after
    return stretch._replace(flanks=flanks, flank_letters=None)


def _flanks_for(
    lengths: tuple[int, int], texts: list[Text], flanks: list, given: GivenAlignment
) -> list:
    """For each row, the letters before and after its text, so that it has the user's length."""
    shown = [len(text) + sum(ends) for text, ends in zip(texts, flanks, strict=True)]
    if given.is_translated:
        shown = list(map(len, texts))  # lengths in bases mean nothing
        flanks = [(0, 0), (0, 0)]
    orders = [lengths]
    if given.shows_a_stretch:  # programs differ in which row comes first
        orders.append(lengths[::-1])
    for order in orders:
        if all(length >= least for length, least in zip(order, shown, strict=True)):
            rows = zip(flanks, order, shown, strict=True)
            return [(before, after + length - least) for (before, after), length, least in rows]
    raise AlnsigError(
        f"lengths are {lengths[0]} and {lengths[1]}, but the alignment's sequences have at least "
        f"{shown[0]} and {shown[1]} letters"
    )


def _check_translated(lengths: tuple[int, int] | None) -> None:
    """Refuse a translated alignment, or warn of it if the user gave its lengths."""
    if not lengths:
        raise AlnsigError(
            "this alignment comes from a translated search, whose lengths count bases and whose "
            "frames must be allowed for: use alnsig.rescore, with the sequences"
        )
    warn(
        "this alignment is translated, so lengths are taken as residues of one frame, and the "
        "E-value is for that frame alone; alnsig.rescore allows for all the frames"
    )
