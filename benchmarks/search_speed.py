"""Whole processes on two threads, beside the peers; and the cost of annotating and calibrating."""

import compileall
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from Bio.Align import PairwiseAligner
from common import (
    ALNSIG,
    ROOT,
    median_seconds,
    require,
    run,
    run_sections,
    timed,
    uniprot,
    write_fasta,
)

import alnsig

SSEARCH = ["ssearch36", "-q", "-T", 2, "-m", 8]
OPAL = """
import sys, pyopal
from Bio.SeqIO.FastaIO import SimpleFastaParser
queries, targets = ([text for _, text in SimpleFastaParser(open(path))] for path in sys.argv[1:])
database = pyopal.Database([text.replace("U", "C").replace("O", "K") for text in targets])
for query in queries:
    list(pyopal.align(query, database, "BLOSUM62", gap_open=12, gap_extend=1, threads=2))
"""


def search(queries, database, evalue=1e-3, *options):
    return [
        *ALNSIG,
        "search",
        queries,
        database,
        "--evalue",
        evalue,
        "--threads",
        2,
        "--outfmt",
        6,
        *options,
    ]


def random_dna(seed, length):
    return (
        np.frombuffer(b"ACGT", "S1")[np.random.default_rng(seed).integers(0, 4, length)]
        .tobytes()
        .decode()
    )


def compare(label, ours, **peers):
    run(*ours)  # the kernels are compiled by now
    narrow = ["env", "ALNSIG_VECTORS=avx2", *ours]
    run(*narrow)
    full, without, *theirs = median_seconds([ours, narrow, *peers.values()])
    print(f"{label}: {full:.2f} s; {without:.2f} s with AVX2")
    for name, seconds in zip(peers, theirs, strict=True):
        print(
            f"  {seconds / full:.2f}x {name}; {seconds / without:.2f}x with AVX2",
            flush=True,
        )


def against_peers():
    """PyOpal (pip install pyopal) gives scores only, with no E-values or alignments."""
    require("ssearch36", "blastp")
    with tempfile.TemporaryDirectory() as name:
        database = write_fasta(Path(name, "db.fa"), uniprot("DB"))
        run("makeblastdb", "-in", database, "-dbtype", "prot")
        fifty = uniprot("QUERY")[:50]
        median = sorted(fifty, key=lambda query: len(query[1]))[25]
        peptides = [(title, text[5:19]) for title, text in uniprot("QUERY") if len(text) > 30][:280]
        for label, chosen, evalue in (
            ("50 proteins", fifty, 1e-3),
            (f"1 protein of {len(median[1])} letters", [median], 1e-3),
            ("280 peptides", peptides, 10),
        ):
            queries = write_fasta(Path(name, "queries.fa"), chosen)
            blastp = [
                "blastp",
                "-evalue",
                evalue,
                "-num_threads",
                2,
                "-outfmt",
                6,
                "-query",
                queries,
                "-db",
                database,
            ]
            compare(
                label,
                search(queries, database, evalue),
                ssearch36=[*SSEARCH, "-s", "BP62", "-E", f"{evalue} -1", queries, database],
                **({} if chosen is peptides else {"blastp": blastp}),
                PyOpal=[sys.executable, "-c", OPAL, queries, database],
            )


def primers():
    with tempfile.TemporaryDirectory() as name:
        letters = random_dna(1, 3_000_000)
        chromosome = write_fasta(
            Path(name, "db.fa"),
            [("chr", "\n".join(letters[at : at + 70] for at in range(0, len(letters), 70)))],
        )
        queries = write_fasta(
            Path(name, "q.fa"), ((i, letters[30_000 * i :][:22]) for i in range(80))
        )
        peer = [
            *SSEARCH,
            "-n",
            "-r",
            "+2/-3",
            "-f",
            -5,
            "-g",
            -2,
            "-E",
            "1e-3 -1",
            queries,
            chromosome,
        ]
        compare("80 primers", search(queries, chromosome), ssearch36=peer)


def kernel():
    """One core, against four vector operations a cycle. Some processors do only two of 64 bytes."""
    from alnsig.engines.lanes import Lanes
    from alnsig.scoring.system import scoring_of

    system, rng = scoring_of(alnsig.ScoringSystem.from_matrix("BLOSUM62")), np.random.default_rng(0)
    codes = rng.integers(0, 20, 2048 * 500, np.uint8)
    packed = Lanes(codes, np.arange(2048) * 500, np.full(2048, 500), np.int8)
    for name, operations in (("local_scores", 9), ("local_bounds", 5.75)):
        scorer = getattr(packed, name)
        seconds = min(
            timed(scorer, [codes[:300]], system.matrix, system.gaps)[1] for _ in range(30)
        )
        speed = 300 * len(codes) / seconds / 1e9
        limit = _clock_rate() * 4 * packed.width / operations
        print(f"{name}: {speed:.0f} billion cells a second, {speed / limit:.0%} of the limit")


