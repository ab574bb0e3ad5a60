"""The user's own sample of real sequences, for data that is far from random letters.

`estimation/real_sample/` has the method. This file applies it to pairs, and to sequences whose
lengths or letters the sample does not cover.
"""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig._shared import cached_property
from alnsig.estimation.real_sample.length_trend import moments
from alnsig.estimation.real_sample.rarity import (
    FIRST,
    MEASURED_RECORD,
    RARITY_RECORD,
    SECOND,
    Measured,
    Rarity,
    fill_rarities,
)
from alnsig.scoring.value import Scoring
from alnsig.significance.check import Constants
from alnsig.significance.null import (
    NullOptions,
    ScoredPairs,
    Screened,
    SearchNull,
    screened_exactly,
)
from alnsig.significance.nulls.gumbel import GumbelNull, gumbel_null
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import PairStatistics
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.null_sample import NullSample

if TYPE_CHECKING:
    from alnsig.estimation.real_sample.pool import Pool

_LONGEST_MEASURED = 2048  # letters; a search sees a longer target only in windows
_FAR_TIMES = 3  # a length or a divergence that is this many times the sample's earns a warning
_VOUCHING_PAIRS = 10  # the sample can bear a p-value out if so many of its pairs should reach it
_MOST_REMEMBERED = 500_000  # sequences, at about 200 bytes each
_MEASURED_AT_ONCE = 64
_ROUNDING = 1e-6  # steps


class _Score(NamedTuple):
    """In the user's units."""

    whole: float
    of_repeats: float = 0.0  # the part that simple DNA repeats supply, which is not judged


