"""DNA hits that rest on poly-A, (TG)n and the like."""

import math
import random
from itertools import accumulate
from pathlib import Path

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from Bio.Seq import reverse_complement
from helpers import invoke, mutated, random_dna, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig.statistics.simple_repeats import LEAST_SUM, LONGEST_PERIOD, without_repeats

DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)
REAL = random_dna("real", 50)
REPEATS = ["A" * 40, "TG" * 30, "CAG" * 15, "GATA" * 12, "TTAGGG" * 8]
MATRIX = np.diag([1, 1, 1, 1, -1])  # of A, C, G, T and N
MARK = 5


def plain_repeats(text):
    """The definition: every stretch whose running sum stays above 0 until it reaches LEAST_SUM."""
    places = set()
    for period in range(1, LONGEST_PERIOD + 1):
        steps = [1 if a == b != "N" else -1 for a, b in zip(text, text[period:], strict=False)]
        for start in range(len(steps)):
            for size, total in enumerate(accumulate(steps[start:]), 1):
                if total == LEAST_SUM:
                    places.update(range(start, start + size + period))
                if total <= 0 or total == LEAST_SUM:
                    break
    return places


def found_repeats(text):
    codes = np.array(["ACGTN".index(letter) for letter in text], np.uint8)
    return set(np.flatnonzero(without_repeats(codes, MATRIX, MARK) == MARK).tolist())


RUNS = st.builds(str.__mul__, st.text("ACGTN", min_size=1, max_size=7), st.integers(1, 12))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(RUNS, max_size=6).map("".join))
def test_the_kernel_follows_the_definition_on_both_strands(text):
    assert found_repeats(text) == plain_repeats(text)
    on_other_strand = found_repeats(reverse_complement(text))
    assert {len(text) - 1 - place for place in on_other_strand} == plain_repeats(text)


def test_the_shortest_repeats():
    assert [bool(found_repeats("A" * size)) for size in (9, 10)] == [False, True]
    assert [bool(found_repeats(("TG" * 6)[:size])) for size in (10, 11)] == [False, True]
    assert not found_repeats("N" * 30)
    assert found_repeats("C" + "A" * 10 + "G") == set(range(1, 11))


def sharing(middle):
    """Two sequences with nothing else in common. The Ns end the alignment there."""
    return [
        random_dna(seed, 150) + "N" * 6 + middle + "N" * 6 + random_dna(-seed - 0.5, 150)
        for seed in (1, 2)
    ]


SYSTEM = alnsig.ScoringSystem.from_match(2, -3, 5, 2)


def best(first, second, **options):
    return alnsig.local_alignments(SYSTEM, first, second, evalue=math.inf, max_hsps=1, **options)[0]


@pytest.mark.parametrize("repeat", REPEATS)
def test_a_repeat_keeps_its_score_and_is_not_significant(repeat):
    hit = alnsig.annotate(SYSTEM.to_aligner().align(*sharing(repeat))[0], SYSTEM)
    assert hit.score == 2 * len(repeat)
    assert hit.annotations["evalue"] > 1
    assert best(*sharing(repeat)).annotations["evalue"] > 0.01  # a chance hit beside the repeat
    assert hit.annotations["biased composition"]


@pytest.mark.filterwarnings("ignore:the letters of these sequences")
def test_without_composition_a_repeat_counts_in_full():
    notes = best(*sharing("TG" * 25), composition=False).annotations
    assert notes["log evalue"] == best(*sharing(REAL), composition=False).annotations["log evalue"]
    assert not notes["biased composition"]


def test_an_exact_pvalue_is_of_what_remains():
    alignment = DNA.align("CATC" + "TG" * 15, "CCTC" + "TG" * 15)[0]
    assert alnsig.annotate(alignment, DNA, exact=True).annotations["pvalue"] > 0.5


