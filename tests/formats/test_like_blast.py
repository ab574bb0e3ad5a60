"""Columns and filters that carry BLAST's names give what BLAST gives."""

import pytest
from helpers import invoke, needs, random_dna, run, table, write_fasta

from alnsig.formats import sam
from alnsig.formats.sequences import Record

GENOME = random_dna(1, 3000)


def both(tmp_path, queries, *options):
    query = write_fasta(tmp_path / "q.fa", **queries)
    genome = write_fasta(tmp_path / "g.fa", g=GENOME[:525] + GENOME[525:545].lower() + GENOME[545:])
    options = "-evalue", "1e-5", *options
    theirs = run("blastn", "-task", "blastn", "-query", query, "-subject", genome, *options)
    return table(invoke("search", query, genome, *options).stdout), table(theirs)


@needs("blastn")
def test_letters_in_tables_are_capitals_with_t_for_u(tmp_path):
    changed = GENOME[500:530] + {"A": "C"}.get(GENOME[530], "A") + GENOME[531:560]
    queries = {"soft": changed.lower(), "rna": changed.replace("T", "U")}
    ours, theirs = both(tmp_path, queries, "-outfmt", "6 qseqid btop qseq sseq")
    assert ours == theirs and len(ours) == 2


@needs("blastn")
@pytest.mark.parametrize("least", [49.6, 50, 99, 99.2])
def test_query_cover_is_rounded_before_it_is_compared(tmp_path, least):
    sizes = [(99, 200), (98, 200), (197, 400), (199, 200), (198, 200), (197, 200)]
    queries = {f"q{k}_{n}": GENOME[1000 : 1000 + k] + "N" * (n - k) for k, n in sizes}
    ours, theirs = both(tmp_path, queries, "-qcov_hsp_perc", least, "-outfmt", "6 qseqid qcovhsp")
    assert ours == theirs and 0 < len(ours) < len(sizes)


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_very_many_reads_of_one_name_are_numbered():
    writer, read = sam.Writer([]), Record("read", "", "ACGT", "")
    names = [next(writer.lines(read, [])).split("\t")[0] for _ in range(50_000)]
    assert names[:2] == ["read", "read_2"] and len(set(names)) == len(names)
