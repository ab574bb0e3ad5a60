"""Whatever alignment the user holds, as Biopython's `Alignment`."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment, PairwiseAlignments
from Bio.Seq import MutableSeq, Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports.model import mode_of_program, require_pairwise_scores
from alnsig.scoring.symbols import text_of

GAPS = "-.~"
_NO_GAPS = str.maketrans("", "", GAPS)
ROW_TYPES = (str, Seq, MutableSeq, SeqRecord)
_UNMAPPED = 4  # SAM's flag
_ACCEPTED = (
    "an Alignment, aligner.align's result, a MultipleSeqAlignment, an HSP of Bio.Blast or "
    "Bio.SearchIO, a result of pairwise2, a parasail result with a traceback, two gapped strings, "
    "or a list of those"
)


class GivenAlignment(NamedTuple):
    """One alignment that the user gave, with what its source tells of its sequences."""

    result: Any  # what takes the annotations, and is returned
    alignment: Alignment  # the same, as Biopython's; often the very same object
    shows_a_stretch: bool = False  # so the lengths of its sequences are not the true ones
    # parasail's score. Its functions differ in which sequence indexes the rows of the matrix.
    score_in_either_order: float | None = None
    is_translated: bool = False  # so the lengths that it states count bases, and its rows residues


def one_alignment(item: Any, local: bool, program: str | None = None) -> GivenAlignment | None:
    """None if `item` is not one alignment. `program` made the file that it came from."""
    if type(item) is Alignment and item.sequences and type(item.sequences[0]) is str:
        return GivenAlignment(item, item)  # a shortcut, for lists
    if isinstance(item, Alignment):
        if _is_translated_hsp(item):
            return GivenAlignment(item, item, shows_a_stretch=True, is_translated=True)
        return GivenAlignment(item, item, _hides_lengths(item, local, program))
    if isinstance(item, PairwiseAlignments):
        return GivenAlignment(item, item)
    if isinstance(item, MultipleSeqAlignment):
        return _from_older_alignment(item, local)
    package = type(item).__module__.split(".")[0]
    is_a_stretch = False
    if hasattr(item, "seqA") and hasattr(item, "seqB"):  # pairwise2 shows both sequences whole
        alignment = _from_rows([item.seqA, item.seqB])
    elif package == "parasail" and hasattr(item, "len_query"):
        alignment = _from_parasail(item)
        return GivenAlignment(alignment, alignment, score_in_either_order=item.score)
    elif package == "parasail" and hasattr(item, "comp"):  # a traceback, without its result
        alignment = _from_rows([item.query, item.ref])
        is_a_stretch = local
    elif package == "Bio" and hasattr(item, "hit_strand_all"):
        return _from_search_hsp(item, None, None)
    elif isinstance(item, tuple | list) and item and all(isinstance(x, ROW_TYPES) for x in item):
        alignment = _from_rows(item)
        is_a_stretch = _place_in_whole_sequences(alignment, item)
    else:
        return None
    return GivenAlignment(alignment, alignment, is_a_stretch)


def all_alignments(items: Any, local: bool) -> Iterator[GivenAlignment]:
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
    for item in without_unmapped(items):
        given = one_alignment(item, local, program)
        if given:
            yield given
        else:
            yield from all_alignments(item, local)


def without_unmapped(items: Iterable[Any]) -> list[Any]:
    """A SAM file also lists the reads that have no alignment."""
    items = list(items)
    unmapped = [item for item in items if hasattr(item, "flag") and is_unmapped(item)]
    if not unmapped:
        return items
    warn(f"left out {len(unmapped)} unmapped read(s), the first being {unmapped[0].query.id}")
    return [item for item in items if not is_unmapped(item)]


def _from_older_alignment(msa: MultipleSeqAlignment, local: bool) -> GivenAlignment:
    """From Bio.AlignIO, whose records hold just the aligned letters of a local alignment."""
    alignment = _from_rows(list(msa))
    notes = getattr(msa, "annotations", {})
    require_pairwise_scores(notes.get("pg_name"))
    is_a_stretch = _place_in_whole_sequences(alignment, list(msa))
    if {"identity", "gaps"} <= notes.keys():  # EMBOSS
        is_a_stretch = _could_be_local(alignment, local)
    return GivenAlignment(msa, alignment, is_a_stretch)


def _place_in_whole_sequences(alignment: Alignment, rows: Sequence[Any]) -> bool:
    """Give the sequences the whole lengths that Bio.AlignIO noted in their rows' annotations.

    Returns whether a row is a stretch of a sequence whose length is not noted.
    """
    is_a_stretch = False
    for number, row in enumerate(rows):
        notes = getattr(row, "annotations", {})
        if "srcSize" in notes:  # MAF, which counts along the strand that it shows
            start, length = notes["start"], notes["srcSize"]
        elif "original_length" in notes:  # FASTA's -m 10
            length = notes["original_length"]
            first, last = getattr(row, "_al_start", 1), getattr(row, "_al_stop", length)
            start = first - 1 if first <= last else length - first
        else:
            is_a_stretch |= {"start", "end", "strand"} <= notes.keys()  # Mauve
            continue
        record = alignment.sequences[number]
        if 0 < len(record) < length:
            start = min(start, length - len(record))
            record.seq = Seq({start: str(record.seq)}, length)
            alignment.coordinates[number] += start
    return is_a_stretch


def _could_be_local(alignment: Alignment, local: bool) -> bool:
    """EMBOSS's local alignments never start or end with a gap."""
    steps = np.diff(alignment.coordinates)
    return local and bool(steps.size and steps[:, [0, -1]].all())


