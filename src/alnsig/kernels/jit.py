"""Kernels: plain functions that run as machine code.

numba compiles a kernel the first time that it is needed. The machine code is kept on disk, and
later runs load it without importing numba. So a kernel allocates nothing and raises nothing: its
caller hands it every array, and it returns only numbers.
"""

import contextlib
import ctypes
import functools
import gc
import struct
import sys
import threading
from collections.abc import Callable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from alnsig._work import report_progress
from alnsig.kernels import cache
from alnsig.kernels.targets import Target, current_target

# An argument's kind: a number's type code, (dtype, dimensions) for an array, or for a named tuple
# its class followed by its fields' kinds.
Kind = str | tuple[Any, ...]

_NUMBERS = {"q": ctypes.c_int64, "d": ctypes.c_double, "?": ctypes.c_int8}
_FINISHED = (0, -2)  # numba's return codes for a value and for None
_loading = threading.Lock()


class Kernel:
    def __init__(
        self, function: Callable[..., Any], inline: bool, as_written: bool = False
    ) -> None:
        self.function, self.inline, self.as_written = function, inline, as_written
        self.name = f"{function.__module__}.{function.__name__}"
        self.__doc__ = function.__doc__
        self._ready: dict[tuple[Target, Kind], tuple[Any, str, Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self._run((), [], arguments)

    def bound_to(self, *constants: Any) -> Callable[..., Any]:
        """The kernel with its first arguments given, which are then converted only once."""
        values: list[Any] = []
        kinds = tuple(_flatten(constant, values) for constant in constants)
        types = [c_type for kind in kinds for c_type in _c_types(kind)]
        values = [c_type(value) for c_type, value in zip(types, values, strict=True)]
        return lambda *arguments, _kept_alive=constants: self._run(kinds, values.copy(), arguments)

    @property
    def is_cheap_to_load(self) -> bool:
        """Whether LLVM is imported already. That is what takes the time."""
        return "llvmlite.binding" in sys.modules

    @functools.cached_property
    def in_python(self) -> Callable[..., Any]:
        """The same code, interpreted: for work so small that loading would take longer."""
        scope = self.function.__globals__
        called = [
            name for name in self.function.__code__.co_names if isinstance(scope.get(name), Kernel)
        ]
        return FunctionType(
            self.function.__code__, scope | {name: scope[name].in_python for name in called}
        )

    def _run(self, kinds: tuple[Kind, ...], values: list[Any], arguments: tuple) -> Any:
        key = current_target(), (*kinds, *[_flatten(argument, values) for argument in arguments])
        run, result_format, _ = self._ready.get(key) or self._load(*key)
        result = ctypes.create_string_buffer(128)  # the second half is for numba's error record
        if run(result, ctypes.byref(result, 64), *values) not in _FINISHED:
            raise RuntimeError(f"the kernel {self.name} failed")
        numbers = struct.unpack_from(result_format, result)
        return numbers if len(numbers) > 1 else next(iter(numbers), None)

    def _load(self, target: Target, kinds: tuple[Kind, ...]) -> tuple[Any, str, Any]:
        with _loading:
            if (target, kinds) not in self._ready:
                key = f"{self.name} {kinds} {target}"
                code = cache.read(key)
                if code is None:
                    report_progress("Compiling, once", None)
                    with _no_garbage_collection():
                        from alnsig.kernels.compiler import compile_kernel

                        code = compile_kernel(self, kinds, target)
                    cache.write(key, code)
                address, keep_alive = _link(code, target)
                argument_types = [kind for top in kinds for kind in _c_types(top)]
                pointers = ctypes.c_void_p, ctypes.c_void_p
                run = ctypes.CFUNCTYPE(ctypes.c_int32, *pointers, *argument_types)(address)
                self._ready[target, kinds] = run, code.result_format, keep_alive
            return self._ready[target, kinds]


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


def kinds_of(*arguments: Any) -> tuple[Kind, ...]:
    return tuple(_flatten(argument, []) for argument in arguments)


def _flatten(argument: Any, values: list[Any]) -> Kind:
    """Add an argument to `values` as numba's calling convention spells it, and return its kind."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("a kernel takes contiguous arrays")
        values += 0, 0, argument.size, argument.itemsize, argument.ctypes.data
        values += argument.shape + argument.strides
        return argument.dtype.str, argument.ndim
    if isinstance(argument, tuple):
        return type(argument), *[_flatten(part, values) for part in argument]
    if isinstance(argument, bool | np.bool_):
        values.append(int(argument))
        return "?"
    values.append(argument)
    return "q" if isinstance(argument, int | np.integer) else "d"


def _c_types(kind: Kind) -> list[Any]:
    if isinstance(kind, str):
        return [_NUMBERS[kind]]
    if isinstance(kind[0], type):
        return [c_type for part in kind[1:] for c_type in _c_types(part)]
    return [ctypes.c_int64] * (5 + 2 * kind[1])


def _link(code: cache.MachineCode, target: Target) -> tuple[int, Any]:
    import llvmlite.binding as llvm

    machine = llvm.Target.from_triple(target.triple).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    return engine.get_function_address(code.symbol), engine
