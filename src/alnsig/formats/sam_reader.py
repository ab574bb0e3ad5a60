"""The lines of a SAM file, as the alignments that `alnsig annotate` judges.

The first row is the reference. The second is the whole read as it was sequenced, so its
coordinates run backward on the minus strand, and its hard-clipped letters are undefined.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from Bio import Align
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports.as_alignments import ReportedAlignment
from alnsig.scoring.alphabets import reverse_complement

_FIELDS = 11
_UNMAPPED, _MINUS, _FIRST_MATE, _LAST_MATE = 0x4, 0x10, 0x40, 0x80
_SECONDARY, _SUPPLEMENTARY = 0x100, 0x800
_PAIRED = "M=X"
_IN_REFERENCE, _IN_READ = _PAIRED + "DN", _PAIRED + "I"
_AS_THE_REFERENCE = "="  # in SEQ
_MOST_DIGITS = 12  # more than any chromosome needs
_NUMBER = rf"[0-9]{{1,{_MOST_DIGITS}}}"
_CIGAR = re.compile(
    rf"(?:({_NUMBER})H)?(?:({_NUMBER})S)?((?:{_NUMBER}[MIDNP=X])+)"
    rf"(?:({_NUMBER})S)?(?:({_NUMBER})H)?"
)
# EMBOSS's local aligners clip a read's start, and leave out its end without a word.
_UNCLIPPING_PROGRAMS = {"ID:water", "ID:matcher", "ID:supermatcher", "ID:wordmatch"}


class SamAlignment(ReportedAlignment):
    mate: int | None  # 1 or 2, if the read is one of a pair
    is_primary: bool
    is_spliced: bool
    marks_matches: bool  # its SEQ has "=" for letters that are the reference's


@dataclass
class _Header:
    lengths: dict[str, int] = field(default_factory=dict)
    hides_read_ends: bool = False


def read_sam(text: str) -> Align.Alignments:
    """Its mapped reads. A length that the file does not state is None in `stated_lengths`."""
    header = _Header()
    alignments = Align.Alignments()
    unmapped = []
    for number, line in enumerate(text.split("\n"), 1):
        cells = line.rstrip("\r").split("\t")
        try:
            if line.startswith("@"):
                _add_to_header(header, cells)
            elif not line.strip():
                continue
            elif len(cells) < _FIELDS:
                raise AlnsigError(f"it has {len(cells)} of SAM's {_FIELDS} fields")
            elif _number(cells[1], "FLAG") & _UNMAPPED or cells[2] == "*":
                unmapped.append(cells[0])
            else:
                alignments.append(_alignment(cells, header))
        except AlnsigError as error:
            raise AlnsigError(f"line {number}: {error}") from error
    if unmapped:
        warn(f"left out {len(unmapped)} unmapped read(s), the first being {unmapped[0]}")
    if spliced := sum(alignment.is_spliced for alignment in alignments):
        warn(f"{spliced} alignment(s) skip an intron (N in the CIGAR), which is scored as a gap")
    _share_primary_reads(alignments)
    return alignments


def _number(text: str, name: str) -> int:
    if not re.fullmatch(_NUMBER, text):
        raise AlnsigError(f"its {name} is {text[:20]!r}, where a whole number should be")
    return int(text)


def _add_to_header(header: _Header, cells: list[str]) -> None:
    if cells[0] == "@SQ":
        values = {cell[:2]: cell[3:] for cell in cells[1:]}
        header.lengths[values.get("SN", "")] = _number(values.get("LN", ""), "LN")
    elif cells[0] == "@PG" and _UNCLIPPING_PROGRAMS.intersection(cells):
        header.hides_read_ends = True
    elif cells in (["@mm", "BlastX"], ["@CO", "BlastX-like alignments"]):  # DIAMOND's
        raise _translation_error()


def _translation_error() -> AlnsigError:
    return AlnsigError(
        "it is from a translated search, whose E-values depend on the reading frames: give that "
        "search's table (-outfmt 6) to alnsig rescore, with --query and --database"
    )


def _alignment(cells: list[str], header: _Header) -> SamAlignment:
    read_name, flag_text, reference_name, position, _, cigar, _, _, _, letters = cells[:10]
    flag = int(flag_text)
    tags = {cell[:4]: cell[5:] for cell in cells[_FIELDS:]}
    is_diamonds = {"ZL:i", "ZF:i", "ZS:i"} <= tags.keys()
    is_our_translation = {"ZF:i", "ZQ:Z"} <= tags.keys()
    if is_our_translation or (is_diamonds and tags["ZF:i"] != "1"):
        raise _translation_error()

    parts = _CIGAR.fullmatch(cigar)
    if not parts:
        raise AlnsigError(f"its CIGAR, {cigar[:20]!r}, does not say which letters it pairs")
    hard_before, soft_before, soft_after, hard_after = (
        int(clip or 0) for clip in parts.group(1, 2, 4, 5)
    )
    operations = [(int(size), kind) for size, kind in re.findall(r"(\d+)(\D)", parts[3])]
    in_reference, in_read = _corners(operations)
    reference_length = header.lengths.get(reference_name)
    if is_diamonds:  # which gives only the aligned letters, and their start in a tag
        hard_before = max(_number(tags["ZS:i"], "ZS") - 1, 0)
        reference_length = _number(tags["ZL:i"], "ZL")

    start = _number(position, "POS") - 1
    end = start + int(in_reference[-1])
    if start < 0 or (reference_length is not None and end > reference_length):
        raise AlnsigError(f"its alignment does not lie within the letters of {reference_name}")
    shown = soft_before + int(in_read[-1]) + soft_after
    read_length = hard_before + shown + hard_after
    minus = bool(flag & _MINUS)
    reference = Seq(None, reference_length or end)
    read = Seq(None, read_length)
    if letters != "*":
        _check_letters(letters, shown)
        if minus:
            read = Seq({hard_after: reverse_complement(letters)}, read_length)
        else:
            read = Seq({hard_before: letters}, read_length)
        if "MD:Z" in tags and _AS_THE_REFERENCE not in letters:
            pieces = _reference_pieces(tags["MD:Z"], operations, letters[soft_before:], start)
            reference = Seq(pieces, len(reference))
    in_read += hard_before + soft_before

    alignment = SamAlignment(
        [SeqRecord(reference, reference_name, ""), SeqRecord(read, read_name, "")],
        np.array([start + in_reference, read_length - in_read if minus else in_read]),
    )
    hides_read_end = is_diamonds or header.hides_read_ends
    alignment.stated_lengths = [reference_length, None if hides_read_end else read_length]
    alignment.shows_a_stretch = None in alignment.stated_lengths
    alignment.has_positions = True
    alignment.mate = {_FIRST_MATE: 1, _LAST_MATE: 2}.get(flag & (_FIRST_MATE | _LAST_MATE))
    alignment.is_primary = not flag & (_SECONDARY | _SUPPLEMENTARY)
    alignment.is_spliced = "N" in cigar
    alignment.marks_matches = _AS_THE_REFERENCE in letters
    return alignment


def _check_letters(letters: str, expected: int) -> None:
    if stray := re.search(r"[^A-Za-z=.*]", letters):
        raise AlnsigError(f"its SEQ holds {stray[0]!r}, which is no letter")
    if len(letters) != expected:
        raise AlnsigError(f"its SEQ has {len(letters)} letters, but its CIGAR has {expected}")


def _corners(operations: list[tuple[int, str]]) -> np.ndarray:
    """Where gaps start and end, counted from the first aligned letters: reference, then read."""
    corners = [(0, 0)]
    last_direction = None
    for size, kind in operations:
        if kind == "P" or not size:  # padding makes room for other reads' insertions
            continue
        direction = (kind in _IN_REFERENCE, kind in _IN_READ)
        in_reference, in_read = corners.pop() if direction == last_direction else corners[-1]
        if kind in _IN_REFERENCE:
            in_reference += size
        if kind in _IN_READ:
            in_read += size
        corners.append((in_reference, in_read))
        last_direction = direction
    if not all(corners[-1]):
        raise AlnsigError("its CIGAR pairs no letters")
    return np.array(corners).T


def _reference_pieces(
    md: str, operations: list[tuple[int, str]], read: str, start: int
) -> dict[int, str]:
    """The reference's letters by their start, from the MD tag. Introns part the pieces."""
    marks = _marks(md)
    pieces: dict[int, list[str]] = {start: []}
    in_read = 0
    for size, kind in operations:
        piece = pieces[start]
        if kind == "N":
            start += len(piece) + size
            pieces[start] = []
        elif kind in _IN_REFERENCE:
            for offset in range(size):
                mark = next(marks, None)
                if mark is None or (kind == "D" and mark == _AS_THE_REFERENCE):
                    raise AlnsigError("its MD tag does not fit its CIGAR")
                piece.append(read[in_read + offset] if mark == _AS_THE_REFERENCE else mark)
        if kind in _IN_READ:
            in_read += size
    if next(marks, None):
        raise AlnsigError("its MD tag does not fit its CIGAR")
    return {place: "".join(piece) for place, piece in pieces.items() if piece}


