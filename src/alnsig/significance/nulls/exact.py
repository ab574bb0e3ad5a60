"""Simulation to a stated precision, for `exact=True`: random letters, and no formula."""

import math
from collections.abc import Sequence

import numpy as np

from alnsig.estimation.tails.exact import exact_tail
from alnsig.significance.null import Null, NullOptions
from alnsig.significance.nulls.random_pairs import reachable_steps
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict


class ExactNull(Null):
    """The `usual` law still gives the letters' frequencies, and the bit score or z-score."""

    def __init__(self, usual: Null, options: NullOptions) -> None:
        self._usual = usual
        self._options = options
        self.calibration = usual.calibration
        self.caveat = usual.caveat
        self.discounts_repeats = usual.discounts_repeats
        self.compares_texts = usual.compares_texts

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        return list(map(self._simulated, pairs, self._usual.judge(pairs)))

    def _simulated(self, pair: Pair, usual: Verdict) -> Verdict:
        model = self._usual.random_letters(pair)
        if model is None:  # only Biopython can score it, and that law has said so
            return usual
        m, n = map(len, pair.texts or (pair.first, pair.second))
        steps = reachable_steps(model, usual.score - usual.repeat_score, m, n)
        found = exact_tail(
            model, steps, m, n, seed=self._options.seed, threads=self._options.threads
        )
        if found.log_value == -math.inf:  # nothing was sampled in time, and zero would be false
            return usual._replace(log_expected=math.nan, relative_error=math.nan, best_only=True)
        error = found.error / found.value if found.value else 0.0
        return usual._replace(log_expected=found.log_value, relative_error=error, best_only=True)

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        return self._usual.judge_lengths(scores, m, n)

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        return self._usual.pvalues(scores, m, n)

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        self._usual.warn_if_foreign(counts, side)
