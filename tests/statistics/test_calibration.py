import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import BLOSUM62, linear_dna
from hypothesis import given
from hypothesis import strategies as st
from reference_tables import LOGARITHMIC_TAILS

import alnsig
from alnsig import AlnsigError, Calibration, ScoringSystem
from alnsig.scoring.system import scoring_of
from alnsig.statistics.matrix_profile import matrix_profile

SYSTEMS = [
    BLOSUM62,
    BLOSUM62.with_gaps(9, 1),
    BLOSUM62.with_gaps((9, 14), 1),
    BLOSUM62.with_gaps(11.01, 1),
    ScoringSystem.from_matrix("HOXD70", 400, 30),
    linear_dna(2, 2.5),
    ScoringSystem.from_match(1, -3, math.inf),
]


def test_gapless_values():
    protein = alnsig.calibrate(BLOSUM62.with_gaps(math.inf, 0))
    assert (round(protein.lambda_, 4), round(protein.K, 3), round(protein.H, 3)) == (
        0.3176,
        0.134,
        0.401,
    )
    assert (protein.method, protein.lambda_error) == ("analytic", 0)
    for scale in (1, 2, 0.5):  # the lattice span must not change K
        dna = alnsig.calibrate(ScoringSystem.from_match(scale, -3 * scale, math.inf))
        assert (round(dna.lambda_ * scale, 3), round(dna.K, 3)) == (1.374, 0.711)


def test_pvalues_match_the_reference_tails():
    ratios = [
        alnsig.calibrate(row["system"]).pvalue(row["score"], row["m"], row["n"]) / row["p"]
        for row in LOGARITHMIC_TAILS
    ]
    factors = np.exp(np.abs(np.log(ratios)))
    assert (factors <= 1.25).mean() >= 0.9
    assert factors.max() < 2


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_monotone_in_score_and_length_and_zero_only_out_of_reach(system):
    stats, unit = alnsig.calibrate(system), scoring_of(system).null.unit
    scores = unit * np.unique(np.r_[1:900, np.geomspace(1, 1e6, 300).round()])[:, None]
    lengths = np.unique(np.r_[1:70, np.geomspace(70, 3e9, 60).round()])
    for m, n in ((lengths, 30), (400, lengths), (lengths, lengths)):
        logs = stats.log_evalue(scores, m, n)
        reachable = scores <= scoring_of(system).null.top_score * unit * np.minimum(m, n) + 1e-9
        assert np.array_equal(np.isfinite(logs), reachable)
        logs[~reachable] = -1e300
        assert np.diff(logs, axis=0).max() <= 1e-9
        assert np.diff(logs, axis=1).min() >= -1e-9


@given(st.floats(-5, 400), st.integers(0, 3000), st.integers(0, 3000))
def test_scalars_arrays_and_definitions_agree(score, m, n):
    stats = alnsig.calibrate(BLOSUM62)
    evalue = stats.evalue(score, m, n)
    assert stats.evalue(np.full(500, score), m, n, db_size=7) == pytest.approx(7 * evalue)
    assert stats.evalue([score], [n], [m]) == pytest.approx([evalue])
    assert stats.pvalue(score, m, n) == pytest.approx(-math.expm1(-evalue) if score > 0 else 1)


def test_long_sequences_follow_karlin_and_altschul():
    stats = alnsig.calibrate(BLOSUM62)
    assert stats.evalue(200, 1e8, 1e8) == pytest.approx(1e16 * 2 ** -stats.bitscore(200), rel=1e-3)
    assert stats.evalue(5000, 1e8, 1e8) == 0
    expected = math.log(stats.K * 1e16) - 5000 * stats.lambda_
    assert stats.log_evalue(5000, 1e8, 1e8) == pytest.approx(expected, abs=0.01)


def test_a_perfect_match_is_counted_exactly():
    stats = alnsig.calibrate(ScoringSystem.from_match())
    assert stats.evalue(40, 20, 1000) == pytest.approx(981 * 0.25**20)


