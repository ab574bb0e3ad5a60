"""Several alignments of a pair, and translated search, beside lalign36, BLAST and ssearch36."""

import random
import re
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from Bio.Align import PairwiseAligner
from Bio.Data import CodonTable
from Bio.Seq import reverse_complement, translate
from common import ALNSIG, require, run, run_sections, timed, uniprot, write_fasta
from scop import ratios

import alnsig
from alnsig.engines.engine import Engine
from alnsig.engines.separate import SeparateAlignments
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of

FIELDS = "6 qseqid sseqid qstart qend sstart send qframe sframe evalue"


def search(queries, database, *options):
    options = "--outfmt", FIELDS, "--threads", 2, *options
    return rows_of(run(*ALNSIG, "search", queries, database, *options))


def rows_of(text):
    return [line.split("\t") for line in text.splitlines()]


def fastest(function, *arguments):
    return min((timed(function, *arguments) for _ in range(3)), key=lambda done: done[1])


def dna(rng, length, content=50):
    return "".join(rng.choices("GCAT", (content, content, 100 - content, 100 - content), k=length))


def _lalign(folder, pair):
    """The scores and coordinates of lalign36's five best alignments."""
    files = [write_fasta(Path(folder, f"{at}.fa"), [("s", pair[at].seq)]) for at in (0, 1)]
    command = "lalign36", "-q", "-s", "BP62", "-f", -11, "-g", -1, "-K", 1000
    scores = map(int, re.findall(r"Waterman-Eggert score: (\d+)", run(*command, *files)))
    rows = [row for row in rows_of(run(*command, "-m", "8CB", *files)) if len(row) > 12]
    for score, row in zip(scores, rows[:5], strict=False):
        steps = [(int(row[6]) - 1, int(row[8]) - 1)]
        for step in re.findall(r"\d+|..", row[-1]):
            steps.append((int(step),) * 2 if step.isdigit() else (step[0] != "-", step[1] != "-"))
        yield score, np.cumsum(steps, axis=0).T


def against_lalign():
    """Long proteins with repeated domains, each against its best hit among the others.

    Where alignments tie, the one chosen changes what is left for the next. So the scores are also
    compared after barring lalign36's own choices.
    """
    require("lalign36")
    proteins = [p for p in uniprot("DB") if 500 < len(p[1]) < 1500 and set(p[1]).isdisjoint("XUBZ")]
    aligner, counts = PairwiseAligner(scoring="blastp", mode="local"), Counter()
    encoder = Encoder(scoring_of(aligner))
    engine = Engine(encoder.system.matrix, encoder.system.gaps)
    with tempfile.TemporaryDirectory() as folder:
        queries = write_fasta(Path(folder, "q.fa"), proteins[:400])
        database = write_fasta(Path(folder, "db.fa"), proteins[400:])
        for hit in alnsig.search(queries, database, evalue=1e-20, max_target_seqs=1):
            best = alnsig.local_alignments(aligner, *hit.sequences, evalue=1e9, max_hsps=5)
            # lalign36 leaves out half of a self-comparison.
            if best[2].annotations["evalue"] > 1e-4 or hit.target.seq == hit.query.seq:
                continue
            codes = (encoder.encode(str(record.seq), "") for record in hit.sequences)
            following, counts["pairs"] = SeparateAlignments(engine, *codes), counts["pairs"] + 1
            for ours, (score, path) in zip(best, _lalign(folder, hit.sequences), strict=False):
                counts["scores"] += 1
                counts["equal"] += ours.score == score
                counts["equal after the same ties"] += following.next_score == score
                following.bar(path)
    print(dict(counts))


