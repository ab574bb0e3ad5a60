"""A null sample that is saved with a calibration, and the check on real pairs."""

import json
import math
import pickle
import random
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    BLOSUM62,
    PROTEINS,
    QUERY,
    ROOT,
    blastp_aligner,
    invoke,
    mutated,
    random_dna,
    random_protein,
    records,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError, Calibration, LinearPhaseError, ScoringSystem
from alnsig.jobs.sample_check import share_interval

RECEPTORS = [str(record.seq) for record in records(ROOT / "data" / "receptors.fasta")]
SAMPLE, OTHERS = RECEPTORS[:150], RECEPTORS[150:]
FIXTURES = Path(__file__).with_name("statistics")
ALIGNERS = {
    "local": blastp_aligner(),
    "global": blastp_aligner(mode="global"),
    "cheap gaps": blastp_aligner(open_gap_score=-1, extend_gap_score=-1),
}
pytestmark = pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")


def fasta(path, texts):
    return write_fasta(path, **{f"s{at}": text for at, text in enumerate(texts)})


def notes(aligner, **options):
    return alnsig.annotate(aligner.align(*OTHERS[:2])[0], aligner, **options).annotations


def hits(aligner, **options):
    found = alnsig.search(OTHERS[:2], OTHERS[2:60], aligner, evalue=10, **options)
    return [hit.annotations["log evalue"] for hit in found]


@pytest.mark.parametrize("kind", ALIGNERS)
def test_a_saved_sample_gives_the_numbers_of_null(kind, tmp_path):
    aligner, path = ALIGNERS[kind], tmp_path / "saved.json"
    made = alnsig.calibrate(aligner, null=SAMPLE, seed=3)
    made.save(path)
    saved = Calibration.load(path)
    assert json.loads(path.read_text())["version"] == 2
    assert saved == made == pickle.loads(pickle.dumps(saved))
    assert saved != alnsig.calibrate(aligner, null=OTHERS[:150], seed=3)
    assert math.isnan(saved.lambda_) == (kind != "local")
    assert notes(aligner, calibration=saved) == notes(aligner, null=SAMPLE, seed=3)
    assert notes(aligner, calibration=saved)["pvalue"] != notes(aligner)["pvalue"]
    assert hits(aligner, calibration=saved) == hits(aligner, null=SAMPLE, seed=3) != []
    by_lengths = alnsig.pvalue(aligner, 25, 14, 14, calibration=saved)
    assert by_lengths == alnsig.pvalue(aligner, 25, 14, 14, null=SAMPLE, seed=3)
    assert by_lengths > alnsig.pvalue(aligner, 25, 14, 14)


def test_a_given_null_wins_over_the_saved_one():
    aligner, other = ALIGNERS["local"], OTHERS[:150]
    saved = alnsig.calibrate(aligner, null=SAMPLE)
    assert notes(aligner, calibration=saved, null=other) == notes(aligner, null=other)
    assert notes(aligner, calibration=saved) != notes(aligner, null=other)


@pytest.mark.parametrize("mode", ["local", "glocal"])
def test_every_command_takes_the_saved_sample(mode, tmp_path):
    sample, saved = fasta(tmp_path / "sample.fa", SAMPLE), tmp_path / "saved.json"
    first, second = fasta(tmp_path / "a.fa", OTHERS[:1]), fasta(tmp_path / "b.fa", OTHERS[1:2])
    rows = write_fasta(tmp_path / "rows.afa", a="CASSLGQETQYF", b="CASSPGTDTQYF")
    scores = tmp_path / "scores.csv"
    scores.write_text("score,qlen,slen\n10,12,15\n")
    scoring = "--matrix", "BLOSUM62", "--gap-open", 11, "--gap-extend", 1, "--mode", mode
    invoke("calibrate", *scoring, "--null", sample, "--json", "-o", saved)
    for command in (
        ["pvalue", 10, 15, 12],
        ["align", first, second],
        ["annotate", rows],
        ["rescore", scores],
        ["search", first, sample, "--outfmt", 6],
        ["calibrate"],
    ):
        expected = invoke(*command, *scoring, "--null", sample).stdout
        assert invoke(*command, "--calibration", saved).stdout == expected
        if command != ["calibrate"]:  # which takes long for random letters in a global mode
            assert invoke(*command, *scoring).stdout != expected


