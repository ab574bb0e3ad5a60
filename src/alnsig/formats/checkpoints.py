"""The checkpoint that `psiblast -out_pssm` writes and `psiblast -in_pssm` reads."""

import math
import textwrap
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError
from alnsig.formats.asn1_text import Block, field, quoted, read_values, unquoted
from alnsig.formats.pssm_files import PSIBLAST_GAP_COSTS, Pssm
from alnsig.formats.text_lines import refusal
from alnsig.scoring.alphabets import AMINO_ACIDS, ROBINSON

CHECKPOINT_ENDINGS = (".asn", ".asn1", ".chk", ".smp")

_KIND = "PssmWithParameters"
_LETTERS = "-ABCDEFGHIKLMNPQRSTVWXYZU*OJ"  # NCBI's codes, in the order of a checkpoint's rows
_ROW_COUNTS = (26, 28)  # O and J were added later
_AMINO_ACID_ROWS = [_LETTERS.index(letter) for letter in AMINO_ACIDS]
_CHANCES = np.array([ROBINSON[letter] for letter in AMINO_ACIDS]) / sum(ROBINSON.values())
_IMPOSSIBLE = -32768  # psiblast's minus infinity
_OTHER_SCORES = {"X": -1, "*": -4}  # as psiblast has them at every position
_LAMBDA = 0.3176  # of BLOSUM62 without gaps; psiblast's statistics take scores to be in its units
_GAPPED = {"lambda": 0.267, "kappa": 0.041, "h": 0.14}  # BLOSUM62's, with gap costs of 11 and 1
_LOWEST_NATS = -20.0  # for a forbidden letter, since psiblast takes a frequency of 0 for "unknown"
_DIGITS = 9


def checkpoint_lines(pssm: Pssm, lambda_: float) -> Iterator[str]:
    """`lambda_` is that of the scores without gaps, under Robinson's background."""
    columns = [pssm.alphabet.index(letter) for letter in AMINO_ACIDS]
    nats = np.maximum(lambda_ * pssm.scores[:, columns], _LOWEST_NATS)
    scores = np.full((len(nats), len(_LETTERS)), _IMPOSSIBLE)
    scores[:, _AMINO_ACID_ROWS] = np.round(nats / _LAMBDA)
    for letter, score in _OTHER_SCORES.items():
        scores[:, _LETTERS.index(letter)] = score
    # From these psiblast makes its scores anew for each target's composition.
    frequencies = np.zeros(scores.shape)
    frequencies[:, _AMINO_ACID_ROWS] = _CHANCES * np.exp(nats)
    codes = [_LETTERS.index(c if c in _LETTERS[1:] else "X") for c in pssm.letters.upper()]
    name = quoted(pssm.name or "profile")
    gap_open, gap_extend = PSIBLAST_GAP_COSTS
    yield from textwrap.dedent(f"""\
        {_KIND} ::= {{
          pssm {{
            isProtein TRUE,
            numRows {len(_LETTERS)},
            numColumns {len(scores)},
            byRow FALSE,
            query seq {{
              id {{ local str "Query_1" }},
              descr {{ title {name} }},
              inst {{
                repr raw,
                mol aa,
                length {len(scores)},
                seq-data ncbistdaa '{bytes(codes).hex().upper()}'H
              }}
            }},
            intermediateData {{
              freqRatios {{""").split("\n")
    yield from _listed(map(_real_text, row) for row in frequencies.tolist())
    yield from ("      }", "    },", "    finalData {", "      scores {")
    yield from _listed(map(str, row) for row in scores.tolist())
    statistics = ", ".join(f"{key} {_real_text(value)}" for key, value in _GAPPED.items())
    yield from ("      },", f"      {statistics}", "    }", "  },", "  params {")
    yield f'    rpsdbparams {{ matrixName "BLOSUM62", gapOpen {gap_open}, gapExtend {gap_extend} }}'
    yield from ("  }", "}")


def _listed(rows: Iterable[Iterable[str]]) -> list[str]:
    """A line for each position."""
    return ",\n".join(" " * 8 + ", ".join(row) for row in rows).split("\n")


