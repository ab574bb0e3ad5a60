"""Names and numbers as output shows them."""

import math
import re
from collections.abc import Iterator

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")
_LEAST_LOG_OF_A_FLOAT = -700  # a float loses digits below about exp(-708)
_LARGEST_MANTISSA = 9.99  # a larger one would be rounded to 10.00


def printable(text: str) -> str:
    """Tabs would shift columns, and escape codes would drive the reader's terminal."""
    return text if text.isprintable() else _CONTROLS.sub(" ", text)


def format_log(log_value: float) -> str:
    """exp(log_value) to three digits, even where it is too small for a float."""
    if -math.inf < log_value < _LEAST_LOG_OF_A_FLOAT:
        exponent, fraction = divmod(log_value / math.log(10), 1)
        return f"{min(10**fraction, _LARGEST_MANTISSA):.2f}e{exponent:.0f}"
    return f"{math.exp(log_value):.3g}"


def aligned_columns(rows: list[list[str]], left: tuple[int, ...] = (0,)) -> Iterator[str]:
    """Rows of cells, padded into columns. Those not in `left` are set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        padded = (c.ljust(w) if at in left else c.rjust(w) for at, (c, w) in enumerate(cells))
        yield printable("  ".join(padded)).rstrip()
