"""The options of a rescoring, checked once."""

from dataclasses import dataclass
from typing import Any

from alnsig._work import require_count, require_positive
from alnsig.statistics.gumbel import GumbelLaw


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
    law: GumbelLaw | None = None
    threads: int | None = None
    seed: int = 0
    cache: bool = True
    weighting: str | None = None
    db_letters: float | None = None
    genetic_code: int | str = 1

    def __post_init__(self) -> None:
        for name in ("db_size", "db_letters"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        for name in ("query_length", "target_length"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name))
