"""What a search learns against its null model, and the one warning that says so.

Nothing here changes a number.
"""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.first_pass import Queries
from alnsig.pipeline.scanner import scan
from alnsig.significance.check import DECOY_TARGETS
from alnsig.significance.independence import LEAST_SHARE, dependence_notice, sample_advice

_BEATING_PVALUE = 0.05  # a record beats the theory if it does so well, which 1 in 20 should
_MOST = 0.5  # of the records
_FEWEST_RECORDS = 50  # fewer are often one family, picked by hand
_SAMPLED_TARGETS = 128  # these tell a share to within 0.05
_SUSPECT_EXCESS = 5  # times the expected hits; `_MOST` is 10 times, and more further out
_NAMED_QUERIES = 3


class Doubts(NamedTuple):
    """About one query."""

    query: str
    overruled: bool  # the database check changed a conclusion
    beaten: bool  # most of the database beats the theory
    dependent: bool | None  # it and a hit both refute independent letters; None without a hit


def beaten_by_most(
    batch: Batch, candidates: list[np.ndarray], threads: int, executor: Executor | None
) -> list[bool]:
    """For each query of the batch: whether most records score better than the null expects."""
    statistics, database = batch.plan.statistics, batch.database
    records = len(database.lengths) // database.entries_per_record
    if not statistics.check or statistics.has_sample or records < _FEWEST_RECORDS:
        return [False] * len(candidates)
    beating = math.log(_BEATING_PVALUE * records) + statistics.space.log_scale  # a log E-value
    counts = [_records_up_to(beating, own, database.entries_per_record) for own in candidates]
    beaten = [count > _MOST * records for count in counts]
    if beating <= batch.plan.counted:
        return beaten

    # The scan kept only the best hits of so large a database. Where those are far too many, a
    # sample of the targets tells about the rest.
    expected = math.exp(batch.plan.counted - statistics.space.log_scale)
    suspects = [
        at
        for at, count in enumerate(counts)
        if count > _SUSPECT_EXCESS * expected and not beaten[at]
    ]
    if suspects:
        shares = _shares_in_sample(batch, suspects, beating, threads, executor)
        for at, share in zip(suspects, shares, strict=True):
            beaten[at] = share > _MOST
    return beaten


def _records_up_to(log_evalue: float, candidates: np.ndarray, entries_per_record: int) -> int:
    entries = candidates["entry"][candidates["estimate"] <= log_evalue]
    return len(np.unique(entries // entries_per_record))


def _shares_in_sample(
    batch: Batch, queries: list[int], log_evalue: float, threads: int, executor: Executor | None
) -> list[float]:
    """For each of these queries, the share of the sampled targets that have so low an E-value."""
    # The decoys' sample is at hand, so the database need not be read again.
    sample = batch.database.sample(DECOY_TARGETS).sample(_SAMPLED_TARGETS)
    each = batch.plan.statistics.space.query_readings
    readings = [query * each + at for query in queries for at in range(each)]
    chosen = Queries(
        codes=[batch.queries.codes[at] for at in readings],
        models=[batch.queries.models[at] for at in readings],
    )
    plan = batch.plan._replace(reported=-math.inf, counted=log_evalue)
    found = scan(Batch(plan, sample, chosen), threads, executor)
    return [_records_up_to(log_evalue, own, 1) / len(sample.lengths) for own in found]


def warn_of(doubts: Sequence[Doubts], database: str, can_take_sample: bool) -> None:
    """Warn once for a whole search, if there is cause. `doubts` has one for each query."""
    overruled = [each.query for each in doubts if each.overruled]
    beaten = [each.query for each in doubts if each.beaten]
    with_hits = [each.dependent for each in doubts if each.dependent is not None]
    findings = []
    is_beaten = len(beaten) >= LEAST_SHARE * len(doubts)
    is_dependent = any(with_hits) and sum(with_hits) >= LEAST_SHARE * len(with_hits)
    if is_beaten:
        findings.append(
            f"for {_counted(beaten)}, most of the sequences in {database} score better than the "
            "theory expects of unrelated ones. If they truly are relatives, such as one family or "
            "amplicons of one gene, nothing is wrong. If not, they are unlike random letters, "
            "and E-values may be much too small"
        )
    if overruled:
        findings.append(
            f"for {_counted(overruled)}, the sequences in {database} are far from random: even a "
            "reversed query finds many hits. Some hits that the theory calls significant were "
            "therefore given E-values above 0.05. The column theory_evalue has the theory's, and "
            "masking repeats may help"
        )
    # This only foretells what the other two have seen.
    if not findings and is_dependent:
        findings.append(dependence_notice(can_take_sample=False))
    if not findings:
        return
    message = ". Also, ".join(findings)
    # A few overruled queries are the repeat proteins that any proteome has.
    is_widespread = is_beaten or is_dependent or len(overruled) >= LEAST_SHARE * len(doubts)
    warn(f"{message}. {sample_advice()}" if can_take_sample and is_widespread else message)


def _counted(queries: list[str]) -> str:
    """Such as "5 queries (a, b, c and 2 more)"."""
    names = ", ".join(queries[:_NAMED_QUERIES])
    if len(queries) > _NAMED_QUERIES:
        names += f" and {len(queries) - _NAMED_QUERIES} more"
    return f"{len(queries)} {'query' if len(queries) == 1 else 'queries'} ({names})"
