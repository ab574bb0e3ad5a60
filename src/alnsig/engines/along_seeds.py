"""A pair's separate local alignments, each sought in a band along a chain of seeded places.

The band grows until the alignment lies well inside it. As in `separate.py`, no two alignments share
an aligned pair of letters. The target is the first sequence throughout.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from alnsig import _limits
from alnsig.engines.banded import NO_RUNS, Band, align_inside
from alnsig.engines.chains import chains_of
from alnsig.engines.engine import Engine
from alnsig.engines.seeds import SEED_BASES
from alnsig.engines.stretches import warn_of_the_limit
from alnsig.kernels.jit import kernel
from alnsig.scoring.paths import runs_of

# A longer gap, or a longer poor stretch, pays only for a stretch good enough to have its own place.
_SIDE = 32  # letters to either side of a chain
_BEYOND = 512  # letters past each of its ends; 128 lost half of a globin pseudogene
_FURTHEST = 4096  # a band that grows reaches past the ends by the alignment's length, up to this
# An alignment of a whole genome can always gain a little somewhere, and each try costs seconds.
_LEAST_GAIN = 0.001  # of the score; a band that gains less grows no more
_SPARE_CHAINS = 16  # a chain's score is a rough guide, so this many more alignments are compared


class Seeded(NamedTuple):
    """What the seeds found of one pair."""

    places: np.ndarray  # PLACE records
    target_length: int

    def outside(self, is_masked: np.ndarray) -> "Seeded":
        """Without the places that have too few of the query's unmasked letters for a seed."""
        unmasked_before = np.append(0, np.cumsum(~is_masked))
        starts, lengths = self.places["in_query"], self.places["length"]
        unmasked = unmasked_before[starts + lengths] - unmasked_before[starts]
        return self._replace(places=self.places[unmasked >= SEED_BASES])


def along_seeds(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    query: np.ndarray,
    least: int,
    most: int,
    seeded: Seeded,
) -> list[tuple[int, np.ndarray]]:
    """Scores of at least `least`, the best first, with coordinates; at most `most`, unless 0."""
    wanted = most or _limits.ALIGNMENTS_OF_A_PAIR
    lengths = seeded.target_length, len(query)
    waiting = chains_of(seeded.places, engine.gaps, int(engine.matrix.max()))[::-1]
    barred = NO_RUNS
    found: list[tuple[int, np.ndarray]] = []
    while waiting and len(found) < wanted + _SPARE_CHAINS:
        chain = _not_aligned_yet(waiting.pop(), barred)
        if not len(chain):
            continue
        score, path = _align_along(engine, letters_of, query, lengths, _corners_of(chain), barred)
        if score < max(least, 1):
            continue
        found.append((score, path))
        barred = np.concatenate([barred, runs_of(path)])
        middles = chain["in_target"] + chain["length"] // 2
        if len(chain) > 1:  # it may be several alignments
            left_over = chain[middles < path[0, 0]], chain[middles > path[0, -1]]
            waiting += [part for part in left_over if len(part)]
    if not most and len(found) > wanted:
        warn_of_the_limit(wanted, can_ask=True)
    found.sort(key=lambda alignment: (-alignment[0], *alignment[1][:, -1].tolist()))
    return found[:wanted]


def _not_aligned_yet(chain: np.ndarray, barred: np.ndarray) -> np.ndarray:
    if not len(barred):
        return chain
    is_new = np.empty(len(chain), np.bool_)
    mark_new(chain, barred, is_new)
    return chain[is_new]


@kernel
def mark_new(places: np.ndarray, barred: np.ndarray, is_new: np.ndarray) -> None:
    """A place is new unless its middle pair of letters lies in a barred run."""
    for at in range(len(places)):
        place = places[at]
        middle, diagonal = place.in_target + place.length // 2, place.in_query - place.in_target
        is_new[at] = True
        for run in range(len(barred)):
            start = barred[run, 0]
            if barred[run, 1] - start == diagonal and start <= middle < start + barred[run, 2]:
                is_new[at] = False


def _corners_of(chain: np.ndarray) -> np.ndarray:
    """The start and the end of each place in turn, in the form of Biopython's coordinates."""
    corners = np.repeat([chain["in_target"], chain["in_query"]], 2, axis=1)
    corners[:, 1::2] += chain["length"]
    return corners


def _align_along(
    engine: Engine,
    letters_of: Callable[[int, int], np.ndarray],
    query: np.ndarray,
    lengths: tuple[int, int],
    corners: np.ndarray,
    barred: np.ndarray,
) -> tuple[int, np.ndarray]:
    guides = [corners]
    beyond = _BEYOND
    score_before = 0
    while True:
        band = _band_around(guides, _SIDE, beyond, lengths)
        start = band.top - 1
        shift = np.array([start, 0, 0])
        score, path = align_inside(
            letters_of(start, start + len(band.starts)),
            query,
            engine.matrix,
            engine.gaps,
            band._replace(top=1),
            barred - shift,
        )
        path[0] += start
        if score <= score_before * (1 + _LEAST_GAIN):
            return score, path
        if _holds(band, _band_around([path], _SIDE // 2, _BEYOND // 2, lengths)):
            return score, path
        guides.append(path)
        beyond = min(max(int(path[0, -1] - path[0, 0]), _BEYOND), _FURTHEST)
        score_before = score


def _band_around(guides: list[np.ndarray], side: int, beyond: int, lengths: tuple) -> Band:
    top = max(min(int(guide[0, 0]) for guide in guides) - beyond, 1)
    bottom = min(max(int(guide[0, -1]) for guide in guides) + beyond, lengths[0])
    starts = np.full(bottom - top + 1, lengths[1] + 1)
    band = Band(top, starts, np.zeros_like(starts))
    for guide in guides:
        widen_band(band, guide, side, beyond)
    starts = np.minimum(np.maximum(band.starts, 1), lengths[1] + 1)
    return Band(top, starts, np.maximum(np.minimum(band.stops, lengths[1] + 1), starts))


@kernel
def widen_band(band: Band, corners: np.ndarray, side: int, beyond: int) -> None:
    """To hold the line through the corners. Where two are on different diagonals, all between."""
    last = corners.shape[1] - 1
    for at in range(last):
        i, j = corners[0, at], corners[1, at]
        next_i, next_j = corners[0, at + 1], corners[1, at + 1]
        is_diagonal = next_i - i == next_j - j
        top = min(i, next_i) - (beyond if at == 0 else 0)
        bottom = max(i, next_i) + (beyond if at == last - 1 else 0)
        if not is_diagonal:
            top, bottom = top - side, bottom + side
        for row in range(max(top, band.top), min(bottom + 1, band.top + len(band.starts))):
            low = j + row - i if is_diagonal else min(j, next_j)
            high = low if is_diagonal else max(j, next_j)
            band.starts[row - band.top] = min(band.starts[row - band.top], low - side)
            band.stops[row - band.top] = max(band.stops[row - band.top], high + side + 1)


def _holds(band: Band, inner: Band) -> bool:
    first = inner.top - band.top
    last = first + len(inner.starts)
    if first < 0 or last > len(band.starts):
        return False
    is_inside = (band.starts[first:last] <= inner.starts) & (inner.stops <= band.stops[first:last])
    return bool((is_inside | (inner.starts == inner.stops)).all())
