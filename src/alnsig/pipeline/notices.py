"""Telling users of an option that would serve them. Nothing here changes a result."""

import math

import numpy as np

from alnsig._errors import AlnsigError, LinearPhaseError, option, warn
from alnsig._work import thread_count
from alnsig.formats.records import Records
from alnsig.pipeline.batch import Batch
from alnsig.pipeline.blocks import LONGEST_UNCUT
from alnsig.pipeline.second_pass import Hsp
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.store import Entries
from alnsig.scoring.background_files import counted_background
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.value import Scoring
from alnsig.significance.seed_filter import rewards_a_mismatch

# What one thread scores in a second. Two long sequences fill no lanes, and need wide numbers.
_CELLS_A_SECOND = 2.5e10
_LONG_PAIRS_CELLS_A_SECOND = 5e8
_LONG_WAIT = 100  # seconds
_CLEAR = 1e-3  # the E-value that a further copy must reach
_COPY_SHARE = 0.5  # of the best alignment's score; a weaker one is no copy of it
_MOST_CELLS = 1e7  # the rest of a hit's own window is scored if that takes a few milliseconds
# Bacterial genomes and proteomes change lambda by up to 6%; 3Di strings and CDR3s by 16% or more.
_LAMBDA_CHANGE = 0.15
_LEAST_LETTERS = 5000  # fewer say little of a background, and may be one biased protein


def is_a_long_wait(queries: Entries, database: Entries, settings: Settings) -> bool:
    """Whether an exact search will take minutes."""
    sides = queries.lengths, database.lengths
    cells = math.prod(float(lengths.sum()) for lengths in sides)
    long_cells = math.prod(float(lengths[lengths > LONGEST_UNCUT].sum()) for lengths in sides)
    seconds = cells / _CELLS_A_SECOND + long_cells / _LONG_PAIRS_CELLS_A_SECOND
    return seconds / thread_count(settings.threads) > _LONG_WAIT


def warn_of_a_long_wait() -> None:
    warn(
        f"an exact search of this size takes minutes or more. {option('fast', True)} is quicker, "
        "and loses only a few weak hits"
    )


def warn_of_no_shortcut(system: Scoring) -> None:
    if rewards_a_mismatch(system):
        cause = "seeds of equal bases would miss hits under a matrix that rewards a mismatch"
    else:
        cause = "it has no quicker way for this scoring and these sequences"
    warn(
        f"{option('fast', True)} makes no difference here: {cause}. The search is exact, and at "
        "this size takes minutes or more"
    )


def warn_of_an_unfit_background(system: Scoring, database: Records) -> None:
    """If nobody chose the background, and the database's letters would give another lambda."""
    if system.origins[0].is_chosen or system.symbols:
        return
    try:
        counts = counted_background(database.counts, system.alphabet)
        if sum(counts.values()) < _LEAST_LETTERS:
            return
        assumed, counted = map(_gapless_lambda, (system, system.with_background(counts)))
    except AlnsigError:  # the database is mostly of unknown letters, or no letters align
        return
    if abs(counted - assumed) > _LAMBDA_CHANGE * assumed:
        warn(
            f"the letters of {database.name} are far from the default background "
            f"({system.origins[0].words}): without gaps, lambda is {assumed:.3g} by that and "
            f"{counted:.3g} by them. E-values may be off; {option('background', 'database')} uses "
            "the database's own frequencies"
        )


def _gapless_lambda(system: Scoring) -> float:
    """In the user's units, and 0 where there is none."""
    try:
        return gapless_lambda(system.null) / system.null.unit
    except LinearPhaseError:
        return 0.0


def has_further_copy(
    batch: Batch, settings: Settings, candidates: np.ndarray, hsps: list[Hsp]
) -> bool:
    """Whether the record of a DNA query's best hit has another that the default leaves out."""
    law, system = batch.plan.statistics.null.calibration, batch.plan.system
    if settings.max_hsps is not None or system.molecule != "nucleotide" or not law or not hsps:
        return False
    best = hsps[0]
    highest = math.log(min(_CLEAR, settings.evalue))
    if best.log_evalue > highest or best.notes.get("biased composition"):
        return False
    steps, further = -best.negative_score, _next_score(batch, candidates, best)
    nats_weaker = law.lambda_ * system.in_user_units(steps - further)
    return further >= _COPY_SHARE * steps and best.log_evalue + nats_weaker <= highest


def _next_score(batch: Batch, candidates: np.ndarray, best: Hsp) -> int:
    """In steps: the highest that is quickly found in the same pair, away from this hit."""
    first, last = best.corners[1][0], best.corners[1][-1]
    if batch.is_seeded:
        _, *others = batch.seeded[best.query, best.entry].alignments
        return max(
            (x for x, path in others if path[1, 0] < last and first < path[1, -1]), default=0
        )
    start, end = best.corners[0][0], best.corners[0][-1]
    own = candidates[(candidates["entry"] == best.entry) & (candidates["query"] == best.query)]
    query, scores = batch.queries.codes[best.query][first:last], [0]
    for offset, length, score in own[["offset", "length", "score"]].tolist():
        if offset + length <= start or end <= offset:
            scores.append(score)
        elif length * len(query) <= _MOST_CELLS:
            for ends in (
                (offset, max(start, offset)),
                (min(end, offset + length), offset + length),
            ):
                rest = batch.database.stretch(best.entry, *ends)
                scores.append(batch.plan.engine.score(query, rest))
    return max(scores)


def warn_of_copies(query: str) -> None:
    warn(
        f"a record seems to have further copies of what {query} hits, and perhaps for other "
        "queries too. Only the best alignment of each record and strand is shown; "
        f"{option('max_hsps', 0)} shows them all"
    )
