"""The second pass: alignments and final E-values, for just the hits that may be reported."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alnsig.engines.batches import align_each
from alnsig.search.first_pass import Plan, Probes, best_window_of_each_pair
from alnsig.search.settings import Settings
from alnsig.search.store import Entries, Store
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
    """For one query of a batch of `probes`."""

    def __init__(
        self,
        plan: Plan,
        database: Store,
        probes: Probes,
        settings: Settings,
        candidates: np.ndarray,
        correction: Correction,
        threads: int,
    ) -> None:
        self._plan, self._database, self._probes, self._settings = plan, database, probes, settings
        self._candidates, self._correction = candidates, correction
        self._threshold, self._threads = math.log(settings.evalue), threads

    def best_hits(self, accepts: Callable[[Found], bool]) -> list[Found]:
        """Pairs are taken from the lowest E-value that they could get, until none can displace."""
        most, per_record = self._settings.max_target_seqs, self._database.entries_per_record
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
        return self._plan.theory.corrected(self._correction, found["lowest"])

    def _may_pass(self, found: np.ndarray) -> np.ndarray:
        return self._lowest(found) <= self._threshold

    def _hits(self, pairs: np.ndarray) -> list[Found]:
        plan, probes, paths = self._plan, self._probes, None
        if (
            len(pairs)
            and self._settings.most_alignments != 1
            and plan.engine.has_separate_alignments
        ):
            from alnsig.search.repeats import separate_alignments

            pairs, paths = separate_alignments(
                plan, self._database, probes, self._candidates, pairs, self._may_pass,
                self._settings.most_alignments, self._threads,
            )  # fmt: skip
        if not len(pairs):
            return []
        return self._passing(
            pairs, *judged(plan, self._database, probes, pairs, plan.reported, paths, self._threads)
        )

    def _passing(
        self, found: np.ndarray, pairs: list[Pair], verdicts: list[Verdict], before: np.ndarray
    ) -> list[Found]:
        theory, hits = self._plan.theory, []
        after, strands = theory.corrected(self._correction, before), theory.weighting.comparisons
        for at in np.flatnonzero(after <= self._threshold).tolist():
            probe, entry, offset, _, level, *_ = found[at].tolist()
            (in_window, in_query), shift = pairs[at].corners, float(after[at] - before[at])
            verdict = verdicts[at]._replace(log_expected=verdicts[at].log_expected + shift)
            notes = verdict.annotations(float(found["log_pairs"][at]) - math.log(strands), strands)
            notes["theory evalue"] = math.exp(before[at])
            corners = [[offset + place for place in in_window], list(in_query)]
            if in_query:
                hits.append(
                    Found(
                        notes["log evalue"], -level, entry, probe, corners, float(before[at]), notes
                    )
                )
        return hits


def judged(
    plan: Plan,
    database: Entries,
    probes: Probes,
    found: np.ndarray,
    of_interest: float,
    paths: list | None = None,
    threads: int = 1,
) -> tuple[list[Pair], list[Verdict], np.ndarray]:
    """Candidates as aligned pairs, with the theory's verdicts and the logs of its E-values."""
    theory, rows, pairs = (
        plan.theory,
        found[["probe", "entry", "offset", "length", "score", "log_pairs"]].tolist(),
        [],
    )
    windows = [database.stretch(entry, at, at + length) for _, entry, at, length, *_ in rows]
    queries = [probes.codes[probe] for probe, *_ in rows]
    paths = paths or align_each(plan.engine, queries, windows, found["score"].tolist(), threads)
    for (_, entry, *_, level, log_pairs), window, query, path in zip(
        rows, windows, queries, paths, strict=True
    ):
        unseen = None
        if len(window) < database.lengths[entry]:
            rest = database.counts_of_long_entry(entry) - count_letters(
                window, len(theory.system.alphabet)
            )
            unseen = np.array([rest, 0 * rest])
        pairs.append(
            Pair(
                window,
                query,
                path[::-1],
                theory.system.in_user_units(level),
                unseen,
                of_interest - log_pairs,
            )
        )
    verdicts = plan.theory.judge(pairs, [probes.models[probe] for probe, *_ in rows])
    return pairs, verdicts, np.array([v.log_expected for v in verdicts]) + found["log_pairs"]


def decoy_evalues(
    plan: Plan, sample: Entries, decoys: Probes, share: float, found: np.ndarray, threads: int
) -> tuple[np.ndarray, np.ndarray]:
    """A decoy's sorted estimates and, if they are too good, the final E-values of the first few."""
    pairs = best_window_of_each_pair(found)
    pairs = pairs.take(np.argsort(pairs["estimate"], kind="stable"))
    best = pairs[: plan.theory.aligned_decoy_hits]
    if len(best) and plan.theory.decoy_excess(pairs["estimate"], share):
        return pairs["estimate"], judged(plan, sample, decoys, best, -math.inf, None, threads)[2]
    return pairs["estimate"], np.empty(0)
