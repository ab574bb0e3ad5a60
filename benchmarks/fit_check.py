"""Choosing the constants of the database check, and measuring what each mechanism earns.

It uses only superfamilies and proteins that `search_accuracy.py` does not use as queries. The
searches take about twenty minutes, and are kept in the temporary folder for the next run.
"""

import math
import pickle
import random
import tempfile
import warnings
from pathlib import Path

import numpy as np
import scop
from common import run_sections, uniprot

import alnsig
from alnsig._work import thread_count
from alnsig.jobs.search.inputs import read_inputs
from alnsig.jobs.search.profiles import profile_inputs
from alnsig.pipeline.decoys import decoy_hits
from alnsig.pipeline.scanner import scan
from alnsig.pipeline.settings import Settings
from alnsig.pipeline.stages import Search
from alnsig.scoring.choice import ScoringChoice

warnings.simplefilter("ignore", alnsig.AlnsigWarning)
CHOICES = {
    "most_expected": (50, 100, 200),
    "fitted_share": (0.03, 0.06, 0.1),
    "steepening": (0.9, 0.95, 1, 1.05, 1.1),
    "tail_caution": (-0.2, -0.1, 0, 0.1, 0.2),
    "prior_pairs": (15, 30),
    "refits": (1, 2),
    "decoy_ranks": (30, 60, 120),
    "decoy_errors": (-1, 0, 1, 2, 3),
    "decoy_reach": (1, 1.5, 2, 3, 4, 6, 8),
    "full_trust": (0.7, 0.8, 0.9, 1),
}
WITHOUT = {
    "lowering": {"prior_pairs": 1e9},
    "the slope": {"steepening": 1e9},
    "steepening": {"steepening": 1},
    "tail caution": {"tail_caution": 0},
    "the deeper start": {"fitted_share": 0},
    "refits": {"refits": 0},
    "the decoy": {"decoy_errors": -1e9},
}
LEAST_GAIN = 0.05  # of `loss`, for a constant to move
THREADS = thread_count(None)


def with_a_lambda():
    domains, states, rng = scop.data_set("scop40"), scop.data_set("scop40_3di"), random.Random(5)
    usual, foldseek = ScoringChoice(), ScoringChoice("3Di", gap_open=10, gap_extend=1)
    biased, proteins = scop.data_set("plasmodium"), uniprot("DB")
    others = [query for query in uniprot("QUERY")[400:] if len(query[1]) < 900]
    letters = "".join(text for _, text in proteins[:100])
    runs = [
        (str(at), "".join(c * rng.randint(1, 3) for c in rng.choices(letters, k=70)))
        for at in range(2100)
    ]
    return {
        "runs": (usual, runs[:100], runs[100:]),
        "real": (usual, scop.half(domains, True)[::7], domains),
        "shuffled": (usual, scop.half(domains, True)[3::14], scop.shuffled(domains, 1)),
        "3Di": (foldseek, scop.half(states, True)[::7], states),
        "3Di 60": (foldseek, scop.half(states, True)[1::30], rng.sample(states, 60)),
        "3Di 400": (foldseek, scop.half(states, True)[2::30], rng.sample(states, 400)),
        "Plasmodium": (usual, biased[::42], [(f"r{name}", text[::-1]) for name, text in biased]),
        "UniProt": (usual, others, proteins),
    }


def without_a_lambda():
    domains = scop.data_set("scop40")
    queries, glocal = scop.half(domains, True), ScoringChoice(mode="glocal")
    return {
        "global": (ScoringChoice(mode="global"), queries[::30], domains),
        "glocal": (glocal, queries[1::30], domains),
        "cheap gaps": (ScoringChoice(gap_open=9.5, gap_extend=0.5), queries[2::30], domains),
        "shuffled": (glocal, queries[3::30], scop.shuffled(domains, 1)),
    }


def with_profiles():
    domains, families = scop.data_set("scop40"), scop.half(scop.families(), True)
    return {
        "real": (None, families, domains),
        "shuffled": (None, families, scop.shuffled(domains, 1)),
    }


