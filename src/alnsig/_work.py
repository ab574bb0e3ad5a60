"""Running work on all cores, in a fixed order, and reporting its progress."""

import itertools
import math
import numbers
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar, copy_context
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from alnsig._errors import AlnsigError, option
from alnsig._waiting import progress_listener, still_working

if TYPE_CHECKING:
    from concurrent.futures import Executor, Future

Result = TypeVar("Result")

_abandoned: ContextVar[tuple[threading.Event, ...]] = ContextVar("abandoned", default=())


def report_progress(task: str, fraction: float | None) -> None:
    """A fraction of None is for a wait of unknown length, which is shown at once."""
    if fraction is not None:
        fraction = min(fraction, 1.0)
    still_working(task, fraction)
    if listener := progress_listener.get():
        listener(task, fraction)


def with_progress(results: Iterator[Result]) -> Iterator[Result]:
    """Rewrites one line of standard error, which terminals and notebooks both understand."""
    shown = ""

    def show(task: str, fraction: float | None) -> None:
        nonlocal shown
        line = f"{task} ..." if fraction is None else f"{task} {fraction:.0%}"
        if line != shown:
            print(f"\r{line:{len(shown)}}", end="", file=sys.stderr, flush=True)
            shown = line

    context = copy_context()  # the caller's own work between results is not shown
    context.run(progress_listener.set, show)
    try:
        while taken := context.run(list, itertools.islice(results, 1)):
            yield from taken
    finally:
        print(file=sys.stderr)


def require_count(name: str, value: Any, minimum: int = 1) -> None:
    if not isinstance(value, (int, numbers.Integral)) or int(value) < minimum:
        raise AlnsigError(f"{name} must be a whole number of at least {minimum}, not {value!r}")


def require_positive(name: str, value: Any) -> None:
    if not (isinstance(value, (int, float, numbers.Real)) and 0 < float(value) < math.inf):
        raise AlnsigError(f"{option(name)} must be a number above 0, not {value!r}")


def thread_count(threads: int | None) -> int:
    if threads is not None:
        require_count("threads", threads)
        return threads
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def ordered_map(
    function: Callable[[Any], Result],
    tasks: Iterable[Any],
    threads: int | None = None,
    executor: "Executor | None" = None,
) -> Iterator[Result]:
    """Like `map`, in parallel. Only a few tasks are in flight, which bounds memory."""
    from concurrent.futures import ThreadPoolExecutor

    workers = thread_count(threads)
    if workers == 1 and not executor:
        yield from map(function, tasks)
        return
    pending: deque[Future[Result]] = deque()
    pool, abandoned = executor or ThreadPoolExecutor(workers), threading.Event()
    try:
        for task in tasks:
            if executor:
                pending.append(pool.submit(function, task))
            else:  # a thread that has to compile can then say so
                (context := copy_context()).run(_abandoned.set, (*_abandoned.get(), abandoned))
                pending.append(pool.submit(context.run, function, task))
            if len(pending) > 4 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        abandoned.set()
        for future in pending:
            future.cancel()
        if not executor:
            pool.shutdown(wait=False)


def stop_if_abandoned() -> None:
    """Ends a thread's task once nobody waits for it, as after Ctrl-C."""
    for event in _abandoned.get():
        if event.is_set():
            raise InterruptedError


def side_by_side(
    function: Callable[[Any, int], Result], tasks: Sequence[Any], threads: int, least: float
) -> Iterator[Result]:
    """Each task gets one thread if there are `least` for each, and otherwise all in its turn."""
    if len(tasks) >= least * threads:
        return ordered_map(lambda task: function(task, 1), tasks, threads)
    return (function(task, threads) for task in tasks)


class Seeds:
    """Independent seeds, handed to tasks in order so that the thread count changes nothing."""

    def __init__(self, seed: int) -> None:
        require_count("seed", seed, minimum=0)
        self._generator = np.random.default_rng(seed)

    def take(self, count: int) -> list[int]:
        return self._generator.integers(2**63, size=count).tolist()
