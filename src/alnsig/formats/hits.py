"""Writing hits: a table to read, pairwise text, BLAST's tabular formats, and JSON lines."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from alnsig._errors import AlnsigError
from alnsig._version import __version__
from alnsig.formats.hit import Hit, ShownHit
from alnsig.formats.sequences import Record
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_LINE = 60
_STANDARD_FIELDS = (
    "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
)
_BIASED = "composition too biased for a lambda; the E-value is cautious"


def printable(text: str) -> str:
    """Tabs would shift columns, and escape codes would drive the reader's terminal."""
    return text if text.isprintable() else _CONTROLS.sub(" ", text)


def format_log(log_value: float) -> str:
    """exp(log_value) to three digits, even where it is too small for a float."""
    if -math.inf < log_value < -700:
        exponent, fraction = divmod(log_value / math.log(10), 1)
        return f"{min(10**fraction, 9.99):.2f}e{exponent:.0f}"
    return f"{math.exp(log_value):.3g}"


def expand_fields(text: str) -> list[str]:
    """Field names as BLAST's -outfmt or MMseqs2's --format-output lists them."""
    return (
        re.sub(r"\bstd\b", _STANDARD_FIELDS, re.sub(r"^\s*[67]\s", "", text))
        .replace(",", " ")
        .split()
    )


def _bits(hit: ShownHit) -> str:
    return f"{hit.notes['bit score']:.1f}" if "bit score" in hit.notes else "nan"


def _strand(hit: ShownHit) -> str:
    return "minus" if hit.minus else "plus"


def _query_coverage(hit: ShownHit) -> int:
    """BLAST rounds halves up, and keeps 100 for the whole query."""
    percent = 100 * (hit.query_end - hit.query_start + 1) / len(hit.query.letters)
    return int(percent + 0.5 * (percent < 99))


def _pvalue(hit: ShownHit) -> str:
    return f"{hit.notes['pvalue']:.3g}"


# Each field's name in a "# Fields:" line, and its value.
FIELDS: dict[str, tuple[str, Callable[[ShownHit], Any]]] = {
    "qseqid": ("query id", lambda hit: hit.query.name),
    "qacc": ("query acc.", lambda hit: hit.query.name),
    "qaccver": ("query acc.ver", lambda hit: hit.query.name),
    "qlen": ("query length", lambda hit: len(hit.query.letters)),
    "sseqid": ("subject id", lambda hit: hit.target.name),
    "sacc": ("subject acc.", lambda hit: hit.target.name),
    "saccver": ("subject acc.ver", lambda hit: hit.target.name),
    "slen": ("subject length", lambda hit: len(hit.target.letters)),
    "stitle": ("subject title", lambda hit: hit.target.description),
    "qstart": ("q. start", lambda hit: hit.query_start),
    "qend": ("q. end", lambda hit: hit.query_end),
    "sstart": ("s. start", lambda hit: hit.target_start),
    "send": ("s. end", lambda hit: hit.target_end),
    "sstrand": ("subject strand", lambda hit: _strand(hit) if hit.has_strands else "N/A"),
    "qseq": ("query seq", lambda hit: hit.rows[0]),
    "sseq": ("subject seq", lambda hit: hit.rows[1]),
    "btop": ("BTOP", lambda hit: hit.btop),
    "evalue": ("evalue", lambda hit: format_log(hit.notes["log evalue"])),
    "bitscore": ("bit score", _bits),
    "score": ("score", lambda hit: f"{hit.score:.12g}"),
    "length": ("alignment length", lambda hit: hit.length),
    "pident": ("% identity", lambda hit: f"{100 * hit.identities / hit.length:.3f}"),
    "nident": ("identical", lambda hit: hit.identities),
    "mismatch": ("mismatches", lambda hit: hit.pairs - hit.identities),
    "positive": ("positives", lambda hit: hit.positives),
    "ppos": ("% positives", lambda hit: f"{100 * hit.positives / hit.length:.2f}"),
    "gapopen": ("gap opens", lambda hit: hit.gap_opens),
    "gaps": ("gaps", lambda hit: hit.length - hit.pairs),
    "qcovhsp": ("% query coverage per hsp", _query_coverage),
    "pvalue": ("pvalue", _pvalue),
    "biased": ("biased composition", lambda hit: int(hit.notes.get("biased composition", 0))),
}
_STYLES = {"0": "pairwise", "jsonl": "json"} | {
    s: s for s in ("table", "pairwise", "6", "7", "json", "csv")
}
_TEXT_FIELDS = {
    "qseqid",
    "qacc",
    "qaccver",
    "sseqid",
    "sacc",
    "saccver",
    "stitle",
    "qseq",
    "sseq",
    "btop",
}


