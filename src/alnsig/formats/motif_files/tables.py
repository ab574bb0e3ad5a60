"""Motifs as plain tables: JASPAR, HOMER, HOCOMOCO, Cluster-Buster, CIS-BP and UniPROBE.

They differ in the title above a matrix, and in whether a row is a letter or a position.
The text is first cut into tables, and then each is turned the right way.
"""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np

from alnsig._errors import warn
from alnsig.formats.matrix_lines import check_position_numbers, is_number, numbers, shown
from alnsig.formats.motif_files.motif import (
    DNA,
    Motif,
    check_probabilities,
    in_usual_order,
    kind_of,
)
from alnsig.formats.motif_files.table_lines import Row, heading_letters, is_row, split_row
from alnsig.formats.text_lines import numbered_lines, refusal
from alnsig.scoring.alphabets import NUCLEOTIDE_LETTERS

_LINES_TO_TELL = 200
_EQUAL_TOTALS = 0.02  # as a share of the largest; rounded counts differ by less
# UniPROBE's full files give each motif in several forms, of which the last is read.
_OTHER_FORMS = ("energy matrix", "enrichment score matrix", "reverse complement")
_PROBABILITY_FORM = "probability matrix"


@dataclass
class _Table:
    line: int
    titles: list[str] = field(default_factory=list)  # the lines of text above it
    heading: str | None = None  # the letters above its columns
    rows: list[Row] = field(default_factory=list)

    @property
    def is_bare(self) -> bool:
        """Whether it has numbers, and no letters to say what they are for."""
        return bool(self.rows) and not self.heading and not self.rows[0].letter

    @property
    def homer_fields(self) -> list[str] | None:
        """HOMER's title: a consensus, a name and a threshold."""
        title = self.titles[0] if self.titles else ""
        fields = title[1:].split("\t" if "\t" in title else None)
        if not title.startswith(">") or len(fields) < 3 or not is_number(fields[2].strip()):
            return None
        return fields if set(fields[0].strip()) <= set(NUCLEOTIDE_LETTERS) else None

    @property
    def name(self) -> str:
        if homer := self.homer_fields:
            return "_".join(homer[1].split())
        titles = [title.strip('>,;"').split() for title in self.titles]
        for words in titles:
            if len(words) > 1 and words[0] in ("Motif", "Protein:"):  # CIS-BP's and UniPROBE's
                return words[1]
        first = titles[0] if titles else []
        if len(first) > 1 and first[0].isdigit() and not _is_marked(self):
            return first[1]  # UniPROBE's full files give a rank, and then the seed
        return first[0] if first else ""


def recognises(head: str) -> bool:
    lines = (line for _, line in numbered_lines(head) if line and line[0] not in "#>")
    rows = [split_row(line) for line in itertools.islice(lines, _LINES_TO_TELL)]
    if 2 * sum(map(is_row, rows)) > len(rows):
        return True
    # Titles can outnumber the rows, but then the letters are named.
    if any(heading_letters(row) and row.fields[0] == "Pos" for row in rows):
        return True
    return any(
        (upper.letter, lower.letter) == ("A", "C") and is_row(upper) and is_row(lower)
        for upper, lower in itertools.pairwise(rows)
    )


def read(text: str) -> list[Motif]:
    tables = _tables(text)
    _check_end(tables[-1])
    for table in tables:
        _check_homer_width(table)
    tables = _without_other_forms(tables)
    usual_layout = _usual_layout(tables)
    motifs = [_motif(table, usual_layout) for table in tables]
    # Only HOMER's title and CIS-BP's heading say so. Elsewhere, the other motifs must show it.
    says_probabilities = any(table.homer_fields or table.heading for table in tables)
    if says_probabilities or any(motif.kind == "probabilities" for motif in motifs):
        motifs = [_as_probabilities_if_certain(motif) for motif in motifs]
    if motifs and not text.rstrip(" \t").endswith(("\n", "]")):
        _warn_of_a_cut_number(motifs[-1])
    return motifs


