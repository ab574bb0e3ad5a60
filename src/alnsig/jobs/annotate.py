"""E-values on Biopython's own alignments."""

from collections.abc import Iterable
from typing import TypeVar

from Bio.Align import Alignment, PairwiseAlignments

from alnsig._errors import AlnsigError
from alnsig._work import require_count, require_positive
from alnsig.jobs.lazy_alignments import annotate_lazily
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.symbols import text_of
from alnsig.scoring.system import Aligner
from alnsig.significance.alignments import annotate_all, annotator_for
from alnsig.significance.judges import Options
from alnsig.statistics.calibration import Calibration, law_of

Annotated = TypeVar(
    "Annotated", Alignment, PairwiseAlignments, list[Alignment], list[PairwiseAlignments]
)


def annotate(
    alignment: Annotated,
    aligner: Aligner,
    background: Background = None,
    *,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
    exact: bool = False,
) -> Annotated:
    """Say how likely an alignment is to have arisen by chance.

    Parameters
    ----------
    alignment : Bio.Align.Alignment, the result of ``aligner.align``, or a list of those
        An alignment of two sequences. The result of ``aligner.align`` is annotated as it is read.
        A list is several times as fast as a loop, and gives the same numbers.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The one that made the alignment, in any mode.
    background : str, mapping or pair of them, optional
        The letter frequencies of random sequences, as for `ScoringSystem.from_matrix`.
    db_size : float
        The number of sequences that were tried. It multiplies the E-value.
    composition : bool
        Whether to allow for the letters of these two sequences.
    calibration : Calibration, optional
        A saved calibration of this scoring, to use in place of a new one.
    seed : int
        The seed of any simulation.
    cache : bool
        Whether to use shipped and cached calibrations.
    exact : bool
        Take the p-value from `exact_pvalue`, which needs seconds for each pair.

    Returns
    -------
    Bio.Align.Alignment, the result of ``aligner.align``, or a list of those
        The object that was given. Its ``annotations`` now hold "evalue", "log evalue" and "pvalue",
        and, where the scoring has a lambda, "bit score" and "biased composition". Where it has
        none, they hold "pvalue error" and "z score".

    Notes
    -----
    The E-value is K m n exp(-lambda x) [1]_, corrected for finite lengths and for composition as
    docs/theory.md describes. Global alignments, and local ones with cheap gaps, have no lambda.
    Their p-value compares the score with those of the same pair, shuffled.

    References
    ----------
    .. [1] S. Karlin and S. F. Altschul (1990), PNAS 87, 2264-2268.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> aligner = PairwiseAligner(scoring="blastp", mode="local")
    >>> alignment = aligner.align("MKWVTFISLLFLFSSAYS", "MKWVTFLLLLFISGSAFS")[0]
    >>> annotate(alignment, aligner).annotations["evalue"] < 1e-6
    True
    """
    require_positive("db_size", db_size)
    require_count("seed", seed, minimum=0)
    options = Options(background, db_size, composition, law_of(calibration), seed, cache, exact)
    single = isinstance(alignment, Alignment | PairwiseAlignments) or not isinstance(
        alignment, Iterable
    )
    given = [alignment] if single else list(alignment)
    for item in given:
        if not isinstance(item, Alignment | PairwiseAlignments) or len(item.sequences) != 2:
            raise AlnsigError(
                "annotate takes a pairwise alignment, aligner.align's result, or a list of those"
            )
    annotate_all([item for item in given if isinstance(item, Alignment)], aligner, options)
    for item in given:
        if isinstance(item, PairwiseAlignments):
            texts = [text_of(sequence) for sequence in item.sequences]
            annotate_lazily(item, annotator_for(aligner, texts, options))
    return alignment if single else given
