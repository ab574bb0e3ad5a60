"""The null model for scores without a Gumbel law: the same two sequences, one of them shuffled."""

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.estimation.tails.chance_scores import shuffled_scores
from alnsig.scoring.pair_codes import PairCodes
from alnsig.statistics.fitted_tail import FittedTail
from alnsig.statistics.gapless_sums import GaplessSum

SHUFFLES = 1024  # a p-value of 0.001 then has an error of about a third; more cost time


def shuffled_tail(pair: PairCodes, seed: int, window: int | None = None) -> FittedTail:
    """The shorter sequence is the one shuffled, so the order of the two changes nothing."""
    model, first, second = longer_first(pair)
    engine = Engine(model.scores, model.gaps, "numba", model.ends)
    scores = shuffled_scores(
        engine, first, second if window else np.sort(second), SHUFFLES, seed, window
    )
    return FittedTail(scores, GaplessSum.of(model, len(first), len(second)))


def longer_first(pair: PairCodes) -> PairCodes:
    first, second = ((len(codes), codes.tobytes()) for codes in pair[1:])
    return pair.transposed() if first < second else pair
