"""What a matrix says of itself, without gaps: its scale, its entropy, the background it implies."""

import math
from typing import Any

import numpy as np

from alnsig.scoring import gapless
from alnsig.scoring.backgrounds import implied_background
from alnsig.scoring.value import Scoring


def matrix_profile(system: Scoring) -> dict[str, Any]:
    """Scores and lambda are in the user's units, and the entropy is per pair of letters.

    The expected score is None where it is minus infinity.
    """
    if system.forbidden_score:  # gaps would make its stand-in mild
        system = system.in_mode("local").with_gaps(math.inf, 0)
    model = system.null
    root = gapless.gapless_lambda(model)
    first, second = system.backgrounds
    has_forbidden = np.array(first) @ np.isinf(system.user_scores) @ second > 0
    implied = implied_background(system.as_matrix()).sides
    return {
        "expected_score": None if has_forbidden else model.expected_score * model.unit,
        "gapless_lambda": root / model.unit,
        "bits_per_unit": root / model.unit / math.log(2),
        "entropy_bits": root * float(gapless.cumulants(model, root)[1]) / math.log(2),
        "implied_background": implied and implied[0],
    }
