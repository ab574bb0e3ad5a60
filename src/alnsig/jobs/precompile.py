"""Compiling every kernel ahead of its first use, by running a small job of each kind."""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig.engines.banded import align_in_band
from alnsig.engines.engine import Engine
from alnsig.engines.lanes import Lanes
from alnsig.estimation.tails.exact import exact_pvalue
from alnsig.formats.msa import Msa
from alnsig.jobs.annotate import annotate
from alnsig.jobs.calibrate import calibrate
from alnsig.jobs.profile import Profile
from alnsig.jobs.row_evalues import nearest_rows, row_evalues
from alnsig.jobs.search import search
from alnsig.scoring.system import ScoringSystem, scoring_of
from alnsig.significance.null import NullOptions
from alnsig.significance.space import SearchSpace

_DNA = ScoringSystem.from_match()
_TEXT = "".join(np.random.default_rng(0).choice(list("ACGT"), 300))


def _engines() -> None:
    system, codes = scoring_of(_DNA), np.zeros(8, np.uint8)
    engine = Engine(system.matrix, system.gaps, "numba")
    engine.align(codes, codes)
    align_in_band(codes, codes, engine.matrix, engine.gaps, (0, 0))
    for dtype in (np.int8, np.int16, np.int32, np.int64):
        packed = Lanes(codes, np.array([0]), np.array([8]), dtype)
        if dtype is not np.int64:
            packed.local_scores([codes], system.matrix, system.gaps)
        if dtype is np.int8:
            packed.gapless_scores([codes], system.matrix)
            packed.local_bounds([codes], system.matrix, system.gaps)
        else:
            packed.scores([codes], system.matrix, engine.costs(8, 8))
            packed.prefix_scores(codes[None], system.matrix, engine.costs(8, 8), np.array([8]))


def _searching() -> None:
    list(search([_TEXT[:20]], [_TEXT[at:] for at in range(20)], _DNA, engine="numba"))
    list(search([_TEXT[:20]], [_TEXT], _DNA, max_hsps=0))
    list(search([_TEXT], [_TEXT[:100] + _TEXT[50:]], _DNA, max_hsps=0, fast=True))
    list(search([_TEXT[:20]], [_TEXT], PairwiseAligner(scoring="blastn")))
    list(search(Profile.from_alignment([_TEXT[:20]]), [_TEXT], max_hsps=0))
    row_evalues([_TEXT] * 3, _DNA)
    for aligner in (_DNA.to_aligner(), PairwiseAligner()):
        annotate([aligner.align(_TEXT[:20], _TEXT)[0]] * 20, aligner)


def _nearest_rows() -> None:
    count = 40  # more rows than are judged pair by pair
    rows = [_TEXT[at : at + 100] for at in range(count)]
    nearest_rows(
        Msa([str(at) for at in range(count)], rows), _DNA, NullOptions(), SearchSpace.of_pairs(1)
    )


def _null_sample() -> None:
    letters = np.random.default_rng(1).choice(list("ACGT"), (200, 30))
    sample = ["".join(row) for row in letters]
    list(search(sample[:1], sample, _DNA, null=sample))


def _calibrating() -> None:
    calibrate(_DNA, precision=0.1, cache=False)
    calibrate(ScoringSystem.from_match(1, -4, 0, 2), None, "eigenvalue", 0.1, cache=False)
    calibrate(ScoringSystem.from_match(1, -3, 2, 2), None, "eigenvalue", 0.1, cache=False)


def _exact_pvalues() -> None:
    for aligner, score in ((_DNA, 30), (PairwiseAligner(mismatch_score=-1, gap_score=-1), 14)):
        exact_pvalue(aligner, score, 16, 16, precision=0.5, time_limit=math.inf)


def compile_everything() -> Iterator[str]:
    """Names each kind of job before its kernels are compiled."""
    jobs: dict[str, Callable[[], None]] = {
        "alignment": _engines,
        "searching and annotating": _searching,
        "multiple alignments": _nearest_rows,
        "null samples": _null_sample,
        "calibration": _calibrating,
        "exact p-values": _exact_pvalues,
    }
    for name, job in jobs.items():
        yield name
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            job()
