"""A motif's sites by p-value, against all words, a scan by brute force, and Bio.motifs."""

import itertools
import json
import math
import pickle
import random
import tracemalloc
import warnings

import numpy as np
import pytest
from Bio import motifs
from Bio.motifs.matrix import PositionSpecificScoringMatrix
from Bio.Seq import reverse_complement
from helpers import PROTEINS, QUERY, ROOT, invoke, random_dna, random_protein, table
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, Profile
from alnsig.pipeline import sites
from alnsig.scoring.alphabets import ROBINSON

EVEN = dict.fromkeys("ACGT", 0.25)
SKEWED = {"A": 0.4, "C": 0.3, "G": 0.2, "T": 0.1}  # so that the strands differ
BOX = motifs.create(["TTGACAGC", "TTGACAGC", "TTTACAGC", "TTGACGGT", "ATGACTGC"])
BOX.pseudocounts = 0.25
MOTIF = Profile.from_scores(BOX, name="box")


def motif_of(scores, letters="ACGT", **options):
    return Profile.from_scores(scores, letters, gap_open=math.inf, whole=True, **options)


def motif_like(word, **options):
    return motif_of([[2 if base == own else -3 for base in "ACGT"] for own in word], **options)


def score_of(motif, word, strand):
    read = reverse_complement(word) if strand == "-" else word
    return round(sum(motif.scores[at, motif.alphabet.index(c)] for at, c in enumerate(read)), 6)


def by_brute_force(motif, records, background, highest, strands="+-"):
    """The score and p-value of each record, start and strand that passes."""
    words = list(map("".join, itertools.product(motif.alphabet, repeat=len(motif))))
    chances = np.array([math.prod(background[letter] for letter in word) for word in words])
    found = {}
    for strand in strands:
        scores = np.array([score_of(motif, word, strand) for word in words])
        for name, text in records.items():
            for start in range(len(text) - len(motif) + 1):
                score = score_of(motif, text[start : start + len(motif)], strand)
                pvalue = chances[scores >= score].sum()
                if score > -math.inf and pvalue <= highest * (1 + 1e-12):
                    found[name, start, strand] = score, pvalue
    return found


def place_of(hit):
    return hit.target.id, min(hit.source.target_ends) - 1, "-" if hit.source.minus else "+"


def places(*arguments, **options):
    return [place_of(hit) for hit in alnsig.search(*arguments, **options)]


def assert_same_sites(hits, expected):
    hits = list(hits)
    assert sorted(map(place_of, hits)) == sorted(expected)
    found = [(hit.score, hit.annotations["site pvalue"]) for hit in hits]
    np.testing.assert_allclose(found, [expected[place_of(hit)] for hit in hits], rtol=1e-9)


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    scores=st.lists(
        st.lists(st.sampled_from([-math.inf, -9, -4.5, -2.37, -1, 0]), min_size=3, max_size=3)
        .map(lambda others: [1.25, *others])
        .flatmap(st.permutations),
        min_size=1,
        max_size=4,
    ),
    texts=st.lists(st.text("ACGT", min_size=1, max_size=30), min_size=1, max_size=4),
    background=st.sampled_from([EVEN, SKEWED]),
    highest=st.sampled_from([1, 0.5, 0.1, 1 / 16, 0.01]),
    strand=st.sampled_from(["both", "+", "-"]),
)
def test_sites_and_pvalues_are_those_of_brute_force(scores, texts, background, highest, strand):
    records = {f"r{at}": text for at, text in enumerate(texts)}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sites, "_PLACES_AT_ONCE", 16)
        patch.setattr(sites, "_SITES_AT_ONCE", 7)
        try:
            motif = motif_of(scores, background=background)
            hits = list(alnsig.search(motif, records, site_pvalue=highest, strand=strand))
        except alnsig.LinearPhaseError:
            assume(False)
    strands = strand.replace("both", "+-")
    assert_same_sites(hits, by_brute_force(motif, records, background, highest, strands))


