"""What every report is read into."""

import contextlib
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from json import JSONDecodeError
from typing import Any
from xml.parsers.expat import ExpatError

from alnsig._errors import AlnsigError
from alnsig.scoring.choice import ScoringChoice

HEAD = 20_000  # characters, within which a report shows its format
# Whether the query and the target are DNA.
TRANSLATED = {"blastx": (True, False), "tblastn": (False, True), "tblastx": (True, True)}
_FRAMESHIFTING = ("fastx", "fasty", "tfast")
_MODES = {"ggsearch": "global", "glsearch": "glocal", "needle": "semiglobal", "stretcher": "global"}
_NO_LETTER_PAIRS = ("rpstblastn", "fastf", "fastm", "fasts", "hmm")
# These show an ordinary alignment, but score it with a profile or a pattern.
_OTHER_SCORES = ("psiblast", "deltablast", "rpsblast", "phiblast")
_LONGEST_CAUSE = 200  # characters of another library's message, which may quote a whole line


@dataclass
class Row:
    """One alignment of a report. Spans count from 0, on the forward strand."""

    query: str
    target: str
    place: str
    score: float | None = None
    evalue: float | None = None
    query_length: int | None = None
    target_length: int | None = None
    query_span: tuple[int, int] | None = None
    target_span: tuple[int, int] | None = None
    minus: bool | None = None
    backward: tuple[bool, bool] = (False, False)  # in the query, and in the target
    aligned: tuple[str, str] | None = None  # the query's and the target's letters, with gaps
    segments: tuple[str, str] | None = None  # the same letters, where gaps may have been left out
    whole: tuple[str, str] | None = None  # both sequences, where the report shows all of them
    btop: str | None = None  # the alignment's path, as BLAST codes it
    aln_code: str | None = None  # the same, as FASTA codes it
    identity: float | None = None  # as a fraction
    length: int | None = None  # in columns
    bits: float | None = None
    hsp: Any = None
    line: int | None = None  # in a table's text, the last that it takes up

    def set_ends(
        self, query_start: int, query_end: int, target_start: int, target_end: int
    ) -> None:
        """From positions as BLAST gives them: from 1, and backward on the minus strand."""
        self.query_span = min(query_start, query_end) - 1, max(query_start, query_end)
        self.target_span = min(target_start, target_end) - 1, max(target_start, target_end)
        self.backward = query_start > query_end, target_start > target_end
        self.minus = self.backward[0] != self.backward[1]


@dataclass
class Table:
    """A table's own lines, to which columns are added. Lines count from 0."""

    lines: list[str]
    delimiter: str
    header: int | None = None
    short_by: dict[int, int] = field(default_factory=dict)  # how many cells each line lacks
    without_a_hit: set[int] = field(default_factory=set)
    names_its_columns: bool = True  # if not, they were taken for the 12 standard ones


@dataclass
class Report:
    rows: list[Row]
    scoring: ScoringChoice = field(default_factory=ScoringChoice)
    # "blast", "diamond", "mmseqs", "fasta", "emboss", "alnsig", or "search tool" for any of them.
    program: str | None = None
    made_by: str | None = None  # the program's own name, such as blastp, if the report gives it
    db_size: int | None = None
    db_letters: int | None = None
    molecule: str | None = None
    translated: tuple[bool, bool] | None = None  # as in TRANSLATED
    genetic_codes: tuple[str | None, str | None] = (None, None)  # as stated: the query's first
    both_strands: bool = True  # if its sequences are nucleotides
    # Whether a protein score may be composition-adjusted, and so not the sum of the matrix's.
    maybe_adjusted: bool = False
    unknown_matrix: str | None = None
    unusable_scoring: str | None = None  # why its scores cannot be judged, if they cannot
    results: list[Any] | None = None
    table: Table | None = None
    name: str = ""


def mode_of_program(program: str | None) -> str | None:
    """How this program aligns, if not locally."""
    name = (program or "").lower()
    return next((mode for start, mode in _MODES.items() if name.startswith(start)), None)


def frameshift_error(source: str) -> AlnsigError:
    return AlnsigError(
        f"{source} makes translated alignments with frameshifts, and alnsig has no statistics "
        "for those"
    )


def require_letter_pairs(program: str | None) -> None:
    """Refuse a program whose alignments are not of two sequences, letter against letter."""
    name = (program or "").lower()
    if name.startswith(_FRAMESHIFTING):
        raise frameshift_error(name)
    if name.startswith(_NO_LETTER_PAIRS):
        raise _other_scores_error(name)


def require_pairwise_scores(program: str | None) -> None:
    """Also refuse a program whose scores are not those of a substitution matrix."""
    require_letter_pairs(program)
    name = (program or "").lower()
    if name.startswith(_OTHER_SCORES):
        raise _other_scores_error(name)


def _other_scores_error(name: str) -> AlnsigError:
    return AlnsigError(f"{name} does not score one pair of sequences with a substitution matrix")


@contextlib.contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Turn any failure of a parser into a refusal in words. `kind` names the format."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (AlnsigError, MemoryError):
        raise
    except Exception as error:
        raise AlnsigError(f"it cannot be read as {kind}: {_cause_of(error)}") from error


def _cause_of(error: Exception) -> str:
    """Only some exceptions speak of the file. The others speak of the parser's own variables."""
    message = " ".join(str(error).split())[:_LONGEST_CAUSE]
    if isinstance(error, KeyError):
        return f"{message} is missing, or is not known in this format"
    if isinstance(error, SyntaxError | ExpatError | JSONDecodeError):  # XML's is a SyntaxError
        return f"it is cut short or its syntax is broken ({message})"
    if number := re.match(
        r"(?:invalid literal for int|could not convert string)[^:]*: (.*)", message
    ):
        return f"{number[1]} stands where a number should"
    if isinstance(error, StopIteration | EOFError):
        return "it ends before its last record does"
    of_the_parser = re.search(r"unpack|zip\(\)|is not in list|substring not", message)
    if isinstance(error, ValueError) and message and not of_the_parser:
        return message
    return "a line or field is missing, or is not where this format has it"


def search_results(rows: list[Row]) -> list[Any]:
    """Bio.SearchIO's objects for rows that came without them. Each row is given its HSP."""
    from Bio.SearchIO import HSP, Hit, HSPFragment, QueryResult

    results: dict[str, Any] = {}
    for row in rows:
        fragment = HSPFragment(row.target, row.query)
        if row.query_span and row.target_span:
            fragment.query_start, fragment.query_end = row.query_span
            fragment.hit_start, fragment.hit_end = row.target_span
            fragment.query_strand = 1
            fragment.hit_strand = -1 if row.minus else 1
        row.hsp = HSP([fragment])
        if row.query not in results:
            results[row.query] = QueryResult(id=row.query)
        result = results[row.query]
        if row.target in result:
            result[row.target].append(row.hsp)
        else:
            result.append(Hit([row.hsp]))
        result.seq_len, result[row.target].seq_len = row.query_length, row.target_length
    return list(results.values())
