"""Annotations for single pairs: by the Gumbel law if the scoring has one, or else by simulation."""

import math
from collections.abc import Sequence

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig.estimation.calibrate import law_for
from alnsig.estimation.tails.exact import checked_level, exact_tail
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.pair_codes import PairCodes, pair_codes
from alnsig.scoring.value import Scoring
from alnsig.significance.annotations import Annotations, from_islands, from_pvalue, from_tail
from alnsig.statistics.composition import PairStatistics, count_letters, warn_if_foreign
from alnsig.statistics.gapless_sums import GaplessSum
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.pair_kernels import (
    BIASED,
    FIRST_LENGTH,
    LAMBDA_KEPT,
    PLAIN,
    SECOND_LENGTH,
    SHIFT,
)

# A pair whose letters leave less than this share of lambda is near the linear phase, where the
# composition formula is far too cautious. It is shuffled, in windows so that repeats stay.
_LEAST_LAMBDA_KEPT, _REPEAT_WINDOW = 0.5, 20


def is_past_the_formula(verdict: list[float]) -> bool:
    """A peptide is too short to have a phase."""
    shorter = min(verdict[FIRST_LENGTH], verdict[SECOND_LENGTH])
    return verdict[LAMBDA_KEPT] < _LEAST_LAMBDA_KEPT and shorter >= 2 * _REPEAT_WINDOW


def law_if_any(
    system: Scoring, given: GumbelLaw | None, seed: int, cache: bool, threads: int | None
) -> tuple[GumbelLaw | None, str | None]:
    """The scoring's Gumbel law; or None, and for a local aligner the reason why it has none."""
    if system.ends and given:
        raise AlnsigError(f"a calibration is for local alignments, and these are {system.mode}")
    if system.ends or (system.null.top_score <= 0 and not given):
        return None, None
    try:
        return law_for(system, given, seed=seed, cache=cache, threads=threads), None
    except LinearPhaseError as error:
        reason = str(error).removesuffix(".")
        return None, f"{reason}. P-values are simulated instead, and there is no bit score."


