"""Random pairs, for scores that have no Gumbel law: the same lengths, of random letters."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from alnsig.estimation.tails.exact import checked_level, log_pvalue_by_rule
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.significance.null import Null, NullOptions
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import warn_if_foreign
from alnsig.statistics.gapless_sums import GaplessSum

if TYPE_CHECKING:
    from alnsig.estimation.tails.random_tail import RandomTail


class RandomPairsNull(Null):
    def __init__(self, system: Scoring, options: NullOptions, caveat: str | None) -> None:
        self.system = system
        self.caveat = caveat
        self._options = options

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        return [self._of_lengths(pair.score, len(pair.first), len(pair.second)) for pair in pairs]

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        return list(map(self._of_lengths, scores, m, n))

    def _of_lengths(self, score: float | None, m: int, n: int) -> Verdict:
        assert score is not None
        tail = self._tail(m, n)
        steps = reachable_steps(self.system.null, score, m, n)
        return Verdict(
            score,
            log_expected=tail.log_pvalue(steps),
            best_only=True,
            relative_error=tail.relative_error(steps),
            z_score=tail.fitted.z_score(steps),
        )

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        found = np.empty(scores.shape)
        # Scores at the same lengths share one sample, so they are taken together.
        for at in np.lexsort((m.ravel(), n.ravel())):
            found.flat[at] = self._pvalue(scores.flat[at], int(m.flat[at]), int(n.flat[at]))
        return found

    def _pvalue(self, score: float, m: int, n: int) -> float:
        steps = checked_level(self.system.null, score, m, n)
        log_pvalue = log_pvalue_by_rule(self.system.null, steps, m, n)
        if log_pvalue is None:
            log_pvalue = self._tail(m, n).log_pvalue(steps)
        return math.exp(log_pvalue)

    def _tail(self, m: int, n: int) -> "RandomTail":
        from alnsig.estimation.tails.random_tail import random_tail

        return random_tail(self.system, m, n, self._options.seed)

    def random_letters(self, pair: Pair) -> NullModel | None:
        return self.system.null

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        warn_if_foreign(self.system, counts, side)


def reachable_steps(model: NullModel, score: float, m: int, n: int) -> int:
    """The score in steps, or the highest that `model`'s letters can reach if that is lower.

    A real pair may score more, with letters that the background lacks. Its p-value is not 0.
    """
    return min(checked_level(model, score, m, n), GaplessSum.of(model, m, n).highest)
