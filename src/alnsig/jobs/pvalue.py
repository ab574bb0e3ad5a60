"""The fast p-value of a score, for any aligner."""

from typing import overload

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig._work import require_count
from alnsig.jobs.null_option import NullSource, sample_of
from alnsig.jobs.profile import Profile, scoring_of_profile
from alnsig.jobs.profile_calibration import target_lengths
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.aligner_nulls import null_of_aligner
from alnsig.significance.choose import choose_null
from alnsig.significance.null import NullOptions
from alnsig.significance.space import SearchSpace
from alnsig.statistics.calibration import Calibration, Numbers, float_or_array, plain_of


@overload
def pvalue(  # type: ignore[overload-overlap]
    aligner: Aligner | Profile, score: float, m: int | None = None, n: int | None = None,
    background: Background = None,
    *, seed: int = 0, cache: bool = True, calibration: Calibration | None = None,
    null: NullSource = None,
) -> float: ...  # fmt: skip
@overload
def pvalue(
    aligner: Aligner | Profile, score: Numbers, m: Numbers | None = None, n: Numbers | None = None,
    background: Background = None,
    *, seed: int = 0, cache: bool = True, calibration: Calibration | None = None,
    null: NullSource = None,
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
    calibration: Calibration | None = None,
    null: NullSource = None,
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
    calibration, null
        As for `annotate`. With a null sample, this is the chance for two of its kind of sequence.
        `annotate` sees the two sequences themselves, and so judges them better.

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
    options = NullOptions(
        composition=False,
        calibration=plain_of(calibration),
        seed=seed,
        cache=cache,
        background=background,
    )
    if isinstance(aligner, Profile):
        if calibration is not None or null is not None:
            raise AlnsigError(
                f"a profile goes with neither {option('calibration')} nor {option('null')}"
            )
        law = choose_null(scoring_of_profile(aligner, background), options)
        m = target_lengths(len(aligner), m, n)
        n = len(aligner)
    elif m is None or n is None:
        raise AlnsigError("give the lengths of both sequences, m and n")
    elif calibration is not None or null is not None:
        options = options._replace(sample=sample_of(null, aligner, seed))
        law = null_of_aligner(aligner, (), options).null
    elif aligners.needs_biopython(aligner):
        law = choose_null(None, options, aligner)
    else:
        law = choose_null(scoring_of(aligner, background), options)
    of_one_comparison = law.pvalues(*_checked_arrays(score, m, n))
    return float_or_array(SearchSpace.of_pairs(1).pvalue(of_one_comparison))


def _checked_arrays(score: Numbers, m: Numbers, n: Numbers) -> tuple[np.ndarray, ...]:
    """The three as arrays of one shape."""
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
