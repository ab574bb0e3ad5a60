"""The `ProfileCalibration`: what turns a profile's score into a p-value."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._work import require_count
from alnsig.estimation.calibrate import require_precision
from alnsig.jobs.profile import Profile, scoring_of_profile
from alnsig.scoring.backgrounds import Background
from alnsig.statistics.calibration import Numbers, checked_numbers, float_or_array, with_error

if TYPE_CHECKING:
    from alnsig.estimation.tails.profile_law import ProfileLaw

_ABOVE_ZERO = 1e-300


@dataclass(frozen=True, repr=False)
class ProfileCalibration:
    """A profile's statistics against random targets, from `alnsig.calibrate`.

    Attributes
    ----------
    lambda_, K : float
        The Gumbel law that fits p-values below 0.15 in a target of 300 letters. A profile's tail
        bends away from it, so the methods use the whole tail and not these two.
    lambda_error, K_error : float
        One standard error of each. A motif's are 0, because its tail is summed exactly.
    converged : bool
        Whether lambda reached the precision asked for.

    Examples
    --------
    >>> import alnsig
    >>> import math
    >>> tata = {"A": [-2, 2, -2, 2], "C": [-2] * 4, "G": [-2] * 4, "T": [2, -2, 2, -2]}
    >>> stats = alnsig.calibrate(Profile.from_scores(tata, gap_open=math.inf, whole=True))
    >>> round(1 / stats.pvalue(8, n=4))
    256
    """

    lambda_: float
    lambda_error: float
    K: float
    K_error: float
    converged: bool
    _law: "ProfileLaw" = field(compare=False)

    def evalue(
        self, score: Numbers, m: Numbers | None = None, n: Numbers | None = None, db_size: float = 1
    ) -> float | np.ndarray:
        """How many separate alignments this good are expected by chance, on one strand.

        Parameters
        ----------
        score : float or array
            The raw score.
        m, n : int or array
            The target's length, as either. If both are given, one must be the profile's.
        db_size : float
            The number of such targets that were tried.

        Returns
        -------
        float or array
        """
        tried = checked_numbers("db_size", db_size, least=_ABOVE_ZERO)
        lengths = target_lengths(self._law.m, m, n)
        return float_or_array(self._law.expected(checked_numbers("score", score), lengths) * tried)

    def pvalue(
        self, score: Numbers, m: Numbers | None = None, n: Numbers | None = None
    ) -> float | np.ndarray:
        """The chance that one strand of a random target reaches a score.

        Parameters
        ----------
        score, m, n
            As for `evalue`.

        Returns
        -------
        float or array
        """
        lengths = target_lengths(self._law.m, m, n)
        return float_or_array(self._law.pvalues(checked_numbers("score", score), lengths))

    def __repr__(self) -> str:
        lambda_ = with_error(self.lambda_, self.lambda_error)
        K = with_error(self.K, self.K_error)
        return f"<Calibration of {self._law.system}: lambda {lambda_}, K {K}>"


def calibrate_profile(
    profile: Profile, background: Background, precision: float, seed: int, threads: int | None
) -> ProfileCalibration:
    from alnsig.estimation.tails.profile_law import precise_profile_law

    require_precision(precision)
    require_count("seed", seed, minimum=0)
    system = scoring_of_profile(profile, background)
    law = precise_profile_law(system, precision, seed, threads)
    lambda_, K = law.estimates
    return ProfileCalibration(
        lambda_=lambda_.value / system.null.unit,
        lambda_error=lambda_.error / system.null.unit,
        K=K.value,
        K_error=K.error,
        converged=lambda_.error <= precision * lambda_.value,
        _law=law,
    )


def target_lengths(profile_length: int, m: Numbers | None, n: Numbers | None) -> np.ndarray:
    """Whichever of the two was given; or of both, the one that is not the profile's."""
    given = [checked_numbers("a length", x, least=0) for x in (m, n) if x is not None]
    if len(given) == 1:
        return given[0]
    for own, other in zip(given, given[::-1], strict=True):
        if (own == profile_length).all():
            return other
    raise AlnsigError(f"give the target's length; the profile's own is {profile_length}")
