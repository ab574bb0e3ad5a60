"""Annotating the result of `aligner.align` as it is read, since it may be astronomically long."""

from collections.abc import Callable

import numpy as np
from Bio.Align import Alignment, PairwiseAlignments

from alnsig.significance.space import Annotations


def annotate_lazily(
    alignments: PairwiseAlignments, annotator: Callable[[Alignment], Alignment]
) -> None:
    """Make `alignments` pass each alignment through `annotator` as it is taken."""
    alignments.__class__ = _AnnotatedAlignments
    alignments._annotator = annotator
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
        return self.first().annotations

    def first(self) -> Alignment:
        """The first alignment, or an empty one if none scores above zero. No reader is moved."""
        reached = self._index
        try:
            return self[0]
        except IndexError:
            return self._annotator(Alignment(self.sequences, np.zeros((2, 0), int)))
        finally:
            if reached < 0:
                self.rewind()
            else:
                self[reached]  # Biopython walks on to it
