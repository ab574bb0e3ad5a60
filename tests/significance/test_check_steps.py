"""The database check against the six steps that docs/evalues.md states, and `--fast`'s filter."""

import math
from statistics import median

import numpy as np
import pytest
from helpers import BLOSUM62

from alnsig import ScoringSystem
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.system import scoring_of
from alnsig.significance.check import Constants, Correction, DatabaseCheck, DecoyHits
from alnsig.significance.choose import choose_null
from alnsig.significance.for_search import search_statistics
from alnsig.significance.gapless_filter import SEEN_SHARE
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.profile import ProfileNull
from alnsig.significance.space import SearchSpace

SCALE = 3  # the whole database is so many times the targets at hand


def check_of(pairs, constants=None, may_lower=True):
    space = SearchSpace(np.full(pairs, 200), scale=SCALE)
    return DatabaseCheck(space, constants or Constants(), may_lower)


def log_evalues(log_ranks, pairs):
    """Those at which so many of the pairs have a hit."""
    return np.log(-SCALE * pairs * np.log1p(-np.exp(log_ranks) / pairs))


def evenly_spread(count, slope=1.0, excess=0.0):
    """Log ranks with no sampling noise, if the null has `excess` nats and 1 / `slope` of lambda."""
    return np.log(np.arange(count) + 0.5) / slope - excess


def shrunk(x, n):
    return max(x - 2 / (x * n), 0) if x > 0 and n else 0


