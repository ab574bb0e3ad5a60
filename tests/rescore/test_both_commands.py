"""What the real programs write is read by `annotate` and by `rescore`, to the same effect."""

import math
import os
import random
import threading

import pytest
from Bio import Align
from Bio.Seq import reverse_complement
from helpers import (
    FAULTS,
    PROTEINS,
    QUERY,
    invoke,
    mutated,
    needs,
    random_dna,
    records,
    run,
    table,
    write_fasta,
)

from alnsig.formats.reports.as_alignments import report_alignments
from alnsig.jobs.whole_sequences import add_sequences

DNA = "--match", 2, "--mismatch", -3, "--gap-open", 5, "--gap-extend", 2
FASTA_DNA = "--match", 5, "--mismatch", -4, "--gap-open", 12, "--gap-extend", 4
MINUS_READ = FAULTS / "minus-read.fa", FAULTS / "chromosome.fa"


def annotated(text, *options, sequences=()):
    files = [word for path in sequences for word in ("--sequences", path)]
    rows = table(invoke("annotate", "-", *files, *options, stdin=text).stdout)
    return [(float(row[2]), math.log(float(row[3]))) for row in rows]


def rescored(text, files, *options):
    sequences = "--query", files[0], "--database", files[1]
    rows = table(invoke("rescore", "-", *sequences, "--db-size", 1, *options, stdin=text).stdout)
    return [(float(row[-3]), math.log(float(row[-2]))) for row in rows if row[0] != "query"]


def assert_alike(ours, theirs, nats):
    assert [score for score, _ in ours] == [score for score, _ in theirs] != []
    assert [log for _, log in ours] == pytest.approx([log for _, log in theirs], abs=nats)


@pytest.fixture(scope="module")
def strands(tmp_path_factory):
    """A gene, and a genome with a copy on each strand. The copies have gaps of both kinds."""
    folder, gene = tmp_path_factory.mktemp("strands"), random_dna(1, 200)
    copy = gene[10:50] + gene[53:100] + "TT" + mutated(random.Random(0), gene[100:170], 0.05)
    parts = random_dna(2, 300), copy, random_dna(3, 500), reverse_complement(copy[9:]), "A" * 40
    return write_fasta(folder / "q.fa", gene=gene), write_fasta(folder / "t.fa", t="".join(parts))


def test_a_read_on_the_minus_strand():
    ((score, _),) = annotated((FAULTS / "minus-read.blastn7").read_text(), sequences=MINUS_READ)
    assert score == 208


@needs("blastn", "makeblastdb")
@pytest.mark.parametrize("against", ["-subject", "-db"])
@pytest.mark.parametrize(
    "layout",
    [5, 15, 16, "7 std btop", "7 std qlen slen qseq sseq", "7 qseqid sseqid qlen slen qseq sseq"],
)
def test_blastn_on_both_strands(strands, layout, against):
    if against == "-db":
        run("makeblastdb", "-in", strands[1], "-dbtype", "nucl")
    search = "blastn", "-task", "blastn", "-query", strands[0], against, strands[1]
    text = run(*search, "-evalue", 1e-20, "-outfmt", layout)
    # rescore counts both strands of the query, and annotate the one that was aligned.
    expected = [(score, log - math.log(2)) for score, log in rescored(text, strands, *DNA)]
    assert len(expected) == 2
    assert_alike(annotated(text, sequences=strands), expected, nats=0.02)
    if "btop" in str(layout):
        assert "--sequences" in invoke("annotate", "-", stdin=text, status=1).stderr
    else:
        assert_alike(annotated(text), expected, nats=3)


@needs("blastn")
def test_a_table_without_lengths_asks_for_them_and_one_without_a_path_names_rescore():
    search = "blastn", "-task", "blastn", "-query", MINUS_READ[0], "-subject", MINUS_READ[1]
    text = run(*search, "-evalue", 1e-20, "-outfmt", "7 std qseq sseq")
    assert "--lengths" in invoke("annotate", "-", stdin=text, status=1).stderr
    whole = annotated(text, sequences=MINUS_READ)
    assert whole[0][0] == 208
    assert_alike(annotated(text, "--lengths", 6000, 120), whole, nats=1)
    bare = run(*search, "-outfmt", 7)
    assert "alnsig rescore" in invoke("annotate", "-", stdin=bare, status=1).stderr


@needs("blastn")
def test_joined_tables_are_each_read_by_their_own_fields(strands):
    search = "blastn", "-task", "blastn", "-query", strands[0], "-subject", strands[1]
    layouts = "7 std btop", "7 sseqid qseqid sstart send qstart qend btop"
    first, second = (run(*search, "-evalue", 1e-20, "-outfmt", layout) for layout in layouts)
    assert annotated(first + second, sequences=strands) == 2 * annotated(first, sequences=strands)
    assert rescored(first + second, strands) == 2 * rescored(first, strands)


