"""`shuffle_test` reads a as A, and U as T."""

import pytest
from Bio.Align import PairwiseAligner
from helpers import random_dna

import alnsig


@pytest.mark.parametrize(
    "settings", [{"scoring": "blastn"}, {"scoring": "blastp"}, {"mismatch_score": -3}]
)
def test_spelling_changes_no_score(settings):
    aligner = PairwiseAligner(mode="local", **settings)
    letters = random_dna(1, 40)
    other = letters[:20] + letters[20:].lower()
    if settings.get("scoring") != "blastp":
        other = other.replace("T", "U").replace("t", "u")
    result = alnsig.shuffle_test(aligner, letters, other, 20)
    assert result.score == aligner.score(letters, letters)
    assert result == alnsig.shuffle_test(aligner, letters, letters, 20)
