"""The E-value of a real pair, as kernels, since a search or a loop asks for very many.

Start at `judge_sequences` and `judge_segments`. A segment is the aligned stretch of a sequence.
docs/theory.md has the formulas of the composition correction, under the names used here.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from alnsig.kernels.calling import record_type
from alnsig.kernels.jit import reproducible_kernel
from alnsig.statistics.islands import Law, log_islands
from alnsig.statistics.rounding import ROUNDING, SCORE_ROUNDING, TINY, rounded_up

# These four were chosen on real and shuffled proteins; docs/benchmarks.md tests them on others.
# More shrinkage ignores more chance scatter in a composition, but also more of a real bias.
SHRINKAGE = 0.8
_SURE_BIAS = 1.3  # beyond this chi-squared per degree of freedom, the shrinkage fades twice as fast
# More pseudocounts trust an aligned stretch's own letters less: bolder on repeats, and more
# sensitive to true homologs.
_SEGMENT_PSEUDOCOUNTS = 300
_K_POWER = 1.5  # K goes as this power of H; a higher one lowers the E-values of biased pairs
# Some compositions make chance alignments rarer, which lowers the E-value. These cap that gain, as
# a share of lambda times the score and in nats. Higher caps make the first pass keep more pairs.
MOST_SEQUENCE_GAIN = 0.25
MOST_SEGMENT_GAIN = 1.0
# Chi-squared divides by at least this frequency, or one rare letter would pass for a strong bias.
LEAST_FREQUENCY = 0.01
CHANCE_DEVIATIONS = 4  # chi-squared this many standard deviations above its mean is not chance

TILTS = 24  # the values of theta at which a growth curve is known
AT_LAMBDA = 10  # the one that is the background's lambda
# After exp(theta s) for each tilt comes the score s itself, so that one pass averages them all.
_PLAIN_SCORE = TILTS
_MOMENTS = TILTS + 1


class Terms(NamedTuple):
    """The parts of a pair's log E-value: numbers for one pair, or arrays for many."""

    for_background: Any  # the log of the number of chance alignments, for the background's letters
    sequence_shift: Any  # nats to add for the letters of the two whole sequences
    composition_shift: Any  # nats to add for those and the aligned letters together
    lambda_kept: Any  # the whole sequences' own lambda, over the background's
    has_no_lambda: Any  # 1 if the whole sequences, or their aligned stretches, have none
    first_length: Any  # in letters that can align, which masked ones cannot
    second_length: Any
    score: Any  # in the user's units
    repeat_score: Any = 0.0  # the part of that which simple DNA repeats supply, and is not judged


TERMS_RECORD = record_type(float, Terms._fields)  # as a kernel writes them


class Side(NamedTuple):
    """What holds for each letter in the first sequence of a pair, or in the second."""

    background: np.ndarray
    length_weights: np.ndarray  # how much it adds to the length: 1, or down to 0 if it is masked
    factors_at_lambda: np.ndarray  # [this letter, the other side's]: exp(lambda s)


class Tilts(NamedTuple):
    """For each value of theta."""

    theta: np.ndarray  # in nats per unit of the user's scores
    gap_factor: np.ndarray  # what gaps add to the growth, over the spread of the scores
    background_growth: np.ndarray  # in nats per row
    derivative: np.ndarray  # [tilt, neighbour]: weights that give a derivative by theta


class Composition(NamedTuple):
    """What the correction knows of the scoring."""

    enabled: bool
    information: float  # the background's H
    freedom: float  # the degrees of freedom of a composition
    counted: np.ndarray  # 1 for a letter that is part of a composition, and 0 for one like X
    first: Side
    second: Side
    tilts: Tilts
    factors: np.ndarray  # [first's letter, second's letter, moment]


class Letters(NamedTuple):
    """Room for the composition of one sequence."""

    counts: np.ndarray
    frequencies: np.ndarray  # after shrinking
    segment_counts: np.ndarray
    segment_frequencies: np.ndarray