def fit_by_the_manual(values, pairs, top, most_lowering):
    r = int(min(len(values), 100 + 0.06 * pairs, 0.4 * pairs))
    u = values[r] if r < len(values) else top
    a = math.log(max(r, 0.5)) - u - 0.1
    a = shrunk(a, r) if a > 0 else max(a * math.exp(u) / (math.exp(u) + 15), -most_lowering)
    uncensored = r - r // 2
    distances = [u - max(v, values[r // 2]) for v in values[:r]]
    s = 1 + shrunk(sum(distances) / uncensored / 1.1 - 1, uncensored) if r else 1
    return lambda v: v + a + (1 - 1 / s) * max(u - v, 0)


@pytest.mark.parametrize("pairs", [20, 300, 3000])
@pytest.mark.parametrize(
    ("slope", "excess"), [(1, 0), (1, -0.3), (1, -9), (1, 0.7), (1, 3), (0.5, 6), (0.3, 20)]
)
def test_the_fit_is_the_manuals(pairs, slope, excess):
    top = math.log(pairs * -math.expm1(-min(100, pairs / 8) / pairs))
    values = np.sort([-60, -50, -4, -2.5, -1.5, *evenly_spread(pairs, slope, excess)])
    values = values[values < math.log(0.9 * pairs)]
    for may_lower, most_lowering in ((True, 0.6), (False, 0)):
        counted = [v for v in values if v <= top]
        first = fit_by_the_manual(counted, pairs, top, most_lowering)
        second = fit_by_the_manual([v for v in counted if first(v) > -1], pairs, top, most_lowering)
        check, grid = check_of(pairs, may_lower=may_lower), np.array([-40.0, -7, 1, 9])
        correction = check.fit(log_evalues(values, pairs)[::-1])
        found = check.corrected(correction, grid + math.log(SCALE)) - math.log(SCALE)
        assert found == pytest.approx([second(v) for v in grid], abs=1e-9)
        assert correction.raises_evalues == (second(-400) > -400)


def excess_by_the_manual(values):
    return max(0, *(math.log(k) - v - 2 / math.sqrt(k) for k, v in enumerate(values[2:60], 3)))


@pytest.mark.parametrize("slope", [0.6, 1, 3])
@pytest.mark.parametrize(("discount", "offset"), [(0, 1), (0, 30), (2, 1), (5, 1), (20, 1)])
def test_the_decoys_limit_is_the_manuals(slope, discount, offset):
    pairs, share = 10**5, 0.25
    unaligned = evenly_spread(80, slope, 6)
    aligned = unaligned[:5] + discount * np.array([0.8, 0.9, 1, 1, 1])
    as_if_aligned = [*aligned, *(unaligned[5:] + median(aligned - unaligned[:5]))]
    x, x_unaligned = map(excess_by_the_manual, (as_if_aligned, unaligned))
    w = x / max(x, x_unaligned, offset / 4)
    limit = x * (1 + 3 * min(max((w - 0.5) / 0.3, 0), 1))
    to_evalues = math.log(SCALE / share)
    decoy = DecoyHits(unaligned + to_evalues, aligned + to_evalues, share)
    correction = check_of(pairs).limited(Correction(offset=offset), decoy)
    assert correction.limit == pytest.approx(limit, abs=0.01)
    assert correction(np.zeros(1))[0] == pytest.approx(min(offset, limit), abs=0.01)


def test_only_the_tail_of_a_small_database_counts():
    assert math.exp(check_of(4000).counted_up_to(0.5)) == pytest.approx(100 * 2 * SCALE)
    assert math.exp(check_of(400).counted_up_to(0.5)) == pytest.approx(25 * 2 * SCALE)
    excess = check_of(42).decoy_excess(np.full(40, -20 + math.log(2 * SCALE)), 0.5)
    assert excess == pytest.approx(20 + math.log(10) - 2 / math.sqrt(10))  # of 21, the best 10


@pytest.mark.parametrize(
    ("evalue", "times", "warned"), [(9e-4, 60, True), (9e-4, 50, False), (2e-3, 1e4, False)]
)
def test_taking_a_clear_hit_past_five_percent_is_overruling(evalue, times, warned):
    correction = Correction(offset=math.log(times))
    assert check_of(100).overrules(correction, np.log([1e-40, evalue])) == warned


def test_a_profiles_check_allows_for_what_its_decoy_cannot_show():
    """Real proteins share secondary structure with a profile, and little with its reverse."""
    pairs = 10**5
    usual, of_profile = check_of(pairs), check_of(pairs, ProfileNull.check_constants)
    as_expected = np.log(np.arange(1, 61))
    decoy = DecoyHits(as_expected + math.log(SCALE), np.empty(0), 1.0)
    fitted = Correction(offset=2)
    # So a decoy that agrees with the law gets the benefit of one standard error, at rank 3.
    assert usual.limited(fitted, decoy).limit == 0
    assert of_profile.limited(Correction(offset=0.5), decoy).limit == pytest.approx(
        1.5 / math.sqrt(3), rel=1e-3
    )
    # And the far tail is taken to fall only 0.9 times as fast as the fitted scores do.
    own = log_evalues(evenly_spread(9000, slope=0.5, excess=20), pairs)
    assert 1 - of_profile.fit(own).stretch == pytest.approx(0.5 * 0.9, rel=0.01)
    assert 1 - usual.fit(own).stretch == pytest.approx(0.5 * 1.1, rel=0.01)


def statistics_of(scoring=BLOSUM62, pairs=20_000, by_letters=False, checked=True, fast=True):
    system = Encoder(scoring_of(scoring)).system
    space = SearchSpace(np.full(pairs, 200), by_letters=by_letters)
    null = choose_null(system, NullOptions(), search=True)
    return search_statistics(system, null, space, checked=checked, fast=fast)


def test_hits_that_the_fast_filter_hides_do_not_lower_evalues():
    """The filter passes three quarters of the chance hits, which is no sign of a cautious law."""
    every_hit = evenly_spread(400)
    passing = np.delete(every_hit, np.s_[::4])
    exact, fast = statistics_of(fast=False).check, statistics_of().check
    assert fast.fit(passing).offset == pytest.approx(exact.fit(every_hit).offset, abs=0.01)
    assert exact.fit(passing).offset < exact.fit(every_hit).offset - 0.2


def test_the_share_of_chance_hits_that_pass_the_fast_filter_is_as_assumed():
    """By simulation: of the best 100 in 20,000 random pairs, how many reach the gapless cutoff."""
    statistics, rng = statistics_of(), np.random.default_rng(0)
    model = statistics.null.system.null
    codes = rng.choice(len(model.first), (20_003, 200), p=model.first).astype(np.uint8)
    queries, targets = list(codes[:3]), codes[3:]
    gapped = Engine(model.scores, model.gaps, "numba")
    gapless = Engine(model.scores, Gaps(*4 * [FORBIDDEN]), "numba")
    lengths = np.full(len(targets), 200)
    packed = Targets(gapped, targets.ravel(), 200 * np.arange(len(targets)), lengths, False)
    without_gaps = [
        gapless.score(query, targets[at])
        for query, scores in zip(queries, packed.scores(queries), strict=True)
        for at in np.argsort(scores, kind="stable")[-100:]
    ]
    cutoff = statistics.gapless_filter.cutoffs(lengths[:1], lengths[:1], reported=0)
    assert np.mean(np.array(without_gaps) >= cutoff[0, 0]) == pytest.approx(SEEN_SHARE, abs=0.12)


@pytest.mark.parametrize("by_letters", [False, True])
@pytest.mark.parametrize("evalue", [1, 200])
def test_the_fast_cutoffs_are_karlin_and_altschuls(by_letters, evalue):
    lambda_, K, H = 0.3176, 0.1337, 0.4012  # BLAST's, for BLOSUM62 without gaps
    m, n = np.array([5, 20, 60, 150, 400, 3000]), np.array([12, 45, 90, 200, 350, 900, 30_000])
    comparisons = 20_000 * 200 / n if by_letters else np.full(len(n), 20_000)
    passing = np.maximum(5 * max(100, math.e * evalue) / comparisons, 0.04)
    length = np.log(np.maximum(K * np.outer(m, n) / passing, 1)) / H
    places = np.maximum(m[:, None] - length, 1) * np.maximum(n - length, 1)
    least = np.log(K * places / passing) / lambda_
    found = statistics_of(by_letters=by_letters).gapless_filter.cutoffs(m, n, math.log(evalue))
    rounded_up = np.where(passing <= 0.3, least + 0.5, 0)
    assert found == pytest.approx(rounded_up, abs=0.52)


def test_there_is_no_filter_where_it_would_save_nothing():
    lengths = np.array([200])
    assert statistics_of().gapless_filter.cutoffs(lengths, lengths, math.log(1000)) is None
    assert statistics_of(pairs=1600).gapless_filter is None
    assert statistics_of(pairs=1700).gapless_filter
    assert statistics_of(ScoringSystem.from_match()).gapless_filter is None
    assert statistics_of(ScoringSystem.from_matrix("BLOSUM62", math.inf)).gapless_filter is None


def test_a_search_keeps_the_hits_that_the_check_may_count_or_lower():
    assert statistics_of().reported(10) == pytest.approx(math.log(10) + 0.6)
    assert statistics_of().counted() == pytest.approx(math.log(100))
    assert statistics_of(ScoringSystem.from_match()).reported(10) == math.log(10)
    assert statistics_of(checked=False).reported(10) == math.log(10)
    assert statistics_of(checked=False).counted() == -math.inf


def test_the_default_correction_changes_nothing():
    assert Correction()(np.array([-30.0, 0, 4])).tolist() == [-30, 0, 4]
