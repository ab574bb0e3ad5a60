"""What a matrix file states beside its scores: frequencies, gap costs, mode and strand.

Each program has its own way. alnsig's is a comment such as `#alnsig mode global`, and wins.
"""

import json
import re
from collections.abc import Mapping
from typing import Any

from alnsig._errors import AlnsigError
from alnsig.scoring.alphabets import standard_letters
from alnsig.scoring.modes import MODES
from alnsig.scoring.symbols import Symbols
from alnsig.scoring.tables import parse_number

Cost = float | tuple[float, float]  # one for all gaps, or those of deletions and of insertions
Weights = Mapping[Any, float]

LAST_STRANDS = {"0": "target", "1": "query"}  # the values of LAST's -S
NOTE = "# Note: "
END_COSTS = 8  # at each end, the first and each further position of a deletion and an insertion
_OWN_NAMES = (
    "symbols", "background", "first-background", "second-background",
    "gap-open", "gap-extend", "mode", "end-gaps",
)  # fmt: skip
_OWN_LINE = re.compile(r"^#alnsig[ \t]+(\S+)(.*)", re.MULTILINE)
_FREQS_LINE = re.compile(r"^[# \t]*+FREQS[ \t]+(.*)", re.MULTILINE)
_LASTZ_LINE = re.compile(r"^[ \t]*(\w++)[ \t]*+=[ \t]*([^\s#]*).*", re.MULTILINE)
_LAST_TRAIN_TABLE = "# probability matrix (query letters = columns, reference letters = rows):"


def without_settings(text: str) -> str:
    """With those lines left blank that are neither scores nor comments."""
    return _LASTZ_LINE.sub("", _FREQS_LINE.sub("", text))


def label_of(symbol: object) -> str:
    """A letter, word or number as one cell of a table. A blank in it is written as in a URL."""
    return "".join(
        letter if letter.isprintable() and letter != " " else f"%{ord(letter):02X}"
        for letter in str(symbol)
    )


