"""E-values for hits that another program found."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from Bio.Align import Alignment

from alnsig._files import StrPath
from alnsig.formats.sequences import Sequences
from alnsig.jobs.null_option import NullSource
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.statistics.calibration import Calibration, plain_of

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
    weighting: str | None = None,
    db_letters: float | None = None,
    genetic_code: int | str = 1,
    query_genetic_code: int | str | None = None,
    db_genetic_code: int | str | None = None,
    null: NullSource = None,
    mask: str | None = None,
    matrix_strand: str | None = None,
) -> "Iterator[QueryResult]":
    """Give new E-values to the hits that another program found.

    Parameters
    ----------
    report : path, or what Bio.SearchIO or Bio.Align parsed from one
        From BLAST, DIAMOND, MMseqs2, FASTA or EMBOSS, or a table of scores. Parsed results are
        changed in place.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem, optional
        The scoring, where the report does not state it.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`.
    query, database : path or Biopython records, optional
        With both, each pair is aligned again. That gives true raw scores and allows for
        composition. A report with only bit scores or adjusted scores needs it.
    db_size : float, optional
        The number of sequences searched, in place of the report's.
    query_length, target_length : int, optional
        For a report that lacks them.
    columns : str, optional
        The column names of a table with no header, as given to BLAST's ``-outfmt``.
    raw_scores : bool
        Vouches that a table's scores were not adjusted for composition.
    composition, alphabet, calibration, threads, seed, cache, weighting, db_letters
        As for `search`.
    genetic_code, query_genetic_code, db_genetic_code
        As for `search`. By default, those that the report states.
    null : path, sequences or Database, optional
        As for `annotate`.
    mask : {None, "lower", "tantan"}
        As for `search`. It needs `query` and `database`.
    matrix_strand : {None, "query", "target"}
        As for `search`.

    Returns
    -------
    iterator of Bio.SearchIO.QueryResult
        Each HSP has a new ``evalue``, and ``original_evalue``, ``raw_score`` and ``log_evalue``.

    Examples
    --------
    >>> from alnsig import ScoringSystem
    >>> scoring = ScoringSystem.from_matrix("BLOSUM62", 11, 1)
    >>> result = next(rescore("data/scores.csv", scoring, db_size=20_000))
    >>> result[0][0].evalue < 1e-3
    True
    """
    from alnsig.jobs.rescore.job import Rescoring
    from alnsig.jobs.rescore.options import Options

    options = Options(
        query=query, database=database, db_size=db_size, query_length=query_length,
        target_length=target_length, columns=columns, raw_scores=raw_scores,
        composition=composition, alphabet=alphabet, saved=plain_of(calibration), threads=threads,
        seed=seed, cache=cache, weighting=weighting, db_letters=db_letters,
        genetic_code=genetic_code, query_genetic_code=query_genetic_code,
        db_genetic_code=db_genetic_code, null=null, mask=mask, matrix_strand=matrix_strand,
    )  # fmt: skip
    return iter(Rescoring(report, aligner, background, options).results())
