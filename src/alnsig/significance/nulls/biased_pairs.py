"""The part of Gumbel's law for pairs whose own letters halve lambda, as two repeats' do.

So near the linear phase, the composition formula can be 100 times too cautious. Such a pair is
compared with shuffles that keep its repeats in place, within bounds that the formula sets.
"""

import math
from typing import Any

import numpy as np

from alnsig.estimation.tails.exact import checked_level
from alnsig.scoring.pair_codes import pair_codes
from alnsig.scoring.value import Scoring
from alnsig.significance.nulls.shuffles import shuffled_tail
from alnsig.significance.pair import Pair
from alnsig.statistics.composition import Terms
from alnsig.statistics.pair_kernels import MOST_SEGMENT_GAIN

_LEAST_LAMBDA_KEPT = 0.5
_LEAST_LENGTH = 40  # a peptide is too short to be in any phase
_WINDOW = 20  # letters are shuffled within windows this long, as in FASTA's prss
# Of a long sequence, only a stretch is shuffled: this long, or this many times the other sequence.
_STRETCH_LETTERS = 2000
_STRETCH_TIMES = 4
# These two set how far shuffles may take an E-value below the formula's. A search relies on that
# bound to rule pairs out, so wider ones cost time: see `plasmodium` in benchmarks/.
_FORMULA_CAUTION = 0.3  # a share of the formula's shift
_PLACES_MARGIN = 2  # nats
# Far out, a curve through 512 shuffles is a guess. Below a log E of -40, where no conclusion hangs
# on it, the formula may lower the result: but not below twice the shuffles' log E, plus 40.
_FAR_TIMES = 2
_FAR_NATS = 40
_RARE = -3  # the log p-value below which the shuffles' scatter matters
_MOST_SCATTER = 1  # nats allowed for it
_HIGHEST_PVALUE = 0.999  # 1 would stand for infinitely many alignments
_SAME_BELOW = -20  # the log p-value below which it equals the log E-value to nine digits


def needs_shuffles(terms: Terms) -> Any:
    """For the terms of one pair, or for arrays of them."""
    is_long = (terms.first_length >= _LEAST_LENGTH) & (terms.second_length >= _LEAST_LENGTH)
    # Shuffles would keep the simple repeats whose score has already been taken off.
    is_judged_whole = terms.repeat_score == 0
    return is_long & is_judged_whole & (terms.lambda_kept < _LEAST_LAMBDA_KEPT)


def lowest_shifts(terms: Terms) -> np.ndarray:
    """For pairs that are not aligned yet: the fewest nats that composition could add."""
    after_shuffles = _least_shift(terms.sequence_shift, terms)
    by_formula = terms.sequence_shift - MOST_SEGMENT_GAIN
    return np.where(needs_shuffles(terms), after_shuffles, by_formula)


def _least_shift(shift: Any, terms: Terms) -> Any:
    """The least that shuffles may leave of a shift by the formula, in nats."""
    caution = MOST_SEGMENT_GAIN + _FORMULA_CAUTION * np.maximum(shift, 0)
    # At worst the formula counts each letter as a place to start, where such a pair has only one.
    log_places = np.log(np.minimum(terms.first_length, terms.second_length)) + _PLACES_MARGIN
    lowered = shift - np.minimum(caution, log_places)
    return np.maximum(lowered, np.minimum(shift, 0))


def log_expected(system: Scoring, pair: Pair, terms: Terms, seed: int) -> float:
    """The log of the number of chance alignments this good, for a pair that `needs_shuffles`."""
    by_formula = terms.for_background + terms.composition_shift
    shifts = np.array([terms.sequence_shift, terms.composition_shift])
    least = terms.for_background + float(_least_shift(shifts, terms).max())
    if least > pair.of_interest:
        # A decoy's hit, or one too weak to show: the middle of its range will do.
        return max((least + by_formula) / 2, least)
    by_shuffles = _log_expected_in_shuffles(system, pair, seed)
    far_out = max(by_formula, _FAR_TIMES * by_shuffles + _FAR_NATS)
    return max(min(by_shuffles, far_out), least)


def _log_expected_in_shuffles(system: Scoring, pair: Pair, seed: int) -> float:
    assert pair.score is not None
    room = max(_STRETCH_LETTERS, _STRETCH_TIMES * min(len(pair.first), len(pair.second)))
    first = _stretch_around(pair.first, pair.corners[0], room)
    second = _stretch_around(pair.second, pair.corners[1], room)
    whole_lengths = np.array([len(pair.first), len(pair.second)])
    if pair.unseen is not None:
        whole_lengths = whole_lengths + pair.unseen.sum(axis=1)
    log_stretches = float(np.log(whole_lengths / [len(first), len(second)]).sum())
    codes = pair_codes(system, first, second)
    steps = checked_level(codes.model, pair.score, len(first), len(second))
    tail = shuffled_tail(codes, seed, steps, _WINDOW, pair.of_interest - log_stretches)
    log_pvalue = tail.log_pvalue(steps)
    if log_pvalue < _RARE:
        log_pvalue += scatter_allowance(tail.relative_error(steps))
    return _log_expected_of(log_pvalue) + log_stretches


def scatter_allowance(error: float) -> float:
    """The nats to add to a log p-value that has this standard error.

    An estimate that scatters lets more chance hits pass a threshold than it keeps out. For
    log-normal scatter the excess is half the variance.
    """
    return min(error**2 / 2, _MOST_SCATTER)


def _stretch_around(codes: np.ndarray, corners: Any, room: int) -> np.ndarray:
    """At most `room` letters, with the alignment in their middle as far as the ends allow."""
    centred = (corners[0] + corners[-1] - room) // 2
    start = max(min(centred, len(codes) - room), 0)
    return codes[start : start + room]


def _log_expected_of(log_pvalue: float) -> float:
    """The log of E, where p = 1 - exp(-E)."""
    if log_pvalue <= _SAME_BELOW:
        return log_pvalue
    pvalue = min(math.exp(log_pvalue), _HIGHEST_PVALUE)
    return math.log(-math.log1p(-pvalue))
