import math

import numpy as np
import pytest

from alnsig import AlnsigError, LinearPhaseError
from alnsig.asep import AsepForm, ClosedForm, closed_form_lambda, eigenvalue


def printed_generating_function(p, mu, x):
    half = x * (1 + mu) / 2
    return (
        (1 + math.sqrt(p) * math.exp(half))
        / (1 + math.sqrt(p) * math.exp(-half))
        * math.exp(-x * mu / 2)
    )


@pytest.mark.parametrize(
    ("mu", "expected"), [(4, 1.265949), (3, 1.087070), (2.5, 0.867058), (2.2, 0.595517)]
)
def test_known_values(mu, expected):
    assert closed_form_lambda(0.25, mu) == pytest.approx(expected, abs=5e-7)


@pytest.mark.parametrize(("p", "mu"), [(0.25, 3), (0.05, 1), (0.5, 9)])
def test_each_quantity_against_the_papers_formula(p, mu):
    model = ClosedForm(p, mu)

    def log_z(x):
        return math.log(printed_generating_function(p, mu, x))

    assert model.log_generating_function(0.7, 10) == pytest.approx(10 * log_z(0.7))
    assert math.log(model.rho(0.7)) + 0.35 == pytest.approx(log_z(0.7))
    assert log_z(model.lambda_) == pytest.approx(0, abs=1e-13)
    assert model.velocity == pytest.approx(log_z(1e-5) / 1e-5)
    assert model.cubic_coefficient == pytest.approx(
        6 * (log_z(2e-3) - 2e-3 * model.velocity) / 8e-9, rel=1e-3
    )
    assert model.slope == pytest.approx(
        (log_z(model.lambda_ + 1e-5) - log_z(model.lambda_ - 1e-5)) / 1e-5
    )


def test_the_transition_and_large_mu():
    assert ClosedForm(0.25, 3).critical_mu == 2
    with pytest.raises(LinearPhaseError):
        closed_form_lambda(0.25, 2)
    for distance in (1e-4, 1e-7, 1e-12):
        mu = 2 + distance
        assert closed_form_lambda(0.25, mu) == pytest.approx(math.sqrt(2 * (mu - 2)), rel=1e-4)
    for mu in (30, 55, 1e6, math.inf):
        assert closed_form_lambda(0.25, mu) == pytest.approx(math.log(4), rel=1e-8)


@pytest.mark.parametrize(
    "name", ["velocity", "cubic_coefficient", "critical_mu", "square_root_law", "lambda_", "slope"]
)
def test_arrays_of_p_and_mu_give_what_their_numbers_do(name):
    chances, costs = [0.1, 0.25], [2.5, 3, math.inf]
    expected = [[getattr(ClosedForm(p, mu), name) for mu in costs] for p in chances]
    assert getattr(ClosedForm(np.array(chances)[:, None], costs), name).tolist() == expected
    assert type(expected[0][0]) is float


def test_the_formulas_take_an_array_of_lambdas():
    model, form, lambdas = ClosedForm(0.25, 3), AsepForm(1, 4, 1, (0.25, 0.75)), [0, 0.5, 2]
    assert model.rho(lambdas).tolist() == [model.rho(x) for x in lambdas]
    logs = model.log_generating_function(np.array(lambdas), length=[10])
    assert np.exp(logs / 10) == pytest.approx(
        [printed_generating_function(0.25, 3, x) for x in lambdas]
    )
    assert eigenvalue(form, 2, lambdas) == pytest.approx([eigenvalue(form, 2, x) for x in lambdas])


def test_one_bad_number_in_an_array_is_refused():
    with pytest.raises(LinearPhaseError, match="mu = 1 is"):
        closed_form_lambda(0.25, [3, 1])
    with pytest.raises(AlnsigError, match="0 < p < 1"):
        closed_form_lambda([0.25, 1], 3)
