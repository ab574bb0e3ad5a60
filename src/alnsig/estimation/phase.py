"""Which phase a scoring system is in: the sign of the global alignment score's velocity."""

import math
from collections.abc import Callable

import numpy as np

from alnsig._errors import LinearPhaseError
from alnsig._estimate import Estimate, mean_of
from alnsig._waiting import still_working
from alnsig.kernels.jit import kernel
from alnsig.kernels.vectors import EIGHT as LANES
from alnsig.kernels.vectors import add, maximum, store, subtract
from alnsig.kernels.vectors import load_eight as load
from alnsig.kernels.vectors import splat_eight as splat
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.null_model import Gaps, NullModel
from alnsig.scoring.scaling import FORBIDDEN
from alnsig.scoring.value import Scoring

_BAND = 64
_NEVER = -1e18
# lambda times the velocity, in nats per letter, at which calibration is quick and sure.
_WORKABLE = -0.02


def velocity(model: NullModel, length: int = 12_000, independent: bool = False) -> Estimate:
    """Score per letter of a long global alignment of random sequences, in lattice units.

    It is positive in the linear phase. A band of W diagonals lowers it by a term in 1 / W, which
    two bands cancel.
    """
    if model.gaps.forbidden:
        return Estimate(model.expected_score, 0.0)
    rng = np.random.default_rng(0)
    gap_length = 1 / (gapless_lambda(model) * max(min(model.gaps[1::2]), 1e-9))
    band = int(min(4 * _BAND, max(_BAND, 16 * gap_length)))
    scores, gaps, samples = model.scores * 1.0, np.array(model.gaps, float), []
    for _ in range(2):
        first = rng.choice(len(model.first), (length, LANES), p=model.first)
        second = rng.choice(len(model.second), (length + 2 * band, LANES), p=model.second)
        starts = np.arange(length) * LANES
        if independent:  # one row of scores, which each row of the band reads at a place of its own
            values, probabilities = model.distribution
            scores, first = values[None] * 1.0, np.zeros_like(first)
            second = rng.choice(len(values), (8 * length + 2 * band, LANES), p=probabilities)
            starts = rng.integers(8 * length * LANES, size=length)
        narrow, wide = (
            _band_velocity(first, second.ravel(), starts, scores, gaps, width)
            for width in (band, 2 * band)
        )
        samples.append(2 * wide - narrow)
        still_working("Finding the phase")
    return mean_of(np.concatenate(samples))


def _band_velocity(
    first: np.ndarray,
    second: np.ndarray,
    starts: np.ndarray,
    scores: np.ndarray,
    gaps: np.ndarray,
    width: int,
) -> np.ndarray:
    opened, deleting = np.zeros((width + 1) * LANES), np.full((width + 1) * LANES, _NEVER)
    opened[width * LANES :] = _NEVER
    band = np.ascontiguousarray(scores), gaps, opened, deleting, np.empty(width * LANES)
    warm_up, middle = len(first) // 8, opened[width // 2 * LANES :][:LANES]
    _advance_band(first[:warm_up], second, starts[:warm_up], *band)
    early = middle.copy()
    _advance_band(first[warm_up:], second, starts[warm_up:], *band)
    return (middle - early) / (len(first) - warm_up)


@kernel
def _advance_band(
    first: np.ndarray,
    second: np.ndarray,
    starts: np.ndarray,
    scores: np.ndarray,
    gaps: np.ndarray,
    opened: np.ndarray,
    deleting: np.ndarray,
    pairs: np.ndarray,
) -> None:
    width = len(pairs) // LANES
    deletion_first, deletion_extend = splat(gaps[0]), splat(gaps[1])
    insertion_first, insertion_extend = splat(gaps[2]), splat(gaps[3])
    for row in range(len(first)):
        for lane in range(LANES):
            row_scores, ahead = scores[first[row, lane]], second[starts[row] :]
            for at in range(np.uint64(lane), np.uint64(width * LANES), np.uint64(LANES)):
                pairs[at] = row_scores[np.uint64(ahead[at])]
        left = inserting = splat(_NEVER)
        for at in range(0, width * LANES, LANES):
            pair = add(maximum(load(opened, at), load(deleting, at)), load(pairs, at))
            deletion = maximum(
                subtract(load(opened, at + LANES), deletion_first),
                subtract(load(deleting, at + LANES), deletion_extend),
            )
            inserting = maximum(
                subtract(left, insertion_first), subtract(inserting, insertion_extend)
            )
            left = maximum(pair, deletion)
            store(opened, at, maximum(pair, inserting))
            store(deleting, at, deletion)


