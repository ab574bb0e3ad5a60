"""The E-values of the pairs of an MSA's rows: of all of them, or of each row with its nearest."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from Bio.Align import Alignment, MultipleSeqAlignment

from alnsig._errors import AlnsigError, on_the_command_line, option
from alnsig._work import report_progress, require_count, require_positive
from alnsig.formats.msa import Msa, msa_of, with_lengths
from alnsig.formats.sequences import OneSequence
from alnsig.jobs.null_option import NullSource, sample_of
from alnsig.jobs.row_pairs import RowPairs
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.system import Aligner
from alnsig.significance.null import NullOptions
from alnsig.significance.space import SearchSpace
from alnsig.statistics.calibration import Calibration, plain_of

HeldMsa: TypeAlias = (
    Alignment | MultipleSeqAlignment | Iterable[OneSequence | str] | Mapping[str, OneSequence | str]
)
_FEW_ROWS = 32  # up to here, judging every pair takes less time than ruling some out
_TASK = "Judging rows"


class Nearest(NamedTuple):
    """For each row, the other row with the lowest E-value; of equals, the first."""

    rows: np.ndarray
    log_evalues: np.ndarray  # infinite where there is no pair with letters in both rows


def row_evalues(
    msa: HeldMsa,
    aligner: Aligner,
    background: Background = None,
    *,
    lengths: Sequence[int] | None = None,
    db_size: float = 1,
    composition: bool = True,
    calibration: Calibration | None = None,
    seed: int = 0,
    cache: bool = True,
    null: NullSource = None,
) -> np.ndarray:
    """Give the E-value of every pair of rows, as they are aligned in an MSA.

    Parameters
    ----------
    msa : Bio.Align.Alignment, MultipleSeqAlignment, or a list or dict of gapped strings
        The multiple alignment.
    aligner : Bio.Align.PairwiseAligner or ScoringSystem
        The scoring. A local one is hundreds of times as fast as a global one.
    lengths : list of int, optional
        The whole length of each row's sequence, if the rows are stretches and do not say of what.
    background, db_size, composition, calibration, seed, cache
        As for `annotate`. To allow for trying N - 1 partners for a row, give that as `db_size`.
    null : path, sequences or Database, optional
        As for `annotate`.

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
    options = NullOptions(
        composition,
        plain_of(calibration),
        seed,
        cache,
        background=background,
        sample=sample_of(null, aligner, seed),
    )
    rows = msa_of(msa)
    if lengths is not None:
        for length in lengths:
            require_count("each of lengths", length, minimum=0)
        rows = with_lengths(rows, lengths)
    return np.exp(log_row_evalues(rows, aligner, options, SearchSpace.of_pairs(db_size)))


def log_row_evalues(
    msa: Msa, aligner: Aligner, options: NullOptions, space: SearchSpace
) -> np.ndarray:
    return _all_pairs(_pairs_of(msa, aligner, options)) + space.log_comparisons


def nearest_rows(msa: Msa, aligner: Aligner, options: NullOptions, space: SearchSpace) -> Nearest:
    """What `nearest_in` finds among all pairs, without judging or keeping them all."""
    pairs = _pairs_of(msa, aligner, options)
    if len(msa.rows) <= _FEW_ROWS or not pairs.encoded:
        return nearest_in(_all_pairs(pairs) + space.log_comparisons)
    nearest = Nearest(np.zeros(len(msa.rows), int), np.full(len(msa.rows), math.inf))
    # Copies of a row tie, so no bound could rule any of them out. The first stands for them all.
    copies: dict[tuple[str, str], list[int]] = {}
    for row in pairs.present.tolist():
        copies.setdefault((msa.rows[row], repr(msa.stretch(row))), []).append(row)
    firsts = np.array([rows[0] for rows in copies.values()])
    for done, (first, *later) in enumerate(copies.values()):
        others = firsts[firsts != first]
        best = _nearest_of(pairs, first, others)
        nearest.log_evalues[first], nearest.rows[first] = best
        if later:
            with_itself = pairs.log_evalues(first, np.array([first]))[0]
            nearest.log_evalues[first], nearest.rows[first] = min(best, (with_itself, later[0]))
            nearest.log_evalues[later], nearest.rows[later] = min(best, (with_itself, first))
        report_progress(_TASK, (done + 1) / len(copies))
    return Nearest(nearest.rows, nearest.log_evalues + space.log_comparisons)


def nearest_in(log_evalues: np.ndarray) -> Nearest:
    left_out = np.eye(len(log_evalues), dtype=bool) | np.isnan(log_evalues)
    others = np.where(left_out, math.inf, log_evalues)
    return Nearest(others.argmin(axis=1), others.min(axis=1))


def _pairs_of(msa: Msa, aligner: Aligner, options: NullOptions) -> RowPairs:
    if msa.hides_lengths:
        if on_the_command_line.get():
            remedy = option("sequences", "FILE")
        else:
            remedy = "lengths, one for each row"
        raise AlnsigError(
            "this alignment may show only a stretch of its sequences, and the E-values depend on "
            f"their whole lengths: give {remedy}"
        )
    return RowPairs(msa, aligner, options)


def _all_pairs(pairs: RowPairs) -> np.ndarray:
    """The log of the expected number of chance alignments, for one pair of sequences."""
    count = len(pairs.msa.rows)
    logs = np.full((count, count), math.nan)
    for done, row in enumerate(pairs.present.tolist()):
        others = pairs.present[done:] if pairs.symmetric else pairs.present
        logs[row, others] = pairs.log_evalues(row, others)
        if pairs.symmetric:
            logs[others, row] = logs[row, others]
        report_progress(_TASK, (done + 1) / len(pairs.present))
    return logs


def _nearest_of(pairs: RowPairs, row: int, others: np.ndarray) -> tuple[float, int]:
    """The lowest log E-value of a row with any of `others`, and that row.

    A partner is left out only if a lower bound on its E-value is above one that has been found.
    """
    assert pairs.encoded
    if not len(others):
        return math.inf, 0
    # The partner with the highest score is usually the nearest, and sets the mark.
    scores = pairs.encoded.scores(row)
    likeliest = others[[scores[others].argmax()]]
    best = float(pairs.log_evalues(row, likeliest)[0]), int(likeliest[0])
    others = others[others != likeliest[0]]
    # First rule out those whom no composition could lift so far, and then go by their own.
    others = others[pairs.encoded.bounds_for_any_letters(row, others, scores[others]) <= best[0]]
    bounds = pairs.encoded.bounds_for_their_letters(row, others, scores[others])
    # The rest are judged in the order of their bounds, in batches that double.
    order = np.argsort(bounds, kind="stable")
    start = 0
    while start < len(order) and bounds[order[start]] <= best[0]:
        batch = order[start : 2 * start + 1]
        partners = others[batch[bounds[batch] <= best[0]]]
        found = zip(pairs.log_evalues(row, partners).tolist(), partners.tolist(), strict=True)
        best = min(best, *found)
        start += len(batch)
    return best
