"""Whatever alignment the user holds, as Biopython's `Alignment`, and then as a `Drawn` pair."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment, PairwiseAlignments
from Bio.Seq import MutableSeq, Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.reports.model import mode_of_program
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.symbols import Text, text_of
from alnsig.significance.drawn import WHOLE, Drawn

GAPS = "-.~"
_NO_GAPS = str.maketrans("", "", GAPS)
ROW_TYPES = (str, Seq, MutableSeq, SeqRecord)
SCORED_BY = "_alnsig_encoder"  # an annotated alignment's attribute, by which writers know its mode
_FROM_AN_ALIGNER = {"sequences", "coordinates", "score", "annotations", SCORED_BY}
_ACCEPTED = (
    "an Alignment, aligner.align's result, a MultipleSeqAlignment, an HSP of Bio.Blast or "
    "Bio.SearchIO, a result of pairwise2, a parasail result with a traceback, two gapped strings, "
    "or a list of those"
)


class Held(NamedTuple):
    result: Any  # what takes the annotations, and is returned
    alignment: Alignment
    shows_a_stretch: bool = False  # so the lengths of its sequences are not the true ones


def one_alignment(item: Any, local: bool, program: str | None = None) -> Held | None:
    """None if `item` is not one alignment. `program` made the file that it came from."""
    if isinstance(item, Alignment):
        return Held(item, item, _hides_lengths(item, local, program))
    if isinstance(item, PairwiseAlignments):
        return Held(item, item)
    if isinstance(item, MultipleSeqAlignment):
        return Held(item, _from_rows(list(item)))
    package, stretch = type(item).__module__.split(".")[0], False
    if hasattr(item, "seqA") and hasattr(item, "seqB"):  # pairwise2 shows both sequences whole
        alignment = _from_rows([item.seqA, item.seqB])
    elif package == "parasail" and hasattr(item, "len_query"):
        alignment = _from_parasail(item)
    elif package == "parasail" and hasattr(item, "comp"):
        alignment, stretch = _from_rows([item.query, item.ref]), local
    elif package == "Bio" and hasattr(item, "hit_strand_all"):
        return _from_search_hsp(item, None, None)
    elif isinstance(item, tuple | list) and item and all(isinstance(x, ROW_TYPES) for x in item):
        alignment = _from_rows(item)
    else:
        return None
    return Held(alignment, alignment, stretch)


def all_alignments(items: Any, local: bool) -> Iterator[Held]:
    """Those of a list, of a reader, or of a search's results, however they are nested."""
    if not isinstance(items, Iterable) or isinstance(items, (*ROW_TYPES, bytes, dict)):
        raise AlnsigError(f"annotate takes {_ACCEPTED}; not {type(items).__name__}")
    if hasattr(items, "hit_keys"):  # Bio.SearchIO keeps the lengths above the HSPs
        query_length = getattr(items, "seq_len", None)
        for hit in items:
            for hsp in hit:
                yield _from_search_hsp(hsp, getattr(hit, "seq_len", None), query_length)
        return
    program = getattr(items, "metadata", {}).get("Program")
    for item in items:
        held = one_alignment(item, local, program)
        yield from [held] if held else all_alignments(item, local)


def _from_rows(rows: Sequence[Any]) -> Alignment:
    require_two_rows(len(rows))
    texts = [text_of(row) for row in rows]
    if len(texts[0]) != len(texts[1]):
        raise AlnsigError(
            f"the two rows have {len(texts[0])} and {len(texts[1])} columns, so they are no "
            "alignment; align the sequences first, with aligner.align"
        )
    sequences = []
    for row, text in zip(rows, texts, strict=True):
        letters = (
            text.translate(_NO_GAPS) if isinstance(text, str) else [s for s in text if s != "-"]
        )
        sequences.append(_named_as(row, letters))
    filled = np.array([[symbol not in (*GAPS,) for symbol in text] for text in texts], np.int64)
    turns = np.flatnonzero(np.diff(filled, prepend=-1, append=-1).any(axis=0))
    return Alignment(sequences, np.cumsum(np.insert(filled, 0, 0, axis=1), axis=1)[:, turns])


