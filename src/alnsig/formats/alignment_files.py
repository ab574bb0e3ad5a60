"""Files of alignments, in any format that Bio.Align reads, told apart by their content."""

import io
import re
from typing import Any

from Bio import Align
from Bio.Align import Alignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig import _limits
from alnsig._errors import AlnsigError
from alnsig._files import StrPath, display_name, read_text
from alnsig.formats.msa import Msa, gapped_rows
from alnsig.formats.reports.as_alignments import REPORT_FORMATS, report_alignments, report_format_of
from alnsig.formats.reports.model import parsing

FORMATS = tuple(dict.fromkeys((*Align.formats, "a3m", *REPORT_FORMATS)))
_BIG_MAGIC = (b"\xeb\xf2\x89\x87", b"\x87\x89\xf2\xeb")
# How each format starts. The first that fits counts.
_STARTS = {
    "stockholm": r"# STOCKHOLM",
    "nexus": r"(?i)#NEXUS",
    "maf": r"##maf|track .*\n##maf",
    "mauve": r"#FormatVersion Mauve",
    "clustal": r"(?i)CLUSTAL|MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython \S+ multiple",
    "hhr": r"Query +\S.*\nMatch_columns",
    "exonerate": r"Command line: |(cigar|vulgar): ",
    "chain": r"chain \d",
    "psl": r"psLayout|(\d+\t){8}[+-]{1,2}\t",
    "sam": r"@(HD|SQ|RG|PG|CO)\t|[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t(\*|(\d+[MIDNSHP=X])+)\t",
    "fasta": r"([#;].*\n\s*)*>",
    "phylip": r"\d+[ \t]+\d+[ \t]*\n",
    "bed": r"[^\t\n]+\t\d+\t\d+\s",
    "msf": r"(?s)!!|PileUp|.*? MSF: ",
}


def read_alignments(path: StrPath, format_name: str | None = None) -> Any:
    """A list of them. It has the `metadata` of Biopython's reader, which names the program."""
    name, big = display_name(path), _big_format(path)
    text = "" if big else read_text(path, _limits.REPORT_BYTES, "an alignment").lstrip()
    format_name = format_name or big or format_of(text)
    if format_name is None:
        raise AlnsigError(
            f"{name}: this is no alignment format that alnsig recognises; name it with --format, "
            f"one of {', '.join(FORMATS)}"
        )
    try:
        return alignments_in(path if big else text, format_name, bool(big))
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {error}") from error


def alignments_in(text: Any, format_name: str, is_path: bool = False) -> Any:
    found = Align.Alignments()
    with parsing(format_name):
        if format_name in ("fasta", "a2m", "a3m"):
            found.append(_from_fasta(text, format_name))
        elif format_name in REPORT_FORMATS:
            found = report_alignments(text, format_name)
        else:
            reader = Align.parse(text if is_path else io.StringIO(text), format_name)
            found += reader
            found.metadata = getattr(reader, "metadata", {})
    if not found:
        raise AlnsigError("it holds no alignment")
    return found


def families_in(text: str, format_name: str) -> list[Msa]:
    """The alignments of a file, to make profiles of."""
    return [
        Msa(*gapped_rows(alignment), getattr(alignment, "annotations", {}).get("identifier"))
        for alignment in alignments_in(text.lstrip().replace("\0", ""), format_name)
    ]


def format_of(text: str) -> str | None:
    starts = (name for name, start in _STARTS.items() if re.match(start, text[:5000]))
    return report_format_of(text) or next(starts, None)


def _big_format(path: StrPath) -> str | None:
    try:
        with open(path, "rb") as stream:
            head = stream.read(8192) if stream.seekable() else b""
    except OSError:
        return None
    if not head.startswith(_BIG_MAGIC):
        return None
    return "bigmaf" if b"mafBlock" in head else "bigpsl" if b"bigPsl" in head else "bigbed"


def _from_fasta(text: str, format_name: str) -> Alignment:
    """Biopython's reader knows neither dots as gaps nor A3M, and does not name a ragged row."""
    entries = [entry.partition("\n") for entry in re.split(r"(?m)^[ \t]*>", text)[1:]]
    titles = [title.strip() for title, _, _ in entries]
    rows = [re.sub(r"(?m)^[#;].*|[\s\d]+|\*\s*\Z", "", body) for _, _, body in entries]
    kept = [not title.startswith(("ss_", "sa_")) for title in titles]  # HH-suite's annotations
    titles, rows = ([x for x, k in zip(part, kept, strict=True) if k] for part in (titles, rows))
    parts = [re.split(r"([A-Z-])", row) for row in rows]  # insertions, between match columns
    ragged = len(set(map(len, rows))) > 1
    if (ragged or format_name == "a3m") and len(set(map(len, parts))) == 1 and len(parts[0]) > 1:
        widths = [max(map(len, column)) for column in zip(*parts, strict=True)]
        rows = ["".join(map(str.ljust, row, widths, "-" * len(widths))) for row in parts]
    names = [(title.split() or [""])[0] for title in titles]
    records = [SeqRecord(Seq(row.upper()), name) for name, row in zip(names, rows, strict=True)]
    names, rows = gapped_rows(records)
    letters, coordinates = Alignment.parse_printed_alignment([row.encode() for row in rows])
    named = zip(letters, names, titles, strict=True)
    return Alignment(
        [SeqRecord(Seq(s), name, name, title) for s, name, title in named], coordinates
    )
