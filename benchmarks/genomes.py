"""Genomes and proteomes beside BLAST, in processor seconds of whole processes on one thread.

BLAST's times leave out making its database. The *H. pylori*, *V. cholerae* and *E. coli* files
shaped the tuning; `other_genomes` did not.
"""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import real_sets
import scop
from common import ALNSIG, read_fasta, real_set, require, run, run_sections, uniprot, write_fasta

FOLDER = tempfile.TemporaryDirectory()
COLUMNS = "6 qseqid sseqid qstart qend sstart send evalue score"
REPEATS, ENOUGH = 3, 20  # a short job takes the least of so many runs, or of so many seconds
AVX2 = "env", "ALNSIG_VECTORS=avx2"


class Run(NamedTuple):
    rows: list[list[str]]
    seconds: float
    megabytes: float

    @property
    def queries(self):
        return {row[0] for row in self.rows}

    @property
    def covered(self):
        """The bases of the one query that lie in a hit."""
        spans = [sorted(map(int, row[2:4])) for row in self.rows]
        is_covered = np.zeros(max(end for _, end in spans) + 1, bool)
        for start, end in spans:
            is_covered[start : end + 1] = True
        return int(is_covered.sum())


def measured(*command):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), text=True, **pipes) as process:
        rows = [line.split() for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, command
    return Run(rows, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


def saved(name, records):
    return write_fasta(Path(FOLDER.name, name), records)


def ours(queries, database, evalue, *options, before=()):
    common = "--evalue", evalue, "--threads", 1, "--outfmt", COLUMNS
    return measured(*before, *ALNSIG, "search", queries, database, *common, *options)


def blast(program, queries, database, evalue):
    require(program)
    name, kind = Path(FOLDER.name, "db"), "prot" if program == "blastp" else "nucl"
    run("makeblastdb", "-in", database, "-dbtype", kind, "-out", name)
    task = ("-task", "blastn") if program == "blastn" else ()
    options = "-query", queries, "-db", name, "-evalue", evalue, "-outfmt", COLUMNS
    return measured(program, *task, *options)


def compare(label, program, queries, database, evalue, *options):
    """Prints alnsig's time over BLAST's, and with AVX2 alone in brackets."""
    runs = []
    while len(runs) < REPEATS and sum(each.seconds for turn in runs for each in turn) < ENOUGH:
        theirs = blast(program, queries, database, evalue)
        own = ours(queries, database, evalue, *options)
        runs.append((theirs, own, ours(queries, database, evalue, *options, before=AVX2)))
    theirs, own, narrow = (min(own, key=lambda run: run.seconds) for own in zip(*runs, strict=True))
    print(
        f"{label}: {own.seconds:.1f} s in {own.megabytes:.0f} MB, {program} {theirs.seconds:.2f} s;"
        f" {own.seconds / theirs.seconds:.2f} ({narrow.seconds / theirs.seconds:.2f}) times;"
        f" queries with a hit {len(own.queries)}, {program} {len(theirs.queries)},"
        f" of which lost {len(theirs.queries - own.queries)}",
        flush=True,
    )
    return own, theirs


def against_exact(queries, database):
    """For every fourth query, since the exact search is slow."""
    queries = saved("some.fa", read_fasta(queries)[::4])

    def scores(*options):
        rows = ours(queries, database, 1e-5, *options).rows
        return {(row[0], row[1], int(row[4]) < int(row[5])): row[7] for row in rows}

    exact, fast = scores(), scores("--fast")
    same = sum(fast.get(pair) == score for pair, score in exact.items())
    print(f"  keeps {len(exact.keys() & fast)} of {len(exact)} exact hits, {same} with their score")


def windows_of(label, queries, database):
    compare(label, "blastn", queries, database, 1e-3, "--fast")
    against_exact(queries, database)


def strains_of(label, first, second):
    own, theirs = compare(label, "blastn", first, second, 1e-6, "--fast", "--max-hsps", 0)
    print(f"  covers {own.covered} bases, blastn {theirs.covered}")


def windows():
    windows_of("V. cholerae in E. coli", real_set("cholerae_windows.fa"), real_set("coli.fa"))


def chance_hits():
    queries = real_set("cholerae_windows.fa")
    backward = saved("backward.fa", [(name, text[::-1]) for name, text in read_fasta(queries)])
    evalues = np.array([row[6] for row in ours(backward, real_set("coli.fa"), 1, "--fast").rows])
    counts = {x: int((evalues.astype(float) <= x).sum()) for x in (0.1, 0.01, 1e-3)}
    print("hits of 1,000 reversed windows:", counts)


def strains():
    strains_of("110 kb of two strains", real_set("strain_a.fa"), real_set("strain_b.fa"))
    other = saved("puno.fa", real_sets.genome("Puno120")[:1])
    strains_of("two whole strains", real_set("pylori.fa"), other)


def translated():
    queries = saved("fifty.faa", read_fasta(real_set("pylori.faa"))[:50])
    compare("translated", "tblastn", queries, real_set("coli.fa"), 1e-3, "--translate", "--fast")


def translated_chance_hits():
    proteins = read_fasta(real_set("pylori.faa"))[::3]
    backward = saved("backward.faa", [(name, text[::-1]) for name, text in proteins])
    rows = ours(backward, real_set("coli.fa"), 1, "--translate", "--fast").rows
    ratios = scop.ratios([float(row[6]) for row in rows], len(proteins))
    del ratios[10]  # beyond what was asked for
    print(f"hits of {len(proteins)} reversed proteins, over the number promised:", ratios)


def proteomes():
    for options in ((), ("--fast",)):
        files = real_set("pylori.faa"), real_set("coli.faa")
        compare(" ".join(["proteomes", *options]), "blastp", *files, 1e-3, *options)


def fifty_proteins():
    files = saved("q.fa", uniprot("QUERY")[:50]), saved("db.fa", uniprot("DB"))
    for options in ((), ("--fast",)):
        compare(" ".join(["50 against 20,000", *options]), "blastp", *files, 1e-3, *options)


def other_genomes():
    (_, col), (_, n315) = (real_sets.genome(strain)[0] for strain in ("COL", "N315"))
    queries = saved("aureus.fa", real_sets.windows(col, 300, 1000, seed=2))
    cholerae = saved("vc.fa", real_sets.genome("H1"))
    windows_of("S. aureus in V. cholerae", queries, cholerae)
    first, second = saved("a.fa", [("COL", col)]), saved("b.fa", [("N315", n315)])
    strains_of("two whole strains of S. aureus", first, second)
    proteins = real_sets.proteome("COL")
    fifty = saved("fifty.faa", proteins[:50])
    compare("translated", "tblastn", fifty, cholerae, 1e-3, "--translate", "--fast")
    files = saved("third.faa", proteins[::3]), saved("vc.faa", real_sets.proteome("H1"))
    for options in ((), ("--fast",)):
        compare(" ".join(["a third of a proteome", *options]), "blastp", *files, 1e-3, *options)


def scaling():
    """The larger database is the genome and nine shuffled copies of its pieces, reversed."""
    ((_, genome),) = read_fasta(real_set("coli.fa"))
    rng = np.random.default_rng(0)
    pieces = [genome[at : at + 10][::-1] for at in range(0, len(genome), 10)]
    more = "".join("".join(rng.permutation(pieces)) for _ in range(9))
    small, large = (
        ours(real_set("cholerae_windows.fa"), saved("g.fa", [("g", text)]), 1e-3, "--fast")
        for text in (genome, genome + more)
    )
    print(
        f"ten times the genome takes {large.seconds / small.seconds:.1f} times as long, and"
        f" {(large.megabytes - small.megabytes) * 2**20 / len(more):.1f} bytes a further base"
    )


def human_repeats():
    dna = real_sets.human_dna()
    first, second = saved("a.fa", [("a", dna[:200_000])]), saved("b.fa", [("b", dna[-1_000_000:])])
    compare("200 kb of human DNA in 1 Mb", "blastn", first, second, 1e-6, "--fast", "--max-hsps", 0)


if __name__ == "__main__":
    for before in ((), AVX2):  # so that no run below has to compile
        run(*before, *ALNSIG, "compile")
    run_sections(
        windows,
        chance_hits,
        strains,
        translated,
        translated_chance_hits,
        proteomes,
        fifty_proteins,
        other_genomes,
        scaling,
        human_repeats,
    )
