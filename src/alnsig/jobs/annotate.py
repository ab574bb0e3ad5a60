"""E-values on Biopython's own alignments."""

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, TypeVar, overload

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment, PairwiseAligner, PairwiseAlignments

from alnsig._errors import AlnsigError, warn
from alnsig._work import require_count, require_positive
from alnsig.formats.alignments import update_places
from alnsig.formats.given_alignments import GivenAlignment, all_alignments, one_alignment
from alnsig.formats.given_rows import aligned_rows_of
from alnsig.formats.hit import STATED_LENGTHS
from alnsig.formats.scored_by import SCORED_BY, scored_by
from alnsig.formats.sequences import OneSequence
from alnsig.jobs.lazy_alignments import annotate_lazily
from alnsig.jobs.null_option import NullSource, sample_of
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.strands import require_known_matrix_strand
from alnsig.scoring.symbols import text_of
from alnsig.scoring.system import Aligner, scoring_of
from alnsig.significance.annotator import Annotator, Judged, judge_all
from alnsig.significance.letter_case import respelled
from alnsig.significance.matrix_strand import on_matrix_strand
from alnsig.significance.null import NullOptions
from alnsig.significance.space import ANNOTATIONS, SearchSpace
from alnsig.statistics.calibration import Calibration, plain_of

_STATED = "evalue", "bit score"  # by the program that made an alignment
_SAME_SCORE = 1e-6  # scores that differ by less than this share are the same

if TYPE_CHECKING:
    from Bio.SearchIO import HSP


class _Pairwise2Result(Protocol):
    @property
    def seqA(self) -> object: ...


class _ParasailResult(Protocol):
    @property
    def ref(self) -> object: ...


Annotated = TypeVar(
    "Annotated",
    bound=Alignment
    | PairwiseAlignments
    | MultipleSeqAlignment
    | list[Alignment]
    | list[PairwiseAlignments],
)
Convertible: TypeAlias = (
    "tuple[OneSequence | str, OneSequence | str] | list[str] | HSP | _Pairwise2Result"
    " | _ParasailResult"
)
Several: TypeAlias = "Iterable[Alignment | Convertible | Iterable[Alignment]]"


@overload
def annotate(
    alignment: Annotated, aligner: Aligner, background: Background = ..., *, db_size: float = ...,
    composition: bool = ..., calibration: Calibration | None = ..., seed: int = ...,
    cache: bool = ..., exact: bool = ..., lengths: tuple[int, int] | None = ...,
    null: NullSource = ..., mask: str | None = ..., matrix_strand: str | None = ...,
) -> Annotated: ...  # fmt: skip
@overload
def annotate(
    alignment: Convertible, aligner: Aligner, background: Background = ..., *, db_size: float = ...,
    composition: bool = ..., calibration: Calibration | None = ..., seed: int = ...,
    cache: bool = ..., exact: bool = ..., lengths: tuple[int, int] | None = ...,
    null: NullSource = ..., mask: str | None = ..., matrix_strand: str | None = ...,
) -> Alignment: ...  # fmt: skip
@overload
def annotate(
    alignment: Several, aligner: Aligner, background: Background = ..., *, db_size: float = ...,
    composition: bool = ..., calibration: Calibration | None = ..., seed: int = ...,
    cache: bool = ..., exact: bool = ..., lengths: tuple[int, int] | None = ...,
    null: NullSource = ..., mask: str | None = ..., matrix_strand: str | None = ...,
) -> list[Alignment]: ...  # fmt: skip
def annotate(
    alignment: "Annotated | Convertible | Several",
    aligner: Aligner,
    background: Background = None,
    *,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
    exact: bool = False,
    lengths: tuple[int, int] | None = None,
    null: NullSource = None,
    mask: str | None = None,
    matrix_strand: str | None = None,
) -> "Annotated | Alignment | list[Alignment]":
    """Say how likely an alignment is to have arisen by chance.

    Parameters
    ----------
    alignment : an alignment of two rows, or a list of them
        An ``Alignment``, the result of ``aligner.align``, a ``MultipleSeqAlignment``, an HSP of
        ``Bio.Blast`` or ``Bio.SearchIO``, a result of pairwise2 or parasail, or two gapped
        strings. A list is several times as fast as a loop, and gives the same numbers.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The scoring, in any mode. The columns are scored as they are drawn; under a local aligner,
        their best run counts.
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
    lengths : pair of int, optional
        The whole lengths of the two sequences, where the alignment shows only a stretch of them.
    null : path, sequences or Database, optional
        A few hundred or more real sequences, mostly unrelated. Chance is then judged by them, and
        not by random letters.
    mask : {None, "lower", "tantan"}
        As for `search`: lower-case letters, or the repeats that tantan finds, are scored as X or N.
    matrix_strand : {None, "query", "target"}
        As for `search`. The first row is the target, and the second the query.

    Returns
    -------
    the alignment, or a list of them
        The object that was given if it can hold ``annotations``, and otherwise an ``Alignment``.
        Its ``score`` is the one that was judged. Its ``annotations`` hold "evalue", "log evalue"
        and "pvalue", and, where the scoring has a lambda, "bit score" and "biased composition".
        Where it has none, they hold "pvalue error" and "z score". Another program's figures are
        kept as "original score", "original evalue" and "original bit score".

    Notes
    -----
    The E-value is K m n exp(-lambda x) [1], corrected for finite lengths and for composition as
    docs/theory.md describes. Global alignments, and local ones with cheap gaps, have no lambda.
    Their p-value compares the score with those of the same pair, shuffled.

    References
    ----------
    [1] S. Karlin and S. F. Altschul (1990), PNAS 87, 2264-2268.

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
    require_known_matrix_strand(matrix_strand)
    options = NullOptions(
        composition,
        plain_of(calibration),
        seed,
        cache,
        exact=exact,
        background=background,
        sample=sample_of(null, aligner, seed),
        mask=mask,
        matrix_strand=matrix_strand,
    )
    space = SearchSpace.of_pairs(db_size)
    if lengths is not None:
        lengths = _checked_lengths(lengths)
    local = is_local(aligner)
    single = one_alignment(alignment, local)
    given = [single] if single else list(all_alignments(alignment, local))
    for at, item in enumerate(given):
        if item.score_in_either_order is not None:
            given[at] = _in_scored_order(item, aligner, options._replace(mask=None))
    eager = [item for item in given if not isinstance(item.result, PairwiseAlignments)]
    # Nothing is annotated unless all can be.
    all_rows = [aligned_rows_of(item, lengths, mask) for item in eager]
    judged = judge_all(all_rows, aligner, options)
    for item, rows, each in zip(eager, all_rows, judged, strict=True):
        _write(item.result, each, space, rows.lengths if lengths else None)
    for item in given:
        if isinstance(item.result, PairwiseAlignments):
            _annotate_as_taken(item.result, aligner, options, space, lengths)
    return given[0].result if single else [item.result for item in given]


def is_local(aligner: Aligner) -> bool:
    return (getattr(aligner, "mode", None) or scoring_of(aligner).mode) == "local"


def _in_scored_order(
    item: GivenAlignment, aligner: Aligner, options: NullOptions
) -> GivenAlignment:
    """A parasail result, with its rows in the order that gives parasail's own score."""
    stated = item.score_in_either_order
    if not _has_asymmetric_matrix(aligner):
        return item
    swapped = item.alignment[::-1]
    for candidate in (item, GivenAlignment(swapped, swapped)):
        (judged,) = judge_all([aligned_rows_of(candidate, None)], aligner, options)
        if judged.verdict.score == stated:
            return candidate
    warn(
        f"parasail's score is {stated:g}, and the aligner's asymmetric matrix gives that in "
        "neither order of the sequences; parasail's query was taken as the first"
    )
    return item