def _named_as(row: Any, letters: Any) -> Any:
    if not isinstance(row, SeqRecord):
        return letters
    return SeqRecord(Seq(letters), row.id, row.name, row.description)


def require_two_rows(count: int) -> None:
    if count != 2:
        raise AlnsigError(
            f"annotate takes an alignment of two rows, and this has {count}; choose two, as in "
            "msa[0:2], or use alnsig.row_evalues for all pairs"
        )


def _from_parasail(result: Any) -> Alignment:
    if result.query is None:
        raise AlnsigError("this parasail result has no alignment; use a function with _trace")
    shown = _from_rows([result.traceback.query, result.traceback.ref])
    wholes = [text_of(result.query), text_of(result.ref)]
    ends = result.end_query + 1, result.end_ref + 1
    starts = [
        [0 if len(part) == len(whole) else end - len(part)]
        for part, whole, end in zip(shown.sequences, wholes, ends, strict=True)
    ]
    return Alignment(wholes, shown.coordinates + np.array(starts))


def _from_search_hsp(hsp: Any, hit_length: int | None, query_length: int | None) -> Held:
    """The hit comes first, as in all of Biopython's `Alignment` objects."""
    if len(hsp) > 1 or hsp.hit is None or hsp.query is None:
        raise AlnsigError(
            f"the HSP of {hsp.query_id} against {hsp.hit_id} does not hold its aligned letters in "
            "one piece; alnsig.rescore takes such results, with the sequences"
        )
    alignment, stretch = _from_rows([hsp.hit, hsp.query]), not (hit_length and query_length)
    sides = (
        (hsp.hit_range, hsp.hit_strand, hit_length),
        (hsp.query_range, hsp.query_strand, query_length),
    )
    for row, ((start, end), strand, length) in enumerate(sides):
        record = alignment.sequences[row]
        if start is None or end - start != len(record):  # translated: its positions count bases
            stretch = True
            continue
        letters = record.seq.reverse_complement() if strand == -1 else record.seq
        record.seq = Seq({start: str(letters)}, length or end)
        places = alignment.coordinates[row]
        alignment.coordinates[row] = end - places if strand == -1 else start + places
    alignment.annotations = {"evalue": hsp.evalue} if hasattr(hsp, "evalue") else {}
    return Held(alignment, alignment, stretch)


def _hides_lengths(alignment: Alignment, local: bool, program: str | None) -> bool:
    """Some of Biopython's readers end each sequence where its alignment ends."""
    if hasattr(alignment, "shows_a_stretch"):  # one of our own readers says so
        return alignment.shows_a_stretch
    records = alignment.sequences
    if len(records) != 2 or not isinstance(records[0], SeqRecord) or len(_records(alignment)) < 2:
        return False
    if any("coded_by" in feature.qualifiers for record in records for feature in record.features):
        return type(alignment).__name__ == "HSP"  # of a translated BLAST search
    notes = getattr(alignment, "annotations", {})
    if any(record.seq is None for record in records) or alignment.coordinates is None:
        return False
    partial = not all(record.seq.defined for record in records)
    ends_with_it = alignment.coordinates.max(axis=1, initial=0).tolist() == list(map(len, records))
    if "Gap_penalty" in notes:  # EMBOSS, whose local alignments never start or end with a gap
        steps = np.diff(alignment.coordinates)
        could_be_local = local and bool(steps.size and steps[:, [0, -1]].all())
        return partial or (not mode_of_program(program) if program else could_be_local)
    like_mauve = all(
        record.name == "<unknown name>" and record.description != "<unknown description>"
        for record in records
    )
    return partial and ends_with_it and like_mauve and type(alignment) is Alignment


