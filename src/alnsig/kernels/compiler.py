"""From a kernel's Python to an object file. Only a run that must compile imports this."""

import contextlib
import ctypes
import functools
import re
import types
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np

from alnsig.kernels import intrinsics
from alnsig.kernels.cache import MachineCode
from alnsig.kernels.calling import Kind, c_types
from alnsig.kernels.definition import KernelDefinition
from alnsig.kernels.targets import Target
from alnsig.kernels.vectors import Operation

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_NUMBERS = {"q": numba.int64, "d": numba.float64, "?": numba.boolean}
_FROM_THE_C_LIBRARY = {"exp", "log", "log1p", "expm1", "pow", "sqrt"}
# A user's debugging settings are for their own code. Kernels have no interpreted form.
_SETTINGS = {"DISABLE_JIT": 0, "BOUNDSCHECK": 0, "DEBUGINFO_DEFAULT": 0}
_WORDS = {"i8": ctypes.c_int8, "double": ctypes.c_double, "i64": ctypes.c_int64}


class NotStandalone(Exception):
    """A kernel's machine code cannot be called without numba."""


@contextlib.contextmanager
def usual_settings() -> Iterator[None]:
    before = {name: getattr(numba.config, name, None) for name in _SETTINGS}
    vars(numba.config).update(_SETTINGS)
    try:
        yield
    finally:
        vars(numba.config).update(before)


def dispatched(
    kernel: KernelDefinition, kinds: tuple[Kind, ...], target: Target
) -> Callable[..., Any]:
    """As `calling.linked` gives, but numba takes the arguments."""
    dispatcher = _dispatcher(kernel, target._replace(shuffles=False), callable_from_python=True)
    run = dispatcher.compile(tuple(map(_numba_type, kinds)))
    return lambda _, arguments: run(*arguments)


def compile_kernel(
    kernel: KernelDefinition, kinds: tuple[Kind, ...], target: Target
) -> MachineCode:
    module, symbol, result_format = kernel_module(kernel, kinds, target)
    return MachineCode(symbol, result_format, target_machine(target).emit_object(module))


def target_machine(target: Target) -> Any:
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=3, reloc="default", codemodel="jitdefault", jit=True
    )


def kernel_module(
    kernel: KernelDefinition, kinds: tuple[Kind, ...], target: Target
) -> tuple[Any, str, str]:
    """The kernel as an LLVM module for `target`, with its symbol and the format of its result."""
    signature, dispatcher = tuple(map(_numba_type, kinds)), _dispatcher(kernel, target)
    dispatcher.compile(signature)
    compiled = dispatcher.overloads[signature]
    text = re.sub(r'(?m)^target (triple|datalayout) = ".*"$', "", compiled.library.get_llvm_str())
    module = llvm.parse_assembly(intrinsics.with_true_names(text))
    module.triple, module.data_layout = target.triple, str(target_machine(target).target_data)
    symbol = compiled.fndesc.mangled_name
    for function in module.functions:
        known = function.name.startswith("llvm.") or function.name in _FROM_THE_C_LIBRARY
        if function.is_declaration and not known and text.count(f"@{function.name}(") > 1:
            raise NotStandalone(f"{kernel.name} needs numba's runtime, for {function.name}")
    words = [str(argument.type) for argument in module.get_function(symbol).arguments][2:]
    found = [ctypes.c_int64 if w == "ptr" or w.endswith("*") else _WORDS.get(w) for w in words]
    if found != [c_type for kind in kinds for c_type in c_types(kind)]:
        raise NotStandalone(f"{kernel.name} takes {words}")
    return module, symbol, _result_format(compiled.signature.return_type)


def _numba_type(kind: Kind) -> Any:
    if isinstance(kind, str):
        return _NUMBERS[kind]
    if isinstance(kind[0], type):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, kind[1:])), kind[0])
    return numba.types.Array(numba.from_dtype(kind[0]), kind[1], "C")


def _result_format(result: Any) -> str:
    if isinstance(result, numba.types.BaseTuple):
        return "".join(map(_result_format, result))
    result = numba.types.unliteral(result)
    return "" if result == numba.types.none else np.dtype(str(result)).char


@functools.cache
def _dispatcher(
    kernel: KernelDefinition, target: Target, callable_from_python: bool = False
) -> Any:
    """numba's copy of a kernel, which calls numba's copies of other kernels and operations."""
    function = kernel.function
    names = function.__code__.co_names

    def resolved(value: Any) -> Any:
        if isinstance(value, KernelDefinition):
            return _dispatcher(value, target)
        if isinstance(value, Operation):
            return intrinsics.for_target(target)[value.name]
        if isinstance(value, types.ModuleType) and value.__name__.startswith("alnsig."):
            module = types.ModuleType(value.__name__)
            vars(module).update(used_of(vars(value)))
            return module
        return value

    def used_of(scope: dict[str, Any]) -> dict[str, Any]:
        return {name: resolved(scope[name]) for name in names if name in scope}

    scope = {"__name__": function.__module__, **used_of(function.__globals__)}
    copy = types.FunctionType(function.__code__, scope, function.__name__)
    # Without NaNs the compiler may use the processor's own maximum. Sums keep their written order.
    liberties = False if kernel.as_written else {"nnan", "nsz", "contract"}
    options = _OPTIONS | {"no_cpython_wrapper": not callable_from_python, "nogil": True}
    return numba.njit(forceinline=kernel.inline, fastmath=liberties, **options)(copy)
