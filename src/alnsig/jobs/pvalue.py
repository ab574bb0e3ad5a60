"""The fast p-value of a score, for any aligner."""

import math

from alnsig._errors import AlnsigError
from alnsig._work import require_count
from alnsig.estimation.tails.exact import checked_level, log_pvalue_by_rule
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.pairs import law_if_any
from alnsig.statistics.calibration import calibration_of


def pvalue(
    aligner: Aligner,
    score: float,
    m: int,
    n: int,
    background: Background = None,
    *,
    seed: int = 0,
    cache: bool = True,
) -> float:
    """The chance that two random sequences of given lengths reach a score.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        Any aligner, in any mode.
    score : float
        The raw score to reach.
    m, n : int
        The lengths of the first sequence and of the second.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`. A match/mismatch aligner is taken for DNA unless this
        says otherwise; for proteins, give "robinson".
    seed, cache
        As for `calibrate`.

    Returns
    -------
    float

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
    reason = aligners.needs_biopython(aligner)
    system = scoring_of(aligners.without_gap_scores(aligner) if reason else aligner, background)
    level = checked_level(system.null, score, m, n)
    if reason:
        from alnsig.estimation.tails.biopython_tail import UNIT, biopython_tail, random_pairs

        if not min(m, n):
            raise AlnsigError("Biopython cannot align an empty sequence")
        tail = biopython_tail(aligner, reason, random_pairs(system, m, n), seed)
        return math.exp(tail.log_pvalue(round(score / UNIT)))
    if law := law_if_any(system, None, seed, cache, None)[0]:
        return calibration_of(law).pvalue(score, m, n)
    if (known := log_pvalue_by_rule(system.null, level, m, n)) is not None:
        return math.exp(known)
    from alnsig.estimation.tails.random_tail import random_tail

    return math.exp(random_tail(system, int(m), int(n), seed).log_pvalue(level))
