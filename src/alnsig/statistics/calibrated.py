"""What a `Calibration` holds and a saved one stores, as a plain value."""

from typing import NamedTuple

from alnsig.scoring.value import Scoring
from alnsig.statistics.gumbel import GumbelLaw
from alnsig.statistics.null_sample import NullSample


class Calibrated(NamedTuple):
    """Beside a sample, the law gives only the bit scores."""

    scoring: Scoring
    law: GumbelLaw | None  # None in a global mode, or where gaps are too cheap for a lambda
    sample: NullSample | None = None
