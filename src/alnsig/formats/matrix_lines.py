"""The numbers on the lines of a matrix."""

import math
import re

from alnsig.formats.text_lines import refusal

_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|-(?i:inf(inity)?)")
# No count or score lies outside these, and arithmetic on one that did could overflow.
_LARGEST = 1e15
_SMALLEST = 1e-100
_SHOWN = 30  # characters of a user's text in a message


def shown(text: str) -> str:
    return repr(text if len(text) <= _SHOWN else text[:_SHOWN] + "...")


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def number(field: str, line: int) -> float:
    """Its value. Minus infinity is one, since a file of scores may forbid a letter."""
    if not is_number(field):
        advice = "; write decimals with a point, and no commas" if "," in field else ""
        raise refusal(line, f"{shown(field)} is not a number{advice}")
    value = float(field)
    if value != -math.inf and abs(value) > _LARGEST:
        raise refusal(line, f"{shown(field)} is too large to be a count or a score")
    return value if abs(value) >= _SMALLEST else 0.0


def numbers(fields: list[str], expected: int, line: int) -> list[float]:
    values = [number(field, line) for field in fields]
    if len(values) != expected:
        raise refusal(line, f"expected {expected} numbers, and found {len(values)}")
    return values


def check_position_numbers(fields: list[str], lines: list[int]) -> None:
    """They must count up from 0 or 1, or else a row was lost or repeated."""
    first = 0 if fields and not fields[0].strip("0") else 1
    for expected, (field, line) in enumerate(zip(fields, lines, strict=True), first):
        if number(field, line) != expected:
            raise refusal(line, f"expected position {expected}, and found {shown(field)}")
