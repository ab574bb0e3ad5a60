"""What a slow calibration says of itself."""

from helpers import blastp_aligner

from alnsig.estimation.calibrate import _why_the_wait
from alnsig.scoring.system import scoring_of


def test_the_notice_does_not_blame_gaps_that_are_dear():
    notice = _why_the_wait(scoring_of(blastp_aligner(open_gap_score=-50)), cache=True)
    assert notice.endswith("This can take seconds or minutes. The result is cached for next time")
