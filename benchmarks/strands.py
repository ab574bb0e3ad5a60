"""Chance hits of random bisulfite reads in an unrelated genome, over what their E-values promise.

python benchmarks/strands.py [READS]
"""

import random
import sys
from pathlib import Path

import alnsig

MATRIX = Path(__file__).resolve().parent.parent / "tests" / "faults" / "bisulfite.mat"
CONVERTED = 0.95  # the share of a read's Cs that are read as T
READ_LETTERS, RECORD_LETTERS, RECORDS = 100, 1000, 50
THRESHOLDS = 1, 0.1, 0.01


def main(count: int) -> None:
    rng = random.Random(0)
    of_reads = {"A": 1, "C": 1 - CONVERTED, "G": 1, "T": 1 + CONVERTED}
    reads = [
        "".join(rng.choices("ACGT", list(of_reads.values()), k=READ_LETTERS)) for _ in range(count)
    ]
    genome = ["".join(rng.choices("ACGT", k=RECORD_LETTERS)) for _ in range(RECORDS)]
    system = alnsig.ScoringSystem.from_matrix(MATRIX)
    print("background", "strand", *(f"E <= {threshold}" for threshold in THRESHOLDS), sep="\t")
    for name, background in (("default", None), ("the reads' own", ("uniform", of_reads))):
        hits = alnsig.to_dataframe(
            alnsig.search(reads, genome, system, background, evalue=1, max_hsps=0, threads=1)
        )
        for strand, own in hits.groupby("sstrand"):
            found = [(own["evalue"] <= threshold).sum() for threshold in THRESHOLDS]
            cells = (f"{n} of {t * count / 2:g}" for n, t in zip(found, THRESHOLDS, strict=True))
            print(name, strand, *cells, sep="\t")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 2000)
