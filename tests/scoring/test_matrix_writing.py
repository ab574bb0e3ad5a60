"""A saved scoring system comes back whole."""

import contextlib
import json
import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from helpers import FAULTS, invoke
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig import AlnsigError, ScoringSystem
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.matrix_files import parse_matrix
from alnsig.scoring.matrix_writing import matrix_file_lines
from alnsig.scoring.modes import MODES
from alnsig.scoring.system import scoring_of
from alnsig.scoring.value import Scoring

pytestmark = pytest.mark.filterwarnings("ignore:.*rounded")

ALPHABETS = st.one_of(
    st.sampled_from(["ACGT", "ACGTN", "ACGUacgu", "EO=", "0123", "#AB", "A#", "FREQS"]).map(tuple),
    st.lists(
        st.sampled_from("Aab*-.,;|\"'#019 \t\n\x1a\xa0é"), min_size=1, max_size=6, unique=True
    ),
    st.lists(st.text("ACG #,1", min_size=1, max_size=3), min_size=1, max_size=5, unique=True),
    st.lists(st.integers(-3, 500), min_size=1, max_size=5, unique=True),
)


def listed(values, count):
    return st.lists(values, min_size=count, max_size=count)


@st.composite
def systems(draw):
    symbols = tuple(draw(ALPHABETS))
    size = len(symbols)
    unit = draw(st.sampled_from([1, 1, 1, 20, 0.5, 0.1, 1 / 3, math.pi, math.e / 1000]))
    scores = np.reshape(draw(listed(st.integers(-9, 9), size * size)), (size, size)) * unit
    scores[0, 0] = 5 * unit
    cost = st.sampled_from([0, 1, 1, 2, 3, 7, 11, 20, math.inf]).map(lambda steps: steps * unit)
    mode = draw(st.sampled_from([*MODES, None]))
    if size > 1 and draw(st.booleans()):
        scores = np.where(scores < -5 * unit, -math.inf, scores)
        if mode != "local":  # which needs gaps to pass a forbidden pair
            cost = cost.filter(math.isfinite)
    opens, extends = draw(listed(cost, 2)), draw(listed(cost, 2))
    counts = listed(st.integers(0, 999), size).filter(any)
    side = counts.map(lambda weights: dict(zip(symbols, weights, strict=True)))
    background = draw(st.one_of(side, st.tuples(side, side)))
    array = substitution_matrices.Array(symbols, 2, scores.astype(float))
    scoring = Scoring.from_matrix(array, opens, extends, background)
    scoring = scoring.in_mode(mode) if mode else scoring.with_end_costs(draw(listed(cost, 8)))
    return replace(scoring, matrix_strand=draw(st.sampled_from([None, "query", "target"])))


def saved_and_read(system, folder):
    system.save(folder / "own.mat")
    return ScoringSystem.from_matrix(folder / "own.mat")


@settings(max_examples=200)
@given(systems())
def test_any_system_comes_back(tmp_path, scoring):
    read = saved_and_read(ScoringSystem(scoring), tmp_path)
    assert read == ScoringSystem(scoring)
    assert scoring_of(read).matrix_strand == scoring.matrix_strand
    by_biopython = substitution_matrices.read(tmp_path / "own.mat")
    assert np.array_equal(by_biopython, read.to_aligner().substitution_matrix)


def by_identity(*sequences, **options):
    aligner = PairwiseAligner(match_score=2, mismatch_score=-1, gap_score=-3, **options)
    return ScoringSystem.from_aligner(aligner, sequences=sequences)


