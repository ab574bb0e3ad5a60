"""A matrix that is not the same on both strands, in every job that can meet a minus strand."""

import json
import random
import re
import subprocess
import warnings

import numpy as np
import pytest
from Bio import SeqIO
from Bio.Align import Alignment
from Bio.Seq import reverse_complement
from helpers import FAULTS, OLD_BIOPYTHON, invoke, needs, random_dna
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, Calibration, ScoringSystem
from alnsig.formats.alignments import hits_of

MATRIX = FAULTS / "bisulfite.mat"
READS, CHROMOSOME = FAULTS / "bisulfite-reads.fa", FAULTS / "chromosome.fa"
SYSTEM = ScoringSystem.from_matrix(MATRIX)
ALIGNER = SYSTEM.to_aligner()  # it has the scores, and no strand
GENOME = str(SeqIO.read(CHROMOSOME, "fasta").seq)
_, MINUS_READ = (str(record.seq) for record in SeqIO.parse(READS, "fasta"))
BOTH_READS = [[[3000, 3080], [0, 80]], [[5000, 5080], [80, 0]]]

pytestmark = pytest.mark.filterwarnings("error:the matrix is not the same")


@pytest.fixture(scope="module")
def calibration():
    return alnsig.calibrate(SYSTEM, precision=0.05)


@pytest.fixture(scope="module")
def saved(calibration, tmp_path_factory):
    path = tmp_path_factory.mktemp("strands") / "bisulfite.json"
    calibration.save(path)
    return path


@pytest.fixture(scope="module")
def search(calibration):
    def run(reads=READS, database=CHROMOSOME, system=SYSTEM, **options):
        options = {"evalue": 1e-6, "calibration": calibration, "threads": 1} | options
        return list(alnsig.search(reads, database, system, **options))

    return run


def converted_read(rng, genome):
    """From the minus strand, with most Cs turned to T, and with a gap of each kind."""
    start = rng.randrange(len(genome) - 130)
    letters = reverse_complement(genome[start : start + 130])
    letters = "".join("T" if c == "C" and rng.random() < 0.9 else c for c in letters)
    return letters[:25] + letters[28:70] + "GA" + letters[70:]


def rows_of(result):
    assert result.exit_code == 0, result.output
    return [line.split("\t") for line in result.stdout.splitlines() if line[0] not in "#@"]


@pytest.mark.parametrize(
    "options", [{}, {"fast": True}, {"max_hsps": 0}, {"mask": "lower"}, {"iupac": True}]
)
def test_both_reads_score_in_full(search, options):
    hits = search(**options)
    assert [hit.coordinates.tolist() for hit in hits] == BOTH_READS
    assert [hit.score for hit in hits] == [240, 240]


def test_a_whole_read_is_placed_on_either_strand():
    aligner = SYSTEM.to_aligner()
    aligner.mode = "global"
    setattr(aligner, "query_end_gap_score" if OLD_BIOPYTHON else "end_deletion_score", 0)
    window = GENOME[4950:5100]
    best, *_ = alnsig.search([MINUS_READ], [window], aligner, matrix_strand="query", threads=1)
    assert best.coordinates.tolist() == [[0, 50, 130, 150], [80, 80, 0, 0]]
    assert best.score == 240
    assert hits_of(best)[0].target_ends == (130, 51)


def test_one_database_serves_both_ways_and_the_option_wins(search):
    with alnsig.Database(CHROMOSOME) as database:
        for options, names in (
            ({"matrix_strand": "target"}, ["plus"]),
            ({}, ["plus", "minus"]),
            ({"strand": "minus"}, ["minus"]),
            ({"strand": "plus"}, ["plus"]),
        ):
            assert [hit.query.id for hit in search(database=database, **options)] == names


@settings(max_examples=8)
@given(
    seed=st.integers(0, 10**6),
    background=st.sampled_from([None, "database", ("GC70", {"A": 2, "C": 1, "G": 2, "T": 4})]),
)
def test_which_strand_was_written_down_changes_no_evalue(seed, background):
    rng = random.Random(seed)
    genome = "".join(rng.choices("ACGT", (4, 1, 3, 2), k=2000))
    read = converted_read(rng, genome)
    system = SYSTEM.with_gaps(float("inf"), 1)  # whose lambda needs no simulation
    for composition in (True, False):
        options = {"composition": composition, "max_hsps": 0, "threads": 1}
        hits, mirrored = (
            list(alnsig.search([read], [each], system, background, **options))
            for each in (genome, reverse_complement(genome))
        )
        logs = [[hit.annotations["log evalue"] for hit in each] for each in (hits, mirrored)]
        assert logs[0] == pytest.approx(logs[1])
    # The 60 bases after the second gap. With composition, so many Ts may count as a repeat.
    assert hits[0].score >= 3 * 60


def test_gapped_hits_are_biopythons_for_the_read_as_it_is(search, calibration):
    read = converted_read(random.Random(1), GENOME)
    (hit,) = search([read])
    assert hit.score == ALIGNER.score(reverse_complement(GENOME), read)
    assert hit.coordinates.shape == (2, 6)
    found = hit.score, hits_of(hit)[0].rows, hit.annotations["log evalue"]
    alnsig.annotate(hit, SYSTEM, calibration=calibration, db_size=2)
    assert (hit.score, hits_of(hit)[0].rows) == found[:2]
    assert hit.annotations["log evalue"] == pytest.approx(found[2], abs=0.01)


def test_positives_are_those_of_the_strand_that_was_scored(search):
    by_query = search([MINUS_READ])
    turned = reverse_complement(GENOME[3000:3080].replace("C", "T"))
    by_target = search([turned], matrix_strand="target")
    for (hit,) in (hits_of(by_query), hits_of(by_target)):
        assert hit.minus
        assert hit.identities < hit.positives == 80


