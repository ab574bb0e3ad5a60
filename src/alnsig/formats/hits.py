"""Writing hits: a table to read, pairwise text, BLAST's tabular formats and XML, and JSON lines."""

import csv
import io
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from alnsig._errors import AlnsigError, option
from alnsig._version import __version__
from alnsig.formats import blast_xml, gff, sam
from alnsig.formats.fields import FIELDS, expand_fields, record_of, text_of_field
from alnsig.formats.hit import BASES_IN_A_CODON, Hit, Result, with_shared_cover
from alnsig.formats.search_summary import SearchSummary
from alnsig.formats.sequences import Record
from alnsig.formats.text import aligned_columns, format_log, printable

_LINE = 60  # columns of an alignment in one line, as in BLAST
_LONGEST_DESCRIPTION = 32  # characters, so that a row of the table fits a terminal
_NOTABLE_CORRECTION = math.log(2)  # an E-value that the database check has doubled or halved
_FORMULA_STARTS = tuple("=+-@")  # a spreadsheet would run a cell that starts so
_FLATTERED = "a hit that helped to make the profile scores too well, so go by its joining E-value"
_BIASED = "a simple repeat, or composition too biased for a lambda; the E-value is cautious"


_STYLES = {"0": "pairwise", "17": "sam", "gff3": "gff", "jsonl": "json"} | {
    s: s for s in ("table", "pairwise", "5", "6", "7", "10", "json", "csv", "sam", "gff")
}
_WITH_FIELDS = "csv", "6", "7", "10"
_TEXT_FIELDS = {
    "qseqid",
    "qacc",
    "qaccver",
    "sseqid",
    "sacc",
    "saccver",
    "stitle",
    "qtitle",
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
        if word not in _STYLES or (names and word not in _WITH_FIELDS):
            raise AlnsigError(
                f"unknown output format {text!r}: use table, pairwise, json, sam, gff, 5, csv, 6, "
                "7 or 10; only the last four take field names"
            )
        fields = expand_fields(" ".join(names) or "std")
        if unknown := [field for field in fields if field not in FIELDS]:
            raise AlnsigError(f"unknown output field {unknown[0]!r}: use {', '.join(FIELDS)}")
        return cls(_STYLES[word], tuple(fields))

    def lines(self, results: Iterable[Result], search: SearchSummary) -> Iterator[str]:
        if "site_pvalue" in self.fields and not search.by_motif:
            raise AlnsigError(
                "the column site_pvalue is only for a search with motifs, which are placed whole "
                "and without gaps; for sequences and other profiles, use pvalue or evalue"
            )
        if self.style == "5":
            yield from blast_xml.lines(results, search)
            return
        if self.style == "sam":
            sam.require_dna(search.program != "blastp")
            writer = sam.Writer(search.targets)
            yield from writer.header
        if self.style == "gff":
            yield gff.HEADER
        if self.style in ("table", "pairwise"):
            yield printable(f"Scoring: {search.scoring}")
        if self.style == "csv":
            yield ",".join(self.fields)
        shows_shared_cover = "qcovs" in self.fields or self.style == "json"
        count = 0
        for count, (query, found) in enumerate(results, 1):
            hits = with_shared_cover(found) if shows_shared_cover else found
            if self.style == "7":
                yield from self._comments(query, len(hits), search)
            if self.style in ("6", "7"):
                for hit in hits:
                    yield "\t".join([printable(text_of_field(field, hit)) for field in self.fields])
            elif self.style in ("csv", "10"):
                yield from map(self._csv_row, hits)
            elif self.style == "sam":
                yield from writer.lines(query, hits)
            elif self.style == "gff":
                yield from gff.lines(count, hits)
            elif self.style == "json":
                yield from map(_json, hits)
            else:
                yield "\n" + printable(f"Query: {query.description or query.name}")
                yield from _table(hits) if self.style == "table" else _pairwise(hits)
        if self.style == "7":
            yield f"# BLAST processed {count} queries"

    def remarks(self, text: str, record: dict[str, Any]) -> list[str]:
        """Lines to follow the hits, in a form that this format's readers accept."""
        if self.style == "json":
            return [json.dumps(record)]
        if self.style in ("sam", "5"):
            name = "SAM" if self.style == "sam" else "BLAST's XML"
            raise AlnsigError(
                f"{name} has no place for a shuffle test; use another {option('outfmt')}"
            )
        if self.style in (*_WITH_FIELDS, "gff"):
            return [f"# {line}" for line in text.split("\n")]
        return ["", text]

    def _csv_row(self, hit: Hit) -> str:
        cells = []
        for field in self.fields:
            cell = printable(text_of_field(field, hit))
            is_formula = field in _TEXT_FIELDS and cell.lstrip().startswith(_FORMULA_STARTS)
            cells.append(f"'{cell}" if is_formula else cell)
        line = io.StringIO()
        csv.writer(line, lineterminator="").writerow(cells)
        return line.getvalue()

    def _comments(self, query: Record, count: int, search: SearchSummary) -> Iterator[str]:
        # Parsers know this format by a BLAST program's name, so ours stands as the version.
        yield f"# {search.program.upper()} alnsig-{__version__}"
        yield printable(f"# Query: {query.description or query.name}")
        yield printable(f"# Database: {search.database}")
        if count:
            yield "# Fields: " + ", ".join(FIELDS[field].title for field in self.fields)
        yield f"# {count} hits found"


def _json(hit: Hit) -> str:
    record = record_of(hit) | {"pident": round(hit.percent_identity, 3)}
    if "bit score" not in hit.notes:
        del record["bitscore"]
    return json.dumps(
        {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in record.items()}
    )


def _table(hits: Sequence[Hit]) -> Iterator[str]:
    if not hits:
        yield "No hits."
        return
    # A motif's hits have no bit score.
    title, field = (
        ("Site p", "site_pvalue") if "site pvalue" in hits[0].notes else ("Bits", "bitscore")
    )
    rows = [["Target", "E-value", title, "Score", "Ident", "In query", "In target", "Description"]]
    for hit in hits:
        description = hit.target.description.removeprefix(hit.target.name).strip()
        if len(description) > _LONGEST_DESCRIPTION:
            description = description[: _LONGEST_DESCRIPTION - len("...")] + "..."
        evalue = format_log(hit.notes["log evalue"])
        if hit.notes.get("biased composition"):
            evalue += "*"
        rows.append(
            [
                hit.target.name,
                evalue,
                text_of_field(field, hit).replace("nan", "-"),
                f"{hit.score:.12g}",
                f"{hit.identities / hit.length:.0%}",
                f"{hit.query_ends[0]}-{hit.query_ends[1]}",
                f"{hit.target_ends[0]}-{hit.target_ends[1]}",
                description,
            ]
        )
    after_evalue = rows[0].index("E-value") + 1
    further = {"q-value": "qvalue"} if "log qvalue" in hits[0].notes else {}
    if is_iterated := any(map(_is_flattered, hits)):
        further |= {"Round": "round", "Joining E": "joining_evalue"}
    rows[0][after_evalue:after_evalue] = further
    for row, hit in zip(rows[1:], hits, strict=True):
        row[after_evalue:after_evalue] = [text_of_field(field, hit) for field in further.values()]
    yield from aligned_columns(rows, left=(0, rows[0].index("Description")))
    if any(hit.notes.get("biased composition") for hit in hits):
        yield f"* {_BIASED}"
    if is_iterated:
        yield f"Note: {_FLATTERED}"


def _is_flattered(hit: Hit) -> bool:
    """Whether it joined a profile, and was then scored by that."""
    return FIELDS["joining_evalue"].value(hit) > hit.notes["log evalue"]


def _direction(hit: Hit) -> str:
    """The frames or the strand, as the end of a sentence."""
    if hit.is_translated:
        frames = zip(("query", "target"), hit.frames[::-1], strict=True)
        return "".join(f", {side} frame {frame:+}" for side, frame in frames if frame)
    return ", minus strand" if hit.minus else ""


def _pairwise(hits: Sequence[Hit]) -> Iterator[str]:
    if not hits:
        yield "No hits."
    for hit in hits:
        bits = f" ({text_of_field('bitscore', hit)} bits)" if "bit score" in hit.notes else ""
        qvalue = f", q-value {text_of_field('qvalue', hit)}" if "log qvalue" in hit.notes else ""
        is_site = "site pvalue" in hit.notes
        of_site = f", site p-value {text_of_field('site_pvalue', hit)}" if is_site else ""
        yield "\n" + printable(f"> {hit.target.description or hit.target.name}")
        yield (
            f"Score {hit.score:.12g}{bits}, E-value {format_log(hit.notes['log evalue'])}, "
            f"p-value {text_of_field('pvalue', hit)}{of_site}{qvalue}"
        )
        yield (
            f"Identities {hit.identities}/{hit.length}, positives {hit.positives}/{hit.length}, "
            f"gaps {hit.length - hit.pairs}/{hit.length}" + _direction(hit)
        )
        correction = FIELDS["theory_evalue"].value(hit) - hit.notes["log evalue"]
        if abs(correction) > _NOTABLE_CORRECTION:
            yield f"E-value before the database check: {text_of_field('theory_evalue', hit)}"
        if _is_flattered(hit):
            joining = text_of_field("joining_evalue", hit)
            yield f"Joined in round {hit.notes['round']}, at E-value {joining}; {_FLATTERED}"
        if hit.notes.get("biased composition"):
            yield f"Note: {_BIASED}"
        yield from _blocks(hit)


def _blocks(hit: Hit) -> Iterator[str]:
    """The two rows with their positions, and the midline between them, a line's worth at a time."""
    width = len(str(max(*hit.query_ends, *hit.target_ends)))
    indent = " " * (len("Target ") + width + 1)
    positions = [hit.query_ends[0], hit.target_ends[0]]
    directions = -1 if hit.frames[1] < 0 else 1, -1 if hit.minus else 1
    strides = [BASES_IN_A_CODON if frame else 1 for frame in hit.frames[::-1]]
    for at in range(0, hit.length, _LINE):
        lines = []
        for row, label in enumerate(("Query ", "Target")):
            part = hit.rows[row][at : at + _LINE]
            start = positions[row]
            positions[row] += directions[row] * strides[row] * (len(part) - part.count("-"))
            lines.append(f"{label} {start:>{width}} {part} {positions[row] - directions[row]}")
        middle = indent + hit.midline[at : at + _LINE]
        yield from ("", lines[0], middle.rstrip(), lines[1])
