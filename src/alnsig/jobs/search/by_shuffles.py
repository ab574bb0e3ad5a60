"""A search whose scoring has no Gumbel law, so that each hit must be judged among shuffles.

That is too dear for every pair, so pairs are ranked by ever better z-scores. The first come from a
few shuffles of the query, scored against the whole database. The best pairs then get more shuffles,
and the best of those the full test, until it has failed many times in a row.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alnsig._work import ordered_map
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.estimation.tails.chance_scores import shuffles
from alnsig.jobs.search.first_pass import Probes, Task
from alnsig.jobs.search.scanner import Scanner, by_query
from alnsig.jobs.search.second_pass import Found
from alnsig.jobs.search.settings import Settings
from alnsig.jobs.search.store import Store
from alnsig.kernels.random import new_state
from alnsig.scoring.pair_codes import pair_codes
from alnsig.significance.annotations import Annotations, from_pvalue
from alnsig.significance.databases import Weighting
from alnsig.significance.learning import Stretch, stretch_of
from alnsig.significance.pairs import PairJudge
from alnsig.significance.shuffles import shuffled_tail

_SCREENED = np.dtype(
    [("probe", "i8"), ("entry", "i8"), ("score", "i8"), ("z", "f4"), ("decoy", "f4")]
)
_DECOYS = 3
_NEIGHBOURS = 101  # targets of similar length that share one estimate of the spread
_LEAST_RESCREENED, _RESCREENED_PER_HIT = 150, 15  # more miss fewer of the hits near the threshold
_SURE_Z = 3.5  # a pair with this first z-score is always screened again
_RESCREENING_SHUFFLES = 32
_FAILURES = 8


@dataclass(frozen=True)
class ScreeningPlan:
    engine: Engine
    seed: int


def screen(task: Task) -> np.ndarray:
    """Each pair's score and rough z-score, and that of one shuffle of the query."""
    plan, block, probes = task
    targets, found = (
        block.targets(plan.engine, plan.engine.name == "parasail"),
        [np.empty(0, _SCREENED)],
    )
    for probe, codes in enumerate(probes.codes, probes.first):
        if not len(codes):
            continue
        own, *decoys = targets.scores([codes, *shuffles(codes, _DECOYS, new_state(plan.seed))])
        window = np.ones(min(_NEIGHBOURS, len(own)))
        sums = (
            np.convolve(x, window, "same")
            for x in (np.var(decoys, axis=0, ddof=1), np.ones(len(own)))
        )
        spread, mean = np.sqrt(np.divide(*sums) + 0.1), np.mean(decoys[1:], axis=0)
        rows = np.empty(len(own), _SCREENED)
        rows["probe"], rows["entry"], rows["score"] = probe, block.windows["entry"], own
        rows["z"], rows["decoy"] = (own - mean) / spread, (decoys[0] - mean) / spread
        found.append(rows)
    return np.concatenate(found)


