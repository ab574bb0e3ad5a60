"""What every null model answers. A null model is a law for the scores of unrelated sequences."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from alnsig.scoring.null_model import NullModel
from alnsig.significance.check import Constants
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.null_sample import NullSample

ANY_SCORE = -(2**62)  # in steps: below every score, global ones too


class NullOptions(NamedTuple):
    """The user's choices that bear on the law."""

    composition: bool = True  # whether to allow for each pair's own letters
    calibration: Calibrated | None = None  # a saved one, in place of a new one
    seed: int = 0
    cache: bool = True  # whether to use shipped and cached calibrations
    threads: int | None = None
    exact: bool = False  # whether to simulate each p-value, and assume no formula
    iupac: bool = False  # whether a query's ambiguity codes match their bases
    background: Any = None  # a `Background`, for an aligner, which has none of its own
    sample: NullSample | None = None  # real sequences that stand for chance
    mask: str | None = None  # which letters the encoder replaces with the unknown one
    matrix_strand: str | None = None  # in place of what the aligner states

    @property
    def real_sample(self) -> NullSample | None:
        """The sample that was given, or else the one that was saved with the calibration."""
        if self.sample or not self.calibration:
            return self.sample
        return self.calibration.sample


class Null(Protocol):
    """A law subclasses this, and overrides the defaults that do not suit it."""

    calibration: GumbelLaw | None = None  # the scoring's lambda and K, if it has them
    caveat: str | None = None  # what the user must be told, once, about this choice of law
    description: str | None = None  # for the heading of a report, unless the law is a usual one
    # If not, a stretch around the alignment will do, with the counts of all the other letters.
    needs_whole_sequences: bool = True
    takes_unknown_flanks: bool = False  # if so, it wants none made up where they are not known
    compares_texts: bool = False  # if so, it takes a pair's `texts`, and needs no codes
    scores_columns: bool = False  # if so, it takes pairs without a score, and scores them as drawn
    discounts_repeats: bool = False  # if so, what simple DNA repeats score is not judged
    # By letter, whether it counts as a place to align, which X and N do not. None if all count.
    unmasked_letters: np.ndarray | None = None

    def judge(self, pairs: Sequence[Pair]) -> list[Verdict]:
        """How likely each pair's score is by chance."""

    def judge_lengths(
        self, scores: Sequence[float], m: Sequence[int], n: Sequence[int]
    ) -> list[Verdict]:
        """The same for real pairs whose letters are not known, but only their lengths."""

    def pvalues(self, scores: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The chance that random letters from the background reach each score; 0 if they cannot."""

    def random_letters(self, pair: Pair) -> NullModel | None:
        """The scores and frequencies of random sequences like this pair's, for simulating them."""
        return None

    def warn_if_foreign(self, counts: np.ndarray, side: int) -> None:
        """Warn if this law is plainly wrong for a sequence with these letter counts."""
        return

    def least_steps(self, first: np.ndarray, second: np.ndarray, log_expected: float) -> int:
        """A score in steps, below which no alignment of these sequences is that rare."""
        return ANY_SCORE

    def log_comparisons(
        self, space: SearchSpace, scores: np.ndarray, targets: np.ndarray, queries: np.ndarray
    ) -> np.ndarray:
        """The log of how many comparisons `space` amounts to, of sequences with these lengths."""
        return space.log_comparisons_with(targets)


class ScoredPairs(NamedTuple):
    """Pairs of a search that have a score, and no alignment yet."""

    steps: np.ndarray  # each pair's score
    targets: np.ndarray  # each pair's row of `target_counts`
    queries: np.ndarray  # each pair's index in `query_models`
    target_counts: np.ndarray  # a row of letter counts for each whole target
    query_models: list[Any]
    target_codes: Callable[[int], np.ndarray]  # a target's letters by its row, unless it is long


class Screened(NamedTuple):
    """What is known of such pairs. The first two are logs of E-values for the whole search."""

    lowest: np.ndarray  # no alignment of the pair could get less
    estimate: np.ndarray  # what the database check counts; infinity if it is too high for that
    log_comparisons: np.ndarray  # what turns a verdict's `log_expected` into a log E-value


class SearchNull(Null, Protocol):
    """A law that can also rule pairs out by their scores alone, as a search needs.

    `reported` and `counted` are logs of E-values: the highest that may be shown, and the highest
    that the database check counts.
    """

    check_constants: Constants  # each law departs from real sequences in its own way
    screens_bounds: bool = False  # if so, `screen` is far quicker than scoring a pair

    def query_models(self, queries: list[np.ndarray], space: SearchSpace, threads: int) -> list:
        """For each strand or frame of the queries, whatever the law works out only once."""

    def cutoffs(
        self,
        query_models: list,
        target_counts: np.ndarray,
        space: SearchSpace,
        reported: float,
        counted: float,
    ) -> np.ndarray:
        """By query and target, the least score in steps that could be reported or counted."""

    def screen(self, pairs: ScoredPairs, space: SearchSpace, counted: float) -> Screened:
        """What can be said of pairs from their scores and letter counts."""

    def floors(self, pairs: ScoredPairs) -> np.ndarray:
        """In steps: a pair's further alignments count only if they score more than this."""
        return np.zeros(len(pairs.steps), np.int64)


def screened_exactly(
    log_evalues: np.ndarray, log_comparisons: np.ndarray, counted: float
) -> Screened:
    """For a law that needs no alignment, so that its bound and its estimate are the same."""
    estimates = np.where(log_evalues <= counted, log_evalues, np.inf)
    return Screened(lowest=log_evalues, estimate=estimates, log_comparisons=log_comparisons)
