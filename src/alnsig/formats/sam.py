"""Hits as SAM."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from operator import ne
from typing import NamedTuple

from alnsig._errors import AlnsigError, on_the_command_line, option, warn
from alnsig._version import __version__
from alnsig.formats.hit import BASES_IN_A_CODON, Hit
from alnsig.formats.molecules import ONLY_IN_PROTEINS
from alnsig.formats.sequences import Record
from alnsig.formats.text import printable
from alnsig.scoring.alphabets import reverse_complement

# Tags that start with Z are left to each program. A float tag has 32 bits, so the log is given too.
TAGS = {
    "evalue": "ZE", "log evalue": "ZL", "pvalue": "ZP", "bit score": "ZB", "z score": "ZZ",
    "qvalue": "ZD", "site pvalue": "ZM",
}  # fmt: skip
_UNMAPPED, _MINUS, _SECONDARY = 4, 16, 256  # bits of the FLAG
_NO_MAPPING_QUALITY = 255
_NO_MATE = "*", 0, 0  # RNEXT, PNEXT and TLEN
_NOT_IN_A_QUERY_NAME = re.compile(r"[^!-?A-~]|^\*$")
_NOT_IN_A_TARGET_NAME = re.compile(r"^[*=]|[^0-9A-Za-z!#$%&*+./:;=?@^_|~-]")
_LONGEST_NAME = 245  # SAM's 254, less room for a number
_SMALLEST_FLOAT = 1.2e-38  # of 32 bits
_NOT_IN_A_READ = set(ONLY_IN_PROTEINS + "*")
_TAG_TYPES = {int: "i", float: "f", str: "Z"}
_USERS_TAG = re.compile("(?!AS|NM)[A-Ya-z][A-Za-z0-9]|Z[^BEFILNPQRSZ]")  # none that we always write
_NOT_A_BASE = re.compile("[^ACGTRYSWKMBDHV-]")


def require_dna(has_dna: bool) -> None:
    if not has_dna:
        other = option("outfmt", "gff") if on_the_command_line.get() else "alnsig.to_dataframe"
        raise AlnsigError(f"SAM is for nucleotides and translated searches; try {other}")


class Writer:
    """Gives every target and every read a name of its own that SAM allows."""

    def __init__(self, targets: Iterable[Record]) -> None:
        listed = [(key_of(target), target.name, target.whole_length) for target in targets]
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
                new = names.unique(_NOT_IN_A_TARGET_NAME.sub("_", name))
                self._targets[key] = new
                self.header.append(f"@SQ\tSN:{new}\tLN:{length}\tDS:{printable(name)}")
                renamed.append((name, new))
        self.header.append(f"@PG\tID:alnsig\tPN:alnsig\tVN:{__version__}")
        if renamed:
            warn(
                "{} target name(s) are repeated or not allowed in SAM, so {} is written as {}; the "
                "header's DS field has each original".format(len(renamed), *renamed[0])
            )

    def lines(self, query: Record, hits: Sequence[Hit]) -> Iterator[str]:
        """One read's lines. Its best hit is primary, and without a hit it is unmapped.

        An alignment that pairs no letters is no hit.
        """
        hits = [hit for hit in hits if hit.pairs]
        name = self._reads.unique(_NOT_IN_A_QUERY_NAME.sub("_", query.name)[:_LONGEST_NAME])
        original = [f"ZN:Z:{ascii(query.name)[1:-1]}"] if name != query.name else []
        if original and not self._warned:
            self._warned = True
            warn(
                f"some query names are repeated or not allowed in SAM, so {query.name} is written "
                f"as {name}; the tag ZN has each original"
            )
        if not hits:
            is_dna = not set(query.letters.upper()) & _NOT_IN_A_READ
            shown = [_bases(query.letters), query.qualities or "*"] if is_dna else ["*", "*"]
            yield "\t".join([name, str(_UNMAPPED), "*\t0\t0\t*\t*\t0\t0", *shown, *original])
        best = min(hits, key=lambda hit: (hit.notes["log evalue"], -hit.score), default=None)
        for hit in hits:
            read = _aligned_read(hit)
            flag = _MINUS if read.minus else 0
            if hit is not best:
                flag |= _SECONDARY
            cells = [
                name, flag, self._targets[key_of(hit.target)], min(hit.target_ends),
                _NO_MAPPING_QUALITY, read.cigar, *_NO_MATE, read.letters, read.qualities,
                f"AS:i:{round(hit.score)}",
            ]  # fmt: skip
            if read.edit_distance is not None:
                cells.append(f"NM:i:{read.edit_distance}")
            cells += *_tags(hit), *original
            yield "\t".join(map(str, cells))


def key_of(target: Record) -> tuple:
    """Equal for one record, even if two searches read it from different places."""
    return target.name, target.whole_length, hash(target.letters)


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


class _AlignedRead(NamedTuple):
    """Along the target's plus strand. A * is SAM's word for none."""

    minus: bool
    cigar: str
    letters: str = "*"
    qualities: str = "*"
    edit_distance: int | None = None


def _aligned_read(hit: Hit) -> _AlignedRead:
    target_frame, query_frame = hit.frames
    stride = BASES_IN_A_CODON if target_frame else 1
    minus = hit.minus != (query_frame < 0)
    operations = [(stride * length, kind) for length, kind in hit.operations]
    cigar = "".join([f"{length}{kind}" for length, kind in operations])
    if query_frame and not target_frame:  # the translated stretch, as DIAMOND writes it
        residues = hit.rows[0].replace("-", "").upper().replace("*", "X")
        return _AlignedRead(False, cigar, residues)
    if target_frame and not query_frame:  # a protein has no bases to show
        return _AlignedRead(minus, cigar)
    letters = _bases(hit.query.letters)
    qualities = hit.query.qualities or "*"
    before, after = min(hit.query_ends) - 1, len(letters) - max(hit.query_ends)
    if minus:
        letters = reverse_complement(letters)
        qualities = qualities[::-1]
        before, after = after, before
    if before > 0:
        cigar = f"{before}S{cigar}"
    if after > 0:
        cigar = f"{cigar}{after}S"
    target = _bases(hit.target.letters[min(hit.target_ends) - 1 : max(hit.target_ends)])
    distance = _edit_distance(letters[before:], target, operations)
    return _AlignedRead(minus, cigar, letters, qualities, distance)


def _edit_distance(read: str, target: str, operations: list[tuple[int, str]]) -> int:
    """Mismatched, inserted and deleted bases. Both texts start where the alignment does."""
    read = _NOT_A_BASE.sub("?", read)  # N matches nothing, not even N
    distance = 0
    i = j = 0
    for length, kind in operations:
        if kind == "M":
            distance += sum(map(ne, read[i : i + length], target[j : j + length]))
        else:
            distance += length
        if kind != "D":
            i += length
        if kind != "I":
            j += length
    return distance


def _tags(hit: Hit) -> Iterator[str]:
    """Those of our statistics, and then any that the alignment already had."""
    notes: Mapping[str, object] = hit.notes
    for name, tag in TAGS.items():
        if math.isfinite(value := hit.notes.get(name, math.nan)):
            yield f"{tag}:f:{value if abs(value) > _SMALLEST_FLOAT else 0:.6g}"
    yield f"ZI:f:{hit.percent_identity:.3f}"
    if hit.score != round(hit.score):
        yield f"ZS:f:{hit.score:.6g}"
    if hit.is_translated:
        yield "ZF:i:{1}\tZR:i:{0}\tZQ:Z:{2}-{3}".format(*hit.frames, *hit.query_ends)
    taken = {tag for name, tag in TAGS.items() if name in notes}
    for tag, given in notes.items():  # those that the user added, or that a SAM file had
        kind = _TAG_TYPES.get(type(given))
        if kind and _USERS_TAG.fullmatch(tag) and tag not in taken:
            yield f"{tag}:{kind}:{printable(str(given))}"
