"""How many chances the search behind a report had."""

import math

import numpy as np

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports.model import Report
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.jobs.rescore.options import Options
from alnsig.significance.theory import Theory
from alnsig.significance.weighting import Weighting, counts_by_letters


class SearchedDatabase:
    def __init__(
        self, report: Report, options: Options, targets: SequenceIndex | None, theory: Theory
    ) -> None:
        self._theory, self._weighting = theory, None
        self._frames = 6 if report.translated and report.translated[1] else 1
        at_hand = np.array(targets.lengths if targets else [])
        # A library that holds only the hits is a usual shortcut, so the report's own figures win.
        self._size = options.db_size or report.db_size or len(at_hand)
        letters = options.db_letters or (0 if options.db_size else report.db_letters)
        if not letters and len(at_hand) and self._size == len(at_hand):
            letters = float(at_hand.sum())
        suits = theory.system.molecule == "nucleotide" and theory.system.mode in ("local", "glocal")
        suits |= self._frames > 1
        if counts_by_letters(options.weighting, options.db_size, options.db_letters, suits):
            if letters:
                self._weighting = self._by_letters(letters, at_hand, options, report)
                return
            if options.weighting:
                raise AlnsigError(
                    "it does not say how many letters were searched: give --db-letters"
                )
            if self._size > 1:
                warn(
                    f"{report.name} does not say how many letters were searched, so chance hits "
                    "are counted by sequences; --db-letters suits targets of mixed lengths better"
                )
        if not self._size:
            if not report.table or report.table.header is None or report.maybe_adjusted:
                raise AlnsigError(
                    "it does not say how many sequences were searched: give --db-size"
                )
            warn(f"{report.name}: each row counts as one comparison; for a search, give --db-size")
            self._size = 1

    def _by_letters(
        self, letters: float, lengths: np.ndarray, options: Options, report: Report
    ) -> Weighting:
        if not len(lengths) or self._size != len(lengths):  # only their mean length is known
            lengths = np.array([max(letters / (options.db_size or report.db_size or 1), 1)])
        residues = np.maximum(lengths // 3, 1) if self._frames > 1 else lengths
        return Weighting(residues, True, 1, self._frames * letters / lengths.sum())

    def log_pairs(self, score: float, query_length: int, target_length: int) -> float:
        """The log of the number of pairs like this one that the database amounts to."""
        law, (scores, m, n) = (
            self._theory.law,
            np.array([[score], [query_length], [target_length]], float),
        )
        if self._weighting is None:
            return math.log(self._size * self._frames)
        if law is None:
            return float(self._weighting.log_pairs_of_length(n)[0])
        # Both counts take the target first, so their ratio holds for a report's order too.
        own = self._theory.statistics.unadjusted(scores, n, m)
        return float(self._weighting.log_pairs_like(law, scores, n, m, own)[0])
