"""E-values for hits that another program found."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from Bio.Align import Alignment

from alnsig._files import StrPath
from alnsig.formats.sequences import Sequences
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.statistics.calibration import Calibration, law_of

if TYPE_CHECKING:
    from Bio.SearchIO import QueryResult


def rescore(
    report: "StrPath | QueryResult | Alignment | Iterable[QueryResult] | Iterable[Alignment]",
    aligner: Aligner | None = None,
    background: Background = None,
    *,
    query: Sequences | None = None,
    database: Sequences | None = None,
    db_size: float | None = None,
    query_length: int | None = None,
    target_length: int | None = None,
    columns: str | None = None,
    raw_scores: bool = False,
    composition: bool = True,
    alphabet: str | None = None,
    calibration: Calibration | None = None,
    threads: int | None = None,
    seed: int = 0,
    cache: bool = True,
) -> "Iterator[QueryResult]":
    """Bio.SearchIO `QueryResult` objects for a report, with each `hsp.evalue` renewed.

    Each HSP also gets `original_evalue`, `raw_score` and `log_evalue`. `report` is a path, or what
    Biopython parsed from one; parsed results are changed in place. The scoring, lengths and
    database size come from the report where it has them, and the arguments override it.

    With `query` and `database`, pairs are aligned again, which gives true raw scores and allows for
    composition. Bit scores and composition-adjusted scores need that. `raw_scores=True` vouches
    that a table's scores are not adjusted. `columns` names the columns of a table with no header.

    >>> from alnsig import ScoringSystem
    >>> scoring = ScoringSystem.from_matrix("BLOSUM62", 11, 1)
    >>> result = next(rescore("data/scores.csv", scoring, db_size=20_000))
    >>> result[0][0].evalue < 1e-3
    True
    """
    from alnsig.jobs.rescore.job import Options, Rescoring

    options = Options(
        query=query, database=database, db_size=db_size, query_length=query_length,
        target_length=target_length, columns=columns, raw_scores=raw_scores,
        composition=composition, alphabet=alphabet, law=law_of(calibration), threads=threads,
        seed=seed, cache=cache,
    )  # fmt: skip
    return iter(Rescoring(report, aligner, background, options).results())
