"""A search program's report, as the alignments that `alnsig annotate` judges."""

import io
import re
from collections.abc import Iterable

import numpy as np
from Bio import Align
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.hit import BASES_IN_A_CODON
from alnsig.formats.reports import REPORT_FORMATS, parse_report, report_format_of
from alnsig.formats.reports.dialects import has_query_rows
from alnsig.formats.reports.model import Report, Row, parsing
from alnsig.formats.reports.paths import shown_path
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.value import Scoring

__all__ = ["REPORT_FORMATS", "ReportedAlignment", "report_alignments", "report_format_of"]

_RESCORE = "use alnsig rescore, with --query and --database"  # only the command reads these


class ReportedAlignment(Align.Alignment):
    """A row of a report, with what it leaves unsaid of its two sequences."""

    stated_lengths: list[int | None]
    has_positions: bool  # if not, its letters stand at the start of each sequence
    shows_a_stretch: bool  # so the lengths of its sequences are not the true ones
    is_scored_by_second_row = False  # whether its program gave a matrix's rows to the second row


def report_alignments(text: str, format_name: str) -> Align.Alignments:
    """The target is each one's first row, as in Biopython. EMBOSS's rows keep their own order."""
    if format_name == "emboss" and re.search(r"# Aligned_sequences: +(?!2\b)\d", text):
        with parsing("an EMBOSS multiple alignment"):
            return Align.Alignments(Align.parse(io.StringIO(text), "emboss"))
    report = parse_report(text, format_name)
    if report.translated:
        raise _translation_error("it")
    order = [0, 1] if report.program == "emboss" else [1, 0]
    return Align.Alignments(_alignment(report, row, order) for row in report.rows)


def require_same_order(alignments: Iterable[object], system: Scoring) -> None:
    """The first row gets a matrix's rows, so a score must not be one that the program never saw."""
    reported = (each for each in alignments if isinstance(each, ReportedAlignment))
    if not system.has_symmetric_scores and any(each.is_scored_by_second_row for each in reported):
        raise AlnsigError(
            "the matrix is not symmetric, and this report's program gives its rows to the query, "
            f"where annotate gives them to the target: {_RESCORE}"
        )


def _translation_error(subject: str) -> AlnsigError:
    return AlnsigError(
        f"{subject} is from a translated search, whose E-values depend on the reading frames: "
        f"{_RESCORE}"
    )


def _alignment(report: Report, row: Row, order: list[int]) -> ReportedAlignment:
    """`order` lists the sides that become its rows: 0 for the query, and 1 for the target."""
    path = shown_path(row)
    if path is None and report.program == "emboss":
        raise AlnsigError(
            f"{row.place} does not show all of its letters, as -aformat pair would; {_RESCORE}"
        )
    if path is None and report.table and not report.table.names_its_columns:
        raise AlnsigError(
            f"{row.place} does not say which letters it pairs: no header names the table's "
            "columns, so only the 12 standard ones are read. Have BLAST write one, with "
            f'-outfmt "7 std qseq sseq qlen slen"; or {_RESCORE}'
        )
    if path is None:
        raise AlnsigError(
            f"{row.place} does not say which letters it pairs, as the columns btop or qseq and "
            f"sseq would; {_RESCORE}"
        )
    # The rows of a whole pair are judged as they are shown, whichever strands those are.
    has_positions = bool(row.query_span and row.target_span) and not row.whole
    if not (has_positions or report.made_by):
        raise AlnsigError(
            f"{row.place} has no positions, and the table names no program, so its lengths may be "
            f"those of translated DNA; {_RESCORE}"
        )
    if not (has_positions or row.aligned or row.segments):
        raise AlnsigError(f"{row.place} has neither its letters nor its positions; {_RESCORE}")
    sides = [_side(row, side, path[side], has_positions) for side in order]
    alignment = ReportedAlignment(
        [record for record, _ in sides], np.array([corners for _, corners in sides])
    )
    lengths = [(row.query_length, row.target_length)[side] for side in order]
    alignment.shows_a_stretch = None in lengths
    # A global aligner may have been told to take only a part of each sequence.
    alignment.stated_lengths = [None, None] if row.whole else lengths
    alignment.has_positions = has_positions
    alignment.is_scored_by_second_row = has_query_rows(report) and order[1] == 0
    return alignment


def _side(
    row: Row, side: int, steps: np.ndarray, has_positions: bool
) -> tuple[SeqRecord, np.ndarray]:
    """One sequence, with the letters that the row shows; and the alignment's corners in it."""
    name, length, span = (
        (row.query, row.query_length, row.query_span),
        (row.target, row.target_length, row.target_span),
    )[side]
    count = int(steps[-1])
    start, end = span if span and has_positions else (0, count)
    backward = has_positions and row.backward[side]
    if count and end - start == BASES_IN_A_CODON * count:
        raise _translation_error(row.place)
    if end - start != count:
        raise AlnsigError(
            f"{row.place}: its positions span {end - start} letters of {name}, but its alignment "
            f"has {count}"
        )
    if start < 0 or (length is not None and end > length):
        raise AlnsigError(f"{row.place}: its alignment does not lie within the letters of {name}")
    sequence = Seq(None, length or end)
    if shown := row.aligned or row.segments:
        letters = shown[side].replace("-", "")
        if len(letters) != count or not letters.isascii():
            raise AlnsigError(f"{row.place}: the letters of {name} do not fit its alignment")
        sequence = Seq({start: reverse_complement(letters) if backward else letters}, length or end)
    return SeqRecord(sequence, name, name), end - steps if backward else start + steps
