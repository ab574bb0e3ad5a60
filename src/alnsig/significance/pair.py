"""What a null model is asked to judge."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from alnsig.scoring.symbols import Text
from alnsig.statistics.composition import count_letters


class Pair(NamedTuple):
    """An alignment of two encoded sequences, both read forward. In a search the target is first."""

    first: np.ndarray  # its letters as rows of the matrix; of a long sequence, perhaps a stretch
    second: np.ndarray  # its letters as columns of the matrix
    corners: Sequence[Sequence[int]]  # Biopython's coordinates, in `first` and `second`
    # In the user's units. None asks a null that `scores_columns` for that of their best run.
    score: float | None = None
    # Where `first` or `second` is a stretch: a row for each, with the counts of its other letters.
    unseen: np.ndarray | None = None
    # A verdict whose `log_expected` is surely above this will not be shown, and may be rough.
    of_interest: float = math.inf
    query_model: Any = None  # in a search: what `SearchNull.query_models` gave for `second`
    texts: Sequence[Text] = ()  # the sequences as written, where an aligner compares those

    def counts_of_first(self, alphabet_size: int) -> np.ndarray:
        """The letter counts of the whole first sequence."""
        counts = count_letters(self.first, alphabet_size)
        return counts if self.unseen is None else counts + self.unseen[0]
