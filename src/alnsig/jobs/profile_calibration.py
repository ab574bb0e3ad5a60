"""The `ProfileCalibration`: what turns a profile's score into a p-value."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig._work import require_count
from alnsig.estimation.calibrate import require_precision
from alnsig.jobs.profile import Profile, scoring_of_profile
from alnsig.scoring.backgrounds import Background
from alnsig.statistics.calibration import Numbers, checked_numbers, float_or_array, with_error

if TYPE_CHECKING:
    from alnsig.estimation.tails.profile_law import ProfileLaw

_ERROR_OF_A_ROUND, _MOST_ROUNDS = 0.055, 2048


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
        tried = checked_numbers("db_size", db_size, least=1e-300)
        return float_or_array(self._expected(score, self._target_lengths(m, n)) * tried)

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
        lengths, law = self._target_lengths(m, n), self._law
        expected = self._expected(score, lengths)
        if not law.system.ends:
            return float_or_array(np.where(np.asarray(score) > 0, -np.expm1(-expected), 1.0))
        places = np.maximum(lengths - law.m + 1, 1)
        return float_or_array(
            -np.expm1(places * np.log1p(-np.minimum(expected / places, 1 - 1e-16)))
        )

    def _expected(self, score: Numbers, lengths: np.ndarray) -> np.ndarray:
        law = self._law
        levels = np.ceil(checked_numbers("score", score) / law.system.null.unit - 1e-6)
        possible = (levels <= law.top) & (lengths >= (law.m if law.system.ends else 1))
        return np.exp(law.log_expected(*np.broadcast_arrays(levels, lengths))) * possible

    def _target_lengths(self, m: Numbers | None, n: Numbers | None) -> np.ndarray:
        given = [checked_numbers("a length", x, least=0) for x in (m, n) if x is not None]
        if len(given) == 2:
            given = [given[1 - at] for at in (0, 1) if (given[at] == self._law.m).all()]
        if not given:
            raise AlnsigError(f"give the target's length; the profile's own is {self._law.m}")
        return given[0]

    def __repr__(self) -> str:
        lambda_, K = with_error(self.lambda_, self.lambda_error), with_error(self.K, self.K_error)
        return f"<Calibration of {self._law.system}: lambda {lambda_}, K {K}>"


def calibrate_profile(
    profile: Profile, background: Background, precision: float, seed: int, threads: int | None
) -> ProfileCalibration:
    from alnsig.estimation.tails.profile_law import profile_law

    require_precision(precision)
    require_count("seed", seed, minimum=0)
    system = scoring_of_profile(profile, background)
    rounds = min(math.ceil((_ERROR_OF_A_ROUND / precision) ** 2), _MOST_ROUNDS)
    for more in (1, 3):
        law = profile_law(system, seed, more * rounds, threads)
        (lambda_, K), unit = law.estimates, system.null.unit
        if converged := lambda_.error <= precision * lambda_.value:
            break
    if not converged:
        warn(
            f"{system}: lambda has a relative error of {lambda_.error / lambda_.value:.3g}, "
            f"short of the precision {precision:g}"
        )
    values = lambda_.value / unit, lambda_.error / unit, K.value, K.error
    return ProfileCalibration(*values, converged, law)
