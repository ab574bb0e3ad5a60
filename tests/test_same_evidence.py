"""Numbers that two routes once disagreed on."""

import random

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from helpers import PROTEINS, QUERY, invoke, mutated, random_dna, random_protein

import alnsig
from alnsig import AlnsigWarning

DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)


@pytest.mark.parametrize(("query_is_dna", "target_is_dna"), [(0, 1), (1, 0), (1, 1)])
def test_a_translated_pvalue_counts_every_frame(query_is_dna, target_is_dna):
    rng = random.Random(0)

    def sequences(count, is_dna):
        make = (
            (lambda: random_dna(rng.random(), 240)) if is_dna else lambda: random_protein(rng, 80)
        )
        return [make() for _ in range(count)]

    queries, targets = sequences(10, query_is_dna), sequences(120, target_is_dna)
    lowest = {}
    for hit in alnsig.search(queries, targets, translate=True, evalue=40, statistics="theory"):
        pair = hit.query.id, hit.target.id
        lowest[pair] = min(hit.annotations["pvalue"], lowest.get(pair, 1))
    share = sum(pvalue <= 0.05 for pvalue in lowest.values()) / (10 * 120)
    assert 0.02 < share < 0.07


@pytest.mark.parametrize("respell", [str.lower, lambda text: text.replace("T", "U")])
def test_case_and_uracil_change_no_evalue_in_any_command(respell):
    first = random_dna(1, 80)
    second = first[:20] + mutated(random.Random(1), first[20:60], 0.2) + first[60:]
    expected = alnsig.annotate(DNA.align(first, second)[0], DNA).annotations["log evalue"]
    rows = first, respell(second)
    (hit,) = alnsig.search({"q": rows[1]}, {"t": first}, DNA, strand="plus", statistics="theory")
    found = [
        hit.annotations["log evalue"],
        alnsig.annotate(rows, DNA).annotations["log evalue"],
        alnsig.local_alignments(DNA, *rows)[0].annotations["log evalue"],
        np.log(alnsig.row_evalues(rows, DNA)[0, 1]),
    ]
    assert found == pytest.approx([expected] * 4, abs=1e-6)
    whole = PairwiseAligner(match_score=2, mismatch_score=-3, gap_score=-7)
    as_written, usual = (alnsig.annotate(pair, whole) for pair in (rows, (first, second)))
    assert as_written.annotations == usual.annotations


def test_an_error_names_the_option_as_its_reader_would_type_it():
    with pytest.raises(alnsig.AlnsigError, match="db_letters is for weighting='letters'"):
        alnsig.search(QUERY, PROTEINS, weighting="sequences", db_letters=9)
    typed = invoke("search", QUERY, PROTEINS, "--weighting=sequences", "--db-letters=9", status=1)
    assert "--db-letters is for --weighting letters" in typed.stderr


def test_biopythons_own_alignment_keeps_its_score_with_a_warning():
    first = random_dna(1, 80)
    second = first[:50] + first[50:].lower()
    with pytest.warns(AlnsigWarning, match="as a and A"):
        assert alnsig.annotate(DNA.align(first, second)[0], DNA).score == 100
    assert alnsig.shuffle_test(DNA, first, second, 20).score == 160
