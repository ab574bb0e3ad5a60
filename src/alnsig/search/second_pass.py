"""The second pass: alignments and final E-values, for just the hits that may be reported."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alnsig.engines.batches import align_each
from alnsig.search.first_pass import best_window_of_each_pair
from alnsig.search.scanner import Batch
from alnsig.search.settings import Settings
from alnsig.significance.check import Correction
from alnsig.significance.theory import Pair
from alnsig.significance.verdicts import Annotations, Verdict
from alnsig.statistics.composition import count_letters

_BATCH = 64


class Found(NamedTuple):
    """Fields are in the order that ranks hits, so that ties always break the same way."""

    log_evalue: float
    negative_score: int
    entry: int
    probe: int
    corners: list[list[int]]  # the target's, then the probe's
    log_theory_evalue: float
    notes: Annotations


class SecondPass:
    """For one query of a batch, whose candidates are `pairs`."""

    def __init__(
        self, batch: Batch, settings: Settings, pairs: np.ndarray, check: Correction, threads: int
    ) -> None:
        self._batch, self._theory, self._settings = batch, batch.plan.theory, settings
        self._candidates, self._correction = pairs, check
        self._threshold, self._threads = math.log(settings.evalue), threads

    def best_hits(self, accepts: Callable[[Found], bool]) -> list[Found]:
        """Pairs are taken from the lowest E-value that they could get, until none can displace."""
        most, per_record = self._settings.max_target_seqs, self._batch.database.entries_per_record
        waiting = best_window_of_each_pair(self._candidates)
        bounds = self._lowest(waiting)
        order = np.argsort(bounds, kind="stable")[: int((bounds <= self._threshold).sum())]
        waiting, bounds, size = waiting[order], bounds[order], min(_BATCH, most)
        hits, best = list[Found](), dict[int, Found]()
        for done in range(size, len(waiting) + size, size):
            for hit in filter(accepts, self._hits(waiting[done - size : done])):
                hits.append(hit)
                best[hit.entry // per_record] = min(hit, best.get(hit.entry // per_record, hit))
            if len(best) >= most:
                best = {hit.entry // per_record: hit for hit in sorted(best.values())[:most]}
                if (bounds[done : done + 1] > max(best.values()).log_evalue + 1e-9).all():
                    # A target that is kept is shown on its other strands and frames too.
                    rest = waiting[done:]
                    rest = rest[np.isin(rest["entry"] // per_record, list(best))]
                    hits += filter(accepts, self._hits(rest))
                    break
        return sorted(hit for hit in hits if hit.entry // per_record in best)

    def _lowest(self, found: np.ndarray) -> np.ndarray:
        return self._theory.corrected(self._correction, found["lowest"])

    def _may_pass(self, found: np.ndarray) -> np.ndarray:
        return self._lowest(found) <= self._threshold

    def _hits(self, pairs: np.ndarray) -> list[Found]:
        if not len(pairs):
            return []
        batch, threads, most = self._batch, self._threads, self._settings.most_alignments
        paths = None
        if most != 1 and batch.plan.engine.has_separate_alignments:
            from alnsig.search.repeats import separate_alignments

            windows = self._candidates
            pairs, paths = separate_alignments(batch, windows, pairs, self._may_pass, most, threads)
        return self._passing(pairs, *judged(batch, pairs, batch.plan.reported, threads, paths))

    def _passing(
        self, found: np.ndarray, pairs: list[Pair], verdicts: list[Verdict], before: np.ndarray
    ) -> list[Found]:
        theory, hits = self._theory, []
        after, strands = theory.corrected(self._correction, before), theory.weighting.comparisons
        for at in np.flatnonzero(after <= self._threshold).tolist():
            probe, entry, offset, _, level, *_ = found[at].tolist()
            (in_window, in_query), shift = pairs[at].corners, float(after[at] - before[at])
            verdict = verdicts[at]._replace(log_expected=verdicts[at].log_expected + shift)
            notes = verdict.annotations(float(found["log_pairs"][at]) - math.log(strands), strands)
            notes["theory evalue"] = math.exp(before[at])
            corners = [[offset + place for place in in_window], list(in_query)]
            rank = notes["log evalue"], -level, entry, probe
            if in_query:
                hits.append(Found(*rank, corners, float(before[at]), notes))
        return hits


def judged(
    batch: Batch, found: np.ndarray, of_interest: float, threads: int, paths: list | None = None
) -> tuple[list[Pair], list[Verdict], np.ndarray]:
    """Candidates as aligned pairs, with the theory's verdicts and the logs of its E-values."""
    (plan, database, probes), theory = batch, batch.plan.theory
    pairs, of_pair = [], found["probe"].tolist()
    entries, levels = found["entry"].tolist(), found["score"].tolist()
    spans = found[["entry", "offset", "length"]].tolist()
    windows = [database.stretch(entry, start, start + length) for entry, start, length in spans]
    queries = [probes.codes[probe] for probe in of_pair]
    paths = paths or align_each(plan.engine, queries, windows, levels, threads)
    for at, wanted in enumerate((of_interest - found["log_pairs"]).tolist()):
        window, score, unseen = windows[at], theory.system.in_user_units(levels[at]), None
        if len(window) < database.lengths[entries[at]]:
            whole = database.counts_of_long_entry(entries[at])
            unseen = np.array([whole - count_letters(window, len(whole)), 0 * whole])
        pairs.append(Pair(window, queries[at], paths[at][::-1], score, unseen, wanted))
    verdicts = theory.judge(pairs, [probes.models[probe] for probe in of_pair]) if pairs else []
    return pairs, verdicts, np.array([v.log_expected for v in verdicts]) + found["log_pairs"]


def decoy_evalues(
    decoys: Batch, share: float, found: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """A decoy's sorted estimates and, if they are too good, the final E-values of the first few."""
    pairs, theory = best_window_of_each_pair(found), decoys.plan.theory
    pairs = pairs.take(np.argsort(pairs["estimate"], kind="stable"))
    best = pairs[: theory.aligned_decoy_hits]
    if len(best) and theory.decoy_excess(pairs["estimate"], share):
        return pairs["estimate"], judged(decoys, best, -math.inf, threads)[2]
    return pairs["estimate"], np.empty(0)
