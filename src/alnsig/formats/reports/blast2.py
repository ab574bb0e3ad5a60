"""BLAST's XML2 and JSON (-outfmt 16 and 15), which are one structure in two spellings."""

import json
import re
from typing import Any
from xml.etree import ElementTree

from alnsig._errors import AlnsigError
from alnsig.formats.reports.model import Report, Row, parsing, require_letter_pairs
from alnsig.formats.reports.searchio import set_blast_scoring

_LISTS = ("bl2seq", "iterations", "hits", "description", "hsps")
# Names that BLAST makes up. The title then starts with the sequence's own.
_MADE_UP = re.compile(r"(lcl\|)?(Query|Subject)_\d+|gnl\|BL_ORD_ID\|\d+")


def read_json(text: str) -> Report:
    with parsing("BLAST's JSON"):
        content = json.loads(text)
        if "BlastOutput2" not in content:
            raise AlnsigError(
                "this is not the JSON of BLAST's -outfmt 15, the one that can be read"
            )
        outputs = content["BlastOutput2"]
        outputs = outputs if isinstance(outputs, list) else [outputs]
        return _report([output["report"] for output in outputs])


def read_xml(text: str) -> Report:
    with parsing("BLAST's XML2"):
        reports = [_fields(node) for node in ElementTree.fromstring(text).iterfind(".//{*}Report")]
        if not reports:
            raise AlnsigError("it holds no search; use -outfmt 16, which writes one file")
        return _report(reports)


def _fields(node: ElementTree.Element) -> dict[str, Any]:
    """An element as the JSON has it, which leaves out the wrappers that name a type."""
    fields: dict[str, Any] = {}
    for child in node:
        name = child.tag.rpartition("}")[2].replace("-", "_")
        if name in _LISTS:
            fields[name] = [_fields(wrapper) for wrapper in child]
        else:
            fields[name] = _fields(child[0]) if len(child) else child.text
    return fields


def _name(identifier: str, title: str | None) -> str:
    """The name that the user gave the sequence."""
    return title.split()[0] if title and _MADE_UP.fullmatch(identifier) else identifier


def _report(parts: list[dict[str, Any]]) -> Report:
    report = Report([], maybe_adjusted=True)
    for part in parts:
        report.made_by = part["program"]
        require_letter_pairs(report.made_by)
        settings = part["params"]
        names = ("sc_match", "sc_mismatch", "gap_open", "gap_extend")
        numbers = (float(settings[name]) if name in settings else None for name in names)
        set_blast_scoring(report, part["program"], settings.get("matrix"), *numbers)
        report.genetic_codes = settings.get("query_gencode"), settings.get("db_gencode")
        for search in _searches(part["results"]):
            report.db_size = int(search.get("stat", {}).get("db_num", 0)) or None
            report.db_letters = int(search.get("stat", {}).get("db_len", 0)) or None
            for hit in search.get("hits", ()):
                report.rows += (_row(search, hit, hsp) for hsp in hit["hsps"])
    return report


def _searches(results: dict[str, Any]) -> list[dict[str, Any]]:
    if "iterations" in results:  # PSI-BLAST's rounds
        return [iteration["search"] for iteration in results["iterations"]]
    return results.get("bl2seq") or [results["search"]]


def _row(search: dict[str, Any], hit: dict[str, Any], hsp: dict[str, Any]) -> Row:
    query = _name(search["query_id"], search.get("query_title"))
    target = _name(hit["description"][0]["id"], hit["description"][0].get("title"))
    row = Row(query, target, f"{query} against {target}", float(hsp["score"]), float(hsp["evalue"]))
    row.query_length, row.target_length = int(search["query_len"]), int(hit["len"])
    row.set_ends(*(int(hsp[name]) for name in ("query_from", "query_to", "hit_from", "hit_to")))
    row.backward = (
        row.backward[0] or int(hsp.get("query_frame", 0)) < 0,
        row.backward[1] or int(hsp.get("hit_frame", 0)) < 0,
    )
    row.aligned = hsp["qseq"].strip(), hsp["hseq"].strip()
    return row