@needs("ssearch36", "glsearch36")
@pytest.mark.parametrize("layout", ["10", "8CB", "8CC"])
def test_ssearch_on_both_strands(strands, layout):
    text = run("ssearch36", "-q", "-m", layout, "-E", 1e-20, *strands)
    expected = [(score, log - math.log(2)) for score, log in rescored(text, strands)]
    assert len(expected) == 2
    assert_alike(annotated(text, *FASTA_DNA, sequences=strands), expected, nats=0.02)


@needs("ggsearch36")
def test_ggsearch_shows_both_sequences_whole():
    files = FAULTS / "long-a.fa", FAULTS / "long-b.fa"
    (alignment,) = report_alignments(run("ggsearch36", "-q", "-m", 10, *files), "fasta-m10")
    shown = [row.replace("-", "") for row in alignment]
    assert shown == [str(records(path)[0].seq) for path in files[::-1]]


@needs("water", "matcher", "needle")
@pytest.mark.parametrize("program", ["water", "matcher"])
@pytest.mark.parametrize("layout", ["pair", "markx0"])
def test_emboss_on_the_minus_strand(program, layout):
    costs = "-gapopen", 16, "-gapextend", 4
    text = run(program, *MINUS_READ, "-sreverse1", *costs, "-aformat", layout, "-auto", "-stdout")
    expected = rescored(text, MINUS_READ)
    assert expected[0][0] == 541
    assert_alike(annotated(text, *FASTA_DNA, sequences=MINUS_READ), expected, nats=0.1)


@needs("needle")
def test_needle_is_read_as_biopython_reads_it(tmp_path):
    text = run("needle", FAULTS / "long-a.fa", FAULTS / "long-b.fa", "-auto", "-stdout")
    (tmp_path / "report").write_text(text)
    (ours,) = report_alignments(text, "emboss")
    assert list(ours) == list(Align.read(tmp_path / "report", "emboss"))
    assert not ours.shows_a_stretch


@needs("diamond")
@pytest.mark.parametrize(
    "layout", ["5", "6 qseqid sseqid qstart qend sstart send btop --header"], ids=["xml", "btop"]
)
def test_diamond(tmp_path, layout):
    run("diamond", "makedb", "--in", PROTEINS, "-d", tmp_path / "db")
    search = "diamond", "blastp", "-q", QUERY, "-d", tmp_path / "db", "-k", 4
    text = run(*search, "--comp-based-stats", 0, "-f", *layout.split())
    files = QUERY, PROTEINS
    assert_alike(annotated(text, sequences=files), rescored(text, files), nats=0.02)


@needs("psiblast")
@pytest.mark.parametrize("layout", [5, 16, "7 std btop"])
def test_a_profiles_alignments_can_be_annotated_but_not_rescored(layout):
    text = run("psiblast", "-query", QUERY, "-subject", QUERY, "-evalue", 1e-9, "-outfmt", layout)
    assert annotated(text, sequences=[QUERY])[0][0] > 1100
    assert "psiblast does not score" in invoke("rescore", "-", stdin=text, status=1).stderr


@needs("tblastn", "blastx", "tblastx")
@pytest.mark.parametrize("program", ["tblastn", "blastx", "tblastx"])
@pytest.mark.parametrize("layout", [5, 15, "7 std qlen slen qseq sseq btop"])
def test_translated_reports_are_sent_to_rescore(tmp_path, program, layout):
    gene = FAULTS / "code1-gene.fa"
    protein = write_fasta(tmp_path / "p.fa", p=records(gene)[0].seq.translate())
    files = {"tblastn": (protein, gene), "blastx": (gene, protein), "tblastx": (gene, gene)}[
        program
    ]
    search = program, "-query", files[0], "-subject", files[1], "-evalue", 1e-20
    text = run(*search, "-outfmt", layout)
    refusal = invoke("annotate", "-", "--lengths", 400, 400, stdin=text, status=1).stderr
    assert "translated" in refusal and "alnsig rescore" in refusal
    assert all(log < math.log(1e-10) for _, log in rescored(text, files))


def test_a_table_that_names_no_program_is_known_as_translated_by_its_positions():
    text = "qseqid\tsseqid\tqstart\tqend\tsstart\tsend\tqseq\tsseq\tbtop\n"
    text += "p\tg\t1\t4\t10\t21\tMKWV\tMKWV\t4\n"
    refusal = invoke("annotate", "-", "--format", "tabular", stdin=text, status=1).stderr
    assert "line 2 is from a translated search" in refusal


