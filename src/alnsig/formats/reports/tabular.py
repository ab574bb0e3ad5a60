"""Tables of hits: BLAST, DIAMOND, MMseqs2 and FASTA tabular, and plain CSV or TSV."""

import csv
import itertools
import re
from collections import deque
from collections.abc import Iterator
from dataclasses import replace

from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.fields import expand_fields
from alnsig.formats.reports import columns, dialects, fasta_scoring
from alnsig.formats.reports.model import (
    TRANSLATED,
    Report,
    Row,
    Table,
    frameshift_error,
    mode_of_program,
    require_letter_pairs,
)
from alnsig.formats.text import printable
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.tables import parse_count, parse_number

NEW_COLUMNS = ("alnsig_score", "alnsig_evalue", "alnsig_bitscore")
_FIELDS = "# Fields: "
_CONVERGED = "Search has CONVERGED!"  # PSI-BLAST writes this among its rows
_DELIMITERS = "\t;,| "
_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "."}
_NO_PATH = _MISSING | {"*"}
_TOTALS = {"total", "totals", "subtotal", "grand total"}
_TITLE_LINES = 20  # that people may put above their table's header
_PROGRAM_LINES = 2000  # at the start, among whose comments a program names itself
_SAMPLED_ROWS = 1000  # by which a table without a header is recognised
_MOSTLY = 0.9  # the share of those that must fit, since a few may be odd
_FEWEST_CELLS = 3  # of a row: a score and two lengths
_LONGEST_CELL = 2**30  # characters; the csv module's own limit is too low for a long alignment
_LONGEST_HEADER = 50_000  # characters, enough for thousands of columns
_LARGEST = 1e15  # of any score or length; a float holds whole numbers exactly up to about here


def read(text: str, given_columns: str | None) -> Report:
    """`given_columns` are the user's names for the columns, in place of any in the table."""
    lines = text.removesuffix("\n").split("\n")
    report = Report([], table=Table(lines, "\t"))
    comments = [line for line in lines[:_PROGRAM_LINES] if line.startswith("#")]
    _require_one_kind_of_search(text)
    named_program = _read_program(report, comments)
    if named_program:  # a filter that drops the program's line may drop the closing one too
        _require_last_hits(text)
    if _CONVERGED in lines:
        report.made_by = report.made_by or "psiblast"
    if any(comment.startswith("# LAST version") for comment in comments):
        report.made_by = "lastal"
    names = _column_names(report, lines, given_columns)
    assert report.table is not None
    if names is None:
        return report
    roles = columns.roles_of(names)
    if not named_program:
        report.maybe_adjusted = report.table.header is None or columns.is_from_a_search_tool(names)
        report.both_strands = report.maybe_adjusted
        if columns.is_from_mmseqs(names):
            report.program = "mmseqs"
        report.program = report.program or ("search tool" if report.maybe_adjusted else None)
    if report.program == "mmseqs":  # its "raw" is worked back from a rounded bit score
        roles.pop("score", None)
    changes = deque([] if given_columns else _changes_of_fields(lines))
    for number, cells in _records(report.table, len(names)):
        while changes and changes[0][0] < number:
            names = _names_in(changes.popleft()[1], len(cells))
            roles = columns.roles_of(names)
        if any(cell.strip() for cell in cells[len(names) :]) and report.table.header is not None:
            raise AlnsigError(f"line {number + 1} has {len(cells)} cells, for {len(names)} columns")
        if cells == names:  # the header again, where files were joined
            continue
        if report.table.header is not None and cells[0].strip(" :").lower() in _TOTALS:
            warn(
                f"line {number + 1} of the report is taken for a row of totals, and gets no E-value"
            )
            continue
        if len(cells) < len(names):
            if report.table.header is None:
                raise AlnsigError(f"line {number + 1} has {len(cells)} of {len(names)} columns")
            report.table.short_by[number] = len(names) - len(cells)
        if report.program == "vsearch" and cells[1] == "*":
            report.table.without_a_hit.add(number)
            continue
        values = {role: cells[at].strip() for role, at in roles.items() if at < len(cells)}
        report.rows.append(_in_our_terms(_row(number, values), report.program))
    _take_segments_as_aligned(report)
    return report


