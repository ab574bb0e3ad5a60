"""When a pair's own shuffles take the place of its query's model of random targets."""

import numpy as np
import pytest

from alnsig import ScoringSystem
from alnsig.scoring.system import scoring_of
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.random_targets import RandomTargetsNull
from alnsig.significance.nulls.shuffles import ShuffleNull
from alnsig.significance.pair import Pair
from alnsig.significance.verdict import Verdict

SYSTEM = scoring_of(ScoringSystem.from_match(0.5, -1, 1, 0.5)).in_mode("global")
TARGET = np.arange(40, dtype=np.uint8) % 4
MODEL_LOG = -9.0
LOW_SHUFFLES = np.array([-5, 5])


class QueryModel:
    """Its chance scores have a mean of 20 and a spread of 7, so three spreads up is 41."""

    def __init__(self, was_simulated=False, longest=40):
        self.was_simulated = was_simulated
        self.longest = longest

    def described(self, steps, counts):
        assert steps.tolist() == [60]
        return np.array([[MODEL_LOG, 0.1, 5.0, self.was_simulated]])

    def counts_all(self, counts):
        return False

    def covers_length(self, length):
        return length <= self.longest

    def moments(self, counts):
        return [20.0], [7.0], [0.5]


@pytest.fixture
def judged(monkeypatch):
    def log_expected(model, own_log, shuffles, unseen=None):
        own = Verdict(30, own_log, chance_scores=shuffles)
        monkeypatch.setattr(ShuffleNull, "judge", lambda *_: [own])
        pair = Pair(TARGET, TARGET, [[0, 40], [0, 40]], 30, unseen, query_model=model)
        (verdict,) = RandomTargetsNull(SYSTEM, NullOptions(), None).judge([pair])
        return verdict.log_expected

    return log_expected


@pytest.mark.parametrize(
    ("mean", "expected"), [(-40, MODEL_LOG), (30.5, MODEL_LOG), (31, MODEL_LOG), (31.5, -2)]
)
def test_shuffles_refute_the_model_if_two_of_their_spreads_pass_three_of_its(
    judged, mean, expected
):
    """The shuffles have a spread of 5, so a mean of 31 just reaches 41."""
    assert judged(QueryModel(), -2, mean + LOW_SHUFFLES) == expected


def test_shuffles_never_make_a_hit_more_significant(judged):
    assert judged(QueryModel(), MODEL_LOG - 0.1, 50 + LOW_SHUFFLES) == MODEL_LOG
    assert judged(QueryModel(longest=39), MODEL_LOG - 0.1, LOW_SHUFFLES) == MODEL_LOG


def test_a_pairs_own_verdict_stands_if_the_two_cannot_be_compared(judged):
    assert judged(QueryModel(), -2, None) == -2
    assert judged(QueryModel(was_simulated=True, longest=39), -2, LOW_SHUFFLES) == -2


def test_a_target_like_those_simulated_or_known_only_in_part_is_not_shuffled(judged):
    high_shuffles = 50 + LOW_SHUFFLES
    assert judged(QueryModel(was_simulated=True), -2, high_shuffles) == MODEL_LOG
    unseen = np.ones((2, len(SYSTEM.alphabet)), int)
    assert judged(QueryModel(), -2, high_shuffles, unseen) == MODEL_LOG
