"""One motif as a file gives it, and how its numbers become scores."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from alnsig.formats.text_lines import refusal
from alnsig.scoring.alphabets import AMINO_ACIDS

DNA = "ACGT"
RNA = "ACGU"
PROTEIN = "".join(sorted(AMINO_ACIDS))
ALPHABETS = (DNA, RNA, PROTEIN)

DEFAULT_SITES = 20  # for probabilities with no count of sites, as MEME's format has it
_PSEUDOCOUNT = 1  # sites added to each position, so that no letter is impossible
_SUM_TOLERANCE = 0.05  # probabilities that were printed with two decimals miss 1 by less

Kind = Literal["counts", "probabilities", "log-odds"]


@dataclass(frozen=True)
class Motif:
    name: str  # empty if the file gives none
    line: int  # where it starts in the file
    letters: str  # one of ALPHABETS
    values: np.ndarray  # a row for each position and a column for each letter; may have no rows
    kind: Kind
    sites: float | None = None  # how many the probabilities come from
    background: dict[str, float] | None = None  # letter frequencies, if the file has them

    @property
    def consensus(self) -> str:
        """The commonest letter of each position, with T for U."""
        return "".join(self.letters[at] for at in self.values.argmax(axis=1)).replace("U", "T")

    def scores(self) -> np.ndarray:
        """Log-odds: the file's own, or else in bits against its background or an even one."""
        if self.kind == "log-odds":
            return self.values
        counts = self.values
        if self.kind == "probabilities":
            counts = counts / counts.sum(axis=1, keepdims=True) * (self.sites or DEFAULT_SITES)
        weights = self.background or dict.fromkeys(self.letters, 1.0)
        background = np.array([weights[letter] for letter in self.letters])
        background /= background.sum()
        counts = counts + _PSEUDOCOUNT * background
        return np.log2(counts / counts.sum(axis=1, keepdims=True) / background)


def kind_of(values: np.ndarray) -> Kind:
    """What the numbers are, where the format does not say. Whole zeros and ones are counts."""
    if (values < 0).any():
        return "log-odds"
    if (values == values.round()).all():
        return "counts"
    usual_total = np.median(values.sum(axis=1))
    if values.max() <= 1 or abs(usual_total - 1) <= _SUM_TOLERANCE:
        return "probabilities"
    return "counts"


def check_probabilities(values: np.ndarray, lines: list[int]) -> None:
    """`lines` has the number of the line that each position is on."""
    for position, (row, line) in enumerate(zip(values, lines, strict=True), 1):
        if row.min() < 0:
            raise refusal(line, f"position {position} has a negative probability")
        if abs(row.sum() - 1) > _SUM_TOLERANCE:
            raise refusal(
                line, f"the probabilities of position {position} add up to {row.sum():.3g}, not 1"
            )


def in_usual_order(letters: str, values: np.ndarray, line: int) -> tuple[str, np.ndarray]:
    """The alphabet that these letters make up, and the columns of `values` in its order."""
    alphabet = checked_alphabet("".join(sorted(letters)), line)
    return alphabet, values[:, [letters.index(letter) for letter in alphabet]]


def checked_alphabet(letters: str, line: int) -> str:
    if letters not in ALPHABETS:
        raise refusal(
            line,
            f"the letters are {letters[:30] or 'missing'}, "
            "and alnsig reads motifs in ACGT, ACGU or the 20 amino acids",
        )
    return letters


def checked_background(weights: dict[str, float], letters: str, line: int) -> dict[str, float]:
    """The frequency of each of these letters. T and U stand for each other."""
    spelled = {"T": weights.get("U", 0.0), "U": weights.get("T", 0.0)} | weights
    for letter in letters:
        if spelled.get(letter, 0.0) <= 0:
            raise refusal(line, f"the background gives {letter} no frequency above zero")
    return {letter: spelled[letter] for letter in letters}
