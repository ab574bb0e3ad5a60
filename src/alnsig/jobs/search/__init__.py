"""Exact Smith-Waterman search of a sequence database, with E-values."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

from alnsig._work import with_progress
from alnsig.formats.sequences import Sequences
from alnsig.jobs.null_option import NullSource
from alnsig.jobs.profile import Profile
from alnsig.jobs.search.results import SearchResults
from alnsig.pipeline.database import Database
from alnsig.pipeline.settings import Settings
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.statistics.calibration import Calibration, plain_of

if TYPE_CHECKING:
    from concurrent.futures import Executor


def search(
    queries: Sequences | Profile | Sequence[Profile],
    database: Sequences | Database,
    aligner: Aligner | None = None,
    background: Background = None,
    *,
    evalue: float | None = None,
    max_target_seqs: int | None = None,
    db_size: float | None = None,
    composition: bool = True,
    mask: str | None = None,
    strand: str = Settings.strand,
    alphabet: str | None = None,
    engine: str = Settings.engine,
    calibration: Calibration | None = None,
    executor: "Executor | None" = None,
    threads: int | None = None,
    seed: int = 0,
    cache: bool = True,
    iupac: bool = False,
    weighting: str | None = None,
    db_letters: float | None = None,
    statistics: str = Settings.statistics,
    sensitive: bool = False,
    max_hsps: int | None = None,
    translate: bool = False,
    genetic_code: int | str = 1,
    progress: bool = False,
    query_genetic_code: int | str | None = None,
    db_genetic_code: int | str | None = None,
    min_identity: float = 0,
    query_cover: float = 0,
    target_cover: float = 0,
    fast: bool = False,
    null: NullSource = None,
    matrix_strand: str | None = None,
    iterations: int = Settings.iterations,
    inclusion_evalue: float = Settings.inclusion_evalue,
    fdr: float | None = None,
    site_pvalue: float | None = None,
) -> SearchResults:
    """Align every query with every sequence of a database, exactly, and rank the hits by E-value.

    Parameters
    ----------
    queries, database : path, open file, or sequences
        A file may be FASTA, FASTQ, GenBank or EMBL, and compressed. Sequences are Biopython's
        records or strings: one, or a list, dict, pandas Series or ``SeqIO.index`` of them.
        The queries may also be a `Profile` or a list of them, and then need no `aligner`.
        For many searches of one database, make it a `Database`.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem, optional
        In any mode. By default BLOSUM62 with 11/1 for proteins, and 2/-3 with 5/2 for nucleotides.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`. "database" counts the database's letters.
    evalue : float, optional
        The highest E-value to report. By default 10, or any with `site_pvalue`.
    max_target_seqs : int, optional
        How many of the best targets to keep for each query. By default 500, or all with
        `site_pvalue`.
    db_size : float, optional
        The number of sequences in the whole database, if this is one part of it.
    composition : bool
        Whether to allow for each pair's own letters.
    mask : {None, "lower", "tantan"}
        Hide lower-case letters, or the repeats that tantan finds.
    strand : {"both", "plus", "minus"}
        The strands of a nucleotide query to search.
    alphabet : {None, "protein", "nucleotide"}
        What the sequences are, in place of a guess.
    engine : {"auto", "parasail", "numba"}
        The alignment code. It changes no score.
    calibration : Calibration, optional
        A saved calibration of this scoring.
    executor : concurrent.futures.Executor, optional
        Runs the scoring in place of local threads.
    threads : int, optional
        By default all cores. It changes no result.
    seed, cache
        As for `calibrate`.
    iupac : bool
        Let the IUPAC codes of a degenerate query match the bases that they stand for.
    weighting : {None, "sequences", "letters"}
        What the database's chance hits are counted by. By default letters for nucleotides, unless
        only `db_size` is given, and sequences for proteins.
    db_letters : float, optional
        The number of letters in the whole database, if this is one part of it.
    statistics : {"auto", "theory"}
        "auto" checks the theory against the search's own scores, and corrects it.
    sensitive : bool
        Use the protein scoring that finds the most remote homologs, in place of an `aligner`.
    max_hsps : int, optional
        How many separate alignments to report for each pair and strand; 0 is all. By default 1,
        or all with `translate` or `site_pvalue`.
    translate : bool
        Translate whichever side is DNA, or both, in six frames.
    genetic_code : int or str
        NCBI's number or name for it.
    progress : bool
        Show how far the search is, in a terminal or a notebook.
    query_genetic_code, db_genetic_code : int or str, optional
        In place of `genetic_code`, for one side.
    min_identity, query_cover, target_cover : float
        The least percent identity of a hit, and the least percent of each sequence that it spans.
        They apply before `max_target_seqs`.
    fast : bool
        Align only the proteins that score well without gaps, and DNA only where a seed matches.
        A few weak hits are lost.
    null : path, sequences or Database, optional
        A few hundred or more real sequences, mostly unrelated. Chance is then judged by them, and
        not by random letters. It may be the database itself.
    matrix_strand : {None, "query", "target"}
        As for `ScoringSystem.from_matrix`, and in place of what the scoring states.
    iterations : int
        The most rounds. Each round after the first searches with a profile of the hits so far.
        A hit's annotations then give the "round" in which it joined, or 0.
    inclusion_evalue : float
        The highest E-value with which a hit joins the profile.
    fdr : float, optional
        Keep the hits whose q-value, the false discovery rate over the whole run, is at most this;
        1 keeps them all. They get a "qvalue" and a "log qvalue", and come when the run has ended.
    site_pvalue : float, optional
        For motifs: give every site whose "site pvalue" is at most this, overlapping ones too.
        That is the chance that one place on one strand of a random sequence scores so well.

    Returns
    -------
    SearchResults
        A generator of Bio.Align.Alignment, whose ``by_query()`` gives each query with its hits.
        They are annotated as by `annotate`, query by query, the lowest E-value first, and with the
        "theory evalue" from before the database check. Each scores as
        ``aligner.align(alignment.target, alignment.query)`` would, if it is its pair's best.
        Each has an ``evalue``, which is the same as its ``annotations["evalue"]``.
        A translated hit aligns two proteins. Its annotations then hold "query frame", and "query
        start", "query end" and "query length" as BLAST counts them; and the same for the "target".

    References
    ----------
    [1] T. F. Smith and M. S. Waterman (1981), J. Mol. Biol. 147, 195-197.

    Examples
    --------
    >>> hit = next(search("data/query.fasta", "data/proteins.fasta", evalue=1e-3))
    >>> hit.evalue < 1e-50
    True
    """
    given = dict(locals())
    from alnsig.jobs.search.run import start_search

    settings = Settings.as_stated(**{field.name: given[field.name] for field in fields(Settings)})
    saved = plain_of(calibration)
    _, found = start_search(queries, database, aligner, background, saved, settings, executor)
    return SearchResults(with_progress(found) if progress else found)