def test_it_warns_once_where_nothing_states_the_strand(search, calibration):
    minus = ALIGNER.align(GENOME[:300], MINUS_READ, strand="-")[0]
    aligner = SYSTEM.to_aligner()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(search(system=ALIGNER)) == 1
        for _ in range(2):
            alnsig.annotate(minus, aligner, calibration=calibration)
    assert sum("matrix_strand='query'" in str(each.message) for each in caught) == 2
    search(system=ALIGNER, strand="plus")
    assert len(search(system=ScoringSystem.from_aligner(ALIGNER, matrix_strand="query"))) == 2


def test_a_matrix_that_is_the_same_on_both_strands_is_left_alone():
    reads = [reverse_complement(GENOME[100:160]), random_dna(1, 60)]
    plain, stated = (
        alnsig.to_dataframe(alnsig.search(reads, CHROMOSOME, matrix_strand=strand, threads=1))
        for strand in (None, "query")
    )
    assert plain.equals(stated)


def test_an_unknown_strand_is_refused():
    with pytest.raises(AlnsigError, match="matrix_strand must be 'query' or 'target'"):
        ScoringSystem.from_matrix(MATRIX, matrix_strand="plus")


def test_annotate_turns_an_alignment_to_the_matrixs_strand(calibration):
    for corners in ([[5000, 5080], [80, 0]], [[5080, 5000], [0, 80]]):
        scores = {}
        for strand in ("query", "target"):
            alignment = Alignment([GENOME, MINUS_READ], np.array(corners))
            alnsig.annotate(alignment, ALIGNER, calibration=calibration, matrix_strand=strand)
            scores[strand] = alignment.score
        assert scores["query"] == 240
        assert scores["target"] < 100


def test_biopythons_own_score_of_the_minus_strand_is_not_taken_for_the_querys(calibration):
    alignments = ALIGNER.align(
        GENOME[3000:3080], reverse_complement(GENOME[3000:3080].replace("C", "T")), "-"
    )
    with pytest.warns(AlnsigWarning, match="the alignment's score is 240"):
        assert alnsig.annotate(alignments, SYSTEM, calibration=calibration)[0].score < 100


@pytest.mark.parametrize("outfmt", ["sam", "7 std qseq sseq score qlen slen"])
def test_our_own_output_is_read_back(saved, tmp_path, outfmt):
    reads, report = tmp_path / "reads.fa", tmp_path / "hits"
    read = converted_read(random.Random(1), GENOME)
    reads.write_text(f"{READS.read_text()}>gapped\n{read}\n")
    expected = ["240", "240", f"{ALIGNER.score(reverse_complement(GENOME), read):g}"]
    scoring = "--calibration", saved, "--threads", 1
    invoke(
        "search", reads, CHROMOSOME, *scoring, "--evalue", 1e-6, "--outfmt", outfmt, "-o", report
    )
    annotated = invoke(
        "annotate", report, *scoring, "--sequences", CHROMOSOME, "--sequences", reads
    )
    assert [row[2] for row in rows_of(annotated)] == expected
    if outfmt != "sam":
        for sequences in ((), ("--query", reads, "--database", CHROMOSOME)):
            rescored = invoke("rescore", report, *scoring, *sequences, "--db-size", 1)
            assert [row[-3] for row in rows_of(rescored)] == expected


def test_a_saved_calibration_keeps_the_strand(saved):
    assert Calibration.load(saved).scoring == SYSTEM
    assert ScoringSystem.from_matrix(MATRIX, matrix_strand="target") != SYSTEM
    assert json.loads(saved.read_text())["version"] == 1


def test_the_rows_of_an_msa_are_turned_too(saved, tmp_path):
    def evalues(strands, rows):
        lines = [f"s r{at} 0 80 {strands[at]} 80 {row}\n" for at, row in enumerate(rows)]
        (tmp_path / "block.maf").write_text("##maf version=1\na\n" + "".join(lines))
        return rows_of(invoke("annotate", tmp_path / "block.maf", "--calibration", saved))

    rows = [reverse_complement(GENOME[5000:5080]), MINUS_READ, random_dna(2, 80)]
    assert evalues("+--", map(reverse_complement, rows))[0] == evalues("-++", rows)[0]


@needs("lastal", "lastdb")
@pytest.mark.parametrize(("number", "strand"), [(0, "target"), (1, "query")])
def test_scores_are_lastals(search, saved, tmp_path, number, strand):
    rng = random.Random(3)
    reads = [converted_read(rng, GENOME) for _ in range(4)]
    reads += [reverse_complement(converted_read(rng, reverse_complement(GENOME))) for _ in range(4)]
    fasta, maf = tmp_path / "reads.fa", tmp_path / "last.maf"
    fasta.write_text("".join(f">r{at}\n{read}\n" for at, read in enumerate(reads)))
    subprocess.run(["lastdb", "-R00", "-S1", tmp_path / "db", CHROMOSOME], check=True)
    command = [
        "lastal",
        "-s2",
        f"-S{number}",
        "-m1000",
        "-e200",
        "-p",
        MATRIX,
        tmp_path / "db",
        fasta,
    ]
    maf.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    lasts = [float(score) for score in re.findall(r"^a score=(\d+)", maf.read_text(), re.MULTILINE)]
    assert len(lasts) == 4
    assert [hit.score for hit in search(fasta, matrix_strand=strand) if hit.score >= 200] == lasts
    annotated = invoke("annotate", maf, "--calibration", saved, "--matrix-strand", strand)
    assert [float(row[2]) for row in rows_of(annotated)] == lasts
