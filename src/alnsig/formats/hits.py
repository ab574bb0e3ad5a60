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
from alnsig.formats import gff, sam
from alnsig.formats.hit import Result, ShownHit
from alnsig.formats.sequences import Record
from alnsig.formats.text import aligned_columns, format_log, printable
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring

_LINE = 60
_STANDARD_FIELDS = (
    "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
)
_PROGRAMS = {
    (False, False): "BLASTP",
    (False, True): "BLASTX",
    (True, False): "TBLASTN",
    (True, True): "TBLASTX",
}
_BIASED = "composition too biased for a lambda; the E-value is cautious"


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
    percent = 100 * (abs(hit.query_end - hit.query_start) + 1) / len(hit.query.letters)
    return int(percent + 0.5 * (percent < 99))


def _frames(hit: ShownHit) -> tuple[int, int]:
    """The query's and the target's. BLAST gives untranslated strands as frames too."""
    if any(hit.frames):
        return hit.frames[::-1]
    return (1, -1 if hit.minus else 1) if hit.has_strands else (1, 1)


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
    "qframe": ("query frame", lambda hit: _frames(hit)[0]),
    "sframe": ("sbjct frame", lambda hit: _frames(hit)[1]),
    "frames": ("query/sbjct frames", lambda hit: "{}/{}".format(*_frames(hit))),
    "qseq": ("query seq", lambda hit: hit.rows[0]),
    "sseq": ("subject seq", lambda hit: hit.rows[1]),
    "btop": ("BTOP", lambda hit: hit.btop),
    "evalue": ("evalue", lambda hit: format_log(hit.notes["log evalue"])),
    "theory_evalue": ("theory evalue", lambda hit: format_log(hit.log_theory_evalue)),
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
_STYLES = {"0": "pairwise", "17": "sam", "gff3": "gff", "jsonl": "json"} | {
    s: s for s in ("table", "pairwise", "6", "7", "json", "csv", "sam", "gff")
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
                f"unknown output format {text!r}: use table, pairwise, json, sam, gff, csv, 6 or "
                "7; only the last three take field names"
            )
        fields = expand_fields(" ".join(names) or "std")
        if unknown := [field for field in fields if field not in FIELDS]:
            raise AlnsigError(f"unknown output field {unknown[0]!r}: use {', '.join(FIELDS)}")
        return cls(_STYLES[word], tuple(fields))

    def lines(
        self,
        results: Iterable[Result],
        system: Scoring,
        database: str,
        targets: Iterable[Record],
        translated: tuple[bool, bool] = (False, False),
    ) -> Iterator[str]:
        """`translated` is of the targets, then of the queries."""
        encoder, count, of_nucleotides = Encoder(system), 0, system.molecule == "nucleotide"
        program = "BLASTN" if of_nucleotides else _PROGRAMS[translated]
        if self.style == "sam":
            if not of_nucleotides:
                raise AlnsigError("SAM is for untranslated nucleotides; try --outfmt gff")
            yield from sam.header(targets)
        if self.style == "gff":
            yield gff.HEADER
        if self.style in ("table", "pairwise"):
            yield printable(f"Scoring: {system}")
        if self.style == "csv":
            yield ",".join(self.fields)
        for count, (query, alignments) in enumerate(results, 1):
            hits = [ShownHit(alignment, encoder) for alignment in alignments]
            if self.style == "7":
                yield from self._comments(query, len(hits), program, database)
            if self.style in "67":
                getters = [FIELDS[field][1] for field in self.fields]
                for hit in hits:
                    yield "\t".join([printable(str(value_of(hit))) for value_of in getters])
            elif self.style == "csv":
                yield from map(self._csv_row, hits)
            elif self.style == "sam":
                yield from sam.lines(query, hits)
            elif self.style == "gff":
                yield from gff.lines(count, hits, of_nucleotides)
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
        if self.style == "sam":
            raise AlnsigError("SAM has no place for a shuffle test; use another --outfmt")
        return (
            [f"# {line}" for line in text.split("\n")]
            if self.style in ("6", "7", "csv", "gff")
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

    def _comments(self, query: Record, count: int, program: str, database: str) -> Iterator[str]:
        # Parsers know this format by a BLAST program's name, so ours stands as the version.
        yield f"# {program} alnsig-{__version__}"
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
    if any(hit.frames):
        record["qframe"], record["sframe"] = _frames(hit)
    for name, value in hit.notes.items():
        key = "bitscore" if name == "bit score" else name.replace(" ", "_")
        record[key] = value if math.isfinite(value) else None
    return json.dumps(record)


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


def _direction(hit: ShownHit) -> str:
    frames = zip(("query", "target"), hit.frames[::-1], strict=True)
    return "".join(f", {side} frame {frame:+}" for side, frame in frames if frame) or (
        ", minus strand" * hit.minus
    )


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
            f"gaps {hit.length - hit.pairs}/{hit.length}" + _direction(hit)
        )
        if hit.notes.get("biased composition"):
            yield f"Note: {_BIASED}"
        width = len(str(max(hit.query_start, hit.query_end, hit.target_start, hit.target_end)))
        positions = [hit.query_start, hit.target_start]
        directions = -1 if hit.frames[1] < 0 else 1, -1 if hit.minus else 1
        strides = [3 if frame else 1 for frame in hit.frames[::-1]]
        for at in range(0, hit.length, _LINE):
            lines = []
            for row, label in enumerate(("Query ", "Target")):
                part, start = hit.rows[row][at : at + _LINE], positions[row]
                positions[row] += directions[row] * strides[row] * (len(part) - part.count("-"))
                lines.append(f"{label} {start:>{width}} {part} {positions[row] - directions[row]}")
            middle = " " * (width + 8) + hit.midline[at : at + _LINE]
            yield from ("", lines[0], middle.rstrip(), lines[1])
