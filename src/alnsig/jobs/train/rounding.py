"""From log-odds in bits to a scoring system of whole numbers that has a lambda."""

import math
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig.jobs.train.letters import Letters
from alnsig.jobs.train.log_odds import LogOdds, Symmetry
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES
from alnsig.scoring.matrix_files import Matrix
from alnsig.scoring.value import Scoring

NAME = "trained matrix"
# Other programs expect these codes in a matrix. The last of each kind stands for any letter.
_CODES = {"protein": {"B": "DN", "Z": "EQ", "X": AMINO_ACIDS}, "nucleotide": {"N": BASES}}
_LEAST_ENTROPY = 0.05  # bits a pair; a significant alignment would then need some 1,000 pairs
_DIGITS = 6  # of a frequency; far more than any count can give


def rounded_system(
    log_odds: LogOdds, letters: Letters, symmetry: Symmetry, scale: float
) -> Scoring:
    """`scale` is the score that one bit is worth."""
    scores = np.round(scale * log_odds.scores)
    first, second = log_odds.backgrounds
    if log_odds.entropy < _LEAST_ENTROPY:
        raise AlnsigError(
            f"the aligned letters are hardly more alike than random ones, at {log_odds.entropy:.2g}"
            f" bits a pair. If the sequences are not aligned yet, give them as {option('query')} "
            f"and {option('database')}"
        )
    if scores.max() <= 0 or first @ scores @ second >= 0:
        raise AlnsigError(
            f"at {log_odds.entropy:.2g} bits a pair, the scores are lost in rounding; give a "
            f"larger {option('scale')}"
        )
    alphabet, scores = _with_codes(letters, scores, first, second)
    names = letters.symbols or letters.alphabet
    background: Any = [
        dict(zip(names, side.round(_DIGITS).clip(10.0**-_DIGITS).tolist(), strict=True))
        for side in (first, second)
    ]
    gap_open = np.round(scale * log_odds.gap_open)
    gap_extend = np.maximum(np.round(scale * log_odds.gap_extend), 1)  # or any gap would pay
    is_stranded = letters.molecule == "nucleotide" and not symmetry.of_strands
    strand = "query" if is_stranded else None
    matrix = Matrix(NAME, alphabet, scores, symbols=letters.symbols, matrix_strand=strand)
    return Scoring.from_matrix(matrix, tuple(gap_open), tuple(gap_extend), background)


def _with_codes(
    letters: Letters, scores: np.ndarray, first: np.ndarray, second: np.ndarray
) -> tuple[str, np.ndarray]:
    """An ambiguity code scores the mean of its letters, rounded down. A stop scores the lowest."""
    codes = _CODES.get(letters.molecule)
    if not codes:
        return letters.alphabet, scores
    meanings = [*letters.alphabet, *codes.values()]
    members = np.array([[letter in each for letter in letters.alphabet] for each in meanings])
    of_first, of_second = (members * side / (members @ side)[:, None] for side in (first, second))
    means = np.floor((of_first @ scores @ of_second.T).round(_DIGITS))
    # An unknown letter must never gain, since masks are made of it.
    means[-1] = np.minimum(means[-1], -1)
    means[:, -1] = np.minimum(means[:, -1], -1)
    alphabet = letters.alphabet + "".join(codes)
    if letters.molecule == "protein":
        return alphabet + "*", np.pad(means, (0, 1), constant_values=scores.min())
    return alphabet, means


def with_a_lambda(system: Scoring) -> Scoring:
    """`system` itself, or one with the nearest whole gap costs outside the linear phase."""
    from alnsig.estimation import phase

    if phase.is_workable(system.null):
        return system
    for gap_open, gap_extend in phase.workable_gap_costs(system):
        return system.with_gaps(math.ceil(gap_open), math.ceil(gap_extend))
    raise phase.linear_phase_error(system, None)
