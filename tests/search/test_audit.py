"""A slice of benchmarks/audit.py: random letters get the E-values and p-values that they should."""

import importlib.util
import itertools

import pytest
from helpers import ROOT

spec = importlib.util.spec_from_file_location("audit", ROOT / "benchmarks" / "audit.py")
audit = importlib.util.module_from_spec(spec)
spec.loader.exec_module(audit)
Cell = audit.Cell

SLICE = [
    Cell(letters="DNA", max_hsps=0),
    Cell(letters="translated query", weighting="letters", mask="lower"),
    Cell(letters="translated targets", gaps="none", query="family"),
    Cell(letters="both translated", strand="plus"),
    Cell(letters="DNA", strand="minus", gaps="none", query="motif"),
    Cell(mode="glocal", letters="DNA", gaps="cheap", weighting="letters"),
    Cell(mode="global", fast=True),
    Cell(gaps="free"),
]


@pytest.mark.parametrize("cell", SLICE, ids=str)
def test_chance_hits_are_as_many_as_promised(cell):
    ratios = audit.audit(cell, query_count=30)
    assert not any(ratio.is_too_bold for ratio in ratios.values()), ratios
    assert ratios["p <= 0.05"].value > 0.4, ratios


def test_every_two_values_meet_wherever_they_may():
    met = set().union(*(cell.pairs_of_values() for cell in audit.covering_cells()))
    cells = itertools.starmap(Cell, itertools.product(*audit.OPTIONS.values()))
    assert all(cell.pairs_of_values() <= met for cell in cells if cell.is_allowed())


def test_an_excess_is_flagged_unless_one_query_has_it_all():
    assert audit.ratio([2] * 100, promised=1).is_too_bold
    assert not audit.ratio([101] + [1] * 99, promised=1).is_too_bold
