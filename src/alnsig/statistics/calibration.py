"""The `Calibration`: what turns a score into an E-value."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import overload

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig._files import StrPath
from alnsig._shared import cached_property
from alnsig.scoring.system import ScoringSystem, scoring_of
from alnsig.statistics import storage
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.growth import Knot
from alnsig.statistics.gumbel import MOST_STEPS, GumbelLaw
from alnsig.statistics.null_sample import NullSample
from alnsig.statistics.rounding import TINY

Numbers = float | Sequence[float] | np.ndarray
_NEGLIGIBLE_ERROR = 1e-7  # a relative error below this does not show in six digits


@dataclass(frozen=True, repr=False, eq=False)
class Calibration:
    """The statistics of one scoring system, from `alnsig.calibrate`.

    The methods take numbers or arrays of them. `evalue`, `pvalue` and `threshold` are for random
    letters, so a calibration with a null sample refuses them: pass it as ``calibration=`` to
    `alnsig.pvalue`, `alnsig.annotate` or `alnsig.search`.

    Attributes
    ----------
    scoring : ScoringSystem
        What was calibrated.
    lambda_, K : float
        The parameters of the Gumbel law. lambda is in nats per unit of score. Both are NaN where
        a null sample serves a scoring that has no such law.
    lambda_error, K_error : float
        One standard error of each.
    method : str
        The estimator.
    model : str
        "real letters", or "independent scores" for the theory that treats the cells of the
        alignment lattice as independent.
    converged : bool
        Whether the estimator reached the precision asked for.

    Notes
    -----
    Two long random sequences have K m n exp(-lambda x) separate alignments that score x or more
    [1]. The methods correct this for finite lengths, as docs/theory.md describes.

    References
    ----------
    [1] S. Karlin and S. F. Altschul (1990), PNAS 87, 2264-2268.

    Examples
    --------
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
    _knots: tuple[tuple[Knot, ...], ...]
    _level_factors: tuple[float, ...] = field(default=())
    _sample: NullSample | None = None

    @cached_property
    def _plain(self) -> Calibrated:
        scoring = scoring_of(self.scoring)
        if math.isnan(self.lambda_):
            return Calibrated(scoring, None, self._sample)
        law = GumbelLaw(
            scoring,
            self.lambda_,
            self.lambda_error,
            self.K,
            self.K_error,
            self.method,
            self.model,
            self.converged,
            self._knots,
            self._level_factors,
        )
        return Calibrated(scoring, law, self._sample)

    @property
    def _law(self) -> GumbelLaw:
        if self._plain.law is None:
            raise LinearPhaseError(
                f"{self.scoring} has no lambda, and so no bit score, H, alpha or beta; "
                "this calibration holds only a null sample"
            )
        return self._plain.law

    def _require_random_letters(self) -> None:
        if self._sample:
            raise AlnsigError(
                f"this calibration judges chance by the sequences of {self._sample.name}, and its "
                "own methods know only random letters. Pass it as calibration= to alnsig.annotate "
                "or alnsig.search, or, with only a score and two lengths, to alnsig.pvalue"
            )

    def __eq__(self, other: object) -> bool:
        """By the plain value, since NaN is not equal to itself."""
        return isinstance(other, Calibration) and self._plain == other._plain

    def __hash__(self) -> int:
        return hash(self._plain)

    @property
    def H(self) -> float:
        """The information in a chance alignment, in nats per letter."""
        return self._law.H

    @property
    def H_error(self) -> float:
        """One standard error of `H`."""
        return self._law.H_error

    @property
    def alpha(self) -> float:
        """Letters per unit of score: an alignment that scores x is about alpha x + beta long."""
        return self._law.alpha

    @property
    def alpha_error(self) -> float:
        """One standard error of `alpha`."""
        return self._law.alpha_error

    @property
    def beta(self) -> float:
        """The intercept of an alignment's length against its score; see `alpha`."""
        return self._law.beta

    @property
    def beta_error(self) -> float:
        """One standard error of `beta`."""
        return self._law.beta_error

    @overload
    def bitscore(self, score: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def bitscore(self, score: Numbers) -> np.ndarray: ...
    def bitscore(self, score: Numbers) -> float | np.ndarray:
        """(lambda x - ln K) / ln 2, which compares scores across scoring systems.

        Parameters
        ----------
        score : float or array
            The raw score x.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import alnsig
        >>> round(alnsig.calibrate(ScoringSystem.from_matrix("BLOSUM62")).bitscore(100))
        43
        """
        return float_or_array(self._law.bitscore(checked_numbers("score", score)))

    @overload
    def log_evalue(self, score: float, m: float, n: float, db_size: float = 1) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def log_evalue(
        self, score: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> np.ndarray: ...
    def log_evalue(
        self, score: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> float | np.ndarray:
        """The natural logarithm of `evalue`, which stays finite where that underflows to 0.

        Parameters
        ----------
        score, m, n, db_size
            As for `evalue`.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import alnsig
        >>> alnsig.calibrate(ScoringSystem.from_match()).log_evalue(1900, 1000, 1000) < -1000
        True
        """
        self._require_random_letters()
        scores = checked_numbers("score", score)
        m, n = checked_numbers("m", m, least=0), checked_numbers("n", n, least=0)
        sequences = checked_numbers("db_size", db_size, least=TINY)
        steps = self._law.steps(scores)
        # Very many scores for the same lengths are looked up in a table of every step.
        if m.ndim == n.ndim == 0 and steps.size > steps.max(initial=0) + 1:
            table = self._law.log_expected(np.arange(steps.max() + 1), m, n)
            return table[steps.astype(np.intp)] + np.log(sequences)
        return float_or_array(self._law.log_expected(steps, m, n) + np.log(sequences))

    @overload
    def evalue(self, score: float, m: float, n: float, db_size: float = 1) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def evalue(
        self, score: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> np.ndarray: ...
    def evalue(
        self, score: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> float | np.ndarray:
        """How many separate alignments this good are expected by chance.

        Parameters
        ----------
        score : float or array
            The raw score.
        m, n : int or array
            The lengths of the first sequence and of the second.
        db_size : float or array
            The number of such pairs that were tried.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import alnsig
        >>> stats = alnsig.calibrate(ScoringSystem.from_matrix("BLOSUM62"))
        >>> stats.evalue([50, 60], m=300, n=400, db_size=1000).round(1)
        array([5.6, 0.3])
        """
        return float_or_array(np.exp(self.log_evalue(score, m, n, db_size)))

    @overload
    def pvalue(self, score: float, m: float, n: float) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def pvalue(self, score: Numbers, m: Numbers, n: Numbers) -> np.ndarray: ...
    def pvalue(self, score: Numbers, m: Numbers, n: Numbers) -> float | np.ndarray:
        """The chance that one random pair has an alignment this good: 1 - exp(-E).

        Parameters
        ----------
        score, m, n
            As for `evalue`.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import alnsig
        >>> f"{alnsig.calibrate(ScoringSystem.from_matrix('BLOSUM62')).pvalue(61, 250, 250):.0e}"
        '1e-04'
        """
        probability = -np.expm1(-self.evalue(score, m, n))
        return float_or_array(np.where(np.asarray(score) > 0, probability, 1.0))

    @overload
    def threshold(self, evalue: float, m: float, n: float, db_size: float = 1) -> float: ...  # type: ignore[overload-overlap]
    @overload
    def threshold(
        self, evalue: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> np.ndarray: ...
    def threshold(
        self, evalue: Numbers, m: Numbers, n: Numbers, db_size: Numbers = 1
    ) -> float | np.ndarray:
        """The lowest score that is significant at a given E-value.

        Parameters
        ----------
        evalue : float or array
            The highest E-value to accept.
        m, n, db_size
            As for `evalue`.

        Returns
        -------
        float or array

        Examples
        --------
        >>> import alnsig
        >>> alnsig.calibrate(ScoringSystem.from_matrix("BLOSUM62")).threshold(1e-3, 300, 400)
        57.0
        """
        self._require_random_letters()
        wanted = np.log(checked_numbers("evalue", evalue, least=TINY))
        m, n = checked_numbers("m", m, least=0), checked_numbers("n", n, least=0)
        sequences = checked_numbers("db_size", db_size, least=TINY)
        shape = np.broadcast_shapes(wanted.shape, m.shape, n.shape, sequences.shape)
        model = self._law.scoring.null
        # By bisection, in steps. One more than the highest possible score is always rare enough.
        highest = model.top_score * np.floor(np.minimum(m, n))
        rare = np.broadcast_to(np.minimum(highest + 1, MOST_STEPS), shape)
        common = np.zeros(shape)
        while (undecided := rare - common > 1).any():
            middle = (common + rare) // 2
            is_rare = self.log_evalue(middle * model.unit, m, n, sequences) <= wanted
            rare = np.where(undecided & is_rare, middle, rare)
            common = np.where(undecided & ~np.asarray(is_rare), middle, common)
        return float_or_array(rare * model.unit)

    def save(self, path: StrPath) -> None:
        """Write the calibration and any null sample as JSON, which every later release opens.

        Parameters
        ----------
        path : str or path
            The file, which is written whole or not at all.

        Examples
        --------
        >>> import alnsig, tempfile
        >>> stats = alnsig.calibrate(ScoringSystem.from_match())
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     stats.save(f"{folder}/dna.json")
        ...     Calibration.load(f"{folder}/dna.json") == stats
        True
        """
        storage.save(self._plain, path)

    @staticmethod
    def load(path: StrPath) -> "Calibration":
        """Read what `save` or ``alnsig calibrate --json`` wrote; `save` has an example.

        Parameters
        ----------
        path : str or path
            The file.

        Returns
        -------
        Calibration
        """
        return calibration_of(storage.load(path))

    def __getstate__(self) -> dict[str, object]:
        """Tables are rebuilt sooner than they are sent to another process."""
        return {part.name: getattr(self, part.name) for part in fields(self)}

    def _summary(self) -> list[tuple[str, str]]:
        rows = [("scoring", str(self.scoring))]
        if self._sample:
            # Fewer are used, once plain relatives are dropped; only fitting tells how many.
            rows.append(("null", f"a sample of {self._sample.name}"))
        if self._plain.law is None:
            return [*rows, ("lambda", "none, and the sample needs none")]
        status = "" if self.converged else "; it did NOT reach the precision asked for"
        if self._sample:
            status += "; this law of random letters gives only the bit scores"
        return [
            *rows,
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
        if self._sample:
            return f"<Calibration of {self.scoring}, by the sequences of {self._sample.name}>"
        return (
            f"<Calibration of {self.scoring}: lambda {with_error(self.lambda_, self.lambda_error)}"
            f", K {with_error(self.K, self.K_error)}, by {self.method} for {self.model}>"
        )

    def _repr_html_(self) -> str:
        cell = '<{0} style="text-align:left">{1}</{0}>'.format
        rows = (cell("th", name) + cell("td", html.escape(text)) for name, text in self._summary())
        return "<table>" + "".join(f"<tr>{row}</tr>" for row in rows) + "</table>"


def calibration_of(plain: GumbelLaw | Calibrated) -> Calibration:
    if isinstance(plain, GumbelLaw):
        plain = Calibrated(plain.scoring, plain)
    if plain.law:
        of_law = [getattr(plain.law, part.name) for part in fields(plain.law)[1:]]
        calibration = Calibration(ScoringSystem(plain.scoring), *of_law)
    else:
        calibration = Calibration(
            ScoringSystem(plain.scoring),
            lambda_=math.nan,
            lambda_error=math.nan,
            K=math.nan,
            K_error=math.nan,
            method="null sample",
            model="real sequences",
            converged=True,
            _knots=(),
        )
    calibration = replace(calibration, _sample=plain.sample)
    vars(calibration)["_plain"] = plain  # with the tables that its law has built already
    return calibration


@overload
def plain_of(calibration: Calibration) -> Calibrated: ...
@overload
def plain_of(calibration: None) -> None: ...
def plain_of(calibration: Calibration | None) -> Calibrated | None:
    if calibration is not None and not isinstance(calibration, Calibration):
        raise AlnsigError(f"expected a Calibration, not {type(calibration).__name__}")
    return None if calibration is None else calibration._plain  # noqa: SLF001 (the one way in)


def law_of(calibration: Calibration) -> GumbelLaw:
    """Its law of random letters alone. A job takes `plain_of`, so as not to lose a sample."""
    return calibration._law  # noqa: SLF001


def with_error(value: float, error: float) -> str:
    """The value to the second digit of its error."""
    if not error > _NEGLIGIBLE_ERROR * abs(value):
        return f"{value:.6g}"
    places = max(0, 1 - math.floor(math.log10(error))) if error < math.inf else 4
    return f"{value:.{places}f} +/- {error:.{places}f}"


def checked_numbers(name: str, value: Numbers, least: float = -math.inf) -> np.ndarray:
    try:
        array = np.asarray(value, float)
    except (TypeError, ValueError):
        raise AlnsigError(f"{name} must be a number or an array of numbers") from None
    if not (np.isfinite(array) & (array >= least)).all():
        if least < 0:
            raise AlnsigError(f"{name} must be finite")
        sign = "positive" if least > 0 else "not negative"
        raise AlnsigError(f"{name} must be finite and {sign}")
    return array


def float_or_array(array: np.ndarray) -> float | np.ndarray:
    return array if np.ndim(array) else float(array)
