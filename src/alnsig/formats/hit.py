"""The `Hit`: all that any writer shows of one alignment."""

import math
import re
from collections.abc import Sequence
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

BASES_IN_A_CODON = 3
STATED_LENGTHS = "_alnsig_lengths"  # an alignment's attribute: the user's lengths of its rows
_TARGET, _QUERY = 0, 1  # the order of `corners`, `frames` and `codes`
_BASES = set("ACGTUNacgtun-")
_ENOUGH_TO_TELL = 1000  # letters; no protein starts with so many that are all bases too
_NEARLY_WHOLE = 99  # percent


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
        return set(self.query.letters[:_ENOUGH_TO_TELL]) <= _BASES

    @cached_property
    def _shown(self) -> list[list[int]]:
        """The corners along the query, without overhangs that cost nothing."""
        corners = self.corners
        system = self.encoder and self.encoder.system
        backward = bool(corners[1]) and corners[1][0] > corners[1][-1]
        # If all gaps are free, those at the ends are no different.
        if system and system.ends and any(system.gaps):
            ends = system.ends.reversed() if backward else system.ends
            corners = without_free_ends(np.array(corners), ends).tolist()
        if backward:
            return [row[::-1] for row in corners]
        return [row or [0] for row in corners]  # an empty alignment has no corners

    @property
    def minus(self) -> bool:
        """Whether the target runs backward."""
        return self.frames[0] < 0 if self.is_translated else self._shown[0][0] > self._shown[0][-1]

    def _ends(self, side: int) -> tuple[int, int]:
        """The positions of the first and last aligned letter, in the sequence as it was given."""
        first, last = self._shown[side][0], self._shown[side][-1]
        record = self.query if side == _QUERY else self.target
        if first > last:
            return first, last + 1
        return in_bases(first, last, self.frames[side], len(record.letters))

    @cached_property
    def target_ends(self) -> tuple[int, int]:
        return self._ends(_TARGET)

    @cached_property
    def query_ends(self) -> tuple[int, int]:
        return self._ends(_QUERY)

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """The letters of the query and of the target that each stretch takes up."""
        corners = zip(*self._shown, strict=True)
        return [(next_j - j, abs(next_i - i)) for (i, j), (next_i, next_j) in pairwise(corners)]

    @cached_property
    def length(self) -> int:
        """In columns, gaps included."""
        return sum(map(max, self.steps))

    @property
    def pairs(self) -> int:
        """How many columns have no gap."""
        return sum(map(min, self.steps))

    @property
    def gap_opens(self) -> int:
        return sum(0 in step for step in self.steps)

    def _aligned_letters(self, side: int) -> str:
        """Without gaps, on the strand that was aligned, and translated if they were."""
        record = self.query if side == _QUERY else self.target
        start, end = self.query_ends if side == _QUERY else self.target_ends
        code, frame = self.codes[side], self.frames[side]
        backward = frame < 0 if self.is_translated else self.minus and side == _TARGET
        letters = record.letters[end - 1 : start] if backward else record.letters[start - 1 : end]
        if code and frame:
            return code.translate(letters, -1 if backward else 1)
        return reverse_complement(letters) if backward else letters

    @cached_property
    def rows(self) -> tuple[str, str]:
        """The query's letters and the target's, with gaps."""
        query, target = self._aligned_letters(_QUERY), self._aligned_letters(_TARGET)
        query_row, target_row = [], []
        i = j = 0
        for in_query, in_target in self.steps:
            query_row.append(query[j : j + in_query] or "-" * in_target)
            target_row.append(target[i : i + in_target] or "-" * in_query)
            j += in_query
            i += in_target
        return "".join(query_row), "".join(target_row)

    @cached_property
    def _same(self) -> np.ndarray:
        """For each column, whether its two letters are one, however they are spelled."""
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
        return _percent(self.query_ends, self.query) if self.steps else 0.0

    @property
    def target_cover(self) -> float:
        return _percent(self.target_ends, self.target) if self.steps else 0.0

    @cached_property
    def midline(self) -> str:
        """| for identical letters, + for others that score above zero."""
        assert self.encoder
        rows, system = list(self.rows), self.encoder.system
        if self.minus and system.differs_by_strand and not system.scores_query_as_read:
            rows = [reverse_complement(row)[::-1] for row in rows]  # the target's plus strand
        points = list(map(code_points, rows))
        query, target = (self.encoder.codes_of(row) for row in points)
        paired = (points[0] != ord("-")) & (points[1] != ord("-"))
        similar = np.zeros(len(paired), bool)
        similar[paired] = system.matrix[target[paired], query[paired]] > 0
        return "".join(np.where(self._same, "|", np.where(similar, "+", " ")))

    @property
    def operations(self) -> list[tuple[int, str]]:
        """As in a CIGAR string, along the target's plus strand."""
        operations = []
        for in_query, in_target in reversed(self.steps) if self.minus else self.steps:
            if in_query and in_target:
                operations.append((in_query, "M"))
            elif in_query:
                operations.append((in_query, "I"))
            else:
                operations.append((in_target, "D"))
        return operations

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
        """BLAST's code: the length of each run of identities, and the letters of other columns."""
        columns = zip(*self.blast_rows, self._same, strict=True)
        marked = "".join("\0" if same else a + b for a, b, same in columns)
        return re.sub("\0+", lambda run: str(len(run[0])), marked)


Result = tuple[Record, Sequence[Hit]]  # a query with its hits


def rounded_up(cover: float) -> float:
    """BLAST adds a half to a percent of the query before it cuts it off, or holds it to a limit.

    It keeps 100 for the whole query.
    """
    return cover + 0.5 if cover < _NEARLY_WHOLE else cover


def code_points(text: str) -> np.ndarray:
    return np.frombuffer(text.encode("utf-32-le"), np.uint32)


def _percent(ends: tuple[int, int], record: Record) -> float:
    """How much of the record lies between these two positions, both included."""
    return 100 * (abs(ends[1] - ends[0]) + 1) / record.whole_length


def with_stated_lengths(hit: Hit, alignment: object) -> Hit:
    """With the ``lengths`` under which `alignment` was last annotated, if there were any."""
    lengths = getattr(alignment, STATED_LENGTHS, None)
    if lengths is None:
        return hit
    target, query = hit.target, hit.query
    # A translated row's stated length counts residues, but its DNA is whole and counts bases.
    if not hit.frames[_TARGET]:
        target = target._replace(stated_length=lengths[_TARGET])
    if not hit.frames[_QUERY]:
        query = query._replace(stated_length=lengths[_QUERY])
    return replace(hit, target=target, query=query)


def with_shared_cover(hits: Sequence[Hit]) -> list[Hit]:
    """Each with the percent of its query that any hit on the same target covers."""
    pairs = [(hit.query.place, hit.target.place) for hit in hits]
    covered, reached = dict.fromkeys(pairs, 0), dict.fromkeys(pairs, 0)
    spans = [sorted(hit.query_ends) for hit in hits]
    for (start, end), pair in sorted(zip(spans, pairs, strict=True)):
        covered[pair] += max(end - max(start - 1, reached[pair]), 0)
        reached[pair] = max(end, reached[pair])
    return [
        replace(hit, query_cover_in_all=100 * covered[pair] / hit.query.whole_length)
        for hit, pair in zip(hits, pairs, strict=True)
    ]
