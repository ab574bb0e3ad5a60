"""The null model from real sequences: how true it is, what it finds, and what it costs.

Each sample is a `_null.fa` of `real_sets.py`, and each test set the `_test.fa` beside it, which
shaped no constant and shares no superfamily with the sample.
"""

import math
import time
import warnings

import numpy as np
import scop
from common import read_fasta, real_set, run_sections, uniprot

import alnsig
from alnsig.engines.engine import Engine
from alnsig.engines.targets import Targets
from alnsig.estimation.real_sample.rarity import FIRST, MEASURED_RECORD, SECOND
from alnsig.jobs.null_option import sample_of
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance.choose import choose_null
from alnsig.significance.null import NullOptions

warnings.simplefilter("ignore", alnsig.AlnsigWarning)
BLOSUM62 = alnsig.ScoringSystem.from_matrix("BLOSUM62", 11, 1)
SCORINGS = {
    "3di": alnsig.ScoringSystem.from_matrix("3Di", 10, 1),
    "cdr3": BLOSUM62,
    "protein": BLOSUM62,
    "pylori": alnsig.ScoringSystem.from_match(),
}
LEVELS = 0.1, 0.01, 1e-3, 1e-4
TESTED = 1000  # sequences, which make half a million pairs


def log_pvalues(kind, records, mode="local", seed=0):
    """Of every pair, without aligning, and their standard errors.

    They are `annotate`'s, but for its guard against rare letters, which only raises them.
    """
    encoder = Encoder(scoring_of(SCORINGS[kind]).in_mode(mode))
    system = encoder.system
    sample = sample_of(real_set(f"{kind}_null.fa"), system, seed)
    null = choose_null(system, NullOptions(sample=sample))
    codes = [encoder.encode(letters, name) for name, letters in records]
    lengths = np.array([len(each) for each in codes])
    engine = Engine(system.matrix, system.gaps, ends=system.ends)
    targets = Targets(engine, np.concatenate(codes), np.cumsum(lengths) - lengths, lengths, False)
    rows, columns = np.triu_indices(len(codes), 1)
    steps = targets.scores(codes)[rows, columns]
    firsts, seconds = (np.array(null.measure(codes, at), MEASURED_RECORD) for at in (FIRST, SECOND))
    found = null.rarities(steps, firsts.take(rows), seconds.take(columns))
    return found["log_pvalue"] + found["log_windows"], found["relative_error"]


def kinship(records):
    """For every pair: whether it is in different folds, and whether in one superfamily."""
    rows, columns = np.triu_indices(len(records), 1)
    if "/" not in records[0][0]:
        return np.ones(len(rows), bool), np.zeros(len(rows), bool)
    folds, superfamilies = (np.array([scop.level(n, at) for n, _ in records]) for at in (2, 3))
    return folds[rows] != folds[columns], superfamilies[rows] == superfamilies[columns]


def homologs(logs, unrelated, related):
    """Those that beat all but 0.001 of the unrelated pairs."""
    return int((logs[related] < np.quantile(logs[unrelated], 1e-3, method="lower")).sum())


def unrelated_pairs():
    """The share of unrelated pairs at or below a p-value, over that p-value."""
    for kind in SCORINGS:
        records = read_fasta(real_set(f"{kind}_test.fa"))[:TESTED]
        unrelated, related = kinship(records)
        for mode in ("local", "global", "glocal"):
            logs, _ = log_pvalues(kind, records, mode)
            ratios = [f"{(logs[unrelated] <= math.log(p)).mean() / p:.2f}" for p in LEVELS]
            print(kind, mode, *ratios, "homologs", homologs(logs, unrelated, related), flush=True)


def homologs_without_a_null():
    """By the E-values of `annotate`, which a search gives too if it makes no database check."""
    for kind, evalue in (("3di", 1e-9), ("protein", 5)):
        records = read_fasta(real_set(f"{kind}_test.fa"))[:TESTED]
        numbers = {name: at for at, (name, _) in enumerate(records)}
        logs = np.full((TESTED, TESTED), math.inf)
        sequences = dict(records)
        options = {"evalue": evalue, "statistics": "theory", "max_target_seqs": TESTED}
        for hit in alnsig.search(sequences, sequences, SCORINGS[kind], **options):
            logs[numbers[hit.target.id], numbers[hit.query.id]] = hit.annotations["log evalue"]
        logs = logs[np.triu_indices(TESTED, 1)]
        unrelated, related = kinship(records)
        assert np.isfinite(logs[unrelated]).mean() > 1e-3
        print(kind, "homologs", homologs(logs, unrelated, related), flush=True)


