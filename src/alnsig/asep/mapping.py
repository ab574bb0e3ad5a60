"""From a scoring system with a linear gap cost to the generalized exclusion process."""

import math
import textwrap
from dataclasses import dataclass

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._shared import cached_property
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.null_model import NullModel
from alnsig.scoring.system import Aligner, scoring_of

_SHOWN_HOPS = 40


@dataclass(frozen=True)
class AsepForm:
    """The exclusion process of a scoring system (the paper's section VII).

    Attributes
    ----------
    top_score, unit : float
        s0 and Delta. A pair of letters scores s0 - eta * Delta, and eta particles then try to hop.
    capacity : int
        n_max, the most particles that a site holds.
    hop_probabilities : tuple of float
        The chance of each eta.

    Examples
    --------
    >>> from alnsig import ScoringSystem
    >>> form = from_scoring(ScoringSystem.from_match(1, -2, gap_open=0, gap_extend=2.5))
    >>> form.top_score, form.unit, form.capacity, form.hop_probabilities
    (1.0, 3.0, 2, (0.25, 0.75))
    """

    top_score: float
    unit: float
    capacity: int
    hop_probabilities: tuple[float, ...]

    @property
    def gap_cost(self) -> float:
        """delta, the cost of each position of a gap."""
        return (self.capacity * self.unit - self.top_score) / 2

    @cached_property
    def cut_hops(self) -> np.ndarray:
        """The distribution of eta, cut to the capacity, which no hop can exceed."""
        wishes = np.minimum(np.arange(len(self.hop_probabilities)), self.capacity)
        return np.bincount(wishes, self.hop_probabilities, self.capacity + 1)

    def simplest(self) -> "AsepForm":
        """The same process with the fewest particles: hops that are always cut may allow fewer."""
        divisor = math.gcd(self.capacity, *np.flatnonzero(self.cut_hops).tolist())
        hops = tuple(self.cut_hops[::divisor].tolist())
        return AsepForm(self.top_score, self.unit * divisor, self.capacity // divisor, hops)

    def __str__(self) -> str:
        hops = [f"{eta}:{p:.3g}" for eta, p in enumerate(self.hop_probabilities) if p]
        shown = ", ".join(hops[:_SHOWN_HOPS]) + (", ..." if len(hops) > _SHOWN_HOPS else "")
        return textwrap.fill(
            f"As an exclusion process: a pair of letters scores s0 - eta * Delta, with top score "
            f"s0 = {self.top_score:g} and unit Delta = {self.unit:g}. The gap cost of "
            f"{self.gap_cost:g} lets a site hold n_max = {self.capacity} particles. At each step "
            "eta particles try to hop right, as many as are there and fit, and each hop costs the "
            f"alignment Delta. Pr{{eta}} = {shown}",
            width=88,
        )


def has_linear_gaps(model: NullModel) -> bool:
    return len(set(model.gaps)) == 1 and not model.gaps.forbidden


def form_of(model: NullModel) -> AsepForm:
    if not has_linear_gaps(model):
        raise AlnsigError(
            "the exclusion process needs one linear gap cost: a gap-open cost of 0 (in Biopython, "
            "open_gap_score equal to extend_gap_score), the same for insertions and deletions"
        )
    values, probabilities = model.distribution
    full = 2 * model.gaps.deletion_first + model.top_score
    if full <= 0:
        raise AlnsigError("no pair of letters scores more than two gaps, so nothing ever aligns")
    unit = math.gcd(full, *(model.top_score - values).tolist())
    hops = np.bincount((model.top_score - values) // unit, probabilities)
    return AsepForm(
        model.top_score * model.unit, unit * model.unit, full // unit, (*hops.tolist(),)
    )


def from_scoring(aligner: Aligner, background: Background = None) -> AsepForm:
    """The exclusion process of a scoring system (the paper's section VII).

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        Its gap cost must be linear.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`.

    Returns
    -------
    AsepForm

    Examples
    --------
    >>> from alnsig import ScoringSystem
    >>> from_scoring(ScoringSystem.from_match(1, -3, 0, 1.5)).capacity
    1
    """
    return form_of(scoring_of(aligner, background).null)
