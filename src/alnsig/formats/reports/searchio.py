"""Reports that Bio.SearchIO parses: BLAST XML, and FASTA's -m 10."""

import io
import re
from dataclasses import replace
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.reports import dialects, fasta_scoring
from alnsig.formats.reports.model import (
    TRANSLATED,
    Report,
    Row,
    mode_of_program,
    parsing,
    require_pairwise_scores,
)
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
        raise AlnsigError("this is not the XML of BLAST's -outfmt 5 or 16")
    if "<BlastOutput_version>diamond" in text[:20_000]:  # DIAMOND 2.1.3 leaves elements open
        text = re.sub(r"</Hsp>(?=\s*</Iteration_hits>)", "</Hsp></Hit_hsps></Hit>", text)
        text = re.sub(r"(?<=</BlastOutput_iterations>)\s*\Z", "</BlastOutput>", text)
    return from_results(_parse(re.sub(r"\A<\?xml[^>]*>", "", text), "blast-xml"))


def read_fasta_m10(text: str) -> Report:
    program = re.search(
        r"^ ?([A-Z]{5,9})\d* +(?:searches|compares|performs|produces|finds)", text, re.M
    )
    require_pairwise_scores(program[1] if program else None)
    if re.search(r"^The best", text, re.M) and not re.search(r"^; [a-z]{2}_", text, re.M):
        raise AlnsigError("FASTA's default text cannot be read; use -m 10 or -m 8C")
    if not re.search(r"^>>>(<<<|///)|residues in +\d+ query", text[-4000:], re.M):
        raise AlnsigError("it is cut short: FASTA's closing lines are missing")
    mode = mode_of_program(program[1] if program else None)
    report = (
        _global_rows(text)
        if mode
        else from_results(_parse(_as_biopython_expects(text), "fasta-m10"))
    )
    matrices = {
        f"{top}/{bottom}" if name == "DNA" else name
        for name, top, bottom in re.findall(
            r"(?:Parameters: |\[optimized, |\[)(\S+) matrix \((\d*):?(-?\d*)", text
        )
    }
    gaps = re.search(r"open/ext: *(-?\d+)/ *(-?\d+)", text)
    if len(matrices) > 1:
        raise AlnsigError(f"its queries were scored with different matrices: {sorted(matrices)}")
    if matrices:
        costs = (abs(int(gaps[1])), abs(int(gaps[2]))) if gaps else (None, None)
        fasta_scoring.set_scoring(
            report, matrices.pop(), costs[0], costs[1], text.lstrip().partition("\n")[0]
        )
    report.scoring = replace(report.scoring, mode=mode)
    if size := re.search(r"(\d+) residues in +(\d+) (?:library )?sequences", text):
        report.db_letters, report.db_size = int(size[1]) or None, int(size[2]) or None
    if unit := re.search(r"\d (aa|nt)\b", text):
        report.molecule = "protein" if unit[1] == "aa" else "nucleotide"
    return report


def _global_rows(text: str) -> Report:
    """Biopython's parser fails on an alignment that ends in a gap, and scores are enough here."""
    rows = []
    with parsing("fasta-m10"):
        for search in re.split(r"(?m)^ *\d+>>>", text)[1:]:
            for hit in re.split(r"(?m)^>>(?=[^>])", search)[1:]:
                query, target = search.split(maxsplit=1)[0], hit.split(maxsplit=1)[0]
                stated = dict(re.findall(r"(?m)^; gnw_(\w+): +(\S+)", hit))
                row = Row(query, target, f"{query} against {target}", minus=stated["frame"] == "r")
                row.score, row.evalue = float(stated["score"]), float(stated["expect"])
                row.query_length, row.target_length = map(
                    int, re.findall(r"; sq_len: +(\d+)", hit)[:2]
                )
                rows.append(row)
    return Report(rows)


def _as_biopython_expects(text: str) -> str:
    """Without the marks that a search of one strand adds, and with no closing of an empty list."""
    text = re.sub(r"(?m)^(\s*\d+>>>.* nt) \((?:forward-only|reverse complement)\)", r"\1", text)
    for name in set(re.findall(r"(?m)^\s*\d+>>>(\S+)", text)):
        text = text.replace(f"\n>>>{name}-, ", f"\n>>>{name}, ")
    return re.sub(r"(?m)^(!! No sequences with .*\n)\s*>>><<<\n", r"\1", text)


def set_blast_scoring(
    report: Report,
    program: str,
    matrix: str | None,
    match: float | None,
    mismatch: float | None,
    gap_open: float | None,
    gap_extend: float | None,
) -> None:
    report.program, report.molecule = "blast", "nucleotide" if program == "blastn" else "protein"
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
        require_pairwise_scores(result.program)
        for hit in result:
            report.rows += (_row(result, hit, hsp) for hsp in hit)
    if not results:
        return report
    first, program = results[0], results[0].program.lower()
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
        next((score for score in scores if score is not None), None),
        getattr(hsp, "original_evalue", getattr(hsp, "evalue", None)),
        getattr(result, "seq_len", None),
        getattr(hit, "seq_len", None),
        hsp=hsp,
    )
    if None not in (*fragment.query_range, *fragment.hit_range):
        row.query_span, row.target_span = fragment.query_range, fragment.hit_range
        row.backward = fragment.query_strand == -1, fragment.hit_strand == -1
        row.minus = row.backward[0] != row.backward[1]
    if fragment.query is not None and fragment.hit is not None:
        row.aligned = str(fragment.query.seq), str(fragment.hit.seq)
    return row
