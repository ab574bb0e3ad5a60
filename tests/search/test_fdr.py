"""Q-values over a whole run, against their definition."""

import json
import math
import random
import tempfile
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from Bio import SeqIO
from helpers import (
    PROTEINS,
    QUERY,
    blastp_aligner,
    invoke,
    log_qvalues_by_definition,
    random_dna,
    random_protein,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError, AlnsigWarning
from alnsig.jobs.search import run
from alnsig.jobs.search.fdr import with_qvalues
from alnsig.jobs.search.found import Found
from alnsig.jobs.search.found_spool import FoundSpool
from alnsig.significance import qvalues

RECORDS = list(SeqIO.parse(PROTEINS, "fasta"))[:60]
_rng = random.Random(1)
QUERIES = [
    RECORDS[3],
    RECORDS[3].seq[:25],
    RECORDS[9][20:32],
    "WCWHCWMC",
    *(random_protein(_rng, 70) for _ in range(4)),
]
GENOME = random_dna(1, 6000)
READS = {
    "plus": GENOME[100:150],
    "none": "ACGTTGAC",
    "short": GENOME[900:913],
    "far": GENOME[5000:5030],
}


def notes(hits, name):
    return [hit.annotations[name] for hit in hits]


def search(queries=QUERIES, database=RECORDS, **options):
    return list(alnsig.search(queries, database, threads=1, **options))


@pytest.mark.parametrize(
    ("queries", "database", "options"),
    [
        (QUERIES, RECORDS, {"evalue": 1}),
        (QUERIES, RECORDS, {"max_target_seqs": 2, "min_identity": 30, "db_size": 600}),
        (READS, [GENOME], {"max_hsps": 0}),
        (READS, [GENOME], {"translate": True}),
        (
            [alnsig.Profile.from_alignment([str(each.seq[:30])]) for each in RECORDS[:2]],
            RECORDS,
            {},
        ),
    ],
    ids=["proteins", "hidden hits of a shard", "strands", "frames", "profiles"],
)
def test_a_search_gains_qvalues_and_changes_in_nothing_else(queries, database, options):
    plain, hits = search(queries, database, **options), search(queries, database, fdr=1, **options)
    expected = log_qvalues_by_definition(notes(plain, "log evalue"), len(queries))
    assert len(plain) > 2 and notes(hits, "log qvalue") == pytest.approx(expected)
    rest = alnsig.to_dataframe(hits).drop(columns=["qvalue", "log_qvalue"])
    assert rest.equals(alnsig.to_dataframe(plain))


def test_fdr_keeps_those_that_pass_and_every_query_and_the_users_records():
    every = notes(search(fdr=1), "qvalue")
    limit = sorted(every)[5]
    results = list(alnsig.search(QUERIES, RECORDS, fdr=limit).by_query())
    assert [q for result in results for q in notes(result, "qvalue")] == [
        q for q in every if q <= limit
    ]
    assert len(results) == len(QUERIES)
    assert results[0].query is results[0][0].query is results[0][0].target is RECORDS[3]
    assert search(["WCWHCWMC"], evalue=1e-9, fdr=1) == []


@pytest.mark.parametrize(
    "options", [{"evalue": 0.5}, {"max_target_seqs": 1}, {"query_cover": 60}, {"db_size": 1}]
)
def test_no_option_makes_a_qvalue_bolder(options):
    def by_pair(**options):
        hits = search(fdr=1, statistics="theory", **options)
        return {
            (hit.source.query.place, hit.target.id): hit.annotations["log qvalue"] for hit in hits
        }

    whole, part = by_pair(evalue=math.inf), by_pair(**options)
    assert part and all(log >= whole[pair] - 1e-6 for pair, log in part.items())


def test_it_says_when_evalue_cuts_off_what_fdr_would_pass(recwarn):
    search(fdr=0.1)
    search(evalue=1e-5, fdr=1)
    assert not [each for each in recwarn if "fdr" in str(each.message)]
    with pytest.warns(AlnsigWarning, match="fdr=0.1 would pass hits with E-values above 1e-05"):
        search(evalue=1e-5, fdr=0.1)


def test_a_hit_gains_nothing_from_having_joined_the_profile():
    (result,) = alnsig.search(QUERY, PROTEINS, iterations=2, max_hsps=2, fdr=1).by_query()
    last, joining = (np.array(notes(result, name)) for name in ("log evalue", "log joining evalue"))
    assert (last < joining - 10).any() and (last > joining + 10).any()
    assert notes(result, "log qvalue") == pytest.approx(
        log_qvalues_by_definition(np.maximum(last, joining), 1)
    )
    assert len(result.profile) == result.alignment.shape[1]


def test_every_format_shows_the_same_qvalue(tmp_path):
    files = write_fasta(tmp_path / "reads.fa", **READS), write_fasta(tmp_path / "g.fa", g=GENOME)

    def output(layout, *options):
        return invoke("search", *files, "--outfmt", layout, *options).stdout

    text = table(output("6 std qvalue"))[0][12]
    assert float(text) == pytest.approx(
        search(*files, fdr=1)[0].annotations["qvalue"], rel=0.01, abs=0
    )
    for layout, shown in (
        ("table", f" {text} "),
        ("pairwise", f"q-value {text}"),
        ("gff", f";qvalue={text}"),
    ):
        assert shown in output(layout, "--fdr", 0.05) and shown not in output(layout)
    in_json = json.loads(output("json", "--fdr", 0.05).splitlines()[0])["qvalue"]
    in_sam = output("sam", "--fdr", 0.05).split("ZD:f:")[1].split()[0]
    assert [in_json, float(in_sam)] == pytest.approx([float(text)] * 2, rel=0.01, abs=0)


def test_what_has_no_run_has_no_qvalue():
    refusal = invoke("align", "MKWVTF", "MKWVTF", "--outfmt", "6 qvalue", status=1)
    assert "whole search" in refusal.stderr
    again = alnsig.annotate(search(fdr=1)[0], blastp_aligner())
    assert not {"qvalue", "log qvalue"} & again.annotations.keys()


@pytest.mark.parametrize("fdr", [0, -1, 5, math.nan, "0.1"])
def test_a_wrong_rate_is_refused_at_the_call(fdr):
    with pytest.raises(AlnsigError, match="fdr"):
        alnsig.search(QUERIES, RECORDS, fdr=fdr)


def test_a_missing_temporary_folder_is_an_error_in_words(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with pytest.raises(AlnsigError, match="set TMPDIR"):
        search(fdr=1)


@pytest.mark.parametrize(("fdr", "expected"), [(None, 1), (1, len(QUERIES))])
def test_only_a_run_that_asks_waits_for_its_last_query(fdr, expected, monkeypatch):
    taken, results_of = [], run.results_of
    monkeypatch.setattr(
        run, "results_of", lambda *a: (taken.append(x) or x for x in results_of(*a))
    )
    next(alnsig.search(QUERIES, RECORDS, fdr=fdr))
    assert len(taken) == expected


def test_memory_does_not_grow_with_the_hits():
    hit = search()[0].source

    def peak(queries):
        found = (
            Found(hit.query, [replace(hit, notes=dict(hit.notes)) for _ in range(20)])
            for _ in range(queries)
        )
        tracemalloc.start()
        try:
            assert sum(len(each.hits) for each in with_qvalues(found, 1, 10, 0)) == 20 * queries
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(qvalues, "_AT_ONCE", 100)
        assert peak(200) < 1.5 * peak(20)


def test_a_long_target_is_stored_once_and_shared():
    hit = search(READS, [GENOME], evalue=1e-6)[0].source
    with tempfile.TemporaryFile() as results, tempfile.TemporaryFile() as targets:
        spool = FoundSpool(results, targets)
        for _ in range(10):
            spool.add(Found(hit.query, [replace(hit, target=hit.target._replace())]))
        assert results.tell() + targets.tell() < 3 * len(GENOME)
        first, *others = (each.hits[0].target for each in spool)
    assert first == hit.target and all(other is first for other in others)
