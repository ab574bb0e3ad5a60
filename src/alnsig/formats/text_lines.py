"""The numbered lines of a user's file, and refusals that name the line."""

from collections.abc import Iterator

from alnsig._errors import AlnsigError


def numbered_lines(text: str, keep_indent: bool = False) -> Iterator[tuple[int, str]]:
    """Each line, stripped, with its number as an editor counts."""
    for number, line in enumerate(text.rstrip().split("\n"), 1):
        yield number, line.rstrip() if keep_indent else line.strip()


def last_line_number(text: str) -> int:
    return text.rstrip().count("\n") + 1


def refusal(line: int, cause: str) -> AlnsigError:
    return AlnsigError(f"line {line}: {cause}")
