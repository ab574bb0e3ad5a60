"""The law of a null sample, piece by piece: its windows, its limits and a search's cutoffs."""

import functools
import math
import random
import warnings

import numpy as np
import pytest
from helpers import BLOSUM62, random_protein

from alnsig.estimation.real_sample.rarity import FIRST, MEASURED_RECORD, SECOND, Measured
from alnsig.formats.null_samples import choose_sample
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance.null import NullOptions, ScoredPairs
from alnsig.significance.nulls.sample import SampleNull
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace

pytestmark = pytest.mark.filterwarnings("ignore:a sequence of .* far outside the lengths")

SHORTEST, LONGEST = 30, 60
LONGEST_MEASURED = 2048
ENCODER = Encoder(scoring_of(BLOSUM62))
LETTERS = len(ENCODER.system.alphabet)
_rng = random.Random(0)
SAMPLE = choose_sample(
    [random_protein(_rng, length) for length in 4 * [*range(SHORTEST, LONGEST + 1)]], "sample", 0
)


@functools.cache
def fitted(mode="local"):
    return SampleNull(ENCODER.system.in_mode(mode), SAMPLE, None, NullOptions(threads=1))


def protein(length, seed=0):
    return ENCODER.encode(random_protein(random.Random(seed), length), "")


def counts_of(sequences):
    return np.array([np.bincount(each, minlength=LETTERS) for each in sequences])


def log_expected(null, score, target, query):
    records = [np.array([each], MEASURED_RECORD) for each in (target, query)]
    (found,) = null.rarities(np.array([score]), *records)
    return found["log_pvalue"] + found["log_windows"]


@pytest.mark.parametrize("mode", ["local", "global"])
@pytest.mark.parametrize("query_length", [40, 150])
@pytest.mark.parametrize(("reported", "counted"), [(-25, -math.inf), (-12, -3)])
def test_a_cutoff_is_the_last_score_that_fails_with_the_least_prone_target(
    mode, query_length, reported, counted
):
    null, lengths = fitted(mode), [35, 55, 200, LONGEST_MEASURED, LONGEST_MEASURED + 1]
    space = SearchSpace(np.array(lengths), scale=100)
    (query,) = null.query_models([protein(query_length)], space, 1)
    counts = counts_of(map(protein, lengths))
    (cutoffs,) = null.cutoffs([query], counts, space, reported, counted)
    lowest = null.pool.shrinkages[FIRST].lowest
    wanted = max(reported, counted) - math.log(500)
    query = query._replace(is_outside=0)
    for length, cutoff in zip(lengths, cutoffs, strict=True):
        target = Measured(length, min(length, LONGEST) if mode == "local" else length)
        if length <= LONGEST_MEASURED or mode == "global":
            target = target._replace(location=lowest.location, scale=lowest.scale)
        assert log_expected(null, cutoff, target, query) > wanted
        assert log_expected(null, cutoff + 1, target, query) <= wanted


def test_a_query_too_long_to_measure_has_no_cutoff():
    null, space = fitted(), SearchSpace(np.array([50]))
    queries = null.query_models([protein(LONGEST_MEASURED + 1)], space, 1)
    assert null.cutoffs(queries, counts_of([protein(50)]), space, -5, -5).tolist() == [[-math.inf]]


def test_a_search_screens_pairs_by_the_evalues_that_they_will_get():
    null, targets = fitted(), [protein(length, 1) for length in (40, 9, 150, 3000)]
    space = SearchSpace(np.array([len(each) for each in targets]), by_letters=True)
    queries = [protein(35), protein(100)]
    models = null.query_models(queries, space, 1)
    steps, rows, columns = np.array([[50, 30, 45, 20], [3, 0, 2, 0], [0, 1, 1, 0]])
    pairs = ScoredPairs(steps, rows, columns, counts_of(targets), models, targets.__getitem__)
    expected = [
        null.judge([Pair(targets[row], queries[column], [], score)])[0].log_expected
        + math.log(3199 / len(targets[row]))
        for score, row, column in zip(steps, rows, columns, strict=True)
    ]
    assert null.screen(pairs, space, 0).lowest == pytest.approx(expected)


@pytest.mark.parametrize("side", [FIRST, SECOND])
def test_a_stretch_is_judged_by_the_length_of_its_whole_sequence(side):
    unseen = np.zeros((2, LETTERS), int)
    unseen[:, :2] = 1
    unseen[side, :2] = 10, 15
    (found,) = fitted().judge([Pair(protein(30), protein(30, 1), [], 40, unseen)])
    m, n = (55, 32) if side == FIRST else (32, 55)
    assert found == fitted().judge_lengths([40], [m], [n])[0]


def test_a_long_sequence_counts_as_windows_of_the_samples_longest():
    one, several = fitted().judge_lengths([60, 60], [LONGEST, 3 * LONGEST], [LONGEST, 2 * LONGEST])
    assert several.log_expected == pytest.approx(one.log_expected + math.log(6))
    assert (one.best_only, several.best_only) == (True, False)
    whole = protein(150)
    windows = fitted().measure([whole[:60], whole[45:105], whole[90:]], FIRST)
    (found,) = fitted().measure([whole], FIRST)
    assert found.location == pytest.approx(np.mean([each.location for each in windows]))
    assert found.scale == pytest.approx(np.mean([each.scale for each in windows]))


@pytest.mark.parametrize(("mode", "highest"), [("local", 11 * 30), ("global", 11 * 30 - 11 - 5)])
def test_no_score_beats_thirty_tryptophans_less_the_gap_that_they_need(mode, highest):
    possible, impossible = fitted(mode).judge_lengths([highest, highest + 1], [30, 30], [35, 35])
    assert possible.log_expected > -math.inf and possible.extrapolated
    assert impossible.log_expected == -math.inf and not impossible.extrapolated


def test_a_global_score_far_below_zero_is_never_ruled_out_unseen():
    short, long = protein(SHORTEST), protein(LONGEST)
    cost_of_all_gaps = 2 * 11 + SHORTEST + LONGEST
    assert fitted("global").least_steps(short, long, 0.0) <= -cost_of_all_gaps


def test_the_sample_vouches_for_what_ten_of_its_pairs_should_reach():
    size = len(fitted().pool.codes)
    lowest = 10 / (size * (size - 1) / 2)
    verdicts = fitted().judge_lengths(range(20, 60), [50] * 40, [50] * 40)
    beyond = [each.pvalue < lowest for each in verdicts]
    assert [each.extrapolated for each in verdicts] == beyond
    assert 0 < sum(beyond) < 40
    assert fitted().vouches_down_to == pytest.approx(lowest)


@pytest.mark.parametrize(("length", "is_far"), [(9, True), (10, False), (180, False), (181, True)])
def test_a_length_is_far_beyond_a_third_of_the_shortest_or_thrice_the_longest(length, is_far):
    null = SampleNull(ENCODER.system, SAMPLE, None, NullOptions(threads=1))
    null.pool = fitted().pool
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        null.judge_lengths([20, 20], [length, length], [50, 50])
    assert len(caught) == is_far
