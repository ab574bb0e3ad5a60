"""Pairs that are judged by shuffles: how many are drawn, and what is made of them."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import BLOSUM62

from alnsig import ScoringSystem
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.system import scoring_of
from alnsig.significance.nulls import biased_pairs, shuffles
from alnsig.significance.pair import Pair
from alnsig.statistics.composition import Terms

SYSTEM = scoring_of(BLOSUM62)


def terms(shift=10.0, for_background=-30.0, kept=0.3, m=100, n=300, aligned_shift=None):
    return Terms(
        for_background=for_background,
        sequence_shift=shift,
        composition_shift=shift if aligned_shift is None else aligned_shift,
        lambda_kept=kept,
        has_no_lambda=0,
        first_length=m,
        second_length=n,
        score=80,
    )


def pair_of(m=100, n=300, **fields):
    first, second = (np.arange(length).astype(np.uint8) % 20 for length in (m, n))
    return Pair(first, second, [[0, 50], [0, 50]], score=80)._replace(**fields)


@pytest.fixture
def shuffles_give(monkeypatch):
    """Sets what the shuffles find, and returns a list of what they are then asked."""

    def set_result(log_pvalue, error=0.0):
        asked = []

        def tail(codes, seed, steps, window, of_interest):
            asked.append(SimpleNamespace(codes=codes, window=window, of_interest=of_interest))
            return SimpleNamespace(log_pvalue=lambda _: log_pvalue, relative_error=lambda _: error)

        monkeypatch.setattr(biased_pairs, "shuffled_tail", tail)
        return asked

    return set_result


@pytest.mark.parametrize("error", [0.4, 0.9, 1.3])
def test_scatter_in_the_shuffles_lets_no_more_chance_hits_through(shuffles_give, error):
    """True p-values are uniform. Estimates of them scatter, and too many pass unless raised."""
    shuffles_give(-22, error)
    allowance = biased_pairs.log_expected(SYSTEM, pair_of(), terms(), seed=0) + 22
    scatter = np.random.default_rng(0).normal(0, error, 200_000)
    passing_over_nominal = np.exp(-scatter - allowance).mean()
    assert passing_over_nominal == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("log_pvalue", "error", "shift", "for_background", "expected"),
    [
        (-22, 5, 10, -30, -21),  # at most a nat is allowed for scatter
        (-3.5, 1, 10, -12, math.log(-math.log(1 - math.exp(-3)))),
        (-2.5, 1, 10, -12, math.log(-math.log(1 - math.exp(-2.5)))),  # and none if it is common
        (0, 0, 10, -12, math.log(math.log(1000))),
        (-50, 0, 10, -30, -24),  # below the formula by at most a nat and 30% of its shift
        (-50, 0, 40, -60, -20 - math.log(100) - 2),  # and by little more than the places to start
        (-50, 0, 0.5, -30, -30),
        (-50, 0, -2, -30, -32),
        (-45, 0, 10, -100, -50),  # far out, the shuffles fade into the formula
        (-70, 0, 10, -100, -90),
    ],
)
def test_shuffles_count_within_the_formulas_bounds(
    shuffles_give, log_pvalue, error, shift, for_background, expected
):
    shuffles_give(log_pvalue, error)
    found = biased_pairs.log_expected(SYSTEM, pair_of(), terms(shift, for_background), seed=0)
    assert found == pytest.approx(expected)


def test_a_pair_that_cannot_be_shown_is_not_shuffled(shuffles_give):
    asked = shuffles_give(-5)
    assert biased_pairs.log_expected(SYSTEM, pair_of(of_interest=-25), terms(), 0) == -22
    assert not asked
    assert biased_pairs.lowest_shifts(terms(kept=0.3)) == 6
    assert biased_pairs.lowest_shifts(terms(kept=0.7)) == 9


@pytest.mark.parametrize(
    ("m", "n", "kept", "needs"),
    [(40, 40, 0.49, True), (39, 90, 0.1, False), (90, 39, 0.1, False), (90, 90, 0.5, False)],
)
def test_shuffles_are_for_pairs_of_forty_letters_that_halve_lambda(m, n, kept, needs):
    assert biased_pairs.needs_shuffles(terms(m=m, n=n, kept=kept)) == needs


@pytest.mark.parametrize(
    ("n", "ends", "start", "room"),
    [(90, (0, 50), 0, 2000), (90, (4000, 4102), 3051, 2000), (700, (8900, 9000), 6200, 2800)],
)
def test_a_stretch_around_the_alignment_stands_for_a_long_sequence(
    shuffles_give, n, ends, start, room
):
    asked = shuffles_give(-25)
    long = np.random.default_rng(0).integers(20, size=9000).astype(np.uint8)
    unseen = np.array([[500, 500], [n, 0]])
    pair = pair_of(n=n, first=long, corners=[ends, (0, 50)], unseen=unseen, of_interest=3)
    log_stretches = math.log(10_000 / room * 2)
    assert biased_pairs.log_expected(SYSTEM, pair, terms(), 0) == pytest.approx(log_stretches - 25)
    stretch = pair_codes(SYSTEM, long[start : start + room], pair.second)
    assert asked[0].codes.first.tolist() == stretch.first.tolist()
    assert (asked[0].window, asked[0].of_interest) == (20, pytest.approx(3 - log_stretches))


@pytest.mark.parametrize(
    ("count", "z", "of_interest", "enough"),
    [
        (192, 2, 0, True),  # 48 z^2
        (190, 2, 0, False),
        (434, 3, 0, True),
        (430, 3, 0, False),
        (198, -5, 0, False),  # these scores pile up at their highest, so 200 must be counted
        (200, -5, 0, True),
        (100, 15.1, 0, True),  # surely above 12, though the spread may be a fifth more
        (100, 14.9, 0, False),
        (100, 3, -10.35, True),  # z is at most 3.95, where a normal tail has e^-10.3 or more
        (100, 3, -10.25, False),
    ],
)
def test_shuffling_stops_once_more_could_not_change_the_conclusion(count, z, of_interest, enough):
    scores = np.resize([40, 60], count)
    assert shuffles._are_enough(scores, 50 + 10 * z, of_interest) == enough


def test_the_number_of_shuffles_and_the_order_of_the_pair():
    system = scoring_of(ScoringSystem.from_match()).in_mode("global")
    first, second = np.random.default_rng(0).integers(4, size=(2, 400)).astype(np.uint8)
    codes = pair_codes(system, first, second)
    tail = shuffles.shuffled_tail(codes, seed=1)
    assert len(tail.scores) == 1024
    assert shuffles.shuffled_tail(codes.transposed(), 1).scores.tolist() == tail.scores.tolist()
    assert len(shuffles.shuffled_tail(codes, 1, window=20).scores) == 512
    for z, count in [(0, 32), (1.3, 128), (2.7, 512), (100, 32)]:
        steps = round(tail.mean + z * tail.spread)
        assert len(shuffles.shuffled_tail(codes, 1, steps).scores) == count
