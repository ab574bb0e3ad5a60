"""Aligning a report's rows again, so that each gets the score of the alignment that it shows.

1. A row is aligned between its own ends, and on the diagonals that its gaps let it reach. Within a
   tandem repeat, the ends alone would also hold the alignments of other rows.
2. A heuristic may have stopped short. So a row is moved to the best alignment around it, if that
   pairs some of the same letters, and pairs none of another row's.

Neither step depends on the order of the rows.
"""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._work import ordered_map, report_progress
from alnsig.engines.banded import align_in_band
from alnsig.engines.engine import Engine
from alnsig.formats.reports.model import Row
from alnsig.formats.reports.paths import shown_path
from alnsig.jobs.rescore.placing import Placed, Span, Strand
from alnsig.scoring.paths import share_a_pair
from alnsig.scoring.value import Scoring

# How far past a row's ends a better alignment is first sought. This takes in most proteins whole.
_REACH_IN_RESIDUES, _REACH_IN_BASES = 1000, 200
_MOST_CELLS_AROUND = 2**25  # a row of over 5,000 letters or so is judged within its own ends
# A row that does not give its length may stray by this share of its letters, up to this many.
_STRAY_SHARE, _MOST_STRAY = 0.1, 1000
_LONG_GAP = 50  # letters; more room than this would let in the next copy of a tandem repeat


class Realigned(NamedTuple):
    score: float  # in the user's units
    query: Strand
    target: Strand
    coordinates: np.ndarray


def realign(
    places: list[list[Placed]], system: Scoring, threads: int | None
) -> list[Realigned | None]:
    """Each row's alignment, from its possible places.

    None is for a row without positions that is not the best of its pair, and so cannot be found.
    """
    aligner = _Aligner(system)
    findable = _findable(places)

    def own_alignment(at: int) -> Realigned | None:
        if not findable[at] and not system.ends:
            return None
        try:
            return max(map(aligner.own, places[at]), key=lambda found: found.score)
        except AlnsigError as error:
            raise AlnsigError(f"{places[at][0].row.place}: {error}") from error

    own = []
    for found in ordered_map(own_alignment, range(len(places)), threads):
        own.append(found)
        report_progress("Aligning", len(own) / len(places) / 2)
    if system.ends:
        return own
    rows_of_pairs = _rows_of_pairs(own)

    def final_alignment(at: int) -> Realigned | None:
        found, spans = own[at], places[at][0].spans
        if found is None or spans is None or found.score <= 0:
            return found
        better = aligner.better_around(found, spans)
        if better and rows_of_pairs[found.query, found.target].meets_only(better, found):
            return better
        return found

    final = []
    for found in ordered_map(final_alignment, range(len(places)), threads):
        final.append(found)
        report_progress("Aligning", (1 + len(final) / len(places)) / 2)
    return final


def _findable(places: list[list[Placed]]) -> list[bool]:
    """For each row: whether it has positions, or else stands for its pair's best alignment."""
    firsts = [options[0] for options in places]
    pairs = [(each.row.query, each.row.target, each.row.minus) for each in firsts]
    ranks = [_rank(each.row) for each in firsts]
    best: dict[tuple, tuple] = {}
    for pair, rank in zip(pairs, ranks, strict=True):
        best[pair] = max(best.get(pair, rank), rank)
    return [
        each.spans is not None or rank == best[pair]
        for each, pair, rank in zip(firsts, pairs, ranks, strict=True)
    ]


def _rank(row: Row) -> tuple[float, ...]:
    """Higher for a better row, by whichever figures the report has."""
    figures = row.score, row.bits, None if row.evalue is None else -row.evalue, row.length
    return tuple(-math.inf if figure is None else figure for figure in figures)


