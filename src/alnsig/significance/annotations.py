"""What an alignment is annotated with, under each kind of law."""

import math

from alnsig.statistics.fitted_tail import FittedTail
from alnsig.statistics.gumbel import GumbelLaw

Annotations = dict[str, float]


def from_islands(
    law: GumbelLaw, score: float, log_expected: float, biased: bool, db_size: float
) -> Annotations:
    """`log_expected` is the log of the number of chance alignments this good in one pair."""
    log_evalue = float(log_expected) + math.log(db_size)
    return {
        "evalue": math.exp(log_evalue),
        "log evalue": log_evalue,
        "pvalue": -math.expm1(-math.exp(log_expected)) if score > 0 else 1.0,
        "bit score": float(law.bitscore(score)),
        "biased composition": bool(biased),
    }


def from_pvalue(
    log_pvalue: float, relative_error: float, db_size: float, strands: int = 1
) -> Annotations:
    """With no separate islands to count, the E-value counts the sequences that score so well."""
    log_evalue, pvalue = log_pvalue + math.log(db_size * strands), math.exp(log_pvalue)
    return {
        "evalue": math.exp(log_evalue),
        "log evalue": log_evalue,
        "pvalue": pvalue * (2 - pvalue if strands == 2 else 1),
        "pvalue error": pvalue * relative_error * strands,
    }


def from_tail(tail: FittedTail, level: int, db_size: float, strands: int = 1) -> Annotations:
    notes = from_pvalue(tail.log_pvalue(level), tail.relative_error(level), db_size, strands)
    return notes | {"z score": tail.z_score(level)}
