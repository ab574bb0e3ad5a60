"""For `--fast`: the score without gaps that makes a pair of proteins worth aligning.

A translated genome is a few long targets, each of which would always pass. So it is cut into
short stretches, and the filter judges those.
"""

import math

import numpy as np

from alnsig.engines.lanes import has_gapless_pass
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.value import Scoring
from alnsig.significance.space import SearchSpace
from alnsig.statistics.growth import gapless_knot, log_prefactor

# These three were chosen on SCOP40, where they lose one homolog in 200. A pair is aligned if its
# p-value without gaps is at most _LEAST_PVALUE, or at most _LEAD times the gapped p-value of the
# weakest hit that is wanted. Of the chance hits that the database check counts, SEEN_SHARE pass.
_LEAST_PVALUE = 0.04
_LEAD = 5
SEEN_SHARE = 0.75
_USEFUL_PVALUE = 0.3  # if more pairs than this share pass, aligning them all is as quick
_REPORTED_MARGIN = 1.0  # nats: a hit that will be shown is worth more care than one that is counted

STRETCH = 512  # letters; shorter ones lose more to overlaps, and longer ones cost more to align
_LONG_TARGET = 8 * STRETCH  # letters; few genes are longer
# So many stretches pass by chance for each query, whatever the genome's size. It was chosen on
# H. pylori's proteins against E. coli. With 500, the check missed that a query drew false hits.
_CHANCE_STRETCHES = 2000
_SEEN_SHARE_OF_STRETCHES = 0.8  # measured with reversed proteins, against a genome in contigs
_FEWEST_TO_MAKE_UP = 25  # hits; a smaller count scatters by more than the share that is hidden


def suits_gapless_filter(system: Scoring) -> bool:
    """Whether there is a quick pass without gaps for this scoring, and gaps for it to leave out."""
    if system.molecule != "protein" or system.gaps.forbidden:
        return False
    return has_gapless_pass(system.matrix, system.gaps)


class GaplessFilter:
    """It uses Karlin and Altschul's exact law for alignments without gaps."""

    def __init__(self, system: Scoring, space: SearchSpace, counted: float) -> None:
        """`counted` is the highest log E-value that the database check counts."""
        self._space = space
        self._counted = counted
        model = system.null.with_gaps(Gaps(*4 * [FORBIDDEN]))
        root = gapless_lambda(model)
        knot = gapless_knot(model, root)
        self._lambda = root * float(system.unit) / model.unit  # nats for each step of the scores
        self._K = math.exp(log_prefactor(root, knot.slope, knot.log_ends))
        self._H = root * knot.slope  # nats for each aligned pair
        self.cuts_stretches = _is_mostly_long_targets(space)

    @property
    def seen_share(self) -> float:
        """The share of its chance hits that the database check should take to have passed."""
        if not self.cuts_stretches:
            return SEEN_SHARE
        expected_hits = math.exp(self._counted - self._space.log_scale)
        return _SEEN_SHARE_OF_STRETCHES if expected_hits >= _FEWEST_TO_MAKE_UP else 1.0

    @property
    def saves_time(self) -> bool:
        """Not in a small database, where the check counts too large a share of the pairs."""
        return self.saves_time_up_to(-math.inf)

    def saves_time_up_to(self, reported: float) -> bool:
        """Whether it rules out enough, if hits up to this log E-value are to be reported."""
        shortest = np.array([STRETCH]) if self.cuts_stretches else self._space.class_lengths[:1]
        return bool(self._passing_shares(shortest, self._wanted(reported))[0] < _USEFUL_PVALUE)

    def cutoffs(
        self, query_lengths: np.ndarray, target_lengths: np.ndarray, reported: float
    ) -> np.ndarray | None:
        """By query and target, the gapless score in steps to reach. None if all must be aligned."""
        pvalues = self._passing_shares(target_lengths, self._wanted(reported))
        if pvalues.min() > _USEFUL_PVALUE:
            return None
        m, n = query_lengths[:, None], target_lengths
        # An alignment cannot start within its own length of a sequence's end.
        alignment_length = np.log(np.maximum(self._K * m * n / pvalues, 1)) / self._H
        places = np.maximum(m - alignment_length, 1) * np.maximum(n - alignment_length, 1)
        steps = np.ceil(np.log(self._K * places / pvalues) / self._lambda)
        return np.where(pvalues <= _USEFUL_PVALUE, steps, 0)

    def _wanted(self, reported: float) -> float:
        """The highest log E-value of the hits that should pass."""
        return max(self._counted, reported + _REPORTED_MARGIN)

    def _passing_shares(self, target_lengths: np.ndarray, wanted: float) -> np.ndarray:
        """The share of chance pairs to align, so as to find hits up to the log E-value `wanted`."""
        log_comparisons = self._space.log_comparisons_with(target_lengths)
        shares = _LEAD * np.exp(np.minimum(wanted - log_comparisons, 0))
        if not self.cuts_stretches:
            return np.maximum(shares, _LEAST_PVALUE)
        stretches_at_hand = np.exp(log_comparisons - self._space.log_scale)
        return np.maximum(shares, _CHANCE_STRETCHES / stretches_at_hand)


def _is_mostly_long_targets(space: SearchSpace) -> bool:
    """And counted by letters, since only then is a stretch a known share of the search."""
    letters = space.class_lengths * space.class_sizes
    is_long = space.class_lengths > _LONG_TARGET
    return space.by_letters and bool(letters[is_long].sum() > letters[~is_long].sum())
