"""Files of alignments, told apart by their content, and the reader for each format."""

import io
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from Bio import Align

from alnsig import _limits
from alnsig._errors import AlnsigError, warn
from alnsig._files import StrPath, display_name, read_text
from alnsig.formats.msa import Msa, alignment_of, msa_of
from alnsig.formats.msa_files.clustal import are_bare_rows, is_clustal_header, read_clustal
from alnsig.formats.msa_files.fasta import read_fasta
from alnsig.formats.msa_files.maf import read_maf
from alnsig.formats.msa_files.msf import is_msf_header, read_msf
from alnsig.formats.msa_files.nexus import read_nexus
from alnsig.formats.msa_files.phylip import LAYOUTS, is_phylip_header, read_phylip
from alnsig.formats.msa_files.stockholm import read_stockholm
from alnsig.formats.reports.as_alignments import REPORT_FORMATS, report_alignments, report_format_of
from alnsig.formats.reports.model import parsing
from alnsig.formats.sam_reader import read_sam

# Formats that are neither here nor a search program's report are left to Biopython.
_READERS: dict[str, Callable[[str], Iterator[Msa]]] = {
    "fasta": read_fasta,
    "a2m": read_fasta,
    "a3m": partial(read_fasta, is_a3m=True),
    "clustal": read_clustal,
    "maf": read_maf,
    "msf": read_msf,
    "nexus": read_nexus,
    "phylip": read_phylip,
    **{layout: partial(read_phylip, layout=layout) for layout in LAYOUTS},
    "stockholm": read_stockholm,
}
FORMATS = tuple(dict.fromkeys((*Align.formats, *_READERS, *REPORT_FORMATS)))
_BIG_MAGIC = (b"\xeb\xf2\x89\x87", b"\x87\x89\xf2\xeb")
_HEAD = 100_000  # characters in which a format shows, even after a long comment
# How a file starts. No repeat holds another that could match the same text, so none backtracks.
_FIRST_LINES = {
    "stockholm": r"# STOCKHOLM",
    "nexus": r"(?i)#NEXUS",
    "maf": r"##maf",
    "mauve": r"#FormatVersion Mauve",
    "msf": r"!![AN]A_MULTIPLE|PileUp",
    "hhr": r"Query .*\nMatch_columns",
    "exonerate": r"Command line: |(cigar|vulgar): ",
    "psl": r"psLayout",
    "sam": r"@(HD|SQ|RG|PG|CO)\t",
}
# The same for its first line that is no comment.
_FIRST_RECORDS = {
    "fasta": r">",
    "maf": r"a( .*)?\ns\s",
    "chain": r"chain \d",
    "psl": r"(\d+\t){8}[+-]{1,2}\t",
    "sam": r"[^\t\n]+\t\d+\t[^\t\n]+\t\d+\t\d+\t[*\d][\dMIDNSHP=X]*\t",
    "bed": r"[^\t\n]+\t\d+\t\d+\s",
}


class AlignmentFile(NamedTuple):
    pairs: Align.Alignments  # with the `metadata` of Biopython's reader, which names the program
    msas: list[Msa]  # of three rows or more


def read_alignments(path: StrPath, format_name: str | None = None) -> AlignmentFile:
    name = display_name(path)
    big = _big_format(path)
    text = ""
    if not big:
        text = read_text(path, _limits.REPORT_BYTES, "an alignment", keep_separators=True)
    format_name = format_name or big or format_of(text)
    if format_name is None:
        raise AlnsigError(
            f"{name}: this is no alignment format that alnsig recognises; name it with --format, "
            f"one of {', '.join(FORMATS)}"
        )
    try:
        if format_name in _READERS:
            msas = _some(list(_READERS[format_name](text)))
            _warn_of_single_rows(name, [len(msa.rows) for msa in msas])
            pairs = Align.Alignments(alignment_of(msa) for msa in msas if len(msa.rows) == 2)
        else:
            pairs = _by_other_readers(text, format_name, path if big else None)
            _warn_of_single_rows(name, [len(each.sequences) for each in pairs])
            msas = [msa_of(each) for each in pairs if len(each.sequences) > 2]
            pairs[:] = [each for each in pairs if len(each.sequences) == 2]
    except AlnsigError as error:
        raise AlnsigError(f"{name}: {error}") from error
    if format_name == "mauve":  # even a stretch that starts at the first letter may stop early
        msas = [replace(msa, hides_lengths=True) for msa in msas]
        for pair in pairs:
            pair.shows_a_stretch = True
    return AlignmentFile(pairs, [msa for msa in msas if len(msa.rows) > 2])


def _warn_of_single_rows(name: str, row_counts: list[int]) -> None:
    """A file that has nothing else is refused later, and needs no warning."""
    single = [number for number, count in enumerate(row_counts, 1) if count < 2]
    if 0 < len(single) < len(row_counts):
        warn(
            f"{name}: left out {len(single)} of its {len(row_counts)} alignments for having only "
            f"one row; the first is alignment {single[0]}"
        )


def families_in(text: str, format_name: str) -> list[Msa]:
    """The alignments of a file, to make profiles of. Columns that are mostly gaps may be gone."""
    if format_name == "fasta":
        return _some(list(read_fasta(text, for_profile=True)))
    if format_name in _READERS:
        return _some(list(_READERS[format_name](text)))
    return [msa_of(alignment) for alignment in _by_other_readers(text, format_name)]


def _by_other_readers(text: str, format_name: str, path: StrPath | None = None) -> Align.Alignments:
    """A binary format is read from its `path`."""
    if format_name == "sam":  # outside `parsing`, which would silence its warnings
        return Align.Alignments(_some(read_sam(text)))
    text = text.lstrip()
    with parsing(format_name):
        if format_name in REPORT_FORMATS:
            found = report_alignments(text, format_name)
        else:
            reader = Align.parse(path or io.StringIO(text), format_name)
            found = Align.Alignments()
            found += reader
            found.metadata = getattr(reader, "metadata", {})
    _some(found)
    return found


def _some(alignments: list) -> list:
    if not alignments:
        raise AlnsigError("it holds no alignment")
    return alignments


def format_of(text: str) -> str | None:
    text = text.lstrip()
    if report := report_format_of(text):
        return report
    head = text[:_HEAD]
    for name, start in _FIRST_LINES.items():
        if re.match(start, head):
            return name
    lines = [line.strip() for line in head.split("\n")]
    records = [line for line in lines if line and not line.startswith(("#", ";", "track "))]
    if not records:
        return "maf" if head.startswith("# LAST ") else None
    if is_phylip_header(records[0]):
        return "phylip"
    first_records = "\n".join(records[:2]) + "\n"
    for name, start in _FIRST_RECORDS.items():
        if re.match(start, first_records):
            return name
    if any(map(is_msf_header, records)):
        return "msf"
    if is_clustal_header(records[0]) or (len(records) > 1 and are_bare_rows(*records[:2])):
        return "clustal"
    return None


def _big_format(path: StrPath) -> str | None:
    if not os.path.isfile(path):  # a pipe can be read only once
        return None
    try:
        with open(path, "rb") as stream:
            head = stream.read(8192)
    except OSError:
        return None
    if not head.startswith(_BIG_MAGIC):
        return None
    return "bigmaf" if b"mafBlock" in head else "bigpsl" if b"bigPsl" in head else "bigbed"
