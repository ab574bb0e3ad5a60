"""Each simulation kernel against a plain statement of what it computes."""

import numpy as np
import pytest
from helpers import BLOSUM62

from alnsig import ScoringSystem
from alnsig.estimation import phase
from alnsig.estimation.islands import lattices as island_scan
from alnsig.estimation.sampling import walkers
from alnsig.estimation.tails import passage_walk
from alnsig.kernels.random import new_state
from alnsig.scoring.system import scoring_of

MODEL = scoring_of(BLOSUM62.with_gaps((4, 6), (2, 1))).null


def plain_rows(model, first, second, start):
    """Gotoh's pair states and best states. `start(i, j)` is the score of beginning at a node."""
    pair, down, across = np.full((3, len(first) + 1, len(second) + 1), -np.inf)
    best = pair.copy()
    for i, j in np.ndindex(pair.shape):
        if i and j:
            pair[i, j] = best[i - 1, j - 1] + model.scores[first[i - 1], second[j - 1]]
        if i:
            opened = max(pair[i - 1, j], across[i - 1, j], start(i - 1, j))
            down[i, j] = max(opened - model.gaps[0], down[i - 1, j] - model.gaps[1])
        if j:
            opened = max(pair[i, j - 1], down[i, j - 1], start(i, j - 1))
            across[i, j] = max(opened - model.gaps[2], across[i, j - 1] - model.gaps[3])
        best[i, j] = max(pair[i, j], down[i, j], across[i, j], start(i, j))
    return pair, best


@pytest.mark.parametrize("seed", range(3))
def test_a_walkers_row_is_the_global_alignments(seed):
    tables, state = walkers.tilt(MODEL, 0.3), new_state(seed)
    row, letters, real, mark, *_ = (part[0] for part in walkers.new_population(1, 400))
    walkers.extend_row(tables, row, letters, mark, 1.0, 0.0, state)
    first = []
    for _ in range(25):
        walkers.add_row(tables, tables.gap_factors, row, letters, mark, real, state)
        walkers.trim_row(row, mark, real)
        first.append(mark[walkers.LETTER])
    low, high = mark[walkers.LOW], mark[walkers.HIGH]
    _, best = plain_rows(MODEL, first, letters[1:high], lambda i, j: 0 if i == j == 0 else -np.inf)
    scores = np.log(row[low:high, :2].max(axis=1)) / 0.3
    near_top = best[-1, low:] > best[-1].max() - 15
    assert scores[near_top] == pytest.approx(best[-1, low:][near_top])


def test_counting_passages():
    first, second = np.random.default_rng(0).integers(0, 20, (2, 40), dtype=np.uint8)
    reaching = np.argwhere(plain_rows(MODEL, first, second, lambda i, j: 0)[0] >= 15)
    counted = passage_walk.count_passages(
        first, second, MODEL.scores, np.array(MODEL.gaps), 15, False
    )
    assert counted == (len(reaching), *reaching[0])


def test_a_wide_band_finds_the_global_score():
    rng, lanes = np.random.default_rng(1), phase.LANES
    first, second = rng.integers(0, 20, (16, lanes)), rng.integers(0, 20, (16 + 64, lanes))
    found = phase._band_velocity(
        first,
        second.ravel(),
        np.arange(16) * lanes,
        MODEL.scores * 1.0,
        np.array(MODEL.gaps, float),
        64,
    )
    _, best = plain_rows(MODEL, first[:, 3], second[:, 3], lambda i, j: -np.inf if i else 0)
    assert found[3] == pytest.approx((best[16, 48] - best[2, 34]) / 14, abs=0.15)


@pytest.mark.parametrize("border", [0, 5], ids=["float64", "int32"])
def test_island_peaks(border):
    model, side = scoring_of(ScoringSystem.from_match(1, -1, 1, 1)).null, 45
    table, rows, columns = island_scan._random_scores(model, model.scores, side, False, 7)
    expected = []
    for lane in range(island_scan.LANES):
        # A cell is (score, -rows, -columns) back to its origin, so max() breaks ties alike.
        cells, peaks = {}, {}

        def step(cell, score, down, across):
            return cell[0] + score, cell[1] - down, cell[2] - across

        for i, j in np.ndindex(side, side):
            corner, above, left = (
                cells.get(at, [(0, 0, 0)] * 3) for at in ((i - 1, j - 1), (i - 1, j), (i, j - 1))
            )
            pair = max(step(max(corner), table[rows[i] + columns[j] + lane], 1, 1), (0, 0, 0))
            down = max(step(max(above[0], above[2]), -2, 1, 0), step(above[1], -1, 1, 0))
            across = max(step(max(left[:2]), -2, 0, 1), step(left[2], -1, 0, 1))
            cells[i, j] = pair, down, across
            origin = i + 1 + pair[1], j + 1 + pair[2]
            if pair[0] >= 4 and border <= min(origin) and max(origin) < side - border:
                peaks[origin] = max(pair, peaks.get(origin, pair))
        expected += [(score, -down, -across) for score, down, across in peaks.values()]
    found = zip(*island_scan.scan_islands(model, side, border, 4, False, 7), strict=True)
    assert sorted(found) == sorted(expected) != []
