"""Kernels: plain functions that run as machine code.

numba compiles a kernel the first time that it is needed. The machine code is kept on disk, and
later runs load it without importing numba. So a kernel allocates nothing and raises nothing: its
caller hands it every array, and it returns only numbers.
"""

import contextlib
import functools
import gc
import sys
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np

from alnsig._errors import warn
from alnsig._shared import cached_property, fork_safe_lock
from alnsig._work import report_progress, stop_if_abandoned
from alnsig.kernels import cache
from alnsig.kernels.calling import Kind, flatten, linked
from alnsig.kernels.definition import KernelDefinition
from alnsig.kernels.targets import Target, current_target

_loading = fork_safe_lock()


class Kernel(KernelDefinition):
    def __init__(
        self, function: Callable[..., Any], inline: bool, as_written: bool = False
    ) -> None:
        super().__init__(function, inline, as_written)
        self._ready: dict[tuple[Target, Kind], Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        stop_if_abandoned()
        values: list[Any] = []
        key = current_target(), tuple([flatten(argument, values) for argument in arguments])
        run = self._ready.get(key) or self._load(*key)
        return run(values, arguments)

    def bound_to(self, *constants: Any) -> Callable[..., Any]:
        """The kernel with its first arguments given, which are then converted only once."""
        bound_values: list[Any] = []
        bound_kinds = tuple(flatten(constant, bound_values) for constant in constants)
        ready: dict[tuple[Target, Kind], Callable[..., Any]] = {}

        def call(*arguments: Any) -> Any:
            stop_if_abandoned()
            values = bound_values.copy()
            kinds = tuple([flatten(argument, values) for argument in arguments])
            target = current_target()
            run = ready.get((target, kinds))
            if run is None:
                run = ready[target, kinds] = self._load(target, bound_kinds + kinds)
            return run(values, constants + arguments)

        return call

    @property
    def is_cheap_to_load(self) -> bool:
        """Whether LLVM is imported already. That is what takes the time."""
        return "llvmlite.binding" in sys.modules

    @cached_property
    def in_python(self) -> Callable[..., Any]:
        """The same code, interpreted: for work so small that loading would take longer."""
        scope = self.function.__globals__
        called = [
            name for name in self.function.__code__.co_names if isinstance(scope.get(name), Kernel)
        ]
        return FunctionType(
            self.function.__code__, scope | {name: scope[name].in_python for name in called}
        )

    def _load(self, target: Target, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
        with _loading:
            if (target, kinds) not in self._ready:
                code = cache.read(f"{self.name} {kinds} {target}")
                run = linked(code, target) if code else self._compile(target, kinds)
                self._ready[target, kinds] = run
            return self._ready[target, kinds]

    def _compile(self, target: Target, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
        report_progress("Compiling, once", None)
        with _no_garbage_collection():
            from alnsig.kernels import compiler

            with compiler.usual_settings():
                if _convention_holds(target):
                    with contextlib.suppress(compiler.NotStandalone):
                        code = compiler.compile_kernel(self, kinds, target)
                        cache.write(f"{self.name} {kinds} {target}", code)
                        return linked(code, target)
                cache.failures.append(reason := "this numba, as it is set up, must run them itself")
                warn(f"compiled code cannot be kept, so alnsig is slower: {reason}")
                return compiler.dispatched(self, kinds, target)


class _Sample(NamedTuple):
    flag: bool
    table: np.ndarray
    factor: float


def _known_answer(codes: np.ndarray, sample: _Sample, row: int) -> tuple[int, float]:
    codes[1] = sample.table.shape[1]
    return len(codes) * codes[2] + sample.flag, sample.table[row, 1] * sample.factor


@functools.cache
def _convention_holds(target: Target) -> bool:
    """Whether this numba's code takes and gives values as `calling.py` expects."""
    from alnsig.kernels import compiler

    if cache.read(key := f"the known answer {target}"):
        return True
    codes, values = np.array([1, 0, 7, 2], np.uint8), list[Any]()
    arguments = codes, _Sample(True, np.arange(6.0).reshape(2, 3), 0.5), 1
    kinds = tuple(flatten(argument, values) for argument in arguments)
    try:
        code = compiler.compile_kernel(kernel(_known_answer), kinds, target)
        holds = linked(code, target)(values, arguments) == (29, 2.0) and codes[1] == 3
    except Exception:  # a later numba may differ in any way
        return False
    if holds:
        cache.write(key, code)
    return holds


@contextlib.contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """numba makes very many lasting objects, and walking them takes an eighth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def kernel(function: Callable[..., Any]) -> Kernel:
    return Kernel(function, inline=False)


def inner_kernel(function: Callable[..., Any]) -> Kernel:
    """A kernel that is written into each kernel that calls it."""
    return Kernel(function, inline=True)


def reproducible_kernel(function: Callable[..., Any]) -> Kernel:
    """An inner kernel whose arithmetic gives the very digits that `in_python` does."""
    return Kernel(function, inline=True, as_written=True)
