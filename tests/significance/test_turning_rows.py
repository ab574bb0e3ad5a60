"""Given alignments are turned to the strand that their matrix scores."""

from collections import Counter

import pytest
from helpers import FAULTS

from alnsig import ScoringSystem
from alnsig.significance.aligned_rows import AlignedRows
from alnsig.significance.matrix_strand import on_matrix_strand
from alnsig.significance.null import NullOptions

BISULFITE = ScoringSystem.from_matrix(FAULTS / "bisulfite.mat")  # it scores the query as read
MINUS_QUERY = AlignedRows(
    texts=("AACGTTTG", "CGTG"),
    corners=[[2, 5, 7, 8], [0, 3, 3, 4]],
    flanks=((1, 2), (3, 0)),
    must_match=True,
    minus=True,
    flank_letters=(Counter("AAC"), None),
    backward=(False, True),
)


def test_every_part_of_an_alignment_is_turned():
    assert on_matrix_strand(MINUS_QUERY, BISULFITE, NullOptions()) == AlignedRows(
        texts=("CAAACGTT", "CACG"),
        corners=[[0, 1, 3, 6], [0, 1, 1, 4]],
        flanks=((2, 1), (0, 3)),
        must_match=False,
        minus=False,
        flank_letters=(Counter("TTG"), None),
        backward=(True, False),
    )


@pytest.mark.parametrize("backward", [(False, False), (False, True), (True, False), (True, True)])
@pytest.mark.parametrize(("strand", "row"), [(None, 1), ("query", 1), ("target", 0)])
def test_the_row_that_the_matrix_scores_ends_up_forward(backward, strand, row):
    rows = MINUS_QUERY._replace(backward=backward)
    turned = on_matrix_strand(rows, BISULFITE, NullOptions(matrix_strand=strand))
    assert not turned.backward[row]
    assert (turned == rows) == (not backward[row])


def test_a_matrix_that_is_the_same_on_both_strands_turns_nothing():
    options = NullOptions(matrix_strand="query")
    assert on_matrix_strand(MINUS_QUERY, ScoringSystem.from_match(), options) == MINUS_QUERY
