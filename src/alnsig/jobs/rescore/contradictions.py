"""Whether a report's own figures are possible for the pair, as alnsig has aligned it."""

from itertools import pairwise

from alnsig.formats.reports.model import Report, Row
from alnsig.jobs.rescore.realigning import Realigned

# Shares of a stated figure that we must reach. Composition adjustments and other scorings move
# scores and weak alignments, but hardly the identical letters of a close pair.
_ADJUSTED_SCORE, _BITS, _IDENTITIES, _CLOSE_IDENTITIES = 0.7, 0.5, 0.5, 0.93
_CLOSE, _NOISE = 0.8, 10


def contradiction(
    report: Report, row: Row, found: Realigned, bits: float | None, both_translated: bool
) -> str | None:
    """`bits` is our bit score, if there is one."""
    stated = row.score or 0
    least = _ADJUSTED_SCORE * stated if report.maybe_adjusted else stated - 0.1 * abs(stated) - 1
    if row.score is not None and found.score < least:
        return f"scores {stated:g} in the report, and far less, {found.score:g}, when aligned again"
    if row.score is not None and report.program == "needleall" and abs(found.score - stated) > 1:
        return f"scores {stated:g} in the report, and {found.score:g} when aligned again"
    if row.bits and bits is not None and bits < _BITS * row.bits - _NOISE:
        return f"has {row.bits:g} bits in the report, and far less, {bits:.0f}, when aligned again"
    identity, length = row.identity, row.length
    if row.aligned:
        length = len(row.aligned[0])
        identity = sum(a == b for a, b in zip(*map(str.upper, row.aligned), strict=True)) / max(
            length, 1
        )
    elif length and both_translated and report.program == "mmseqs":  # it counts bases
        length //= 3
    if not identity or not length:
        return None
    same = sum(
        int((found.query.codes[i:next_i] == found.target.codes[j:next_j]).sum())
        for (i, j), (next_i, next_j) in pairwise(found.coordinates.T.tolist())
        if i < next_i and j < next_j
    )
    if (
        same
        < (_CLOSE_IDENTITIES if identity >= _CLOSE else _IDENTITIES) * identity * length
        - _NOISE / 2
    ):
        return (
            f"has {identity * length:.0f} identities in the report, and {same} when aligned again"
        )
    return None
