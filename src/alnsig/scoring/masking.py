"""Encoding sequences with their lower case, or their repeats, replaced by the unknown letter."""

import numpy as np

from alnsig._errors import AlnsigError, import_extra
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.symbols import Text
from alnsig.scoring.value import Scoring

MASKS = ("lower", "tantan")


def require_known_mask(mask: str | None) -> None:
    if mask not in (None, *MASKS):
        raise AlnsigError(f"mask must be 'lower' or 'tantan', not {mask!r}")


class MaskingEncoder(Encoder):
    def __init__(self, system: Scoring, mask: str | None) -> None:
        super().__init__(system, mask_lower_case=mask == "lower")
        self.key = system.alphabet, system.symbols, self.unknown, mask  # equal if they encode alike
        self._finder = None
        # A genome is asked for once for each of its alignments, and tantan is slow.
        self._longest = b"", np.zeros(0, bool)
        if mask == "tantan":
            if system.molecule == "other":
                raise AlnsigError("tantan masks proteins and nucleotides only")
            tantan = import_extra("pytantan", "tantan")
            protein = system.molecule == "protein"
            matrix = tantan.default_scoring_matrix(protein)
            self._finder = tantan.RepeatFinder(matrix, protein=protein)
            # tantan fails on a stop, and sees no repeat in U.
            known, unknown = (AMINO_ACIDS, "X") if protein else (BASES, "N")
            letters = self.system.alphabet.upper().replace("U", "C" if protein else "T")
            spelled = "".join(letter if letter in known else unknown for letter in letters)
            self._as_tantan_knows = np.frombuffer(spelled.encode(), np.uint8)

    def encode(self, text: Text, place: str) -> np.ndarray:
        """The masked codes of one sequence."""
        codes = super().encode(text, place)
        if self._finder is None:
            return codes
        remembered, is_repeat = self._longest
        if codes.tobytes() != remembered:
            is_repeat = self._is_repeat(codes)
            if len(codes) >= len(remembered):
                self._longest = codes.tobytes(), is_repeat
        return np.where(is_repeat, np.uint8(self.unknown), codes)

    def require_known_letters(self, text: str, place: str) -> None:
        super().encode(text, place)

    def encode_texts(self, texts: list[str], place: str) -> tuple[np.ndarray, list[int]]:
        """The masked codes of all the texts, end to end, and the length of each text."""
        codes = super().encode("".join(texts), place)
        lengths = list(map(len, texts))
        if self._finder is None:
            return codes, lengths
        each = np.split(codes, np.cumsum(lengths)[:-1])
        is_repeat = np.concatenate([self._is_repeat(own) for own in each])
        return np.where(is_repeat, np.uint8(self.unknown), codes), lengths

    def _is_repeat(self, codes: np.ndarray) -> np.ndarray:
        assert self._finder is not None
        if not len(codes):
            return np.zeros(0, bool)
        masked = self._finder.mask_repeats(self._as_tantan_knows[codes].tobytes().decode())
        return np.frombuffer(masked.encode(), np.uint8) >= ord("a")  # tantan masks by case


def encoder_for(system: Scoring, mask: str | None) -> Encoder:
    require_known_mask(mask)
    return MaskingEncoder(system, mask) if mask else Encoder(system)
