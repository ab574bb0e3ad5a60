"""Stage 1: the E-value of a pair. `Theory.judge` gives it to every command, and picks the law.

| the scoring and the pair                | the law                                       |
| --------------------------------------- | --------------------------------------------- |
| local scoring with a lambda             | Gumbel's, for the pair's lengths and letters  |
| the same, but the letters halve lambda  | shuffles within windows, which keep repeats   |
| global scoring, or cheap gaps           | shuffles, or random pairs without composition |
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig.engines.lanes import has_gapless_pass
from alnsig.estimation.calibrate import law_for
from alnsig.estimation.tails.exact import checked_level, exact_tail
from alnsig.scoring.ambiguity import log_chance_without_gaps
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Gaps, NullModel
from alnsig.scoring.pair_codes import PairCodes, pair_codes
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.value import Scoring
from alnsig.significance.verdicts import Verdict, verdict_of_tail
from alnsig.statistics import pair_kernels as terms
from alnsig.statistics.composition import PairStatistics, count_letters, warn_if_foreign
from alnsig.statistics.gapless_sums import GaplessSum
from alnsig.statistics.growth import gapless_knot, log_prefactor
from alnsig.statistics.gumbel import GumbelLaw

_LEAST_LAMBDA_KEPT = 0.5  # below this, the composition formula can be 100 times off
_REPEAT_WINDOW, _LEAST_LENGTH, _FAR_NATS = 20, 40, 40
_LONGEST_SHUFFLED = 2000  # of a long target, or four times the other sequence if that is more


class Pair(NamedTuple):
    """An alignment of two encoded sequences, both read forward."""

    first: np.ndarray
    second: np.ndarray
    corners: Sequence[Sequence[int]]  # Biopython's coordinates
    score: float | None = None  # None is that of the columns' best run; it needs a Gumbel law
    unseen: np.ndarray | None = None  # for each sequence, the counts of its further letters
    of_interest: float = math.inf  # if `log_expected` is surely above this, a rough one will do

    def counts_of_first(self, letters: int) -> np.ndarray:
        return count_letters(self.first, letters) + (0 if self.unseen is None else self.unseen[0])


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


def gapless_law(system: Scoring) -> tuple[float, float, float] | None:
    """Lambda for each step of the scores, K and H; if a gapless pass can pick out proteins."""
    usable = system.molecule == "protein" and has_gapless_pass(system.matrix, system.gaps)
    if not usable or system.gaps.forbidden:
        return None
    model = system.null.with_gaps(Gaps(*4 * [FORBIDDEN]))
    knot = gapless_knot(model, root := gapless_lambda(model))
    K = math.exp(log_prefactor(root, knot.slope, knot.log_ends))
    return root * float(system.unit) / model.unit, K, root * knot.slope


def needs_shuffles(lambda_kept: Any, m: Any, n: Any) -> Any:
    """Whether a pair's letters bring it near the linear phase. A peptide has no phase."""
    return (lambda_kept < _LEAST_LAMBDA_KEPT) & (m >= _LEAST_LENGTH) & (n >= _LEAST_LENGTH)


def lowest_shifts(formulas: np.ndarray) -> np.ndarray:
    """For rows of `PairStatistics.of_counts`: the least SHIFT that an alignment could get."""
    m, n, shifts = formulas.T[[terms.FIRST_LENGTH, terms.SECOND_LENGTH, terms.SEQUENCE_SHIFT]]
    biased = needs_shuffles(formulas.T[terms.LAMBDA_KEPT], m, n)
    return np.where(biased, _least_after_shuffles(shifts, m, n), shifts - terms.MOST_SEGMENT_GAIN)


def _least_after_shuffles(shift: Any, m: Any, n: Any) -> Any:
    """The formula errs on the cautious side, by a share of its shift.

    At worst it counts each letter as a place to start, where a biased pair has only one.
    """
    places = np.log(np.minimum(m, n)) + 2
    margin = np.minimum(terms.MOST_SEGMENT_GAIN + 0.3 * np.maximum(shift, 0), places)
    return np.maximum(shift - margin, np.minimum(shift, 0))


