"""From an alignment as it was given to its verdict: the score, the spelling and the flanks."""

import math
import random
from collections import Counter

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from helpers import blastp_aligner, mutated, random_dna, random_protein, set_gap_scores
from scipy import stats

import alnsig
from alnsig import AlnsigError, AlnsigWarning
from alnsig.significance.aligned_rows import AlignedRows
from alnsig.significance.annotator import Annotator, judge_all
from alnsig.significance.letter_case import respelled
from alnsig.significance.null import NullOptions

RNG = random.Random(0)
FIRST = random_protein(RNG, 30)
SECOND = mutated(RNG, FIRST[:12] + FIRST[15:], 0.2)


def dna_aligner(mode="local", **settings):
    return PairwiseAligner(
        mode=mode,
        match_score=2,
        mismatch_score=-3,
        open_gap_score=-7,
        extend_gap_score=-2,
        **settings,
    )


def rows_of(aligner, first, second, **fields):
    alignment = aligner.align(first, second)[0]
    rows = AlignedRows(
        (first, second), alignment.coordinates.tolist(), claimed_score=alignment.score
    )
    return rows._replace(**fields)


def verdict(rows, aligner, **options):
    return judge_all([rows], aligner, NullOptions(**options))[0].verdict


@pytest.mark.filterwarnings("error::alnsig.AlnsigWarning")
@pytest.mark.parametrize("mode", ["local", "global"])
@pytest.mark.parametrize("error", [-2, 1e-3, 1])
def test_a_claimed_score_is_checked_against_the_columns(mode, error):
    aligner = blastp_aligner(mode=mode)
    rows = rows_of(aligner, FIRST, SECOND, must_match=True)
    score = rows.claimed_score
    assert verdict(rows._replace(claimed_score=score + 1e-5), aligner).score == score
    wrong = rows._replace(claimed_score=score + error)
    with pytest.raises(AlnsigError, match="pass the aligner that made it"):
        verdict(wrong, aligner)
    with pytest.warns(AlnsigWarning, match="the score that is judged"):
        assert verdict(wrong._replace(must_match=False), aligner).score == score


def test_a_global_alignment_may_leave_out_only_overhangs_that_are_free():
    texts = "WWW" + FIRST, FIRST + "CC"
    rows = AlignedRows(texts, [[3, 33], [0, 30]])
    free_ends = blastp_aligner(mode="global", end_gap_score=0)
    assert verdict(rows, free_ends).score == free_ends.score(*texts)
    with pytest.raises(AlnsigError, match="does not span"):
        verdict(rows, blastp_aligner(mode="global"))
    for corners in ([[4, 33], [1, 30]], [[3, 32], [0, 29]]):
        with pytest.raises(AlnsigError, match="does not span"):
            verdict(rows._replace(corners=corners), free_ends)


def test_a_forbidden_gap_has_no_evalue():
    rows = AlignedRows(("ACGTA", "ACTA"), [[0, 2, 3, 5], [0, 2, 2, 4]])
    with pytest.raises(AlnsigError, match="forbids"):
        verdict(rows, PairwiseAligner(mode="global", mismatch_score=-1, gap_score=-math.inf))


def test_a_batch_gives_what_each_pair_does_alone():
    aligner = blastp_aligner()
    batch = [rows_of(aligner, FIRST, SECOND), rows_of(aligner, SECOND[3:], FIRST[:25])]
    alone = [Annotator(aligner, rows.texts, NullOptions(), False).judge(rows) for rows in batch]
    assert judge_all(batch, aligner, NullOptions()) == alone


@pytest.mark.parametrize("are_known", [False, True])
@pytest.mark.parametrize("composition", [False, True])
def test_flanks_count_as_the_letters_that_they_stand_for(are_known, composition):
    aligner, rng = blastp_aligner(), random.Random(1)
    flanks = random_protein(rng, 300), random_protein(rng, 50)
    stretch = rows_of(aligner, FIRST, SECOND, flanks=((100, 200), (0, 50)))
    whole = stretch._replace(texts=(FIRST + flanks[0], SECOND + flanks[1]), flanks=((0, 0), (0, 0)))
    if are_known:
        stretch = stretch._replace(flank_letters=tuple(map(Counter, flanks)))
    assert stretch.lengths == whole.lengths == [330, 77]
    assert stretch.all_letters_are_known == are_known
    found, expected = (verdict(rows, aligner, composition=composition) for rows in (stretch, whole))
    tolerance = 1.5 if composition and not are_known else 1e-9
    assert found.log_expected == pytest.approx(expected.log_expected, abs=tolerance)


