"""A search names `max_hsps` and `fast` when they would help, and only then."""

import math
import warnings

import pytest
from helpers import FAULTS, invoke, random_dna, write_fasta

import alnsig

GENE = random_dna(0, 200)


def notices(*arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        list(alnsig.search(*arguments, evalue=1e-3, **options))
    return [str(each.message) for each in caught]


@pytest.mark.parametrize("fast", [False, True])
@pytest.mark.parametrize("apart", [100, 50_000])
def test_further_copies_are_noticed_once(fast, apart):
    once = GENE + random_dna(1, apart)
    queries = {"gene": GENE, "again": GENE[5:]}
    (notice,) = notices(queries, [once + GENE[10:]], fast=fast)
    assert "what gene hits" in notice
    assert "max_hsps=0" in notice
    assert not notices(queries, [once + GENE[:40]], fast=fast)
    assert not notices(queries, [once + GENE], fast=fast, max_hsps=1)


def test_the_command_names_the_flag(tmp_path):
    query, target = write_fasta(tmp_path / "q", q=GENE), write_fasta(tmp_path / "t", t=GENE * 2)
    assert "--max-hsps 0" in invoke("search", query, target).stderr


def test_a_long_wait_is_announced_before_the_search_starts():
    genomes = [random_dna(2, 200_000)], [random_dna(3, 200_000)]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(alnsig.AlnsigWarning, match=r"takes minutes.*fast=True"):
            list(alnsig.search(*genomes, threads=1))
    assert not notices(*genomes, threads=1, fast=True)


def test_fast_says_when_it_cannot_shorten_a_long_wait():
    genomes = [random_dna(2, 200_000)], [random_dna(3, 200_000)]
    bisulfite = alnsig.ScoringSystem.from_matrix(FAULTS / "bisulfite.mat", math.inf, 0)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(alnsig.AlnsigWarning, match=r"rewards a mismatch.*takes minutes"):
            list(alnsig.search(*genomes, bisulfite, threads=1, fast=True))
    assert not notices([GENE], [GENE], bisulfite, fast=True)


@pytest.mark.parametrize("fast", [False, True])
def test_another_part_of_the_query_is_no_copy(fast):
    assert not notices([GENE], [GENE[90:] + random_dna(1, 500) + GENE[:90]], fast=fast)
