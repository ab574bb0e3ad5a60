"""Which of a report's two sequences a matrix's rows are for.

A scoring has the target first, as in a search. A report has the query first, so the scoring is
turned round to suit it, unless the report's program gives the rows to the query.
"""

from dataclasses import replace

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports import dialects
from alnsig.formats.reports.model import Report
from alnsig.scoring.value import Scoring
from alnsig.statistics.calibrated import Calibrated


def with_query_first(system: Scoring, report: Report) -> Scoring:
    if not _keeps_rows(report):
        return system.transposed()
    if system.ends:  # the modes are still defined with the query second
        return replace(system, gaps=system.gaps.transposed(), ends=system.ends.transposed())
    return system


def calibration_with_query_first(saved: Calibrated, report: Report) -> Calibrated:
    law = saved.law  # only a local scoring has one, and that is turned whole or not at all
    if law and not _keeps_rows(report):
        law = law.transposed()
    return Calibrated(with_query_first(saved.scoring, report), law, saved.sample)


def check_order(system: Scoring, report: Report) -> None:
    """Warn or refuse, where the order changes scores and may not be the program's."""
    if system.has_symmetric_scores:
        return
    if dialects.has_query_rows(report) and report.translated:
        raise AlnsigError(
            "the matrix is not symmetric, and its program gives the rows to the query, which "
            "alnsig cannot do for translated hits; search with a symmetric matrix, or with alnsig"
        )
    # A matrix that states its strand is written for LAST or alnsig.
    is_known = dialects.has_query_rows(report) or dialects.has_target_rows(report)
    if not (is_known or system.matrix_strand):
        warn(
            f"{report.name}: the matrix is not symmetric, and its rows were taken for the target's "
            "letters, as in alnsig and LAST. FASTA, EMBOSS and DIAMOND take them for the query's: "
            "if the report is theirs, keep the comment lines that name the program"
        )


def _keeps_rows(report: Report) -> bool:
    """A translated scoring has its frames' backgrounds in a search's order, so it always turns."""
    return dialects.has_query_rows(report) and not report.translated
