"""Whole processes on two threads, beside ssearch36 and blastp."""

import subprocess
import tempfile
from pathlib import Path

from common import ALNSIG, median_seconds, require, run, run_sections, uniprot, write_fasta


def search(queries, database):
    return [*ALNSIG, "search", queries, database, "--evalue", 1e-3, "--threads", 2, "--outfmt", 6]


def against_peers():
    require("ssearch36", "blastp")
    with tempfile.TemporaryDirectory() as name:
        database = write_fasta(Path(name, "db.fa"), uniprot("DB"))
        run("makeblastdb", "-in", database, "-dbtype", "prot")
        fifty = uniprot("QUERY")[:50]
        median = sorted(fifty, key=lambda query: len(query[1]))[25]
        for label, chosen in (("50 queries", fifty), (f"1 of {len(median[1])} letters", [median])):
            queries = write_fasta(Path(name, "queries.fa"), chosen)
            fasta = ["ssearch36", "-q", "-T", 2, "-s", "BP62", "-m", 8, "-E", 1e-3]
            blast = ["blastp", "-evalue", 1e-3, "-num_threads", 2, "-outfmt", 6]
            ours, ssearch, blastp = median_seconds(
                [
                    search(queries, database),
                    [*fasta, queries, database],
                    [*blast, "-query", queries, "-db", database],
                ]
            )
            print(
                f"{label}: alnsig {ours:.2f} s, {ssearch / ours:.2f}x as fast as ssearch36 "
                f"and {blastp / ours:.2f}x as fast as blastp"
            )


def scaling():
    require(Path("/usr/bin/time"))
    with tempfile.TemporaryDirectory() as name:
        queries, proteins = (
            write_fasta(Path(name, "queries.fa"), uniprot("QUERY")[:50]),
            uniprot("DB"),
        )
        seconds = []
        for copies in (1, 10):
            records = (
                (f"{copy}_{title}", text) for copy in range(copies) for title, text in proteins
            )
            command = [
                "/usr/bin/time",
                "-f",
                "%e %M",
                *search(queries, write_fasta(Path(name, "db.fa"), records)),
            ]
            done = subprocess.run(
                list(map(str, command)), check=True, capture_output=True, text=True
            )
            elapsed, kilobytes = map(float, done.stderr.split()[-2:])
            seconds.append(elapsed)
            print(
                f"{copies * len(proteins):,} proteins: {elapsed:.1f} s, {kilobytes / 1024:.0f} MB"
            )
        print(f"time grows {seconds[1] / seconds[0]:.1f}x")


if __name__ == "__main__":
    run_sections(against_peers, scaling)
