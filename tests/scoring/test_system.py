import math
import pickle

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from helpers import BLOSUM62, blastp_aligner

import alnsig
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.scoring.alphabets import ROBINSON
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of


def test_blast_and_biopython_conventions_meet():
    aligner = blastp_aligner(substitution_matrix=substitution_matrices.load("BLOSUM62"))
    assert ScoringSystem.from_aligner(aligner) == BLOSUM62
    assert BLOSUM62.to_aligner().open_gap_score == -12
    assert hash(pickle.loads(pickle.dumps(BLOSUM62))) == hash(BLOSUM62)
    with pytest.raises(AttributeError):
        BLOSUM62.alphabet = "AC"


@pytest.mark.parametrize("name", ["blosum62", "EBLOSUM62", "eBlosum62"])
def test_names_in_any_case_and_negative_costs(name):
    with pytest.warns(alnsig.AlnsigWarning, match="negative gap costs"):
        assert ScoringSystem.from_matrix(name, -11, -1) == BLOSUM62


def test_fractional_scores_are_kept_exactly():
    original = substitution_matrices.load("GONNET1992")
    aligner = ScoringSystem.from_matrix(original, 10.25, 1 / 3).to_aligner()
    assert np.array_equal(aligner.substitution_matrix, original)
    assert aligner.extend_gap_score == pytest.approx(-1 / 3, abs=1e-15)


def test_rounding_is_reported():
    with pytest.warns(AlnsigWarning, match="rounded to multiples of 0.0"):
        ScoringSystem.from_match(math.sqrt(2), -math.sqrt(7))


def test_ambiguity_letters_score_but_have_no_weight():
    assert set(BLOSUM62.background[0]) == set(ROBINSON)
    assert BLOSUM62.to_aligner().score("WBW", "WDW") == 26
    assert ScoringSystem.from_matrix("EDNAFULL").background[0] == dict.fromkeys("ATGC", 0.25)


def test_backgrounds_as_counts_names_and_pairs():
    counts = ScoringSystem.from_match(background={"a": 30, "u": 30, "c": 20, "g": 20})
    assert counts == ScoringSystem.from_match(background="AT60")
    first, second = ScoringSystem.from_match(background=("GC70", None)).background
    assert (first["G"], second["G"]) == (0.35, 0.25)


def test_a_match_mismatch_aligner_takes_its_alphabet_from_its_use():
    aligner = PairwiseAligner(mode="local", mismatch_score=-1, gap_score=-3)
    assert len(ScoringSystem.from_aligner(aligner).background[0]) == 4
    assert len(ScoringSystem.from_aligner(aligner, sequences=["MKWVTFISLL"]).background[0]) == 20
    assert len(ScoringSystem.from_aligner(aligner, "robinson").background[0]) == 20
    assert set(ScoringSystem.from_aligner(aligner, sequences=["0110"]).alphabet) == {"0", "1"}


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (
            lambda: alnsig.calibrate(PairwiseAligner(scoring="blastp")),
            "mode = 'local'.*shuffle_test",
        ),
        (
            lambda: alnsig.calibrate(blastp_aligner(gap_score=lambda i, k: -k)),
            "function.*shuffle_test",
        ),
        (lambda: alnsig.calibrate(blastp_aligner(gap_score=1)), "gaps must lower"),
        (lambda: alnsig.calibrate(ScoringSystem.from_match(1, 0)), "expected score.*negative"),
        (lambda: alnsig.calibrate(ScoringSystem.from_match(-1, -2)), "has a positive score"),
        (lambda: ScoringSystem.from_match(1, math.nan), "finite"),
        (lambda: ScoringSystem.from_matrix("BLOSUM63"), "no such matrix"),
        (lambda: ScoringSystem.from_match(background="robinson"), "not in the matrix"),
        (lambda: ScoringSystem.from_match(background={"A": -1}), "frequency -1"),
        (lambda: alnsig.calibrate("BLOSUM62"), "expected a PairwiseAligner"),
    ],
)
def test_errors_say_what_to_change(build, message):
    with pytest.raises(AlnsigError, match=message):
        build()


def test_letters_that_the_matrix_lacks():
    encoder = Encoder(scoring_of(BLOSUM62))
    assert np.array_equal(encoder.encode("uoJ", "x"), encoder.encode("CKX", "x"))
    with pytest.raises(AlnsigError, match=r"here: '\?' at position 3"):
        encoder.encode("AC?", "here")
    encoder = Encoder(scoring_of(ScoringSystem.from_matrix("HOXD70", 400, 30)))
    with pytest.warns(AlnsigWarning, match="no scores for N"):
        (unknown,) = encoder.encode("N", "x")
    assert encoder.system.matrix[unknown].max() < 0
