"""Judging one row of an MSA with any of the others, as `annotate` would judge the two."""

import math
from functools import cached_property

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.held import drawn_pair, one_alignment
from alnsig.formats.msa import Msa
from alnsig.scoring import aligners
from alnsig.scoring.system import Aligner
from alnsig.significance.alignments import is_scored_as_encoded, judge_all
from alnsig.significance.drawn import Drawn
from alnsig.significance.remembered import Options, theory_for
from alnsig.significance.theory import Theory, lowest_shifts, needs_shuffles
from alnsig.statistics.column_kernels import GAP_CODE, Columns, RowScorer, lay_out_rows
from alnsig.statistics.pair_kernels import (
    FIRST_LENGTH,
    LAMBDA_KEPT,
    SECOND_LENGTH,
    SHIFT,
    UNADJUSTED,
)

_LAYOUT_SIZE = 2**22  # numbers that describe a batch of pairs: 32 MB
_ROUNDING = 1e-6  # nats by which a bound is lowered, since it is worked out in another order


class RowPairs:
    """E-values here are logarithms, and for a database of one sequence."""

    def __init__(self, msa: Msa, aligner: Aligner, options: Options) -> None:
        self.msa = msa
        self._aligner = aligner
        self._options = options
        texts = [msa.letters(row) for row in range(len(msa.rows))]
        self.present = np.flatnonzero(list(map(len, texts)))  # the rows that have letters
        self._is_local = getattr(aligner, "mode", "local") == "local"
        self.symmetric = False  # whether the order of a pair's rows makes no difference
        self.encoded = None  # only if the kernels serve this scoring
        if not aligners.needs_biopython(aligner):
            theory = theory_for(aligner, texts, options)
            self._is_local = not theory.system.ends
            self.symmetric = theory.null_system == theory.null_system.transposed()
            around = [stretch.text for stretch in msa.stretches or () if stretch.text]
            if theory.law and is_scored_as_encoded(aligner, "".join(texts + around)):
                self.encoded = EncodedRows(msa, theory)

    def log_evalues(self, row: int, others: np.ndarray) -> np.ndarray:
        logs = np.full(len(others), math.nan)
        if self.encoded:
            logs = self.encoded.log_evalues(row, others)
        left = np.flatnonzero(np.isnan(logs))
        try:
            drawn = [self._drawn(row, other) for other in others[left].tolist()]
            verdicts = judge_all(drawn, self._aligner, self._options)
        except AlnsigError as error:
            place = f"row {row + 1} ({self.msa.names[row]}) and a partner"
            raise AlnsigError(f"{place}: {error}") from error
        logs[left] = [verdict.log_expected for verdict in verdicts]
        return logs

    def _drawn(self, row: int, other: int) -> Drawn:
        held = one_alignment((self.msa.rows[row], self.msa.rows[other]), local=True)
        assert held
        shown = drawn_pair(held, None)
        if row == other and not self._is_local:
            return shown  # a stretch against itself would not span its sequence
        first, second = stretches = self.msa.stretch(row), self.msa.stretch(other)
        texts = []
        corners = []
        for stretch, text, places in zip(stretches, shown.texts, shown.corners, strict=True):
            texts.append(stretch.text or text)
            corners.append([stretch.start + place for place in places])
        return Drawn(
            texts=(texts[0], texts[1]),
            corners=corners,
            flanks=(first.flanks, second.flanks),
            minus=first.minus != second.minus,
            flank_letters=(first.flank_letters, second.flank_letters),
        )


