"""Hits as GFF3 features of their targets."""

from collections.abc import Iterator
from urllib.parse import quote

from alnsig.formats.hit import ShownHit
from alnsig.formats.text import format_log

HEADER = "##gff-version 3"


def _escaped(name: str) -> str:
    return quote(name, safe=":^*$@!+?|", errors="replace").replace("~", "%7E")


def lines(query_number: int, hits: list[ShownHit], of_nucleotides: bool) -> Iterator[str]:
    """The score column has the E-value. GFF3 calls the query the Target."""
    for rank, hit in enumerate(hits, 1):
        kind = "nucleotide_match" if of_nucleotides else "protein_match"
        name, in_query = _escaped(hit.query.name), sorted((hit.query_start, hit.query_end))
        strand = " -" if hit.frames[1] < 0 else " +" if hit.frames[1] else ""
        notes = {
            "ID": f"hit{query_number}.{rank}",
            "Name": name,
            "Target": f"{name} {in_query[0]} {in_query[1]}{strand}",
            "raw_score": f"{hit.score:.12g}",
            "identity": f"{100 * hit.identities / hit.length:.1f}",
        }
        if "bit score" in hit.notes:
            notes["bit_score"] = f"{hit.notes['bit score']:.1f}"
        cells = [
            _escaped(hit.target.name), "alnsig",
            "translated_nucleotide_match" if hit.frames[1] else kind,
            *sorted((hit.target_start, hit.target_end)), format_log(hit.notes["log evalue"]),
            "+-"[hit.minus] if hit.has_strands else ".", ".",
            ";".join(f"{key}={value}" for key, value in notes.items()),
        ]  # fmt: skip
        yield "\t".join(map(str, cells))
