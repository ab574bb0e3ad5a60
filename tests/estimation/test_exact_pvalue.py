import itertools
import math

import numpy as np
import pytest
from helpers import BLOSUM62, set_gap_scores
from reference_tables import TAILS

import alnsig
from alnsig import AlnsigWarning, ScoringSystem
from alnsig.estimation.tails import local_sampler, samplers


@pytest.mark.parametrize(
    "row", [row for row in TAILS if row["m"] < 100], ids=lambda row: f"{row['p']}"
)
def test_short_reference_rows(row):
    found = alnsig.exact_pvalue(row["system"], row["score"], row["m"], row["n"])
    assert found.converged and found.error <= 0.05 * found.value
    assert abs(found.value - row["p"]) < 4 * math.hypot(
        found.error, row["p"] * row["relative_error"]
    )


@pytest.mark.parametrize(
    ("score", "method"),
    [
        (8, "direct sampling"),
        (13, "direct sampling"),
        (13, "importance sampling"),
        (13, "annealed importance sampling"),
    ],
)
def test_against_every_pair_of_short_sequences(score, method, monkeypatch):
    """With two backgrounds, unequal gaps, opening cheaper than extending, and m > n."""
    if method != "direct sampling":  # which is the cheapest at these lengths, and so is chosen
        monkeypatch.setattr(samplers, "_PILOT_HITS", math.inf)
        monkeypatch.setattr(local_sampler, "suits", lambda _: method == "importance sampling")
    backgrounds = {"0": 0.15, "1": 0.85}, {"0": 0.85, "1": 0.15}
    aligner = ScoringSystem.from_match(2, -3, background=backgrounds, alphabet="01").to_aligner()
    set_gap_scores(aligner, "deletion", -1, -2)
    set_gap_scores(aligner, "insertion", -2, -1)
    firsts, seconds = (
        {
            "".join(word): math.prod(map(side.get, word))
            for word in itertools.product("01", repeat=length)
        }
        for side, length in zip(backgrounds, (9, 7), strict=True)
    )
    truth = sum(
        p * q for a, p in firsts.items() for b, q in seconds.items() if aligner.score(a, b) >= score
    )
    found = alnsig.exact_pvalue(aligner, score, 9, 7, backgrounds, precision=0.02)
    assert found.method == method
    assert abs(found.value - truth) < 4 * found.error


def test_errors_are_borne_out_by_repeated_seeds():
    runs = [alnsig.exact_pvalue(BLOSUM62, 60, 30, 50, seed=seed) for seed in range(30)]
    assert 0.65 < np.std([run.value for run in runs]) / np.mean([run.error for run in runs]) < 1.5


def test_threads_change_nothing():
    one, three = (alnsig.exact_pvalue(BLOSUM62, 60, 30, 50, threads=count) for count in (1, 3))
    assert one == three


@pytest.mark.slow
def test_certain_impossible_and_underflowing_scores():
    assert alnsig.exact_pvalue(BLOSUM62, 0, 10, 10).value == 1
    assert alnsig.exact_pvalue(BLOSUM62, 111, 10, 500).value == 0
    found = alnsig.exact_pvalue(ScoringSystem.from_match(), 1200, 600, 600, precision=0.2)
    assert found.log_value == pytest.approx(600 * math.log(0.25), abs=0.7)


def test_a_missed_precision_is_reported():
    with pytest.warns(AlnsigWarning, match="missed the precision"):
        found = alnsig.exact_pvalue(BLOSUM62, 90, 100, 100, precision=1e-5, time_limit=0.2)
    assert not found.converged
