"""A DNA profile's E-values on each strand, and on records that it barely fits."""

import math

import numpy as np
import pytest
from Bio.Seq import reverse_complement

import alnsig
from alnsig import AlnsigError, Profile

EVEN = dict.fromkeys("ACGT", 0.25)
SKEWED = {"A": 0.4, "C": 0.3, "G": 0.2, "T": 0.1}
WHOLE = {"gap_open": math.inf, "whole": True}
WORD = "GTTGCATGTCAGTG"
KINDS = pytest.mark.parametrize("kind", [WHOLE, {}], ids=["motif", "gapped"])


def profile_like(word, background, **kind):
    scores = np.array([[2.0 if base == own else -3 for base in "ACGT"] for own in word])
    scores += np.random.default_rng(0).uniform(-0.3, 0.3, scores.shape).round(1)  # for few ties
    return Profile.from_scores(scores, "ACGT", background=background, **kind)


def records(count, length, background):
    rng = np.random.default_rng(length)
    letters = rng.choice(list(background), (count, length), p=list(background.values()))
    return list(map("".join, letters))


@KINDS
@pytest.mark.parametrize("composition", [False, True])
def test_each_strand_has_half_of_the_chance_hits(kind, composition):
    profile, database = profile_like(WORD, SKEWED, **kind), records(6000, 300, SKEWED)
    hits = alnsig.search(profile, database, evalue=400, composition=composition, threads=1)
    minus = [hit.source.minus for hit in hits]
    assert 140 < minus.count(False) < 250
    assert 140 < minus.count(True) < 250


def test_a_motifs_evalue_is_its_site_pvalue_times_the_places():
    exact_fits = [WORD, reverse_complement(WORD)]
    database = [*exact_fits, *records(3, 2000, SKEWED)]
    motif = profile_like(WORD, SKEWED, **WHOLE)
    hits = list(alnsig.search(motif, database, composition=False, max_hsps=0, evalue=20))
    places = 2 * sum(len(text) - len(WORD) + 1 for text in database)
    assert len({(hit.source.minus, len(hit.target)) for hit in hits}) == 4
    for hit in hits:
        assert hit.evalue / hit.annotations["site pvalue"] == pytest.approx(places)


@KINDS
def test_by_letters_a_short_record_makes_a_hit_no_rarer(kind):
    database = [WORD, records(1, 5000, EVEN)[0] + WORD]
    profile = profile_like(WORD, EVEN, **kind)
    first, second = alnsig.search(profile, database, composition=False, evalue=1e-3)
    assert first.evalue / second.evalue == pytest.approx(1)


def test_a_minus_strand_without_a_law_is_refused():
    background = {"A": 0.05, "C": 0.05, "G": 0.1, "T": 0.8}
    profile, database = profile_like("AAAC" * 10, background), records(2, 100, background)
    with pytest.raises(AlnsigError, match=r"too well on the minus strand.*strand='plus'"):
        list(alnsig.search(profile, database))
    assert not list(alnsig.search(profile, database, strand="plus", evalue=1e-3))


def test_a_background_may_lack_the_letters_that_the_minus_strand_needs():
    motif = profile_like("AACCAACACA", {"A": 0.5, "C": 0.5, "G": 0, "T": 0}, **WHOLE)
    (hit,) = alnsig.search(motif, ["CCCAACCAACACACCC"], evalue=0.1, composition=False)
    assert hit.evalue == pytest.approx(2 * 7 / 2**10)
