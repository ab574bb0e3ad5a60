"""P-values for global alignments, cheap gaps and gap functions."""

import itertools
import math
import random

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from helpers import (
    OLD_BIOPYTHON,
    PROTEINS,
    blastp_aligner,
    mutated,
    random_dna,
    random_protein,
    records,
    set_gap_scores,
)
from reference_tables import ANY_MODE_TAILS, PUBLIC_ALIGNERS, aligner_in_mode

import alnsig
from alnsig import AlnsigError, AlnsigWarning, asep
from alnsig.engines import gotoh
from alnsig.engines.costs import costs_for
from alnsig.estimation.tails import gibbs
from alnsig.scoring.system import scoring_of

pytestmark = pytest.mark.filterwarnings("ignore:.*simulated instead")
KEYS = {"pvalue", "pvalue error", "evalue", "log evalue", "z score"}
MODES = ["global", "semiglobal", "glocal", "local"]


def notes(aligner, a, b, **options):
    return alnsig.annotate(aligner.align(a, b)[0], aligner, **options).annotations


@pytest.mark.parametrize("row", range(len(PUBLIC_ALIGNERS)))
def test_public_settings_give_evalues_that_fall_as_scores_rise(row):
    (molecule, aligner), rng = PUBLIC_ALIGNERS[row], random.Random(row)
    letters = {"dna": "ACGT", "other": "HEC"}.get(molecule)
    a = "".join(rng.choices(letters, k=200)) if letters else random_protein(rng, 200)
    others = [mutated(rng, a, share)[6:] for share in (1, 0.4, 0.2, 0)]
    found = sorted((aligner.score(a, b), notes(aligner, a, b)["log evalue"]) for b in others)
    logs = [log for _, log in found]
    assert np.isfinite(logs).all() and np.diff(logs).max() < 0
    assert logs[0] > -7 and logs[-1] < -50


@pytest.mark.slow
def test_the_fast_pvalue_matches_the_reference_tails():
    for method, share, close, most in (("direct", 0.9, 1.5, 2.5), ("splitting", 1, 5, 5)):
        # benchmarks/any_mode.py has every row.
        rows = [row for row in ANY_MODE_TAILS if row["method"] == method][::2]
        factors = np.exp(np.abs(np.log([alnsig.pvalue(*r["question"]) / r["p"] for r in rows])))
        assert (factors <= close).mean() >= share and factors.max() <= most


@pytest.mark.parametrize(
    "row",
    [r for r in ANY_MODE_TAILS if r["m"] * r["n"] <= 3000 and r["p"] > 1e-9],
    ids=lambda r: str(r["p"]),
)
def test_the_exact_pvalue_matches_the_short_reference_tails(row):
    found = alnsig.exact_pvalue(*row["question"])
    assert found.converged
    assert abs(found.value - row["p"]) < 4 * math.hypot(
        found.error, row["p"] * row["relative_error"]
    )


@pytest.mark.parametrize("mode", MODES)
def test_annealing_against_every_pair_of_short_sequences(mode):
    weights = {"0": 0.04, "1": 0.96}, {"0": 0.96, "1": 0.04}
    aligner = aligner_in_mode("2/-1", -0.5, 0, mode)
    set_gap_scores(aligner, "insertion", 0, -1)
    firsts, seconds = (
        {
            "".join(word): math.prod(map(side.get, word))
            for word in itertools.product("01", repeat=n)
        }
        for side, n in zip(weights, (8, 7), strict=True)
    )
    truth = sum(
        p * q for a, p in firsts.items() for b, q in seconds.items() if aligner.score(a, b) >= 12.5
    )
    found = alnsig.exact_pvalue(aligner, 12.5, 8, 7, weights)
    assert found.method == "annealed importance sampling"
    assert abs(found.value - truth) < 4 * found.error


