"""Judging a search's E-values on SCOP40, where structure says which domains are related."""

import gzip
import os
import random
import zlib
from pathlib import Path

from Bio.SeqIO.FastaIO import SimpleFastaParser
from common import ROOT, require

DATA = Path(os.environ.get("ALNSIG_DATA", ROOT / "benchmarks" / "data"))
THRESHOLDS = (10, 1, 0.1, 0.01)
# Folds that SCOP keeps apart although they are probably related: neither true nor false.
KIN = (
    {"c.2", "c.3", "c.4", "c.5", "c.27", "c.28", "c.30", "c.31", "c.66"},
    {"b.66", "b.67", "b.68", "b.69", "b.70"},
)


def data_set(name):
    path = DATA / f"{name}.fa.gz"
    require(path)
    with gzip.open(path, "rt") as stream:
        return [(title.split()[0], letters) for title, letters in SimpleFastaParser(stream)]


def families():
    """The aligned rows of each, under a name such as /a.1.1.2."""
    rows = {}
    for name, row in data_set("scop40_families"):
        rows.setdefault(name[name.index("/") :], []).append(row)
    return list(rows.items())


def shuffled(records, seed):
    rng = random.Random(seed)
    return [(name, "".join(rng.sample(letters, len(letters)))) for name, letters in records]


def best_evalues(table):
    """The best E-value of each pair in BLAST's 12 columns, but for a record against itself."""
    best = {}
    for row in (line.split("\t") for line in table.splitlines()):
        if len(row) >= 12 and row[0] != row[1]:
            best[row[0], row[1]] = min(float(row[10]), best.get((row[0], row[1]), float("inf")))
    return best


def ratios(evalues, queries):
    """Chance hits per query, over the number that each threshold promises."""
    return {x: round(sum(e <= x for e in evalues) / queries / x, 2) for x in THRESHOLDS}


def level(name, depth):
    """Names end in /class.fold.superfamily.family."""
    return ".".join(name.split("/")[1].split(".")[:depth])


def half(domains, for_fitting):
    """Constants are fitted on one half of the superfamilies, and figures reported on the other."""
    return [d for d in domains if zlib.crc32(level(d[0], 3).encode()) % 2 != for_fitting]


def are_homologs(query, target):
    """A family's own members, which its profile was made from, do not count."""
    return level(query, 3) == level(target, 3) and not target.endswith(query)


def are_unrelated(query, target):
    folds = {level(query, 2), level(target, 2)}
    return len(folds) == 2 and not any(folds <= kin for kin in KIN)


def judge(table, queries):
    """The ratios for hits in other folds, and the homologs found at 0.1 such errors a query."""
    best = best_evalues(table)
    false = sorted(evalue for pair, evalue in best.items() if are_unrelated(*pair))
    cut = false[queries // 10] if len(false) > queries // 10 else float("inf")
    found = sum(e < cut and are_homologs(*pair) for pair, e in best.items())
    return ratios(false, queries), found
