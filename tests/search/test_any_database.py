"""E-values on databases that are unlike random sequences of one length."""

import math
import random
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import (
    blastp_aligner,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    run,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError, AlnsigWarning


def named(texts):
    return [SeqRecord(Seq(text), id=f"s{at}") for at, text in enumerate(texts)]


def evalues(queries, database, *scoring, **options):
    hits = alnsig.search(named(queries), named(database), *scoring, **options)
    return np.array([hit.annotations["evalue"] for hit in hits])


@pytest.fixture(scope="module")
def genome():
    return [random_dna(-1, 1_000_000), *(random_dna(seed + 2, 100) for seed in range(10_000))]


def test_a_word_in_a_chromosome_outranks_chance_hits_on_contigs(genome):
    word = genome[0][500_000:500_015]
    best = next(alnsig.search(named([word]), named(genome)))
    places = 2 * (1_000_000 - 14 + 10_000 * 86)
    assert best.target.id == "s0"
    assert best.annotations["evalue"] == pytest.approx(places / 4**15, rel=0.3)
    for options in ({"weighting": "sequences"}, {"db_size": len(genome)}):
        hits = alnsig.search(named([word]), named(genome), evalue=100, **options)
        (old,) = (hit.annotations["evalue"] for hit in hits if hit.score == 30)
        assert old == pytest.approx(2 * 10_001 * 1e6 / 4**15, rel=0.3)


def test_a_shard_with_db_letters_stands_for_the_whole():
    database = [random_dna(seed, 3000) for seed in range(20)]
    query = [database[0][100:130]]
    whole, shard = evalues(query, database)[0], evalues(query, database[:5], db_letters=60_000)[0]
    assert math.log(shard) == pytest.approx(math.log(whole), abs=0.01)


def test_masked_letters_are_no_places_to_align():
    text = random_dna(0, 5000)
    bare = evalues([text[100:125]], [text])[0]
    masked = evalues([text[100:125]], [text + "N" * 50_000])[0]
    assert math.log(masked) == pytest.approx(math.log(bare), abs=0.05)


@needs("blastn", "makeblastdb")
def test_rescore_counts_a_report_s_own_letters_as_search_does(tmp_path, genome):
    query = write_fasta(tmp_path / "q.fa", q=genome[0][1000:1030])
    database = write_fasta(tmp_path / "db.fa", **{f"s{i}": t for i, t in enumerate(genome[:2000])})
    run("makeblastdb", "-in", database, "-dbtype", "nucl")
    report = tmp_path / "hits.xml"
    run("blastn", "-task", "blastn", "-query", query, "-db", database, "-outfmt", 5, "-out", report)
    searched = next(alnsig.search(query, database)).annotations["evalue"]
    realigned = next(alnsig.rescore(report, query=query, database=database))[0][0].evalue
    assert math.log(realigned) == pytest.approx(math.log(searched), abs=0.02)
    assert 0.5 < next(alnsig.rescore(report))[0][0].evalue / searched < 2
    assert next(alnsig.rescore(report, weighting="sequences"))[0][0].evalue > 500 * searched


def test_rescore_by_letters_needs_their_number():
    scoring = "--match", 2, "--mismatch", -3, "--gap-open", 5, "--gap-extend", 2
    arguments, rows = ("rescore", "-", *scoring), "score,m,n\n40,100,5000\n"
    assert (
        "--db-letters" in invoke(*arguments, "--weighting", "letters", stdin=rows, status=1).stderr
    )
    one, many = (
        float(invoke(*arguments, "--db-letters", letters, stdin=rows).stdout.split(",")[-2])
        for letters in (5000, 500_000)
    )
    assert many == pytest.approx(100 * one, rel=0.02)


def in_runs(rng):
    """Letters that repeat, as those of a structural alphabet do."""
    return "".join(letter * rng.randint(1, 3) for letter in random_protein(rng, 70))


def test_a_database_that_breaks_the_theory_is_corrected_with_a_warning():
    rng = random.Random(1)
    queries, database = ([in_runs(rng) for _ in range(count)] for count in (20, 2000))
    assert (evalues(queries, database, statistics="theory") <= 1).sum() > 20 * 20
    with pytest.warns(AlnsigWarning, match="far from random"):
        learnt = evalues(queries, database, threads=1)
    assert 20 * 3 < len(learnt) < 20 * 20 and (learnt <= 1).sum() < 20 * 3
    with pytest.warns(AlnsigWarning), ThreadPoolExecutor(3) as executor:
        assert np.array_equal(learnt, evalues(queries, database, executor=executor))


@pytest.mark.filterwarnings("ignore:.*far from random")
def test_a_database_that_breaks_the_theory_is_corrected_to_about_twice_nominal():
    """A limit that docs/evalues.md states."""
    hits_a_query = []
    for seed in range(1, 7):
        rng = random.Random(seed)
        queries, database = ([in_runs(rng) for _ in range(count)] for count in (20, 2000))
        hits_a_query.append(len(evalues(queries, database, evalue=1)) / len(queries))
    assert 1 < np.mean(hits_a_query) < 2
    assert max(hits_a_query) < 3


@pytest.mark.parametrize("rates", [(0.05, 0.6), (0.4, 0.45)])
def test_a_database_of_homologs_does_not_hide_them(rates):
    rng = random.Random(2)
    queries = [random_protein(rng, 200) for _ in range(4)]
    for query in queries:
        family = [mutated(rng, query, rng.uniform(*rates)) for _ in range(600)]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", AlnsigWarning)
            assert len(evalues([query], family, evalue=1e-4, max_target_seqs=1000)) == 600


@pytest.mark.filterwarnings("ignore:.*simulated instead")
@pytest.mark.parametrize(
    "aligner",
    [
        blastp_aligner(mode="global"),
        blastp_aligner(mode="global", end_gap_score=0),
        blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5),
    ],
)
def test_scoring_with_no_lambda_finds_homologs_and_the_promised_chance_hits(aligner):
    rng = random.Random(3)
    queries, database = (
        [random_protein(rng, rng.randint(60, 120)) for _ in range(count)] for count in (25, 450)
    )
    database[7] = mutated(rng, queries[0], 0.4)
    hits = list(alnsig.search(named(queries), named(database), aligner, evalue=4))
    assert hits[0].target.id == "s7" and hits[0].annotations["evalue"] < 1e-6
    assert 0.6 < len(hits) / (25 * 4) < 1.4
    assert all(hit.score == aligner.score(hit.target.seq, hit.query.seq) for hit in hits)


