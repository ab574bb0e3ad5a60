"""Whether a search's E-values hold on real sequences, beside ssearch36 and blastp.

A ratio is chance hits per query over the E-value threshold; 1 is perfect. docs/benchmarks.md says
where to get the data. Set ALNSIG_PEERS=0 to leave out the peers.
"""

import os
import random
import re
import tempfile
from itertools import product
from pathlib import Path

import scop as judge
from common import ALNSIG, require, run, run_sections, timed, uniprot, write_fasta
from scop import best_evalues

from alnsig.pipeline.settings import SENSITIVE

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
    if tool != "blastp":
        scoring = options or ("-s", "BP62")
        return run(tool, "-q", "-T", 2, *scoring, "-m", 8, "-E", "10 -1", queries, database)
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


def held_out(domains, step):
    """Queries from the superfamilies that `fit_check.py` does not use."""
    return judge.half(domains, False)[::step]


def scop():
    domains = judge.data_set("scop40")
    chosen = held_out(domains, 7)
    with tempfile.TemporaryDirectory() as name:
        queries, count = write_fasta(Path(name, "q.fa"), chosen), len(chosen)
        real = write_fasta(Path(name, "real.fa"), domains)
        decoys = write_fasta(Path(name, "shuffled.fa"), judge.shuffled(domains, 2))
        print(count, "queries")
        for tool, *options in (*([tool] for tool in TOOLS), ["alnsig", "--fast"]):
            found = judge.judge(hits_of(tool, queries, real, *options), count)
            shuffled = ratios(hits_of(tool, queries, decoys, *options), count)
            print(tool, *options, "real", *found, "shuffled", shuffled, flush=True)


def _domains(stem, settings, step=7):
    domains = judge.data_set(stem)
    with tempfile.TemporaryDirectory() as name:
        chosen = held_out(domains, step)
        queries, database = (
            write_fasta(Path(name, "q.fa"), chosen),
            write_fasta(Path(name, "db.fa"), domains),
        )
        for tool, *options in settings:
            if tool in (*TOOLS, "glsearch36" * (len(TOOLS) > 1)):
                table, seconds = timed(hits_of, tool, queries, database, *options)
                print(
                    tool, *options, *judge.judge(table, len(chosen)), f"{seconds:.0f} s", flush=True
                )


def structure_letters():
    """SCOP40 as Foldseek's 3Di states. ssearch36 needs Foldseek's mat3di.out beside the data."""
    ours = "alnsig", "--matrix", "3Di", "--gap-open", 10, "--gap-extend", 1
    theirs = "ssearch36", "-s", judge.DATA / "mat3di.out", "-f", -10, "-g", -1
    _domains("scop40_3di", [ours, theirs])


def small_databases():
    """Samples of the 3Di strings, which refute the theory; and the whole as four shards."""
    states, options = judge.data_set("scop40_3di"), ("--matrix", "3Di", "--gap-open", 10)
    chosen = held_out(states, 28)
    with tempfile.TemporaryDirectory() as name:
        queries, path = write_fasta(Path(name, "q.fa"), chosen), Path(name, "db.fa")

        def hits(records, *more):
            return hits_of("alnsig", queries, write_fasta(path, records), *options, *more)

        for size in (60, 150, 399, 400, 800):
            print(size, judge.judge(hits(random.Random(1).sample(states, size)), len(chosen))[0])
        part = random.Random(2).sample(states, 1200)
        shards = "".join(hits(part[at::4], "--db-size", 1200, "--evalue", 0.1) for at in range(4))
        whole = hits(part, "--evalue", 0.1)
        print(f"four shards: {shards.count(chr(10))} hits; the whole: {whole.count(chr(10))}")


def profiles():
    """Every family, and then those that `fit_check.py` does not use."""
    domains, families = judge.data_set("scop40"), judge.families()
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name, "families")).mkdir()
        for family, rows in families:
            write_fasta(folder / f"{family[1:]}.fa", enumerate(rows))

        def psiblast(database):
            options = "-db", database, "-outfmt", 6, "-num_threads", 2, "-max_target_seqs", 5000
            tables = {f.stem: run("psiblast", "-in_msa", f, *options) for f in folder.iterdir()}
            return "".join(re.sub(r"(?m)^\S+\t", f"{f}\t", text) for f, text in tables.items())

        def hmmsearch(database):
            model, table, rows = Path(name, "model"), Path(name, "table"), []
            for file in folder.iterdir():
                run("hmmbuild", "--amino", "--informat", "afa", model, file)
                run("hmmsearch", "--cpu", 2, "--tblout", table, model, database)
                cells = (row.split() for row in table.read_text().splitlines() if row[0] != "#")
                rows += ("\t".join([file.stem, c[0], *"0" * 8, c[4], "0"]) for c in cells)
            return "\n".join(rows)

        for kind, records in (("real", domains), ("shuffled", judge.shuffled(domains, 2))):
            database = write_fasta(Path(name, "db.fa"), records)
            run("makeblastdb", "-in", database, "-dbtype", "prot")
            ours = timed(hits_of, "alnsig", folder, database, "--profile")
            peers = {peer.__name__: timed(peer, database) for peer in (psiblast, hmmsearch)}
            for tool, (table, seconds) in ({"alnsig": ours} | peers).items():
                for chosen in (dict(families), dict(judge.half(families, False))):
                    rows = (f"/{row}" for row in table.splitlines() if row)
                    part = "\n".join(row for row in rows if row.split()[0] in chosen)
                    found = (judge.judge if kind == "real" else ratios)(part, len(chosen))
                    print(kind, tool, len(chosen), found, f"{seconds:.1f} s", flush=True)