def drawn_pair(held: Held, lengths: tuple[int, int] | None) -> Drawn:
    alignment = held.alignment
    sequences = alignment.sequences
    require_two_rows(len(sequences))
    if alignment.coordinates is None:
        raise AlnsigError("the alignment does not say which letters it pairs; use alnsig.rescore")
    corners = alignment.coordinates.tolist()
    (first, second), (rows, columns) = sequences, corners
    usual = type(first) is type(second) is str and vars(alignment).keys() <= _FROM_AN_ALIGNER
    forward = rows and rows[0] <= rows[-1] and columns[0] <= columns[-1]
    if usual and forward and not (lengths or held.shows_a_stretch):  # a shortcut, for loops
        return Drawn((first, second), corners, WHOLE, getattr(alignment, "score", None), True)
    texts, flanks = [], []
    for row, sequence in enumerate(sequences):
        text, ends, corners[row] = known_stretch(sequence, corners[row], row)
        texts.append(text)
        flanks.append(ends)
    clips = (getattr(alignment, name, None) or 0 for name in ("hard_clip_left", "hard_clip_right"))
    flanks[1] = flanks[1][0] + next(clips), flanks[1][1] + next(clips)
    if lengths:
        flanks = _flanks_for(lengths, texts, flanks, held)
    elif held.shows_a_stretch:
        raise AlnsigError(
            "this alignment may show only a stretch of its sequences, and the E-value depends on "
            "their whole lengths: give lengths=(m, n), or --lengths M N, in the order of its rows"
        )
    minus = bool(rows) and (rows[0] > rows[-1]) != (columns[0] > columns[-1])
    drawn = Drawn((texts[0], texts[1]), corners, (flanks[0], flanks[1]), minus=minus)
    if (
        drawn.is_whole
        and type(alignment) is Alignment
        and vars(alignment).keys() <= _FROM_AN_ALIGNER
    ):
        notes = getattr(alignment, "annotations", None)
        from_a_reader = any(getattr(record, "name", None) == "" for record in sequences)
        if not from_a_reader and (not notes or "log evalue" in notes):
            plain = not any(isinstance(sequence, SeqRecord) for sequence in sequences)
            return Drawn(*drawn[:3], getattr(alignment, "score", None), plain, minus)
    return drawn


def known_stretch(sequence: Any, places: list[int], row: int) -> tuple[Text, tuple, list[int]]:
    """The known letters around the aligned ones, the unknown flanks, and the places in those."""
    sequence, flanks = getattr(sequence, "seq", sequence), (0, 0)
    if sequence is None or not getattr(sequence, "defined", True):
        low, high = min(places, default=0), max(places, default=0)
        ranges = () if sequence is None else sequence.defined_ranges
        start, end = next(((a, b) for a, b in ranges if a <= low and high <= b), (-1, -1))
        if start < 0:
            raise AlnsigError(
                f"the letters of the alignment's {('first', 'second')[row]} row are missing, as "
                "in SAM, PSL and BED files; put the sequences in alignment.sequences, or give "
                "--sequences FILE"
            )
        flanks, places = (start, len(sequence) - end), [p - start for p in places]
        sequence = sequence[start:end]
    text = text_of(sequence)
    if places and places[0] > places[-1]:
        return reverse_complement(str(text)), flanks[::-1], [len(text) - at for at in places]
    return text, flanks, places


def _flanks_for(lengths: tuple[int, int], texts: list[Text], flanks: list, held: Held) -> list:
    shown = [len(text) + sum(ends) for text, ends in zip(texts, flanks, strict=True)]
    if held.shows_a_stretch and any(record.features for record in _records(held.alignment)):
        shown, flanks = list(map(len, texts)), [(0, 0), (0, 0)]  # lengths in bases mean nothing
    for given in (lengths, lengths[::-1])[: 1 + held.shows_a_stretch]:
        if all(length >= least for length, least in zip(given, shown, strict=True)):
            rows = zip(flanks, given, shown, strict=True)
            return [(before, after + length - least) for (before, after), length, least in rows]
    raise AlnsigError(
        f"lengths are {lengths[0]} and {lengths[1]}, but the alignment's sequences have at least "
        f"{shown[0]} and {shown[1]} letters"
    )


def _records(alignment: Alignment) -> list[SeqRecord]:
    return [sequence for sequence in alignment.sequences if isinstance(sequence, SeqRecord)]
