"""A long calibration says so. The clock is faked, so that no test depends on a machine's speed."""

import io
import itertools
import sys

import pytest
from helpers import invoke

import alnsig
from alnsig import _waiting
from alnsig.estimation.calibrate import _remembered

SYSTEM = alnsig.ScoringSystem.from_match(3, -7, 6, 4)  # not shipped, and quick to calibrate
ALIGNER = SYSTEM.to_aligner()
A, B = "ACGTTGCATGCATCGATCGATTAGC", "ACGTTGCATGGATCGATCGATTAGC"
CALLS = {
    "annotate": lambda: alnsig.annotate(ALIGNER.align(A, B)[0], ALIGNER),
    "pvalue": lambda: alnsig.pvalue(SYSTEM, 40, 100, 100),
    "local_alignments": lambda: list(alnsig.local_alignments(SYSTEM, A, B)),
    "search": lambda: list(alnsig.search({"a": A}, {"b": B}, SYSTEM)),
    "calibrate": lambda: alnsig.calibrate(SYSTEM),
    "scan": lambda: alnsig.scan(SYSTEM, [6], [4]),
}


@pytest.fixture
def clock(monkeypatch, tmp_path):
    """Sets how many seconds pass between two looks at the clock. Nothing is cached yet."""
    monkeypatch.delenv("ALNSIG_QUIET")
    monkeypatch.setenv("ALNSIG_CACHE_DIR", str(tmp_path))
    _remembered.cache_clear()
    return lambda step: monkeypatch.setattr(
        _waiting, "monotonic", itertools.count(0, step).__next__
    )


@pytest.mark.parametrize("name", CALLS)
def test_a_slow_calibration_says_once_what_it_is_doing(name, clock, capsys):
    clock(1)
    CALLS[name]()
    shown = capsys.readouterr()
    first, *later = shown.err.splitlines()
    assert first.startswith("alnsig: Calibrating") and "cached" in first
    assert later[0].endswith("after 3 s") and later[1].endswith("after 13 s")
    assert not shown.out
    CALLS[name]()
    assert name == "scan" or not capsys.readouterr().err


def test_a_quick_calibration_is_silent_and_the_clock_changes_no_result(clock, capsys):
    clock(0)
    quick = alnsig.calibrate(SYSTEM, cache=False)
    assert not capsys.readouterr().err
    clock(100)
    slow = alnsig.calibrate(SYSTEM, cache=False)
    assert "The cache is turned off" in capsys.readouterr().err
    assert (slow.lambda_, slow.K) == (quick.lambda_, quick.K)


def test_a_command_reports_to_a_standard_error_that_is_no_terminal(clock):
    clock(1)
    result = invoke(
        *["calibrate", "--match", "3", "--mismatch", "-7", "--gap-open", "6", "--gap-extend", "4"]
    )
    assert "cached" in result.stderr and "Sampling alignments" in result.stderr
    assert "alnsig: " not in result.stdout


def test_a_profile_reports_too(clock, capsys):
    clock(5)
    alnsig.calibrate(alnsig.Profile.from_alignment(["MKVLAGWHEDC"], name="slow"), precision=0.03)
    assert "Calibrating the profile slow" in capsys.readouterr().err


def test_the_lines_can_be_turned_off(clock, capsys, monkeypatch):
    clock(100)
    monkeypatch.setenv("ALNSIG_QUIET", "1")
    alnsig.calibrate(SYSTEM)
    assert not capsys.readouterr().err


def test_a_closed_standard_error_does_not_cost_the_result(clock, monkeypatch):
    clock(100)
    closed = io.StringIO()
    closed.close()
    monkeypatch.setattr(sys, "stderr", closed)
    assert alnsig.calibrate(SYSTEM).converged
