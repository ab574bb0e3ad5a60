"""Telling the user about a long wait. The clock decides what is shown, and never a result."""

import contextlib
import os
import sys
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from time import monotonic

# Called with a task's name and the fraction done. The command line draws a bar from it.
Listener = Callable[[str, float | None], None]
progress_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)

_SILENT_SECONDS = 3  # most calibrations end sooner, and so print nothing
_SECONDS_BETWEEN_LINES = 10  # often enough to look alive, and seldom enough for a log


class _Wait:
    """Whole lines on standard error, which read alike in a terminal, a notebook and a log."""

    def __init__(self, description: str) -> None:
        self._description = description
        self._listener = progress_listener.get()
        self._start = monotonic()
        self._next_line = self._start + _SILENT_SECONDS
        self._announced = False

    def goes_on(self, stage: str) -> None:
        now = monotonic()
        if now < self._next_line:
            return
        self._next_line = now + _SECONDS_BETWEEN_LINES
        if not self._announced:
            self._announced = True
            self._announce()
        if not self._listener:  # which shows each stage itself
            _print(f"{stage}, after {now - self._start:.0f} s")

    def _announce(self) -> None:
        if self._listener:
            self._listener(self._description, None)
        else:
            _print(f"{self._description} ...")


_wait: ContextVar[_Wait | None] = ContextVar("wait", default=None)


@contextlib.contextmanager
def long_wait(description: str) -> Iterator[None]:
    """Work that says what it is, once it has lasted a few seconds. The outermost one speaks."""
    if _wait.get() or os.environ.get("ALNSIG_QUIET", "") not in ("", "0"):
        yield
        return
    token = _wait.set(_Wait(description))
    try:
        yield
    finally:
        _wait.reset(token)


def still_working(stage: str, fraction: float | None = None) -> None:
    """Lets the `long_wait` around this work, if there is one, speak when its time has come."""
    if wait := _wait.get():
        wait.goes_on(stage if fraction is None else f"{stage}: {fraction:.0%}")


def _print(line: str) -> None:
    line = "".join(c if c.isprintable() else "?" for c in line)  # a name comes from a user's file
    # A standard error that is closed or full must not cost the user the result.
    if sys.stderr is not None:
        with contextlib.suppress(OSError, ValueError):
            print(f"alnsig: {line}", file=sys.stderr, flush=True)
