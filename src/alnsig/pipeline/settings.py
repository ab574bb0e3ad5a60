"""The options of a search, checked once."""

import math
import numbers
import sys
from dataclasses import dataclass
from typing import Any

from alnsig._errors import AlnsigError, option, warn
from alnsig._work import require_count, require_positive, thread_count
from alnsig.formats.hit import Hit, rounded_up
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.masking import require_known_mask
from alnsig.scoring.strands import require_known_matrix_strand
from alnsig.scoring.translation import GeneticCode, genetic_code
from alnsig.significance.null import NullOptions
from alnsig.statistics.calibrated import Calibrated
from alnsig.statistics.null_sample import NullSample

ENGINES = ("auto", "parasail", "numba")
STATISTICS = ("auto", "theory")
# The protein scoring that found the most remote homologs: `sensitive` in benchmarks/.
SENSITIVE = ScoringChoice("VTML200", gap_open=15, gap_extend=1)
# Two translations of DNA that is rich in G+C are near the linear phase with the usual 11/1.
BOTH_TRANSLATED = ScoringChoice("BLOSUM62", gap_open=16, gap_extend=2)
STRANDS = {"both": "+-", "plus": "+", "minus": "-", "+": "+", "-": "-"}
_FILTERS = "min_identity", "query_cover", "target_cover"
_ROUNDING = 1e-9  # of a percentage, so that a hit exactly at a threshold passes


@dataclass(frozen=True, kw_only=True)
class Settings:
    evalue: float = 10.0
    max_target_seqs: int = 500
    db_size: float | None = None
    composition: bool = True
    mask: str | None = None
    strand: str = "both"
    matrix_strand: str | None = None
    alphabet: str | None = None
    engine: str = "auto"
    threads: int | None = None
    seed: int = 0
    cache: bool = True
    iupac: bool = False
    weighting: str | None = None
    db_letters: float | None = None
    statistics: str = "auto"
    sensitive: bool = False
    max_hsps: int | None = None
    translate: bool = False
    genetic_code: int | str = 1
    query_genetic_code: int | str | None = None
    db_genetic_code: int | str | None = None
    fast: bool = False
    min_identity: float = 0
    query_cover: float = 0
    target_cover: float = 0
    iterations: int = 1
    inclusion_evalue: float = 0.005
    fdr: float | None = None
    site_pvalue: float | None = None
    null: Any = None  # real sequences that stand for chance, as the user gave them

    @staticmethod
    def as_stated(**options: Any) -> "Settings":
        """A limit of None is the usual one, or none at all if sites are asked for by p-value."""
        defaults: dict[str, Any]
        defaults = {"evalue": Settings.evalue, "max_target_seqs": Settings.max_target_seqs}
        if options["site_pvalue"] is not None:
            defaults = {"evalue": math.inf, "max_target_seqs": sys.maxsize}
        unstated = {name: limit for name, limit in defaults.items() if options[name] is None}
        return Settings(**options | unstated)

    def accepts(self, hit: Hit) -> bool:
        """Whether it passes the filters on identity and cover."""
        found = hit.percent_identity, rounded_up(hit.query_cover), hit.target_cover
        return all(
            value >= least - _ROUNDING for value, least in zip(found, self.filters, strict=True)
        )

    @property
    def filters(self) -> tuple[float, float, float]:
        return self.min_identity, self.query_cover, self.target_cover

    @property
    def most_alignments(self) -> int:
        """For each pair and strand or frame; 0 is all."""
        if self.max_hsps is not None:
            return self.max_hsps
        return 0 if self.translate or self.site_pvalue else 1

    @property
    def codes(self) -> list[GeneticCode]:
        """The queries', then the database's."""
        sides = self.query_genetic_code, self.db_genetic_code
        return [genetic_code(own or self.genetic_code) for own in sides]

    @property
    def checked(self) -> bool:
        """Whether the theory is checked against the database's own chance scores."""
        return self.statistics == "auto" and self.composition

    @property
    def work(self) -> dict[str, Any]:
        """The keywords that every calibration takes."""
        return {"seed": self.seed, "cache": self.cache, "threads": self.threads}

    def null_options(
        self, calibration: Calibrated | None, sample: NullSample | None
    ) -> NullOptions:
        return NullOptions(
            self.composition, calibration, iupac=self.iupac, sample=sample, **self.work
        )

    def __post_init__(self) -> None:
        self._check_numbers()
        self._check_translation()
        self._check_filters()
        self._check_choices()

    def _check_numbers(self) -> None:
        if self.evalue != math.inf:
            require_positive("evalue", self.evalue)
        for name, size in (("db_size", self.db_size), ("db_letters", self.db_letters)):
            if size is not None:
                require_positive(name, size)
        if self.fdr is not None:
            require_positive("fdr", self.fdr)
            if self.fdr > 1:
                raise AlnsigError(
                    f"{option('fdr')} is a share of at most 1, as 0.05 is for 5%, not {self.fdr!r}"
                )
        chance = self.site_pvalue
        if chance is not None and not (isinstance(chance, numbers.Real) and 0 < float(chance) <= 1):
            raise AlnsigError(
                f"{option('site_pvalue')} must be above 0 and at most 1, not {chance!r}"
            )
        require_count("iterations", self.iterations)
        require_positive("inclusion_evalue", self.inclusion_evalue)
        require_count("max_target_seqs", self.max_target_seqs)
        require_count("max_hsps", self.most_alignments, minimum=0)
        thread_count(self.threads)

    def _check_translation(self) -> None:
        if self.translate and (self.iupac or self.alphabet):
            raise AlnsigError(
                f"{option('translate', True)} goes with neither {option('iupac', True)} "
                f"nor {option('alphabet')}"
            )
        codes = self.genetic_code, self.query_genetic_code or 1, self.db_genetic_code or 1
        if set(map(str, codes)) != {"1"} and not self.translate:
            raise AlnsigError(f"a genetic code has no effect without {option('translate', True)}")

    def _check_filters(self) -> None:
        for name, value in zip(_FILTERS, self.filters, strict=True):
            if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 100):
                raise AlnsigError(
                    f"{option(name)} must be a percentage from 0 to 100, not {value!r}"
                )
            if 0 < value < 1:
                warn(f"{option(name)} is in percent, so {value:g} lets nearly every hit pass")

    def _check_choices(self) -> None:
        if self.statistics not in STATISTICS:
            raise AlnsigError(f"statistics must be 'auto' or 'theory', not {self.statistics!r}")
        require_known_mask(self.mask)
        require_known_matrix_strand(self.matrix_strand)
        if self.engine not in ENGINES:
            raise AlnsigError(f"unknown engine {self.engine!r}: use one of {', '.join(ENGINES)}")
        if self.strand not in STRANDS:
            raise AlnsigError(f"strand must be 'both', 'plus' or 'minus', not {self.strand!r}")
