"""The names that programs and people give to the columns of a table of hits."""

import re

from alnsig.scoring.tables import parse_count, parse_number

_NAMES = {
    "query": "qseqid, qacc, qaccver, query id, query acc, query acc ver, query, query name, qname",
    "target": "sseqid, sacc, saccver, subject id, subject acc, subject acc ver, subject, target, "
    "target id, target name, hit, hit id",
    "score": "score, raw score, raw, sw score, alignment score",
    "bits": "bitscore, bits",
    "identity": "pident, fident, identity, percentage of identical matches",
    "length": "length, alnlen, alignment length",
    "btop": "btop, blast traceback operations (btop), blast traceback operations",
    "aln_code": "aln code",
    "evalue": "evalue, expected value, expect",
    "query_length": "qlen, query length, query len, query sequence length, m, length1, len1",
    "target_length": "slen, tlen, subject length, subject len, subject sequence length, "
    "target length, target len, hit length, n, length2, len2",
    "query_start": "qstart, query start, start of alignment in query",
    "query_end": "qend, query end, end of alignment in query",
    "target_start": "sstart, tstart, subject start, target start, start of alignment in subject",
    "target_end": "send, tend, subject end, target end, end of alignment in subject",
    "query_letters": "qseq, query seq, aligned part of query sequence",
    "target_letters": "sseq, tseq, subject seq, aligned part of subject sequence",
    "gapped_query": "qaln, qseq gapped, query sequence with gaps",
    "gapped_target": "taln, sseq gapped, subject sequence with gaps",
}


def _plain(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


_ROLES = {_plain(name): role for role, names in _NAMES.items() for name in names.split(", ")}


def roles_of(names: list[str]) -> dict[str, int]:
    """The position of each column that rescoring understands."""
    roles: dict[str, int] = {}
    for position, name in enumerate(names):
        if role := _ROLES.get(_plain(name)):
            roles.setdefault(role, position)
    return roles


def is_header(names: list[str]) -> bool:
    roles = roles_of(names).keys() - {"identity", "length", "btop", "aln_code"}
    return len(roles) >= 2 or "score" in roles


def is_from_mmseqs(names: list[str]) -> bool:
    plain = set(names)
    return bool(plain & {"fident", "qaln"}) or (
        {"query", "target"} <= plain and ("raw" in plain or {"bits", "evalue"} <= plain)
    )


def could_be_standard(cells: list[str], translated: tuple[bool, bool]) -> bool:
    """Whether a row's numbers fit together as BLAST's 12 standard columns."""
    counts = [parse_count(cell) for cell in cells[3:10]]
    if len(cells) < 12 or None in counts or (parse_number(cells[2]) or 0) > 100:
        return False
    length, mismatches, gap_opens, *ends = (count or 0 for count in counts)
    spans = [(abs(ends[at + 1] - ends[at]) + 1) / (1 + 2 * translated[at // 2]) for at in (0, 2)]
    if any(span % 1 for span in spans):
        return False
    return max(spans) <= length + 1 <= sum(spans) + 1 and max(mismatches, gap_opens) <= length


def is_from_vsearch(cells: list[str]) -> bool:
    """It has no E-value or bit score, and its positions are just those of the whole sequences."""
    return [cell.strip() for cell in cells[10:]] == ["-1", "0"]


def is_from_a_search_tool(names: list[str]) -> bool:
    """People's own tables seldom have a bit score, or BLAST's and MMseqs2's column names."""
    plain = set(map(_plain, names))
    return "bits" in roles_of(names) or "raw" in plain or {"qseqid", "evalue"} <= plain
