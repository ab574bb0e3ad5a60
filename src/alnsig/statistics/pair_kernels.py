"""The E-value of a real pair, as kernels, since a search or a loop asks for very many.

docs/theory.md has the formulas of the composition correction, under the names used here.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import reproducible_kernel
from alnsig.statistics.islands import Law, log_islands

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

TILTS, AT_LAMBDA = 24, 10
# The columns of a verdict. UNADJUSTED is the log E-value for the background's letters. To it are
# added SEQUENCE_SHIFT for the two sequences' letters, or SHIFT for those and the aligned ones too.
UNADJUSTED, SEQUENCE_SHIFT, SHIFT, LAMBDA_KEPT, BIASED, FIRST_LENGTH, SECOND_LENGTH, SCORE = range(
    8
)
# Rows of the scratch array; after them come two blocks with a row for each letter.
_FIRST, _SECOND, _FIRST_PART, _SECOND_PART, _SELECTED, _GROWTH, SCRATCH_ROWS = range(7)


class Composition(NamedTuple):
    enabled: bool
    information: float  # the background's H
    freedom: float
    letters: np.ndarray  # rows: the two backgrounds, which letters count, the two sides' worths
    tilts: np.ndarray  # rows: theta, gap_factor, the background's growth, three gradient weights
    factors: np.ndarray  # exp(theta s) for each pair of letters and tilt, and last s itself


@reproducible_kernel
def _observe(
    model: Composition, counts: np.ndarray, expected: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """Write frequencies. Returns the letters counted, and chi-squared per degree of freedom."""
    total = scatter = 0.0
    for a in range(len(counts)):
        total += counts[a] * model.letters[2, a]
    for a in range(len(counts)):
        out[a] = counts[a] * model.letters[2, a] / total if total > 0 else expected[a]
        scatter += (out[a] - expected[a]) * (out[a] - expected[a]) / max(expected[a], 0.01)
    return total, max(total * scatter / model.freedom, 1e-9)


@reproducible_kernel
def shrink_sequence(model: Composition, counts: np.ndarray, side: int, out: np.ndarray) -> float:
    """Write frequencies shrunk toward the background. Returns the letters that can align."""
    background, length = model.letters[side], 0.0
    excess = _observe(model, counts, background, out)[1]
    kept = max(1 - SHRINKAGE / (excess * max(excess / _SURE_BIAS, 1.0)), 0.0)
    for a in range(len(counts)):
        out[a] = background[a] + kept * (out[a] - background[a])
        length += counts[a] * model.letters[3 + side, a]
    return max(-((1e-9 - length) // 1), 1.0)


@reproducible_kernel
def _shrink_segment(model: Composition, counts: np.ndarray, side: int, scratch: np.ndarray) -> None:
    """Any good alignment is rich in letters that score well; only a departure from that counts."""
    whole, other, selected = scratch[side], scratch[1 - side], scratch[_SELECTED]
    out, total = scratch[_FIRST_PART + side], 0.0
    for a in range(len(counts)):
        weight = 0.0
        for b in range(len(counts)):
            weight += other[b] * (
                model.factors[b, a, AT_LAMBDA] if side else model.factors[a, b, AT_LAMBDA]
            )
        selected[a] = whole[a] * weight
        total += selected[a]
    for a in range(len(counts)):
        selected[a] /= total
    size, excess = _observe(model, counts, selected, out)
    beyond_chance = 1 + 4 * math.sqrt(2 / model.freedom)
    weight, total = max(size / (size + _SEGMENT_PSEUDOCOUNTS), 1 - beyond_chance / excess), 0.0
    for a in range(len(counts)):
        out[a] = max(whole[a] + weight * (out[a] - selected[a]), 0.0)
        total += out[a]
    for a in range(len(counts)):
        out[a] /= total


@reproducible_kernel
def _mix(weights: np.ndarray, rows: np.ndarray, out: np.ndarray) -> None:
    for t in range(TILTS + 1):
        out[t] = 0.0
    for a in range(len(rows)):
        weight = weights[a]
        if weight > 0:
            for t in range(TILTS + 1):
                out[t] += weight * rows[a, t]


@reproducible_kernel
def root_of(tilts: np.ndarray, growth: np.ndarray) -> tuple[float, float]:
    """A growth curve's lambda and H, or zeros."""
    negative = 0
    for t in range(TILTS):
        negative += int(growth[t] < 0)
    if negative == 0:
        return 0.0, 0.0
    upper, rise = min(negative, TILTS - 1), 0.0
    low, high = growth[upper - 1] / tilts[0, upper - 1], growth[upper] / tilts[0, upper]
    share = min(max(-low / max(high - low, 1e-300), 0.0), 1.0)
    for t in range(upper - 1, upper + 1):
        for near in range(max(t - 1, 0), min(t + 2, TILTS)):
            weight = (share if t == upper else 1 - share) * tilts[4 + near - t, t]
            rise += weight * growth[near] / tilts[0, near]
    root = (1 - share) * tilts[0, upper - 1] + share * tilts[0, upper]
    return root, root * root * max(rise, 0.0)