class EncodedRows:
    """An MSA as the kernels take it, for scoring that has a Gumbel law."""

    def __init__(self, msa: Msa, theory: Theory) -> None:
        self._theory = theory
        self._statistics = theory.statistics
        places = [f"row {number} ({name})" for number, name in enumerate(msa.names, 1)]
        codes = [theory.encoder.encode(msa.letters(at), place) for at, place in enumerate(places)]
        self._letters = np.concatenate(codes)
        self._starts = np.cumsum([0, *map(len, codes)])
        self._filled = np.empty((len(msa.rows), len(msa.rows[0])), np.uint8)
        for at, row in enumerate(msa.rows):
            self._filled[at] = np.frombuffer(row.encode("ascii", "replace"), np.uint8) != ord("-")
        shown = np.array([theory.counts(row) for row in codes], np.int64)
        # The letters of each whole sequence, as the first of a pair and as the second.
        self._counts = np.array([shown, shown])
        for at, stretch in enumerate(msa.stretches or ()):
            if stretch.text:
                around = theory.encoder.encode(stretch.text, f"the sequence of {places[at]}")
                self._counts[:, at] = theory.counts(around)
            if stretch.flank_letters is not None:
                self._counts[:, at] += self._counts_by_code(stretch.flank_letters, places[at])
            elif unknown := sum(stretch.flanks):
                self._counts[:, at] += self._like_the_background(unknown)
        self._further = self._counts - shown

    def _counts_by_code(self, counts: dict[str, int], place: str) -> np.ndarray:
        letters = "".join(counts)
        codes = self._theory.encoder.encode(letters, f"the letters in the sequence of {place}")
        totals = np.bincount(codes, list(counts.values()), len(self._theory.system.alphabet))
        return totals.astype(np.int64)

    def _like_the_background(self, letters: int) -> np.ndarray:
        """Whole counts that add up to `letters`, for each of the two backgrounds."""
        shares = np.cumsum(self._theory.null_system.backgrounds, axis=1)
        return np.diff(np.round(letters * shares), prepend=0).astype(np.int64)

    def log_evalues(self, row: int, others: np.ndarray) -> np.ndarray:
        """NaN for a pair so biased that it needs shuffles."""
        # Seven numbers, two rows of at most a corner for each column and one more, and the counts.
        room = 7 + 2 * (self._filled.shape[1] + 1) + 2 * self._further.shape[2]
        size = max(_LAYOUT_SIZE // room, 1)
        layout = np.empty(min(size, len(others)) * room, np.int64)
        logs = np.empty(len(others))
        for start in range(0, len(others), size):
            batch = others[start : start + size]
            lay_out_rows(self._filled, self._starts, self._further, row, batch, layout)
            verdicts = self._statistics.of_alignments(self._letters, layout, len(batch)).T
            biased = needs_shuffles(*verdicts[[LAMBDA_KEPT, FIRST_LENGTH, SECOND_LENGTH]])
            by_formula = verdicts[UNADJUSTED] + verdicts[SHIFT]
            logs[start : start + size] = np.where(biased, math.nan, by_formula)
        return logs

    def scores(self, row: int) -> np.ndarray:
        """Of the best run of columns with each row, in the user's units."""
        return self._scorer.scores(row) * float(self._theory.system.unit)

    def bounds_for_any_letters(
        self, row: int, others: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Below the log E-values of these scores, whatever the sequences are made of."""
        first_lengths, second_lengths = self._lengths
        scores = np.maximum(scores, self._statistics.law.unit)  # none is judged as less than a step
        unadjusted = self._statistics.unadjusted(scores, first_lengths[row], second_lengths[others])
        return unadjusted - self._statistics.most_gain(scores) - _ROUNDING

    def bounds_for_their_letters(
        self, row: int, others: np.ndarray, scores: np.ndarray
    ) -> np.ndarray:
        """Closer below them, but slower. Only the letters of the aligned parts are left open."""
        pairs = np.column_stack([np.full(len(others), row), others])
        formulas = self._statistics.of_counts(scores, pairs, *self._counts)
        return formulas[:, UNADJUSTED] + lowest_shifts(formulas) - _ROUNDING

    @cached_property
    def _lengths(self) -> np.ndarray:
        """The letters that can align in each sequence, as the first of a pair and as the second."""
        rows = np.arange(len(self._filled))
        pairs = np.column_stack([rows, rows])
        formulas = self._statistics.of_counts(np.zeros(len(rows)), pairs, *self._counts)
        return formulas.T[[FIRST_LENGTH, SECOND_LENGTH]]

    @cached_property
    def _scorer(self) -> RowScorer:
        filled = self._filled.view(bool)
        codes = np.full(filled.shape, GAP_CODE, np.uint8)
        codes[filled] = self._letters
        owners = np.nonzero(filled.T)[1].astype(np.uint32)
        starts = np.cumsum([0, *filled.sum(axis=0)])
        columns = Columns(np.ascontiguousarray(codes.T), owners, starts)
        return RowScorer(self._theory.system.matrix, self._theory.system.gaps, columns)
