import math
import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig.engines.banded import align_in_band
from alnsig.engines.engine import Engine
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.paths import path_score


def plain_score(first, second, matrix, gaps, band):
    """Gotoh's recursion, with a dictionary of the nodes that lie in the band."""
    outside, nodes, best = (-math.inf,) * 3, {}, 0
    for i in range(1, len(first) + 1):
        for j in range(1, len(second) + 1):
            if not band[0] <= j - i <= band[1]:
                continue
            paired = max(0, *nodes.get((i - 1, j - 1), outside))
            paired += matrix[first[i - 1], second[j - 1]]
            pair, deletion, insertion = nodes.get((i - 1, j), outside)
            down = max(max(pair, insertion) - gaps.deletion_first, deletion - gaps.deletion_extend)
            pair, deletion, insertion = nodes.get((i, j - 1), outside)
            across = max(
                max(pair, deletion) - gaps.insertion_first, insertion - gaps.insertion_extend
            )
            nodes[i, j] = paired, down, across
            best = max(best, paired)
    return best


@settings(max_examples=200, deadline=None)
@given(st.integers(0, 10**6))
def test_the_band_gives_the_plain_recursions_score_and_a_path_that_has_it(seed):
    rng = random.Random(seed)
    first, second = (np.array(rng.choices(range(3), k=rng.randint(0, 25)), np.uint8) for _ in "ab")
    matrix = np.array([[rng.randint(-5, 1) + 6 * (a == b) for a in range(3)] for b in range(3)])
    gaps = Gaps(*(rng.randint(1, 5) for _ in range(4)))
    band = -rng.randint(0, 6), rng.randint(0, 6)
    score, path = align_in_band(first, second, matrix, gaps, band)
    assert score == plain_score(first, second, matrix, gaps, band)
    assert score == path_score(matrix, gaps, first, second, path)
    assert all(band[0] <= j - i <= band[1] for i, j in path.T)
    unbounded = align_in_band(first, second, matrix, gaps, (-99, 99))[0]
    assert unbounded == Engine(matrix, gaps, "numba").score(first, second)
