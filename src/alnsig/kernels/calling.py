"""Calling numba's machine code without numba, by its calling convention."""

import ctypes
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from alnsig.kernels.cache import MachineCode
from alnsig.kernels.targets import Target

# An argument's kind: a number's type code, (dtype, dimensions) for an array, or for a named tuple
# its class followed by its fields' kinds.
Kind = str | tuple[Any, ...]

_NUMBERS = {"q": ctypes.c_int64, "d": ctypes.c_double, "?": ctypes.c_int8}
_FINISHED = (0, -2)  # numba's return codes for a value and for None


def kinds_of(*arguments: Any) -> tuple[Kind, ...]:
    return tuple(flatten(argument, []) for argument in arguments)


def flatten(argument: Any, values: list[Any]) -> Kind:
    """Add an argument to `values` as numba's calling convention spells it, and return its kind."""
    if isinstance(argument, np.ndarray):
        if not argument.flags.c_contiguous:
            raise ValueError("a kernel takes contiguous arrays")
        values += 0, 0, argument.size, argument.itemsize, argument.ctypes.data
        values += argument.shape + argument.strides
        return argument.dtype.str, argument.ndim
    if isinstance(argument, tuple):
        return type(argument), *[flatten(part, values) for part in argument]
    if isinstance(argument, bool | np.bool_):
        values.append(int(argument))
        return "?"
    values.append(argument)
    return "q" if isinstance(argument, int | np.integer) else "d"


def c_types(kind: Kind) -> list[Any]:
    if isinstance(kind, str):
        return [_NUMBERS[kind]]
    if isinstance(kind[0], type):
        return [c_type for part in kind[1:] for c_type in c_types(part)]
    return [ctypes.c_int64] * (5 + 2 * kind[1])


def linked(code: MachineCode, kinds: tuple[Kind, ...], target: Target) -> Callable[..., Any]:
    """A function of the flattened values, and of the arguments themselves, which it ignores."""
    import llvmlite.binding as llvm

    machine = llvm.Target.from_triple(target.triple).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    types = [ctypes.c_void_p] * 2 + [c_type for kind in kinds for c_type in c_types(kind)]
    function = ctypes.CFUNCTYPE(ctypes.c_int32, *types)(engine.get_function_address(code.symbol))

    def run(values: list[Any], _arguments: tuple, _kept_alive: Any = engine) -> Any:
        result = ctypes.create_string_buffer(128)  # the second half is for numba's error record
        if function(result, ctypes.byref(result, 64), *values) not in _FINISHED:
            raise RuntimeError(f"the kernel {code.symbol} failed")
        numbers = struct.unpack_from(code.result_format, result)
        return numbers if len(numbers) > 1 else next(iter(numbers), None)

    return run
