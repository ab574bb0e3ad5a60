"""No number changes by accident. `golden_calls.py` says how to record a change that is meant."""

import json

import pytest
from golden_calls import CALLS, FOLDER, result_of

# numpy's functions round differently with AVX-512, which moves a fitted E-value by up to 5e-5.
SHARE = 1e-4


def expected(key, value):
    if not isinstance(value, float):
        return value
    if key.endswith("log evalue"):
        return pytest.approx(value, abs=SHARE, nan_ok=True)
    return pytest.approx(value, rel=SHARE, nan_ok=True)


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_as_recorded(name):
    recorded, found = json.loads((FOLDER / f"{name}.json").read_text()), result_of(name)
    assert found.keys() == recorded.keys()
    for key, value in recorded.items():
        assert found[key] == expected(key, value), key
