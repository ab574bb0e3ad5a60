"""The particle dynamics, its mean current, and the log-linear transition that the current sets."""

from collections.abc import Callable, Sequence

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._estimate import Estimate, mean_of
from alnsig._work import Seeds, require_count
from alnsig.asep.mapping import AsepForm
from alnsig.kernels.jit import kernel
from alnsig.kernels.random import alias_tables, draw, new_state

_RINGS = 16


def _bond_offsets(form: AsepForm, sites: int, step: int) -> np.ndarray:
    left_is_newer = (np.arange(sites) + step) % 2 == 1
    return form.gap_cost + form.top_score * left_is_newer


def occupations_from_heights(
    form: AsepForm, heights: Sequence[float] | np.ndarray, step: int = 0
) -> np.ndarray:
    """The particles on a ring whose diagonals hold given scores.

    Parameters
    ----------
    form : AsepForm
        The process.
    heights : array
        The score of each diagonal. Site r lies between diagonals r and r + 1.
    step : int
        The step about to be taken. It advances the diagonals of its own parity.

    Returns
    -------
    array of int

    Examples
    --------
    >>> occupations_from_heights(AsepForm(1, 4, 1, (0.25, 0.75)), [0, -1.5]).tolist()
    [0, 1]
    """
    scores = np.asarray(heights, float)
    counts = (np.roll(scores, -1) - scores + _bond_offsets(form, len(scores), step)) / form.unit
    occupations = np.round(counts).astype(np.int64)
    inside = (occupations >= 0) & (occupations <= form.capacity)
    if len(scores) % 2 or not (inside.all() and np.allclose(counts, occupations, rtol=0)):
        raise AlnsigError("these are not the scores of a ring that the recursion has advanced")
    return occupations


def heights_from_occupations(
    form: AsepForm,
    occupations: Sequence[float] | np.ndarray,
    step: int = 0,
    first_height: float = 0.0,
) -> np.ndarray:
    """The inverse of `occupations_from_heights`.

    Parameters
    ----------
    form, step
        As for `occupations_from_heights`.
    occupations : array
        The particles on each site.
    first_height : float
        The score of diagonal 0.

    Returns
    -------
    array of float

    Examples
    --------
    >>> heights_from_occupations(AsepForm(1, 4, 1, (0.25, 0.75)), [0, 1]).tolist()
    [0.0, -1.5]
    """
    counts = np.asarray(occupations)
    rises = counts * form.unit - _bond_offsets(form, len(counts), step)
    return first_height + np.append(0, np.cumsum(rises)[:-1])


def hop(
    form: AsepForm,
    occupations: Sequence[float] | np.ndarray,
    wishes: Sequence[float] | np.ndarray,
    step: int,
    ring: bool = True,
) -> tuple[np.ndarray, np.ndarray]:
    """Take one sublattice-parallel step, which is one row of the alignment recursion.

    Parameters
    ----------
    form : AsepForm
        The process.
    occupations : array
        The particles on each site.
    wishes : array
        eta for each diagonal r of the step's parity. Particles hop from site r - 1 to site r, and
        the diagonal's score rises by ``top_score - hops * unit``.
    step : int
        Its parity says which diagonals advance.
    ring : bool
        A ring has 2W sites. Otherwise there are 2W - 1, fed by a full site on the left and drained
        by an empty one on the right, as hard walls on the scores require.

    Returns
    -------
    occupations, hops : array
        The new occupations, and the hops that were made.

    Examples
    --------
    >>> hop(AsepForm(1, 4, 1, (0.25, 0.75)), [0, 1], wishes=[1], step=0)[0].tolist()
    [1, 0]
    """
    sites = np.array(occupations, np.int64)
    if not ring:
        sites = np.concatenate([sites, [0, form.capacity]])
    targets = np.arange(step % 2, len(sites) - (not ring), 2)
    if len(sites) % 2 == ring or np.shape(wishes) != targets.shape:
        raise AlnsigError("a step takes W wishes, and 2W sites on a ring or 2W - 1 otherwise")
    hops = np.minimum(wishes, np.minimum(sites[targets - 1], form.capacity - sites[targets]))
    sites[targets - 1] -= hops
    sites[targets] += hops
    return sites if ring else sites[:-2], hops


@kernel
def _count_hops(
    sites: np.ndarray, capacity: int, table: np.ndarray, steps: int, ring: bool, state: np.ndarray
) -> int:
    """`hop`, `steps` times, with random wishes. Open lattices come with their two outer sites."""
    total = 0
    for step in range(steps):
        if not ring:
            sites[-2], sites[-1] = 0, capacity
        for target in range(step % 2, len(sites) - (not ring), 2):
            hops = min(draw(table, 0, state), sites[target - 1], capacity - sites[target])
            sites[target - 1] -= hops
            sites[target] += hops
            total += hops
    return total


