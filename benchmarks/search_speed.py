"""Whole processes on two threads, beside the peers; and the cost of annotating and calibrating."""

import compileall
import os
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scop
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
from every_hit import genes

import alnsig

SSEARCH = ["ssearch36", "-q", "-T", 2, "-m", 8]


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


def compare(label, ours, fast=False, **peers):
    """Each figure is how many times as fast as the peer alnsig is; with AVX2 alone in brackets."""
    forms = {"exact": ours} | ({"--fast": [*ours, "--fast"]} if fast else {})
    commands = [c for form in forms.values() for c in (form, ["env", "ALNSIG_VECTORS=avx2", *form])]
    tables = [run(*command) for command in commands]  # the kernels are compiled by now
    times = median_seconds([*commands, *peers.values()], 5)
    for name, full, narrow in zip(forms, times[::2], times[1::2], strict=False):
        theirs = zip(peers, times[len(commands) :], strict=True)
        cells = (f"{peer} {t / full:.2f} ({t / narrow:.2f})" for peer, t in theirs)
        print(f"{label}, {name}: {full:.2f} s;", ", ".join(cells), flush=True)
    if fast:
        exact, kept = ({tuple(r.split()[:2]) for r in table.splitlines()} for table in tables[::2])
        print(f"  --fast keeps {len(exact & kept)} of {len(exact)} pairs")


def blast(program, queries, database):
    options = "-evalue", 1e-3, "-num_threads", 2, "-outfmt", 6
    return [program, "-query", queries, "-db", database, *options]


def against_peers():
    require("ssearch36", "blastp", "diamond")
    with tempfile.TemporaryDirectory() as name:
        database, queries = write_fasta(Path(name, "db.fa"), uniprot("DB")), Path(name, "q.fa")
        run("makeblastdb", "-in", database, "-dbtype", "prot")
        run("diamond", "makedb", "--in", database, "-d", Path(name, "db"))
        diamond = ["diamond", "blastp", "-q", queries, "-d", Path(name, "db"), "--very-sensitive"]
        peers = {
            "ssearch36": [*SSEARCH, "-s", "BP62", "-E", "1e-3 -1", queries, database],
            "blastp": blast("blastp", queries, database),
            "diamond": [*diamond, "-e", 1e-3, "-p", 2, "-k", 500],
        }
        write_fasta(queries, fifty := uniprot("QUERY")[:50])
        compare("50 proteins", search(queries, database), True, **peers)
        write_fasta(queries, [sorted(fifty, key=lambda query: len(query[1]))[25]])
        compare("1 protein of 309 letters", search(queries, database), **peers)
        write_fasta(
            queries, [(t, text[5:19]) for t, text in uniprot("QUERY") if len(text) > 30][:280]
        )
        peer = [*SSEARCH, "-s", "BP62", "-E", "10 -1", queries, database]
        compare("280 peptides", search(queries, database, 10), ssearch36=peer)


def translated():
    """50 queries and 4,000 proteins, with one side written as genes."""
    for program, side in (("tblastn", 1), ("blastx", 0)):
        sides = [uniprot("QUERY")[:50], uniprot("DB")[::5]]
        sides[side] = genes(random.Random(3), sides[side])
        with tempfile.TemporaryDirectory() as name:
            files = [write_fasta(Path(name, f"{at}.fa"), sides[at]) for at in (0, 1)]
            run("makeblastdb", "-in", files[1], "-dbtype", "nucl" if side else "prot")
            peer = {program: blast(program, *files)}
            compare("translated", search(*files, 1e-3, "--translate"), True, **peer)


def database_loop():
    queries = [text for _, text in uniprot("QUERY")[:50]]
    with alnsig.Database([text for _, text in uniprot("DB")]) as database:

        def seconds(batches, threads):
            found = (alnsig.search(b, database, evalue=1e-3, threads=threads) for b in batches)
            return timed(lambda: list(map(list, found)))[1]

        seconds([queries], 2)
        for threads in (1, 2):
            rounds = [[seconds(each, threads) for each in (queries, [queries])] for _ in range(3)]
            loop, together = np.median(rounds, axis=0)
            print(
                f"{threads} threads: {loop / 50:.3f} s a query, {loop / together:.2f} of one call"
            )


def other_modes():
    require("glsearch36", "stretcher")
    domains, rng = scop.data_set("scop40"), random.Random(1)
    with tempfile.TemporaryDirectory() as name:
        files = Path(name, "q.fa"), Path(name, "db.fa")
        write_fasta(files[0], domains[7::56]), write_fasta(files[1], domains)
        peer = ["glsearch36", *SSEARCH[1:], "-s", "BP62", "-E", "10 -1", *files]
        compare("glocal SCOP40", search(*files, 10, "--mode", "glocal"), glsearch36=peer)
        peptides = [(title, text[5:20]) for title, text in uniprot("DB") if len(text) > 30]
        write_fasta(files[0], peptides[:20]), write_fasta(files[1], peptides[20:3020])
        importing = {"import Bio.Align": [sys.executable, "-c", "import Bio.Align"]}
        compare("20 peptides, global", search(*files, 10, "--mode", "global"), **importing)
        first = random_dna(1, 12_000)
        second = "".join(
            rng.choices([c, rng.choice("ACGT"), "", c + "A"], [90, 8, 1, 1])[0] for c in first
        )
        write_fasta(files[0], [("a", first)]), write_fasta(files[1], [("b", second)])
        ours = [*ALNSIG, "align", *files, "--mode", "global", "--threads", 2]
        compare("12 kb, global", ours, stretcher=["stretcher", *files, "-auto", "-stdout"])
        print(" ", _measured(ours))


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
    for name, operations in (("local_scores", 9), ("local_bounds", 5.75), ("gapless_scores", 2)):
        scorer = getattr(packed, name)
        costs = [system.gaps] * (operations > 2)
        seconds = min(timed(scorer, [codes[:300]], system.matrix, *costs)[1] for _ in range(30))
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
            both = (_measured(search(queries, path, 1e-3, *form)) for form in ([], ["--fast"]))
            print(f"{copies * len(proteins):,} proteins:", "; with --fast ".join(both))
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
    run_sections(
        against_peers,
        translated,
        database_loop,
        other_modes,
        primers,
        kernel,
        scaling,
        annotating,
        msa_rows,
        start_up,
    )
