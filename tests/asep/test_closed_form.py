import math

import pytest

from alnsig import LinearPhaseError
from alnsig.asep import ClosedForm, closed_form_lambda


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