@pytest.mark.parametrize("mode", MODES)
def test_two_passes_give_the_score_of_every_single_change(mode):
    aligner, rng = aligner_in_mode("BLOSUM62", -3, -1, mode), np.random.default_rng(0)
    set_gap_scores(aligner, "deletion", -1, -2, "right")
    model = scoring_of(aligner).null
    first, second = rng.integers(0, 20, 12, np.uint8), rng.integers(0, 20, 9, np.uint8)
    costs = costs_for(model.scores, model.gaps, model.ends, 12, 9)
    side, best_above = gibbs.new_side(model.scores, model.first, costs, 12, 9), 0
    gibbs.fill_backward(side, first, second)
    gotoh.first_row(costs, side.row)
    for at in range(12):
        gibbs.score_each_letter(side, second, 11 - at, best_above)
        changed = (np.where(np.arange(12) == at, np.uint8(letter), first) for letter in range(20))
        assert side.scores.tolist() == [
            gotoh.best_end(c, second, model.scores, costs)[0] for c in changed
        ]
        top, _ = gotoh.next_row(model.scores[first[at]], second, costs, False, side.row, side.row)
        best_above = max(best_above, top)


@pytest.mark.slow
def test_annealing_errors_are_borne_out_and_threads_change_nothing():
    question = aligner_in_mode("1/0", 0, 0, "global"), 22, 25, 25
    runs = [alnsig.exact_pvalue(*question, precision=0.2, seed=seed) for seed in range(12)]
    assert 0.5 < np.std([run.value for run in runs]) / np.mean([run.error for run in runs]) < 1.7
    assert alnsig.exact_pvalue(*question, precision=0.2, threads=1) == runs[0]


@pytest.mark.parametrize("cost", [-1000, -1e9, -math.inf])
def test_with_gaps_forbidden_pvalues_are_the_exact_convolution(cost):
    aligner = aligner_in_mode("BLOSUM62", cost, cost, "global")
    values, probabilities = scoring_of(blastp_aligner()).null.distribution
    sums = np.polynomial.polynomial.polypow(np.bincount(values - values[0], probabilities), 30)
    for score in (-60, -28, 0, 40, 150, 330):
        truth = sums[score - 30 * values[0] :].sum()
        assert alnsig.pvalue(aligner, score, 30, 30) == pytest.approx(truth, rel=1e-6, abs=0)
        assert alnsig.exact_pvalue(aligner, score, 30, 30).value == pytest.approx(
            truth, rel=1e-6, abs=0
        )


@pytest.mark.parametrize("mu", [1, 3])
def test_growth_on_independent_scores_is_the_papers_in_both_phases(mu):
    """Each row of the lattice gets its own scores, and the engine's own recursion runs on them."""
    rng, size, theta = np.random.default_rng(0), 120, 0.06
    model = scoring_of(aligner_in_mode(f"1/{-mu}", -mu / 2, -mu / 2, "global")).null
    costs, scores = costs_for(model.scores, model.gaps, model.ends, 2 * size, 2 * size), []
    letters = np.arange(2 * size, dtype=np.uint8)
    for length in (size, 2 * size):
        lattices = (
            rng.choice(model.distribution[0], (length, length), p=[0.75, 0.25]) for _ in range(400)
        )
        scores.append(
            [gotoh.best_end(letters[:length], letters[:length], x, costs)[0] for x in lattices]
        )
    short, long = (np.log(np.mean(np.exp(theta * model.unit * np.array(row)))) for row in scores)
    growth = asep.ClosedForm(0.25, mu).log_generating_function(theta, 2)
    # At these lengths the mean score lags by a term in length^(1/3), which is 0.01 mu a letter.
    assert (long - short) / size / theta == pytest.approx(growth / theta, abs=0.02 * mu)


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
def test_shuffled_real_proteins_have_uniform_pvalues(mode):
    aligner, rng = aligner_in_mode("BLOSUM62", -10, -0.5, mode), random.Random(0)
    texts = [str(record.seq[:120]) for record in records(PROTEINS)]
    pairs = (["".join(rng.sample(t, len(t))) for t in rng.sample(texts, 2)] for _ in range(1200))
    pvalues = np.array([notes(aligner, *pair)["pvalue"] for pair in pairs])
    assert 38 < (pvalues <= 0.05).sum() < 82 and (pvalues <= 0.001).sum() < 6


