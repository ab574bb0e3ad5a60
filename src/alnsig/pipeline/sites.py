"""Every site of a motif that passes a p-value. It takes the place of the second pass.

Sites may overlap and may score below zero, so each place is scored, and nothing is aligned. There
can be millions, so they are kept as rows of numbers until they are read.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from alnsig._work import ordered_map
from alnsig.formats.hit import Hit
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.second_pass import Hsp
from alnsig.pipeline.settings import Settings
from alnsig.scoring.alphabets import standard_letters
from alnsig.scoring.profiles import ProfileScoring
from alnsig.significance.check import Correction
from alnsig.significance.null import ScoredPairs
from alnsig.significance.nulls.profile import ProfileNull
from alnsig.significance.verdict import Verdict

# The first five rank the sites, as an `Hsp`'s fields do.
_SITE = np.dtype(
    [
        ("log_evalue", "f8"),
        ("negative_score", "i8"),  # in steps
        ("entry", "i8"),
        ("query", "i1"),  # the motif's strand, as its place among those that are searched
        ("start", "i8"),  # in the entry
        ("log_theory_evalue", "f8"),
        ("log_comparisons", "f8"),
    ]
)
_RANKING = "log_evalue", "negative_score", "entry", "query", "start"
_PLACES_AT_ONCE = 1 << 15  # their letters and scores stay in the processor's cache
_SITES_AT_ONCE = 2048  # judging a site takes some kilobytes, and so does a hit
_FORBIDDEN = -(2**48)  # steps; no other letters make up for it, and no sum of it overflows


class _Strand(NamedTuple):
    scores: np.ndarray  # in steps, by position and letter
    least: int  # the lowest score that passes


class SitePass:
    """For a batch that is one motif."""

    def __init__(self, batch: Batch, settings: Settings, correction: Correction) -> None:
        assert settings.site_pvalue is not None
        self._batch = batch
        self._settings = settings
        self._correction = correction
        self._null = cast(ProfileNull, batch.plan.statistics.null)
        self._width = len(batch.queries.codes[0])
        motif = cast(ProfileScoring, batch.plan.system)
        scores = motif.matrix.T.astype(np.int64)
        if motif.forbids:
            scores[scores == scores.min()] = _FORBIDDEN
        self._strands = [
            _Strand(scores[columns], self._null.site_law(model.minus).least(settings.site_pvalue))
            for columns, model in zip(batch.queries.codes, batch.queries.models, strict=True)
        ]
        is_standard = np.isin(list(motif.alphabet), list(standard_letters(motif.alphabet)))
        self._is_unknown = ~is_standard & (np.array(motif.backgrounds[0]) == 0)

    def hits(self, hit_of: Callable[[Hsp], Hit], threads: int) -> Sequence[Hit]:
        """The best first. The user's limits apply in the same order as in any search."""
        settings = self._settings

        def hits_of(sites: np.ndarray) -> "SiteHits":
            return SiteHits(sites, lambda some: list(map(hit_of, self._hsps(some))))

        begins = range(0, int(self._batch.database.offsets[-1]), _PLACES_AT_ONCE)
        sites = np.concatenate(
            [np.empty(0, _SITE), *ordered_map(self._sites_from, begins, threads)]
        )
        sites = sites.take(np.lexsort([sites[name] for name in reversed(_RANKING)]))
        if settings.most_alignments:
            pairs = sites["entry"] * len(self._strands) + sites["query"]
            sites = sites[_earlier_equals(pairs) < settings.most_alignments]
        if any(settings.filters):
            sites = sites[np.fromiter(map(settings.accepts, hits_of(sites)), bool)]
        entries, best_ranks = np.unique(sites["entry"], return_index=True)
        if len(entries) > settings.max_target_seqs:
            kept = entries[np.argsort(best_ranks)[: settings.max_target_seqs]]
            sites = sites[np.isin(sites["entry"], kept)]
        return hits_of(sites)

    def _sites_from(self, begin: int) -> np.ndarray:
        """Those that start in one stretch of the database, whose entries are set end to end."""
        database, width = self._batch.database, self._width
        end = min(begin + _PLACES_AT_ONCE + width - 1, int(database.offsets[-1]))
        codes = database.codes(begin, end).astype(np.intp)
        if len(codes) < width:
            return np.empty(0, _SITE)
        found = []
        for query, strand in enumerate(self._strands):
            places, steps = self._passing_places(codes, strand)
            sites = np.empty(len(places), _SITE)
            sites["negative_score"] = -steps
            sites["query"] = query
            sites["entry"] = database.offsets.searchsorted(begin + places, "right") - 1
            sites["start"] = begin + places - database.offsets[sites["entry"]]
            found.append(sites[sites["start"] + width <= database.lengths[sites["entry"]]])
        sites = np.concatenate(found)
        for at in range(0, len(sites), _SITES_AT_ONCE):
            self._judge(sites[at : at + _SITES_AT_ONCE])
        return sites[sites["log_evalue"] <= math.log(self._settings.evalue)]

    def _passing_places(self, codes: np.ndarray, strand: _Strand) -> tuple[np.ndarray, np.ndarray]:
        """Where in `codes` a site starts, and its score in steps."""
        count = len(codes) - self._width + 1
        steps = np.zeros(count, np.int64)
        for position, of_letter in enumerate(strand.scores):
            # Every code is in range, and "clip" spares the test for that.
            steps += of_letter.take(codes[position : position + count], mode="clip")
        passes = steps >= strand.least
        if strand.least <= 0:  # then a run of N could pass, which is no evidence of a site
            unknown_before = np.cumsum(np.append(0, self._is_unknown[codes]))
            all_are_known = unknown_before[self._width :] == unknown_before[:count]
            passes &= all_are_known | (steps > 0)
        places = np.flatnonzero(passes)
        return places, steps[places]

    def _judge(self, sites: np.ndarray) -> None:
        """Give them their E-values, by the same null and check as in any search."""
        statistics, database = self._batch.plan.statistics, self._batch.database
        entries, rows = np.unique(sites["entry"], return_inverse=True)
        pairs = ScoredPairs(
            steps=-sites["negative_score"],
            targets=rows,
            queries=sites["query"],
            target_counts=np.array([self._letter_counts(entry) for entry in entries.tolist()]),
            query_models=self._batch.queries.models,
            target_codes=lambda row: database.entry(entries[row]),
        )
        screened = self._null.screen(pairs, statistics.space, -math.inf)
        log_evalues = screened.lowest  # a profile's bound is exact
        sites["log_theory_evalue"] = log_evalues
        sites["log_comparisons"] = screened.log_comparisons
        if statistics.check:
            log_evalues = statistics.check.corrected(self._correction, log_evalues)
        sites["log_evalue"] = log_evalues

    def _letter_counts(self, entry: int) -> np.ndarray:
        database = self._batch.database
        if database.lengths[entry] > _PLACES_AT_ONCE:
            return database.counts_of_long_entry(entry)
        return np.bincount(database.entry(entry), minlength=len(self._is_unknown))

    def _hsps(self, sites: np.ndarray) -> Iterator[Hsp]:
        plan, width = self._batch.plan, self._width
        minus = np.array([model.minus for model in self._batch.queries.models])[sites["query"]]
        pvalues = self._null.site_pvalues(-sites["negative_score"], minus)
        for site, pvalue in zip(sites.tolist(), pvalues.tolist(), strict=True):
            log_evalue, negative_score, entry, query, start, by_the_null, log_comparisons = site
            score = plan.system.in_user_units(-negative_score)
            verdict = Verdict(score, log_evalue - log_comparisons, site_pvalue=pvalue)
            notes = plan.statistics.space.annotations(verdict, log_comparisons)
            notes["theory evalue"] = math.exp(by_the_null)
            corners = [[start, start + width], [0, width]]
            yield Hsp(log_evalue, negative_score, entry, query, corners, by_the_null, notes)


class SiteHits(Sequence[Hit]):
    """Each site becomes a `Hit` only when it is read."""

    def __init__(self, sites: np.ndarray, hits_of: Callable[[np.ndarray], list[Hit]]) -> None:
        self._sites = sites
        self._hits_of = hits_of

    def __len__(self) -> int:
        return len(self._sites)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return self._hits_of(self._sites[index])
        return self._hits_of(self._sites[[index]])[0]

    def __iter__(self) -> Iterator[Hit]:
        for at in range(0, len(self), _SITES_AT_ONCE):
            yield from self[at : at + _SITES_AT_ONCE]


def _earlier_equals(labels: np.ndarray) -> np.ndarray:
    """For each label, how many before it are the same."""
    order = np.argsort(labels, kind="stable")
    in_order = labels[order]
    counts = np.empty(len(labels), np.intp)
    counts[order] = np.arange(len(labels)) - in_order.searchsorted(in_order)
    return counts