@pytest.mark.parametrize("repeat", [*REPEATS, "A" * 400])
def test_a_real_hit_beside_a_repeat_keeps_its_evalue(repeat):
    alone = best(*sharing(REAL)).annotations["log evalue"]
    beside = best(*sharing(REAL + repeat)).annotations["log evalue"]
    assert beside == pytest.approx(alone, rel=0.15)  # a few of its letters may fit the repeat


def test_a_short_repeat_in_a_long_hit_is_let_be():
    gene = random_dna("gene", 300)
    notes = best(*sharing(gene[:150] + "A" * 14 + gene[150:])).annotations
    assert not notes["biased composition"]


@pytest.mark.filterwarnings("ignore:the letters of both sequences")
def test_a_repeat_does_not_hide_a_real_hit_further_along_two_rows():
    rows = ["TG" * 40 + random_dna(seed, 200) + REAL for seed in (1, 2)]
    assert alnsig.row_evalues(rows, DNA)[0, 1] < 1e-15
    assert alnsig.row_evalues([row.removesuffix(REAL) for row in rows], DNA)[0, 1] > 0.1


@pytest.mark.filterwarnings("ignore:the letters of both sequences")
@pytest.mark.parametrize("direction", [1, -1])
def test_a_second_repeat_along_two_rows_is_discounted_as_the_first_is(direction):
    def evalue(second_repeat):
        rows = ["TG" * 40 + letter * 80 + second_repeat for letter in "AC"]
        return alnsig.row_evalues([row[::direction] for row in rows], DNA)[0, 1]

    assert evalue("CAG" * 15) > 0.01
    assert evalue(REAL) < 1e-15


BISULFITE = Path(__file__).parent.parent / "faults" / "bisulfite.mat"


def bisulfite_evalue(genome, read):
    system = alnsig.ScoringSystem.from_matrix(BISULFITE)
    target = random_dna(1, 2000) + genome + random_dna(2, 2000)
    hits = alnsig.search([read], [target], system, statistics="theory")
    return min((hit.annotations["evalue"] for hit in hits), default=math.inf)


@pytest.mark.filterwarnings("ignore:the letters of")
@pytest.mark.parametrize("strand", [str, reverse_complement])
def test_a_bisulfite_read_that_passes_for_a_repeat_keeps_its_hit(strand):
    rng = random.Random(0)
    genomes = ["".join(rng.choices("ACGT", [25, 30, 10, 35], k=120)) for _ in range(60)]
    reads = {genome: genome.replace("C", "T") for genome in genomes}
    mostly_repeats = [genome for genome in genomes if len(found_repeats(reads[genome])) > 100]
    assert len(mostly_repeats) >= 5
    for genome in mostly_repeats[:5]:
        assert bisulfite_evalue(strand(genome), reads[genome]) < 1e-10


@pytest.mark.filterwarnings("ignore:the letters of")
def test_a_run_of_t_in_a_read_does_not_hit_a_run_of_pyrimidines():
    pyrimidines = "CCTCTTTCCCTTCTCCTTTTCCTC"
    assert not found_repeats(pyrimidines)
    read = random_dna(3, 50) + "T" * len(pyrimidines) + random_dna(4, 50)
    assert bisulfite_evalue(pyrimidines, read.replace("C", "T")) > 0.01


def test_primers_are_seldom_flagged():
    primers = [random_dna(seed, 22) for seed in range(2000)]
    alignments = alnsig.annotate([(primer, primer) for primer in primers], DNA)
    assert sum(each.annotations["biased composition"] for each in alignments) <= 4


