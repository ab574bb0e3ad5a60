"""What the compiler needs to know of a kernel. `jit.py` adds how to run it."""

from collections.abc import Callable
from typing import Any


class KernelDefinition:
    def __init__(
        self, function: Callable[..., Any], inline: bool, as_written: bool = False
    ) -> None:
        self.function = function
        self.inline = inline  # whether it is written into each kernel that calls it
        self.as_written = as_written  # whether its arithmetic must give Python's very digits
        self.name = f"{function.__module__}.{function.__name__}"
        self.__doc__ = function.__doc__
