"""Annotated alignments in the forms that other tools take."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, TypeAlias

from Bio.Align import Alignment, PairwiseAlignments

from alnsig._errors import import_extra
from alnsig._files import StrPath, write_atomically
from alnsig.formats import sam
from alnsig.formats.alignments import hits_of
from alnsig.formats.fields import RECORD_FIELDS, STANDARD, record_of
from alnsig.formats.hit import Hit, with_shared_cover
from alnsig.jobs.search.results import QueryResult

if TYPE_CHECKING:
    from pandas import DataFrame

Alignments: TypeAlias = Alignment | Iterable[Alignment | PairwiseAlignments | QueryResult]

_FIRST_COLUMNS = (*STANDARD.split(), "score", "qlen", "slen", "log_evalue", "pvalue")


def to_dataframe(alignments: Alignments) -> "DataFrame":
    """Make a pandas table, with a row for each alignment and BLAST's names for the columns.

    Parameters
    ----------
    alignments : Bio.Align.Alignment, or an iterable of them
        From `search`, `annotate` or `local_alignments`. In a list, an annotated result of
        ``aligner.align`` stands for its first alignment. Results of ``by_query()`` may be given
        too, one or several.

    Returns
    -------
    pandas.DataFrame
        BLAST's 12 columns, then score, qlen, slen, log_evalue, pvalue, theory_evalue, the other
        fields of the command line's JSON, and any other annotations. Positions count from 1.
        Overhangs that cost nothing are left out, and other end gaps count as gaps.

    Examples
    --------
    >>> import alnsig
    >>> table = to_dataframe(alnsig.search("data/query.fasta", "data/proteins.fasta"))
    >>> table.loc[0, ["qstart", "qend"]].tolist() == [1, 218]
    True
    """
    pandas = import_extra("pandas", "pandas")
    rows = list(map(record_of, with_shared_cover(hits_of(_flattened(alignments)))))
    names = dict.fromkeys(
        [*_FIRST_COLUMNS, *RECORD_FIELDS, *(name for row in rows for name in row)]
    )
    return pandas.DataFrame(rows, columns=list(names))


def write_sam(alignments: Alignments, path: StrPath) -> int:
    """Write nucleotide or translated alignments as SAM, as ``--outfmt sam`` does.

    Parameters
    ----------
    alignments : Bio.Align.Alignment, or an iterable of them
        As for `to_dataframe`. They are not changed. A read with no aligned letters is unmapped.
    path : path
        Written whole, or not at all.

    Returns
    -------
    int
        How many records were written. The tags are ZE for the E-value, ZL for its natural
        logarithm, ZP for the p-value, ZB for the bit score, ZZ for the z-score, ZD for the
        q-value and ZM for a motif's site p-value.
    """
    hits = hits_of(_flattened(alignments))
    reads: dict[tuple, list[Hit]] = {}
    for hit in hits:
        sam.require_dna(hit.has_strands or hit.is_translated)
        query = hit.query
        read = query.name, query.description, query.letters, query.place
        reads.setdefault(read, []).append(hit)
    writer = sam.Writer({sam.key_of(hit.target): hit.target for hit in hits}.values())
    written = 0
    with write_atomically(path) as stream:
        stream.writelines(line + "\n" for line in writer.header)
        for found in reads.values():
            for line in writer.lines(found[0].query, found):
                stream.write(line + "\n")
                written += 1
    return written


def _flattened(alignments: Alignments) -> Iterator[Alignment | PairwiseAlignments]:
    for each in [alignments] if isinstance(alignments, Alignment) else alignments:
        yield from each if isinstance(each, QueryResult) else [each]
