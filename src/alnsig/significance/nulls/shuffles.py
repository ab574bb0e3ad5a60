"""Shuffles, for scores that have no Gumbel law: the same two sequences, one shuffled."""

import copy
import math
from collections.abc import Sequence

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig.estimation.tails.exact import checked_level
from alnsig.scoring import aligners
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.pair_codes import PairCodes, codes_by_identity, pair_codes
from alnsig.scoring.value import Scoring
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.biopython import BiopythonNull
from alnsig.significance.nulls.random_pairs import RandomPairsNull
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict, verdict_of_tail
from alnsig.statistics.fitted_tail import COUNTED, FittedTail
from alnsig.statistics.gapless_sums import GaplessSum

_SHUFFLES = 1024  # a p-value of 0.001 then has an error of about a third; more cost time
_SHUFFLES_IN_WINDOWS = 512  # fewer, since one search may meet hundreds of biased pairs
_LANES = 32  # shuffles are scored side by side, in multiples of this
_FIRST_CELLS = 2**23  # a smaller first round would save less time than a second round costs
_SHUFFLES_PER_Z_SQUARED = 48  # a z-score then has an error of about 0.15
_SURE_Z = 12.0  # beyond this, more shuffles cannot change the conclusion
_PILED_SHARE = 0.25  # if so many shuffles share the highest score, no curve fits them
_LEAST_SPREAD = 0.5  # in steps; shuffles may all score the same
_NORMAL_TAIL_NATS = 2.5  # a normal tail is at least exp(-z^2 / 2 - 2.5), up to z = 4.6


class ShuffleNull(RandomPairsNull):
    """Where only the lengths are known, there is nothing to shuffle, and random pairs serve."""

    def __init__(
        self,
        system: Scoring,
        options: NullOptions,
        caveat: str | None,
        aligner: PairwiseAligner | None = None,
    ) -> None:
        super().__init__(system, options, caveat)
        # A match/mismatch aligner compares any symbols at all, and has no alphabet to encode them.
        self._by_identity = copy.copy(aligner) if aligners.scores_by_identity(aligner) else None
        self.compares_texts = self._by_identity is not None

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        return [self._verdict(pair) for pair in pairs]

    def _verdict(self, pair: Pair) -> Verdict:
        assert pair.score is not None
        codes = self._codes(pair)
        if codes is None:
            reason = "the sequences share hundreds of different symbols"
            return BiopythonNull(self._by_identity, self._options, reason).judge([pair])[0]
        steps = checked_level(codes.model, pair.score, len(codes.first), len(codes.second))
        tail = shuffled_tail(codes, self._options.seed, steps)
        return verdict_of_tail(pair.score, tail, steps)

    def _codes(self, pair: Pair) -> PairCodes | None:
        """None if the pair has more symbols than the engines can tell apart."""
        if self._by_identity:
            return codes_by_identity(self.system, self._by_identity, *pair.texts)
        return pair_codes(self.system, pair.first, pair.second)

    def random_letters(self, pair: Pair) -> NullModel | None:
        codes = self._codes(pair)
        return codes.model if codes else None

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        """Shuffles suit any letters."""


def shuffled_tail(
    pair: PairCodes,
    seed: int,
    steps: int | None = None,
    window: int | None = None,
    of_interest: float = 0,
) -> FittedTail:
    """The scores of the pair with its shorter sequence shuffled, within each `window` if given.

    Given the score to be judged, in `steps`, it stops once more shuffles could not change the
    conclusion, or once the log p-value is surely above the one `of_interest`.
    """
    from alnsig.engines.engine import Engine
    from alnsig.estimation.tails.chance_scores import shuffled_scores
    from alnsig.kernels.random import new_state

    model, longer, shorter = _longer_first(pair)
    if not window:
        shorter = np.sort(shorter)  # so that the letters' own order cannot change the shuffles
    engine = Engine(model.scores, model.gaps, "numba", model.ends)
    state = new_state(seed)
    most = _SHUFFLES_IN_WINDOWS if window else _SHUFFLES
    wanted = max(_FIRST_CELLS // (len(longer) * len(shorter) * _LANES), 1) * _LANES
    scores = np.empty(0, np.int64)
    while len(scores) < most:
        more = min(wanted, most) - len(scores)
        scores = np.append(scores, shuffled_scores(engine, longer, shorter, more, state, window))
        if steps is not None and _are_enough(scores, steps, of_interest):
            break
        wanted *= 2
    return FittedTail(scores, GaplessSum.of(model, len(longer), len(shorter)))


def _are_enough(scores: np.ndarray, steps: int, of_interest: float) -> bool:
    is_piled = np.mean(scores == scores.max()) >= _PILED_SHARE
    if is_piled and steps <= scores.max():
        return bool((scores >= steps).sum() >= COUNTED)
    count = len(scores)
    z = max(steps - scores.mean(), 0) / max(scores.std(), _LEAST_SPREAD)
    is_precise = count >= _SHUFFLES_PER_Z_SQUARED * z * z
    lowest_z = z * (1 - 2 / math.sqrt(count))  # about three standard errors of the spread
    highest_z = z + 3 * math.sqrt((1 + z * z) / count)  # three standard errors of z
    # The tail of alignment scores is heavier than a normal one.
    lowest_log_pvalue = -(highest_z**2) / 2 - _NORMAL_TAIL_NATS
    return bool(is_precise or lowest_z > _SURE_Z or lowest_log_pvalue > of_interest)


def _longer_first(pair: PairCodes) -> PairCodes:
    """Equal lengths go by their letters, so that the order of the two changes nothing."""
    first = len(pair.first), pair.first.tobytes()
    second = len(pair.second), pair.second.tobytes()
    return pair.transposed() if first < second else pair
