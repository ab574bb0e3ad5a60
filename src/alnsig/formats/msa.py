"""The rows of a multiple alignment, whatever object holds them, and the sequences they are from."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.given_alignments import ROW_TYPES, one_alignment
from alnsig.formats.given_rows import known_stretch
from alnsig.formats.hit import code_points
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.symbols import text_of


class Stretch(NamedTuple):
    """Where a row lies in its whole sequence, on the strand that is aligned."""

    flanks: tuple[int, int] = (0, 0)  # how many letters come before its text, and after
    minus: bool = False
    text: str | None = None  # the row's letters and those around them, if any such are known
    start: int = 0  # of the row's letters in `text`
    flank_letters: Counter[str] | None = None  # the counts of the flanks' letters, if known


@dataclass(frozen=True)
class Msa:
    """Rows of one width, with "-" for every gap. It is far quicker to make than an `Alignment`."""

    names: list[str]
    rows: list[str]
    name: str | None = None  # of the family, if its file gives one
    stretches: list[Stretch] | None = None  # None if the rows are taken for whole sequences
    hides_lengths: bool = False  # the sequences may go on beyond their stretches' flanks

    def stretch(self, row: int) -> Stretch:
        return self.stretches[row] if self.stretches else Stretch()

    def letters(self, row: int) -> str:
        return self.rows[row].replace("-", "")


def gapped_rows(msa: Any) -> tuple[list[str], list[str]]:
    """The names of an MSA's rows, and the rows with "-" for every gap."""
    found = msa_of(msa)
    return found.names, found.rows


def msa_of(held: Any) -> Msa:
    if isinstance(held, Msa):
        return held
    if isinstance(held, Alignment):
        return _from_alignment(held)
    if isinstance(held, MultipleSeqAlignment):
        return _from_older_alignment(held)
    if hasattr(held, "items"):
        return _from_named_rows(held.items())
    if isinstance(held, Iterable) and not isinstance(held, (*ROW_TYPES, bytes)):
        return _from_named_rows((getattr(row, "id", ""), row) for row in held)
    raise AlnsigError(
        "expected an Alignment, a MultipleSeqAlignment, or a list or dict of gapped strings; "
        f"not {type(held).__name__}"
    )


def _from_named_rows(named: Iterable[tuple[Any, Any]]) -> Msa:
    names: list[str] = []
    rows: list[str] = []
    for number, (name, row) in enumerate(named, 1):
        if not isinstance(row, ROW_TYPES):
            raise AlnsigError(f"row {number} is no gapped sequence, but {type(row).__name__}")
        names.append(f"row{number}" if name in ("", "<unknown id>") else str(name))
        rows.append(str(text_of(row)).replace(".", "-").replace("~", "-"))
        if len(rows[-1]) != len(rows[0]):
            raise AlnsigError(
                f"row {number} ({names[-1]}) has {len(rows[-1])} columns, and the first has "
                f"{len(rows[0])}: the rows are not aligned"
            )
    if not any(row.strip("-") for row in rows):
        raise AlnsigError("the alignment is empty")
    return Msa(names, rows)


def _from_older_alignment(records: MultipleSeqAlignment) -> Msa:
    """Bio.AlignIO notes in each row of MAF or Mauve which stretch it is."""
    msa = _from_named_rows((record.id, record) for record in records)
    if not any("strand" in record.annotations for record in records):
        return msa
    stretches = []
    hides_lengths = False
    for at, record in enumerate(records):
        held = one_alignment(MultipleSeqAlignment([record, record]), local=True)
        assert held
        corners = held.alignment.coordinates[0].tolist()
        stretches.append(_letters_and_stretch(held.alignment.sequences[0], corners, at)[1])
        hides_lengths |= held.shows_a_stretch
    return replace(msa, stretches=stretches, hides_lengths=hides_lengths)


