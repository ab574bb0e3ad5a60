"""The database check on its own, with made-up scores whose truth is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from alnsig.significance.check import Constants, Correction, DatabaseCheck, DecoyHits
from alnsig.significance.space import SearchSpace

PAIRS = 5000
CHECK = DatabaseCheck(SearchSpace(np.full(PAIRS, 200)), Constants(), may_lower=True)
NONE_ALIGNED = np.empty(0)


def chance_values(rng, slope=1.0):
    """Log E-values of chance hits, under a null whose lambda is 1 / `slope` times too high."""
    return math.log(PAIRS) + np.log(rng.random(PAIRS)) / slope


def checked(own, decoy):
    return CHECK.limited(CHECK.fit(own), DecoyHits(np.sort(decoy), NONE_ALIGNED, 1.0))


@given(st.integers(0, 10**6), st.sampled_from([1, 0.7, 0.3]), st.integers(0, 400))
def test_the_check_is_monotone_and_finds_a_wrong_lambda_among_homologs(seed, slope, homologs):
    rng = np.random.default_rng(seed)
    own = np.append(chance_values(rng, slope), rng.uniform(-400, -100, homologs // 4))
    correction, grid = checked(own, chance_values(rng, slope)), np.linspace(-500, 9, 999)
    assert (np.diff(correction(grid)) > 0).all()
    one_expected = math.log(PAIRS) * (1 - 1 / slope)
    tolerance = 0.7 + 5 * (1 - slope) ** 0.5
    assert correction(np.array([one_expected]))[0] == pytest.approx(0, abs=tolerance)
    assert correction(np.array([-100.0]))[0] < -15


@pytest.mark.parametrize(("unaligned", "limit"), [(10, 40), (12, 40), (20, 10), (50, 10)])
def test_a_fit_goes_beyond_the_decoy_unless_aligning_finds_repeats(unaligned, limit):
    ranks = np.arange(1, 61)
    no_excess = np.log(ranks) - 2 / np.sqrt(ranks)
    decoy = DecoyHits(no_excess - unaligned, no_excess[:16] - 10, 1.0)
    fitted = Correction(offset=15, stretch=0.7, pivot=-8)
    assert CHECK.limited(fitted, decoy).limit == pytest.approx(limit)


def test_scores_that_the_decoy_does_not_share_are_homologs():
    rng = np.random.default_rng(0)
    own = chance_values(rng, 0.2)
    assert checked(own, chance_values(rng))(np.array([-20.0]))[0] == pytest.approx(-20, abs=1)
    assert checked(own, chance_values(rng, 0.2))(np.array([-20.0]))[0] > -1
