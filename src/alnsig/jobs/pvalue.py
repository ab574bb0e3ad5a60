"""The fast p-value of a score, for any aligner."""

import math
from collections.abc import Callable
from typing import overload

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._work import require_count
from alnsig.estimation.calibrate import DEFAULT_PRECISION
from alnsig.estimation.tails.exact import checked_level, log_pvalue_by_rule
from alnsig.jobs.profile import Profile
from alnsig.jobs.profile_calibration import calibrate_profile
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.scoring.value import Scoring
from alnsig.significance.theory import law_if_any
from alnsig.statistics.calibration import Numbers, calibration_of


@overload
def pvalue(  # type: ignore[overload-overlap]
    aligner: Aligner | Profile, score: float, m: int | None = None, n: int | None = None,
    background: Background = None,
    *, seed: int = 0, cache: bool = True,
) -> float: ...  # fmt: skip
@overload
def pvalue(
    aligner: Aligner | Profile, score: Numbers, m: Numbers | None = None, n: Numbers | None = None,
    background: Background = None,
    *, seed: int = 0, cache: bool = True,
) -> np.ndarray: ...  # fmt: skip
def pvalue(
    aligner: Aligner | Profile,
    score: Numbers,
    m: Numbers | None = None,
    n: Numbers | None = None,
    background: Background = None,
    *,
    seed: int = 0,
    cache: bool = True,
) -> float | np.ndarray:
    """The chance that two random sequences of given lengths reach a score.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner, ScoringSystem or Profile
        Any aligner, in any mode.
    score : float or array
        The raw score to reach.
    m, n : int or array
        The lengths of the first sequence and of the second. A profile needs only the target's.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`. A match/mismatch aligner is taken for DNA unless this
        says otherwise; for proteins, give "robinson".
    seed, cache
        As for `calibrate`.

    Returns
    -------
    float or array

    Notes
    -----
    Where the scoring has a Gumbel law, this is `Calibration.pvalue`. Otherwise it comes from a
    sample of random pairs, which takes a few hundredths of a second for each new pair of lengths,
    and up to a second the first time that a very rare score is asked for. docs/theory.md has the
    formulas. `exact_pvalue` is slower, assumes less, and gives a standard error.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> f"{pvalue(PairwiseAligner(scoring='blastp'), -40, 100, 100):.1f}"
    '0.3'
    """
    require_count("seed", seed, minimum=0)
    if isinstance(aligner, Profile):
        stats = calibrate_profile(aligner, background, DEFAULT_PRECISION, seed, None)
        return stats.pvalue(score, m, n)
    if m is None or n is None:
        raise AlnsigError("give the lengths of both sequences, m and n")
    reason = aligners.needs_biopython(aligner)
    system = scoring_of(aligners.without_gap_scores(aligner) if reason else aligner, background)
    scores, firsts, seconds = _checked_arrays(score, m, n)
    if not reason and (law := law_if_any(system, None, seed, cache, None)[0]):
        return calibration_of(law).pvalue(score, m, n)
    found, lengths = np.empty(scores.shape), firsts + 1j * seconds
    for pair in np.unique(lengths):  # scores at the same lengths share one sample
        log_pvalue = _simulated(aligner, reason, system, int(pair.real), int(pair.imag), seed)
        chosen = lengths == pair
        found[chosen] = [math.exp(log_pvalue(value)) for value in scores[chosen].tolist()]
    return found if found.ndim else float(found)


def _checked_arrays(score: Numbers, m: Numbers, n: Numbers) -> tuple[np.ndarray, ...]:
    arrays = [np.asarray(part) for part in (score, m, n)]
    if arrays[0].dtype.kind not in "iuf" or not np.isfinite(arrays[0]).all():
        raise AlnsigError("the score must be a finite number, or an array of them")
    for name, lengths in zip("mn", arrays[1:], strict=True):
        if lengths.dtype.kind not in "iuf" or not ((lengths >= 0) & (lengths % 1 == 0)).all():
            raise AlnsigError(f"{name} must be a whole number of at least 0, or an array of them")
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError:
        shapes = ", ".join(str(part.shape) for part in arrays)
        raise AlnsigError(f"score, m and n have shapes that do not fit: {shapes}") from None


def _simulated(
    aligner: Aligner, needs_biopython: str | None, system: Scoring, m: int, n: int, seed: int
) -> Callable[[float], float]:
    """The log p-value of any score at these lengths, from random pairs."""
    if needs_biopython:
        from alnsig.estimation.tails.biopython_tail import UNIT, biopython_tail, random_pairs

        if not min(m, n):
            raise AlnsigError("Biopython cannot align an empty sequence")
        tail = biopython_tail(aligner, needs_biopython, random_pairs(system, m, n), seed)
        return lambda score: tail.log_pvalue(round(score / UNIT))

    def log_pvalue(score: float) -> float:
        level = checked_level(system.null, score, m, n)
        if (known := log_pvalue_by_rule(system.null, level, m, n)) is not None:
            return known
        from alnsig.estimation.tails.random_tail import random_tail

        return random_tail(system, m, n, seed).log_pvalue(level)

    return log_pvalue
