"""From an alignment as drawn to its score and annotations."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._errors import AlnsigError, warn
from alnsig.scoring import aligners
from alnsig.scoring.pair_codes import codes_by_identity
from alnsig.scoring.paths import step_cost
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.symbols import Text, joined
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.annotations import Annotations, from_tail
from alnsig.significance.drawn import Drawn, StepScores, joined_steps, score_as_drawn
from alnsig.significance.judges import Options, judge_for
from alnsig.significance.pairs import is_past_the_formula
from alnsig.statistics.pair_kernels import PATH_SCORE

Judged = tuple[float, Annotations]  # the score as drawn, and what is said of it

_WRONG_ALIGNER = "pass the aligner that made it"
_BATCH = 512


def judge_all(pairs: Sequence[Drawn], aligner: Aligner, options: Options) -> list[Judged]:
    found: list[Judged | None] = []
    for at in range(0, len(pairs), _BATCH):
        found += _in_one_call(pairs[at : at + _BATCH], aligner, options)
    return [
        known or Annotator(aligner, pair.texts, options)(pair)
        for pair, known in zip(pairs, found, strict=True)
    ]


def is_scored_as_encoded(aligner: Aligner, letters: str) -> bool:
    """A match/mismatch aligner tells a from A and U from T, and the encoder does not."""
    if aligners.needs_biopython(aligner):
        return False
    return not aligners.scores_by_identity(aligner) or (letters.isupper() and "U" not in letters)


def _in_one_call(pairs: Sequence[Drawn], aligner: Aligner, options: Options) -> list[Judged | None]:
    """The usual case, quickly: whole sequences of letters, and a Gumbel law. The rest get None."""
    found: list[Judged | None] = [None] * len(pairs)
    texts = [text for pair in pairs for text in pair.texts if isinstance(text, str)]
    if not options.composition or options.exact or len(texts) < 2 * len(pairs):
        return found
    letters = "".join(texts)
    if len(pairs) > 1 and aligners.scores_by_identity(aligner):
        shared = options.background is None and aligners.is_plain_dna(letters)
        if not shared:  # such an aligner's alphabet depends on each pair
            return [_in_one_call([pair], aligner, options)[0] for pair in pairs]
    if not is_scored_as_encoded(aligner, letters):
        return found
    judge, layout = judge_for(aligner, texts, options), list[int]()
    if judge.law is None:
        return found
    try:
        codes = judge.encoder.encode(letters, "a sequence")
    except AlnsigError:
        return found
    start = 0
    for (first, second), (rows, columns), *_ in pairs:
        middle = start + len(first)
        layout += start, middle, middle, middle + len(second), len(rows), *rows, *columns
        start = middle + len(second)
    verdicts = judge.statistics.of_alignments(codes, layout, len(pairs)).tolist()
    for at, (pair, verdict) in enumerate(zip(pairs, verdicts, strict=True)):
        score = verdict[PATH_SCORE] if pair.claimed_score is None else pair.claimed_score
        agrees = abs(score - verdict[PATH_SCORE]) <= 1e-9 * score
        if agrees and score > 0 and pair.is_whole and not is_past_the_formula(verdict):
            found[at] = score, judge.of_verdict(score, verdict, options.db_size)
    return found


class Annotator:
    """Judges any number of alignments of one pair of sequences."""

    def __init__(self, aligner: Aligner, texts: Sequence[Text], options: Options) -> None:
        self._options, self._reason = options, aligners.needs_biopython(aligner)
        # A copy, since alignments may be taken after the aligner has changed.
        self._aligner = aligner if self._reason else copy.copy(aligner)
        self._by_identity = aligners.scores_by_identity(aligner)
        by_biopython = self._reason and not (options.exact or options.law)
        self._judge = None if by_biopython else judge_for(aligner, texts, options)
        self._local = not self._judge.system.ends if self._judge else aligner.mode == "local"  # type: ignore[union-attr]
        self._known: dict[tuple, Annotations] = {}  # equally good alignments can be very many

    def __call__(self, pair: Drawn) -> Judged:
        if not all(pair.texts):
            raise AlnsigError("a sequence is empty")
        has_a_law = bool(self._judge and self._judge.law)
        if not has_a_law or self._options.exact:
            pair = _filled_in(pair, self._options.seed)
        coordinates = joined_steps(pair.corners)
        if not self._local:
            coordinates = self._from_end_to_end(pair, coordinates)
        score, spans = score_as_drawn(self._step_scores(pair.texts), coordinates, self._local)
        score = self._checked(score, pair, coordinates)
        key = score, pair.texts, pair.flanks, spans.tobytes() * has_a_law
        if key not in self._known:
            self._known[key] = self._annotations(score, pair, spans)
        return score, self._known[key]

    def _from_end_to_end(self, pair: Drawn, coordinates: np.ndarray) -> np.ndarray:
        """Overhangs that cost nothing are often left out, as in SAM."""
        (m, n), scores = map(len, pair.texts), self._step_scores(pair.texts)
        corners = [[0, 0], *coordinates.T.tolist(), [m, n]]
        for (i, j), (next_i, next_j) in (corners[:2], corners[-2:]):
            is_a_gap = (i == next_i) != (j == next_j)
            if (i, j) != (next_i, next_j) and not (is_a_gap and scores(i, j, next_i, next_j) == 0):
                raise AlnsigError(
                    "the alignment does not span both sequences, as this global aligner's do: "
                    f"{_WRONG_ALIGNER}, or a local one"
                )
        return joined_steps(np.array(corners).T.tolist())

    def _encoded(self, texts: Sequence[Text]) -> list[np.ndarray]:
        assert self._judge
        places = zip(texts, ("the first sequence", "the second sequence"), strict=True)
        return [self._judge.encoder.encode(*place) for place in places]

    def _step_scores(self, texts: Sequence[Text]) -> StepScores:
        aligner, lengths = self._aligner, (len(texts[0]), len(texts[1]))
        system = self._judge and self._judge.system
        codes = self._encoded(texts) if system and not self._by_identity else None

        def scores(i: int, j: int, next_i: int, next_j: int) -> np.ndarray:
            if i < next_i and j < next_j:
                if system and codes:
                    levels = system.matrix[codes[0][i:next_i], codes[1][j:next_j]]
                    return system.in_user_units(levels)
                return aligners.pair_scores(aligner, texts[0][i:next_i], texts[1][j:next_j])
            if not system:
                return np.array([aligners.gap_score(aligner, (i, j), (next_i, next_j), lengths)])
            cost = step_cost(system.gaps, system.ends, (i, j), (next_i, next_j), lengths)
            return np.array([-system.in_user_units(cost) if cost < FORBIDDEN else -math.inf])

        return scores

    def _checked(self, score: float, pair: Drawn, coordinates: np.ndarray) -> float:
        """The score to judge: the aligner's own, if the one as drawn bears it out."""
        claimed, system = pair.claimed_score, self._judge and self._judge.system
        if score == -math.inf:
            raise AlnsigError(
                "the alignment has a gap that the aligner forbids, so its score means nothing; "
                "sequences of different lengths need finite gap scores, at least at their ends"
            )
        score = round(score, 9)
        if claimed is None or abs(claimed - score) <= 1e-6 * (abs(score) + 1):
            return score
        # FOGSAA's traceback is not always that of its score, which is then the one that counts.
        if getattr(self._aligner, "mode", None) == "fogsaa":
            return claimed
        # Only fine lattices come from rounding, which moves each column by half a step at most.
        rounded = system and np.abs(system.matrix).max() >= 100
        slack = float(system.unit) * np.diff(coordinates).sum() / 2 if system and rounded else 0
        if abs(claimed - score) <= slack:
            return score
        scorer = system or "the aligner"
        message = f"the alignment's score is {claimed:g}, but {scorer} gives it {score:g}"
        if pair.must_match:
            raise AlnsigError(f"{message}: {_WRONG_ALIGNER}")
        warn(f"{message}, which is the score that is judged")
        return score

    def _annotations(self, score: float, pair: Drawn, spans: np.ndarray) -> Annotations:
        judge, options, reason = self._judge, self._options, self._reason
        if judge and not (self._by_identity and judge.law is None and judge.composition):
            first, second = self._encoded(pair.texts)
            unknown = sum(pair.flanks[0]), sum(pair.flanks[1])
            return judge.of_sequences(score, first, second, spans, options.db_size, 1, unknown)
        if judge and (codes := codes_by_identity(judge.system, self._aligner, *pair.texts)):
            return judge.of_codes(score, codes, options.db_size)
        reason = reason or "the sequences share hundreds of different symbols"
        return _by_biopython(self._aligner, reason, pair.texts, score, options)


def _filled_in(pair: Drawn, seed: int) -> Drawn:
    """Shuffles need every letter, so unknown ones are drawn from the known."""
    if pair.is_whole:
        return pair
    rng, texts, corners = np.random.default_rng(seed), [], []
    for text, places, (before, after) in zip(pair.texts, pair.corners, pair.flanks, strict=True):
        drawn = [text[at] for at in rng.integers(len(text), size=before + after).tolist()]
        texts.append(joined([*drawn[:before], *text, *drawn[before:]]))
        corners.append([before + at for at in places])
    return Drawn((texts[0], texts[1]), corners)


def _by_biopython(
    aligner: PairwiseAligner, reason: str, texts: Sequence[Text], score: float, options: Options
) -> Annotations:
    from alnsig.estimation.tails import biopython_tail as slow

    draw = slow.shuffles_of(*texts)
    if not options.composition:
        system = scoring_of(aligners.without_gap_scores(aligner), options.background, texts)
        draw = slow.random_pairs(system, len(texts[0]), len(texts[1]))
    tail = slow.biopython_tail(aligner, reason, draw, options.seed)
    return from_tail(tail, round(score / slow.UNIT), options.db_size)
