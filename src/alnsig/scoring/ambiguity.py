"""Letting the IUPAC codes of a degenerate query match the bases that they stand for."""

import math
from dataclasses import replace

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.scoring.alphabets import IUPAC_CODES
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.value import Scoring

_ROUNDING_SLACK = 0.1  # scores are rounded down, so that none is likelier by chance than it says
_MOST_CONVOLUTION_CELLS = 10_000


def with_matching_codes(system: Scoring) -> Scoring:
    """Each code in the second sequence gets the log odds of its bases, taken together.

    Such a column is as likely to score well by chance as a base's, so lambda stays as it is.
    """
    if system.molecule != "nucleotide" or not set("ACGT") <= set(system.alphabet):
        raise AlnsigError(
            f"{option('iupac', True)} is for scores of A, C, G and T, which {system.name} is not"
        )
    letters = system.alphabet + "".join(c for c in IUPAC_CODES if c not in system.alphabet)
    added = len(letters) - len(system.alphabet)
    scores = np.pad(system.matrix, (0, added), constant_values=system.matrix.min())
    theta = gapless_lambda(system.null) * float(system.unit) / system.null.unit
    rows = [letters.index(base) for base in "ACGT"]
    for code, bases in IUPAC_CODES.items():
        nats = theta * scores[np.ix_(rows, [letters.index(base) for base in bases])]
        log_odds = np.logaddexp.reduce(nats, axis=1) - math.log(len(bases))
        column = letters.index(code)
        scores[column, :] = scores[:, column] = np.minimum(scores[:, column], scores.min())
        scores[rows, column] = np.floor(log_odds / theta + _ROUNDING_SLACK)
    first, second = ((*side, *[0.0] * added) for side in system.backgrounds)
    return replace(
        system,
        alphabet=letters,
        name=f"{system.name}, IUPAC codes matching",
        scores=tuple(map(tuple, scores.tolist())),
        backgrounds=(first, second),
    )


def log_chance_without_gaps(system: Scoring, codes: np.ndarray, score: int) -> float:
    """The exact chance that random bases, set against the whole query, score this much.

    It is the least that one place can count for, and is what matters near a perfect match.
    """
    weights = np.array(system.backgrounds[0])
    columns = system.matrix[weights > 0][:, codes].T
    spare = int(columns.max(axis=1).sum()) - score
    if spare < 0 or spare * len(codes) > _MOST_CONVOLUTION_CELLS:
        return -math.inf
    losses, log_scale = np.eye(1, spare + 1)[0], 0.0
    for column in columns:
        step = np.bincount(np.minimum(column.max() - column, spare + 1), weights[weights > 0])
        losses = np.convolve(losses, step)[: spare + 1]
        log_scale += math.log(losses.sum())
        losses = losses / losses.sum()
    return log_scale


def warn_of_unmatched_codes(system: Scoring, letters: str, place: str) -> None:
    if system.molecule != "nucleotide":
        return
    present = set(letters.upper()) & set(IUPAC_CODES) - {"N"}
    unmatched = [
        code
        for code in sorted(present)
        if code not in system.alphabet or system.matrix[:, system.alphabet.index(code)].max() < 0
    ]
    if unmatched:
        warn(
            f"{place} has IUPAC codes, which count as mismatches; search with "
            f"{option('iupac', True)} to let them match the bases that they stand for"
        )
