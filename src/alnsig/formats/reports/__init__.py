"""Other programs' reports: telling their formats apart, and reading what rescoring needs."""

import os
import re
from typing import Any

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import display_name, read_text
from alnsig.formats.reports import blast2, emboss, searchio, tabular
from alnsig.formats.reports.model import Report, frameshift_error


def read_report(source: Any, columns: str | None = None) -> Report:
    """`source` is a path, or what Bio.SearchIO or Bio.Align parsed from a report."""
    is_path = isinstance(source, str | os.PathLike)
    name = display_name(source) if is_path else "the given results"
    text = read_text(source, _limits.REPORT_BYTES, "a report") if is_path else ""
    try:
        report = _from_text(text, columns) if is_path else _from_objects(source)
        for row in report.rows:
            if set("".join(row.aligned or row.segments or ())) & set("/\\"):
                raise frameshift_error(f"{row.place}: its program")
            if row.aligned and len(row.aligned[0]) != len(row.aligned[1]):
                raise AlnsigError(
                    f"{row.place}: its alignment is damaged: the rows differ in length"
                )
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {error}") from error
    report.name = name
    return report


def _from_text(text: str, columns: str | None) -> Report:
    head = text[:20_000].lstrip()
    if head.startswith("<") and re.search(r"<(BlastXML2|BlastOutput2)\b", head):
        return blast2.read_xml(text.lstrip())
    if re.match(r'\{\s*"', head):
        return blast2.read_json(text)
    if head.startswith("<"):
        return searchio.read_blast_xml(text.lstrip())
    if re.match(r"#{20,}\s+# Program:", head):
        return emboss.read(text)
    if re.search(r"^\s*\d+>>>|^Please cite:|^; (pg|mp)_", head, re.MULTILINE):
        return searchio.read_fasta_m10(text)
    if re.match(r"T?BLAST[NPX] \d", head):
        raise AlnsigError("BLAST's pairwise text cannot be read; use -outfmt 5, 6, 7, 15 or 16")
    if head.startswith(">"):
        raise AlnsigError("this is a sequence file, not a report; alnsig search takes sequences")
    if emboss.SCORE_LINE.match(head):
        return emboss.read_scores(text)
    return tabular.read(text, columns)


def _from_objects(source: Any) -> Report:
    from Bio.Align import Alignment
    from Bio.SearchIO import QueryResult

    single = isinstance(source, QueryResult | Alignment) or not hasattr(source, "__iter__")
    items = [source] if single else list(source)
    if all(isinstance(item, QueryResult) for item in items):
        return searchio.from_results(items)
    if all(isinstance(item, Alignment) for item in items):
        return emboss.from_alignments(items, getattr(source, "metadata", {}).get("Program"))
    raise AlnsigError("expected a path, Bio.SearchIO results, or EMBOSS alignments from Bio.Align")
