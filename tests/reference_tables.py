"""Expected values from outside alnsig. tests/reference/README.md says how they were made."""

import csv
from pathlib import Path

from Bio.Align import PairwiseAligner, substitution_matrices

from alnsig import ScoringSystem

_OLD_NAMES = not hasattr(PairwiseAligner, "end_deletion_score")  # before Biopython 1.86


def _table(name):
    with open(Path(__file__).with_name("reference") / name) as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def _rows(name):
    for row in _table(name):
        scoring, background = row.pop("scoring"), row.pop("background", None)
        row = {key: int(value) if key in "mn" else float(value) for key, value in row.items()}
        costs = row["gap_open"], row["gap_extend"], background
        if "/" in scoring:
            system = ScoringSystem.from_match(*map(float, scoring.split("/")), *costs)
        else:
            system = ScoringSystem.from_matrix(scoring, *costs)
        yield row | {"system": system}


TAILS = list(_rows("tail_probabilities.tsv"))
LOGARITHMIC_TAILS = [row for row in TAILS if row["gap_extend"] != 0.5]
BLAST = list(_rows("blast_parameters.tsv"))


def aligner_in_mode(scoring, first, extend, mode):
    """`scoring` is a matrix's name or match/mismatch, and the gap scores are Biopython's."""
    aligner = PairwiseAligner(mode="local" if mode == "local" else "global")
    if "/" in scoring:
        aligner.match_score, aligner.mismatch_score = map(float, scoring.split("/"))
    else:
        aligner.substitution_matrix = substitution_matrices.load(scoring)
    aligner.open_gap_score, aligner.extend_gap_score = float(first), float(extend)
    if mode == "semiglobal":
        aligner.end_gap_score = 0
    elif mode == "glocal":
        setattr(aligner, "query_end_gap_score" if _OLD_NAMES else "end_deletion_score", 0)
    return aligner


def _any_mode_rows():
    for row in _table("any_mode_tails.tsv"):
        settings = (row[name] for name in ("scoring", "open_gap_score", "extend_gap_score", "mode"))
        row["aligner"] = aligner_in_mode(*settings)
        row["background"] = "robinson" if row["molecule"] == "protein" else "uniform"
        row["m"], row["n"] = int(row["m"]), int(row["n"])
        row["question"] = (
            row["aligner"],
            float(row["score"]),
            row["m"],
            row["n"],
            row["background"],
        )
        yield row | {"p": float(row["p"]), "relative_error": float(row["relative_error"])}


def _public_aligners():
    for row in _table("aligners.tsv"):
        matrix = row["matrix"].replace("EDNAFULL", "NUC.4.4")
        scoring = f"{row['match']}/{row['mismatch']}" if matrix == "-" else matrix
        gaps = (row[name].replace("default", "-1") for name in ("open", "extend"))
        aligner = aligner_in_mode(scoring, *gaps, row["mode"])
        if row["end_open"] != "-":
            for step in ("open", "extend"):
                name = f"end_{step}_gap_score" if _OLD_NAMES else f"{step}_end_gap_score"
                setattr(aligner, name, float(row[f"end_{step}"].replace("default", "-1")))
        yield row["molecule"], aligner


ANY_MODE_TAILS = list(_any_mode_rows())
PUBLIC_ALIGNERS = list(_public_aligners())