def _real_text(value: float) -> str:
    exponent = math.floor(math.log10(value)) - _DIGITS + 1 if value else 0
    return f"{{ {round(value / 10.0**exponent)}, 10, {exponent} }}"


def is_checkpoint(text: str) -> bool:
    return text.lstrip().startswith(_KIND)


def read_checkpoints(text: str) -> list[Pssm]:
    found = []
    for line, value in read_values(text, _KIND):
        try:
            found.append(_checkpoint(value))
        except AlnsigError as error:
            raise refusal(line, f"the checkpoint that starts here {error}") from error
    return found


def _checkpoint(value: Block) -> Pssm:
    pssm = field(value, "pssm")
    if field(pssm, "isProtein") == "FALSE":
        raise AlnsigError("is not of a protein")
    if field(pssm, "finalData", "scores"):
        steps = _table(pssm, ("finalData", "scores"), int)
        scale = _whole_number(pssm, "finalData", "scalingFactor", default=1)
        if not scale:
            raise AlnsigError("has a scalingFactor of 0")
        scores = np.where(steps <= _IMPOSSIBLE, -math.inf, steps / scale)
    else:
        frequencies = _table(pssm, ("intermediateData", "freqRatios"), _real)
        if frequencies.min() < 0 or not frequencies.any(axis=1).all():
            raise AlnsigError("has no scores, and a position's freqRatios are all 0, or below it")
        with np.errstate(divide="ignore"):
            scores = np.round(np.log(frequencies / _CHANCES) / _LAMBDA)
    letters = _query_letters(field(pssm, "query", "inst", "seq-data"))
    if len(letters) != len(scores):
        raise AlnsigError(f"has {len(scores)} positions, and a query of {len(letters)} letters")
    settings = field(value, "params", "rpsdbparams")
    gap_open = _whole_number(settings, "gapOpen", default=PSIBLAST_GAP_COSTS[0])
    gap_extend = _whole_number(settings, "gapExtend", default=PSIBLAST_GAP_COSTS[1])
    title = field(pssm, "query", "descr", "title")
    words = unquoted(title).split() if isinstance(title, str) else []
    name = words[0].rstrip(",") if words else None
    return Pssm(scores, AMINO_ACIDS, letters, name, (gap_open, gap_extend))


def _whole_number(block: Any, *path: str, default: int | None = None) -> int:
    word = field(block, *path)
    if word is None and default is not None:
        return default
    if not (isinstance(word, str) and word.isdecimal() and len(word) <= _DIGITS):
        raise AlnsigError(f"needs a whole number for {path[-1]}")
    return int(word)


def _table(pssm: Block, path: tuple[str, str], parse: Callable[[Any], float]) -> np.ndarray:
    """A row for each position, and a column for each of the 20 amino acids."""
    letters, positions = _whole_number(pssm, "numRows"), _whole_number(pssm, "numColumns")
    if letters not in _ROW_COUNTS:
        raise AlnsigError(f"has {letters} rows, where psiblast has {len(_LETTERS)}")
    entries = field(pssm, *path)
    if entries is None:
        raise AlnsigError("has neither scores nor freqRatios")
    try:
        values = np.array([parse(item) for (item,) in entries], float)
    except (TypeError, ValueError, ArithmeticError):
        raise AlnsigError(f"has something other than numbers in its {path[-1]}") from None
    if len(values) != letters * positions:
        raise AlnsigError(f"has {len(values)} {path[-1]}, and needs {letters} times {positions}")
    is_by_row = field(pssm, "byRow") == "TRUE"
    table = values.reshape((positions, letters), order="F" if is_by_row else "C")
    return table[:, _AMINO_ACID_ROWS]


def _real(item: Block) -> float:
    (mantissa,), (base,), (exponent,) = item
    return int(mantissa) * float(int(base)) ** int(exponent)


def _query_letters(data: Any) -> str:
    """They come as a string, or as NCBI's codes in hexadecimal."""
    if not isinstance(data, str):
        raise AlnsigError("does not hold its query's letters")
    if data.startswith('"'):
        return unquoted(data)
    try:
        return "".join(_LETTERS[code] for code in bytes.fromhex("".join(data[1:-2].split())))
    except (ValueError, IndexError):
        raise AlnsigError("has a query whose codes are no amino acids") from None
