import csv
import io
import json
import math
import random
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from Bio import Align, SearchIO
from Bio.Align.substitution_matrices import Array
from Bio.Data.IUPACData import ambiguous_dna_values
from Bio.Seq import Seq, reverse_complement
from helpers import (
    BLOSUM62,
    FAULTS,
    PROTEINS,
    QUERY,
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
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.engines import lanes, parasail_backend
from alnsig.pipeline import blocks, stages


@pytest.fixture(autouse=True)
def _vector_lanes_even_for_small_jobs(monkeypatch):
    monkeypatch.setattr(stages, "_BRIEF_CELLS", 0)


def summary(hits):
    return [
        (hit.target.id, hit.score, hit.annotations["log evalue"], hit.coordinates.tolist())
        for hit in hits
    ]


@pytest.fixture(scope="module")
def hits():
    return list(alnsig.search(QUERY, PROTEINS, blastp_aligner()))


def test_hits_are_biopythons_alignments_with_annotates_evalues(hits):
    aligner = blastp_aligner()
    for hit in hits:
        assert hit.score == aligner.score(hit.target, hit.query)
        again = alnsig.annotate(
            Align.Alignment(hit.sequences, hit.coordinates), aligner, db_size=300
        )
        assert again.annotations["log evalue"] == pytest.approx(
            math.log(hit.annotations["theory evalue"])
        )
    evalues = [hit.annotations["evalue"] for hit in hits]
    assert evalues == sorted(evalues)
    assert all(
        "kinase" in hit.target.description for hit in hits if hit.annotations["evalue"] < 0.01
    )


def test_no_shortcut_loses_a_hit(hits):
    everything = list(
        alnsig.search(records(QUERY), records(PROTEINS), blastp_aligner(), evalue=float("inf"))
    )
    assert len(everything) == 300
    assert summary(hits) == summary(hit for hit in everything if hit.annotations["evalue"] <= 10)
    for most in (1, 7, 33):
        assert summary(
            alnsig.search(QUERY, PROTEINS, blastp_aligner(), max_target_seqs=most)
        ) == summary(hits[:most])


def test_threads_chunks_and_executors_change_nothing(hits, monkeypatch):
    monkeypatch.setattr(blocks, "_CHUNK_LETTERS", 9000)
    assert summary(alnsig.search(QUERY, PROTEINS, blastp_aligner(), threads=3)) == summary(hits)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert summary(alnsig.search(QUERY, PROTEINS, blastp_aligner(), executor=pool)) == summary(
            hits
        )


@pytest.mark.skipif(not parasail_backend.is_installed(), reason="parasail is not installed")
def test_parasail_alone_gives_identical_output():
    arguments = "search", QUERY, PROTEINS, "--outfmt", "6 std btop"
    assert invoke(*arguments).stdout == invoke(*arguments, "--engine", "parasail").stdout


def test_ruling_out_targets_by_their_upper_bounds_changes_no_hit(monkeypatch):
    queries, bounded, scorer = records(PROTEINS)[::30], [], lanes.Lanes.local_bounds
    monkeypatch.setattr(lanes.Lanes, "local_bounds", lambda *a: bounded.append(1) or scorer(*a))
    monkeypatch.setattr("alnsig.engines.targets._BOUNDS_SAVE", 0)
    plain = summary(alnsig.search(queries, PROTEINS, evalue=0.1))
    assert not bounded
    monkeypatch.setattr("alnsig.engines.targets._BOUNDS_SAVE", 10)
    assert summary(alnsig.search(queries, PROTEINS, evalue=0.1)) == plain and bounded


def test_search_works_with_parasail_unimportable(hits):
    code = "import sys; sys.modules['parasail'] = None; from alnsig.cli import main; main()"
    found = table(
        run(
            sys.executable,
            "-c",
            code,
            "search",
            QUERY,
            PROTEINS,
            "--outfmt",
            "6 sseqid score",
            "--evalue",
            1e-3,
        )
    )
    clear = [hit for hit in hits if hit.annotations["evalue"] <= 1e-3]
    assert sorted(found) == sorted([hit.target.id, f"{hit.score:g}"] for hit in clear)


def test_shards_give_the_theory_evalues_of_the_whole():
    shards = records(PROTEINS)[:100], records(PROTEINS)[100:]
    hits = alnsig.search(QUERY, PROTEINS, statistics="theory")
    found = [
        hit
        for shard in shards
        for hit in alnsig.search(QUERY, shard, db_size=300, statistics="theory")
    ]
    assert sorted(summary(found)) == sorted(summary(hits))


def test_ties_go_to_the_earlier_record():
    (query,) = records(QUERY)
    copies = [query[:] for _ in range(40)]
    with pytest.warns(AlnsigWarning, match="share a name"):
        kept = list(alnsig.search(query, copies, max_target_seqs=3))
    assert all(hit.target is copy for hit, copy in zip(kept, copies[:3], strict=True))


def test_an_asymmetric_custom_alphabet():
    matrix = Array("123", 2, np.array([[3.0, -2, -6], [-5, 2.5, -3], [-1, -7, 4]]))
    system, rng = ScoringSystem.from_matrix(matrix, (12, 15), (5, 4)), random.Random(0)
    query, *targets = ("".join(rng.choices("123", k=80)) for _ in range(13))
    found = list(alnsig.search([query], targets, system, evalue=1e9))
    assert len(found) == 12
    assert all(hit.score == system.to_aligner().score(hit.target, hit.query) for hit in found)


def test_chance_hits_are_as_many_as_the_evalue_says():
    rng = random.Random(0)
    queries, targets = (
        [random_protein(rng, rng.randint(40, 400)) for _ in range(n)] for n in (80, 400)
    )
    assert 0.88 < len(list(alnsig.search(queries, targets, composition=False))) / 800 < 1.1


def test_the_databases_own_background():
    rng = random.Random(0)
    queries, targets = (
        ["".join(rng.choices("AAATTTGC", k=300)) for _ in range(n)] for n in (40, 200)
    )
    options = {"composition": False, "evalue": 5}
    assert len(list(alnsig.search(queries, targets, **options))) > 1000
    assert 110 < len(list(alnsig.search(queries, targets, background="database", **options))) < 240


@pytest.mark.parametrize("mask", ["lower", "tantan"])
def test_masking(mask):
    if mask == "tantan":
        pytest.importorskip("pytantan")
    rng = random.Random(0)
    pair = [[random_protein(rng, 80) + "qpaes" * 12 + random_protein(rng, 80)] for _ in range(2)]
    plain, masked = (
        next(alnsig.search(*pair, mask=choice, evalue=1e9)).score for choice in (None, mask)
    )
    assert plain > 250 and masked < 60


@pytest.fixture
def genes(tmp_path):
    gene = random_dna(1, 300)
    changed = gene[20:150] + "NRA" + gene[152:280]
    return write_fasta(tmp_path / "gene.fa", gene=gene), write_fasta(
        tmp_path / "genomes.fa",
        plus=random_dna(2, 500) + changed + random_dna(3, 70),
        minus=random_dna(4, 100) + reverse_complement(changed) + "N" * 200,
    )


def test_both_strands_and_rna(genes):
    gene, genomes = records(genes[0])[0], genes[1]
    found = {hit.target.id: hit for hit in alnsig.search(gene, genomes, evalue=1e-9)}
    assert found["minus"].coordinates[1, 0] > found["minus"].coordinates[1, -1]
    assert found["minus"][1].replace("-", "") in reverse_complement(gene.seq)
    as_rna = alnsig.search(Seq(gene.seq).transcribe().lower(), genomes, evalue=1e-9)
    assert summary(as_rna) == summary(found.values())
    (plus,) = alnsig.search(gene, genomes, evalue=1e-9, strand="plus")
    assert plus.annotations["evalue"] == pytest.approx(
        found["plus"].annotations["evalue"] / 2, rel=1e-9, abs=0
    )


@needs("blastn", "blastp")
def test_coordinates_agree_with_blasts(genes):
    for peer, files in (
        (["blastn", "-task", "blastn"], genes),
        (["blastp", "-comp_based_stats", 0], (QUERY, PROTEINS)),
    ):
        theirs = table(
            run(*peer, "-query", files[0], "-subject", files[1], "-outfmt", 6, "-evalue", 1e-60)
        )
        ours = {
            row[1]: row
            for row in table(invoke("search", *files, "--outfmt", 6, "--evalue", 1e-30).stdout)
        }
        assert len(theirs) >= 2
        assert [ours[row[1]][6:10] for row in theirs] == [row[6:10] for row in theirs]


def test_biopython_reads_the_tabular_output(hits, tmp_path):
    queries = write_fasta(tmp_path / "two.fa", none="WWCCWWCCHH", kinase=records(QUERY)[0].seq)
    plain, commented = (
        invoke("search", queries, PROTEINS, "--outfmt", n, "--evalue", 1e-6).stdout for n in "67"
    )
    clear = [hit for hit in hits if hit.annotations["evalue"] <= 1e-6]
    for text, comments in ((plain, False), (commented, True)):
        *_, result = SearchIO.parse(io.StringIO(text), "blast-tab", comments=comments)
        assert [hit[0].hit_range for hit in result] == [
            tuple(hit.coordinates[0, [0, -1]]) for hit in clear
        ]
    with_paths = invoke(
        "search", queries, PROTEINS, "--outfmt", "7 std btop", "--evalue", 1e-6
    ).stdout
    parsed = list(Align.parse(io.StringIO(with_paths), "tabular"))
    assert [hit.coordinates.tolist() for hit in parsed] == [
        hit.coordinates.tolist() for hit in clear
    ]


def test_json_and_pairwise_output(hits):
    lines = invoke("search", QUERY, PROTEINS, "--outfmt", "json").stdout.splitlines()
    for record, hit in zip(map(json.loads, lines), hits, strict=True):
        counts = hit.counts()
        assert (record["score"], record["mismatch"]) == (hit.score, counts.mismatches)
        assert record["length"] == hit.length
    text = invoke("search", QUERY, PROTEINS, "--outfmt", "pairwise", "--max-target-seqs", 1).stdout
    assert (
        "".join(line.split()[2] for line in text.splitlines() if line.startswith("Target"))
        == hits[0][0]
    )


def test_refusals(genes):
    with pytest.raises(AlnsigError, match=r"looks like protein.*force it with alphabet"):
        alnsig.search(QUERY, genes[1])
    with pytest.raises(AlnsigError, match="is for proteins"):
        alnsig.search(*genes, BLOSUM62)
    assert list(alnsig.search(QUERY, genes[1], alphabet="protein", evalue=1e9))
    with pytest.warns(AlnsigWarning, match="nearest costs"):
        alnsig.search(QUERY, PROTEINS, BLOSUM62.with_gaps(9.5, 0.5))
    with pytest.raises(AlnsigError, match=r"record 2 \(sequence2\): '\?' at position 4"):
        alnsig.search(QUERY, ["MKWVTFISLL", "MKW?TFISLL"])


def test_tantan_takes_stops_and_rna():
    pytest.importorskip("pytantan")
    protein = random_protein(random.Random(0), 60)
    assert list(alnsig.search([protein], [protein[:30] + "*" + protein[30:]], mask="tantan"))
    dna = [random_dna(seed, 100) + "ATT" * 30 + random_dna(seed + 2, 100) for seed in range(2)]
    evalues = [
        next(alnsig.search(pair[:1], pair[1:], mask="tantan", evalue=99)).annotations["evalue"]
        for pair in (dna, [text.replace("T", "U") for text in dna])
    ]
    assert evalues[0] == evalues[1] > 0.01


def test_a_degenerate_primer():
    files = FAULTS / "degenerate-primer.fa", FAULTS / "degenerate-target.fa"
    assert "--iupac" in invoke("search", *files).stderr
    found = invoke("search", *files, "--iupac", "--outfmt", "6 qstart qend sstart send evalue")
    *place, evalue = table(found.stdout)[0]
    assert (place, found.stderr) == (["1", "24", "301", "324"], "")
    primer, target = (records(path)[0].seq for path in files)
    chance = math.prod(len(ambiguous_dna_values[code]) / 4 for code in primer)
    assert float(evalue) == pytest.approx(2 * len(target) * chance, rel=0.3, abs=0)


def test_degenerate_primers_get_as_many_chance_hits_as_the_evalue_says():
    rng, targets = random.Random(0), [random_dna(seed, 1000) for seed in range(150)]
    primers = ["".join(rng.choices("ACGT" * 4 + "RYSWKMNB", k=24)) for _ in range(60)]
    hits = list(alnsig.search(primers, targets, iupac=True, alphabet="nucleotide"))
    assert 0.4 < len(hits) / 600 < 1.15


@needs("blastp")
def test_fields_and_comments_are_blasts(tmp_path):
    protein = random_protein(random.Random(1), 300)
    cases = {f"q{k}_{n} a title": protein[:k] + "P" * (n - k) for k, n in ((25, 200), (299, 300))}
    files = write_fasta(tmp_path / "q.fa", **cases), write_fasta(tmp_path / "t.fa", t=protein)
    options = "-outfmt", "7 qseqid qend qcovhsp sstrand", "-evalue", 1e-5
    theirs = run(
        "blastp", "-query", files[0], "-subject", files[1], *options, "-comp_based_stats", 0
    )
    ours = invoke("search", *files, *options).stdout
    assert table(ours) == table(theirs) != []
    assert re.findall("# (?:Query|Fields).*", ours) == re.findall("# (?:Query|Fields).*", theirs)


def test_csv_keeps_names_as_text(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", 'd,"e"']
    targets = write_fasta(tmp_path / "t.fa", **dict.fromkeys(names, records(QUERY)[0].seq))
    text = invoke("search", QUERY, targets, "--outfmt", "csv sseqid qstart").stdout
    expected = [["sseqid", "qstart"], *(["'" * (name[0] != "d") + name, "1"] for name in names)]
    assert list(csv.reader(io.StringIO(text))) == expected


@pytest.mark.parametrize("length", [30, 150])
def test_alignments_across_every_window_edge(monkeypatch, length):
    gene, system = random_dna(0, length), ScoringSystem.from_match()
    copy, aligner = gene[: length // 2] + "TTT" + gene[length // 2 :], system.to_aligner()
    monkeypatch.setattr(blocks, "_LEAST_WINDOW", 0)
    monkeypatch.setattr(blocks, "_WINDOW_OVER_OVERLAP", 2)
    starts = range(length, 5 * length, length // 12)
    targets = [random_dna(at, at) + copy + random_dna(at + 1, 9 * length) for at in starts]
    options = {"evalue": 1e-4, "strand": "plus"}
    hits = list(alnsig.search([gene], targets, system, **options))
    assert len(hits) == len(targets)
    assert all(hit.score == aligner.score(hit.target, hit.query) for hit in hits)
    engine = "parasail" if parasail_backend.is_installed() else "numba"
    assert summary(
        alnsig.search([gene], targets, system, engine=engine, threads=1, **options)
    ) == summary(hits)
    monkeypatch.setattr(blocks, "_LEAST_WINDOW", 10**6)
    assert summary(alnsig.search([gene], targets, system, **options)) == summary(hits)


def test_short_queries_are_traced_in_batches_to_their_scores():
    aligner, rng = blastp_aligner(open_gap_score=-10), random.Random(0)
    texts = [str(record.seq) for record in rng.sample(records(PROTEINS), 20)]
    peptides = [text[5:17] + text[19:30] for text in texts]
    for hit in alnsig.search(peptides, PROTEINS, aligner, evalue=30):
        assert hit.score == aligner.score(hit.target, hit.query)
        again = alnsig.annotate(
            Align.Alignment(hit.sequences, hit.coordinates), aligner, db_size=300
        )
        assert again.annotations["log evalue"] == pytest.approx(
            math.log(hit.annotations["theory evalue"])
        )
