"""Judging one row of an MSA with any of the others, as `annotate` would judge the two."""

import math
from functools import cached_property

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.given_alignments import one_alignment
from alnsig.formats.given_rows import aligned_rows_of
from alnsig.formats.msa import Msa
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import Aligner
from alnsig.significance.aligned_rows import AlignedRows
from alnsig.significance.aligner_nulls import null_of_aligner, watch_of
from alnsig.significance.annotator import judge_all, null_for_columns
from alnsig.significance.independence import Letters, known_letters
from alnsig.significance.matrix_strand import has_stranded_matrix
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.biased_pairs import needs_shuffles
from alnsig.significance.nulls.gumbel import GumbelNull
from alnsig.statistics.column_kernels import (
    ALIGNMENT_RECORD,
    AS_DRAWN,
    GAP_CODE,
    Alignments,
    Columns,
    RowScorer,
    trace_rows,
)
from alnsig.statistics.composition import count_letters

_BATCH_CORNERS = 2**21  # room for the paths of a batch of pairs: 32 MB
_ROUNDING = 1e-6  # nats by which a bound is lowered, since it is worked out in another order


class RowPairs:
    """E-values here are logarithms, and for a database of one sequence."""

    def __init__(self, msa: Msa, aligner: Aligner, options: NullOptions) -> None:
        self.msa = msa
        self._aligner = aligner
        self._options = options
        texts = [msa.letters(row) for row in range(len(msa.rows))]
        self.present = np.flatnonzero(list(map(len, texts)))  # the rows that have letters
        self._is_local = getattr(aligner, "mode", "local") == "local"
        self.encoded = None  # only under Gumbel's law, whose kernels take a whole MSA
        scorer = null_for_columns(aligner, texts, options)
        # Each such pair must be turned to the strand that the matrix scores.
        has_minus_rows = any(stretch.minus for stretch in msa.stretches or ())
        by_strand = has_minus_rows and has_stranded_matrix(aligner)
        if scorer and isinstance(scorer[1], GumbelNull) and not by_strand:
            self.encoded = EncodedRows(msa, scorer[0], scorer[1])
        # Whether the order of a pair's rows makes no difference.
        encoder, null = null_of_aligner(aligner, texts, options)
        system = null.calibration.scoring if null.calibration else encoder and encoder.system
        self._discounts_repeats = null.discounts_repeats
        self.symmetric = bool(system and system == system.transposed()) and not by_strand

    def log_evalues(self, row: int, others: np.ndarray) -> np.ndarray:
        logs = np.full(len(others), math.nan)
        if self.encoded:
            logs = self.encoded.log_evalues(row, others)
            self._watch(row, others[~np.isnan(logs)])  # `judge_all` watches the rest
        left = np.flatnonzero(np.isnan(logs))
        try:
            drawn = [self._drawn(row, other) for other in others[left].tolist()]
            judged = judge_all(drawn, self._aligner, self._options)
        except AlnsigError as error:
            place = f"row {row + 1} ({self.msa.names[row]}) and a partner"
            raise AlnsigError(f"{place}: {error}") from error
        logs[left] = [each.verdict.log_expected for each in judged]
        return logs

    def _watch(self, row: int, others: np.ndarray) -> None:
        def letters_with(at: int) -> Letters:
            texts = self.msa.letters(row), self.msa.letters(int(others[at]))
            return Letters(
                *map(known_letters, texts), repeats_are_discounted=self._discounts_repeats
            )

        watch_of(self._aligner).see(len(others), letters_with)

    def _drawn(self, row: int, other: int) -> AlignedRows:
        held = one_alignment((self.msa.rows[row], self.msa.rows[other]), local=True)
        assert held
        shown = aligned_rows_of(held, None)
        if row == other and not self._is_local:
            return shown  # a stretch against itself would not span its sequence
        first, second = stretches = self.msa.stretch(row), self.msa.stretch(other)
        texts = []
        corners = []
        for stretch, text, places in zip(stretches, shown.texts, shown.corners, strict=True):
            texts.append(stretch.text or text)
            corners.append([stretch.start + place for place in places])
        return AlignedRows(
            texts=(texts[0], texts[1]),
            corners=corners,
            flanks=(first.flanks, second.flanks),
            minus=first.minus != second.minus,
            flank_letters=(first.flank_letters, second.flank_letters),
            backward=(first.minus, second.minus),
        )


