"""A Chernoff estimate of a profile's chance alignments, which gives their tail its shape."""

import math

import numpy as np

from alnsig.kernels.jit import kernel
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import NullModel

# As multiples of the gapless lambda.
_TILTS = np.append(1.035 ** np.arange(-26, 7), 1.23 * 1.13 ** np.arange(1, 14))
# A best alignment counts once, where the sum counts its every variant. So gaps weigh less in it.
_GAP_DISCOUNT = 0.15
_LONGEST_PATH = 500


def log_bounds(model: NullModel, lengths: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """By target length and score. `model` has the profile's positions as its columns."""
    thetas, m = gapless_lambda(model) * _TILTS, model.scores.shape[1]
    sums = np.empty((len(thetas), min(m if model.gaps.forbidden else m + m // 4, _LONGEST_PATH)))
    for theta, out in zip(thetas, sums, strict=True):
        weights = model.first @ np.exp(np.clip(theta * model.scores, -200, 200))
        gaps = model.gap_factors(theta) * [_GAP_DISCOUNT, 1, _GAP_DISCOUNT, 1]
        _sum_paths(weights, gaps, np.zeros((3, m)), out)
    # A path of l letters has n - l + 1 places in a target of n.
    each = np.logaddexp.accumulate(sums, axis=1)
    fitting = np.logaddexp.accumulate(each, axis=1)[:, np.minimum(lengths, each.shape[1]) - 1]
    further = np.log(np.maximum(lengths - each.shape[1], 1e-300)) + each[:, -1:]
    totals = np.logaddexp(fitting, further)
    # The saddle point's own factor: only the tilted paths near the score count.
    variances = np.gradient(np.gradient(totals, thetas, axis=0), thetas, axis=0)
    totals -= np.log1p(2 * math.pi * thetas[:, None] ** 2 * np.maximum(variances, 0)) / 2
    bounds = np.full((len(lengths), len(levels)), math.inf)
    for theta, total in zip(thetas, totals, strict=True):
        np.minimum(bounds, total[:, None] - theta * levels, out=bounds)
    return bounds


@kernel
def _sum_paths(weights: np.ndarray, gaps: np.ndarray, row: np.ndarray, out: np.ndarray) -> None:
    """The log of the mean of exp(theta score), summed over the paths of 1, 2, ... target letters.

    Each row is divided by the sum of the one before, so that nothing overflows.
    """
    scale, log_total = 1.0, 0.0
    for j in range(len(out)):
        diagonal, pair, skipped, total = 0.0, 0.0, 0.0, 0.0
        for i in range(len(weights)):
            skipped = gaps[2] * pair + gaps[3] * skipped
            pair = (diagonal * scale if j else 1.0) * weights[i] + 1e-100
            diagonal = row[0, i] + row[1, i] + row[2, i]
            row[1, i] = (gaps[0] * row[0, i] + gaps[1] * row[1, i]) * scale
            row[0, i], row[2, i] = pair, skipped
            total += pair
        scale, log_total = 1 / total, log_total + math.log(total)
        out[j] = log_total