def test_the_reported_score_is_the_least_that_is_significant(tmp_path):
    report = invoke("calibrate", "--null", fasta(tmp_path / "sample.fa", SAMPLE)).stdout
    length, _, _, score, _ = report.split("20,000 sequences\n")[1].splitlines()[0].split()
    scores = [int(score) - 1, int(score)]
    below, at = alnsig.pvalue(BLOSUM62, scores, int(length), int(length), null=SAMPLE)
    assert below > 1e-3 >= at


def test_the_samples_letters_choose_the_default_scoring(tmp_path):
    sample = fasta(tmp_path / "dna.fa", [random_dna(seed, 30) for seed in range(120)])
    record = json.loads(invoke("calibrate", "--null", sample, "--json").stdout)
    assert record["lambda"] == alnsig.calibrate(ScoringSystem.from_match()).lambda_


def test_format_1_is_written_as_before(tmp_path):
    fixture, path = FIXTURES / "calibration_format_1.json", tmp_path / "again.json"
    Calibration.load(fixture).save(path)
    assert path.read_bytes() == fixture.read_bytes()


def test_format_2_opens_with_its_sample():
    saved = Calibration.load(FIXTURES / "calibration_format_2.json")
    assert notes(ALIGNERS["global"], calibration=saved) == notes(ALIGNERS["global"], null=SAMPLE)


@pytest.mark.parametrize(
    "change",
    [
        {"null_sample": None},
        {"null_sample": {"name": "x"}},
        {"null_sample": {"name": "x", "sequences": "CASSF"}},
        {"null_sample": {"name": "x", "sequences": ["CASSF", 7]}},
        {"lambda": 0.3},
        {"version": 1},
    ],
)
def test_a_damaged_format_2_is_refused(change, tmp_path):
    record = json.loads((FIXTURES / "calibration_format_2.json").read_text())
    (tmp_path / "bad.json").write_text(json.dumps(record | change))
    with pytest.raises(AlnsigError, match=r"bad\.json: the calibration is damaged"):
        Calibration.load(tmp_path / "bad.json")


def test_the_cache_holds_no_sample(tmp_path, monkeypatch):
    monkeypatch.setenv("ALNSIG_CACHE_DIR", str(tmp_path))
    system = ScoringSystem.from_matrix("BLOSUM62", 17, 3)
    alnsig.calibrate(system, precision=0.1, null=SAMPLE)
    (cached,) = tmp_path.rglob("*.json")
    assert "CASS" not in cached.read_text()
    assert alnsig.calibrate(system, precision=0.1).pvalue(40, 14, 14) < 1e-3


def test_what_cannot_use_the_sample_refuses_it(tmp_path):
    aligner, path = ALIGNERS["local"], tmp_path / "saved.json"
    saved = alnsig.calibrate(aligner, null=SAMPLE)
    for method in (saved.evalue, saved.log_evalue, saved.pvalue, saved.threshold):
        with pytest.raises(AlnsigError, match="know only random letters"):
            method(40, 14, 14)
    assert saved.bitscore(40) == alnsig.calibrate(aligner).bitscore(40)
    with pytest.raises(AlnsigError, match="takes no null sample"):
        notes(aligner, calibration=saved, exact=True)
    with pytest.raises(AlnsigError, match="Leave out calibration, which holds one"):
        alnsig.search(QUERY, [random_dna(1, 900)], aligner, translate=True, calibration=saved)
    profile = alnsig.Profile.read(ROOT / "data" / "family.afa")
    with pytest.raises(AlnsigError, match="a profile"):
        alnsig.search(profile, PROTEINS, calibration=saved)
    with pytest.raises(AlnsigError, match="a profile"):
        alnsig.calibrate(profile, null=SAMPLE)
    with pytest.raises(AlnsigError, match="a profile"):
        alnsig.pvalue(profile, 40, 100, calibration=saved)
    saved.save(path)
    refused = invoke("pvalue", 40, 14, 14, "--exact", "--calibration", path, status=1)
    assert "takes no null sample" in refused.stderr


