"""Annotations for single pairs: from a calibration or, in the linear phase, from simulation."""

import math
from typing import Any

import numpy as np

from alnsig._errors import LinearPhaseError
from alnsig.estimation.calibrate import law_for
from alnsig.estimation.tails.exact import exact_pvalue
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring
from alnsig.significance.annotations import from_islands
from alnsig.statistics.composition import (
    PairStatistics,
    Shrinker,
    side_of,
    warn_if_foreign,
)
from alnsig.statistics.gumbel import GumbelLaw


class PairJudge:
    """Judges scores of one scoring system. `linear_phase` says why it has no law."""

    def __init__(
        self,
        system: Scoring,
        law: GumbelLaw | None,
        composition: bool,
        seed: int,
        cache: bool,
        threads: int | None = None,
    ) -> None:
        self.encoder, self._composition = Encoder(system), composition
        self.system = self._null_system = self.encoder.system
        self._seed, self._threads = seed, threads
        self._statistics: PairStatistics | None = None
        self.linear_phase: str | None = None
        try:
            law = law_for(system, law, seed=seed, cache=cache, threads=threads)
            self._statistics = PairStatistics(law, self.system, composition)
            self._null_system = self.system.with_background(law.scoring.background)
        except LinearPhaseError as error:
            self.linear_phase = (
                f"{error} P-values are simulated instead, and there is no bit score."
            )

    def of_lengths(
        self, pairs: list[tuple[float, int, int]], db_size: float, strands: int = 1
    ) -> list[dict[str, Any]]:
        """For pairs of which only the score and the two lengths are known."""
        if self._statistics is None:
            return [self._simulated(self.system, *pair, db_size, strands) for pair in pairs]
        scores, m, n = np.array(pairs, float).reshape(-1, 3).T
        logs = self._statistics.plain(scores, m, n) + math.log(strands)
        return [
            from_islands(self._statistics.law, score, log_expected, False, db_size)
            for score, log_expected in zip(scores, logs, strict=True)
        ]

    def of_sequences(
        self,
        score: float,
        first: np.ndarray,
        second: np.ndarray,
        coordinates: np.ndarray,
        db_size: float,
        strands: int = 1,
    ) -> dict[str, Any]:
        """For an alignment of two encoded sequences, both read forward."""
        letters = len(self.system.alphabet)
        sides = side_of(first, letters, coordinates[0]), side_of(second, letters, coordinates[1])
        if not self._composition:
            for at, side in enumerate(sides):
                warn_if_foreign(self._null_system, side.counts[0], at)
        if self._statistics is None:
            system = self.system
            if self._composition:
                wholes = (
                    Shrinker(system).whole(side.counts, at)[0] for at, side in enumerate(sides)
                )
                system = system.with_background(
                    [dict(zip(system.alphabet, whole, strict=True)) for whole in wholes]
                )
            return self._simulated(system, score, len(first), len(second), db_size, strands)
        (log_expected,), (biased,) = self._statistics.evaluate(np.array([score]), *sides)
        log_expected += math.log(strands)
        return from_islands(self._statistics.law, score, log_expected, biased, db_size)

    def _simulated(
        self, system: Scoring, score: float, m: int, n: int, db_size: float, strands: int
    ) -> dict[str, Any]:
        """With no separate islands, the E-value counts the sequences that score so well."""
        score = min(score, system.null.top_score * system.null.unit * min(m, n))
        found = exact_pvalue(system, score, m, n, seed=self._seed, threads=self._threads)
        if found.log_value == -math.inf:  # nothing was sampled in time, and zero would be false
            return {"evalue": math.nan, "log evalue": math.nan, "pvalue": math.nan}
        log_evalue = found.log_value + math.log(db_size * strands)
        pvalue = found.value * (2 - found.value if strands == 2 else 1)
        return {
            "evalue": math.exp(log_evalue),
            "log evalue": log_evalue,
            "pvalue": pvalue,
            "pvalue error": found.error * strands,
        }
