"""Chance scores for aligners that only Biopython can run. There are few, since each is slow."""

from collections.abc import Callable

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig._errors import warn
from alnsig._work import report_progress
from alnsig.estimation.tails.shuffling import shuffles
from alnsig.kernels.random import new_state
from alnsig.scoring.aligners import biopython_score
from alnsig.scoring.symbols import Text, joined
from alnsig.scoring.value import Scoring
from alnsig.statistics.fitted_tail import FittedTail

UNIT = 1e-6  # the lattice that their scores are put on
_PAIRS = 200

Draw = Callable[[np.random.Generator], tuple[Text, Text]]


def biopython_tail(aligner: PairwiseAligner, reason: str, draw: Draw, seed: int) -> FittedTail:
    warn(
        f"{reason}, so Biopython aligns {_PAIRS} chance pairs for each p-value: this is slow, "
        "and below 0.001 the p-value is rough"
    )
    rng, scores = np.random.default_rng(seed), []
    for done in range(_PAIRS):
        scores.append(round(biopython_score(aligner, *draw(rng)) / UNIT))
        report_progress("Aligning chance pairs", done / _PAIRS)
    return FittedTail(np.array(scores), None)


def shuffles_of(first: Text, second: Text) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Text, Text]:
        (order,) = shuffles(np.arange(len(second)), 1, new_state(int(rng.integers(2**63))))
        return first, joined([second[at] for at in order.tolist()])

    return draw


def random_pairs(system: Scoring, m: int, n: int) -> Draw:
    def draw(rng: np.random.Generator) -> tuple[Text, Text]:
        first, second = (
            joined([symbols[at] for at in rng.choice(len(side), length, p=list(side.values()))])
            for side, length in zip(system.background, (m, n), strict=True)
            for symbols in [list(side)]
        )
        return first, second

    return draw
