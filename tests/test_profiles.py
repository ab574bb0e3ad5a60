"""Position-specific matrices: their scores, their p-values, and their files."""

import itertools
import math
import pickle
import random
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from Bio import AlignIO, motifs
from Bio.Align import substitution_matrices
from Bio.Data.CodonTable import standard_dna_table
from Bio.Seq import reverse_complement
from helpers import (
    PROTEINS,
    QUERY,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    records,
    run,
    table,
    write_fasta,
)  # fmt: skip
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, LinearPhaseError, Profile
from alnsig.engines.lanes import Lanes
from alnsig.scoring.alphabets import AMINO_ACIDS, ROBINSON
from alnsig.scoring.null_model import Gaps

SITES = ["TGACGTCA", "TGACGTCA", "TGACGCCA", "TTACGTAA", "TGACGTAA", "TGATGTCA"]
JASPAR = motifs.create(SITES).format("jaspar").replace("None", "MA1")


def family(seed, length, rows=8):
    rng = random.Random(seed)
    ancestor, rates = random_protein(rng, length), [rng.random() for _ in range(length)]
    return [
        "".join(
            random_protein(rng, 1) if rng.random() < r else c
            for c, r in zip(ancestor, rates, strict=True)
        )
        for _ in range(rows)
    ]


def plain_gotoh(scores, target, gap_open, gap_extend):
    best = np.zeros((len(scores) + 1, len(target) + 1))
    down, across = np.full_like(best, -np.inf), np.full_like(best, -np.inf)
    for i, j in np.ndindex(len(scores), len(target)):
        down[i + 1, j + 1] = max(best[i, j + 1] - gap_open, down[i, j + 1]) - gap_extend
        across[i + 1, j + 1] = max(best[i + 1, j] - gap_open, across[i + 1, j]) - gap_extend
        pair = best[i, j] + scores[i, target[j]]
        best[i + 1, j + 1] = max(0, pair, down[i + 1, j + 1], across[i + 1, j + 1])
    return best.max()


@settings(max_examples=12)
@given(st.integers(0, 2**32), st.sampled_from([1, 0.01]), st.sampled_from([7, math.inf]))
def test_scores_equal_a_plain_gotohs(seed, step, gap_open):
    rng = np.random.default_rng(seed)
    scores = np.round(rng.normal(-2.5, 2.5, (rng.integers(4, 45), 4)) / step) * step
    scores[rng.random(scores.shape) < 0.1] = -np.inf
    scores[np.arange(len(scores)), rng.integers(4, size=len(scores))] = 2
    targets = {str(at): rng.integers(4, size=rng.integers(1, 50)) for at in range(10)}
    profile = Profile.from_scores(scores, "ACGT", gap_open=gap_open, gap_extend=2)
    letters = {name: "".join("ACGT"[c] for c in codes) for name, codes in targets.items()}
    found = dict.fromkeys(targets, 0.0)
    for hit in alnsig.search(profile, letters, evalue=math.inf, strand="plus"):
        found[hit.target.id] = hit.score
    assert found == pytest.approx(
        {k: plain_gotoh(scores, t, gap_open, 2) for k, t in targets.items()}
    )


def test_a_sequences_own_rows_give_its_scores_and_nearly_its_evalues():
    letters, matrix = str(records(QUERY)[0].seq), substitution_matrices.load("BLOSUM62")
    rows = Profile.from_scores([list(matrix[c]) for c in letters], matrix.alphabet)
    own = {hit.target.id: hit for hit in alnsig.search(QUERY, PROTEINS, evalue=30)}
    for profile in (rows, Profile.from_alignment([letters])):
        hits = list(alnsig.search(profile, PROTEINS, evalue=3))
        assert [hit.score for hit in hits] == [own[hit.target.id].score for hit in hits]
        weakest, plain = hits[-1].annotations, own[hits[-1].target.id].annotations
        assert len(hits) > 3 and 0.3 < weakest["theory evalue"] / plain["theory evalue"] < 3
    assert hits[0].query.seq == letters


@pytest.mark.parametrize(("length", "n"), [(20, 60), (100, 150)])
def test_pvalues_match_direct_simulation(length, n):
    profile, rng, count = (
        Profile.from_alignment(family(length, length)),
        np.random.default_rng(1),
        10**5,
    )
    chances = np.array(list(ROBINSON.values()))
    codes = rng.choice(20, count * n, p=chances / chances.sum()).astype(np.uint8)
    lanes = Lanes(codes, np.arange(count) * n, np.full(count, n), np.int16)
    (scores,) = lanes.local_scores(
        [np.arange(length)], profile.scores.astype(int), Gaps(12, 1, 12, 1)
    )
    levels = np.quantile(scores, [0.5, 0.99, 0.999]).round()
    stats = alnsig.calibrate(profile, precision=0.02)
    assert profile.alphabet == AMINO_ACIDS
    assert stats.pvalue(levels, n) == pytest.approx([(scores >= x).mean() for x in levels], rel=0.3)


