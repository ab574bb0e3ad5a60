"""Other programs' reports: telling their formats apart, and reading them into rows."""

import os
import re
from collections.abc import Callable
from typing import Any

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import display_name, read_text
from alnsig.formats.reports import blast2, emboss, fasta_m10, searchio, tabular
from alnsig.formats.reports.model import HEAD, Report, frameshift_error, require_pairwise_scores

# How each format starts. The first that fits counts.
_STARTS = {
    "blast-xml": r"<\?xml|<!DOCTYPE Blast|<Blast",
    "blast-json": r'\{\s*"',
    "emboss": r"#{20,}\s+# Program:",
    "fasta-m10": r"(?m)(?:.*\n)*?(?: *\d+>>>|Please cite:|; (?:pg|mp)_)",
    "tabular": r"# (?:.*\n# )?[A-Z]{0,5}(?:BLAST|FAST|SEARCH|LALIGN)[A-Z]? (?:\d|alnsig)"
    r"|# DIAMOND v",
}
REPORT_FORMATS = tuple(_STARTS)
_FOR_LAST = "to rescore LAST's hits, run lastal with -f BlastTab+"
# How other files start, which would pass for damaged tables.
_NOT_READ = {
    r"T?BLAST[NPX] \d": "BLAST's pairwise text cannot be read; use -outfmt 5, 6, 7, 15 or 16",
    r">": "this is a sequence file, not a report; alnsig search takes sequences",
    r"##maf|(?:#.*\n|\n)*+a score=": f"this is MAF, which alnsig annotate reads; {_FOR_LAST}",
    r"(?:#.*\n)*?# score\s+name1": f"this is LAST's own table, which cannot be read; {_FOR_LAST}",
    r"(?:#.*\n)?# (?:HMMER \d|target name +accession)": (
        "this is a report of HMMER, whose scores come from no substitution matrix; "
        "alnsig can search with the alignment that the model was built from, as a profile"
    ),
}


def report_format_of(text: str) -> str | None:
    """None if the text names neither the program that wrote it nor its columns."""
    head = text[:HEAD].lstrip()
    for name, start in _STARTS.items():
        if re.match(start, head):
            return name
    return "tabular" if tabular.starts_with_header(head) else None


def parse_report(text: str, format_name: str | None, columns: str | None = None) -> Report:
    """`format_name` is one of REPORT_FORMATS, or None for a table that names no program."""
    readers: dict[str | None, Callable[[str], Report]] = {
        "blast-xml": _read_xml,
        "blast-json": blast2.read_json,
        "emboss": emboss.read,
        "fasta-m10": fasta_m10.read,
    }
    if format_name in readers:
        return _checked(readers[format_name](text))
    head = text[:HEAD].lstrip()
    for start, advice in _NOT_READ.items():
        if re.match(start, head):
            raise AlnsigError(advice)
    if emboss.SCORE_LINE.match(head):
        return emboss.read_scores(text)
    return _checked(tabular.read(text, columns))


def read_report(source: Any, columns: str | None = None) -> Report:
    """A report that can be rescored, from a path or from what Bio.SearchIO or Bio.Align parsed."""
    is_path = isinstance(source, str | os.PathLike)
    name = display_name(source) if is_path else "the given results"
    text = read_text(source, _limits.REPORT_BYTES, "a report") if is_path else ""
    try:
        if is_path:
            report = parse_report(text, report_format_of(text), columns)
        else:
            report = _checked(_from_objects(source))
        require_pairwise_scores(report.made_by)
        if report.unusable_scoring:
            raise AlnsigError(report.unusable_scoring)
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {error}") from error
    report.name = name
    return report


def _read_xml(text: str) -> Report:
    if re.search(r"<(BlastXML2|BlastOutput2)\b", text[:HEAD]):
        return blast2.read_xml(text.lstrip())
    return searchio.read_blast_xml(text.lstrip())


def _checked(report: Report) -> Report:
    """The same report, unless an alignment has frameshifts or rows of different lengths."""
    for row in report.rows:
        if set("".join(row.aligned or row.segments or ())) & set("/\\"):
            raise frameshift_error(f"{row.place}: its program")
        if row.aligned and len(row.aligned[0]) != len(row.aligned[1]):
            raise AlnsigError(f"{row.place}: its alignment's two rows differ in length")
    return report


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