def mean_current(
    form: AsepForm, width: int = 128, steps: int = 4000, seed: int = 0, ring: bool = True
) -> Estimate:
    """The paper's <j>: hops per site and step on a half-filled lattice.

    Parameters
    ----------
    form : AsepForm
        The process.
    width : int
        W. A finite lattice carries slightly more than an infinite one, by a term in 1 / W.
    steps, seed : int
        The length of the simulation, and its seed.
    ring : bool
        As for `hop`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> round(mean_current(AsepForm(1, 4, 1, (0.25, 0.75))).value, 2)
    0.17
    """
    require_count("width", width)
    require_count("steps", steps, minimum=2)
    table, steps = alias_tables(form.cut_hops[None]), steps - steps % 2
    currents = []
    for state in map(new_state, Seeds(seed).take(_RINGS)):
        sites = np.resize([form.capacity // 2, (form.capacity + 1) // 2], 2 * width + (not ring))
        _count_hops(sites, form.capacity, table, 2 * int(width**1.5 + 20), ring, state)
        currents.append(_count_hops(sites, form.capacity, table, steps, ring, state))
    return mean_of(np.array(currents) / (2 * width * steps))


def _velocity(form: AsepForm, seed: int) -> Estimate:
    """Score per step on an infinite ring, from two widths."""
    narrow, wide = (
        mean_current(form, width, 256_000 // width, seed + width) for width in (32, 128)
    )
    current = (4 * wide.value - narrow.value) / 3
    error = np.hypot(4 * wide.error, narrow.error) / 3
    return Estimate(form.top_score / 2 - form.unit * current, float(form.unit * error))


def is_logarithmic(form: AsepForm, seed: int = 0) -> bool:
    """Whether hops cost more than the top score gains: s0 / 2 < Delta <j>.

    Parameters
    ----------
    form : AsepForm
        The process.
    seed : int
        That of the simulation.

    Returns
    -------
    bool

    Examples
    --------
    >>> is_logarithmic(AsepForm(1, 4, 1, (0.25, 0.75)))
    True
    """
    velocity = _velocity(form, seed)
    if abs(velocity.value) < 3 * velocity.error:
        raise AlnsigError("this scoring is too close to the transition for its phase to be told")
    return velocity.value < 0


def critical_gap_cost(form: AsepForm, seed: int = 0) -> Estimate:
    """delta_c, the linear gap cost below which the form's matrix is in the linear phase.

    Parameters
    ----------
    form, seed
        As for `is_logarithmic`.

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from alnsig import ScoringSystem, asep
    >>> form = asep.from_scoring(ScoringSystem.from_match(1, -2, gap_open=0, gap_extend=2.5))
    >>> round(critical_gap_cost(form).value, 1)
    1.0
    """
    mean_wish = np.dot(np.arange(len(form.hop_probabilities)), form.hop_probabilities)
    if form.top_score >= form.unit * mean_wish:
        raise AlnsigError("the expected score is not negative, so no gap cost is high enough")
    # Finer particles resolve the gap cost between the values that the form itself admits.
    split = max(1, round(200 * form.unit / form.top_score))
    hops = np.zeros((len(form.hop_probabilities) - 1) * split + 1)
    hops[::split] = form.hop_probabilities

    def refined(capacity: int) -> AsepForm:
        return AsepForm(form.top_score, form.unit / split, capacity, tuple(hops.tolist()))

    def rough(capacity: int) -> float:
        current = mean_current(refined(capacity), 48, 400, seed).value
        return form.top_score / 2 - form.unit / split * current

    centre = _sign_change(rough, round(form.top_score * split / form.unit))
    sides = refined(centre - max(centre // 50, 1)), refined(centre + max(centre // 50, 1))
    low, high = (_velocity(side, seed + 1000 * index) for index, side in enumerate(sides))
    share = low.value / (low.value - high.value)
    span = sides[1].gap_cost - sides[0].gap_cost
    error = np.hypot((1 - share) * low.error, share * high.error) / (low.value - high.value)
    return Estimate(sides[0].gap_cost + share * span, float(abs(error) * span))


def _sign_change(falling: Callable[[int], float], low: int) -> int:
    high = 2 * low
    while falling(high) > 0:
        low, high = high, 2 * high
    while high - low > max(1, low // 200):
        middle = (low + high) // 2
        low, high = (middle, high) if falling(middle) > 0 else (low, middle)
    return high
