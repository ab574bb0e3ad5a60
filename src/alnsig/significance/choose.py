"""The one place that picks a null model. docs/evalues.md has the same table, for users."""

from collections.abc import Callable
from typing import Literal, overload

from Bio.Align import PairwiseAligner

from alnsig._errors import AlnsigError, LinearPhaseError
from alnsig.estimation.calibrate import law_for, require_same_scoring
from alnsig.scoring.profiles import ProfileScoring
from alnsig.scoring.value import Scoring
from alnsig.significance.null import Null, NullOptions, SearchNull
from alnsig.significance.nulls.biopython import BiopythonNull
from alnsig.significance.nulls.exact import ExactNull
from alnsig.significance.nulls.gumbel import gumbel_null
from alnsig.significance.nulls.profile import ProfileNull
from alnsig.significance.nulls.random_pairs import RandomPairsNull
from alnsig.significance.nulls.random_targets import RandomTargetsNull
from alnsig.significance.nulls.sample import sample_null
from alnsig.significance.nulls.shuffles import ShuffleNull
from alnsig.statistics.gumbel import GumbelLaw


@overload
def choose_null(system: Scoring, options: NullOptions, *, search: Literal[True]) -> SearchNull: ...
@overload
def choose_null(
    system: Scoring | None, options: NullOptions, aligner: PairwiseAligner | None = None
) -> Null: ...
def choose_null(
    system: Scoring | None,
    options: NullOptions,
    aligner: PairwiseAligner | None = None,
    *,
    search: bool = False,
) -> Null:
    """The law of chance scores for this scoring.

    `system` is an `Encoder`'s, or None if only Biopython can run the user's `aligner`.
    """
    if system is None:
        return BiopythonNull(aligner, options)
    if isinstance(system, ProfileScoring):
        return ProfileNull(system, options)
    if options.real_sample and options.exact:
        raise AlnsigError("an exact p-value is for random letters, so it takes no null sample")
    law, why_none = _gumbel_law(system, options)
    # The first row that applies is the law.
    table: list[tuple[object, Callable[[], Null]]] = [
        (options.real_sample, lambda: sample_null(system, law, options)),
        (law, lambda: gumbel_null(system, law, options)),
        (search, lambda: RandomTargetsNull(system, options, why_none)),
        (options.composition, lambda: ShuffleNull(system, options, why_none, aligner)),
        (True, lambda: RandomPairsNull(system, options, why_none)),
    ]
    null = next(make() for applies, make in table if applies)
    return ExactNull(null, options) if options.exact else null


def require_same_mode(system: Scoring, calibrated: Scoring) -> None:
    """Local or not. `require_same_scoring` tells the other modes apart, by their end gaps."""
    if bool(system.ends) != bool(calibrated.ends):
        raise AlnsigError(
            f"this calibration is for {calibrated.mode} alignments, and these are {system.mode}"
        )


def _gumbel_law(system: Scoring, options: NullOptions) -> tuple[GumbelLaw | None, str | None]:
    """The scoring's lambda and K; or None and, for a local aligner, a sentence that says why."""
    saved = options.calibration
    if saved:
        require_same_mode(system, saved.scoring)
    if saved and not saved.law:
        require_same_scoring(system, saved.scoring)
        return None, None
    nothing_aligns = system.null.top_score <= 0 and not saved
    if system.ends or nothing_aligns:
        return None, None
    given = saved.law if saved else None
    try:
        law = law_for(
            system, given, seed=options.seed, cache=options.cache, threads=options.threads
        )
    except LinearPhaseError as error:
        reason = str(error).removesuffix(".")
        return None, f"{reason}. P-values are simulated instead, and there is no bit score."
    return law, None
