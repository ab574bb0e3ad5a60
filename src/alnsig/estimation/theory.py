"""Whole calibrations whose lambda comes from theory."""

import math

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._estimate import Estimate
from alnsig._work import Seeds
from alnsig.asep import cloning, transfer_matrix
from alnsig.asep.closed_form import closed_form_lambda
from alnsig.asep.mapping import form_of, has_linear_gaps
from alnsig.estimation import phase
from alnsig.estimation.islands.estimator import calibrate_by_islands
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.value import Scoring
from alnsig.statistics.gumbel import GumbelLaw

_QUICK_MATRIX_BYTES = 2**25  # beyond this, population dynamics is the faster
_WIDEST_RING = 256


def calibrate_by_closed_form(
    system: Scoring, precision: float, seed: int, threads: int | None
) -> GumbelLaw:
    model = system.null
    form = form_of(model).simplest() if has_linear_gaps(model) else None
    if form is None or form.capacity != 1:
        raise AlnsigError(
            f"{system}: the closed form needs no gaps, or a linear gap cost with n_max = 1 (one "
            "score for matches, and every mismatch costing at least two gap positions); "
            "use method 'auto'"
        )
    try:
        root = closed_form_lambda(form.hop_probabilities[0], 2 * form.gap_cost / form.top_score)
    except LinearPhaseError:
        raise phase.linear_phase_error(system, None) from None
    known = Estimate(root / model.top_score, 0.0)
    return calibrate_by_islands(system, precision, seed, threads, True, known, "analytic")


def calibrate_by_eigenvalue(
    system: Scoring, precision: float, seed: int, threads: int | None
) -> GumbelLaw:
    model = system.null
    if not model.gaps.symmetric:
        raise AlnsigError(
            f"{system}: a half-filled ring holds for equal insertion and deletion costs only; "
            "use method 'auto'"
        )
    phase.require_logarithmic(system, independent=True)
    known = _listed_limit(model, precision) or _cloned_limit(model, precision, seed, threads)
    return calibrate_by_islands(system, precision, seed, threads, True, known, "eigenvalue")


def _listed_limit(model: NullModel, precision: float) -> Estimate | None:
    if not has_linear_gaps(model):
        return None
    form = form_of(model)
    if transfer_matrix.widest_ring(form, _QUICK_MATRIX_BYTES) < 3:
        return None
    limit = transfer_matrix.eigenvalue_limit(form, precision / 4, _QUICK_MATRIX_BYTES)
    if limit.error > precision * limit.value:
        return None
    return Estimate(limit.value * model.unit, limit.error * model.unit)


def _cloned_limit(model: NullModel, precision: float, seed: int, threads: int | None) -> Estimate:
    """Double the ring until lambda stops moving. It nears its limit at least as 1 / W squared."""
    gap_length = 1 / (gapless_lambda(model) * model.gaps.deletion_extend)
    seeds, width = Seeds(seed), min(max(8, math.ceil(4 * gap_length)), _WIDEST_RING // 2)
    narrow = cloning.clone_root(model, width, 0.8 * precision, seeds, threads)
    while True:
        width *= 2
        wide = cloning.clone_root(model, width, 0.8 * precision, seeds, threads)
        error = math.hypot(wide.error, (narrow.value - wide.value) / 3)
        converged = wide.converged and error <= precision * wide.value
        if converged or 2 * width > _WIDEST_RING or not wide.converged:
            return Estimate(wide.value, error, converged)
        narrow = wide
