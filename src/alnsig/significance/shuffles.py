"""The null model for scores without a Gumbel law: the same two sequences, one of them shuffled."""

import math

import numpy as np

from alnsig.engines.engine import Engine
from alnsig.estimation.tails.chance_scores import shuffled_scores
from alnsig.kernels.random import new_state
from alnsig.scoring.pair_codes import PairCodes
from alnsig.statistics.fitted_tail import FittedTail
from alnsig.statistics.gapless_sums import GaplessSum

SHUFFLES = 1024  # a p-value of 0.001 then has an error of about a third; more cost time
_FIRST_CELLS, _FIRST_SHUFFLES = 2**23, 32  # the first round is at least this much work
_SHUFFLES_PER_Z_SQUARED = 48  # a z-score then has an error of about 0.15
_SURE_Z = 12.0  # beyond this, more shuffles cannot change the conclusion


def shuffled_tail(
    pair: PairCodes,
    seed: int,
    level: int | None = None,
    window: int | None = None,
    of_interest: float = 0,
) -> FittedTail:
    """The shorter sequence is the one shuffled, so the order of the two changes nothing.

    Given the `level` to be judged, it stops once more could not change the conclusion,
    or once its log p-value is surely above the one `of_interest`.
    """
    model, first, second = longer_first(pair)
    engine, state = Engine(model.scores, model.gaps, "numba", model.ends), new_state(seed)
    second, scores = second if window else np.sort(second), np.empty(0, np.int64)
    count = max(_FIRST_CELLS // (len(first) * len(second) * _FIRST_SHUFFLES), 1) * _FIRST_SHUFFLES
    most = SHUFFLES // 2 if window else SHUFFLES  # a search may meet hundreds of biased pairs
    while len(scores) < most:
        more = min(count, most) - len(scores)
        scores = np.append(scores, shuffled_scores(engine, first, second, more, state, window))
        z = math.inf if level is None else max(level - scores.mean(), 0) / max(scores.std(), 0.5)
        is_sure = level is not None and z * (1 - 2 / math.sqrt(len(scores))) > _SURE_Z
        # Even a normal tail, at three standard errors further out, is too likely.
        is_common = -((z + 3 * math.sqrt((1 + z * z) / len(scores))) ** 2) / 2 - 2.5 > of_interest
        if is_sure or is_common or len(scores) >= _SHUFFLES_PER_Z_SQUARED * z * z:
            break
        count *= 2
    return FittedTail(scores, GaplessSum.of(model, len(first), len(second)))


def longer_first(pair: PairCodes) -> PairCodes:
    first, second = ((len(codes), codes.tobytes()) for codes in pair[1:])
    return pair.transposed() if first < second else pair
