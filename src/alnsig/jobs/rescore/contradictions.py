"""Whether a report's own figures are possible for the pair, as alnsig has aligned it."""

from itertools import pairwise

from alnsig.formats.reports.model import Report, Row
from alnsig.jobs.rescore.realigning import Realigned

# Shares of a stated figure that we must reach. Composition adjustments and other scorings move
# scores and weak alignments, but hardly the identical letters of a close pair.
_ADJUSTED_SCORE = 0.7
_BITS = 0.5
_IDENTITIES = 0.5
_CLOSE_IDENTITIES = 0.93
_CLOSE = 0.8  # the identity from which a pair is close
# What we may fall short by besides, so that short alignments raise no false alarm.
_RAW_SHORTFALL = 0.1  # as a share of a raw score
_SPARE_SCORE = 1
_SPARE_BITS = 10
_SPARE_IDENTITIES = 5
_CODON = 3


def contradiction(
    report: Report, row: Row, found: Realigned, bits: float | None, both_translated: bool
) -> str | None:
    """How the row contradicts our alignment, or None. `bits` is our bit score, if there is one."""
    return (
        _of_score(report, row, found)
        or _of_bits(row, bits)
        or _of_identities(report, row, found, both_translated)
    )


def _of_score(report: Report, row: Row, found: Realigned) -> str | None:
    stated = row.score
    if stated is None:
        return None
    if report.maybe_adjusted:
        least = _ADJUSTED_SCORE * stated
    else:  # a global score may be negative
        least = stated - _RAW_SHORTFALL * abs(stated) - _SPARE_SCORE
    if found.score < least:
        return f"scores {stated:g} in the report, and far less, {found.score:g}, when aligned again"
    if report.program == "needleall" and abs(found.score - stated) > _SPARE_SCORE:
        return f"scores {stated:g} in the report, and {found.score:g} when aligned again"
    return None


def _of_bits(row: Row, bits: float | None) -> str | None:
    if row.bits and bits is not None and bits < _BITS * row.bits - _SPARE_BITS:
        return f"has {row.bits:g} bits in the report, and far less, {bits:.0f}, when aligned again"
    return None


def _of_identities(report: Report, row: Row, found: Realigned, both_translated: bool) -> str | None:
    identity, length = row.identity, row.length
    if row.aligned:
        length = len(row.aligned[0])
        columns = zip(*map(str.upper, row.aligned), strict=True)
        identity = sum(a == b for a, b in columns) / max(length, 1)
    elif length and both_translated and report.program == "mmseqs":  # it counts bases
        length //= _CODON
    if not identity or not length:
        return None
    share = _CLOSE_IDENTITIES if identity >= _CLOSE else _IDENTITIES
    ours = _identical_pairs(found)
    if ours >= share * identity * length - _SPARE_IDENTITIES:
        return None
    return f"has {identity * length:.0f} identities in the report, and {ours} when aligned again"


def _identical_pairs(found: Realigned) -> int:
    return sum(
        int((found.query.codes[i:next_i] == found.target.codes[j:next_j]).sum())
        for (i, j), (next_i, next_j) in pairwise(found.coordinates.T.tolist())
        if i < next_i and j < next_j
    )
