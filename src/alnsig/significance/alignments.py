"""From one of Biopython's alignments to its annotations, once it is sure who scored it."""

import copy
from collections.abc import Sequence

import numpy as np
from Bio.Align import Alignment, PairwiseAligner

from alnsig._errors import AlnsigError
from alnsig.scoring import aligners
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.pair_codes import codes_by_identity
from alnsig.scoring.paths import gap_cost, path_score
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.symbols import Text, text_of
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.annotations import Annotations, from_tail
from alnsig.significance.judges import Options, judge_for
from alnsig.significance.pairs import PairJudge, is_past_the_formula
from alnsig.statistics.pair_kernels import PATH_SCORE

_WRONG_ALIGNER = "pass the aligner that made it"
_BATCH = 512


def annotate_all(alignments: Sequence[Alignment], aligner: Aligner, options: Options) -> None:
    """Nothing is annotated unless all can be."""
    pairs = [[text_of(sequence) for sequence in alignment.sequences] for alignment in alignments]
    found: list[Annotations | None] = []
    for at in range(0, len(pairs), _BATCH):
        found += _in_one_call(
            alignments[at : at + _BATCH], pairs[at : at + _BATCH], aligner, options
        )
    notes = [
        known or annotator_for(aligner, texts, options).annotations(alignment)
        for alignment, texts, known in zip(alignments, pairs, found, strict=True)
    ]
    for alignment, new in zip(alignments, notes, strict=True):
        alignment.annotations = {**getattr(alignment, "annotations", {}), **new}


def _in_one_call(
    alignments: Sequence[Alignment], pairs: list[list[Text]], aligner: Aligner, options: Options
) -> list[Annotations | None]:
    """The usual case, quickly: plain letters, one strand, a Gumbel law. The rest get None."""
    found: list[Annotations | None] = [None] * len(pairs)
    texts = [text for pair in pairs for text in pair if isinstance(text, str)]
    usual = options.composition and not options.exact and len(texts) == 2 * len(pairs)
    if not usual or aligners.needs_biopython(aligner):
        return found
    letters, by_identity = "".join(texts), aligners.scores_by_identity(aligner)
    # Such an aligner's alphabet depends on each pair, and it tells a from A and U from T.
    is_dna = by_identity and options.background is None and aligners.is_plain_dna(letters)
    if by_identity and not is_dna and (len(pairs) > 1 or not letters.isupper() or "U" in letters):
        return (
            found
            if len(pairs) == 1
            else [
                _in_one_call([alignment], [pair], aligner, options)[0]
                for alignment, pair in zip(alignments, pairs, strict=True)
            ]
        )
    judge, layout = judge_for(aligner, texts, options), list[int]()
    if judge.law is None:
        return found
    try:
        codes = judge.encoder.encode(letters, "a sequence")
    except AlnsigError:
        return found
    for alignment, (first, second) in zip(alignments, pairs, strict=True):
        rows, columns = alignment.coordinates.tolist()
        layout += len(first), len(second), len(rows), *rows, *columns
    for at, verdict in enumerate(
        judge.statistics.of_alignments(codes, layout, len(pairs)).tolist()
    ):
        score = getattr(alignments[at], "score", verdict[PATH_SCORE])
        if (
            abs(score - verdict[PATH_SCORE]) <= 1e-9 * abs(score)
            and score > 0
            and not is_past_the_formula(verdict)
        ):
            found[at] = judge.of_verdict(score, verdict, options.db_size)
    return found


def annotator_for(aligner: Aligner, texts: list[Text], options: Options) -> "Annotator":
    if (reason := aligners.needs_biopython(aligner)) and not (options.exact or options.law):
        return _SlowAnnotator(texts, options, aligner, reason)
    return _FastAnnotator(texts, options, aligner, judge_for(aligner, texts, options))


class Annotator:
    """Annotates any number of alignments of one pair of sequences."""

    def __init__(self, texts: list[Text], options: Options) -> None:
        self._texts, self._options = texts, options
        self._known: dict[tuple, Annotations] = {}  # equally good alignments can be very many

    def __call__(self, alignment: Alignment) -> Alignment:
        alignment.annotations = {
            **getattr(alignment, "annotations", {}),
            **self.annotations(alignment),
        }
        return alignment

    def annotations(self, alignment: Alignment) -> Annotations:
        coordinates, texts = np.array(alignment.coordinates), list(self._texts)
        for row, text in enumerate(texts):
            if coordinates.size and coordinates[row, 0] > coordinates[row, -1]:
                texts[row], coordinates[row] = (
                    reverse_complement(str(text)),
                    len(text) - coordinates[row],
                )
        return self._annotations(texts, coordinates, getattr(alignment, "score", None))

    def _annotations(
        self, texts: list[Text], coordinates: np.ndarray, score: float | None
    ) -> Annotations:
        raise NotImplementedError