def _has_asymmetric_matrix(aligner: Aligner) -> bool:
    if not isinstance(aligner, PairwiseAligner):
        return not scoring_of(aligner).has_symmetric_scores
    matrix = np.array(aligner.substitution_matrix)
    return not np.array_equal(matrix, matrix.T)


def _checked_lengths(lengths: Any) -> tuple[int, int]:
    try:
        m, n = lengths
    except (TypeError, ValueError):
        raise AlnsigError(f"lengths must be two numbers, (m, n), not {lengths!r}") from None
    for length in (m, n):
        require_count("each of the lengths", length)
    return int(m), int(n)


def _write(result: Any, judged: Judged, space: SearchSpace, lengths: list[int] | None) -> None:
    """Give `result` its score and annotations. Another program's are kept as "original" ones.

    `lengths` are those that the user stated, in the order of the rows.
    """
    score = judged.verdict.score
    kept = getattr(result, "annotations", None) or {}
    if "log evalue" in kept:  # an earlier verdict's numbers are for other scoring or another size
        kept = {key: value for key, value in kept.items() if key not in ANNOTATIONS}
    elif kept:
        kept = {f"original {key}" if key in _STATED else key: value for key, value in kept.items()}
    stated = getattr(result, "score", None)
    if stated is None:
        result.score = score
    elif abs(stated - score) > _SAME_SCORE * (abs(score) + 1):
        kept = {"original score": stated} | kept
        result.score = score
    setattr(result, SCORED_BY, scored_by(judged.encoder))
    notes = space.annotations(judged.verdict)
    result.annotations = kept | notes if kept else notes
    if lengths:
        setattr(result, STATED_LENGTHS, lengths)
    elif hasattr(result, STATED_LENGTHS):
        delattr(result, STATED_LENGTHS)
    update_places(result)


def _annotate_as_taken(
    alignments: PairwiseAlignments,
    aligner: Aligner,
    options: NullOptions,
    space: SearchSpace,
    lengths: tuple[int, int] | None,
) -> None:
    texts = list(map(text_of, alignments.sequences))
    on_plus = Annotator(aligner, texts, options, minus=False)
    on_minus = Annotator(aligner, texts, options, minus=True)
    as_it_is_now = aligner if aligners.needs_biopython(aligner) else copy.copy(aligner)

    def annotated(alignment: Alignment) -> Alignment:
        rows = aligned_rows_of(GivenAlignment(alignment, alignment), lengths, options.mask)
        if not options.mask:  # which goes by the letters as they are written
            rows = respelled(as_it_is_now, rows)
        rows = on_matrix_strand(rows, aligner, options)
        annotator = on_minus if rows.minus else on_plus
        _write(alignment, annotator.judge(rows), space, rows.lengths if lengths else None)
        return alignment

    annotate_lazily(alignments, annotated)
