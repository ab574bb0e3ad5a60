"""Aligned FASTA, A2M, A3M and PIR, which all start each row with ">".

In aligned FASTA and A2M every row has every column. A3M leaves out the gaps that face other rows'
insertions: capitals and "-" are its match columns, and small letters are inserted between them.
"""

import operator
import re
import string
from collections.abc import Iterator

from alnsig._errors import warn
from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.insertions import with_insertions_aligned
from alnsig.formats.msa_files.rows import Row, checked_msa, require_plain_letters
from alnsig.formats.text_lines import numbered_lines, refusal

_HHSUITE_ANNOTATIONS = ("ss_dssp", "sa_dssp", "aa_dssp", "ss_pred", "ss_conf", "aa_pred")
# ColabFold's first line has the length of each chain, and then the number of its copies.
_A3M_HEADER = re.compile(r"#A3M#|#[0-9,]+\t[0-9]")
_PIR_TITLE = re.compile(r"(P1|F1|DL|DC|RL|RC|N1|N3|XX);")
_WITHOUT_INSERTIONS = str.maketrans("", "", string.ascii_lowercase + ".")
_WITHOUT_DIGITS = str.maketrans("", "", string.digits)
_SEPARATOR = "\0"
_ROWS_COMPARED = 50  # enough to see which of two readings lines the letters up


def read_fasta(text: str, is_a3m: bool = False, for_profile: bool = False) -> Iterator[Msa]:
    """`for_profile` lets A3M's sparse columns go, which a profile would drop anyway."""
    is_a3m = is_a3m or bool(_A3M_HEADER.match(text.lstrip()))
    for entries in _families(text):
        rows = _without_final_stops(entries)
        require_plain_letters(rows)
        if is_a3m or _is_a3m(rows):
            _require_same_match_columns(rows)
            texts = with_insertions_aligned([row.text for row in rows], for_profile)
        else:  # small letters are kept for a mask, which a profile's family does not have
            texts = [row.text.upper() if for_profile else row.text for row in rows]
        if for_profile and not texts[0] and any(row.text for row in rows):
            raise refusal(rows[0].line, "no column of the alignment is at least half filled")
        yield checked_msa([row._replace(text=t) for row, t in zip(rows, texts, strict=True)])


def _families(text: str) -> list[list[Row]]:
    """MMseqs2 ends each alignment with a NUL. ColabFold joins those that have the same query."""
    by_query: dict[tuple[str, str], list[Row]] = {}
    lines_before = 0
    for part in text.split(_SEPARATOR):
        if rows := _entries(part, lines_before):
            query = rows[0].name, rows[0].text
            if query in by_query:
                by_query[query] += rows[1:]
            else:
                by_query[query] = rows
        lines_before += part.count("\n")
    return list(by_query.values())


def _entries(text: str, lines_before: int) -> list[Row]:
    entries: list[tuple[str, int, list[str]]] = []
    for number, line in numbered_lines(text):
        if line.startswith(">"):
            entries.append((line[1:], lines_before + number, []))
        elif line.startswith(("#", ";")):
            continue
        elif entries:
            entries[-1][2].append(line)
        elif line:
            raise refusal(lines_before + number, "expected '>' and the name of a row")
    rows = (_row(title, number, lines) for title, number, lines in entries)
    return [row for row in rows if row.name not in _HHSUITE_ANNOTATIONS]


def _row(title: str, number: int, lines: list[str]) -> Row:
    if _PIR_TITLE.match(title) and len(lines) > 1 and "".join(lines).endswith("*"):
        title = title.partition(";")[2]
        lines = lines[1:]  # the first describes the sequence
    letters = "".join(" ".join(lines).split())
    if letters.lower() != letters.upper():  # beside letters, numbers only count them
        letters = letters.translate(_WITHOUT_DIGITS)
    name = title.split(maxsplit=1)[0] if title.strip() else ""
    return Row(name, letters, number)


def _without_final_stops(rows: list[Row]) -> list[Row]:
    """A "*" may close a sequence. It stays if it is a column that other rows have too."""
    stripped = [row._replace(text=row.text.removesuffix("*")) for row in rows]
    return rows if _have_one_width(rows) and not _have_one_width(stripped) else stripped


def _have_one_width(rows: list[Row]) -> bool:
    return len({len(row.text) for row in rows}) == 1


def _match_columns(row: Row) -> str:
    return row.text.translate(_WITHOUT_INSERTIONS)


def _is_a3m(rows: list[Row]) -> bool:
    """Whether small letters are insertions, as in A3M, and not repeats that were soft-masked."""
    if not any(row.text != row.text.upper() for row in rows):
        return False
    matches = [_match_columns(row) for row in rows]
    if not matches[0].strip("-"):
        return False
    if not _have_one_width(rows):
        # If neither reading fits, that with fewer odd rows will name the one at fault.
        odd_as_a3m = sum(len(match) != len(matches[0]) for match in matches)
        odd_as_fasta = sum(len(row.text) != len(rows[0].text) for row in rows)
        if not _may_be_masked_and_cut_short(rows):
            return odd_as_a3m <= odd_as_fasta
        if odd_as_a3m:
            return False
        warn(
            "the rows were read as A3M, in which small letters are insertions; if they are "
            f"soft-masked aligned FASTA, the last row ({rows[-1].name}) is cut short. "
            "A first line '#A3M#' says that they are A3M"
        )
        return True
    if len(set(map(len, matches))) > 1 or any("." in row.text for row in rows):
        return False
    as_fasta = [row.text.upper() for row in rows]
    as_a3m = with_insertions_aligned([row.text for row in rows])
    if as_a3m == as_fasta:
        return False
    is_a3m = _identities(as_a3m) > _identities(as_fasta)
    warn(
        "the rows fit both A3M and soft-masked aligned FASTA, and were read as "
        f"{'A3M' if is_a3m else 'aligned FASTA'}, in which more letters agree; to settle it, "
        "start the file with a line '#A3M#', or write the masked letters as capitals"
    )
    return is_a3m


def _may_be_masked_and_cut_short(rows: list[Row]) -> bool:
    """Rows that end in small letters, and differ in width only because the last has lost some."""
    *others, last = rows
    is_last_short = _have_one_width(others) and len(last.text) < len(others[0].text)
    return is_last_short and all(row.text[-1].islower() for row in others)


def _identities(rows: list[str]) -> int:
    """How many letters of the next few rows are the same as the first row's."""
    first = rows[0].replace("-", " ")
    return sum(sum(map(operator.eq, first, row)) for row in rows[1:_ROWS_COMPARED])


def _require_same_match_columns(rows: list[Row]) -> None:
    expected = len(_match_columns(rows[0]))
    for number, row in enumerate(rows, 1):
        if (found := len(_match_columns(row))) != expected:
            raise refusal(
                row.line,
                f"row {number} ({row.name}) has {found} match columns (capitals and '-'), and the "
                f"first has {expected}: the rows are not aligned, or the file is cut short",
            )
