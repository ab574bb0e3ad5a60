"""A few shuffles or random pairs that Biopython aligns, for aligners that only it can run."""

import math
from collections.abc import Sequence

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._errors import AlnsigError
from alnsig.estimation.tails import biopython_tail as chance
from alnsig.scoring import aligners
from alnsig.scoring.symbols import Text
from alnsig.scoring.system import scoring_of
from alnsig.significance.null import Null, NullOptions
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict, verdict_of_tail
from alnsig.statistics.fitted_tail import FittedTail


class BiopythonNull(Null):
    def __init__(
        self, aligner: PairwiseAligner, options: NullOptions, reason: str | None = None
    ) -> None:
        """`reason` says why alnsig's own engines cannot serve, if the aligner does not show it."""
        self._aligner = aligner
        self._options = options
        self._reason = reason or str(aligners.needs_biopython(aligner))

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        verdicts = []
        for pair in pairs:
            first, second = pair.texts
            if self._options.composition:
                tail = self._tail(chance.shuffles_of(first, second))
            else:
                tail = self._of_random_pairs(len(first), len(second), pair.texts)
            verdicts.append(_verdict(pair.score, tail))
        return verdicts

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        lengths = list(zip(m, n, strict=True))
        tails = {pair: self._of_random_pairs(*pair) for pair in set(lengths)}
        return [_verdict(score, tails[pair]) for score, pair in zip(scores, lengths, strict=True)]

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        m, n = m.astype(int), n.astype(int)
        verdicts = self.judge_lengths(*(part.ravel().tolist() for part in (scores, m, n)))
        return np.reshape([math.exp(verdict.log_expected) for verdict in verdicts], scores.shape)

    def _of_random_pairs(self, m: int, n: int, texts: Sequence[Text] = ()) -> FittedTail:
        """`texts` tell what the letters are, where the aligner has no matrix."""
        letters_alone = aligners.without_gap_scores(self._aligner)
        system = scoring_of(letters_alone, self._options.background, texts)
        if not min(m, n):
            raise AlnsigError("Biopython cannot align an empty sequence")
        return self._tail(chance.random_pairs(system, m, n))

    def _tail(self, draw: chance.Draw) -> FittedTail:
        return chance.biopython_tail(self._aligner, self._reason, draw, self._options.seed)


def _verdict(score: float | None, tail: FittedTail) -> Verdict:
    assert score is not None
    return verdict_of_tail(score, tail, round(score / chance.UNIT))
