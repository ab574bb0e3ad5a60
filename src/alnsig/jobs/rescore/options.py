"""The options of a rescoring, checked once."""

from dataclasses import dataclass
from typing import Any

from alnsig._errors import AlnsigError, option
from alnsig._work import require_count, require_positive
from alnsig.formats.reports.model import Report
from alnsig.jobs.null_option import sample_of
from alnsig.jobs.rescore.order import calibration_with_query_first
from alnsig.scoring.masking import require_known_mask
from alnsig.scoring.strands import require_known_matrix_strand
from alnsig.scoring.translation import GeneticCode, genetic_code
from alnsig.scoring.value import Scoring
from alnsig.significance.null import NullOptions
from alnsig.statistics.calibrated import Calibrated


@dataclass(frozen=True, kw_only=True)
class Options:
    query: Any = None
    database: Any = None
    db_size: float | None = None
    query_length: int | None = None
    target_length: int | None = None
    columns: str | None = None
    raw_scores: bool = False
    composition: bool = True
    alphabet: str | None = None
    saved: Calibrated | None = None
    threads: int | None = None
    seed: int = 0
    cache: bool = True
    weighting: str | None = None
    db_letters: float | None = None
    genetic_code: int | str = 1
    query_genetic_code: int | str | None = None
    db_genetic_code: int | str | None = None
    null: Any = None
    mask: str | None = None
    matrix_strand: str | None = None

    def null_options(self, system: Scoring, report: Report) -> NullOptions:
        sample = sample_of(self.null, system, self.seed)
        saved = self.saved and calibration_with_query_first(self.saved, report)
        return NullOptions(
            self.composition, saved, self.seed, self.cache, self.threads, sample=sample
        )

    def genetic_codes(self, stated: tuple[str | None, str | None]) -> list[GeneticCode]:
        """The query's and the database's. The default gives way to what the report states."""
        both = None if str(self.genetic_code) == "1" else self.genetic_code
        sides = zip((self.query_genetic_code, self.db_genetic_code), stated, strict=True)
        return [genetic_code(own or both or reported or 1) for own, reported in sides]

    def __post_init__(self) -> None:
        require_known_mask(self.mask)
        require_known_matrix_strand(self.matrix_strand)
        if self.mask and (self.query is None or self.database is None):
            raise AlnsigError(
                f"{option('mask')} needs the sequences, to align them again: give "
                f"{option('query')} and {option('database')}"
            )
        for name in ("db_size", "db_letters"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        for name in ("query_length", "target_length"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