def _marks(md: str) -> Iterator[str]:
    """For each letter of the reference: itself, or "=" if the read has the same one."""
    for count, letter in re.findall(rf"({_NUMBER})|([A-Za-z*])", md):
        if letter:
            yield letter
        else:
            yield from (_AS_THE_REFERENCE for _ in range(int(count)))


def _share_primary_reads(alignments: list[SamAlignment]) -> None:
    """Other lines may show a part of the read, or none of it."""
    primaries = defaultdict(list)
    for alignment in alignments:
        if alignment.is_primary:
            primaries[alignment.query.id, alignment.mate].append(alignment.query)
    for alignment in alignments:
        own = alignment.query
        named = primaries[own.id, alignment.mate]
        if len(named) != 1 or len(named[0]) != len(own):
            continue
        primary = named[0]
        if not own.seq.defined_ranges or (primary.seq.defined and _is_part(own.seq, primary.seq)):
            alignment.sequences[1] = primary


def _is_part(part: Seq, whole: Seq) -> bool:
    return all(part[start:end] == whole[start:end] for start, end in part.defined_ranges)


def require_stated_lengths(alignments: list[Align.Alignment]) -> None:
    for alignment in alignments:
        if isinstance(alignment, SamAlignment) and alignment.shows_a_stretch:
            name = alignment.sequences[alignment.stated_lengths.index(None)].id
            raise AlnsigError(
                f"it does not state the length of {name}, on which the E-value depends: give "
                "--sequences FILE, or --lengths M N with the reference first"
            )


def spell_out_read(alignment: SamAlignment) -> None:
    """Replace each "=" of the read by the letter of the reference, which must be in place."""
    reference, read = alignment.sequences
    if not alignment.marks_matches:
        return
    start, end = read.seq.defined_ranges[0]
    letters = list(str(read.seq[start:end]))
    for (first, last), (read_first, read_last) in zip(*alignment.aligned.tolist(), strict=True):
        facing = str(reference.seq[first:last])
        if read_first > read_last:
            facing = reverse_complement(facing)
        for at, letter in enumerate(facing, min(read_first, read_last) - start):
            if letters[at] == _AS_THE_REFERENCE:
                letters[at] = letter
    if _AS_THE_REFERENCE in letters:
        raise AlnsigError(f'the read {read.id} has "=" where it faces no letter of the reference')
    read.seq = Seq({start: "".join(letters)}, len(read))  # for all lines that share the record
