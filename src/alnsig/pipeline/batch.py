"""Some queries, with all that is needed to search with them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from alnsig.engines.along_seeds import Seeded
from alnsig.pipeline.first_pass import Plan, Queries
from alnsig.pipeline.store import Entries


class SeededPair(NamedTuple):
    seeds: Seeded
    alignments: list[tuple[int, np.ndarray]]  # the best first, as `along_seeds` gives them


@dataclass(frozen=True)
class Batch:
    plan: Plan
    database: Entries
    queries: Queries
    # By the query's reading and the target's. A seeded scan fills it, for the second pass.
    seeded: dict[tuple[int, int], SeededPair] = field(default_factory=dict)

    @property
    def is_seeded(self) -> bool:
        return self.plan.statistics.seed_filter is not None
