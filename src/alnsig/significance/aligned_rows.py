"""An alignment of two rows as the user gave it, reduced to what its E-value depends on."""

from collections import Counter
from typing import NamedTuple

from alnsig.scoring.symbols import Text

WHOLE = (0, 0), (0, 0)


class AlignedRows(NamedTuple):
    texts: tuple[Text, Text]  # the letters in and around it, on the strands that were aligned
    corners: list[list[int]]  # Biopython's coordinates, in `texts`
    # For each row, how many more letters come before its text and after it.
    flanks: tuple[tuple[int, int], tuple[int, int]] = WHOLE
    claimed_score: float | None = None  # if a Biopython aligner made it
    must_match: bool = False  # whether another score than that is an error
    minus: bool = False  # whether one row is reversed, which swaps the two ends' gap scores
    # For each row, the counts of the letters in its flanks, where those are known.
    flank_letters: tuple[Counter[str] | None, Counter[str] | None] = (None, None)
    backward: tuple[bool, bool] = (False, False)  # for each row, whether it is a minus strand

    @property
    def is_whole(self) -> bool:
        return self.flanks == WHOLE

    @property
    def all_letters_are_known(self) -> bool:
        rows = zip(self.flanks, self.flank_letters, strict=True)
        return all(letters is not None or not any(ends) for ends, letters in rows)

    @property
    def lengths(self) -> list[int]:
        return [len(text) + sum(ends) for text, ends in zip(self.texts, self.flanks, strict=True)]
