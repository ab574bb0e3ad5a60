import dataclasses
import random
from collections import Counter
from itertools import pairwise, permutations

import numpy as np
import pytest
from helpers import BLOSUM62, blastp_aligner, random_protein
from matplotlib.figure import Figure
from reference_tables import BLAST
from scipy.stats import chisquare, kstest

import alnsig
from alnsig import ScoringSystem, plots
from alnsig.estimation.tails.shuffling import _keeping_pairs


@pytest.fixture(scope="module")
def scanned():
    return alnsig.scan("BLOSUM62", [6, 7, 9, 10, 11, 12, 13], [1, 2])


def test_scan_agrees_with_blast_on_the_phase(scanned):
    phases = {(point.gap_open, point.gap_extend): point.phase for point in scanned.points}
    supported = {
        (row["gap_open"], row["gap_extend"]) for row in BLAST if row["system"].name == "BLOSUM62"
    }
    assert {phases[costs] for costs in supported & set(phases)} == {"logarithmic"}
    assert phases[6, 1] == "linear"
    assert "gap open 11, extend 1 (in Biopython -12/-1)" in str(scanned)


def test_the_default_grid_follows_the_matrixs_scale():
    result = alnsig.scan(ScoringSystem.from_match(100, -300))
    assert sorted({point.gap_extend for point in result.points}) == [100, 200, 300]
    assert result.recommended.calibration.lambda_ > 0.8 * 0.01374


@pytest.mark.slow
@pytest.mark.parametrize("system", [BLOSUM62, ScoringSystem.from_match()], ids=str)
def test_check_passes_the_truth_and_fails_five_percent_off(system):
    stats = alnsig.calibrate(system)
    assert alnsig.check(stats, pairs=5000).passed
    for factor in (0.95, 1.05):
        wrong = dataclasses.replace(stats, lambda_=factor * stats.lambda_)
        assert not alnsig.check(wrong, pairs=5000).passed


def test_plots_take_and_return_labelled_axes(scanned):
    checked = alnsig.check(alnsig.calibrate(BLOSUM62), pairs=1000)
    for draw, result in ((plots.plot_scan, scanned), (plots.plot_check, checked)):
        ax = Figure().add_subplot()
        assert draw(result, ax) is ax
        assert "units of score" in ax.get_xlabel() and ax.get_ylabel()


@pytest.mark.parametrize("mode", ["local", "global"])
def test_shuffle_pvalues_are_uniform_on_unrelated_pairs(mode):
    rng, aligner = random.Random(3), blastp_aligner(mode=mode)
    results = [
        alnsig.shuffle_test(
            aligner, random_protein(rng, 50), random_protein(rng, 60), 99, seed=seed
        )
        for seed in range(200)
    ]
    # Ties count against the score; splitting them at random gives exact uniformity.
    split = [
        found.pvalue - rng.random() * (1 + (found.scores == found.score).sum()) / 100
        for found in results
    ]
    assert kstest(split, "uniform").pvalue > 0.01
    assert abs(np.mean([found.z_score for found in results])) < 0.25


def test_shuffles_serve_gap_functions_and_scoring_systems_alike():
    pair = "MKWVTFISLLFLFSSAYS", "MKWVTFLLLLFISGSAFS"
    by_function = alnsig.shuffle_test(
        blastp_aligner(gap_score=lambda i, k: -11 - k), *pair, 50, threads=1
    )
    assert by_function == alnsig.shuffle_test(BLOSUM62, *pair, 50, threads=3)
    assert by_function.pvalue_interval == pytest.approx((0, 1 - 0.025 ** (1 / 50)))


def test_window_shuffles_keep_local_composition():
    blocks = "AAAACCCCWWWW"
    assert set(alnsig.shuffle_test(BLOSUM62, blocks, blocks, 20, window=4).scores) == {96}
    assert alnsig.shuffle_test(BLOSUM62, blocks, blocks, 20).scores.max() < 96


def test_dinucleotide_shuffles_are_uniform_over_all_that_keep_the_pairs():
    letters, rng = (0, 1, 0, 2, 1, 1, 0, 2), np.random.default_rng(0)
    allowed = {
        order
        for order in permutations(letters)
        if Counter(pairwise(order)) == Counter(pairwise(letters))
    }
    drawn = Counter(tuple(_keeping_pairs(np.array(letters), rng)) for _ in range(3000))
    assert set(drawn) == allowed
    assert chisquare(list(drawn.values())).pvalue > 0.01
