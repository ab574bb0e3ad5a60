"""Encoding a search's sequences in bulk, with their repeats replaced by the unknown letter."""

from typing import NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, import_extra
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES, reverse_complement
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.translation import FRAMES, GeneticCode
from alnsig.scoring.value import Scoring


class MaskingEncoder(Encoder):
    def __init__(self, system: Scoring, mask: str | None) -> None:
        super().__init__(system, mask_lower_case=mask == "lower")
        self.key = system.alphabet, system.symbols, self.unknown, mask  # equal if they encode alike
        self._finder = None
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

    def encode_texts(self, texts: list[str], place: str) -> tuple[np.ndarray, list[int]]:
        """The codes of all the texts, end to end, and the length of each text."""
        codes = self.encode("".join(texts), place)
        lengths = list(map(len, texts))
        if self._finder is None:
            return codes, lengths
        plain = np.split(self._as_tantan_knows[codes], np.cumsum(lengths)[:-1])
        masked = "".join(self._finder.mask_repeats(p.tobytes().decode()) for p in plain if len(p))
        is_repeat = np.frombuffer(masked.encode(), np.uint8) >= ord("a")  # tantan masks by case
        return np.where(is_repeat, np.uint8(self.unknown), codes), lengths


class Reading(NamedTuple):
    """How a record becomes entries: its strands or, with a genetic code, their frames."""

    encoder: MaskingEncoder
    strands: str
    code: GeneticCode | None = None

    @property
    def frames(self) -> list[int]:
        """Of each entry; 0 is none."""
        return [frame for sign in self.strands for frame in (FRAMES[sign] if self.code else [0])]

    def frame_of(self, entry: int) -> int:
        """0 if the record is not translated."""
        return self.frames[entry % len(self.frames)] if self.code else 0

    def encode(self, texts: list[str], place: str) -> tuple[np.ndarray, list[int]]:
        """The codes of each text's entries, end to end, and the length of each entry."""
        if code := self.code:
            frames = self.frames
            texts = [code.translate(text, frame, place) for text in texts for frame in frames]
        elif "-" in self.strands:
            self.encoder.encode("".join(texts), place)  # so that an error counts positions forward
            texts = [
                text if strand == "+" else reverse_complement(text)
                for text in texts
                for strand in self.strands
            ]
        return self.encoder.encode_texts(texts, place)
