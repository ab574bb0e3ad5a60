"""Bundschuh's mapping of sequence alignment onto an asymmetric exclusion process (ASEP).

R. Bundschuh, "Asymmetric exclusion process and extremal statistics of random sequences" (1999).
Everything here holds for the paper's model, in which the scores of different cells of the alignment
lattice are independent. docs/theory.md says how far that is from real letters.
"""

from alnsig.asep.cloning import cloning_lambda
from alnsig.asep.closed_form import ClosedForm, closed_form_lambda
from alnsig.asep.mapping import AsepForm, from_scoring
from alnsig.asep.particles import (
    critical_gap_cost,
    heights_from_occupations,
    hop,
    is_logarithmic,
    mean_current,
    occupations_from_heights,
)
from alnsig.asep.transfer_matrix import (
    count_states,
    eigenvalue,
    eigenvalue_lambda,
    eigenvalue_limit,
    eigenvalue_slope,
)

__all__ = [
    "AsepForm",
    "ClosedForm",
    "cloning_lambda",
    "closed_form_lambda",
    "count_states",
    "critical_gap_cost",
    "eigenvalue",
    "eigenvalue_lambda",
    "eigenvalue_limit",
    "eigenvalue_slope",
    "from_scoring",
    "heights_from_occupations",
    "hop",
    "is_logarithmic",
    "mean_current",
    "occupations_from_heights",
]
