"""`exact_pvalue`: the checks and the cases that need no simulation."""

import math
import numbers

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._estimate import TailEstimate
from alnsig._work import require_count
from alnsig.estimation.calibrate import require_precision
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.paths import gap_cost
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.statistics.gapless_sums import GaplessSum, log_pvalue_if_gaps_never_pay

DEFAULT_TIME_LIMIT = 30.0


def checked_level(model: NullModel, score: float, m: int, n: int) -> int:
    """The score in lattice units. One between two lattice points is as rare as the upper one."""
    require_count("m", m, minimum=0)
    require_count("n", n, minimum=0)
    if not (isinstance(score, numbers.Real) and math.isfinite(score)):
        raise AlnsigError("the score must be a finite number")
    return math.ceil(score / model.unit - 1e-6 - 1e-14 * abs(score / model.unit))


def log_pvalue_by_rule(model: NullModel, level: int, m: int, n: int) -> float | None:
    """For the scores that are certain or impossible, and where gaps never pay."""
    if model.ends is None and level <= 0:
        return 0.0
    if model.ends and not min(m, n):
        certain = -gap_cost(model.gaps, np.array([[0, m], [0, n]]), model.ends)
        return 0.0 if level <= certain else -math.inf
    sums = GaplessSum.of(model, m, n)
    if sums.gap_cost >= FORBIDDEN:
        raise AlnsigError(f"lengths of {m} and {n} cannot be aligned without a forbidden gap")
    if level > sums.highest:
        return -math.inf
    return log_pvalue_if_gaps_never_pay(model, level, m, n)


def exact_pvalue(
    aligner: Aligner,
    score: float,
    m: int,
    n: int,
    background: Background = None,
    precision: float = 0.05,
    seed: int = 0,
    *,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
) -> TailEstimate:
    """Simulate the chance that two random sequences of given lengths reach a score.

    No formula is assumed, so it holds at any length, in any mode and for any gap costs. It takes
    seconds for lengths of a hundred, and grows with m times n and with the score's rarity.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The scoring.
    score : float
        The raw score to reach.
    m, n : int
        The lengths of the first sequence and of the second.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`.
    precision : float
        The relative standard error asked for.
    seed : int
        The same seed gives the same result, unless the time runs out.
    time_limit : float
        Seconds. If they pass first, there is a warning and ``converged`` is False.
    threads : int, optional
        By default all cores.

    Returns
    -------
    TailEstimate

    Notes
    -----
    Common scores are counted among random pairs, and rare ones found by importance sampling.
    docs/theory.md has the method.

    Examples
    --------
    >>> from alnsig import ScoringSystem
    >>> estimate = exact_pvalue(ScoringSystem.from_matrix("BLOSUM62", 11, 1), 75, 40, 40)
    >>> f"{estimate.value:.0e}", estimate.converged
    ('1e-10', True)
    """
    require_count("seed", seed, minimum=0)
    require_precision(precision)
    if not time_limit > 0:
        raise AlnsigError("the time limit must be above 0")
    model = scoring_of(aligner, background).null
    level = checked_level(model, score, m, n)
    return exact_tail(model, level, int(m), int(n), precision, seed, time_limit, threads)


def exact_tail(
    model: NullModel,
    target: int,
    m: int,
    n: int,
    precision: float = 0.05,
    seed: int = 0,
    time_limit: float = DEFAULT_TIME_LIMIT,
    threads: int | None = None,
) -> TailEstimate:
    if (known := log_pvalue_by_rule(model, target, m, n)) is not None:
        return TailEstimate(math.exp(known), 0.0, log_value=known)
    if m * n > _limits.EXACT_CELLS:
        raise AlnsigError(
            f"lengths of {m:,} and {n:,} are past the limit of {_limits.EXACT_CELLS:,} cells for "
            "an exact p-value; use the fast p-value"
        )
    from alnsig.estimation.tails.samplers import TailSampler

    estimate = TailSampler(model, target, m, n, seed, threads).estimate(precision, time_limit)
    if not estimate.converged:
        warn(
            f"the p-value of score {target * model.unit:g} at lengths {m} and {n} missed the "
            f"precision {precision:g} within {time_limit:g} s, and may be too low; allow more time"
        )
    return estimate
