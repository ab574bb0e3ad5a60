"""The `Calibration`: what turns a score into an E-value."""

import html
import math
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from alnsig._errors import AlnsigError
from alnsig._files import StrPath
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.system import ScoringSystem
from alnsig.statistics.finite_length import IslandLengths
from alnsig.statistics.growth import GrowthCurve, Knot

REAL_LETTERS = "real letters"
INDEPENDENT_SCORES = "independent scores"
_BLOCK = 2**16  # scores at a time, which keeps the work in the cache


@dataclass(frozen=True, repr=False)
class Calibration:
    """The statistics of one scoring system, from `alnsig.calibrate`.

    Two long random sequences have K m n exp(-lambda x) separate alignments that score x or more
    (Karlin and Altschul 1990). The methods correct this for finite lengths. They take scalars or
    arrays; `m` is the length of the first sequence and `n` of the second.

    Each `_error` is one standard error. `method` names the estimator, and `converged` says whether
    it reached the precision asked for. `model` is "real letters", or "independent scores" for the
    theory that treats the cells of the alignment lattice as independent.

    >>> import alnsig
    >>> stats = alnsig.calibrate(alnsig.ScoringSystem.from_matrix("BLOSUM62", 11, 1))
    >>> print(f"{stats.lambda_:.3f} {stats.pvalue(61, 250, 250):.0e}")
    0.267 1e-04
    """

    scoring: ScoringSystem
    lambda_: float
    lambda_error: float
    K: float
    K_error: float
    method: str
    model: str
    converged: bool
    # One curve with the first sequence as rows, and one with the second if the two differ.
    _knots: tuple[tuple[Knot, ...], ...] = field(repr=False)
    # Low scores favour some lattice points, as even ones under 2/-3: factors for 1, 2, 3, ...
    _level_factors: tuple[float, ...] = field(default=(), repr=False)

    @property
    def H(self) -> float:
        """The information in a chance alignment, in nats per letter."""
        root = self._knots[0][0]
        return root.theta * root.slope

    @property
    def H_error(self) -> float:
        root = self._knots[0][0]
        return root.theta * root.slope_error

    @property
    def alpha(self) -> float:
        """Letters per unit of score: an alignment that scores x is about alpha x + beta long."""
        return 1 / (self._knots[0][0].slope * self._unit)

    @property
    def alpha_error(self) -> float:
        return self.alpha * self.H_error / self.H

    @property
    def beta(self) -> float:
        """The intercept of an alignment's length against its score; see `alpha`."""
        curve = self._curves[0]
        return float(-curve.shift(np.array([curve.root.theta]))[0] / curve.root.slope)

    @property
    def beta_error(self) -> float:
        curve = self._curves[0]
        return math.hypot(curve.shift_error / curve.root.slope, self.beta * self.H_error / self.H)

    def bitscore(self, score: ArrayLike) -> Any:
        """(lambda x - ln K) / ln 2, which compares scores across scoring systems."""
        return _plain((self.lambda_ * _numbers("score", score) - math.log(self.K)) / math.log(2))

    def log_evalue(
        self, score: ArrayLike, m: ArrayLike, n: ArrayLike, db_size: ArrayLike = 1
    ) -> Any:
        """The natural logarithm of `evalue`, which stays finite where that underflows."""
        scores = _numbers("score", score)
        m, n = _numbers("m", m, least=0), _numbers("n", n, least=0)
        sequences = _numbers("db_size", db_size, least=1e-300)
        level = self._level(scores)
        if m.ndim == n.ndim == 0 and level.size > level.max(initial=0) + 1:
            table = self._log_expected(np.arange(level.max() + 1), m, n)
            return table[level.astype(np.intp)] + np.log(sequences)
        return _plain(self._log_expected(level, m, n) + np.log(sequences))

    def evalue(self, score: ArrayLike, m: ArrayLike, n: ArrayLike, db_size: ArrayLike = 1) -> Any:
        """The expected number of chance alignments this good, in `db_size` such pairs."""
        return _plain(np.exp(self.log_evalue(score, m, n, db_size)))

    def pvalue(self, score: ArrayLike, m: ArrayLike, n: ArrayLike) -> Any:
        """The probability that one random pair has an alignment this good."""
        probability = -np.expm1(-self.evalue(score, m, n))
        return _plain(np.where(np.asarray(score) > 0, probability, 1.0))

    def threshold(self, evalue: float, m: int, n: int, db_size: float = 1) -> float:
        """The lowest score whose E-value is at most `evalue`."""
        wanted = math.log(_numbers("evalue", evalue, least=1e-300))
        low, high = 0, self.scoring._null.top_score * int(min(m, n)) + 1
        while high - low > 1:
            middle = (low + high) // 2
            rare = self.log_evalue(middle * self._unit, m, n, db_size) <= wanted
            low, high = (low, middle) if rare else (middle, high)
        return high * self._unit

    def save(self, path: StrPath) -> None:
        """Write versioned JSON, which every later release opens."""
        from alnsig.statistics import storage

        storage.save(self, path)

    @staticmethod
    def load(path: StrPath) -> "Calibration":
        from alnsig.statistics import storage

        return storage.load(path)

    def __getstate__(self) -> dict[str, Any]:
        """Tables are rebuilt sooner than they are sent to another process."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    @property
    def _unit(self) -> float:
        return self.scoring._null.unit

    def _level(self, score: np.ndarray) -> np.ndarray:
        """In lattice units. A score between two lattice points is as rare as the upper one."""
        return np.clip(np.ceil(score / self._unit - 1e-6), 0, 1e15)

    @cached_property
    def _curves(self) -> list[GrowthCurve]:
        model = self.scoring._null
        sides = zip((model, model.transposed()), self._knots, strict=False)
        return [GrowthCurve(side, knots) for side, knots in sides]

    @cached_property
    def _lengths(self) -> list[IslandLengths]:
        return [IslandLengths(curve) for curve in self._curves]

    @cached_property
    def _level_terms(self) -> np.ndarray:
        """The log of each level's factor, held so that no higher score is the likelier."""
        decay = self.lambda_ * self._unit * np.arange(len(self._level_factors) + 2)
        decay -= 0.8 * np.log(np.maximum(decay, 1))  # the places for low scores may rise by so much
        terms = np.log([*(self._level_factors[:1] or [1]), *self._level_factors, 1])
        return np.maximum.accumulate((terms - decay)[::-1])[::-1] + decay

    def _log_expected(self, level: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        """The log of the expected number of islands, for scores in lattice units."""
        shape = np.broadcast_shapes(np.shape(level), np.shape(m), np.shape(n))
        level, m, n = (np.broadcast_to(part, shape).ravel() for part in (level, m, n))
        result = np.empty(len(level))
        for at in range(0, len(level), _BLOCK):
            block = slice(at, at + _BLOCK)
            result[block] = self._log_expected_flat(np.maximum(level[block], 1), m[block], n[block])
        return result.reshape(shape)

    def _log_expected_flat(self, level: np.ndarray, m: np.ndarray, n: np.ndarray) -> np.ndarray:
        if len(self._lengths) == 1:
            places = self._lengths[0].log_places(level, np.minimum(m, n), np.maximum(m, n))
        else:
            # Each orientation averages over the other sequence's extent, and so errs low.
            by_first, by_second = self._lengths
            places = np.maximum(by_first.log_places(level, m, n), by_second.log_places(level, n, m))
        low = np.flatnonzero(level < len(self._level_terms))
        places[low] += np.interp(level[low], np.arange(len(self._level_terms)), self._level_terms)
        islands = math.log(self.K) - self.lambda_ * self._unit * level + places
        return _with_top_runs(self.scoring._null, islands, level, m, n)

    def _summary(self) -> list[tuple[str, str]]:
        status = "" if self.converged else "; it did NOT reach the precision asked for"
        return [
            ("scoring", str(self.scoring)),
            ("method", f"{self.method}, for {self.model}{status}"),
            ("lambda", with_error(self.lambda_, self.lambda_error)),
            ("K", with_error(self.K, self.K_error)),
            ("H", with_error(self.H, self.H_error) + " nats per letter"),
            ("alpha", with_error(self.alpha, self.alpha_error) + " letters per unit of score"),
            ("beta", with_error(self.beta, self.beta_error) + " letters"),
        ]

    def __str__(self) -> str:
        return "\n".join(f"{name:<9}{text}" for name, text in self._summary())

    def __repr__(self) -> str:
        return (
            f"<Calibration of {self.scoring}: lambda {with_error(self.lambda_, self.lambda_error)}"
            f", K {with_error(self.K, self.K_error)}, by {self.method} for {self.model}>"
        )

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", name) + cell("td", html.escape(text)) for name, text in self._summary())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def _with_top_runs(
    model: NullModel, log_islands: np.ndarray, level: np.ndarray, m: np.ndarray, n: np.ndarray
) -> np.ndarray:
    """Count runs of the top score exactly: a lower bound, and the highest scores' only way."""
    values, probabilities = model.distribution
    run = np.ceil(level / values[-1] - 1e-9)
    shorter = np.minimum(m, n)
    places = np.maximum((m - run) * (n - run) * (1 - probabilities[-1]) + m + n - 2 * run + 1, 1)
    log_runs = np.where(run <= shorter, run * math.log(probabilities[-1]) + np.log(places), -np.inf)
    least_flaw = min(values[-1] - values[-2], model.gaps[0], model.gaps[2])
    flawless = level > values[-1] * shorter - least_flaw
    return np.where(flawless, log_runs, np.maximum(log_islands, log_runs))


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not error > 1e-7 * abs(value):
        return f"{value:.6g}"
    places = max(0, 1 - math.floor(math.log10(error))) if error < math.inf else 4
    return f"{value:.{places}f} +/- {error:.{places}f}"


def _numbers(name: str, value: ArrayLike, least: float = -math.inf) -> np.ndarray:
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise AlnsigError(f"{name} must be a number or an array of numbers") from None
    if not (np.isfinite(array) & (array >= least)).all():
        sign = "" if least < 0 else " and positive" if least else " and not negative"
        raise AlnsigError(f"{name} must be finite{sign}")
    return array


def _plain(array: np.ndarray) -> Any:
    return array if np.ndim(array) else float(array)