def test_a_sample_without_a_lambda_serves_only_its_own_scoring():
    saved = alnsig.calibrate(ALIGNERS["global"], null=SAMPLE)
    with pytest.raises(LinearPhaseError, match="no lambda"):
        saved.bitscore(40)
    for aligner, refusal in (
        (ALIGNERS["local"], "this calibration is for global alignments"),
        (blastp_aligner(mode="global", open_gap_score=-9), "made for other scores"),
    ):
        with pytest.raises(AlnsigError, match=refusal):
            notes(aligner, calibration=saved)


def test_too_few_sequences_are_found_out_at_once(tmp_path):
    with pytest.raises(AlnsigError, match="too few sequences for a null model"):
        alnsig.calibrate(BLOSUM62, null=SAMPLE[:60] * 3)
    few, saved = fasta(tmp_path / "few.fa", SAMPLE[:60]), tmp_path / "saved.json"
    refused = invoke("calibrate", "--null", few, "--json", "-o", saved, status=1)
    assert "few.fa: too few" in refused.stderr and not saved.exists()
    with pytest.raises(AlnsigError, match="too few sequences for a check"):
        alnsig.check(alnsig.calibrate(BLOSUM62), null=SAMPLE)


@pytest.mark.parametrize("kind", ["local", "global"])
def test_receptors_need_a_null_and_a_small_file_is_split(kind):
    checked = alnsig.check(alnsig.calibrate(ALIGNERS[kind], null=RECEPTORS[:300]), pairs=2000)
    assert checked.null_needed and checked.passed and checked.split
    assert checked.fitted <= 150 and checked.held_out <= 150
    assert "split in two" in " ".join(str(checked).split())
    assert checked.by_sample[0].observed == pytest.approx(0.1, rel=0.4)


def test_random_proteins_need_none_even_with_a_family_among_them():
    rng = random.Random(1)
    proteins = [random_protein(rng, rng.randint(50, 80)) for _ in range(270)]
    proteins += [mutated(rng, proteins[0], 0.2) for _ in range(40)]
    checked = alnsig.check(alnsig.calibrate(BLOSUM62), null=proteins, pairs=5000)
    assert checked.passed and not checked.null_needed
    assert "not needed" in str(checked)


def test_a_sample_of_another_kind_fails_the_check():
    rng = random.Random(2)
    peptides = [random_protein(rng, rng.randint(10, 19)) for _ in range(150)]
    saved = alnsig.calibrate(BLOSUM62, null=peptides)
    checked = alnsig.check(saved, null=RECEPTORS[:200], pairs=1000)
    assert not checked.passed and not checked.split
    assert "FAILED" in str(checked)


def test_the_command_checks_and_draws(tmp_path):
    pytest.importorskip("matplotlib")
    sample, plot = fasta(tmp_path / "sample.fa", RECEPTORS[:220]), tmp_path / "check.svg"
    record = json.loads(invoke("calibrate", "--null", sample, "--plot", plot, "--json").stdout)
    assert record["check"]["null_needed"] and record["check"]["passed"]
    assert len(record["null_sample"]["sequences"]) == 220  # the split is for the check alone
    assert "by the sample's law" in plot.read_text()


def test_the_interval_allows_for_pairs_that_share_a_sequence():
    rng = np.random.default_rng(0)
    members = np.column_stack(np.triu_indices(100, 1))
    covered = 0
    for _ in range(200):
        chances = rng.random(100)[members].prod(axis=1)  # whose mean is a quarter
        low, high = share_interval(rng.random(len(members)) < chances, members)
        covered += low <= 0.25 <= high
        assert high - low < 0.2
    assert covered >= 192  # a binomial interval covers it less than half the time