def standard_errors():
    """The scatter of log p over samples that share no sequence, over the stated error."""
    cdr3 = scop.data_set("cdr3")
    records, samples = cdr3[:300], [cdr3[at : at + 600] for at in range(4000, 11_200, 900)]
    pairs = [
        BLOSUM62.to_aligner().align(a, b)[0] for _, a in records[:150] for _, b in records[150:]
    ]
    notes = [
        [dict(each.annotations) for each in alnsig.annotate(pairs, BLOSUM62, null=dict(sample))]
        for sample in samples
    ]
    logs = np.array([[math.log(each["pvalue"]) for each in run] for run in notes])
    errors = np.array([[each["pvalue error"] / each["pvalue"] for each in run] for run in notes])
    for high, low in ((0.3, 0.03), (0.03, 0.003), (0.003, 1e-9)):
        chosen = (math.log(low) < logs.mean(axis=0)) & (logs.mean(axis=0) <= math.log(high))
        ratio = np.sqrt(
            logs[:, chosen].var(axis=0, ddof=1).mean() / (errors[:, chosen] ** 2).mean()
        )
        print(f"p from {high} to {low}: {ratio:.2f}")


def cdr3_search():
    records = read_fasta(real_set("cdr3_test.fa"))
    for null in (None, real_set("cdr3_null.fa")):
        hits = alnsig.search(dict(records[:100]), dict(records[100:2100]), evalue=1, null=null)
        evalues = np.array([hit.evalue for hit in hits])
        print("null" if null else "no null", {x: int((evalues <= x).sum()) for x in (1, 0.1, 1e-3)})


def uniprot_search():
    """Whole proteins have repeats and rare compositions, which SCOP40's domains mostly lack."""
    queries = {name: letters[::-1] for name, letters in uniprot("QUERY")[-200:]}
    records = uniprot("DB")
    for null in (None, dict(records[1::20])):
        hits = alnsig.search(queries, dict(records[::5]), evalue=1, null=null)
        evalues = np.array([hit.evalue for hit in hits])
        counts = {x: int((evalues <= x).sum()) for x in (1, 0.1, 0.01, 1e-3)}
        print("null" if null else "no null", counts, flush=True)


def structure_search():
    records = read_fasta(real_set("3di_test.fa"))
    queries = records[::6]
    for label, options in (
        ("no null", {}),
        ("null", {"null": real_set("3di_null.fa")}),
        ("null, unchecked", {"null": real_set("3di_null.fa"), "statistics": "theory"}),
    ):
        hits = alnsig.search(dict(queries), dict(records), SCORINGS["3di"], **options)
        best = {(hit.query.id, hit.target.id): hit.evalue for hit in hits}
        chance = sorted(e for pair, e in best.items() if scop.are_unrelated(*pair))
        related = [e for (a, b), e in best.items() if a != b and scop.are_homologs(a, b)]
        found = sum(e < chance[len(queries) // 10] for e in related)
        print(label, scop.ratios(chance, len(queries)), "homologs", found, flush=True)


def cost():
    """Processor time for each pair in a loop, with Biopython's alignment of it as 1."""
    for kind in ("3di", "protein", "cdr3"):
        texts = [letters for _, letters in read_fasta(real_set(f"{kind}_test.fa"))[-800:]]
        aligner, null = SCORINGS[kind].to_aligner(), real_set(f"{kind}_null.fa")
        start = time.process_time()
        pairs = [aligner.align(a, b)[0] for a, b in zip(texts[::2], texts[1::2], strict=True)]
        aligning = time.process_time() - start
        alnsig.annotate(pairs, aligner)
        seed = 1  # another sample than the other sections', so that no sequence has been seen
        alnsig.annotate(pairs[0], aligner, null=null, seed=seed)
        cells = []
        for label, source in (("new", null), ("seen", null), ("no null", None)):
            start = time.process_time()
            for pair in pairs:
                alnsig.annotate(pair, aligner, null=source, seed=seed if source else 0)
            cells.append(f"{label} {(time.process_time() - start) / aligning:.2f}")
        alnsig.annotate(pairs[0], aligner, null=null, seed=seed + 1)
        start = time.process_time()
        alnsig.annotate(pairs, aligner, null=null, seed=seed + 1)
        cells.append(f"new, as one list {(time.process_time() - start) / aligning:.2f}")
        print(kind, *cells, sep="; ")


if __name__ == "__main__":
    run_sections(
        unrelated_pairs,
        homologs_without_a_null,
        standard_errors,
        cdr3_search,
        uniprot_search,
        structure_search,
        cost,
    )
