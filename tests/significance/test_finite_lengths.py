"""The count of islands in sequences of finite length, against docs/theory.md and brute force."""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import BLOSUM62

import alnsig
from alnsig import AlnsigError, Calibration, ScoringSystem
from alnsig.scoring import gapless
from alnsig.scoring.system import scoring_of
from alnsig.statistics.calibration import law_of
from alnsig.statistics.growth import GrowthCurve, gapless_knot, steep_thetas, steepest_knot
from alnsig.statistics.matrix_profile import matrix_profile

MODEL = scoring_of(BLOSUM62).null
GAPLESS_LAMBDA = gapless.gapless_lambda(MODEL)


def log_share(theta):
    """A made-up truth, of the form that is fitted: a cubic in log theta."""
    x = np.log(theta / 0.27)
    return -2.4 - 0.5 * x + 0.2 * x**2 - 0.1 * x**3


def growth(theta):
    gaps_add = np.exp(log_share(theta)) * sum(MODEL.gap_weights(theta))
    return gapless.cumulants(MODEL, theta)[0] + gaps_add


def derivative(function, theta):
    return (function(theta + 1e-4) - function(theta - 1e-4)) / 2e-4


def log_ends(theta):
    return -3 * np.exp(2 * (log_share(theta) + 2.4))


def log_K(theta):
    return log_ends(theta) - np.log(derivative(growth, theta) * (1 - np.exp(-theta)))


def measured_at(theta):
    return gapless_knot(MODEL, theta)._replace(
        growth=growth(theta),
        growth_error=1e-5,
        slope=derivative(growth, theta),
        slope_error=1e-4,
        log_ends=log_ends(theta),
        log_ends_error=1e-3,
        drift=theta / 10,
    )


@pytest.mark.parametrize("count", [2, 5])
def test_a_growth_curve_recovers_the_truth_between_its_knots(count):
    """Two knots fix a cubic only with their slopes."""
    knots = [measured_at(theta) for theta in np.geomspace(0.27, 0.6, count)]
    knots = [k._replace(shift=derivative(log_K, k.theta), shift_error=0.02) for k in knots]
    curve, between = GrowthCurve(MODEL, knots), np.array([0.27, 0.3, 0.41, 0.58])
    assert curve.growth(between) == pytest.approx(growth(between), abs=1e-6)
    assert curve.slope(between) == pytest.approx(derivative(growth, between), rel=1e-4)
    assert curve.log_prefactor(between) == pytest.approx(log_K(between), abs=0.02)
    assert curve.shift(between) == pytest.approx(derivative(log_K, between), rel=0.15)
    assert curve.drift(np.array([0.3, 0.75, 0.9])) == pytest.approx([0.03, 0.03, 0])
    assert curve.shift_error == pytest.approx(0.02, rel=0.15)
    straight_on = log_share(0.6) + 0.2 * derivative(log_share, 0.6)
    beyond = curve.gap_growth(np.array([0.8])) / sum(MODEL.gap_weights(0.8))
    assert np.log(beyond) == pytest.approx([straight_on], abs=1e-3)


def test_the_steepest_knot_is_what_sampling_measures_there():
    measured = law_of(alnsig.calibrate(BLOSUM62)).knots[0]
    thetas = steep_thetas(measured[0].theta, GAPLESS_LAMBDA)
    assert thetas == pytest.approx([knot.theta for knot in measured[1:]], rel=0.01)
    guessed = steepest_knot(MODEL)
    without_gaps = gapless_knot(MODEL, 2.2 * GAPLESS_LAMBDA)
    assert guessed.theta == pytest.approx(thetas[-1])
    assert guessed.log_ends == pytest.approx(measured[-1].log_ends, abs=2 * guessed.log_ends_error)
    gaps_add = guessed.growth - without_gaps.growth
    assert gaps_add == pytest.approx(0.6 * sum(MODEL.gap_weights(guessed.theta)))
    assert guessed.growth_error == pytest.approx(0.3 * gaps_add)


def plain_log_evalue(law, x, m, n):
    """The manual's formulas, class by class, for a score in steps that is not low."""
    curve = law.curves[0]
    root = curve.root.theta
    steep = root * np.geomspace(8, 1, 3000)
    slope, growth, shift = curve.slope(steep), curve.growth(steep), curve.shift(steep)
    log_K = curve.log_prefactor(steep)
    curvature = (slope[-30] - slope[-1]) / (steep[-30] - root)
    below = np.linspace(0, -0.9, 2000)[1:] * slope[-1] / curvature  # there, growth is a parabola
    theta = np.append(steep, root + below)
    growth = np.append(growth - growth[-1], slope[-1] * below + curvature * below**2 / 2)
    log_K = np.append(log_K, log_K[-1] + shift[-1] * below)
    slope = np.append(slope, slope[-1] + curvature * below)
    shift = np.append(shift, np.full(len(below), shift[-1]))
    rows = (x - shift / np.hypot(1, shift / x / 0.6)) / slope
    columns = 1 + (rows - 1) * (1 + curve.drift(np.maximum(theta, root)))
    share = np.exp(log_K + (root - theta) * x + growth * rows)
    share *= np.sqrt(np.abs(np.gradient(rows) * np.gradient(growth)))
    places = share @ (np.maximum(m - rows + 1, 0) * np.maximum(n - columns + 1, 0)) / share.sum()
    return math.log(law.K * places) - root * x


