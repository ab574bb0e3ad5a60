"""A whole search. `Search.run` has its stages, in order."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from typing import NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig._work import ordered_map, report_progress
from alnsig.engines.engine import Engine
from alnsig.engines.long_pairs import LONG, refuse_if_untraceable
from alnsig.formats.hit import Hit, Result
from alnsig.formats.sequences import Record
from alnsig.scoring.paths import with_free_ends
from alnsig.scoring.translation import GeneticCode
from alnsig.search.first_pass import Plan, Probes, best_window_of_each_pair
from alnsig.search.scanner import Scanner
from alnsig.search.second_pass import Found, SecondPass, decoy_evalues
from alnsig.search.settings import Settings
from alnsig.search.store import Store
from alnsig.significance.check import DECOY_TARGETS, Correction
from alnsig.significance.databases import DatabaseTheory

_BATCH_PAIRS, _BATCH_QUERIES = 5_000_000, 512  # whose candidates are held at once
_BRIEF_CELLS = 2e8  # parasail has finished so few before the lanes are loaded
_NAMED_QUERIES = 3


class Inputs(NamedTuple):
    theory: DatabaseTheory
    strands: str  # of each query's entries
    queries: Store
    database: Store
    frames: tuple[tuple[int, ...], tuple[int, ...]]  # of a target, and of a query; 0 is none
    codes: tuple[GeneticCode | None, GeneticCode | None]


class Search:
    def __init__(self, inputs: Inputs, settings: Settings, executor: Executor | None) -> None:
        self._inputs, self._settings, self._executor = inputs, settings, executor
        theory, _, queries, database, *_ = inputs
        system = self.system = theory.theory.system
        engine = Engine(system.matrix, system.gaps, settings.engine, system.ends).transposed()
        for query in np.flatnonzero(queries.lengths >= LONG).tolist():
            for target in np.flatnonzero(database.lengths >= LONG).tolist():
                refuse_if_untraceable(engine, queries.entry(query), database.entry(target))
        brief = int(queries.offsets[-1]) * int(database.offsets[-1]) < _BRIEF_CELLS
        singly = engine.name == "parasail" or (brief and bool(engine.parasail))
        reported = math.log(settings.evalue) - theory.least_shift
        self._plan = Plan(engine, theory, singly, reported, theory.counted_up_to())
        self._scanner = Scanner(database, settings.threads, executor)
        self._decoy_scanner: Scanner | None = None
        self._queries_done = 0.0

    def run(self) -> Iterator[Result]:
        """Each query with its hits."""
        plan, settings, (theory, _, queries, database, *_) = (
            self._plan,
            self._settings,
            self._inputs,
        )
        per_query, overruled = queries.entries_per_record, list[str]()
        size = min(max(_BATCH_PAIRS // (per_query * len(database.lengths)), 16), _BATCH_QUERIES)
        for start in range(0, len(queries.records), size):
            batch = [
                queries.records[at] for at in range(start, min(start + size, len(queries.records)))
            ]
            codes = [queries.entry(start * per_query + at) for at in range(len(batch) * per_query)]
            probes = Probes(0, codes, theory.models(codes, settings.threads))

            # 1. Score every pair, and keep those that the theory does not rule out.
            candidates = self._scanner.scan(plan, probes, partial(self._advance, len(batch)))

            # 2. Check the theory against each query's scores.
            corrections = self._corrections(probes, candidates)
            overruled += (
                query.name
                for query, correction, pairs in zip(batch, corrections, candidates, strict=True)
                if theory.changes_a_conclusion(correction, pairs)
            )
            if overruled and start + size >= len(queries.records):
                _warn_of(overruled, database.records.name)

            # 3. Align the best pairs, and give them their final E-values.
            passes = (
                SecondPass(
                    plan,
                    database,
                    probes,
                    settings,
                    pairs,
                    correction,
                    partial(self._accepts, query),
                )
                for query, pairs, correction in zip(batch, candidates, corrections, strict=True)
            )
            for query, found in zip(
                batch, ordered_map(SecondPass.best_hits, passes, settings.threads), strict=True
            ):
                yield query, self._hits(query, found)

    def _advance(self, queries: int, share: float) -> None:
        self._queries_done += queries * share
        report_progress("Searching", self._queries_done / len(self._inputs.queries.records))

    def _corrections(self, probes: Probes, candidates: list[np.ndarray]) -> list[Correction]:
        theory, _, queries, database, *_ = self._inputs
        if not theory.checked:
            return [Correction()] * len(candidates)
        corrections = [theory.fit(best_window_of_each_pair(found)) for found in candidates]
        if doubtful := [
            at for at, correction in enumerate(corrections) if correction.needs_a_decoy
        ]:
            sample, per_query = database.sample(DECOY_TARGETS), queries.entries_per_record
            if not self._decoy_scanner:
                own = Scanner(sample, self._settings.threads, self._executor)
                self._decoy_scanner = self._scanner if sample is database else own
            # A reversed query has the same letters and repeats, and no homologs.
            rows = [query * per_query + at for query in doubtful for at in range(per_query)]
            decoys = Probes(
                0,
                [probes.codes[at][::-1].copy() for at in rows],
                [probes.models[at] for at in rows],
            )
            share = len(sample.lengths) / len(database.lengths)
            plan = self._plan._replace(reported=-math.inf, counted=theory.counted_up_to(share))
            evalues_of = partial(decoy_evalues, plan, sample, decoys, share)
            found = ordered_map(
                evalues_of, self._decoy_scanner.scan(plan, decoys), self._settings.threads
            )
            for at, evalues in zip(doubtful, found, strict=True):
                corrections[at] = theory.limited(corrections[at], *evalues, share)
        return corrections

    def _accepts(self, query: Record, found: Found) -> bool:
        return not any(self._settings.filters) or self._settings.accepts(
            self._hits(query, [found])[0]
        )

    def _hits(self, query: Record, found: list[Found]) -> list[Hit]:
        theory, strands, _, database, (in_targets, in_queries), codes = self._inputs
        numbers = [hit.entry // database.entries_per_record for hit in found]
        targets, hits = {number: database.records[number] for number in set(numbers)}, []
        for number, hit in zip(numbers, found, strict=True):
            in_target, in_query = hit.corners
            if self.system.ends:
                in_target, in_query = with_free_ends(hit.corners, len(targets[number].letters))
            if strands[hit.probe % len(strands)] == "-":
                in_query = [len(query.letters) - at for at in in_query]
            frames = (
                in_targets[hit.entry % len(in_targets)],
                in_queries[hit.probe % len(in_queries)],
            )
            score = self.system.in_user_units(-hit.negative_score)
            shown = [in_target, in_query], score, hit.notes, theory.theory.encoder, frames, codes
            hits.append(Hit(targets[number], query, *shown, hit.log_theory_evalue))
        return hits


def _warn_of(queries: list[str], database: str) -> None:
    more = f" and {len(queries) - _NAMED_QUERIES} more" * (len(queries) > _NAMED_QUERIES)
    warn(
        f"for {len(queries)} {'query' if len(queries) == 1 else 'queries'} "
        f"({', '.join(queries[:_NAMED_QUERIES])}{more}), the sequences in {database} are far from "
        "random: even a reversed query finds many hits. Some hits that the theory calls "
        "significant were therefore given E-values above 0.05. The column theory_evalue has the "
        "theory's, and masking repeats may help"
    )
