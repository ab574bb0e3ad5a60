"""With free gaps, chance scores grow with the target's length until they pile up at a maximum."""

import random

import numpy as np
import pytest
from helpers import FAULTS, invoke, random_dna, random_protein, records, table, write_fasta

import alnsig
from alnsig.estimation.tails import query_null
from alnsig.scoring.choice import ScoringChoice

pytestmark = pytest.mark.filterwarnings("ignore:.*simulated instead")
SCORES = "-reward", 1, "-penalty", -2


def free_gaps(mode="local"):
    return ScoringChoice(match=1, mismatch=-2, gap_open=0, gap_extend=0, mode=mode)


def scores_and_pvalues(queries, targets, scoring):
    hits = alnsig.search(queries, targets, scoring, strand="plus", evalue=1e9, statistics="theory")
    found = np.array([(hit.score, hit.annotations["pvalue"]) for hit in hits])
    assert len(found) == len(queries) * len(targets)
    return found.T


def dna(count, length):
    return [random_dna(1000 * length + seed, length) for seed in range(count)]


def test_a_score_that_nearly_every_pair_reaches_is_not_significant(tmp_path):
    query = write_fasta(tmp_path / "q.fa", q=records(FAULTS / "random-350.fa")[0].seq)
    files = query, FAULTS / "random-1650.fa"
    options = "-gapopen", 0, "-gapextend", 0, "-evalue", 1e9, "-outfmt", "6 score pvalue"
    rows = np.array(table(invoke("search", *files, *SCORES, *options).stdout), float)
    assert rows[:, 0].max() == 350
    assert rows[:, 1].min() > 0.9


@pytest.mark.parametrize("mode", ["local", "glocal", "global"])
def test_pvalues_hold_where_the_score_still_grows(mode):
    _, pvalues = scores_and_pvalues(dna(1, 350), dna(150, 1200), free_gaps(mode))
    assert 0.08 < np.mean(pvalues <= 0.2) < 0.28


@pytest.fixture(scope="module")
def pvalues_of_long_proteins():
    rng = random.Random(1)
    queries = [random_protein(rng, 100) for _ in range(3)]
    targets = [random_protein(rng, 1500) for _ in range(50)]
    return scores_and_pvalues(queries, targets, ScoringChoice(gap_open=0, gap_extend=0))[1]


def test_a_protein_s_score_grows_over_many_times_its_length(pvalues_of_long_proteins):
    assert np.mean(pvalues_of_long_proteins <= 0.01) < 0.04


@pytest.mark.xfail(strict=True, reason="twice too bold: the simulated compositions score less")
def test_common_pvalues_hold_for_proteins_many_times_the_query_s_length(pvalues_of_long_proteins):
    assert 0.08 < np.mean(pvalues_of_long_proteins <= 0.2) < 0.28


def test_past_the_longest_simulated_target_a_pair_is_shuffled(monkeypatch):
    monkeypatch.setattr(query_null, "_LONGEST_REACH", 1050)
    _, pvalues = scores_and_pvalues(dna(1, 350), dna(5, 1650), free_gaps())
    assert pvalues.min() > 0.9


@pytest.mark.parametrize("length", [120, 140])
def test_the_highest_score_gets_the_share_of_pairs_that_reach_it(length):
    queries, targets = dna(4, 30), dna(100, length)
    scores, pvalues = scores_and_pvalues(queries, targets, free_gaps())
    share = pytest.approx(np.mean(scores == 30), abs=0.08)
    assert pvalues[scores == 30].mean() == share

    aligner = free_gaps().system().to_aligner()
    assert alnsig.pvalue(aligner, 30, length, 30) == share


def test_annotate_counts_the_shuffles_that_reach_the_highest_score():
    aligner = free_gaps().system().to_aligner()
    (target,), query = dna(1, 1500), dna(1, 350)[0]
    alignment = aligner.align(target, query)[0]
    rng = random.Random(1)
    shuffles = ["".join(rng.sample(query, len(query))) for _ in range(100)]
    share = np.mean([aligner.score(target, text) >= alignment.score for text in shuffles])
    assert alignment.score == 350
    pvalue = alnsig.annotate(alignment, aligner).annotations["pvalue"]
    assert pvalue == pytest.approx(share, abs=0.06)


@pytest.mark.parametrize(
    ("gaps", "warns"),
    [
        (("-gapopen", 0, "-gapextend", 0), True),
        (("-gapopen=0", "-gapextend=0"), True),
        (("-gapopen", 0, "-gapextend", 0.01), False),
        (("--gap-open", 0, "--gap-extend", 0), False),
    ],
)
def test_blastn_s_spelling_of_its_linear_gap_cost_earns_a_warning(gaps, warns):
    advice = "-reward 1 -penalty -2 -gapopen 0 -gapextend 2.5"
    stderr = invoke("pvalue", 0, 10, 10, *SCORES, *gaps).stderr
    assert (advice in " ".join(stderr.split())) == warns