@pytest.mark.parametrize(
    ("score", "m", "n"),
    [(60, 30, 45), (60, 100, 300), (61, 900, 5000), (200, 90, 110), (200, 400, 400),
     (1500, 700, 900), (1500, 4000, 5000)],
)  # fmt: skip
def test_the_evalue_is_the_manuals_sum_over_classes_of_islands(score, m, n):
    calibration = alnsig.calibrate(BLOSUM62)
    expected = plain_log_evalue(law_of(calibration), score, m, n)
    tolerance = 0.03 if m > score else 0.003 * score
    assert calibration.log_evalue(score, m, n) == pytest.approx(expected, abs=tolerance)
    assert calibration.log_evalue(score, n, m) == pytest.approx(expected, abs=tolerance)


def test_scores_in_other_units_have_the_same_evalues():
    whole = alnsig.calibrate(ScoringSystem.from_match(1, -2, math.inf))
    halves = alnsig.calibrate(ScoringSystem.from_match(0.5, -1, math.inf))
    expected = 2 * whole.alpha, whole.beta, whole.H
    assert (halves.alpha, halves.beta, halves.H) == pytest.approx(expected)
    assert halves.evalue([3, 3.1, 7.5], 50, 90) == pytest.approx(whole.evalue([6, 7, 15], 50, 90))


def test_an_asymmetric_law_takes_the_same_islands_from_either_side():
    law = law_of(alnsig.calibrate(BLOSUM62))
    from_both_sides = replace(law, knots=2 * law.knots)
    for m, n in [(70, 300), (300, 70)]:
        expected = law.log_expected(np.array([50]), m, n)
        assert from_both_sides.log_expected(np.array([50]), m, n) == pytest.approx(expected, 1e-3)


def test_the_highest_scores_are_runs_of_matches_counted_by_brute_force():
    calibration = alnsig.calibrate(ScoringSystem.from_match(1, -3, math.inf))
    m, n, run = 9, 14, 8
    starts = itertools.product(range(m - run + 1), range(n - run + 1))
    expected = sum(0.25**run * (0.75 if i and j else 1) for i, j in starts)
    assert calibration.evalue(run, m, n) == pytest.approx(expected)
    assert calibration.evalue(m + 1, m, n) == 0


def test_the_errors_of_derived_numbers_follow_from_that_of_the_slope():
    calibration = alnsig.calibrate(BLOSUM62)
    law = law_of(calibration)
    root = law.knots[0][0]
    relative = root.slope_error / root.slope
    assert calibration.H_error == pytest.approx(relative * calibration.H)
    assert calibration.alpha_error == pytest.approx(relative * calibration.alpha)
    of_shift = law.curves[0].shift_error * calibration.alpha
    assert calibration.beta_error**2 == pytest.approx(of_shift**2 + (relative * law.beta) ** 2)


def test_a_matrix_of_two_scores_describes_itself_as_algebra_does():
    """With scores of 2 and -2, exp(2 lambda) is 3, and three quarters of aligned pairs match."""
    found = matrix_profile(scoring_of(ScoringSystem.from_match(2, -2, 4, 2)))
    assert found == {
        "expected_score": pytest.approx(-1),
        "gapless_lambda": pytest.approx(math.log(3) / 2),
        "bits_per_unit": pytest.approx(math.log2(3) / 2),
        "entropy_bits": pytest.approx(math.log2(3) / 2),
        "implied_background": pytest.approx(dict.fromkeys("ACGT", 0.25)),
    }


def test_a_calibration_prints_each_number_to_the_second_digit_of_its_error():
    calibration = replace(
        alnsig.calibrate(BLOSUM62), lambda_=0.26678, lambda_error=0.0123, K=412.3, K_error=250.0
    )
    assert "lambda 0.267 +/- 0.012, K 412 +/- 250," in repr(calibration)
    assert "K 412.3," in repr(replace(calibration, K_error=1e-6))
    assert "K 412.3000 +/- inf," in repr(replace(calibration, K_error=math.inf))
    assert "NOT" not in str(calibration)
    assert "NOT" in str(replace(calibration, converged=False))


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record.update(K=0),
        lambda record: record.update(K=-1),
        lambda record: record.update(K_error=math.nan),
        lambda record: record.update(version=0),
        lambda record: record.update(format="a calibration"),
        lambda record: record.update(format="something else"),
        lambda record: record.update(curves=2 * record["curves"]),
        lambda record: record.update(curves=[record["curves"][0][:1]]),
        lambda record: record["curves"][0][1].__setitem__(7, math.inf),
        lambda record: record["scoring"].update(unit="0"),
        lambda record: record["scoring"].update(unit="-1"),
        lambda record: record["scoring"]["scores"].pop(),
        lambda record: record["scoring"]["gap_costs"].update(deletion_extend=-1),
        lambda record: record["scoring"]["backgrounds"][0].__setitem__(0, 0.01),
        lambda record: record["scoring"]["backgrounds"][1].__setitem__(0, 0.1),
    ],
)
def test_a_saved_calibration_with_an_impossible_number_is_refused(tmp_path, damage):
    path = tmp_path / "saved.json"
    alnsig.calibrate(BLOSUM62).save(path)
    record = json.loads(path.read_text())
    del record["curves"][0][2:]
    path.write_text(json.dumps(record))
    assert Calibration.load(path).lambda_ == record["lambda"]
    damage(record)
    path.write_text(json.dumps(record))
    with pytest.raises(AlnsigError, match=r"saved\.json"):
        Calibration.load(path)