def _in_our_terms(row: Row, program: str | None) -> Row:
    """Programs differ in what they mean by the same columns."""
    if row.identity and program != "mmseqs":
        row.identity /= 100  # from percent
    if program == "vsearch":  # its positions are those of the whole sequences
        row.query_length = row.query_span[1] if row.query_span else None
        row.target_length = row.target_span[1] if row.target_span else None
        row.query_span = row.target_span = row.evalue = row.bits = None
    if program == "mmseqs":
        _cut_whole_sequences(row)
    return row


def _cut_whole_sequences(row: Row) -> None:
    """MMseqs2's qseq and tseq are whole. Other tables with its header may show only stretches."""
    if not (row.segments and row.query_span and row.target_span):
        return
    spans = row.query_span, row.target_span
    stretches = []
    for letters, (start, end), is_backward in zip(row.segments, spans, row.backward, strict=True):
        if "-" in letters or len(letters) < end:
            return
        stretch = letters[start:end]
        stretches.append(reverse_complement(stretch) if is_backward else stretch)
    row.segments = stretches[0], stretches[1]


def _take_segments_as_aligned(report: Report) -> None:
    """DIAMOND and MMseqs2 leave the gaps out of qseq, so only a gap proves it an alignment."""
    shows_gaps = report.program in ("blast", "alnsig") or any(
        "-" in "".join(row.segments or ()) for row in report.rows
    )
    if not shows_gaps:
        return
    for row in report.rows:
        if row.segments and len(row.segments[0]) == len(row.segments[1]):
            row.aligned = row.segments


def _require_one_kind_of_search(text: str) -> None:
    """Reports may have been joined, and only the first one's program is read."""
    programs = set(re.findall(r"(?m)^# (T?BLAST[NPX]) \d", text))
    if len(programs) > 1:
        raise AlnsigError(f"it joins reports of {' and '.join(sorted(programs))}; give each alone")


def _require_last_hits(text: str) -> None:
    """Refuse a commented table that stops among a query's rows.

    A table whose rows were filtered also has fewer than it says. But it still has its closing
    comment, or else the counts of its earlier queries are wrong too.
    """
    _, *parts = re.split(r"(?m)^# (\d{1,18}) hits found$", text)
    if not parts or re.search(r"(?m)^# \w+ processed \d", parts[-1]):
        return
    stated = [int(count) for count in parts[::2]]
    present = [len(re.findall(r"(?m)^(?!# ).+\n", block)) for block in parts[1::2]]
    if present[:-1] == stated[:-1] and present[-1] < stated[-1]:
        raise AlnsigError(
            f"it is cut short: it ends after {present[-1]} of its last query's {stated[-1]} hits. "
            "If rows were left out on purpose, remove the lines that say 'hits found'"
        )


def starts_with_header(text: str) -> bool:
    """Whether the first line names a table's columns, with the query's and the target's."""
    line = text[:_LONGEST_HEADER].partition("\n")[0]
    if line.startswith(">"):
        return False
    return any({"query", "target"} <= columns.roles_of(line.split(mark)).keys() for mark in "\t;,")


def _read_program(report: Report, comments: list[str]) -> bool:
    """Take what the comments say of the program and its scoring. False if they name none."""
    text = "\n".join(comments)
    if found := re.search(r"^# Invocation: (?=\S*diamond)\S+ +(\w+)(.*)", text, re.M):
        report.made_by = found[1]
        if re.search(r"\s(-F ?|--frameshift[ =]+)0*[1-9]|\s--long-reads", found[2]):
            raise frameshift_error("DIAMOND's -F")
        report.translated = TRANSLATED.get(found[1])
        options = dict(re.findall(r"\s--([\w-]+)[ =]+([^-\s]\S*)", found[2]))
        matrix = dialects.matrix_in_dialect("diamond", options.get("matrix", "BLOSUM62"))
        gaps = [parse_number(options.get(name, "")) for name in ("gapopen", "gapextend")]
        stated = ScoringChoice(options.get("custom-matrix") or matrix, None, None, gaps[0], gaps[1])
        report.program = "diamond"
        report.molecule = "protein"
        report.scoring = dialects.with_program_defaults("diamond", stated, "protein")
        report.genetic_codes = options.get("query-gencode"), None
        report.maybe_adjusted = options.get("comp-based-stats") != "0"
        return True
    found = re.search(
        r"^# ([A-Z]{0,9}(?:BLAST|FAST|SEARCH|LALIGN)[A-Z]{0,9}) (\d|alnsig)", text, re.M
    )
    if not found:
        return False
    report.made_by = found[1]
    require_letter_pairs(report.made_by)
    report.translated = TRANSLATED.get(found[1].lower())
    if "BLAST" in found[1]:
        report.molecule = "nucleotide" if found[1] == "BLASTN" else "protein"
        report.program = "alnsig" if found[2] == "alnsig" else "blast"
        report.maybe_adjusted = report.program == "blast"
    else:
        report.molecule = "nucleotide" if re.search(r"^# Query:.* nt$", text, re.M) else "protein"
        fasta_scoring.set_scoring_from_command(report, comments[0] + " ")
        report.scoring = replace(report.scoring, mode=mode_of_program(found[1]))
    return True