class EncodedRows:
    """An MSA as the kernels take it, for scoring that has a Gumbel law."""

    def __init__(self, msa: Msa, encoder: Encoder, null: GumbelNull) -> None:
        self._encoder = encoder
        self._null = null
        self._statistics = null.statistics
        places = [f"row {number} ({name})" for number, name in enumerate(msa.names, 1)]
        codes = [encoder.encode(msa.letters(at), place) for at, place in enumerate(places)]
        self._letters = np.concatenate(codes)
        self._marked = np.empty_like(self._letters)
        self._starts = np.cumsum([0, *map(len, codes)])
        self._filled = np.empty((len(msa.rows), len(msa.rows[0])), np.uint8)
        for at, row in enumerate(msa.rows):
            self._filled[at] = np.frombuffer(row.encode("ascii", "replace"), np.uint8) != ord("-")
        shown = np.array(
            [count_letters(row, len(encoder.system.alphabet)) for row in codes], np.int64
        )
        # The letters of each whole sequence, as the first of a pair and as the second.
        self._counts = np.array([shown, shown])
        for at, stretch in enumerate(msa.stretches or ()):
            if stretch.text:
                around = encoder.encode(stretch.text, f"the sequence of {places[at]}")
                self._counts[:, at] = count_letters(around, len(encoder.system.alphabet))
            if stretch.flank_letters is not None:
                self._counts[:, at] += self._counts_by_code(stretch.flank_letters, places[at])
            elif unknown := sum(stretch.flanks):
                self._counts[:, at] += self._like_the_background(unknown)
        # The letters outside the MSA: of every row as a first sequence, and then as a second.
        self._unseen = np.concatenate(self._counts - shown)

    def _counts_by_code(self, counts: dict[str, int], place: str) -> np.ndarray:
        letters = "".join(counts)
        codes = self._encoder.encode(letters, f"the letters in the sequence of {place}")
        totals = np.bincount(codes, list(counts.values()), len(self._null.system.alphabet))
        return totals.astype(np.int64)

    def _like_the_background(self, letters: int) -> np.ndarray:
        """Whole counts that add up to `letters`, for each of the two backgrounds."""
        shares = np.cumsum(self._null.system.backgrounds, axis=1)
        return np.diff(np.round(letters * shares), prepend=0).astype(np.int64)

    def log_evalues(self, row: int, others: np.ndarray) -> np.ndarray:
        """NaN for a pair so biased that it needs shuffles."""
        most_corners = self._filled.shape[1] + 1  # of one pair
        size = max(_BATCH_CORNERS // most_corners, 1)
        coordinates = np.empty((2, min(size, len(others)) * most_corners), np.int64)
        logs = np.empty(len(others))
        for start in range(0, len(others), size):
            alignments = self._alignments(row, others[start : start + size], coordinates)
            terms = self._statistics.of_packed(alignments)
            by_formula = terms.for_background + terms.composition_shift
            logs[start : start + size] = np.where(needs_shuffles(terms), math.nan, by_formula)
        return logs

    def _alignments(self, row: int, others: np.ndarray, coordinates: np.ndarray) -> Alignments:
        """Of one row with each of some others. Their paths are written in `coordinates`."""
        records = np.empty(len(others), ALIGNMENT_RECORD)
        records["first_start"] = self._starts[row]
        records["first_end"] = self._starts[row + 1]
        records["second_start"] = self._starts[others]
        records["second_end"] = self._starts[others + 1]
        records["steps"] = AS_DRAWN
        records["first_unseen"] = row
        records["second_unseen"] = len(self._filled) + others
        alignments = Alignments(records, self._letters, coordinates, self._unseen, self._marked)
        trace_rows(self._filled, row, others, alignments)
        return alignments

    def scores(self, row: int) -> np.ndarray:
        """Of the best run of columns with each row, in the user's units."""
        return self._scorer.scores(row) * float(self._null.system.unit)

    def bounds_for_any_letters(
        self, row: int, others: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Below the log E-values of these scores, whatever the sequences are made of."""
        first_lengths, second_lengths = self._lengths
        scores = np.maximum(scores, self._statistics.law.unit)  # none is judged as less than a step
        logs = self._statistics.for_background(scores, first_lengths[row], second_lengths[others])
        return logs - self._statistics.most_gain(scores) - _ROUNDING

    def bounds_for_their_letters(
        self, row: int, others: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Closer below them, but slower. Only the letters of the aligned parts are left open."""
        pairs = np.column_stack([np.full(len(others), row), others])
        terms = self._statistics.of_counts(scores, pairs, *self._counts)
        return self._null.lowest_log_expected(terms) - _ROUNDING

    @cached_property
    def _lengths(self) -> np.ndarray:
        """The letters that can align in each sequence, as the first of a pair and as the second."""
        rows = np.arange(len(self._filled))
        pairs = np.column_stack([rows, rows])
        terms = self._statistics.of_counts(np.zeros(len(rows)), pairs, *self._counts)
        return np.array([terms.first_length, terms.second_length])

    @cached_property
    def _scorer(self) -> RowScorer:
        filled = self._filled.view(bool)
        codes = np.full(filled.shape, GAP_CODE, np.uint8)
        codes[filled] = self._letters
        owners = np.nonzero(filled.T)[1].astype(np.uint32)
        starts = np.cumsum([0, *filled.sum(axis=0)])
        columns = Columns(np.ascontiguousarray(codes.T), owners, starts)
        return RowScorer(self._null.system.drawn_matrix, self._null.system.gaps, columns)
