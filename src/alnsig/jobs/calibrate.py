"""The public `calibrate`."""

from typing import overload

from alnsig._errors import AlnsigError
from alnsig.estimation.calibrate import DEFAULT_PRECISION, law_for
from alnsig.jobs.profile import Profile
from alnsig.jobs.profile_calibration import ProfileCalibration, calibrate_profile
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.statistics.calibration import Calibration, calibration_of


@overload
def calibrate(  # type: ignore[overload-overlap]
    aligner: Profile, background: Background = None, method: str = "auto",
    precision: float = DEFAULT_PRECISION, seed: int = 0, cache: bool = True,
    *, threads: int | None = None, independent_scores: bool = False,
) -> ProfileCalibration: ...  # fmt: skip
@overload
def calibrate(
    aligner: Aligner, background: Background = None, method: str = "auto",
    precision: float = DEFAULT_PRECISION, seed: int = 0, cache: bool = True,
    *, threads: int | None = None, independent_scores: bool = False,
) -> Calibration: ...  # fmt: skip
def calibrate(
    aligner: Aligner | Profile,
    background: Background = None,
    method: str = "auto",
    precision: float = DEFAULT_PRECISION,
    seed: int = 0,
    cache: bool = True,
    *,
    threads: int | None = None,
    independent_scores: bool = False,
) -> Calibration | ProfileCalibration:
    """Find lambda, K and the length terms of a scoring system's local alignments.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner, ScoringSystem or Profile
        A match/mismatch aligner is taken for DNA unless `background` says otherwise.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`.
    method : {"auto", "sampling", "island", "analytic", "eigenvalue"}
        "auto" is exact without gaps, and samples otherwise. "analytic" and "eigenvalue" hold for
        the paper's model of independent cell scores.
    precision : float
        The relative standard error asked of lambda. Missing it gives a warning.
    seed : int
        The same seed gives the same result.
    cache : bool
        Whether to use the shipped calibrations and the user's cache.
    threads : int, optional
        By default all cores. It changes no result.
    independent_scores : bool
        Run the island method on the paper's model, and not on real letters.

    Returns
    -------
    Calibration, or ProfileCalibration for a profile

    Raises
    ------
    LinearPhaseError
        If no lambda exists, because the score of random sequences grows with their length.

    Notes
    -----
    lambda is where the generating function of global alignment neither grows nor decays [1].

    References
    ----------
    [1] R. Bundschuh (1999), "Asymmetric exclusion process and extremal statistics of random
       sequences".

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> stats = calibrate(PairwiseAligner(scoring="blastp", mode="local"))
    >>> round(stats.lambda_, 3), round(stats.K, 2), stats.method
    (0.267, 0.04, 'sampling')
    """
    if isinstance(aligner, Profile):
        if method != "auto" or independent_scores:
            raise AlnsigError("a profile has only the method 'auto'")
        return calibrate_profile(aligner, background, precision, seed, threads)
    system = scoring_of(aligner, background)
    return calibration_of(
        law_for(system, None, method, precision, seed, cache, threads, independent_scores)
    )
