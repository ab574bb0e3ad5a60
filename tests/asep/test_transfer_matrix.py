import itertools
import math

import numpy as np
import pytest
from helpers import BLOSUM62, linear_dna

from alnsig import AlnsigError, LinearPhaseError, asep

KNOWN = [
    (linear_dna(4, 2), ["1.332706", "1.272545", "1.266772", "1.266064"]),
    (linear_dna(3, 1.5), ["1.267463", "1.128186", "1.098759", "1.090806"]),
    (linear_dna(2, 2.5), ["1.30315", "1.26938", "1.26750", "1.26736"]),
    (linear_dna(3, 4, match=2), ["0.59938", "0.55582", "0.54963"]),
    (linear_dna(1, 2), ["0.99639", "0.85443", "0.82148", "0.81021"]),
    (BLOSUM62.with_gaps(0, 8), ["0.29637", "0.26845"]),
    (BLOSUM62.with_gaps(0, 6), ["0.27713", "0.21850"]),
]


@pytest.mark.parametrize(("system", "values"), KNOWN, ids=str)
def test_known_values_to_their_last_digit(system, values):
    form = asep.from_scoring(system)
    for width, text in enumerate(values, 1):
        assert f"{asep.eigenvalue_lambda(form, width):.{len(text) - 2}f}" == text


@pytest.mark.parametrize(("capacity", "width"), [(1, 3), (2, 3), (3, 2), (1, 4), (4, 1)])
def test_against_every_score_profile_and_all_disorder(capacity, width):
    """The plain score recursion, enumerated with no particles and no symmetry."""
    form, tilt = asep.AsepForm(1, 1, capacity, (0.3, 0.5, 0.2)), 0.8
    profiles = [tuple(np.resize([0, -form.gap_cost], 2 * width))]
    weights = {}
    for index, profile in enumerate(profiles):  # the list grows as profiles are reached
        for etas in itertools.product(range(3), repeat=width):
            heights = np.array(profile)
            neighbours = np.maximum(heights[1::2], np.roll(heights[1::2], 1))
            heights[::2] = np.maximum(heights[::2] + 1 - etas, neighbours - form.gap_cost)
            turned = tuple(np.roll(heights, 1) - heights[-1])
            if turned not in profiles:
                profiles.append(turned)
            chance = np.prod(np.take(form.hop_probabilities, etas))
            key = index, profiles.index(turned)
            weights[key] = weights.get(key, 0) + chance * math.exp(
                tilt * np.mean(heights - profile)
            )
    matrix = np.zeros((len(profiles),) * 2)
    matrix[tuple(np.array(list(weights)).T)] = list(weights.values())
    assert len(profiles) == asep.count_states(form, width)
    expected = np.linalg.eigvals(matrix).real.max()
    assert asep.eigenvalue(form, width, tilt) * math.exp(tilt / 2) == pytest.approx(
        expected, rel=1e-9
    )


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_the_papers_series(width):
    p, remainders = 0.25, []
    for x in (0.006, 0.003):
        series = math.sqrt(p) + sum(
            (1 - p) * (-math.sqrt(p)) ** (k - 1) * x**k for k in range(1, width)
        )
        remainders.append(
            asep.eigenvalue(asep.AsepForm(1, 1, 1, (p, 1 - p)), width, -2 * math.log(x)) - series
        )
    assert math.log2(remainders[0] / remainders[1]) == pytest.approx(width, abs=0.1)


@pytest.mark.parametrize("mu", [2.2, 2.5, 4])
def test_the_limit_in_width_has_an_honest_error(mu):
    limit = asep.eigenvalue_limit(
        asep.from_scoring(linear_dna(mu, mu / 2)), 1e-3, memory_limit=2**22
    )
    assert abs(limit.value - asep.closed_form_lambda(0.25, mu)) <= limit.error < 0.04
    assert limit.converged == (limit.error <= 1e-3 * limit.value)


def test_the_slope_nears_the_closed_form():
    slope = asep.eigenvalue_slope(asep.from_scoring(linear_dna(4, 2)), 6)
    assert slope == pytest.approx(asep.ClosedForm(0.25, 4).slope, rel=1e-3)


def test_refusals():
    for width in (4, 10**6):
        with pytest.raises(AlnsigError, match="largest width that fits is 3"):
            asep.eigenvalue_lambda(asep.from_scoring(BLOSUM62.with_gaps(0, 8)), width)
    with pytest.raises(LinearPhaseError):
        asep.eigenvalue_lambda(asep.from_scoring(linear_dna(1, 0.5)), 4)


@pytest.mark.parametrize(("system", "values"), KNOWN[1::2], ids=str)
def test_cloning_matches_the_eigenvalue_at_equal_width(system, values):
    runs = [
        asep.cloning_lambda(system, len(values), precision=0.002, seed=seed) for seed in range(12)
    ]
    distances = np.array([(run.value - float(values[-1])) / run.error for run in runs])
    assert abs(distances.mean()) < 1.1
    assert 0.4 < distances.std() < 1.8
