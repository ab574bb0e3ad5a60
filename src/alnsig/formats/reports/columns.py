"""The names that programs and people give to the columns of a table of hits."""

import re

from alnsig.formats.hit import BASES_IN_A_CODON
from alnsig.scoring.tables import parse_count, parse_number

# Of BLAST's standard columns, which run: two names, the identity, these, the E-value and the bits.
STANDARD_WIDTH = 12
IDENTITY = 2
COUNTS = slice(3, 10)  # the length, the mismatches, the gap openings and four positions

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
    """Without case, blanks or punctuation, in which spellings of one name differ."""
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
    """Whether these cells name a score, or two other columns that rescoring needs."""
    roles = roles_of(names).keys() - {"identity", "length", "btop", "aln_code"}
    return len(roles) >= 2 or "score" in roles


def is_from_mmseqs(names: list[str]) -> bool:
    plain = set(names)
    return bool(plain & {"fident", "qaln"}) or (
        {"query", "target"} <= plain and ("raw" in plain or {"bits", "evalue"} <= plain)
    )


def could_be_standard(cells: list[str], translated: tuple[bool, bool]) -> bool:
    """Whether a row's numbers fit together as BLAST's 12 standard columns."""
    counts = [parse_count(cell) for cell in cells[COUNTS]]
    if len(cells) < STANDARD_WIDTH or None in counts:
        return False
    if (parse_number(cells[IDENTITY]) or 0) > 100:  # percent
        return False
    length, mismatches, gap_opens, *ends = (count or 0 for count in counts)
    spans = []
    for (start, end), is_dna in zip((ends[:2], ends[2:]), translated, strict=True):
        letters = abs(end - start) + 1
        if is_dna and letters % BASES_IN_A_CODON:
            return False
        spans.append(letters // BASES_IN_A_CODON if is_dna else letters)
    return max(spans) <= length + 1 <= sum(spans) + 1 and max(mismatches, gap_opens) <= length


def is_from_vsearch(cells: list[str]) -> bool:
    """It has no E-value or bit score, and its positions are just those of the whole sequences."""
    return [cell.strip() for cell in cells[COUNTS.stop :]] == ["-1", "0"]


def is_from_a_search_tool(names: list[str]) -> bool:
    """People's own tables seldom have a bit score, or BLAST's and MMseqs2's column names."""
    plain = set(map(_plain, names))
    return "bits" in roles_of(names) or "raw" in plain or {"qseqid", "evalue"} <= plain