class SampleNull(SearchNull):
    needs_whole_sequences = True
    takes_unknown_flanks = True

    def __init__(
        self,
        system: Scoring,
        sample: NullSample,
        law: GumbelLaw | None,
        options: NullOptions,
    ) -> None:
        """`law` gives the bit scores, and judges the rare letters that a sample cannot."""
        self.system = system
        self.sample = sample
        self.calibration = law
        self.scores_columns = law is not None
        # Few pairs of a sample share a repeat or a rare composition, so its tail knows nothing of
        # what those can score. The law of random letters does.
        self._theory = gumbel_null(system, law, options) if law and options.composition else None
        self.discounts_repeats = bool(self._theory and self._theory.discounts_repeats)
        self.check_constants = GumbelNull.check_constants if self.discounts_repeats else Constants()
        self._options = options
        self._unit = float(system.unit)
        # Where a sequence's ends are free, a long one is just many short ones.
        free = [(end.deletion_first, end.insertion_first) for end in system.ends or ()]
        self._slides = [not any(costs[side] for costs in free) for side in (FIRST, SECOND)]
        self._measured: tuple[dict[int, Measured], ...] = {}, {}
        self._is_symmetric = system == system.transposed()
        self._warned: set[str] = set()

    def __reduce__(self) -> tuple:
        """A worker on a cluster fits the sample once, and keeps what it has measured."""
        options = self._options._replace(threads=1)
        return _remembered, (self.system, self.sample, self.calibration, options)

    @cached_property
    def pool(self) -> "Pool":
        from alnsig.estimation.real_sample.pool import Pool

        return Pool(self.system, self.sample, self._options.threads)

    @cached_property
    def vouches_down_to(self) -> float:
        """The lowest p-value that the sample has enough pairs to bear out."""
        return _VOUCHING_PAIRS / math.comb(len(self.pool.codes), 2)

    @property
    def description(self) -> str:  # type: ignore[override]
        return (
            f"chance is judged by {len(self.pool.codes)} sequences of {self.sample.name}, which "
            f"vouch for p-values down to {self.vouches_down_to:.0e}; lower ones are extrapolated"
        )

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        firsts, seconds = self._of_side(pairs, FIRST), self._of_side(pairs, SECOND)
        verdicts = self._verdicts(self._scores(pairs), firsts, seconds)
        if not self._theory:
            return verdicts
        limits = list(map(self._log_vouched_for, firsts, seconds))
        beyond = [at for at, verdict in enumerate(verdicts) if verdict.log_expected < limits[at]]
        by_theory = self._theory.judge([pairs[at] for at in beyond]) if beyond else []
        for at, theirs in zip(beyond, by_theory, strict=True):
            verdicts[at] = _no_bolder_than(theirs, verdicts[at], limits[at])
        return verdicts

    def _log_vouched_for(self, first: Measured, second: Measured) -> float:
        """The lowest `log_expected` that the sample can bear out for these two sequences."""
        if first.is_outside or second.is_outside:
            return math.inf
        windows = first.length / first.window * second.length / second.window
        return math.log(self.vouches_down_to * windows)

    def _scores(self, pairs: Sequence[Pair]) -> list[_Score]:
        given = [_Score(pair.score) for pair in pairs if pair.score is not None]
        if len(given) == len(pairs) and not (pairs and self.discounts_repeats):
            return given
        return [
            _Score(terms.score if pair.score is None else pair.score, terms.repeat_score)
            for pair, terms in zip(pairs, self._column_scorer.of_alignments(pairs), strict=True)
        ]

    @cached_property
    def _column_scorer(self) -> PairStatistics:
        """Gumbel's kernel scores columns far more quickly than Python does."""
        assert self.calibration
        return PairStatistics(self.calibration, self.system, composition=self.discounts_repeats)

    def _of_side(self, pairs: Sequence[Pair], side: int) -> list[Measured]:
        """A sequence of which a pair has only a stretch goes by its length alone."""
        found: dict[int, Measured] = {}
        wholes: dict[int, np.ndarray] = {}
        for at, pair in enumerate(pairs):
            codes = pair.first if side == FIRST else pair.second
            if side == SECOND and pair.query_model:
                found[at] = pair.query_model
            elif pair.unseen is not None and pair.unseen[side].any():
                found[at] = self._unmeasured(len(codes) + int(pair.unseen[side].sum()), side)
            else:
                wholes[at] = codes
        found.update(zip(wholes, self.measure(list(wholes.values()), side), strict=True))
        return [found[at] for at in range(len(pairs))]

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        firsts = [self._unmeasured(length, FIRST) for length in m]
        seconds = [self._unmeasured(length, SECOND) for length in n]
        verdicts = self._verdicts([_Score(score) for score in scores], firsts, seconds)
        # The fitted tail has no end, but the scores have one.
        steps = np.array(scores) / self._unit
        for at in np.flatnonzero(steps > self._highest_steps(m, n) + _ROUNDING).tolist():
            verdicts[at] = verdicts[at]._replace(log_expected=-math.inf, extrapolated=False)
        return verdicts

    def _highest_steps(self, m: Sequence[int], n: Sequence[int]) -> np.ndarray:
        """No sequences of these lengths score more."""
        trend = self.pool.law.trend
        only_gaps = trend._replace(of_mean=np.zeros_like(trend.of_mean))
        unavoidable_gaps, _ = moments(only_gaps, np.array(m), np.array(n))
        return max(int(self.system.matrix.max()), 0) * np.minimum(m, n) + unavoidable_gaps

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        verdicts = self.judge_lengths(*(part.ravel().tolist() for part in (scores, m, n)))
        return np.reshape([verdict.pvalue for verdict in verdicts], scores.shape)

    def _verdicts(
        self, scores: list[_Score], firsts: list[Measured], seconds: list[Measured]
    ) -> list[Verdict]:
        judged = np.array([score.whole - score.of_repeats for score in scores])
        rarities = self.rarities(judged / self._unit, _records(firsts), _records(seconds))
        lowest_vouched = math.log(self.vouches_down_to)
        verdicts = []
        for score, rarity in zip(scores, map(Rarity._make, rarities.tolist()), strict=True):
            verdict = Verdict(
                score.whole,
                log_expected=rarity.log_pvalue + rarity.log_windows,
                best_only=not rarity.log_windows,
                bit_score=self.calibration.bitscore(score.whole) if self.calibration else None,
                biased=score.of_repeats > 0,
                repeat_score=score.of_repeats,
                relative_error=rarity.relative_error,
                extrapolated=rarity.log_pvalue < lowest_vouched,
            )
            verdicts.append(verdict)
        return verdicts

    def rarities(self, steps: np.ndarray, firsts: np.ndarray, seconds: np.ndarray) -> np.ndarray:
        """A RARITY_RECORD for each pair, from its score and its sequences' MEASURED_RECORDs."""
        found = np.empty(len(steps), RARITY_RECORD)
        self._fill_rarities(np.ascontiguousarray(steps, float), firsts, seconds, found)
        return found

    @cached_property
    def _fill_rarities(self) -> Callable[..., None]:
        return fill_rarities.bound_to(self.pool.law)

    def measure(self, sequences: list[np.ndarray], side: int) -> list[Measured]:
        """Each is scored against the pool once, and then remembered."""
        side = FIRST if self._is_symmetric else side
        known = self._measured[side]
        keys = [hash(sequence.tobytes()) for sequence in sequences]
        found = {key: known.get(key) for key in keys}
        new = [(key, each) for key, each in zip(keys, sequences, strict=True) if not found[key]]
        if len(known) > _MOST_REMEMBERED:
            known.clear()
        for at in range(0, len(new), _MEASURED_AT_ONCE):
            part = dict(new[at : at + _MEASURED_AT_ONCE])
            measured = dict(zip(part, self._measure_anew(list(part.values()), side), strict=True))
            found |= measured
            known |= measured
        return [found[key] for key in keys]  # type: ignore[misc]

    def _measure_anew(self, sequences: list[np.ndarray], side: int) -> list[Measured]:
        """A sequence that counts as several windows gets the mean of theirs."""
        windows = [self._windows_of(sequence, side) for sequence in sequences]
        every = [window for own in windows for window in own]
        locations, scales = self.pool.propensities(every, side) if every else ((), ())
        found, start = [], 0
        for sequence, own in zip(sequences, windows, strict=True):
            measured = self._unmeasured(len(sequence), side)
            if own:
                stop = start + len(own)
                measured = measured._replace(
                    location=sum(locations[start:stop]) / len(own),
                    scale=sum(scales[start:stop]) / len(own),
                    is_outside=self._has_foreign_letters(sequence) or measured.is_outside,
                )
                start = stop
            found.append(measured)
        return found

    def _windows_of(self, sequence: np.ndarray, side: int) -> list[np.ndarray]:
        longest = self.pool.longest
        if len(sequence) <= longest or not self._slides[side]:
            return [sequence]
        if len(sequence) > _LONGEST_MEASURED:
            return []
        starts = np.linspace(0, len(sequence) - longest, math.ceil(len(sequence) / longest))
        return [sequence[start : start + longest] for start in starts.astype(int).tolist()]

    def _unmeasured(self, length: int, side: int) -> Measured:
        shortest, longest = self.pool.shortest, self.pool.longest
        if not shortest / _FAR_TIMES <= length <= longest * _FAR_TIMES:
            self._warn_once(
                "lengths",
                f"a sequence of {length:,} letters is far outside the lengths in the null sample "
                f"({self.sample.name}: {shortest:,} to {longest:,}), so its E-values are rough; "
                "give a null sample with lengths like it",
            )
        length = max(length, 1)
        window = min(length, longest) if self._slides[side] else length
        return Measured(length, window, is_outside=not shortest <= window <= longest)

    def _has_foreign_letters(self, sequence: np.ndarray) -> bool:
        times = self.pool.letters.strangeness(sequence)
        if times > _FAR_TIMES:
            self._warn_once(
                "letters",
                f"the letters of a sequence are far from those of any in the null sample "
                f"({self.sample.name}), so its E-values are rough; give a null sample of the same "
                "kind of sequence",
            )
        return times > 1

    def _warn_once(self, kind: str, message: str) -> None:
        if kind not in self._warned:
            self._warned.add(kind)
            warn(message)

    def query_models(self, queries: list[np.ndarray], space: SearchSpace, threads: int) -> list:
        self._unmeasured(space.longest, FIRST)  # here, and not on a worker, the user is warned
        return self.measure(queries, SECOND)

    def cutoffs(
        self,
        query_models: list,
        target_counts: np.ndarray,
        space: SearchSpace,
        reported: float,
        counted: float,
    ) -> np.ndarray:
        """Measuring a target costs 500 alignments, so here it gets the lowest propensity of all."""
        law, lengths = self.pool.law, target_counts.sum(axis=1)
        queries = Measured(*np.array(query_models, float).T[:, :, None])
        windows = self._windows_of_targets(lengths)
        log_windows = np.log(lengths / windows * (queries.length / queries.window))
        log_pvalues = max(reported, counted) - space.log_comparisons_with(lengths) - log_windows
        is_measured = queries.scale > 0
        scales = np.where(is_measured, queries.scale, 1)
        # The residual at which the mean of the two excesses reaches the least that is wanted.
        target = self.pool.shrinkages[FIRST].lowest
        offsets = queries.location / scales + target.location / target.scale
        wanted = 2 * law.of_both.least_excess(log_pvalues)
        by_both = (wanted + offsets) / (1 / scales + 1 / target.scale)
        # Below that target's location, one with a wider scale would have the higher excess.
        by_both = np.where(by_both > target.location, by_both, -math.inf)
        by_query = queries.location + scales * law.of_one.least_excess(log_pvalues)
        residuals = np.where(self._are_measured(lengths), by_both, by_query)
        residuals = np.where(is_measured, residuals, -math.inf)
        means, deviations = moments(law.trend, windows, queries.window)
        return np.floor(means + deviations * residuals)

    def _windows_of_targets(self, lengths: np.ndarray) -> np.ndarray:
        return np.minimum(lengths, self.pool.longest) if self._slides[FIRST] else lengths

    def _are_measured(self, target_lengths: np.ndarray) -> np.ndarray:
        longest = _LONGEST_MEASURED if self._slides[FIRST] else math.inf
        return target_lengths <= longest

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        rows, which = np.unique(pairs.targets, return_inverse=True)
        lengths = pairs.target_counts[rows].sum(axis=1)
        whole = rows[self._are_measured(lengths)].tolist()
        measured = self.measure([pairs.target_codes(row) for row in whole], FIRST)
        by_row = dict(zip(whole, measured, strict=True))
        targets = [
            by_row.get(row) or self._unmeasured(length, FIRST)
            for row, length in zip(rows.tolist(), lengths.tolist(), strict=True)
        ]
        queries = _records(pairs.query_models).take(pairs.queries)
        found = self.rarities(pairs.steps, _records(targets).take(which), queries)
        log_comparisons = space.log_comparisons_with(lengths[which])
        log_evalues = found["log_pvalue"] + found["log_windows"] + log_comparisons
        return screened_exactly(log_evalues, log_comparisons, counted)

    def floors(self, pairs: ScoredPairs) -> np.ndarray:
        """This law is of a pair's best score. Below its mean, endless weak ones would pass."""
        m = self._windows_of_targets(pairs.target_counts[pairs.targets].sum(axis=1))
        n = _records(pairs.query_models)["window"][pairs.queries]
        means, _ = moments(self.pool.law.trend, m, n)
        return np.floor(means).astype(np.int64)


def _records(sequences: list[Measured]) -> np.ndarray:
    return np.array(sequences, MEASURED_RECORD)


def _no_bolder_than(by_theory: Verdict, by_sample: Verdict, vouched: float) -> Verdict:
    """Up to `vouched`, the `log_expected` from which on the sample's own pairs decide."""
    least = min(by_theory.log_expected, vouched)
    if by_sample.log_expected >= least:
        return by_sample
    return by_sample._replace(
        log_expected=least,
        best_only=by_theory.best_only,
        biased=by_theory.biased,
        relative_error=0.0,  # another sample would give the same
    )


@functools.lru_cache(8)  # fitting a sample takes about a second
def _remembered(
    system: Scoring, sample: NullSample, law: GumbelLaw | None, options: NullOptions
) -> SampleNull:
    return SampleNull(system, sample, law, options)


def sample_null(system: Scoring, law: GumbelLaw | None, options: NullOptions) -> SampleNull:
    that_matter = NullOptions(options.composition, seed=options.seed, threads=options.threads)
    return _remembered(system, options.real_sample, law, that_matter)
