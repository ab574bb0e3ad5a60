"""A stretch of a genome, with the counts of all its other letters.

A local E-value depends on the letters far from the alignment only through their counts. Counting
them once keeps the time for many alignments on one genome from growing with the genome.
"""

import weakref
from collections import Counter

from Bio.Seq import MutableSeq, Seq

from alnsig.formats.records import count_symbols
from alnsig.scoring.alphabets import reverse_complement

LONG = 50_000  # letters; longer than any protein
MARGIN = 10_000  # letters kept on each side, which is more than shuffles of a repeat ever use

_counts = weakref.WeakKeyDictionary[Seq, Counter[str]]()


def counts_outside(sequence: str | Seq | MutableSeq, stretch: str, minus: bool) -> Counter[str]:
    """The letters of `sequence` that are not in its `stretch`, as read on the aligned strand."""
    outside = _counts_of(sequence) - Counter(count_symbols(stretch))
    if not minus:
        return outside
    complements = Counter[str]()
    for letter, count in outside.items():
        complements[reverse_complement(letter)] += count
    return complements


def _counts_of(sequence: str | Seq | MutableSeq) -> Counter[str]:
    if not isinstance(sequence, Seq):  # a MutableSeq may change, and a str has no weak reference
        return Counter(count_symbols(str(sequence)))
    if sequence not in _counts:
        _counts[sequence] = Counter(count_symbols(str(sequence)))
    return _counts[sequence]
