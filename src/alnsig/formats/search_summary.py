"""What the writers of hits say of a search as a whole."""

from collections.abc import Iterable
from dataclasses import dataclass

from alnsig.formats.sequences import Record
from alnsig.scoring.value import Scoring

# By whether the targets and the queries are translated.
_PROTEIN_PROGRAMS = {
    (False, False): "blastp",
    (False, True): "blastx",
    (True, False): "tblastn",
    (True, True): "tblastx",
}


@dataclass(frozen=True, kw_only=True)
class SearchSummary:
    system: Scoring
    scoring: str  # in words, with the null model if that is not the usual one
    database: str  # its name
    targets: Iterable[Record]
    db_size: float  # in sequences, as the E-values count it
    db_letters: float
    evalue: float  # the highest that is reported
    translated: tuple[bool, bool] = (False, False)  # the targets, then the queries
    by_profile: bool = False
    by_motif: bool = False  # whether every query is one

    @property
    def program(self) -> str:
        """The BLAST program that compares these kinds of sequence."""
        if self.system.molecule == "nucleotide":
            return "blastn"
        return _PROTEIN_PROGRAMS[self.translated]
