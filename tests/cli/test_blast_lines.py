"""BLAST's command lines, run by alnsig and by BLAST."""

import csv
import io
import math
import shlex

import pytest
from Bio import Blast, SearchIO
from Bio.Blast import NCBIXML
from Bio.Seq import Seq
from helpers import invoke, needs, random_dna, run, table

with_blast = needs("blastn", "blastp", "blastx", "tblastn", "makeblastdb", "blastdbcmd")
TITLE = 's1 a <b> & "c", ]]> caf\u00e9 \u03b2'
# Codons without a stop, and no repeats for BLAST to mask.
CODONS = [random_dna(seed, 3) for seed in range(160)]
GENE = "".join(codon for codon in CODONS if codon not in ("TAA", "TAG", "TGA"))[:360]
VARIANT = GENE[:90] + "TGG" + GENE[93:180] + GENE[186:]
PLACES = "qseqid sseqid qstart qend sstart send length score"


def reverse(dna):
    return str(Seq(dna).reverse_complement())


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    variant = Seq(VARIANT).translate()
    genomes = random_dna(1, 100) + GENE + random_dna(2, 51), random_dna(3, 700)
    texts = {
        "q.fna": f">plus x\n{VARIANT}\n>none\n{random_dna(4, 90)}\n>minus\n{reverse(VARIANT)}A\n",
        "q.faa": f">none\nMKWVTFISLLFLFSSAYS\n>variant x\n{variant}\n",
        "s.fna": f">s1 one\n{genomes[0]}\n>s2\n{genomes[1]}\n",
        "r.fna": f">s1 one\n{reverse(genomes[0])}\n",
        "s.faa": f">s1 one\n{Seq(GENE).translate()}\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def search(line, **options):
    return invoke("search", *shlex.split(line), **options)


def scoring(line):
    return search(line).stdout.splitlines()[0].removeprefix("Scoring: ")


def hsps(xml):
    names = (
        "query_start query_end sbjct_start sbjct_end frame score identities positives gaps "
        "align_length query sbjct match"
    )
    return [
        (record.application, record.query, record.query_length, [
            (target.hit_id, target.length, [getattr(hsp, name) for name in names.split()])
            for target in record.alignments
            for hsp in target.hsps
        ])
        for record in NCBIXML.parse(io.StringIO(xml))
    ]  # fmt: skip


PROTEINS = "-seg no -comp_based_stats 0"
LINES = [
    ("blastn", "-task blastn -query q.fna -subject s.fna -dust no"),
    ("blastn", "-task megablast -query q.fna -subject r.fna -dust no"),
    ("blastp", f"-query q.faa -subject s.faa {PROTEINS}"),
    ("blastx", f"-task blastx -query q.fna -subject s.faa {PROTEINS}"),
    ("tblastn", f"-task tblastn -query q.faa -subject s.fna {PROTEINS}"),
    ("tblastn", f"-task tblastn-fast -query q.faa -subject r.fna {PROTEINS}"),
]


def without_gap_places(results):
    """Two aligners may put a gap at different, equally good places, so rows are compared sorted."""
    for *_, found in results:
        for _, _, values in found:
            values[-3:] = [sorted(row) for row in values[-3:]]
    return results


@with_blast
@pytest.mark.parametrize(("program", "line"), LINES)
def test_xml_and_commas_hold_what_blast_s_do(files, program, line):
    line += " -evalue 1e-20 -outfmt"
    ours = search(f"{line} 5").stdout
    theirs = run(program, *shlex.split(line), 5)
    assert without_gap_places(hsps(ours)) == without_gap_places(hsps(theirs))
    counts = [len(found) for *_, found in hsps(ours)]
    assert set(counts) == {0, 1}
    assert [len(record) for record in Blast.parse(io.BytesIO(ours.encode()))] == counts
    assert [len(result) for result in SearchIO.parse(io.StringIO(ours), "blast-xml")] == counts
    line += f" '10 {PLACES}'"
    assert search(line).stdout == run(program, *shlex.split(line))


@pytest.mark.parametrize(
    "line",
    [
        "-task megablast -query q.fna -db s.fna",
        "-task blastn -query q.fna -db s.fna -ungapped",
        "-query q.faa -db s.faa",
        "-task blastx -query q.fna -db s.faa",
    ],
)
def test_rescore_reads_our_xml(files, line):
    line += " -evalue 1e-20 --statistics theory"
    search(f"{line} -outfmt 5 -out hits.xml")
    words = line.split()
    sequences = words[words.index("-query") :][:4]
    rescored = table(invoke("rescore", "hits.xml", *sequences).stdout)
    rows = [dict(zip(rescored[0], row, strict=True)) for row in rescored[1:]]
    found = table(search(f"{line} -outfmt '6 score evalue'").stdout)
    assert found
    for row, (score, evalue) in zip(rows, found, strict=True):
        assert row["alnsig_score"] == score
        assert math.log(float(row["alnsig_evalue"])) == pytest.approx(
            math.log(float(evalue)), abs=0.2
        )


def test_titles_stay_text(files):
    text = f">{TITLE}\x01\uffff\n{GENE}\n>s1 again\n{GENE}\n>=1,2\n{GENE}\n"
    (files / "odd.fna").write_text(text, encoding="utf-8")
    line = "-query odd.fna -db odd.fna -evalue 1e-20 -outfmt"
    xml = search(f"{line} 5").stdout
    record = next(iter(Blast.parse(io.BytesIO(xml.encode()))))
    assert record.query.description == f"{TITLE} \ufffd"
    assert [hit.target.name for hit in record] == ["s1", "s1", "=1,2"]
    with pytest.warns(Warning, match="Renaming hit ID"):
        assert [len(each) for each in SearchIO.parse(io.StringIO(xml), "blast-xml")] == [3, 3, 3]
    rows = list(csv.reader(io.StringIO(search(f"{line} '10 stitle length'").stdout)))
    assert rows[:3] == [[f"{TITLE} \uffff", "360"], ["s1 again", "360"], ["'=1,2", "360"]]


def test_xml_gathers_a_record_s_alignments(files):
    (files / "two.fna").write_text(f">a\n{GENE}{reverse(GENE[:150])}\n>b\n{GENE[:250]}\n")
    xml = search("-query q.fna -db two.fna -evalue 1e-20 -outfmt 5").stdout
    first = next(SearchIO.parse(io.StringIO(xml), "blast-xml"))
    assert [(hit.id, len(hit)) for hit in first] == [("a", 2), ("b", 1)]
    assert (first.stat_db_num, first.stat_db_len) == (2, 760)


def test_xml_says_when_it_cannot_state_the_scoring(files):
    result = search("q.fna s.fna -gapextend 2.5 -outfmt 5")
    assert "cannot state this scoring" in result.stderr
    assert "gap-open" not in result.stdout
    assert len(list(Blast.parse(io.BytesIO(result.stdout.encode())))) == 3


def test_xml_rounds_half_a_point_down_as_megablast_does(files):
    (files / "gap.fna").write_text(f">gap\n{GENE[:100]}{GENE[101:]}\n")
    search("-task megablast -query gap.fna -db s.fna -evalue 1e-20 -outfmt 5 -out hits.xml")
    assert SearchIO.read("hits.xml", "blast-xml")[0][0].bitscore_raw == 356
    assert "356.5" in table(invoke("rescore", "hits.xml").stdout)[1]


def test_align_writes_xml():
    xml = invoke("align", GENE, VARIANT, "--outfmt", 5).stdout
    assert [len(record) for record in Blast.parse(io.BytesIO(xml.encode()))] == [1]


@with_blast
@pytest.mark.parametrize(
    ("program", "options"),
    [
        ("blastn", "-task dc-megablast"),
        ("blastn", "-task blastn-short"),
        ("blastn", "-task megablast -reward 2 -penalty -3"),
        ("blastn", "-reward 1 -penalty -2 -gapopen 0 -gapextend 0"),
        ("blastn", "-gapopen 4 -gapextend 4 -task blastn"),
        ("blastp", "-task blastp-short"),
        ("blastp", "-task blastp-fast"),
        ("blastp", "-matrix BLOSUM62 -task blastp-short"),
        ("blastp", "-matrix BLOSUM80"),
        ("blastp", "-ungapped"),
    ],
)
def test_scores_are_blast_s(files, program, options):
    ending = "fna" if program == "blastn" else f"faa {PROTEINS}"
    line = f"{options} -query q.{ending[:3]} -subject s.{ending} -evalue 1e-20 -outfmt '6 score'"
    theirs = run(program, *shlex.split(line)).split()
    assert max(map(int, search(line).stdout.split())) == max(map(int, theirs))


def test_blast_s_conventions_need_a_blast_line(files):
    assert scoring("-query q.faa -db s.faa -matrix PAM30").endswith("9 + 1k")
    assert scoring("q.faa s.faa -matrix PAM30").endswith("11 + 1k")
    assert scoring("q.fna s.fna -task megablast -ungapped").endswith("no gaps")


def test_a_negative_number_keeps_its_place():
    assert "-5" in invoke("pvalue", 10, -5, 10, status=2).stderr


def test_files_may_be_named_either_way(files):
    expected = search("q.fna s.fna -outfmt 6").stdout
    for line in ("-db s.fna -query=q.fna", "s.fna -query q.fna", "q.fna -subject s.fna"):
        assert search(f"{line} -outfmt 6").stdout == expected
    assert search("-db s.fna -outfmt 6", stdin=(files / "q.fna").read_text()).stdout == expected


@pytest.mark.parametrize(
    ("typed", "ours", "warning"),
    [
        ("-lcase_masking", "--mask lower", "taken as --mask lower"),
        ("-seg yes", "--mask tantan", "taken as --mask tantan"),
        ("-dust yes --no-composition", "--mask tantan --no-composition", "as --mask tantan"),
        ("-dust '20 64 1'", "", "does not run DUST"),
        ("-dust no", "", "--no-composition turns that off"),
        ("-comp_based_stats 2", "", "in its own way"),
        ("-soft_masking true", "", "has no effect"),
        ("-word_size 7", "", "has no effect"),
    ],
)
def test_a_stand_in_is_named(files, typed, ours, warning):
    if "tantan" in ours:
        pytest.importorskip("pytantan")
    (files / "low.fna").write_text(f">low\n{GENE[:60].lower()}{GENE[60:]}{'CA' * 30}\n")
    result = search(f"low.fna low.fna -outfmt 6 {typed}")
    assert warning in result.stderr
    assert result.stdout == search(f"low.fna low.fna -outfmt 6 {ours}").stdout


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("-subject s.fna", 2, "not both"),
        ("s.fna", 2, "extra argument"),
        ("-dust", 2, "requires an argument"),
        ("-dust maybe", 2, "yes, no or three numbers"),
        ("-seg yes -lcase_masking", 2, "one mask at a time"),
        ("-query_loc 1-50", 2, "has no -query_loc"),
        ("-remote", 2, "has no -remote"),
        ("-task rmblastn", 2, "rmblastn"),
        ("-task blastx", 1, "compare translated DNA with translated DNA"),
        ("-task megablast -gapopen 5", 1, "give -gapextend as well"),
        ("-gapopen 0 -gapextend 0", 1, "from -reward and -penalty"),
        ("-outfmt 5 --mode global", 1, "holds local alignments"),
        ("-outfmt '5 qseqid'", 1, "take field names"),
        ("-out q.fna", 1, "this is an input too"),
    ],
)
def test_refusals(files, options, status, message):
    result = search(f"-query q.fna -db s.fna {options}", status=status)
    assert message in " ".join(result.stderr.split())
    assert not result.stdout


@with_blast
@pytest.mark.parametrize("name", ["dbs/genes", "genes", "dbs/genes.nsq"])
def test_a_blast_database_gets_a_line_that_makes_its_fasta_file(files, monkeypatch, name):
    run("makeblastdb", "-in", "s.fna", "-dbtype", "nucl", "-out", "dbs/genes")
    monkeypatch.setenv("BLASTDB", str(files / "dbs"))
    line = search(f"-query q.fna -db {name}", status=1).stderr.partition("Make one with: ")[2]
    run(*shlex.split(line))
    expected = search("q.fna s.fna -outfmt 6").stdout
    assert search("-query q.fna -db genes.fasta -outfmt 6").stdout == expected


@with_blast
def test_a_fasta_file_that_is_a_blast_database_too_is_read(files):
    run("makeblastdb", "-in", "s.fna", "-dbtype", "nucl")
    assert search("-query q.fna -db s.fna -outfmt 10").stdout.startswith("plus,s1,")
