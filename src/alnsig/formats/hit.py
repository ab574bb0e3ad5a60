"""A hit, and the counts and coordinates that output formats show of it."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from operator import eq
from typing import NamedTuple

import numpy as np
from Bio.Align import Alignment
from Bio.SeqRecord import SeqRecord

from alnsig.formats.sequences import Record
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import without_free_ends
from alnsig.scoring.translation import GeneticCode, in_bases
from alnsig.significance.verdicts import Annotations


class Hit(NamedTuple):
    target: Record
    query: Record
    corners: list[list[int]]  # Biopython's coordinates: the target's row, then the query's
    score: float
    notes: Annotations
    # Of the target and the query, or 0 for one that is not translated. Corners then count residues.
    frames: tuple[int, int] = (0, 0)
    code: GeneticCode | None = None
    log_theory_evalue: float | None = None  # in a search, before the database check

    def translated_ends(self, side: int) -> tuple[int, int]:
        row, record = self.corners[side], (self.target, self.query)[side]
        return in_bases(row[0], row[-1], self.frames[side], len(record.letters))

    def residues(self, side: int) -> str:
        """Those that are aligned, in a translated hit."""
        (start, end), record = self.translated_ends(side), (self.target, self.query)[side]
        letters = record.letters[min(start, end) - 1 : max(start, end)]
        if self.code and self.frames[side]:
            return self.code.translate(letters, 1 if self.frames[side] > 0 else -1)
        return letters


Result = tuple[Record, list[Hit]]  # a query with its hits


def to_biopython(hits: list[Hit]) -> Iterator[Alignment]:
    """One query's hits. Those on one chromosome, or one frame of it, share one copy of it."""
    records: dict[tuple[int, int], SeqRecord] = {}
    for hit in hits:
        keys = list(zip(map(id, hit[:2]), hit.frames, strict=True))
        for record, key in zip(hit[:2], keys, strict=True):
            if key not in records and hit.code and key[1]:
                protein = hit.code.translate(record.letters, key[1])
                records[key] = record._replace(letters=protein, original=None).to_biopython()
            elif key not in records:
                records[key] = record.to_biopython()
        alignment = Alignment([records[key] for key in keys], np.array(hit.corners))
        alignment.score, alignment.annotations = hit.score, hit.notes
        for side, name in enumerate(("target", "query") if hit.code else ()):
            start, end = hit.translated_ends(side)
            places = {"frame": hit.frames[side], "start": start, "end": end}
            places["length"] = len((hit.target, hit.query)[side].letters)
            alignment.annotations |= {f"{name} {key}": value for key, value in places.items()}
        yield alignment


class ShownHit:
    """A hit as BLAST shows it: the query runs forward, unless it is translated."""

    def __init__(self, hit: Hit, encoder: Encoder) -> None:
        self.target, self.query, corners, self.score, self.notes, self.frames, *_ = hit
        theory = hit.log_theory_evalue
        self.log_theory_evalue = self.notes["log evalue"] if theory is None else theory
        self._encoder, system = encoder, encoder.system
        self.has_strands = system.molecule == "nucleotide"
        if system.ends and any(system.gaps):  # if all gaps are free, the ends are like the rest
            corners = without_free_ends(np.array(corners), system.ends).tolist()
        self.minus = corners[1][0] > corners[1][-1]
        in_target, in_query = self.corners = (
            [row[::-1] for row in corners] if self.minus else corners
        )
        self.query_start, self.query_end = in_query[0] + 1, in_query[-1]
        self.target_start, self.target_end = (
            in_target[0] + (not self.minus),
            in_target[-1] + self.minus,
        )
        # The letters of the query and of the target that each stretch takes up.
        self.steps = [
            (d - c, abs(b - a))
            for (a, c), (b, d) in pairwise(zip(in_target, in_query, strict=True))
        ]
        self.length, self.pairs = sum(map(max, self.steps)), sum(map(min, self.steps))
        self.gap_opens = sum(0 in step for step in self.steps)
        if hit.code:
            self.has_strands, self.minus = bool(hit.frames[0]), hit.frames[0] < 0
            self.target_start, self.target_end = hit.translated_ends(0)
            self.query_start, self.query_end = hit.translated_ends(1)
            texts = hit.residues(1), hit.residues(0)
        else:
            texts = self._aligned_letters(in_query, in_target)
        self.rows = self._row(0, texts[0]), self._row(1, texts[1])
        query, target = (row.translate(encoder.usual_spellings) for row in self.rows)
        self._same = list(map(eq, query, target))
        self.identities = sum(self._same)

    def _aligned_letters(self, in_query: list[int], in_target: list[int]) -> tuple[str, str]:
        target = self.target.letters[min(in_target) : max(in_target)]
        query = self.query.letters[in_query[0] : in_query[-1]]
        return query, reverse_complement(target) if self.minus else target

    def _row(self, side: int, letters: str) -> str:
        """The letters, with gaps."""
        pieces, at = [], 0
        for step in self.steps:
            pieces.append(letters[at : at + step[side]] or "-" * step[1 - side])
            at += step[side]
        return "".join(pieces)

    @cached_property
    def midline(self) -> str:
        """| for identical letters, + for others that score above zero."""
        points = [np.frombuffer(row.encode("utf-32-le"), np.uint32) for row in self.rows]
        query, target = (self._encoder.codes_of(row) for row in points)
        paired = (points[0] != ord("-")) & (points[1] != ord("-"))
        similar = paired & (self._encoder.system.matrix[target * paired, query * paired] > 0)
        return "".join(np.where(self._same, "|", np.where(similar, "+", " ")))

    @property
    def operations(self) -> list[tuple[int, str]]:
        """As in a CIGAR string, along the query."""
        return [(max(step), "M" if min(step) else "I" if step[0] else "D") for step in self.steps]

    @property
    def positives(self) -> int:
        return self.length - self.midline.count(" ")

    @property
    def btop(self) -> str:
        columns = zip(*self.rows, self._same, strict=True)
        marked = "".join("\0" if same else a + b for a, b, same in columns)
        return re.sub("\0+", lambda run: str(len(run[0])), marked)
