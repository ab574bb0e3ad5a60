"""The public `calibrate`."""

from typing import Any, overload

from alnsig._errors import AlnsigError, LinearPhaseError, option
from alnsig._work import require_count
from alnsig.estimation.calibrate import DEFAULT_PRECISION, law_for
from alnsig.jobs.null_option import NullSource, sample_of
from alnsig.jobs.profile import Profile
from alnsig.jobs.profile_calibration import ProfileCalibration, calibrate_profile
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.scoring.value import Scoring
from alnsig.significance.null import NullOptions
from alnsig.significance.nulls.sample import SampleNull, sample_null
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.calibration import Calibration, calibration_of
from alnsig.statistics.null_sample import NullSample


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
    *, threads: int | None = None, independent_scores: bool = False, null: NullSource = None,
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
    null: NullSource = None,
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
    null : path, sequences or Database, optional
        Real, mostly unrelated sequences, as for `annotate`. The calibration keeps its choice from
        them, and brings it to every job that is given the calibration. A sample needs no lambda,
        so any mode and any gap costs will do.

    Returns
    -------
    Calibration, or ProfileCalibration for a profile

    Raises
    ------
    LinearPhaseError
        If there is no `null`, and no lambda exists because the score of random sequences grows
        with their length.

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
        if null is not None:
            raise AlnsigError(f"a profile does not go with {option('null')}")
        return calibrate_profile(aligner, background, precision, seed, threads)
    require_count("seed", seed, minimum=0)
    sample = sample_of(null, aligner, seed)
    system = scoring_of(aligner, background, sample.texts if sample else ())
    calibrated = calibrate_scoring(
        system,
        sample,
        method=method,
        threads=threads,
        precision=precision,
        seed=seed,
        cache=cache,
        independent_scores=independent_scores,
    )
    return calibration_of(calibrated)


def calibrate_scoring(
    system: Scoring, sample: NullSample | None, *, method: str, threads: int | None, **settings: Any
) -> Calibrated:
    """The `settings` are those of `law_for`, which never sees the sample and cannot cache it."""
    try:
        law = law_for(system, method=method, threads=threads, **settings)
    except LinearPhaseError:
        # Whoever names a method has asked for a lambda.
        if not sample or method != "auto" or settings["independent_scores"]:
            raise
        law = None
    calibrated = Calibrated(law.scoring if law else system, law, sample)
    if sample:
        fitted_null(calibrated, threads)  # an unfit sample is refused now, and not at its first use
    return calibrated


def fitted_null(calibrated: Calibrated, threads: int | None) -> SampleNull:
    """The law of this calibration's sample. It raises an error if none can be fitted."""
    system = Encoder(calibrated.scoring).system
    null = sample_null(system, calibrated.law, NullOptions(calibration=calibrated, threads=threads))
    _ = null.pool
    return null
