"""One pair of sequences, with just the part of the matrix that its letters use."""

from typing import NamedTuple

import numpy as np
from Bio.Align import PairwiseAligner

from alnsig.scoring.null_model import NullModel
from alnsig.scoring.symbols import Text
from alnsig.scoring.value import Scoring

_MOST_CODES = 256


class PairCodes(NamedTuple):
    """`model` has the pair's own letter frequencies, and the scoring system's lattice."""

    model: NullModel
    first: np.ndarray
    second: np.ndarray

    def transposed(self) -> "PairCodes":
        return PairCodes(self.model.transposed(), self.second, self.first)


def pair_codes(system: Scoring, first: np.ndarray, second: np.ndarray) -> PairCodes:
    return _compact(system, system.matrix, first, second)


def codes_by_identity(
    system: Scoring, aligner: PairwiseAligner, first: Text, second: Text
) -> PairCodes | None:
    """As a match/mismatch aligner sees them: a is not A. None if they share too many symbols."""
    shared = sorted(set(first) & set(second) - {aligner.wildcard}, key=repr)
    unshared, wild = len(shared), len(shared) + 1
    if wild >= _MOST_CODES:
        return None
    codes = {symbol: code for code, symbol in enumerate(shared)} | {aligner.wildcard: wild}
    match, mismatch = (
        round(s / system.unit) for s in (aligner.match_score, aligner.mismatch_score)
    )
    matrix = np.full((wild + 1, wild + 1), mismatch)
    matrix[range(unshared), range(unshared)] = match
    matrix[wild, :] = matrix[:, wild] = 0
    rows, columns = (np.array([codes.get(s, unshared) for s in text]) for text in (first, second))
    return _compact(system, matrix, rows, columns)


def _compact(
    system: Scoring, matrix: np.ndarray, first: np.ndarray, second: np.ndarray
) -> PairCodes:
    used, frequencies, codes = [], [], []
    for sequence in (first, second):
        counts = np.bincount(sequence)
        used.append(np.flatnonzero(counts))
        frequencies.append(counts[used[-1]] / len(sequence))
        codes.append((np.cumsum(counts > 0) - 1).astype(np.uint8)[sequence])
    scores = np.ascontiguousarray(matrix[used[0]][:, used[1]])
    model = NullModel(
        scores, frequencies[0], frequencies[1], system.gaps, float(system.unit), system.ends
    )
    return PairCodes(model, *codes)
