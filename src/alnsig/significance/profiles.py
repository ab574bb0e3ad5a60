"""A search's theory for one profile. Each strand's `model` is a `Strand`."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from alnsig.estimation.tails.profile_law import ProfileLaw, profile_law
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.profiles import ProfileScoring
from alnsig.significance.check import CONSTANTS
from alnsig.significance.databases import DatabaseTheory
from alnsig.significance.theory import Pair, gapless_law
from alnsig.significance.verdicts import Verdict
from alnsig.significance.weighting import Weighting
from alnsig.statistics.profile_composition import ProfileComposition


class Strand(NamedTuple):
    law: ProfileLaw
    letters: ProfileComposition
    minus: bool


class ProfileTheory(DatabaseTheory):
    # Real proteins share secondary structure with a profile, and its reverse shows little of that.
    constants = CONSTANTS._replace(steepening=0.9, decoy_errors=-1, decoy_reach=1.5)
    aligned_decoy_hits = 0

    def __init__(
        self,
        profile: ProfileScoring,
        encoder: Encoder,
        strands: str,
        weighting: Weighting,
        composition: bool,
        checked: bool,
        fast: bool,
        seed: int,
    ) -> None:
        self._profile, self._strands, self._seed = profile, strands, seed
        self.system = profile.with_minus_strand() if "-" in strands else profile
        self.encoder, self._composition = encoder, composition
        self._prepare(weighting, checked, gapless_law(profile) if fast else None)

    def query_codes(self, entries: list[np.ndarray]) -> list[np.ndarray]:
        m = self._profile.length
        return [np.arange(m) + m * (strand == "-") for strand in self._strands]

    def models(self, queries: Sequence[np.ndarray], threads: int | None) -> list[Strand]:
        law = profile_law(self._profile, self._seed)
        letters = ProfileComposition(self._profile, law.gumbel()[0], self._composition)
        return [Strand(law, letters, strand == "-") for strand in self._strands]

    def cutoffs(
        self, models: list, targets: np.ndarray, reported: float, counted: float
    ) -> np.ndarray:
        (law, letters, _), highest = models[0], max(reported, counted)
        lengths = np.append(np.unique(np.round(1.2 ** np.arange(60))), math.inf)
        classes = np.maximum(lengths.searchsorted(letters.lengths(targets), "right") - 1, 0)
        used, classes = np.unique(classes, return_inverse=True)
        levels = np.unique(np.linspace(0, min(law.top, 80 / letters.lambda_), 400).round())
        logs = law.log_expected(levels, lengths[used, None]) - letters.most_gain(levels)
        logs += self.weighting.log_pairs_of_length(lengths[used])[:, None] - 0.3
        failing = np.maximum((logs > highest).sum(axis=1) - 1, 0)
        return np.tile((levels[failing] + 1).astype(np.int64)[classes], (len(models), 1))

    def _log_expected(
        self, levels: np.ndarray, counts: np.ndarray, models: list, which: np.ndarray
    ) -> np.ndarray:
        (law, letters, _), minus = models[0], np.array([model.minus for model in models])[which]
        if minus.any():
            counts = np.where(minus[:, None], counts[:, self._profile.complements], counts)
        return law.log_expected(levels, letters.lengths(counts)) + letters.shifts(levels, counts)

    def screen(
        self, found: np.ndarray, pairs: np.ndarray, targets: np.ndarray, models: list, top: float
    ) -> None:
        counts = targets[pairs[:, 0]]
        found["log_pairs"] = self.weighting.log_pairs_of_length(models[0].letters.lengths(counts))
        logs = self._log_expected(found["score"], counts, models, pairs[:, 1])
        found["lowest"] = logs + found["log_pairs"]
        found["estimate"] = np.where(found["lowest"] <= top, found["lowest"], math.inf)

    def judge(self, pairs: list[Pair], models: list) -> list[Verdict]:
        counts = np.array([pair.counts_of_first(len(self.system.alphabet)) for pair in pairs])
        scores = np.array([pair.score for pair in pairs])
        levels = np.round(scores / float(self.system.unit))
        logs = self._log_expected(levels, counts, models, np.arange(len(pairs)))
        lambda_, log_K = models[0].law.gumbel()
        bits = (lambda_ * levels - log_K) / math.log(2)
        columns = [scores, logs] if self.system.ends else [scores, logs, bits]  # a motif has none
        return [Verdict(*row) for row in np.column_stack(columns).tolist()]
