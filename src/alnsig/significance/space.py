"""How many chances there were: strands, frames and records. It serves E-value and p-value alike."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig.significance.verdict import Verdict

Annotations = dict[str, float]
ANNOTATIONS = {
    "evalue", "log evalue", "theory evalue", "pvalue", "pvalue error", "z score", "bit score",
    "biased composition", "extrapolated", "qvalue", "log qvalue", "site pvalue",
}  # fmt: skip
WEIGHTINGS = ("sequences", "letters")
_CLASS_RATIO = 1.2  # targets whose lengths differ by less than this factor count as equally long
_FAR_NATS = 30  # exp(-30) is so small that 1 - exp(-x) is x, and exp(30) so large that it is 1


def counts_by_letters(
    weighting: str | None, db_size: float | None, db_letters: float | None, suits_letters: bool
) -> bool:
    """Whether the user's options ask for a count by letters, and not by sequences.

    `suits_letters` is the default. It is for nucleotide targets, unless they align end to end.
    """
    if weighting not in (None, *WEIGHTINGS):
        raise AlnsigError(f"weighting must be 'sequences' or 'letters', not {weighting!r}")
    if weighting == "sequences" and db_letters and not db_size:
        raise AlnsigError(
            f"{option('db_letters')} is for {option('weighting', 'letters')}; count sequences with "
            f"{option('db_size')}"
        )
    if weighting:
        return weighting == "letters"
    if db_letters and not db_size:
        return True
    if db_size and not db_letters:
        return False
    return suits_letters


class SearchSpace:
    """All the comparisons that were made for one query.

    A sequence is read on one or two strands, or in three or six frames. A comparison sets one
    reading of the query against one reading of a target.

    Counted by sequences, every target counts as if it were as long as the one that was hit, as in
    FASTA. Counted by letters, each counts at its own length, as in BLAST.
    """

    def __init__(
        self,
        lengths: np.ndarray,
        *,
        by_letters: bool = False,
        query_readings: int = 1,
        target_readings: int = 1,
        scale: float = 1.0,
    ) -> None:
        """`lengths` has one for each reading of each target at hand.

        `scale` is the size of the whole database over that of the targets at hand.
        """
        self.by_letters = by_letters
        self.query_readings = query_readings
        self.comparisons_of_a_pair = query_readings * target_readings
        self.comparisons_at_hand = query_readings * len(lengths)
        self.log_scale = math.log(scale)
        self.log_comparisons = math.log(self.comparisons_at_hand * scale)
        self.longest = int(lengths.max())
        # A million targets fall into a few dozen classes of length, which is all that is kept.
        lengths = lengths[lengths > 0]
        classes = (np.log(lengths) / math.log(_CLASS_RATIO)).astype(np.intp)
        sizes = np.bincount(classes)
        letters = np.bincount(classes, lengths)
        self.class_sizes = sizes[sizes > 0]
        self.class_lengths = np.round(letters[sizes > 0] / self.class_sizes)

    @staticmethod
    @functools.lru_cache(maxsize=64)
    def of_pairs(count: float) -> "SearchSpace":
        """So many pairs like the one at hand, each compared as it is written."""
        return SearchSpace(np.array([1]), scale=count)

    def annotations(self, verdict: Verdict, log_comparisons: float | None = None) -> Annotations:
        """The numbers that users see. `log_comparisons` is by default the count by sequences."""
        if log_comparisons is None:
            log_comparisons = self.log_comparisons
        log_evalue = verdict.log_expected + log_comparisons
        pvalue = verdict.pvalue
        if self.comparisons_of_a_pair > 1:
            pvalue = float(self.pvalue(pvalue))
        notes = {"evalue": math.exp(log_evalue), "log evalue": log_evalue, "pvalue": pvalue}
        if verdict.relative_error is not None:
            notes["pvalue error"] = pvalue * verdict.relative_error
        if verdict.bit_score is not None:
            notes["bit score"] = float(verdict.bit_score)
            notes["biased composition"] = verdict.biased
        if verdict.z_score is not None:
            notes["z score"] = verdict.z_score
        if verdict.extrapolated is not None:
            notes["extrapolated"] = verdict.extrapolated
        if verdict.site_pvalue is not None:
            notes["site pvalue"] = verdict.site_pvalue
        return notes

    def pvalue(self, of_one_comparison: Any) -> Any:
        """The chance that a pair of records scores so well on any of its strands or frames."""
        if self.comparisons_of_a_pair == 1:
            return of_one_comparison
        below_1 = np.minimum(of_one_comparison, 1 - 1e-16)
        return -np.expm1(self.comparisons_of_a_pair * np.log1p(-below_1))

    def log_comparisons_with(self, target_lengths: np.ndarray) -> np.ndarray:
        """For each length, the log of how many comparisons with such a target all this amounts to.

        By letters, this takes a target's chance alignments to be in proportion to its length.
        """
        if not self.by_letters:
            return np.full(len(target_lengths), self.log_comparisons)
        letters = self.query_readings * (self.class_lengths @ self.class_sizes)
        return np.log(letters / np.maximum(target_lengths, 1)) + self.log_scale

    def log_sum_over_targets(self, log_expected: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The log E-value by letters, under a law that knows what each length of target expects.

        `log_expected` takes those lengths, and has them on the last axis of its result.
        """
        by_class = log_expected(self.class_lengths) + np.log(self.class_sizes)
        at_hand = np.logaddexp.reduce(by_class, axis=-1) + math.log(self.query_readings)
        return at_hand + self.log_scale

    def log_expected_ranks(self, log_evalues: np.ndarray) -> np.ndarray:
        """The log of how many comparisons at hand have a chance hit with each E-value or a lower.

        That is the E-value itself while it is small. It falls behind once one comparison may hold
        several such hits, of which a search sees only the best.
        """
        if self.by_letters:
            comparisons = self.class_sizes * self.query_readings
            shares = self.class_lengths / (self.class_lengths @ comparisons)
        else:
            comparisons = np.array([self.comparisons_at_hand])
            shares = 1 / comparisons
        logs_at_hand = log_evalues - self.log_scale
        hits_in_each = np.exp(np.clip(logs_at_hand, -_FAR_NATS, _FAR_NATS))[:, None] * shares
        with_a_hit = -np.expm1(-hits_in_each) @ comparisons
        clipped_off = np.minimum(logs_at_hand + _FAR_NATS, 0)
        return np.log(with_a_hit) + clipped_off
