"""Allowances for floating-point arithmetic. None of them is a statistical choice."""

from alnsig.kernels.jit import reproducible_kernel

TINY = 1e-300  # stands for 0 where that would be divided by, or have its log taken
ROUNDING = 1e-9  # a number of about 1 is not told from another so near
SCORE_ROUNDING = 1e-6  # steps by which a sum of scores may miss its lattice point


@reproducible_kernel
def rounded_up(number: float, allowance: float) -> float:
    """The ceiling, as a float, of a number that rounding may have raised by `allowance`."""
    return -((allowance - number) // 1)
