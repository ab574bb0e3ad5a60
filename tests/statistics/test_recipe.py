"""The manual's formula for other programs, against `Calibration.evalue`."""

import math
import re

import numpy as np
import pytest
from helpers import ROOT

import alnsig
from alnsig import ScoringSystem

LENGTHS = [10, 15, 20, 30, 50, 70, 100, 150, 200, 300, 1000, 10**4, 10**6]
HIGHEST_NATS = 250


def the_manuals_function():
    page = (ROOT / "docs" / "calibrating.md").read_text()
    lines = re.search(r">>> def log_evalue.*\n(\.\.\. .*\n)+", page)[0].splitlines()
    names = {"log": math.log}
    exec("\n".join(line[4:] for line in lines), names)
    return names["log_evalue"]


@pytest.mark.parametrize(
    "system",
    [
        ScoringSystem.from_matrix("BLOSUM62", 11, 1),
        ScoringSystem.from_matrix("BLOSUM62", 9, 1),
        ScoringSystem.from_matrix("BLOSUM62", math.inf),
        ScoringSystem.from_matrix("BLOSUM45", 14, 2),
        ScoringSystem.from_matrix("BLOSUM90", 10, 1),
        ScoringSystem.from_matrix("PAM30", 9, 1),
        ScoringSystem.from_matrix("PAM70", 10, 1),
        ScoringSystem.from_matrix("PAM250", 14, 2),
        ScoringSystem.from_match(2, -3, 5, 2),
        ScoringSystem.from_match(1, -2, 2, 2),
        ScoringSystem.from_match(1, -3, 5, 2),
    ],
    ids=str,
)
def test_the_recipe_holds_where_the_manual_says(system):
    stats, recipe = alnsig.calibrate(system), np.vectorize(the_manuals_function())
    scores = np.unique(np.geomspace(1, HIGHEST_NATS / stats.lambda_, 60).round())
    x, m, n = np.meshgrid(scores, LENGTHS, LENGTHS)
    ours = stats.log_evalue(x, m, n)
    log_ratio = recipe(x, m, n, stats.lambda_, stats.K, stats.alpha, stats.beta) - ours
    fits = np.minimum(m, n) >= np.maximum(100, 2 * (stats.alpha * x + stats.beta))
    significant = ours < math.log(0.01)
    assert log_ratio[significant].min() > math.log(0.7)
    assert log_ratio[significant & fits].max() < math.log(2)
    assert log_ratio[ours < 0].min() > math.log(1 / 4)