def planted_copies():
    """Twenty copies of each query, 5% changed, on either strand of a 5 Mb chromosome."""
    rng = random.Random(1)
    for count, length in ((1, 1000), (10, 300), (40, 25)):
        chromosome, queries, planted = list(dna(rng, 5_000_000)), [], []
        starts = iter(rng.sample(range(0, 4_990_000, 2000), 20 * count))
        for number in range(count):
            queries.append((f"q{number}", dna(rng, length)))
            for at in (next(starts) for _ in range(20)):
                copy = list(queries[-1][1])
                for place in rng.sample(range(length), length // 20):
                    copy[place] = rng.choice("ACGT")
                copy = "".join(copy)
                chromosome[at : at + length] = rng.choice([copy, reverse_complement(copy)])
                planted.append((f"q{number}", at + length // 2))
        with tempfile.TemporaryDirectory() as folder:
            files = (
                write_fasta(Path(folder, "q.fa"), queries),
                write_fasta(Path(folder, "db.fa"), [("chromosome", "".join(chromosome))]),
            )
            (_, one), (rows, every) = (fastest(search, *files, "--max-hsps", n) for n in (1, 0))
        spans = [(row[0], *sorted(map(int, row[4:6]))) for row in rows]
        found = sum(any(q == name and a < at < b for q, a, b in spans) for name, at in planted)
        print(
            f"{count} x {length}: {found} of {len(planted)}, in {every / one:.2f} times {one:.2f} s"
        )


def chance_alignments():
    rng, residues = random.Random(2), "".join(text for _, text in uniprot("DB")[::20])

    def protein(length):
        return "".join(rng.choices(residues, k=length))

    def report(label, queries, targets, *options):
        with tempfile.TemporaryDirectory() as folder:
            files = [
                write_fasta(
                    Path(folder, f"{side}.fa"), ((f"{side}{i}", t) for i, t in enumerate(texts))
                )
                for side, texts in (("q", queries), ("t", targets))
            ]
            rows = search(*files, "--max-hsps", 0, *options)
        evalues = [float(row[-1]) for row in rows]
        print(label, ratios(evalues, len(queries)), flush=True)
        return evalues

    pair = [dna(rng, 200) for _ in range(500)], [dna(rng, 500_000)]
    report("DNA", *pair)
    found = report("DNA, no composition", *pair, "--no-composition")
    steps = sorted(set(found))[-6:]  # each score has one E-value, and none lies between
    print("  at its steps", {x: round(sum(e <= x for e in found) / 500 / x, 2) for x in steps})
    report("proteins", [protein(200) for _ in range(500)], [protein(20_000) for _ in range(5)])
    real = [text for _, text in uniprot("QUERY") if 50 <= len(text) <= 600][:200]
    database = [text for _, text in uniprot("DB")[::20]]
    for content in (30, 50, 70):
        reads, genome = [dna(rng, 600, content) for _ in range(200)], [dna(rng, 300_000, content)]
        report(f"{content}% G+C, as tblastn", real, genome, "--translate")
        report(f"{content}% G+C, as blastx", reads, database, "--translate")
        report(f"{content}% G+C, as tblastx", reads, [genome[0][:50_000]], "--translate")


def genes(rng, proteins):
    """Each with random codons, on a random strand, between stretches of random DNA."""
    codons = {}
    for codon, residue in CodonTable.standard_dna_table.forward_table.items():
        codons.setdefault(residue, []).append(codon)
    for name, text in proteins:
        gene = "".join(rng.choice(codons.get(residue, ["NNN"])) for residue in text)
        gene = dna(rng, rng.randint(30, 300)) + gene + dna(rng, rng.randint(30, 300))
        yield name, rng.choice([gene, reverse_complement(gene)])


def _six_frames(records):
    for name, text in records:
        for frame in range(6):
            strand = (text if frame < 3 else reverse_complement(text))[frame % 3 :]
            yield f"{name}_{frame}", translate(strand[: len(strand) // 3 * 3])


def against_blast():
    """50 queries and 4,000 UniProt proteins, with one side written as genes."""
    require("tblastn", "blastx", "ssearch36")
    rng, proteins = random.Random(3), (uniprot("QUERY")[:50], uniprot("DB")[::5])
    for program, side in (("tblastn", 1), ("blastx", 0)):
        with tempfile.TemporaryDirectory() as folder:
            files = [write_fasta(Path(folder, f"{at}.fa"), proteins[at]) for at in (0, 1)]
            framed, coding = list(files), list(genes(rng, proteins[side]))
            files[side] = write_fasta(Path(folder, "genes.fa"), coding)
            framed[side] = write_fasta(Path(folder, "frames.fa"), _six_frames(coding))
            run("makeblastdb", "-in", files[1], "-dbtype", "nucl" if side else "prot")
            options = "-outfmt", FIELDS, "-evalue", 1e-10, "-num_threads", 2
            clear = rows_of(run(program, "-query", files[0], "-db", files[1], *options))
            rows, ours = fastest(search, *files, "--translate", "--evalue", 1e-4)
            peer = "ssearch36", "-q", "-p", "-T", 2, "-s", "BP62", "-m", 8, "-E", "1e-4 -1"
            theirs = timed(run, *peer, *framed)[1]
        found = {(*row[:2], *row[6:8]) for row in rows}
        kept = sum((*row[:2], *row[6:8]) in found for row in clear)
        print(f"{program}: {kept} of {len(clear)}; {theirs / ours:.1f} times as fast as ssearch36")


if __name__ == "__main__":
    run_sections(against_lalign, planted_copies, chance_alignments, against_blast)
