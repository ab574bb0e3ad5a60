"""Inputs that many tests need."""

import math
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from Bio import SeqIO
from Bio.Align import PairwiseAligner
from click.testing import CliRunner

from alnsig import ScoringSystem
from alnsig.cli import commands
from alnsig.scoring.alphabets import ROBINSON

ROOT = Path(__file__).resolve().parent.parent
QUERY, PROTEINS = ROOT / "data" / "query.fasta", ROOT / "data" / "proteins.fasta"
FAULTS = ROOT / "tests" / "faults"
SHARED = Path(os.environ.get("ALNSIG_SHARED", ROOT.parent / "shared"))
BLOSUM62 = ScoringSystem.from_matrix("BLOSUM62", 11, 1)
OLD_BIOPYTHON = not hasattr(PairwiseAligner, "open_deletion_score")  # before 1.86
COMMAND = [sys.executable, "-m", "alnsig"]


def needs(*programs):
    missing = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(missing), reason=f"not installed: {', '.join(missing)}")


def blastp_aligner(**settings):
    aligner = PairwiseAligner(scoring="blastp", mode="local")
    for name, value in settings.items():
        setattr(aligner, name, value)
    return aligner


def gap_score_name(step, kind, place="internal"):
    """Biopython 1.86 renamed these."""
    if OLD_BIOPYTHON:
        return f"{'query' if kind == 'deletion' else 'target'}_{place}_{step}_gap_score"
    return f"{step}_{place}_{kind}_score"


def set_gap_scores(aligner, kind, first, extend, place="internal"):
    setattr(aligner, gap_score_name("open", kind, place), first)
    setattr(aligner, gap_score_name("extend", kind, place), extend)


def linear_dna(mismatch, gap, match=1):
    return ScoringSystem.from_match(match, -mismatch, 0, gap)


def random_protein(rng, length):
    return "".join(rng.choices(list(ROBINSON), list(ROBINSON.values()), k=length))


def random_dna(seed, length):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def records(path):
    return list(SeqIO.parse(path, "fasta"))


def write_fasta(path, **sequences):
    path.write_text("".join(f">{name}\n{letters}\n" for name, letters in sequences.items()))
    return path


def invoke(*arguments, status=0, stdin=None):
    """Run the command in this process. Any exception but a clean exit fails the test."""
    apart = {"mix_stderr": False} if hasattr(CliRunner(), "mix_stderr") else {}  # before click 8.2
    result = CliRunner(**apart).invoke(
        commands, list(map(str, arguments)), stdin, catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def table(text):
    return [line.split("\t") for line in text.splitlines() if not line.startswith("#")]


def mutated(rng, text, share):
    return "".join(rng.choice(text) if rng.random() < share else letter for letter in text)


def log_qvalues_by_definition(log_evalues, queries):
    shares = {
        t: math.log(queries) + t - math.log(sum(e <= t for e in log_evalues)) for t in log_evalues
    }
    return [min(0, *(share for t, share in shares.items() if t >= e)) for e in log_evalues]
