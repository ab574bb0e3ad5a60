"""Objects that show a stretch of their sequences, or whose rows are not what they seem."""

import io
import math
import random

import numpy as np
import pytest
from Bio import Align, AlignIO, Blast, SearchIO
from Bio.Align import Alignment, PairwiseAligner, substitution_matrices
from Bio.Seq import Seq, reverse_complement
from Bio.SeqRecord import SeqRecord
from helpers import FAULTS, QUERY, ROOT, blastp_aligner, mutated, needs, random_dna, records, run

import alnsig
from alnsig import AlnsigError, AlnsigWarning
from alnsig.formats import given_rows
from alnsig.formats.given_alignments import GivenAlignment

PROTEIN, DNA = blastp_aligner(), PairwiseAligner(scoring="blastn", mode="local")
LONG_FILES = [FAULTS / f"long-{name}.fa" for name in "ab"]


def log_evalue(alignment, aligner, **options):
    return alnsig.annotate(alignment, aligner, **options).annotations["log evalue"]


def of_whole_pair():
    a, b = (records(path)[0] for path in LONG_FILES)
    return log_evalue(PROTEIN.align(a, b)[0], PROTEIN), (len(a), len(b))


def test_water_through_alignio_needs_the_lengths():
    water = AlignIO.read(FAULTS / "long-pair.water", "emboss")
    with pytest.raises(AlnsigError, match="lengths"):
        alnsig.annotate(water, PROTEIN)
    expected, lengths = of_whole_pair()
    assert log_evalue(water, PROTEIN, lengths=lengths) == pytest.approx(expected, abs=math.log(2))


@needs("ssearch36")
def test_ssearch_through_alignio_brings_its_lengths():
    report = run("ssearch36", "-q", "-m", 10, "-s", "BP62", "-z", -1, *LONG_FILES)
    msa = next(AlignIO.parse(io.StringIO(report), "fasta-m10"))
    expected = pytest.approx(of_whole_pair()[0], abs=math.log(2))
    assert log_evalue(msa, PROTEIN) == expected
    assert log_evalue((msa[0], msa[1]), PROTEIN) == expected


@needs("tblastn")
def test_a_translated_hsp_is_sent_to_rescore(tmp_path):
    report, genome = tmp_path / "report.xml", ROOT / "data" / "genome_a.fasta"
    run("tblastn", "-query", QUERY, "-subject", genome, "-outfmt", 5, "-out", report)
    for hsp in Blast.read(report)[0][0], SearchIO.read(report, "blast-xml")[0][0]:
        with pytest.raises(AlnsigError, match=r"translated.*rescore"):
            alnsig.annotate(hsp, PROTEIN)
        with pytest.warns(AlnsigWarning, match="residues of one frame"):
            alnsig.annotate(hsp, PROTEIN, lengths=(5000, 218))


def test_maf_gives_one_evalue_through_either_reader():
    letters = random_dna(1, 30)
    maf = f"##maf version=1\n\na\ns a 700 30 + 9000 {letters}\ns b 20 30 - 70000 {letters}\n\n"
    newer = log_evalue(Align.read(io.StringIO(maf), "maf"), DNA)
    older = log_evalue(AlignIO.read(io.StringIO(maf), "maf"), DNA)
    assert older == pytest.approx(newer, abs=0.01)
    assert older > log_evalue((letters, letters), DNA) + 10


def test_a_saturated_parasail_result_is_refused():
    parasail = pytest.importorskip("parasail")
    result = parasail.sw_trace_striped_8("MKW" * 30, "MKW" * 30, 12, 1, parasail.blosum62)
    with pytest.raises(AlnsigError, match="saturated"):
        alnsig.annotate(result, PROTEIN)


@pytest.mark.parametrize("kind", ["", "_striped_16", "_scan_16", "_diag_16"])
def test_parasail_keeps_its_score_under_an_asymmetric_matrix(kind):
    parasail = pytest.importorskip("parasail")
    theirs = parasail.matrix_create("ACGT", 2, -3).copy()
    theirs.set_value(1, 3, 1)
    aligner = PairwiseAligner(mode="local", open_gap_score=-7, extend_gap_score=-2)
    aligner.substitution_matrix = substitution_matrices.Array(
        "ACGT", 2, theirs.matrix[:4, :4] * 1.0
    )
    genome = random_dna(2, 90)
    read = genome[:60].replace("C", "T") + genome[60:]
    result = getattr(parasail, f"sw_trace{kind}")(read, genome, 7, 2, theirs)
    assert aligner.score(read, genome) != aligner.score(genome, read)
    annotated = alnsig.annotate(result, aligner)
    assert annotated.score == result.score == aligner.score(*annotated.sequences)


def test_unmapped_reads_are_left_out_with_a_warning():
    lost, kept = Align.parse(FAULTS / "unmapped.sam", "sam")
    kept.sequences[0] = records(FAULTS / "chromosome.fa")[0]
    with pytest.warns(AlnsigWarning, match="1 unmapped read.*lost"):
        assert [each.score for each in alnsig.annotate([lost, kept], DNA)] == [80]
    with pytest.raises(AlnsigError, match="lost is unmapped"):
        alnsig.annotate(lost, DNA)


@pytest.mark.parametrize("minus", [False, True])
def test_hard_clips_count_as_soft_ones_do(minus):
    genome, before, after = random_dna(3, 2000), random_dna(4, 300), random_dna(5, 20)
    part = genome[500:540]

    def alignment(cigar, letters):
        line = f"@SQ\tSN:g\tLN:2000\nr\t{16 * minus}\tg\t501\t60\t{cigar}\t*\t0\t0\t{letters}\t*\n"
        found = Align.read(io.StringIO(line), "sam")
        found.sequences[0] = SeqRecord(Seq(genome), "g")
        return found

    soft, hard = alignment("300S40M20S", before + part + after), alignment("300H40M20H", part)
    expected = log_evalue(soft, DNA)
    assert log_evalue(hard, DNA) == pytest.approx(expected, abs=0.7)
    assert given_rows.aligned_rows_of(GivenAlignment(hard, hard), None).flanks[1] == (300, 20)
    hard.sequences[1] = SeqRecord(soft.query.seq, "r")  # the whole read, from its FASTQ file
    assert (log_evalue(hard, DNA), hard.score) == (expected, 80)


@pytest.mark.parametrize("minus", [False, True])
def test_a_stretch_of_a_genome_gets_the_whole_genomes_evalue(minus, monkeypatch):
    rng = random.Random(6)
    genome = "".join(rng.choices("ACGT", [5, 1, 1, 2], k=60_000)) + random_dna(7, 30_000)
    read = mutated(rng, genome[80_000:80_060], 0.1) + "A" * 40
    rows = [80_060, 80_000] if minus else [80_000, 80_060]
    read = reverse_complement(read[:60]) + read[60:] if minus else read
    alignment = Alignment([Seq(genome), Seq(read)], np.array([rows, [0, 60]]))
    assert (
        len(given_rows.aligned_rows_of(GivenAlignment(alignment, alignment), None).texts[0])
        < 25_000
    )
    in_a_stretch = log_evalue(alignment, DNA)
    monkeypatch.setattr(given_rows, "LONG", math.inf)
    assert in_a_stretch == pytest.approx(log_evalue(alignment, DNA), abs=1e-9)