def _split(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != "\t"), [])
    except csv.Error:
        return [line]


def _column_names(report: Report, lines: list[str], given: str | None) -> list[str] | None:
    """Also sets the table's delimiter and header line. None for a report with no hits."""
    assert report.table is not None
    data = (line for line in lines if line.strip() and not _is_comment(line, "\t", _FEWEST_CELLS))
    first = next(data, None)
    if first is None:
        if report.molecule is None:
            raise AlnsigError("it has only comments")
        return None
    fields = next((line for line in lines if line.startswith(_FIELDS)), None)
    if fields and not given:
        return _names_in(fields, first.count("\t") + 1)
    for number, line in enumerate(lines[: lines.index(first) + _TITLE_LINES]):
        if len(line) > _LONGEST_HEADER or not re.search("[A-Za-z]", line):
            continue
        for delimiter in _DELIMITERS:
            names = _split(line, delimiter)
            roles = columns.roles_of(names)
            # Blanks also part the words of a title, which may mention a score.
            if columns.is_header(names) and (delimiter != " " or len(roles) >= _FEWEST_CELLS):
                if len(names) == 1 and any(mark in next(data, "") for mark in "\t;"):
                    continue
                report.table.delimiter = delimiter
                report.table.header = number
                return expand_fields(given) if given else names
    report.table.delimiter = next((mark for mark in _DELIMITERS if mark in first), "\t")
    if given:
        return expand_fields(given)
    sample = [first, *itertools.islice(data, _SAMPLED_ROWS)]
    _recognise_standard_columns(report, [line.split(report.table.delimiter) for line in sample])
    report.table.names_its_columns = False
    return expand_fields("std")


def _recognise_standard_columns(report: Report, rows: list[list[str]]) -> None:
    """Note what BLAST's 12 columns tell of the program and of translation. Refuse other tables."""
    counts = [parse_count(cell) for cell in rows[0][columns.COUNTS]]
    if len(rows[0]) < columns.STANDARD_WIDTH or None in counts:
        raise AlnsigError(
            "it is no report that alnsig knows, and no header names its columns. For a table, add "
            "a header such as score,query_length,target_length, or name them with "
            f"{option('columns')}"
        )
    full = [cells for cells in rows if len(cells) >= columns.STANDARD_WIDTH]
    if all(map(columns.is_from_vsearch, full)):
        report.program = "vsearch"
        return
    for is_dna in ((False, False), *TRANSLATED.values()):
        fitting = sum(columns.could_be_standard(cells, is_dna) for cells in full)
        if fitting >= _MOSTLY * len(full):
            break
    else:
        raise AlnsigError(
            "its lengths and positions do not fit together as the 12 standard columns; name its "
            f"columns with {option('columns')}, as given to -outfmt. If it has frameshifts, as "
            "from DIAMOND's -F, it cannot be rescored"
        )
    if any(is_dna) and not report.translated:
        report.translated = is_dna
    identities = (parse_number(cells[columns.IDENTITY]) or 0 for cells in full)
    if report.program is None and all(0 < identity <= 1 for identity in identities):
        report.program = "mmseqs"  # the one program that gives identity as a fraction


def _names_in(fields: str, width: int) -> list[str]:
    """From a "# Fields:" line, for rows of `width` cells."""
    names = fields.removeprefix(_FIELDS).split(", ")
    # FASTA 36.3.8i names the two lengths whether or not it prints them.
    printed = [name for name in names if name not in ("query length", "subject length")]
    return printed if len(printed) == width else names


def _changes_of_fields(lines: list[str]) -> list[tuple[int, str]]:
    """Each "# Fields:" line that differs from the one before it, as where reports were joined."""
    stated = [(at, line) for at, line in enumerate(lines) if line.startswith(_FIELDS)]
    return [now for before, now in itertools.pairwise(stated) if now[1] != before[1]]


