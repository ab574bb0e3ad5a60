"""Testing a calibration against fresh random sequences."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from alnsig._estimate import binomial_interval
from alnsig._work import Seeds, ordered_map, report_progress, require_count
from alnsig.estimation.tails.exact import exact_pvalue
from alnsig.formats.text import aligned_columns
from alnsig.statistics.calibration import Calibration, law_of

_COMMON_TAILS = (0.3, 0.1, 0.03, 0.01, 0.003)
_RARE_TAILS = (1e-5, 1e-9)
_MODEL_ERROR = 1.2  # the factor that the finite-length correction may itself be off by
_SIGMAS, _LEVEL = 3.29, 0.999


@dataclass(frozen=True)
class CheckPoint:
    """P(best score >= `score`), predicted and observed, each with the range that it allows."""

    score: float
    predicted: float
    predicted_range: tuple[float, float]
    observed: float
    observed_range: tuple[float, float]

    @property
    def agrees(self) -> bool:
        low, high = self.predicted_range
        return self.observed_range[0] <= high and low <= self.observed_range[1]


@dataclass(frozen=True)
class Check:
    """The result of `check`, which has an example. Printing it gives the table.

    Attributes
    ----------
    calibration : Calibration
        What was tested.
    length, pairs : int
        The length of the random sequences, and the number of pairs.
    points : tuple
        Each has a ``score``, its ``predicted`` and ``observed`` chance, and whether they agree.
    """

    calibration: Calibration
    length: int
    pairs: int
    points: tuple[CheckPoint, ...]

    @property
    def passed(self) -> bool:
        return all(point.agrees for point in self.points)

    def __str__(self) -> str:
        rows = [["score", "predicted", "observed", "99.9% interval", ""]]
        for point in self.points:
            numbers = [f"{point.score:g}", f"{point.predicted:.3g}", f"{point.observed:.3g}"]
            interval = "{:.3g} to {:.3g}".format(*point.observed_range)
            rows.append([*numbers, interval, "" if point.agrees else "disagrees"])
        title = (
            f"Check {'passed' if self.passed else 'FAILED'}: P(best score >= x) for {self.pairs:,} "
            f"random pairs of length {self.length};\nbelow 0.001, by importance sampling."
        )
        return "\n".join([title, *aligned_columns(rows, left=(4,))])


def check(
    calibration: Calibration, *, pairs: int = 20_000, seed: int = 0, threads: int | None = None
) -> Check:
    """Test a calibration against the scores of fresh random pairs.

    Parameters
    ----------
    calibration : Calibration
        The one to test.
    pairs : int
        How many random pairs to align.
    seed, threads
        As for `calibrate`.

    Returns
    -------
    Check

    Notes
    -----
    Two far-tail scores are checked by `exact_pvalue`. A point disagrees if its 99.9% interval is
    further from the prediction than 20% plus what lambda's error allows.

    Examples
    --------
    >>> import alnsig
    >>> check(alnsig.calibrate(alnsig.ScoringSystem.from_match(2, -3, 5, 2))).passed
    True
    """
    from alnsig.engines.engine import Engine
    from alnsig.estimation.tails.chance_scores import independent_scores

    require_count("pairs", pairs, minimum=100)
    model = law_of(calibration).scoring.null
    length = int(min(max(250, 30 / calibration.H), 600))
    size, engine = 100, Engine(model.scores, model.gaps)
    batch = partial(independent_scores, model, engine, length, length, size)
    batches = []
    for scores in ordered_map(batch, Seeds(seed).take(math.ceil(pairs / size)), threads):
        batches.append(scores)
        report_progress("Aligning random pairs", len(batches) * size / pairs)
    scores, points = np.concatenate(batches)[:pairs] * model.unit, []
    for tail in _COMMON_TAILS + _RARE_TAILS:
        score = calibration.threshold(tail, length, length)
        if tail in _COMMON_TAILS:
            hits = int((scores >= score - model.unit / 2).sum())
            observed, interval = hits / pairs, binomial_interval(hits, pairs, _LEVEL)
        else:
            found = exact_pvalue(
                calibration.scoring, score, length, length, seed=seed, threads=threads
            )
            spread = math.exp(_SIGMAS * found.error / found.value) if found.value else 1.0
            observed, interval = found.value, (found.value / spread, found.value * spread)
        predicted = calibration.pvalue(score, length, length)
        slack = _MODEL_ERROR * math.exp(2 * calibration.lambda_error * score)
        allowed = predicted / slack, min(predicted * slack, 1.0)
        points.append(CheckPoint(score, predicted, allowed, observed, interval))
    return Check(calibration, length, pairs, tuple(dict.fromkeys(points)))
