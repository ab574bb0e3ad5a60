"""A matrix that is not symmetric is read as the report's program reads it."""

import math
import random
import subprocess

import pytest
from Bio.Align import substitution_matrices
from helpers import invoke, needs, write_fasta

import alnsig

TARGET = "".join(random.Random(1).choices("AAACDEFGHIKLMNPQRSTVY", k=120))
QUERY = TARGET.replace("A", "W")
MATRIX = substitution_matrices.load("BLOSUM62").copy()
MATRIX["A", "W"] = 0  # the other way round, it is still -3
SYSTEM = alnsig.ScoringSystem.from_matrix(MATRIX, 11, 1)
BY_TARGET_ROWS = SYSTEM.to_aligner().score(TARGET, QUERY)
BY_QUERY_ROWS = SYSTEM.to_aligner().score(QUERY, TARGET)
SEQUENCES = "--query", "q.fa", "--database", "t.fa"
SAVED = "--calibration", "own.json", "--threads", 1


@pytest.fixture(scope="module")
def calibration():
    return alnsig.calibrate(SYSTEM, precision=0.05)


@pytest.fixture(autouse=True)
def _files(calibration, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fasta(tmp_path / "q.fa", q=QUERY)
    write_fasta(tmp_path / "t.fa", t=TARGET)
    SYSTEM.save("own.mat")
    calibration.save("own.json")


def run(command):
    subprocess.run(f"{command} > report", shell=True, check=True, capture_output=True)


def last_row(result):
    return [line for line in result.stdout.splitlines() if line[0] != "#"][-1].split("\t")


def rescored(*options):
    result = invoke("rescore", "report", *options)
    assert "symmetric" not in result.stderr
    return float(last_row(result)[-3])


# The composition correction reads only the first of a law's two curves, which differ by noise.
@pytest.mark.parametrize(
    ("composition", "tolerance"), [("--composition", 2e-3), ("--no-composition", 1e-4)]
)
@pytest.mark.parametrize("outfmt", ["6", "7"])
def test_our_own_table_keeps_its_score_and_evalue(outfmt, composition, tolerance):
    search = "search", "q.fa", "t.fa", *SAVED, composition, "--statistics", "theory"
    invoke(*search, "--outfmt", outfmt, "-o", "report")
    result = invoke("rescore", "report", *SAVED, composition, *SEQUENCES)
    *_, evalue, _, new_score, new_evalue, _ = last_row(result)
    assert float(new_score) == BY_TARGET_ROWS > BY_QUERY_ROWS
    assert math.log(float(new_evalue)) == pytest.approx(math.log(float(evalue)), rel=tolerance)
    assert ("not symmetric" in result.stderr) == (outfmt == "6")  # which names no program


@needs("lastal", "lastdb")
def test_last_gives_the_rows_to_the_target():
    run("lastdb -p db t.fa && lastal -p own.mat -f BlastTab db q.fa")
    assert rescored(*SAVED, *SEQUENCES) == BY_TARGET_ROWS


@needs("ssearch36", "water", "diamond")
@pytest.mark.parametrize(
    "command",
    [
        "ssearch36 -q -s own.mat -f -11 -g -1 -m 10 q.fa t.fa",
        "water q.fa t.fa -datafile own.mat -gapopen 12 -gapextend 1 -stdout -auto",
        "diamond blastp -q q.fa -d t.fa --custom-matrix own.mat --gapopen 11 --gapextend 1 "
        "--comp-based-stats 0 --masking 0 --header verbose -p 1",
    ],
    ids=["fasta", "emboss", "diamond"],
)
def test_others_give_the_rows_to_the_query(command):
    run(command)
    assert rescored(*SAVED, *SEQUENCES) == BY_QUERY_ROWS


@needs("ssearch36")
def test_annotate_does_not_score_such_a_report_the_other_way():
    run("ssearch36 -q -s own.mat -f -11 -g -1 -m 10 q.fa t.fa")
    assert "use alnsig rescore" in invoke("annotate", "report", *SAVED, status=1).stderr


@needs("ggsearch36")
def test_they_do_so_in_global_mode_too():
    run("ggsearch36 -q -s own.mat -f -11 -g -1 -m 10 q.fa t.fa")
    aligner = SYSTEM.to_aligner()
    aligner.mode = "global"
    assert rescored(*SEQUENCES) == aligner.score(QUERY, TARGET) != aligner.score(TARGET, QUERY)


@needs("water")
def test_the_mode_in_a_matrix_file_gives_way_to_the_reports():
    aligner = SYSTEM.to_aligner()
    aligner.mode = "global"
    alnsig.ScoringSystem.from_aligner(aligner).save("own.mat")
    run("water q.fa t.fa -datafile own.mat -gapopen 12 -gapextend 1 -stdout -auto")
    assert rescored(*SEQUENCES, "--matrix", "own.mat") == BY_QUERY_ROWS


def test_diamonds_translated_hits_are_refused(tmp_path):
    write_fasta(tmp_path / "q.fa", q="TGG" * 120)
    row = "q t 100 120 0 0 1 360 1 120 1e-50 200".replace(" ", "\t")
    (tmp_path / "report").write_text(f"# Invocation: diamond blastx -q q.fa -d t.fa\n{row}\n")
    with pytest.raises(alnsig.AlnsigError, match=r"not symmetric.*translated"):
        alnsig.rescore("report", SYSTEM, query="q.fa", database="t.fa")
