"""Tails of scores that have no Gumbel law, against laws that are known exactly."""

import itertools
import math

import numpy as np
import pytest
from scipy import special, stats

import alnsig
from alnsig import ScoringSystem
from alnsig.scoring.null_model import FREE, Ends, Gaps, NullModel
from alnsig.scoring.system import scoring_of
from alnsig.statistics.fitted_tail import FittedTail, junction_of, skewed_log_tail
from alnsig.statistics.gapless_sums import GaplessSum, log_pvalue_if_gaps_never_pay

QUARTERS = np.full(4, 0.25)


def model(gaps, ends=None):
    """Match 2 and mismatch -3, end to end."""
    scores = 5 * np.eye(4, dtype=np.int64) - 3
    return NullModel(scores, QUARTERS, QUARTERS, gaps, 1.0, ends or Ends(gaps, gaps))


def quantiles(law, count=20_000):
    """A sample without noise."""
    return law.ppf((np.arange(count) + 0.5) / count)


@pytest.mark.parametrize("z", [-1, 2, 6])
def test_the_skewed_curve_runs_from_a_gamma_law_to_gumbels(z):
    assert skewed_log_tail(np.array(z), 0.3) == pytest.approx(stats.pearson3(0.3).logsf(z))
    gumbel = stats.gumbel_r.logsf(np.euler_gamma + z * math.pi / math.sqrt(6))
    assert skewed_log_tail(np.array(z), 1.14) == pytest.approx(gumbel, rel=2e-3)
    for shape in (0.5, 3):
        law = stats.loggamma(shape)
        skewness = -law.stats("s")
        share = min((skewness - 0.35) / (1.14 - 0.35), 1)
        log_gamma = law.logcdf(law.mean() - z * law.std())
        between = share * log_gamma + (1 - share) * stats.pearson3(skewness).logsf(z)
        assert skewed_log_tail(np.array(z), skewness) == pytest.approx(between, rel=2e-3)


def test_the_curve_ends_where_it_is_as_rare_as_five_standard_deviations():
    assert junction_of(0.1) == pytest.approx(stats.pearson3(0.1).isf(stats.norm.sf(5)), abs=0.01)


@pytest.mark.parametrize("step", [1, 3])
def test_a_gamma_law_on_a_lattice_is_counted_then_followed_then_continued_straight(step):
    law = stats.pearson3(0.3, loc=20, scale=2)
    sample = step * np.round(quantiles(law)).astype(np.int64) + 1
    tail = FittedTail(sample, None)
    reaching = (sample >= 23 * step + 1).mean()
    assert tail.log_pvalue(23 * step + 1) == pytest.approx(math.log(reaching))
    binomial_error = math.sqrt((1 - reaching) / reaching / len(sample))
    assert tail.relative_error(23 * step + 1) == pytest.approx(binomial_error)
    assert tail.z_score(70) == pytest.approx((70 - sample.mean()) / sample.std())
    for score in (27, 29, 32):
        assert tail.log_pvalue(score * step + 1) == pytest.approx(law.logsf(score - 0.5), rel=4e-3)
        assert tail.log_pvalue((score - 1) * step + 2) == tail.log_pvalue(score * step + 1)
    end = 20 + 2 * junction_of(0.3)
    straight_on = law.logsf(end) - law.pdf(end) / law.sf(end) * (59.5 - end)
    assert tail.log_pvalue(60 * step + 1) == pytest.approx(straight_on, rel=5e-3)


@pytest.mark.parametrize("skewness", [0.25, 0.8])
def test_the_error_is_what_leaving_out_each_score_in_turn_shows(skewness):
    sample = np.round(quantiles(stats.pearson3(skewness, 500, 50), 600)).astype(np.int64)
    without_one = [FittedTail(np.delete(sample, at), None).log_pvalue(660) for at in range(600)]
    jackknife = math.sqrt(599) * np.std(without_one)
    assert FittedTail(sample, None).relative_error(660) == pytest.approx(jackknife, rel=0.1)


def test_a_sample_of_one_value_still_gives_a_falling_tail():
    tail = FittedTail(np.full(500, 7), None)
    assert (tail.z_score(10), tail.log_pvalue(7)) == (3, 0)
    assert tail.log_pvalue(8) == pytest.approx(stats.pearson3(0.02).logsf(2.5))


