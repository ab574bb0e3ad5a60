"""The steps of training, in order, and the account that it gives of itself."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig._work import require_count, require_positive
from alnsig.formats.sequences import Sequences
from alnsig.jobs.calibrate import calibrate
from alnsig.jobs.train.counts import Evidence, evidence_of
from alnsig.jobs.train.given import FileOptions, rows_of_all
from alnsig.jobs.train.letters import Letters, letters_of
from alnsig.jobs.train.log_odds import LogOdds, Symmetry, log_odds_of
from alnsig.jobs.train.rounding import rounded_system, with_a_lambda
from alnsig.pipeline.database import Database
from alnsig.pipeline.settings import Settings
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.system import ScoringSystem
from alnsig.scoring.value import Scoring

CAVEAT = "Warning: "  # starts a note that repeats a warning
DEFAULT_SCALE = 3  # thirds of a bit; with halves, a gap's further letters often round to nothing
_LEAST_SCALE = 1  # below it, rounding leaves little of the scores
_ROUGH_SCORES = 1 / 6  # bits; a typical standard error that outweighs the usual rounding
_FEW_GAPS = 10  # then the cost of a gap is uncertain by half a bit


@dataclass(frozen=True)
class Training:
    """The options of `train`."""

    scale: float
    symmetric: bool
    strand_symmetric: bool
    alphabet: str | None
    seed: int
    cache: bool
    threads: int | None
    files: FileOptions = field(default_factory=FileOptions)

    @property
    def work(self) -> dict[str, Any]:
        return {"seed": self.seed, "cache": self.cache, "threads": self.threads}


def trained_scoring(
    alignments: Any,
    query: Sequences | None,
    database: Sequences | Database | None,
    start: Any,
    training: Training,
) -> Scoring:
    require_positive("scale", training.scale)
    if training.scale < _LEAST_SCALE:
        raise AlnsigError(f"{option('scale')} is the score of one bit, and at least {_LEAST_SCALE}")
    require_count("seed", training.seed, minimum=0)
    symmetry = Symmetry(training.symmetric, training.strand_symmetric)
    notes = []

    # 1. Count the pairs of letters and the gaps in true alignments.
    if alignments is None and query is not None and database is not None:
        from alnsig.jobs.train.rounds import trained_by_search

        settings = Settings(alphabet=training.alphabet, **training.work)
        letters, evidence, account = trained_by_search(query, database, start, symmetry, settings)
        notes.append(account)
    elif alignments is not None and query is None and database is None:
        letters, evidence = _counted(alignments, start, training)
    else:
        raise AlnsigError(
            f"train needs either alignments, or both {option('query')} and {option('database')}"
        )

    # 2. Compare those counts with chance, and round.
    symmetry = symmetry.for_molecule(letters.molecule)
    log_odds = log_odds_of(evidence.counts, symmetry)
    as_counted = rounded_system(log_odds, letters, symmetry, training.scale)
    notes += _account_of(evidence, log_odds, training.scale)
    caveats = _caveats_of(evidence, log_odds)

    # 3. Make sure that chance alignments stay short, and calibrate.
    system = with_a_lambda(as_counted)
    if system != as_counted:
        caveats.append(
            f"the gaps that were counted cost {_costs(as_counted)}, which is in the linear phase "
            f"or at its edge; the nearest costs outside it are given, {_costs(system)}"
        )
    for caveat in caveats:
        warn(caveat)
        notes.append(f"{CAVEAT}{caveat}.")
    notes += str(calibrate(ScoringSystem(system), **training.work)).splitlines()
    return replace(system, notes=tuple(notes))


def _counted(alignments: Any, start: Any, training: Training) -> tuple[Letters, Evidence]:
    if start is not None and start != ScoringChoice():
        raise AlnsigError(
            "alignments are counted as they are drawn, so a scoring to start from goes only with "
            f"{option('query')} and {option('database')}"
        )
    given = rows_of_all(alignments, training.files)
    letters = letters_of(given, training.alphabet)
    evidence = evidence_of(given.alignments, letters, training.seed)
    if not evidence.alignments:
        raise AlnsigError(f"the alignments pair no two of the letters {letters.alphabet}")
    return letters, evidence


def _account_of(evidence: Evidence, log_odds: LogOdds, scale: float) -> list[str]:
    counts = evidence.counts
    identity = np.trace(counts.pairs) / counts.pairs.sum()
    errors = scale * log_odds.errors
    return [
        f"Alignments: {evidence.alignments:,}, which count as {evidence.distinct:,.0f} once near "
        "copies are weighted down.",
        f"Pairs of letters: {counts.pairs.sum():,.0f}, of which {identity:.0%} are identical. "
        f"Gaps: {counts.gaps.sum():,.0f}.",
        f"One bit scores {scale:g}, and a true alignment gains {log_odds.entropy:.2f} bits a pair.",
        f"If columns are independent, a typical score has a standard error of "
        f"{np.median(errors):.2g} before rounding, and the least sure one of {errors.max():.2g}.",
    ]


def _caveats_of(evidence: Evidence, log_odds: LogOdds) -> list[str]:
    caveats = []
    if np.median(log_odds.errors) > _ROUGH_SCORES:
        caveats.append(
            f"{evidence.counts.pairs.sum():,.0f} pairs of letters are few for this alphabet, so "
            "most scores are rough; train on more"
        )
    if evidence.counts.gaps.sum() < _FEW_GAPS:
        caveats.append(f"there are fewer than {_FEW_GAPS} gaps, so their costs are mostly a guess")
    return caveats


def _costs(system: Scoring) -> str:
    """As open/extend, for deletions and then insertions if they differ."""
    kinds = system.costs[:2], system.costs[2:]
    return " and ".join(dict.fromkeys(f"{first - extend:g}/{extend:g}" for first, extend in kinds))
