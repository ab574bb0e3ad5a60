"""Running a search's tasks on a Dask cluster, which is checked first and watched throughout."""

import contextlib
import logging
import pkgutil
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from typing import Any

from alnsig._errors import AlnsigError, import_extra
from alnsig._version import __version__

_PATIENCE = 10.0  # seconds that a scheduler may take to answer, or be without workers
_POLL = 1.0  # seconds between looks at the workers, while a result is awaited
_POLL_WITHOUT_WORKERS = 0.2  # seconds; sooner, so that work starts as soon as one joins
_IMPORT_PATIENCE = 30.0  # seconds for a worker's first answer, for which it must import alnsig
_VERSION = "alnsig:__version__"  # asked for through the standard library, which every machine has


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    distributed = import_extra("distributed", "dask")
    # Dask logs a traceback for each failure that is reported here as one line.
    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except Exception as error:  # each of Dask's transports fails in its own way
        raise AlnsigError(
            f"no Dask scheduler answers at {address} ({error}); start one with 'dask scheduler'"
        ) from error
    try:
        yield _WatchedCluster(client, address)
    finally:
        with contextlib.suppress(Exception):
            client.close(timeout=_POLL)


class _WatchedCluster(Executor):
    def __init__(self, client: Any, address: str) -> None:
        self._client = client
        self._name = f"the Dask cluster at {address}"
        self._checked: set[str] = set()
        try:
            version = client.sync(
                client.run_on_scheduler, pkgutil.resolve_name, _VERSION, callback_timeout=_PATIENCE
            )
        except Exception as error:
            version = error
        self._require_this_version("its scheduler", version)
        self._require_workers()

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **options: Any) -> Future:
        with self._reporting():
            remote = self._client.submit(function, *arguments, pure=False, **options)
        return _RemoteResult(remote, self._result_of)

    def _result_of(self, remote: Any) -> Any:
        while True:
            with self._reporting(), contextlib.suppress(TimeoutError):
                return remote.result(timeout=_POLL)
            self._require_workers()

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Turns any failure of Dask's into an error that names the cluster."""
        try:
            yield
        except AlnsigError:
            raise
        except BaseException as error:  # a cancelled task's error is no Exception in every version
            if isinstance(error, KeyboardInterrupt | SystemExit):
                raise
            self._require_workers()
            raise AlnsigError(f"{self._name} failed: {error!r}") from error

    def _workers(self) -> set[str]:
        try:
            return set(self._client.sync(self._client.scheduler.ncores, callback_timeout=_PATIENCE))
        except Exception as error:
            raise AlnsigError(
                f"{self._name}: its scheduler no longer answers; restart it, and search again"
            ) from error

    def _require_workers(self) -> None:
        """Waits for at least one, and checks the version of each that is new."""
        deadline = time.monotonic() + _PATIENCE
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise AlnsigError(
                    f"{self._name} has had no workers for {_PATIENCE:g} s; start one with "
                    "'dask worker ADDRESS'"
                )
            time.sleep(_POLL_WITHOUT_WORKERS)
        for worker in sorted(workers - self._checked):
            try:
                version = self._client.sync(
                    self._client.run, pkgutil.resolve_name, _VERSION,
                    workers=[worker], callback_timeout=_IMPORT_PATIENCE,
                )[worker]  # fmt: skip
            except ImportError as error:
                version = error
            except Exception:  # a worker that is being lost costs only time
                continue
            self._require_this_version(f"the worker {worker}", version)
            self._checked.add(worker)

    def _require_this_version(self, machine: str, version: object) -> None:
        if version != __version__:
            has = f"has alnsig {version}" if isinstance(version, str) else f"fails with {version!r}"
            raise AlnsigError(f"{self._name}: {machine} {has}; install alnsig {__version__} there")


class _RemoteResult(Future):
    def __init__(self, remote: Any, wait: Callable[[Any], Any]) -> None:
        super().__init__()
        self._remote = remote
        self._wait = wait

    def result(self, timeout: float | None = None) -> Any:
        return self._wait(self._remote)
