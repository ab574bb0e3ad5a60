"""What random pairs score at typical lengths, for the modes that have no lambda to report."""

import math
from typing import NamedTuple

from alnsig.estimation.tails.random_tail import RandomTail, random_tail
from alnsig.scoring.value import Scoring
from alnsig.statistics.gapless_sums import GaplessSum

_EQUAL_LENGTHS = ((30, 30), (100, 100), (300, 300), (1000, 1000))
_QUERY_INSIDE = ((300, 30), (1000, 100), (1000, 300))


class TypicalScores(NamedTuple):
    m: int
    n: int
    mean: float
    mean_error: float
    standard_deviation: float
    needed: list[float | None]  # for each p-value asked for; None if no score is so rare


def typical_scores(system: Scoring, pvalues: list[float], seed: int) -> list[TypicalScores]:
    """A row for each pair of typical lengths, in the user's units of score."""
    unit = system.null.unit
    rows = []
    for m, n in _QUERY_INSIDE if system.mode == "glocal" else _EQUAL_LENGTHS:
        tail = random_tail(system, m, n, seed)
        highest = GaplessSum.of(system.null, m, n).highest
        thresholds = [_threshold(tail, math.log(pvalue), highest) for pvalue in pvalues]
        row = TypicalScores(
            m,
            n,
            mean=tail.fitted.mean * unit,
            mean_error=tail.mean_error * unit,
            standard_deviation=tail.fitted.spread * unit,
            needed=[score * unit if score <= highest else None for score in thresholds],
        )
        rows.append(row)
    return rows


def _threshold(tail: RandomTail, log_pvalue: float, highest: int) -> int:
    """The least score that is so rare, in lattice units; or `highest` + 1 if there is none."""
    low, high = int(tail.fitted.scores[0]), highest + 1
    while high - low > 1:
        middle = (low + high) // 2
        if tail.log_pvalue(middle) <= log_pvalue:
            high = middle
        else:
            low = middle
    return high
