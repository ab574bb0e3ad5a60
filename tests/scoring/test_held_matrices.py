"""Matrices as DataFrames and dicts, and with minus infinity."""

import itertools
import math

import numpy as np
import pytest
from Bio.Align import Alignment, substitution_matrices

import alnsig
from alnsig import AlnsigError, ScoringSystem
from alnsig.scoring.value import Scoring

BLOSUM62 = substitution_matrices.load("BLOSUM62")
PAIRS = list(itertools.product("ACGT", repeat=2))
# Transversions are never aligned.
BY_PAIR = {a + b: 2 if a == b else -2 if a + b in "AGA CTC" else -math.inf for a, b in PAIRS}
MODES = "local", "global", "semiglobal", "glocal"


def scores_of(system):
    matrix = system.to_aligner().substitution_matrix
    return {a + b: matrix[a, b] for a in system.alphabet for b in system.alphabet}


def test_dicts_of_every_shape():
    letters = BLOSUM62.alphabet
    triangle = itertools.combinations_with_replacement(letters, 2)
    for source in (
        dict(BLOSUM62.items()),
        {b + a: BLOSUM62[a, b] for a, b in triangle},
        {a: {b: BLOSUM62[a, b] for b in reversed(letters)} for a in letters},
    ):
        system = ScoringSystem.from_matrix(source)
        assert system.name == "BLOSUM62"
        assert scores_of(system) == scores_of(ScoringSystem.from_matrix("BLOSUM62"))


def test_a_data_frame_goes_by_its_labels():
    pandas = pytest.importorskip("pandas")
    values = np.arange(16).reshape(4, 4) - 20 + 30 * np.eye(4)
    frame = pandas.DataFrame(values, list("ACGT"), list("ACGT"))
    system = ScoringSystem.from_matrix(frame.loc[list("TGAC"), list("CTAG")])
    assert scores_of(system) == {a + b: frame.loc[a, b] for a, b in PAIRS}
    with pytest.raises(AlnsigError, match="no score for"):
        ScoringSystem.from_matrix(frame.reset_index(drop=True))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"AA": 1, "CC": 1}, "no score for 'A' against 'C'"),
        ({"AA": 1, "CC": 1, "GG": 1, "AC": -1, "CA": -2, "AG": -1, "CG": -1}, "not symmetric"),
        ({"AA": 1, ("A", "A"): 2}, "twice"),
        ({"A": 1}, "is no pair"),
        ({"AA": "high"}, "the score 'high'"),
        ({"AA": math.inf}, "finite number, or minus infinity"),
        ({}, "no scores"),
    ],
)
def test_faulty_dicts(source, message):
    with pytest.raises(AlnsigError, match=message):
        ScoringSystem.from_matrix(source)


def test_minus_infinity_is_kept_through_files_and_other_gaps(tmp_path):
    system = ScoringSystem.from_matrix(BY_PAIR, math.inf)
    system.save(tmp_path / "own.mat")
    alnsig.calibrate(system).save(tmp_path / "own.json")
    saved = alnsig.Calibration.load(tmp_path / "own.json").scoring
    cheap = system.with_gaps(1, 1)
    cheap.save(tmp_path / "cheap.mat")
    for each in (system, saved, cheap, ScoringSystem.from_matrix(tmp_path / "cheap.mat")):
        assert scores_of(each) == BY_PAIR


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@pytest.mark.parametrize(
    ("mode", "gap_open"), [*((mode, 5) for mode in MODES), ("local", math.inf)]
)
def test_scores_with_minus_infinity_are_biopythons(mode, gap_open):
    rng = np.random.default_rng(1)
    query = rng.choice(list("ACGT"), 60)
    copies = [np.where(rng.random(60) < 0.1, rng.choice(list("ACGT"), 60), query) for _ in range(6)]
    targets = {str(at): "".join(copy[at:]) for at, copy in enumerate(copies)}
    query = "".join(query)
    aligner = Scoring.from_matrix(BY_PAIR, gap_open, 2).in_mode(mode).to_aligner()
    hits = list(alnsig.search({"q": query}, targets, aligner, strand="plus", evalue=math.inf))
    assert len(hits) == len(targets)
    for hit in hits:
        assert hit.score == aligner.score(targets[hit.target.id], query)
        assert all(BY_PAIR.get(a + b, 0) > -math.inf for a, b in zip(*hit, strict=True))
    best = aligner.align(targets["0"], query)[0]
    assert alnsig.annotate(best, aligner).score == aligner.score(targets["0"], query)


def test_a_drawn_run_ends_at_a_forbidden_pair():
    flank = "ACGGTCATGCATTGACCAGT"
    drawn = Alignment([flank + "A" + flank[::-1], flank + "C" + flank[::-1]])
    system = ScoringSystem.from_matrix(BY_PAIR, 5, 2)
    assert alnsig.annotate(drawn, system).score == 2 * len(flank)
    aligner = system.to_aligner()
    aligner.mode = "global"
    with pytest.raises(AlnsigError, match="that the aligner forbids"):
        alnsig.annotate(drawn, aligner)
    aligner.gap_score = -math.inf
    with pytest.raises(AlnsigError, match="needs finite gap costs"):
        ScoringSystem.from_aligner(aligner)


def test_a_reported_alignment_with_a_forbidden_pair_has_no_score(tmp_path):
    flank = "ACGGTCATGCATTGACCAGT"
    row = "q", "t", f"{flank}A{flank}-{flank}", f"{flank}C{flank}T{flank}", "62", "62"
    (tmp_path / "hits").write_text("\t".join(row) + "\n")
    system = ScoringSystem.from_matrix(BY_PAIR, 5, 2)
    options = {"columns": "qseqid sseqid qseq sseq qlen slen", "db_size": 1}
    with pytest.raises(AlnsigError, match="pairs letters that custom matrix forbids"):
        alnsig.rescore(tmp_path / "hits", system, **options)


def test_exact_matches_have_the_lambda_of_runs():
    """A run of k matches starts at a given place with the chance (1 - p) p^k."""
    system = ScoringSystem.from_match(3, -math.inf, math.inf)
    stats = alnsig.calibrate(system)
    assert stats.lambda_ == pytest.approx(math.log(4) / 3)
    assert stats.evalue(60, 10**5, 10**5) == pytest.approx(0.75 * 1e10 / 4**20, rel=0.01)