class _FastAnnotator(Annotator):
    def __init__(
        self, texts: list[Text], options: Options, aligner: Aligner, judge: PairJudge
    ) -> None:
        super().__init__(texts, options)
        self._judge, self._fogsaa = judge, getattr(aligner, "mode", None) == "fogsaa"
        # A copy, since alignments may be taken after the aligner has changed.
        self._by_identity = copy.copy(aligner) if aligners.scores_by_identity(aligner) else None

    def _annotations(
        self, texts: list[Text], coordinates: np.ndarray, score: float | None
    ) -> Annotations:
        judge, system, db_size = self._judge, self._judge.system, self._options.db_size
        if not all(texts):
            raise AlnsigError("a sequence is empty")
        whole = [[0, len(text)] for text in texts]
        if system.ends and (not coordinates.size or coordinates[:, [0, -1]].tolist() != whole):
            raise AlnsigError(
                f"the alignment does not span both sequences, as {system} does: {_WRONG_ALIGNER}"
            )
        shuffles_symbols = self._by_identity and judge.law is None and judge.composition
        places = zip(texts, ("the first sequence", "the second sequence"), strict=True)
        codes = [] if shuffles_symbols else [judge.encoder.encode(*place) for place in places]
        rescored = self._checked_score(texts, codes, coordinates, score)
        score = rescored if score is None or judge.law is None else score
        ends = coordinates[:, [0, -1]].ravel() if coordinates.size and judge.law else ()
        key = score, *texts, *ends
        if key in self._known:
            return self._known[key]
        if not shuffles_symbols:
            notes = judge.of_sequences(score, codes[0], codes[1], coordinates, db_size)
        elif pair := codes_by_identity(system, self._by_identity, *texts):
            notes = judge.of_codes(score, pair, db_size)
        else:
            reason = "the sequences share hundreds of different symbols"
            notes = _by_biopython(self._by_identity, reason, texts, score, self._options)
        return self._known.setdefault(key, notes)

    def _checked_score(
        self,
        texts: list[Text],
        codes: list[np.ndarray],
        coordinates: np.ndarray,
        score: float | None,
    ) -> float:
        system = self._judge.system
        cost = gap_cost(system.gaps, coordinates, system.ends)
        if cost >= FORBIDDEN:
            raise AlnsigError(
                "the alignment has a gap that the aligner forbids, so its score means nothing; "
                "sequences of different lengths need finite gap scores, at least at their ends"
            )
        if self._by_identity:
            rescored = aligners.matching_score(self._by_identity, texts[0], texts[1], coordinates)
            rescored -= system.in_user_units(cost)
        else:
            level = path_score(
                system.matrix, system.gaps, codes[0], codes[1], coordinates, system.ends
            )
            rescored = system.in_user_units(level)
        if score is not None and abs(score - rescored) > 1e-6 * (abs(score) + 1):
            # Only fine lattices come from rounding, which moves each column by half a step at most.
            rounded = np.abs(system.matrix).max() >= 100 and coordinates.size
            slack = float(system.unit) * np.ptp(coordinates, axis=1).sum() / 2 if rounded else 0
            # FOGSAA's traceback is not always that of its score, which is then the one that counts.
            if self._fogsaa:
                return score
            if abs(score - rescored) > slack:
                raise AlnsigError(
                    f"the alignment's score is {score:g}, but {system} gives it {rescored:g}: "
                    + _WRONG_ALIGNER
                )
        return rescored


class _SlowAnnotator(Annotator):
    def __init__(
        self, texts: list[Text], options: Options, aligner: PairwiseAligner, reason: str
    ) -> None:
        super().__init__(texts, options)
        self._aligner, self._reason = aligner, reason

    def _annotations(
        self, texts: list[Text], coordinates: np.ndarray, score: float | None
    ) -> Annotations:
        key = score, *texts
        if key not in self._known:
            best = aligners.biopython_score(self._aligner, *texts)
            if score is None or abs(score - best) > 1e-6 * (abs(best) + 1):
                raise AlnsigError(
                    f"the alignment's score is {score}, but the aligner gives the pair {best:g}: "
                    + _WRONG_ALIGNER
                )
            self._known[key] = _by_biopython(
                self._aligner, self._reason, texts, score, self._options
            )
        return self._known[key]


def _by_biopython(
    aligner: PairwiseAligner, reason: str, texts: list[Text], score: float, options: Options
) -> Annotations:
    from alnsig.estimation.tails import biopython_tail as slow

    draw = slow.shuffles_of(*texts)
    if not options.composition:
        system = scoring_of(aligners.without_gap_scores(aligner), options.background, texts)
        draw = slow.random_pairs(system, len(texts[0]), len(texts[1]))
    tail = slow.biopython_tail(aligner, reason, draw, options.seed)
    return from_tail(tail, round(score / slow.UNIT), options.db_size)
