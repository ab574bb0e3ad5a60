"""Other programs score with a saved matrix as we do, and we read what last-train writes."""

import math
import re
import subprocess

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from helpers import FAULTS, needs

import alnsig
from alnsig import AlnsigError, ScoringSystem
from alnsig.scoring.alphabets import AMINO_ACIDS
from alnsig.scoring.system import scoring_of


def varied(matrix, letters, symmetric, *costs):
    """A known matrix over these letters with its scores shaken, so that no built-in one will do."""
    known = np.array(substitution_matrices.load(matrix).select(letters))
    noise = np.random.default_rng(1).integers(-2, 1, known.shape)
    noise = np.minimum(noise, noise.T) if symmetric else noise
    array = substitution_matrices.Array(letters, 2, known + noise * (1 - np.eye(len(letters))))
    return ScoringSystem.from_matrix(array, *costs)


SYSTEMS = {
    "DNA": varied("NUC.4.4", "ACGTN", True, 14, 3),
    "asymmetric DNA": varied("NUC.4.4", "ACGTN", False, 14, 3),
    "DNA with unequal gaps": varied("NUC.4.4", "ACGTN", False, (14, 19), (3, 2)),
    "24 letters": varied("BLOSUM62", AMINO_ACIDS + "BZX*", True, 12, 2),
    "20 letters": varied("BLOSUM62", AMINO_ACIDS, True, 12, 2),
    "BLOSUM62": ScoringSystem.from_matrix("BLOSUM62", 11, 1),
    "asymmetric protein": varied("BLOSUM62", AMINO_ACIDS + "BZX*", False, 12, 2),
}
EQUAL_GAPS = [name for name in SYSTEMS if "unequal" not in name]
PROTEIN = [name for name in SYSTEMS if "DNA" not in name]


def write_fasta(path, sequence):
    path.write_text(f">{path.stem}\n{sequence}\n")


def run(folder, command):
    done = subprocess.run(command.split(), cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


class Case:
    """A saved matrix, and two relatives that have all its letters, a deletion and an insertion."""

    def __init__(self, name, folder):
        system, random = SYSTEMS[name], np.random.default_rng(2)
        target = random.choice(list(system.background[0]), 400)
        query = target.copy()
        for sequence in (target, query):
            changed = random.choice(np.arange(20, 380), 48, replace=False)
            sequence[changed] = np.resize(list(system.alphabet), len(changed))
        self.target = "".join(np.delete(target, np.s_[100:102]))
        self.query = "".join(np.delete(query, np.s_[250:257]))
        self.score = system.to_aligner().score(self.target, self.query)
        self.swapped_score = system.to_aligner().score(self.query, self.target)
        assert (self.score != self.swapped_score) == ("asymmetric" in name or "unequal" in name)
        first, self.gap_extend = map(int, scoring_of(system).costs[:2])
        self.gap_open = first - self.gap_extend
        system.save(folder / "own.mat")
        write_fasta(folder / "target.fa", self.target)
        write_fasta(folder / "query.fa", self.query)


@pytest.mark.parametrize("name", EQUAL_GAPS)
def test_biopython(tmp_path, name):
    case = Case(name, tmp_path)
    aligner = PairwiseAligner(mode="local")
    aligner.substitution_matrix = substitution_matrices.read(tmp_path / "own.mat")
    aligner.open_gap_score = -case.gap_open - case.gap_extend
    aligner.extend_gap_score = -case.gap_extend
    assert aligner.score(case.target, case.query) == case.score


@needs("lastal")
@pytest.mark.parametrize("name", SYSTEMS)
def test_last_takes_the_gap_costs_too(tmp_path, name):
    case = Case(name, tmp_path)
    run(tmp_path, f"lastdb {'-p' * (name in PROTEIN)} db target.fa")
    found = run(tmp_path, "lastal -p own.mat -f TAB db query.fa")
    assert max(map(int, re.findall(r"^\d+", found, re.M))) == case.score


@needs("water")
@pytest.mark.parametrize("name", EQUAL_GAPS)
def test_emboss(tmp_path, name):
    case = Case(name, tmp_path)
    gaps = f"-gapopen {case.gap_open + case.gap_extend} -gapextend {case.gap_extend}"
    found = run(tmp_path, f"water target.fa query.fa -datafile own.mat {gaps} -stdout -auto")
    assert float(re.search(r"# Score: (.*)", found)[1]) == case.score


@needs("diamond")
@pytest.mark.parametrize("name", PROTEIN)
def test_diamond_has_the_query_as_rows(tmp_path, name):
    """With an asymmetric matrix it gives scores, but fails to trace their alignments."""
    case = Case(name, tmp_path)
    found = run(
        tmp_path,
        "diamond blastp -d target.fa -q query.fa --custom-matrix own.mat --comp-based-stats 0 "
        f"--gapopen {case.gap_open} --gapextend {case.gap_extend} --masking 0 "
        f"--threads 1 --outfmt 6 score {'' if 'asymmetric' in name else 'pident'}",
    )
    assert int(found.split()[0]) == case.swapped_score


# What last-train 1447 wrote for two strains of H. pylori, and for its proteins against E. coli's.
@needs("lastal")
@pytest.mark.parametrize(
    ("name", "scale", "tolerance"),
    [("last-train-dna.txt", 4.41744, 0.005), ("last-train-protein.txt.xz", 4.31128, 0.025)],
)
def test_last_trains_matrix_has_its_own_lambda(tmp_path, name, scale, tolerance):
    system = ScoringSystem.from_matrix(FAULTS / name)
    system.save(tmp_path / "own.mat")
    write_fasta(tmp_path / "target.fa", system.alphabet)
    run(tmp_path, f"lastdb {'-p' * ('protein' in name)} db target.fa")
    by_last = re.search(r"lambda=(\S+)", run(tmp_path, "lastal -j1 -p own.mat db target.fa"))[1]
    ours = alnsig.calibrate(system.with_gaps(math.inf, 0)).lambda_
    assert ours == pytest.approx(float(by_last), rel=0.005)
    assert ours == pytest.approx(1 / scale, rel=tolerance)


def test_last_trains_gap_costs_are_the_final_ones():
    system = ScoringSystem.from_matrix(FAULTS / "last-train-protein.txt.xz")
    assert system == system.with_gaps((22, 23), 2)


def test_only_last_trains_final_round_counts(tmp_path):
    title = "# probability matrix (query letters = columns, reference letters = rows):\n#  A  B\n"
    rounds = f"{title}# A 0.4 0.1\n# B 0.1 0.4\n\n{title}# A 0.5 0.25\n# B 0.125 0.125\n"
    path = tmp_path / "trained"
    path.write_text(rounds + "  A B\nA 1 -2\nB -2 1\n")
    reference, query = ScoringSystem.from_matrix(path).background
    assert (reference, query) == ({"A": 0.75, "B": 0.25}, {"A": 0.625, "B": 0.375})
    path.write_text(path.read_text().replace("# B 0.125 0.125\n", ""))
    with pytest.raises(AlnsigError, match="line 6: last-train's probability matrix is cut short"):
        ScoringSystem.from_matrix(path)
