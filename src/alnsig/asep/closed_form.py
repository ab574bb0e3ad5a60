"""The paper's exact solution for n_max = 1: match 1, mismatch -mu, and gaps of mu / 2."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, overload

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._roots import find_root

_AT_THE_TRANSITION = 1e-8  # nearer than this, the square-root law errs less than log Z is rounded
_NEGLIGIBLE_NATS = 80  # a hop that costs this much more than a match gains changes no digit
_BRACKET = 1.001  # lambda is below the gapless one, so this multiple of that is safely above it


def _on_arrays(formula: Callable[..., float]) -> Callable[..., Any]:
    """Let a method that is written for numbers take arrays too, as p, mu or its arguments."""

    def of_numbers(p: float, mu: float, *arguments: float, **named: float) -> float:
        return formula(ClosedForm(p, mu), *arguments, **named)

    @functools.wraps(formula)
    def method(self: "ClosedForm", *arguments: Any, **named: Any) -> Any:
        if not any(map(np.ndim, (self.p, self.mu, *arguments, *named.values()))):
            return formula(self, *arguments, **named)
        return np.vectorize(of_numbers, otypes=[float])(self.p, self.mu, *arguments, **named)

    return method


@dataclass(frozen=True)
class ClosedForm:
    """The paper's exact solution for match 1, mismatch -mu and a linear gap cost of mu / 2.

    Parameters
    ----------
    p : float or array
        The chance of a match.
    mu : float or array
        The cost of a mismatch.

    Notes
    -----
    Lengths N count lattice steps, of which an aligned pair takes two. Where p, mu or a method's
    argument is an array, so is the result.

    Examples
    --------
    >>> model = ClosedForm(p=0.25, mu=3)
    >>> round(model.lambda_, 6), model.critical_mu
    (1.08707, 2.0)
    """

    p: Any
    mu: Any

    def __post_init__(self) -> None:
        p, mu = np.asarray(self.p), np.asarray(self.mu)
        if not np.all((p > 0) & (p < 1) & (mu >= 0)):
            raise AlnsigError(f"need 0 < p < 1 and mu >= 0, not p = {self.p} and mu = {self.mu}")

    @_on_arrays
    def rho(self, lambda_: float) -> float:
        """The leading eigenvalue per step of the hops' transfer matrix, as the width grows."""
        root = math.sqrt(self.p)
        hop = math.exp(-lambda_ * (1 + self.mu) / 2)
        return (root + hop) / (1 + root * hop)

    @_on_arrays
    def log_generating_function(self, lambda_: float, length: float = 1) -> float:
        """log Z = log <exp(lambda h)>, for a global alignment score h after `length` steps."""
        # This is lambda / 2 + log rho, in a form that keeps its digits as lambda goes to 0.
        ratio = (1 - math.sqrt(self.p)) / (1 + math.sqrt(self.p))
        half_log_rho = math.atanh(ratio * math.tanh(lambda_ * (1 + self.mu) / 4))
        return length * (lambda_ / 2 - 2 * half_log_rho)

    @property
    @_on_arrays
    def velocity(self) -> float:
        """v, the mean score per step. It is negative in the logarithmic phase."""
        root = math.sqrt(self.p)
        return (self.critical_mu - self.mu) * (1 - root) / (2 * (1 + root))

    @property
    @_on_arrays
    def cubic_coefficient(self) -> float:
        """b, in log Z / N = v lambda + b lambda^3 / 6 + ..."""
        root = math.sqrt(self.p)
        return ((1 + self.mu) / (1 + root)) ** 3 * (1 - root) * root / 4

    @property
    @_on_arrays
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
    @_on_arrays
    def square_root_law(self) -> float:
        """lambda to first order in the distance from the transition."""
        self._require_logarithmic()
        root = math.sqrt(self.p)
        return math.sqrt(12 * (1 - root) ** 3 / (root * (1 + root)) * (self.mu - self.critical_mu))

    @property
    @_on_arrays
    def lambda_(self) -> float:
        """The positive root of log Z."""
        self._require_logarithmic()
        gapless = -math.log(self.p)
        if self.mu - self.critical_mu < _AT_THE_TRANSITION * (1 + self.mu) < math.inf:
            return self.square_root_law
        if gapless * (1 + self.mu) > _NEGLIGIBLE_NATS + gapless:
            return gapless
        return find_root(
            lambda x: self.log_generating_function(x) / x if x else self.velocity,
            0,
            _BRACKET * gapless,
        )

    @property
    @_on_arrays
    def slope(self) -> float:
        """alpha, the score per aligned pair along a typical island."""
        root = math.sqrt(self.p)
        hop = math.exp(-self.lambda_ * (1 + self.mu) / 2)
        if hop == 0:
            return 1.0
        return 1 - (1 + self.mu) * hop * (1 - self.p) / ((root + hop) * (1 + root * hop))


@overload
def closed_form_lambda(p: float, mu: float) -> float: ...
@overload
def closed_form_lambda(p: np.ndarray, mu: float | np.ndarray) -> np.ndarray: ...
@overload
def closed_form_lambda(p: float, mu: np.ndarray) -> np.ndarray: ...
def closed_form_lambda(p: float | np.ndarray, mu: float | np.ndarray) -> float | np.ndarray:
    """lambda for match 1, mismatch -mu and a linear gap cost of mu / 2.

    Parameters
    ----------
    p, mu : float or array
        As for `ClosedForm`, whose generating function has lambda as its root.

    Returns
    -------
    float or array

    Examples
    --------
    >>> round(closed_form_lambda(0.25, 4), 6)
    1.265949
    """
    return ClosedForm(p, mu).lambda_
