"""The scoring of the FASTA programs, from their reports and their command lines."""

import os
import re

from alnsig.formats.reports.model import Report, blast_matrix
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.named_matrices import named_matrix

# The gap costs that FASTA 36 gives each of its matrices that alnsig has too.
_DEFAULT_GAPS = {
    "BL50": (10, 2), "BL62": (11, 1), "BP62": (11, 1), "BL80": (10, 2),
    "P250": (10, 2), "P120": (14, 3),
}  # fmt: skip


def set_scoring(report: Report, matrix: str, gap_open: float | None, extend: float | None) -> None:
    if found := re.fullmatch(r"\+?(\d+)/(-\d+)", matrix):
        report.scoring = ScoringChoice(None, int(found[1]), int(found[2]), gap_open, extend)
        return
    name = re.sub(r"^P(?=\d)", "PAM", re.sub(r"^B[LP](?=\d)", "BLOSUM", matrix.upper()))
    known = matrix if os.path.isfile(matrix) else blast_matrix(name) if named_matrix(name) else None
    report.scoring = ScoringChoice(known, gap_open=gap_open, gap_extend=extend)
    report.unknown_matrix = None if known else matrix


def set_scoring_from_command(report: Report, command: str) -> None:
    def option(letter: str) -> str | None:
        found = re.search(rf"\s-{letter}\s*\"?([^\s\"]+)", command)
        return found[1] if found else None

    gaps: tuple[float | None, float | None]
    if report.molecule == "nucleotide":
        matrix, gaps = option("s") or option("r") or "+5/-4", (12, 4)
    else:
        matrix = option("s") or "BL50"
        gaps = _DEFAULT_GAPS.get(matrix.upper(), (None, None))
    gap_open, extend = (
        abs(int(given)) if given and re.fullmatch(r"-?\d{1,9}", given) else default
        for given, default in zip((option("f"), option("g")), gaps, strict=True)
    )
    set_scoring(report, matrix, gap_open, extend)
    report.both_strands = searches_both_strands(command)


def searches_both_strands(command: str) -> bool:
    return not re.search(r"\s-[3iU]\s", command)