def _from_alignment(alignment: Alignment) -> Msa:
    """Biopython's own way to a row reads all the coordinates each time, which is quadratic."""
    if alignment.coordinates is None:
        raise AlnsigError("the alignment does not say which letters it pairs")
    widths = np.abs(np.diff(alignment.coordinates)).max(axis=0, initial=0)
    named_rows = []
    stretches = []
    for at, sequence in enumerate(alignment.sequences):
        corners = alignment.coordinates[at].tolist()
        letters, stretch = _letters_and_stretch(sequence, corners, at)
        steps = np.abs(np.diff(corners))
        if ((steps != 0) & (steps != widths)).any() or steps.sum() != len(letters):
            raise AlnsigError(f"row {at + 1} does not pair its letters one for one with the others")
        row = np.full(widths.sum(), ord("-"), "<u4")
        row[np.repeat(steps > 0, widths)] = code_points(letters)
        named_rows.append((getattr(sequence, "id", ""), row.tobytes().decode("utf-32-le")))
        stretches.append(stretch)
    msa = _from_named_rows(named_rows)
    return replace(msa, stretches=stretches, hides_lengths=_hides_lengths(alignment, stretches))


def _letters_and_stretch(sequence: Any, corners: list[int], row: int) -> tuple[str, Stretch]:
    known = known_stretch(sequence, corners, min(row, 1))
    if not isinstance(known.text, str):
        raise AlnsigError(f"row {row + 1} is no gapped sequence, but {type(known.text).__name__}")
    start = min(known.places, default=0)
    letters = known.text[start : max(known.places, default=0)]
    return letters, Stretch(
        flanks=known.flanks,
        minus=bool(corners) and corners[0] > corners[-1],
        text=known.text if len(known.text) > len(letters) else None,
        start=start,
        flank_letters=known.flank_letters,
    )


def _hides_lengths(alignment: Alignment, stretches: list[Stretch]) -> bool:
    """Whether `annotate` would ask for the lengths of a row that has flanks, with a partner."""
    flanked = next((at for at, stretch in enumerate(stretches) if any(stretch.flanks)), None)
    if flanked is None or len(stretches) < 2:
        return False
    chosen = [0, flanked or 1]
    pair = Alignment([alignment.sequences[at] for at in chosen], alignment.coordinates[chosen])
    held = one_alignment(pair, local=True)
    return bool(held and held.shows_a_stretch)


def with_lengths(msa: Msa, lengths: Sequence[int]) -> Msa:
    """With unknown letters after each row's sequence, to make up its whole length."""
    if len(lengths) != len(msa.rows):
        raise AlnsigError(f"there are {len(msa.rows)} rows, and {len(lengths)} lengths")
    stretches = []
    for at, length in enumerate(lengths):
        stretch = msa.stretch(at)
        before, after = stretch.flanks
        shown = before + len(stretch.text or msa.letters(at)) + after
        if length < shown:
            raise AlnsigError(
                f"the length given for row {at + 1} ({msa.names[at]}) is {length}, but its "
                f"sequence has at least {shown} letters"
            )
        if length > shown:
            stretch = stretch._replace(flanks=(before, after + length - shown), flank_letters=None)
        stretches.append(stretch)
    return replace(msa, stretches=stretches, hides_lengths=False)


def located_rows(msa: Msa) -> Alignment:
    """Each row's sequence, with coordinates that say only where the row starts and ends in it."""
    records = []
    spans = []
    for at, name in enumerate(msa.names):
        stretch = msa.stretch(at)
        letters = msa.letters(at)
        before, after = stretch.flanks
        length = before + len(stretch.text or letters) + after
        start = before + stretch.start
        span = [start, start + len(letters)]
        if stretch.minus:
            span = [length - place for place in span]
            letters = reverse_complement(letters)
        sequence = Seq(letters) if length == len(letters) else Seq({min(span): letters}, length)
        records.append(SeqRecord(sequence, name, name, name))
        spans.append(span)
    located = Alignment(records, np.array(spans))
    located.shows_a_stretch = msa.hides_lengths
    return located


def alignment_of(msa: Msa) -> Alignment:
    """Biopython's object for it. Of the letters, it knows only those in the rows."""
    located = located_rows(msa)
    _, counted = Alignment.parse_printed_alignment([row.encode() for row in msa.rows])
    starts, ends = located.coordinates.T[:, :, None]
    return Alignment(located.sequences, starts + np.sign(ends - starts) * counted)


def in_whole_sequences(msa: Msa, located: Alignment) -> Msa:
    """`located` is its `located_rows`, after their whole sequences were put in."""
    spans = zip(located.sequences, located.coordinates.tolist(), strict=True)
    stretches = [_letters_and_stretch(whole, span, at)[1] for at, (whole, span) in enumerate(spans)]
    return replace(msa, stretches=stretches, hides_lengths=False)
