"""Three rounds on SCOP40 beside psiblast's three, in processor seconds on one thread.

The queries are of the half of the superfamilies on which no constant was chosen.
"""

from pathlib import Path

import scop
from common import ALNSIG, require, run, run_sections
from genomes import FOLDER, measured, saved

ROUNDS = 3


def report(name, rows, seconds, queries):
    ratios, found = scop.judge("\n".join(map("\t".join, rows)), queries)
    print(f"{name}: {found} homologs, in {seconds:.0f} s; chance hits {ratios}", flush=True)


def last_rounds(rows):
    """psiblast's -outfmt 7 has every round, each under a line that names its query."""
    by_query = {}
    for row in rows:
        if row[:2] == ["#", "Query:"]:
            by_query[row[2]] = []
        elif len(row) == 12 and row[0] != "#":
            by_query[row[0]].append(row)
    return [row for own in by_query.values() for row in own]


def against_psiblast(every=5):
    require("psiblast")
    domains = scop.data_set("scop40")
    queries = scop.half(domains, for_fitting=False)[::every]
    files = saved("queries.fa", queries), saved("scop40.fa", domains)
    print(len(queries), "queries")
    for options in ([1], [ROUNDS]):
        own = measured(
            *ALNSIG, "search", *files, "--outfmt", 6, "--threads", 1, "--iterations", *options
        )
        report(" ".join(map(str, ["alnsig", *options])), own.rows, own.seconds, len(queries))
    index = Path(FOLDER.name, "db")
    run("makeblastdb", "-in", files[1], "-dbtype", "prot", "-out", index)
    options = "-num_iterations", ROUNDS, "-inclusion_ethresh", 0.005, "-max_target_seqs", 5000
    theirs = measured("psiblast", "-query", files[0], "-db", index, "-outfmt", 7, *options)
    report("psiblast", last_rounds(theirs.rows), theirs.seconds, len(queries))


def with_every_query():
    against_psiblast(every=1)


if __name__ == "__main__":
    run_sections(against_psiblast, with_every_query)