@pytest.mark.slow
def test_lambdas_error_is_borne_out_and_threads_change_nothing():
    profile = Profile.from_alignment(family(2, 60))
    found = [alnsig.calibrate(profile, precision=0.04, seed=seed) for seed in range(12)]
    for name in ("lambda_", "K"):
        errors = [getattr(stats, name.strip("_") + "_error") for stats in found]
        assert 0.45 < np.std([getattr(stats, name) for stats in found]) / np.mean(errors) < 1.8
    one, two = (alnsig.calibrate(profile, precision=0.02, threads=count) for count in (1, 2))
    assert one == two and pickle.loads(pickle.dumps(one)).pvalue(40, 99) == two.pvalue(40, 60, 99)


@pytest.mark.parametrize("pseudocounts", [0, 0.5])
def test_a_motifs_pvalues_are_those_of_every_word(pseudocounts):
    motif = motifs.create(SITES)
    motif.pseudocounts, background = pseudocounts, {"A": 0.3, "C": 0.2, "G": 0.2, "T": 0.3}
    profile, words = (
        Profile.from_scores(motif),
        np.array(list(itertools.product(range(4), repeat=8))),
    )
    assert profile.scores == pytest.approx(np.array([motif.pssm[c] for c in "ACGT"]).T.round(2))
    scores = profile.scores[np.arange(8), words].sum(axis=1)
    chances = np.array(list(background.values()))[words].prod(axis=1)
    levels = np.linspace(-40, scores.max(), 19).round(2)
    exact = [chances[scores >= level - 1e-9].sum() for level in levels]
    assert alnsig.pvalue(profile, levels, 8, 8, background) == pytest.approx(exact)
    assert alnsig.pvalue(profile, scores.max() + 0.01, 500) == 0 == alnsig.pvalue(profile, 1, 7)


def test_every_site_of_a_motif_is_found_on_both_strands(tmp_path):
    site = "TTGACAGCTAGCTC"
    motif = motifs.create([site] * 9 + ["TTTACGGCTAGCTC"])
    (tmp_path / "box.jaspar").write_text(motif.format("jaspar"))
    genome = random_dna(1, 50_000) + site + random_dna(2, 9) + reverse_complement(site) + site[:11]
    files = tmp_path / "box.jaspar", write_fasta(tmp_path / "genome.fa", chr=genome)
    options = "--profile", "--max-hsps", 0, "--outfmt", "6 qseqid qseq sstart send evalue"
    rows = table(invoke("search", *files, *options, "--evalue", 0.001).stdout)
    assert sorted(row[:4] for row in rows) == [
        ["box", site, "50001", "50014"], ["box", site, "50037", "50024"],
    ]  # fmt: skip
    assert float(rows[0][4]) == pytest.approx(2 * len(genome) / 4**14, rel=0.1)
    sam = invoke("search", *files, *options[:3], "--evalue", 0.001, "--outfmt", "sam").stdout
    assert sam.count("\t14M\t") == 2


@pytest.mark.slow
def test_chance_hits_are_as_promised_among_biased_targets():
    rng = random.Random(4)

    def biased(letters, share):
        return "".join(rng.choice("DEKNSQ") if rng.random() < share else c for c in letters)

    profiles = [
        Profile.from_alignment([biased(r, 0.4) for r in family(at, 80)]) for at in range(12)
    ]
    targets = [biased(random_protein(rng, 120), share) for share in [0, 0.3, 0.6] * 400]
    for statistics in ("theory", "auto"):
        assert 0.5 < len(list(alnsig.search(profiles, targets, statistics=statistics))) / 120 < 1.6
    assert len(list(alnsig.search(profiles, targets, composition=False))) > 3 * 120


def test_translation_the_fast_pass_and_other_processes():
    rows, rng = family(5, 90, 9), random.Random(5)
    profile, member = Profile.from_alignment(rows[:8], name="fam"), mutated(rng, rows[8], 0.2)
    database = {f"t{at}": random_protein(rng, 100) for at in range(3000)} | {"member": member}
    (hit,) = alnsig.search(profile, database, evalue=1e-5)
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        (fast,) = alnsig.search([profile], database, evalue=1e-5, fast=True, executor=executor)
    assert fast.annotations["theory evalue"] == hit.annotations["theory evalue"]
    codons = {amino: codon for codon, amino in standard_dna_table.forward_table.items()}
    gene = reverse_complement("".join(map(codons.get, member)))
    genome = {"chr": random_dna(1, 3000) + gene + random_dna(2, 501) + gene}
    found = list(alnsig.search(profile, genome, translate=True, evalue=1e-5))
    assert len(found) == 2 and all(hit.score <= each.score < hit.score + 20 for each in found)
    assert set(alnsig.to_dataframe(found).sframe) == {-1} and found[0].query.id == "fam"