def other_modes():
    cheap = "alnsig", "--gap-open", 9.5, "--gap-extend", 0.5
    modes = [("alnsig", "--mode", mode) for mode in ("global", "glocal")]
    _domains("scop40", [*modes, ("glsearch36",), cheap], step=28)


def sensitive():
    vtml = "/usr/share/fasta3/data/VTML_200.mat"
    peers = (
        ("ssearch36",),
        ("ssearch36", "-s", vtml, "-f", -SENSITIVE.gap_open, "-g", -SENSITIVE.gap_extend),
    )
    _domains("scop40", [("alnsig", "--sensitive"), *peers])


def plasmodium():
    proteins = judge.data_set("plasmodium")
    with tempfile.TemporaryDirectory() as name:
        chosen = proteins[7::14]
        queries = write_fasta(Path(name, "q.fa"), ((f"q{name}", text) for name, text in chosen))
        database = write_fasta(Path(name, "db.fa"), ((name, text[::-1]) for name, text in proteins))
        for tool in TOOLS[::2]:
            print(tool, ratios(hits_of(tool, queries, database), len(chosen)), flush=True)


def mixed_lengths():
    """Random DNA from 30 to 300,000 letters long."""
    rng = random.Random(1)
    with tempfile.TemporaryDirectory() as folder:
        lengths = [rng.randint(30, 300) for _ in range(3000)] + [
            int(10 ** rng.uniform(3, 5.5)) for _ in range(40)
        ]
        queries, database = (
            write_fasta(
                Path(folder, f"{side}.fa"),
                ((f"{side}{i}", "".join(rng.choices("ACGT", k=n))) for i, n in enumerate(sizes)),
            )
            for side, sizes in (("q", [rng.randint(20, 400) for _ in range(500)]), ("t", lengths))
        )
        print("one hit a pair", ratios(hits_of("alnsig", queries, database), 500))
        rows = hits_of("alnsig", queries, database, "--max-hsps", 0).splitlines()
        print("every hit", judge.ratios([float(row.split("\t")[10]) for row in rows], 500))


def one_family():
    """The database is 1,000 relatives of one protein, from 95% down to 20% identical."""
    rng, (_, ancestor) = random.Random(1), next(p for p in uniprot("DB") if 250 < len(p[1]) < 400)
    with tempfile.TemporaryDirectory() as folder:
        members = (
            (f"m{i}", "".join(rng.choice(ancestor) if rng.random() < rate else c for c in ancestor))
            for i, rate in enumerate(rng.uniform(0.05, 0.85) for _ in range(1000))
        )
        database = write_fasta(Path(folder, "db.fa"), members)
        queries = write_fasta(Path(folder, "q.fa"), [("ancestor", ancestor)])
        ours, theirs = (
            best_evalues(hits_of(tool, queries, database)) for tool in ("alnsig", "blastp")
        )
        clear = [pair for pair, evalue in theirs.items() if evalue < 1e-10]
        print(f"{sum(ours.get(pair, 1) < 1e-4 for pair in clear)} of blastp's {len(clear)} members")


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
                        (
                            f"{count}_{i}",
                            "".join(rng.choices("ATGC", weights, k=rng.randint(100, 1000))),
                        )
                        for i in range(count)
                    ),
                )
                for count in (400, 2000)
            )
            print(f"{share}% A+T", ratios(hits_of("alnsig", queries, database), 400))


def recall_of_blastp():
    with tempfile.TemporaryDirectory() as folder:
        database = write_fasta(Path(folder, "db.fa"), uniprot("DB"))
        chosen = uniprot("QUERY")[200:400]
        queries = write_fasta(Path(folder, "queries.fa"), chosen)
        ours, theirs = (
            best_evalues(hits_of(tool, queries, database)) for tool in ("alnsig", "blastp")
        )
        clear = [pair for pair, evalue in theirs.items() if evalue < 1e-10]
        found = sum(ours.get(pair, 1) < 1e-4 for pair in clear)
        print(f"{found} of blastp's {len(clear)} hits at E < 1e-10")


def shared_bias():
    """Unrelated proteins in which a share of the letters come from one small set."""
    rng, proteins = random.Random(1), "".join(text for _, text in uniprot("DB")[::10])
    with tempfile.TemporaryDirectory() as folder:
        for favoured, share in product(("EEEKKKQQSSPPAGLDRNT", "LLLIIVVFFAAGGSTMWY"), (0.3, 0.6)):

            def sequence(favoured=favoured, share=share):
                sources = (favoured if rng.random() < share else proteins for _ in range(500))
                return "".join(map(rng.choice, sources))

            queries, database = (
                write_fasta(
                    Path(folder, f"{count}.fa"),
                    ((f"{count}_{i}", sequence()) for i in range(count)),
                )
                for count in (100, 500)
            )
            for tool in TOOLS:
                found = ratios(hits_of(tool, queries, database), 100)
                print(f"{share:.0%} from {favoured}", tool, found, flush=True)


if __name__ == "__main__":
    run_sections(
        scop, structure_letters, small_databases, profiles, other_modes,
        sensitive, plasmodium, mixed_lengths, one_family,
        decoys, random_dna, recall_of_blastp, shared_bias,
    )  # fmt: skip
