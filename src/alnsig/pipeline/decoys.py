"""Searching with reversed queries, which have the queries' letters and repeats, and no homologs."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor

import numpy as np

from alnsig._work import side_by_side
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.first_pass import Queries, best_window_of_each_pair
from alnsig.pipeline.repeats import separate_alignments
from alnsig.pipeline.scanner import scan
from alnsig.pipeline.second_pass import Judged, align_and_judge
from alnsig.significance.check import DECOY_TARGETS, DecoyHits


def decoy_hits(
    batch: Batch, queries: list[int], threads: int, executor: Executor | None
) -> Iterator[DecoyHits]:
    """For each of these queries of the batch, its reverse's hits in a sample of the targets."""
    statistics, check = batch.plan.statistics, batch.plan.statistics.check
    assert check
    sample = batch.database.sample(DECOY_TARGETS)
    share = len(sample.lengths) / len(batch.database.lengths)
    each = statistics.space.query_readings
    readings = [query * each + at for query in queries for at in range(each)]
    backward = Queries(
        codes=[batch.queries.codes[at][::-1].copy() for at in readings],
        models=[batch.queries.models[at] for at in readings],
    )
    plan = batch.plan._replace(
        reported=-math.inf, counted=statistics.counted(share), most_alignments=1
    )
    decoys = Batch(plan, sample, backward)

    def judged(pairs: np.ndarray, threads: int) -> Judged:
        paths = None
        if decoys.is_seeded and len(pairs):
            pairs, paths = separate_alignments(decoys, pairs, pairs, np.ones_like, 1, threads)
        return align_and_judge(decoys, pairs, -math.inf, threads, paths)

    def hits_of(candidates: np.ndarray, threads: int) -> DecoyHits:
        pairs = best_window_of_each_pair(candidates)
        pairs = pairs.take(np.argsort(pairs["estimate"], kind="stable"))
        # Aligning can only take from an excess, so a decoy that has none is spared it.
        has_an_excess = check.decoy_excess(pairs["estimate"], share) > 0
        best = pairs[: check.constants.aligned_decoy_hits if has_an_excess else 0]
        aligned = judged(best, threads)
        if any(verdict.repeat_score > 0 for verdict in aligned.verdicts):
            # Simple repeats take the best ranks, so those say nothing of the hits behind them.
            aligned = judged(pairs, threads)
        return DecoyHits(pairs["estimate"], aligned.log_evalues, share)

    return side_by_side(hits_of, scan(decoys, threads, executor), threads, 1)
