"""Where in its two sequences a row lies. Each strand or frame is encoded once, for all rows."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig.formats.reports.model import Row
from alnsig.formats.sequences import Record
from alnsig.jobs.rescore.lookup import find_letters
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.translation import GeneticCode
from alnsig.statistics.composition import count_letters

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Strand:
    """One strand or frame of a whole sequence."""

    codes: np.ndarray
    counts: np.ndarray  # of each letter

    def length(self, counted: np.ndarray | None) -> int:
        """`counted` says which letters count, or is None if all do."""
        if counted is None:
            return len(self.codes)
        return max(int(self.counts[counted].sum()), 1)


class Placed(NamedTuple):
    """A row, in the letters that are aligned."""

    row: Row
    query: Strand
    target: Strand
    spans: tuple[Span, Span] | None  # in those two; None if the report does not say


class Placer:
    """`codes` are the genetic codes of the query and the target; None is for no translation."""

    def __init__(
        self, encoder: Encoder, both_strands: bool, codes: list[GeneticCode | None]
    ) -> None:
        self._encoder = encoder
        self._both_strands = both_strands
        self._codes = codes
        self._strands: dict[tuple, Strand] = {}

    def place(self, row: Row, query: Record, target: Record) -> list[Placed]:
        """One place; or one on each strand, if the report does not say which."""
        if any(self._codes):
            first, query_span = self._in_frame(row, 0, query, row.query_span)
            second, target_span = self._in_frame(row, 1, target, row.target_span)
            forward = replace(row, minus=False, backward=(False, False))
            return [Placed(forward, first, second, (query_span, target_span))]
        if row.minus and self._encoder.system.molecule != "nucleotide":
            raise AlnsigError(
                f"{row.place}: its positions run backward, as no protein's do; {_columns_remedy()}"
            )
        if not (row.query_span and row.target_span):
            row = _located(row, query, target, self._both_strands)
        if row.minus is None and self._both_strands:
            return [self._on_strand(row, query, target, minus) for minus in (False, True)]
        return [self._on_strand(row, query, target, bool(row.minus))]

    def _on_strand(self, row: Row, query: Record, target: Record, minus: bool) -> Placed:
        """The minus strand is the query's, unless the matrix scores the query as read."""
        turns_target = minus and self._encoder.system.scores_query_as_read
        turns_query = minus and not turns_target
        first = self._strand(query, -1 if turns_query else 1)
        second = self._strand(target, -1 if turns_target else 1)
        if not (row.query_span and row.target_span):
            return Placed(row, first, second, None)
        query_span = _within(row, row.query_span, query)
        target_span = _within(row, row.target_span, target)
        if turns_query:
            query_span = _on_other_strand(query_span, query)
        if turns_target:
            target_span = _on_other_strand(target_span, target)
            row = replace(row, backward=(not row.backward[0], not row.backward[1]))
        return Placed(row, first, second, (query_span, target_span))

    def _in_frame(
        self, row: Row, side: int, record: Record, span: Span | None
    ) -> tuple[Strand, Span]:
        """The frame that the row's positions imply, and the row's span in residues."""
        if span is None:
            raise AlnsigError(f"{row.place}: a translated hit needs its start and end positions")
        if self._codes[side] is None:
            return self._strand(record, 1), _within(row, span, record)
        start, end = _on_other_strand(span, record) if row.backward[side] else span
        if (end - start) % 3 or span[1] > len(record.letters):
            raise AlnsigError(
                f"{row.place}: its positions are not whole codons of {record.name}; alignments "
                "with frameshifts cannot be rescored"
            )
        frame = -(start % 3 + 1) if row.backward[side] else start % 3 + 1
        return self._strand(record, frame, self._codes[side]), (start // 3, end // 3)

    def _strand(self, record: Record, frame: int, code: GeneticCode | None = None) -> Strand:
        """A negative `frame` is on the minus strand. Without a `code`, only its sign counts."""
        key = record.letters, frame, code  # a string keeps its hash, so this reads no letters
        if key not in self._strands:
            if code:
                letters = code.translate(record.letters, frame, record.place)
            else:
                letters = reverse_complement(record.letters) if frame < 0 else record.letters
            codes = self._encoder.encode(letters, record.place)
            counts = count_letters(codes, len(self._encoder.system.alphabet))
            self._strands[key] = Strand(codes, counts)
        return self._strands[key]


def _columns_remedy() -> str:
    return f"if the columns are not the 12 standard ones, name them with {option('columns')}"


def _on_other_strand(span: Span, record: Record) -> Span:
    return len(record.letters) - span[1], len(record.letters) - span[0]


def _within(row: Row, span: Span, record: Record) -> Span:
    """Some programs count a final stop. A position past that shows that something is misread."""
    length = len(record.letters)
    if span[0] < 0 or span[1] > length + 1:
        remedy = "" if row.line is None else f"; {_columns_remedy()}"
        position = span[0] + 1 if span[0] < 0 else span[1]
        raise AlnsigError(
            f"{row.place}: position {position} is past a sequence's {length} letters{remedy}"
        )
    return min(span[0], length), min(span[1], length)


def _located(row: Row, query: Record, target: Record, both_strands: bool) -> Row:
    """A row that has letters and no positions, with the positions at which those letters stand."""
    shown = row.aligned or row.segments
    if not shown:
        return row
    may_be_reversed = both_strands or bool(row.minus)
    in_query = find_letters(shown[0].replace("-", ""), query.letters, may_be_reversed)
    in_target = find_letters(shown[1].replace("-", ""), target.letters, may_be_reversed)
    if not (in_query and in_target):
        return row
    located = replace(row)
    located.set_ends(*in_query, *in_target)
    return located
