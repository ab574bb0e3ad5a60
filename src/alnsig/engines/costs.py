"""Gap costs as the kernels take them: finite, for every place, with the range that scores need."""

from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.scoring.null_model import FREE, Ends, Gaps
from alnsig.scoring.scaling import FORBIDDEN


class Costs(NamedTuple):
    """A local alignment has free ends, and may also start and stop anywhere."""

    inner: Gaps
    left: Gaps
    right: Gaps
    local: bool
    reach: int  # no score on the lattice is further from 0
    barred: int  # what stands for a forbidden gap

    def transposed(self) -> "Costs":
        inner, left, right = (gaps.transposed() for gaps in self[:3])
        return self._replace(inner=inner, left=left, right=right)

    def reversed(self) -> "Costs":
        return self._replace(left=self.right, right=self.left)


def costs_for(matrix: np.ndarray, gaps: Gaps, ends: Ends | None, m: int, n: int) -> Costs:
    """For sequences of at most these lengths."""
    largest = int(np.abs(matrix).max())
    pairs = largest * (min(m, n) + 1)
    if ends is None:  # a gap that costs more than all the pairs can score is never taken
        inner = Gaps(*(min(cost, pairs) for cost in gaps))
        return Costs(inner, FREE, FREE, True, pairs + 2 * max(inner), pairs)
    places = gaps, *ends
    dearest = max((cost for place in places for cost in place if cost < FORBIDDEN), default=0)
    barred = 2 * (2 * pairs + dearest * (m + n))
    inner, left, right = (Gaps(*(c if c < FORBIDDEN else barred for c in cs)) for cs in places)
    # Every node is reached by one gap along the edge and one gap inward.
    first, extend = (max(max(p[step::2]) for p in (inner, left, right)) for step in (0, 1))
    reach = max(pairs, 2 * first + extend * (m + n)) + 2 * max(first, extend) + largest
    if reach >= 2**59:
        raise AlnsigError(
            "the gap costs are too large to add up; to forbid gaps, make them infinite"
        )
    return Costs(inner, left, right, False, reach, barred)
