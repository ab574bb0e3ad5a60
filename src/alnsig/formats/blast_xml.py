"""Writing hits as BLAST's XML, -outfmt 5, in the order of elements that NCBI's DTD sets."""

import html
import math
import re
from collections.abc import Iterable, Iterator, Sequence

from alnsig._errors import AlnsigError, option, warn
from alnsig._version import __version__
from alnsig.formats.fields import text_of_field
from alnsig.formats.hit import Hit, Result
from alnsig.formats.search_summary import SearchSummary
from alnsig.formats.sequences import Record
from alnsig.formats.text import printable
from alnsig.scoring.alphabets import BASES
from alnsig.scoring.value import Scoring

Elements = dict[str, object]  # the text of each, by its name less the parent's prefix

_DOCTYPE = (
    '<!DOCTYPE BlastOutput PUBLIC "-//NCBI//NCBI BlastOutput/EN" '
    '"http://www.ncbi.nlm.nih.gov/dtd/NCBI_BlastOutput.dtd">'
)
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
_PROHIBITIVE_GAP_COST = 32767  # the format has whole numbers only, so this stands for no gaps
_NOT_STATED = -1  # no one lambda and K give our E-values, which allow for each pair's letters
# To BLAST, BLOSUM80 is the matrix in half bits.
_MATRIX_NAMES = {"BLOSUM80-half-bits": "BLOSUM80", "BLOSUM80": "BLOSUM80-third-bits"}


def lines(results: Iterable[Result], search: SearchSummary) -> Iterator[str]:
    """A whole document, with an Iteration for each query, whether or not it has hits."""
    if search.system.ends:
        raise AlnsigError(
            f"BLAST's XML holds local alignments, and these are {search.system.mode}; "
            f"use another {option('outfmt')}"
        )
    for number, (query, hits) in enumerate(results, 1):
        if number == 1:
            yield from _header(search, query)
        yield from _iteration(number, query, hits, search)
    yield "</BlastOutput_iterations>"
    yield "</BlastOutput>"


def _elements(parent: str, elements: Elements, depth: int = 1) -> Iterator[str]:
    """Escaped, and in ASCII, so that they read the same in any encoding."""
    for name, value in elements.items():
        text = _NOT_IN_XML.sub("\ufffd", printable(str(value)))
        text = html.escape(text, quote=False).encode("ascii", "xmlcharrefreplace").decode()
        yield f"{'  ' * depth}<{parent}_{name}>{text}</{parent}_{name}>"


def _query(number: int, query: Record) -> Elements:
    return {
        "query-ID": f"Query_{number}",
        "query-def": query.description or query.name,
        "query-len": query.whole_length,
    }


def _header(search: SearchSummary, first_query: Record) -> Iterator[str]:
    parameters = _parameters(search)
    about: Elements = {
        "program": search.program,
        "version": f"alnsig {__version__}",
        "reference": f"Scoring: {search.scoring}",
        "db": search.database,
    }
    yield '<?xml version="1.0"?>'
    yield _DOCTYPE
    yield "<BlastOutput>"
    yield from _elements("BlastOutput", about | _query(1, first_query))
    yield "  <BlastOutput_param>"
    yield "    <Parameters>"
    yield from _elements("Parameters", parameters, depth=3)
    yield "    </Parameters>"
    yield "  </BlastOutput_param>"
    yield "<BlastOutput_iterations>"


def _parameters(search: SearchSummary) -> Elements:
    """The threshold and the scoring. What the format cannot hold is left out, with a warning."""
    system = search.system
    of_bases = search.program == "blastn"
    scores = _match_and_mismatch(system) if of_bases and not search.by_profile else None
    gap_costs = _gap_costs(system, scores)

    parameters: Elements = {}
    if scores is None:
        parameters["matrix"] = _MATRIX_NAMES.get(system.name, system.name)
    parameters["expect"] = f"{search.evalue:g}"
    if scores:
        parameters["sc-match"], parameters["sc-mismatch"] = scores
    if gap_costs:
        parameters["gap-open"], parameters["gap-extend"] = gap_costs
    if search.by_profile or gap_costs is None or (of_bases and scores is None):
        warn(
            f"BLAST's XML cannot state this scoring ({search.scoring}). A program that reads "
            "the scoring from the file, as rescore does, must be told it"
        )
    return parameters


def _match_and_mismatch(system: Scoring) -> tuple[int, int] | None:
    """None unless two whole numbers score all pairs of the four bases."""
    codes = [code for code, letter in enumerate(system.alphabet) if letter in BASES]
    matches = {system.scores[a][a] * system.unit for a in codes}
    mismatches = {system.scores[a][b] * system.unit for a in codes for b in codes if a != b}
    if len(matches) != 1 or len(mismatches) != 1:
        return None
    match, mismatch = matches.pop(), mismatches.pop()
    if match % 1 or mismatch % 1:
        return None
    return int(match), int(mismatch)


