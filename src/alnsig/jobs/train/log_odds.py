"""From counts to scores: how much likelier each pair or gap is among relatives than by chance."""

from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig.jobs.train.counts import Counts
from alnsig.scoring.alphabets import Molecule

_MOST_ADDED = 0.1  # of the counted pairs; more random ones would drown a small sample


class Symmetry(NamedTuple):
    of_sequences: bool  # it makes no difference which sequence comes first
    of_strands: bool  # only for the letters ACGT, in that order

    def for_molecule(self, molecule: Molecule) -> "Symmetry":
        if molecule == "nucleotide":
            return self
        if not self.of_strands:
            raise AlnsigError(f"{option('strand_symmetric', False)} is only for nucleotides")
        return self._replace(of_strands=False)


class LogOdds(NamedTuple):
    """In bits. A gap of length k costs open + k * extend; deletions come first, then insertions."""

    scores: np.ndarray
    errors: np.ndarray  # of the scores, if columns are independent
    frequencies: np.ndarray  # of the pairs in true alignments
    gap_open: np.ndarray
    gap_extend: np.ndarray

    @property
    def backgrounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.frequencies.sum(axis=1), self.frequencies.sum(axis=0)

    @property
    def entropy(self) -> float:
        """The bits that a true alignment gains by each pair of letters."""
        return float((self.frequencies * self.scores).sum())


def log_odds_of(counts: Counts, symmetry: Symmetry) -> LogOdds:
    pairs = _pooled(counts.pairs, symmetry)
    # One more pair for each cell of the matrix, of random letters, keeps unseen pairs finite.
    first, second = ((pairs.sum(axis=side) + 1) / (pairs.sum() + len(pairs)) for side in (1, 0))
    added = min(pairs.size, _MOST_ADDED * pairs.sum())
    padded = pairs + added * np.outer(first, second)
    frequencies = padded / padded.sum()
    by_chance = np.outer(frequencies.sum(axis=1), frequencies.sum(axis=0))
    seen = pairs * _cells_pooled(len(pairs), symmetry)
    errors = np.log2(np.e) / np.sqrt(seen + 1)
    gap_open, gap_extend = _gap_costs(counts, symmetry)
    return LogOdds(np.log2(frequencies / by_chance), errors, frequencies, gap_open, gap_extend)


def _mirrors(table: np.ndarray, symmetry: Symmetry) -> list[np.ndarray]:
    """The table, and each form of it that the symmetry makes equal to it."""
    tables = [table]
    if symmetry.of_sequences:
        tables.append(table.T)
    if symmetry.of_strands:
        tables += [each[::-1, ::-1] for each in tables]
    return tables


def _pooled(pairs: np.ndarray, symmetry: Symmetry) -> np.ndarray:
    # Summed in one order for all cells that are pooled, so that they come out exactly equal.
    return np.sort(_mirrors(pairs, symmetry), axis=0).mean(axis=0)


def _cells_pooled(size: int, symmetry: Symmetry) -> np.ndarray:
    """For each cell, how many cells share their counts with it, itself included."""
    labels = np.sort(_mirrors(np.arange(size * size).reshape(size, size), symmetry), axis=0)
    return 1 + np.count_nonzero(np.diff(labels, axis=0), axis=0)


def _gap_costs(counts: Counts, symmetry: Symmetry) -> tuple[np.ndarray, np.ndarray]:
    """A gap costs the log of how much rarer it is than no gap, between two aligned pairs.

    Its length is taken as geometric. One more gap of two letters keeps the costs finite.
    """
    by_kind = np.array([counts.gaps, counts.short_gaps, counts.gap_letters])
    if symmetry.of_sequences:
        by_kind = (by_kind + by_kind[:, ::-1]) / 2
    gaps, ended, letters = by_kind
    ends_here = (ended + 1) / (letters + 2)  # the chance that a gap ends after one more letter
    of_one_letter = -np.log2((gaps + 1) * ends_here / (counts.joins + 1))
    extend = np.minimum(-np.log2(1 - ends_here), of_one_letter)  # or opening would be a gain
    return of_one_letter - extend, extend
