"""What the theory says of one pair, and the annotations that follow from it."""

import math
from typing import NamedTuple

import numpy as np

from alnsig.scoring.encoding import Encoder
from alnsig.statistics.fitted_tail import FittedTail

Annotations = dict[str, float]
ANNOTATIONS = {"evalue", "log evalue", "theory evalue", "pvalue", "pvalue error", "z score"}
ANNOTATIONS |= {"bit score", "biased composition"}


class Verdict(NamedTuple):
    score: float
    log_expected: float  # the log of the number of chance alignments this good in one such pair
    bit_score: float | None = None
    biased: bool = False
    relative_error: float | None = None  # of a simulation
    z_score: float | None = None
    best_only: bool = False  # whether only a pair's best was counted, which gives a p-value
    chance_scores: np.ndarray | None = None  # of the pair's shuffles, in lattice units
    encoder: Encoder | None = None  # of the scoring that it was judged under

    def annotations(self, log_pairs: float, strands: int = 1) -> Annotations:
        """`log_pairs` is the log of the number of pairs that were tried, on each of `strands`."""
        log_evalue = self.log_expected + log_pairs + math.log(strands)
        notes = {"evalue": math.exp(log_evalue), "log evalue": log_evalue}
        expected = math.exp(self.log_expected)
        if self.best_only:
            expected = min(expected, 1.0)
            notes["pvalue"] = expected * (2 - expected if strands == 2 else 1)
        else:
            is_certain = self.score <= 0 and self.bit_score is not None
            notes["pvalue"] = 1.0 if is_certain else -math.expm1(-strands * expected)
        if self.relative_error is not None:
            notes["pvalue error"] = notes["pvalue"] * self.relative_error
        if self.bit_score is not None:
            notes["bit score"], notes["biased composition"] = float(self.bit_score), self.biased
        return notes if self.z_score is None else notes | {"z score": self.z_score}


def verdict_of_tail(score: float, tail: FittedTail, level: int) -> Verdict:
    error, z_score = tail.relative_error(level), tail.z_score(level)
    return Verdict(score, tail.log_pvalue(level), None, False, error, z_score, True, tail.scores)
