"""The warnings that independent letters are a false model: who draws them, and who does not."""

import gzip
import itertools
import random
import time
import warnings
from functools import cache
from unittest import mock

import numpy as np
from Bio.Align import PairwiseAligner
from Bio.SeqIO.FastaIO import SimpleFastaParser
from common import read_fasta, real_set, run_sections, uniprot
from scop import DATA

import alnsig
from alnsig.scoring.alphabets import reverse_complement
from alnsig.significance import independence
from alnsig.significance.independence import known_letters, recurrence_of, refutes_independence

STRUCTURES = alnsig.ScoringSystem.from_matrix("3Di", 10, 1)
KINDS = {"most of the": "most of the database", "reversed query": "overruled", "runs or": "letters"}


@cache
def sequences(name):
    if name == "uniprot":
        return [letters for _, letters in random.Random(0).sample(uniprot("DB"), 5000)]
    if name.endswith(".gz"):
        with gzip.open(DATA / name, "rt") as stream:
            return [letters.upper() for _, letters in SimpleFastaParser(stream)]
    if name.endswith(" genes"):
        return open_reading_frames(sequences(name.removesuffix(" genes"))[0])
    return [letters for _, letters in read_fasta(real_set(name))]


def open_reading_frames(genome, least_codons=200):
    """Stretches so long without a stop are nearly all genes."""
    genes = []
    for strand, frame in itertools.product((genome, reverse_complement(genome)), range(3)):
        start = frame
        for at in range(frame, len(strand), 3):
            if strand[at : at + 3] in ("TAA", "TAG", "TGA"):
                if at - start >= 3 * least_codons:
                    genes.append(strand[start:at])
                start = at + 3
    return genes


def drawn_by(function, *arguments, **options):
    """Which of the warnings a call gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        function(*arguments, **options)
    messages = [str(each.message) for each in caught]
    return [kind for message in messages for words, kind in KINDS.items() if words in message]


def new_aligner(name):
    if name.startswith("3di"):
        return STRUCTURES.to_aligner()
    is_dna = set(sequences(name)[0]) <= set("ACGTN")
    return PairwiseAligner(scoring="blastn" if is_dna else "blastp", mode="local")


def constants():
    """On the sets that chose them: the share of sequences that pass a bar, at lags 2 to 4."""
    names = "3di_null.fa", "protein_null.fa", "pylori_null.fa"
    tests = [
        np.array([recurrence_of(known_letters(text), (2, 3, 4)) for text in sequences(name)])
        for name in names
    ]
    print("z", "excess", *names, sep="\t")
    for least_z, least_excess in itertools.product((3, 4, 5), (0.04, 0.06, 0.08)):
        shares = [np.mean((each[:, 0] >= least_excess) & (each[:, 1] >= least_z)) for each in tests]
        print(least_z, least_excess, *(f"{share:.1%}" for share in shares), sep="\t")


REPORTED = (
    "3di_test.fa", "cdr3_test.fa", "protein_test.fa", "pylori.faa", "coli.faa", "uniprot",
    "pylori_test.fa", "cholerae_windows.fa", "pylori.fa genes", "coli.fa genes",
    "scop40.fa.gz", "plasmodium.fa.gz",
)  # fmt: skip


def refuting():
    """The share of sequences that refute independent letters, and of loops that warn."""
    print("set", "sequences", "refute", "loops of 10 pairs that warn", sep="\t")
    for name in REPORTED:
        texts = sequences(name)
        share = np.mean([refutes_independence(known_letters(text)) for text in texts])
        rng = random.Random(0)
        loops = [bool(drawn_by(watch_ten_pairs, texts, rng)) for _ in range(1000)]
        print(name, len(texts), f"{share:.2%}", f"{np.mean(loops):.1%}", sep="\t", flush=True)


def watch_ten_pairs(texts, rng):
    watch = independence.IndependenceWatch()
    for _ in range(10):
        watch.see(1, lambda _: independence.Letters(*map(known_letters, rng.sample(texts, 2))))


def all_pairs():
    """`annotate` in a loop over all pairs of 200 sequences, each cut to 300 letters."""

    def loop(aligner, texts):
        for first, second in itertools.combinations(texts, 2):
            if alignment := next(iter(aligner.align(first, second)), None):
                alnsig.annotate(alignment, aligner)

    for name in ("3di_test.fa", "protein_test.fa", "coli.faa", "pylori_test.fa"):
        texts = [text[:300] for text in random.Random(0).sample(sequences(name), 200)]
        print(name, drawn_by(loop, new_aligner(name), texts) or "silent", sep="\t", flush=True)


def searches():
    """100 queries against 2,000 records. Only the CDR3s' database lacks the queries."""
    for name in REPORTED:
        texts = random.Random(0).sample(sequences(name), min(len(sequences(name)), 2100))
        database = texts[100:] if name.startswith("cdr3") else texts[:2000]
        aligner = STRUCTURES if name.startswith("3di") else None
        found = drawn_by(
            lambda *inputs: list(alnsig.search(*inputs)), texts[:100], database, aligner
        )
        print(name, found or "silent", sep="\t", flush=True)


def cost():
    """A loop of `annotate` over 1,000 protein pairs, with the watch and without."""
    texts = sequences("protein_test.fa")
    aligner = new_aligner("protein_test.fa")
    alignments = [aligner.align(*texts[at : at + 2])[0] for at in range(0, 2000, 2)]

    def seconds():
        fresh = new_aligner("protein_test.fa")
        start = time.process_time()
        for alignment in alignments:
            alnsig.annotate(alignment, fresh)
        return time.process_time() - start

    watched, unwatched = [], []
    for _ in range(40):
        watched.append(seconds())
        with mock.patch.object(independence.IndependenceWatch, "see", lambda *_: None):
            unwatched.append(seconds())
    print(f"{min(watched) / min(unwatched):.3f} times as long")


if __name__ == "__main__":
    run_sections(constants, refuting, all_pairs, searches, cost)
