"""`exact_pvalue`: the checks and the cases that need no simulation."""

import math
import numbers

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._estimate import TailEstimate
from alnsig._work import require_count
from alnsig.estimation.calibrate import require_precision
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner, scoring_of

DEFAULT_TIME_LIMIT = 30.0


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

    No formula is assumed, so it holds at any length and for any gap costs. It takes about a second
    for lengths of a few hundred, and grows with m times n.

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
    model = scoring_of(aligner, background).null
    require_count("m", m, minimum=0)
    require_count("n", n, minimum=0)
    require_count("seed", seed, minimum=0)
    require_precision(precision)
    if not (isinstance(score, numbers.Real) and math.isfinite(score) and time_limit > 0):
        raise AlnsigError("the score must be a finite number, and the time limit above 0")
    m, n, target = int(m), int(n), math.ceil(score / model.unit - 1e-6)
    if target <= 0:
        return TailEstimate(1.0, 0.0)
    if target > model.top_score * min(m, n):
        return TailEstimate(0.0, 0.0, log_value=-math.inf)
    if m * n > _limits.EXACT_CELLS:
        raise AlnsigError(
            f"lengths of {m:,} and {n:,} are past the limit of {_limits.EXACT_CELLS:,} cells for "
            "an exact p-value; use a calibration, with gap costs in the logarithmic phase"
        )
    from alnsig.estimation.tails.local_sampler import TailSampler

    estimate = TailSampler(model, target, m, n, seed, threads).estimate(precision, time_limit)
    if not estimate.converged:
        warn(
            f"the p-value of score {score:g} at lengths {m} and {n} missed the precision "
            f"{precision:g} within {time_limit:g} s, and may be too low; allow more time"
        )
    return estimate
