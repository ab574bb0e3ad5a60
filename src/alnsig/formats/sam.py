"""Nucleotide hits as SAM."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping

from alnsig._errors import AlnsigError
from alnsig._version import __version__
from alnsig.formats.hit import ShownHit
from alnsig.formats.sequences import Record
from alnsig.scoring.alphabets import reverse_complement

# Tags that start with Z are left to each program. A float tag has 32 bits, so the log is given too.
TAGS = {"evalue": "ZE", "log evalue": "ZL", "pvalue": "ZP", "bit score": "ZB", "z score": "ZZ"}
_UNMAPPED, _MINUS, _SECONDARY = 4, 16, 256
_QUERY_NAME = re.compile(r"[!-?A-~]{1,254}")
_TARGET_NAME = re.compile(r"(?![*=])[0-9A-Za-z!#$%&*+./:;=?@^_|~-]+")
_SMALLEST_FLOAT = 1.2e-38


def tags_of(notes: Mapping[str, float], score: float) -> dict[str, float]:
    known = {
        tag: float(notes[name])
        for name, tag in TAGS.items()
        if math.isfinite(notes.get(name, math.nan))
    }
    tags = {tag: value * (abs(value) > _SMALLEST_FLOAT) for tag, value in known.items()}
    return tags if score == round(score) else tags | {"ZS": float(score)}


def _name(record: Record, pattern: re.Pattern) -> str:
    if not pattern.fullmatch(record.name):
        raise AlnsigError(f"{record.place}: SAM does not allow this name; rename the record")
    return record.name


def require_names(query: str, target: str) -> None:
    for name, pattern in ((query, _QUERY_NAME), (target, _TARGET_NAME)):
        _name(Record(name, "", "", repr(name)), pattern)


def header(targets: Iterable[Record]) -> list[str]:
    lines: dict[str, str] = {}
    for target in targets:
        if target.name in lines:
            raise AlnsigError(f"{target.place}: SAM needs each target to have its own name")
        lines[target.name] = f"@SQ\tSN:{_name(target, _TARGET_NAME)}\tLN:{len(target.letters)}"
    program = f"@PG\tID:alnsig\tPN:alnsig\tVN:{__version__}"
    return ["@HD\tVN:1.6\tSO:unsorted\tGO:query", *lines.values(), program]


def lines(query: Record, hits: list[ShownHit]) -> Iterator[str]:
    """The best hit is primary. There is no mapping quality, which SAM writes as 255."""
    name, letters = _name(query, _QUERY_NAME), query.letters.upper().replace("U", "T")
    if not hits:
        yield f"{name}\t{_UNMAPPED}\t*\t0\t0\t*\t*\t0\t0\t{letters}\t*"
    for rank, hit in enumerate(hits):
        steps = [(hit.query_start - 1, "S"), *hit.operations, (len(letters) - hit.query_end, "S")]
        cigar = "".join(f"{n}{kind}" for n, kind in steps[:: -1 if hit.minus else 1] if n)
        cells = [
            name, _MINUS * hit.minus + _SECONDARY * (rank > 0), hit.target.name,
            min(hit.target_start, hit.target_end), 255, cigar, "*", 0, 0,
            reverse_complement(letters) if hit.minus else letters, "*",
            f"AS:i:{round(hit.score)}", f"NM:i:{hit.length - hit.identities}",
        ]  # fmt: skip
        cells += (f"{tag}:f:{value:.6g}" for tag, value in tags_of(hit.notes, hit.score).items())
        yield "\t".join(map(str, cells))
