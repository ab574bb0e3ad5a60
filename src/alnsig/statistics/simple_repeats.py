"""Finding simple repeats in DNA, such as poly-A and (TG)n.

As in tantan (Frith 2011, Nucleic Acids Res. 39, e23), a repeat is a stretch whose bases tend to
equal those a fixed period before them. Here each such comparison counts 1 if the two are equal,
and -1 if not. A stretch is a repeat if its running sum stays above 0 until it reaches LEAST_SUM.
Then so does the sum from its other end, so both strands have the same repeats.
"""

import numpy as np

from alnsig.kernels.jit import reproducible_kernel

# Both were chosen on human DNA; benchmarks/simple_repeats.py tests them on other human DNA.
LONGEST_PERIOD = 6  # that of microsatellites; longer periods ruled out no more chance hits
# Ten As reach this, or TG five and a half times. One random primer in 2,000 holds such a repeat.
LEAST_SUM = 9
_NO_REPEAT = -1


@reproducible_kernel
def _start_of_repeat(codes: np.ndarray, matrix: np.ndarray, period: int, last: int) -> int:
    """Where the repeat starts that ends with the letter at `last`, or _NO_REPEAT."""
    total = 0
    for at in range(last, period - 1, -1):
        letter = codes[at]
        # N does not match itself, so a run of it is no repeat.
        is_repeated = letter == codes[at - period] and matrix[letter, letter] > 0
        total += 1 if is_repeated else -1
        if total == LEAST_SUM:
            return at - period
        if total <= 0:
            break
    return _NO_REPEAT


@reproducible_kernel
def mark_repeats(codes: np.ndarray, matrix: np.ndarray, mark: int, marked: np.ndarray) -> bool:
    """Copy `codes` to `marked`, with `mark` for the letters of repeats. Returns whether any are."""
    for at in range(len(codes)):
        marked[at] = codes[at]
    found = False
    for period in range(1, LONGEST_PERIOD + 1):
        later = codes[period:]
        highest = 0  # the highest sum of any stretch that ends here, which is quick to keep
        for at in range(len(later)):
            highest = max(highest + (1 if later[at] == codes[at] else -1), 0)
            if highest < LEAST_SUM:
                continue
            start = _start_of_repeat(codes, matrix, period, at + period)
            if start != _NO_REPEAT:
                found = True
                for inside in range(start, at + period + 1):
                    marked[inside] = mark
    return found


def without_repeats(codes: np.ndarray, matrix: np.ndarray, unknown: int) -> np.ndarray:
    """A copy, with the letter `unknown` in place of its repeats."""
    masked = np.empty_like(codes)
    mark_repeats(np.ascontiguousarray(codes), matrix, unknown, masked)
    return masked
