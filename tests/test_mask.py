"""`mask` means the same in every command."""

import math
import random

import pytest
from Bio.Align import PairwiseAligner
from helpers import (
    blastp_aligner,
    invoke,
    mutated,
    random_dna,
    random_protein,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError

DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)


def related(molecule, flank=200):
    """An aligner, a query and a target. They share two stretches, with a repeat between them."""
    rng = random.Random(0)
    is_dna = molecule == "dna"

    def letters(size):
        return random_dna(rng.random(), size) if is_dna else random_protein(rng, size)

    repeat = "tg" * 12 if is_dna else "qp" * 12
    left, right = letters(70), letters(70)
    query = letters(30) + left + repeat + right + letters(30)
    copy = mutated(rng, left, 0.1) + repeat + mutated(rng, right, 0.1)
    target = repeat * 20 + letters(flank) + copy + letters(200)
    return DNA if is_dna else blastp_aligner(), query, target


@pytest.fixture(params=["lower", "tantan"])
def mask(request):
    if request.param == "tantan":
        pytest.importorskip("pytantan")
    return request.param


@pytest.mark.parametrize(("molecule", "flank"), [("dna", 200), ("protein", 200), ("dna", 60_000)])
def test_a_masked_hit_gets_the_same_number_again(molecule, flank, mask):
    aligner, query, target = related(molecule, flank)
    options = {"statistics": "theory", "evalue": 1e-9}
    if molecule == "dna":
        options["strand"] = "plus"
    (unmasked,) = alnsig.search([query], [target], aligner, **options)
    (hit,) = alnsig.search([query], [target], aligner, mask=mask, **options)
    assert hit.score < unmasked.score
    expected = pytest.approx((hit.score, hit.annotations["log evalue"]), abs=1e-6)
    aligned = alnsig.local_alignments(aligner, target, query, max_hsps=1, mask=mask)[0]
    assert (aligned.score, aligned.annotations["log evalue"]) == expected
    alnsig.annotate(hit, aligner, mask=mask)
    assert (hit.score, hit.annotations["log evalue"]) == expected
    assert alnsig.annotate(aligned, aligner, mask=mask).score == hit.score


@pytest.mark.parametrize("molecule", ["dna", "protein"])
def test_rescore_gives_a_masked_search_its_own_numbers(molecule, mask, tmp_path):
    aligner, query, target = related(molecule)
    queries = write_fasta(tmp_path / "q.fa", q=query)
    targets = write_fasta(tmp_path / "t.fa", t=target, other=target[:600])
    (hit,) = alnsig.search(queries, targets, aligner, mask=mask, statistics="theory", evalue=1e-20)
    report = tmp_path / "hits.tsv"
    invoke("search", queries, targets, "--outfmt", "6", "--mask", mask, "-o", report)
    (result,) = alnsig.rescore(report, aligner, query=queries, database=targets, mask=mask)
    assert result["t"][0].raw_score == hit.score
    assert result["t"][0].log_evalue == pytest.approx(hit.annotations["log evalue"], abs=1e-6)


def test_an_aligners_own_alignments_are_scored_again_under_the_mask():
    upper, lower = random_dna(1, 30), random_dna(2, 40).lower()
    assert (
        alnsig.annotate(DNA.align(upper + lower, upper + lower), DNA, mask="lower")[0].score == 60
    )
    alignment = alnsig.annotate(DNA.align(upper + lower, upper + lower)[0], DNA, mask="lower")
    assert (alignment.score, alignment.annotations["original score"]) == (60, 140)


def test_a_global_alignment_is_masked_too():
    aligner = PairwiseAligner(match_score=2, mismatch_score=-3, gap_score=-5)
    text = random_dna(1, 8) + random_dna(2, 40).lower()
    alignment = alnsig.annotate(aligner.align(text, text)[0], aligner, mask="lower")
    assert alignment.score == 8 * 2 - 40 * 2  # N scores as a random pair does, rounded down


def test_the_commands_take_a_mask(tmp_path):
    text = random_dna(1, 30) + random_dna(2, 40).lower()
    pair = write_fasta(tmp_path / "pair.fa", a=text, b=text)
    one = write_fasta(tmp_path / "one.fa", a=text)
    aligned = invoke("align", one, one, "--mask", "lower", "--outfmt", "6 score evalue")
    ((score, evalue),) = table(aligned.stdout)
    ((*_, drawn_score, drawn_evalue, _),) = table(
        invoke("annotate", pair, "--mask", "lower").stdout
    )
    assert score == drawn_score == "60"
    msa = write_fasta(tmp_path / "msa.fa", a=text, b=text, c=text)
    rows = table(invoke("annotate", msa, "--mask", "lower", "--db-size", 1).stdout)
    for same in (drawn_evalue, rows[0][2]):
        assert math.log(float(same)) == pytest.approx(math.log(float(evalue)), abs=0.01)


def test_what_cannot_be_masked_is_refused():
    with pytest.raises(AlnsigError, match="mask must be"):
        alnsig.annotate(("ACGT", "ACGT"), DNA, mask="dust")
    with pytest.raises(AlnsigError, match="mask needs the sequences"):
        alnsig.rescore("hits.tsv", DNA, mask="lower")
    refused = invoke("align", "ACGT", "ACGT", "--mask", "lower", "--shuffle", status=1)
    assert "cannot go with --mask" in refused.stderr
