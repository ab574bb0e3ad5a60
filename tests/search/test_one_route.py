"""The same evidence gives the same E-value, whatever the command, the order or the size."""

import gzip
import json
import math
import random
import warnings

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import Alignment
from helpers import (
    FAULTS,
    SHARED,
    blastp_aligner,
    invoke,
    mutated,
    random_dna,
    random_protein,
    records,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigWarning, ScoringSystem

pytestmark = pytest.mark.filterwarnings("ignore:.*(far from random|simulated instead)")
seeds = st.integers(0, 10**6)
MODES = {
    "local": blastp_aligner(),
    "global": blastp_aligner(mode="global"),
    "semiglobal": blastp_aligner(mode="global", end_gap_score=0),
    "glocal": alnsig.ScoringSystem(
        alnsig.scoring.system.scoring_of(blastp_aligner()).in_mode("glocal")
    ).to_aligner(),
    "cheap gaps": blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5),
}


def in_runs(rng, count, prefix):
    """Letters that repeat, as those of a structural alphabet do, which breaks the theory."""
    return {
        f"{prefix}{at}": "".join(letter * rng.randint(1, 3) for letter in random_protein(rng, 50))
        for at in range(count)
    }


def logs_of(queries, database, *scoring, **options):
    return {
        (hit.query.id, hit.target.id): hit.annotations["log evalue"]
        for hit in alnsig.search(queries, database, *scoring, **options)
    }


@pytest.mark.slow
@pytest.mark.parametrize(("size", "mode"), [(90, "local"), (2300, "local"), (2300, "glocal")])
@settings(max_examples=2)
@given(seeds)
def test_order_changes_nothing_and_one_more_record_little(size, mode, seed):
    rng, aligner = random.Random(seed), MODES[mode]
    queries, database = in_runs(rng, 3, "q"), in_runs(rng, size, "t")
    found = logs_of(queries, database, aligner)
    theory = logs_of(queries, database, aligner, statistics="theory", max_target_seqs=size)
    assert max(found[pair] - theory[pair] for pair in found) > 1
    mixed = (dict(rng.sample(list(side.items()), len(side))) for side in (queries, database))
    assert logs_of(*mixed, aligner) == pytest.approx(found, abs=1e-9)
    alone = logs_of({"q1": queries["q1"]}, database, aligner)
    assert alone == pytest.approx({pair: found[pair] for pair in found if pair[0] == "q1"})
    more = logs_of(queries, database | {"new": random_protein(rng, 100)}, aligner, evalue=30)
    assert max(abs(more[pair] - found[pair]) for pair in found) < 0.5


@pytest.mark.parametrize("size", [60, 399, 400])
def test_a_small_database_that_refutes_the_theory_is_corrected(size):
    rng = random.Random(size)
    queries, database = in_runs(rng, 40, "q"), in_runs(rng, size, "t")
    assert len(logs_of(queries, database, evalue=0.1, statistics="theory")) > 20 * 4
    assert len(logs_of(queries, database, evalue=0.1)) < 5 * 4


@pytest.mark.parametrize("size", [2, 30, 300])
def test_a_small_database_that_agrees_keeps_the_theory_in_silence(size):
    rng = random.Random(size)
    queries, database = ([random_protein(rng, 150) for _ in range(n)] for n in (40, size))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        notes = [hit.annotations for hit in alnsig.search(queries, database, evalue=1)]
    shifts = np.abs([math.log(note["evalue"] / note["theory evalue"]) for note in notes])
    assert np.median(shifts) < 0.1 + size / 1000 and shifts.max() < 0.7


def test_the_warning_names_its_queries():
    rng = random.Random(0)
    queries = {"ordinary": random_protein(rng, 100)} | in_runs(rng, 5, "q")
    with pytest.warns(AlnsigWarning, match=r"for [45] queries \(q., q., q. and [12] more\)"):
        logs_of(queries, in_runs(rng, 1500, "t"))


def test_900_homologs_are_all_returned():
    rng = random.Random(1)
    query = random_protein(rng, 150)
    family = [mutated(rng, query, rng.uniform(0.05, 0.55)) for _ in range(900)]
    assert len(logs_of([query], family, evalue=1e-3, max_target_seqs=1000)) == 900


@pytest.mark.skipif(not SHARED.exists(), reason="SCOP40 as 3Di letters is not at hand")
def test_3di_samples_and_shards():
    with gzip.open(SHARED / "reference" / "scop40_3di.fa.gz", "rt") as stream:
        domains = random.Random(0).sample(list(SeqIO.parse(stream, "fasta")), 1230)
    queries, database, scoring = domains[:30], domains[30:], ScoringSystem.from_matrix("3Di", 10, 1)
    for size in (60, 399, 400):
        pairs = logs_of(queries, database[:size], scoring, evalue=0.1)
        folds = [[name.split("/")[1].split(".")[:2] for name in pair] for pair in pairs]
        assert sum(a != b for a, b in folds) <= 5 * 3
    whole = len(logs_of(queries, database, scoring, evalue=0.1))
    shards = (
        logs_of(queries, database[at::4], scoring, evalue=0.1, db_size=1200) for at in range(4)
    )
    assert whole / 2 <= sum(map(len, shards)) <= 2 * whole


