"""What a matrix says of itself, without gaps: its scale, its entropy, the background it implies."""

import math
from typing import Any

import numpy as np

from alnsig._roots import find_root
from alnsig.scoring import gapless
from alnsig.scoring.value import Scoring

# An implied background's lambda is sought at these multiples of the gapless one. More points tell
# closer roots apart.
_SEARCHED = np.geomspace(2, 0.5, 40)
_SUM_TOLERANCE = 1e-6  # a change of sign that leaves the sum further from 1 is a pole, and no root


def matrix_profile(system: Scoring) -> dict[str, Any]:
    """Scores and lambda are in the user's units, and the entropy is per pair of letters."""
    model = system.null
    root = gapless.gapless_lambda(model)
    return {
        "expected_score": model.expected_score * model.unit,
        "gapless_lambda": root / model.unit,
        "bits_per_unit": root / model.unit / math.log(2),
        "entropy_bits": root * float(gapless.cumulants(model, root)[1]) / math.log(2),
        "implied_background": _implied_background(system, root),
    }


def _implied_background(system: Scoring, near: float) -> dict[str, float] | None:
    """The frequencies under which the scores are exact log odds (Yu, Wootton and Altschul 2003).

    They solve sum_a p(a) exp(lambda s(a, b)) = 1 for every b, at the lambda where they sum to 1.
    """
    scores = system.null.scores

    def solution(theta: float) -> np.ndarray:
        return np.linalg.solve(np.exp(theta * scores).T, np.ones(len(scores)))

    def excess(theta: float) -> float:
        return solution(theta).sum() - 1

    thetas = near * _SEARCHED
    try:
        signs = np.sign([excess(theta) for theta in thetas])
        for at in np.flatnonzero(np.diff(signs)):
            frequencies = solution(find_root(excess, thetas[at], thetas[at + 1]))
            if frequencies.min() > 0 and abs(frequencies.sum() - 1) < _SUM_TOLERANCE:
                letters = sorted({*system.background[0], *system.background[1]})
                return dict(zip(letters, frequencies.tolist(), strict=True))
    except np.linalg.LinAlgError:  # two letters score alike, so no one background is implied
        pass
    return None
