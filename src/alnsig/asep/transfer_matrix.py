"""lambda from the leading eigenvalue of the transfer matrix, on a ring of 2W sites."""

import math
from typing import overload

import numpy as np

from alnsig import _limits
from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._estimate import Estimate
from alnsig._roots import find_root
from alnsig._work import require_count
from alnsig.asep.mapping import AsepForm
from alnsig.asep.states import apply_step, list_states

_KRYLOV_VECTORS = 14
_BYTES_PER_STATE = 8 * (2 * _KRYLOV_VECTORS + 12)
_DENSE_STATES = 24  # too few for Arnoldi iteration


def count_states(form: AsepForm, width: int) -> int:
    """The number of states of a half-filled ring, which is the transfer matrix's size.

    Parameters
    ----------
    form : AsepForm
        The process.
    width : int
        W. The ring has 2W sites.

    Returns
    -------
    int

    Examples
    --------
    >>> count_states(AsepForm(1, 4, 1, (0.25, 0.75)), 2)
    6
    """
    require_count("width", width)
    sites, particles = 2 * width, width * form.capacity
    return sum(
        (-1) ** full
        * math.comb(sites, full)
        * math.comb(particles - full * (form.capacity + 1) + sites - 1, sites - 1)
        for full in range(particles // (form.capacity + 1) + 1)
    )


def _bytes_needed(form: AsepForm, width: int) -> int:
    return count_states(form, width) * _BYTES_PER_STATE // (2 * width) + 24 * form.capacity**2


def widest_ring(form: AsepForm, memory_limit: int) -> int:
    form, width = form.simplest(), 0
    while _bytes_needed(form, width + 1) <= memory_limit:
        width += 1
    return width


class _Ring:
    def __init__(self, form: AsepForm, width: int, memory_limit: int) -> None:
        require_count("width", width)
        self.form, self.width = form.simplest(), width
        if width > (widest := widest_ring(form, memory_limit)):
            count = f"{count_states(self.form, width):.2g}" if width <= 20 else "too many"
            raise AlnsigError(
                f"width {width} has {count} states, past the memory limit of "
                f"{memory_limit / 2**30:.3g} GB; the largest width that fits is {widest}. "
                "cloning_lambda takes any width"
            )
        self._states = list_states(self.form.capacity, width)
        self._vector = np.ones(len(self._states.shifted))

    def _pair_matrix(self, lambda_: float) -> np.ndarray:
        wishes = self.form.cut_hops
        index = np.arange(len(wishes))
        hop_weights = np.exp(-lambda_ * self.form.unit * index / (2 * self.width))
        matrix = np.tril((wishes * hop_weights)[index[:, None] - index])
        matrix[:, 0] = np.cumsum(wishes[::-1])[::-1] * hop_weights  # wishes cut to what fits
        return matrix

    def eigenvalue(self, lambda_: float) -> float:
        matrix, size = self._pair_matrix(lambda_), len(self._vector)

        def step(vector: np.ndarray) -> np.ndarray:
            return apply_step(self._states, matrix, np.ascontiguousarray(vector))

        if size <= _DENSE_STATES:
            return float(np.linalg.eigvals([step(unit) for unit in np.eye(size)]).real.max())
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        try:
            operator = LinearOperator((size, size), step, dtype=float)
            values, vectors = eigs(
                operator, 1, which="LR", v0=self._vector, ncv=_KRYLOV_VECTORS, tol=1e-10
            )
        except ArpackError as error:
            raise AlnsigError(f"the eigenvalue at width {self.width} did not converge") from error
        self._vector = np.abs(vectors[:, 0])
        return float(values[0].real)

    def growth(self, lambda_: float) -> float:
        """log Z per step."""
        return lambda_ * self.form.top_score / 2 + math.log(self.eigenvalue(lambda_))

    def root(self, above: float | None = None) -> float:
        """lambda. `above` is a value that it is known not to exceed by much."""

        def speed(lambda_: float) -> float:
            return known.get(lambda_) or known.setdefault(lambda_, self.growth(lambda_) / lambda_)

        known: dict[float, float] = {}
        high = start = 1.001 * (above or _gapless_lambda(self.form))
        while speed(high) <= 0:
            high *= 1.5
        low = 0.85 * high
        while speed(low) >= 0:
            high, low = low, low * (0.7 if low > 0.3 * start else 0.1)
            if low < 1e-4 * start:
                raise LinearPhaseError(
                    f"no lambda exists at width {self.width}: the scoring is in the linear phase; "
                    "raise the gap cost"
                )
        return find_root(speed, low, high, 1e-8)


def _gapless_lambda(form: AsepForm) -> float:
    scores = form.top_score - form.unit * np.arange(form.capacity + 1)
    mean = float(form.cut_hops @ scores)
    if form.top_score <= 0:
        raise AlnsigError("no score is positive, so nothing aligns locally")
    if mean >= 0:
        raise LinearPhaseError("the scoring is in the linear phase at every width")
    return find_root(
        lambda x: math.log(form.cut_hops @ np.exp(x * scores)) / x if x else mean,
        0,
        (1 - math.log(form.cut_hops[0])) / form.top_score,
    )


@overload
def eigenvalue(form: AsepForm, width: int, lambda_: float, memory_limit: int = ...) -> float: ...
@overload
def eigenvalue(
    form: AsepForm, width: int, lambda_: np.ndarray, memory_limit: int = ...
) -> np.ndarray: ...
def eigenvalue(
    form: AsepForm,
    width: int,
    lambda_: float | np.ndarray,
    memory_limit: int = _limits.TRANSFER_MATRIX_BYTES,
) -> float | np.ndarray:
    """rho_W, the leading eigenvalue per step when each hop weighs exp(-lambda Delta / 2W).

    Parameters
    ----------
    form, width, memory_limit
        As for `eigenvalue_lambda`.
    lambda_ : float or array
        The weight's exponent.

    Returns
    -------
    float or array

    Examples
    --------
    >>> round(eigenvalue(AsepForm(1, 4, 1, (0.25, 0.75)), 2, 0.0), 6)
    1.0
    """
    ring = _Ring(form, width, memory_limit)
    if np.ndim(lambda_) == 0:
        return ring.eigenvalue(float(lambda_))
    return np.vectorize(ring.eigenvalue, otypes=[float])(lambda_)


def eigenvalue_lambda(
    form: AsepForm, width: int, memory_limit: int = _limits.TRANSFER_MATRIX_BYTES
) -> float:
    """lambda on a ring: the root of lambda s0 / 2 + log rho_W. It falls as the ring widens.

    Parameters
    ----------
    form : AsepForm
        The process.
    width : int
        W. The ring has 2W sites.
    memory_limit : int
        Bytes. A width whose states need more is refused at once.

    Returns
    -------
    float

    Examples
    --------
    >>> round(eigenvalue_lambda(AsepForm(1, 5, 1, (0.25, 0.75)), width=3), 6)
    1.266772
    """
    return _Ring(form, width, memory_limit).root()


def eigenvalue_slope(
    form: AsepForm, width: int, memory_limit: int = _limits.TRANSFER_MATRIX_BYTES
) -> float:
    """The paper's alpha: the score per aligned pair along a typical island, at one width.

    Parameters
    ----------
    form, width, memory_limit
        As for `eigenvalue_lambda`.

    Returns
    -------
    float

    Examples
    --------
    >>> 0 < eigenvalue_slope(AsepForm(1, 5, 1, (0.25, 0.75)), width=3) < 1
    True
    """
    ring = _Ring(form, width, memory_limit)
    root = ring.root()
    return (ring.growth(1.001 * root) - ring.growth(0.999 * root)) / (0.001 * root)


def eigenvalue_limit(
    form: AsepForm, precision: float = 1e-4, memory_limit: int = _limits.TRANSFER_MATRIX_BYTES
) -> Estimate:
    """lambda for an infinite ring, from ever wider ones.

    Parameters
    ----------
    form, memory_limit
        As for `eigenvalue_lambda`.
    precision : float
        The relative error asked for.

    Returns
    -------
    Estimate
        Its error is infinite, and ``converged`` False, if fewer than three widths fit in memory.

    Notes
    -----
    The steps between widths shrink about geometrically, and their tail is summed. The error is the
    size of that tail, or its change from one width to the next if that is larger.

    Examples
    --------
    >>> round(eigenvalue_limit(AsepForm(1, 5, 1, (0.25, 0.75))).value, 3)
    1.266
    """
    roots: list[float] = []
    limit = Estimate(math.nan, math.inf, converged=False)
    for width in range(1, max(widest_ring(form, memory_limit), 1) + 1):
        roots.append(_Ring(form, width, memory_limit).root(roots[-1] if roots else None))
        value, error = roots[-1], math.inf
        if width >= 3:
            before, last = roots[-3] - roots[-2], roots[-2] - roots[-1]
            if abs(last) < 1e-7 * value:
                error = 1e-7 * value
            elif 0 < last < before:
                tail = last * last / (before - last)
                value -= tail
                error = max(tail, abs(value - limit.value))
        limit = Estimate(value, error, error <= precision * value)
        if limit.converged:
            break
    return limit
