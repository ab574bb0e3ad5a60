"""A search program's report, as the alignments that `alnsig annotate` judges."""

import io
import re

from Bio import Align

_STARTS = {
    "emboss": r"#{20,}\s+# Program:",
    "tabular": r"# (T?BLAST[NPX] |.*\n# (T?FAST[AXY]|[SG][GL]?SEARCH|LALIGN) )",
    "blast-xml": r"<\?xml|<BlastOutput",
}
REPORT_FORMATS = tuple(_STARTS)


def report_format_of(text: str) -> str | None:
    return next((name for name, start in _STARTS.items() if re.match(start, text[:5000])), None)


def report_alignments(text: str, format_name: str) -> Align.Alignments:
    found = Align.Alignments()
    if format_name == "blast-xml":
        from Bio import Blast

        records = Blast.parse(io.BytesIO(text.encode()))
        found += (hsp for record in records for hit in record for hsp in hit)
    else:
        reader = Align.parse(io.StringIO(text), format_name)
        found += reader
        found.metadata = reader.metadata
    return found
