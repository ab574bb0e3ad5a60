"""A fault in the kernel cache may cost time, and must never change a result."""

import os
import shutil
import subprocess
import sys
import tempfile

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


def kernels(folder):
    return sorted(folder.rglob("*.kernel"))


@pytest.mark.slow
def test_damaged_and_untrusted_files_are_rebuilt(tmp_path):
    assert compiles(tmp_path) and not compiles(tmp_path)
    (path,) = (path for path in kernels(tmp_path) if b"bits" in path.read_bytes())
    whole = path.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], whole[:-9] + b"\xcc" * 9):
        path.write_bytes(damaged)
        assert compiles(tmp_path)
    path.chmod(0o666)
    assert compiles(tmp_path) and not compiles(tmp_path)
    path.parent.chmod(0o777)
    assert compiles(tmp_path)


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_full_disk_and_an_unusable_folder_cost_only_time(tmp_path):
    no_room = "bash", "-c", 'trap "" XFSZ; ulimit -f 0; exec "$@"', "-"
    assert compiles(tmp_path, *no_room) and not list(tmp_path.glob("*/*"))
    (tmp_path / "file").write_text("a file, where the folder should be")
    assert compiles(tmp_path / "file")


@pytest.mark.slow
def test_processes_and_processors_share_a_folder(tmp_path):
    processes = [launch(tmp_path), launch(tmp_path), launch(tmp_path, ALNSIG_VECTORS="portable")]
    assert [process.communicate()[0].split()[0] for process in processes] == [FIRST_BITS] * 3
    assert len(kernels(tmp_path)) == 2 + 2 * (len(targets.usable_forms()) > 1)
    assert not compiles(tmp_path)


def test_the_key_has_the_libraries_versions(monkeypatch):
    before = cache._fingerprint.__wrapped__()
    monkeypatch.setattr("llvmlite.__version__", "0.0")
    assert cache._fingerprint.__wrapped__() != before


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_process_that_outlives_an_upgrade_does_not_poison_the_cache(tmp_path):
    shutil.copytree(ROOT / "src", tmp_path / "src", ignore=shutil.ignore_patterns("__pycache__"))
    source, folder = {"PYTHONPATH": str(tmp_path / "src")}, tmp_path / "kernels"
    upgrading = (
        "import pathlib; from alnsig.kernels import random as r; file = pathlib.Path(r.__file__);"
        "file.write_text(file.read_text().replace('133111EB', '133111EC'));"
        "print(r.bits(r.new_state(0)))"
    )
    environment = os.environ | source | {"ALNSIG_KERNEL_DIR": str(folder)}
    assert run(sys.executable, "-c", upgrading, env=environment).strip() == FIRST_BITS
    assert compiles(folder, expected=None, **source)


@pytest.mark.slow
def test_numbas_settings_are_in_the_key(tmp_path):
    assert compiles(tmp_path) and compiles(tmp_path, NUMBA_OPT="2")
    assert not compiles(tmp_path, NUMBA_NUM_THREADS="1")


@pytest.mark.skipif(os.name != "posix" or os.geteuid(), reason="only root can act as other users")
def test_users_share_a_folder_but_trust_only_themselves_and_the_administrator(monkeypatch):
    def as_user(user, action, *arguments):
        os.seteuid(user)
        try:
            return action(*arguments)
        finally:
            os.seteuid(0)

    codes = {user: cache.MachineCode(str(user), "", b"") for user in (0, 4001, 4002)}
    cache._fingerprint()
    monkeypatch.setattr(cache, "_stamps", lambda: cache._STAMPS_AT_IMPORT)  # they may not see these
    with tempfile.TemporaryDirectory() as shared:
        os.chmod(shared, 0o777)
        monkeypatch.setenv("ALNSIG_KERNEL_DIR", shared)
        for user in (4001, 4002):
            assert as_user(user, cache.read, "key") is None
            as_user(user, cache.write, "key", codes[user])
        assert as_user(4001, cache.read, "key") == codes[4001] and cache.read("key") is None
        cache.write("key", codes[0])
        assert as_user(4003, cache.read, "key") == codes[0]
