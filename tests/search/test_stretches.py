"""`fast=True` against a translated genome finds what the exact search does."""

import random
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement
from helpers import BLOSUM62, mutated, random_dna, random_protein
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig.pipeline import stretch_scan
from alnsig.pipeline.blocks import WINDOW
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance import gapless_filter
from alnsig.significance.space import SearchSpace

CODONS = {amino: codon for codon, amino in standard_dna_table.forward_table.items()}
RNG = random.Random(5)
QUERIES = {
    "at an end": random_protein(RNG, 80),
    "twice": random_protein(RNG, 150),
    "long": random_protein(RNG, 900),
    "split": random_protein(RNG, 400),
    "absent": random_protein(RNG, 200),
}


def gene(protein, changed=0.3):
    return "".join(map(CODONS.get, mutated(RNG, protein, changed)))


GENOME = {
    "chromosome": "".join(
        [
            gene(QUERIES["at an end"]),
            random_dna(1, 50_000),
            gene(QUERIES["twice"], 0.6),
            random_dna(2, 50_000),
            reverse_complement(gene(QUERIES["long"])),
            random_dna(3, 50_000),
            gene(QUERIES["split"][:200], 0),
            random_dna(4, 2400),  # an intron that is longer than a stretch
            gene(QUERIES["split"][200:], 0),
            random_dna(5, 50_001),
            gene(QUERIES["twice"]),
        ]
    ),
    "scrap": "AC",
}


def summary(queries=QUERIES, evalue=1e-4, **options):
    hits = alnsig.search(queries, GENOME, translate=True, evalue=evalue, **options)
    return [(h.query.id, h.score, h.coordinates.tolist(), h.annotations) for h in hits]


@pytest.fixture
def stretches_aligned(monkeypatch):
    """By scan. The filter is scaled to this small genome, which has about 870 stretches."""
    monkeypatch.setattr(gapless_filter, "_CHANCE_STRETCHES", 100)
    counts = []
    candidates_around = stretch_scan.candidates_around

    def counted(batch, promising, *rest):
        counts.append(len(promising) / len(batch.queries.codes))
        return candidates_around(batch, promising, *rest)

    monkeypatch.setattr(stretch_scan, "candidates_around", counted)
    return counts


@pytest.mark.parametrize("options", [{}, {"max_hsps": 1}, {"threads": 3}], ids=str)
def test_few_stretches_are_aligned_and_the_hits_are_the_exact_ones(stretches_aligned, options):
    options = {**options, "statistics": "theory"}
    exact = summary(**options)
    assert {hit[0] for hit in exact} == QUERIES.keys() - {"absent"}
    assert not stretches_aligned
    assert summary(fast=True, **options) == exact
    assert 30 < max(stretches_aligned) < 200


def test_the_database_check_corrects_nearly_as_in_the_exact_search(stretches_aligned):
    exact, fast = ([hit[3]["log evalue"] for hit in summary(fast=f)] for f in (False, True))
    assert fast == pytest.approx(exact, abs=0.1)
    assert stretches_aligned


def test_an_alignment_is_whole_across_a_gap_longer_than_a_stretch(stretches_aligned):
    ((_, _, (in_target, _), _),) = summary({"split": QUERIES["split"]}, fast=True)
    assert in_target[-1] - in_target[0] == 1200
    assert stretches_aligned


def test_a_query_with_no_promising_stretch_has_no_hits(stretches_aligned):
    assert summary({"unknown": "X" * 50}, fast=True) == []
    assert stretches_aligned == [0]


def test_a_lax_threshold_makes_the_search_exact(stretches_aligned):
    query = {"absent": QUERIES["absent"]}
    assert summary(query, 50, fast=True) == summary(query, 50)
    assert not stretches_aligned


def test_other_processes_give_the_same_hits(monkeypatch):
    genome = {"chromosome": GENOME["chromosome"] + random_dna(6, 1_800_000)}

    def found(**options):
        query = [QUERIES["twice"]]
        hits = alnsig.search(query, genome, translate=True, evalue=1e-4, fast=True, **options)
        return [hit.annotations for hit in hits]

    monkeypatch.setattr("alnsig.pipeline.scanner._candidates_of_all_pairs", None)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        remote = found(executor=executor)
    assert len(remote) == 2
    assert remote == found()


@pytest.mark.parametrize(("contigs", "share"), [(1, 1.0), (200, 0.8)])
def test_the_check_makes_up_for_hidden_hits_only_where_it_counts_many(contigs, share):
    frames = 6 * contigs
    space = SearchSpace(np.full(frames, 10**7 // frames), by_letters=True, target_readings=6)
    counted = np.log(min(100, frames / 8))
    system = Encoder(scoring_of(BLOSUM62)).system
    assert gapless_filter.GaplessFilter(system, space, counted).seen_share == share


@settings(derandomize=True, max_examples=50)
@given(
    st.lists(st.tuples(st.integers(0, 1), st.integers(0, 90), st.integers(1, 10)), min_size=1),
    st.integers(0, 20),
)
def test_windows_cover_each_letter_near_a_place_once_and_no_other(places, flank):
    near = np.zeros((2, 100), int)
    for entry, offset, length in places:
        near[entry, max(offset - flank, 0) : offset + length + flank] = 1
    covered = np.zeros((2, 200), int)
    windows = stretch_scan.windows_around(np.array(places, WINDOW), flank, np.array([0, 100, 200]))
    for entry, offset, length in windows.tolist():
        covered[entry, offset : offset + length] += 1
    assert covered[:, :100].tolist() == near.tolist()
    assert not covered[:, 100:].any()
