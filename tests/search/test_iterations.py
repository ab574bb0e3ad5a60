"""Searching again with a profile of the hits."""

import math
import random

import pytest
from Bio import SeqIO
from Bio.Seq import reverse_complement
from helpers import PROTEINS, QUERY, ROOT, invoke, mutated, random_dna
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, Profile, ScoringSystem
from alnsig.jobs.search.growing import row_along_query
from alnsig.jobs.search.run import start_search
from alnsig.pipeline.settings import Settings
from alnsig.scoring.alphabets import ROBINSON

DNA = ScoringSystem.from_match()


def found(queries, database, aligner=None, **options):
    run = start_search(queries, database, aligner, None, None, Settings(**options), None)
    return list(run.found)


def rounds(hits):
    """That of each target's best hit."""
    return {hit.target.id: hit.annotations["round"] for hit in list(hits)[::-1]}


def protein(seed, length):
    return "".join(random.Random(seed).choices(list(ROBINSON), list(ROBINSON.values()), k=length))


def chain(first, background, steps, share):
    """Each link is a few mutants of the last one, among unrelated sequences."""
    rng, links = random.Random(0), {}
    for step in range(1, steps + 1):
        first = mutated(rng, first, share)
        links |= {f"step{step}_{copy}": mutated(rng, first, 0.1) for copy in range(3)}
    return links | {f"other{at}": text for at, text in enumerate(background)}


@pytest.fixture(scope="module")
def kinases():
    return list(alnsig.search(QUERY, PROTEINS, iterations=3))


def test_real_kinases_are_found_that_one_round_misses(kinases):
    once = {hit.target.id: hit for hit in alnsig.search(QUERY, PROTEINS, evalue=0.005)}
    joined = [hit for hit in kinases if hit.annotations["round"]]
    assert {name for name, number in rounds(joined).items() if number == 1} == once.keys()
    assert len(joined) > len(once) + 10
    assert all("kinase" in hit.target.description.lower() for hit in joined)
    for hit in joined:
        joining = hit.annotations["log joining evalue"]
        assert joining <= math.log(0.005)
        if hit.target.id in once:
            assert joining == once[hit.target.id].annotations["log evalue"]
    weakest = min(joined, key=lambda hit: (hit.annotations["round"], hit.score))
    assert weakest.annotations["log evalue"] < weakest.annotations["log joining evalue"] - 10


def test_hits_are_against_the_users_own_query(kinases):
    query = SeqIO.read(QUERY, "fasta")
    table = alnsig.to_dataframe(kinases)
    for hit, identity in zip(kinases, table.pident, strict=True):
        assert (hit.query.id, hit.query.seq) == (query.id, query.seq)
        assert identity == pytest.approx(100 * hit.counts().identities / hit.length)


def test_the_last_round_is_a_search_with_the_profile_of_the_one_before():
    (two,), (three,) = (found(QUERY, PROTEINS, iterations=count) for count in (2, 3))
    by_profile = alnsig.search(two.family.profile, PROTEINS)
    expected = [(hit.target.id, hit.score, hit.annotations["log evalue"]) for hit in by_profile]
    assert [(hit.target.name, hit.score, hit.notes["log evalue"]) for hit in three.hits] == expected
    assert len(two.family.profile) == len(two.query.letters)


def test_limits_on_what_is_shown_do_not_change_the_profile(kinases):
    few = alnsig.search(QUERY, PROTEINS, iterations=3, max_target_seqs=3, evalue=1e-100, threads=1)
    assert [(hit.target.id, hit.score) for hit in few] == [
        (hit.target.id, hit.score) for hit in kinases[:3]
    ]


def test_it_stops_when_nothing_new_joins():
    query = protein("query", 150)
    database = chain(query, [protein(seed, 150) for seed in range(40)], 1, 0.3)
    (result,) = found({"q": query}, database, iterations=9)
    assert result.family.joined == (3, 0)


def test_a_query_that_finds_only_itself_keeps_its_first_round():
    database = {f"p{seed}": protein(seed, 150) for seed in range(20)}
    once, iterated = (list(alnsig.search(database, database, iterations=n)) for n in (1, 3))
    assert [hit.evalue for hit in iterated] == [hit.evalue for hit in once]


@pytest.mark.parametrize("as_profile", [False, True])
def test_dna_is_followed_along_a_chain_on_both_strands(as_profile):
    query = random_dna("query", 300)
    database = chain(query, [random_dna(seed, 300) for seed in range(40)], 3, 0.22)
    turned = {name: reverse_complement(text) for name, text in database.items()}
    query = Profile.from_alignment([query]) if as_profile else {"q": query}
    plus, minus = (rounds(alnsig.search(query, each, iterations=5)) for each in (database, turned))
    joined = {name: number for name, number in plus.items() if number}
    assert joined == {name: number for name, number in minus.items() if number}
    assert sorted(joined) == sorted(name for name in database if name.startswith("step"))
    assert max(joined.values()) > 1


def test_each_gene_of_a_chromosome_joins_on_its_own():
    query = random_dna("query", 300)
    pieces = chain(query, [random_dna(seed, 300) for seed in range(40)], 3, 0.22)
    chromosome = {"c": ("N" * 400).join(pieces.values())}
    (result,) = found({"q": query}, chromosome, iterations=9, max_hsps=0)
    assert sum(result.family.joined) == 9 and len(result.family.joined) > 2
    by_chance = [hit for hit in result.hits if hit.notes["log evalue"] > math.log(0.005)]
    assert by_chance and not any(hit.notes["round"] for hit in by_chance)
    assert all(hit.notes["log joining evalue"] == hit.notes["log evalue"] for hit in by_chance)


