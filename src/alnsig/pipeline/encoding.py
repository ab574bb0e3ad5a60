"""Encoding a search's sequences in bulk, on each strand or in each frame."""

from typing import NamedTuple

import numpy as np

from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.masking import MaskingEncoder
from alnsig.scoring.translation import FRAMES, GeneticCode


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

    def is_minus(self, entry: int) -> bool:
        """Whether it is the reverse complement of a record that is not translated."""
        return not self.code and self.strands[entry % len(self.strands)] == "-"

    def encode(self, texts: list[str], place: str) -> tuple[np.ndarray, list[int]]:
        """The codes of each text's entries, end to end, and the length of each entry."""
        if code := self.code:
            frames = self.frames
            texts = [code.translate(text, frame, place) for text in texts for frame in frames]
        elif "-" in self.strands:
            # Here an error counts positions forward.
            self.encoder.require_known_letters("".join(texts), place)
            texts = [
                text if strand == "+" else reverse_complement(text)
                for text in texts
                for strand in self.strands
            ]
        return self.encoder.encode_texts(texts, place)
