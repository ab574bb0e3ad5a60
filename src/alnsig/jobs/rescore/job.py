"""A whole rescoring: settle what the report leaves open, get raw scores, and judge them."""

import math
import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.molecules import digits_are_letters, system_for_sequences
from alnsig.formats.reports import dialects, read_report, tabular
from alnsig.formats.reports.model import Row, search_results
from alnsig.formats.text import format_log, printable
from alnsig.formats.translated import translated_system
from alnsig.jobs.null_option import refuse_sample_if_translated
from alnsig.jobs.rescore import remedies
from alnsig.jobs.rescore.contradictions import contradiction
from alnsig.jobs.rescore.database import searched_space
from alnsig.jobs.rescore.dependence import warn_if_dependent
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.jobs.rescore.options import Options
from alnsig.jobs.rescore.order import check_order, with_query_first
from alnsig.jobs.rescore.placing import Placed, Placer
from alnsig.jobs.rescore.realigning import Realigned, realign
from alnsig.jobs.rescore.scores import repeat_scores, stated_scores
from alnsig.jobs.rescore.translated import translated_sides
from alnsig.pipeline.encoding import Reading
from alnsig.pipeline.store import Store
from alnsig.scoring.backgrounds import Background
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.masking import MaskingEncoder
from alnsig.scoring.strands import warn_of_unstated_strand
from alnsig.scoring.system import scoring_of
from alnsig.scoring.translation import GeneticCode
from alnsig.scoring.value import Scoring
from alnsig.significance.choose import choose_null
from alnsig.significance.null import Null
from alnsig.significance.pair import Pair
from alnsig.significance.space import Annotations, SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics.composition import count_letters

Rescored = tuple[float, dict[str, Any]] | None  # the raw score and its annotations
_FLANK = 4000  # letters on either side of an alignment, from which a biased pair's shuffles draw
_ONLY_IN_PROTEINS = "EFILPQ"  # these letters tell a match/mismatch aligner its alphabet