def _tables(text: str) -> list[_Table]:
    lines = [(at, line) for at, line in numbered_lines(text) if not _is_blank(line)]
    tables = [_Table(lines[0][0])]
    for at, line in lines:
        table = tables[-1]
        row = split_row(line, at)
        if line.startswith(">"):
            if table.rows or table.heading or _is_marked(table):
                tables.append(_Table(at, [line]))
            else:  # any text above the first title is a preface
                tables[-1] = _Table(at, [line])
        elif heading := heading_letters(row):
            if table.rows or table.heading:
                tables.append(_Table(at))
            tables[-1].heading = heading
        elif is_row(row) or _is_mistyped_row(row, table):
            if line.count("[") > line.count("]"):
                raise refusal(at, "the row has no closing ']'; the file may be cut short")
            if row.letter and _is_ruler(table.rows):
                table.rows.clear()
            if row.letter and any(row.letter == other.letter for other in table.rows[:1]):
                tables.append(_Table(at))
            tables[-1].rows.append(row)
        elif _is_marked(table) and not _follows_a_gap(row, table):
            raise refusal(at, f"expected a row of numbers, and found {shown(line)}")
        elif table.rows or table.heading:
            tables.append(_Table(at, [line]))
        else:
            table.titles.append(line)
    return tables


def _is_blank(line: str) -> bool:
    """Comments count as blank, and so do a spreadsheet's empty rows."""
    return line.startswith("#") or not line.strip(",; \t")


def _is_marked(table: _Table) -> bool:
    return bool(table.titles) and table.titles[0].startswith(">")


def _follows_a_gap(row: Row, table: _Table) -> bool:
    """Whether a blank line or a comment parts this line from the table's last row."""
    return bool(table.rows) and row.line > table.rows[-1].line + 1


def _is_mistyped_row(row: Row, table: _Table) -> bool:
    """A line that goes on like a row must not pass for the next motif's title."""
    if not row.fields or not (table.rows or table.heading) or _follows_a_gap(row, table):
        return False
    ends_with_numbers = len(row.fields) > 2 and all(map(is_number, row.fields[-2:]))
    return is_number(row.fields[0]) or ends_with_numbers


def _is_ruler(rows: list[Row]) -> bool:
    """Whether this is just the line of position numbers above rows of letters."""
    if len(rows) != 1 or rows[0].letter:
        return False
    positions = [word for word in rows[0].fields if not word.isalpha()]
    counted = [str(position) for position in range(len(positions) + 1)]
    return positions in (counted[:-1], counted[1:])


def _check_end(last: _Table) -> None:
    if not last.rows and not last.heading:  # CIS-BP does list motifs with a heading and no rows
        raise refusal(last.line, "no matrix follows this title; the file may be cut short")


def _check_homer_width(table: _Table) -> None:
    """HOMER's consensus has a letter for each row."""
    if (homer := table.homer_fields) and len(table.rows) < len(homer[0].strip()):
        raise refusal(
            table.line,
            f"the motif has {len(table.rows)} rows for the {len(homer[0].strip())} letters of its "
            "consensus: it is cut short",
        )


def _without_other_forms(tables: list[_Table]) -> list[_Table]:
    """Of UniPROBE's forms of one motif, the probabilities, under the title of the first form."""
    kept = []
    waiting = None  # the first form of a motif whose probabilities are still to come
    for table in tables:
        form = table.titles[-1].lower() if table.titles else ""
        if form.startswith(_OTHER_FORMS):
            waiting = waiting or table
            continue
        if form.startswith(_PROBABILITY_FORM):
            table.titles = (waiting or table).titles[:-1]
            waiting = None
        kept.append(table)
    if waiting:
        raise refusal(waiting.line, "this motif has no 'Probability matrix'; it may be cut short")
    return kept


def _layout_by_shape(table: _Table) -> str | None:
    """What the rows of a bare table are, "letters" or "positions", if its shape or title says."""
    height = len(table.rows)
    width = len(table.rows[0].fields)
    if width != len(DNA):
        return "letters" if height <= len(DNA) else "positions"
    if height > len(DNA) or table.homer_fields:
        return "positions"
    return None


def _layout_by_totals(table: _Table) -> str | None:
    """The same for four rows of four, since each position adds up to the number of sites."""
    values = _values(table.rows, len(DNA))
    if len(values) != len(DNA) or values.min() < 0:
        return None
    rows_agree = _are_equal(values.sum(axis=1))
    columns_agree = _are_equal(values.sum(axis=0))
    if rows_agree != columns_agree:
        return "positions" if rows_agree else "letters"
    return None


def _are_equal(totals: np.ndarray) -> bool:
    return bool(totals.min() >= (1 - _EQUAL_TOTALS) * totals.max())


def _usual_layout(tables: list[_Table]) -> str | None:
    """The layout that the file's bare tables share, as far as their shapes or else totals say."""
    bare = [table for table in tables if table.is_bare]
    for layout_of in (_layout_by_shape, _layout_by_totals):
        if layouts := {layout_of(table) for table in bare} - {None}:
            return layouts.pop() if len(layouts) == 1 else None
    return None


