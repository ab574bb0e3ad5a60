"""Each row gets the score of the alignment that it shows."""

import random

import pytest
from Bio.Seq import reverse_complement
from helpers import (
    BLOSUM62,
    FAULTS,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    run,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig.engines.engine import Engine
from alnsig.scoring.encoding import Encoder

ENDS = "qseqid sseqid length qstart qend sstart send"
DNA = "--match", 2, "--mismatch", -3, "--gap-open", 5, "--gap-extend", 2


def rescored(text, query, database, *options):
    files = "--query", query, "--database", database
    return table(invoke("rescore", "-", *files, *options, stdin=text).stdout)


def as_text(rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def test_a_short_hit_that_comes_first_keeps_its_own_score():
    text = (FAULTS / "two-hits.tsv").read_text()
    rows = rescored(text, FAULTS / "two-hits.fa", FAULTS / "chromosome.fa")
    assert [row[12] for row in rows] == ["58", "1200"]


@pytest.fixture(scope="module", params=["blastn", "tblastx"])
def many_hits(request, tmp_path_factory):
    """A report with copies on both strands, a split hit and a tandem repeat; and its rescoring."""
    folder, rng = tmp_path_factory.mktemp("rows"), random.Random(0)
    gene, unit = random_dna(1, 450), random_dna(2, 60)
    repeat = "".join(mutated(rng, unit, 0.08) for _ in range(4))
    parts = [gene[:200], gene[200:], reverse_complement(mutated(rng, gene, 0.1)), repeat]
    genome = "".join(random_dna(10 + at, 120) + part for at, part in enumerate(parts))
    files = write_fasta(folder / "q.fa", q=gene + repeat), write_fasta(folder / "t.fa", t=genome)
    task = ["-task", "blastn"] if request.param == "blastn" else []
    search = request.param, *task, "-query", files[0], "-subject", files[1], "-evalue", 1e-8
    text = run(*search, "-outfmt", "7 std score")
    comments = "".join(line for line in text.splitlines(True) if line.startswith("#"))
    return comments, table(text), files, rescored(text, *files)


@needs("blastn", "tblastx")
@settings(max_examples=5, deadline=None)
@given(st.integers(0, 10**6))
def test_the_order_of_the_rows_changes_no_result(many_hits, seed):
    comments, rows, files, expected = many_hits
    shuffled = random.Random(seed).sample(rows, len(rows))
    assert len(rows) > 8
    assert sorted(rescored(comments + as_text(shuffled), *files)) == sorted(expected)


@needs("blastn")
@pytest.mark.parametrize("fields", ["std score", "std btop score", "qseqid sseqid qseq sseq score"])
def test_a_tandem_repeats_rows_do_not_get_the_main_diagonals_score(tmp_path, fields):
    rng, unit = random.Random(0), random_dna(2, 50)
    repeat = write_fasta(tmp_path / "r.fa", r="".join(mutated(rng, unit, 0.1) for _ in range(8)))
    search = "blastn", "-task", "blastn", "-query", repeat, "-subject", repeat, "-evalue", 1e-8
    rows = rescored(run(*search, "-outfmt", f"7 {fields}"), repeat, repeat, *DNA)
    assert len(rows) > 8
    assert [float(row[-3]) for row in rows] == pytest.approx([int(r[-4]) for r in rows], abs=3)


@pytest.fixture
def two_domains(tmp_path):
    rng = random.Random(0)
    first, second = random_protein(rng, 80), random_protein(rng, 60)
    query, target = first + second, first + "GSGSGSGSGS" + second
    files = write_fasta(tmp_path / "q.fa", q=query), write_fasta(tmp_path / "t.fa", t=target)

    def scores(*ends):
        rows = [("q", "t", b - a + 1, a, b, c, d) for a, b, c, d in ends]
        found = rescored(as_text(rows), *files, "--columns", ENDS, "--matrix", "BLOSUM62")
        return [float(row[-3]) for row in found]

    return scores, query, target


def test_a_row_that_stops_short_is_moved_but_never_onto_another_row(two_domains):
    scores, query, target = two_domains
    best = BLOSUM62.to_aligner().score
    assert scores((11, 60, 11, 60)) == [best(query, target)]
    assert scores((11, 60, 11, 60), (11, 60, 11, 60)) == [best(query, target)] * 2
    apart = [best(part, part) for part in (query[:80], query[80:])]
    assert scores((1, 80, 1, 80), (81, 140, 91, 150)) == apart


def test_a_row_is_not_moved_to_an_alignment_that_it_does_not_overlap(two_domains):
    scores, query, target = two_domains
    (score,) = scores((1, 30, 101, 130))
    assert score <= BLOSUM62.to_aligner().score(query[:30], target[100:130]) < 40


def test_without_positions_the_best_row_of_a_pair_gets_its_best_alignment():
    rows = [("two_hits", "chromosome", 53.6), ("two_hits", "chromosome", 1083)]
    files = FAULTS / "two-hits.fa", FAULTS / "chromosome.fa"
    found = rescored(as_text(rows), *files, "--columns", "qseqid sseqid bitscore")
    assert [row[3] for row in found] == ["", "1200"]


def test_no_genome_is_aligned_or_encoded_for_each_row(tmp_path, monkeypatch):
    genome = random_dna(0, 100_000)
    path = write_fasta(tmp_path / "genome.fa", g=genome)
    starts = range(1, 90_000, 3000)
    rows = [("g", "g", 100, at, at + 99, at, at + 99) for at in starts]
    rows += [("g", "g", 100, at, at + 99, at + 99, at) for at in starts]
    letters, cells = [], []
    encode, best_end = Encoder.encode, Engine.best_end

    def counting_encode(self, text, place):
        letters.append(len(text))
        return encode(self, text, place)

    def counting_best_end(self, first, second, least=0):
        cells.append(len(first) * len(second))
        return best_end(self, first, second, least)

    monkeypatch.setattr(Encoder, "encode", counting_encode)
    monkeypatch.setattr(Engine, "best_end", counting_best_end)
    found = rescored(as_text(rows), path, path, "--columns", ENDS, *DNA)
    assert len(found) == len(rows)
    # The forward rows lie on the main diagonal, which is too long to follow.
    assert {row[-3] for row in found[: len(starts)]} == {"200"}
    assert sum(letters) == 2 * len(genome)
    assert 0 < max(cells) < 6000**2


def test_a_hit_in_a_long_biased_target_has_the_evalue_of_a_search(tmp_path):
    rng = random.Random(0)
    genome = "".join(rng.choices("ACGT", [4, 1, 1, 4], k=40_000))
    files = (
        write_fasta(tmp_path / "q.fa", q=reverse_complement(genome[20_000:20_060])),
        write_fasta(tmp_path / "t.fa", t=genome),
    )
    report = tmp_path / "report"
    report.write_text(as_text([("q", "t", 60, 1, 60, 20_060, 20_001)]))
    system = alnsig.ScoringSystem.from_match()
    (result,) = alnsig.rescore(report, system, query=files[0], database=files[1], columns=ENDS)
    hit = next(alnsig.search(*files, system))
    assert result[0][0].log_evalue == pytest.approx(hit.annotations["log evalue"], abs=0.01)


def score_of_row(folder, query, target, ends, *options, minus=False):
    """`ends` are the row's, with the query on the target's strand."""
    a, b, c, d = ends
    if minus:
        query = reverse_complement(query)
        ends = len(query) + 1 - b, len(query) + 1 - a, d, c
    files = write_fasta(folder / "q.fa", q=query), write_fasta(folder / "t.fa", t=target)
    text = as_text([("q", "t", b - a + 1, *ends)])
    (row,) = rescored(text, *files, "--columns", ENDS, *DNA, *options)
    return float(row[-3])


@pytest.mark.parametrize("minus", [False, True])
@pytest.mark.parametrize("start", [1, 701, 1401])
def test_a_moved_row_gets_the_whole_of_its_alignment(tmp_path, start, minus):
    genome = random_dna(0, 3500)
    query = list(genome[1000:2500])
    changed = range(49, 1450, 50)  # so that a path that is cut off stops before the window's edge
    for at in changed:
        query[at] = reverse_complement(query[at])
    ends = start, start + 99, 1000 + start, 1099 + start
    score = score_of_row(tmp_path, "".join(query), genome, ends, minus=minus)
    assert score == 2 * 1500 - 5 * len(changed)


def test_a_row_keeps_its_score_if_its_alignment_is_too_long_to_follow(tmp_path, monkeypatch):
    monkeypatch.setattr("alnsig.jobs.rescore.realigning._MOST_CELLS_AROUND", 600**2)
    genome = random_dna(0, 3500)
    assert score_of_row(tmp_path, genome[1000:2500], genome, (1, 100, 1001, 1100)) == 200


@pytest.mark.parametrize("minus", [False, True])
def test_glocal_mode_makes_room_for_the_ends_that_the_row_left_out(tmp_path, minus):
    genome = random_dna(0, 400)
    query = genome[100:150] + genome[156:200]
    ends = 6, 30, 106, 130
    score = score_of_row(tmp_path, query, genome, ends, "--mode", "glocal", minus=minus)
    assert score == 2 * len(query) - (5 + 2 * 6)
