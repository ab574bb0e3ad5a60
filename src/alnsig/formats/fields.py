"""The columns of a table of hits. Every tabular output and `to_dataframe` take them from here."""

import math
import re
from collections.abc import Callable
from typing import Any, NamedTuple

from alnsig.formats.hit import Hit, rounded_up
from alnsig.formats.text import format_log

STANDARD = "qseqid sseqid pident length mismatch gapopen qstart qend sstart send evalue bitscore"
_FLOAT_SLACK = 1e-9  # so that a whole number is not cut down to the one below by rounding error


class Field(NamedTuple):
    title: str  # in a "# Fields:" line
    value: Callable[[Hit], Any]
    text: Callable[[Any], str] = str
    is_log: bool = False  # whether `value` gives its logarithm, which cannot underflow


def expand_fields(text: str) -> list[str]:
    """Field names as BLAST's -outfmt or MMseqs2's --format-output lists them."""
    names = re.sub(r"^\s*[67]\s", "", text)
    names = re.sub(r"\bstd\b", STANDARD, names)
    return names.replace(",", " ").split()


def _whole_percent(percent: float) -> str:
    return str(int(rounded_up(percent) + _FLOAT_SLACK))


def _frames(hit: Hit) -> tuple[int, int]:
    """The query's and the target's. BLAST gives untranslated strands as frames too."""
    return hit.frames[::-1] if hit.is_translated else (1, -1 if hit.minus else 1)


def _strand(hit: Hit) -> str:
    return "minus" if hit.minus else "plus"


def _log_theory_evalue(hit: Hit) -> float:
    return hit.notes["log evalue"] if hit.log_theory_evalue is None else hit.log_theory_evalue


def _log_joining_evalue(hit: Hit) -> float:
    return hit.notes.get("log joining evalue", hit.notes["log evalue"])


FIELDS = {
    "qseqid": Field("query id", lambda hit: hit.query.name),
    "qacc": Field("query acc.", lambda hit: hit.query.name),
    "qaccver": Field("query acc.ver", lambda hit: hit.query.name),
    "qlen": Field("query length", lambda hit: hit.query.whole_length),
    "qtitle": Field("query title", lambda hit: hit.query.description),
    "sseqid": Field("subject id", lambda hit: hit.target.name),
    "sacc": Field("subject acc.", lambda hit: hit.target.name),
    "saccver": Field("subject acc.ver", lambda hit: hit.target.name),
    "slen": Field("subject length", lambda hit: hit.target.whole_length),
    "stitle": Field("subject title", lambda hit: hit.target.description),
    "qstart": Field("q. start", lambda hit: hit.query_ends[0]),
    "qend": Field("q. end", lambda hit: hit.query_ends[1]),
    "sstart": Field("s. start", lambda hit: hit.target_ends[0]),
    "send": Field("s. end", lambda hit: hit.target_ends[1]),
    "sstrand": Field("subject strand", lambda hit: _strand(hit) if hit.has_strands else "N/A"),
    "qframe": Field("query frame", lambda hit: _frames(hit)[0]),
    "sframe": Field("sbjct frame", lambda hit: _frames(hit)[1]),
    "frames": Field("query/sbjct frames", lambda hit: "{}/{}".format(*_frames(hit))),
    "qseq": Field("query seq", lambda hit: hit.blast_rows[0]),
    "sseq": Field("subject seq", lambda hit: hit.blast_rows[1]),
    "btop": Field("BTOP", lambda hit: hit.btop),
    "evalue": Field("evalue", lambda hit: hit.notes["log evalue"], format_log, is_log=True),
    "theory_evalue": Field("theory evalue", _log_theory_evalue, format_log, is_log=True),
    "qvalue": Field("qvalue", lambda hit: hit.notes["log qvalue"], format_log, is_log=True),
    "bitscore": Field(
        "bit score", lambda hit: hit.notes.get("bit score", math.nan), "{:.1f}".format
    ),
    "score": Field("score", lambda hit: hit.score, "{:.12g}".format),
    "length": Field("alignment length", lambda hit: hit.length),
    "pident": Field("% identity", lambda hit: hit.percent_identity, "{:.3f}".format),
    "nident": Field("identical", lambda hit: hit.identities),
    "mismatch": Field("mismatches", lambda hit: hit.pairs - hit.identities),
    "positive": Field("positives", lambda hit: hit.positives),
    "ppos": Field("% positives", lambda hit: 100 * hit.positives / hit.length, "{:.2f}".format),
    "gapopen": Field("gap opens", lambda hit: hit.gap_opens),
    "gaps": Field("gaps", lambda hit: hit.length - hit.pairs),
    "qcovhsp": Field("% query coverage per hsp", lambda hit: hit.query_cover, _whole_percent),
    "qcovs": Field(
        "% query coverage per subject", lambda hit: hit.query_cover_in_all, _whole_percent
    ),
    "scovhsp": Field(
        "% subject coverage", lambda hit: hit.target_cover, lambda x: f"{round(x, 1):g}"
    ),
    "pvalue": Field("pvalue", lambda hit: hit.notes["pvalue"], "{:.3g}".format),
    "site_pvalue": Field("site pvalue", lambda hit: hit.notes["site pvalue"], "{:.3g}".format),
    "biased": Field("biased composition", lambda hit: int(hit.notes.get("biased composition", 0))),
    "round": Field("round", lambda hit: hit.notes.get("round", 0)),
    "joining_evalue": Field("joining evalue", _log_joining_evalue, format_log, is_log=True),
    "extrapolated": Field("extrapolated", lambda hit: int(hit.notes.get("extrapolated", 0))),
}
# Those of JSON and of a DataFrame, which both go on with the hit's other annotations.
RECORD_FIELDS = (
    *STANDARD.split(), "theory_evalue", "score", "qlen", "slen", "sstrand", "qcovhsp", "qcovs",
    "scovhsp", "qtitle", "stitle",
)  # fmt: skip


def text_of_field(name: str, hit: Hit) -> str:
    return FIELDS[name].text(FIELDS[name].value(hit))


def record_of(hit: Hit) -> dict[str, Any]:
    """A row of JSON or of a DataFrame: the usual fields, and then the hit's other annotations."""
    names = (*RECORD_FIELDS, "qframe", "sframe") if hit.is_translated else RECORD_FIELDS
    record = {}
    for name in names:
        field = FIELDS[name]
        value = field.value(hit)
        record[name] = math.exp(value) if field.is_log else value
    record["sstrand"] = _strand(hit)
    for name, value in hit.notes.items():
        if name != "bit score" and not name.startswith(("query ", "target ")):
            record.setdefault(name.replace(" ", "_"), value)
    return record