class Rescoring:
    def __init__(self, source: Any, aligner: Any, background: Background, options: Options) -> None:
        self._options = options
        self._report = read_report(source, options.columns)
        self._verdicts: list[Rescored] = []
        rows = self._report.rows
        if not rows:
            return
        self._queries, self._targets = _indexes(options, rows, digits_are_letters(aligner))
        try:
            self._verdicts = self._judge(aligner, background)
        except AlnsigError as error:
            raise type(error)(f"{self._report.name}: {error}") from error

    @property
    def _realigning(self) -> bool:
        return bool(self._queries and self._targets)

    @property
    def _samples(self) -> list[tuple[str, list[str]]]:
        """The name and some letters of each file of sequences that was given."""
        return [(index.name, index.sample) for index in (self._queries, self._targets) if index]

    def _system(self, aligner: Any, background: Background) -> Scoring:
        """The user's scoring, then the report's, and then the defaults of its program."""
        if aligner in (None, ScoringChoice()) and self._options.saved:
            aligner = self._options.saved.scoring
        assumed = False
        if aligner is None or isinstance(aligner, ScoringChoice):
            stated = self._stated_scoring(aligner or ScoringChoice())
            assumed = not stated.has_scores or None in stated.gap_costs
            aligner = dialects.with_program_defaults(self._report.program, stated, self._molecule())
        system = self._with_letters(aligner, background)
        system = system.with_matrix_strand(self._options.matrix_strand)
        has_minus_rows = any(row.minus for row in self._report.rows)
        if has_minus_rows and system.differs_by_strand and not system.matrix_strand:
            warn_of_unstated_strand()
        check_order(system, self._report)
        if assumed:
            warn(f"{self._report.name} does not state all of its scoring; using {system}")
        return with_query_first(system, self._report)

    def _stated_scoring(self, given: ScoringChoice) -> ScoringChoice:
        """What the user and the report say between them, if that is enough to go on."""
        report = self._report
        stated = dialects.choice_in_dialect(report.program, given, report.name).over(report.scoring)
        if not stated.has_scores and report.unknown_matrix:
            raise AlnsigError(
                f"alnsig lacks its matrix, {report.unknown_matrix}; "
                f"give the file {remedies.with_a_matrix()}"
            )
        if not stated.has_scores and not self._realigning:
            raise AlnsigError(
                f"it does not say how it was scored: {remedies.give_scoring()}; "
                f"or {remedies.give_sequences()} to align again"
            )
        typed_costs = given.gap_open, given.gap_extend
        own = report.scoring.gap_open, report.scoring.gap_extend
        if any(
            typed is None and reported is not None and used not in (reported, (reported, reported))
            for typed, reported, used in zip(typed_costs, own, stated.gap_costs, strict=True)
        ):
            warn(
                "the gap costs in the matrix file are used, and differ from those of "
                f"{report.name}; to choose others, give {option('gap_open')} and "
                f"{option('gap_extend')}"
            )
        return stated

    def _molecule(self) -> str | None:
        """As the user or the report states it, or else as the sequences look."""
        stated = self._options.alphabet or self._report.molecule
        if stated is None and self._samples:
            return guess_molecule(text for _, texts in self._samples for text in texts).molecule
        return stated

    def _with_letters(self, aligner: Any, background: Background) -> Scoring:
        """The scoring, with the alphabet and backgrounds of the sequences that were aligned."""
        if self._report.translated:
            # A translated system has the targets first, as a search has.
            codes = self._genetic_codes()[::-1]
            _, target_letters = self._samples[1]
            return translated_system(aligner, codes, background, target_letters)
        if self._samples:
            return system_for_sequences(aligner, self._samples, self._options.alphabet, background)
        molecule = self._molecule()
        if isinstance(aligner, ScoringChoice):
            return scoring_of(aligner.system(molecule), background)
        return scoring_of(aligner, background, [_ONLY_IN_PROTEINS] if molecule == "protein" else [])

    def _judge(self, aligner: Any, background: Background) -> list[Rescored]:
        """Each row's raw score and annotations, or None for a row that cannot have them."""
        report, options = self._report, self._options
        realigning = self._realigning
        if report.translated or not options.alphabet:
            report.translated = translated_sides(report, (self._queries, self._targets))
        if report.translated:
            report.molecule = "protein"
        if not realigning and not any(
            row.score is not None or row.aligned or row.segments for row in report.rows
        ):
            raise AlnsigError(
                "it has no raw scores, and a bit score cannot stand for one: "
                + remedies.align_again()
            )
        system = self._system(aligner, background)
        encoder = Encoder(system)
        lengths = [] if realigning else [self._lengths(row) for row in report.rows]
        null_options = options.null_options(encoder.system, report)
        refuse_sample_if_translated(null_options, bool(report.translated))
        null = choose_null(encoder.system, null_options)
        overridden = aligner not in (None, ScoringChoice()) and report.scoring.has_scores
        scores = (
            [] if realigning else stated_scores(report, encoder, options.raw_scores, overridden)
        )
        masking = MaskingEncoder(system, options.mask)
        # By letter, whether it is a place to align. As in a search, a masked one is not.
        unmasked = null.unmasked_letters if options.mask else None
        measure = None if unmasked is None else partial(self._unmasked_lengths, masking, unmasked)
        space = searched_space(report, options, self._targets, encoder.system, measure)
        if null.caveat:
            warn(null.caveat)
        if realigning:
            places = self._places(masking, both_strands=space.query_readings == 2)
            lengths = [
                (placed.query.length(unmasked), placed.target.length(unmasked))
                for placed, *_ in places
            ]
            alignments = realign(places, encoder.system, options.threads)
            verdicts = self._realigned(null, places, alignments)
            if not null_options.real_sample:
                warn_if_dependent(
                    alignments,
                    verdicts,
                    encoder.unknown,
                    not report.translated,
                    null.discounts_repeats,
                )
        else:
            verdicts = self._as_stated(encoder, null, scores, lengths)
        return [
            (verdict.score, _annotations(verdict, *known, null, space))
            if verdict and known
            else None
            for verdict, known in zip(verdicts, lengths, strict=True)
        ]

    def _unmasked_lengths(self, masking: MaskingEncoder, unmasked: np.ndarray) -> np.ndarray:
        """Of every target, or of each of its frames."""
        assert self._targets and self._targets.all_records
        _, code = self._genetic_codes()
        reading = Reading(masking, "+-" if code else "+", code)
        return Store(self._targets.all_records, reading).unmasked_lengths(unmasked)

    def _as_stated(
        self,
        encoder: Encoder,
        null: Null,
        scores: Sequence[float | None],
        lengths: Sequence[tuple[int, int] | None],
    ) -> list[Verdict | None]:
        """From each row's own score and lengths, or None if it lacks one."""
        system = encoder.system
        rows = self._report.rows
        best_pair = system.in_user_units(max(system.matrix.max(), 0))
        verdicts: dict[int, Verdict] = {}
        by_lengths: dict[int, tuple[float, int, int]] = {}
        of_repeats = [0.0] * len(rows)
        if null.discounts_repeats and null.calibration:
            of_repeats = repeat_scores(rows, encoder, null.calibration)
        for at, (row, score, known) in enumerate(zip(rows, scores, lengths, strict=True)):
            if score is None or known is None:
                continue
            if score > best_pair * min(known):
                raise AlnsigError(
                    f"{row.place}: sequences of lengths {known[0]} and {known[1]} cannot score "
                    f"{score:g} under {system}"
                )
            if row.whole and system.ends:
                first, second = (encoder.encode(text, row.place) for text in row.whole)
                (verdicts[at],) = null.judge([Pair(first, second, ([], []), score)])
            else:
                rest = max(score - of_repeats[at], 0) if of_repeats[at] else score
                by_lengths[at] = rest, *known
        if by_lengths:
            judged = null.judge_lengths(*zip(*by_lengths.values(), strict=True))
            for at, verdict in zip(by_lengths, judged, strict=True):
                verdicts[at] = _with_repeats(verdict, scores[at], of_repeats[at], null)
        if blank := len(rows) - len(verdicts):
            warn(
                f"{self._report.name}: {blank} row(s) lack a score or a length, and get no E-value"
            )
        return [verdicts.get(at) for at in range(len(rows))]

    def _lengths(self, row: Row) -> tuple[int, int] | None:
        """The query's and the target's, or None if this row leaves one blank."""
        lengths = []
        for side, index, file_option in (
            ("query", self._queries, "query"),
            ("target", self._targets, "database"),
        ):
            field = f"{side}_length"
            length = getattr(self._options, field) or getattr(row, field)
            if length is None and index:
                length = len(index.find(getattr(row, side), None, row.place).letters)
            if length is None and all(getattr(r, field) is None for r in self._report.rows):
                raise AlnsigError(
                    f"it does not give the length of the {side}: give {option(file_option)} or "
                    f"{option(field)} (with {option('query')} and {option('database')}, the pairs "
                    "are aligned again)"
                )
            lengths.append(length)
        return None if None in lengths else (lengths[0], lengths[1])

    def _realigned(
        self, null: Null, places: list[list[Placed]], alignments: list[Realigned | None]
    ) -> list[Verdict | None]:
        """From alnsig's own alignment of each row, or None for a row that has no place."""
        report = self._report
        if not self._options.mask:  # which is meant to lower scores
            self._warn_of_contradictions(null, alignments)
        for query in dict.fromkeys(placed.query for placed, *_ in places):
            null.warn_if_foreign(query.counts, 0)
        for target in dict.fromkeys(placed.target for placed, *_ in places):
            null.warn_if_foreign(target.counts, 1)
        verdicts: list[Verdict | None] = []
        for (placed, *_), found in zip(places, alignments, strict=True):
            if found:
                verdicts += null.judge([_pair_to_judge(found, null)])
            elif placed.row.score is not None and not report.maybe_adjusted:
                m, n = len(placed.query.codes), len(placed.target.codes)
                verdicts += null.judge_lengths([placed.row.score], [m], [n])
            else:
                warn(f"{report.name}: without coordinates, only a pair's best row gets an E-value")
                verdicts.append(None)
        return verdicts

    def _places(self, encoder: Encoder, both_strands: bool) -> list[list[Placed]]:
        """Where each row may lie. The rows also learn the lengths of their sequences."""
        assert self._queries and self._targets
        placer = Placer(encoder, both_strands, self._genetic_codes())
        places = []
        for row in self._report.rows:
            query = self._queries.find(row.query, row.query_length, row.place)
            target = self._targets.find(row.target, row.target_length, row.place)
            row.query_length, row.target_length = len(query.letters), len(target.letters)
            places.append(placer.place(row, query, target))
        return places

    def _genetic_codes(self) -> list[GeneticCode | None]:
        """The query's and the target's; None for one that is not translated."""
        report = self._report
        if not report.translated:
            return [None, None]
        sides = zip(
            self._options.genetic_codes(report.genetic_codes), report.translated, strict=True
        )
        return [code if is_dna else None for code, is_dna in sides]

    def _warn_of_contradictions(self, null: Null, alignments: list[Realigned | None]) -> None:
        report = self._report
        doubts = []
        for row, found in zip(report.rows, alignments, strict=True):
            if found is None:
                continue
            bits = null.calibration.bitscore(found.score) if null.calibration else None
            if text := contradiction(report, row, found, bits, report.translated == (True, True)):
                doubts.append(f"{row.place} {text}")
        if doubts:
            warn(
                f"{report.name}: {len(doubts)} row(s) contradict alnsig's own alignment: "
                f"{doubts[0]}. Check that the scoring, sequences, strands and genetic code are the "
                "same, and that the report has no frameshifts"
            )

    def results(self) -> list[Any]:
        """The report as Bio.SearchIO's QueryResults, whose HSPs carry the new E-values."""
        report = self._report
        results = search_results(report.rows) if report.results is None else report.results
        for row, verdict in zip(report.rows, self._verdicts, strict=True):
            score, notes = verdict or (None, {"evalue": math.nan, "log evalue": math.nan})
            row.hsp.original_evalue = row.evalue
            row.hsp.raw_score = score
            row.hsp.evalue = notes["evalue"]
            row.hsp.log_evalue = notes["log evalue"]
        return results

    def lines(self) -> Iterator[str]:
        """A table's own lines with three more columns; for other reports, a new table."""
        report = self._report
        cells = [_cells(verdict) for verdict in self._verdicts]
        if report.table:
            lines = [row.line or 0 for row in report.rows]
            yield from tabular.extended_lines(report.table, dict(zip(lines, cells, strict=True)))
            return
        yield "\t".join(
            ["query", "target", "reported_score", "reported_evalue", *tabular.NEW_COLUMNS]
        )
        for row, new in zip(report.rows, cells, strict=True):
            old = ["" if value is None else f"{value:.12g}" for value in (row.score, row.evalue)]
            yield "\t".join([printable(row.query), printable(row.target), *old, *new])


