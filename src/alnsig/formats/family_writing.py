"""The rows of a family as aligned FASTA or Stockholm, in a form that psiblast and HMMER accept."""

import re
from collections.abc import Callable, Iterator

STOCKHOLM_ENDINGS = (".sto", ".stk", ".sth", ".stockholm")

# Blanks end a name, and in Stockholm a line that starts with # or // is no row.
_NOT_IN_A_NAME = re.compile(r"[^!-~]|^[#/]")
# psiblast refuses a row whose name is long, has brackets, or has bars that NCBI would not write.
_NOT_IN_A_ROW_NAME = re.compile(r"[^A-Za-z0-9_.:+/-]")
_UNIPROT_NAME = re.compile(r"(sp|tr)\|[A-Z][A-Z0-9]{5,9}(-[0-9]{1,3})?\|[A-Z0-9_]{1,22}")
_LONGEST_ROW_NAME = 40  # leaves room for a number within psiblast's 50 characters


class DistinctNames:
    """Gives a name that came before the ending _2, _3 and so on."""

    def __init__(self, key: Callable[[str], str] = str) -> None:
        self._key = key  # names with the same key are the same
        self._uses: dict[str, int] = {}

    def of(self, name: str) -> str:
        distinct = name
        while self._key(distinct) in self._uses:
            self._uses[self._key(name)] += 1
            distinct = f"{name}_{self._uses[self._key(name)]}"
        self._uses[self._key(distinct)] = 1
        return distinct


def plain_name(name: str) -> str:
    return _NOT_IN_A_NAME.sub("_", name) or "unnamed"


def fasta_lines(names: list[str], rows: list[str], molecule: str) -> Iterator[str]:
    """A name that had to change is followed by the original."""
    for (name, original), row in zip(_row_names(names), _plain_rows(rows, molecule), strict=True):
        description = original.replace("[", "(").replace("]", ")")  # psiblast parses brackets
        yield f">{name}" if name == original else f">{name} {description}"
        yield row


def stockholm_lines(family: str, names: list[str], rows: list[str], molecule: str) -> Iterator[str]:
    """The RF line makes `hmmbuild --hand` keep every column."""
    originals = dict(_row_names(names))
    lines = list(zip(originals, _plain_rows(rows, molecule), strict=True))
    lines.append(("#=GC RF", "x" * len(rows[0])))
    width = max(len(name) for name, _ in lines)
    yield from ("# STOCKHOLM 1.0", f"#=GF ID {family}")
    yield from (f"#=GS {name} DE {was}" for name, was in originals.items() if name != was)
    yield ""
    yield from (f"{name:{width}} {row}" for name, row in lines)
    yield "//"


def _row_names(names: list[str]) -> Iterator[tuple[str, str]]:
    """Each as it is written, and as it was."""
    distinct = DistinctNames(str.lower)
    for original in names:
        name = plain_name(original)
        if not _UNIPROT_NAME.fullmatch(name):
            name = _NOT_IN_A_ROW_NAME.sub("_", name)[:_LONGEST_ROW_NAME]
        yield distinct.of(name), " ".join(original.split()) or name


def _plain_rows(rows: list[str], molecule: str) -> list[str]:
    if molecule != "other":  # readers take small letters for insertions
        rows = [row.upper() for row in rows]
    if molecule == "nucleotide":  # HMMER cannot tell the alphabet of rows with both T and U
        rows = [row.replace("U", "T") for row in rows]
    return rows
