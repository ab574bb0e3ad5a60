"""Encoding sequences with their repeats replaced by the unknown letter."""

import numpy as np

from alnsig._errors import AlnsigError, import_extra
from alnsig.formats.sequences import Record
from alnsig.scoring.alphabets import AMINO_ACIDS, BASES
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.value import Scoring


class MaskingEncoder(Encoder):
    def __init__(self, system: Scoring, mask: str | None) -> None:
        super().__init__(system, mask_lower_case=mask == "lower")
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

    def encode_record(self, record: Record) -> np.ndarray:
        codes = self.encode(record.letters, record.place)
        if self._finder is None:
            return codes
        plain = self._as_tantan_knows[codes].tobytes().decode()
        masked = np.frombuffer(self._finder.mask_repeats(plain).encode(), np.uint8)
        return np.where(masked >= ord("a"), np.uint8(self.unknown), codes)
