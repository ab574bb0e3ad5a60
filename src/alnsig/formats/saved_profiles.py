"""A profile with all that a search needs, in the layout of psiblast's ASCII PSSM.

The scores stand where psiblast has them. Its percentages are left out, and the profile's settings
take the place of its table of K and Lambda.
"""

import itertools
import json
from collections.abc import Iterator

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.matrix_lines import number, numbers, shown
from alnsig.formats.pssm_files import Cost, Lines, Pssm, require_position
from alnsig.formats.text_lines import numbered_lines, refusal

_TITLE = "Position-specific scoring matrix saved by alnsig"
_END = "//"
_DEFAULT = "default"
_SETTINGS = ("name", "gap_open", "gap_extend", "whole", "background")
_WHOLE = {"yes": True, "no": False}


def saved_profile_lines(pssm: Pssm) -> Iterator[str]:
    if any(letter.isspace() or not letter.isprintable() for letter in pssm.alphabet):
        raise AlnsigError("a profile cannot be saved if one of its letters is blank or unprintable")
    cells = [list(map(_exact, row)) for row in pssm.scores.tolist()]
    width = 1 + max(len(cell) for row in cells for cell in row)

    def line(label: str, fields: list[str]) -> str:
        return label.ljust(9) + "".join(field.rjust(width) for field in fields)

    yield from ("", _TITLE, line("", list(pssm.alphabet)))
    for position, (letter, row) in enumerate(zip(pssm.letters, cells, strict=True), 1):
        yield line(f"{position:5} {letter}", row)
    yield ""
    shares = [f"{letter} {_exact(share)}" for letter, share in (pssm.background or {}).items()]
    values = (
        json.dumps(pssm.name),
        *map(_cost_text, pssm.gap_costs),
        "yes" if pssm.whole else "no",
        "  ".join(shares) or _DEFAULT,
    )
    for setting, value in zip(_SETTINGS, values, strict=True):
        yield f"{setting:12}{value}"
    yield _END


def _exact(value: float) -> str:
    """The shortest text that gives the same number back. Adding zero drops the sign of -0."""
    return repr(float(value) + 0.0).removesuffix(".0")


def _cost_text(cost: Cost) -> str:
    if cost is None:
        return _DEFAULT
    return " ".join(dict.fromkeys(map(_exact, np.atleast_1d(cost))))


def is_saved_profile(text: str) -> bool:
    return text.lstrip().startswith(_TITLE)


def read_saved_profiles(text: str) -> list[Pssm]:
    lines = [(at, line) for at, line in numbered_lines(text) if line]
    starts = [index for index, (_, line) in enumerate(lines) if line == _TITLE]
    bounds = itertools.pairwise([0, *starts[1:], len(lines)])
    return [_profile(lines[start:end]) for start, end in bounds]


def _profile(lines: list[tuple[int, str]]) -> Pssm:
    last_line, last = lines[-1]
    if last != _END:
        raise refusal(last_line, f"the profile is cut short, or runs on: it must end with {_END}")
    body: Lines = [(at, line.split()) for at, line in lines[1:-1]]
    table = list(itertools.takewhile(lambda line: line[1][0] not in _SETTINGS, body))
    if len(table) < 2:
        raise refusal(lines[0][0], "the profile has no positions")
    (heading_line, alphabet), *rows = table
    if any(len(letter) != 1 for letter in alphabet):
        raise refusal(heading_line, "expected the letters of the columns")
    scores = []
    for position, (at, words) in enumerate(rows, 1):
        require_position(position, words, at)
        scores.append(numbers(words[2:], len(alphabet), at))
    name, gap_open, gap_extend, whole, background = _settings(lines[1 + len(table) :])
    if whole[1] not in _WHOLE:
        raise refusal(whole[0], f"whole is yes or no, not {shown(whole[1])}")
    return Pssm(
        np.array(scores),
        "".join(alphabet),
        "".join(words[1] for _, words in rows),
        _name(*name),
        (_cost(*gap_open), _cost(*gap_extend)),
        _background(*background),
        _WHOLE[whole[1]],
        is_rounded=True,
    )


def _settings(lines: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """The line and value of each, in the order of _SETTINGS."""
    for expected, (at, line) in zip((*_SETTINGS, _END), lines, strict=True):
        if line.split()[0] != expected:
            raise refusal(at, f"expected {expected!r}, and found {shown(line)}")
        if expected != _END:
            yield at, line.removeprefix(expected).strip()
        elif at != lines[-1][0]:
            raise refusal(at, f"only another saved profile may follow {_END}")


def _name(at: int, text: str) -> str:
    try:
        name = json.loads(text) if text.startswith('"') else text
        name.encode()
    except ValueError:
        raise refusal(at, f"{shown(text)} is not a name in quotes") from None
    return name


def _cost(at: int, text: str) -> Cost:
    if text == _DEFAULT:
        return None
    costs = [np.inf if word == "inf" else number(word, at) for word in text.split()]
    if len(costs) not in (1, 2) or min(costs) < 0:
        raise refusal(
            at, "expected a cost of 0 or more, or one for deletions and one for insertions"
        )
    return costs[0] if len(costs) == 1 else (costs[0], costs[1])


def _background(at: int, text: str) -> dict[str, float] | None:
    if text == _DEFAULT:
        return None
    words = text.split()
    letters, shares = words[::2], words[1::2]
    if not letters or len(set(letters)) != len(shares) or len(letters) != len(shares):
        raise refusal(at, "expected each letter once, followed by its frequency")
    return {letter: number(share, at) for letter, share in zip(letters, shares, strict=True)}