@settings(max_examples=6)
@given(seeds, st.sampled_from([0, 0.3, 0.7]))
def test_all_four_commands_give_one_theory_evalue(tmp_path_factory, seed, bias):
    rng, folder = random.Random(seed), tmp_path_factory.mktemp("route")

    def protein():
        letters = random_protein(rng, rng.randint(80, 140))
        return "".join(rng.choice("NNNKKKIDE") if rng.random() < bias else c for c in letters)

    query, database = protein(), {f"t{at}": protein() for at in range(450)}
    database["t0"] = mutated(rng, query, 0.6)
    files = write_fasta(folder / "q.fa", q=query), write_fasta(folder / "db.fa", **database)
    hits = list(alnsig.search(*files, max_target_seqs=3))
    invoke("search", *files, "--max-target-seqs", 3, "--outfmt", 6, "-o", folder / "hits")
    rescored = next(alnsig.rescore(folder / "hits", query=files[0], database=files[1]))
    column = invoke("search", *files, "--max-target-seqs", 3, "--outfmt", "6 theory_evalue").stdout
    assert hits[0].target.id == "t0"
    assert bias == 0.3 or hits[0].annotations["biased composition"] == bool(bias)
    for hit, again, (shown,) in zip(hits, rescored, table(column), strict=True):
        drawn = alnsig.annotate(
            Alignment(hit.sequences, hit.coordinates), MODES["local"], db_size=450
        )
        aligned = invoke("align", query, hit.target.seq, "--db-size", 450, "--outfmt", "json")
        others = [drawn.annotations["log evalue"], again[0].log_evalue]
        others += json.loads(aligned.stdout)["log_evalue"], math.log(float(shown))
        # Alignments that tie may have slightly different letters.
        assert others == pytest.approx([math.log(hit.annotations["theory evalue"])] * 4, abs=0.3)
        if not hit.annotations["biased composition"]:  # a search may stop shuffling sooner
            assert others[0] == pytest.approx(math.log(hit.annotations["theory evalue"]), abs=1e-9)


@pytest.mark.parametrize("mode", ["glocal", "global", "semiglobal"])
def test_every_amplicon_finds_its_exact_copy(mode):
    files = FAULTS / "amplicon-queries.fa", FAULTS / "amplicons.fa"
    options = "--mode", mode, "--max-target-seqs", 1, "--strand", "plus", "--outfmt", 6
    assert [row[2] for row in table(invoke("search", *files, *options).stdout)] == ["100.000"] * 10


def test_the_exact_copy_is_first_among_8000_relatives():
    rng, amplicon = random.Random(0), random_dna(0, 150)
    relatives = [
        mutated(rng, amplicon[:70], 0.05) + "ACGT"["ACGT".index(amplicon[70]) - 1] + amplicon[71:]
        for _ in range(8000)
    ]
    aligner = ScoringSystem.from_match().to_aligner()
    aligner.mode = "global"
    assert next(alnsig.search([amplicon], [*relatives, amplicon], aligner)).score == 300


def test_germlines_rank_by_their_scores():
    germlines = records(FAULTS / "germlines.fa")
    hits = list(alnsig.search(germlines, germlines, MODES["global"], max_target_seqs=10))
    for at, query in enumerate(germlines):
        own = hits[10 * at : 10 * at + 10]
        assert own[0].target.seq == query.seq and (np.diff([hit.score for hit in own]) <= 0).all()


@pytest.mark.parametrize("mode", MODES)
@settings(max_examples=3)
@given(seed=seeds, rate=st.sampled_from([0.05, 0.5, 1]))
def test_the_best_n_are_the_first_n_and_a_threshold_loses_nothing(mode, seed, rate):
    rng = random.Random(seed)
    query = random_protein(rng, 60)
    database = [
        mutated(rng, query, rate)[rng.randint(0, 5) :] + random_protein(rng, rng.randint(0, 30))
        for _ in range(150)
    ]
    everything = list(logs_of([query], database, MODES[mode], evalue=math.inf).items())
    assert len(everything) == 150
    for most in (1, 7, 70):
        capped = logs_of([query], database, MODES[mode], evalue=math.inf, max_target_seqs=most)
        assert list(capped) == [pair for pair, _ in everything[:most]]
    threshold = everything[20][1] + 1e-6
    passing = logs_of([query], database, MODES[mode], evalue=math.exp(threshold))
    assert list(passing) == [pair for pair, log in everything if log <= threshold]


@pytest.mark.parametrize("mode", ["global", "semiglobal", "glocal", "cheap gaps"])
def test_a_query_null_agrees_with_the_pairs_own_shuffles(mode):
    rng, aligner = random.Random(1), MODES[mode]
    query = random_protein(rng, 90)
    database = [mutated(rng, random_protein(rng, rng.randint(40, 600)), 0.5) for _ in range(300)]
    differences = [
        alnsig.annotate(aligner.align(hit.target, hit.query)[0], aligner, db_size=300).annotations[
            "log evalue"
        ]
        - hit.annotations["log evalue"]
        for hit in alnsig.search([query], database, aligner, evalue=20, statistics="theory")
    ]
    assert (
        len(differences) > 8
        and np.abs(np.median(differences)) < 0.4
        and np.abs(differences).max() < 1.5
    )


def test_a_target_unlike_any_simulated_is_no_false_hit():
    rng = random.Random(2)
    query, target = ("".join(rng.choices("CCWWH", k=60)) for _ in range(2))
    assert not logs_of([query], [target], MODES["global"], evalue=1e-4)