def _indexes(
    options: Options, rows: list[Row], keep_digits: bool
) -> tuple[SequenceIndex | None, SequenceIndex | None]:
    """Of the queries and of the targets. A file that holds both is read once: it may be a pipe."""
    query, database = options.query, options.database
    queries, targets = {row.query for row in rows}, {row.target for row in rows}
    keep_all = bool(options.mask)  # to count the letters that it leaves
    are_paths = all(isinstance(source, str | os.PathLike) for source in (query, database))
    if query is not None and (query is database or (are_paths and str(query) == str(database))):
        both = SequenceIndex(query, queries | targets, keep_digits, keep_all)
        return both, both
    return (
        None if query is None else SequenceIndex(query, queries, keep_digits),
        None if database is None else SequenceIndex(database, targets, keep_digits, keep_all),
    )


def _with_repeats(of_the_rest: Verdict, score: Any, repeat_score: float, null: Null) -> Verdict:
    """Only the E-value is that of the rest. The scores are those of the whole alignment."""
    if not (repeat_score and null.calibration):
        return of_the_rest
    bit_score = null.calibration.bitscore(score)
    return of_the_rest._replace(
        score=score, bit_score=bit_score, biased=True, repeat_score=repeat_score
    )


def _annotations(verdict: Verdict, m: int, n: int, null: Null, space: SearchSpace) -> Annotations:
    """For a query of `m` letters and a target of `n`."""
    scores, targets, queries = np.array([[verdict.score], [n], [m]], float)
    (log_comparisons,) = null.log_comparisons(space, scores, targets, queries).tolist()
    return space.annotations(verdict, log_comparisons)


def _pair_to_judge(found: Realigned, null: Null) -> Pair:
    """A Gumbel law needs the letters near the alignment, and only the counts of the others."""
    query, target = found.query, found.target
    path = found.coordinates
    if null.needs_whole_sequences:
        return Pair(query.codes, target.codes, path.tolist(), found.score)
    ends = path[:, [0, -1]] if path.size else np.zeros((2, 2), np.int64)
    starts = np.maximum(ends[:, :1] - _FLANK, 0)
    first = query.codes[starts[0, 0] : ends[0, 1] + _FLANK]
    second = target.codes[starts[1, 0] : ends[1, 1] + _FLANK]
    seen = [count_letters(codes, len(query.counts)) for codes in (first, second)]
    unseen = np.array([query.counts, target.counts]) - seen
    corners = path if path.size else ends
    return Pair(first, second, (corners - starts).tolist(), found.score, unseen)


def _cells(verdict: Rescored) -> list[str]:
    """The raw score, E-value and bit score, as the text of a table's new columns."""
    if verdict is None:
        return ["", "", ""]
    score, notes = verdict
    bits = f"{notes['bit score']:.1f}" if "bit score" in notes else ""
    return [f"{score:.12g}", format_log(notes["log evalue"]), bits]
