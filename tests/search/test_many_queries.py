"""What a search with many queries leaves undone, or does only once."""

import gc
import random
import warnings
import weakref

import numpy as np
import pytest
from Bio.Seq import Seq
from helpers import PROTEINS, records

import alnsig
from alnsig.engines import targets
from alnsig.pipeline import stages
from alnsig.significance.nulls.gumbel import GumbelNull


def search_and_count_decoys(monkeypatch, queries, database, evalue):
    """The hits with all their numbers, the warnings, and how many queries had a decoy."""
    with_decoy = []
    decoy_hits = stages.decoy_hits

    def counting(batch, doubtful, *others):
        with_decoy.extend(doubtful)
        return decoy_hits(batch, doubtful, *others)

    with monkeypatch.context() as patch, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        patch.setattr(stages, "decoy_hits", counting)
        found = alnsig.search(queries, database, evalue=evalue, threads=1)
        hits = [(hit.query.id, hit.target.id, hit.annotations) for hit in found]
    return hits, [str(each.message) for each in caught], len(with_decoy)


def periodic_proteins(count, seed):
    """Unrelated, but alike in their pattern, as coiled coils are. So is the reverse of each."""
    rng = random.Random(seed)
    classes = "LIVM", "EKQR", "EKQR", "LIVM", "ASTN", "DG", "ASTN"
    return ["".join(rng.choice(letters) for letters in classes * 25) for _ in range(count)]


@pytest.mark.parametrize("evalue", [1e-60, 1e-3, 1])
def test_decoys_that_are_left_out_change_no_hit_and_no_warning(monkeypatch, evalue):
    real = [str(record.seq) for record in records(PROTEINS)]
    queries = periodic_proteins(3, seed=1) + real[:3] + [each[::-1] for each in real[3:40:2]]
    database = periodic_proteins(60, seed=2) + real
    hits, messages, decoys = search_and_count_decoys(monkeypatch, queries, database, evalue)

    def always(self, check, correction, candidates):
        return correction.raises_evalues

    monkeypatch.setattr(stages.Search, "_needs_decoy", always)
    expected = search_and_count_decoys(monkeypatch, queries, database, evalue)
    assert hits == expected[0]
    assert messages == expected[1]
    assert hits
    assert any("reversed query" in message for message in messages)
    if evalue < 1:
        assert decoys < expected[2]


def test_a_family_too_remote_to_report_still_gets_the_decoy_that_clears_it():
    """So many homologs look like a failing null, until the decoy shows that they are none."""
    rng = random.Random(3)
    letters = "ACDEFGHIKLMNPQRSTVWY"
    query = "".join(rng.choices(letters, k=150))
    family = [
        "".join(own if rng.random() < kept else rng.choice(letters) for own in query)
        for kept in np.linspace(0.15, 0.4, 150)
    ]
    database = family + [str(record.seq) for record in records(PROTEINS)]
    with warnings.catch_warnings():
        warnings.simplefilter("error", alnsig.AlnsigWarning)
        assert not list(alnsig.search([query], database, evalue=1e-100))


def scan_and_count_exact_scores(monkeypatch, queries, database, **options):
    """The candidates of every scan, and how many pairs were scored again after their bounds."""
    candidates, scored = [], []
    scan, chosen_scores = stages.scan, targets.Targets._chosen_scores

    def keeping(*arguments):
        found = scan(*arguments)
        candidates.extend(own.tolist() for own in found)
        return found

    def counting(self, queries, chosen):
        scored.append(chosen.sum())
        return chosen_scores(self, queries, chosen)

    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        patch.setattr(stages, "scan", keeping)
        patch.setattr(stages, "_BRIEF_CELLS", 0)
        patch.setattr(targets, "_CALL_CELLS", 0)
        patch.setattr(targets, "_CREDIT", 10**9)
        patch.setattr(targets.Targets, "_chosen_scores", counting)
        list(alnsig.search(queries, database, evalue=1e-3, threads=1, **options))
    return candidates, sum(scored)


@pytest.mark.parametrize("weighting", ["sequences", "letters"])
def test_screening_the_bounds_saves_scores_and_changes_no_candidate(monkeypatch, weighting):
    rng = random.Random(4)
    real = [str(record.seq) for record in records(PROTEINS)]
    biased = [
        "".join(rng.choices(letters, k=length))
        for letters in ("KEN", "WCH", "AGSP", "LIVFMA", "DEKRNQST")
        for length in (3, 8, 20, 39, 60, 200)
    ]
    peptides = [each[10:25] for each in real[:60]]
    inputs = real[:6] + biased[1::4] + peptides[:3], real + biased + peptides
    found, scored = scan_and_count_exact_scores(monkeypatch, *inputs, weighting=weighting)
    monkeypatch.setattr(GumbelNull, "screens_bounds", False)
    expected, unscreened = scan_and_count_exact_scores(monkeypatch, *inputs, weighting=weighting)
    assert found == expected
    assert sum(map(len, found)) > 200
    assert 0 < scored < 0.7 * unscreened


def test_a_pair_is_kept_if_any_score_below_its_bound_matters():
    rng = np.random.default_rng(6)
    bounds, cutoffs = rng.integers(20, 30, (2, 5, 200))
    matters = rng.random((5, 200, 30)) < 0.2
    unsure = bounds >= cutoffs
    targets._sift(unsure, bounds, cutoffs, lambda *pairs_and_scores: matters[pairs_and_scores])
    for pair, bound in np.ndenumerate(bounds):
        is_far_above = bound - cutoffs[pair] >= targets._SIFTED_STEPS
        assert unsure[pair] == (is_far_above or matters[pair][cutoffs[pair] : bound + 1].any())


@pytest.fixture
def chromosomes(tmp_path):
    """A file of two, and their letters."""
    rng = random.Random(5)
    letters = ["".join(rng.choices("ACGT", k=45_000)) for _ in range(2)]
    path = tmp_path / "genome.fa"
    path.write_text(f">one\n{letters[0]}\n>two\n{letters[1]}\n")
    return path, letters


@pytest.mark.parametrize("translate", [False, True])
def test_all_queries_share_one_copy_of_a_chromosome(chromosomes, translate):
    path, letters = chromosomes
    queries = [each[start : start + 300] for start in (300, 9000, 21_000) for each in letters]
    if translate:
        queries = [str(Seq(query).translate()).replace("*", "A") for query in queries]
    hits = list(alnsig.search(queries, path, evalue=1e-20, translate=translate, threads=1))
    assert [hit.target.id for hit in hits] == ["one", "two"] * 3
    assert len({id(hit.target.seq) for hit in hits}) == 2
    assert len({id(hit.source.target.letters) for hit in hits}) == 2
    for hit, whole in zip(hits, letters * 3, strict=True):
        assert hit.target.seq == (Seq(whole).translate() if translate else whole)
    hits[0].target.id = "renamed"
    assert hits[2].target.id == "one"


def test_a_chromosome_is_freed_with_its_hits(chromosomes):
    path, letters = chromosomes
    hits = list(alnsig.search(letters[0][:300], path, evalue=1e-20))
    chromosome = weakref.ref(hits[0].target.seq)
    del hits
    gc.collect()
    assert chromosome() is None