def _records(table: Table, width: int) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row of data, with the line on which it ends."""
    start = 0 if table.header is None else table.header + 1
    numbers = [
        number
        for number in range(start, len(table.lines))
        if table.lines[number].strip(_DELIMITERS + '"')
        and not _is_comment(table.lines[number], table.delimiter, width)
    ]
    # Programs never quote, and a subject's title may hold a lone quotation mark.
    is_a_programs = table.header is None and table.delimiter == "\t"
    reader = csv.reader(
        (table.lines[number] + "\n" for number in numbers),
        delimiter=table.delimiter,
        quoting=csv.QUOTE_NONE if is_a_programs else csv.QUOTE_MINIMAL,
        skipinitialspace=table.delimiter != "\t",
    )
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    try:
        for cells in reader:
            yield numbers[reader.line_num - 1], cells
    except csv.Error as error:
        raise AlnsigError(f"line {numbers[reader.line_num - 1] + 1}: {error}") from error


def _is_comment(line: str, delimiter: str, width: int) -> bool:
    """A name such as #12 starts a row, if it is followed by the row's cells."""
    if not line.startswith("#"):
        return line == _CONVERGED
    cells = _split(line, delimiter)
    is_row = len(cells) >= max(width, 2) and any(parse_number(c) is not None for c in cells[1:])
    return not is_row or line.startswith("# ")


def _row(number: int, values: dict[str, str]) -> Row:
    """`values` has each cell's text by its column's role, and `number` counts lines from 0."""
    place = f"line {number + 1}"

    def value_of(role: str, whole: bool) -> float | None:
        text = values.get(role, "")
        if text.lower() in _MISSING:
            return None
        value = parse_number(text)
        count = parse_count(text.lstrip("'"))
        if count is not None and (whole or value is None):
            value = count
        elif count is not None and count != value and "," in text:
            raise AlnsigError(
                f"{place}: the {role} {text!r} may be {count} or {value}; write it without a "
                "thousands separator, or with a decimal point"
            )
        if value is None or abs(value) > _LARGEST or (whole and (value % 1 or value < 0)):
            raise AlnsigError(f"{place}: {text!r} is not a valid {role.replace('_', ' ')}")
        return value

    def whole(role: str) -> int | None:
        value = value_of(role, whole=True)
        return None if value is None else int(value)

    row = Row(values.get("query") or "query", values.get("target") or f"row{number + 1}", place)
    row.score = value_of("score", whole=False)
    row.evalue = parse_number(values.get("evalue", ""))
    row.query_length, row.target_length = whole("query_length"), whole("target_length")
    row.identity = parse_number(values.get("identity", ""))
    row.bits = parse_number(values.get("bits", ""))
    length = parse_number(values.get("length", ""))
    row.line = number
    row.length = int(length) if length is not None and 0 < length <= _LARGEST else None
    row.btop, row.aln_code = (
        None if values.get(role, "").lower() in _NO_PATH else values[role]
        for role in ("btop", "aln_code")
    )
    if set(row.btop or row.aln_code or "") & set("/\\"):
        raise frameshift_error(f"{place}: its program")
    query_start, query_end = whole("query_start"), whole("query_end")
    target_start, target_end = whole("target_start"), whole("target_end")
    if query_start and query_end and target_start and target_end:
        row.set_ends(query_start, query_end, target_start, target_end)
    if values.get("gapped_query") and values.get("gapped_target"):
        row.aligned = values["gapped_query"], values["gapped_target"]
        if len(row.aligned[0]) != len(row.aligned[1]):
            raise AlnsigError(f"{place}: the two rows of its alignment differ in length")
    elif values.get("query_letters") and values.get("target_letters"):
        row.segments = values["query_letters"], values["target_letters"]
    return row


def extended_lines(table: Table, additions: dict[int, list[str]]) -> Iterator[str]:
    """The table's own lines, with the new columns at their ends."""
    for number, given in enumerate(table.lines):
        line = "\t".join(map(printable, given.split("\t")))
        if number == table.header:
            yield table.delimiter.join([line, *NEW_COLUMNS])
        elif number in table.without_a_hit:
            yield line + table.delimiter * len(NEW_COLUMNS)
        elif number in additions:
            padding = [""] * table.short_by.get(number, 0)
            yield table.delimiter.join([line, *padding, *additions[number]])
        else:
            yield ", ".join([line, *NEW_COLUMNS]) if line.startswith(_FIELDS) else line