def test_a_protein_motif():
    rng = random.Random(1)
    letters = "".join(ROBINSON)
    motif = motif_of([[rng.randint(-9, 3) for _ in letters] for _ in range(2)], letters)
    records = {"p": random_protein(rng, 300)}
    background = {letter: share / sum(ROBINSON.values()) for letter, share in ROBINSON.items()}
    expected = by_brute_force(motif, records, background, 0.2, "+")
    assert len(expected) > 30
    assert_same_sites(alnsig.search(motif, records, site_pvalue=0.2), expected)


@pytest.mark.parametrize("strand", ["both", "-"])
def test_the_databases_own_background(strand):
    text = "".join(random.Random(2).choices(list(SKEWED), list(SKEWED.values()), k=400))
    counted = text + reverse_complement(text) if strand == "both" else text
    counted += "ACGT"  # the pseudocounts
    background = {base: counted.count(base) / len(counted) for base in "ACGT"}
    motif, records = motif_like("TTGT"), {"r": text}
    hits = alnsig.search(motif, records, background="database", site_pvalue=0.2, strand=strand)
    strands = strand.replace("both", "+-")
    assert_same_sites(hits, by_brute_force(motif, records, background, 0.2, strands))


def test_biopython_finds_the_same_sites():
    text = random_dna(3, 40_000)
    hits = list(alnsig.search(MOTIF, {"r": text}, site_pvalue=0.002))
    rounded = dict(zip(MOTIF.alphabet, MOTIF.scores.T.tolist(), strict=True))
    pssm = PositionSpecificScoringMatrix("ACGT", rounded)
    theirs = pssm.search(text, min(hit.score for hit in hits) - 0.005)
    expected = [("r", int(at) % len(text), "-" if at < 0 else "+") for at, _ in theirs]
    assert sorted(map(place_of, hits)) == sorted(expected)
    assert 100 < len(hits) < 200  # 160 at most are expected


def test_overlaps_and_palindromes_are_not_cut_at_a_thousand():
    found = places(motif_like("ATAT"), {"r": "AT" * 1200}, site_pvalue=1 / 256)
    assert sorted(found) == [("r", at, strand) for at in range(0, 2397, 2) for strand in "+-"]


@pytest.mark.filterwarnings("ignore:.*better than the theory")
def test_only_the_limits_that_are_stated_hold():
    records = {f"r{at}": random_dna(at, 8) + "TTGACAGC" for at in range(510)}
    hits = list(alnsig.search(MOTIF, records, site_pvalue=0.003))
    assert len({hit.target.id for hit in hits}) == 510
    assert [hit.evalue for hit in hits] == sorted(hit.evalue for hit in hits)
    every = list(map(place_of, hits))

    def limited(**limit):
        return places(MOTIF, records, site_pvalue=0.003, **limit)

    assert every != limited(evalue=10) == [place_of(hit) for hit in hits if hit.evalue <= 10]
    best = list(dict.fromkeys(name for name, _, _ in every))[:500]
    assert limited(max_target_seqs=500) == [place for place in every if place[0] in best]
    firsts = {(name, strand): (name, at, strand) for name, at, strand in reversed(every)}
    assert every != limited(max_hsps=1) == [place for place in every if place in firsts.values()]
    identical = [place_of(hit) for hit in hits if hit.source.percent_identity == 100]
    assert every != limited(min_identity=100) == identical
    assert len({name for name, _, _ in places(MOTIF, records)}) == 500  # as without the option


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@pytest.mark.parametrize("options", [{}, {"composition": False}, {"background": SKEWED}])
def test_a_site_has_the_same_numbers_in_an_ordinary_search(options):
    rng = random.Random(4)
    # Words that the decoy shares make the database check raise the E-values.
    words = ["TTGACAGC", "CGACAGTT", "TTGACNGC", *(random_dna(at, 8) for at in range(20))]
    records = {f"r{at}": "".join(rng.choices(words, k=rng.randint(1, 9))) for at in range(150)}
    records["long"] = random_dna(5, 50_000)
    found = alnsig.search(MOTIF, alnsig.Database(records), site_pvalue=0.01, threads=2, **options)
    by_place = {place_of(hit): hit for hit in found}
    ordinary = list(alnsig.search(MOTIF, records, max_hsps=0, evalue=300, threads=1, **options))
    ordinary = [hit for hit in ordinary if hit.annotations["site pvalue"] <= 0.01]
    assert len(ordinary) > 50
    for hit in ordinary:
        site = by_place[place_of(hit)]
        assert site.annotations == pytest.approx(hit.annotations, rel=1e-9)
        assert site.coordinates.tolist() == hit.coordinates.tolist()
    is_corrected = any(hit.evalue > 1.5 * hit.annotations["theory evalue"] for hit in ordinary)
    assert is_corrected == options.get("composition", True)
    assert pickle.loads(pickle.dumps(site)).annotations == site.annotations


