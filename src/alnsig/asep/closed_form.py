"""The paper's exact solution for n_max = 1: match 1, mismatch -mu, and gaps of mu / 2."""

import math
from dataclasses import dataclass

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._roots import find_root


@dataclass(frozen=True)
class ClosedForm:
    """The paper's exact solution for match 1, mismatch -mu and a linear gap cost of mu / 2.

    Parameters
    ----------
    p : float
        The chance of a match.
    mu : float
        The cost of a mismatch.

    Notes
    -----
    Lengths N count lattice steps, of which an aligned pair takes two.

    Examples
    --------
    >>> model = ClosedForm(p=0.25, mu=3)
    >>> round(model.lambda_, 6), model.critical_mu
    (1.08707, 2.0)
    """

    p: float
    mu: float

    def __post_init__(self) -> None:
        if not (0 < self.p < 1 and self.mu >= 0):
            raise AlnsigError(f"need 0 < p < 1 and mu >= 0, not p = {self.p} and mu = {self.mu}")

    def rho(self, lambda_: float) -> float:
        """The leading eigenvalue per step of the hops' transfer matrix, as the width grows."""
        root, hop = math.sqrt(self.p), math.exp(-lambda_ * (1 + self.mu) / 2)
        return (root + hop) / (1 + root * hop)

    def log_generating_function(self, lambda_: float, length: float = 1) -> float:
        """log Z = log <exp(lambda h)>, for a global alignment score h after `length` steps."""
        # This is lambda / 2 + log rho, in a form that keeps its digits as lambda goes to 0.
        ratio = (1 - math.sqrt(self.p)) / (1 + math.sqrt(self.p))
        half_log_rho = math.atanh(ratio * math.tanh(lambda_ * (1 + self.mu) / 4))
        return length * (lambda_ / 2 - 2 * half_log_rho)

    @property
    def velocity(self) -> float:
        """v, the mean score per step. It is negative in the logarithmic phase."""
        root = math.sqrt(self.p)
        return (self.critical_mu - self.mu) * (1 - root) / (2 * (1 + root))

    @property
    def cubic_coefficient(self) -> float:
        """b, in log Z / N = v lambda + b lambda^3 / 6 + ..."""
        root = math.sqrt(self.p)
        return ((1 + self.mu) / (1 + root)) ** 3 * (1 - root) * root / 4

    @property
    def critical_mu(self) -> float:
        """mu_c, below which alignment is in the linear phase."""
        return 2 * math.sqrt(self.p) / (1 - math.sqrt(self.p))

    def _require_logarithmic(self) -> None:
        if self.mu <= self.critical_mu:
            raise LinearPhaseError(
                f"mu = {self.mu:g} is in the linear phase, where no lambda exists: with p = "
                f"{self.p:g}, mu must exceed {self.critical_mu:g}"
            )

    @property
    def square_root_law(self) -> float:
        """lambda to first order in the distance from the transition."""
        self._require_logarithmic()
        root = math.sqrt(self.p)
        return math.sqrt(12 * (1 - root) ** 3 / (root * (1 + root)) * (self.mu - self.critical_mu))

    @property
    def lambda_(self) -> float:
        """The positive root of log Z."""
        self._require_logarithmic()
        gapless = -math.log(self.p)
        if self.mu - self.critical_mu < 1e-8 * (1 + self.mu) < math.inf:
            return self.square_root_law  # here its error is below the rounding of log Z
        if gapless * (1 + self.mu) > 80 + gapless:
            return gapless
        return find_root(
            lambda x: self.log_generating_function(x) / x if x else self.velocity,
            0,
            1.001 * gapless,
        )

    @property
    def slope(self) -> float:
        """alpha, the score per aligned pair along a typical island."""
        root, hop = math.sqrt(self.p), math.exp(-self.lambda_ * (1 + self.mu) / 2)
        if hop == 0:
            return 1.0
        return 1 - (1 + self.mu) * hop * (1 - self.p) / ((root + hop) * (1 + root * hop))


def closed_form_lambda(p: float, mu: float) -> float:
    """lambda for match 1, mismatch -mu and a linear gap cost of mu / 2.

    Parameters
    ----------
    p, mu : float
        As for `ClosedForm`, whose generating function has lambda as its root.

    Returns
    -------
    float

    Examples
    --------
    >>> round(closed_form_lambda(0.25, 4), 6)
    1.265949
    """
    return ClosedForm(p, mu).lambda_
