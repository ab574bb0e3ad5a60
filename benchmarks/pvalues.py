"""How true the p-values are."""

import math

import numpy as np
import scop
from common import run_sections, timed
from reference_tables import LOGARITHMIC_TAILS, TAILS

import alnsig
from alnsig import ScoringSystem
from alnsig.engines.lanes import Lanes
from alnsig.scoring.alphabets import ROBINSON
from alnsig.scoring.null_model import Gaps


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


def profiles():
    """Parts of SCOP40 families, against direct counts among random targets of 150 letters."""
    chances, n, rng = np.array(list(ROBINSON.values())), 150, np.random.default_rng(1)
    letters = np.cumsum(chances / chances.sum()).searchsorted((np.arange(2**16) + 0.5) / 2**16)
    whole = [alnsig.Profile.from_alignment(rows) for _, rows in scop.half(scop.families(), False)]
    chosen = [
        alnsig.Profile.from_scores(each.scores[:m], each.alphabet, gap_open=11, gap_extend=1)
        for at, m in enumerate((20, 20, 30, 50, 80, 120, 200, 400))
        for each in [[p for p in whole if len(p) >= m][-(at % 3)]]
    ]
    counts = np.zeros((len(chosen), 256))
    for _ in range(200):
        codes = letters.astype(np.uint8)[rng.integers(2**16, size=10**5 * n, dtype=np.uint16)]
        lanes = Lanes(codes, np.arange(10**5) * n, np.full(10**5, n), np.int8)
        for profile, row in zip(chosen, counts, strict=True):
            scoring = profile.scores.astype(int), Gaps(12, 1, 12, 1)
            row += np.bincount(
                lanes.local_scores([np.arange(len(profile))], *scoring)[0], None, 256
            )
    for profile, row in zip(chosen, counts, strict=True):
        direct = np.cumsum(row[::-1])[::-1] / row.sum()
        scores = [np.argmax(direct <= p) for p in (0.1, 1e-2, 1e-3, 1e-4, 1e-5)]
        print(
            len(profile), (alnsig.pvalue(profile, scores, n) / direct[scores]).round(2), flush=True
        )


if __name__ == "__main__":
    run_sections(calibrated, exact, other_systems, profiles)
