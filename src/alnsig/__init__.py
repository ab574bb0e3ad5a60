"""Could this alignment score have arisen by chance? E-values for any scoring system.

Every function may be called from several threads at once.
"""

import importlib
from types import ModuleType

from alnsig._errors import AlnsigError, AlnsigWarning, LinearPhaseError
from alnsig._estimate import Estimate, TailEstimate
from alnsig._version import __version__
from alnsig.estimation.tails.exact import exact_pvalue
from alnsig.jobs.annotate import annotate
from alnsig.jobs.calibrate import calibrate
from alnsig.jobs.check import Check, check
from alnsig.jobs.export import to_dataframe, write_sam
from alnsig.jobs.local_alignments import local_alignments
from alnsig.jobs.profile import Profile
from alnsig.jobs.profile_calibration import ProfileCalibration
from alnsig.jobs.pvalue import pvalue
from alnsig.jobs.rescore import rescore
from alnsig.jobs.row_evalues import row_evalues
from alnsig.jobs.sample_check import SampleCheck
from alnsig.jobs.scan import Scan, scan
from alnsig.jobs.search import search
from alnsig.jobs.search.results import QueryResult, SearchResults
from alnsig.jobs.shuffle import ShuffleResult, shuffle_test
from alnsig.jobs.train import train
from alnsig.pipeline.database import Database
from alnsig.scoring.system import ScoringSystem
from alnsig.statistics.calibration import Calibration

__all__ = [
    "AlnsigError",
    "AlnsigWarning",
    "Calibration",
    "Check",
    "Database",
    "Estimate",
    "LinearPhaseError",
    "Profile",
    "ProfileCalibration",
    "QueryResult",
    "SampleCheck",
    "Scan",
    "ScoringSystem",
    "SearchResults",
    "ShuffleResult",
    "TailEstimate",
    "__version__",
    "annotate",
    "calibrate",
    "check",
    "exact_pvalue",
    "local_alignments",
    "pvalue",
    "rescore",
    "row_evalues",
    "scan",
    "search",
    "shuffle_test",
    "to_dataframe",
    "train",
    "write_sam",
]


def __getattr__(name: str) -> ModuleType:
    # These load numba or matplotlib, which takes longer than annotating an alignment does.
    if name in ("asep", "plots"):
        return importlib.import_module(f"alnsig.{name}")
    raise AttributeError(f"module 'alnsig' has no attribute {name!r}")
