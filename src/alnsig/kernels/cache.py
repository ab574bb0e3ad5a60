"""Compiled kernels on disk. A fault here may cost time, and never changes a result."""

import contextlib
import functools
import hashlib
import importlib.util
import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError
from alnsig._files import cache_folder, write_atomically

_PACKAGE = Path(__file__).parent.parent
failures: list[str] = []  # why kernels could not be kept; they run all the same


class MachineCode(NamedTuple):
    symbol: str
    result_format: str  # as the struct module spells it
    object_file: bytes


@functools.cache
def _fingerprint() -> bytes:
    """Everything but the processor that compiled code depends on."""
    import llvmlite

    digest = hashlib.sha256(f"{sys.version} {np.__version__} {llvmlite.__version__}".encode())
    numba = importlib.util.find_spec("numba")  # found, and not imported
    if numba and numba.origin:
        with contextlib.suppress(OSError):
            digest.update(Path(numba.origin).with_name("_version.py").read_bytes())
    # Kernels take constants and types from other files too, so all that they can import counts.
    for part in ("scoring", "kernels", "engines", "asep", "statistics", "estimation"):
        for path in sorted((_PACKAGE / part).rglob("*.py")):
            digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


def folder() -> Path:
    return Path(os.environ.get("ALNSIG_KERNEL_DIR") or cache_folder() / "kernels")


def _path(key: str) -> Path:
    return Path(
        folder(), hashlib.sha256(_fingerprint() + key.encode()).hexdigest()[:32] + ".kernel"
    )


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()


def _is_trusted(status: os.stat_result) -> bool:
    """This is code to be run, so nobody but the user and the administrator may have written it."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022


def read(key: str) -> MachineCode | None:
    path = _path(key)
    with contextlib.suppress(OSError), path.open("rb") as stream:
        checksum, _, content = stream.read().partition(b"\n")
        if _is_trusted(os.fstat(stream.fileno())) and checksum == _checksum(path, content):
            symbol, result_format, object_file = content.split(b"\n", 2)
            return MachineCode(symbol.decode(), result_format.decode(), object_file)
    return None


def write(key: str, code: MachineCode) -> None:
    path = _path(key)
    content = f"{code.symbol}\n{code.result_format}\n".encode() + code.object_file
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(path, binary=True, permissions=0o644) as stream:
            stream.write(_checksum(path, content) + b"\n" + content)
    except (OSError, AlnsigError) as error:
        failures.append(str(error))
