"""The pairs of letters and the gaps that alignments show, with near copies weighted down."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from alnsig.formats.hit import code_points
from alnsig.jobs.train.given import Rows
from alnsig.jobs.train.letters import GAP, Letters

# Real gaps are now and then very long. Those would sway a mean length, and hardly any alignment
# that is scored has one, so only the first letters of each gap are counted.
SHORT_GAP = 3
_NEAR_COPY = 0.9  # the identity from which two rows of an MSA count as one
_MOST_ROWS = 200  # of an MSA, after near copies are dropped; a family's pairs add little beyond
_MOST_PAIRS = 500  # of those rows
_WINDOW_BITS = 32  # a window holds so much that unrelated alignments hardly ever share one
_SKETCH = 64  # windows that stand for an alignment
# Near copies differ here and there, and so share only some of their windows.
_SHARED_QUANTILE = 0.75
_HASH_FACTOR = np.uint64(0x9E3779B97F4A7C15)  # odd, so that multiplying by it loses nothing


class Counts(NamedTuple):
    """All are weighted. Gaps are by kind: deletions, which skip letters of the first row, first."""

    pairs: np.ndarray  # by the first row's letter and the second's
    gaps: np.ndarray
    short_gaps: np.ndarray  # those of at most SHORT_GAP letters
    gap_letters: np.ndarray  # up to SHORT_GAP of each gap
    joins: float  # the places where one aligned pair follows another with no gap between them

    def plus(self, other: "Counts", weight: float) -> "Counts":
        return Counts(
            self.pairs + weight * other.pairs,
            self.gaps + weight * other.gaps,
            self.short_gaps + weight * other.short_gaps,
            self.gap_letters + weight * other.gap_letters,
            self.joins + weight * other.joins,
        )


class Evidence(NamedTuple):
    counts: Counts
    alignments: int
    distinct: float  # how many alignments those are worth, with near copies weighted down


def no_counts(size: int) -> Counts:
    return Counts(np.zeros((size, size)), np.zeros(2), np.zeros(2), np.zeros(2), 0.0)


def evidence_of(alignments: Iterable[Rows], letters: Letters, seed: int) -> Evidence:
    size = len(letters.alphabet)
    each, sketches = [], []
    for rows in alignments:
        # Each starts from the seed, so that its place in a list makes no difference.
        counts, sketch = _counts_of_alignment(rows, letters, np.random.default_rng(seed))
        if counts.pairs.any():
            each.append(counts)
            sketches.append(sketch)
    total = no_counts(size)
    weights = 1 / _copies(sketches)
    for counts, weight in zip(each, weights.tolist(), strict=True):
        total = total.plus(counts, weight)
    return Evidence(total, len(each), float(weights.sum()))


def _counts_of_alignment(
    rows: Rows, letters: Letters, rng: np.random.Generator
) -> tuple[Counts, np.ndarray]:
    """An MSA of n distinct rows weighs as much as the n - 1 pairs that could join them all."""
    size = len(letters.alphabet)
    codes = letters.encoded(rows)
    is_insertion = _insertion_columns(rows, letters.alphabet)
    kept = _distinct_rows(codes, rng)
    firsts, seconds = np.triu_indices(len(kept), 1)
    chosen = rng.permutation(len(firsts))[:_MOST_PAIRS]
    total = no_counts(size)
    for first, second in zip(kept[firsts[chosen]], kept[seconds[chosen]], strict=True):
        pair = codes[[first, second]]
        is_filled = pair != GAP
        # Two rows' inserted letters stand in one column, and yet are not aligned.
        shown = np.where(is_insertion, is_filled[0] != is_filled[1], is_filled.any(axis=0))
        total = total.plus(counts_of_pair(pair[:, shown], size), (len(kept) - 1) / len(chosen))
    return total, _sketch(codes[kept[:2]], size)


def counts_of_pair(pair: np.ndarray, size: int) -> Counts:
    """No column may have two gaps. Overhangs at the ends are not gaps."""
    aligned = np.flatnonzero((pair != GAP).all(axis=0))
    if not len(aligned):
        return no_counts(size)
    pair = pair[:, aligned[0] : aligned[-1] + 1]
    first, second = pair[:, (pair >= 0).all(axis=0)].astype(np.int64)
    pairs = np.bincount(first * size + second, minlength=size * size).reshape(size, size)
    edges = np.diff((pair[::-1] == GAP).astype(np.int8))
    kinds, starts = np.nonzero(edges == 1)
    lengths = np.nonzero(edges == -1)[1] - starts
    joins = int(np.count_nonzero(np.diff(aligned) == 1))
    return Counts(
        pairs,
        gaps=np.bincount(kinds, minlength=2),
        short_gaps=np.bincount(kinds, lengths <= SHORT_GAP, minlength=2),
        gap_letters=np.bincount(kinds, np.minimum(lengths, SHORT_GAP), minlength=2),
        joins=joins,
    )


def _insertion_columns(rows: Rows, alphabet: str) -> np.ndarray:
    """Those that A2M, A3M and HMMER's Stockholm write in lower case, among others in capitals."""
    points = code_points("".join(rows)).reshape(len(rows), -1)
    has_lower = ((points >= ord("a")) & (points <= ord("z"))).any(axis=0)
    has_upper = ((points >= ord("A")) & (points <= ord("Z"))).any(axis=0)
    marks_insertions = alphabet.isupper() and has_upper.any() and not (has_lower & has_upper).any()
    return np.logical_and(has_lower, marks_insertions)


def _distinct_rows(codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The numbers of rows of which none is a near copy of another; at least two, in order."""
    if len(codes) == 2:
        return np.arange(2)
    _, unique = np.unique(codes, axis=0, return_index=True)  # in an order that is not the file's
    kept: list[int] = []
    for row in rng.permutation(unique).tolist():
        if not kept or _identities(codes[row], codes[kept]).max() < _NEAR_COPY:
            kept.append(row)
        if len(kept) == _MOST_ROWS:
            break
    if len(kept) == 1:  # all are near copies, so they count as one pair
        others = np.delete(np.arange(len(codes)), kept)
        kept.append(others[_identities(codes[kept[0]], codes[others]).argmin()])
    return np.sort(kept)


def _identities(row: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each of the others, the share of its aligned letters that are the same in `row`."""
    is_aligned = (row >= 0) & (others >= 0)
    return (is_aligned & (row == others)).sum(axis=1) / np.maximum(is_aligned.sum(axis=1), 1)


def _sketch(pair: np.ndarray, size: int) -> np.ndarray:
    """The lowest hashes of a pair's windows of aligned letters, whichever row comes first."""
    low, high = np.sort(pair[:, (pair >= 0).all(axis=0)], axis=0).astype(np.uint64)
    columns = low * np.uint64(size) + high
    width = min(math.ceil(_WINDOW_BITS / math.log2(size)), len(columns))
    hashes = np.zeros(len(columns) - width + 1, np.uint64)
    for at in range(width):
        hashes = (hashes + columns[at : at + len(hashes)] + np.uint64(1)) * _HASH_FACTOR
    return np.unique(hashes)[:_SKETCH]


def _copies(sketches: list[np.ndarray]) -> np.ndarray:
    """For each alignment, how many are near copies of it, itself included."""
    if not sketches:
        return np.empty(0)
    _, which, sharing = np.unique(np.concatenate(sketches), return_inverse=True, return_counts=True)
    by_alignment = np.split(sharing[which], np.cumsum([len(each) for each in sketches])[:-1])
    return np.array([np.sort(own)[int(_SHARED_QUANTILE * len(own))] for own in by_alignment])
