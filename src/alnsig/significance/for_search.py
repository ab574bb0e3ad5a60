"""All the statistics of one search, put together."""

import math
from typing import NamedTuple

from alnsig.scoring.profiles import ProfileScoring
from alnsig.scoring.value import Scoring
from alnsig.significance.check import DatabaseCheck
from alnsig.significance.gapless_filter import GaplessFilter, suits_gapless_filter
from alnsig.significance.null import SearchNull
from alnsig.significance.nulls.sample import SampleNull
from alnsig.significance.seed_filter import SEEN_RANK, SeedFilter, seed_filter_for
from alnsig.significance.space import SearchSpace


class SearchStatistics(NamedTuple):
    null: SearchNull
    space: SearchSpace
    check: DatabaseCheck | None  # None if the user wants the null's own E-values
    gapless_filter: GaplessFilter | None  # None if every pair is to be aligned
    seed_filter: SeedFilter | None  # the same, for DNA

    @property
    def has_sample(self) -> bool:
        """Whether chance is judged by real sequences, and not by independent letters."""
        return isinstance(self.null, SampleNull)

    def for_queries(self, are_seeded: bool) -> "SearchStatistics":
        """Seeds miss most weak chance hits, so the check then counts only the strong ones."""
        if not are_seeded:
            return self._replace(seed_filter=None)
        return self._replace(check=self.check and self.check.counting_up_to(SEEN_RANK))

    def reported(self, evalue: float) -> float:
        """The highest log E-value by the null that could pass this threshold after the check."""
        return math.log(evalue) + (self.check.most_lowering if self.check else 0)

    def counted(self, share: float = 1.0) -> float:
        """The highest log E-value that the check counts, among this share of the targets."""
        return self.check.counted_up_to(share) if self.check else -math.inf


def search_statistics(
    system: Scoring, null: SearchNull, space: SearchSpace, *, checked: bool, fast: bool
) -> SearchStatistics:
    # Short DNA has so few possible scores that a count falls short even of true E-values.
    may_lower = system.molecule != "nucleotide"
    check = DatabaseCheck(space, null.check_constants, may_lower)
    gapless_filter = _gapless_filter(system, null, space, check) if fast else None
    if gapless_filter:
        check = DatabaseCheck(space, null.check_constants, may_lower, gapless_filter.seen_share)
    seed_filter = seed_filter_for(system, null.calibration, space) if fast else None
    return SearchStatistics(null, space, check if checked else None, gapless_filter, seed_filter)


def _gapless_filter(
    system: Scoring, null: SearchNull, space: SearchSpace, check: DatabaseCheck
) -> GaplessFilter | None:
    """Only where gaps are dear does a good alignment have a good stretch without them."""
    if null.calibration:
        system = system.with_background(null.calibration.scoring.background)
    elif not isinstance(system, ProfileScoring):
        return None
    if not suits_gapless_filter(system):
        return None
    gapless_filter = GaplessFilter(system, space, check.counted_up_to())
    return gapless_filter if gapless_filter.saves_time else None
