"""P-values of global alignments and of cheap gaps: how true they are, and what they cost."""

import math
import random
import statistics
import warnings

import numpy as np
import scop
from common import run_sections, timed, uniprot
from reference_tables import ANY_MODE_TAILS, PUBLIC_ALIGNERS, aligner_in_mode

import alnsig
from alnsig.scoring.alphabets import ROBINSON

warnings.simplefilter("ignore", alnsig.AlnsigWarning)
PROTEIN_MODES = [
    ("BLOSUM62", -12, -1, "global"),
    ("BLOSUM62", -10, -0.5, "semiglobal"),
    ("BLOSUM62", -12, -1, "glocal"),
    ("BLOSUM62", -10, -0.5, "local"),
    ("1/0", 0, 0, "global"),
]


def summarize(label, ratios):
    factors = np.exp(np.abs(np.log(ratios)))
    print(
        f"{label}: of {len(factors)}, {(factors <= 1.25).sum()} within 1.25x and "
        f"{(factors <= 1.5).sum()} within 1.5x; worst {factors.max():.2f}x"
    )


def reference_rows():
    for method in ("direct", "splitting"):
        rows = [row for row in ANY_MODE_TAILS if row["method"] == method]
        summarize(method, [alnsig.pvalue(*row["question"]) / row["p"] for row in rows])


def exact_rows():
    distances, seconds = [], []
    for row in ANY_MODE_TAILS:
        found, time = timed(alnsig.exact_pvalue, *row["question"])
        error = math.hypot(found.error, row["p"] * row["relative_error"])
        distances.append((found.value - row["p"]) / error)
        seconds.append(time)
        if abs(distances[-1]) > 3 or not found.converged:
            print(
                f"  {distances[-1]:+.1f} errors from {row['p']} at {row['m']}x{row['n']}: {found}"
            )
    print(
        f"{(np.abs(distances) <= 4).sum()} of {len(distances)} within four errors; mean "
        f"{np.mean(distances):+.2f}. Seconds: {np.median(seconds):.1f} to {max(seconds):.0f}"
    )


def other_settings():
    """Scoring and lengths outside the reference table, against `exact_pvalue`."""
    ratios = {1e-4: [], 1e-10: []}
    for *settings, m, n, background in (
        ("PAM250", -8, -1, "global", 70, 90, None),
        ("BLOSUM45", -14, -2, "semiglobal", 90, 60, None),
        ("PAM30", -10, -1, "glocal", 200, 18, None),
        ("BLOSUM62", -5, -1, "local", 60, 80, None),
        ("2/-1.5", -8, -0.4, "global", 110, 70, "AT70"),
        ("2/-3", -6, -1, "semiglobal", 80, 80, None),
        ("1/0", 0, 0, "global", 40, 70, "robinson"),
        ("1/-1", -2, -1, "global", 160, 150, None),
    ):
        aligner = aligner_in_mode(*settings)
        for tail, found in ratios.items():
            score = next(
                x for x in range(-300, 900) if alnsig.pvalue(aligner, x, m, n, background) < tail
            )
            exact = alnsig.exact_pvalue(aligner, score, m, n, background, precision=0.12)
            found.append(alnsig.pvalue(aligner, score, m, n, background) / exact.value)
    for tail, found in ratios.items():
        summarize(f"p = {tail:g}", found)


def cost():
    """Time to annotate, over the time to align, for each of the public settings."""
    letters = {
        "protein": ROBINSON,
        "dna": dict.fromkeys("ACGT", 1),
        "other": dict.fromkeys("HEC", 1),
    }
    rng, firsts = random.Random(0), []
    for length, repeats in ((200, 7), (2000, 1)):
        ratios = []
        for molecule, aligner in PUBLIC_ALIGNERS:
            a, b = (
                "".join(rng.choices(*zip(*letters[molecule].items(), strict=True), k=length))
                for _ in "ab"
            )
            related = "".join(x if rng.random() < 0.7 else y for x, y in zip(a, b, strict=True))
            firsts.append(timed(alnsig.annotate, aligner.align(a[:200], b[:200])[0], aligner)[1])
            for other in (related[5:], b):
                aligned = [
                    timed(lambda x=aligner, a=a, b=other: x.align(a, b)[0]) for _ in range(repeats)
                ]
                seconds = min(timed(alnsig.annotate, found, aligner)[1] for found, _ in aligned)
                ratios.append(seconds / min(time for _, time in aligned))
        print(f"{length} letters: median {statistics.median(ratios):.1f}x, most {max(ratios):.0f}x")
    print(f"the first pair of a scoring system: at most {max(firsts):.1f} s")


def shares(aligner, pairs):
    notes = (alnsig.annotate(aligner.align(*pair), aligner).annotations for pair in pairs)
    pvalues = np.array([note["pvalue"] for note in notes])
    return {share: round(float((pvalues <= share).mean() / share), 2) for share in (0.05, 0.001)}


def _pairs_of(records, count, rng, longest=200):
    usable = [record for record in records if len(record[1]) <= longest]
    return (sorted(rng.sample(usable, 2), key=lambda r: -len(r[1])) for _ in range(count))


def shuffled_proteins(count=30_000):
    """The share of p-values below a threshold, over that threshold."""
    for name, records in (("UniProt", uniprot("DB")), ("Plasmodium", scop.data_set("plasmodium"))):
        for settings in PROTEIN_MODES:
            rng = random.Random(1)
            pairs = (
                ["".join(rng.sample(text, len(text))).replace("U", "C") for _, text in pair]
                for pair in _pairs_of(records, count, rng)
            )
            print(name, *settings, shares(aligner_in_mode(*settings), pairs), flush=True)


def different_folds(count=30_000):
    domains = scop.data_set("scop40")
    for settings in PROTEIN_MODES:
        drawn = _pairs_of(domains, count, random.Random(1), longest=300)
        pairs = ((a.upper(), b.upper()) for (x, a), (y, b) in drawn if scop.are_unrelated(x, y))
        print(*settings, shares(aligner_in_mode(*settings), pairs), flush=True)


if __name__ == "__main__":
    run_sections(
        reference_rows, exact_rows, other_settings, cost, shuffled_proteins, different_folds
    )
