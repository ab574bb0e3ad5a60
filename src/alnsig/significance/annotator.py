"""From alignments as the user gave them to `Pair`s, and through the aligner's null to verdicts."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring import aligners
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.symbols import Text, joined
from alnsig.scoring.system import Aligner, with_ends_swapped
from alnsig.significance.aligned_rows import WHOLE, AlignedRows
from alnsig.significance.aligner_nulls import null_of_aligner, watch_of
from alnsig.significance.drawn_scores import DrawnScorer, encode_both
from alnsig.significance.independence import Letters, known_codes, known_letters
from alnsig.significance.letter_case import respelled
from alnsig.significance.matrix_strand import on_matrix_strand
from alnsig.significance.null import Null, NullOptions
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import count_letters

_BATCH = 512  # pairs in one call of the kernel; more would gain nothing, and take memory
_SAME_SCORE = 1e-9  # scores that differ by less than this share are the same
_NO_CODES = np.empty(0, np.uint8)


class Judged(NamedTuple):
    verdict: Verdict
    encoder: Encoder | None  # of the scoring, by which writers later show the alignment


def judge_all(
    alignments: Sequence[AlignedRows], aligner: Aligner, options: NullOptions
) -> list[Judged]:
    if aligners.scores_by_identity(aligner) and not options.mask:
        alignments = [respelled(aligner, rows) for rows in alignments]
    alignments = [on_matrix_strand(rows, aligner, options) for rows in alignments]
    found: list[Judged | None] = []
    for at in range(0, len(alignments), _BATCH):
        found += _in_one_call(alignments[at : at + _BATCH], aligner, options)
    all_judged = [
        judged or Annotator(aligner, rows.texts, options, rows.minus).judge_unwatched(rows)
        for rows, judged in zip(alignments, found, strict=True)
    ]
    if not options.real_sample:
        watch_of(aligner).see(
            len(alignments), lambda at: _letters(alignments[at], all_judged[at], aligner, options)
        )
    return all_judged


def _letters(
    rows: AlignedRows, judged: Judged, aligner: Aligner, options: NullOptions
) -> Letters | None:
    """Those whose independence matters: none that are masked, nor any of a flagged pair."""
    if judged.verdict.biased:
        return None
    encoder, null = null_of_aligner(aligner, rows.texts, options)
    if encoder and options.mask:
        masked = encode_both(encoder, rows.texts)
        first, second = (known_codes(codes, encoder.unknown) for codes in masked)
    else:
        first, second = map(known_letters, rows.texts)
    return Letters(first, second, repeats_are_discounted=null.discounts_repeats)


class Annotator:
    """Judges any number of alignments of one pair of sequences, under any law."""

    def __init__(
        self, aligner: Aligner, texts: Sequence[Text], options: NullOptions, minus: bool
    ) -> None:
        on_its_strand = with_ends_swapped(aligner) if minus else aligner
        self._encoder, self._null = null_of_aligner(on_its_strand, texts, options)
        self._shown_by = null_of_aligner(aligner, texts, options._replace(mask=None)).encoder
        self._options = options
        if self._encoder:  # alignments may be taken after the aligner has changed
            on_its_strand = copy.copy(on_its_strand)
        self._aligner = on_its_strand
        self._scorer = DrawnScorer(on_its_strand, self._encoder)
        # Simple repeats are discounted column by column. Otherwise an alignment's ends will do.
        law = self._null.calibration
        self._needs_columns = law is not None and law.scoring.molecule == "nucleotide"
        self._verdicts: dict[tuple, Verdict] = {}  # equally good alignments can be very many
        self._watch = None if options.real_sample else watch_of(aligner)

    def judge(self, rows: AlignedRows) -> Judged:
        judged = self.judge_unwatched(rows)
        if self._watch:
            self._watch.see(1, lambda _: _letters(rows, judged, self._aligner, self._options))
            self._watch = None  # further alignments are of the same pair
        return judged

    def judge_unwatched(self, rows: AlignedRows) -> Judged:
        """Without testing whether the letters are independent."""
        if not all(rows.texts):
            raise AlnsigError("a sequence is empty")
        if self._null.needs_whole_sequences and not self._null.takes_unknown_flanks:
            rows = _with_flanks_filled(rows, self._options.seed)
        if self._options.mask:  # the aligner's own score is of the unmasked letters
            rows = rows._replace(claimed_score=None)
        drawn = self._scorer.score(rows)
        corners = np.array(rows.corners) if self._needs_columns else drawn.ends
        key = drawn.score, rows.texts, rows.flanks, corners.tobytes()
        if key not in self._verdicts:
            (self._verdicts[key],) = self._null.judge([self._pair(rows, corners, drawn.score)])
        return Judged(self._verdicts[key], self._shown_by)

    def _pair(self, rows: AlignedRows, corners: np.ndarray, score: float) -> Pair:
        pair = Pair(_NO_CODES, _NO_CODES, corners.tolist(), score, texts=rows.texts)
        if not self._encoder or self._null.compares_texts:
            return pair
        first, second = encode_both(self._encoder, rows.texts)
        for side, codes in enumerate((first, second)):
            counts = count_letters(codes, len(self._encoder.system.alphabet))
            self._null.warn_if_foreign(counts, side)
        unseen = None if rows.is_whole else np.array([self._flank(rows, side) for side in (0, 1)])
        return pair._replace(first=first, second=second, unseen=unseen)

    def _flank(self, rows: AlignedRows, side: int) -> np.ndarray:
        """The counts of a row's further letters. Unknown ones are taken to be the background's."""
        assert self._encoder
        system, letters = self._encoder.system, rows.flank_letters[side]
        if letters is None:
            if self._null.calibration:
                system = system.with_background(self._null.calibration.scoring.background)
            shares_before = np.cumsum([0, *system.backgrounds[side]])
            return np.diff(np.round(sum(rows.flanks[side]) * shares_before)).astype(int)
        place = f"the {('first', 'second')[side]} sequence's different letters ({''.join(letters)})"
        codes = self._encoder.encode("".join(letters), place)
        return np.bincount(codes, list(letters.values()), len(system.alphabet)).astype(int)


def _with_flanks_filled(rows: AlignedRows, seed: int) -> AlignedRows:
    """With letters in random order for the flanks. Unknown ones are drawn from the known."""
    if rows.is_whole:
        return rows
    rng = np.random.default_rng(seed)
    texts, corners = [], []
    for side, text in enumerate(rows.texts):
        before, after = rows.flanks[side]
        if letters := rows.flank_letters[side]:
            drawn = rng.permutation(list(letters.elements())).tolist()
        else:
            drawn = [text[at] for at in rng.integers(len(text), size=before + after).tolist()]
        texts.append(joined([*drawn[:before], *text, *drawn[before:]]))
        corners.append([before + place for place in rows.corners[side]])
    return AlignedRows((texts[0], texts[1]), corners)


def _in_one_call(
    alignments: Sequence[AlignedRows], aligner: Aligner, options: NullOptions
) -> list[Judged | None]:
    """What an `Annotator` would give, but quickly, for the usual case. The rest get None.

    The usual case is whole sequences of letters under a null that scores the columns too.
    """
    none: list[Judged | None] = [None] * len(alignments)
    texts = [text for rows in alignments for text in rows.texts if isinstance(text, str)]
    if not options.composition or len(texts) < 2 * len(alignments):
        return none
    if any(rows.flanks != WHOLE for rows in alignments):
        return none
    letters = "".join(texts)
    if len(alignments) > 1 and aligners.scores_by_identity(aligner):
        # Such an aligner's alphabet depends on each pair, unless all are plain DNA.
        share_an_alphabet = options.background is None and aligners.is_plain_dna(letters)
        if not share_an_alphabet:
            return [_in_one_call([rows], aligner, options)[0] for rows in alignments]
    scorer = null_for_columns(aligner, texts, options)
    if scorer is None:
        return none
    encoder, null = scorer
    try:
        codes = encoder.encode(letters, "a sequence")
    except AlnsigError:  # an `Annotator` will say where
        return none
    verdicts = null.judge(_pairs_in(codes, alignments))
    return [
        Judged(verdict, encoder) if _is_as_claimed(verdict.score, rows.claimed_score) else None
        for rows, verdict in zip(alignments, verdicts, strict=True)
    ]


def null_for_columns(
    aligner: Aligner, texts: Sequence[Text], options: NullOptions
) -> tuple[Encoder, Null] | None:
    """The aligner's encoder and null, if that can score and judge columns in bulk."""
    if options.mask:  # tantan must see each sequence whole, and by itself
        return None
    encoder, null = null_of_aligner(aligner, texts, options)
    if encoder is None or not null.scores_columns:
        return None
    # Past the largest alphabet, symbols share codes, and a match/mismatch aligner tells them apart.
    if encoder.system.symbols and aligners.scores_by_identity(aligner):
        return None
    return encoder, null


def _pairs_in(codes: np.ndarray, alignments: Sequence[AlignedRows]) -> list[Pair]:
    """`codes` has all their sequences, end to end."""
    pairs, start = [], 0
    for rows in alignments:
        middle = start + len(rows.texts[0])
        end = middle + len(rows.texts[1])
        pairs.append(Pair(codes[start:middle], codes[middle:end], rows.corners))
        start = end
    return pairs


def _is_as_claimed(score: float, claimed: float | None) -> bool:
    """The kernel gives NaN for a path that it cannot follow."""
    return score > 0 and (claimed is None or abs(claimed - score) <= _SAME_SCORE * claimed)