@pytest.mark.parametrize(
    ("costs", "score"), [(("HOXD70", 400, 30), 1964), (("BLOSUM62",), 212), (("PAM30", 9, 1), 252)]
)
def test_a_score_that_needs_every_letter(costs, score):
    """No gap or shorter alignment reaches it, so the sum of 20 letter pairs gives its chance."""
    system = ScoringSystem.from_matrix(*costs)
    values, probabilities = scoring_of(system).null.distribution
    sums = np.polynomial.polynomial.polypow(np.bincount(values[-1] - values, probabilities), 20)
    expected = 981 * sums[: 20 * values[-1] - score + 1].sum()
    assert 0.4 < alnsig.calibrate(system).evalue(score, 20, 1000) / expected < 2.5


def test_threshold_is_the_lowest_significant_score():
    stats = alnsig.calibrate(BLOSUM62)
    score = stats.threshold(1e-3, 300, 200, db_size=50)
    assert stats.evalue(score, 300, 200, 50) <= 1e-3 < stats.evalue(score - 1, 300, 200, 50)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((math.nan, 9, 9), "score must be finite$"),
        ((9, -1, 9), "m must be finite and not negative"),
        ((9, 9, -1), "n must be finite and not negative"),
        ((9, 9, "x"), "n must be a number"),
        ((9, 9, 9, 0), "db_size must be finite and positive"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(AlnsigError, match=cause):
        alnsig.calibrate(BLOSUM62).evalue(*arguments)


def test_a_name_stays_text_in_a_notebook(tmp_path):
    (tmp_path / "<b>&").write_text("A B\nA 1 -3\nB -3 1\n")
    page = alnsig.calibrate(ScoringSystem.from_matrix(tmp_path / "<b>&", math.inf))._repr_html_()
    assert "&lt;b&gt;&amp;" in page


def test_the_implied_background_of_exact_log_odds():
    from Bio.Align.substitution_matrices import Array

    joint = np.array([[0.3, 0.05, 0.05], [0.05, 0.2, 0.05], [0.05, 0.05, 0.2]])
    scores = 100 * np.log(joint / np.outer(joint.sum(0), joint.sum(0)))
    profile = matrix_profile(scoring_of(ScoringSystem.from_matrix(Array("XYZ", 2, scores.round()))))
    assert profile["implied_background"] == pytest.approx({"X": 0.4, "Y": 0.3, "Z": 0.3}, abs=0.01)


@pytest.mark.parametrize("system", SYSTEMS, ids=str)
def test_saving_loses_nothing(tmp_path, system):
    stats = alnsig.calibrate(system)
    stats.save(tmp_path / "saved.json")
    assert Calibration.load(tmp_path / "saved.json") == stats


def test_format_1_opens():
    stats = Calibration.load(Path(__file__).with_name("calibration_format_1.json"))
    assert stats.scoring == ScoringSystem.from_match(2, -3, (5, 4), 2, "AT60")
    assert (
        stats.lambda_
        == json.loads(Path(__file__).with_name("calibration_format_1.json").read_text())["lambda"]
    )
    assert stats.pvalue(40, 100, 200) == pytest.approx(
        alnsig.exact_pvalue(stats.scoring, 40, 100, 200).value, rel=0.25
    )


def test_damaged_files_are_refused_by_name(tmp_path):
    path = tmp_path / "saved.json"
    alnsig.calibrate(BLOSUM62).save(path)
    whole = json.loads(path.read_text())
    for key, value in itertools.product(
        ("lambda", "K", "curves", "scoring", "version"), (None, "x", -1, [[1]])
    ):
        path.write_text(json.dumps(whole | {key: value}))
        with pytest.raises(AlnsigError, match=r"saved\.json"):
            Calibration.load(path)
    path.write_text(json.dumps(whole)[:200])
    with pytest.raises(AlnsigError, match="line 1: not valid JSON"):
        Calibration.load(path)


def test_thresholds_of_arrays_are_the_lowest_scores_that_pass():
    stats = alnsig.calibrate(BLOSUM62)
    evalues, lengths = np.array([[10], [1e-3], [1e-50]]), [1, 30, 300, 5000]
    scores = stats.threshold(evalues, lengths, 400, db_size=[7])
    assert scores.shape == (3, 4)
    assert (stats.log_evalue(scores, lengths, 400, 7) <= np.log(evalues)).all()
    assert (stats.log_evalue(scores - 1, lengths, 400, 7) > np.log(evalues)).all()
    alone = stats.threshold(1e-3, 300, 400, 7)
    assert type(alone) is float
    assert alone == scores[1, 2]