def _from_rows(rows: Sequence[Any]) -> Alignment:
    """The alignment that two gapped rows draw."""
    require_two_rows(len(rows))
    texts = [text_of(row) for row in rows]
    if len(texts[0]) != len(texts[1]):
        raise AlnsigError(
            f"the two rows have {len(texts[0])} and {len(texts[1])} columns, so they are no "
            "alignment; align the sequences first, with aligner.align"
        )
    sequences = []
    for row, text in zip(rows, texts, strict=True):
        if isinstance(text, str):
            letters: str | list = text.translate(_NO_GAPS)
        else:
            letters = [symbol for symbol in text if symbol != "-"]
        sequences.append(_named_as(row, letters))
    filled = np.array([[symbol not in (*GAPS,) for symbol in text] for text in texts], np.int64)
    turns = np.flatnonzero(np.diff(filled, prepend=-1, append=-1).any(axis=0))
    letters_before = np.cumsum(np.insert(filled, 0, 0, axis=1), axis=1)
    return Alignment(sequences, letters_before[:, turns])


def _named_as(row: Any, letters: Any) -> Any:
    """`letters`, under the row's names if it has any."""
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
    if result.saturated:
        raise AlnsigError(
            "this parasail result is saturated: its score overflowed, so its alignment is wrong; "
            "use a function that ends in _16, _32 or _sat"
        )
    shown = _from_rows([result.traceback.query, result.traceback.ref])
    wholes = [text_of(result.query), text_of(result.ref)]
    ends = result.end_query + 1, result.end_ref + 1
    starts = [
        [0 if len(part) == len(whole) else end - len(part)]
        for part, whole, end in zip(shown.sequences, wholes, ends, strict=True)
    ]
    return Alignment(wholes, shown.coordinates + np.array(starts))


def _from_search_hsp(hsp: Any, hit_length: int | None, query_length: int | None) -> GivenAlignment:
    """The hit comes first, as in all of Biopython's `Alignment` objects."""
    if len(hsp) > 1 or hsp.hit is None or hsp.query is None:
        raise AlnsigError(
            f"the HSP of {hsp.query_id} against {hsp.hit_id} does not hold its aligned letters in "
            "one piece; alnsig.rescore takes such results, with the sequences"
        )
    alignment = _from_rows([hsp.hit, hsp.query])
    stretch = not (hit_length and query_length)
    sides = (
        (hsp.hit_range, hsp.hit_strand, hit_length),
        (hsp.query_range, hsp.query_strand, query_length),
    )
    is_translated = False
    for row, ((start, end), strand, length) in enumerate(sides):
        record = alignment.sequences[row]
        if start is None or end - start != len(record):
            is_translated |= start is not None  # its positions count bases
            stretch = True
            continue
        letters = record.seq.reverse_complement() if strand == -1 else record.seq
        record.seq = Seq({start: str(letters)}, length or end)
        places = alignment.coordinates[row]
        alignment.coordinates[row] = end - places if strand == -1 else start + places
    alignment.annotations = {"evalue": hsp.evalue} if hasattr(hsp, "evalue") else {}
    return GivenAlignment(alignment, alignment, stretch, is_translated=is_translated)


def _is_translated_hsp(alignment: Alignment) -> bool:
    """Bio.Blast marks the translated side of its HSPs with a feature."""
    if type(alignment).__name__ != "HSP":
        return False
    features = (feature for record in records_of(alignment) for feature in record.features)
    return any("coded_by" in feature.qualifiers for feature in features)


def _hides_lengths(alignment: Alignment, local: bool, program: str | None) -> bool:
    """Some of Biopython's readers end each sequence where its alignment ends."""
    if hasattr(alignment, "shows_a_stretch"):  # one of our own readers says so
        return alignment.shows_a_stretch
    records = alignment.sequences
    if len(records) != 2 or not isinstance(records[0], SeqRecord) or len(records_of(alignment)) < 2:
        return False
    notes = getattr(alignment, "annotations", {})
    if any(record.seq is None for record in records) or alignment.coordinates is None:
        return False
    partial = not all(record.seq.defined for record in records)
    ends_with_it = alignment.coordinates.max(axis=1, initial=0).tolist() == list(map(len, records))
    if "Gap_penalty" in notes:  # EMBOSS
        if program:
            return partial or not mode_of_program(program)
        return partial or _could_be_local(alignment, local)
    like_mauve = all(
        record.name == "<unknown name>" and record.description != "<unknown description>"
        for record in records
    )
    return partial and ends_with_it and like_mauve and type(alignment) is Alignment


def is_unmapped(item: Any) -> bool:
    return isinstance(item, Alignment) and bool(getattr(item, "flag", 0) & _UNMAPPED)


def records_of(alignment: Alignment) -> list[SeqRecord]:
    return [sequence for sequence in alignment.sequences if isinstance(sequence, SeqRecord)]