def test_sequences_of_another_length_than_the_reports_are_refused(tmp_path):
    longer = write_fasta(tmp_path / "t.fa", chromosome="A" + records(MINUS_READ[1])[0].seq)
    files = "--sequences", MINUS_READ[0], "--sequences", longer
    refusal = invoke("annotate", FAULTS / "minus-read.blastn7", *files, status=1).stderr
    assert "chromosome has 6000 letters, but 6001" in refusal


def test_the_alignments_of_a_genome_share_one_copy_of_it():
    alignments = report_alignments((FAULTS / "minus-read.blastn7").read_text() * 3, "tabular")
    add_sequences(alignments, tuple(map(str, MINUS_READ)), False)
    assert len(alignments) == 3
    assert len({id(alignment.target.seq) for alignment in alignments}) == 1


def test_a_hard_clipped_read_is_found_in_its_whole_sequence(tmp_path):
    genome = random_dna(0, 300)
    read = "C" * 7 + genome[100:140] + "G" * 3
    both = write_fasta(tmp_path / "all.fa", g=genome, plus=read, minus=reverse_complement(read))
    text = "@SQ\tSN:g\tLN:300\n"
    for name, flag in (("plus", 0), ("minus", 16)):
        text += f"{name}\t{flag}\tg\t101\t60\t7H40M3H\t*\t0\t0\t{genome[100:140]}\t*\n"
    assert [score for score, _ in annotated(text, sequences=[both])] == [80, 80]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes on this system")
@pytest.mark.parametrize("command", ["rescore", "annotate"])
def test_a_pipe_that_holds_both_sequences_is_read_once(tmp_path, command):
    pipe, finished = tmp_path / "pipe", threading.Event()
    os.mkfifo(pipe)

    def feed():
        pipe.write_text("".join(path.read_text() for path in MINUS_READ))
        if not finished.wait(30):  # a second reader gets nothing, and fails instead of hanging
            pipe.write_text("")

    threading.Thread(target=feed, daemon=True).start()
    text = (FAULTS / "minus-read.blastn7").read_text()
    try:
        if command == "rescore":
            assert rescored(text, (pipe, pipe))[0][0] == 208
        else:
            assert annotated(text, sequences=(pipe, pipe))[0][0] == 208
    finally:
        finished.set()


@needs("needle")
def test_needles_alignment_of_a_part_is_found_in_the_whole_sequence():
    files = FAULTS / "long-a.fa", FAULTS / "long-b.fa"
    text = run("needle", *files, "-sbegin1", 3, "-send1", 60, "-send2", 60, "-auto", "-stdout")
    ((score, alone),) = annotated(text)
    ((same, in_whole),) = annotated(text, sequences=files)
    assert score == same > 50
    assert in_whole > alone + math.log(100)


@needs("water", "needle", "matcher")
@pytest.mark.parametrize("program", ["water", "needle", "matcher"])
def test_every_emboss_layout_shows_the_same_alignment(program, tmp_path):
    gene = random_dna(1, 130)
    copy = mutated(random.Random(0), gene[5:60] + gene[64:], 0.1)
    files = write_fasta(tmp_path / "a.fa", a_long_name=gene), write_fasta(tmp_path / "b.fa", b=copy)

    def written(layout):
        return run(program, *files, "-auto", "-stdout", "-aformat", layout)

    (expected,) = report_alignments(written("pair"), "emboss")
    for layout in "srs", "markx0", "markx1", "markx2", "markx3", "markx10":
        (found,) = report_alignments(written(layout), "emboss")
        assert list(found) == list(expected), layout


@needs("blastn")
def test_a_table_that_is_cut_short_is_refused_and_a_filtered_one_is_read(strands):
    search = "blastn", "-task", "blastn", "-query", strands[0], "-subject", strands[1]
    text = run(*search, "-evalue", 1e-20, "-outfmt", "7 std btop")
    *start, last_row, closing = text.splitlines(keepends=True)
    cut = "".join(start)
    files = "--query", strands[0], "--database", strands[1]
    for command in ("rescore", "-", *files), ("annotate", "-"):
        for damaged in cut, cut + last_row[:-2]:
            error = invoke(*command, stdin=damaged, status=1).stderr
            assert "after 1 of its last query's 2 hits" in error
    first = rescored(text, strands)[:1]
    assert rescored(cut + closing, strands) == first
    assert rescored(cut + cut, strands) == 2 * first
    # awk '$4 > 100' keeps the count of hits, and drops the first and last comments.
    assert [score for score, _ in rescored("".join(start[3:]), strands)] == [first[0][0]]


@needs("blastn")
def test_a_table_with_the_header_of_mmseqs(strands):
    search = "blastn", "-task", "blastn", "-query", strands[0], "-subject", strands[1]
    fields = "qseqid sseqid qstart qend sstart send qlen slen qseq sseq"
    text = run(*search, "-evalue", 1e-20, "-outfmt", f"7 {fields}")
    header = ["query", "target", "qstart", "qend", "tstart", "tend", "qlen", "tlen", "qaln", "taln"]
    headed = "".join("\t".join(row) + "\n" for row in [header, *table(text)])
    assert_alike(annotated(headed, *DNA), annotated(text, *DNA), nats=1e-9)