@pytest.mark.parametrize(
    "make",
    [
        lambda: ScoringSystem.from_matrix("BLOSUM62"),
        lambda: ScoringSystem.from_matrix("GONNET1992", 15, 2.5),
        lambda: ScoringSystem.from_matrix("SCHNEIDER", 30, 4),
        lambda: ScoringSystem.from_matrix("3Di", math.inf),
        lambda: ScoringSystem.from_match(background=("AT70", "GC61.3")),
        lambda: ScoringSystem.from_match(5, -4, alphabet="protein"),
        lambda: by_identity("ACGTTGCA", "AC?T", wildcard="?", end_gap_score=-0.5),
        lambda: by_identity(["the", "cat", "sat"], ["the", "old dog"]),
        lambda: by_identity(np.array([3, 1, 4, 1, 5]), np.array([9, 2, 6])),
    ],
)
def test_real_systems_come_back(tmp_path, make):
    assert saved_and_read(make(), tmp_path) == make()


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: by_identity([(1, 2), (3, 4)]), r"\(1, 2\) is not a letter, a word or a whole"),
        (lambda: by_identity([1, "1", 22]), "both be written 1"),
        (lambda: by_identity(list(range(200))), "200 symbols share 89 rows"),
        (lambda: by_identity("ACGT", open_gap_score=-1), "first position costs less"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*different symbols")
def test_a_refusal_leaves_the_old_file(tmp_path, make, reason):
    path = tmp_path / "own.mat"
    path.write_text("old")
    with pytest.raises(AlnsigError, match=f"cannot be saved as a matrix file: .*{reason}"):
        make().save(path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_scores_are_not_said_to_be_rounded_twice(tmp_path):
    with pytest.warns(match="rounded"):
        system = ScoringSystem.from_match(math.e / 100, -math.e / 50, 0.1, 0.03)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert saved_and_read(system, tmp_path) == system


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(AlnsigError, match=r"own\.mat: cannot write"):
        ScoringSystem.from_match().save(tmp_path / "missing" / "own.mat")


def test_notes_are_kept_and_never_taken_for_settings(tmp_path):
    notes = ("FREQS A 1 C 9 G 1 T 1", "one\n#last -a 99\n#alnsig mode global", "A C G T")
    system = ScoringSystem(replace(Scoring.from_match(background="AT60"), notes=notes))
    read = saved_and_read(system, tmp_path)
    assert read == system
    assert read.notes == system.notes == "\n".join(notes)
    assert system.with_gaps(9, 1).notes == system.with_background("AT70").notes == ""
    assert ScoringSystem.from_matrix(tmp_path / "own.mat", gap_open=9).notes == ""
    assert ScoringSystem.from_matrix(tmp_path / "own.mat", background="AT70").notes == ""


def test_the_command_line_uses_the_whole_file_unless_options_say_otherwise(tmp_path):
    scoring = Scoring.from_match(2, -3, 4.5, 1, background=("AT70", "AT60")).in_mode("glocal")
    ScoringSystem(scoring).save(tmp_path / "own.mat")
    by_file = ["--matrix", tmp_path / "own.mat"]
    by_options = ["--match", 2, "--mismatch", -3, "--gap-open", 4.5, "--gap-extend", 1]
    by_options += ["--background", "AT70", "--background", "AT60"]

    def judged(*options):
        pair = "GGATTACAGTTACCATGG", "CTTACAGACCA"
        record = json.loads(invoke("align", *pair, "--outfmt", "json", *options).stdout)
        return record["score"], record["pvalue"]

    assert judged(*by_file) == judged(*by_options, "--mode", "glocal")
    assert judged(*by_file, "--mode", "global") == judged(*by_options, "--mode", "global")
    assert ScoringChoice(tmp_path / "own.mat", mode="local").system() == scoring.in_mode("local")


def test_a_scan_is_of_local_alignments_whatever_the_file_says(tmp_path):
    ScoringSystem(Scoring.from_match().in_mode("global")).save(tmp_path / "own.mat")
    scan = invoke("scan", "--matrix", tmp_path / "own.mat", "--gap-open", 5, "--gap-extend", 2)
    assert "logarithmic" in scan.stdout


def test_last_is_told_the_costs_and_any_strand():
    lines = matrix_file_lines(Scoring.from_matrix(FAULTS / "last-costs.mat"))
    assert "#last -a 14" in lines
    assert not any(line.startswith("#last -S") for line in lines)
    assert "#last -S 1" in matrix_file_lines(replace(Scoring.from_match(), matrix_strand="query"))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("mood global", "line 1: 'mood' is no setting"),
        ("mode globular", "line 1: 'globular' is no mode"),
        ("mode global\n#alnsig mode local", "line 2: mode is stated twice"),
        ("gap-open 1", "line 1: gap-open takes 2 costs, not 1"),
        ("gap-extend 1 x", "line 1: 'x' is not a gap cost"),
        ("end-gaps 0 0 0 0 0 0 0 0", "line 1: end-gaps needs the mode global"),
        ("background A 0.5 B", "line 1: expected letters, each once and with its frequency"),
        ("background A 0.5 Z 0.5", "line 1: 'Z' is not in the matrix"),
        ("background A 0.5 B -1", "line 1: '-1' is not a frequency"),
        ("first-background A 1 B 1", "line 1: state either background, or both"),
        ('symbols ["A", "A"]', "line 1: expected different words"),
        ('symbols ["B", "A"]', "line 2: the columns are not the symbols"),
        ('symbols ["A", "B", "C"]', "column labels and 3 rows"),
    ],
)
def test_a_wrong_setting_is_refused(tmp_path, line, message):
    (tmp_path / "own.mat").write_text(f"#alnsig {line}\n  A B\nA 1 -2\nB -2 1\n")
    with pytest.raises(AlnsigError, match=f"own.mat: .*{message}"):
        ScoringSystem.from_matrix(tmp_path / "own.mat")


@settings(max_examples=100)
@given(systems(), st.data())
def test_damage_raises_only_our_error(scoring, data):
    text = "\n".join(matrix_file_lines(scoring))
    at = data.draw(st.integers(0, len(text)))
    inserted = data.draw(st.text('A09e.,-"#[]\n ', max_size=4))
    damaged = text[:at] + inserted + text[at + data.draw(st.integers(0, 30)) :]
    with contextlib.suppress(AlnsigError):
        Scoring.from_matrix(parse_matrix(damaged, "damaged"))
