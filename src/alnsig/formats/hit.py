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
from alnsig.significance.annotations import Annotations


class Hit(NamedTuple):
    target: Record
    query: Record
    corners: list[list[int]]  # Biopython's coordinates: the target's row, then the query's
    score: float
    notes: Annotations


def to_biopython(hits: list[Hit]) -> Iterator[Alignment]:
    """One query's hits. Those on one chromosome share one copy of it."""
    records: dict[int, SeqRecord] = {}
    for hit in hits:
        for record in hit[:2]:
            if id(record) not in records:
                records[id(record)] = record.to_biopython()
        alignment = Alignment([records[id(record)] for record in hit[:2]], np.array(hit.corners))
        alignment.score, alignment.annotations = hit.score, hit.notes
        yield alignment


class ShownHit:
    """A hit as BLAST shows it: the query always runs forward."""

    def __init__(self, hit: Hit, encoder: Encoder) -> None:
        self.target, self.query, corners, self.score, self.notes = hit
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
        self.rows = (
            self._row(0, self.query.letters, in_query),
            self._row(1, self.target.letters, in_target),
        )
        query, target = (row.translate(encoder.usual_spellings) for row in self.rows)
        self._same = list(map(eq, query, target))
        self.identities = sum(self._same)

    def _row(self, side: int, text: str, corners: list[int]) -> str:
        """The letters, with gaps."""
        letters = text[corners[0] : corners[-1]]
        if side and self.minus:
            letters = reverse_complement(text[corners[-1] : corners[0]])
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
    def positives(self) -> int:
        return self.length - self.midline.count(" ")

    @property
    def btop(self) -> str:
        columns = zip(*self.rows, self._same, strict=True)
        marked = "".join("\0" if same else a + b for a, b, same in columns)
        return re.sub("\0+", lambda run: str(len(run[0])), marked)