def test_a_pair_gets_one_answer_whose_error_seeds_bear_out():
    aligner, rng = PairwiseAligner(scoring="blastp"), random.Random(1)
    a = random_protein(rng, 90)
    b = mutated(rng, a, 0.85)[:80]
    first = notes(aligner, a, b, db_size=10)
    assert first.keys() == KEYS and first["evalue"] == pytest.approx(10 * first["pvalue"])
    assert notes(aligner, b, a, db_size=10) == first
    runs = [notes(aligner, a, b, seed=seed) for seed in range(40)]
    scatter = np.std([run["log evalue"] for run in runs])
    assert 0.6 < scatter / np.mean([run["pvalue error"] / run["pvalue"] for run in runs]) < 1.5


def test_without_composition_and_exactly():
    aligner, a, b = aligner_in_mode("1/-1", -2, -1, "global"), random_dna(0, 40), random_dna(1, 36)
    question = aligner, aligner.score(a, b), 40, 36
    assert notes(aligner, a, b, composition=False)["pvalue"] == pytest.approx(
        alnsig.pvalue(*question)
    )
    exact = notes(aligner, a, b, composition=False, exact=True)
    assert exact["pvalue"] == pytest.approx(alnsig.exact_pvalue(*question).value)
    assert notes(aligner, a, b, exact=True).keys() == KEYS


def test_fogsaa_no_positive_score_case_and_wildcards():
    a, b = random_dna(0, 60), random_dna(0, 70)[8:]
    plain = aligner_in_mode("1/-1", -2, -2, "global")
    if not OLD_BIOPYTHON:
        fogsaa = aligner_in_mode("1/-1", -2, -2, "global")
        fogsaa.mode = "fogsaa"
        assert notes(fogsaa, a, b) == notes(plain, a, b)
    assert notes(plain, a, b.lower())["pvalue"] == 1  # no letter matches, however it is shuffled
    plain.wildcard = "?"
    assert notes(plain, a, a[:20] + "?" * 9 + a[29:])["pvalue"] < 1e-12
    hopeless = aligner_in_mode("0/-1", -1, -1, "local")
    assert alnsig.annotate(hopeless.align(a, b), hopeless).annotations["pvalue"] == 1


def test_gap_functions_go_through_biopython_and_say_so():
    rng, affine = random.Random(0), PairwiseAligner(scoring="blastp")
    a, function = random_protein(rng, 16), PairwiseAligner(scoring="blastp")
    function.gap_score, b = lambda start, length: -11 - length, mutated(rng, a, 0.85)
    with pytest.warns(AlnsigWarning, match="function.*slow"):
        slow, quick = notes(function, a, b), alnsig.pvalue(function, -5, 16, 16)
    assert slow["z score"] == pytest.approx(notes(affine, a, b)["z score"], abs=0.5)
    assert quick == pytest.approx(alnsig.pvalue(affine, -5, 16, 16), rel=0.5)


def test_an_alignment_of_another_mode_is_caught():
    local = blastp_aligner().align("PPPMKWVTFISLL", "MKWVTFLLLLGG")[0]
    for alignment in (local, Alignment(local.sequences, local.coordinates)):
        with pytest.raises(AlnsigError, match="pass the aligner that made it"):
            alnsig.annotate(alignment, PairwiseAligner(scoring="blastp"))


@pytest.mark.parametrize("mode", ["local", "global"])
def test_pvalue_takes_arrays(mode):
    aligner, scores, lengths = blastp_aligner(mode=mode), [[20], [30]], np.array([40, 50, 40])
    each = [[alnsig.pvalue(aligner, x, 45, n) for n in lengths.tolist()] for (x,) in scores]
    assert np.log(alnsig.pvalue(aligner, scores, 45, lengths)) == pytest.approx(np.log(each))
    for wrong, message in ((([1, 2], 9, lengths), "shapes"), ((5, [9.5], 9), "whole number")):
        with pytest.raises(AlnsigError, match=message):
            alnsig.pvalue(aligner, *wrong)
