"""Reports that could pass for something else, and ordinary ones that are easy to refuse."""

import random

import pytest
from Bio.Data import CodonTable
from Bio.Seq import reverse_complement
from helpers import (
    FAULTS,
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

import alnsig
from alnsig import AlnsigWarning
from alnsig.formats.sequences import read_sequences

pytestmark = pytest.mark.filterwarnings("ignore:.*does not state all")
PROTEIN = str(records(QUERY)[0].seq)


def gene_of(protein, seed=0):
    rng, codons = random.Random(seed), CodonTable.standard_dna_table.forward_table
    return "".join(rng.choice([c for c in codons if codons[c] == residue]) for residue in protein)


def scores(report, query, database, **options):
    results = alnsig.rescore(report, query=query, database=database, **options)
    return [hsp.raw_score for result in results for hit in result for hsp in hit]


@needs("blastx")
@pytest.mark.parametrize("style", [6, 15, 16])
def test_blastx_s_genetic_code_is_used_or_its_lack_is_noticed(tmp_path, style):
    gene, report = FAULTS / "code2-gene.fa", tmp_path / "report"
    protein = write_fasta(tmp_path / "p.fa", p=records(gene)[0].seq.translate(2))
    run(
        "blastx",
        "-query",
        gene,
        "-subject",
        protein,
        "-query_gencode",
        2,
        "-evalue",
        1e-20,
        "-seg",
        "no",
        "-outfmt",
        style,
        "-out",
        report,
    )
    truth = next(alnsig.search(gene, protein, translate=True, genetic_code=2)).score
    assert scores(report, gene, protein, query_genetic_code=2) == [truth]
    if style == 6:
        with pytest.warns(AlnsigWarning, match="identities in the report.*genetic code"):
            scores(report, gene, protein)
    else:
        assert scores(report, gene, protein) == [truth]


@needs("diamond")
@pytest.mark.parametrize("layout", [["--header"], ["-f", 5], ["-f", 6]])
@pytest.mark.parametrize("cancelling", [False, True])
def test_diamonds_frameshifts_never_pass_in_silence(tmp_path, layout, cancelling):
    gene = gene_of(PROTEIN)
    query = write_fasta(
        tmp_path / "q.fa", q=gene[:200] + gene[201:450] + "A" * cancelling + gene[450:]
    )
    run("diamond", "makedb", "--in", QUERY, "-d", tmp_path / "db")
    run(
        "diamond",
        "blastx",
        "-q",
        query,
        "-d",
        tmp_path / "db",
        "-F",
        15,
        *layout,
        "-o",
        tmp_path / "report",
    )
    undetectable = cancelling and layout == ["-f", 6]
    done = invoke(
        "rescore",
        tmp_path / "report",
        "--query",
        query,
        "--database",
        QUERY,
        status=int(not undetectable),
    )
    assert "frameshifts" in done.stderr


@needs("mmseqs")
@pytest.mark.parametrize("kind", [2, 3])
def test_mmseqs_searches_of_dna_translated_or_not(tmp_path, kind):
    other = gene_of(mutated(random.Random(0), PROTEIN, 0.2), 1) if kind == 2 else gene_of(PROTEIN)
    files = (
        write_fasta(tmp_path / "q.fa", q=gene_of(PROTEIN)),
        write_fasta(tmp_path / "t.fa", t=other),
    )
    run(
        "mmseqs",
        "easy-search",
        *files,
        tmp_path / "report",
        tmp_path / "tmp",
        "--search-type",
        kind,
        "-k",
        5 if kind == 2 else 9,
    )
    done = invoke("rescore", tmp_path / "report", "--query", files[0], "--database", files[1])
    assert ("translated DNA" in done.stderr) == (kind == 2) and "contradict" not in done.stderr
    scoring = alnsig.ScoringSystem.from_matrix("BLOSUM62", 10, 1) if kind == 2 else None
    best = next(alnsig.search(*files, scoring, translate=kind == 2))
    assert float(table(done.stdout)[0][12]) == best.score


@pytest.fixture
def reads(tmp_path):
    gene = random_dna(0, 400)
    queries = {
        "plus": gene[30:200],
        "minus": reverse_complement(gene[100:300]),
        "none": random_dna(1, 90),
    }
    return write_fasta(tmp_path / "q.fa", **queries), write_fasta(tmp_path / "t.fa", t=gene)


@needs("ssearch36")
def test_fasta_s_bundled_flags(reads, tmp_path):
    (tmp_path / "report").write_text(run("ssearch36", "-q", "-3r", "+2/-3", "-m", "8C", *reads))
    assert scores(tmp_path / "report", *reads)[0] == 340


@needs("vsearch")
def test_vsearch(reads, tmp_path):
    options = (
        "--id",
        0.9,
        "--strand",
        "both",
        "--output_no_hits",
        "--blast6out",
        tmp_path / "report",
    )
    run("vsearch", "--usearch_global", reads[0], "--db", reads[1], *options)
    done = invoke("rescore", tmp_path / "report", "--query", reads[0], "--database", reads[1])
    assert {row[0]: row[12] for row in table(done.stdout)} == {
        "plus": "340",
        "minus": "400",
        "none": "",
    }
    assert "contradict" not in done.stderr


@needs("needleall")
def test_needleall(reads, tmp_path):
    text = run(
        "needleall",
        "-asequence",
        reads[0],
        "-bsequence",
        reads[1],
        "-auto",
        "-stdout",
        cwd=tmp_path,
    )
    (tmp_path / "report").write_text(text)
    done = invoke("rescore", tmp_path / "report", "--query", reads[0], "--database", reads[1])
    rows = table(done.stdout)[1:]
    assert [row[2] for row in rows] == [row[4] for row in rows] and rows[0][2] == "850"
    assert float(rows[0][5]) < 1e-20 < 1e-3 < float(rows[2][5])


def test_genbank_from_annotation_pipelines(tmp_path):
    loci = {
        "contig_1": "LOCUS       contig_1                  12 bp    DNA     linear",
        "NODE_2_length_12_cov_5.671": "LOCUS       NODE_2_length_12_cov_5.67112 bp   DNA linear",
    }
    body = "\nDEFINITION  Genus species.\nACCESSION   .\nVERSION     .\n"
    body += "FEATURES             Location/Qualifiers\n"
    (tmp_path / "a.gbk").write_text(
        "".join(f"{locus}{body}ORIGIN\n        1 acgtacgtac gt\n//\n" for locus in loci.values())
    )
    assert [(r.name, r.letters) for r in read_sequences(tmp_path / "a.gbk")] == [
        (name, "ACGTACGTACGT") for name in loci
    ]