class Theory:
    """For one scoring system. `linear_phase` says why a local one has no `law`."""

    def __init__(
        self,
        system: Scoring,
        law: GumbelLaw | None,
        composition: bool,
        seed: int,
        cache: bool,
        threads: int | None = None,
        exact: bool = False,
        iupac: bool = False,
    ) -> None:
        self.encoder, self.composition, self.exact = Encoder(system), composition, exact
        self.system = self.null_system = self.encoder.system
        self.seed, self._threads, self._iupac = seed, threads, iupac
        self._unit = float(self.system.unit)
        self.law, self.linear_phase = law_if_any(system, law, seed, cache, threads)
        if self.law:
            self.statistics = PairStatistics(self.law, self.system, composition)
            self.null_system = self.system.with_background(self.law.scoring.background)

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        verdicts = self._by_gumbel(pairs) if self.law else list(map(self._by_simulation, pairs))
        return list(map(self._exactly, pairs, verdicts)) if self.exact else verdicts

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        """Where the letters are not known, and are taken to be the background's."""
        if self.law is None:
            return list(map(self._among_random_pairs, scores, m, n))
        logs = self.statistics.unadjusted(*np.array([scores, m, n], float)).tolist()
        return [Verdict(x, log, self.law.bitscore(x)) for x, log in zip(scores, logs, strict=True)]

    def judge_symbols(self, score: float, pair: PairCodes) -> Verdict:
        """Among shuffles, for scoring that has no Gumbel law."""
        from alnsig.significance.shuffles import shuffled_tail

        level = checked_level(pair.model, score, len(pair.first), len(pair.second))
        return verdict_of_tail(score, shuffled_tail(pair, self.seed, level), level)

    def warn_if_foreign(self, first: np.ndarray, second: np.ndarray) -> None:
        """Only the composition correction allows for letters far from the background."""
        for side, codes in enumerate(() if self.composition else (first, second)):
            warn_if_foreign(self.null_system, self.counts(codes), side)

    def counts(self, codes: np.ndarray) -> np.ndarray:
        return count_letters(codes, len(self.system.alphabet))

    def _by_gumbel(self, pairs: Sequence[Pair]) -> list[Verdict]:
        layout, start, law = list[int](), 0, self.statistics.law
        for first, second, (rows, columns), score, unseen, _ in pairs:
            middle, start_next = start + len(first), start + len(first) + len(second)
            level = -1 if score is None else max(round(score / self._unit), 0)
            layout += start, middle, middle, start_next, level, unseen is not None, len(rows) or 1
            layout += [*rows, *columns] or [0, 0]
            layout += () if unseen is None else unseen.ravel().tolist()
            start = start_next
        codes = np.concatenate([codes for pair in pairs for codes in pair[:2]])
        formulas, verdicts = self.statistics.of_alignments(codes, layout, len(pairs)).tolist(), []
        for pair, formula in zip(pairs, formulas, strict=True):
            score = formula[terms.SCORE] if pair.score is None else pair.score
            log_expected = formula[terms.UNADJUSTED] + formula[terms.SHIFT]
            biased = formula[terms.BIASED] > 0
            lengths = formula[terms.FIRST_LENGTH], formula[terms.SECOND_LENGTH]
            if needs_shuffles(formula[terms.LAMBDA_KEPT], *lengths) and score > 0:
                log_expected, biased = self._by_shuffles(score, pair, formula), True
            if self._iupac:
                level, places = round(score / self._unit), lengths[0] - len(pair.second) + 1
                exact = log_chance_without_gaps(self.system, pair.second, level)
                log_expected = max(log_expected, exact + math.log(max(places, 1)))
            bits = law.bitscore(score)
            verdicts.append(Verdict(score, log_expected, bits, biased, encoder=self.encoder))
        return verdicts

    def _by_shuffles(self, score: float, pair: Pair, formula: list[float]) -> float:
        shifts = np.array([formula[terms.SEQUENCE_SHIFT], formula[terms.SHIFT]])
        lengths = formula[terms.FIRST_LENGTH], formula[terms.SECOND_LENGTH]
        least = formula[terms.UNADJUSTED] + float(_least_after_shuffles(shifts, *lengths).max())
        by_formula = formula[terms.UNADJUSTED] + formula[terms.SHIFT]
        if least > pair.of_interest:
            return max((least + by_formula) / 2, least)
        shuffled = self._in_windows(score, pair)
        # Far out, where no conclusion hangs on it, the formula is surer than the shuffles.
        return max(least, min(shuffled, max(by_formula, 2 * shuffled + _FAR_NATS)))

    def _in_windows(self, score: float, pair: Pair) -> float:
        """The log of the expected number of such alignments, from shuffles that keep repeats."""
        from alnsig.significance.shuffles import shuffled_tail

        parts, log_places = [], 0.0
        room = max(_LONGEST_SHUFFLED, 4 * min(len(pair.first), len(pair.second)))
        for side, (codes, places) in enumerate(zip(pair[:2], pair.corners, strict=True)):
            start = min(max((places[0] + places[-1] - room) // 2, 0), max(len(codes) - room, 0))
            parts.append(codes[start : start + room])
            unseen = 0 if pair.unseen is None else int(pair.unseen[side].sum())
            log_places += math.log((len(codes) + unseen) / len(parts[-1]))
        shuffled = pair_codes(self.system, *parts)
        level = checked_level(shuffled.model, score, *map(len, parts))
        wanted = pair.of_interest - log_places
        tail = shuffled_tail(shuffled, self.seed, level, _REPEAT_WINDOW, wanted)
        # An estimate that scatters lets too many chance hits pass, by about half its variance.
        log_pvalue = tail.log_pvalue(level)
        log_pvalue += min(tail.relative_error(level) ** 2 / 2, 1) if log_pvalue < -3 else 0
        if log_pvalue > -20:
            log_pvalue = math.log(-math.log1p(-min(math.exp(log_pvalue), 0.999)))
        return log_pvalue + log_places

    def _by_simulation(self, pair: Pair) -> Verdict:
        assert pair.score is not None
        if self.composition:
            return self.judge_symbols(pair.score, pair_codes(self.system, pair.first, pair.second))
        return self._among_random_pairs(pair.score, len(pair.first), len(pair.second))

    def _among_random_pairs(self, score: float, m: int, n: int) -> Verdict:
        from alnsig.estimation.tails.random_tail import random_tail

        tail = random_tail(self.system, m, n, self.seed)
        level = _reachable_level(self.system.null, score, m, n)
        error, z_score = tail.relative_error(level), tail.fitted.z_score(level)
        return Verdict(score, tail.log_pvalue(level), None, False, error, z_score, True)

    def _exactly(self, pair: Pair, verdict: Verdict) -> Verdict:
        model = self.null_system.null
        if self.composition and self.law:
            counts = map(self.counts, pair[:2])
            frequencies = map(self.statistics.sequence_frequencies, counts, (0, 1))
            model = self.null_system.with_frequencies(*frequencies).null
        elif self.composition:
            model = pair_codes(self.system, pair.first, pair.second).model
        return self.exactly(verdict, model, len(pair.first), len(pair.second))

    def exactly(self, verdict: Verdict, model: NullModel, m: int, n: int) -> Verdict:
        level = _reachable_level(model, verdict.score, m, n)
        found = exact_tail(model, level, m, n, seed=self.seed, threads=self._threads)
        if found.log_value == -math.inf:  # nothing was sampled in time, and zero would be false
            return verdict._replace(log_expected=math.nan, relative_error=math.nan, best_only=True)
        error = found.error / found.value if found.value else 0.0
        return verdict._replace(log_expected=found.log_value, relative_error=error, best_only=True)


def _reachable_level(model: NullModel, score: float, m: int, n: int) -> int:
    """Letters that the background lacks may score more than it can reach."""
    return min(checked_level(model, score, m, n), GaplessSum.of(model, m, n).highest)
