import contextlib
import json
import random
import re
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, PROTEINS, QUERY, invoke, random_protein, run, write_fasta

from alnsig import AlnsigError
from alnsig.pipeline import cluster

distributed = pytest.importorskip("distributed")


@pytest.mark.slow
def test_a_dask_cluster_gives_identical_output_though_a_worker_is_killed(tmp_path):
    rng = random.Random(0)
    queries = write_fasta(
        tmp_path / "q.fa", **{f"q{i}": random_protein(rng, 1000) for i in range(60)}
    )
    targets = write_fasta(
        tmp_path / "t.fa", **{f"t{i}": random_protein(rng, 400) for i in range(9000)}
    )
    search = [*COMMAND, "search", queries, targets, "--outfmt", "6", "--evalue", "1"]
    expected = run(*search)
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=50
    ) as local:
        process = subprocess.Popen(
            [*search, "--scheduler", local.scheduler_address], stdout=subprocess.PIPE, text=True
        )
        busy = []
        while not busy and process.poll() is None:
            time.sleep(0.05)
            busy = [
                worker.address
                for worker in list(local.scheduler.workers.values())
                if worker.processing
            ]
        (victim,) = (nanny for nanny in local.workers.values() if nanny.worker_address == busy[0])
        victim.process.process._process.kill()
        output, _ = process.communicate(timeout=200)
    assert (process.returncode, output) == (0, expected)
    assert expected


@contextlib.contextmanager
def dask_process(folder, *arguments, without_alnsig=False):
    hide = "sys.modules['alnsig'] = None;" * without_alnsig
    code = f"import sys; {hide} from dask.__main__ import main; main()"
    command = [sys.executable, "-c", code, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
    command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", folder / "address"]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder)
    try:
        while not (folder / "address").exists() or not (folder / "address").read_text():
            assert process.poll() is None
            time.sleep(0.05)
        yield json.loads((folder / "address").read_text())["address"], process
    finally:
        process.kill()
        process.wait()


def failure(address):
    error = invoke("search", QUERY, PROTEINS, "--scheduler", address, status=1).stderr
    assert error.count("\n") == 1
    return error


@pytest.mark.slow
def test_each_fault_of_a_cluster_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 3.0)
    with dask_process(tmp_path, "scheduler", "--port", "0") as (address, scheduler):
        assert "no workers" in failure(address)
        monkeypatch.setattr(cluster, "_PATIENCE", 20.0)
        with dask_process(tmp_path, "worker", "--no-nanny", without_alnsig=True):
            assert re.search("the worker .*ModuleNotFoundError.*install alnsig", failure(address))
        with dask_process(tmp_path, "worker", "--no-nanny"), cluster.dask_executor(address) as pool:
            monkeypatch.setattr(cluster, "_PATIENCE", 2.0)
            waiting = pool.submit(time.sleep, 100)
            scheduler.kill()
            with pytest.raises(AlnsigError, match="scheduler no longer answers"):
                waiting.result()
    assert "no Dask scheduler answers" in failure(address)


def test_the_scheduler_needs_alnsig_too(tmp_path):
    with dask_process(tmp_path, "scheduler", "--port", "0", without_alnsig=True) as (address, _):
        assert re.search("its scheduler .*install alnsig", failure(address))
