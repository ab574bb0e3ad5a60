"""No number changes by accident. `golden_calls.py` says how to record a change that is meant."""

import json

import pytest
from golden_calls import CALLS, FOLDER, result_of


@pytest.mark.parametrize("name", CALLS)
def test_the_result_is_as_recorded(name):
    recorded, found = json.loads((FOLDER / f"{name}.json").read_text()), result_of(name)
    assert found.keys() == recorded.keys()
    for key, value in recorded.items():
        expected = pytest.approx(value, 1e-5, nan_ok=True) if isinstance(value, float) else value
        assert found[key] == expected, key
