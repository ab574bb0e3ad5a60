"""How fast calibration is, and how far lambda and its error can be trusted."""

import math
import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
from Bio.Align import substitution_matrices
from common import median_seconds, require, run, run_sections, timed, uniprot, write_fasta
from reference_tables import BLAST

import alnsig
from alnsig import ScoringSystem

PROTEIN_SYSTEMS = [
    ("BLOSUM62", 11, 1),
    ("BLOSUM62", 9, 1),
    ("BLOSUM45", 15, 2),
    ("PAM30", 9, 1),
    ("PAM250", 14, 2),
]


def against_alp():
    """DIAMOND runs ALP for a custom matrix, and looks up its own."""
    require("diamond")
    alnsig.calibrate(ScoringSystem.from_matrix("PAM70", 10, 1), cache=False)
    speedups = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        query = write_fasta(folder / "one.fa", uniprot("QUERY")[:1])
        run("diamond", "makedb", "--in", query, "-d", folder / "one")
        plain = [
            "diamond",
            "blastp",
            "-q",
            query,
            "-d",
            folder / "one",
            "-p",
            2,
            "--comp-based-stats",
            0,
        ]
        for matrix, gap_open, extend in PROTEIN_SYSTEMS:
            (folder / matrix).write_text(format(substitution_matrices.load(matrix), "%i"))
            custom = [
                *plain,
                "--custom-matrix",
                folder / matrix,
                "--gapopen",
                gap_open,
                "--gapextend",
                extend,
            ]
            with_alp, without = median_seconds([custom, plain])
            system = ScoringSystem.from_matrix(matrix, gap_open, extend)
            ours = statistics.median(
                timed(alnsig.calibrate, system, seed=seed, cache=False)[1] for seed in range(7)
            )
            speedups.append((with_alp - without) / ours)
            times = f"ALP {with_alp - without:.2f} s, alnsig {ours:.3f} s"
            print(f"{system}: {times}, {speedups[-1]:.0f}x")
    print(f"geometric mean {statistics.geometric_mean(speedups):.1f}x")


def against_blast():
    off = np.array(
        [alnsig.calibrate(row["system"], cache=False).lambda_ / row["lambda"] - 1 for row in BLAST]
    )
    print(f"{(np.abs(off) <= 0.02).sum()} of {len(off)} within 2%, worst {np.abs(off).max():.1%}")


def error_coverage():
    systems = [ScoringSystem.from_matrix(*system) for system in PROTEIN_SYSTEMS[:4]]
    covered = {"lambda_": [], "K": [], "H": []}
    for system in [*systems, ScoringSystem.from_match(1, -3, 0, 1.5)]:
        truth = alnsig.calibrate(system, precision=0.0005, seed=1000, cache=False)
        runs = [alnsig.calibrate(system, seed=seed, cache=False) for seed in range(40)]
        print(system, end=":")
        for name, tally in covered.items():
            error = name.rstrip("_") + "_error"
            distances = [
                (getattr(stats, name) - getattr(truth, name))
                / math.hypot(getattr(stats, error), getattr(truth, error))
                for stats in runs
            ]
            tally += [abs(distance) <= 2 for distance in distances]
            print(f" {name} {np.mean(distances):+.2f} +/- {np.std(distances):.2f} errors", end=";")
        print()
    print({name: f"{np.mean(tally):.1%} within two errors" for name, tally in covered.items()})


def latency():
    repeats = "MKWVTFISLLFLFSSAYS" * 9, "MKWVTFLLLLFISGSAFS" * 9  # so biased that it is shuffled
    ordinary = tuple(text[:162] for _, text in uniprot("QUERY") if len(text) > 162)[:2]
    for label, pair in (("ordinary", ordinary), ("biased", repeats)):
        align = (
            "from Bio.Align import PairwiseAligner;"
            "aligner = PairwiseAligner(scoring='blastp', mode='local');"
            f"found = aligner.align{pair}[0]"
        )
        annotate = f"{align}; import alnsig; alnsig.annotate(found, aligner)"
        commands = [[sys.executable, "-c", code] for code in (align, annotate)]
        plain, ours = median_seconds(commands, 15)
        print(f"{label} pair: align {plain:.3f} s, and annotate {ours:.3f} s, {ours / plain:.2f}x")
    stats, rng = alnsig.calibrate(ScoringSystem.from_matrix("BLOSUM62")), np.random.default_rng(0)
    scores, lengths = rng.uniform(20, 300, 10**6), rng.integers(50, 2000, 10**6)
    for label, n in (("one length", 400), ("a length each", lengths)):
        seconds = statistics.median(timed(stats.evalue, scores, 300, n)[1] for _ in range(5))
        print(f"a million E-values, {label}: {seconds:.3f} s")


def scan():
    alnsig.scan("PAM30", [9], [1], cache=False)
    _, seconds = timed(alnsig.scan, "BLOSUM62", cache=False)
    print(f"default scan of BLOSUM62, uncached: {seconds:.1f} s")


if __name__ == "__main__":
    run_sections(against_alp, against_blast, error_coverage, latency, scan)
