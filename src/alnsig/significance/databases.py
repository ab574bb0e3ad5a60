"""From a pair's chance to the E-value of a whole search."""

import math

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.statistics.composition import PairStatistics

_CLASS_RATIO = 1.2  # targets whose lengths differ by less than this count as equally long
_CUTOFF_RATIO = 1.25
_CUTOFF_LEVELS = 96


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
    """How many chances a search had.

    By sequences, every target counts as if it were as long as the one that was hit. By letters,
    each counts at its own length. `comparisons` is the strands or frames of a query.
    """

    def __init__(
        self, lengths: np.ndarray, by_letters: bool, comparisons: int, scale: float = 1.0
    ) -> None:
        """`lengths` are those of the targets at hand, and `scale` the whole database over those."""
        self.by_letters, self.comparisons, self.scale = by_letters, comparisons, scale
        self.count = len(lengths)
        self.log_pairs = math.log(comparisons * scale * len(lengths))
        lengths = lengths[lengths > 0]
        classes = (np.log(lengths) / math.log(_CLASS_RATIO)).astype(np.intp)
        sizes = np.bincount(classes)
        self.sizes = sizes[sizes > 0]
        self.lengths = np.round(np.bincount(classes, lengths)[sizes > 0] / self.sizes)

    def pairs_expected(self, evalue: float) -> float:
        """How many of the pairs at hand have a chance hit, when `evalue` such hits are expected."""
        shares = self.lengths if self.by_letters else np.ones(len(self.lengths))
        each = evalue * shares / (shares @ self.sizes) / self.comparisons
        return float(-np.expm1(-each) @ self.sizes) * self.comparisons

    def log_chances(self, target_length: float) -> float:
        """For a score with no Gumbel law: how many pairs like this one the search amounts to."""
        if not self.by_letters:
            return self.log_pairs
        return math.log(self.comparisons * self.scale * (self.lengths @ self.sizes) / target_length)

    def log_evalues(
        self,
        statistics: PairStatistics,
        scores: np.ndarray,
        query_lengths: np.ndarray,
        plain: np.ndarray,
    ) -> np.ndarray:
        """Before composition. `plain` is the log of each pair's own expected number."""
        if not self.by_letters or not len(scores):
            return plain + self.log_pairs
        distinct, which = np.unique(scores + 1j * query_lengths, return_inverse=True)
        totals = self._log_totals(statistics, distinct.real, distinct.imag)
        # The hit's own target is among them, whatever its class makes of it.
        return np.maximum(totals[which], plain + math.log(self.comparisons))

    def _log_totals(
        self, statistics: PairStatistics, scores: np.ndarray, query_lengths: np.ndarray
    ) -> np.ndarray:
        law, m = statistics.law, query_lengths[..., None]
        levels = np.minimum(law.level(scores[..., None]), law.scoring.null.top_score * m)
        each = law.log_expected(levels, self.lengths, m) + np.log(self.sizes)
        return np.logaddexp.reduce(each, axis=-1) + math.log(self.comparisons * self.scale)

    def cutoffs(
        self,
        statistics: PairStatistics,
        query_lengths: np.ndarray,
        log_evalue: float,
        log_plain: float,
    ) -> np.ndarray:
        """For each query and `cutoff_class` of target, the least score that needs a closer look.

        That is one that some composition brings to `log_evalue`, or that has `log_plain` as it is.
        """
        m, which = np.unique(query_lengths, return_inverse=True)
        classes = 1 if self.by_letters else int(cutoff_class(self.lengths.max() * _CLASS_RATIO)) + 1
        n, m = np.floor(_CUTOFF_RATIO ** np.arange(classes)), m[:, None]
        law = statistics.law
        longest = math.log(law.K * m.max() * self.lengths.max()) + self.log_pairs
        ceiling = max(longest - min(max(log_evalue, log_plain), 0), 1) / (
            0.75 * law.lambda_ * law.unit
        )
        grid = law.unit * np.ceil(ceiling / _CUTOFF_LEVELS) * np.arange(_CUTOFF_LEVELS + 1)
        low, high = np.zeros((len(m), classes), int), np.full((len(m), classes), _CUTOFF_LEVELS + 1)
        while (high - low > 1).any():
            middle = (low + high) // 2
            scores = grid[middle]
            if self.by_letters:
                logs = self._log_totals(statistics, scores, m)
            else:
                logs = statistics.plain(scores, n, m) + self.log_pairs
            passes = (logs - statistics.most_gain(scores) <= log_evalue) | (logs <= log_plain)
            low, high = np.where(passes, low, middle), np.where(passes, np.maximum(middle, 1), high)
        return (grid[low] + law.unit / 1000)[which]

    def cutoff_classes(self, target_lengths: np.ndarray) -> np.ndarray:
        return cutoff_class(target_lengths) * (not self.by_letters)


def cutoff_class(lengths: np.ndarray) -> np.ndarray:
    return (np.log(np.maximum(lengths, 1)) / math.log(_CUTOFF_RATIO)).astype(np.intp)
