"""Negative gap costs keep their meaning, and draw a warning that gives Biopython's."""

import math
import warnings

import pytest
from helpers import invoke

import alnsig
from alnsig import AlnsigWarning, Profile, ScoringSystem

ROWS = ["MKVLAGWHE", "MRVLSGWHE"]
MAKERS = {
    "from_matrix": lambda *costs: ScoringSystem.from_matrix("BLOSUM62", *costs),
    "from_match": lambda *costs: ScoringSystem.from_match(2, -3, *costs),
    "with_gaps": lambda *costs: ScoringSystem.from_matrix("BLOSUM62").with_gaps(*costs),
    "profile": lambda a, b: Profile.from_alignment(ROWS, gap_open=a, gap_extend=b),
    "profile with_gaps": lambda *costs: Profile.from_alignment(ROWS).with_gaps(*costs),
    "scores": lambda a, b: Profile.from_scores([[2, -3, -3, -3]], "ACGT", gap_open=a, gap_extend=b),
    "scan": lambda a, b: alnsig.scan("BLOSUM62", [a], [b]),
}


@pytest.mark.parametrize("name", MAKERS)
def test_the_result_is_kept_with_one_warning(name):
    with pytest.warns(AlnsigWarning, match="-12/-1, write gap_open=11, gap_extend=1$") as caught:
        negative = MAKERS[name](-12, -1)
    assert len(caught) == 1
    with warnings.catch_warnings(action="error"):
        assert str(negative) == str(MAKERS[name](12, 1))


def test_the_advice_gives_what_biopython_means():
    with pytest.warns(AlnsigWarning, match="is Biopython's -10.5/-0.5.*=9.5, gap_extend=0.5"):
        ScoringSystem.from_matrix("BLOSUM62", -10, -0.5)
    assert ScoringSystem.from_matrix("BLOSUM62", 9.5, 0.5).to_aligner().open_gap_score == -10


@pytest.mark.parametrize("costs", [(-12, None), ((11, -12), 1), (0, -2)])
def test_any_negative_cost_warns(costs):
    with pytest.warns(AlnsigWarning, match="negative gap costs"):
        ScoringSystem.from_matrix("BLOSUM62", *costs)


def test_minus_infinity_has_one_meaning():
    with warnings.catch_warnings(action="error"):
        assert "no gaps" in str(ScoringSystem.from_matrix("BLOSUM62", -math.inf))


@pytest.mark.parametrize("command", ["calibrate", "scan"])
def test_the_command_line_names_its_flags(command):
    result = invoke(command, "--matrix", "BLOSUM62", "--gap-open", -12, "--gap-extend", -1)
    assert result.stderr.count("-12/-1, write --gap-open 11 --gap-extend 1") == 1
