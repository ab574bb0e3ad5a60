"""Hits as SAM."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from operator import ne

from alnsig._errors import AlnsigError, warn
from alnsig._version import __version__
from alnsig.formats.hit import Hit
from alnsig.formats.sequences import Record
from alnsig.formats.text import printable
from alnsig.scoring.alphabets import reverse_complement

# Tags that start with Z are left to each program. A float tag has 32 bits, so the log is given too.
TAGS = {"evalue": "ZE", "log evalue": "ZL", "pvalue": "ZP", "bit score": "ZB", "z score": "ZZ"}
_UNMAPPED, _MINUS, _SECONDARY = 4, 16, 256
_NOT_IN_A_QUERY_NAME = re.compile(r"[^!-?A-~]|^\*$")
_NOT_IN_A_TARGET_NAME = re.compile(r"^[*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")
_LONGEST_NAME = 245  # SAM's 254, less room for a number
_SMALLEST_FLOAT = 1.2e-38
_NOT_A_BASE = re.compile("[^ACGTRYSWKMBDHV-]")


def require_dna(has_dna: bool) -> None:
    if not has_dna:
        raise AlnsigError("SAM is for nucleotides and translated searches; try --outfmt gff")


class Writer:
    """Gives every target and every read a name of its own that SAM allows."""

    def __init__(self, targets: Iterable[Record]) -> None:
        listed = [(key_of(target), target.name, len(target.letters)) for target in targets]
        legal = {name for _, name, _ in listed if not _NOT_IN_A_TARGET_NAME.search(name)}
        self._targets: dict[tuple, str] = {}
        self._reads = _Names()
        self._warned = False
        self.header = ["@HD\tVN:1.6\tSO:unsorted\tGO:query"]
        names = _Names(taken=legal)  # the first target of each legal name keeps it
        renamed = []
        for key, name, length in listed:
            if key in self._targets:
                continue
            if name in legal:
                legal.remove(name)
                self._targets[key] = name
                self.header.append(f"@SQ\tSN:{name}\tLN:{length}")
            else:
                new = self._targets[key] = names.unique(_NOT_IN_A_TARGET_NAME.sub("_", name))
                self.header.append(f"@SQ\tSN:{new}\tLN:{length}\tDS:{printable(name)}")
                renamed.append((name, new))
        self.header.append(f"@PG\tID:alnsig\tPN:alnsig\tVN:{__version__}")
        if renamed:
            warn(
                "{} target name(s) are repeated or not allowed in SAM, so {} is written as {}; the "
                "header's DS field has each original".format(len(renamed), *renamed[0])
            )

    def lines(self, query: Record, hits: list[Hit]) -> Iterator[str]:
        """The best hit is primary. There is no mapping quality, which SAM writes as 255."""
        name = self._reads.unique(_NOT_IN_A_QUERY_NAME.sub("_", query.name)[:_LONGEST_NAME])
        original = [f"ZN:Z:{ascii(query.name)[1:-1]}"] * (name != query.name)
        if original and not self._warned:
            self._warned = True
            warn(
                f"some query names are repeated or not allowed in SAM, so {query.name} is written "
                f"as {name}; the tag ZN has each original"
            )
        if not hits:
            is_dna = not set(query.letters.upper()) & set("EFILPQ*")
            read = [_bases(query.letters), query.qualities or "*"] if is_dna else ["*", "*"]
            yield "\t".join([name, str(_UNMAPPED), "*\t0\t0\t*\t*\t0\t0", *read, *original])
        best = min(hits, key=lambda hit: (hit.notes["log evalue"], -hit.score), default=None)
        for hit in hits:
            minus, cigar, letters, qualities, distance = _alignment(hit)
            cells = [
                name, _MINUS * minus + _SECONDARY * (hit is not best),
                self._targets[key_of(hit.target)], min(hit.target_ends), 255, cigar, "*", 0, 0,
                letters, qualities, f"AS:i:{round(hit.score)}",
                *[f"NM:i:{distance}"] * (distance is not None),
                *_tags(hit), *original,
            ]  # fmt: skip
            yield "\t".join(map(str, cells))


def key_of(target: Record) -> tuple:
    """Equal for one record, even if two searches read it from different places."""
    return target.name, len(target.letters), hash(target.letters)


class _Names:
    """Hands out each name once, and then with _2, _3 and so on."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._taken = set(taken)
        self._last_number: dict[str, int] = {}

    def unique(self, name: str) -> str:
        new = name
        while new in self._taken:
            self._last_number[name] = self._last_number.get(name, 1) + 1
            new = f"{name}_{self._last_number[name]}"
        self._taken.add(new)
        return new


def _bases(letters: str) -> str:
    return letters.upper().replace("U", "T")


def _alignment(hit: Hit) -> tuple[bool, str, str, str, int | None]:
    """The strand, CIGAR, SEQ, QUAL and NM."""
    in_target, in_query = hit.frames
    stride, minus = 3 if in_target else 1, hit.minus != (in_query < 0)
    cigar = "".join(f"{stride * length}{kind}" for length, kind in hit.operations)
    if in_query and not in_target:  # on a protein: the translated stretch, as DIAMOND writes it
        return False, cigar, hit.rows[0].replace("-", "").upper().replace("*", "X"), "*", None
    if in_target and not in_query:  # a protein has no bases to show
        return minus, cigar, "*", "*", None
    letters, qualities = _bases(hit.query.letters), hit.query.qualities or "*"
    before, after = min(hit.query_ends) - 1, len(letters) - max(hit.query_ends)
    if minus:
        letters, qualities, before, after = (
            reverse_complement(letters),
            qualities[::-1],
            after,
            before,
        )
    target = _bases(hit.target.letters[min(hit.target_ends) - 1 : max(hit.target_ends)])
    read, distance, i, j = (
        _NOT_A_BASE.sub("?", letters),
        0,
        before,
        0,
    )  # N matches nothing, not even N
    for length, kind in hit.operations:
        size = stride * length
        distance += sum(map(ne, read[i : i + size], target[j : j + size])) if kind == "M" else size
        i, j = i + size * (kind != "D"), j + size * (kind != "I")
    return (
        minus,
        f"{before}S" * (before > 0) + cigar + f"{after}S" * (after > 0),
        letters,
        qualities,
        distance,
    )


def _tags(hit: Hit) -> Iterator[str]:
    notes: Mapping[str, object] = hit.notes
    for name, tag in TAGS.items():
        if math.isfinite(value := hit.notes.get(name, math.nan)):
            yield f"{tag}:f:{value * (abs(value) > _SMALLEST_FLOAT) + 0:.6g}"
    yield f"ZI:f:{hit.percent_identity:.3f}"
    if hit.score != round(hit.score):
        yield f"ZS:f:{hit.score:.6g}"
    if hit.is_translated:
        yield "ZF:i:{1}\tZR:i:{0}\tZQ:Z:{2}-{3}".format(*hit.frames, *hit.query_ends)
    for tag, given in notes.items():  # those that the user added, or that a SAM file had
        kind = {int: "i", float: "f", str: "Z"}.get(type(given))
        if (
            kind
            and re.fullmatch("[A-Ya-z][A-Za-z0-9]|Z[^BEFILNPQRSZ]", tag)
            and tag not in ("AS", "NM")
        ):
            yield f"{tag}:{kind}:{printable(str(given))}"
