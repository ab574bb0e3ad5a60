"""The E-values of all pairs of an MSA's rows."""

import math
from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment

from alnsig._errors import AlnsigError
from alnsig._work import report_progress, require_count, require_positive
from alnsig.formats.held import drawn_pair, one_alignment
from alnsig.formats.hit import code_points
from alnsig.formats.msa import gapped_rows
from alnsig.formats.sequences import OneSequence
from alnsig.scoring import aligners
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.significance.alignments import is_scored_as_encoded, judge_all
from alnsig.significance.remembered import Options, theory_for
from alnsig.significance.theory import Theory, needs_shuffles
from alnsig.statistics.calibration import Calibration, law_of
from alnsig.statistics.column_kernels import lay_out_rows
from alnsig.statistics.pair_kernels import (
    FIRST_LENGTH,
    LAMBDA_KEPT,
    SECOND_LENGTH,
    SHIFT,
    UNADJUSTED,
)

Msa: TypeAlias = (
    Alignment | MultipleSeqAlignment | Iterable[OneSequence | str] | Mapping[str, OneSequence | str]
)
_LAYOUT_SIZE = 2**22


def row_evalues(
    msa: Msa,
    aligner: Aligner,
    background: Background = None,
    *,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
) -> np.ndarray:
    """Give the E-value of every pair of rows, as they are aligned in an MSA.

    Parameters
    ----------
    msa : Bio.Align.Alignment, MultipleSeqAlignment, or a list or dict of gapped strings
        The multiple alignment.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The scoring. A local one is hundreds of times as fast as a global one.
    background, db_size, composition, calibration, seed, cache
        As for `annotate`. To allow for trying N - 1 partners for a row, give that as `db_size`.

    Returns
    -------
    numpy.ndarray
        N by N. Entry i, j is the E-value that `annotate` gives to rows i and j. The diagonal has
        each row against itself. A row with no letters has NaN.

    Examples
    --------
    >>> from Bio.Align import PairwiseAligner
    >>> rows = ["MKWVTFISLLFLFSSAYS", "MKWVTFLLLLF-ISGSAF", "GDPEGNQRKDPEAGSTNC"]
    >>> (row_evalues(rows, PairwiseAligner(scoring="blastp", mode="local"))[0] < 1e-3).tolist()
    [True, True, False]
    """
    require_positive("db_size", db_size)
    require_count("seed", seed, minimum=0)
    options = Options(background, db_size, composition, law_of(calibration), seed, cache, False)
    return np.exp(log_row_evalues(*gapped_rows(msa), aligner, options))


def log_row_evalues(
    names: list[str], rows: list[str], aligner: Aligner, options: Options
) -> np.ndarray:
    texts = [row.replace("-", "") for row in rows]
    present = np.flatnonzero(list(map(len, texts)))
    logs, symmetric = np.full((len(rows), len(rows)), math.nan), False
    if not aligners.needs_biopython(aligner):
        theory = theory_for(aligner, texts, options)
        system = theory.null_system
        symmetric = system == system.transposed()
        if theory.law and is_scored_as_encoded(aligner, "".join(texts)):
            _fill_by_kernel(logs, theory, names, rows, present, symmetric)
    for done, row in enumerate(present.tolist()):
        others = [at for at in present[done * symmetric :].tolist() if math.isnan(logs[row, at])]
        held = (one_alignment((rows[row], rows[other]), True) for other in others)
        try:
            judged = judge_all([drawn_pair(h, None) for h in held if h], aligner, options)
        except AlnsigError as error:
            raise AlnsigError(f"row {row + 1} ({names[row]}) and a partner: {error}") from error
        logs[row, others] = [verdict.log_expected for verdict in judged]
        report_progress("Judging rows", done / len(present))
    logs += math.log(options.db_size)
    return np.where(np.tri(len(rows), dtype=bool), logs.T, logs) if symmetric else logs


def _fill_by_kernel(
    logs: np.ndarray,
    theory: Theory,
    names: list[str],
    rows: list[str],
    present: np.ndarray,
    symmetric: bool,
) -> None:
    codes = [
        theory.encoder.encode(row.replace("-", ""), f"row {number} ({name})")
        for number, (name, row) in enumerate(zip(names, rows, strict=True), 1)
    ]
    letters, bounds = np.concatenate(codes), np.cumsum([0, *map(len, codes)])
    points = code_points("".join(rows)).reshape(len(rows), -1)
    filled, room = (points != ord("-")).astype(np.int64), 2 * points.shape[1] + 10
    size = max(_LAYOUT_SIZE // room, 1)
    layout = np.empty(min(size, len(rows)) * room, np.int64)
    for done, row in enumerate(present.tolist()):
        for start in range(done * symmetric, len(present), size):
            others = present[start : start + size]
            lay_out_rows(filled, bounds, row, others, layout)
            verdicts = theory.statistics.of_alignments(letters, layout, len(others))
            shuffled = needs_shuffles(*verdicts[:, [LAMBDA_KEPT, FIRST_LENGTH, SECOND_LENGTH]].T)
            logs[row, others] = np.where(
                shuffled, math.nan, verdicts[:, UNADJUSTED] + verdicts[:, SHIFT]
            )
