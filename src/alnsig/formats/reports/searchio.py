"""Reports that Bio.SearchIO parses: BLAST XML, and FASTA's -m 10."""

import io
import re
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.reports import fasta_scoring
from alnsig.formats.reports.model import Report, Row, blast_matrix, parsing, require_plain_local
from alnsig.scoring.choice import ScoringChoice


class _EndingText(io.StringIO):
    """Biopython's FASTA parser waits for ever for a line that a damaged report lacks."""

    _reads_at_end = 0

    def readline(self, size: int = -1) -> str:  # type: ignore[override]
        line = super().readline(size)
        self._reads_at_end += not line
        if self._reads_at_end > 100:
            raise EOFError("a line that it needs is missing")
        return line


def _parse(text: str, format_name: str) -> list[Any]:
    from Bio import SearchIO

    with parsing(format_name):
        stream = io.BytesIO(text.encode()) if format_name == "blast-xml" else _EndingText(text)
        return list(SearchIO.parse(stream, format_name))


def read_blast_xml(text: str) -> Report:
    if "<BlastOutput>" not in text[:20_000]:
        raise AlnsigError("this is not the XML of BLAST's -outfmt 5, the one that can be read")
    return from_results(_parse(re.sub(r"\A<\?xml[^>]*>", "", text), "blast-xml"))


def read_fasta_m10(text: str) -> Report:
    program = re.search(
        r"^ ?([A-Z]{5,9})\d* +(?:searches|compares|performs|produces|finds)", text, re.M
    )
    require_plain_local(program[1] if program else None)
    if re.search(r"^The best", text, re.M) and not re.search(r"^; [a-z]{2}_", text, re.M):
        raise AlnsigError("FASTA's default text cannot be read; use -m 10 or -m 8C")
    if not re.search(r"^>>>(<<<|///)|residues in +\d+ query", text[-4000:], re.M):
        raise AlnsigError("it is cut short: FASTA's closing lines are missing")
    report = from_results(_parse(text, "fasta-m10"))
    matrices = set(re.findall(r"(?:Parameters: |\[optimized, |\[)(\S+) matrix \(", text))
    gaps = re.search(r"open/ext: *(-?\d+)/ *(-?\d+)", text)
    if len(matrices) > 1:
        raise AlnsigError(f"its queries were scored with different matrices: {sorted(matrices)}")
    if matrices:
        costs = (abs(int(gaps[1])), abs(int(gaps[2]))) if gaps else (None, None)
        fasta_scoring.set_scoring(report, matrices.pop(), *costs)
    if size := re.search(r"residues in +(\d+) (?:library )?sequences", text):
        report.db_size = int(size[1]) or None
    if unit := re.search(r"\d (aa|nt)\b", text):
        report.molecule = "protein" if unit[1] == "aa" else "nucleotide"
    report.both_strands = fasta_scoring.searches_both_strands(text.lstrip().partition("\n")[0])
    return report


def from_results(results: list[Any]) -> Report:
    report = Report([], results=results)
    for result in results:
        require_plain_local(result.program)
        for hit in result:
            report.rows += (_row(result, hit, hsp) for hsp in hit)
    if not results:
        return report
    first, program = results[0], results[0].program.lower()
    report.maybe_adjusted = not program.startswith(("fasta", "ssearch", "lalign"))
    report.molecule = {"blastn": "nucleotide", "blastp": "protein"}.get(program)
    report.db_size = getattr(first, "stat_db_num", None) or None
    gap_open, extend = (getattr(first, f"param_gap_{name}", None) for name in ("open", "extend"))
    if program == "blastn" and hasattr(first, "param_score_match"):
        match, mismatch = first.param_score_match, first.param_score_mismatch
        if not gap_open and not extend:  # megablast's way to say that gaps are linear
            extend = match / 2 - mismatch
        report.scoring = ScoringChoice(None, match, mismatch, gap_open, extend)
    elif hasattr(first, "param_matrix"):
        report.scoring = ScoringChoice(
            blast_matrix(first.param_matrix), None, None, gap_open, extend
        )
    return report


def _row(result: Any, hit: Any, hsp: Any) -> Row:
    scores = (getattr(hsp, name, None) for name in ("sw_score", "opt_score", "bitscore_raw"))
    fragment = hsp.fragments[0]
    row = Row(
        result.id,
        hit.id,
        f"{result.id} against {hit.id}",
        next((score for score in scores if score is not None), None),
        getattr(hsp, "original_evalue", getattr(hsp, "evalue", None)),
        getattr(result, "seq_len", None),
        getattr(hit, "seq_len", None),
        hsp=hsp,
    )
    if None not in (*fragment.query_range, *fragment.hit_range):
        row.query_span, row.target_span = fragment.query_range, fragment.hit_range
        row.minus = (fragment.query_strand == -1) != (fragment.hit_strand == -1)
    if fragment.query is not None and fragment.hit is not None:
        row.aligned = str(fragment.query.seq), str(fragment.hit.seq)
    return row
