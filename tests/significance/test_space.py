"""Counting the chances that were tried, against sums written out by hand."""

import math

import numpy as np
import pytest

from alnsig import AlnsigError
from alnsig.significance.space import SearchSpace, counts_by_letters
from alnsig.significance.verdict import Verdict

LENGTHS = np.array([0, 7, 100, 100, 130, 5000, 5000, 5000])


def space(by_letters):
    return SearchSpace(LENGTHS, by_letters=by_letters, query_readings=3, target_readings=2, scale=7)


@pytest.mark.parametrize(("of_query", "of_target"), [(1, 1), (2, 1), (1, 6), (6, 1), (6, 6)])
@pytest.mark.filterwarnings("error")
def test_a_pvalue_is_the_chance_that_any_strand_or_frame_scores_so_well(of_query, of_target):
    readings = SearchSpace(np.array([90]), query_readings=of_query, target_readings=of_target)
    tries = of_query * of_target
    best_of_each_pair = np.random.default_rng(0).random((20_000, tries)).min(axis=1)
    assert readings.pvalue(0.03) == pytest.approx((best_of_each_pair <= 0.03).mean(), rel=0.1)
    assert readings.pvalue(0.03) == pytest.approx(1 - 0.97**tries)
    assert readings.pvalue(1e-200) == pytest.approx(tries * 1e-200)
    assert readings.pvalue(1.0) == pytest.approx(1)


def test_annotations_count_every_comparison_for_the_evalue_and_one_pair_for_the_pvalue():
    verdict = Verdict(50, math.log(0.02), bit_score=23.5, relative_error=0.25, z_score=4)
    pvalue = 1 - math.exp(-6 * 0.02)
    evalue = 0.02 * 3 * len(LENGTHS) * 7
    assert space(False).annotations(verdict) == {
        "evalue": pytest.approx(evalue),
        "log evalue": pytest.approx(math.log(evalue)),
        "pvalue": pytest.approx(pvalue),
        "pvalue error": pytest.approx(pvalue / 4),
        "bit score": 23.5,
        "biased composition": False,
        "z score": 4,
    }
    assert SearchSpace.of_pairs(30).annotations(verdict)["evalue"] == pytest.approx(0.6)


@pytest.mark.parametrize(
    ("verdict", "pvalue"),
    [
        (Verdict(1, math.log(2), bit_score=3), 1 - math.exp(-2)),
        (Verdict(0, math.log(2), bit_score=3), 1),
        (Verdict(-1, math.log(2), bit_score=3), 1),
        (Verdict(-1, math.log(2)), 1 - math.exp(-2)),
        (Verdict(5, math.log(0.7), best_only=True), 0.7),
        (Verdict(5, math.log(1.5), best_only=True), 1),
    ],
)
def test_a_count_of_alignments_is_poisson_and_a_best_score_has_its_own_pvalue(verdict, pvalue):
    assert verdict.pvalue == pytest.approx(pvalue)


def test_by_letters_the_database_counts_as_so_many_copies_of_the_target():
    letters = 3 * 7 * LENGTHS.sum()
    found = space(True).log_comparisons_with(np.array([0, 1, 130]))
    assert np.exp(found) == pytest.approx([letters, letters, letters / 130])
    assert np.exp(space(False).log_comparisons_with(np.array([130]))) == pytest.approx([168])
    squares = space(True).log_sum_over_targets(lambda n: 2 * np.log([n, 3 * n]))
    assert np.exp(squares) == pytest.approx(21 * (LENGTHS**2).sum() * np.array([1, 9]))


@pytest.mark.parametrize("by_letters", [False, True])
def test_an_expected_rank_counts_the_comparisons_with_at_least_one_hit(by_letters):
    weights = np.tile(LENGTHS if by_letters else np.ones(len(LENGTHS)), 3)
    log_evalues = np.array([-300, -31, -2, 3, 6, 50])
    hits_in_each = np.outer(np.exp(log_evalues) / 7, weights / weights.sum())
    with_a_hit = -np.expm1(-hits_in_each).sum(axis=1)
    assert space(by_letters).log_expected_ranks(log_evalues) == pytest.approx(np.log(with_a_hit))


@pytest.mark.parametrize("default", [False, True])
def test_the_size_that_is_given_says_how_to_count(default):
    assert counts_by_letters(None, None, None, default) == default
    assert counts_by_letters(None, 10, 1000, default) == default
    assert counts_by_letters(None, None, 1000, default)
    assert counts_by_letters("letters", None, 1000, default)
    assert not counts_by_letters(None, 10, None, default)
    assert not counts_by_letters("sequences", 10, 1000, default)
    assert not counts_by_letters("sequences", None, None, default)
    for wrong in ("sequences", "residues"):
        with pytest.raises(AlnsigError, match="letters"):
            counts_by_letters(wrong, None, 1000, default)
