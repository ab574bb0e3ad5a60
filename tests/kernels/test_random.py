import numpy as np
import pytest

from alnsig.kernels.random import alias_tables, clone_sources, draw, new_state


def test_alias_tables_hold_the_exact_distribution():
    weights = np.array([[0.5, 0, 0.01, 3, 1.49]])
    (table,) = alias_tables(weights)
    shares = table[:, 0] + np.bincount(table[:, 1].astype(int), 1 - table[:, 0], 5)
    assert shares == pytest.approx(weights[0], abs=1e-12)
    state = new_state(1)
    counts = np.bincount([draw(table[None], 0, state) for _ in range(20_000)])
    assert counts / 4000 == pytest.approx(weights[0], abs=0.06)


def test_clones_follow_the_weights_and_survivors_stay():
    weights, state = np.array([0.1, 2.5, 0, 1, 1.4]), new_state(2)
    lineages = np.zeros((4000, 2, 5), int)
    for lineage in lineages:
        clone_sources(weights, lineage, state)
    draws = lineages[:, 0]
    assert np.bincount(draws.ravel()) / 4000 == pytest.approx(weights, abs=0.03)
    assert all((sources[sources] == sources).all() for sources in draws)
