"""Training on unaligned sequences: search, count the hits, and repeat until the scores settle."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from alnsig._errors import AlnsigError, option, warn
from alnsig._work import report_progress, thread_count
from alnsig.formats.hit import Hit
from alnsig.formats.molecules import digits_are_letters
from alnsig.formats.records import Records
from alnsig.formats.sequences import Sequences
from alnsig.jobs.search.inputs import read_inputs
from alnsig.jobs.train.counts import Evidence, evidence_of
from alnsig.jobs.train.given import Rows
from alnsig.jobs.train.letters import Letters
from alnsig.jobs.train.log_odds import LogOdds, Symmetry, log_odds_of
from alnsig.jobs.train.rounding import rounded_system, with_a_lambda
from alnsig.pipeline.database import Database, encodings_of
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.stages import Inputs, Search
from alnsig.scoring.alphabets import IUPAC_CODES, standard_letters
from alnsig.scoring.choice import ScoringChoice
from alnsig.scoring.guessing import guess_from_counts

SIGNIFICANT = 1e-3  # the highest E-value that counts: about one chance hit in a sample's queries
_FEWEST_HITS = 10  # distinct ones; fewer might be one gene family, or chance
_HITS_OF_A_QUERY = 5  # more would let the largest families decide
_PIECE = 1000  # letters; a longer query is cut, so that the sample comes from all over a genome
# Letters of the queries. Proteins are searched without seeds, which takes far longer.
_SAMPLE = {"nucleotide": 300_000, "protein": 100_000, "other": 100_000}
_MOST_ROUNDS = 10
_SEARCH_SCALE = 3  # of the rounds' own matrices; a finer one would slow the search
# A round has settled if it moves the scores no more than rounding them does. In bits:
_SETTLED_SCORES = 0.25 / _SEARCH_SCALE  # on average over the aligned pairs
_SETTLED_GAPS = 0.5 / _SEARCH_SCALE
_AS_N = str.maketrans(dict.fromkeys("".join(IUPAC_CODES) + "".join(IUPAC_CODES).lower(), "N"))


class Rounds(NamedTuple):
    letters: Letters
    evidence: Evidence
    account: str  # what was searched, as a sentence


def trained_by_search(
    query: Sequences | Database,
    database: Sequences | Database,
    start: Any,
    symmetry: Symmetry,
    settings: Settings,
) -> Rounds:
    """`start` is the scoring of the first round, as `read_inputs` takes it."""
    if isinstance(query, str) and query == "-" == database:
        raise AlnsigError("standard input can supply the queries or the database, not both")
    digits = digits_are_letters(start)
    queries = encodings_of(query, "queries", digits).records(digits)
    pieces = _sample(queries, settings.seed)
    sample = Database(pieces)
    encodings_of(sample, "queries", digits).rename(queries.name)
    database = database if isinstance(database, Database) else Database(database)
    settings = replace(
        settings, evalue=SIGNIFICANT, max_target_seqs=_HITS_OF_A_QUERY, max_hsps=1, fast=True
    )

    background = "database" if start in (None, ScoringChoice()) else None
    inputs = read_inputs(sample, database, start, background, None, settings)
    letters = _letters_of(inputs)
    symmetry = symmetry.for_molecule(letters.molecule)
    earlier: list[LogOdds] = []
    for count in range(1, _MOST_ROUNDS + 1):
        report_progress(f"Training, round {count}", None)
        evidence = evidence_of(list(_rows_of_hits(inputs, settings)), letters, settings.seed)
        _require_enough(evidence, queries.name, inputs)
        log_odds = log_odds_of(evidence.counts, symmetry)
        # Rounding can make the rounds alternate, so any earlier one may be the one that recurs.
        if has_settled := any(_are_alike(each, log_odds) for each in earlier):
            break
        earlier.append(log_odds)
        system = with_a_lambda(rounded_system(log_odds, letters, symmetry, _SEARCH_SCALE))
        inputs = read_inputs(sample, database, system, None, None, settings)
    outcome = "the scores settled" if has_settled else "the scores had not settled"
    if not has_settled:
        warn(f"{outcome} after {count} rounds; the last round's are given")
    account = (
        f"Searched {inputs.database.records.name} with {sum(map(len, pieces.values())):,} of the "
        f"{int(queries.lengths.sum()):,} letters of {queries.name}, at E <= {SIGNIFICANT:g}; "
        f"{outcome} after {count} rounds."
    )
    return Rounds(letters, evidence, account)


def _sample(queries: Records, seed: int) -> dict[str, str]:
    """Pieces of the queries, drawn at random. Each has its record's name, and a number."""
    counts = -(-queries.lengths // _PIECE)
    records = np.repeat(np.arange(len(counts)), counts)
    starts = _PIECE * (np.arange(len(records)) - np.repeat(np.cumsum(counts) - counts, counts))
    order = np.random.default_rng(seed).permutation(len(records))
    lengths = np.minimum(queries.lengths[records] - starts, _PIECE)[order]
    molecule = guess_from_counts(queries.counts).molecule
    wanted = _SAMPLE[molecule]
    chosen = np.sort(order[np.cumsum(lengths) - lengths < wanted])
    pieces = {}
    for at in chosen.tolist():
        record = queries[int(records[at])]
        letters = record.letters[starts[at] : starts[at] + _PIECE]
        if molecule == "nucleotide":  # codes are not counted, and a search would warn of them
            letters = letters.translate(_AS_N)
        pieces[f"{record.name}:{at + 1}"] = letters
    return pieces


def _letters_of(inputs: Inputs) -> Letters:
    system = inputs.system
    if system.ends or system.symbols:
        raise AlnsigError("training searches by local alignment, and needs an alphabet of letters")
    if system.molecule == "other":
        return Letters(standard_letters(system.alphabet), "other")
    return Letters.of_molecule(system.molecule)


def _rows_of_hits(inputs: Inputs, settings: Settings) -> Iterator[Rows]:
    """The target's row, and the query's as it was read."""
    # Not by `results_of`, whose warnings are about E-values that the user will never see.
    search, threads = Search(inputs, settings, None), thread_count(settings.threads)
    for batch in search.batches():
        results, _ = search.run_by_kind(batch, threads, lambda queries, share: None)
        for hit in chain.from_iterable(hits for _, hits in results):
            if not hit.notes.get("biased composition") and not _is_the_query_itself(hit):
                yield list(hit.rows[::-1])


def _is_the_query_itself(hit: Hit) -> bool:
    name, _, _ = hit.query.name.rpartition(":")
    return name == hit.target.name and hit.percent_identity == 100


def _require_enough(evidence: Evidence, name: str, inputs: Inputs) -> None:
    if round(evidence.distinct) < _FEWEST_HITS:
        raise AlnsigError(
            f"too few hits to train on: {name} has {evidence.distinct:.0f} distinct ones in "
            f"{inputs.database.records.name} at E <= {SIGNIFICANT:g}, and {_FEWEST_HITS} are "
            f"needed. Give more or closer sequences, or a first {option('matrix')} that suits them"
        )


def _are_alike(before: LogOdds, after: LogOdds) -> bool:
    scores_moved = (after.frequencies * np.abs(after.scores - before.scores)).sum()
    gaps_moved = np.abs(after.gap_open - before.gap_open).max()
    return bool(scores_moved < _SETTLED_SCORES and gaps_moved < _SETTLED_GAPS)
