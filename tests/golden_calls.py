"""A wide spread of calls, whose results `tests/golden/` records so that none changes by accident.

A recorded number is not thereby right: other tests judge that. After a change that is meant to
move some, run this file to record them again, and read the difference before you commit it:

    python tests/golden_calls.py [NAME ...]
"""

import json
import math
import random
import sys
import tempfile
import warnings
from functools import partial
from pathlib import Path

from Bio.Align import PairwiseAligner
from Bio.Seq import reverse_complement
from helpers import (
    PROTEINS,
    QUERY,
    ROOT,
    blastp_aligner,
    invoke,
    mutated,
    random_dna,
    random_protein,
    records,
    write_fasta,
)

import alnsig
from alnsig import Profile, ScoringSystem

FOLDER = Path(__file__).with_name("golden")
GENOMES = [ROOT / "data" / f"genome_{name}.fasta" for name in "ab"]
FAMILY = ROOT / "data" / "family.afa"
HITS_KEPT = 12  # of one search, spread evenly over its hits
CALLS = {}


def glocal(system):
    return ScoringSystem(alnsig.scoring.system.scoring_of(system).in_mode("glocal")).to_aligner()


ALIGNERS = {
    "local": blastp_aligner(),
    "global": blastp_aligner(mode="global"),
    "semiglobal": blastp_aligner(mode="global", end_gap_score=0),
    "glocal": glocal(blastp_aligner()),
    "cheap": blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5),
    "gapless": ScoringSystem.from_matrix("BLOSUM62", math.inf).to_aligner(),
    "pam30": ScoringSystem.from_matrix("PAM30", 9, 1).to_aligner(),
}
DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)


def biased(rng, length, share):
    letters = random_protein(rng, length)
    return "".join(rng.choice("NNNKKKIDE") if rng.random() < share else c for c in letters)


def in_runs(rng, length):
    return "".join(letter * rng.randint(1, 3) for letter in random_protein(rng, length))


def protein_pairs():
    rng = random.Random(1)
    first, rich = random_protein(rng, 120), biased(rng, 150, 0.7)
    repeat = random_protein(rng, 60) + "Q" * 25 + random_protein(rng, 60)
    return [
        (first, random_protein(rng, 90)),
        (first, mutated(rng, first, 0.7)[10:]),
        (first, mutated(rng, first, 0.1)),
        (random_protein(rng, 900) + first, mutated(rng, first[:14], 0.2)),
        (biased(rng, 130, 0.3), biased(rng, 110, 0.3)),
        (rich, biased(rng, 100, 0.7)),
        (rich, mutated(rng, rich, 0.5)),
        (biased(rng, 2600, 0.7) + rich, mutated(rng, rich, 0.7)),
        ("N" * 12 + "KKNK" * 4, "NKN" * 9),
        (repeat, random_protein(rng, 40) + "Q" * 22 + "X" * 30 + random_protein(rng, 30)),
    ]


def dna_pairs():
    rng, first = random.Random(2), random_dna(2, 300)
    rich = ["".join(rng.choices("ACGT", [4, 1, 1, 4], k=200)) for _ in range(2)]
    return [(first, random_dna(3, 150)), (first, mutated(rng, first[50:150], 0.3)), tuple(rich)]


def noted(alignment):
    return {"score": alignment.score, **alignment.annotations}


def annotated(aligner, pairs, **options):
    alignments = [aligner.align(*pair)[0] for pair in pairs()]
    return list(map(noted, alnsig.annotate(alignments, aligner, **options)))


for name, aligner in ALIGNERS.items():
    CALLS[f"annotate-{name}"] = partial(annotated, aligner, protein_pairs, db_size=7)
for name in ("local", "global"):
    CALLS[f"annotate-{name}-background"] = partial(
        annotated, ALIGNERS[name], lambda: protein_pairs()[:2], composition=False
    )
CALLS["annotate-dna"] = partial(annotated, DNA, dna_pairs)
CALLS["annotate-default"] = partial(annotated, PairwiseAligner(), dna_pairs)
CALLS["annotate-exact"] = partial(
    annotated, ALIGNERS["local"], lambda: [("MKWVTFISLLFLFSSAYS", "DPEGMKWQRKDPEAG")], exact=True
)


