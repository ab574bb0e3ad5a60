"""Exact Smith-Waterman search of a sequence database, with E-values."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from Bio.Align import Alignment

from alnsig.formats.sequences import Sequences
from alnsig.jobs.search.settings import Settings
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.statistics.calibration import Calibration, law_of

if TYPE_CHECKING:
    from concurrent.futures import Executor


def search(
    queries: Sequences,
    database: Sequences,
    aligner: Aligner | None = None,
    background: Background = None,
    *,
    evalue: float = Settings.evalue,
    max_target_seqs: int = Settings.max_target_seqs,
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
) -> Iterator[Alignment]:
    """Annotated `Bio.Align.Alignment` objects, query by query, the lowest E-value first.

    `queries` and `database` are paths or Biopython records. Each hit is the best alignment of a
    pair on one strand, and scores as `aligner.align(alignment.target, alignment.query)` would. With
    no aligner, proteins get BLOSUM62 with 11/1 and nucleotides 2/-3 with 5/2.

    `db_size` replaces the number of sequences in the database. `background="database"` counts its
    letters. `mask` is "lower" or "tantan". `strand` is "both", "plus" or "minus". `alphabet` forces
    "protein" or "nucleotide". `engine` is "auto", "parasail" or "numba". An `executor` runs the
    first pass in place of local threads. Neither it, the engine nor `threads` changes a score.

    >>> hit = next(search("data/query.fasta", "data/proteins.fasta", evalue=1e-3))
    >>> hit.annotations["evalue"] < 1e-50
    True
    """
    from alnsig.jobs.search.inputs import read_inputs
    from alnsig.jobs.search.job import Search

    settings = Settings(
        evalue=evalue, max_target_seqs=max_target_seqs, db_size=db_size, composition=composition,
        mask=mask, strand=strand, alphabet=alphabet, engine=engine, threads=threads, seed=seed,
        cache=cache, iupac=iupac,
    )  # fmt: skip
    inputs = read_inputs(queries, database, aligner, background, settings)
    job = Search(inputs, law_of(calibration), settings)
    return (hit for _, hits in job.run(executor) for hit in hits)
