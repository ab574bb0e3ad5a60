import json
import math
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from helpers import BLOSUM62, blastp_aligner, linear_dna
from reference_tables import BLAST
from scipy.stats import gumbel_r

import alnsig
from alnsig import AlnsigError, AlnsigWarning, LinearPhaseError, ScoringSystem, asep
from alnsig.engines.engine import Engine
from alnsig.estimation import cache
from alnsig.estimation import calibrate as choice
from alnsig.estimation.sampling import estimator as sampling
from alnsig.estimation.tails.chance_scores import independent_scores
from alnsig.scoring.system import scoring_of


def fresh(system, **options):
    return alnsig.calibrate(system, cache=False, **options)


def agree(a, b, name, sigmas=4):
    error = name.rstrip("_") + "_error"
    return abs(getattr(a, name) - getattr(b, name)) < sigmas * math.hypot(
        getattr(a, error), getattr(b, error)
    )


def test_shipped_calibrations_are_precise_and_near_blasts():
    assert all(
        record["lambda_error"] <= 0.0015 * record["lambda"]
        for record in map(json.loads, cache.SHIPPED.read_text().splitlines())
    )
    off = np.array(
        [
            cache.shipped(scoring_of(row["system"]), 0.0015).lambda_ / row["lambda"] - 1
            for row in BLAST
        ]
    )
    assert (np.abs(off) < 0.02).sum() >= 85
    assert np.abs(off).max() < 0.06


def test_shipped_calibrations_come_from_this_estimator():
    system = ScoringSystem.from_matrix("PAM70", 10, 1)
    again, shipped = fresh(system, precision=0.001), cache.shipped(scoring_of(system), 0.001)
    assert agree(again, shipped, "lambda_") and agree(again, shipped, "K")


@pytest.mark.parametrize(
    "system",
    [
        BLOSUM62,
        ScoringSystem.from_match(),
        ScoringSystem.from_match(1, -2, (1, 3), 1, ("AT60", "GC60")),
    ],
    ids=str,
)
def test_islands_agree_with_sampling(system):
    islands, sampled = fresh(system, method="island", precision=0.012), fresh(system)
    assert (islands.method, islands.model, sampled.method) == ("island", "real letters", "sampling")
    assert all(agree(islands, sampled, name) for name in ("lambda_", "K", "alpha", "beta"))
    assert islands.pvalue(60, 50, 300) == pytest.approx(sampled.pvalue(60, 50, 300), rel=0.6)


def test_islands_agree_with_a_gumbel_fit_to_best_scores():
    system = ScoringSystem.from_matrix("PAM70", 10, 1)
    model, islands = scoring_of(system).null, fresh(system, method="island", precision=0.012)
    scores = independent_scores(model, Engine(model.scores, model.gaps), 800, 800, 5000, seed=1)
    # Spreading each score over its lattice step makes P(best >= x) that of a continuous law.
    location, scale = gumbel_r.fit(scores + np.random.default_rng(0).random(5000))
    assert 1 / scale == pytest.approx(islands.lambda_, rel=0.06)
    assert islands.evalue(44, 800, 800) == pytest.approx(
        math.exp((location - 44) / scale), rel=0.15
    )


def test_sampling_reproduces_the_exact_gapless_values():
    system = BLOSUM62.with_gaps(math.inf, 0)
    sampled, exact = fresh(system, method="sampling"), fresh(system)
    assert sampled.lambda_ == pytest.approx(exact.lambda_, rel=1e-4)
    assert agree(sampled, exact, "K") and agree(sampled, exact, "H")


def test_errors_are_borne_out_by_repeated_seeds():
    runs = [fresh(ScoringSystem.from_matrix("PAM30", 9, 1), seed=seed) for seed in range(40)]
    for name, error in (("lambda_", "lambda_error"), ("K", "K_error"), ("H", "H_error")):
        scatter = np.std([getattr(stats, name) for stats in runs], ddof=1)
        assert 0.7 < scatter / np.mean([getattr(stats, error) for stats in runs]) < 1.4


@pytest.mark.parametrize("method", ["sampling", "island", "eigenvalue"])
def test_threads_change_nothing_and_seeds_do(method):
    options = {"method": method, "precision": 0.03}
    system = ScoringSystem.from_match(1, -2, 2, 1)
    one = fresh(system, threads=1, **options)
    assert one == fresh(system, threads=3, **options) != fresh(system, seed=1, **options)


def test_scores_are_in_the_users_units():
    whole, halved = fresh(ScoringSystem.from_match(2, -4, 0, 5)), fresh(linear_dna(2, 2.5))
    assert halved.lambda_ == pytest.approx(2 * whole.lambda_)
    assert halved.pvalue(12.5, 60, 90) == pytest.approx(whole.pvalue(25, 60, 90))


@pytest.mark.parametrize(
    ("system", "expected"),
    [
        (linear_dna(9, 4.5, match=3), 1.087070 / 3),
        (linear_dna(50, 1.5), 1.087070),  # no mismatch is ever used
        (linear_dna(4, 2).with_background("AT60"), asep.closed_form_lambda(0.26, 4)),
    ],
)
def test_analytic_recognises_the_simple_process(system, expected):
    stats = fresh(system, method="analytic")
    assert stats.lambda_ == pytest.approx(expected, rel=1e-6)
    assert (stats.method, stats.model) == ("analytic", "independent scores")
    assert 0 < stats.K_error < 0.05 * stats.K


