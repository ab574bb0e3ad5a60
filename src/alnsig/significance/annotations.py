"""What an alignment is annotated with, under each kind of law."""

import math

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
