"""The scores that `--fast` asks of seeded places and of stretches, against their definitions."""

import math

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from helpers import BLOSUM62, FAULTS, random_dna

from alnsig import ScoringSystem
from alnsig.engines.seeds import NO_BASE
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance.choose import choose_null
from alnsig.significance.gapless_filter import STRETCH, GaplessFilter
from alnsig.significance.null import NullOptions
from alnsig.significance.seed_filter import rewards_a_mismatch, seed_filter_for
from alnsig.significance.space import SearchSpace

DNA = Encoder(scoring_of(ScoringSystem.from_match(2, -3, 5, 2)))
PROTEIN = Encoder(scoring_of(BLOSUM62)).system
QUERY_LENGTHS = np.array([60, 300, 5000, 30_000, 10**6])


def law_of(system):
    return choose_null(system, NullOptions()).calibration


def seed_filter(lengths, system=DNA.system, by_letters=True, **options):
    space = SearchSpace(np.array(lengths), by_letters=by_letters, **options)
    return seed_filter_for(system, law_of(DNA.system), space)


def lowest_with(chance_places, database_letters):
    """For each of QUERY_LENGTHS, the lowest score at which Gumbel's law expects no more."""
    law, scores = law_of(DNA.system), np.arange(-200, 200)
    expected = law.K * database_letters * np.outer(QUERY_LENGTHS, np.exp(-law.lambda_ * scores))
    return scores[np.argmax(expected <= np.reshape(chance_places, (-1, 1)), axis=1)].tolist()


@pytest.mark.parametrize(("by_letters", "letters"), [(True, 1_005_000), (False, 3 * 2000)])
def test_chance_passes_one_gapless_place_for_fifteen_letters_and_at_most_2000(by_letters, letters):
    found = seed_filter([2000, 3000, 10**6], by_letters=by_letters)
    places = [4, 20, 5000 / 15, 2000, 2000]
    assert found.least_without_gaps(QUERY_LENGTHS).tolist() == lowest_with(places, letters)


@pytest.mark.parametrize(("evalue", "places"), [(1e-5, 0.1), (0.6, 0.1), (30, 5), (6000, 1000)])
def test_a_gapped_place_passes_if_it_could_be_wanted_on_its_strand_of_the_shard(evalue, places):
    found = seed_filter([10**6], query_readings=2, scale=3)
    least = found.least_with_gaps(QUERY_LENGTHS, math.log(evalue))
    assert least.tolist() == lowest_with(places, 10**6)


def test_an_endless_evalue_wants_every_place():
    assert seed_filter([10**6]).least_with_gaps(QUERY_LENGTHS, math.inf).max() < 0


def test_an_extension_outlasts_seven_mismatches_and_not_eight():
    assert 7 * 3 <= seed_filter([1000]).drop < 8 * 3


def test_only_plain_bases_are_seeded():
    bases = seed_filter([1000]).bases[DNA.encode("ACGTN", "")]
    assert bases.tolist() == [0, 1, 2, 3, NO_BASE]


@pytest.mark.parametrize(("length", "suits"), [(56, False), (57, True), (58, True)])
def test_queries_and_records_need_57_letters(length, suits):
    assert seed_filter([1000]).suits(DNA.encode(random_dna(0, length), "")) == suits
    assert (seed_filter([length, length, 1000]) is not None) == suits
    assert seed_filter([length, 1000]) is not None


def test_seeds_are_for_dna_whose_mismatches_gain_nothing():
    bisulfite = scoring_of(ScoringSystem.from_matrix(FAULTS / "bisulfite.mat"))
    free_mismatches = scoring_of(ScoringSystem.from_match(1, 0, 5, 2))
    assert rewards_a_mismatch(bisulfite) and not rewards_a_mismatch(free_mismatches)
    assert seed_filter([1000], bisulfite) is None
    assert seed_filter([1000], PROTEIN) is None
    assert seed_filter_for(DNA.system, None, SearchSpace(np.array([1000]))) is None


def gapless_filter(lengths, counted=0.0, by_letters=True, **options):
    space = SearchSpace(np.array(lengths), by_letters=by_letters, **options)
    return GaplessFilter(PROTEIN, space, counted)


def test_the_gapless_cutoffs_do_not_depend_on_the_unit_of_the_scores():
    space = SearchSpace(np.array([300] * 20_000), by_letters=False)
    halves = ScoringSystem.from_matrix(substitution_matrices.load("BLOSUM62") / 2, 5.5, 0.5)
    in_halves = GaplessFilter(Encoder(scoring_of(halves)).system, space, 0.0)
    as_usual = GaplessFilter(PROTEIN, space, 0.0)
    arguments = QUERY_LENGTHS, np.array([100, 300]), 0.0
    assert in_halves.cutoffs(*arguments).tolist() == as_usual.cutoffs(*arguments).tolist()


@pytest.mark.parametrize(
    ("lengths", "by_letters", "cuts"),
    [
        ([4097], True, True),
        ([4097], False, False),
        ([4096], True, False),
        ([5000] + [1000] * 4, True, True),
        ([5000] + [1000] * 5, True, False),
    ],
)
def test_targets_are_cut_if_most_letters_are_in_long_ones(lengths, by_letters, cuts):
    assert gapless_filter(lengths, by_letters=by_letters).cuts_stretches == cuts


@pytest.mark.parametrize("scale", [1, 7])
@pytest.mark.parametrize("stretches", [10**4, 10**6])
def test_2000_stretches_at_hand_pass_by_chance(stretches, scale):
    lambda_, K, H = 0.3176, 0.1337, 0.4012  # BLAST's, for BLOSUM62 without gaps
    m, passing = np.array([100, 400, 3000]), 2000 / stretches
    length = np.log(K * m * STRETCH / passing) / H
    least = np.log(K * (m - length) * (STRETCH - length) / passing) / lambda_
    found = gapless_filter([stretches * STRETCH], scale=scale).cutoffs(m, np.array([STRETCH]), -5)
    assert found[:, 0] == pytest.approx(least + 0.5, abs=0.52)


@pytest.mark.parametrize(("stretches", "saves_time"), [(6600, False), (6700, True)])
def test_a_genome_is_filtered_if_under_three_stretches_in_ten_pass(stretches, saves_time):
    assert gapless_filter([stretches * STRETCH]).saves_time == saves_time


@pytest.mark.parametrize(("expected_hits", "share"), [(24, 1.0), (26, 0.8)])
def test_hidden_hits_are_made_up_for_from_25_at_hand(expected_hits, share):
    assert gapless_filter([10**7], math.log(3 * expected_hits), scale=3).seen_share == share