class PairJudge:
    """Judges scores of one scoring system. `linear_phase` says why a local one has no `law`."""

    def __init__(
        self,
        system: Scoring,
        law: GumbelLaw | None,
        composition: bool,
        seed: int,
        cache: bool,
        threads: int | None = None,
        exact: bool = False,
    ) -> None:
        self.encoder, self.composition, self.exact = Encoder(system), composition, exact
        self.system = self.null_system = self.encoder.system
        self.seed, self._threads = seed, threads
        self.law, self.linear_phase = law_if_any(system, law, seed, cache, threads)
        if self.law:
            self.statistics = PairStatistics(self.law, self.system, composition)
            self.null_system = self.system.with_background(self.law.scoring.background)

    def of_lengths(
        self, pairs: Sequence[tuple[float, int, int]], db_sizes: Sequence[float], strands: int = 1
    ) -> list[Annotations]:
        """For pairs of which only the score and the two lengths are known."""
        if self.law is None:
            return [
                self._among_random_pairs(*pair, db_size, strands)
                for pair, db_size in zip(pairs, db_sizes, strict=True)
            ]
        scores, m, n = np.array(pairs, float).reshape(-1, 3).T
        logs = self.statistics.plain(scores, m, n) + math.log(strands)
        return [
            from_islands(self.law, score, log_expected, False, db_size)
            for score, log_expected, db_size in zip(scores, logs, db_sizes, strict=True)
        ]

    def of_sequences(
        self,
        score: float,
        first: np.ndarray,
        second: np.ndarray,
        coordinates: np.ndarray,
        db_size: float,
        strands: int = 1,
        unknown: tuple[int, int] = (0, 0),
    ) -> Annotations:
        """For an alignment of two encoded sequences, each with so many `unknown` letters more."""
        letters = len(self.system.alphabet)
        wholes = np.array([count_letters(codes, letters) for codes in (first, second)])
        if not self.composition:
            for side, counts in enumerate(wholes):
                warn_if_foreign(self.null_system, counts, side)
        for side, count in enumerate(unknown):
            if count:  # they are taken to be like the background
                shares = np.cumsum([0, *self.null_system.backgrounds[side]])
                wholes[side] += np.diff(np.round(count * shares)).astype(np.int64)
        if self.law is None and self.composition:
            return self.of_codes(score, pair_codes(self.system, first, second), db_size, strands)
        if self.law is None:
            notes = self._among_random_pairs(score, len(first), len(second), db_size, strands)
        else:
            ends = coordinates[:, [0, -1]] if coordinates.size else np.zeros((2, 2), int)
            parts = [
                count_letters(c[slice(*row)], letters)
                for c, row in zip((first, second), ends, strict=True)
            ]
            pair = np.array([score]), np.array([[0, 1]]), wholes, wholes, np.array([parts])
            (verdict,) = self.statistics.of_counts(*pair).tolist()
            if is_past_the_formula(verdict) and score > 0:
                verdict[SHIFT] = (
                    self._log_expected_by_shuffles(score, first, second) - verdict[PLAIN]
                )
                verdict[BIASED] = True
            notes = self.of_verdict(score, verdict, db_size, strands)
        if not self.exact:
            return notes
        system = self.null_system
        if self.composition:
            system = system.with_frequencies(
                *map(self.statistics.whole_frequencies, wholes, (0, 1))
            )
        return notes | self._exactly(system.null, score, len(first), len(second), db_size, strands)

    def _log_expected_by_shuffles(
        self, score: float, first: np.ndarray, second: np.ndarray
    ) -> float:
        from alnsig.significance.shuffles import shuffled_tail

        pair = pair_codes(self.system, first, second)
        level = checked_level(pair.model, score, len(first), len(second))
        log_pvalue = shuffled_tail(pair, self.seed, _REPEAT_WINDOW).log_pvalue(level)
        if log_pvalue < -20:
            return log_pvalue
        return math.log(-math.log1p(-min(math.exp(log_pvalue), 0.999)))

    def of_verdict(
        self, score: float, verdict: list[float], db_size: float, strands: int = 1
    ) -> Annotations:
        log_expected = verdict[PLAIN] + verdict[SHIFT] + math.log(strands)
        return from_islands(
            self.statistics.law, score, log_expected, bool(verdict[BIASED]), db_size
        )

    def of_codes(
        self, score: float, pair: PairCodes, db_size: float, strands: int = 1
    ) -> Annotations:
        """Among shuffles of the pair, for scoring that has no Gumbel law."""
        from alnsig.significance.shuffles import shuffled_tail

        m, n = len(pair.first), len(pair.second)
        level = checked_level(pair.model, score, m, n)
        notes = from_tail(shuffled_tail(pair, self.seed), level, db_size, strands)
        return (
            notes | self._exactly(pair.model, score, m, n, db_size, strands)
            if self.exact
            else notes
        )

    def _among_random_pairs(
        self, score: float, m: int, n: int, db_size: float, strands: int
    ) -> Annotations:
        from alnsig.estimation.tails.random_tail import random_tail

        tail = random_tail(self.system, m, n, self.seed)
        level = _reachable_level(self.system.null, score, m, n)
        notes = from_pvalue(tail.log_pvalue(level), tail.relative_error(level), db_size, strands)
        return notes | {"z score": tail.fitted.z_score(level)}

    def _exactly(
        self, model: NullModel, score: float, m: int, n: int, db_size: float, strands: int
    ) -> Annotations:
        level = _reachable_level(model, score, m, n)
        found = exact_tail(model, level, m, n, seed=self.seed, threads=self._threads)
        if found.log_value == -math.inf:  # nothing was sampled in time, and zero would be false
            return dict.fromkeys(("evalue", "log evalue", "pvalue", "pvalue error"), math.nan)
        relative_error = found.error / found.value if found.value else 0.0
        return from_pvalue(found.log_value, relative_error, db_size, strands)


def _reachable_level(model: NullModel, score: float, m: int, n: int) -> int:
    """Letters that the background lacks may score more than it can reach."""
    return min(checked_level(model, score, m, n), GaplessSum.of(model, m, n).highest)
