"""When a pair is searched a second time, with its simple repeats masked."""

from unittest import mock

import pytest
from Bio.Align import PairwiseAligner
from helpers import random_dna

import alnsig
from alnsig import _limits
from alnsig.pipeline import repeats

DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)
REAL = random_dna("real", 50)


def every_hit(in_query, in_target, evalue):
    query = random_dna(1, 300) + in_query + random_dna(2, 300)
    target = random_dna(3, 300) + in_target + random_dna(4, 300)
    options = {"strand": "plus", "statistics": "theory", "max_hsps": 0}
    return list(alnsig.search([query], [target], DNA, evalue=evalue, **options))


def test_a_complete_list_is_not_sought_twice_and_keeps_a_hit_that_is_joined_to_a_repeat():
    pair = [REAL + random_dna(seed, 70) + "TG" * 40 for seed in (5, 6)]
    with mock.patch.object(repeats, "_beside_repeats", wraps=repeats._beside_repeats) as again:
        (hit,) = every_hit(*pair, 1e-12)
    assert REAL in hit[0]
    assert hit.annotations["biased composition"]
    assert not again.called


@pytest.mark.filterwarnings("ignore:the letters of both sequences")
@pytest.mark.parametrize("limit", ["ALIGNMENTS_OF_A_PAIR", "REPEATED_CELLS"])
def test_a_repeat_that_fills_a_list_to_a_limit_hides_no_hit(limit, monkeypatch):
    monkeypatch.setattr(_limits, limit, 5)
    with pytest.warns(alnsig.AlnsigWarning, match="repeats too much"):
        (hit,) = every_hit(REAL + "TG" * 100, "TG" * 100 + REAL, 1e-12)
    assert REAL[1:] in hit[0]  # its first letter, T, continues the repeat