def call(function):
    CALLS[function.__name__.replace("_", "-")] = function
    return function


@call
def annotate_drawn():
    rows = "MKWVTFISLLFLFSSAYSRGVFRR", "MKWVTFLLLLF-ISGSAFSRGVFR"
    found = [
        alnsig.annotate(rows, ALIGNERS[name], lengths=lengths)
        for name in ("local", "cheap")
        for lengths in (None, (300, 90))
    ]
    return list(map(noted, found))


@call
def annotate_gap_function():
    aligner = blastp_aligner(gap_score=lambda _, length: -10 - math.log(length))
    pair = "MKWVTFISLLFLFSSAYS", "MKWVTYLLDPEGFISGSAF"
    found = [
        alnsig.annotate(aligner.align(*pair)[0], aligner, composition=own) for own in (True, False)
    ]
    return [*map(noted, found), alnsig.pvalue(aligner, 25, 12, 15)]


@call
def pvalues():
    found = {
        name: alnsig.pvalue(aligner, [-30, 0, 25, 40, 70, 9000], 150, 170).tolist()
        for name, aligner in ALIGNERS.items()
    }
    for mode in ("local", "global"):
        for score in (40, 9000):
            options = "--mode", mode, "--db-size", 30, "--json"
            found[f"{mode} {score}"] = json.loads(
                invoke("pvalue", score, 150, 170, *options).stdout
            )
    return found


@call
def calibration():
    stats = alnsig.calibrate(ALIGNERS["local"])
    lengths = [(8, 8), (8, 5000), (40, 60), (400, 300), (10**4, 10**8)]
    logs = [stats.log_evalue([1, 20, 60, 85, 3000], m, n).tolist() for m, n in lengths]
    return [stats.H, stats.alpha, stats.beta, stats.beta_error, stats.threshold(1, 90, 70), logs]


@call
def row_evalues():
    rng = random.Random(3)
    rows = [str(record.seq)[:80] for record in records(FAMILY)[:3]]
    rows += [random_protein(rng, 80), biased(rng, 80, 0.8), biased(rng, 80, 0.8)]
    return [alnsig.row_evalues(rows, ALIGNERS[name]).tolist() for name in ("local", "global")]


@call
def local_alignments():
    rng = random.Random(4)
    domain = random_protein(rng, 40)
    long = "".join(random_protein(rng, 50) + mutated(rng, domain, x) for x in (0.2, 0.5, 0.7))
    return [
        list(map(noted, alnsig.local_alignments(ALIGNERS[name], long, domain, evalue=0.8)))
        for name in ("local", "glocal", "cheap")
    ]


@call
def align():
    return [
        json.loads(invoke("align", *pair, "--mode", mode, "--outfmt", "json").stdout)
        for pair in protein_pairs()[1:6:4]
        for mode in ("local", "global")
    ]