@pytest.mark.slow
def test_islands_on_independent_scores_match_theory():
    options = {"method": "island", "independent_scores": True, "precision": 0.01}
    assert fresh(linear_dna(3, 1.5), **options).lambda_ == pytest.approx(1.08707, rel=0.025)
    assert agree(
        fresh(BLOSUM62, **options), fresh(BLOSUM62, method="eigenvalue", precision=0.01), "lambda_"
    )


def test_eigenvalue_method_uses_the_transfer_matrix_where_it_fits():
    assert fresh(linear_dna(2, 2.5), method="eigenvalue").lambda_ == pytest.approx(
        1.26735, abs=3e-4
    )


def test_auto_never_takes_theory_for_real_letters():
    stats = fresh(linear_dna(2.2, 1.1))
    assert stats.model == "real letters"
    assert stats.lambda_ > 1.05 * asep.closed_form_lambda(0.25, 2.2)


def test_methods_that_do_not_apply_say_so():
    with pytest.raises(AlnsigError, match="n_max = 1"):
        fresh(BLOSUM62, method="analytic")
    with pytest.raises(AlnsigError, match="equal insertion and deletion"):
        fresh(BLOSUM62.with_gaps((11, 12), 1), method="eigenvalue")
    with pytest.raises(AlnsigError, match="unknown method"):
        fresh(BLOSUM62, method="guess")


def test_a_missed_precision_is_reported(monkeypatch):
    monkeypatch.setattr(sampling, "_WORK_LIMIT", 1)
    with pytest.warns(AlnsigWarning, match="short of the precision"):
        stats = fresh(ScoringSystem.from_match(1, -2, 1, 1), precision=1e-5)
    assert not stats.converged and "NOT" in str(stats)


@pytest.mark.parametrize("method", ["auto", "island", "eigenvalue"])
def test_the_hidden_linear_phase_is_found_and_its_remedies_work(method):
    with pytest.raises(LinearPhaseError) as caught:
        fresh(blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5), method=method)
    remedies = re.findall(r"gap open ([\d.]+) and extend ([\d.]+)", str(caught.value))
    assert len(remedies) == 2
    for costs in remedies * (method == "auto"):
        assert fresh(BLOSUM62.with_gaps(*map(float, costs)), precision=0.02).lambda_ > 0.15


@pytest.mark.parametrize("name", substitution_matrices.load())
def test_each_of_biopythons_matrices_calibrates_or_says_why_not(name):
    reasons = dict.fromkeys(("FENG", "MCLACHLAN", "RAO", "RISLER", "TRANS"), "expected score")
    if reason := reasons.get(name):
        with pytest.raises(AlnsigError, match=reason):
            fresh(ScoringSystem.from_matrix(name))
        return
    gapless = fresh(ScoringSystem.from_matrix(name, math.inf))
    costs = round(5 / gapless.lambda_, 1), round(1 / gapless.lambda_, 1)
    assert 0.7 < fresh(ScoringSystem.from_matrix(name, *costs)).lambda_ / gapless.lambda_ < 1


class TestCache:
    SYSTEM = ScoringSystem.from_match(3, -5, 7, 3)

    @pytest.fixture(autouse=True)
    def folder(self, tmp_path, monkeypatch):
        monkeypatch.setenv("ALNSIG_CACHE_DIR", str(tmp_path / "cache"))
        monkeypatch.setattr(choice, "_remembered", choice._attempt)
        return tmp_path / "cache"

    def test_a_second_call_computes_nothing(self, monkeypatch):
        first = alnsig.calibrate(self.SYSTEM)
        monkeypatch.setattr(choice, "_estimate", lambda *_: pytest.fail("computed again"))
        assert alnsig.calibrate(self.SYSTEM) == first
        assert alnsig.calibrate(blastp_aligner()).lambda_ == alnsig.calibrate(BLOSUM62).lambda_

    def test_the_key_has_the_content_seed_and_version(self, folder, monkeypatch):
        alnsig.calibrate(self.SYSTEM)
        alnsig.calibrate(self.SYSTEM, seed=1)
        alnsig.calibrate(self.SYSTEM, "AT55")
        monkeypatch.setattr(cache, "ESTIMATOR_VERSION", -1)
        alnsig.calibrate(self.SYSTEM)
        assert len(list(folder.iterdir())) == 4

    def test_damage_costs_only_time(self, folder):
        first = alnsig.calibrate(self.SYSTEM)
        (path,) = folder.iterdir()
        for damaged in (b"", b"\xff[", b"[]", path.read_bytes().replace(b'"K": 0.', b'"K": 1.')):
            path.write_bytes(damaged)
            assert alnsig.calibrate(self.SYSTEM) == first

    def test_an_unwritable_folder_costs_only_time(self, folder):
        folder.write_text("a file, where the folder should be")
        assert alnsig.calibrate(self.SYSTEM) == fresh(self.SYSTEM)

    def test_parallel_jobs_leave_one_whole_file(self, folder):
        with ThreadPoolExecutor(6) as pool:
            assert len(set(pool.map(alnsig.calibrate, [self.SYSTEM] * 6))) == 1
        assert [path.suffix for path in folder.iterdir()] == [".json"]

    def test_no_cache_bypasses_both_stores(self, folder):
        assert fresh(BLOSUM62).lambda_ != alnsig.calibrate(BLOSUM62).lambda_
        assert not folder.exists()
