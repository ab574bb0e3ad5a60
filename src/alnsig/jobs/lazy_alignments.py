"""Annotating the result of `aligner.align` as it is read, since it may be astronomically long."""

from collections.abc import Callable

import numpy as np
from Bio.Align import Alignment, PairwiseAlignments

from alnsig.significance.space import Annotations


def annotate_lazily(
    alignments: PairwiseAlignments, annotator: Callable[[Alignment], Alignment]
) -> None:
    alignments.__class__, alignments._annotator = _AnnotatedAlignments, annotator
    if alignments._index >= 0:  # the one alignment that Biopython keeps
        annotator(alignments._alignment)


class _AnnotatedAlignments(PairwiseAlignments):
    _annotator: Callable[[Alignment], Alignment]

    def __next__(self) -> Alignment:
        return self._annotator(super().__next__())

    @property
    def annotations(self) -> Annotations:
        """Those of the latest alignment taken, or else of the first."""
        if self._index >= 0:
            return self._alignment.annotations
        try:
            return self[0].annotations
        except IndexError:  # no alignment scores above zero
            return self._annotator(Alignment(self.sequences, np.zeros((2, 0), int))).annotations
        finally:
            self.rewind()
