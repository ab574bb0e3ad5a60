"""The log of the number of islands that two random sequences of finite length are expected to have.

This is the one statement of that formula. `finite_length.py` makes its tables.
"""

import math
from typing import NamedTuple

import numpy as np

from alnsig.kernels.jit import reproducible_kernel
from alnsig.statistics.finite_length import EVEN_NODES, GRID_RATIO, NODES, LengthTables


class Law(NamedTuple):
    lambda_: float
    K: float
    unit: float
    top_score: int
    top_chance: float
    least_flaw: int
    symmetric: bool
    level_terms: np.ndarray
    by_first: LengthTables
    by_second: LengthTables


@reproducible_kernel
def _places_at_node(
    tables: LengthTables, node: int, m: float, n: float, missing: np.ndarray
) -> float:
    if not tables.tabulated[node]:
        missing[node] = True
        return 0.0
    low, high = 0, tables.extents.shape[2]
    while low < high:  # the classes that fit come first
        middle = (low + high) // 2
        if tables.extents[0, node, middle] < m + 1 and tables.extents[1, node, middle] < n + 1:
            low = middle + 1
        else:
            high = middle
    if low == 0:
        return -math.inf
    last, moments = low - 1, tables.moments
    kind = 1 if tables.extents[0, node, last] > m else 0
    places = (m + 1 - moments[1, kind, node, last]) * (n + 1 - moments[2, kind, node, last])
    return moments[0, kind, node, last] + math.log(
        max(places + moments[3, kind, node, last], 1e-300)
    )


@reproducible_kernel
def _log_places(
    tables: LengthTables, level: float, m: float, n: float, missing: np.ndarray
) -> float:
    # Nodes are evenly spaced at first, and then geometrically.
    position, bend = level / tables.spacing, EVEN_NODES * tables.spacing
    if level > bend:
        position = min(EVEN_NODES + math.log(level / bend) / math.log(GRID_RATIO), NODES - 1.0)
    node, total = int(position), 0.0
    for upper in range(1 + (position > node)):
        weight = position - node if upper else 1 - (position - node)
        total += weight * _places_at_node(tables, node + upper, m, n, missing)
    return total


@reproducible_kernel
def log_islands(law: Law, level: float, m: float, n: float, missing: np.ndarray) -> float:
    """Nodes of the tables that it needs, and that are not filled in yet, are marked `missing`."""
    shorter, places = min(m, n), -math.inf
    if level > law.top_score * shorter:
        return -math.inf
    for turned in range(2 - law.symmetric):
        rows = shorter if law.symmetric else n if turned else m
        tables = law.by_second if turned else law.by_first
        places = max(places, _log_places(tables, level, rows, m + n - rows, missing))
    if level < len(law.level_terms):
        places += law.level_terms[int(level)]
    # Runs of the top score are counted exactly: a lower bound, and the highest scores' only way.
    run = -((1e-9 - level / law.top_score) // 1)
    starts = (m - run) * (n - run) * (1 - law.top_chance) + m + n - 2 * run + 1
    runs = run * math.log(law.top_chance) + math.log(max(starts, 1.0))
    if level > law.top_score * shorter - law.least_flaw:
        return runs
    return max(math.log(law.K) - law.lambda_ * law.unit * level + places, runs)


@reproducible_kernel
def log_islands_of_each(
    law: Law, missing: np.ndarray, levels: np.ndarray, m: np.ndarray, n: np.ndarray, out: np.ndarray
) -> None:
    for at in range(len(out)):
        out[at] = log_islands(law, max(levels[at], 1.0), m[at], n[at], missing)
