"""Encoding a search's sequences in bulk, with their repeats replaced by the unknown letter."""

from collections.abc import Sequence

import numpy as np

from alnsig._errors import AlnsigError, import_extra
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES, reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.translation import GeneticCode
from alnsig.scoring.value import Scoring


class MaskingEncoder(Encoder):
    def __init__(self, system: Scoring, mask: str | None) -> None:
        super().__init__(system, mask_lower_case=mask == "lower")
        self.key = system.alphabet, system.symbols, self.unknown, mask  # equal if they encode alike
        self._finder = None
        if mask == "tantan":
            if system.molecule == "other":
                raise AlnsigError("tantan masks proteins and nucleotides only")
            tantan, protein = import_extra("pytantan", "tantan"), system.molecule == "protein"
            self._finder = tantan.RepeatFinder(
                tantan.default_scoring_matrix(protein), protein=protein
            )
            # tantan fails on a stop, and sees no repeat in U.
            known, unknown = (AMINO_ACIDS, "X") if protein else (BASES, "N")
            letters = self.system.alphabet.upper().replace("U", "C" if protein else "T")
            spelled = "".join(letter if letter in known else unknown for letter in letters)
            self._as_tantan_knows = np.frombuffer(spelled.encode(), np.uint8)

    def encode_strands(
        self, strands: str, texts: list[str], place: str
    ) -> tuple[np.ndarray, Sequence[int]]:
        if "-" in strands:
            self.encode("".join(texts), place)  # so that an error counts positions forward
            texts = [
                t if strand == "+" else reverse_complement(t) for t in texts for strand in strands
            ]
        return self.encode_texts(texts, place)

    def encode_frames(
        self, code: GeneticCode, frames: Sequence[int], texts: list[str], place: str
    ) -> tuple[np.ndarray, Sequence[int]]:
        return self.encode_texts(
            [code.translate(t, frame, place) for t in texts for frame in frames], place
        )

    def encode_texts(self, texts: list[str], place: str) -> tuple[np.ndarray, Sequence[int]]:
        codes, lengths = self.encode("".join(texts), place), list(map(len, texts))
        if self._finder is None:
            return codes, lengths
        plain = np.split(self._as_tantan_knows[codes], np.cumsum(lengths)[:-1])
        masked = "".join(self._finder.mask_repeats(p.tobytes().decode()) for p in plain if len(p))
        is_repeat = np.frombuffer(masked.encode(), np.uint8) >= ord("a")
        return np.where(is_repeat, np.uint8(self.unknown), codes), lengths
