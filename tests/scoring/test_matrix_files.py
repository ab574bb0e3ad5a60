import contextlib
import glob

import numpy as np
import pytest
from helpers import FAULTS, invoke
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, ScoringSystem
from alnsig.scoring.matrix_files import read_matrix_file
from alnsig.scoring.system import scoring_of

EXPECTED = [[2.5, -1, -3], [-1, 4, 0], [-3, 0, 1]]
LAYOUTS = {
    "ncbi": "# comment\n   A  B  C\nA 2.5 -1 -3\nB -1 4 0\nC -3 0 1\n",
    "unlabelled": "A B C\n2.5 -1 -3\n-1 4 0\n-3 0 1",
    "rows in another order": "A B C\nC -3 0 1\nA 2.5 -1 -3\nB -1 4 0\n",
    "lower triangle": "A B C\nA 2.5\nB -1 4\nC -3 0 1\n",
    "labels below": "A 2.5\nB -1 4\nC -3 0 1\n  A B C\n",
    "upper triangle": "A,B,C\n2.5,-1,-3\n,4,0\n,,1\n",
    "csv with a title": "My matrix, 2 of 3,,,\n,A,B,C\nA,2.5,-1,-3\nB,-1,4,0\n,,,\nC,-3,0,1\n",
    "labels at the right": "A,B,C,\n2.5,-1,-3,A\n-3,0,1,C\n-1,4,0,B\n",
    "remarks": ",A,B,C,Remarks\nA,2.5,-1,-3,checked\nB,-1,4,0,\nC,-3,0,1,see above\n",
    "semicolons": "\ufeffletter;A;B;C\r\nA;2,5;-1;-3\r\nB;-1;4;0\r\nC;-3;0;1\r\n",
    "quoted decimal commas": '"","A","B","C"\n"A","2,5",-1,-3\n"B",-1,4,0\n"C",-3,0,1\n',
    "tabs and true minus signs": "\tA\tB\tC\nA\t2,5\t\u22121\t\u22123\nB\t-1\t4\t0\nC\t-3\t0\t1\n",
}


def read(tmp_path, text):
    (tmp_path / "matrix").write_bytes(text.encode())
    return read_matrix_file(str(tmp_path / "matrix"))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    matrix = read(tmp_path, LAYOUTS[layout])
    assert (matrix.alphabet, matrix.values.tolist()) == ("ABC", EXPECTED)


def test_digits_as_letters(tmp_path):
    matrix = read(tmp_path, "1 2\n1 3 -2\n2 -4 5\n")
    assert (matrix.alphabet, matrix.values.tolist()) == ("12", [[3, -2], [-4, 5]])


def test_rows_without_columns(tmp_path):
    bases = "A C G T\nA 5 -4 -4 -4\nC -4 5 -4 -4\nG -4 -4 5 -4\nT -4 -4 -4 5\n"
    values = read(tmp_path, bases + "M 1 2 -3 -3\n").values
    assert values[4].tolist() == values[:, 4].tolist() == [1, 2, -3, -3, -4]


def test_mmseqs_background_is_used(tmp_path):
    read(tmp_path, "# Background (precomputed optional): 0.5 0.3 0.2\n" + LAYOUTS["ncbi"])
    system = ScoringSystem.from_matrix(tmp_path / "matrix")
    assert system.background[0] == {"A": 0.5, "B": 0.3, "C": 0.2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A B C\nA 1 -1 -1\nB -1 1\nC -1 -1 1\n", "line 3 has 2 scores"),
        ("A B C\nA 1 -1 -1\nB -1 x -1\nC -1 -1 1\n", "line 3: 'x' is not a score"),
        ("A B C\nA 1 -1 -1\nB -1 1 -1\n", "3 columns, for 2 rows"),
        ("A B\nA 1 -1\nA -1 1\n", "line 3.*repeated"),
        ("A C G\nA 1 -1 -1\nC -1 1 -1\nG -1 -1 1\nT -1 -1 -1\n", "T: there is a row but no column"),
        ("1 -1\n-1 1\n", "no line names the columns"),
        ("\n", "empty"),
    ],
)
def test_errors_name_the_file_and_line(tmp_path, text, message):
    with pytest.raises(AlnsigError, match=f"matrix: .*{message}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "pattern",
    [
        "/usr/share/EMBOSS/data/E[BP][LA][OM]*",
        "/usr/share/EMBOSS/data/E[DN][NU][AC]*",
        "/usr/share/fasta3/data/*.mat",
        "/usr/share/doc/mmseqs2/example-data/*.out*",
    ],
)
@pytest.mark.filterwarnings("ignore:.*rounded")
def test_debian_matrices_load(pattern):
    paths = glob.glob(pattern)
    if not paths:
        pytest.skip(f"nothing is installed at {pattern}")
    for path in paths:
        assert np.diag(scoring_of(ScoringSystem.from_matrix(path)).null.scores).min() > 0, path


@settings(max_examples=300)
@given(st.sampled_from(list(LAYOUTS.values())), st.data())
@pytest.mark.filterwarnings("ignore:.*rounded")
def test_damage_raises_only_our_error(tmp_path, text, data):
    at = data.draw(st.integers(0, len(text)))
    text = (
        text[:at]
        + data.draw(st.text('AB019e.,;-"#\n\t ', max_size=5))
        + text[at + data.draw(st.integers(0, 9)) :]
    )
    with contextlib.suppress(AlnsigError):
        matrix = read(tmp_path, text)
        assert matrix.values.shape == (len(matrix.alphabet),) * 2
        ScoringSystem.from_matrix(tmp_path / "matrix")


def test_a_freqs_line_is_the_background():
    system = ScoringSystem.from_matrix(FAULTS / "freqs-line.mat", 30, 6)
    assert system.background[0] == {"A": 0.32, "C": 0.18, "G": 0.18, "T": 0.32}


@pytest.mark.parametrize(
    ("name", "costs"), [("last-costs.mat", "14 + 1k"), ("lastz-costs.scores", "380 + 30k")]
)
def test_a_files_gap_costs_hold_unless_others_are_given(name, costs):
    assert str(ScoringSystem.from_matrix(FAULTS / name)).endswith(costs)
    assert costs in invoke("pvalue", 30, 50, 50, "--matrix", FAULTS / name).stdout
    given = invoke("pvalue", 30, 50, 50, "--matrix", FAULTS / name, "--gap-open", 400).stdout
    assert "400 + " + costs.split()[-1] in given


def test_last_trains_unequal_costs_and_commented_matrices(tmp_path):
    head = "#   A B C\n# A 9 9 9\n#last -t4.3\n#last -a 21\n#last -A22\n#last -b 3\n#last -B 4\n"
    matrix = read(tmp_path, head + LAYOUTS["ncbi"])
    assert (matrix.values.tolist(), matrix.gap_open, matrix.gap_extend) == (
        EXPECTED,
        (21, 22),
        (3, 4),
    )


@pytest.mark.parametrize("name", ["extra-background-value.mat", "numpy-savetxt.txt"])
def test_files_from_mmseqs_and_numpy(name):
    system = ScoringSystem.from_matrix(FAULTS / name, 5, 2)
    assert alnsig.calibrate(system).lambda_ == pytest.approx(0.62, abs=0.005)
