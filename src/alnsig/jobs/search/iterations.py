"""Searching again and again, each time with a profile of the hits so far."""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

from alnsig._errors import AlnsigError, LinearPhaseError, option, warn
from alnsig._work import ordered_map, report_progress, thread_count
from alnsig.formats.hit import Hit, Result
from alnsig.formats.sequences import Record
from alnsig.jobs.profile import Profile
from alnsig.jobs.search.found import Family, Found
from alnsig.jobs.search.growing import Seed, row_along_query
from alnsig.jobs.search.members import Register
from alnsig.jobs.search.profiles import profile_inputs
from alnsig.pipeline.database import Database
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.stages import Inputs, Search

_MOST_MEMBERS = 1000  # targets, unless more are shown; a profile gains little from further ones


def settings_of_a_round(settings: Settings) -> Settings:
    """A round must find all that may join, however few hits are to be shown."""
    return replace(
        settings,
        evalue=max(settings.evalue, settings.inclusion_evalue),
        max_target_seqs=max(settings.max_target_seqs, _MOST_MEMBERS),
    )


class Iterations:
    def __init__(
        self,
        parts: list[Inputs],
        profiles: Sequence[Profile] | None,
        database: Database,
        settings: Settings,
        executor: Executor | None,
    ) -> None:
        """`parts` are those of the first round."""
        for part in parts:
            _require_iterable(part, settings)
        self._parts = parts
        self._profiles = profiles
        self._database = database
        self._settings = settings
        self._executor = executor
        self._of_a_round = replace(
            settings_of_a_round(settings), sensitive=False, engine="auto", matrix_strand=None
        )

    def after(self, first_rounds: Iterator[Result]) -> Iterator[Found]:
        total = sum(len(part.queries.records) for part in self._parts)
        threads = thread_count(self._settings.threads)
        # Many queries take a thread each, and a few take all the threads in turn.
        side_by_side, each = (threads, 1) if total >= threads else (1, threads)

        def iterated(numbered: tuple[int, Result]) -> Found:
            number, (query, hits) = numbered
            return self._iterated(self._seed_of(number), query, hits, each)

        found = ordered_map(iterated, enumerate(first_rounds), side_by_side)
        for done, each_found in enumerate(found, 1):
            report_progress("Iterating", done / total)
            yield each_found

    def _seed_of(self, number: int) -> Seed:
        if self._profiles:
            return Seed.of_profile(self._profiles[number], self._parts[number], self._settings)
        return Seed.of_sequence(number, self._parts[0])

    def _iterated(self, seed: Seed, query: Record, hits: Sequence[Hit], threads: int) -> Found:
        """`hits` are the first round's."""
        register = Register()
        family = None
        for number in range(1, self._settings.iterations + 1):
            # 1. Significant hits join, unless their letters are biased.
            limit = math.log(self._settings.inclusion_evalue)
            significant = [hit for hit in hits if hit.notes["log evalue"] <= limit]
            new = [hit for hit in significant if not register.entry_of(hit)]
            biased = seed.biased_among(new, by_a_profile=seed.is_a_profile or number > 1)
            for hit in new:
                register.add(hit, 0 if hit in biased else number)
            counts = (*(family.joined if family else ()), len(new) - len(biased))

            # 2. They make the next profile. One that is no longer significant has no part in it.
            members = list(filter(register.has_joined, significant))
            names = [query.name, *(hit.target.name for hit in members)]
            rows = [query.letters, *map(row_along_query, members)]
            has_only_the_query = len({row.upper() for row in rows}) == 1
            try:
                family = Family(seed.profile_with(query, rows[1:]), names, rows, counts)
            except AlnsigError as error:  # one query, such as a masked one, must not end the run
                _warn_of_stop(query, number, error)
                return Found(query, self._shown(hits, register))
            if not counts[-1] or has_only_the_query or number == self._settings.iterations:
                break

            # 3. Search with it.
            try:
                hits = self._hits_of(family.profile, query, threads)
            except LinearPhaseError:
                _warn_of_stop(query, number, "it scores random letters too well")
                break
        return Found(query, self._shown(hits, register), family)

    def _hits_of(self, profile: Profile, query: Record, threads: int) -> list[Hit]:
        """Against the user's own query, whose positions the profile's are."""
        (inputs,) = profile_inputs([profile], self._database, None, None, None, self._of_a_round)
        search = Search(inputs, self._of_a_round, self._executor)
        ((_, hits),) = search.run([0], threads, lambda share: None).results
        encoder = self._parts[0].encoder
        return [replace(hit, query=query, encoder=encoder) for hit in hits]

    def _shown(self, hits: Sequence[Hit], register: Register) -> list[Hit]:
        highest = math.log(self._settings.evalue)
        passing = [hit for hit in hits if hit.notes["log evalue"] <= highest]
        targets = list(dict.fromkeys(hit.target.place for hit in passing))
        best_targets = set(targets[: self._settings.max_target_seqs])
        return [_with_round(hit, register) for hit in passing if hit.target.place in best_targets]


def _with_round(hit: Hit, register: Register) -> Hit:
    entry = register.entry_of(hit)
    joining = entry.hit if entry and entry.round else hit
    notes = hit.notes | {
        "round": entry.round if entry else 0,
        "log joining evalue": joining.notes["log evalue"],
    }
    if entry and not entry.round:
        notes["biased composition"] = True
    return replace(hit, notes=notes)


def _warn_of_stop(query: Record, rounds: int, cause: object) -> None:
    warn(f"{query.name} is not iterated beyond round {rounds}, for want of a profile: {cause}")


def _require_iterable(inputs: Inputs, settings: Settings) -> None:
    """Later rounds are profile searches, which are local and go by independent letters."""
    system = inputs.system
    obstacles = {
        "a motif, or a mode other than local": bool(system.ends),
        "a translated query": bool(inputs.queries.reading.code),
        "a null sample": inputs.statistics.has_sample,
        option("iupac", True): settings.iupac,
        "a matrix that differs between the strands": (
            not inputs.profile_columns and system.differs_by_strand
        ),
        "gaps so cheap that the scoring has no lambda": not (
            inputs.profile_columns or inputs.statistics.null.calibration
        ),
    }
    for obstacle, is_met in obstacles.items():
        if is_met:
            raise AlnsigError(f"{option('iterations')} does not go with {obstacle}")