@dataclass(frozen=True)
class HitFormat:
    style: str
    fields: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> "HitFormat":
        word, *names = text.lower().split() or [""]
        if word not in _STYLES or (names and word not in ("6", "7", "csv")):
            raise AlnsigError(
                f"unknown output format {text!r}: use table, pairwise, json, csv, 6 or 7; only the "
                "last three take field names"
            )
        fields = expand_fields(" ".join(names) or "std")
        if unknown := [field for field in fields if field not in FIELDS]:
            raise AlnsigError(f"unknown output field {unknown[0]!r}: use {', '.join(FIELDS)}")
        return cls(_STYLES[word], tuple(fields))

    def lines(
        self, results: Iterable[tuple[Record, list[Hit]]], system: Scoring, database: str
    ) -> Iterator[str]:
        encoder, count = Encoder(system), 0
        if self.style in ("table", "pairwise"):
            yield printable(f"Scoring: {system}")
        if self.style == "csv":
            yield ",".join(self.fields)
        for count, (query, alignments) in enumerate(results, 1):  # noqa: B007
            hits = [ShownHit(alignment, encoder) for alignment in alignments]
            if self.style == "7":
                yield from self._comments(query, len(hits), system, database)
            if self.style in "67":
                getters = [FIELDS[field][1] for field in self.fields]
                for hit in hits:
                    yield "\t".join([printable(str(value_of(hit))) for value_of in getters])
            elif self.style == "csv":
                yield from map(self._csv_row, hits)
            elif self.style == "json":
                yield from map(_json, hits)
            else:
                yield "\n" + printable(f"Query: {query.description or query.name}")
                yield from (_table if self.style == "table" else _pairwise)(hits)
        if self.style == "7":
            yield f"# BLAST processed {count} queries"

    def remarks(self, text: str, record: dict[str, Any]) -> list[str]:
        """Lines to follow the hits, in a form that this format's readers accept."""
        if self.style == "json":
            return [json.dumps(record)]
        return (
            [f"# {line}" for line in text.split("\n")]
            if self.style in ("6", "7", "csv")
            else ["", text]
        )

    def _csv_row(self, hit: ShownHit) -> str:
        cells = []
        for field in self.fields:
            cell = printable(str(FIELDS[field][1](hit)))
            is_formula = field in _TEXT_FIELDS and cell.lstrip().startswith(tuple("=+-@"))
            cells.append("'" * is_formula + cell)
        csv.writer(line := io.StringIO(), lineterminator="").writerow(cells)
        return line.getvalue()

    def _comments(self, query: Record, count: int, system: Scoring, database: str) -> Iterator[str]:
        # Parsers know this format by a BLAST program's name, so ours stands as the version.
        yield f"# BLAST{'N' if system.molecule == 'nucleotide' else 'P'} alnsig-{__version__}"
        yield printable(f"# Query: {query.description or query.name}")
        yield printable(f"# Database: {database}")
        if count:
            yield "# Fields: " + ", ".join(FIELDS[field][0] for field in self.fields)
        yield f"# {count} hits found"


def _json(hit: ShownHit) -> str:
    record = {
        "qseqid": hit.query.name,
        "sseqid": hit.target.name,
        "stitle": hit.target.description,
        "score": hit.score,
        "pident": round(100 * hit.identities / hit.length, 3),
    }
    for field in "length mismatch gapopen qstart qend sstart send sstrand qlen slen".split():  # noqa: SIM905
        record[field] = FIELDS[field][1](hit)
    record["sstrand"] = _strand(hit)
    for name, value in hit.notes.items():
        key = "bitscore" if name == "bit score" else name.replace(" ", "_")
        record[key] = value if math.isfinite(value) else None
    return json.dumps(record)


def aligned_columns(rows: list[list[str]], left: tuple[int, ...] = (0,)) -> Iterator[str]:
    """Rows of cells, padded into columns. Those not in `left` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        padded = (c.ljust(w) if at in left else c.rjust(w) for at, (c, w) in enumerate(cells))
        yield printable("  ".join(padded)).rstrip()


def _table(hits: list[ShownHit]) -> Iterator[str]:
    if not hits:
        yield "No hits."
        return
    rows = [["Target", "E-value", "Bits", "Score", "Ident", "In query", "In target", "Description"]]
    for hit in hits:
        description = hit.target.description.removeprefix(hit.target.name).strip()
        rows.append(
            [
                hit.target.name,
                format_log(hit.notes["log evalue"])
                + "*" * bool(hit.notes.get("biased composition")),
                _bits(hit).replace("nan", "-"),
                f"{hit.score:.12g}",
                f"{hit.identities / hit.length:.0%}",
                f"{hit.query_start}-{hit.query_end}",
                f"{hit.target_start}-{hit.target_end}",
                description if len(description) <= 32 else description[:29] + "...",
            ]
        )
    yield from aligned_columns(rows, left=(0, 7))
    if any(hit.notes.get("biased composition") for hit in hits):
        yield f"* {_BIASED}"


def _pairwise(hits: list[ShownHit]) -> Iterator[str]:
    if not hits:
        yield "No hits."
    for hit in hits:
        bits = f" ({_bits(hit)} bits)" if "bit score" in hit.notes else ""
        yield "\n" + printable(f"> {hit.target.description or hit.target.name}")
        yield (
            f"Score {hit.score:.12g}{bits}, E-value {format_log(hit.notes['log evalue'])}, "
            f"p-value {_pvalue(hit)}"
        )
        yield (
            f"Identities {hit.identities}/{hit.length}, positives {hit.positives}/{hit.length}, "
            f"gaps {hit.length - hit.pairs}/{hit.length}" + ", minus strand" * hit.minus
        )
        if hit.notes.get("biased composition"):
            yield f"Note: {_BIASED}"
        width = len(str(max(hit.query_end, hit.target_start, hit.target_end)))
        positions, directions = [hit.query_start, hit.target_start], (1, -1 if hit.minus else 1)
        for at in range(0, hit.length, _LINE):
            lines = []
            for row, label in enumerate(("Query ", "Target")):
                part, start = hit.rows[row][at : at + _LINE], positions[row]
                positions[row] += directions[row] * (len(part) - part.count("-"))
                lines.append(f"{label} {start:>{width}} {part} {positions[row] - directions[row]}")
            middle = " " * (width + 8) + hit.midline[at : at + _LINE]
            yield from ("", lines[0], middle.rstrip(), lines[1])
