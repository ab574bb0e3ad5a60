"""Learning a matrix, its background and gap costs from related sequences."""

from collections.abc import Iterable
from typing import TypeAlias

from Bio.Align import Alignment

from alnsig._files import StrPath
from alnsig.formats.sequences import Sequences
from alnsig.jobs.annotate import Convertible
from alnsig.jobs.train.job import DEFAULT_SCALE, Training, trained_scoring
from alnsig.pipeline.database import Database
from alnsig.scoring.system import Aligner, ScoringSystem

Alignments: TypeAlias = "StrPath | Alignment | Convertible | Iterable[object]"


def train(
    alignments: "Alignments | None" = None,
    *,
    query: Sequences | None = None,
    database: Sequences | Database | None = None,
    aligner: Aligner | None = None,
    scale: float = DEFAULT_SCALE,
    symmetric: bool = True,
    strand_symmetric: bool = True,
    alphabet: str | None = None,
    seed: int = 0,
    cache: bool = True,
    threads: int | None = None,
) -> ScoringSystem:
    """Learn a log-odds matrix of whole numbers, its background, and affine gap costs.

    Parameters
    ----------
    alignments : alignments of related sequences, or the paths of their files
        One or a list, each as `annotate` or `row_evalues` takes it. Near copies count as one.
    query, database : path, open file, or sequences
        In place of `alignments`, as for `search`. A sample of the queries is searched for, and
        the significant hits are counted, until the scores settle.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem, optional
        The scoring of the first of those searches. By default that of `search`.
    scale : float
        The score that one bit is worth. BLOSUM62 has 2.
    symmetric : bool
        False gives other scores and gap costs when the two sequences change places. The matrix's
        rows are then the first sequence's letters, or the database's.
    strand_symmetric : bool
        False gives other scores for the two strands of DNA, as for bisulfite reads. They then
        apply to the query as it was read.
    alphabet : str, optional
        "protein", "nucleotide" or the letters themselves, in place of a guess.
    seed, cache, threads
        As for `calibrate`.

    Returns
    -------
    ScoringSystem
        Its ``notes`` say how much evidence there was, and give its calibration.

    References
    ----------
    [1] S. F. Altschul (1991), J. Mol. Biol. 219, 555-565.

    Examples
    --------
    >>> system = train(query="data/genome_a.fasta", database="data/genome_b.fasta")
    >>> print(system.to_aligner().substitution_matrix["A", "A"])
    5.0
    """
    training = Training(scale, symmetric, strand_symmetric, alphabet, seed, cache, threads)
    return ScoringSystem(trained_scoring(alignments, query, database, aligner, training))
