"""Several alignments of one pair."""

import itertools
import random
import re

import pytest
from Bio.Align import PairwiseAligner
from Bio.Seq import reverse_complement
from helpers import (
    FAULTS,
    PROTEINS,
    blastp_aligner,
    invoke,
    needs,
    random_dna,
    random_protein,
    records,
    run,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError
from alnsig.pipeline import blocks

PAIR = FAULTS / "domain.fa", FAULTS / "two-copies.fa"


@pytest.mark.parametrize("command", ["search", "align"])
def test_both_copies_of_a_domain_in_the_target_or_the_query(command):
    options = "--evalue", 1e-5, "--outfmt", 6
    for files, ends in ((PAIR, slice(8, 10)), (PAIR[::-1], slice(6, 8))):
        rows = table(invoke(command, *files, *options, "--max-hsps", 0).stdout)
        assert sorted(list(map(int, row[ends])) for row in rows) == [[21, 110], [126, 215]]
        assert table(invoke(command, *files, *options).stdout) == rows[:1]


def test_every_site_on_both_strands_whatever_the_windows(monkeypatch):
    primer, chromosome = random_dna(1, 30), list(random_dna(2, 60_000))
    places = [0, 1980, 2010, 2040, 3950, 30_000, 59_970]
    for number, at in enumerate(places):
        chromosome[at : at + 30] = reverse_complement(primer) if number % 2 else primer

    def sites(**options):
        hits = alnsig.search([primer], ["".join(chromosome)], **{"max_hsps": 0} | options)
        return [(hit.score, int(hit.coordinates[0, 0]), hit.annotations["evalue"]) for hit in hits]

    found = sites(evalue=100)
    assert sorted(at for score, at, _ in found if score == 60) == places and len(found) > 30
    assert sites(evalue=100, threads=1) == found
    assert len(sites(max_hsps=2)) == 4
    monkeypatch.setattr(blocks, "_LEAST_WINDOW", 10**6)
    assert sites(evalue=100) == found


def test_random_proteins_have_as_many_alignments_as_the_evalue_says():
    rng = random.Random(0)
    queries, target = [random_protein(rng, 200) for _ in range(60)], random_protein(rng, 20_000)
    hits = list(alnsig.search(queries, [target], max_hsps=0))
    assert 1 / 1.3 < len(hits) / 600 < 1.3
    alone = alnsig.local_alignments(blastp_aligner(), target, queries[0])
    assert sorted(hit.score for hit in hits if hit.query.seq == queries[0]) == sorted(
        alignment.score for alignment in alone
    )


@needs("lalign36")
def test_scores_of_real_proteins_are_lalign_s(tmp_path):
    longest = sorted(records(PROTEINS), key=len)[-4:]
    for a, b in itertools.pairwise(longest):
        files = write_fasta(tmp_path / "a.fa", a=a.seq), write_fasta(tmp_path / "b.fa", b=b.seq)
        report = run("lalign36", "-q", "-s", "BP62", "-f", -11, "-g", -1, "-E", 10**4, *files)
        theirs = sorted(map(int, re.findall(r"Waterman-Eggert score: (\d+)", report)))[::-1][:8]
        ours = alnsig.local_alignments(blastp_aligner(), a, b, max_hsps=len(theirs), evalue=1e9)
        assert len(theirs) > 2 and [alignment.score for alignment in ours] == theirs


def test_the_function_agrees_with_biopython_and_annotate():
    (a,), (b,), aligner = *map(records, PAIR), blastp_aligner()
    first, second = alnsig.local_alignments(aligner, a, b, evalue=1e-5)
    assert first.target is a and first.score == aligner.score(a, b) >= second.score
    notes = second.annotations
    assert alnsig.annotate(second, aligner).annotations == notes


@pytest.mark.filterwarnings("ignore:.*simulated instead")
def test_scoring_with_no_lambda():
    cheap = blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5)
    (a,), (b,) = map(records, PAIR)
    assert 2 <= len(alnsig.local_alignments(cheap, a, b)) < 6
    with pytest.raises(AlnsigError, match="only local"):
        alnsig.local_alignments(PairwiseAligner(), a, b)
    found = list(alnsig.search(*PAIR, cheap, max_hsps=0, evalue=1e-5))
    assert [hit.score for hit in found] == [
        x.score for x in alnsig.local_alignments(cheap, b, a, evalue=1e-5)
    ]
    assert len(found) == 2


@pytest.mark.parametrize("command", ["search", "align"])
def test_every_end_to_end_site_of_a_guide(command, tmp_path):
    guide, chromosome = random_dna(1, 26), list(random_dna(2, 150_000))
    sites = {0: guide, 40_000: guide[:12] + guide[13:], 40_030: guide, 149_974: guide}
    sites[90_000] = reverse_complement(guide[:9] + guide[10:])
    for at, letters in sites.items():
        chromosome[at : at + len(letters)] = letters
    files = (
        write_fasta(tmp_path / "g.fa", g=guide),
        write_fasta(tmp_path / "c.fa", c="".join(chromosome)),
    )
    options = "--mode", "glocal", "--max-hsps", 0, "--evalue", 1e-3, "--outfmt", 6
    rows = table(invoke(command, *files[:: 1 if command == "search" else -1], *options).stdout)
    expected = {(at + 1, at + len(letters)) for at, letters in sites.items() if at != 90_000}
    expected |= {(90_025, 90_001)} if command == "search" else set()
    assert {(int(row[8]), int(row[9])) for row in rows} == expected and len(rows) == len(expected)
    assert all(row[6:8] == ["1", "26"] for row in rows)