def searched(name, scoring, queries, records):
    """The statistics, and for each query: its pairs, its decoy's, and its hits with their kinds."""
    saved = Path(
        tempfile.gettempdir(), f"alnsig-db-{name}-{scoring.mode if scoring else 'profiles'}.pickle"
    )
    if not saved.exists():
        database = alnsig.Database(dict(records))
        if scoring:
            given = dict(queries)
            parts = [read_inputs(given, database, scoring, None, None, Settings())]
        else:
            given = [alnsig.Profile.from_alignment(rows, name=name) for name, rows in queries]
            parts = profile_inputs(given, database, None, None, None, Settings())
        hits = {query: [] for query, _ in queries}
        options = {"statistics": "theory", "evalue": 19, "max_target_seqs": 150}
        for hit in alnsig.search(given, database, scoring, **options):
            pair = hit.query.id, hit.target.id
            hits[pair[0]].append((hit.annotations["log evalue"], *kind_of(name, *pair)))
        hits = [np.array(found).reshape(-1, 3).T for found in hits.values()]
        scans = [both for part in parts for both in scanned(part)]
        each = [(*both, found) for both, found in zip(scans, hits, strict=True)]
        saved.write_bytes(pickle.dumps((parts[0].statistics, each)))
    return pickle.loads(saved.read_bytes())


def scanned(inputs):
    """Each query's estimates and its decoy's hits, as far up as any choice of constants counts."""
    check = inputs.statistics.check
    check.constants = check.constants._replace(most_expected=max(CHOICES["most_expected"]))
    queries = range(len(inputs.queries.records))
    batch = Search(inputs, Settings(evalue=1e-300), None).batch_of(queries, THREADS)
    own = [candidates["estimate"] for candidates in scan(batch, THREADS)]
    return zip(own, decoy_hits(batch, list(queries), THREADS, None), strict=True)


def kind_of(name, query, target):
    """Whether the pair is a homolog, and whether it is a chance hit."""
    if name in ("shuffled", "Plasmodium", "UniProt", "runs"):
        return name == "UniProt", name != "UniProt"
    return scop.are_homologs(query, target), scop.are_unrelated(query, target)


def figures(search, constants):
    """Chance hits over nominal at E = 10, 1 and 0.1, and the homologs found."""
    statistics, queries = search
    check, found = statistics.check, []
    check.constants = constants
    for own, decoy, (logs, *kinds) in queries:
        correction = check.limited(check.fit(own), decoy)
        found.append([check.corrected(correction, logs), *kinds])
    logs, homolog, chance = np.hstack(found)
    false = np.sort(logs[chance > 0])
    if not len(false):  # with no known errors, count what stays significant
        return [], int((logs <= math.log(1e-3)).sum())
    ratios = [float((false <= math.log(x)).sum() / len(queries) / x) for x in (10, 1, 0.1)]
    return ratios, int((logs[homolog > 0] < false[len(queries) // 10]).sum())


def loss(searches, constants):
    """A factor of e in chance hits weighs as much as a fifth of the homologs, or less if rare."""
    total = 0.0
    for search in searches.values():
        ratios, homologs = figures(search, constants)
        total += np.abs(np.log(np.maximum(ratios, 0.01))) @ [1, 1, 0.5][: len(ratios)]
        total -= 5 * math.log(homologs) if homologs > 100 else 0
    return total


def show(label, searches, constants):
    cells = []
    for name, search in searches.items():
        ratios, homologs = figures(search, constants)
        cells.append(
            " ".join([name, *(f"{x:.2f}" for x in ratios), f"({homologs})" * (homologs > 100)])
        )
    print(f"{label}: " + "; ".join(cells), flush=True)


def fit(data):
    searches = {name: searched(name, *inputs) for name, inputs in data.items()}
    best = shipped = next(iter(searches.values()))[0].null.check_constants
    show("shipped", searches, shipped)
    least, moved = loss(searches, best), True
    while moved:
        moved = False
        for name, values in CHOICES.items():
            for trial in [best._replace(**{name: value}) for value in values]:
                if trial != best and (found := loss(searches, trial)) < least - LEAST_GAIN:
                    best, least, moved = trial, found, True
    print(best, "(as shipped)" * (best == shipped))
    show("fitted", searches, best)
    for name, change in WITHOUT.items():
        show(f"without {name}", searches, best._replace(**change))


def gumbel():
    fit(with_a_lambda())


def simulated():
    fit(without_a_lambda())


def profiles():
    fit(with_profiles())


if __name__ == "__main__":
    run_sections(gumbel, simulated, profiles)
