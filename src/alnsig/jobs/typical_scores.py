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
    rows, unit = [], system.null.unit
    for m, n in _QUERY_INSIDE if system.mode == "glocal" else _EQUAL_LENGTHS:
        tail, highest = random_tail(system, m, n, seed), GaplessSum.of(system.null, m, n).highest
        levels = [_least_level(tail, math.log(pvalue), highest) for pvalue in pvalues]
        needed = [level * unit if level <= highest else None for level in levels]
        moments = (
            value * unit for value in (tail.fitted.mean, tail.mean_error, tail.fitted.spread)
        )
        rows.append(TypicalScores(m, n, *moments, needed))  # type: ignore[call-arg, arg-type]
    return rows


def _least_level(tail: RandomTail, log_pvalue: float, highest: int) -> int:
    low, high = int(tail.fitted.scores[0]), highest + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if tail.log_pvalue(middle) <= log_pvalue else (middle, high)
    return high