class Workspace(NamedTuple):
    """The arrays that judging a pair fills in, since a kernel can allocate none."""

    first: Letters
    second: Letters
    selected: np.ndarray  # the frequencies that a chance alignment selects
    against_sequence: np.ndarray  # [first's letter, moment]: averaged over the second sequence
    against_segment: np.ndarray  # the same, over its segment
    moments: np.ndarray  # averaged over the letters of both sides
    growth: np.ndarray  # by tilt


def new_workspace(alphabet_size: int) -> Workspace:
    def letters() -> Letters:
        return Letters(
            counts=np.zeros(alphabet_size, np.int64),
            frequencies=np.zeros(alphabet_size),
            segment_counts=np.zeros(alphabet_size, np.int64),
            segment_frequencies=np.zeros(alphabet_size),
        )

    return Workspace(
        first=letters(),
        second=letters(),
        selected=np.zeros(alphabet_size),
        against_sequence=np.zeros((alphabet_size, _MOMENTS)),
        against_segment=np.zeros((alphabet_size, _MOMENTS)),
        moments=np.zeros(_MOMENTS),
        growth=np.zeros(TILTS),
    )


@reproducible_kernel
def _observe(
    model: Composition, counts: np.ndarray, expected: np.ndarray, observed: np.ndarray
) -> tuple[float, float]:
    """Write the `observed` frequencies.

    Returns the letters counted, and their chi-squared per degree of freedom against `expected`.
    """
    total = 0.0
    for a in range(len(counts)):
        total += counts[a] * model.counted[a]
    scatter = 0.0
    for a in range(len(counts)):
        observed[a] = counts[a] * model.counted[a] / total if total > 0 else expected[a]
        departure = observed[a] - expected[a]
        scatter += departure * departure / max(expected[a], LEAST_FREQUENCY)
    return total, max(total * scatter / model.freedom, ROUNDING)


@reproducible_kernel
def shrink_sequence(
    model: Composition, side: Side, counts: np.ndarray, frequencies: np.ndarray
) -> None:
    """Write a sequence's `frequencies`, shrunk toward the background."""
    _, excess = _observe(model, counts, side.background, frequencies)
    sureness = max(excess / _SURE_BIAS, 1.0)
    kept = max(1 - SHRINKAGE / (excess * sureness), 0.0)
    for a in range(len(counts)):
        frequencies[a] = side.background[a] + kept * (frequencies[a] - side.background[a])


@reproducible_kernel
def _alignable_length(side: Side, counts: np.ndarray) -> float:
    """The letters that can align: a whole number, and at least 1."""
    length = 0.0
    for a in range(len(counts)):
        length += counts[a] * side.length_weights[a]
    return max(rounded_up(length, ROUNDING), 1.0)


@reproducible_kernel
def _normalize(frequencies: np.ndarray) -> None:
    total = 0.0
    for a in range(len(frequencies)):
        total += frequencies[a]
    for a in range(len(frequencies)):
        frequencies[a] /= total


@reproducible_kernel
def _shrink_segment(
    model: Composition, side: Side, own: Letters, partner: Letters, selected: np.ndarray
) -> None:
    """Write `own.segment_frequencies`.

    Any good alignment is rich in letters that score well; only a departure from that counts.
    """
    for a in range(len(selected)):
        mean_factor = 0.0
        for b in range(len(selected)):
            mean_factor += partner.frequencies[b] * side.factors_at_lambda[a, b]
        selected[a] = own.frequencies[a] * mean_factor
    _normalize(selected)
    segment = own.segment_frequencies
    size, excess = _observe(model, own.segment_counts, selected, segment)
    beyond_chance = 1 + CHANCE_DEVIATIONS * math.sqrt(2 / model.freedom)
    kept = max(size / (size + _SEGMENT_PSEUDOCOUNTS), 1 - beyond_chance / excess)
    for a in range(len(segment)):
        segment[a] = max(own.frequencies[a] + kept * (segment[a] - selected[a]), 0.0)
    _normalize(segment)


