"""Make the example genomes, family and receptors, in the folder of this script."""

import random
from pathlib import Path
from textwrap import fill

from Bio import SeqIO
from Bio.Align import PairwiseAligner
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement

HERE, rng = Path(__file__).parent, random.Random(1)
QUERY = SeqIO.read(HERE / "query.fasta", "fasta")
ALIGNER = PairwiseAligner(scoring="blastp", mode="local")


def write(name, records):
    text = "".join(f">{title}\n{fill(row, 70, break_on_hyphens=False)}\n" for title, row in records)
    (HERE / name).write_text(text)


def spacer(length):
    return "".join(rng.choices("ACGT", [3, 2, 2, 3], k=length))


def gene(protein):
    table = standard_dna_table.forward_table
    return "".join(rng.choice([c for c in table if table[c] == amino]) for amino in protein) + "TAA"


def diverged(bases):
    """With 15% of the bases drawn again, and 1% lost or doubled."""
    changes = ([base, rng.choice("ACGT"), "", 2 * base] for base in bases)
    return "".join(rng.choices(choices, [84, 15, 0.5, 0.5])[0] for choices in changes)


def genomes():
    """The second has lost the gene, and has its last 6,000 bases turned around."""
    left, middle, right = spacer(5000), spacer(4000), spacer(6000)
    write("genome_a.fasta", [("genome_a simulated", left + gene(QUERY.seq) + middle + right)])
    second = diverged(left + middle + reverse_complement(right))
    write("genome_b.fasta", [("genome_b simulated", second)])


def family():
    """Close relatives of the query, each laid under its columns, and one protein that is none."""
    proteins = list(SeqIO.parse(HERE / "proteins.fasta", "fasta"))
    proteins.sort(key=lambda record: -ALIGNER.score(QUERY, record))
    rows = [(QUERY.id, str(QUERY.seq))]
    for record in [*proteins[3:18:2], proteins[150]]:
        row = ["-"] * len(QUERY)
        for (start, end), (first, last) in zip(
            *ALIGNER.align(QUERY, record)[0].aligned, strict=True
        ):
            row[start:end] = record.seq[first:last]
        rows.append((record.id, "".join(row)))
    write("family.afa", rows)


def receptors():
    """Like the CDR3s of T-cell receptors: a V gene's end, added letters, and a J gene's start."""
    v_ends = ["CASSL", "CASSQ", "CASSY", "CASSE", "CASSP", "CASSI", "CSAR", "CSVE", "CATSR", "CAWS"]
    j_starts = ["NTEAFF", "NYGYTF", "SGNTIYF", "TNEKLFF", "SNQPQHF", "SYNSPLHF", "SYNEQFF"]
    j_starts += ["NTGELFF", "STDTQYF", "AKNIQYF", "QETQYF", "SGANVLTF", "SYEQYF"]
    added = "ACDEFGHIKLMNPQRSTVWY" + "GGGGGGSSTTRRAADLPQ"  # the D genes are rich in glycine
    own, found = random.Random(2), {}
    while len(found) < 1200:
        v_end, j_start = own.choice(v_ends), own.choice(j_starts)
        middle = "".join(own.choices(added, k=own.randint(2, 7)))
        # Joining trims a few letters from each gene.
        trimmed_v, trimmed_j = v_end[: len(v_end) - own.randint(0, 1)], j_start[own.randint(0, 2) :]
        found.setdefault(trimmed_v + middle + trimmed_j, f"sim{len(found) + 1}")
    write("receptors.fasta", [(name, letters) for letters, name in found.items()])


if __name__ == "__main__":
    genomes()
    family()
    receptors()
