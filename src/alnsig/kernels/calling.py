"""Calling numba's machine code without numba, by its calling convention."""

import ctypes
import struct
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from alnsig.kernels.cache import MachineCode
from alnsig.kernels.targets import Target

# An argument's kind: a number's type code, (dtype, dimensions) for an array, or for a named tuple
# its class followed by its fields' kinds.
Kind = str | tuple[Any, ...]

_NUMBERS = {"q": ctypes.c_int64, "d": ctypes.c_double, "?": ctypes.c_int8}
_FINISHED = (0, -2)  # numba's return codes for a value and for None
_RESULT_BYTES = 64  # room for a kernel's result, and as much again for numba's error record
_Result = ctypes.c_char * (2 * _RESULT_BYTES)

# A value is converted here, and not at each call, so that a bound one is converted only once.
_as_integer = ctypes.c_int64.from_param
_as_real = ctypes.c_double.from_param
_as_flag = ctypes.c_int8.from_param
_NO_OWNER = _as_integer(0), _as_integer(0)  # numba's record of an array's memory, and its parent


def record_type(number: type, names: Iterable[str]) -> np.dtype:
    """For an array whose items have named numbers, as attributes in a kernel and in Python."""
    return np.dtype((np.record, np.dtype([(name, number) for name in names], align=True)))


def kinds_of(*arguments: Any) -> tuple[Kind, ...]:
    return tuple(flatten(argument, []) for argument in arguments)


def flatten(argument: Any, values: list[Any]) -> Kind:
    """Add an argument to `values` as numba's calling convention spells it, and return its kind."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("a kernel takes contiguous arrays")
        layout = argument.size, argument.itemsize, argument.ctypes.data
        values += _NO_OWNER
        values += map(_as_integer, layout + argument.shape + argument.strides)
        return argument.dtype, argument.ndim
    if isinstance(argument, tuple):
        return type(argument), *[flatten(part, values) for part in argument]
    if isinstance(argument, bool | np.bool_):
        values.append(_as_flag(int(argument)))
        return "?"
    if isinstance(argument, int | np.integer):
        values.append(_as_integer(argument))
        return "q"
    values.append(_as_real(argument))
    return "d"


def c_types(kind: Kind) -> list[Any]:
    if isinstance(kind, str):
        return [_NUMBERS[kind]]
    if isinstance(kind[0], type):
        return [c_type for part in kind[1:] for c_type in c_types(part)]
    return [ctypes.c_int64] * (5 + 2 * kind[1])


def linked(code: MachineCode, target: Target) -> Callable[..., Any]:
    """A function of the flattened values, and of the arguments themselves, which it ignores."""
    import llvmlite.binding as llvm

    machine = llvm.Target.from_triple(target.triple).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    function = ctypes.CFUNCTYPE(ctypes.c_int32)(engine.get_function_address(code.symbol))

    def run(values: list[Any], _arguments: tuple, _kept_alive: Any = engine) -> Any:
        result = _Result()
        if function(result, ctypes.byref(result, _RESULT_BYTES), *values) not in _FINISHED:
            raise RuntimeError(f"the kernel {code.symbol} failed")
        numbers = struct.unpack_from(code.result_format, result)
        return numbers if len(numbers) > 1 else next(iter(numbers), None)

    return run