class MatrixSettings:
    """The settings in the text of one file. Each is None where the file does not state it."""

    def __init__(self, text: str) -> None:
        self._text = text
        options = " ".join(re.findall(r"^#last (.*)", text, re.MULTILINE))
        self._last = dict(re.findall(r"(?:^|\s)-([abABS])\s*(\S+)", options))
        self._lastz = dict(_LASTZ_LINE.findall(text))
        self._own: dict[str, tuple[int, str]] = {}  # the line number and the rest of the line
        for found in _OWN_LINE.finditer(text):
            line, name = self._line_at(found.start()), found[1]
            if name not in _OWN_NAMES:
                raise AlnsigError(
                    f"line {line}: {name!r} is no setting; they are {', '.join(_OWN_NAMES)}"
                )
            if name in self._own:
                raise AlnsigError(f"line {line}: {name} is stated twice")
            self._own[name] = line, found[2].strip()

    def notes(self) -> tuple[str, ...]:
        lines = self._text.split("\n")
        return tuple(line.removeprefix(NOTE) for line in lines if line.startswith(NOTE))

    def symbols(self) -> Symbols | None:
        """What the rows and columns stand for, where their labels would leave doubt."""
        if "symbols" not in self._own:
            return None
        line, listed = self._own["symbols"]
        try:
            symbols = json.loads(listed)
        except (ValueError, RecursionError):
            symbols = None
        is_list = isinstance(symbols, list) and all(isinstance(s, str | int) for s in symbols)
        if not is_list or not 0 < len(symbols) == len(set(symbols)):
            raise AlnsigError(
                f'line {line}: expected different words or whole numbers, as in ["AAA", "AAC"]'
            )
        return tuple(symbols)

    def gap_open(self) -> Cost | None:
        return self._cost("open", last_option="a", lastz_letter="O")

    def gap_extend(self) -> Cost | None:
        return self._cost("extend", last_option="b", lastz_letter="E")

    def mode(self) -> str | None:
        if "mode" not in self._own:
            return None
        line, mode = self._own["mode"]
        if mode not in MODES:
            raise AlnsigError(f"line {line}: {mode!r} is no mode; they are {', '.join(MODES)}")
        return mode

    def end_costs(self) -> tuple[float, ...] | None:
        if "end-gaps" not in self._own:
            return None
        if self.mode() != "global":
            raise AlnsigError(f"line {self._own['end-gaps'][0]}: end-gaps needs the mode global")
        return self._own_costs("end-gaps", END_COSTS)

    def strand(self) -> str | None:
        stated = self._last.get("S")
        if stated is not None and stated not in LAST_STRANDS:
            raise AlnsigError(f"its line '#last -S' must give 0 or 1, not {stated!r}")
        return stated and LAST_STRANDS[stated]

    def background(self, names: str | Symbols) -> Weights | tuple[Weights, Weights] | None:
        """For both sequences, or for each. `names` are the matrix's letters or symbols."""
        stated = sorted(name for name in self._own if name.endswith("background"))
        if stated == ["background"]:
            return self._own_background("background", names)
        if stated == ["first-background", "second-background"]:
            return self._own_background(stated[0], names), self._own_background(stated[1], names)
        if stated:
            raise AlnsigError(
                f"line {self._own[stated[-1]][0]}: state either background, or both "
                "first-background and second-background"
            )
        if not isinstance(names, str):
            return None
        return self._freqs(names) or self._mmseqs_background(names) or self._last_train(names)

    def _line_at(self, place: int) -> int:
        return self._text.count("\n", 0, place) + 1

    def _cost(self, step: str, last_option: str, lastz_letter: str) -> Cost | None:
        """LAST's -a and -b are for deletions, and for insertions too unless -A and -B are given."""
        deletion: float | None
        insertion: float | None
        if f"gap-{step}" in self._own:
            deletion, insertion = self._own_costs(f"gap-{step}", 2)
        else:
            by_lastz = self._lastz.get(f"gap_{step}_penalty") or self._lastz.get(lastz_letter)
            cell = self._last.get(last_option) or by_lastz
            if cell is None:
                return None
            deletion = parse_number(cell)
            insertion = parse_number(self._last.get(last_option.upper(), cell))
        if deletion is None or insertion is None:
            raise AlnsigError(f"the gap {step} cost that it states is not a number")
        return deletion if deletion == insertion else (deletion, insertion)

    def _own_costs(self, name: str, count: int) -> tuple[float, ...]:
        line, listed = self._own[name]
        costs = [
            float("inf") if cell == "inf" else _amount(line, cell, "a gap cost")
            for cell in listed.split()
        ]
        if len(costs) != count:
            raise AlnsigError(f"line {line}: {name} takes {count} costs, not {len(costs)}")
        return tuple(costs)

    def _own_background(self, name: str, names: str | Symbols) -> Weights:
        line, listed = self._own[name]
        labels, cells = listed.split()[::2], listed.split()[1::2]
        if not 0 < len(set(labels)) == len(labels) == len(cells):
            raise AlnsigError(f"line {line}: expected letters, each once and with its frequency")
        known = {label_of(each): each for each in names}
        if strays := [label for label in labels if label not in known]:
            raise AlnsigError(f"line {line}: {strays[0]!r} is not in the matrix")
        return {
            known[label]: _amount(line, cell, "a frequency")
            for label, cell in zip(labels, cells, strict=True)
        }

    def _freqs(self, alphabet: str) -> Weights | None:
        """The frequencies in a matrix of cross_match or RepeatMasker."""
        found = _FREQS_LINE.search(self._text)
        if not found:
            return None
        line, cells = self._line_at(found.end()), found[1].split()
        weights = dict(zip(cells[::2], _frequencies(line, cells[1::2]), strict=False))
        if missing := set(standard_letters(alphabet).upper()) - set("".join(weights).upper()):
            raise AlnsigError(
                f"line {line}: FREQS gives no frequency for {', '.join(sorted(missing))}"
            )
        return weights

    def _mmseqs_background(self, alphabet: str) -> Weights | None:
        pattern = r"^#[ \t]*Background \(precomputed optional\):(.*)"
        found = re.search(pattern, self._text, re.MULTILINE)
        if not found or not found[1].split():
            return None
        values = _frequencies(self._line_at(found.start()), found[1].split())
        standard = standard_letters(alphabet)
        weights = dict(zip(alphabet, values, strict=False))
        # MMseqs2 ends the list with a value for X, whether or not the matrix has that letter.
        most_values = len(alphabet) + ("X" not in alphabet.upper())
        if len(values) > most_values or not set(standard) <= set(weights):
            raise AlnsigError(
                f"its background has {len(values)} values for {len(alphabet)} letters"
            )
        return {letter: weights[letter] for letter in standard}

    def _last_train(self, alphabet: str) -> tuple[Weights, Weights] | None:
        """The margins of the last round's table of pairs, from which last-train made its scores."""
        start = self._text.rfind(_LAST_TRAIN_TABLE)
        if start < 0:
            return None
        title = self._line_at(start)
        header, *rows = [line[1:].split() for line in self._text[start:].split("\n")[1:]] or [[]]
        rows = rows[: len(header)]
        is_square = all(len(row) == len(header) + 1 for row in rows)
        has_its_letters = set(standard_letters(alphabet)) <= set(header) <= set(alphabet)
        if not (is_square and has_its_letters and [row[0] for row in rows] == header):
            raise AlnsigError(
                f"line {title}: last-train's probability matrix is cut short, or has other letters "
                "than the scores"
            )
        pairs = [_frequencies(line, row[1:]) for line, row in enumerate(rows, title + 2)]
        reference = dict(zip(header, map(sum, pairs), strict=True))
        query = dict(zip(header, map(sum, zip(*pairs, strict=True)), strict=True))
        return reference, query


def _frequencies(line: int, cells: list[str]) -> list[float]:
    return [_amount(line, cell, "a frequency") for cell in cells]


def _amount(line: int, cell: str, kind: str) -> float:
    number = parse_number(cell)
    if number is None or number < 0:
        raise AlnsigError(f"line {line}: {cell!r} is not {kind}")
    return number