def searched(inputs, *scoring, **options):
    hits = list(alnsig.search(*inputs(), *scoring, **options))
    kept = hits[:: max(len(hits) // HITS_KEPT, 1)]
    return [len(hits), *({"target": hit.target.id, **noted(hit)} for hit in kept)]


def real_proteins():
    return QUERY, PROTEINS


def made_by(make, queries, targets):
    def inputs():
        rng = random.Random(5)
        first = [make(rng) for _ in range(queries)]
        relatives = [mutated(rng, query, 0.6) for query in first]
        return first, relatives + [make(rng) for _ in range(targets)]

    return inputs


def contigs():
    rng, query = random.Random(6), random_dna(6, 120)
    targets = [random_dna(at, length) for at, length in enumerate([50, 400, 3000, 60_000] * 2, 7)]
    targets[3] += reverse_complement(mutated(rng, query, 0.3)) + mutated(rng, query, 0.35)
    return [query, query[:10] + "RYN" + query[13:22]], targets


def family():
    return Profile.read(FAMILY), PROTEINS


def motif():
    sites = ["TTGACAGC", "TTGACAGC", "TTTACAGC", "TTGACGGC"]
    scores = Profile.from_alignment(sites).scores
    return Profile.from_scores(scores, "ACGT", gap_open=math.inf, whole=True), contigs()[1]


MANY = made_by(lambda rng: random_protein(rng, rng.randint(50, 150)), 3, 2500)
RUNS = made_by(partial(in_runs, length=40), 3, 2300)
BIASED = made_by(lambda rng: biased(rng, 90, rng.choice([0.3, 0.7])), 2, 120)
for name, aligner in ALIGNERS.items():
    CALLS[f"search-{name}"] = partial(searched, real_proteins, aligner)
CALLS |= {
    "search-theory": partial(searched, real_proteins, statistics="theory", db_size=9000),
    "search-background": partial(searched, real_proteins, composition=False),
    "search-global-background": partial(searched, MANY, ALIGNERS["global"], composition=False),
    "search-by-letters": partial(searched, real_proteins, weighting="letters"),
    "search-many": partial(searched, MANY),
    "search-shard": partial(searched, MANY, db_size=10_000),
    "search-fast": partial(searched, MANY, fast=True),
    "search-runs": partial(searched, RUNS),
    "search-runs-glocal": partial(searched, RUNS, ALIGNERS["glocal"]),
    "search-biased": partial(searched, BIASED),
    "search-biased-global": partial(searched, BIASED, ALIGNERS["global"]),
    "search-dna": partial(searched, contigs),
    "search-dna-every-hit": partial(searched, contigs, max_hsps=0, db_letters=1e6),
    "search-dna-sequences": partial(searched, contigs, weighting="sequences", strand="plus"),
    "search-dna-iupac": partial(searched, contigs, iupac=True),
    "search-dna-glocal": partial(searched, contigs, glocal(DNA), max_hsps=0),
    "search-tblastn": partial(searched, lambda: (QUERY, GENOMES[0]), translate=True),
    "search-blastx": partial(searched, lambda: (contigs()[0][:1], PROTEINS), translate=True),
    "search-profile": partial(searched, family),
    "search-profile-runs": partial(searched, lambda: (family()[0], RUNS()[1]), fast=True),
    "search-motif": partial(searched, motif, max_hsps=0, evalue=30),
}


@call
def profile_pvalues():
    return alnsig.pvalue(motif()[0], [0, 5, 10], n=200).tolist()


def rescored(inputs, *options):
    with tempfile.TemporaryDirectory() as folder:
        files = [
            write_fasta(Path(folder, role), **{f"{role}{at}": s for at, s in enumerate(side)})
            for role, side in zip("qt", inputs(), strict=True)
        ]
        report = Path(folder, "report")
        invoke("search", *files, *options, "--evalue", 1, "--outfmt", 7, "-o", report)
        results = alnsig.rescore(report, query=files[0], database=files[1])
        return [[hsp.raw_score, hsp.log_evalue] for result in results for hsp in result.hsps]


CALLS["rescore-biased"] = partial(rescored, BIASED)
CALLS["rescore-dna"] = partial(rescored, contigs, "--max-hsps", 0)
CALLS["rescore-tblastn"] = partial(
    rescored, lambda: (MANY()[0], [str(records(GENOMES[0])[0].seq)]), "--translate"
)


@call
def rescore_scores():
    results = alnsig.rescore(ROOT / "data" / "scores.csv", ALIGNERS["local"], db_size=20_000)
    return [hsp.log_evalue for result in results for hsp in result.hsps]


def flattened(result, path=""):
    """One entry for each number or word, named by the way to it."""
    if not isinstance(result, dict | list):
        return {path: float(f"{result:.9g}") if isinstance(result, float) else result}
    parts = result.items() if isinstance(result, dict) else enumerate(result)
    return {
        name: value
        for key, part in parts
        for name, value in flattened(part, f"{path}/{key}").items()
    }


def result_of(name):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", alnsig.AlnsigWarning)
        return flattened(CALLS[name]())


if __name__ == "__main__":
    for name in sys.argv[1:] or CALLS:
        (FOLDER / f"{name}.json").write_text(json.dumps(result_of(name), indent=0) + "\n")
