"""The scoring of the FASTA programs, from their reports and their command lines."""

import os
import re
from dataclasses import replace

from alnsig.formats.reports.dialects import fasta_matrix
from alnsig.formats.reports.model import Report
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.matrices import identity_matrix
from alnsig.scoring.matrix_files import Matrix

_SWITCHES = "13aABDhHiIJLnpqQSU"  # the options that take no value
_ONE_STRAND = set("3iU")  # the options that search only one
_DNA_SCORES, _DNA_GAP_COSTS = "+5/-4", (12, 4)  # the defaults
_AGAINST_N = -1
_WOBBLE_COST = 3  # with -U, the query's A and C score this much less than a match against G and U


def _options(command: str) -> dict[str, str]:
    """As FASTA reads them: switches may be bundled, and the last of a bundle may take a value."""
    words = iter(command.replace('"', "").split())
    found = {}
    for word in words:
        if not word.startswith("-"):
            continue
        for at, letter in enumerate(word[1:], 1):
            if letter not in _SWITCHES:
                found[letter] = word[at + 1 :] or next(words, "")
                break
            found[letter] = ""
    return found


def set_scoring(
    report: Report, matrix: str, gap_open: float | None, extend: float | None, command: str
) -> None:
    """`matrix` is a name, a file, or two scores such as +5/-4."""
    report.program = "fasta"
    report.both_strands = _ONE_STRAND.isdisjoint(_options(command))
    if found := re.fullmatch(r"\+?(\d{1,9})/(-\d{1,9})", matrix):
        match, mismatch = int(found[1]), int(found[2])
        report.scoring = ScoringChoice(None, match, mismatch, gap_open, extend)
        if "U" in _options(command):
            report.scoring = ScoringChoice(
                _rna_matrix(match, mismatch), None, None, gap_open, extend
            )
        return
    built_in = fasta_matrix(matrix)
    known = built_in[0] if built_in else None
    if os.path.isfile(matrix):
        known = matrix
    report.scoring = ScoringChoice(known, gap_open=gap_open, gap_extend=extend)
    report.unknown_matrix = None if known else matrix


def _rna_matrix(match: int, mismatch: int) -> Matrix:
    matrix = identity_matrix(match, mismatch, "ACGTN", "ACGT")
    a, c, g, t, n = map(matrix.alphabet.index, "ACGTN")
    matrix.values[a, g] = matrix.values[c, t] = match - _WOBBLE_COST
    matrix.values[n, :] = matrix.values[:, n] = _AGAINST_N
    return replace(matrix, name=f"{matrix.name}, with G:U pairs")


def set_scoring_from_command(report: Report, command: str) -> None:
    option = _options(command).get
    gaps: tuple[float | None, float | None]
    if report.molecule == "nucleotide":
        matrix = option("s") or option("r") or _DNA_SCORES
        gaps = _DNA_GAP_COSTS
    else:
        matrix = option("s") or "BL50"
        built_in = fasta_matrix(matrix)
        gaps = built_in[1:] if built_in else (None, None)
    gap_open, extend = (
        abs(int(given)) if given and re.fullmatch(r"-?\d{1,9}", given) else default
        for given, default in zip((option("f"), option("g")), gaps, strict=True)
    )
    set_scoring(report, matrix, gap_open, extend, command)
