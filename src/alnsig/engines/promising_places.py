"""A quick test of seeded places with gaps, which rules out most of those that chance gave."""

import numpy as np

from alnsig.engines.banded import Band, fill_band
from alnsig.engines.seeds import Stretches
from alnsig.kernels.jit import kernel
from alnsig.scoring.null_model import Gaps

_REACH = 48  # letters to either side of a place's middle
_SIDE = 3  # diagonals to either side of its own: one codon


def promising(
    places: np.ndarray,
    queries: Stretches,
    targets: Stretches,
    matrix: np.ndarray,
    gaps: Gaps,
    least: np.ndarray,
) -> np.ndarray:
    """Those near which an alignment reaches `least`. Queries are the matrix's rows."""
    rows = 2 * _REACH
    scratch = Band(1, np.empty(rows, np.int64), np.empty(rows, np.int64))
    scores = np.empty((rows + 2 * _SIDE + 2, 3), np.int64)
    notes = np.zeros(rows * (2 * _SIDE + 1), np.uint8)
    passes = np.empty(len(places), np.bool_)
    try_with_gaps(places, queries, targets, matrix, gaps, least, scratch, scores, notes, passes)
    return places[passes]


@kernel
def try_with_gaps(
    places: np.ndarray,
    queries: Stretches,
    targets: Stretches,
    matrix: np.ndarray,
    gaps: Gaps,
    least: np.ndarray,
    scratch: Band,
    scores: np.ndarray,
    notes: np.ndarray,
    passes: np.ndarray,
) -> None:
    for at in range(len(places)):
        place = places[at]
        passes[at] = place.score >= least[place.query]
        if passes[at]:
            continue
        query = queries.codes[queries.begins[place.query] : queries.ends[place.query]]
        target = targets.codes[targets.begins[place.target] : targets.ends[place.target]]
        middle, diagonal = place.in_query + place.length // 2, place.in_target - place.in_query
        top = max(middle - _REACH, 0) + 1
        rows = min(middle + _REACH, len(query)) + 1 - top
        for row in range(rows):
            column = top + row + diagonal
            scratch.starts[row] = min(max(column - _SIDE, 1), len(target) + 1)
            scratch.stops[row] = min(max(column + _SIDE + 1, 1), len(target) + 1)
        band = Band(top, scratch.starts[:rows], scratch.stops[:rows])
        score, _, _ = fill_band(
            query, target, matrix, gaps, band, band.starts[0] - 1, scores, notes
        )
        passes[at] = score >= least[place.query]
