"""The E-values of an MSA's rows: for their whole sequences, and for the nearest alone."""

import io
import math
import random

import numpy as np
import pytest
from Bio import Align, AlignIO
from Bio.Align import PairwiseAligner
from Bio.Seq import Seq
from helpers import (
    BLOSUM62,
    FAULTS,
    invoke,
    mutated,
    random_dna,
    random_protein,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError, ScoringSystem
from alnsig._waiting import progress_listener
from alnsig.formats.msa import Msa, msa_of
from alnsig.jobs.row_evalues import log_row_evalues, nearest_in, nearest_rows
from alnsig.jobs.row_pairs import RowPairs
from alnsig.scoring.null_model import Gaps
from alnsig.significance.null import NullOptions
from alnsig.significance.space import SearchSpace
from alnsig.statistics.column_kernels import Columns, RowScorer

DNA = PairwiseAligner(scoring="blastn", mode="local")
OPTIONS = NullOptions(), SearchSpace.of_pairs(1)
CORE = random_dna(0, 24)
WHOLES = {"a": "AT" * 40 + CORE + "A" * 99, "b": random_dna(1, 300) + CORE, "c": CORE + "GGC" * 9}
MAF = [
    f"s a 80 24 + 203 {CORE}\n",
    f"s b 300 24 - 324 {CORE}\n",
    f"s c 0 24 + 51 {CORE}\n",
]


def log_evalues(*arguments, stdin=None):
    rows = table(invoke("annotate", *arguments, "--db-size", 1, stdin=stdin).stdout)
    return [math.log(float(row[3] if len(row) == 5 else row[2])) for row in rows]


def test_rows_that_are_stretches_get_the_evalue_of_the_whole_lengths():
    path = FAULTS / "three-rows.maf"
    (of_two,) = log_evalues("-", stdin="".join(path.read_text().splitlines(True)[:4]))
    assert log_evalues(path) == [of_two] * 3
    assert float(table(invoke("annotate", path).stdout)[0][2]) == pytest.approx(4e5, rel=0.15)
    for module in (Align, AlignIO):
        in_python = alnsig.row_evalues(module.read(path, "maf"), ScoringSystem.from_match())
        assert math.log(in_python[0, 1]) == pytest.approx(of_two, abs=0.01)


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize(
    "aligner", [DNA, PairwiseAligner(scoring="blastn", end_gap_score=0)], ids=["local", "ends"]
)
def test_each_pair_of_stretches_is_judged_as_annotate_judges_it(aligner, known):
    msa = Align.read(io.StringIO("##maf version=1\na\n" + "".join(MAF)), "maf")
    if known:
        msa.sequences = [Seq(WHOLES["a"]), Seq(WHOLES["b"]).reverse_complement(), Seq(WHOLES["c"])]
    if aligner is not DNA:  # only free overhangs may be left out
        msa = Align.Alignment(msa.sequences[1:], msa.coordinates[1:])
    pair = Align.Alignment(msa.sequences[:2], msa.coordinates[:2])
    expected = alnsig.annotate(pair, aligner).annotations["log evalue"]
    assert math.log(alnsig.row_evalues(msa, aligner)[0, 1]) == pytest.approx(expected)


def test_sequences_and_lengths_count_for_an_msa_as_for_two_rows(tmp_path):
    minus = str(Seq(WHOLES["b"]).reverse_complement())
    wholes = write_fasta(tmp_path / "wholes", **WHOLES | {"b": minus})
    for options in (["--sequences", wholes], ["--lengths", 9000, 9000]):
        pairs = [
            log_evalues("-", *options, stdin="a\n" + row + MAF[2])[0] for row in (MAF[0], MAF[1])
        ]
        assert log_evalues("-", *options, stdin="a\n" + "".join(MAF))[:2] == pairs
        assert log_evalues("-", stdin="a\n" + "".join(MAF))[:2] != pairs
    error = invoke("annotate", "-", "--lengths", 900, 800, stdin="a\n" + "".join(MAF), status=1)
    assert "--sequences" in error.stderr


def test_mauve_does_not_say_how_long_its_sequences_are():
    names = "".join(f"#Sequence{n}File\t{n}.fa\n#Sequence{n}Format\tFastA\n" for n in "123")
    rows = "".join(f"> {n}:101-124 + {n}.fa\n{CORE}\n" for n in "123")
    text = f"#FormatVersion Mauve1\n{names}{rows}=\n"
    assert "whole lengths" in invoke("annotate", "-", stdin=text, status=1).stderr
    msa = Align.read(io.StringIO(text), "mauve")
    for held in (msa, AlignIO.read(io.StringIO(text), "mauve")):
        with pytest.raises(AlnsigError, match="whole lengths"):
            alnsig.row_evalues(held, DNA)
    expected = alnsig.annotate((CORE, CORE), DNA, lengths=(500, 7000)).annotations["log evalue"]
    found = alnsig.row_evalues(msa, DNA, lengths=[500, 600, 7000])
    assert math.log(found[0, 2]) == pytest.approx(expected)
    with pytest.raises(AlnsigError, match="at least 124"):
        alnsig.row_evalues(msa, DNA, lengths=[100, 600, 7000])


def deep_family(seed):
    """With fragments, copies, strangers, biased and masked rows, and a row of gaps alone."""
    rng = random.Random(seed)
    rows = [random_protein(rng, 70)]
    for _ in range(45):
        rows.append(mutated(rng, rng.choice(rows), rng.choice([0.02, 0.3, 0.6])))
    for at in range(0, len(rows), 2):
        start, size = rng.randrange(40), rng.randrange(1, 30)
        rows[at] = rows[at][:start] + rng.choice("---XQ") * size + rows[at][start + size :]
    rows += [*rng.choices(rows, k=6), random_protein(rng, 70), "-" * 70, "-" * 69 + "W"]
    rng.shuffle(rows)
    return Msa([f"r{at}" for at in range(len(rows))], rows)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("aligner", [BLOSUM62, ScoringSystem.from_matrix("BLOSUM62", (9, 14), 1)])
def test_the_nearest_rows_are_those_among_all_pairs(aligner, seed):
    msa, shown = deep_family(seed), []
    expected = nearest_in(log_row_evalues(msa, aligner, *OPTIONS))
    token = progress_listener.set(lambda task, fraction: shown.append(fraction))
    try:
        found = nearest_rows(msa, aligner, *OPTIONS)
    finally:
        progress_listener.reset(token)
    assert found.log_evalues == pytest.approx(expected.log_evalues, abs=1e-6)
    assert found.rows.tolist() == expected.rows.tolist()
    assert shown[-1] == 1


@pytest.mark.parametrize("gap_open", [(9, 14), math.inf])
def test_one_row_against_all_scores_as_each_pair_does(gap_open):
    msa, aligner = deep_family(0), ScoringSystem.from_matrix("BLOSUM62", gap_open, 1)
    pairs = RowPairs(msa, aligner, NullOptions())
    for row in pairs.present[:6]:
        drawn = [(msa.rows[row], msa.rows[other]) for other in pairs.present]
        expected = [each.score for each in alnsig.annotate(drawn, aligner)]
        assert pairs.encoded.scores(row)[pairs.present].tolist() == expected


def test_scores_beyond_32_bits_do_not_overflow():
    codes = np.zeros((3, 2), np.uint8)
    columns = Columns(codes, np.array([0, 1] * 3, np.uint32), np.array([0, 2, 4, 6]))
    scorer = RowScorer(np.array([[10**9]]), Gaps(1, 1, 1, 1), columns)
    assert scorer.scores(0).tolist() == [3 * 10**9] * 2


def test_the_rows_of_an_alignment_are_those_that_biopython_prints():
    text = "".join(f">r\n{row}\n" for row in deep_family(1).rows)
    alignment = Align.read(io.StringIO(text), "fasta")
    assert msa_of(alignment).rows == list(alignment)
    assert np.isnan(alnsig.row_evalues(alignment, BLOSUM62)).all(axis=1).sum() == 1
