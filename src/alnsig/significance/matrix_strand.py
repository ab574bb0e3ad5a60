"""Turning given alignments to the strand that their matrix scores."""

import weakref
from collections import Counter

from Bio.Align import PairwiseAligner

from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.strands import differs_by_strand, warn_of_unstated_strand
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.aligned_rows import AlignedRows
from alnsig.significance.null import NullOptions

_warned: weakref.WeakSet[Aligner] = weakref.WeakSet()  # so that a loop warns only once


def has_stranded_matrix(aligner: Aligner) -> bool:
    if not isinstance(aligner, PairwiseAligner):
        return scoring_of(aligner).differs_by_strand
    matrix = aligner.substitution_matrix
    return matrix is not None and differs_by_strand(matrix.alphabet, matrix)


def on_matrix_strand(rows: AlignedRows, aligner: Aligner, options: NullOptions) -> AlignedRows:
    """The first row is the target, and the second the query."""
    if not any(rows.backward) or not has_stranded_matrix(aligner):
        return rows
    strand = options.matrix_strand
    if not isinstance(aligner, PairwiseAligner):
        strand = strand or scoring_of(aligner).matrix_strand
    if strand is None and aligner not in _warned:
        _warned.add(aligner)
        warn_of_unstated_strand()
    target_is_backward, query_is_backward = rows.backward
    must_turn = query_is_backward if strand == "query" else target_is_backward
    return _on_other_strand(rows) if must_turn else rows


def _on_other_strand(rows: AlignedRows) -> AlignedRows:
    """The same columns, complemented and from the other end."""
    first, second = (reverse_complement(str(text)) for text in rows.texts)
    sides = zip(rows.texts, rows.corners, strict=True)
    return rows._replace(
        texts=(first, second),
        corners=[[len(text) - place for place in places[::-1]] for text, places in sides],
        flanks=(rows.flanks[0][::-1], rows.flanks[1][::-1]),
        must_match=False,  # Biopython's aligner scored it the other way round
        minus=not rows.minus,
        backward=(not rows.backward[0], not rows.backward[1]),
        flank_letters=(_complements(rows.flank_letters[0]), _complements(rows.flank_letters[1])),
    )


def _complements(letters: Counter[str] | None) -> Counter[str] | None:
    if letters is None:
        return None
    complements = Counter[str]()
    for letter, count in letters.items():
        complements[reverse_complement(letter)] += count
    return complements
