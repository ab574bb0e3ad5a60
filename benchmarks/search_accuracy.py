"""Whether a search's E-values hold on real sequences, beside ssearch36 and blastp.

A ratio is chance hits per query over the E-value threshold; 1 is perfect. docs/benchmarks.md says
where to get the data. Set ALNSIG_PEERS=0 to leave out the peers.
"""

import os
import random
import tempfile
from itertools import product
from pathlib import Path

import scop as judge
from common import ALNSIG, require, run, run_sections, uniprot, write_fasta
from scop import best_evalues

TOOLS = ("alnsig",) if os.environ.get("ALNSIG_PEERS") == "0" else ("alnsig", "ssearch36", "blastp")


def hits_of(tool, queries, database, *options):
    if tool == "alnsig":
        return run(
            *ALNSIG,
            "search",
            queries,
            database,
            "--outfmt",
            6,
            "--max-target-seqs",
            10**6,
            *options,
        )
    require(tool)
    if tool == "ssearch36":
        return run(tool, "-q", "-T", 2, "-s", "BP62", "-m", 8, "-E", 10, queries, database)
    run("makeblastdb", "-in", database, "-dbtype", "prot")
    return run(
        tool,
        "-query",
        queries,
        "-db",
        database,
        "-outfmt",
        6,
        "-max_target_seqs",
        10**6,
        "-num_threads",
        2,
    )


def ratios(table, queries):
    return judge.ratios(best_evalues(table).values(), queries)


def _scop(offset, seed, tools):
    domains = judge.data_set("scop40")
    with tempfile.TemporaryDirectory() as name:
        queries, count = (
            write_fasta(Path(name, "q.fa"), domains[offset::14]),
            len(domains[offset::14]),
        )
        real = write_fasta(Path(name, "real.fa"), domains)
        decoys = write_fasta(Path(name, "shuffled.fa"), judge.shuffled(domains, seed))
        for tool in tools:
            print(tool, "real", *judge.judge(hits_of(tool, queries, real), count), flush=True)
            print(tool, "shuffled", ratios(hits_of(tool, queries, decoys), count), flush=True)


def scop():
    _scop(0, 1, TOOLS)


def scop_other_queries():
    """Queries and a shuffle that played no part in choosing the composition constants."""
    _scop(7, 2, TOOLS[:2])


def decoys():
    rng, proteins = random.Random(1), uniprot("DB")[::10]
    databases = {
        "shuffled": [(name, "".join(rng.sample(text, len(text)))) for name, text in proteins],
        "reversed": [(name, text[::-1]) for name, text in proteins],
    }
    settings = [(tool, ()) for tool in TOOLS]
    settings.append(("alnsig", ("--matrix", "BLOSUM45", "--gap-open", 15, "--gap-extend", 2)))
    settings.append(("alnsig", ("--no-composition",)))
    with tempfile.TemporaryDirectory() as folder:
        chosen = [query for query in uniprot("QUERY") if 50 <= len(query[1]) <= 600][:200]
        queries = write_fasta(Path(folder, "queries.fa"), chosen)
        for kind, records in databases.items():
            database = write_fasta(Path(folder, "db.fa"), records)
            for tool, options in settings:
                print(
                    kind,
                    tool,
                    *options,
                    ratios(hits_of(tool, queries, database, *options), 200),
                    flush=True,
                )


def random_dna():
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        for share in (50, 70):
            weights = share, share, 100 - share, 100 - share
            queries, database = (
                write_fasta(
                    Path(folder, f"{count}.fa"),
                    (
                        (i, "".join(rng.choices("ATGC", weights, k=rng.randint(100, 1000))))
                        for i in range(count)
                    ),
                )
                for count in (400, 2000)
            )
            print(f"{share}% A+T", ratios(hits_of("alnsig", queries, database), 400))


def recall_of_blastp():
    with tempfile.TemporaryDirectory() as folder:
        database = write_fasta(Path(folder, "db.fa"), uniprot("DB"))
        for count in (10, 200):
            queries = write_fasta(Path(folder, "queries.fa"), uniprot("QUERY")[:count])
            ours, theirs = (
                best_evalues(hits_of(tool, queries, database)) for tool in ("alnsig", "blastp")
            )
            clear = [pair for pair, evalue in theirs.items() if evalue < 1e-10]
            found = sum(ours.get(pair, 1) < 1e-4 for pair in clear)
            print(f"{count} queries: {found} of blastp's {len(clear)} hits at E < 1e-10")


def shared_bias():
    """Unrelated proteins in which a share of the letters come from one small set."""
    rng, proteins = random.Random(1), "".join(text for _, text in uniprot("DB")[::10])
    with tempfile.TemporaryDirectory() as folder:
        for favoured, share in product(("EEEKKKQQSSPPAGLDRNT", "LLLIIVVFFAAGGSTMWY"), (0.3, 0.6)):

            def sequence(favoured=favoured, share=share):
                sources = (favoured if rng.random() < share else proteins for _ in range(500))
                return "".join(map(rng.choice, sources))

            queries, database = (
                write_fasta(Path(folder, f"{count}.fa"), ((i, sequence()) for i in range(count)))
                for count in (100, 500)
            )
            for tool in TOOLS:
                found = ratios(hits_of(tool, queries, database), 100)
                print(f"{share:.0%} from {favoured}", tool, found, flush=True)


if __name__ == "__main__":
    run_sections(scop, scop_other_queries, decoys, random_dna, recall_of_blastp, shared_bias)
