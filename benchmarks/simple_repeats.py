"""Whether simple DNA repeats pass for significant, and what discounting them costs real hits."""

import gzip
import itertools
import re
import time
from pathlib import Path

import numpy as np
from Bio.Align import PairwiseAligner
from Bio.SeqIO.FastaIO import SimpleFastaParser
from common import UNIPROT, read_fasta, real_set, require, run_sections

import alnsig

DNA = alnsig.ScoringSystem.from_match(2, -3, 5, 2)
BISULFITE = Path(__file__).resolve().parent.parent / "tests" / "faults" / "bisulfite.mat"
THRESHOLDS = (1e-3, 1e-2, 0.1)


def lowest_evalues(hits):
    """For each query that has a hit."""
    lowest = {}
    for hit in hits:
        lowest.setdefault(hit.query.id, hit.annotations["evalue"])
    return np.array(list(lowest.values()))


def human():
    """Human windows against other human DNA, written backwards: repeats, and no homologs."""
    queries, database = real_set("human_queries.fa"), real_set("human_reversed.fa")
    count = len(read_fasta(queries))
    start = time.process_time()
    lowest = lowest_evalues(alnsig.search(queries, database, evalue=max(THRESHOLDS)))
    print(f"{time.process_time() - start:.1f} processor seconds")
    for threshold in THRESHOLDS:
        found, promised = (lowest <= threshold).sum(), count * -np.expm1(-threshold)
        print(f"E <= {threshold}: {found} of {count} queries have a hit; promised {promised:.1f}")


def bacteria(count=150):
    """Windows of V. cholerae against E. coli, whose hits are real."""
    queries = [letters for _, letters in read_fasta(real_set("cholerae_windows.fa"))[:count]]
    hits = list(alnsig.search(queries, real_set("coli.fa"), evalue=1e-3))
    flagged = sum(hit.annotations["biased composition"] for hit in hits)
    print(f"{len(lowest_evalues(hits))} of {count} queries have a hit at E <= 0.001")
    print(f"{flagged} of {len(hits)} hits are flagged")


def converted(rng, letters):
    """As bisulfite leaves them: nine Cs in ten are read as T."""
    return "".join("T" if base == "C" and rng.random() < 0.9 else base for base in letters.upper())


def bisulfite(count=300, length=120):
    """Converted human reads, against their source and against other human DNA written backwards."""
    rng = np.random.default_rng(0)
    system = alnsig.ScoringSystem.from_matrix(BISULFITE)
    windows = [letters.upper() for _, letters in read_fasta(real_set("human_queries.fa"))]
    starts = [(text, at) for text in windows for at in range(0, len(text) - length, length)]
    sources = [text[at : at + length] for text, at in starts]
    sources = [sources[at] for at in rng.permutation(len(sources))[:count]]
    reads = [converted(rng, source) for source in sources]
    own = alnsig.annotate(list(zip(sources, reads, strict=True)), system)
    flagged = sum(each.annotations["biased composition"] for each in own)
    weak = sum(each.annotations["evalue"] > 1e-10 for each in own)
    print(f"of {len(reads)} true pairs, {flagged} are flagged and {weak} have E > 1e-10")
    database = real_set("human_reversed.fa")
    lowest = lowest_evalues(alnsig.search(reads, database, system, evalue=max(THRESHOLDS)))
    for threshold in THRESHOLDS:
        found, promised = (lowest <= threshold).sum(), len(reads) * -np.expm1(-threshold)
        print(f"E <= {threshold}: {found} reads have a chance hit; promised {promised:.1f}")


def random_texts(rng, count, length, at_share):
    shares = np.array([at_share, 1 - at_share, 1 - at_share, at_share]) / 2
    letters = rng.choice(np.frombuffer(b"ACGT", np.uint8), (count, length), p=shares)
    return [row.tobytes().decode() for row in letters]


def random_dna():
    """Chance hits among random letters, and how many random primers are taken for repeats."""
    rng = np.random.default_rng(0)
    for at_share in (0.5, 0.6, 0.8):
        queries = random_texts(rng, 1000, 100, at_share)
        targets = random_texts(rng, 200, 300, at_share)
        hits = list(alnsig.search(queries, targets, DNA, evalue=1))
        evalues = np.array([hit.annotations["evalue"] for hit in hits])
        ratios = [(evalues <= at).sum() / (at * len(queries)) for at in (1, 0.1)]
        primers = random_texts(rng, 20_000, 22, at_share)
        matches = alnsig.annotate([(primer, primer) for primer in primers], DNA)
        flagged = np.mean([each.annotations["biased composition"] for each in matches])
        print(
            f"A+T {at_share:.0%}: hits over nominal at E = 1 and 0.1: {ratios[0]:.2f}, "
            f"{ratios[1]:.2f}; primers of 22 bases flagged: {flagged:.2%}"
        )


def loop():
    """Processor time of annotating a pair, beside that of Biopython's aligning it."""
    aligner = DNA.to_aligner()
    texts = random_texts(np.random.default_rng(0), 301, 300, 0.5)
    for name, seconds in (("unrelated", texts[1:]), ("identical", texts[:-1])):
        start = time.process_time()
        alignments = [aligner.align(a, b)[0] for a, b in zip(texts, seconds, strict=False)]
        aligning = time.process_time() - start
        rounds = []
        for _ in range(20):
            start = time.process_time()
            for alignment in alignments:
                alnsig.annotate(alignment, aligner)
            rounds.append(time.process_time() - start)
        each = 1e6 * min(rounds) / len(alignments)
        print(f"{name}: {each:.0f} microseconds, {min(rounds) / aligning:.1%} of aligning")


FAMILIES = {
    "myosin": r"Myosin(-\d+| heavy chain)",
    "keratin": r"Keratin, type I",
    "tropomyosin": r"Tropomyosin",
    "SMC": r"Structural maintenance of chromosomes|Chromosome partition protein Smc",
}


def coiled_coils(each=12):
    """Pairs of coiled-coil proteins from different families."""
    require(UNIPROT)
    with gzip.open(UNIPROT / "DB.fasta.gz", "rt") as stream:
        records = list(SimpleFastaParser(stream))
    families = [
        [letters for title, letters in records if re.search(pattern, title)][:each]
        for pattern in FAMILIES.values()
    ]
    print(dict(zip(FAMILIES, map(len, families), strict=True)))
    for mask in (None, "tantan"):
        pvalues = [
            best_pvalue(first, second, mask)
            for one, other in itertools.combinations(families, 2)
            for first, second in itertools.product(one, other)
        ]
        shares = ", ".join(f"{np.mean(np.array(pvalues) <= at):.1%} at {at}" for at in THRESHOLDS)
        print(f"mask {mask}: of {len(pvalues)} pairs, p is as low in {shares}")


def best_pvalue(first, second, mask):
    aligner = PairwiseAligner(scoring="blastp", mode="local")
    found = alnsig.local_alignments(aligner, first, second, max_hsps=1, mask=mask)
    return found[0].annotations["pvalue"] if found else 1.0


if __name__ == "__main__":
    run_sections(human, bacteria, bisulfite, random_dna, loop, coiled_coils)
