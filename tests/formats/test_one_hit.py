"""One hit has the same figures in every output; and filters."""

import csv
import io
import json
import math
import random
import re

import pytest
from Bio import SeqIO
from Bio.Align import Alignment, PairwiseAligner
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement
from helpers import (
    FAULTS,
    PROTEINS,
    QUERY,
    blastp_aligner,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    records,
    run,
    set_gap_scores,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigWarning, ScoringSystem
from alnsig.scoring.system import scoring_of

READ, CONTIG = FAULTS / "minus-read.fq", FAULTS / "contig.fa"


def dna_aligner(mode):
    return scoring_of(ScoringSystem.from_match()).in_mode(mode).to_aligner()


def sam_rows(text):
    return [line.split("\t") for line in text.splitlines() if line[0] != "@"]


def by_python(hits, folder):
    alnsig.write_sam(hits, folder / "python.sam")
    return (folder / "python.sam").read_text()


def test_a_glocal_read_on_the_minus_strand(tmp_path):
    aligner, (read,) = dna_aligner("glocal"), SeqIO.parse(READ, "fastq")
    drawn = aligner.align(records(CONTIG)[0], read, strand="-")[0]
    for hits in ([next(alnsig.search(READ, CONTIG, aligner))], [alnsig.annotate(drawn, aligner)]):
        row = alnsig.to_dataframe(hits).iloc[0]
        assert (row.sstart, row.send, row.pident) == (440, 401, 100)
        (line,) = sam_rows(by_python(hits, tmp_path))
        assert line[:6] == ["read", "16", "contig", "401", "255", "40M"]
        assert line[10] == READ.read_text().split()[-1][::-1]


@pytest.mark.parametrize(
    "kind", ["local", "global", "semiglobal", "glocal", "blastx", "tblastn", "tblastx"]
)
@settings(max_examples=3)
@given(seed=st.integers(0, 10**6), minus=st.booleans())
def test_every_output_has_the_same_hit(tmp_path_factory, kind, seed, minus):
    rng, folder, translate = random.Random(seed), tmp_path_factory.mktemp("hit"), "blast" in kind
    protein = random_protein(rng, 60)
    texts = [protein[5:25] + protein[27:55], mutated(rng, protein, 0.1)]
    for side in (0, 1):
        if kind != ("tblastn", "blastx")[side]:
            gene = "".join(map(standard_dna_table.back_table.get, texts[side]))
            flipped = minus and side == (kind == "tblastn")
            texts[side] = "AC" + (reverse_complement(gene) if flipped else gene) + "G"
    files = write_fasta(folder / "q.fa", q=texts[0]), write_fasta(folder / "t.fa", t=texts[1])
    options = "--evalue", 1e-6, *(["--translate"] if translate else ["--mode", kind])

    def output(style):
        return invoke("search", *files, *options, "--outfmt", style).stdout

    aligner = None if translate else dna_aligner(kind)
    hits = list(alnsig.search(*files, aligner, translate=translate, evalue=1e-6))
    row, names = (
        alnsig.to_dataframe(hits).iloc[0],
        ["qstart", "qend", "sstart", "send", "pident", "evalue"],
    )
    places = [int(row[name]) for name in names[:4]]
    expected = pytest.approx([*places, row.pident, row.evalue], rel=5e-3)
    for record in (
        dict(zip(names, table(output(f"7 {' '.join(names)}"))[0], strict=True)),
        next(csv.DictReader(io.StringIO(output("csv")))),
        json.loads(output("json").splitlines()[0]),
    ):
        assert [float(record[name]) for name in names] == expected
    assert "{}-{} against t {}-{}".format(*places) in repr(hits[0])
    assert re.search(r"{}-{} +{}-{}".format(*places), output("table"))
    feature = table(output("gff"))[0]
    notes = dict(part.split("=") for part in feature[8].split(";"))
    assert [*notes["Target"].split()[1:3], *feature[3:5]] == list(
        map(str, sorted(places[:2]) + sorted(places[2:]))
    )
    assert [float(notes["identity"]), float(feature[5])] == pytest.approx(
        [row.pident, row.evalue], rel=5e-3
    )
    steps = [(step[0], int(step[1:])) for step in notes["Gap"].split()]
    span = abs(places[3] - places[2]) + 1
    assert sum(n for step, n in steps if step != "I") * (3 if kind == "tblastn" else 1) == span
    sam = sam_rows(output("sam"))
    assert sam == sam_rows(by_python(hits, folder))
    tags = {cell[:2]: cell[5:] for cell in sam[0][11:]}
    assert int(sam[0][3]) == min(places[2:]) and float(tags["ZI"]) == pytest.approx(
        row.pident, abs=1e-3
    )
    assert sum(map(int, re.findall(r"(\d+)[MD]", sam[0][5]))) == span
    assert float(tags["ZL"]) == pytest.approx(math.log(row.evalue), rel=1e-5)


@needs("samtools")
@pytest.mark.parametrize("options", [(), ("--translate",)])
def test_samtools_keeps_the_edit_distances_and_gives_back_the_reads(tmp_path, options):
    genome = random_dna(0, 200) + "NNR" + random_dna(1, 200)
    reads = [
        genome[150:210] + genome[216:270],
        reverse_complement(genome[20:120]),
        random_dna(2, 30),
    ]
    fastq = "".join(
        f"@r{at}\n{read}\n+\n{''.join(chr(40 + i % 50) for i in range(len(read)))}\n"
        for at, read in enumerate(reads)
    )
    (tmp_path / "r.fq").write_text(fastq)
    target, sam = write_fasta(tmp_path / "t.fa", t=genome, u=genome[:130]), tmp_path / "hits.sam"
    invoke(
        "search",
        tmp_path / "r.fq",
        target,
        "--evalue",
        1e-6,
        "--outfmt",
        "sam",
        "-o",
        sam,
        *options,
    )
    distances = [
        re.findall(r"NM:i:\d+", text)
        for text in (run("samtools", "calmd", sam, target), sam.read_text())
    ]
    assert distances[0] == distances[1] and len(distances[0]) >= 3
    assert run("samtools", "fastq", sam) == fastq


def test_sam_names_are_made_legal_and_unique(tmp_path):
    gene = random_dna(0, 90)
    (tmp_path / "q.fa").write_text(f">r\n{gene[:40]}\n>r\n{gene[40:]}\n")
    targets = write_fasta(tmp_path / "t.fa", **{"tet(Z)": gene, "tet_Z_": random_dna(1, 50)})
    done = invoke("search", tmp_path / "q.fa", targets, "--evalue", 1e-9, "--outfmt", "sam")
    assert "@SQ\tSN:tet_Z__2\tLN:90\tDS:tet(Z)\n" in done.stdout and "tet(Z)" in done.stderr
    with pytest.warns(AlnsigWarning):
        again = by_python(alnsig.search(tmp_path / "q.fa", targets, evalue=1e-9), tmp_path)
    for text, target in ((done.stdout, "tet_Z__2"), (again, "tet_Z_")):
        assert [row[:3] for row in sam_rows(text)] == [["r", "0", target], ["r_2", "0", target]]


def test_write_sam_tells_strings_apart_and_makes_the_best_hit_primary(tmp_path):
    aligner, gene = dna_aligner("local"), random_dna(0, 90)
    pairs = (gene[:30], gene[:60]), (gene, gene[:60]), (gene, gene[50:])
    text = by_python(
        alnsig.annotate([aligner.align(*pair)[0] for pair in pairs], aligner), tmp_path
    )
    expected = [["query", "256", "target"], ["query", "0", "target2"], ["query2", "0", "target2"]]
    assert [row[:3] for row in sam_rows(text)] == expected and "DS:" not in text


def test_gff_escapes_only_what_it_must(tmp_path):
    gene = random_dna(0, 60)
    files = (write_fasta(tmp_path / f"{at}.fa", **{"a/b(é)~,": gene}) for at in "qt")
    feature = table(invoke("search", *files, "--outfmt", "gff").stdout)[0]
    assert feature[0] == "a%2Fb%28%C3%A9%29%7E%2C" and ";Name=a/b(é)~%2C;" in feature[8]


def test_a_printed_hit_shows_its_evalue_and_biopython_is_unchanged():
    hit = next(alnsig.search(QUERY, PROTEINS))
    plain = Alignment(hit.sequences, hit.coordinates)
    assert f"E-value {hit.annotations['evalue']:.3g}" in repr(hit) and "E-value" not in str(plain)
    assert str(hit).endswith(str(plain)) and "E-value" in str(hit) and hit == plain
    assert hit.format("fasta") == plain.format("fasta")


def test_a_table_shows_the_run_that_was_scored():
    aligner, (whole, domain) = blastp_aligner(), records(FAULTS / "padded.afa")
    row = alnsig.to_dataframe([alnsig.annotate((whole, domain), aligner)]).iloc[0]
    assert (row.sstart, row.send, row.pident, row.score) == (221, 270, 100, 253)


@pytest.mark.parametrize(
    ("option", "best"),
    [
        (("--min-identity", 99), "short"),
        (("-perc_identity", 99), "short"),
        (("--id", 99), "short"),
        (("--query-cover", 95), "distant"),
        (("-qcov_hsp_perc", 95), "distant"),
        (("--target-cover", 90), "short"),
        (("--subject-cover", 90), "short"),
        ((), "long"),
    ],
)
def test_filters_apply_before_the_cap(tmp_path, option, best):
    rng = random.Random(0)
    query, tail = random_protein(rng, 200), random_protein(rng, 300)
    distant = query[:8] + mutated(rng, query[8:-8], 0.5) + query[-8:] + tail
    targets = {
        "long": mutated(rng, query[:170], 0.05) + tail,
        "short": query[:60],
        "distant": distant,
    }
    files = write_fasta(tmp_path / "q.fa", q=query), write_fasta(tmp_path / "t.fa", **targets)
    assert (
        invoke("search", *files, *option, "--max-target-seqs", 1, "--outfmt", "6 sseqid").stdout
        == best + "\n"
    )


@needs("blastp")
def test_the_coverage_fields_are_blasts(tmp_path):
    query = random_protein(random.Random(1), 300)
    files = (
        write_fasta(tmp_path / "q.fa", **{"q a title": query}),
        write_fasta(tmp_path / "t.fa", t=query[200:] + "P" * 30 + query[:70]),
    )
    options = "-outfmt", "6 qcovs qcovhsp", "-evalue", 1e-9
    theirs = run(
        "blastp", "-query", files[0], "-subject", files[1], *options, "-comp_based_stats", 0
    )
    assert (
        invoke("search", *files, *options, "--max-hsps", 0).stdout == theirs == "57\t33\n57\t23\n"
    )
    assert invoke("search", *files, "--outfmt", "6 qtitle scovhsp").stdout == "q a title\t50\n"


def test_the_minus_strand_with_different_left_and_right_end_gaps():
    aligner, target = PairwiseAligner(scoring="blastn"), random_dna(0, 60)
    set_gap_scores(aligner, "deletion", 0, 0, "left")
    alignments = aligner.align(target, reverse_complement(target[10:40]), strand="-")
    score = alignments.score
    assert score != aligner.score(target, target[10:40])
    assert alnsig.annotate(alignments[0], aligner).score == score
    assert alnsig.annotate(alignments, aligner)[0].annotations["pvalue"] < 1e-6


def test_a_search_says_which_end_is_left_on_the_minus_strand():
    aligner, target = PairwiseAligner(scoring="blastn"), random_dna(0, 60)
    set_gap_scores(aligner, "deletion", 0, 0, "left")
    with pytest.warns(alnsig.AlnsigWarning, match="left and right end gaps differ"):
        hit = next(alnsig.search(reverse_complement(target[10:40]), target, aligner))
    assert hit.score == aligner.score(target, target[10:40])
