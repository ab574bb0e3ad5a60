import numpy as np
import pytest
from Bio.Align.substitution_matrices import Array
from helpers import BLOSUM62, linear_dna
from hypothesis import given
from hypothesis import strategies as st

from alnsig import AlnsigError, ScoringSystem, asep


@given(st.integers(0, 2**32), st.integers(1, 5), st.booleans())
def test_particles_and_scores_give_the_same_heights(seed, width, ring):
    rng = np.random.default_rng(seed)
    values = rng.integers(-6, 6, (4, 4)) * rng.choice([0.5, 1, 3])
    values[0, 0], gap = abs(values[0, 0]) + 1, rng.integers(1, 12) / 2
    form = asep.from_scoring(ScoringSystem.from_matrix(Array("ACGT", 2, values), 0, gap))
    heights = np.resize([0, -gap], 2 * width)
    sites = asep.occupations_from_heights(form, heights)[: None if ring else -1]
    from_hops = heights.copy()
    for step in range(40):
        turn = slice(step % 2, None, 2)
        scores = rng.choice(values.ravel(), width)
        padded = np.pad(heights, 1, "wrap") if ring else np.pad(heights, 1, constant_values=-np.inf)
        heights[turn] = np.maximum(
            heights[turn] + scores, np.maximum(padded[:-2], padded[2:])[turn] - gap
        )
        wishes = np.round((form.top_score - scores) / form.unit).astype(int)
        sites, hops = asep.hop(form, sites, wishes, step, ring)
        from_hops[turn] += form.top_score - hops * form.unit
        assert np.array_equal(from_hops, heights)
        if ring:
            assert sites.sum() == width * form.capacity
            assert np.array_equal(asep.occupations_from_heights(form, heights, step + 1), sites)
            assert np.array_equal(
                asep.heights_from_occupations(form, sites, step + 1, heights[0]), heights
            )


@pytest.mark.parametrize("ring", [True, False])
def test_the_simple_current_is_the_known_one(ring):
    current = asep.mean_current(asep.from_scoring(linear_dna(4, 2)), ring=ring)
    assert current.value == pytest.approx((1 - 0.5) / (1 + 0.5) / 2, rel=0.01)
    assert 0 < current.error < 0.001


def test_the_current_finds_the_transition():
    assert asep.is_logarithmic(asep.from_scoring(linear_dna(2.2, 1.1)))
    assert not asep.is_logarithmic(asep.from_scoring(linear_dna(1.8, 0.9)))
    critical = asep.critical_gap_cost(asep.from_scoring(linear_dna(2, 3)))
    assert abs(critical.value - 1) < 4 * critical.error < 0.04


def test_the_form_of_a_protein_matrix():
    form = asep.from_scoring(BLOSUM62.with_gaps(0, 8))
    assert (form.top_score, form.unit, form.capacity, form.gap_cost) == (11, 1, 27, 8)
    assert form.hop_probabilities[0] == pytest.approx(0.0133**2)
    assert "n_max = 27" in str(form)
    with pytest.raises(AlnsigError, match="linear gap cost"):
        asep.from_scoring(BLOSUM62)
