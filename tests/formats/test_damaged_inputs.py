"""Sequences, matrices and backgrounds, however damaged, are read or refused."""

import pytest
from fuzzing import survives
from helpers import FAULTS

from alnsig import ScoringSystem
from alnsig.formats.sequences import read_sequences
from alnsig.scoring.background_files import read_background

GENBANK = "LOCUS       x  12 bp    DNA\nACCESSION   x\nORIGIN\n        1 acgtacgtac gt\n//\n"
SEQUENCES = ["; a comment\n>a b\nACGT\nAC\n>c\nGG\n", "@r\nACGT\n+\nIIII\n", "ACGT ACGT\n", GENBANK]
MATRICES = ["freqs-line.mat", "last-costs.mat", "lastz-costs.scores", "numpy-savetxt.txt"]


@pytest.mark.parametrize("text", SEQUENCES, ids=["fasta", "fastq", "bare", "genbank"])
def test_sequences(text, tmp_path):
    assert survives(lambda path: list(read_sequences(path)), text, tmp_path / "file")


@pytest.mark.parametrize("name", MATRICES)
def test_matrices(name, tmp_path):
    assert survives(ScoringSystem.from_matrix, (FAULTS / name).read_text(), tmp_path / "file")


def test_backgrounds(tmp_path):
    text = "letter,share\nA,0.3\nC,0.2\nG,0.2\nT,0.3\n"
    assert survives(lambda path: read_background(path, "ACGT"), text, tmp_path / "file")
