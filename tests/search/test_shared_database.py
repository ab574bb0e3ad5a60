"""A `Database` in other processes."""

import multiprocessing
import os
import pickle

import pytest
from helpers import PROTEINS, QUERY, records

import alnsig
from alnsig.formats import spool
from alnsig.pipeline.database import encodings_of


@pytest.fixture
def on_disk(monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY_BYTES", 1000)
    return alnsig.Database(PROTEINS)


def hits(database):
    found = alnsig.search(QUERY, database, evalue=1e-3)
    return [(hit.target.id, hit.score, hit.annotations["log evalue"]) for hit in found]


def test_a_pickled_database_gives_the_same_hits(on_disk):
    copy = pickle.loads(pickle.dumps(on_disk))
    on_disk.close()
    assert hits(copy) == hits(PROTEINS)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="this system cannot fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_workers_read_the_right_records(on_disk):
    stored = encodings_of(on_disk, "records", False).records(False)
    expected = [str(record.seq) for record in records(PROTEINS)]
    forking = multiprocessing.get_context("fork")
    start = forking.Barrier(3)

    def read_all():
        start.wait()
        for turn in range(30_000):
            at = turn * 101 % len(expected)
            assert stored[at].letters == expected[at]

    workers = [forking.Process(target=read_all) for _ in range(3)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0, 0, 0]
