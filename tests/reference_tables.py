"""Expected values from outside alnsig. tests/reference/README.md says how they were made."""

import csv
from pathlib import Path

from alnsig import ScoringSystem


def _rows(name):
    with open(Path(__file__).with_name("reference") / name) as stream:
        for row in csv.DictReader(stream, delimiter="\t"):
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
