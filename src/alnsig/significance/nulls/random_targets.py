"""Random targets, for a search that has no Gumbel law: one simulation for each query.

Shuffling every pair would take a thousand searches. A query's model is a `QueryNull`, which gives
the mean, spread and skewness of its chance scores for a target of any length and composition.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from alnsig._work import ordered_map
from alnsig.scoring.value import Scoring
from alnsig.significance.check import Constants
from alnsig.significance.null import (
    NullOptions,
    ScoredPairs,
    Screened,
    SearchNull,
    screened_exactly,
)
from alnsig.significance.nulls.random_pairs import RandomPairsNull
from alnsig.significance.nulls.shuffles import ShuffleNull
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict

if TYPE_CHECKING:
    from alnsig.estimation.tails.query_null import QueryNull

# In standard deviations. A pair's own shuffles refute the model if their mean plus two is above
# the model's mean plus three.
_HIGH_SHUFFLE = 2
_HIGHER_THAN_THE_MODEL = 3


class RandomTargetsNull(RandomPairsNull, SearchNull):
    # Real sequences depart further from this law than their reverses do, and more in the tail.
    check_constants = Constants(
        most_expected=200,
        steepening=0.95,
        tail_caution=0,
        decoy_ranks=30,
        decoy_errors=0,
        decoy_reach=8,
    )

    def __init__(self, system: Scoring, options: NullOptions, caveat: str | None) -> None:
        super().__init__(system, options, caveat)
        own_law = ShuffleNull if options.composition else RandomPairsNull
        self._of_one_pair = own_law(system, options, caveat)

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        self._of_one_pair.warn_if_foreign(counts, side)

    def query_models(self, queries: list[np.ndarray], space: SearchSpace, threads: int) -> list:
        from alnsig.estimation.tails.query_null import QueryNull

        def model_of(query: np.ndarray) -> QueryNull:
            options = self._options
            return QueryNull(self.system, query, space.longest, options.composition, options.seed)

        return list(ordered_map(model_of, queries, threads))

    def cutoffs(
        self,
        query_models: list,
        target_counts: np.ndarray,
        space: SearchSpace,
        reported: float,
        counted: float,
    ) -> np.ndarray:
        log_comparisons = space.log_comparisons_with(target_counts.sum(axis=1))
        log_expected = max(reported, counted) - log_comparisons
        return np.array([model.steps_below(log_expected, target_counts) for model in query_models])

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        counts = pairs.target_counts[pairs.targets]
        log_expected = np.empty(len(counts))
        for query in np.unique(pairs.queries).tolist():
            own = pairs.queries == query
            log_expected[own] = pairs.query_models[query].log_expected(
                pairs.steps[own], counts[own]
            )
        log_comparisons = space.log_comparisons_with(counts.sum(axis=1))
        return screened_exactly(log_expected + log_comparisons, log_comparisons, counted)

    def floors(self, pairs: ScoredPairs) -> np.ndarray:
        """This law is of a pair's best score. Below its mean, endless weak ones would pass."""
        means = [
            pairs.query_models[query].moments(pairs.target_counts[[target]]).mean[0]
            for query, target in zip(pairs.queries, pairs.targets, strict=True)
        ]
        return np.floor(means).astype(np.int64)

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        verdicts: dict[int, Verdict] = {}
        for model in {pair.query_model for pair in pairs}:
            own = [at for at, pair in enumerate(pairs) if pair.query_model is model]
            verdicts.update(
                zip(own, self._judge_query(model, [pairs[at] for at in own]), strict=True)
            )
        return [verdicts[at] for at in range(len(pairs))]

    def _judge_query(self, model: "QueryNull", pairs: list[Pair]) -> list[Verdict]:
        counts = np.array([pair.counts_of_first(len(self.system.alphabet)) for pair in pairs])
        scores = np.array([pair.score for pair in pairs])
        described = model.described(np.round(scores / float(self.system.unit)), counts).tolist()
        verdicts = []
        for at, (log_expected, error, z_score, was_simulated) in enumerate(described):
            verdict = Verdict(
                float(scores[at]),
                log_expected,
                best_only=not model.counts_all(counts[at]),
                relative_error=error,
                z_score=z_score,
            )
            is_whole = pairs[at].unseen is None
            is_covered = was_simulated and model.covers_length(counts[at].sum())
            if is_whole and not is_covered:
                verdict = self._unless_refuted(verdict, pairs[at], model, counts[at])
            verdicts.append(verdict)
        return verdicts

    def _unless_refuted(
        self, verdict: Verdict, pair: Pair, model: "QueryNull", counts: np.ndarray
    ) -> Verdict:
        """For a target unlike any that were simulated: the pair's own verdict, if that is surer."""
        (own,) = self._of_one_pair.judge([pair])
        if own.log_expected <= verdict.log_expected:
            return verdict
        if own.chance_scores is None or not model.covers_length(counts.sum()):
            return own
        (mean,), (spread,), *_ = model.moments(counts[None])
        high_shuffle = own.chance_scores.mean() + _HIGH_SHUFFLE * own.chance_scores.std()
        is_refuted = high_shuffle > mean + _HIGHER_THAN_THE_MODEL * spread
        return own if is_refuted else verdict