def test_a_masked_query_does_not_end_the_run():
    queries = {"masked": "X" * 50, "kinase": str(SeqIO.read(QUERY, "fasta").seq)}
    with pytest.warns(AlnsigWarning, match="masked is not iterated"):
        assert 2 in rounds(alnsig.search(queries, PROTEINS, iterations=2)).values()


def test_outputs_say_that_profiles_gave_the_scores():
    line = "search", QUERY, PROTEINS, "--iterations", 2, "--evalue", 1e-5
    table = invoke(*line).stdout
    assert "a profile of the hits" in table and "Joining E" in table and "scores too well" in table
    assert "Joined in round 1, at E-value" in invoke(*line, "--outfmt", 0).stdout
    invoke("rescore", "-", stdin=invoke(*line, "--outfmt", 5).stdout, status=1)


def test_a_simple_repeat_stays_insignificant_in_later_rounds():
    real = random_dna("real", 200)
    database = chain(real, [random_dna(seed, 300) for seed in range(20)], 1, 0.1)
    database["repeat"] = random_dna("flank", 100) + "TG" * 40
    hits = alnsig.search({"q": real + "TG" * 40}, database, iterations=3, evalue=0.01)
    assert sorted(rounds(hits)) == ["step1_0", "step1_1", "step1_2"]


@pytest.mark.parametrize("as_profile", [False, True])
def test_a_biased_hit_does_not_join(as_profile):
    query = protein("query", 120) + "Q" * 60
    database = chain(query[:120], [protein(seed, 150) for seed in range(20)], 1, 0.2)
    database["biased"] = protein("other", 40) + "Q" * 60
    options = {"iterations": 3, "inclusion_evalue": 1e3, "evalue": 1e3}
    (result,) = found(
        Profile.from_alignment([query]) if as_profile else {"q": query}, database, **options
    )
    (hit,) = (hit for hit in result.hits if hit.target.name == "biased")
    assert (hit.notes["round"], hit.notes["biased composition"]) == (0, True)
    assert "biased" not in result.family.names


def test_masked_letters_stay_masked():
    query = protein("query", 400)
    database = chain(query, [], 1, 0.1) | {"middle": query[190:210]}
    masked = query[:190] + query[190:210].lower() + query[210:]
    hits = alnsig.search({"q": masked}, database, mask="lower", iterations=3, evalue=1e-3)
    assert sorted(rounds(hits)) == ["step1_0", "step1_1", "step1_2"]


def test_a_family_a_translated_database_and_another_matrix():
    family = Profile.read(ROOT / "data" / "family.afa")
    assert max(rounds(alnsig.search(family, PROTEINS, iterations=2)).values()) == 2
    assert max(rounds(alnsig.search(QUERY, PROTEINS, sensitive=True, iterations=2)).values()) == 2
    gene = mutated(random.Random(0), str(SeqIO.read(QUERY, "fasta").seq), 0.3)
    genome = ROOT / "data" / "genome_a.fasta"
    once, twice = (
        next(alnsig.search({"q": gene}, genome, translate=True, iterations=n)) for n in (1, 2)
    )
    assert twice.score > once.score
    assert twice.annotations["target frame"] == once.annotations["target frame"]


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.booleans())
def test_a_row_has_the_letter_that_is_aligned_with_each_position(seed, minus):
    query = random_dna(seed, 120)
    target = mutated(random.Random(seed), query[10:50] + "ACG" + query[50:80] + query[84:110], 0.05)
    hit = next(alnsig.search({"q": query}, {"t": reverse_complement(target) if minus else target}))
    letters = [hit.target.seq[at] if at >= 0 else "-" for at in hit.indices[0]]
    by_position = dict(zip(hit.indices[1].tolist(), letters, strict=True))
    expected = "".join(by_position.get(at, "-") for at in range(len(query)))
    assert row_along_query(hit.source) == (
        reverse_complement(expected)[::-1] if minus else expected
    )


def test_blasts_spellings_and_the_counts():
    line = "-query", QUERY, "-db", PROTEINS, "-outfmt", "6 round joining_evalue"
    result = invoke("search", *line, "-num_iterations", 2, "-inclusion_ethresh", 1e-10)
    rows = [row.split() for row in result.stdout.splitlines()]
    counts = [sum(row[0] == number for row in rows) for number in "12"]
    assert "{} joined in round 1, {} in round 2".format(*counts) in result.stderr
    assert all((float(evalue) <= 1e-10) == (number != "0") for number, evalue in rows)


def test_a_query_too_long_for_a_profile_gets_one_round():
    query = random_dna("long", 5001)
    with pytest.warns(AlnsigWarning, match="q is not iterated beyond round 1"):
        hit = next(alnsig.search({"q": query}, {"t": query[:200]}, iterations=2))
    assert hit.score == 400


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"iterations": 0}, "iterations"),
        ({"inclusion_evalue": -1}, "inclusion_evalue"),
        ({"aligner": ScoringSystem.from_match(1, -1, 0, 0)}, "no lambda"),
        ({"iupac": True}, "iupac"),
        ({"translate": True}, "translated query"),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_refusals(options, cause):
    texts = {"a": random_dna(1, 300)}
    with pytest.raises(AlnsigError, match=cause):
        alnsig.search(texts, texts, **{"iterations": 2} | options)


def test_the_heading_does_not_credit_the_matrix_with_a_profiles_scores():
    search = "search", QUERY, PROTEINS, "--max-target-seqs", 1
    assert "profile" not in invoke(*search).stdout
    heading = invoke(*search, "--iterations", 2).stdout.splitlines()[0]
    assert heading.endswith("11 + 1k; after round 1, a profile of the hits")
