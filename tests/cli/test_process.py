"""What only a real process shows: signals, pipes, terminals and limits."""

import gzip
import os
import signal
import subprocess
import sys
import time

import pytest
from helpers import COMMAND, PROTEINS, QUERY, invoke, random_dna, table, write_fasta

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def capped(*arguments):
    """Run with 2 GB of memory and a minute of processor time."""
    limits = 'ulimit -d 2000000 -t 60 && exec "$@"'
    command = ["bash", "-c", limits, "-", *COMMAND, *map(str, arguments), "--threads", "2"]
    return subprocess.run(
        command, capture_output=True, text=True, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    )


@pytest.fixture(scope="module")
def genome(tmp_path_factory):
    letters = random_dna(0, 10_000_000)
    return letters, write_fasta(tmp_path_factory.mktemp("genome") / "genome.fa", genome=letters)


def test_a_gene_against_ten_megabases_in_bounded_memory(tmp_path, genome):
    letters, path = genome
    gene = write_fasta(
        tmp_path / "gene.fa", gene=letters[7_000_000:7_000_200] + letters[7_000_210:7_000_400]
    )
    done = capped("search", gene, path, "--outfmt", "6 sstart send gaps", "--evalue", 1e-9)
    assert table(done.stdout) == [["7000001", "7000400", "10"]], done.stderr


@pytest.mark.parametrize("name", ["SIGINT", "SIGHUP"])
def test_a_signal_stops_compiled_code_and_leaves_no_file(tmp_path, genome, name):
    number = getattr(signal, name)
    gene = write_fasta(
        tmp_path / "gene.fa", gene=random_dna(1, 200_000)
    )  # minutes of work in one call
    process = subprocess.Popen(
        [*COMMAND, "search", gene, genome[1], "-o", tmp_path / "out"],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),  # background jobs ignore it
    )
    try:
        while len(os.listdir(tmp_path)) < 2 and process.poll() is None:
            time.sleep(0.05)
        time.sleep(1)
        process.send_signal(number)
        _, errors = process.communicate(timeout=20)
    finally:
        process.kill()
    assert (process.returncode, os.listdir(tmp_path)) == (128 + number, ["gene.fa"])
    (notice,) = errors.splitlines()
    assert b"--fast is quicker" in notice


def test_a_closed_pipe_is_no_error():
    command = [*COMMAND, "search", QUERY, PROTEINS, "--outfmt", "pairwise", "--evalue", "1e9"]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_compressed_standard_input():
    done = subprocess.run(
        [*COMMAND, "search", QUERY, "-"],
        input=gzip.compress(PROTEINS.read_bytes()),
        capture_output=True,
    )
    assert done.stdout.decode() == invoke("search", QUERY, PROTEINS).stdout


def test_long_work_shows_a_bar_on_a_terminal():
    ours, theirs = os.openpty()
    command = [
        *COMMAND,
        "pvalue",
        "90",
        "100",
        "100",
        "--exact",
        "--precision",
        "1e-4",
        "--time-limit",
        "2",
    ]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, env=os.environ | {"TERM": "xterm"}
    )
    os.close(theirs)
    shown = b""
    with pytest.raises(OSError):  # how a terminal says that its other end has closed
        while True:
            shown += os.read(ours, 4096)
    assert b"Sampling the tail" in shown
    assert b"Sampling the tail" not in process.communicate()[0]


def large_alphabet(folder):
    letters = [chr(0x400 + i) for i in range(91)]
    rows = (" ".join("1" if a == b else "-1" for b in letters) for a in letters)
    (folder / "matrix").write_text("\n".join([" ".join(letters), *rows]))
    return "calibrate", "--matrix", folder / "matrix"


def repeated(folder, start, megabytes):
    """A small gzip file that unpacks to very much."""
    block = gzip.compress(b"ACGT" * 250_000)
    (folder / "big.gz").write_bytes(gzip.compress(start) + block * megabytes)
    return folder / "big.gz"


LIMITS = {
    "90": large_alphabet,
    "100,000 steps": lambda folder: ("calibrate", "--match", 1, "--mismatch", -200_000),
    "4,000,000 bytes": lambda folder: ("calibrate", "--matrix", repeated(folder, b"", 5000)),
    "1,000,000,000 letters": lambda folder: ("search", QUERY, repeated(folder, b">x\n", 5000)),
    "5,000,000 letters a query": lambda folder: ("search", repeated(folder, b">x\n", 6), PROTEINS),
    "1,000,000,000 bytes": lambda folder: ("rescore", repeated(folder, b"", 5000)),
    "2,000,000,000 cells": lambda folder: ("pvalue", 200, 10**5, 10**5, "--exact"),
}


@pytest.mark.slow
@pytest.mark.parametrize("limit", LIMITS)
def test_each_limit_is_refused_within_the_caps(tmp_path, limit):
    done = capped(*LIMITS[limit](tmp_path))
    assert done.returncode == 1
    assert f"limit of {limit}" in done.stderr and done.stderr.count("\n") == 1


@pytest.mark.parametrize("command", ["search", "align"])
def test_a_pair_past_the_traceback_limit_is_refused_before_it_is_scored(tmp_path, command):
    path = write_fasta(tmp_path / "long.fa", long=random_dna(5, 1_000_000))  # an hour to score
    done = capped(command, path, path)
    assert done.returncode == 1 and "traceback limit" in done.stderr
