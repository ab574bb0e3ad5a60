"""How many chances a search had: by the database's sequences, or by its letters."""

import math

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.statistics.gumbel import GumbelLaw

_CLASS_RATIO = 1.2  # targets whose lengths differ by less than this count as equally long
WEIGHTINGS = ("sequences", "letters")


def counts_by_letters(
    weighting: str | None, db_size: float | None, db_letters: float | None, suits_letters: bool
) -> bool:
    """`suits_letters` is for nucleotide targets, unless they are aligned from end to end."""
    if weighting not in (None, *WEIGHTINGS):
        raise AlnsigError(f"weighting must be 'sequences' or 'letters', not {weighting!r}")
    if weighting == "sequences" and db_letters and not db_size:
        raise AlnsigError("--db-letters is for --weighting letters; count sequences with --db-size")
    if weighting:
        return weighting == "letters"
    return bool(db_letters) if bool(db_size) != bool(db_letters) else suits_letters


class Weighting:
    """By sequences, every target counts as if it were as long as the one that was hit. By letters,
    each counts at its own length. `comparisons` is the strands or frames of a query.
    """

    def __init__(
        self, lengths: np.ndarray, by_letters: bool, comparisons: int, scale: float = 1.0
    ) -> None:
        """`lengths` are those of the targets at hand, and `scale` the whole database over those."""
        self.by_letters, self.comparisons, self.log_scale = by_letters, comparisons, math.log(scale)
        self.pairs, self.longest = comparisons * len(lengths), int(lengths.max())  # at hand
        self.log_pairs = math.log(comparisons * scale * len(lengths))
        lengths = lengths[lengths > 0]
        classes = (np.log(lengths) / math.log(_CLASS_RATIO)).astype(np.intp)
        sizes = np.bincount(classes)
        self.sizes = sizes[sizes > 0]
        self.lengths = np.round(np.bincount(classes, lengths)[sizes > 0] / self.sizes)

    def log_expected_pairs(self, log_evalues: np.ndarray) -> np.ndarray:
        """The log of the number of pairs at hand that have a chance hit with such an E-value."""
        sizes, shares = np.array([self.pairs]), np.array([1 / self.pairs])
        if self.by_letters:
            sizes = self.sizes * self.comparisons
            shares = self.lengths / (self.lengths @ sizes)
        logs = log_evalues - self.log_scale
        expected = np.exp(np.clip(logs, -30, 30))[:, None] * shares
        return np.log(-np.expm1(-expected) @ sizes) + np.minimum(logs + 30, 0)

    def log_pairs_of_length(self, lengths: np.ndarray) -> np.ndarray:
        """The log of the number of pairs with such a target that the search amounts to."""
        if not self.by_letters:
            return np.full(len(lengths), self.log_pairs)
        letters = self.comparisons * (self.lengths @ self.sizes)
        return np.log(letters / np.maximum(lengths, 1)) + self.log_scale

    def log_pairs_like(
        self, law: GumbelLaw, scores: np.ndarray, n: np.ndarray, m: np.ndarray, logs: np.ndarray
    ) -> np.ndarray:
        """The same under a Gumbel law, for targets of `n` letters that expect exp(`logs`) hits."""
        if not self.by_letters or not len(scores):
            return self.log_pairs_of_length(n)
        distinct, which = np.unique(scores + 1j * m, return_inverse=True)
        totals = self.log_total(law, distinct.real, distinct.imag)[which]
        # The hit's own target is among them, whatever its class makes of it.
        return np.maximum(totals - logs, math.log(self.comparisons))

    def log_total(self, law: GumbelLaw, scores: np.ndarray, m: np.ndarray) -> np.ndarray:
        """The log E-value by letters, for queries of `m` letters and the background's mix."""
        m = m[..., None]
        levels = np.minimum(law.level(scores[..., None]), law.scoring.null.top_score * m)
        each = law.log_expected(levels, self.lengths, m) + np.log(self.sizes)
        return np.logaddexp.reduce(each, axis=-1) + math.log(self.comparisons) + self.log_scale
