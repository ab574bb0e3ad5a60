"""Odd settings and machines may cost time, and must never change a line."""

import os
import signal
import subprocess
import sys
import tomllib

import pytest
from helpers import PROTEINS, QUERY, ROOT, invoke, run
from packaging.requirements import Requirement

SEARCH = "search", QUERY, PROTEINS, "--engine", "numba", "--outfmt", "6 std btop"
NO_HOME = "import pwd; pwd.getpwuid = {}.__getitem__;"
OTHER_CONVENTION = "from alnsig.kernels import calling; calling._FINISHED = ();"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX users, forks or signals")


def command(preamble, arguments, folder, **variables):
    environment = {k: v for k, v in (os.environ | variables).items() if v is not None}
    program = f"{preamble}from alnsig.cli import main; main()"
    words = [sys.executable, "-c", program, *map(str, arguments)]
    done = subprocess.run(words, env=environment, cwd=folder, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().splitlines(), done.stderr.decode()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("preamble", "variables"),
    [
        pytest.param(
            NO_HOME,
            dict.fromkeys(["HOME", "XDG_CACHE_HOME", "ALNSIG_CACHE_DIR", "ALNSIG_KERNEL_DIR"])
            | dict.fromkeys(["NUMBA_DISABLE_JIT", "NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO"], "1")
            | {"NUMBA_OPT": "0", "NUMBA_CPU_NAME": "generic"},
            marks=posix,
        ),
        (OTHER_CONVENTION, {"ALNSIG_KERNEL_DIR": "kernels"}),
    ],
    ids=["no home, numba's debugging, and no optimising", "another calling convention"],
)
def test_a_search_gives_the_same_lines(tmp_path, preamble, variables):
    lines, warnings = command(preamble, SEARCH, tmp_path, **variables)
    assert lines == invoke(*SEARCH).stdout.splitlines() and not list(tmp_path.iterdir())
    assert "alnsig is slower" in warnings or preamble != OTHER_CONVENTION


def test_output_is_utf8_in_any_locale(tmp_path):
    (tmp_path / "q.fa").write_text(">kinase_β\nMKWVTFISLLFLFSSAYS\n", encoding="utf-8")
    arguments = "search", "q.fa", "q.fa", "--outfmt", "6 qseqid"
    assert command("", arguments, tmp_path, PYTHONIOENCODING="latin-1")[0] == ["kinase_β"]


@posix
def test_a_fork_while_another_thread_compiles(tmp_path):
    program = """
import os, signal, threading, time
from alnsig.kernels import jit, random
threading.Thread(target=random.bits, args=[random.new_state(0)]).start()
while not jit._loading.locked():
    time.sleep(0.001)
if os.fork() == 0:
    signal.alarm(30)
    print(random.below(1, random.new_state(0)), flush=True)
    os._exit(0)
os.wait()
"""
    environment = os.environ | {"ALNSIG_KERNEL_DIR": str(tmp_path)}
    assert run(sys.executable, "-c", program, env=environment) == "0\n"


@posix
@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_stops_the_numba_engine(threads):
    """The whole pair would take many minutes."""
    program = f"""
import numpy as np
from alnsig._work import ordered_map
from alnsig.engines.engine import Engine, Gaps
engine, codes = Engine(np.eye(4, dtype=int), Gaps(3, 1, 3, 1), "numba"), np.zeros(10**6, np.uint8)
engine.score(codes[:9], codes[:9])
def score(_):
    print("started", flush=True)
    return engine.score(codes, codes)
list(ordered_map(score, [0], {threads}))
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    interruptible = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with subprocess.Popen([sys.executable, "-c", program], **pipes, **interruptible) as process:
        try:
            process.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                process.wait(0.3)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == -signal.SIGINT
        finally:
            process.kill()


@pytest.mark.parametrize(("machine", "allowed"), [("x86_64", False), ("arm64", True)])
def test_intel_macs_get_a_numba_that_has_wheels(machine, allowed):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    mac = {"sys_platform": "darwin", "platform_machine": machine}
    rules = [r for r in map(Requirement, listed) if not r.marker or r.marker.evaluate(mac)]
    assert all("0.63.0" in r.specifier for r in rules if r.name == "numba") == allowed
