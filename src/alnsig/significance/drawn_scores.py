"""The score of an alignment as it is drawn, which may not be the best one of its sequences."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.scoring import aligners
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.masking import MaskingEncoder
from alnsig.scoring.paths import StepScores, joined_steps, score_as_drawn, step_cost
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.symbols import Text
from alnsig.scoring.system import Aligner
from alnsig.significance.aligned_rows import AlignedRows

_WRONG_ALIGNER = "pass the aligner that made it"
_DECIMALS = 9  # a sum of floats has noise beyond these
_SAME_SCORE = 1e-6  # scores that differ by less than this share are the same
_ROUNDED_FROM = 100  # steps; only a matrix whose scores were rounded has so fine a lattice


class DrawnScore(NamedTuple):
    score: float  # in the user's units
    ends: np.ndarray  # a row for each sequence: where the columns that were scored start and end


def encode_both(encoder: Encoder, texts: Sequence[Text]) -> tuple[np.ndarray, np.ndarray]:
    first, second = texts
    return encoder.encode(first, "the first sequence"), encoder.encode(
        second, "the second sequence"
    )


class DrawnScorer:
    """A local aligner takes the best-scoring run of the columns, and a global one all of them."""

    def __init__(self, aligner: Aligner, encoder: Encoder | None) -> None:
        """Without an `encoder`, the aligner's own matrix and gap function are asked."""
        self._aligner = aligner
        self._encoder = encoder
        self._system = encoder.system if encoder else None
        self._local = not self._system.ends if self._system else aligner.mode == "local"  # type: ignore[union-attr]

    def score(self, rows: AlignedRows) -> DrawnScore:
        step_scores = self._step_scores(rows.texts)
        coordinates = joined_steps(rows.corners)
        if not self._local:
            coordinates = _from_end_to_end(coordinates, rows.texts, step_scores)
        score, ends = score_as_drawn(step_scores, coordinates, self._local)
        if score == -math.inf:
            raise AlnsigError(
                "the alignment has a pair of letters or a gap that the aligner forbids, so its "
                "score means nothing; sequences of different lengths need finite gap scores, at "
                "least at their ends"
            )
        return DrawnScore(self._checked(round(score, _DECIMALS), rows, coordinates), ends)

    def _step_scores(self, texts: Sequence[Text]) -> StepScores:
        aligner, system = self._aligner, self._system
        first, second = texts
        lengths = len(first), len(second)
        codes = None
        is_masked = isinstance(self._encoder, MaskingEncoder)
        if self._encoder and (is_masked or not aligners.scores_by_identity(aligner)):
            codes = encode_both(self._encoder, texts)

        def of_letters(i: int, j: int, next_i: int, next_j: int) -> np.ndarray:
            if system and codes:
                return system.user_scores[codes[0][i:next_i], codes[1][j:next_j]]
            return aligners.pair_scores(aligner, first[i:next_i], second[j:next_j])

        def of_gap(start: tuple[int, int], stop: tuple[int, int]) -> float:
            if not system:
                return aligners.gap_score(aligner, start, stop, lengths)
            cost = step_cost(system.gaps, system.ends, start, stop, lengths)
            return -system.in_user_units(cost) if cost < FORBIDDEN else -math.inf

        def of_step(i: int, j: int, next_i: int, next_j: int) -> np.ndarray:
            if i < next_i and j < next_j:
                return of_letters(i, j, next_i, next_j)
            return np.array([of_gap((i, j), (next_i, next_j))])

        return of_step

    def _checked(self, score: float, rows: AlignedRows, coordinates: np.ndarray) -> float:
        """The score to judge, once it has been compared with the one that the aligner claims."""
        claimed = rows.claimed_score
        if claimed is None or abs(claimed - score) <= _SAME_SCORE * (abs(score) + 1):
            return score
        # FOGSAA's traceback is not always that of its score, which is then the one that counts.
        if getattr(self._aligner, "mode", None) == "fogsaa":
            return claimed
        if abs(claimed - score) <= self._rounding_error(coordinates):
            return score
        scorer = self._system or "the aligner"
        message = f"the alignment's score is {claimed:g}, but {scorer} gives it {score:g}"
        if rows.must_match:
            raise AlnsigError(f"{message}: {_WRONG_ALIGNER}")
        warn(f"{message}, which is the score that is judged")
        return score

    def _rounding_error(self, coordinates: np.ndarray) -> float:
        """The most that rounding the matrix could move the score: half a step for each letter."""
        if not self._system:
            return 0.0
        steps = self._system.matrix[np.isfinite(self._system.user_scores)]
        if np.abs(steps).max(initial=0) < _ROUNDED_FROM:
            return 0.0
        return float(self._system.unit) * np.diff(coordinates).sum() / 2


def _from_end_to_end(
    coordinates: np.ndarray, texts: Sequence[Text], step_scores: StepScores
) -> np.ndarray:
    """With the overhangs that cost nothing, which are often left out, as in SAM."""
    corners = [[0, 0], *coordinates.T.tolist(), [len(text) for text in texts]]
    for (i, j), (next_i, next_j) in (corners[:2], corners[-2:]):
        if (i, j) == (next_i, next_j):
            continue
        is_a_gap = i == next_i or j == next_j
        if not is_a_gap or step_scores(i, j, next_i, next_j) != 0:
            raise AlnsigError(
                "the alignment does not span both sequences, as this global aligner's do: "
                f"{_WRONG_ALIGNER}, or a local one"
            )
    return joined_steps(np.array(corners).T.tolist())
