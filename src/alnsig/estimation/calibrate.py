"""The choice among the estimators, which are imported only when they must run."""

import functools
import math
import numbers
from dataclasses import replace

from alnsig._errors import AlnsigError, LinearPhaseError, option, warn
from alnsig._waiting import long_wait
from alnsig._work import require_count, thread_count
from alnsig.estimation import cache as stored
from alnsig.scoring import gapless
from alnsig.scoring.value import Scoring
from alnsig.statistics.growth import gapless_knot, log_prefactor, steep_thetas
from alnsig.statistics.gumbel import REAL_LETTERS, GumbelLaw

METHODS = ("auto", "analytic", "eigenvalue", "island", "sampling")
DEFAULT_PRECISION = 0.005
_NEGLIGIBLE_GAPS = 1e-9


def law_for(
    system: Scoring,
    given: GumbelLaw | None = None,
    method: str = "auto",
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    cache: bool = True,
    threads: int | None = None,
    independent_scores: bool = False,
) -> GumbelLaw:
    """`given`, if it was made for these scores; with none given, the law from an estimator."""
    if system.ends:
        raise LinearPhaseError(
            f"{system}: only local alignments have a lambda, so set aligner.mode = 'local'. "
            "alnsig.pvalue, alnsig.annotate and alnsig.shuffle_test serve every mode"
        )
    if given is not None:
        require_same_scoring(system, given.scoring)
        return given
    if method not in METHODS:
        raise AlnsigError(f"unknown method {method!r}: use one of {', '.join(METHODS)}")
    if independent_scores and method in ("auto", "sampling"):
        raise AlnsigError(
            f"for independent scores, use {option('method')} 'island', 'analytic' or 'eigenvalue'"
        )
    require_precision(precision)
    require_count("seed", seed, minimum=0)
    if caveat := system.origins[0].caveat or system.origins[1].caveat:
        warn(caveat)
    settings = method, float(precision), int(seed), independent_scores
    result = (_remembered if cache else _attempt)(system, settings, thread_count(threads), cache)
    if isinstance(result, str):
        raise LinearPhaseError(result)
    if not result.converged:
        warn(
            f"{system}: method '{result.method}' stopped at its work limit, short of the precision "
            f"{precision:g}; lambda has a relative error of "
            f"{result.lambda_error / result.lambda_:.3g}"
        )
    is_named_alike = (result.scoring.name, result.scoring.origins) == (system.name, system.origins)
    return result if is_named_alike else replace(result, scoring=system)


def require_precision(precision: float) -> None:
    if not (isinstance(precision, numbers.Real) and 0 < precision <= 0.5):
        raise AlnsigError(
            f"{option('precision')} is a relative error above 0 and at most 0.5, not {precision!r}"
        )


def _attempt(system: Scoring, settings: tuple, threads: int, cache: bool) -> GumbelLaw | str:
    """A calibration or, so that it can be remembered too, why the phase allows none."""
    method, precision, *_ = settings
    try:
        scale = gapless.gapless_lambda(system.null)
    except AlnsigError as error:
        raise type(error)(f"{system.name}: {error}") from None
    if method in ("auto", "analytic") and sum(system.null.gap_weights(scale)) < _NEGLIGIBLE_GAPS:
        return _without_gaps(system, scale)
    if cache and method in ("auto", "sampling") and (found := stored.shipped(system, precision)):
        return found
    if cache and (known := stored.read(system, settings)):
        return known
    result: GumbelLaw | str
    try:
        with long_wait(_why_the_wait(system, cache)):
            result = _estimate(system, settings, threads)
    except LinearPhaseError as error:
        result = str(error)
    if cache:
        stored.write(system, settings, result)
    return result


_remembered = functools.lru_cache(maxsize=64)(_attempt)


def _why_the_wait(system: Scoring, cache: bool) -> str:
    afterward = "The result is cached for next time" if cache else "The cache is turned off"
    return f"Calibrating {system}. This can take seconds or minutes. {afterward}"


def _without_gaps(system: Scoring, root: float) -> GumbelLaw:
    model = system.null
    knots = tuple(gapless_knot(model, theta) for theta in (root, *steep_thetas(root, root)))
    K = math.exp(log_prefactor(root, knots[0].slope, knots[0].log_ends))
    curves = (knots,) * (2 - model.symmetric)
    return GumbelLaw(system, root / model.unit, 0.0, K, 0.0, "analytic", REAL_LETTERS, True, curves)


def _estimate(system: Scoring, settings: tuple, threads: int) -> GumbelLaw:
    method, precision, seed, independent = settings
    # Sampling serves "auto" even where theory gives lambda: K must be simulated anyway, and
    # sampling gives both, for real letters, in less time.
    if method in ("auto", "sampling"):
        from alnsig.estimation.sampling.estimator import calibrate_by_sampling

        return calibrate_by_sampling(system, precision, seed, threads)
    if method == "island":
        from alnsig.estimation.islands.estimator import calibrate_by_islands

        return calibrate_by_islands(system, precision, seed, threads, independent)
    from alnsig.estimation import theory

    solve = (
        theory.calibrate_by_closed_form if method == "analytic" else theory.calibrate_by_eigenvalue
    )
    return solve(system, precision, seed, threads)


def require_same_scoring(system: Scoring, calibrated: Scoring) -> None:
    """The backgrounds may differ, since a calibration brings its own."""
    if not _is_same_scoring(system, calibrated):
        raise AlnsigError(
            f"the calibration was made for other scores ({calibrated}) than these ({system})"
        )


def _is_same_scoring(system: Scoring, calibrated: Scoring) -> bool:
    try:
        key = stored.content_key(system.with_background(calibrated.background))
    except AlnsigError:
        return False
    return key == stored.content_key(calibrated) and system.mode == calibrated.mode
