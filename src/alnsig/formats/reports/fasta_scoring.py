"""The scoring of the FASTA programs, from their reports and their command lines."""

import os
import re
from dataclasses import replace

from alnsig.formats.reports.dialects import fasta_matrix
from alnsig.formats.reports.model import Report
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.matrices import identity_matrix
from alnsig.scoring.matrix_files import Matrix

_SWITCHES = "13aABDhHiIJLnpqQSU"
_WOBBLE_COST = 3  # with -U, the query's A and C score this much less than a match against G and U


def _options(command: str) -> dict[str, str]:
    """As FASTA reads them: switches may be bundled, and the last of a bundle may take a value."""
    words, found = iter(command.replace('"', "").split()), {}
    for word in words:
        for at, letter in enumerate(word[1:] if word[0] == "-" else "", 2):
            found[letter] = "" if letter in _SWITCHES else word[at:] or next(words, "")
            if letter not in _SWITCHES:
                break
    return found


def set_scoring(
    report: Report, matrix: str, gap_open: float | None, extend: float | None, command: str
) -> None:
    report.program, report.both_strands = "fasta", not _options(command).keys() & set("3iU")
    if found := re.fullmatch(r"\+?(\d{1,9})/(-\d{1,9})", matrix):
        match, mismatch = int(found[1]), int(found[2])
        report.scoring = ScoringChoice(None, match, mismatch, gap_open, extend)
        if "U" in _options(command):
            report.scoring = ScoringChoice(
                _rna_matrix(match, mismatch), None, None, gap_open, extend
            )
        return
    built_in = fasta_matrix(matrix)
    known = matrix if os.path.isfile(matrix) else built_in[0] if built_in else None
    report.scoring = ScoringChoice(known, gap_open=gap_open, gap_extend=extend)
    report.unknown_matrix = None if known else matrix


def _rna_matrix(match: int, mismatch: int) -> Matrix:
    matrix = identity_matrix(match, mismatch, "ACGTN", "ACGT")
    matrix.values[0, 2] = matrix.values[1, 3] = match - _WOBBLE_COST
    matrix.values[4, :] = matrix.values[:, 4] = -1
    return replace(matrix, name=f"{matrix.name}, with G:U pairs")


def set_scoring_from_command(report: Report, command: str) -> None:
    option = _options(command).get
    gaps: tuple[float | None, float | None]
    if report.molecule == "nucleotide":
        matrix, gaps = option("s") or option("r") or "+5/-4", (12, 4)
    else:
        matrix = option("s") or "BL50"
        gaps = (fasta_matrix(matrix) or ("", None, None))[1:]
    gap_open, extend = (
        abs(int(given)) if given and re.fullmatch(r"-?\d{1,9}", given) else default
        for given, default in zip((option("f"), option("g")), gaps, strict=True)
    )
    set_scoring(report, matrix, gap_open, extend, command)
