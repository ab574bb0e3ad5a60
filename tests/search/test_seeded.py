"""`fast=True` on DNA finds what the exact search does."""

import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from Bio.Seq import reverse_complement
from helpers import ROOT, random_dna

import alnsig
from alnsig.pipeline import scanner, seeded_scan

RNG = random.Random(0)
GENOME = random_dna(0, 60_000)


def changed(text, share, letters="ACGT"):
    return "".join(RNG.choice(letters) if RNG.random() < share else x for x in text)


QUERIES = {
    "plain": changed(GENOME[1000:1300], 0.25),
    "primer": GENOME[7000:7024],
    "minus": reverse_complement(changed(GENOME[9000:9150] + GENOME[9190:9400], 0.2)),
    "at the end": changed(GENOME[-200:], 0.1) + random_dna(1, 50),
    "ambiguous": changed(GENOME[20_000:20_400], 0.02, "RYN"),
    "in lower case": changed(GENOME[30_000:30_200].lower() + GENOME[30_200:30_400], 0.05),
    "unrelated": random_dna(2, 300),
    "beside a repeat": changed(GENOME[40_000:40_060], 0.05) + random_dna(3, 200) + "TG" * 60,
}
TARGETS = {
    "genome": GENOME + "TG" * 70 + changed(GENOME[1000:1300], 0.1),
    "contig": changed(GENOME[900:1500], 0.05),
}


def summary(queries=QUERIES, targets=TARGETS, aligner=None, **options):
    return [
        (hit.query.id, hit.target.id, hit.score, round(hit.annotations["log evalue"], 1))
        for hit in alnsig.search(queries, targets, aligner, evalue=1e-5, **options)
    ]


@pytest.fixture
def seeded_queries(monkeypatch):
    lengths, real = [], seeded_scan.seeded_candidates

    def spy(batch, *rest):
        lengths.extend(map(len, batch.queries.codes))
        return real(batch, *rest)

    monkeypatch.setattr(scanner, "seeded_candidates", spy)
    return lengths


TRANSITIONS = {(a, b): -2 if a + b in "AGA CTC" else -5 for a in "ACGT" for b in "ACGT"}
TRAINED = np.array([[4 if a == b else TRANSITIONS[a, b] for b in "ACGT"] for a in "ACGT"])


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_hsps": 0},
        {"iupac": True},
        {"mask": "lower"},
        {"strand": "minus"},
        {"null": [random_dna(seed, 200) for seed in range(100, 220)]},
        {"aligner": PairwiseAligner(scoring="megablast", mode="local")},
    ],
    ids=lambda options: "".join(options),
)
def test_hits_have_the_exact_scores_and_evalues(options, seeded_queries):
    found = summary(fast=True, **options)
    assert found == summary(**options)
    assert found
    assert 300 in seeded_queries
    assert len(QUERIES["primer"]) not in seeded_queries


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_a_matrix_of_ones_own_is_seeded(seeded_queries):
    from Bio.Align.substitution_matrices import Array

    matrix = Array("ACGT", 2, TRAINED.astype(float))
    system = alnsig.ScoringSystem.from_matrix(matrix, 36, 1)
    queries = {name: QUERIES[name] for name in ("plain", "minus")}
    assert summary(queries, aligner=system, fast=True) == summary(queries, aligner=system)
    assert seeded_queries


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_other_modes_are_searched_exactly(seeded_queries):
    aligner = PairwiseAligner(scoring="blastn", mode="global", end_gap_score=0)
    arguments = {"plain": QUERIES["plain"]}, {"contig": TARGETS["contig"]}, aligner
    assert summary(*arguments, fast=True) == summary(*arguments)
    assert not seeded_queries


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_threads_other_processes_and_a_database_change_nothing():
    expected = summary(fast=True, threads=1)
    assert summary(targets=alnsig.Database(TARGETS), fast=True, threads=3) == expected
    with ProcessPoolExecutor(1) as executor:
        assert summary(fast=True, executor=executor) == expected


def test_two_genomes_give_the_exact_alignments():
    genomes = ROOT / "data" / "genome_a.fasta", ROOT / "data" / "genome_b.fasta"
    assert summary(*genomes, fast=True, max_hsps=0) == summary(*genomes, max_hsps=0)


def test_a_long_querys_hit_is_judged_by_its_whole_length_and_placed_in_it():
    target = changed(GENOME[50_000:50_300], 0.2)
    (hit,) = alnsig.search([GENOME], [target], fast=True, evalue=1e-5, strand="plus")
    aligner = alnsig.ScoringSystem.from_match().to_aligner()
    expected = alnsig.annotate(aligner.align(target, GENOME)[0], aligner)
    assert hit.coordinates[:, [0, -1]].tolist() == expected.coordinates[:, [0, -1]].tolist()
    assert hit.annotations["log evalue"] == pytest.approx(
        expected.annotations["log evalue"], abs=0.1
    )


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_the_check_corrects_a_database_that_is_far_from_random():
    def from_words(count):
        """The words are palindromes, so the reversed query is as far from random."""
        return "".join(RNG.choices(["ACGTGCA", "TCAGACT", "GTACATG", "CATGTAC"], k=count))

    query, targets = from_words(12), [from_words(12) for _ in range(300)]
    hits = list(alnsig.search([query], targets, fast=True, evalue=10))
    assert any(hit.evalue > 2 * hit.annotations["theory evalue"] for hit in hits)


def test_short_records_that_count_as_much_as_a_genome_keep_their_hits():
    query = random_dna(4, 500)
    targets = {
        f"t{at}": random_dna(at, 40) + query[at : at + 18] + random_dna(-at, 40)
        for at in range(10, 400, 40)
    }
    arguments = [query], targets | {"genome": random_dna(5, 3_000_000)}
    options = {"evalue": 1e-3, "weighting": "sequences", "statistics": "theory"}
    found = {hit.target.id for hit in alnsig.search(*arguments, fast=True, **options)}
    assert found == set(targets)


def test_a_database_of_primers_is_searched_exactly():
    primers = [GENOME[at : at + 15] for at in range(0, 500, 100)]
    assert len(list(alnsig.search([GENOME[:500]], primers, fast=True, evalue=0.01))) == 5


def test_two_good_stretches_are_joined_across_a_poor_one():
    other = dict(zip("ACGT", "CATG", strict=True))
    unseeded = "".join(x if at % 5 and at % 11 else other[x] for at, x in enumerate(GENOME[:700]))
    query = GENOME[:150] + random_dna(7, 150) + unseeded[300:]
    arguments = {"query": query}, {"target": GENOME[:2000]}
    assert summary(*arguments, fast=True) == summary(*arguments)


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_the_places_in_a_microsatellite_are_not_all_aligned_again(monkeypatch):
    from alnsig.engines import along_seeds

    bands, real = [], along_seeds.align_inside
    monkeypatch.setattr(along_seeds, "align_inside", lambda *a: bands.append(1) or real(*a))
    query = GENOME[:100] + random_dna(6, 300) + changed("CA" * 200, 0.05)
    target = changed("CA" * 1000, 0.05) + GENOME[:1000]
    assert summary([query], [target], fast=True) == summary([query], [target])
    assert len(bands) < 150