def test_flanks_are_filled_in_for_a_law_that_shuffles():
    aligner = blastp_aligner(mode="global", end_gap_score=0)
    rows = AlignedRows((FIRST, FIRST), [[0, 30], [0, 30]], flanks=((40, 60), (0, 0)))
    whole = rows_of(aligner, FIRST[5:] + FIRST[15:] + FIRST + 2 * FIRST[::-1], FIRST)
    found, expected = verdict(rows, aligner), verdict(whole, aligner)
    assert found.score == expected.score
    assert found.chance_scores.mean() == pytest.approx(expected.chance_scores.mean(), abs=3)


@pytest.mark.parametrize(
    ("texts", "usual"),
    [
        (("acgtacgt", "ACGUACGU"), ("ACGTACGT", "ACGTACGT")),
        (("ACGUACGU", "ACGUNNGU"), ("ACGTACGT", "ACGTNNGT")),
        ((FIRST.lower() + "uwy", FIRST), (FIRST + "UWY", FIRST)),
        (("Just so, 12!", "just so, 12!"), ("Just so, 12!", "just so, 12!")),
    ],
)
def test_case_and_uracil_are_respelled_only_in_molecules(texts, usual):
    assert respelled(dna_aligner(), AlignedRows(texts, [[0, 8], [0, 8]])).texts == usual


@pytest.mark.filterwarnings("error::alnsig.AlnsigWarning")
def test_spellings_that_biopython_told_apart_are_kept_with_a_warning():
    alike = rows_of(dna_aligner(), "acgtacgt", "acgtaggt")
    assert respelled(dna_aligner(), alike).texts == ("ACGTACGT", "ACGTAGGT")
    mixed = rows_of(dna_aligner(), "ACGTacgt", "ACGTACGT")
    with pytest.warns(AlnsigWarning, match="two ways"):
        assert respelled(dna_aligner(), mixed) == mixed
    masked = rows_of(dna_aligner(wildcard="N"), "ACGTnACGT", "ACGTAACGT")
    assert respelled(dna_aligner(wildcard="N"), masked) == masked


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@pytest.mark.parametrize("composition", [False, True])
def test_a_gap_function_gets_the_pvalue_of_the_same_costs_as_numbers(composition):
    texts = "ACGTTGCA", "ACTAGC"
    plain, by_function = dna_aligner("global"), dna_aligner("global")
    by_function.gap_score = lambda _, length: -5 - 2 * length
    found, expected = (
        verdict(rows_of(aligner, *texts), aligner, composition=composition)
        for aligner in (by_function, plain)
    )
    assert found.score == expected.score
    assert found.pvalue == pytest.approx(expected.pvalue, rel=0.5)


def test_an_exact_pvalue_is_the_binomial_tail_where_there_are_no_gaps():
    aligner = PairwiseAligner(mode="global", mismatch_score=-1, gap_score=-math.inf)
    first = random_dna(0, 30)
    second = first[:20] + first[20:].translate(str.maketrans("ACGT", "CGTA"))
    alignment = Alignment([first, second], np.array([[0, 30], [0, 30]]))
    notes = alnsig.annotate(alignment, aligner, exact=True, composition=False).annotations
    assert notes["pvalue"] == pytest.approx(stats.binom(30, 0.25).sf(19))
    assert notes["pvalue error"] == 0


def test_an_aligner_that_changes_gets_a_new_law():
    aligner = blastp_aligner()
    rows = AlignedRows((FIRST, FIRST), [[0, 30], [0, 30]])
    with_gaps = verdict(rows, aligner)
    aligner.gap_score = -math.inf
    lambda_, K = 0.3176, 0.1337  # BLAST's, without gaps
    bits = (lambda_ * with_gaps.score - math.log(K)) / math.log(2)
    assert verdict(rows, aligner).bit_score == pytest.approx(bits, rel=1e-3)
    assert with_gaps.bit_score < 0.9 * bits


@pytest.mark.parametrize("pair", [(FIRST, SECOND), (SECOND, FIRST)], ids=["deletion", "insertion"])
def test_each_kind_of_gap_has_its_own_cost_in_a_drawn_alignment(pair):
    aligner = blastp_aligner()
    set_gap_scores(aligner, "deletion", -14, -2)
    made = aligner.align(*pair)[0]
    assert made.counts().gaps
    drawn = Alignment(made.sequences, made.coordinates)
    alnsig.annotate([drawn] * 20, aligner)
    assert drawn.score == made.score
