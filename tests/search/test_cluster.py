import random
import subprocess
import time

import pytest
from helpers import COMMAND, random_protein, run, write_fasta

distributed = pytest.importorskip("distributed")


def test_a_dask_cluster_gives_identical_output_though_a_worker_is_killed(tmp_path):
    rng = random.Random(0)
    queries = write_fasta(
        tmp_path / "q.fa", **{f"q{i}": random_protein(rng, 1000) for i in range(30)}
    )
    targets = write_fasta(
        tmp_path / "t.fa", **{f"t{i}": random_protein(rng, 400) for i in range(9000)}
    )
    search = [*COMMAND, "search", queries, targets, "--outfmt", "6", "--evalue", "1"]
    expected = run(*search)
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as cluster:
        process = subprocess.Popen(
            [*search, "--scheduler", cluster.scheduler_address], stdout=subprocess.PIPE, text=True
        )
        busy = []
        while not busy and process.poll() is None:
            time.sleep(0.05)
            busy = [
                worker.address
                for worker in list(cluster.scheduler.workers.values())
                if worker.processing
            ]
        (victim,) = (nanny for nanny in cluster.workers.values() if nanny.worker_address == busy[0])
        victim.process.process._process.kill()
        output, _ = process.communicate(timeout=200)
    assert (process.returncode, output) == (0, expected)
    assert expected
