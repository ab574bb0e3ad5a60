"""Hits as GFF3 features of their targets."""

import re
from collections.abc import Iterator
from urllib.parse import quote

from alnsig.formats.hit import Hit
from alnsig.formats.text import format_log

HEADER = "##gff-version 3"
# GFF3 says what must be escaped, and that nothing else may be.
_IN_A_SEQID = re.compile(r"[^a-zA-Z0-9.:^*$@!+_?|-]")
_IN_AN_ATTRIBUTE = re.compile(r"[\x00-\x1f\x7f%;=&,]")


def _escaped(text: str, pattern: re.Pattern) -> str:
    return pattern.sub(lambda c: quote(c[0], safe="", errors="replace").replace("~", "%7E"), text)


def lines(query_number: int, hits: list[Hit]) -> Iterator[str]:
    """The score column has the E-value. GFF3 calls the query the Target."""
    for rank, hit in enumerate(hits, 1):
        kind = "nucleotide_match" if hit.has_strands and not hit.is_translated else "protein_match"
        name, in_query = _escaped(hit.query.name, _IN_AN_ATTRIBUTE), sorted(hit.query_ends)
        strand = " -" if hit.frames[1] < 0 else " +" if hit.frames[1] else ""
        notes = {
            "ID": f"hit{query_number}.{rank}",
            "Name": name,
            "Target": f"{name.replace(' ', '%20')} {in_query[0]} {in_query[1]}{strand}",
        }
        if hit.gap_opens:  # it counts residues if either sequence is a protein, and else bases
            stride = 3 if all(hit.frames) else 1
            notes["Gap"] = " ".join(f"{step}{stride * length}" for length, step in hit.operations)
        notes |= {"raw_score": f"{hit.score:.12g}", "identity": f"{hit.percent_identity:.1f}"}
        if "bit score" in hit.notes:
            notes["bit_score"] = f"{hit.notes['bit score']:.1f}"
        cells = [
            _escaped(hit.target.name, _IN_A_SEQID), "alnsig",
            "translated_nucleotide_match" if hit.frames[1] else kind,
            *sorted(hit.target_ends), format_log(hit.notes["log evalue"]),
            "+-"[hit.minus] if hit.has_strands else ".", ".",
            ";".join(f"{key}={value}" for key, value in notes.items()),
        ]  # fmt: skip
        yield "\t".join(map(str, cells))
