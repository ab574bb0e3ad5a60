"""EMBOSS water, matcher, needle and stretcher."""

import re
from collections import Counter
from dataclasses import replace
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.formats.reports.model import (
    Report,
    Row,
    mode_of_program,
    parsing,
    require_letter_pairs,
)
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.named_matrices import named_matrix

# A name that ends in the sixth column, and letters. markx1's line of crosses starts further right.
_MARKX_ROW = re.compile(r"^ {0,5}[^\s#]\S* ([A-Za-z*.-]+) *$", re.MULTILINE)
_BARE_ROW = re.compile(r"^[A-Za-z*-]+$", re.MULTILINE)
# A name, the first letter's position, the letters, and the last one's position.
_PAIR_ROW = re.compile(r"^[^\s#].{12} *+(\d{1,18}) ([A-Za-z*-]++) ++(\d{1,18})$", re.MULTILINE)
_FIELD = re.compile(r"^# (\w+): +(\S(?:.*\S)?)", re.MULTILINE)
SCORE_LINE = re.compile(r"^(\S+) (\S+) (\d+) \((-?[\d.]+)\)[ \t]*$", re.MULTILINE)
_END_OPEN, _END_EXTEND = 10, 0.5  # needle's defaults under -endweight


def read_scores(text: str) -> Report:
    """needleall's default layout, which has a line for each pair and no header."""
    rows = []
    for number, line in enumerate(text.split("\n"), 1):
        if found := SCORE_LINE.match(line):
            rows.append(Row(found[1], found[2], f"line {number}", float(found[4]), minus=False))
        elif line.strip() and not line.startswith("#"):
            raise AlnsigError(
                f"line {number} is not two names, a length and a score, as needleall's"
            )
    db_size = max(Counter(row.query for row in rows).values())
    return Report(
        rows, ScoringChoice(mode="semiglobal"), "needleall", db_size=db_size, both_strands=False
    )


def read(text: str) -> Report:
    header, *blocks = text.split("# Aligned_sequences:")
    stated = dict(_FIELD.findall(header))
    program = stated.get("Program")
    require_letter_pairs(program)
    layout = stated.get("Align_format", "srspair")
    minus = _is_minus(header)
    with parsing("an EMBOSS report"):
        headers = [dict(_FIELD.findall(block)) for block in blocks]
        rows = []
        for number, (fields, block) in enumerate(zip(headers, blocks, strict=True), 1):
            if block.split(maxsplit=1)[0] != "2":
                raise AlnsigError(f"alignment {number} is not of two sequences")
            row = Row(fields["1"], fields["2"], f"alignment {number}", minus=minus)
            if layout in ("pair", "simple", "srs", "srspair"):
                _read_pair_layout(row, block, int(fields["Length"]))
            elif layout.startswith("markx"):
                row.aligned = _markx_rows(block, layout, int(fields["Length"]))
            rows.append(row)
        report = _with_headers(rows, headers, program)
    if report.scoring.mode == "semiglobal":
        report.scoring = replace(report.scoring, end_gaps=_needle_end_gaps(header))
    # A sequence typed on the command line is the one kind whose length is in the report.
    for side, name in (("a", "query_length"), ("b", "target_length")):
        if typed := re.search(rf"-{side}sequence\]? +\"?asis::?([A-Za-z]+)", header):
            for row in report.rows:
                setattr(row, name, len(typed[1]))
    return report


def _markx_rows(block: str, layout: str, columns: int) -> tuple[str, str] | None:
    """The two gapped rows. None unless both are there in full."""
    if layout in ("markx3", "markx10"):  # all of one row, and then all of the other
        records = re.split(r"(?m)^>(?!>).*", block)[1:]
        rows = ["".join(_BARE_ROW.findall(record)) for record in records]
    else:
        lines = _MARKX_ROW.findall(block)
        rows = ["".join(lines[::2]), "".join(lines[1::2])]
    if not columns or [len(row) for row in rows] != [columns, columns]:
        return None
    query, target = rows
    if layout == "markx2":  # a dot stands for the letter above it
        pairs = zip(query, target, strict=True)
        target = "".join(above if letter == "." else letter for above, letter in pairs)
    return query, target


