"""The true raw score of a report's row, without its sequences: as stated, or from its letters."""

import functools
import itertools
from dataclasses import replace

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.engines.engine import Engine
from alnsig.formats.reports.model import Report, Row
from alnsig.formats.reports.paths import corners_of
from alnsig.jobs.rescore import remedies
from alnsig.scoring.alphabets import reverse_complement, standard_letters
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import path_score
from alnsig.scoring.value import Scoring
from alnsig.significance.pair import Pair
from alnsig.statistics.composition import PairStatistics
from alnsig.statistics.gumbel import GumbelLaw

_COARSE_UNIT = 0.5  # on a finer lattice, a report's own rounding could move a score off it
_OFF_THE_LATTICE = 1e-3  # in steps
_ROWS_COMPARED = 30  # more would be surer of a wrong matrix, and slower
_PRINTED_ROUNDING = 0.051  # of a score that is printed with one decimal


@functools.lru_cache(maxsize=4)
def _engine(system: Scoring) -> Engine:
    return Engine(system.matrix, system.gaps, ends=system.ends)


def score_of_letters(row: Row, encoder: Encoder) -> float | None:
    """What the alignment that the report shows scores, or the best one of its two segments."""
    system = encoder.system
    row = _on_matrix_strand(row, system)
    if row.aligned is None:
        if row.segments is None:
            return None
        pair = _without_gaps(row.segments, row.place, encoder)
        return system.in_user_units(_engine(system).score(*pair))
    coordinates = corners_of(row.aligned)
    first, second = _without_gaps(row.aligned, row.place, encoder)
    along_path = system.gaps, first, second, coordinates, system.ends
    steps = path_score(system.matrix, *along_path)
    if system.forbidden_score and steps != path_score(system.drawn_matrix, *along_path):
        raise AlnsigError(
            f"{row.place} pairs letters that {system.name} forbids, so it has no score; "
            + remedies.align_again()
        )
    return system.in_user_units(steps)


def repeat_scores(rows: list[Row], encoder: Encoder, law: GumbelLaw) -> list[float]:
    """What simple DNA repeats supply of each row's score, or 0 if it shows no letters."""
    pairs = {}
    for at, row in enumerate(rows):
        row = _on_matrix_strand(row, encoder.system)
        if texts := row.aligned or row.segments:
            first, second = _without_gaps(texts, row.place, encoder)
            if row.aligned:
                corners = corners_of(row.aligned)
            else:
                _, corners = _engine(encoder.system).align(first, second)
            pairs[at] = Pair(first, second, corners.tolist())
    found = [0.0] * len(rows)
    if pairs:
        statistics = PairStatistics(law, encoder.system, composition=True)
        for at, terms in zip(pairs, statistics.of_alignments(list(pairs.values())), strict=True):
            found[at] = terms.repeat_score
    return found


def _without_gaps(texts: tuple[str, str], place: str, encoder: Encoder) -> list[np.ndarray]:
    return [encoder.encode(text.replace("-", ""), place) for text in texts]


def _on_matrix_strand(row: Row, system: Scoring) -> Row:
    """With its letters on the other strand, if that is the one that the matrix scores."""
    if not system.differs_by_strand:
        return row
    query_is_backward, target_is_backward = row.backward
    if row.minus and not any(row.backward):  # a report without positions shows the query turned
        query_is_backward = True
    if not (query_is_backward if system.scores_query_as_read else target_is_backward):
        return row

    def turned(texts: tuple[str, str] | None) -> tuple[str, str] | None:
        return texts and (reverse_complement(texts[0]), reverse_complement(texts[1]))

    return replace(row, aligned=turned(row.aligned), segments=turned(row.segments))


def stated_scores(
    report: Report, encoder: Encoder, vouched: bool, overridden: bool
) -> list[float | None]:
    """Raw scores without the sequences. None stands for a row whose score is left blank.

    `vouched` says that the user declared them raw, and `overridden` that the user's scoring
    replaces the report's.
    """
    system = encoder.system
    rows = report.rows
    scores = [row.score for row in rows]
    vouched = vouched and any(score is not None for score in scores)
    if report.maybe_adjusted and all(row.aligned or row.segments for row in rows) and not vouched:
        scores = [score_of_letters(row, encoder) for row in rows]
        if system.molecule != "nucleotide" and scores != [row.score for row in rows]:
            warn(
                f"{report.name}: its scores are not raw, so each alignment that it shows was "
                f"scored again. To allow for composition too, {remedies.align_again()}"
            )
        return scores
    if all(score is None for score in scores):
        raise AlnsigError(
            f"it has no raw scores, and a bit score cannot stand for one: {remedies.align_again()}"
        )
    if report.maybe_adjusted and system.molecule != "nucleotide" and not vouched:
        raise AlnsigError(
            f"its scores may be composition-adjusted, and so not raw: {remedies.align_again()}; "
            f"or, if the search had the adjustment turned off, say {option('raw_scores', True)}"
        )
    if not (report.program == "fasta" and system.ends):  # whose drawing may not be the one scored
        _compare_with_letters(report, encoder, overridden)
    if not overridden:
        _require_whole_steps(rows, system)
    return scores


def _require_whole_steps(rows: list[Row], system: Scoring) -> None:
    """A coarse lattice shows up bit scores under another name, and the wrong scoring."""
    unit = float(system.unit)
    if unit < _COARSE_UNIT:
        return
    for row in rows:
        if row.score and abs(row.score / unit - round(row.score / unit)) > _OFF_THE_LATTICE:
            raise AlnsigError(
                f"{row.place}: {row.score:g} is no raw score under {system}, whose scores are "
                f"multiples of {unit:g}. If it is a bit score, {remedies.align_again()}"
            )


def _compare_with_letters(report: Report, encoder: Encoder, overridden: bool) -> None:
    """A name does not identify a matrix, so the first alignments are checked against it."""
    standard = set(standard_letters(encoder.system.alphabet).upper() + "-")
    plain = (
        row for row in report.rows if row.aligned and set("".join(row.aligned).upper()) <= standard
    )
    checked = [
        (row, score_of_letters(row, encoder)) for row in itertools.islice(plain, _ROWS_COMPARED)
    ]
    wrong = [
        (row, ours)
        for row, ours in checked
        if abs((ours or 0) - (row.score or 0)) > _PRINTED_ROUNDING
    ]
    if 2 * len(wrong) > len(checked):
        row, ours = wrong[0]
        message = (
            f"{row.place} scores {row.score:g} in the report, but {ours:g} under {encoder.system}"
        )
        if not overridden:
            raise AlnsigError(
                f"{message}; give the program's own matrix file {remedies.with_a_matrix()}"
            )
        warn(f"{report.name}: {message}; the E-values hold only for the scoring that was used")
