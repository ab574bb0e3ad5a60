"""Implied backgrounds, and backgrounds as Python programs hold them."""

import math
import warnings
from collections import Counter

import numpy as np
import pytest
from Bio.Align import PairwiseAligner
from Bio.Align.substitution_matrices import Array
from helpers import invoke
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.scoring.implied import implied_by
from alnsig.scoring.system import scoring_of

JOINT = np.array([[0.5, 0.04, 0.01], [0.1, 0.15, 0.02], [0.05, 0.03, 0.1]])
FIRST, SECOND = (dict(zip("HEC", JOINT.sum(axis), strict=True)) for axis in (1, 0))
PROTEIN = "MKWVTFISLLFLFSSAYSRGVFRRDAHKSEVAHRFKDLGEENFKALVLIAFAQYLQQCPF"


def log_odds(joint):
    return np.log(joint / np.outer(joint.sum(1), joint.sum(0)))


SCORES = (200 * log_odds(JOINT)).round()


def near(weights):
    return pytest.approx(weights, abs=0.003)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(2, 20), st.integers(0, 1000), st.floats(0.01, 100))
def test_exact_log_odds_give_back_their_frequencies(size, seed, scale):
    rng = np.random.default_rng(seed)
    weights = rng.uniform(0.2, 1, size)
    joint = np.outer(weights, weights) * (rng.uniform(0.3, 1, (size, size)) + 4 * np.eye(size))
    joint /= joint.sum()
    first, second = implied_by(scale * log_odds(joint), range(size)).sides
    assert list(first.values()) == pytest.approx(joint.sum(1), abs=1e-7)
    assert list(second.values()) == pytest.approx(joint.sum(0), abs=1e-7)


def test_an_unknown_alphabet_gets_the_implied_background_from_any_source(tmp_path):
    array = Array("HEC", 2, SCORES)
    (tmp_path / "own.mat").write_text(str(array))
    aligner = PairwiseAligner(mode="local", substitution_matrix=array, gap_score=-900)
    for system in (
        ScoringSystem.from_matrix(array),
        ScoringSystem.from_matrix(tmp_path / "own.mat").with_gaps(900, 100),
        ScoringSystem.from_aligner(aligner),
        ScoringSystem.from_matrix(array, background="uniform").with_background("implied"),
    ):
        assert system.background == (near(FIRST), near(SECOND))
        assert str(system).endswith("; implied background")
    mixed = ScoringSystem.from_matrix(array, background=("uniform", "implied"))
    assert mixed.background == (near(dict.fromkeys("HEC", 1 / 3)), near(SECOND))


def test_wildcards_and_stops_get_no_implied_frequency():
    scores = np.pad(SCORES, (0, 2), constant_values=-50)
    scores[3, 3] = scores[4, 4] = 10
    system = ScoringSystem.from_matrix(Array("HECX*", 2, scores))
    assert system.background[0] == near(FIRST)
    counted = system.with_background(Counter("HHECXXXX"))
    assert counted.background[0] == {"H": 0.5, "E": 0.25, "C": 0.25}
    assert ScoringSystem.from_matrix(Array("XYZ", 2, SCORES)).background[0]["X"] == near(0.55)
    assert len(ScoringSystem.from_matrix("BLOSUM62", background="implied").background[0]) == 20


def test_match_scores_imply_even_frequencies():
    assert ScoringSystem.from_match(background="implied") == ScoringSystem.from_match()
    aligner = PairwiseAligner(mode="local", mismatch_score=-2, gap_score=-3)
    of_protein = ScoringSystem.from_aligner(aligner, "implied", [PROTEIN])
    assert list(of_protein.background[0].values()) == [0.05] * 20
    with pytest.raises(AlnsigError, match=r"implies no background.*not log odds at any scale"):
        ScoringSystem.from_match(5, -1, background="implied")


def test_a_rounded_matrix_that_needs_a_negative_frequency_says_so():
    joint = np.array([[0.4, 0.08, 0.004], [0.08, 0.42, 0.002], [0.004, 0.002, 0.0002]])
    array = Array("HEC", 2, (6 * log_odds(joint / joint.sum())).round())
    with pytest.raises(AlnsigError, match=r"would need C -\d.*rounded"):
        ScoringSystem.from_matrix(array, background="implied")
    system = ScoringSystem.from_matrix(array, math.inf)
    assert system.background[0] == near(dict.fromkeys("HEC", 1 / 3))
    with pytest.warns(AlnsigWarning, match="Even frequencies are used"):
        alnsig.pvalue(system, 20, 10, 10)


def test_a_profile_implies_nothing():
    with pytest.raises(AlnsigError, match="a profile does not"):
        alnsig.Profile.from_scores(3 * np.eye(4) - 2, "ACGT", background="implied")