def _read_pair_layout(row: Row, block: str, columns: int) -> None:
    """Give `row` its letters and positions. The lines of its two sequences alternate."""
    lines = _PAIR_ROW.findall(block)
    sides = lines[::2], lines[1::2]
    query, target = ("".join(letters for _, letters, _ in side) for side in sides)
    if len(query) != len(target):
        raise AlnsigError(f"{row.place}: its alignment's two rows differ in length")
    if len(query) != columns:
        raise AlnsigError(f"{row.place} shows {len(query)} of its {columns} columns")
    if not columns:
        return
    row.aligned = query, target
    ends: list[int] = []
    for side, shown in zip(sides, row.aligned, strict=True):
        with_letters = [line for line in side if line[1].strip("-")]
        if not with_letters:
            return
        first, last = int(with_letters[0][0]), int(with_letters[-1][2])
        if abs(last - first) + 1 != len(shown) - shown.count("-"):
            return
        ends += first, last
    row.set_ends(*ends)


def _needle_end_gaps(header: str) -> tuple[float, float] | None:
    """The end gap penalties on needle's command line; None if end gaps are free."""
    given = dict(re.findall(r"^# +-(endw|endo|ende)\w* *\"?([^\s\"]*)", header, re.MULTILINE))
    if given.get("endw", "N")[:1].upper() in ("N", "0"):
        return None
    with parsing("an EMBOSS report"):
        return float(given.get("endo", _END_OPEN)), float(given.get("ende", _END_EXTEND))


def _is_minus(header: str) -> bool:
    """Whether the command line reverses just one sequence. Some layouts show that nowhere else."""
    reversed_sides = set()
    side = "both"  # a flag without a number applies to the sequence named before it
    for name, value in re.findall(r"^# +\[?-(\w+)\]? *(.*)", header, re.MULTILINE):
        if sequence := re.match(r"([ab])seq", name):
            side = sequence[1]
            if re.search(r":r\]\"?\s*$", value):
                reversed_sides.add(side)
        flag = re.fullmatch(r"srev[a-z]*([12]|_[ab]\w*)?", name)
        if flag and value.strip()[:1].upper() not in ("N", "0"):
            named = {"1": "a", "2": "b"}.get(flag[1], (flag[1] or "")[1:2]) or side
            reversed_sides |= {"a", "b"} if named == "both" else {named}
    return len(reversed_sides) == 1


def from_alignments(alignments: list[Any], program: str | None) -> Report:
    require_letter_pairs(program)
    rows = []
    with parsing("EMBOSS alignments"):
        for alignment in alignments:
            query, target = alignment.sequences
            in_query, in_target = alignment.coordinates[:, [0, -1]].tolist()
            row = Row(query.id, target.id, "")
            row.backward = in_query[0] > in_query[1], in_target[0] > in_target[1]
            row.minus = row.backward[0] != row.backward[1]
            row.query_span = min(in_query), max(in_query)
            row.target_span = min(in_target), max(in_target)
            row.aligned = alignment[0], alignment[1]
            rows.append(row)
        return _with_headers(rows, [alignment.annotations for alignment in alignments], program)


def _with_headers(rows: list[Row], headers: list[dict[str, Any]], program: str | None) -> Report:
    """The report of these rows, with each one's score and the scoring, from their headers."""
    if not rows:
        raise AlnsigError("it holds no alignment")
    for number, (row, header) in enumerate(zip(rows, headers, strict=True), 1):
        row.place = f"alignment {number}"
        row.score = float(header["Score"]) if "Score" in header else None
        if mode_of_program(program) and row.aligned:  # these programs show both sequences whole
            row.whole = row.aligned[0].replace("-", ""), row.aligned[1].replace("-", "")
            row.query_length, row.target_length = map(len, row.whole)
    # Every pair is reported; matcher may report several alignments of one.
    pairs = [(row.query, row.target) for row in rows]
    counted = set(pairs) if program in ("matcher", None) else pairs
    db_size = max(Counter(query for query, _ in counted).values())
    report = Report(rows, program="emboss", db_size=db_size, both_strands=False)
    report.made_by = program or "EMBOSS"
    if missing := {"Matrix", "Gap_penalty", "Extend_penalty", "Score"} - headers[0].keys():
        report.unusable_scoring = f"its header does not give the {min(missing)}"
        return report
    matrix = headers[0]["Matrix"]
    first, extend = float(headers[0]["Gap_penalty"]), float(headers[0]["Extend_penalty"])
    if first < extend:
        report.unusable_scoring = (
            "its gap penalty is below its extension penalty, which cannot be read"
        )
        return report
    known = named_matrix(matrix)
    report.unknown_matrix = None if known else matrix
    # EMBOSS charges the gap penalty for a gap's first position, and not on top of it.
    report.scoring = ScoringChoice(
        known, gap_open=first - extend, gap_extend=extend, mode=mode_of_program(program)
    )
    return report
