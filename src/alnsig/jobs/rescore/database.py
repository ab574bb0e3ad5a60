"""How many chances the search behind a report had."""

from collections.abc import Callable

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.reports.model import Report
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.jobs.rescore.options import Options
from alnsig.scoring.value import Scoring
from alnsig.significance.space import SearchSpace, counts_by_letters

_FRAMES = 6
_CODON = 3


def searched_space(
    report: Report,
    options: Options,
    targets: SequenceIndex | None,
    system: Scoring,
    unmasked_lengths: Callable[[], np.ndarray] | None = None,
) -> SearchSpace:
    """`unmasked_lengths` gives the letters that a mask leaves in each reading of the targets."""
    query_is_dna, target_is_dna = report.translated or (False, False)
    query_readings = 1
    if query_is_dna:
        query_readings = _FRAMES
    elif report.both_strands and system.molecule == "nucleotide":
        query_readings = 2
    target_readings = _FRAMES if target_is_dna else 1

    at_hand = np.array(targets.lengths if targets else [])
    # A library that holds only the hits is a usual shortcut, so the report's own figures win.
    records = options.db_size or report.db_size or len(at_hand)
    all_are_at_hand = 0 < len(at_hand) == records
    letters = options.db_letters or (None if options.db_size else report.db_letters)
    if not letters and all_are_at_hand:
        letters = float(at_hand.sum())

    is_dna = system.molecule == "nucleotide" and system.mode in ("local", "glocal")
    by_letters = counts_by_letters(
        options.weighting, options.db_size, options.db_letters, is_dna or target_is_dna
    )
    if by_letters and letters:
        mean_length = max(letters / (options.db_size or report.db_size or 1), 1)
        lengths = at_hand if all_are_at_hand else np.array([mean_length])
        scale = letters / lengths.sum()
        if target_is_dna:
            lengths = np.maximum(lengths // _CODON, 1)
        lengths = np.repeat(lengths, target_readings)
        if all_are_at_hand and unmasked_lengths:
            lengths = unmasked_lengths()
    else:
        if by_letters:
            _do_without_letters(report, options, records)
        by_letters = False
        lengths = np.ones(target_readings, int)  # by sequences, their lengths do not matter
        scale = records or _one_comparison(report)
    return SearchSpace(
        lengths,
        by_letters=by_letters,
        query_readings=query_readings,
        target_readings=target_readings,
        scale=scale,
    )


def _do_without_letters(report: Report, options: Options, records: float) -> None:
    if options.weighting:
        raise AlnsigError(
            f"it does not say how many letters were searched: give {option('db_letters')}"
        )
    if records > 1:
        warn(
            f"{report.name} does not say how many letters were searched, so chance hits are "
            f"counted by sequences; {option('db_letters')} suits targets of mixed lengths better"
        )


def _one_comparison(report: Report) -> int:
    """Only a user's own table of scores may be of pairs that came from no search."""
    if not report.table or report.table.header is None or report.maybe_adjusted:
        raise AlnsigError(
            f"it does not say how many sequences were searched: give {option('db_size')}"
        )
    warn(
        f"{report.name}: each row counts as one comparison; for a search, give {option('db_size')}"
    )
    return 1