def _clock_rate():
    """Each step of this loop waits for a multiplication and an addition: four cycles."""
    import numba

    @numba.njit
    def chain(value, factor, steps):
        for _ in range(steps):
            value = (value * factor) ^ factor
        return value

    chain(1, 3, 1)
    return 4 * 10**8 / min(timed(chain, 1, 12345, 10**8)[1] for _ in range(3)) / 1e9


def _measured(command):
    require(Path("/usr/bin/time"))
    words = ["/usr/bin/time", "-f", "%e %M", *map(str, command)]
    done = subprocess.run(
        words, check=True, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    seconds, kilobytes = map(float, done.stderr.split()[-2:])
    return f"{seconds:.1f} s and {kilobytes / 1024:.0f} MB"


def scaling():
    with tempfile.TemporaryDirectory() as name:
        proteins, path = uniprot("DB"), Path(name, "db.fa")
        queries = write_fasta(Path(name, "queries.fa"), uniprot("QUERY")[:50])
        for copies in (1, 10):
            write_fasta(
                path,
                ((f"{copy}_{title}", text) for copy in range(copies) for title, text in proteins),
            )
            print(f"{copies * len(proteins):,} proteins:", _measured(search(queries, path)))
        write_fasta(path, proteins[:500])
        for count in (10_000, 100_000):
            write_fasta(
                queries, ((i, proteins[i % 20_000][1][i // 20_000 :][:14]) for i in range(count))
            )
            print(f"{count:,} peptides:", _measured(search(queries, path)))
        write_fasta(queries, ((i, random_dna(i, 22)) for i in range(80)))
        for size in (10, 100):
            write_fasta(path, [("chr", random_dna(size, size * 10**6))])
            print(f"{size} Mb:", _measured(search(queries, path, 1)))


def annotating():
    rng, aligner = random.Random(0), PairwiseAligner(scoring="blastp", mode="local")
    texts = [text[:250] for _, text in uniprot("DB") if len(text) >= 250 and "U" not in text]
    pairs = [rng.sample(texts, 2) for _ in range(2000)]
    alignments, aligning = timed(lambda: [aligner.align(*pair)[0] for pair in pairs])
    alnsig.annotate(alignments[:10], aligner)
    looped = timed(lambda: [alnsig.annotate(alignment, aligner) for alignment in alignments])[1]
    listed = timed(alnsig.annotate, alignments, aligner)[1]
    print(f"over aligning: {looped / aligning:.3f} in a loop, {listed / aligning:.3f} listed")


def msa_rows():
    """`row_evalues` for 500 rows of 300 columns, over Biopython's time to align every pair."""
    rng, aligner = random.Random(0), PairwiseAligner(scoring="blastp", mode="local")
    ancestor = next(text[:300] for _, text in uniprot("DB") if len(text) >= 300)
    rows = [
        "".join(rng.choices([c, rng.choice(ancestor), "-"], [6, 3, 1])[0] for c in ancestor)
        for _ in range(500)
    ]
    pairs = [[row.replace("-", "") for row in rng.sample(rows, 2)] for _ in range(1000)]
    aligning = timed(lambda: [aligner.score(*pair) for pair in pairs])[1] * 500 * 499 / 2000
    alnsig.row_evalues(rows[:9], aligner)
    print(f"over scoring every pair: {timed(alnsig.row_evalues, rows, aligner)[1] / aligning:.3f}")


def start_up():
    calibrate = [*ALNSIG, "calibrate", "--json", "--gap-open", 10, "--gap-extend", 3.5]
    with tempfile.TemporaryDirectory() as empty:
        fresh = ["env", f"ALNSIG_KERNEL_DIR={empty}", *calibrate, "--no-cache"]
        first = timed(run, *fresh)[1]
        later, baseline = median_seconds([fresh, [sys.executable, "-c", "import Bio.Align"]], 7)
    print(f"over import Bio.Align: {later / baseline:.1f}x, and {first / baseline:.0f}x at first")


if __name__ == "__main__":
    compileall.compile_dir(ROOT / "src", quiet=1)  # as pip does when it installs
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    run_sections(against_peers, primers, kernel, scaling, annotating, msa_rows, start_up)
