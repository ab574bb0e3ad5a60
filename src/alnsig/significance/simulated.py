"""A search's theory where there is no Gumbel law. Each query's `model` is a `QueryNull`."""

import math
from collections.abc import Sequence

import numpy as np

from alnsig._work import ordered_map
from alnsig.estimation.tails.query_null import QueryNull
from alnsig.significance.check import CONSTANTS
from alnsig.significance.databases import DatabaseTheory
from alnsig.significance.theory import Pair
from alnsig.significance.verdicts import Verdict

_REFUTED = 1.0  # standard deviations by which a pair's own shuffles may exceed the null model


class SimulatedTheory(DatabaseTheory):
    # Real sequences depart further from this theory than their reverses do, and more in the tail.
    constants = CONSTANTS._replace(most_expected=200, steepening=0.95, tail_caution=0)
    constants = constants._replace(decoy_ranks=30, decoy_errors=0, decoy_reach=8)
    aligned_decoy_hits = 0

    def models(self, queries: Sequence[np.ndarray], threads: int | None) -> list[QueryNull]:
        longest, composition = self.weighting.longest, self.theory.composition
        tasks = [(self.system, query, longest, composition, self.theory.seed) for query in queries]
        return list(ordered_map(lambda task: QueryNull(*task), tasks, threads))

    def cutoffs(
        self, models: list, targets: np.ndarray, reported: float, counted: float
    ) -> np.ndarray:
        wanted = max(reported, counted) - self.weighting.log_pairs_of_length(targets.sum(axis=1))
        return np.array([model.levels_below(wanted, targets) for model in models])

    def screen(
        self, found: np.ndarray, pairs: np.ndarray, targets: np.ndarray, models: list, top: float
    ) -> None:
        counts, logs = targets[pairs[:, 0]], np.empty(len(found))
        for model in np.unique(pairs[:, 1]).tolist():
            chosen = pairs[:, 1] == model
            logs[chosen] = models[model].log_expected(found["score"][chosen], counts[chosen])
        found["log_pairs"] = self.weighting.log_pairs_of_length(counts.sum(axis=1))
        found["lowest"] = logs + found["log_pairs"]
        found["estimate"] = np.where(found["lowest"] <= top, found["lowest"], math.inf)

    def floors(self, models: list, which: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """The null model is of a best score. Below its mean, endless weak ones would pass."""
        pairs = zip(which, targets, strict=True)
        return np.floor([models[at].moments(row[None])[0][0] for at, row in pairs]).astype(np.int64)

    def judge(self, pairs: list[Pair], models: list) -> list[Verdict]:
        verdicts, scores = dict[int, Verdict](), [pair.score or 0.0 for pair in pairs]
        counts = np.array([pair.counts_of_first(len(self.system.alphabet)) for pair in pairs])
        levels = np.round(np.array(scores) / float(self.system.unit))
        for model in {id(model): model for model in models}.values():
            chosen = [at for at, each in enumerate(models) if each is model]
            described = model.described(levels[chosen], counts[chosen]).tolist()
            for at, (log_expected, error, z, is_covered) in zip(chosen, described, strict=True):
                best_only = not model.counts_all(counts[at])
                verdicts[at] = Verdict(scores[at], log_expected, None, False, error, z, best_only)
                if not is_covered and pairs[at].unseen is None:
                    verdicts[at] = self._unless_refuted(verdicts[at], pairs[at], model, counts[at])
        return [verdicts[at] for at in range(len(pairs))]

    def _unless_refuted(
        self, verdict: Verdict, pair: Pair, model: QueryNull, counts: np.ndarray
    ) -> Verdict:
        """A target unlike any that were simulated is checked against its own shuffles."""
        (own,) = self.theory.judge([pair])
        assert own.chance_scores is not None
        (mean,), (spread,) = model.moments(counts[None])[:2]
        high = own.chance_scores.mean() + 2 * own.chance_scores.std()
        refuted = high > mean + (2 + _REFUTED) * spread and own.log_expected > verdict.log_expected
        return own if refuted else verdict