def test_every_kind_of_alignment_file_gives_one_profile(tmp_path):
    rows = [row[:9] + "-W"[at == 0] + row[9:] for at, row in enumerate(family(6, 30))]
    fasta = write_fasta(tmp_path / "a.fa", **{f"s{at}": row for at, row in enumerate(rows)})
    for kind in ("clustal", "stockholm"):
        AlignIO.convert(fasta, "fasta", tmp_path / f"{kind}.txt", kind)
    a3m = (row[:9] + row[9].lower().strip("-") + row[10:] for row in rows)
    write_fasta(tmp_path / "b.a3m", **{f"s{at}": row for at, row in enumerate(a3m)})
    found, expected = (
        Profile.read_all(tmp_path),
        Profile.from_alignment(AlignIO.read(fasta, "fasta")),
    )
    assert [profile.name for profile in found] == ["a", "b", "clustal", "stockholm"]
    assert len(expected) == 30 and all((p.scores == expected.scores).all() for p in found)
    lines = table(invoke("search", tmp_path, fasta, "--profile", "--outfmt", 6).stdout)
    assert [line[0] for line in lines[::8]] == [profile.name for profile in found]


def test_copies_of_one_row_do_not_outvote_the_others():
    rows = family(7, 40, 3)
    once, often = (Profile.from_alignment(rows + rows[:1] * copies).scores for copies in (0, 50))
    assert np.abs(once - often).mean() < 0.3


def test_motif_files(tmp_path):
    (tmp_path / "two.jaspar").write_text(JASPAR + JASPAR.replace("MA1", "MA2"))
    first, second = Profile.read_all(tmp_path / "two.jaspar")
    assert (first.name, second.name, first.consensus) == ("MA1", "MA2", SITES[0])
    assert first.scores[0] == pytest.approx(np.log2(np.array([1, 1, 1, 25]) / 7).round(2))
    with pytest.raises(AlnsigError, match="holds 2 profiles"):
        Profile.read(tmp_path / "two.jaspar")
    counts = np.array([motifs.create(SITES).counts[c] for c in "ACGT"]).T / 6
    (tmp_path / "creb.meme").write_text(
        "MEME version 4\n\nALPHABET= ACGT\n\nMOTIF x\n"
        "letter-probability matrix: alength= 4 w= 8 nsites= 6 E= 0\n"
        + "".join(" " + "\t".join(f"{x:.6f}" for x in row) + "\n" for row in counts)
    )
    assert (Profile.read(tmp_path / "creb.meme").scores == first.scores).all()


@needs("psiblast")
def test_psiblasts_own_matrix_gives_nearly_its_score(tmp_path):
    rows, pssm = family(8, 80), tmp_path / "family.pssm"
    msa = write_fasta(tmp_path / "msa.fa", **{f"s{at}": row for at, row in enumerate(rows)})
    run("makeblastdb", "-in", msa, "-dbtype", "prot")
    saving = "-out_ascii_pssm", pssm, "-save_pssm_after_last_round", "-comp_based_stats", 0
    theirs = run("psiblast", "-in_msa", msa, "-db", msa, *saving, "-outfmt", "6 sseqid score")
    ours = {hit.target.id: hit.score for hit in alnsig.search(Profile.read(pssm), msa)}
    assert ours == pytest.approx({row[0]: int(row[1]) for row in table(theirs)}, rel=0.03)
    assert Profile.read(pssm).consensus == rows[0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Profile.from_alignment(["ACDEF", "ACD"]), "row 2.*not aligned"),
        (lambda: Profile.from_alignment([]), "empty"),
        (lambda: Profile.from_alignment(["--", "--"]), "empty"),
        (lambda: Profile.from_scores([[1, 2, 3, 4]], "ACGT"), "expected score.*must be negative"),
        (lambda: Profile.from_scores(motifs.create(SITES).counts), "not counts"),
        (lambda: Profile.from_scores([[1, -2, -3, -4], [1]], "ACGT"), "equally long"),
        (lambda: Profile.from_scores([[1, -2, math.nan, -4]], "ACGT"), "position 1"),
        (lambda: Profile.from_scores([[1, -2, -3]]), "letters of the columns"),
        (
            lambda: alnsig.check(alnsig.calibrate(Profile.from_scores(motifs.create(SITES)))),
            "not Prof",
        ),
        (lambda: Profile.read(PROTEINS), "proteins.fasta.*not aligned"),
        (lambda: alnsig.search(Profile.from_alignment(SITES), PROTEINS), "looks like protein"),
        (lambda: alnsig.search([Profile.from_alignment(SITES), "ACGT"], ["ACGT"]), "mix"),
        (lambda: alnsig.pvalue(Profile.from_scores(motifs.create(SITES)), 5, 9, 9), "own is 8"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(AlnsigError, match=message):
        make()


def test_gap_costs_follow_the_units_and_cheap_ones_get_advice():
    profile = Profile.from_alignment(family(9, 60))
    finer = Profile.from_scores(profile.scores * 10 + 1, profile.alphabet)
    assert 90 < float(str(finer).split()[-3]) < 140
    with pytest.raises(LinearPhaseError, match="nearest costs that work are gap open"):
        alnsig.calibrate(profile.with_gaps(2, 1))
