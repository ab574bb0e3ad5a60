"""GCG's MSF: a list of names and lengths, a line "//", and then blocks of rows."""

from collections import Counter
from collections.abc import Iterator

from alnsig.formats.msa import Msa
from alnsig.formats.msa_files.rows import Row, checked_msa, whole_number
from alnsig.formats.text_lines import last_line_number, numbered_lines, refusal


def is_msf_header(line: str) -> bool:
    """Whether it is GCG's line of checksums or, since some programs omit that, lists a row."""
    has_checksums = "MSF:" in line and line.endswith("..")
    return has_checksums or (line.startswith("Name:") and "Len:" in line)


def read_msf(text: str) -> Iterator[Msa]:
    lines = numbered_lines(text)
    listed = _listed_rows(lines)
    if not listed:
        raise refusal(last_line_number(text), "found no 'Name:' lines followed by '//', as MSF has")
    pieces: dict[str, list[str]] = {name: [] for name, _, _ in listed}
    for number, line in lines:
        words = line.split()
        if all(word.isdigit() for word in words):  # blank, or the numbers of the columns
            continue
        if words[0] not in pieces:
            raise refusal(number, f"{words[0][:30]!r} is not among the names that the header lists")
        pieces[words[0]].append("".join(words[1:]))
    # Rows that share a name take its lines in turn.
    sharing = Counter(name for name, _, _ in listed)
    taken = Counter[str]()
    rows = []
    for name, length, number in listed:
        letters = "".join(pieces[name][taken[name] :: sharing[name]])
        taken[name] += 1
        if len(letters) < length:
            raise refusal(
                number,
                f"{name} should have {length} columns, and has {len(letters)}; "
                "the file may be cut short",
            )
        rows.append(Row(name, letters, number))
    width = max(len(row.text) for row in rows)
    for at, (_, length, _) in enumerate(listed):
        if len(rows[at].text) == length:  # a row may end early, if the header says so
            rows[at] = rows[at]._replace(text=rows[at].text.ljust(width, "-"))
    yield checked_msa(rows)


def _listed_rows(lines: Iterator[tuple[int, str]]) -> list[tuple[str, int, int]]:
    """The name, length and line of each row that the header lists; none if it never ends."""
    listed: list[tuple[str, int, int]] = []
    for number, line in lines:
        if line == "//":
            return listed
        if line.startswith("Name:"):
            name, _, length = (part.split() for part in line[5:].partition("Len:"))
            if not name or not length:
                raise refusal(number, "expected a name after 'Name:', and a length after 'Len:'")
            listed.append((name[0], whole_number(length[0], "the length", number), number))
    return []
