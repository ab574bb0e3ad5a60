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
_HARMLESS = "NUMBA_NUM_THREADS", "NUMBA_CACHE_DIR", "NUMBA_THREADING_LAYER", "NUMBA_DISABLE_JIT"
failures: list[str] = []  # why kernels could not be kept; they run all the same


class MachineCode(NamedTuple):
    symbol: str
    result_format: str  # as the struct module spells it
    object_file: bytes


def _sources() -> list[Path]:
    """Kernels take constants and types from other files too, so all that they can import counts."""
    parts = "scoring", "kernels", "engines", "asep", "statistics", "estimation"
    libraries = (importlib.util.find_spec(name) for name in ("numba", "llvmlite"))  # not imported
    versions = (
        Path(each.origin).with_name("_version.py") for each in libraries if each and each.origin
    )
    own = (path for part in parts for path in sorted((_PACKAGE / part).rglob("*.py")))
    return [*own, *filter(Path.exists, versions)]


def _stamps() -> list[tuple[int, int]]:
    try:
        return [(status.st_mtime_ns, status.st_size) for status in map(os.stat, _SOURCES)]
    except OSError:
        return []


# After an upgrade, the files no longer say what this process runs, so it leaves the cache alone.
_SOURCES = _sources()
_STAMPS_AT_IMPORT = _stamps()


@functools.cache
def _fingerprint() -> bytes:
    """Everything but the processor that compiled code depends on."""
    import llvmlite

    names = sorted(name for name in os.environ if name.startswith("NUMBA_"))
    settings = [(name, os.environ[name]) for name in names if name not in _HARMLESS]
    versions = sys.version, np.__version__, llvmlite.__version__
    digest = hashlib.sha256(ascii((versions, settings)).encode())
    for path in _SOURCES:
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()


def folder(user: int | None = None) -> Path:
    """Each user has their own, which nobody else can write."""
    shared = Path(os.environ.get("ALNSIG_KERNEL_DIR") or cache_folder() / "kernels")
    return shared / f"user-{_user() if user is None else user}"


def _user() -> int:
    return os.geteuid() if hasattr(os, "geteuid") else 0


def _name(key: str) -> str:
    if _stamps() != _STAMPS_AT_IMPORT:
        raise AlnsigError("alnsig or numba has changed since this process started")
    return hashlib.sha256(_fingerprint() + key.encode()).hexdigest()[:32] + ".kernel"


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).hexdigest().encode()


def _is_trusted(status: os.stat_result) -> bool:
    """This is code to be run, so nobody but the user and the administrator may have written it."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & 0o022


def read(key: str) -> MachineCode | None:
    for user in dict.fromkeys([_user(), 0]):  # the administrator may have compiled for everyone
        with contextlib.suppress(OSError, AlnsigError):
            path = folder(user) / _name(key)
            with path.open("rb") as stream:
                checksum, _, content = stream.read().partition(b"\n")
                places = os.fstat(stream.fileno()), path.parent.lstat()
            if all(map(_is_trusted, places)) and checksum == _checksum(path, content):
                symbol, result_format, object_file = content.split(b"\n", 2)
                return MachineCode(symbol.decode(), result_format.decode(), object_file)
    return None


def write(key: str, code: MachineCode) -> None:
    content = f"{code.symbol}\n{code.result_format}\n".encode() + code.object_file
    try:
        path = folder() / _name(key)
        path.parent.mkdir(0o755, parents=True, exist_ok=True)
        if not _is_trusted(path.parent.lstat()):
            raise AlnsigError(f"others can write to {path.parent}")
        with write_atomically(path, binary=True, permissions=0o644) as stream:
            stream.write(_checksum(path, content) + b"\n" + content)
    except (OSError, AlnsigError) as error:
        failures.append(str(error))
