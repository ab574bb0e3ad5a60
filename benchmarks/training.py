"""Trained matrices beside the usual ones, on sequences that they were not trained on."""

import json
from pathlib import Path

import real_sets
import scop
from common import ALNSIG, read_fasta, real_set, require, run, run_sections
from genomes import FOLDER, measured, ours, saved

MATRIX = Path(FOLDER.name, "own.mat")


def against_usual(windows, genome):
    require("last-train")
    training, others = saved("training.fa", windows[300:]), saved("others.fa", windows[:300])
    options = "--query", training, "--database", genome, "--threads", 1, "--no-cache"
    own = measured(*ALNSIG, "train", *options, "-o", MATRIX)
    index = Path(FOLDER.name, "index")
    run("lastdb", index, genome)
    theirs = measured("last-train", "--revsym", "--matsym", "--gapsym", index, training)
    print(f"training takes {own.seconds:.1f} s, last-train {theirs.seconds:.1f} s")
    print(*(line for line in MATRIX.read_text().splitlines() if line[:6] != "# Note"), sep="\n")

    usual, trained = (
        len(ours(others, genome, 1e-3, *scoring).queries) for scoring in ((), ("--matrix", MATRIX))
    )
    print(f"of the other 300, {trained} have a hit, and {usual} with 2/-3: {trained / usual:.2f}")
    backward = saved("backward.fa", [(name, text[::-1]) for name, text in read_fasta(genome)])
    for label, options in (("best alignments", ()), ("all alignments", ("--max-hsps", 0))):
        rows = ours(others, backward, 1, "--matrix", MATRIX, *options).rows
        ratios = scop.ratios([float(row[6]) for row in rows], 300)
        print(f"chance hits, {label}: {ratios[1]} of nominal at E = 1, {ratios[0.1]} at 0.1")


def genomes():
    windows = read_fasta(real_set("cholerae_windows.fa"))
    for order in (windows, windows[700:] + windows[:700]):
        against_usual(order, real_set("coli.fa"))


def other_genomes():
    """No constant was chosen on these."""
    ((_, pylori),) = read_fasta(real_set("pylori.fa"))
    windows = real_sets.windows(pylori, 300, 1000, seed=3)
    against_usual(windows, saved("aureus.fa", real_sets.genome("COL")[:1]))


def proteins():
    """Trained on the families of half the superfamilies; every tenth domain of the rest asks."""
    files = [
        saved(f"{name[1:]}.afa", enumerate(rows))
        for name, rows in scop.half(scop.families(), for_fitting=True)
    ]
    run(*ALNSIG, "train", *files, "-o", MATRIX)
    print(*MATRIX.read_text().splitlines()[:6], sep="\n")
    domains = scop.data_set("scop40")
    queries = scop.half(domains, for_fitting=False)[::10]
    files = saved("queries.fa", queries), saved("scop40.fa", domains)
    cheaper = json.loads(run(*ALNSIG, "scan", "--matrix", MATRIX, "--json"))["recommended"]
    scanned = "--gap-open", cheaper["gap_open"], "--gap-extend", cheaper["gap_extend"]
    for scoring in (["BLOSUM62"], [MATRIX], [MATRIX, *scanned]):
        table = run(*ALNSIG, "search", *files, "--outfmt", 6, "--matrix", *scoring)
        ratios, found = scop.judge(table, len(queries))
        print(*scoring, f": {found} homologs of {len(queries)} queries; chance hits {ratios}")


if __name__ == "__main__":
    run_sections(genomes, other_genomes, proteins)