@reproducible_kernel
def _average(frequencies: np.ndarray, by_letter: np.ndarray, mean: np.ndarray) -> None:
    """Write the `mean` of each moment over the letters."""
    for moment in range(_MOMENTS):
        mean[moment] = 0.0
    for a in range(len(by_letter)):
        frequency = frequencies[a]
        if frequency > 0:
            for moment in range(_MOMENTS):
                mean[moment] += frequency * by_letter[a, moment]


@reproducible_kernel
def _average_over_second(model: Composition, second: np.ndarray, against: np.ndarray) -> None:
    """Write each letter's moments `against` a second sequence of these frequencies."""
    for a in range(len(against)):
        _average(second, model.factors[a], against[a])


@reproducible_kernel
def _write_growth(tilts: Tilts, moments: np.ndarray, growth: np.ndarray) -> None:
    """The growth curve of letters that have these moments."""
    mean_score = moments[_PLAIN_SCORE]
    for t in range(TILTS):
        gapless = math.log(moments[t])
        spread = gapless - mean_score * tilts.theta[t]
        growth[t] = gapless + tilts.gap_factor[t] * spread


@reproducible_kernel
def root_of(tilts: Tilts, growth: np.ndarray) -> tuple[float, float]:
    """A growth curve's lambda and H, or zeros if it has no root.

    It interpolates the speed, growth / theta, whose derivative at the root is H / lambda^2.
    """
    negative = 0
    for t in range(TILTS):
        if growth[t] < 0:
            negative += 1
    if negative == 0:
        return 0.0, 0.0
    upper = min(negative, TILTS - 1)
    lower = upper - 1
    lower_speed = growth[lower] / tilts.theta[lower]
    upper_speed = growth[upper] / tilts.theta[upper]
    share = -lower_speed / max(upper_speed - lower_speed, TINY)
    share = min(max(share, 0.0), 1.0)
    root = (1 - share) * tilts.theta[lower] + share * tilts.theta[upper]
    rise = 0.0
    for t in range(lower, upper + 1):
        weight = share if t == upper else 1 - share
        for near in range(max(t - 1, 0), min(t + 2, TILTS)):
            rise += weight * tilts.derivative[t, near] * growth[near] / tilts.theta[near]
    return root, root * root * max(rise, 0.0)


@reproducible_kernel
def _cost(
    law: Law, model: Composition, growth: np.ndarray, score: float, room: float
) -> tuple[float, float]:
    """The nats that a score costs in at most `room` rows, and the curve's lambda."""
    root, information = root_of(model.tilts, growth)
    cost = root * score
    for t in range(TILTS):
        cost = max(cost, model.tilts.theta[t] * score - room * max(growth[t], 0.0))
    # K falls with H, since longer islands are fewer, but never below one for each letter.
    log_k_ratio = _K_POWER * math.log(max(information / model.information, TINY))
    least_log_k_ratio = -math.log(max(law.K * room, 1.0))
    return cost - max(log_k_ratio, least_log_k_ratio), root


@reproducible_kernel
def judge_background(
    law: Law, model: Composition, work: Workspace, missing: np.ndarray, score: float, terms: Any
) -> None:
    """Write a pair's `terms` as if it had the background's letters. `work` has its counts."""
    m = _alignable_length(model.first, work.first.counts)
    n = _alignable_length(model.second, work.second.counts)
    steps = rounded_up(score / law.unit, SCORE_ROUNDING)
    # Letters that the background lacks may score more than it can reach.
    steps = min(steps, law.top_score * min(m, n))
    terms.for_background = log_islands(law, max(steps, 1.0), m, n, missing)
    terms.sequence_shift = 0.0
    terms.composition_shift = 0.0
    terms.lambda_kept = 1.0
    terms.has_no_lambda = 0.0
    terms.first_length = m
    terms.second_length = n
    terms.score = score
    terms.repeat_score = 0.0


