"""From a `Hit` to Biopython's `Alignment`, and back."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from Bio.Align import Alignment, PairwiseAlignments
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.hit import Hit, with_stated_lengths
from alnsig.formats.scored_by import encoder_of
from alnsig.formats.scored_columns import scored_corners
from alnsig.formats.search_hit import SearchHit, current_hit
from alnsig.formats.sequences import Record, qualities_of
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.symbols import stand_in_of, text_of
from alnsig.scoring.translation import GeneticCode

_PRIVATE_USE = 0xE000  # where Unicode's block starts whose characters are no alphabet's letters
# Each is forgotten when no hit holds it any longer.
_seqs_in_use = WeakValueDictionary[tuple[str, int, GeneticCode | None], Seq]()


def to_biopython(hits: Sequence[Hit]) -> Iterator[SearchHit]:
    """One query's hits. Those on one chromosome, or one frame of it, share one copy of it."""
    shared: dict[tuple[int, int], SeqRecord] = {}
    for hit in hits:
        sequences = []
        for record, frame, code in zip((hit.target, hit.query), hit.frames, hit.codes, strict=True):
            key = id(record), frame
            if key not in shared:
                shared[key] = _as_aligned(record, frame, code)
            sequences.append(shared[key])
        alignment = SearchHit(sequences, np.array(hit.corners))
        alignment.source = hit
        alignment.score = hit.score
        alignment.annotations = hit.notes
        if hit.is_translated:
            alignment.annotations = hit.notes | _untranslated_places(hit)
        yield alignment


def _as_aligned(record: Record, frame: int, code: GeneticCode | None) -> SeqRecord:
    """The record itself, or its translation in this frame."""
    if not (code and frame) and (record.original is not None or record.qualities):
        return record.to_biopython()
    return SeqRecord(
        _shared_seq(record.letters, frame, code), record.name, record.name, record.description
    )


def _shared_seq(letters: str, frame: int, code: GeneticCode | None) -> Seq:
    """A `Seq` cannot be changed, so any hits may share one, even those of different queries."""
    key = letters, frame, code
    seq = _seqs_in_use.get(key)
    if seq is None:
        seq = Seq(code.translate(letters, frame) if code and frame else letters)
        _seqs_in_use[key] = seq
    return seq


def update_places(alignment: Any) -> None:
    """Make a translated hit's annotations place the columns that its latest scoring counts."""
    if isinstance(alignment, SearchHit) and alignment.source.is_translated:
        alignment.annotations |= _untranslated_places(current_hit(alignment))


def _untranslated_places(hit: Hit) -> dict[str, float]:
    """Annotations that place a translated hit in the sequences as they were given."""
    places: dict[str, float] = {}
    for role, record, frame, (start, end) in (
        ("target", hit.target, hit.frames[0], hit.target_ends),
        ("query", hit.query, hit.frames[1], hit.query_ends),
    ):
        places[f"{role} frame"] = frame
        places[f"{role} start"] = start
        places[f"{role} end"] = end
        places[f"{role} length"] = record.whole_length
    return places


def hits_of(alignments: Alignment | Iterable[Any]) -> list[Hit]:
    """One for each alignment. In a list, a result of `aligner.align` stands for its first."""
    if isinstance(alignments, Alignment):
        alignments = [alignments]
    records = _RecordsSoFar()
    return [_hit_of(alignment, records) for alignment in alignments]


def _hit_of(alignment: Any, records: "_RecordsSoFar") -> Hit:
    if isinstance(alignment, PairwiseAlignments) and hasattr(alignment, "first"):  # if annotated
        alignment = alignment.first()
    notes = getattr(alignment, "annotations", {})
    if not isinstance(alignment, Alignment) or "log evalue" not in notes:
        raise AlnsigError(
            "this takes alignments that have E-values: call alnsig.annotate first and pass what "
            "it returns, or pass those of search or local_alignments"
        )
    if isinstance(alignment, SearchHit):
        return current_hit(alignment)
    encoder = encoder_of(alignment)
    first, second = alignment.sequences
    target = records.record_of(first, "target", encoder)
    query = records.record_of(second, "query", encoder)
    corners = scored_corners(alignment.coordinates.tolist(), target.letters, query.letters, encoder)
    hit = Hit(target, query, corners, getattr(alignment, "score", 0), notes, encoder)
    return with_stated_lengths(hit, alignment)


class _RecordsSoFar:
    """Gives equal sequences one `Record`, and each sequence without a name a name of its own."""

    def __init__(self) -> None:
        self._records: dict[tuple[str, str | None, str], Record] = {}
        self._unnamed = Counter[str]()  # how many there are in each role
        self._stand_ins: dict[Any, str] = {}

    def record_of(self, sequence: Any, role: str, encoder: Encoder | None) -> Record:
        """`role` is "target" or "query"."""
        letters = self._letters_of(sequence, encoder)
        is_named = isinstance(sequence, SeqRecord) and sequence.id != "<unknown id>"
        given_name = sequence.id if is_named else None
        key = role, given_name, letters
        if key not in self._records:
            name = given_name or self._new_name(role)
            title = getattr(sequence, "description", "").replace("<unknown description>", "")
            place = f"{role} {len(self._records) + 1}"
            qualities = qualities_of(sequence)
            self._records[key] = Record(name, title or name, letters, place, qualities=qualities)
        return self._records[key]

    def _new_name(self, role: str) -> str:
        """Such as query, and then query2, query3 and so on."""
        self._unnamed[role] += 1
        number = self._unnamed[role]
        return role if number == 1 else f"{role}{number}"

    def _letters_of(self, sequence: Any, encoder: Encoder | None) -> str:
        """One character for each symbol, be it a letter, a codon, a word or a number."""
        symbols = getattr(sequence, "seq", sequence)
        if not getattr(symbols, "defined", True):
            symbols = _with_n_for_unknown(symbols)
        text = text_of(symbols)
        if encoder and encoder.system.symbols:
            stand_ins = stand_in_of(encoder.system.symbols, encoder.system.alphabet)
            return "".join([stand_ins[symbol] for symbol in text])
        if isinstance(text, str):
            return text
        for symbol in text:
            self._stand_ins.setdefault(symbol, chr(_PRIVATE_USE + len(self._stand_ins)))
        return "".join([self._stand_ins[symbol] for symbol in text])


def _with_n_for_unknown(sequence: Seq) -> str:
    pieces: list[str] = []
    reached = 0
    for start, end in sequence.defined_ranges:
        pieces += "N" * (start - reached), str(sequence[start:end])
        reached = end
    return "".join(pieces).ljust(len(sequence), "N")
