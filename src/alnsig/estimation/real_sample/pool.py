"""The sample under one scoring: its sequences, without relatives, and what is fitted to them."""

import functools
import math

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._work import ordered_map, report_progress
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.estimation.real_sample.excess_tail import fit_tail
from alnsig.estimation.real_sample.length_trend import LengthTrend, fit_trend, moments
from alnsig.estimation.real_sample.letters import Letters
from alnsig.estimation.real_sample.propensity import Propensity, Shrinkage, measured
from alnsig.estimation.real_sample.rarity import FIRST, SECOND, SampleLaw
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring
from alnsig.statistics.null_sample import NullSample

SIZE = 500  # more sequences find hardly more homologs, and each new sequence must meet them all
LEAST_SIZE = 100  # fewer leave too few scores in a sequence's tail
_AT_ONCE = 25  # sequences that are scored in one task
# To find relatives, each sequence's tail is fitted to its better half, with the better half of that
# censored: so a family may be a quarter of the sample. A pair is related if its excess is this many
# scales for both. With 12, a planted family of 3Di strings stayed in the pool.
_ROBUST_SHARE = 0.5
_RELATED_EXCESS = 8
_TAIL_ERROR = 1.5  # the relative error of the tail's scale, times the root of the sample's size
_REMEMBERED_LENGTHS = 2048  # at 8 kB each


class Pool:
    def __init__(self, system: Scoring, sample: NullSample, threads: int | None) -> None:
        self._system = system
        encoder = Encoder(system)
        codes = [encoder.encode(text, f"a sequence of {sample.name}") for text in sample.texts]
        # If this encoder added a letter for "unknown", so did the one that `system` came from.
        codes = [np.minimum(each, len(system.alphabet) - 1) for each in codes]
        _require_enough(len(codes), sample, "different sequences")
        self._pack(codes)
        scores = self._scores_of_all(threads)
        kept = _without_relatives(system, self.lengths, scores)[:SIZE]
        _require_enough(len(kept), sample, "sequences that are not plainly related")
        self._pack([codes[at] for at in kept])
        self.letters = Letters(self.codes, len(system.alphabet))
        self._fit(scores[np.ix_(kept, kept)])

    def _pack(self, codes: list[np.ndarray]) -> None:
        self.codes = codes
        self.lengths = np.array([len(each) for each in codes])
        self.shortest = int(self.lengths.min())
        self.longest = int(self.lengths.max())
        self._index_of = {each.tobytes(): at for at, each in enumerate(codes)}
        longest_first = np.argsort(-self.lengths, kind="stable")
        self._places = np.argsort(longest_first)
        lengths = self.lengths[longest_first]
        letters = np.concatenate([codes[at] for at in longest_first])
        engine = Engine(self._system.matrix, self._system.gaps, ends=self._system.ends)
        as_seconds = Targets(engine, letters, np.cumsum(lengths) - lengths, lengths, singly=False)
        self._partners = as_seconds, as_seconds.scored_by(engine.transposed(), singly=False)

    def _scores(self, sequences: list[np.ndarray], side: int) -> np.ndarray:
        """In steps: a row for each sequence, on this `side`, and a column for each member."""
        return self._partners[side].scores(sequences)[:, self._places]

    def _scores_of_all(self, threads: int | None) -> np.ndarray:
        parts = [self.codes[at : at + _AT_ONCE] for at in range(0, len(self.codes), _AT_ONCE)]
        rows = []
        for scores in ordered_map(lambda part: self._scores(part, FIRST), parts, threads):
            rows.append(scores)
            report_progress("Aligning the null sample", len(rows) / len(parts))
        return np.concatenate(rows).astype(float)

    def _fit(self, scores: np.ndarray) -> None:
        trend = fit_trend(self._system, self.lengths, scores)
        residuals = _residuals_of_all(trend, self.lengths, scores)
        of_firsts, of_seconds = measured(residuals), measured(residuals.T)
        self.shrinkages = Shrinkage(of_firsts), Shrinkage(of_seconds)
        by_first = self.shrinkages[FIRST](of_firsts).excess(residuals.T).T
        by_second = self.shrinkages[SECOND](of_seconds).excess(residuals)
        pairs = ~np.eye(len(scores), dtype=bool)
        self.law = SampleLaw(
            trend,
            of_neither=fit_tail(residuals[pairs]),
            of_one=fit_tail(np.append(by_first[pairs], by_second[pairs])),
            of_both=fit_tail((by_first[pairs] + by_second[pairs]) / 2),
            is_local=not self._system.ends,
            location_error=self.shrinkages[FIRST].location_error,
            scale_error=self.shrinkages[FIRST].scale_error,
            tail_error=_TAIL_ERROR / math.sqrt(len(scores)),
        )
        self._moments = functools.lru_cache(_REMEMBERED_LENGTHS)(self._moments_with_members)

    def _moments_with_members(self, length: int, side: int) -> tuple[np.ndarray, np.ndarray]:
        own = np.array(length)
        m, n = (own, self.lengths) if side == FIRST else (self.lengths, own)
        return moments(self.law.trend, m, n)

    def propensities(self, sequences: list[np.ndarray], side: int) -> Propensity:
        """Arrays, for sequences that have this `side` in their pairs."""
        residuals = self._scores(sequences, side).astype(float)
        for row, sequence in zip(residuals, sequences, strict=True):
            means, deviations = self._moments(len(sequence), side)
            row[:] = (row - means) / deviations
            if (itself := self._index_of.get(sequence.tobytes())) is not None:
                row[itself] = -np.inf
        return self.shrinkages[side](measured(residuals))


def _require_enough(count: int, sample: NullSample, kind: str) -> None:
    if count < LEAST_SIZE:
        raise AlnsigError(
            f"{sample.name}: too few sequences for a null model: it has {count} {kind}, and needs "
            f"at least {LEAST_SIZE}; {SIZE} or more are best"
        )


def _residuals_of_all(trend: LengthTrend, lengths: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """A sequence with itself gets minus infinity, so that it is in no tail."""
    means, deviations = moments(trend, lengths[:, None], lengths)
    residuals = (scores - means) / deviations
    np.fill_diagonal(residuals, -np.inf)
    return residuals


def _without_relatives(system: Scoring, lengths: np.ndarray, scores: np.ndarray) -> list[int]:
    """The numbers of the sequences that are not plainly related to one before them."""
    residuals = _residuals_of_all(fit_trend(system, lengths, scores), lengths, scores)
    by_first = measured(residuals, _ROBUST_SHARE, _ROBUST_SHARE).excess(residuals.T).T
    by_second = measured(residuals.T, _ROBUST_SHARE, _ROBUST_SHARE).excess(residuals)
    related = np.minimum(by_first, by_second) > _RELATED_EXCESS
    kept: list[int] = []
    for at in range(len(scores)):
        if not related[at, kept].any():
            kept.append(at)
    return kept
