"""Explicit SIMD for kernels. These names mean something only inside one; see intrinsics.py.

A vector fills one of the processor's registers, or holds eight values if it came from `load_eight`
or `splat_eight`. Integer addition and subtraction wrap around.
"""

from typing import Any

EIGHT = 8
TABLE_LETTERS = 32  # a look-up table has the low bytes of this many scores, then the high bytes


class Operation:
    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} works only inside a kernel")


lane_count = Operation("lane_count")  # (array): how many of its items a vector holds
load = Operation("load")  # (array, offset)
load_eight = Operation("load_eight")
store = Operation("store")  # (array, offset, vector)
splat = Operation("splat")  # (array, number): that number in every lane, in the array's type
splat_eight = Operation("splat_eight")  # (number)
add = Operation("add")
add_saturating = Operation("add_saturating")  # of signed integers
subtract = Operation("subtract")
subtract_to_zero = Operation("subtract_to_zero")
maximum = Operation("maximum")
where_equal = Operation("where_equal")  # (a, b, then, otherwise)
any_at_least = Operation("any_at_least")  # (values, bounds)
look_up = Operation("look_up")  # (array, tables, offset, letters, offset): scores, in array's type
