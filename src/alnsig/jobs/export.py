"""Annotated alignments in the forms that other tools take."""

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from Bio import Align
from Bio.Align import Alignment, Alignments
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError, import_extra
from alnsig._files import StrPath, write_atomically
from alnsig.formats.placed import notes_of, places_of

if TYPE_CHECKING:
    from pandas import DataFrame

_COLUMNS = (
    "qseqid", "sseqid", "pident", "length", "mismatch", "gapopen", "qstart", "qend", "sstart",
    "send", "evalue", "bitscore", "score", "qlen", "slen", "log_evalue", "pvalue",
)  # fmt: skip


def to_dataframe(alignments: Iterable[Alignment]) -> "DataFrame":
    """Make a pandas table, with a row for each alignment and BLAST's names for the columns.

    Parameters
    ----------
    alignments : iterable of Bio.Align.Alignment
        From `search`, `annotate` or `local_alignments`.

    Returns
    -------
    pandas.DataFrame
        BLAST's 12 columns, then score, qlen, slen, log_evalue and pvalue, any other annotations,
        and qframe and sframe for translated hits. Positions count from 1. End gaps count as gaps.

    Examples
    --------
    >>> import alnsig
    >>> table = to_dataframe(alnsig.search("data/query.fasta", "data/proteins.fasta"))
    >>> table.loc[0, ["qstart", "qend"]].tolist() == [1, 218]
    True
    """
    pandas, rows = import_extra("pandas", "pandas"), list(map(_row, alignments))
    names = dict.fromkeys([*_COLUMNS, *(name for row in rows for name in row)])
    return pandas.DataFrame(rows, columns=list(names))


def _row(alignment: Alignment) -> dict[str, Any]:
    query, target = places_of(alignment)
    steps = abs(alignment.coordinates[:, 1:] - alignment.coordinates[:, :-1])
    length, pairs = int(steps.max(axis=0).sum()), int(steps.min(axis=0).sum())
    rows = [alignment[side] if length else "" for side in (0, 1)]
    if all(isinstance(row, str) for row in rows):
        rows = [row.upper() for row in rows]
        if set("".join(rows)) <= set("ACGTUN-"):
            rows = [row.replace("U", "T") for row in rows]
    same = sum(a == b for a, b in zip(*rows, strict=True))
    row = {
        "qseqid": query.name, "sseqid": target.name, "pident": 100 * same / max(length, 1),
        "length": length, "mismatch": pairs - same, "gapopen": int((steps.min(axis=0) == 0).sum()),
        "qstart": query.start, "qend": query.end, "sstart": target.start, "send": target.end,
        "score": getattr(alignment, "score", None), "qlen": query.length, "slen": target.length,
    }  # fmt: skip
    for name, value in alignment.annotations.items():
        if not name.startswith(("query ", "target ")):
            row["bitscore" if name == "bit score" else name.replace(" ", "_")] = value
    return row | (
        {"qframe": query.frame, "sframe": target.frame} if query.frame or target.frame else {}
    )


def write_sam(alignments: Iterable[Alignment], path: StrPath) -> int:
    """Write nucleotide alignments with Biopython's SAM writer, with a header and valid tags.

    Parameters
    ----------
    alignments : iterable of Bio.Align.Alignment
        From `search`, `annotate` or `local_alignments`. They are not changed.
    path : path
        Written whole, or not at all.

    Returns
    -------
    int
        How many were written. The tags are ZE for the E-value, ZL for its natural logarithm, ZP
        for the p-value, ZB for the bit score and ZZ for the z-score.
    """
    ready, targets = Alignments(), dict[str, SeqRecord]()
    seen: set[str] = set()
    for alignment in alignments:
        ready.append(tagged := _tagged(alignment))
        target, query = tagged.sequences
        known = targets.setdefault(target.id, target)
        if known is not target and known.seq != target.seq:
            raise AlnsigError(f"SAM needs each target to have its own id, and two are {target.id}")
        tagged.flag = getattr(alignment, "flag", 0) | 256 * (query.id in seen)
        seen.add(query.id)
    ready.targets = [SeqRecord(t.seq, t.id, description="") for t in targets.values()]
    ready.metadata = {"HD": {"VN": "1.6"}}
    with write_atomically(path) as stream:
        return Align.write(ready, stream, "sam")


def _tagged(alignment: Alignment) -> Alignment:
    from alnsig.formats import sam
    from alnsig.scoring.guessing import guess_molecule

    notes, tagged = notes_of(alignment), copy.copy(alignment)
    tagged.sequences = [
        sequence if isinstance(sequence, SeqRecord) else SeqRecord(Seq(sequence), side)
        for side, sequence in zip(("target", "query"), alignment.sequences, strict=True)
    ]
    if (
        "query frame" in notes
        or guess_molecule([str(tagged.query.seq[:1000])]).molecule != "nucleotide"
    ):
        raise AlnsigError("SAM is for untranslated nucleotides")
    sam.require_names(tagged.query.id, tagged.target.id)
    own = {name: value for name, value in notes.items() if len(name) == 2}
    tagged.annotations = own | sam.tags_of(notes, getattr(alignment, "score", 0))
    return tagged
