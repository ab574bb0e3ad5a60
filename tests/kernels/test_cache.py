"""A fault in the kernel cache may cost time, and must never change a result."""

import os
import shutil
import subprocess
import sys

import pytest
from helpers import COMMAND, PROTEINS, QUERY, ROOT, run

from alnsig.kernels import cache, targets

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and modes")
# The first bits of SplitMix64 from the seed 0, which its authors publish.
FIRST_BITS = str(0xE220A8397B1DCDAF)
PROGRAM = (
    "import sys; from alnsig.kernels.random import bits, new_state;"
    "print(bits(new_state(0)), 'numba' in sys.modules)"
)


def launch(folder, *prefix, **variables):
    environment = os.environ | {"ALNSIG_KERNEL_DIR": str(folder), **variables}
    command = [*prefix, sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def compiles(folder, *prefix, expected=FIRST_BITS, **variables):
    result, compiled = launch(folder, *prefix, **variables).communicate()[0].split()
    assert (result == expected) if expected else (result != FIRST_BITS)
    return compiled == "True"


def test_damaged_and_untrusted_files_are_rebuilt(tmp_path):
    assert compiles(tmp_path) and not compiles(tmp_path)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:-9] + b"\xcc" * 9):
        path.write_bytes(damaged)
        assert compiles(tmp_path)
    path.chmod(0o666)
    assert compiles(tmp_path) and not compiles(tmp_path)


def test_a_changed_helper_file_is_noticed(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    source, folder = {"PYTHONPATH": str(tmp_path / "src")}, tmp_path / "kernels"
    assert compiles(folder, **source)
    with (tmp_path / "src/alnsig/kernels/vectors.py").open("a") as stream:
        stream.write("\n")
    assert compiles(folder, **source)
    helper = tmp_path / "src/alnsig/kernels/random.py"
    helper.write_text(helper.read_text().replace("0x94D049BB133111EB", "0x94D049BB133111EC"))
    assert compiles(folder, expected=None, **source)


def test_a_full_disk_and_an_unusable_folder_cost_only_time(tmp_path):
    no_room = "bash", "-c", 'trap "" XFSZ; ulimit -f 0; exec "$@"', "-"
    assert compiles(tmp_path, *no_room) and not list(tmp_path.iterdir())
    (tmp_path / "file").write_text("a file, where the folder should be")
    assert compiles(tmp_path / "file")


def test_processes_and_processors_share_a_folder(tmp_path):
    processes = [launch(tmp_path), launch(tmp_path), launch(tmp_path, ALNSIG_VECTORS="portable")]
    assert [process.communicate()[0].split()[0] for process in processes] == [FIRST_BITS] * 3
    assert len(list(tmp_path.iterdir())) == 1 + (len(targets.usable_forms()) > 1)
    assert not compiles(tmp_path)


def test_the_key_has_the_libraries_versions(monkeypatch):
    before = cache._fingerprint.__wrapped__()
    monkeypatch.setattr("llvmlite.__version__", "0.0")
    assert cache._fingerprint.__wrapped__() != before


def test_after_compiling_ahead_no_command_imports_numba():
    assert "The kernels are in" in run(*COMMAND, "compile")
    without_numba = (
        "import sys, atexit; from alnsig.cli import main;"
        "atexit.register(lambda: print('numba' in sys.modules)); main()"
    )
    for arguments in (
        ["search", QUERY, PROTEINS, "--engine", "numba"],
        ["align", QUERY, QUERY, "--mode", "global"],
        ["calibrate", "--gap-open", 13, "--gap-extend", 3, "--precision", 0.02],
        ["pvalue", 40, 20, 20, "--exact", "--mode", "glocal", "--precision", 0.3],
    ):
        assert run(sys.executable, "-c", without_numba, *arguments).endswith("False\n")
