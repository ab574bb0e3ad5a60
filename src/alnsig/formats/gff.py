"""Hits as GFF3 features of their targets."""

import re
from collections.abc import Iterator, Sequence
from urllib.parse import quote

from alnsig.formats.hit import BASES_IN_A_CODON, Hit
from alnsig.formats.text import format_log

HEADER = "##gff-version 3"
# GFF3 says what must be escaped, and that nothing else may be.
_IN_A_SEQID = re.compile(r"[^a-zA-Z0-9.:^*$@!+_?|-]")
_IN_AN_ATTRIBUTE = re.compile(r"[\x00-\x1f\x7f%;=&,]")


def _escaped(text: str, pattern: re.Pattern) -> str:
    return pattern.sub(lambda c: quote(c[0], safe="", errors="replace").replace("~", "%7E"), text)


def lines(query_number: int, hits: Sequence[Hit]) -> Iterator[str]:
    """The score column has the E-value. GFF3 calls the query the Target."""
    for rank, hit in enumerate(hits, 1):
        attributes = _attributes(hit, f"hit{query_number}.{rank}")
        start, end = sorted(hit.target_ends)
        cells = [
            _escaped(hit.target.name, _IN_A_SEQID),
            "alnsig",
            _feature_type(hit),
            str(start),
            str(end),
            format_log(hit.notes["log evalue"]),
            _strand(hit),
            ".",  # the phase, which only a CDS has
            ";".join(f"{key}={value}" for key, value in attributes.items()),
        ]
        yield "\t".join(cells)


def _feature_type(hit: Hit) -> str:
    """Its term in the Sequence Ontology."""
    if hit.frames[1]:
        return "translated_nucleotide_match"
    return "nucleotide_match" if hit.has_strands and not hit.is_translated else "protein_match"


def _strand(hit: Hit) -> str:
    if not hit.has_strands:
        return "."
    return "-" if hit.minus else "+"


def _attributes(hit: Hit, identifier: str) -> dict[str, str]:
    name = _escaped(hit.query.name, _IN_AN_ATTRIBUTE)
    start, end = sorted(hit.query_ends)
    in_query = f"{name.replace(' ', '%20')} {start} {end}"
    if query_frame := hit.frames[1]:
        in_query += " -" if query_frame < 0 else " +"
    attributes = {"ID": identifier, "Name": name, "Target": in_query}
    if hit.gap_opens:  # it counts residues if either sequence is a protein, and else bases
        stride = BASES_IN_A_CODON if all(hit.frames) else 1
        attributes["Gap"] = " ".join(f"{step}{stride * length}" for length, step in hit.operations)
    attributes["raw_score"] = f"{hit.score:.12g}"
    attributes["identity"] = f"{hit.percent_identity:.1f}"
    if "bit score" in hit.notes:
        attributes["bit_score"] = f"{hit.notes['bit score']:.1f}"
    if "log qvalue" in hit.notes:
        attributes["qvalue"] = format_log(hit.notes["log qvalue"])
    if "site pvalue" in hit.notes:
        attributes["site_pvalue"] = f"{hit.notes['site pvalue']:.3g}"
    return attributes
