import sys
from pathlib import Path

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from helpers import SHARED, run

from alnsig import ScoringSystem
from alnsig.scoring.matrices import load_matrix
from alnsig.scoring.named_matrices import matrix_names
from alnsig.scoring.system import scoring_of


def test_every_name_loads_in_any_case():
    assert {"VTML200", "VTML10", "PFASUM60", "MIQS", "3DI", "PAM120"} <= set(matrix_names())
    for name in matrix_names():
        assert load_matrix(name.lower()).name.upper() == name.upper()


def test_names_do_not_need_parasail():
    code = "import sys; sys.modules['parasail'] = None; import alnsig;"
    assert run(
        sys.executable, "-c", code + "print(alnsig.ScoringSystem.from_matrix('pam120').name)"
    )


@pytest.mark.parametrize(
    ("name", "path"),
    [
        ("3Di", SHARED / "reference" / "mat3di.out"),
        ("VTML200", Path("/usr/share/fasta3/data/VTML_200.mat")),
        ("VTML160", Path("/usr/share/fasta3/data/VTML_160.mat")),
    ],
)
def test_names_agree_with_the_files_of_other_programs(name, path):
    if not path.exists():
        pytest.skip(f"{path.name} is not at hand")
    named, read = (ScoringSystem.from_matrix(source) for source in (name, path))
    assert np.array_equal(scoring_of(named).null.scores, scoring_of(read).null.scores)
    assert named.background == read.background


def test_known_matrices_are_recognised_by_content():
    assert ScoringSystem.from_aligner(PairwiseAligner("blastp", mode="local")).name == "BLOSUM62"
    states = ScoringSystem.from_aligner(ScoringSystem.from_matrix("3Di").to_aligner())
    assert (states.name, round(states.background[0]["V"], 3)) == ("3Di", 0.216)
    changed = states.to_aligner().substitution_matrix
    changed["A", "A"] += 1
    assert ScoringSystem.from_matrix(changed).name == "custom matrix"