@reproducible_kernel
def take_second_sequence(model: Composition, work: Workspace) -> None:
    """Prepare `work` for any number of pairs that have its second sequence."""
    shrink_sequence(model, model.second, work.second.counts, work.second.frequencies)
    _average_over_second(model, work.second.frequencies, work.against_sequence)


@reproducible_kernel
def judge_sequences(
    law: Law, model: Composition, work: Workspace, terms: Any
) -> tuple[float, float]:
    """Correct `terms` for the whole sequences, after `judge_background` and `take_second_sequence`.

    Returns the score's cost among the background's letters, and the most that the segments may
    raise it to, in nats.
    """
    _take_first_sequence(model, work)
    return _judge_by_growth(law, model, work, terms)


@reproducible_kernel
def _take_first_sequence(model: Composition, work: Workspace) -> None:
    """Write the pair's growth curve, which serves for any score."""
    shrink_sequence(model, model.first, work.first.counts, work.first.frequencies)
    _average(work.first.frequencies, work.against_sequence, work.moments)
    _write_growth(model.tilts, work.moments, work.growth)


@reproducible_kernel
def _judge_by_growth(
    law: Law, model: Composition, work: Workspace, terms: Any
) -> tuple[float, float]:
    room = min(terms.first_length, terms.second_length)
    usual_cost, _ = _cost(law, model, model.tilts.background_growth, terms.score, room)
    cost, root = _cost(law, model, work.growth, terms.score, room)
    cost = min(cost, usual_cost + MOST_SEQUENCE_GAIN * law.lambda_ * terms.score)
    terms.sequence_shift = usual_cost - cost
    terms.composition_shift = usual_cost - cost
    terms.lambda_kept = root / law.lambda_
    if root == 0:
        terms.has_no_lambda = 1.0
        return usual_cost, cost
    return usual_cost, cost + MOST_SEGMENT_GAIN


@reproducible_kernel
def judge_segments(
    law: Law, model: Composition, work: Workspace, usual_cost: float, most_cost: float, terms: Any
) -> None:
    """Correct `terms` for the aligned letters. The two costs are from `judge_sequences`."""
    _shrink_segment(model, model.first, work.first, work.second, work.selected)
    _shrink_segment(model, model.second, work.second, work.first, work.selected)
    _average_over_second(model, work.second.segment_frequencies, work.against_segment)
    _average(work.first.segment_frequencies, work.against_segment, work.moments)
    _write_growth(model.tilts, work.moments, work.growth)
    room = min(terms.first_length, terms.second_length)
    cost, root = _cost(law, model, work.growth, terms.score, room)
    terms.composition_shift = usual_cost - min(cost, most_cost)
    if root == 0:
        terms.has_no_lambda = 1.0


class CountedPairs(NamedTuple):
    """Pairs that are scored, but not aligned yet."""

    scores: np.ndarray  # in the user's units
    firsts: np.ndarray  # each pair's row of `first_counts`
    seconds: np.ndarray
    first_counts: np.ndarray  # [sequence, letter]
    second_counts: np.ndarray


@reproducible_kernel
def judge_counts(
    law: Law,
    model: Composition,
    work: Workspace,
    missing: np.ndarray,
    pairs: CountedPairs,
    all_terms: np.ndarray,
) -> None:
    """Write a TERMS_RECORD for each pair. It is quickest if neighbours share their sequences."""
    for at in range(len(all_terms)):
        first, second = pairs.firsts[at], pairs.seconds[at]
        for a in range(len(model.counted)):
            work.first.counts[a] = pairs.first_counts[first, a]
            work.second.counts[a] = pairs.second_counts[second, a]
        judge_background(law, model, work, missing, pairs.scores[at], all_terms[at])
        if model.enabled:
            has_new_second = at == 0 or second != pairs.seconds[at - 1]
            if has_new_second:
                take_second_sequence(model, work)
            if has_new_second or first != pairs.firsts[at - 1]:
                _take_first_sequence(model, work)
            _judge_by_growth(law, model, work, all_terms[at])