class ShuffleSearch:
    def __init__(
        self,
        judge: PairJudge,
        engine: Engine,
        weighting: Weighting,
        database: Store,
        scanner: Scanner,
        settings: Settings,
    ) -> None:
        self._judge, self._engine, self._weighting = judge, engine, weighting
        self._database, self._scanner, self._settings = database, scanner, settings
        self._turned = engine.transposed()

    def hits(self, first_probe: int, codes: list[np.ndarray]) -> Iterator[list[Found]]:
        """For each query of a batch, whose strands or frames are `codes`."""
        probes, per_query = (
            Probes(first_probe, codes, np.empty(0), np.empty(0)),
            self._weighting.comparisons,
        )
        plan = ScreeningPlan(self._engine, self._settings.seed)
        found = [np.empty(0, _SCREENED), *self._scanner.scan(screen, plan, probes, None)]
        groups = by_query(found, first_probe, per_query, len(codes) // per_query)
        return ordered_map(
            lambda pairs: self._best_hits(probes, pairs), groups, self._settings.threads
        )

    def _best_hits(self, probes: Probes, pairs: np.ndarray) -> list[Found]:
        settings, stretch = self._settings, Stretch()
        if settings.statistics == "auto" and settings.composition:
            stretch = stretch_of(
                pairs["z"], pairs["decoy"], 1 / (_DECOYS - 1), not self._engine.ends
            )
        wanted = min(_RESCREENED_PER_HIT * settings.evalue / self._weighting.scale, len(pairs))
        count = max(int(wanted), _LEAST_RESCREENED) + int((pairs["z"] > _SURE_Z).sum())
        pairs = pairs[np.lexsort((pairs["entry"], -pairs["z"]))[:count]]
        hits: list[Found] = []
        failures, per_record = 0, self._database.entries_per_record
        for at in np.argsort(-self._z_scores(probes, pairs), kind="stable").tolist():
            probe, entry, score, *_ = pairs[at].tolist()
            query, target = probes.codes[probe - probes.first], self._database.entry(entry)
            notes = self._annotations(score, target, query, stretch)
            if notes["evalue"] <= settings.evalue:
                hits.append(Found(notes["log evalue"], -score, entry, probe, [], notes))
            failures = 0 if notes["evalue"] <= settings.evalue else failures + 1
            if failures == _FAILURES or len(hits) > 3 * settings.max_target_seqs + 5 * _FAILURES:
                break
        hits.sort(key=lambda hit: hit[:4])
        kept = set(
            list(dict.fromkeys(hit.entry // per_record for hit in hits))[: settings.max_target_seqs]
        )
        traced = (self._traced(probes, hit) for hit in hits if hit.entry // per_record in kept)
        return [hit for hit in traced if hit.corners[0]]

    def _z_scores(self, probes: Probes, pairs: np.ndarray) -> np.ndarray:
        z_scores = np.zeros(len(pairs))
        for probe in set(pairs["probe"].tolist()) if len(pairs) > 2 * _FAILURES else ():
            chosen = np.flatnonzero(pairs["probe"] == probe)
            query = probes.codes[probe - probes.first]
            decoys = shuffles(query, _RESCREENING_SHUFFLES, new_state(self._settings.seed + 1))
            lengths = np.full(len(decoys), len(query))
            lanes = Targets(
                self._turned, decoys.ravel(), np.cumsum(lengths) - lengths, lengths, False
            )
            scores = lanes.scores(list(map(self._database.entry, pairs["entry"][chosen].tolist())))
            spreads = np.sqrt(scores.var(axis=1) + 0.1)
            z_scores[chosen] = (pairs["score"][chosen] - scores.mean(axis=1)) / spreads
        return z_scores if z_scores.any() else pairs["z"]

    def _annotations(
        self, level: int, target: np.ndarray, query: np.ndarray, stretch: Stretch
    ) -> Annotations:
        judge, strands = self._judge, self._weighting.comparisons
        db_size = math.exp(self._weighting.log_chances(len(target))) / strands
        if not judge.composition:
            pair = judge.system.in_user_units(level), len(target), len(query)
            return judge.of_lengths([pair], [db_size], strands)[0]
        tail = shuffled_tail(pair_codes(judge.system, target, query), judge.seed)
        log_pvalue = tail.log_pvalue(level)
        if stretch != Stretch():
            fair = tail.mean + tail.spread * (tail.z_score(level) - stretch.shift) / stretch.scale
            log_pvalue = max(log_pvalue, tail.log_pvalue(min(fair, level), between_steps=True))
        notes = from_pvalue(log_pvalue, tail.relative_error(level), db_size, strands)
        return notes | {"z score": tail.z_score(level)}

    def _traced(self, probes: Probes, hit: Found) -> Found:
        query, target = probes.codes[hit.probe - probes.first], self._database.entry(hit.entry)
        return hit._replace(
            corners=self._engine.align(query, target, -hit.negative_score)[1][::-1].tolist()
        )
