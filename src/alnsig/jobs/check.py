"""Testing a calibration against fresh random sequences."""

import math
from dataclasses import dataclass
from functools import partial
from typing import overload

import numpy as np

from alnsig._estimate import binomial_interval
from alnsig._work import Seeds, ordered_map, report_progress, require_count
from alnsig.estimation.tails.exact import exact_pvalue
from alnsig.formats.text import aligned_columns
from alnsig.jobs.null_option import NullSource
from alnsig.jobs.sample_check import SampleCheck, check_on_real_pairs
from alnsig.scoring.null_model import NullModel
from alnsig.significance.null import NullOptions
from alnsig.statistics.calibration import Calibration, plain_of

_COMMON_TAILS = (0.3, 0.1, 0.03, 0.01, 0.003)
_RARE_TAILS = (1e-5, 1e-9)  # too rare to count among the random pairs
_MODEL_ERROR = 1.2  # the factor that the finite-length correction may itself be off by
_LAMBDA_SIGMAS = 2  # and the standard errors that lambda may be off by
_CONFIDENCE = 0.999
_SIGMAS = 3.29  # the same confidence, for a normal error
# The random sequences are as long as a chance alignment of this many nats, within these bounds.
# Longer ones lean less on the finite-length correction, and cost their square in time.
_LENGTH_IN_NATS = 30
_SHORTEST, _LONGEST = 250, 600
_PAIRS_TO_A_SEED = 100
DEFAULT_PAIRS = 20_000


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


@overload
def check(  # type: ignore[overload-overlap]
    calibration: Calibration, *, pairs: int = DEFAULT_PAIRS, seed: int = 0,
    threads: int | None = None, null: None = None,
) -> Check: ...  # fmt: skip
@overload
def check(
    calibration: Calibration, *, pairs: int = DEFAULT_PAIRS, seed: int = 0,
    threads: int | None = None, null: NullSource,
) -> SampleCheck: ...  # fmt: skip
def check(
    calibration: Calibration,
    *,
    pairs: int = DEFAULT_PAIRS,
    seed: int = 0,
    threads: int | None = None,
    null: NullSource = None,
) -> Check | SampleCheck:
    """Test a calibration against the scores of fresh random pairs, or of real ones.

    Parameters
    ----------
    calibration : Calibration
        The one to test.
    pairs : int
        How many pairs to align.
    seed, threads
        As for `calibrate`.
    null : path, sequences or Database, optional
        Real, mostly unrelated sequences, on which both random letters' law and a sample's are
        tested. The sample is the calibration's own, or else is chosen from these.

    Returns
    -------
    Check, or SampleCheck if there is a `null` or the calibration has a sample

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
    require_count("pairs", pairs, minimum=_PAIRS_TO_A_SEED)
    require_count("seed", seed, minimum=0)
    calibrated = plain_of(calibration)
    if null is not None or calibrated.sample:
        options = NullOptions(seed=seed, threads=threads)
        return check_on_real_pairs(calibration, null, pairs, options)
    model = calibrated.scoring.null
    length = int(min(max(_SHORTEST, _LENGTH_IN_NATS / calibration.H), _LONGEST))
    scores = _random_scores(model, length, pairs, seed, threads)
    points = []
    for tail in _COMMON_TAILS + _RARE_TAILS:
        score = calibration.threshold(tail, length, length)
        if tail in _COMMON_TAILS:
            reaching = int((scores >= score - model.unit / 2).sum())  # half a step, for rounding
            observed = reaching / pairs
            interval = binomial_interval(reaching, pairs, _CONFIDENCE)
        else:
            observed, interval = _sampled_chance(calibration, score, length, seed, threads)
        predicted = calibration.pvalue(score, length, length)
        slack = _MODEL_ERROR * math.exp(_LAMBDA_SIGMAS * calibration.lambda_error * score)
        allowed = predicted / slack, min(predicted * slack, 1.0)
        points.append(CheckPoint(score, predicted, allowed, observed, interval))
    distinct = tuple(dict.fromkeys(points))  # on a coarse lattice, two tails may share a score
    return Check(calibration, length, pairs, distinct)


def _random_scores(
    model: NullModel, length: int, pairs: int, seed: int, threads: int | None
) -> np.ndarray:
    """The best score of each random pair, in the user's units."""
    from alnsig.engines.engine import Engine
    from alnsig.estimation.tails.chance_scores import independent_scores

    engine = Engine(model.scores, model.gaps)
    batch = partial(independent_scores, model, engine, length, length, _PAIRS_TO_A_SEED)
    seeds = Seeds(seed).take(math.ceil(pairs / _PAIRS_TO_A_SEED))
    batches = []
    for scores in ordered_map(batch, seeds, threads):
        batches.append(scores)
        report_progress("Aligning random pairs", len(batches) * _PAIRS_TO_A_SEED / pairs)
    return np.concatenate(batches)[:pairs] * model.unit


def _sampled_chance(
    calibration: Calibration, score: float, length: int, seed: int, threads: int | None
) -> tuple[float, tuple[float, float]]:
    """The chance of a rare score by importance sampling, and its interval."""
    found = exact_pvalue(calibration.scoring, score, length, length, seed=seed, threads=threads)
    factor = math.exp(_SIGMAS * found.error / found.value) if found.value else 1.0
    return found.value, (found.value / factor, found.value * factor)