@needs("psiblast", "makeblastdb")
@pytest.mark.parametrize("layout", [6, 7])
def test_psiblasts_table_is_refused_for_its_scores(layout, tmp_path):
    protein = FAULTS / "domain.fa"
    run("makeblastdb", "-in", protein, "-dbtype", "prot", "-out", tmp_path / "db")
    search = "psiblast", "-query", protein, "-db", tmp_path / "db", "-num_iterations", 5
    text = run(*search, "-outfmt", layout)
    assert "CONVERGED" in text
    error = invoke("rescore", "-", "--query", protein, "--database", protein, stdin=text, status=1)
    assert "psiblast does not score one pair" in error.stderr


def test_a_table_without_a_header_is_told_to_get_one(tmp_path):
    row = "q t 100.0 8 0 0 1 8 1 8 0.001 16.4 ACGTTGCA ACGTTGCA\n"
    (tmp_path / "hits").write_text(row.replace(" ", "\t"))
    result = invoke("annotate", tmp_path / "hits", "--format", "tabular", status=1)
    assert '-outfmt "7 std qseq sseq qlen slen"' in result.stderr


@pytest.mark.parametrize("header", ["", "##maf version=1\n", "# LAST version 1447\n#\n"])
def test_rescore_says_what_reads_maf(header, tmp_path):
    block = "a score=8\ns t 0 8 + 8 ACGTTGCA\ns q 0 8 + 8 ACGTTGCA\n"
    (tmp_path / "hits").write_text(header + block)
    result = invoke("rescore", tmp_path / "hits", status=1)
    assert "alnsig annotate" in result.stderr
    assert "-f BlastTab+" in result.stderr


@needs("lastdb", "lastal")
def test_rescore_says_what_to_run_in_place_of_lasts_own_table(tmp_path):
    read, chromosome = MINUS_READ
    run("lastdb", tmp_path / "db", chromosome)
    (tmp_path / "hits").write_text(run("lastal", "-f", "TAB", tmp_path / "db", read))
    assert "-f BlastTab+" in invoke("rescore", tmp_path / "hits", status=1).stderr


@needs("phmmer")
@pytest.mark.parametrize("output", ["-o", "--tblout", "--domtblout"])
def test_rescore_names_hmmers_reports(output, tmp_path):
    run("phmmer", output, tmp_path / "hits", QUERY, PROTEINS)
    assert "report of HMMER" in invoke("rescore", tmp_path / "hits", status=1).stderr


def test_a_negative_global_score_stays_negative():
    options = "--matrix", "BLOSUM62", "--mode", "global", "--db-size", 1000
    rescored = invoke("rescore", "-", *options, stdin="score,m,n\n-300,100,300\n").stdout
    score, evalue = rescored.splitlines()[-1].split(",")[3:5]
    assert float(score) == -300
    assert float(evalue) > 900


@needs("mmseqs")
def test_the_whole_sequences_that_mmseqs_shows_are_cut_to_the_row(tmp_path):
    shared, repeat = random_dna(1, 70), "TG" * 50
    query = random_dna(2, 100) + repeat + random_dna(3, 200) + reverse_complement(shared)
    target = random_dna(4, 150) + shared + random_dna(5, 200) + repeat
    files = write_fasta(tmp_path / "q.fa", q=query), write_fasta(tmp_path / "t.fa", t=target)
    columns = "query,target,qstart,qend,tstart,tend,raw,evalue,qlen,tlen,qseq,tseq"
    options = "--search-type", 3, "--format-mode", 4, "--format-output", columns
    run("mmseqs", "easy-search", *files, tmp_path / "hits", tmp_path / "work", *options)
    rescored = invoke("rescore", tmp_path / "hits", "--db-size", 1, *DNA).stdout
    (on_minus,) = (row for row in table(rescored)[1:] if int(row[2]) > int(row[3]))
    assert 2 * len(shared) <= float(on_minus[-3]) < 2 * len(repeat)
    assert float(on_minus[-2]) < 1e-25


def test_stretches_under_a_header_like_that_of_mmseqs_are_not_cut_again():
    letters = random_dna(1, 70).upper()
    header = "query target qstart qend tstart tend bits evalue qlen tlen qseq sseq"
    row = f"q t 31 100 41 110 127 1e-32 500 500 {letters} {letters}"
    text = f"{header}\n{row}\n".replace(" ", "\t")
    rescored = invoke("rescore", "-", "--db-size", 1, *DNA, stdin=text).stdout
    assert float(table(rescored)[-1][-3]) == 2 * len(letters)