def test_glocal_search_aligns_the_whole_query(tmp_path):
    target = random_protein(random.Random(4), 300)
    files = (
        write_fasta(tmp_path / "q.fa", q=f"WW{target[102:150]}"),
        write_fasta(tmp_path / "t.fa", t=target),
    )
    (row,) = table(invoke("search", *files, "--mode", "glocal", "--outfmt", 6).stdout)
    assert row[6:10] == ["1", "50", "101", "150"] and float(row[10]) < 1e-10


def test_sensitive_chooses_the_scoring_and_takes_no_other():
    sequences = named([random_protein(random.Random(5), 80)])
    usual, sensitive = (
        next(alnsig.search(sequences, sequences, sensitive=s)) for s in (False, True)
    )
    assert usual.score != sensitive.score
    with pytest.raises(AlnsigError, match="sensitive=True chooses"):
        alnsig.search(sequences, sequences, PairwiseAligner(), sensitive=True)


@pytest.mark.filterwarnings("ignore:.*far from random")
def test_a_repeat_shared_with_many_targets_does_not_hide_a_homolog():
    rng = random.Random(6)

    def with_a_repeat(text):
        return text[:100] + "".join(rng.choices("QQQQP", k=rng.randint(10, 30))) + text[100:]

    core = random_protein(rng, 700)
    database = [random_protein(rng, 300) for _ in range(1500)]
    database += [with_a_repeat(random_protein(rng, 600)) for _ in range(500)]
    homolog = random_protein(rng, 100) + core[300:335] + random_protein(rng, 100)
    hits = alnsig.search(named([with_a_repeat(core)]), named([homolog, *database]), evalue=1e-4)
    assert [hit.target.id for hit in hits] == ["s0"]


def with_a_tail(seed):
    """A query whose tail, in lower case, breaks the theory; and a database with a homolog first."""
    rng = random.Random(seed)

    def tail():
        return "".join(letter * rng.randint(1, 5) for letter in rng.choices("EKQPSDGAR", k=40))

    domain = random_protein(rng, 500)
    database = [random_protein(rng, 300) for _ in range(1700)]
    database += [random_protein(rng, 500) + tail() for _ in range(300)]
    homolog = random_protein(rng, 100) + domain[300:326] + random_protein(rng, 100)
    return named([tail().lower() + domain]), named([homolog, *database])


def test_a_tail_that_breaks_the_theory_does_not_hide_the_homolog_of_the_rest():
    inputs = with_a_tail(7)
    theory = list(alnsig.search(*inputs, evalue=0.1, statistics="theory"))
    with pytest.warns(AlnsigWarning, match="far from random"):
        (checked,) = alnsig.search(*inputs, evalue=0.1)
    assert len(theory) > 3 and checked.target.id == theory[0].target.id == "s0"


@pytest.mark.filterwarnings("ignore:.*far from random")
def test_such_a_tail_raises_the_evalues_of_the_rest_unless_it_is_masked():
    """A limit that docs/evalues.md states."""

    def powers_of_ten_raised(inputs, mask):
        hits = alnsig.search(*inputs, evalue=1, mask=mask)
        (notes,) = (hit.annotations for hit in hits if hit.target.id == "s0")
        assert notes["theory evalue"] < 1e-6
        return math.log10(notes["evalue"] / notes["theory evalue"])

    samples = [with_a_tail(seed) for seed in range(5, 10)]
    assert 4 < max(powers_of_ten_raised(inputs, None) for inputs in samples) < 9
    assert all(abs(powers_of_ten_raised(inputs, "lower")) < 0.3 for inputs in samples)