@pytest.mark.parametrize("seed", range(4))
def test_every_command_gives_the_same_number(seed, tmp_path):
    rng = random.Random(seed)
    shared = REAL[:25] + mutated(rng, REPEATS[seed], 0.1) + REAL[25:]
    query = random_dna(seed + 10, 100) + shared + random_dna(seed + 20, 100)
    target = random_dna(seed + 30, 200) + shared[:40] + shared[42:] + random_dna(seed + 40, 200)
    options = {"strand": "plus", "statistics": "theory"}
    (hit,) = alnsig.search([query], [target], DNA, **options)
    assert hit.annotations["biased composition"]
    expected = pytest.approx(hit.annotations["log evalue"], abs=1e-6)

    def drawn():
        return Alignment([target, query], hit.coordinates)

    assert best(target, query).annotations["log evalue"] == expected
    assert alnsig.annotate(drawn(), DNA).annotations["log evalue"] == expected
    for each in alnsig.annotate([drawn(), drawn()], DNA):
        assert each.annotations["log evalue"] == expected
    assert alnsig.annotate(DNA.align(target, query), DNA)[0].annotations["log evalue"] == expected
    (start, *_, end), (query_start, *_, query_end) = hit.coordinates.tolist()
    left, right = (start, query_start), (len(target) - end, len(query) - query_end)
    rows = [
        target[:start] + "-" * left[1] + hit[0] + target[end:] + "-" * right[1],
        "-" * left[0] + query[:query_start] + hit[1] + "-" * right[0] + query[query_end:],
    ]
    assert math.log(alnsig.row_evalues(rows, DNA)[0, 1]) == expected

    files = write_fasta(tmp_path / "q.fa", q=query), write_fasta(tmp_path / "t.fa", t=target)
    report = tmp_path / "hits.tsv"
    invoke("search", *files, "--strand", "plus", "--outfmt", "6", "-o", report)
    (result,) = alnsig.rescore(report, DNA, query=files[0], database=files[1])
    assert result[0][0].log_evalue - math.log(2) == expected  # a table may have both strands


@pytest.mark.parametrize("max_hsps", [1, 2, 0])
@pytest.mark.parametrize("minus", [False, True])
def test_a_repeat_does_not_hide_a_real_hit_in_the_same_record(max_hsps, minus):
    query = random_dna(1, 100) + "TG" * 40 + random_dna(2, 100) + REAL + random_dna(3, 50)
    pieces = [random_dna(seed, 1000) + "TG" * 45 for seed in range(10, 14)]
    target = "".join(pieces) + random_dna(4, 500) + REAL + random_dna(5, 500)
    if minus:
        query = reverse_complement(query)
    (hit,) = alnsig.search([query], [target], DNA, evalue=1e-3, max_hsps=max_hsps)
    assert REAL in hit[0]
    assert hit.annotations["evalue"] < 1e-15
    assert not hit.annotations["biased composition"]


def test_a_hit_that_includes_a_repeat_is_listed_once():
    query, target = sharing(REAL + "TG" * 30)
    (hit,) = alnsig.search([query.replace("N", "")], [target], SYSTEM, evalue=1e-3, max_hsps=0)
    assert hit.score == 2 * (len(REAL) + 60)


@pytest.mark.filterwarnings("ignore:for 1 query")
def test_records_with_the_repeat_do_not_displace_a_real_hit():
    query = random_dna(1, 100) + "TG" * 40 + random_dna(2, 100) + REAL
    targets = [random_dna(seed, 200) + "TG" * 40 for seed in range(10, 110)]
    targets.append(random_dna(3, 200) + REAL)
    (hit,) = alnsig.search([query], targets, DNA, evalue=1e-3, max_target_seqs=1)
    assert REAL in hit[0]
    assert hit.annotations["evalue"] < 1e-15


def test_local_alignments_finds_a_real_hit_behind_many_repeats():
    real = random_dna(70, 40)
    query = real + random_dna(71, 100) + "TG" * 60
    target = "TG" * 60 + random_dna(72, 150) + real
    aligner = alnsig.ScoringSystem.from_match().to_aligner()
    (found,) = alnsig.local_alignments(aligner, target, query, max_hsps=5, evalue=1e-3)
    assert real in found[0]
    assert found.annotations["log evalue"] < math.log(1e-10)
