import io
import random

import pytest
from Bio import SearchIO
from Bio.Data import CodonTable
from Bio.Seq import Seq, reverse_complement
from helpers import (
    FAULTS,
    QUERY,
    invoke,
    needs,
    random_dna,
    random_protein,
    records,
    run,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError
from alnsig.cli import blast_spellings
from alnsig.scoring.translation import genetic_code

PROTEIN = str(records(QUERY)[0].seq)
FIELDS = "6 qstart qend sstart send qframe sframe"


@settings(derandomize=True, deadline=None)
@given(
    st.text("ACGTNRYSM", max_size=40),
    st.sampled_from([1, 2, 11]),
    st.sampled_from([1, 2, 3, -1, -2, -3]),
)
def test_frames_are_biopython_s(dna, code, frame):
    strand = (dna if frame > 0 else reverse_complement(dna))[abs(frame) - 1 :]
    theirs = str(Seq(strand[: len(strand) // 3 * 3]).translate(code))
    assert genetic_code(code).translate(dna, frame) == theirs
    assert genetic_code(code).translate(dna.lower().replace("t", "u"), frame) == theirs.lower()


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, codons = tmp_path_factory.mktemp("genes"), CodonTable.standard_dna_table.back_table
    gene = "".join(map(codons.get, PROTEIN))
    genome = random_dna(1, 1001) + gene + random_dna(2, 500) + reverse_complement(gene[:300])
    return QUERY, write_fasta(folder / "genome.fa", genome=genome + random_dna(3, 700), tiny="AC")


def hits(*arguments, fields=FIELDS):
    return invoke("search", *arguments, "--translate", "--evalue", 1e-20, "--outfmt", fields).stdout


def test_coordinates_are_in_bases_on_either_side(files):
    expected = [["1", "218", "1002", "1655", "0", "3"], ["1", "100", "2455", "2156", "0", "-2"]]
    assert table(hits(*files)) == expected
    assert table(hits(*files[::-1])) == [[c, d, a, b, f, e] for a, b, c, d, e, f in expected]
    assert len(table(hits(*files[::-1], "--strand", "minus"))) == 1
    assert ["1", "3153", "1", "3153", "1", "1"] in table(hits(files[1], files[1]))
    text = hits(*files, fields="pairwise")
    assert "target frame -2" in text and f"Target 2455 {PROTEIN[:60]} 2276" in text


def test_python_gives_protein_alignments_with_their_places(files):
    _, minus = alnsig.search(*files, translate=True, evalue=1e-20)
    assert minus[0] == minus[1] == PROTEIN[:100]
    assert [minus.annotations[f"target {key}"] for key in ("frame", "start", "end")] == [
        -2,
        2455,
        2156,
    ]


def test_searchio_reads_the_tables(files):
    text = hits(*files, fields="7 std qframe sframe")
    (result,) = SearchIO.parse(io.StringIO(text), "blast-tab", comments=True)
    assert result.program == "tblastn"
    assert [(hsp.hit_range, hsp.hit_frame) for hsp in result[0]] == [
        ((1001, 1655), 3),
        ((2155, 2455), -2),
    ]


def test_chance_hits_on_random_dna_are_as_promised():
    rng = random.Random(0)
    dna = ["".join(rng.choices("ATGC", (35, 35, 15, 15), k=60_000))]
    found = alnsig.search([random_protein(rng, 150) for _ in range(40)], dna, translate=True)
    assert 0.6 < len(list(found)) / 400 < 1.4


@pytest.mark.slow
def test_two_sides_that_are_rich_in_g_and_c_are_not_judged_too_boldly():
    rng = random.Random(3)
    sizes = [600] * 60 + [50_000]
    *reads, genome = ("".join(rng.choices("GCAT", (7, 7, 3, 3), k=size)) for size in sizes)
    assert 0.6 < len(list(alnsig.search(reads, [genome], translate=True))) / 600 < 1.35


def test_neither_the_order_of_records_nor_other_queries_change_a_translated_hit():
    def best(queries, targets):
        notes = next(alnsig.search(queries, targets, translate=True)).annotations
        return notes["bit score"], notes["log evalue"]

    query, contigs = records(FAULTS / "order-query.fa"), records(FAULTS / "order-contigs.fa")
    assert best(query, contigs) == best(query, contigs[::-1])
    gene = "".join(map(CodonTable.standard_dna_table.back_table.get, PROTEIN))
    assert best([gene], QUERY) == best([gene, "GGCCGCGC" * 900], QUERY)


@needs("blastx")
def test_ambiguous_codons_are_blasts(tmp_path):
    gene = "".join(map(CodonTable.standard_dna_table.back_table.get, PROTEIN))
    query = write_fasta(tmp_path / "q.fa", q=gene[:90] + "RAYSARMTT" + gene[99:])
    theirs = run(
        "blastx", "-query", query, "-subject", QUERY, "-outfmt", "6 qseq", "-seg", "no"
    ).split()[0]
    assert hits(query, QUERY, fields="6 qseq").split()[0] == theirs and "BZJ" in theirs


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("The Bacterial, Archaeal and Plant Plastid Code", 11),
        (
            "Mold Mitochondrial; Protozoan Mitochondrial; Coelenterate Mitochondrial; "
            "Mycoplasma; Spiroplasma",
            4,
        ),
        ("The Echinoderm and Flatworm Mitochondrial Code", 9),
        ("Ciliate Nuclear; Dasycladacean Nuclear; Hexamita Nuclear", 6),
        ("vertebrate mitochondrial", 2),
        ("Rhabdopleuridae Mitochondrial Code", 24),
    ],
)
def test_ncbi_s_full_names_of_genetic_codes(name, number):
    dna = random_dna(0, 1500)
    assert genetic_code(name).translate(dna) == Seq(dna).translate(number)


def test_each_side_has_its_own_genetic_code():
    genes = FAULTS / "code2-gene.fa", FAULTS / "code1-gene.fa"
    for codes in (
        ("-query_gencode", 2, "-db_gencode", 1),
        ("--db-genetic-code", 1, "--genetic-code", 2),
    ):
        assert hits(*genes, *codes, fields="6 pident").split()[0] == "100.000"
    assert len(set(blast_spellings._SAME_MEANING.values())) == len(blast_spellings._SAME_MEANING)


def test_refusals(files, tmp_path):
    assert "--translate" in invoke("search", *files, status=1).stderr
    wrong = write_fasta(tmp_path / "wrong.fa", gene="ACGT" * 50 + "E")
    for message, pair, options in [
        ("nothing to translate", (QUERY, QUERY), {}),
        ("unknown genetic code", files, {"genetic_code": 99}),
        (r"record 1 \(gene\): 'E' at position 201", (QUERY, wrong), {}),
        ("protein matrix", files, {"aligner": alnsig.ScoringSystem.from_match()}),
    ]:
        with pytest.raises(AlnsigError, match=message):
            alnsig.search(*pair, translate=True, **options)
    with pytest.raises(AlnsigError, match="without translate=True"):
        alnsig.search(QUERY, QUERY, genetic_code=2)


@needs("tblastn", "blastx")
@pytest.mark.parametrize("program", ["tblastn", "blastx"])
@pytest.mark.parametrize("style", [5, 6, 7, 15])
def test_rescoring_blast_gives_what_search_does(files, tmp_path, program, style):
    query, database = files if program == "tblastn" else files[::-1]
    report = tmp_path / "report"
    options = "-evalue", 1e-20, "-seg", "no", "-outfmt", style, "-out", report
    run(program, "-query", query, "-subject", database, *options)
    ours = alnsig.search(query, database, translate=True, evalue=1e-20)
    result = next(alnsig.rescore(report, query=query, database=database))
    for hsp, hit in zip(result[0], ours, strict=True):
        assert hsp.raw_score == hit.score
        assert hsp.log_evalue == pytest.approx(hit.annotations["log evalue"], rel=0.01)
    with pytest.raises(AlnsigError, match="needs its sequences"):
        alnsig.rescore(report)
