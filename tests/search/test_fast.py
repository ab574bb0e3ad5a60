"""The fast search, and a `Database` that is read once."""

import gc
import math
import random
import weakref
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import pytest
from Bio.Data.CodonTable import standard_dna_table
from helpers import BLOSUM62, PROTEINS, QUERY, blastp_aligner, mutated, random_dna, random_protein

import alnsig
from alnsig.engines.targets import Targets
from alnsig.pipeline import stages

RNG = random.Random(3)
QUERIES = {f"q{at}": random_protein(RNG, 150) for at in range(30)}
STRANGERS = {f"t{at}": random_protein(RNG, RNG.randint(60, 250)) for at in range(4000)}
RELATIVES = {f"r{at}": mutated(RNG, QUERIES["q0"], RNG.uniform(0.1, 0.65)) for at in range(900)}


def summary(hits):
    return [(h.query.id, h.target.id, h.score, h.coordinates.tolist(), h.annotations) for h in hits]


def theory_of(hits):
    return {(h.query.id, h.target.id): (h.score, h.annotations["theory evalue"]) for h in hits}


@pytest.fixture(autouse=True)
def _in_lanes(monkeypatch):
    monkeypatch.setattr(stages, "_BRIEF_CELLS", 0)


@pytest.fixture
def shares_aligned(monkeypatch):
    shares, scores = [], Targets.scores_if_promising

    def counted(*arguments):
        shares.append(((found := scores(*arguments)) >= 0).mean())
        return found

    monkeypatch.setattr(Targets, "scores_if_promising", counted)
    return shares


def test_a_database_of_relatives_loses_nothing(shares_aligned):
    arguments, options = ({"q0": QUERIES["q0"]}, STRANGERS | RELATIVES), {"max_target_seqs": 2000}
    exact, fast = (
        theory_of(alnsig.search(*arguments, evalue=1e-3, fast=f, **options)) for f in (False, True)
    )
    assert len(exact) == 900 and fast == exact and shares_aligned


def test_few_strangers_are_aligned_and_their_evalues_stay_true(shares_aligned):
    hits = list(alnsig.search(QUERIES, STRANGERS, fast=True))
    assert 0.7 < len(hits) / len(QUERIES) / 10 < 1.3 and 0 < max(shares_aligned) < 0.2
    assert all(hit.score == blastp_aligner().score(*hit.sequences) for hit in hits)


def test_a_translated_search_can_be_fast(shares_aligned):
    codons = {amino: codon for codon, amino in standard_dna_table.forward_table.items()}
    gene = {"gene": "".join(map(codons.get, RELATIVES["r0"]))}
    exact, fast = (
        theory_of(alnsig.search(gene, STRANGERS | QUERIES, translate=True, evalue=1e-5, fast=f))
        for f in (False, True)
    )
    assert list(fast) == [("gene", "q0")] and fast == exact and shares_aligned


def test_other_processes_give_the_same_fast_hits():
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        remote = summary(alnsig.search(QUERIES, STRANGERS, fast=True, executor=executor))
    assert remote == summary(alnsig.search(QUERIES, STRANGERS, fast=True))


@pytest.mark.parametrize(
    "arguments",
    [
        ([random_dna(0, 40)], [random_dna(at, 90) for at in range(3000)]),
        (QUERY, PROTEINS),
        ([QUERIES["q0"]], STRANGERS, blastp_aligner(mode="global")),
        ([QUERIES["q0"]], STRANGERS, BLOSUM62.with_gaps(math.inf, 1)),
    ],
    ids=["DNA too short to seed", "few records", "global", "no gaps"],
)
def test_where_the_gapless_pass_cannot_help_the_search_is_exact(arguments, shares_aligned):
    assert summary(alnsig.search(*arguments, fast=True)) == summary(alnsig.search(*arguments))
    assert not shares_aligned


def test_a_database_serves_any_scoring_from_several_threads():
    scorings = [BLOSUM62, alnsig.ScoringSystem.from_matrix("PAM70", 10, 1)] * 2
    queries = [{name: QUERIES[name]} for name in ("q0", "q1", "q2")]
    with alnsig.Database(STRANGERS) as database, ThreadPoolExecutor(4) as pool:

        def loop(scoring):
            return summary(h for query in queries for h in alnsig.search(query, database, scoring))

        assert len(database) == 4000
        found = list(pool.map(loop, scorings))
    together = queries[0] | queries[1] | queries[2]
    assert found == [summary(alnsig.search(together, STRANGERS, each)) for each in scorings]


@pytest.mark.parametrize("closed", [True, False])
def test_a_database_frees_its_files(closed):
    database = alnsig.Database(PROTEINS)
    assert next(alnsig.search(QUERY, database)).score == 1110
    letters = weakref.ref(database._encodings.records(True)._letters)
    if closed:
        database.close()
        with pytest.raises(alnsig.AlnsigError, match="closed"):
            alnsig.search(QUERY, database)
    else:
        del database
    gc.collect()
    assert letters() is None
