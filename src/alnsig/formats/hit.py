"""The `Hit`: all that any writer shows of one alignment."""

import math
import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from alnsig._shared import cached_property
from alnsig.formats.sequences import Record
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import without_free_ends
from alnsig.scoring.translation import GeneticCode, in_bases
from alnsig.significance.space import Annotations

_BASES = set("ACGTUN-")


@dataclass(frozen=True, eq=False)
class Hit:
    """It counts as BLAST does: from 1, with the query forward unless it is translated."""

    target: Record
    query: Record
    corners: list[list[int]]  # Biopython's coordinates: the target's row, then the query's
    score: float
    notes: Annotations
    encoder: Encoder | None  # None where only Biopython can score it
    # Of the target and the query, or 0 for one that is not translated. Corners then count residues.
    frames: tuple[int, int] = (0, 0)
    codes: tuple[GeneticCode | None, GeneticCode | None] = (None, None)
    log_theory_evalue: float | None = None  # in a search, before the database check
    query_cover_in_all: float = math.nan  # by all of the pair's hits, from `with_shared_cover`

    @property
    def is_translated(self) -> bool:
        return any(self.frames)

    @property
    def has_strands(self) -> bool:
        """Whether the target is DNA."""
        if self.is_translated:
            return bool(self.frames[0])
        if self.encoder:
            return self.encoder.system.molecule == "nucleotide"
        return set(self.query.letters[:1000]) <= _BASES | {c.lower() for c in _BASES}

    @cached_property
    def _shown(self) -> list[list[int]]:
        """The corners along the query, without overhangs that cost nothing."""
        corners, system = self.corners, self.encoder and self.encoder.system
        backward = bool(corners[1]) and corners[1][0] > corners[1][-1]
        if (
            system and system.ends and any(system.gaps)
        ):  # if all gaps are free, ends are no different
            ends = system.ends.reversed() if backward else system.ends
            corners = without_free_ends(np.array(corners), ends).tolist()
        return [row[::-1] if backward else row or [0] for row in corners]

    @property
    def minus(self) -> bool:
        """Whether the target runs backward."""
        return self.frames[0] < 0 if self.is_translated else self._shown[0][0] > self._shown[0][-1]

    def _ends(self, side: int) -> tuple[int, int]:
        first, last, record = (
            self._shown[side][0],
            self._shown[side][-1],
            (self.target, self.query)[side],
        )
        if first > last:
            return first, last + 1
        return in_bases(first, last, self.frames[side], len(record.letters))

    @cached_property
    def target_ends(self) -> tuple[int, int]:
        return self._ends(0)

    @cached_property
    def query_ends(self) -> tuple[int, int]:
        return self._ends(1)

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """The letters of the query and of the target that each stretch takes up."""
        corners = zip(*self._shown, strict=True)
        return [(d - c, abs(b - a)) for (a, c), (b, d) in pairwise(corners)]

    @cached_property
    def length(self) -> int:
        return sum(map(max, self.steps))

    @property
    def pairs(self) -> int:
        return sum(map(min, self.steps))

    @property
    def gap_opens(self) -> int:
        return sum(0 in step for step in self.steps)

    def _aligned_letters(self, side: int) -> str:
        record, code = (self.target, self.query)[side], self.codes[side]
        (start, end), frame = (self.target_ends, self.query_ends)[side], self.frames[side]
        backward = frame < 0 if self.is_translated else self.minus and not side
        letters = record.letters[end - 1 : start] if backward else record.letters[start - 1 : end]
        if code and frame:
            return code.translate(letters, -1 if backward else 1)
        return reverse_complement(letters) if backward else letters

    @cached_property
    def rows(self) -> tuple[str, str]:
        """The query's letters and the target's, with gaps."""
        rows = []
        for side, letters in enumerate((self._aligned_letters(1), self._aligned_letters(0))):
            pieces, at = [], 0
            for step in self.steps:
                pieces.append(letters[at : at + step[side]] or "-" * step[1 - side])
                at += step[side]
            rows.append("".join(pieces))
        return rows[0], rows[1]

    @cached_property
    def _same(self) -> np.ndarray:
        if self.encoder:
            spelled = (row.translate(self.encoder.usual_spellings) for row in self.rows)
        else:
            thymine = "T" if self.has_strands else "U"
            spelled = (row.upper().replace("U", thymine) for row in self.rows)
        return np.equal(*map(code_points, spelled))

    @cached_property
    def identities(self) -> int:
        return int(np.count_nonzero(self._same))

    @property
    def percent_identity(self) -> float:
        return 100 * self.identities / max(self.length, 1)

    @property
    def query_cover(self) -> float:
        return _percent(self.query_ends, self.query) * bool(self.steps)

    @property
    def target_cover(self) -> float:
        return _percent(self.target_ends, self.target) * bool(self.steps)

    @cached_property
    def midline(self) -> str:
        """| for identical letters, + for others that score above zero."""
        assert self.encoder
        points = list(map(code_points, self.rows))
        query, target = (self.encoder.codes_of(row) for row in points)
        paired = (points[0] != ord("-")) & (points[1] != ord("-"))
        similar = paired & (self.encoder.system.matrix[target * paired, query * paired] > 0)
        return "".join(np.where(self._same, "|", np.where(similar, "+", " ")))

    @property
    def operations(self) -> list[tuple[int, str]]:
        """As in a CIGAR string, along the target's plus strand."""
        steps = self.steps[:: -1 if self.minus else 1]
        return [(max(step), "M" if min(step) else "I" if step[0] else "D") for step in steps]

    @property
    def positives(self) -> int:
        return self.length - self.midline.count(" ")

    @cached_property
    def blast_rows(self) -> tuple[str, str]:
        """`rows` as BLAST's tables spell them: in capitals, and with T for U in nucleotides."""
        alphabet = self.encoder.system.alphabet if self.encoder else ""
        letters = set("".join(self.rows))
        spellings = {letter: letter.upper() for letter in letters if letter not in alphabet}
        if self.has_strands and not self.is_translated:
            spellings |= {"U": "T", "u": "T"}
        table = str.maketrans(spellings)
        return self.rows[0].translate(table), self.rows[1].translate(table)

    @property
    def btop(self) -> str:
        columns = zip(*self.blast_rows, self._same, strict=True)
        marked = "".join("\0" if same else a + b for a, b, same in columns)
        return re.sub("\0+", lambda run: str(len(run[0])), marked)


Result = tuple[Record, list[Hit]]  # a query with its hits


def rounded_up(cover: float) -> float:
    """BLAST adds a half to a percent of the query before it cuts it off, or holds it to a limit.

    It keeps 100 for the whole query.
    """
    return cover + 0.5 if cover < 99 else cover


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le"), np.uint32)


def _percent(ends: tuple[int, int], record: Record) -> float:
    return 100 * (abs(ends[1] - ends[0]) + 1) / len(record.letters)


def with_shared_cover(hits: list[Hit]) -> list[Hit]:
    """Each with the percent of its query that any hit on the same target covers."""
    pairs = [(hit.query.place, hit.target.place) for hit in hits]
    covered, reached = dict.fromkeys(pairs, 0), dict.fromkeys(pairs, 0)
    for (start, end), pair in sorted(
        zip((sorted(hit.query_ends) for hit in hits), pairs, strict=True)
    ):
        covered[pair] += max(end - max(start - 1, reached[pair]), 0)
        reached[pair] = max(end, reached[pair])
    return [
        replace(hit, query_cover_in_all=100 * covered[pair] / len(hit.query.letters))
        for hit, pair in zip(hits, pairs, strict=True)
    ]