@reproducible_kernel
def _cost(
    law: Law, model: Composition, growth: np.ndarray, score: float, room: float
) -> tuple[float, float]:
    """The nats that a score costs in at most `room` rows, and the curve's lambda."""
    root, information = root_of(model.tilts, growth)
    cost = root * score
    for t in range(TILTS):
        cost = max(cost, model.tilts[0, t] * score - room * max(growth[t], 0.0))
    # K falls with H, since longer islands are fewer, but never below one for each letter.
    fewer = _K_POWER * math.log(max(information / model.information, 1e-300))
    return cost - max(fewer, -math.log(max(law.K * room, 1.0))), root


@reproducible_kernel
def judge(
    law: Law,
    model: Composition,
    missing: np.ndarray,
    score: float,
    counts: np.ndarray,
    stages: int,
    same_second: bool,
    scratch: np.ndarray,
    verdict: np.ndarray,
) -> None:
    """`counts` has rows for the two sequences and, for a second stage, their aligned stretches."""
    size, growth = counts.shape[1], scratch[_GROWTH]
    m = verdict[FIRST_LENGTH] = shrink_sequence(model, counts[0], 0, scratch[_FIRST])
    n = verdict[SECOND_LENGTH] = shrink_sequence(model, counts[1], 1, scratch[_SECOND])
    # Letters that the background lacks may score more than it can reach.
    level = max(min(-((1e-6 - score / law.unit) // 1), law.top_score * min(m, n)), 1.0)
    verdict[UNADJUSTED], verdict[LAMBDA_KEPT] = log_islands(law, level, m, n, missing), 1.0
    verdict[SEQUENCE_SHIFT] = verdict[SHIFT] = verdict[BIASED] = 0.0
    usual = most = 0.0
    for stage in range(-1, stages if model.enabled else -1):
        against = scratch[SCRATCH_ROWS + max(stage, 0) * size :][:size]
        for side in range(2 * (stage == 1)):
            _shrink_segment(model, counts[2 + side], side, scratch)
        for a in range(size * (stage == 1 or (stage == 0 and not same_second))):
            _mix(scratch[2 * stage + 1], model.factors[a], against[a])
        if stage >= 0:
            _mix(scratch[2 * stage], against, growth)
            for t in range(TILTS):
                gapless = math.log(growth[t])
                growth[t] = gapless + model.tilts[1, t] * (
                    gapless - growth[TILTS] * model.tilts[0, t]
                )
        cost, root = _cost(law, model, model.tilts[2] if stage < 0 else growth, score, min(m, n))
        if stage < 0:
            usual, most = cost, cost + MOST_SEQUENCE_GAIN * law.lambda_ * score
            continue
        cost = min(cost, most)
        verdict[SHIFT], verdict[BIASED] = usual - cost, max(verdict[BIASED], 1.0 * (root == 0))
        if stage == 0:
            verdict[SEQUENCE_SHIFT], verdict[LAMBDA_KEPT] = usual - cost, root / law.lambda_
            most = cost + MOST_SEGMENT_GAIN * (root > 0)


@reproducible_kernel
def judge_counts(
    law: Law,
    model: Composition,
    missing: np.ndarray,
    scores: np.ndarray,
    pairs: np.ndarray,
    firsts: np.ndarray,
    seconds: np.ndarray,
    counts: np.ndarray,
    scratch: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    """Each of `pairs` names a row of `firsts` and one of `seconds`."""
    for at in range(len(scores)):
        for a in range(counts.shape[1]):
            counts[0, a], counts[1, a] = firsts[pairs[at, 0], a], seconds[pairs[at, 1], a]
        same_second = at > 0 and pairs[at, 1] == pairs[at - 1, 1]
        judge(law, model, missing, scores[at], counts, 1, same_second, scratch, verdicts[at])
