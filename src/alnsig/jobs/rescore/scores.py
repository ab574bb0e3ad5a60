"""The true raw score of a report's row: as stated, from its aligned letters, or by aligning."""

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.engines.engine import Engine
from alnsig.formats.reports.model import Report, Row
from alnsig.formats.sequences import Record
from alnsig.scoring.alphabets import reverse_complement, standard_letters
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.paths import path_score
from alnsig.scoring.value import Scoring

_REALIGN = "give --query and --database, so that the pairs are aligned again"


@functools.lru_cache(maxsize=4)
def _engine(system: Scoring) -> Engine:
    return Engine(system.matrix, system.gaps, ends=system.ends)


def score_of_letters(row: Row, encoder: Encoder) -> float | None:
    """What the alignment that the report shows scores, or the best one of its two segments."""
    system = encoder.system
    if row.aligned is None:
        if row.segments is None:
            return None
        pair = (encoder.encode(text.replace("-", ""), row.place) for text in row.segments)
        return system.in_user_units(_engine(system).score(*pair))
    steps = np.array([[letter != "-" for letter in text] for text in row.aligned], int)
    turns = np.flatnonzero(np.diff(steps, prepend=-1, append=-1).any(axis=0))
    coordinates = np.cumsum(np.insert(steps, 0, 0, axis=1), axis=1)[:, turns]
    first, second = (encoder.encode(text.replace("-", ""), row.place) for text in row.aligned)
    return system.in_user_units(
        path_score(system.matrix, system.gaps, first, second, coordinates, system.ends)
    )


def stated_scores(
    report: Report, encoder: Encoder, vouched: bool, overridden: bool
) -> list[float | None]:
    """Raw scores without the sequences. None stands for a row whose score is left blank."""
    system, rows = encoder.system, report.rows
    scores = [row.score for row in rows]
    vouched = vouched and any(score is not None for score in scores)
    if report.maybe_adjusted and all(row.aligned or row.segments for row in rows) and not vouched:
        scores = [score_of_letters(row, encoder) for row in rows]
        if system.molecule != "nucleotide" and scores != [row.score for row in rows]:
            warn(
                f"{report.name}: its scores are not raw, so each alignment that it shows was "
                f"scored again. To allow for composition too, {_REALIGN}"
            )
        return scores
    if all(score is None for score in scores):
        raise AlnsigError(f"it has no raw scores, and a bit score cannot stand for one: {_REALIGN}")
    if report.maybe_adjusted and system.molecule != "nucleotide" and not vouched:
        raise AlnsigError(
            f"its scores may be composition-adjusted, and so not raw: {_REALIGN}; or, if the "
            "search had the adjustment turned off, say --raw-scores"
        )
    _compare_with_letters(report, encoder, overridden)
    unit = float(system.unit)
    for row in rows:
        # Coarse lattices show up bit scores under another name, and the wrong scoring.
        if (
            row.score
            and unit >= 0.5
            and not overridden
            and abs(row.score / unit - round(row.score / unit)) > 1e-3
        ):
            raise AlnsigError(
                f"{row.place}: {row.score:g} is no raw score under {system}, whose scores are "
                f"multiples of {unit:g}. If it is a bit score, {_REALIGN}"
            )
    return scores


def _compare_with_letters(report: Report, encoder: Encoder, overridden: bool) -> None:
    """A name does not identify a matrix, so the first alignments are checked against it."""
    standard = set(standard_letters(encoder.system.alphabet).upper() + "-")
    plain = (
        row for row in report.rows if row.aligned and set("".join(row.aligned).upper()) <= standard
    )
    checked = [(row, score_of_letters(row, encoder)) for row in itertools.islice(plain, 30)]
    wrong = [(row, ours) for row, ours in checked if abs((ours or 0) - (row.score or 0)) > 0.051]
    if 2 * len(wrong) > len(checked):
        row, ours = wrong[0]
        message = (
            f"{row.place} scores {row.score:g} in the report, but {ours:g} under {encoder.system}"
        )
        if not overridden:
            raise AlnsigError(f"{message}; give the program's own matrix file with --matrix")
        warn(f"{report.name}: {message}; the E-values hold only for the scoring that was used")


def _require_fit(row: Row, query_length: int, target_length: int, system: Scoring) -> None:
    """Positions that cannot be true show that a table's columns are not the ones assumed."""
    remedy = "if the columns are not the 12 standard ones, name them with --columns"
    if row.minus and system.molecule != "nucleotide":
        raise AlnsigError(f"{row.place}: its positions run backward, as no protein's do; {remedy}")
    for span, length in ((row.query_span, query_length), (row.target_span, target_length)):
        if span and span[1] > length + 1 and row.line is not None:
            raise AlnsigError(
                f"{row.place}: position {span[1]} is past a sequence's {length} letters; {remedy}"
            )


class Realigned(NamedTuple):
    score: float
    first: np.ndarray
    second: np.ndarray
    coordinates: np.ndarray


class Realigner:
    def __init__(self, encoder: Encoder, both_strands: bool) -> None:
        self._encoder, self._both_strands = encoder, both_strands
        self._engine = _engine(encoder.system)

    def align(self, row: Row, query: Record, target: Record, whole: bool) -> Realigned:
        """A pair's first row is aligned `whole`. Its later rows stay within their own spans."""
        return max(self._on_each_strand(row, query, target, whole), key=lambda found: found.score)

    def _on_each_strand(
        self, row: Row, query: Record, target: Record, whole: bool
    ) -> Iterator[Realigned]:
        second = self._encoder.encode(target.letters, target.place)
        _require_fit(row, len(query.letters), len(second), self._encoder.system)
        unknown = row.minus is None and self._both_strands
        for minus in (False, True) if unknown else (bool(row.minus),):
            letters = reverse_complement(query.letters) if minus else query.letters
            first = self._encoder.encode(letters, query.place)
            (a, b), (c, d) = (0, len(first)), (0, len(second))
            if not whole and row.query_span and row.target_span:
                (a, b), (c, d) = row.query_span, row.target_span
                a, b = (max(len(first) - b, 0), max(len(first) - a, 0)) if minus else (a, b)
            score, coordinates = self._engine.align(first[a:b], second[c:d])
            score = self._encoder.system.in_user_units(score)
            yield Realigned(score, first, second, coordinates + np.array([[a], [c]]))