def test_unknown_and_masked_letters_make_no_sites():
    records = {"n": "N" * 30, "masked": "ttgacagc" * 3, "one": "TTGANAGC", "rna": "UUGACAGC"}
    found = places(MOTIF, records, site_pvalue=1, mask="lower")
    assert found == [("rna", 0, "+"), ("one", 0, "+"), ("rna", 0, "-")]


def test_a_pvalue_out_of_reach_is_warned_of():
    both = [motif_like("ACG", name="short"), MOTIF]
    with pytest.warns(AlnsigWarning, match=r"site_pvalue=0.001.* is 0.0156 for short$"):
        hits = list(alnsig.search(both, {"r": "ACGTTGACAGC"}, site_pvalue=0.001))
    assert [hit.query.id for hit in hits] == ["box"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert places(both[0], {"r": "ACG"}, site_pvalue=1 / 64) == [("r", 0, "+")]


def test_sites_get_qvalues():
    records = {"r": random_dna(7, 3000) + "TTGACAGC" * 5}
    hits = list(alnsig.search(MOTIF, records, site_pvalue=0.01, fdr=1))
    assert list(map(place_of, hits)) == places(MOTIF, records, site_pvalue=0.01)
    assert hits[0].annotations["qvalue"] == pytest.approx(hits[0].evalue / 5)


def test_sites_become_hits_only_as_they_are_read():
    database = alnsig.Database({"r": random_dna(6, 100_000)})
    tracemalloc.start()
    next(alnsig.search(MOTIF, database, site_pvalue=1, threads=1))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 300 * 200_000  # bytes a site; a hit takes over 1,000


@pytest.mark.parametrize("bad", [0, -1, 1.5, math.nan, "0.1"])
def test_it_must_be_a_chance(bad):
    with pytest.raises(AlnsigError, match="site_pvalue must be above 0 and at most 1"):
        alnsig.search(MOTIF, {"r": "ACGT"}, site_pvalue=bad)


def test_only_motifs_have_sites():
    with pytest.raises(AlnsigError, match=r"site_pvalue is for motifs.*any part of box"):
        alnsig.search([MOTIF, MOTIF.with_gaps(5, 2)], {"r": "ACGT"}, site_pvalue=0.1)
    refusal = invoke("search", QUERY, PROTEINS, "--site-pvalue", 0.1, status=1).stderr
    assert "--site-pvalue is for motifs" in refusal
    family = ROOT / "data" / "family.afa"
    for command in (["search", QUERY, PROTEINS], ["search", family, PROTEINS, "--profile"]):
        result = invoke(*command, "--outfmt", "6 sseqid site_pvalue", status=1)
        assert "site_pvalue is only for a search with motifs" in result.stderr
        assert not result.stdout


def test_every_format(tmp_path):
    motif, genome = tmp_path / "box.jaspar", tmp_path / "genome.fa"
    motif.write_text(format(BOX, "jaspar"))
    genome.write_text(">r\nCCGCTGTCAACC\n")

    def output(outfmt, *options):
        return invoke("search", motif, genome, "--profile", "--outfmt", outfmt, *options).stdout

    for options in ([], ["--site-pvalue", 1e-4]):
        assert table(output("6 sstart send site_pvalue", *options)) == [["10", "3", "1.53e-05"]]
        assert json.loads(output("json", *options))["site_pvalue"] == 4**-8
    for outfmt in ("table", "pairwise", "csv site_pvalue", "7 site_pvalue", "gff"):
        assert "1.53e-05" in output(outfmt, *options)
    assert "ZM:f:1.52588e-05" in output("sam", *options)
    assert len(table(output("6", "--site-pvalue", 1))) == 10
    assert len(table(output("6", "--site-pvalue", 1, "--evalue", 0.01))) == 1
