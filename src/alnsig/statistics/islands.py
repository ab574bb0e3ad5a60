"""The log of the number of islands that two random sequences of finite length are expected to have.

This is the one statement of that formula. `finite_length.py` makes its tables. Scores are in steps
of their lattice.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import reproducible_kernel
from alnsig.statistics.finite_length import EVEN_NODES, GRID_RATIO, NODES, LengthTables
from alnsig.statistics.rounding import ROUNDING, TINY, rounded_up


class Law(NamedTuple):
    """A `GumbelLaw`, as kernels take it."""

    lambda_: float  # in nats per unit of the user's scores
    K: float
    unit: float  # one step, in the user's units
    top_score: int  # of one pair of letters
    top_chance: float  # that a random pair of letters has it
    least_flaw: int  # the least that a gap or a worse pair takes from a run of top scores
    symmetric: bool  # whether the two sequences may be swapped
    log_step_factors: np.ndarray  # for the lowest scores, which favour some lattice points
    by_first: LengthTables  # with the first sequence as rows
    by_second: LengthTables


@reproducible_kernel
def _classes_that_fit(tables: LengthTables, node: int, m: float, n: float) -> int:
    """How many classes of island fit in m rows and n columns. They come first in the tables."""
    low, high = 0, tables.rows.shape[1]
    while low < high:
        middle = (low + high) // 2
        if tables.rows[node, middle] < m + 1 and tables.columns[node, middle] < n + 1:
            low = middle + 1
        else:
            high = middle
    return low


@reproducible_kernel
def _log_places_at_node(
    tables: LengthTables, node: int, m: float, n: float, missing: np.ndarray
) -> float:
    """The log of the sum of share (m - rows + 1)(n - columns + 1), over the classes that fit."""
    if not tables.tabulated[node]:
        missing[node] = True
        return 0.0
    last = _classes_that_fit(tables, node, m, n) - 1
    if last < 0:
        return -math.inf
    overhangs = tables.rows[node, last] > m
    sums = tables.overhanging[node, last] if overhangs else tables.fitting[node, last]
    places = (m + 1 - sums.mean_rows) * (n + 1 - sums.mean_columns) + sums.covariance
    return sums.log_share + math.log(max(places, TINY))


@reproducible_kernel
def _log_places(
    tables: LengthTables, steps: float, m: float, n: float, missing: np.ndarray
) -> float:
    """Interpolated between nodes, which are spaced evenly at first and then geometrically."""
    last_even = EVEN_NODES * tables.spacing
    if steps <= last_even:
        position = steps / tables.spacing
    else:
        position = EVEN_NODES + math.log(steps / last_even) / math.log(GRID_RATIO)
        position = min(position, NODES - 1.0)
    node = int(position)
    share = position - node
    below = _log_places_at_node(tables, node, m, n, missing)
    if share == 0:
        return below
    above = _log_places_at_node(tables, node + 1, m, n, missing)
    return (1 - share) * below + share * above


@reproducible_kernel
def _log_top_runs(law: Law, steps: float, m: float, n: float) -> float:
    """The log of the expected number of runs of the top score that reach `steps`. It is exact."""
    run = rounded_up(steps / law.top_score, ROUNDING)
    # A run starts after a pair that scores less, or else at the edge of the lattice.
    after_a_lesser_pair = (m - run) * (n - run) * (1 - law.top_chance)
    starts = after_a_lesser_pair + m + n - 2 * run + 1
    return run * math.log(law.top_chance) + math.log(max(starts, 1.0))


@reproducible_kernel
def log_islands(law: Law, steps: float, m: float, n: float, missing: np.ndarray) -> float:
    """The log of K exp(-lambda x) places, for a score x of `steps` and the lengths m and n.

    Nodes of the tables that it needs, and that are not filled in yet, are marked `missing`.
    The result is then void.
    """
    shorter = min(m, n)
    highest = law.top_score * shorter
    if steps > highest:
        return -math.inf
    if law.symmetric:
        log_places = _log_places(law.by_first, steps, shorter, m + n - shorter, missing)
    else:
        by_first = _log_places(law.by_first, steps, m, n, missing)
        by_second = _log_places(law.by_second, steps, n, m, missing)
        log_places = max(by_first, by_second)
    if steps < len(law.log_step_factors):
        log_places += law.log_step_factors[int(steps)]
    # Runs of the top score are a lower bound, and the only way to the highest scores.
    log_runs = _log_top_runs(law, steps, m, n)
    if steps > highest - law.least_flaw:
        return log_runs
    return max(math.log(law.K) - law.lambda_ * law.unit * steps + log_places, log_runs)


@reproducible_kernel
def log_islands_of_each(
    law: Law, missing: np.ndarray, steps: np.ndarray, m: np.ndarray, n: np.ndarray, out: np.ndarray
) -> None:
    for at in range(len(out)):
        out[at] = log_islands(law, max(steps[at], 1.0), m[at], n[at], missing)
