"""The best run of columns under affine gap costs, by both kernels, against every run."""

import itertools
import random

import numpy as np
import pytest

from alnsig.scoring.null_model import Gaps
from alnsig.statistics import column_kernels
from alnsig.statistics.column_kernels import GAP_CODE, Columns, ColumnScoring, RowScorer

MATRIX = np.array([[9, -4], [-1, 7]])
GAPS = Gaps(deletion_first=5, deletion_extend=2, insertion_first=4, insertion_extend=3)


def small_msa(seed):
    """By column and row."""
    letters = random.Random(seed).choices([0, 1, GAP_CODE], [5, 1, 3], k=16 * 4)
    return np.array(letters, np.uint8).reshape(16, 4)


def best_of_every_run(first, second):
    scores, before = [], None
    for a, b in zip(first, second, strict=True):
        gaps = a == GAP_CODE, b == GAP_CODE
        if all(gaps):
            continue
        if b == GAP_CODE:
            scores.append(-GAPS.deletion_extend if gaps == before else -GAPS.deletion_first)
        elif a == GAP_CODE:
            scores.append(-GAPS.insertion_extend if gaps == before else -GAPS.insertion_first)
        else:
            scores.append(MATRIX[a, b])
        before = gaps
    runs = itertools.combinations_with_replacement(range(len(scores) + 1), 2)
    return max(sum(scores[start:end]) for start, end in runs)


@pytest.mark.parametrize("seed", range(3))
def test_one_row_against_all(seed):
    codes = small_msa(seed)
    columns, owners = np.nonzero(codes != GAP_CODE)
    starts = np.searchsorted(columns, np.arange(len(codes) + 1))
    scorer = RowScorer(MATRIX, GAPS, Columns(codes, owners.astype(np.uint32), starts))
    for row, own in enumerate(codes.T):
        assert scorer.scores(row).tolist() == [best_of_every_run(own, other) for other in codes.T]


@pytest.mark.parametrize("seed", range(3))
def test_a_path_with_a_corner_at_every_column(seed):
    scoring = ColumnScoring(MATRIX, GAPS, 1.0, discounts_repeats=False)
    for pair in itertools.permutations(small_msa(seed).T, 2):
        sequences = [row[row != GAP_CODE] for row in pair]
        corners = [np.cumsum([0, *(row != GAP_CODE)]) for row in pair]
        found = column_kernels._best_run.in_python(scoring, *sequences, *corners)
        assert found.steps == best_of_every_run(*pair)


def test_a_gap_costs_the_same_when_a_corner_splits_it():
    scoring = ColumnScoring(MATRIX, GAPS, 1.0, discounts_repeats=False)
    sequences = np.zeros(8, np.uint8), np.zeros(4, np.uint8)
    corners = np.array([[0, 2, 3, 6, 8], [0, 2, 2, 2, 4]])
    found = column_kernels._best_run.in_python(scoring, *sequences, *corners)
    assert found.steps == 4 * 9 - (5 + 3 * 2)