def _values(rows: list[Row], width: int) -> np.ndarray:
    table = [numbers(row.fields, width, row.line) for row in rows]
    return np.array(table).reshape(len(rows), width)


def _motif(table: _Table, usual_layout: str | None) -> Motif:
    rows = table.rows
    if not rows:
        return Motif(table.name, table.line, DNA, np.empty((0, len(DNA))), "counts")
    for row in rows:
        if bool(row.letter) != bool(rows[0].letter):
            raise refusal(row.line, "some rows of this motif start with a letter, and some do not")
    if table.is_bare and _bare_layout(table, usual_layout) == "positions":
        _check_no_gap(table)
        letters, values = DNA, _from_rows_of_positions(rows, len(DNA))
        lines = [row.line for row in rows]
    elif table.heading and not rows[0].letter:
        letters, values = table.heading, _under_heading(rows, len(table.heading))
        lines = [row.line for row in rows]
    else:
        letters, values = _from_rows_of_letters(rows)
        lines = [rows[0].line] * len(values)
    letters, values = in_usual_order(letters, values, rows[0].line)
    kind = kind_of(values)
    if kind == "probabilities":
        check_probabilities(values, lines)
    return Motif(table.name, table.line, letters, values, kind)


def _as_probabilities_if_certain(motif: Motif) -> Motif:
    """Among probabilities, a motif of only zeros and ones is not the count of a single site."""
    if motif.kind == "counts" and (motif.values.sum(axis=1) == 1).all():
        return replace(motif, kind="probabilities")
    return motif


def _bare_layout(table: _Table, usual_layout: str | None) -> str:
    if layout := _layout_by_shape(table) or usual_layout or _layout_by_totals(table):
        return layout
    line = table.rows[0].line
    doubt = f"with {len(table.rows)} rows of 4 numbers, a row could be a letter or a position"
    advice = "start the rows with A, C, G and T, or put the line 'A C G T' above the columns"
    if len(table.rows) != len(DNA) or _values(table.rows, len(DNA)).min() < 0:
        raise refusal(line, f"{doubt}: {advice}")
    warn(f"line {line}: {doubt}. They were read as letters, as in JASPAR; to settle it, {advice}")
    return "letters"


def _check_no_gap(table: _Table) -> None:
    """With no '>' titles, a blank line could part two motifs or lie within one."""
    steps = [
        (lower.line - upper.line, lower.line) for upper, lower in itertools.pairwise(table.rows)
    ]
    for step, line in steps:
        if step != steps[0][0] and not _is_marked(table):
            raise refusal(line, "a second motif may start here: give each a title, as in '>name'")


def _under_heading(rows: list[Row], letters: int) -> np.ndarray:
    """A row may start with its position, and end with its consensus letter."""
    if rows[0].fields[-1].isalpha():
        rows = [row._replace(fields=row.fields[:-1]) for row in rows]
    if len(rows[0].fields) > letters:
        positions = ["".join(row.fields[:1]) for row in rows]
        check_position_numbers(positions, [row.line for row in rows])
        rows = [row._replace(fields=row.fields[1:]) for row in rows]
    return _from_rows_of_positions(rows, letters)


def _from_rows_of_positions(rows: list[Row], letters: int) -> np.ndarray:
    """Where a letter's column is missing, the position numbers must not stand in for it."""
    values = _values(rows, letters)
    counts_up = values[0, 0] in (0, 1) and (values[1:, 0] == values[:-1, 0] + 1).all()
    if counts_up and len(values) >= len(DNA) and not _are_equal(values.sum(axis=1)):
        raise refusal(
            rows[0].line, "the first column numbers the positions, so a letter's column is missing"
        )
    return values


def _from_rows_of_letters(rows: list[Row]) -> tuple[str, np.ndarray]:
    """The letters, and a row of numbers for each position."""
    values = _values(rows, len(rows[0].fields))
    if len(rows) < len(DNA):
        raise refusal(
            rows[-1].line,
            f"the motif has rows for only {len(rows)} of its letters; it may be cut short",
        )
    return "".join(row.letter for row in rows) or DNA, values.T


def _warn_of_a_cut_number(last: Motif) -> None:
    """For a file with no last line end, where 2 may be what is left of 20."""
    totals = last.values.sum(axis=1)
    if last.kind != "counts" or len(totals) < len(DNA):
        return
    if _are_equal(totals[:-1]) and totals[-1] < totals[0] and not _are_equal(totals):
        warn(
            f"the last position of the motif on line {last.line} has fewer sites than the rest, "
            "and the file ends within a line: check that it is not cut short"
        )
