"""BLAST's XML, and whatever else Bio.SearchIO has parsed."""

import io
import re
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.reports import dialects
from alnsig.formats.reports.model import (
    HEAD,
    TRANSLATED,
    Report,
    Row,
    mode_of_program,
    parsing,
    require_letter_pairs,
)
from alnsig.scoring.choice import ScoringChoice

_MOST_READS_AT_END = 100  # far more than a parser makes of a whole report


class _EndingText(io.StringIO):
    """Biopython's FASTA parser waits for ever for a line that a damaged report lacks."""

    _reads_at_end = 0

    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        line = super().readline(size)
        if not line:
            self._reads_at_end += 1
        if self._reads_at_end > _MOST_READS_AT_END:
            raise EOFError("a line that it needs is missing")
        return line


def parse(text: str, format_name: str, kind: str) -> list[Any]:
    """`format_name` is Biopython's, and `kind` the one for messages."""
    from Bio import SearchIO

    with parsing(kind):
        stream = io.BytesIO(text.encode()) if format_name == "blast-xml" else _EndingText(text)
        return list(SearchIO.parse(stream, format_name))


def read_blast_xml(text: str) -> Report:
    if "<BlastOutput>" not in text[:HEAD]:
        raise AlnsigError("this is not the XML of BLAST's -outfmt 5 or 16")
    if "<BlastOutput_version>diamond" in text[:HEAD]:  # DIAMOND 2.1.3 leaves elements open
        text = re.sub(r"</Hsp>(?=\s*</Iteration_hits>)", "</Hsp></Hit_hsps></Hit>", text)
        text = re.sub(r"(?<=</BlastOutput_iterations>)\s*\Z", "</BlastOutput>", text)
    undeclared = re.sub(r"\A<\?xml[^>]*>", "", text)  # its encoding is no longer the file's
    results = parse(undeclared, "blast-xml", "BLAST's XML")
    with parsing("BLAST's XML"):
        return from_results(results)


def set_blast_scoring(
    report: Report,
    program: str,
    matrix: str | None,
    match: float | None,
    mismatch: float | None,
    gap_open: float | None,
    gap_extend: float | None,
) -> None:
    report.program = "blast"
    report.molecule = "nucleotide" if program == "blastn" else "protein"
    report.translated = TRANSLATED.get(program)
    if report.molecule == "nucleotide":
        stated = ScoringChoice(None, match, mismatch, gap_open, gap_extend)
    else:
        name = dialects.matrix_in_dialect("blast", matrix)
        stated = ScoringChoice(name, None, None, gap_open, gap_extend)
    report.scoring = dialects.with_program_defaults("blast", stated, report.molecule)


def from_results(results: list[Any]) -> Report:
    report = Report([], results=results)
    for result in results:
        require_letter_pairs(result.program)
        for hit in result:
            report.rows += (_row(result, hit, hsp) for hsp in hit)
    if not results:
        return report
    first = results[0]
    program = first.program.lower()
    report.made_by = program
    report.maybe_adjusted = not program.startswith(("fasta", "ssearch", "lalign", "ggs", "gls"))
    report.scoring = ScoringChoice(mode=mode_of_program(program))
    report.program = "search tool" if report.maybe_adjusted else "fasta"
    report.db_size = getattr(first, "stat_db_num", None) or None
    report.db_letters = getattr(first, "stat_db_len", None) or None
    if program in ("blastn", "blastp", *TRANSLATED):
        names = ("matrix", "score_match", "score_mismatch", "gap_open", "gap_extend")
        set_blast_scoring(report, program, *(getattr(first, f"param_{n}", None) for n in names))
    return report


def _row(result: Any, hit: Any, hsp: Any) -> Row:
    scores = (getattr(hsp, name, None) for name in ("sw_score", "opt_score", "bitscore_raw"))
    fragment = hsp.fragments[0]
    row = Row(
        result.id,
        hit.id,
        f"{result.id} against {hit.id}",
        score=next((score for score in scores if score is not None), None),
        evalue=getattr(hsp, "original_evalue", getattr(hsp, "evalue", None)),
        query_length=getattr(result, "seq_len", None),
        target_length=getattr(hit, "seq_len", None),
        hsp=hsp,
    )
    if None not in (*fragment.query_range, *fragment.hit_range):
        row.query_span, row.target_span = fragment.query_range, fragment.hit_range
        row.backward = fragment.query_strand == -1, fragment.hit_strand == -1
        row.minus = row.backward[0] != row.backward[1]
    if fragment.query is not None and fragment.hit is not None:
        row.aligned = str(fragment.query.seq), str(fragment.hit.seq)
    return row
