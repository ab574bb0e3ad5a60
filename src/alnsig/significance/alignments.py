"""From an alignment as drawn to its score and annotations."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._errors import AlnsigError, warn
from alnsig.scoring import aligners
from alnsig.scoring.pair_codes import codes_by_identity
from alnsig.scoring.paths import StepScores, joined_steps, score_as_drawn, step_cost
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.symbols import Text, joined
from alnsig.scoring.system import Aligner, scoring_of, with_ends_swapped
from alnsig.significance.drawn import Drawn
from alnsig.significance.remembered import Options, theory_for
from alnsig.significance.theory import Pair, Theory
from alnsig.significance.verdicts import Verdict, verdict_of_tail

_WRONG_ALIGNER = "pass the aligner that made it"
_BATCH = 512


def judge_all(pairs: Sequence[Drawn], aligner: Aligner, options: Options) -> list[Verdict]:
    found: list[Verdict | None] = []
    for at in range(0, len(pairs), _BATCH):
        found += _in_one_call(pairs[at : at + _BATCH], aligner, options)
    return [
        known or Annotator(aligner, pair.texts, options, pair.minus)(pair)
        for pair, known in zip(pairs, found, strict=True)
    ]


def is_scored_as_encoded(aligner: Aligner, letters: str) -> bool:
    """A match/mismatch aligner tells a from A and U from T, and the encoder does not."""
    if aligners.needs_biopython(aligner):
        return False
    return not aligners.scores_by_identity(aligner) or (letters.isupper() and "U" not in letters)


def _in_one_call(
    pairs: Sequence[Drawn], aligner: Aligner, options: Options
) -> list[Verdict | None]:
    """The usual case, quickly: whole sequences of letters, and a Gumbel law. The rest get None."""
    found: list[Verdict | None] = [None] * len(pairs)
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
    theory = theory_for(aligner, texts, options)
    if theory.law is None or not all(pair.is_whole for pair in pairs):
        return found
    try:
        codes, start, encoded = theory.encoder.encode(letters, "a sequence"), 0, []
    except AlnsigError:
        return found
    for (first, second), corners, *_ in pairs:
        middle = start + len(first)
        encoded.append(Pair(codes[start:middle], codes[middle : middle + len(second)], corners))
        start = middle + len(second)
    for at, verdict in enumerate(theory.judge(encoded)):
        score = pairs[at].claimed_score
        if verdict.score > 0 and (score is None or abs(score - verdict.score) <= 1e-9 * score):
            found[at] = verdict
    return found


class Annotator:
    """Judges any number of alignments of one pair of sequences."""

    def __init__(
        self, aligner: Aligner, texts: Sequence[Text], options: Options, minus: bool
    ) -> None:
        given, aligner = aligner, with_ends_swapped(aligner) if minus else aligner
        self._options, self._reason = options, aligners.needs_biopython(aligner)
        # A copy, since alignments may be taken after the aligner has changed.
        self._aligner = aligner if self._reason else copy.copy(aligner)
        self._by_identity = aligners.scores_by_identity(aligner)
        by_biopython = self._reason and not (options.exact or options.law)
        self._theory = None if by_biopython else theory_for(aligner, texts, options)
        self._local = not self._theory.system.ends if self._theory else aligner.mode == "local"  # type: ignore[union-attr]
        self._encoder = theory_for(given, texts, options).encoder if self._theory else None
        self._known: dict[tuple, Verdict] = {}  # equally good alignments can be very many

    def __call__(self, pair: Drawn) -> Verdict:
        if not all(pair.texts):
            raise AlnsigError("a sequence is empty")
        has_a_law = bool(self._theory and self._theory.law)
        if not has_a_law or self._options.exact:
            pair = _filled_in(pair, self._options.seed)
        coordinates = joined_steps(pair.corners)
        if not self._local:
            coordinates = self._from_end_to_end(pair, coordinates)
        score, spans = score_as_drawn(self._step_scores(pair.texts), coordinates, self._local)
        score = self._checked(score, pair, coordinates)
        key = score, pair.texts, pair.flanks, spans.tobytes() * has_a_law
        if key not in self._known:
            self._known[key] = self._verdict(score, pair, spans)
        return self._known[key]._replace(encoder=self._encoder)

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
        assert self._theory
        places = zip(texts, ("the first sequence", "the second sequence"), strict=True)
        return [self._theory.encoder.encode(*place) for place in places]

    def _step_scores(self, texts: Sequence[Text]) -> StepScores:
        aligner, lengths = self._aligner, (len(texts[0]), len(texts[1]))
        system = self._theory and self._theory.system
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
        """The score to theory: the aligner's own, if the one as drawn bears it out."""
        claimed, system = pair.claimed_score, self._theory and self._theory.system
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

    def _verdict(self, score: float, pair: Drawn, spans: np.ndarray) -> Verdict:
        theory, reason = self._theory, self._reason
        if theory and not (self._by_identity and theory.law is None and theory.composition):
            first, second = self._encoded(pair.texts)
            theory.warn_if_foreign(first, second)
            unseen = np.array([_flank_counts(theory, pair, row) for row in (0, 1)])
            return theory.judge([Pair(first, second, spans.tolist(), score, unseen)])[0]
        if theory and (codes := codes_by_identity(theory.system, self._aligner, *pair.texts)):
            verdict, lengths = theory.judge_symbols(score, codes), pair.lengths
            return theory.exactly(verdict, codes.model, *lengths) if theory.exact else verdict
        reason = reason or "the sequences share hundreds of different symbols"
        return _by_biopython(self._aligner, reason, pair.texts, score, self._options)


def _flank_counts(theory: Theory, pair: Drawn, row: int) -> np.ndarray:
    """By row of the matrix. Letters that are not known are taken to be like the background."""
    letters = pair.flank_letters[row]
    if letters is None:
        shares = np.cumsum([0, *theory.null_system.backgrounds[row]])
        return np.diff(np.round(sum(pair.flanks[row]) * shares)).astype(int)
    place = f"the {('first', 'second')[row]} sequence's different letters ({''.join(letters)})"
    codes = theory.encoder.encode("".join(letters), place)
    counts = np.bincount(codes, list(letters.values()), len(theory.system.alphabet))
    return counts.astype(int)


def _filled_in(pair: Drawn, seed: int) -> Drawn:
    """Shuffles need every letter, so unknown ones are drawn from the known."""
    if pair.is_whole:
        return pair
    rng, texts, corners = np.random.default_rng(seed), [], []
    for row, text in enumerate(pair.texts):
        (before, after), places = pair.flanks[row], pair.corners[row]
        if letters := pair.flank_letters[row]:
            drawn = rng.permutation(list(letters.elements())).tolist()
        else:
            drawn = [text[at] for at in rng.integers(len(text), size=before + after).tolist()]
        texts.append(joined([*drawn[:before], *text, *drawn[before:]]))
        corners.append([before + at for at in places])
    return Drawn((texts[0], texts[1]), corners)


def _by_biopython(
    aligner: PairwiseAligner, reason: str, texts: Sequence[Text], score: float, options: Options
) -> Verdict:
    from alnsig.estimation.tails import biopython_tail as slow

    draw = slow.shuffles_of(*texts)
    if not options.composition:
        system = scoring_of(aligners.without_gap_scores(aligner), options.background, texts)
        draw = slow.random_pairs(system, len(texts[0]), len(texts[1]))
    tail = slow.biopython_tail(aligner, reason, draw, options.seed)
    return verdict_of_tail(score, tail, round(score / slow.UNIT))
