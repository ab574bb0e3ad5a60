"""Benjamini and Hochberg's rule, against its definition."""

import tempfile

import pytest
from helpers import log_qvalues_by_definition
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig.significance import qvalues


@pytest.mark.parametrize("at_once", [3, qvalues._AT_ONCE])
@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([-2000.0, -3.0, 0.0]) | st.floats(-9, 3)), st.integers(1, 50))
def test_the_rule_with_ties_and_tiny_evalues(at_once, log_evalues, queries):
    with (
        tempfile.TemporaryFile() as a,
        tempfile.TemporaryFile() as b,
        pytest.MonkeyPatch.context() as patch,
    ):
        patch.setattr(qvalues, "_AT_ONCE", at_once)
        run = qvalues.QValues(a, b)
        run.add(log_evalues[:2])
        run.add(log_evalues[2:])
        run.rank(queries)
        expected = log_qvalues_by_definition(log_evalues, queries)
        assert run.logs(log_evalues) == pytest.approx(expected)
