"""The discount of simple DNA repeats, together with the database check, a sample and warnings."""

import math
import random
import warnings

import pytest
from helpers import BLOSUM62, invoke, random_dna, random_protein

import alnsig
from alnsig.formats.null_samples import choose_sample
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance.choose import choose_null
from alnsig.significance.null import NullOptions

SYSTEM = alnsig.ScoringSystem.from_match(2, -3, 5, 2)
SAMPLE = [random_dna(seed, 300) for seed in range(100, 250)]
REAL = random_dna("real", 40)
REPEAT = "tg" * 30
ONLY_A_REPEAT = [random_dna(seed, 100) + REPEAT + random_dna(seed + 10, 60) for seed in (1, 2)]
WITH_A_REAL_HIT = [
    random_dna(3, 60) + REAL + random_dna(4, 30) + REPEAT + random_dna(5, 40),
    random_dna(6, 30) + REAL + random_dna(7, 90) + REPEAT + random_dna(8, 40),
]


def in_runs(rng):
    return "".join(rng.choice("ACGT") * rng.randint(1, 4) for _ in range(80))


def files_of(pair, folder):
    paths = folder / "first.fa", folder / "second.fa"
    for path, text in zip(paths, pair, strict=True):
        path.write_text(f">{path.stem}\n{text}\n")
    return paths


def test_the_check_corrects_dna_that_is_all_short_runs():
    rng = random.Random(1)
    queries = [in_runs(rng) for _ in range(10)]
    targets = [in_runs(rng) for _ in range(300)]
    with pytest.warns(alnsig.AlnsigWarning):
        hits = list(alnsig.search(queries, targets, SYSTEM, evalue=1))
    assert len(hits) <= 3 * len(queries)  # the theory gives 50 to a query


def test_a_microsatellite_that_many_records_share_costs_a_real_hit_little():
    query = random_dna(1, 100) + "TG" * 30 + random_dna(2, 100) + REAL
    targets = [random_dna(seed, 200) + "TG" * 30 for seed in range(10, 110)] + SAMPLE
    targets.append(random_dna(3, 200) + REAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        (hit,) = alnsig.search([query], targets, SYSTEM, evalue=1e-3)
    assert REAL in hit[0]
    assert hit.annotations["log evalue"] < math.log(hit.annotations["theory evalue"]) + 1


def test_a_repeat_is_discounted_under_a_sample():
    aligner = SYSTEM.to_aligner()
    alignment = aligner.align(*(text.upper() for text in ONLY_A_REPEAT))[0]
    notes = alnsig.annotate(alignment, aligner, null=SAMPLE).annotations
    assert notes["pvalue"] > 0.1
    assert notes["biased composition"]
    in_full = alnsig.annotate(alignment, aligner, null=SAMPLE, composition=False).annotations
    assert in_full["pvalue"] < 1e-10


@pytest.mark.parametrize("letters", ["qseq sseq", "qseq_gapped sseq_gapped"])
def test_rescore_discounts_the_repeat_that_a_table_shows(letters, tmp_path):
    report = tmp_path / "hits.tsv"
    rows = [f"q\tt\t{2 * len(text)}\t220\t220\t{text}\t{text}\n" for text in (REPEAT, REAL)]
    report.write_text("".join(rows))
    options = "--columns", f"qseqid sseqid score qlen slen {letters}", "--db-size", 1
    rescored = invoke("rescore", report, *options, "--match", 2, "--mismatch", -3).stdout
    repeat, real = (line.split("\t")[-3:] for line in rescored.splitlines()[-2:])
    assert (repeat[0], real[0]) == ("120", "80")
    assert float(repeat[1]) > 0.1
    assert float(real[1]) < 1e-15


def test_a_repeat_does_not_hide_a_real_hit_under_a_sample():
    first, second = WITH_A_REAL_HIT
    (separate,) = alnsig.local_alignments(SYSTEM, first, second, evalue=1e-6, null=SAMPLE)
    (searched,) = alnsig.search([first], [second], SYSTEM, evalue=1e-6, null=SAMPLE)
    assert REAL in separate[0]
    assert REAL in searched[0]


def test_weak_alignments_of_a_pair_longer_than_the_sample_are_not_listed():
    first, second = random_dna(1, 400) + REAL, REAL + random_dna(2, 400)
    assert 1 <= len(alnsig.local_alignments(SYSTEM, first, second, null=SAMPLE)) <= 5


def test_align_says_that_a_repeat_may_hide_a_hit(tmp_path):
    paths = files_of(WITH_A_REAL_HIT, tmp_path)
    warning = invoke("align", *paths).stderr
    assert "simple repeat" in warning
    assert "--max-hsps 0" in warning
    every = invoke("align", *paths, "--max-hsps", 0, "--evalue", 1e-6)
    assert REAL in every.stdout
    assert "Warning" not in every.stderr


@pytest.mark.parametrize("composition", [True, False])
@pytest.mark.parametrize("mask", ["lower", "tantan"])
def test_masked_letters_draw_no_warning(mask, composition):
    if mask == "tantan":
        pytest.importorskip("pytantan")
    rows = tuple(random_dna(seed, 100) + REAL + REPEAT for seed in (1, 2))
    aligner = SYSTEM.to_aligner()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = alnsig.annotate([rows], aligner, mask=mask, composition=composition)
    assert found[0].annotations["evalue"] < 1e-10


@pytest.mark.parametrize(("mode", "highest"), [("local", 200), ("global", 200 - 5 - 2 * 50)])
def test_a_score_out_of_reach_has_no_chance_under_a_sample(mode, highest):
    aligner = SYSTEM.to_aligner()
    aligner.mode = mode
    reached, beyond = alnsig.pvalue(aligner, [highest, highest + 1], 100, 150, null=SAMPLE)
    assert reached > 0
    assert beyond == 0


def test_a_saved_calibration_names_its_mode_and_counts_its_sample_once(tmp_path):
    saved = tmp_path / "saved.json"
    alnsig.calibrate(SYSTEM, null=SAMPLE).save(saved)
    refusal = invoke("calibrate", "--calibration", saved, "--mode", "global", status=1).stderr
    assert "this calibration is for local alignments" in refusal
    report = " ".join(invoke("calibrate", "--calibration", saved).stdout.split())
    assert report.count(" sequences of ") == 1


def test_the_order_of_a_pair_makes_no_difference_under_a_sample():
    sample = [random_dna(seed, 40 + seed % 97) for seed in range(300)]
    one, other = alnsig.pvalue(SYSTEM, 24, [50, 120], [120, 50], null=sample)
    assert math.log(one) == pytest.approx(math.log(other), abs=1e-6)


def test_a_search_does_not_warn_of_a_repeat_that_it_discounted(tmp_path):
    searched = invoke("search", *files_of(ONLY_A_REPEAT, tmp_path), "--evalue", 100)
    assert "second" in searched.stdout
    assert "Warning" not in searched.stderr


def test_the_note_on_a_discounted_hit_names_the_repeat(tmp_path):
    assert "simple repeat" in invoke("align", *files_of(ONLY_A_REPEAT, tmp_path)).stdout


def test_with_a_sample_the_repeats_of_proteins_are_left_to_the_sample():
    rng = random.Random(0)
    sample = choose_sample([random_protein(rng, 50) for _ in range(120)], "sample", 0)
    null = choose_null(Encoder(scoring_of(BLOSUM62)).system, NullOptions(sample=sample))
    assert not null.discounts_repeats