def _gap_costs(system: Scoring, scores: tuple[int, int] | None) -> tuple[int, int] | None:
    """To open and to extend, as BLAST writes them. None if it has no way to."""
    if system.gaps.forbidden:
        return _PROHIBITIVE_GAP_COST, _PROHIBITIVE_GAP_COST
    if not system.gaps.symmetric:
        return None
    first, extend = system.costs[:2]
    if scores and first == extend:
        match, mismatch = scores
        if extend == match / 2 - mismatch:
            return 0, 0  # megablast's way to state this linear cost
        if extend == 0:
            return None  # free gaps would be read as that cost
    if not (float(first).is_integer() and float(extend).is_integer()):
        return None
    return int(first - extend), int(extend)


def _iteration(
    number: int, query: Record, hits: Sequence[Hit], search: SearchSummary
) -> Iterator[str]:
    by_target: dict[str, list[Hit]] = {}
    for hit in hits:
        if hit.length:  # a pair with nothing in common has an empty best alignment
            by_target.setdefault(hit.target.place, []).append(hit)
    statistics: Elements = {
        "db-num": round(search.db_size),
        "db-len": round(search.db_letters),
        "hsp-len": 0,
        "eff-space": 0,
        "kappa": _NOT_STATED,
        "lambda": _NOT_STATED,
        "entropy": _NOT_STATED,
    }
    yield "<Iteration>"
    yield from _elements("Iteration", {"iter-num": number} | _query(number, query))
    yield "<Iteration_hits>"
    names: set[str] = set()
    for rank, hsps in enumerate(by_target.values(), 1):
        name = hsps[0].target.name
        yield from _target(rank, hsps, is_name_taken=name in names)
        names.add(name)
    yield "</Iteration_hits>"
    yield "  <Iteration_stat>"
    yield "    <Statistics>"
    yield from _elements("Statistics", statistics, depth=3)
    yield "    </Statistics>"
    yield "  </Iteration_stat>"
    if not by_target:
        yield from _elements("Iteration", {"message": "No hits found"})
    yield "</Iteration>"


def _target(rank: int, hsps: list[Hit], is_name_taken: bool) -> Iterator[str]:
    """What BLAST calls a Hit: one record, with all its alignments."""
    target = hsps[0].target
    identifier = target.name
    definition = target.description.removeprefix(target.name).strip()
    if is_name_taken:  # parsers need distinct ids, and know this form for a made-up one
        identifier = f"gnl|BL_ORD_ID|{rank}"
        definition = target.description or target.name
    about: Elements = {
        "num": rank,
        "id": identifier,
        "def": definition,
        "accession": target.name,
        "len": target.whole_length,
    }
    yield "<Hit>"
    yield from _elements("Hit", about)
    yield "  <Hit_hsps>"
    for number, hit in enumerate(hsps, 1):
        yield "    <Hsp>"
        yield from _elements("Hsp", _hsp(number, hit), depth=3)
        yield "    </Hsp>"
    yield "  </Hit_hsps>"
    yield "</Hit>"


def _hsp(number: int, hit: Hit) -> Elements:
    query_row, target_row = hit.blast_rows
    if hit.has_strands and not hit.is_translated:
        query_ends, target_ends = hit.query_ends, hit.target_ends
        query_frame = 1
        target_frame = -1 if hit.minus else 1
        midline = hit.midline.replace("+", " ")
    else:
        # Unlike BLAST's tables, its XML counts upward in every frame.
        query_ends = min(hit.query_ends), max(hit.query_ends)
        target_ends = min(hit.target_ends), max(hit.target_ends)
        target_frame, query_frame = hit.frames
        columns = zip(query_row, hit.midline, strict=True)
        midline = "".join(letter if mark == "|" else mark for letter, mark in columns)
    return {
        "num": number,
        "bit-score": text_of_field("bitscore", hit),
        "score": math.floor(hit.score),  # as megablast's halves are; parsers need a whole number
        "evalue": text_of_field("evalue", hit),
        "query-from": query_ends[0],
        "query-to": query_ends[1],
        "hit-from": target_ends[0],
        "hit-to": target_ends[1],
        "query-frame": query_frame,
        "hit-frame": target_frame,
        "identity": hit.identities,
        "positive": hit.positives,
        "gaps": hit.length - hit.pairs,
        "align-len": hit.length,
        "qseq": query_row,
        "hseq": target_row,
        "midline": midline,
    }