class _Aligner:
    def __init__(self, system: Scoring) -> None:
        self._system = system
        self._engine = Engine(system.matrix, system.gaps, ends=system.ends)
        self._fits_query_in_target = system.transposed().mode == "glocal"
        is_dna = system.molecule == "nucleotide"
        self._reach = _REACH_IN_BASES if is_dna else _REACH_IN_RESIDUES

    def own(self, placed: Placed) -> Realigned:
        """The best alignment within the row's own ends and diagonals, as far as it gives them."""
        query, target = placed.query, placed.target
        query_span, target_span = (0, len(query.codes)), (0, len(target.codes))
        band = None
        if placed.spans and not self._system.ends:
            query_span, target_span = placed.spans
            band = _band(placed.row, query_span, target_span)
        elif placed.spans and self._fits_query_in_target:
            target_span = _room_for_whole_query(placed.spans, len(query.codes))
        first, second = query.codes[slice(*query_span)], target.codes[slice(*target_span)]
        if band:
            score, path = align_in_band(first, second, self._engine.matrix, self._engine.gaps, band)
        else:
            score, path = self._engine.align(first, second)
        origin = np.array([[query_span[0]], [target_span[0]]])
        return Realigned(self._system.in_user_units(score), query, target, origin + path)

    def better_around(self, own: Realigned, spans: tuple[Span, Span]) -> Realigned | None:
        """The best alignment around these spans, if it meets `own` and scores more.

        The window grows until that alignment ends well inside it. None if that is too much work.
        """
        lengths = np.array([[len(own.query.codes)], [len(own.target.codes)]])

        def widened(ends: np.ndarray, letters: int) -> np.ndarray:
            return np.clip(ends + np.array([-letters, letters]), 0, lengths)

        reach = self._reach
        window = widened(np.array(spans), reach)  # a start and an end, in each sequence
        while np.diff(window).prod() <= _MOST_CELLS_AROUND:
            first = own.query.codes[slice(*window[0])]
            second = own.target.codes[slice(*window[1])]
            score = self._engine.score(first, second)
            if self._system.in_user_units(score) <= own.score:
                return None
            path = self._engine.align(first, second, score)[1] + window[:, :1]
            if not share_a_pair(path, own.coordinates):
                return None
            # A path that is cut off need not touch the edge: it ends at its last good stretch.
            ends = path[:, [0, -1]]
            with_margin = widened(ends, self._reach // 2)
            if np.array_equal(_covering(window, with_margin), window):
                return own._replace(score=self._system.in_user_units(score), coordinates=path)
            window = _covering(window, widened(ends, reach))
            reach *= 2
        return None


def _covering(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The smallest window that holds both."""
    starts = np.minimum(one[:, 0], other[:, 0])
    ends = np.maximum(one[:, 1], other[:, 1])
    return np.column_stack([starts, ends])


def _room_for_whole_query(spans: tuple[Span, Span], query_length: int) -> Span:
    """The row's span of the target, with room for the query's unaligned ends and for gaps."""
    (query_start, query_end), (target_start, target_end) = spans

    def room(unaligned: int) -> int:
        slack = min(unaligned, _LONG_GAP) + math.ceil(_STRAY_SHARE * unaligned)
        return unaligned + slack

    return max(target_start - room(query_start), 0), target_end + room(query_length - query_end)


def _band(row: Row, query_span: Span, target_span: Span) -> tuple[int, int]:
    """The lowest and highest diagonal that the row can reach. It starts on diagonal 0."""
    m, n = query_span[1] - query_span[0], target_span[1] - target_span[0]
    last = n - m
    path = shown_path(row)
    if path is not None and path[:, -1].tolist() == [m, n]:
        diagonals = path[1] - path[0]
        if row.backward[1]:  # the report reads it from the other end
            diagonals = last - diagonals
        return int(diagonals.min()), int(diagonals.max())
    if row.length is None:
        stray = min(math.ceil(_STRAY_SHARE * max(m, n)), _MOST_STRAY)
    elif row.length >= max(m, n):
        stray = row.length - max(m, n)
    else:  # FASTA's length leaves out the gaps
        stray = max(min(m, n) - row.length, 0)
    return min(0, last) - stray, max(0, last) + stray


class _RowsOfPair:
    """The own alignments of the rows that have the same two strands."""

    def __init__(self, alignments: list[Realigned]) -> None:
        self._paths = [found.coordinates for found in alignments]
        self._starts = np.array([path[:, 0] for path in self._paths])
        self._ends = np.array([path[:, -1] for path in self._paths])

    def meets_only(self, better: Realigned, own: Realigned) -> bool:
        """Whether `better` shares a pair of letters with no alignment but `own`."""
        path = better.coordinates
        near = ((self._starts < path[:, -1]) & (self._ends > path[:, 0])).all(axis=1)
        others = (self._paths[at] for at in np.flatnonzero(near))
        return not any(
            share_a_pair(path, other) and not np.array_equal(other, own.coordinates)
            for other in others
        )


def _rows_of_pairs(own: list[Realigned | None]) -> dict[tuple[Strand, Strand], _RowsOfPair]:
    groups = defaultdict(list)
    for found in own:
        if found and found.score > 0:
            groups[found.query, found.target].append(found)
    return {pair: _RowsOfPair(alignments) for pair, alignments in groups.items()}
