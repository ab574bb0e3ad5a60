import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig import AlnsigWarning, _limits
from alnsig.engines import separate
from alnsig.engines.engine import Engine
from alnsig.engines.stretches import best_first
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.paths import path_score


def plain_best(first, second, matrix, gaps, barred):
    """Waterman and Eggert's step: the best local score that uses no barred pair."""
    none = (-np.inf,) * 3
    above, best = [none] * (len(second) + 1), 0
    for i, a in enumerate(first):
        row = [none]
        for j, b in enumerate(second):
            pair = -np.inf if (i, j) in barred else max(0, *above[j]) + matrix[a][b]
            p, d, n = above[j + 1]
            deletion = max(max(p, n) - gaps.deletion_first, d - gaps.deletion_extend)
            p, d, n = row[j]
            row.append((pair, deletion, max(max(p, d) - gaps[2], n - gaps[3])))
            best = max(best, pair)
        above = row
    return best


def pairs_of(path):
    steps = zip(path.T.tolist(), np.diff(path).min(axis=0), strict=False)
    return {(i + k, j + k) for (i, j), size in steps for k in range(size)}


SIDES = st.sampled_from([2, 5, 64])


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.tuples(*[st.integers(0, 6)] * 4), SIDES, SIDES)
def test_each_is_the_best_that_avoids_those_before(seed, costs, height, width):
    rng, gaps = np.random.default_rng(seed), Gaps(*costs)
    matrix = rng.integers(-5, 2, (3, 3)) + 6 * np.eye(3, dtype=int)
    first, second = (rng.integers(0, 3, rng.integers(1, most), np.uint8) for most in (70, 45))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(separate, "_LEAST_HEIGHT", height)
        patch.setattr(separate, "_LEAST_WIDTH", width)
        found, barred = separate.SeparateAlignments(Engine(matrix, gaps), first, second), set()
    for _ in range(8):
        assert found.next_score == plain_best(first, second, matrix.tolist(), gaps, barred)
        if not found.next_score:
            break
        score, path = found.take()
        assert score == path_score(matrix, gaps, first, second, path, None)
        assert not barred & pairs_of(path)
        barred |= pairs_of(path)


def test_a_long_alignment_is_traced_across_long_gaps_and_a_short_one_costs_little():
    rng = np.random.default_rng(1)
    first = rng.integers(0, 4, 8000, np.uint8)
    inserted = rng.integers(0, 4, 1200, np.uint8)
    second = np.concatenate([first[:3000], inserted, first[3000:5000], first[5500:], first[:100]])
    engine = Engine(5 * np.eye(4, dtype=int) - 3, Gaps(7, 2, 7, 2))
    found = separate.SeparateAlignments(engine, first, second)
    score, path = found.take()
    assert score == engine.score(first, second) >= 2 * 7500 - (5 + 2400) - (5 + 1000)
    assert score == path_score(engine.matrix, engine.gaps, first, second, path)
    before = found.cells
    assert found.take()[0] >= 200
    assert found.cells - before < len(first) * len(second) / 50


def of_a_satellite(length, query_length, most):
    codes = np.resize(np.array([0, 1, 2], np.uint8), length)
    engine = Engine(5 * np.eye(3, dtype=int) - 3, Gaps(7, 2, 7, 2))
    stretches = [(2 * query_length, 0, length)]
    return list(best_first(engine, lambda *_: codes, codes[:query_length], 20, most, stretches))


def test_a_satellite_is_capped_in_number_unless_more_are_asked_for():
    with pytest.warns(AlnsigWarning, match="only its best 1,000 are, .*; max_hsps"):
        assert len(of_a_satellite(30_000, 15, 0)) == 1000
    assert len(of_a_satellite(30_000, 15, 1100)) == 1100


def test_a_long_array_against_itself_is_capped_in_work(monkeypatch):
    monkeypatch.setattr(_limits, "REPEATED_CELLS", 10**6)
    with pytest.warns(AlnsigWarning, match="repeats too much"):
        assert 2 < len(of_a_satellite(900, 900, 500)) < 100
