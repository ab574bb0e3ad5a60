"""How true the p-values are."""

import math

import numpy as np
from common import run_sections, timed
from reference_tables import LOGARITHMIC_TAILS, TAILS

import alnsig
from alnsig import ScoringSystem


def summarize(label, ratios):
    factors = np.exp(np.abs(np.log(ratios)))
    close = (factors <= 1.25).sum()
    print(f"{label}: {close} of {len(factors)} within 1.25x, worst {factors.max():.2f}x")


def calibrated():
    for cache in (True, False):
        ratios = [
            alnsig.calibrate(row["system"], cache=cache).pvalue(row["score"], row["m"], row["n"])
            / row["p"]
            for row in LOGARITHMIC_TAILS
        ]
        summarize("default" if cache else "uncached", ratios)


def exact():
    alnsig.exact_pvalue(TAILS[0]["system"], 14, 40, 40)
    seconds, distances = [], []
    for row in TAILS:
        found, time = timed(alnsig.exact_pvalue, row["system"], row["score"], row["m"], row["n"])
        seconds.append(time)
        distances.append(
            (found.value - row["p"]) / math.hypot(found.error, row["p"] * row["relative_error"])
        )
        if abs(distances[-1]) > 3 or not found.converged:
            print(f"  {distances[-1]:+.1f} errors from {row}: {found}")
    print(f"{(np.abs(distances) <= 4).sum()} of {len(TAILS)} within four joint standard errors")
    print(
        f"seconds a row: median {np.median(seconds):.2f}, mean {np.mean(seconds):.2f}, "
        f"most {max(seconds):.1f}"
    )


def other_systems():
    """Matrices and lengths outside the reference table, against `exact_pvalue`."""
    systems = [
        ScoringSystem.from_matrix("BLOSUM90", 10, 1),
        ScoringSystem.from_matrix("GONNET1992", 12, 2.5),
        ScoringSystem.from_matrix("BENNER22", 14, 2),
        ScoringSystem.from_matrix("HOXD70", 400, 30),
        ScoringSystem.from_match(1, -2, (2, 4), 1, background=("AT70", "uniform")),
        ScoringSystem.from_match(5, -2, 8, 2, alphabet="protein"),
    ]
    for system in systems:
        stats, ratios = alnsig.calibrate(system, cache=False), []
        for m, n in ((15, 100), (20, 5000), (80, 50), (200, 350)):
            for tail in (1e-2, 1e-5, 1e-10):
                score = stats.threshold(tail, m, n)
                if predicted := stats.pvalue(score, m, n):
                    ratios.append(predicted / alnsig.exact_pvalue(system, score, m, n).value)
        summarize(str(system), ratios)


if __name__ == "__main__":
    run_sections(calibrated, exact, other_systems)
