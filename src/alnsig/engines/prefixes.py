"""The scores of a query against every listed prefix of many targets, from one lattice each."""

import numpy as np

from alnsig.engines import lanes
from alnsig.engines.engine import Engine


def prefix_scores(
    engine: Engine, queries: np.ndarray, targets: np.ndarray, lengths: np.ndarray
) -> np.ndarray:
    """A row for each of the rising `lengths`. The queries take equal runs of the targets in turn.

    If a gap in the target costs more at its right end than inside, scores may be a little high.
    """
    (count, n), m = targets.shape, queries.shape[1]
    if not lanes.supports(engine.matrix):
        each = np.repeat(queries, count // len(queries), axis=0)
        return np.array(
            [
                [engine.score(q, t[:size]) for q, t in zip(each, targets, strict=True)]
                for size in lengths
            ]
        )
    costs = engine.costs(m, n + lanes.COLUMNS)
    packed = lanes.Lanes(
        targets.ravel(), np.arange(count) * n, np.full(count, n), lanes.narrowest_type(costs.reach)
    )
    return packed.prefix_scores(queries, engine.matrix, costs, lengths)
