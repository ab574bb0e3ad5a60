"""`alnsig compile` reaches the kernels that only some reports and alignments need."""

import pytest

from alnsig.jobs import precompile


@pytest.mark.parametrize(
    ("job", "kernel"),
    [
        (precompile._engines, "alnsig.engines.banded.fill_band"),
        (precompile._nearest_rows, "alnsig.jobs.row_pairs.EncodedRows.scores"),
    ],
)
def test_a_job_reaches_its_kernel(job, kernel, monkeypatch):
    def reached(*arguments):
        raise InterruptedError

    monkeypatch.setattr(kernel, reached)
    with pytest.raises(InterruptedError):
        job()