@pytest.mark.parametrize("lead", [0, 60, 150])
def test_far_out_the_lead_over_the_gapless_score_fades_smoothly_to_nothing(lead):
    sums = GaplessSum.of(model(Gaps(7, 2, 7, 2)), 200, 200)
    sample = np.round(quantiles(stats.pearson3(0.2, -150 + lead, 15))).astype(np.int64)
    tail = FittedTail(sample, sums)
    scores, nats = tail.far_curve(400)
    straight_on = FittedTail(sample, None)
    first = math.ceil(scores[0])
    assert tail.log_pvalue(first + 2) == pytest.approx(straight_on.log_pvalue(first + 2), rel=0.03)
    # A lead of ten standard deviations has not quite faded at the top, which errs on the safe side.
    least_share = 0.88 if lead == 150 else 0.99
    assert least_share < tail.log_pvalue(400) / (200 * math.log(0.25)) <= 1
    assert (np.diff(nats) > 0).all()
    assert scores[-1] == pytest.approx(800 - scores[0])
    for score in (first + 20, 200, 350):
        assert tail.log_pvalue(score) == pytest.approx(-np.interp(score, scores, nats), rel=1e-3)
        assert tail.log_pvalue(score) > 1.05 * sums.log_tail(score) or not lead


@pytest.mark.parametrize("matches", [0, 1, 9, 15, 39, 40, 41])
def test_a_gapless_sum_has_the_binomial_tail(matches):
    sums = GaplessSum.of(model(Gaps(7, 2, 7, 2)), 40, 40)
    expected = stats.binom(40, 0.25).logsf(matches - 1)
    for level in (5 * matches - 120, 5 * matches - 124):
        assert sums.log_tail(level) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(
    ("gaps", "ends", "m", "n", "cost", "ways"),
    [
        (Gaps(7, 2, 9, 3), None, 46, 40, 7 + 5 * 2, 7),
        (Gaps(7, 2, 9, 3), None, 40, 46, 9 + 5 * 3, 7),
        (Gaps(7, 2, 9, 3), None, 40, 40, 0, 1),
        (Gaps(7, 2, 9, 3), Ends(FREE, FREE), 40, 46, 0, 7),
        # With linear costs, the spare letters may lie anywhere that they do not match.
        (Gaps(4, 4, 9, 3), None, 46, 40, 24, math.comb(46, 6) * 0.75**6),
        (Gaps(9, 3, 4, 4), None, 40, 46, 24, math.comb(46, 6) * 0.75**6),
        (Gaps(4, 4, 9, 3), None, 41, 40, 4, 41 * 0.75),
        (Gaps(4, 4, 4, 4), Ends(FREE, FREE), 46, 40, 0, 7),
    ],
)
def test_the_rarity_of_a_gapless_sum_is_cramers(gaps, ends, m, n, cost, ways):
    sums = GaplessSum.of(model(gaps, ends), m, n)
    assert sums.highest == 2 * 40 - cost
    scores, nats = sums.rarity_curve()
    matching = np.minimum((scores + cost + 120) / 200, 1)
    entropy = special.rel_entr(matching, 0.25) + special.rel_entr(1 - matching, 0.75)
    of_a_perfect_match = 40 * math.log(4)
    assert nats == pytest.approx(40 * entropy * (1 - math.log(ways) / of_a_perfect_match))
    assert nats[0] < 0.01
    assert scores[-1] == pytest.approx(sums.highest)


def test_the_gapless_answer_is_given_only_if_gaps_cannot_matter():
    dear, cheap = model(Gaps(31, 2, 31, 2)), model(Gaps(30, 2, 30, 2))
    exact = stats.binom(40, 0.25).logsf(19)
    assert log_pvalue_if_gaps_never_pay(dear, -20, 40, 40) == pytest.approx(exact)
    assert log_pvalue_if_gaps_never_pay(cheap, -20, 40, 40) is None
    assert log_pvalue_if_gaps_never_pay(dear, -20, 40, 41) is None


def test_random_pairs_give_the_pvalue_of_enumerating_every_pair():
    aligner = ScoringSystem(scoring_of(ScoringSystem.from_match()).in_mode("global")).to_aligner()
    words = ["".join(word) for word in itertools.product("ACGT", repeat=3)]
    scores = np.array([aligner.score(a, b[:2]) for a in words for b in words[::4]])
    levels = np.unique(scores)
    expected = [(scores >= level).mean() for level in levels]
    assert alnsig.pvalue(aligner, levels, 3, 2) == pytest.approx(expected, rel=0.06)
    assert alnsig.pvalue(aligner, levels[-1] + 1, 3, 2) == 0


def test_a_curve_never_makes_a_score_commoner_than_those_that_were_counted():
    flat_topped = FittedTail(np.repeat([0, 30, 31], [100, 701, 199]), None)
    assert flat_topped.log_pvalue(31) == pytest.approx(math.log(200 / 1000))
