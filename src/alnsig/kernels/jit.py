"""How every numba kernel is compiled."""

from collections.abc import Callable
from typing import Any

from numba import njit

# Without NaNs the compiler may use the processor's own maximum. Sums keep their written order.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"nnan", "nsz", "contract"}}


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    try:
        return njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:  # no folder is writable, so each process compiles afresh
        return njit(**_OPTIONS, **options)(function)


def inner_kernel(function: Callable[..., Any]) -> Any:
    """A kernel that allocates nothing, and so can skip numba's costly reference counting."""
    return kernel(function, _nrt=False, forceinline=True)
