"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Finite values let the compiler use the processor's own maximum. Sums keep their written order.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}}


def kernel(function: Callable[..., Any]) -> Any:
    try:
        return njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder is writable, so each process compiles afresh
        return njit(**_OPTIONS)(function)
