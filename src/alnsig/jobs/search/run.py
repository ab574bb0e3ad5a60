"""A search from its inputs to its results, for the function and the command alike."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from typing import Any, NamedTuple, cast

from alnsig._errors import AlnsigError, option, warn
from alnsig.formats.sequences import Sequences
from alnsig.jobs.profile import Profile, errors_of
from alnsig.jobs.search.fdr import with_qvalues
from alnsig.jobs.search.found import Found
from alnsig.jobs.search.inputs import read_inputs
from alnsig.jobs.search.iterations import Iterations, settings_of_a_round
from alnsig.jobs.search.profiles import profile_inputs, refuse_site_pvalue
from alnsig.pipeline.database import Database
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.stages import Inputs, results_of
from alnsig.scoring.backgrounds import Background
from alnsig.statistics.calibrated import Calibrated


class Run(NamedTuple):
    parts: list[Inputs]  # one, or one for each profile
    found: Iterator[Found]  # for every query in turn; the search goes on as they are taken


def start_search(
    queries: Any,
    database: Sequences | Database,
    aligner: Any,
    background: Background,
    saved: Calibrated | None,
    settings: Settings,
    executor: Executor | None,
    with_families: bool = False,
) -> Run:
    """The inputs are read and checked at once. One round gathers families only `with_families`."""
    gathers = with_families or settings.iterations > 1
    if not gathers and settings.inclusion_evalue != Settings.inclusion_evalue:
        warn(f"{option('inclusion_evalue')} has no effect without {option('iterations')}")
    if isinstance(queries, Profile):
        queries = [queries]
    is_listed = isinstance(queries, list | tuple)
    profiles = queries if is_listed and any(isinstance(q, Profile) for q in queries) else None
    if settings.site_pvalue and not profiles:
        refuse_site_pvalue("the queries are sequences")
    if gathers and not isinstance(database, Database):
        if isinstance(queries, str) and queries == "-" == database:
            raise AlnsigError("standard input can supply the queries or the database, not both")
        database = Database(database)  # every round reads it
    scoring = aligner, background, saved, settings
    if profiles:
        parts = profile_inputs(profiles, database, *scoring)
    else:
        parts = [read_inputs(cast(Sequences, queries), database, *scoring)]
    found: Iterator[Found]
    if not gathers:
        found = (Found(*each) for each in results_of(parts, settings, executor))
    else:
        why = errors_of("a profile of the hits is made as for a further round")
        with why if settings.iterations == 1 else contextlib.nullcontext():
            iterations = Iterations(parts, profiles, cast(Database, database), settings, executor)
        found = iterations.after(results_of(parts, settings_of_a_round(settings), executor))
    if settings.fdr is not None:
        log_scale = min(part.statistics.space.log_scale for part in parts)
        found = with_qvalues(found, settings.fdr, settings.evalue, log_scale)
    return Run(parts, found)