def test_a_saved_calibration_keeps_its_background(tmp_path):
    array = Array("HEC", 2, (SCORES / 50).round())
    even = ScoringSystem.from_matrix(array, math.inf, background="uniform")
    alnsig.calibrate(even).save(tmp_path / "even.json")
    saved = alnsig.Calibration.load(tmp_path / "even.json")
    default = ScoringSystem.from_matrix(array, math.inf)
    assert saved.scoring == even != default
    assert alnsig.pvalue(default, 60, 99, 99, calibration=saved) == alnsig.pvalue(even, 60, 99, 99)


def test_strays_are_left_out_of_counts():
    clean = ScoringSystem.from_matrix("BLOSUM62", background=Counter(PROTEIN))
    untidy = Counter(PROTEIN[:30].lower() + "\nXXXXXXXXxxBZU--*" + PROTEIN[30:])
    assert clean.with_background(untidy) == clean
    bases = Counter("AAaTUuCcGgNNNNNNNNNNnRY-\r\n")
    assert ScoringSystem.from_match(background=bases) == ScoringSystem.from_match(background="AT60")
    aligner = PairwiseAligner(mode="local", mismatch_score=-2, gap_score=-3)
    assert ScoringSystem.from_aligner(aligner, bases).background[0] == near(
        {"A": 0.3, "T": 0.3, "C": 0.2, "G": 0.2}
    )
    with pytest.warns(AlnsigWarning, match="stops"):
        assert clean.with_background(Counter(PROTEIN + 9 * "*")) == clean
    assert scoring_of(clean).with_background(untidy, with_stops=True).background[0]["*"] > 0


def test_a_series_is_a_background():
    pandas = pytest.importorskip("pandas")
    counts = pandas.Series(list("AAATTTCCGGNN")).value_counts()
    aligner = PairwiseAligner(mode="local", mismatch_score=-2, gap_score=-math.inf)
    expected = alnsig.pvalue(aligner, 12, 99, 99, background="AT60")
    assert alnsig.pvalue(aligner, 12, 99, 99, background=counts) == expected


@pytest.mark.parametrize("kind", [str, lambda path: path])
def test_a_path_is_a_background_and_is_read_again_when_it_changes(tmp_path, kind):
    aligner = PairwiseAligner(mode="local", mismatch_score=-2, gap_score=-math.inf)
    path = tmp_path / "background"
    alignment = aligner.align("ACGTACGTTTGA", "ACGTACGTTTGA")[0]

    def evalue(background):
        annotated = alnsig.annotate(alignment, aligner, background, composition=False)
        return annotated.annotations["evalue"]

    for text, name in (("A 3\nT 3\nC 2\nG 2\n", "AT60"), (">s\nAAAAAATTTTTTCCGGNNNN\n", "AT70")):
        path.write_text(text)
        assert evalue(kind(path)) == evalue(name)


def test_a_background_of_the_wrong_alphabet_is_refused(tmp_path):
    (tmp_path / "dna.fa").write_text(">s\n" + 9 * "ACGTN")
    for background in (Counter("ACGTN"), tmp_path / "dna.fa"):
        with pytest.raises(AlnsigError, match=r"nucleotides, and .* is for proteins"):
            ScoringSystem.from_matrix("BLOSUM62", background=background)
    with pytest.raises(AlnsigError, match="not in the matrix"):
        ScoringSystem.from_match(background=Counter(PROTEIN))
    with pytest.raises(AlnsigError, match="absent"):
        ScoringSystem.from_match(background=tmp_path / "absent")


@pytest.mark.parametrize(
    ("weak", "background", "count"), [(0.85, None, 1), (0.85, "uniform", 0), (0.62, None, 0)]
)
def test_a_search_warns_once_of_a_background_that_nobody_chose(weak, background, count):
    rng = np.random.default_rng(0)
    shares = np.array([weak, weak, 1 - weak, 1 - weak]) / 2
    texts = {str(at): "".join(rng.choice(list("ATCG"), 400, p=shares)) for at in range(20)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        list(alnsig.search({"a": texts["0"], "b": texts["1"]}, texts, background=background))
    assert sum("background='database'" in str(each.message) for each in caught) == count


def test_commands_name_the_background_that_they_use(tmp_path):
    (tmp_path / "own.mat").write_text(str(Array("HEC", 2, (SCORES / 50).round())))
    (tmp_path / "s.fa").write_text(">s\nHHHEECCHHEC\n")
    scoring = "--matrix", tmp_path / "own.mat", "--gap-open", "inf"
    assert "background used (implied)" in invoke("calibrate", *scoring).stdout
    invoke("calibrate", *scoring, "--background", "uniform", "--json", "-o", tmp_path / "even.json")
    pair = tmp_path / "s.fa", tmp_path / "s.fa"
    for command in (("pvalue", 20, 99, 99), ("align", *pair), ("search", *pair)):
        for options, words in (
            ((), "; implied background"),
            (("--background", "uniform", "--background", "implied"), "; uniform and implied"),
            (("--calibration", tmp_path / "even.json"), "; the calibration's background"),
        ):
            assert words in invoke(*command, *scoring, *options).stdout
