"""The FASTA programs' -m 10."""

import re
from dataclasses import replace

from alnsig._errors import AlnsigError
from alnsig.formats.reports import fasta_scoring, searchio
from alnsig.formats.reports.model import (
    Report,
    Row,
    mode_of_program,
    parsing,
    require_letter_pairs,
)

_KIND = "FASTA's -m 10"
_PROGRAM = re.compile(r"(?m)^ ?([A-Z]{5,9})\d* +(?:searches|compares|performs|produces|finds)")
_MATRIX = re.compile(r"(?:Parameters: |\[optimized, |\[)([^\s\[]+) matrix \((\d*):?(-?\d*)")
_GAP_COSTS = re.compile(r"open/ext: *(-?\d{1,9})/ *(-?\d{1,9})")
_LIBRARY = re.compile(r"(?<!\d)(\d{1,18}) residues in +(\d{1,18}) (?:library )?sequences")
_QUERY_LINE = re.compile(r"(?m)^( *\d+>>>)(.*)")
_STRAND_NOTES = (" (forward-only)", " (reverse complement)")
# Biopython's patterns take cubic time on a query's title, and quadratic time on a run of gaps
# or of '>'. FASTA itself writes far shorter ones.
_LONGEST_TITLE = 3000
_LONGEST_RUNS = {"-": 3000, ">": 100}
_TAIL = 4000  # characters, within which the closing lines stand


def read(text: str) -> Report:
    named = _PROGRAM.search(text)
    program = named[1] if named else None
    require_letter_pairs(program)
    if re.search(r"(?m)^The best", text) and not re.search(r"(?m)^; [a-z]{2}_", text):
        raise AlnsigError("FASTA's default text cannot be read; use -m 10 or -m 8C")
    if not re.search(r"(?m)^>>>(<<<|///)|residues in +\d+ query", text[-_TAIL:]):
        raise AlnsigError("it is cut short: FASTA's closing lines are missing")
    mode = mode_of_program(program)
    if mode:
        report = Report(_global_rows(text))
    else:
        results = searchio.parse(_as_biopython_expects(text), "fasta-m10", _KIND)
        with parsing(_KIND):
            report = searchio.from_results(results)
    report.made_by = program or report.made_by
    _set_scoring(report, text)
    report.scoring = replace(report.scoring, mode=mode)
    if size := _LIBRARY.search(text):
        report.db_letters, report.db_size = int(size[1]) or None, int(size[2]) or None
    if unit := re.search(r"\d (aa|nt)\b", text):
        report.molecule = "protein" if unit[1] == "aa" else "nucleotide"
    return report


def _set_scoring(report: Report, text: str) -> None:
    matrices = {
        f"{top}/{bottom}" if name == "DNA" else name for name, top, bottom in _MATRIX.findall(text)
    }
    if len(matrices) > 1:
        report.unusable_scoring = (
            f"its queries were scored with different matrices: {sorted(matrices)}"
        )
    elif matrices:
        gaps = _GAP_COSTS.search(text)
        gap_open, gap_extend = (abs(int(gaps[1])), abs(int(gaps[2]))) if gaps else (None, None)
        command = text.lstrip().partition("\n")[0]
        fasta_scoring.set_scoring(report, matrices.pop(), gap_open, gap_extend, command)


def _global_rows(text: str) -> list[Row]:
    """Biopython's parser fails on an alignment that ends in a gap."""
    rows: list[Row] = []
    with parsing(_KIND):
        for search in re.split(r"(?m)^ *\d+>>>", text)[1:]:
            query = search.split(maxsplit=1)[0]
            for hit in re.split(r"(?m)^>>(?=[^>])", search)[1:]:
                target = hit.split(maxsplit=1)[0]
                rows += (_global_row(query, target, part) for part in hit.split("\n>--"))
    return rows


def _global_row(query: str, target: str, text: str) -> Row:
    scores, *sequences = (part.partition("\n; al_cons")[0] for part in text.split("\n>")[:3])
    stated = dict(re.findall(r"(?m)^; gnw_(\w+): +(\S+)", scores))
    row = Row(query, target, f"{query} against {target}")
    row.score, row.evalue = float(stated["score"]), float(stated["expect"])
    first, second = (dict(re.findall(r"(?m)^; (\w+): +(\S+)", part)) for part in sequences)
    row.query_length, row.target_length = int(first["sq_len"]), int(second["sq_len"])
    row.set_ends(*(int(side[end]) for side in (first, second) for end in ("al_start", "al_stop")))
    row.minus = stated["frame"] == "r"
    shown = [_letters_of(part) for part in sequences]
    columns = [*_end_columns(shown[0], first), *_end_columns(shown[1], second)]
    if len(columns) == 4:  # both ends of both rows are shown
        start, end = min(columns), max(columns) + 1
        row.aligned = shown[0].ljust(end, "-")[start:end], shown[1].ljust(end, "-")[start:end]
    return row


def _letters_of(part: str) -> str:
    return "".join(line.strip() for line in part.split("\n")[1:] if not line.startswith(";"))


def _end_columns(shown: str, fields: dict[str, str]) -> list[int]:
    """Where a sequence's first and last aligned letters stand. FASTA shows their flanks too."""
    columns = [at for at, letter in enumerate(shown) if letter != "-"]
    origin = int(fields["al_display_start"])
    ends = (abs(int(fields[end]) - origin) for end in ("al_start", "al_stop"))
    return [columns[at] for at in ends if at < len(columns)]


def _as_biopython_expects(text: str) -> str:
    """Without the marks that a search of one strand adds, and with no closing of an empty list."""
    for mark, longest in _LONGEST_RUNS.items():
        if mark * longest in text:
            raise AlnsigError(f"a line has {longest} or more of {mark!r}, as none of FASTA's do")
    text = _QUERY_LINE.sub(lambda line: line[1] + _plain_title(line[2]), text)
    names = set(re.findall(r"(?m)^ *\d+>>>(\S+)", text))
    text = re.sub(
        r"(?m)^>>>(\S+)-, ", lambda line: f">>>{line[1]}, " if line[1] in names else line[0], text
    )
    return re.sub(r"(?m)^(!! No sequences with .*\n)\s*>>><<<\n", r"\1", text)


def _plain_title(title: str) -> str:
    """A query's line without its note of a strand, and short enough for Biopython."""
    title = re.sub(r"\s{3,}", "  ", title.rstrip())
    for note in _STRAND_NOTES:
        title = title.replace(" nt" + note, " nt")
    if len(title) > _LONGEST_TITLE:  # its end gives the query's length
        return title[: _LONGEST_TITLE // 2] + title[-_LONGEST_TITLE // 2 :]
    return title