def has_free_extension(model: NullModel) -> bool:
    """Gaps of any length at one price always find a better stretch than they cost."""
    kinds = model.gaps[:2], model.gaps[2:]
    return any(first < FORBIDDEN and extend == 0 for first, extend in kinds)


def _raised(model: NullModel, first: float, extend: float) -> NullModel:
    """The model with `first` added to every gap, and `extend` to every letter of one."""
    steps = (first + extend, extend) * 2
    # Only `velocity` sees these costs, and it takes fractions too.
    return model.with_gaps(Gaps(*np.add(model.gaps, steps).tolist()))


def _least_steps(works: Callable[[int], bool], most: int) -> int | None:
    low, high = 0, 1
    while not works(high):
        if high >= most:
            return None
        low, high = high, min(2 * high, most)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def round_step(score: float) -> float:
    """The number among 1, 2 and 5 times a power of ten that is nearest to `score`."""
    power = 10.0 ** math.floor(math.log10(score))
    return min((power * k for k in (1, 2, 5, 10)), key=lambda step: abs(math.log(step / score)))


def is_workable(model: NullModel) -> bool:
    """Whether it is far enough from the linear phase for a calibration to be quick and sure."""
    if has_free_extension(model):
        return False
    return velocity(model, length=2500).value * gapless_lambda(model) < _WORKABLE


def workable_gap_costs(system: Scoring) -> list[tuple[float, float]]:
    """The least dearer opening cost that works, and the least dearer extension cost."""
    model = system.null
    scale = gapless_lambda(model)
    step = round_step(0.25 * model.unit / scale)
    first, extend = min(system.costs[0::2]), min(system.costs[1::2])
    even = Gaps(*2 * (first / model.unit, extend / model.unit))  # type: ignore[arg-type]
    found = []
    for more_open, more_extend in ((step, 0.0), (0.0, step / 2)):

        def works(steps: int, rises: tuple[float, float] = (more_open, more_extend)) -> bool:
            trial = _raised(model.with_gaps(even), *(steps * rise / model.unit for rise in rises))
            return is_workable(trial)

        if (steps := _least_steps(works, 64)) is not None:
            found.append((first - extend + steps * more_open, extend + steps * more_extend))
    return found


def critical_gap_open(system: Scoring) -> Estimate | None:
    """The opening cost at which this extension cost reaches the linear phase, if one does."""
    model = system.null
    low, high = -float(model.gaps[0] - model.gaps[1]), 0.0

    def speed(change: float, length: int) -> Estimate:
        return velocity(_raised(model, change, 0), length)

    if not model.gaps.symmetric or high - low > 1e6 or speed(low, 2500).value < 0:
        return None
    scale = 1 / gapless_lambda(model)
    while high - low > 0.1 * scale:
        middle = (low + high) / 2
        low, high = (middle, high) if speed(middle, 2500).value > 0 else (low, middle)
    low, high = low - 0.1 * scale, high + 0.1 * scale
    cheap, dear = speed(low, 12_000), speed(high, 12_000)
    run = (high - low) / (cheap.value - dear.value)
    gap_open = model.gaps[0] - model.gaps[1] + low + cheap.value * run
    return Estimate(gap_open * model.unit, max(cheap.error, dear.error) * run * model.unit)


def linear_phase_error(system: Scoring, speed: Estimate | None) -> LinearPhaseError:
    """The error for a system at or beyond the transition, with gap costs that would work."""
    if speed is None or speed.value > 2 * speed.error:
        verdict = (
            "is in the linear phase: gaps are so cheap that the score of random sequences grows "
            "with their length, so no lambda exists"
        )
    else:
        verdict = "is at the edge of the linear phase, where lambda vanishes and cannot be measured"
    remedies = [
        f"gap open {gap_open:g} and extend {extend:g} "
        f"(in Biopython {-gap_open - extend:g}/{-extend:g})"
        for gap_open, extend in workable_gap_costs(system)
    ]
    advice = f"The nearest costs that work are {', or '.join(remedies)}" if remedies else ""
    return LinearPhaseError(f"{system}, {verdict}. {advice or 'Raise the gap costs'}.")


def require_logarithmic(system: Scoring, independent: bool = False) -> Estimate:
    """The velocity, if it is surely negative."""
    if has_free_extension(system.null):
        raise linear_phase_error(system, None)
    speed = velocity(system.null, independent=independent)
    if speed.value > -2 * speed.error:
        raise linear_phase_error(system, speed)
    return speed
