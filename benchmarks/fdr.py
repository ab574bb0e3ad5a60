"""The share of false hits that --fdr lets through: with planted homologs, and on SCOP40.

The false discovery rate is the mean of that share over runs, so each figure has many runs behind
it, or an error from resampling the queries.
"""

import warnings

import numpy as np
import scop
from common import run_sections

import alnsig

RATES = 0.1, 0.01
RUNS = 40
QUERIES, PLANTED, TARGETS = 200, 100, 400  # in a run
SHORTEST, LONGEST = 80, 250
AMINO_ACIDS_IN_1000 = 78, 51, 45, 54, 19, 43, 63, 74, 22, 51, 90, 57, 22, 39, 52, 71, 58, 13, 32, 64
KINDS = {  # the letters, their shares, and the range of the homologs' identity
    "protein": ("ARNDCQEGHILKMFPSTWYV", AMINO_ACIDS_IN_1000, (0.15, 0.45)),
    "nucleotide": ("ACGT", [1, 1, 1, 1], (0.45, 0.75)),
}  # fmt: skip
SCOP_QUERIES = 500
RESAMPLES = 1000


def planted_run(kind, seed):
    """The q-value of each hit, and whether it is false. Query i descends from target i."""
    alphabet, counts, identities = KINDS[kind]
    rng = np.random.default_rng(seed)

    def letters(length):
        return rng.choice(list(alphabet), length, p=np.divide(counts, sum(counts)))

    def descendant(target):
        is_kept = rng.random(len(target)) < rng.uniform(*identities)
        return np.where(is_kept, target, letters(len(target)))

    targets = list(map(letters, rng.integers(SHORTEST, LONGEST, TARGETS)))
    queries = list(map(descendant, targets[:PLANTED]))
    queries += map(letters, rng.integers(SHORTEST, LONGEST, QUERIES - PLANTED))
    sides = [
        {str(at): "".join(each) for at, each in enumerate(side)} for side in (queries, targets)
    ]
    hits = list(alnsig.search(*sides, evalue=1, fdr=max(RATES), threads=1))
    is_false = [hit.query.id != hit.target.id or int(hit.query.id) >= PLANTED for hit in hits]
    return np.array([hit.annotations["qvalue"] for hit in hits]), np.array(is_false)


def planted():
    for kind in KINDS:
        runs = [planted_run(kind, seed) for seed in range(RUNS)]
        for rate in RATES:
            passed = [is_false[qvalues <= rate] for qvalues, is_false in runs]
            shares = [each.sum() / max(len(each), 1) for each in passed]
            error = np.std(shares, ddof=1) / np.sqrt(RUNS)
            hits = sum(map(len, passed))
            print(f"{kind}, --fdr {rate}: {np.mean(shares):.4f} +- {error:.4f} of {hits} hits")


def on_scop(iterations):
    """The queries are left out of the database, since their own records would be easy hits.

    A hit in another fold is false. One in another superfamily of the same fold is unknown, and
    the share is given with those as true and as false.
    """
    domains = scop.data_set("scop40")
    held_out = scop.half(domains, for_fitting=False)
    queries = dict(held_out[:: len(held_out) // SCOP_QUERIES])
    database = {name: letters for name, letters in domains if name not in queries}
    found = alnsig.search(queries, database, fdr=max(RATES), iterations=iterations, threads=1)
    counts = {rate: [] for rate in RATES}
    for result in found.by_query():
        for rate in RATES:
            pairs = [
                (result.query.id, hit.target.id)
                for hit in result
                if hit.annotations["qvalue"] <= rate
            ]
            false = sum(scop.are_unrelated(*pair) for pair in pairs)
            true = sum(scop.are_homologs(*pair) for pair in pairs)
            counts[rate].append((false, true, len(pairs)))
    rng = np.random.default_rng(0)
    for rate in RATES:
        false, true, hits = np.sum(counts[rate], axis=0)
        resampled = rng.choice(counts[rate], (RESAMPLES, len(queries))).sum(axis=1)
        error = np.std(resampled[:, 0] / resampled[:, 2])
        print(
            f"{len(queries)} queries, --fdr {rate}: {false / hits:.4f} +- {error:.4f} of {hits} "
            f"hits are in other folds, and {1 - true / hits:.4f} in other superfamilies",
            flush=True,
        )


def scop40():
    on_scop(iterations=1)


def scop40_iterated():
    on_scop(iterations=3)


if __name__ == "__main__":
    warnings.simplefilter("ignore", alnsig.AlnsigWarning)
    run_sections(planted, scop40, scop40_iterated)
