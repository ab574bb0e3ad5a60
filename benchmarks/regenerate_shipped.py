"""Regenerate the calibrations that ship with alnsig, with alnsig's own estimator.

python benchmarks/regenerate_shipped.py
"""

import json
import sys

import alnsig
from alnsig._files import write_atomically
from alnsig.estimation import cache
from alnsig.scoring.system import scoring_of
from alnsig.statistics import storage
from alnsig.statistics.calibration import law_of

PRECISION = 0.001
# For each extension cost, the range of opening costs. A gap of length k costs open + k * extend.
PROTEIN = {
    "BLOSUM45": {1: (16, 19), 2: (12, 16), 3: (10, 13)},
    "BLOSUM50": {1: (15, 19), 2: (10, 16), 3: (9, 13)},
    "BLOSUM62": {1: (9, 14), 2: (6, 12), 3: (8, 11), 4: (10, 10), 6: (0, 0), 7: (0, 0), 8: (0, 0)},
    # Biopython's BLOSUM80 is in third bits, so it needs dearer gaps than BLAST's.
    "BLOSUM80": {1: (14, 17), 2: (9, 16), 3: (10, 13)},
    "BLOSUM90": {1: (9, 11), 2: (6, 9)},
    "PAM30": {1: (8, 14), 2: (5, 14), 3: (13, 15)},
    "PAM70": {1: (9, 11), 2: (6, 11), 3: (12, 12)},
    "PAM250": {1: (17, 21), 2: (13, 17), 3: (11, 15)},
}
NUCLEOTIDE = {
    (1, -1): [(0, 2), (1, 2), (2, 2), (3, 2), (5, 2), (2, 1), (3, 1), (4, 1)],
    (1, -2): [(0, 2.5), (0, 2), (1, 2), (2, 2), (5, 2), (1, 1), (2, 1), (3, 1)],
    (1, -3): [(0, 2), (1, 2), (2, 2), (5, 2), (1, 1), (2, 1)],
    (1, -4): [(0, 2), (1, 2), (5, 2), (1, 1), (2, 1), (6, 1)],
    (2, -3): [(0, 4), (2, 4), (4, 4), (3, 3), (2, 2), (4, 2), (5, 2), (6, 2)],
    (2, -4): [(4, 2)],
    (4, -5): [(3, 5), (4, 5), (5, 5), (6, 5), (12, 8)],
    (5, -4): [(8, 6), (10, 6), (12, 4), (25, 10)],
}


def systems():
    for name, costs in PROTEIN.items():
        for extend, (least, most) in costs.items():
            for gap_open in range(least, most + 1):
                yield alnsig.ScoringSystem.from_matrix(name, gap_open, extend)
    for scores, costs in NUCLEOTIDE.items():
        for cost in costs:
            yield alnsig.ScoringSystem.from_match(*scores, *cost)


if __name__ == "__main__":
    with write_atomically(cache.SHIPPED) as stream:
        for system in systems():
            stats = alnsig.calibrate(system, method="sampling", precision=PRECISION, cache=False)
            print(repr(stats), file=sys.stderr)
            record = {"key": cache.content_key(scoring_of(system)), "of": str(system)}
            record |= storage.measurements(law_of(stats))
            short = json.loads(
                json.dumps(record), parse_float=lambda text: float(f"{float(text):.9g}")
            )
            stream.write(json.dumps(short) + "\n")
