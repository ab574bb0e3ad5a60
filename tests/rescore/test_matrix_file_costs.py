"""The gap costs in a matrix file count as if they had been typed."""

import random

import pytest
from helpers import invoke, random_dna, write_fasta

import alnsig
from alnsig.scoring.choice import ScoringChoice

TARGET = "".join(random.Random(1).choices("ACDEFGHIKLMNPQRSTVWY", k=120))
QUERY = TARGET[:60] + TARGET[63:]
RESCORE = "rescore", "report", "--matrix", "own.mat", "--query", "q.fa", "--database", "t.fa"


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_fasta(tmp_path / "q.fa", q=QUERY)
    write_fasta(tmp_path / "t.fa", t=TARGET)


def system(gap_open, gap_extend):
    return alnsig.ScoringSystem.from_matrix("BLOSUM62", gap_open, gap_extend)


@pytest.mark.parametrize(
    ("in_file", "typed", "used", "warns"),
    [
        ((9, 2), (), (9, 2), True),
        ((9, 2), ("--gap-open", 11), (11, 2), True),
        ((9, 2), ("--gap-open", 12, "--gap-extend", 1), (12, 1), False),
        ((11, 1), (), (11, 1), False),
    ],
)
def test_they_win_over_a_reports(in_file, typed, used, warns):
    invoke("search", "q.fa", "t.fa", "--outfmt", "5", "-o", "report")
    system(*in_file).save("own.mat")
    result = invoke(*RESCORE, *typed)
    score = float(result.stdout.splitlines()[-1].split("\t")[-3])
    assert score == system(*used).to_aligner().score(TARGET, QUERY)
    assert ("gap costs in the matrix file" in result.stderr) == warns


def test_a_file_without_costs_leaves_them_open(tmp_path):
    (tmp_path / "bare.mat").write_text(str(system(9, 2).to_aligner().substitution_matrix))
    stated = ScoringChoice(gap_open=13, gap_extend=3)
    assert ScoringChoice("bare.mat").over(stated).gap_costs == (13, 3)


@pytest.mark.parametrize("task", ["blastn", "megablast"])
def test_they_win_over_a_tasks(task, tmp_path):
    target = random_dna(1, 120)
    write_fasta(tmp_path / "q.fa", q=target[:60] + target[63:])
    write_fasta(tmp_path / "t.fa", t=target)
    alnsig.ScoringSystem.from_match(2, -3, 4, 4).save("own.mat")
    options = "--matrix", "own.mat", "-task", task, "--outfmt", "6 score"
    assert invoke("search", "q.fa", "t.fa", *options).stdout.split()[0] == str(2 * 117 - 16)


def test_they_are_not_replaced_by_a_calibrations():
    alnsig.calibrate(system(11, 1)).save("saved.json")
    system(9, 2).save("own.mat")
    search = "search", "q.fa", "t.fa", "--calibration", "saved.json"
    typed = invoke(*search, "--gap-open", 9, "--gap-extend", 2, status=1)
    assert "calibration" in typed.stderr
    assert "calibration" in invoke(*search, "--matrix", "own.mat", status=1).stderr
