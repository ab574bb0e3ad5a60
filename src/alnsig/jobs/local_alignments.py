"""All the separate local alignments of two sequences."""

import math

import numpy as np
from Bio.Align import Alignment

from alnsig._errors import AlnsigError
from alnsig._work import require_count, require_positive
from alnsig.formats.scored_by import SCORED_BY, scored_by
from alnsig.formats.sequences import OneSequence, Record
from alnsig.jobs.null_option import NullSource, sample_of
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.symbols import text_of
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.null import NullOptions
from alnsig.statistics.calibration import Calibration, plain_of


def local_alignments(
    aligner: Aligner,
    a: OneSequence | str,
    b: OneSequence | str,
    background: Background = None,
    *,
    evalue: float = 10.0,
    max_hsps: int = 0,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
    null: NullSource = None,
    mask: str | None = None,
) -> list[Alignment]:
    """Find the best local alignments of two sequences that share no aligned pair of letters.

    Parameters
    ----------
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        In local mode; or glocal, for the separate places where all of `b` fits in `a`.
    a, b : str, Seq or SeqRecord
        As for ``aligner.align(a, b)``. They are compared as written, on one strand.
    background : str, mapping or pair of them, optional
        As for `ScoringSystem.from_matrix`.
    evalue : float
        The highest E-value to report.
    max_hsps : int
        How many to find. 0 is all, up to 1,000; a warning says if more remain.
    db_size, composition, calibration, seed, cache
        As for `annotate`.
    null : path, sequences or Database, optional
        As for `annotate`.
    mask : {None, "lower", "tantan"}
        As for `search`.

    Returns
    -------
    list of Bio.Align.Alignment
        Annotated as by `annotate`, the highest score first.

    References
    ----------
    [1] M. S. Waterman and M. Eggert (1987), J. Mol. Biol. 197, 723-728.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> aligner = PairwiseAligner(scoring="blastp", mode="local")
    >>> found = local_alignments(aligner, "MKWVTFISDEGHPMKWVTYIS", "MKWVTFIS", evalue=1e-3)
    >>> [alignment.coordinates[0].tolist() for alignment in found]
    [[0, 8], [13, 21]]
    """
    from alnsig.jobs.align import PairAlignment

    require_positive("db_size", db_size)
    require_count("max_hsps", max_hsps, minimum=0)
    require_count("seed", seed, minimum=0)
    if evalue != math.inf:
        require_positive("evalue", evalue)
    texts = [text_of(a), text_of(b)]
    if not all(map(len, texts)):
        raise AlnsigError("a sequence is empty")
    system = scoring_of(aligner, background, texts)
    sample = sample_of(null, aligner, seed)
    options = NullOptions(composition, plain_of(calibration), seed, cache, sample=sample, mask=mask)
    first = Record("first", "", texts[0], "the first sequence")  # type: ignore[arg-type]
    second = Record("second", "", texts[1], "the second sequence")  # type: ignore[arg-type]
    pair = PairAlignment(system, options, db_size, first, second)
    found = []
    for hit in pair.separate(max_hsps, evalue):
        corners = hit.corners[::-1] if pair.query_is_first else hit.corners
        alignment = Alignment([a, b], np.array(corners))
        alignment.score = hit.score
        alignment.annotations = hit.notes
        setattr(alignment, SCORED_BY, scored_by(pair.encoder))
        found.append(alignment)
    return found
