"""Rules of the statistics that have a threshold, each tried on both sides of it."""

import itertools
import json
import math
import random
import warnings

import numpy as np
import pytest
from Bio.Align import substitution_matrices
from helpers import BLOSUM62, blastp_aligner, random_protein
from scipy.optimize import brentq

import alnsig
from alnsig import AlnsigError, Calibration, Profile, ScoringSystem
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.system import scoring_of
from alnsig.significance import annotator
from alnsig.significance.aligned_rows import AlignedRows
from alnsig.significance.choose import choose_null
from alnsig.significance.null import NullOptions, ScoredPairs, screened_exactly
from alnsig.significance.space import SearchSpace
from alnsig.significance.verdict import Verdict
from alnsig.statistics import column_kernels
from alnsig.statistics.composition import warn_if_foreign
from alnsig.statistics.matrix_profile import matrix_profile
from alnsig.statistics.profile_composition import ProfileComposition

PROTEIN = scoring_of(BLOSUM62)
BACKGROUND = np.array(PROTEIN.backgrounds[0])


@pytest.mark.parametrize("highest", [127, 128, 129, 256, 32767, 32768])
def test_a_cutoff_at_the_edge_of_an_integer_type_keeps_its_value(monkeypatch, highest):
    null = choose_null(PROTEIN, NullOptions(composition=False), search=True)
    only_score = np.array([highest - 1.0])
    monkeypatch.setattr(null, "_scores_to_try", lambda *_: np.repeat(only_score, 2))
    space = SearchSpace(np.array([300]), by_letters=True)
    assert null.cutoff_table(space, (200,), -math.inf, -math.inf).tolist() == [[highest]]


def test_a_hit_is_not_counted_if_its_letters_gain_it_more_than_a_nat():
    """The cutoffs may hide such hits, so counting those that remain would be uneven."""
    null = choose_null(PROTEIN, NullOptions(), search=True)
    halves = np.arange(len(BACKGROUND)) % 2
    target, query = (np.round(600 * BACKGROUND * (halves == half)).astype(int) for half in (0, 1))
    first = np.array([0])
    pairs = ScoredPairs(np.array([70]), first, first, target[None], [query], target_codes=None)
    space = SearchSpace(np.array([target.sum()]), by_letters=False)
    plain = alnsig.calibrate(BLOSUM62).log_evalue(70, target.sum(), query.sum())
    (estimate,) = null.screen(pairs, space, math.inf).estimate
    assert estimate < plain - 1.5
    assert null.screen(pairs, space, plain - 0.99).estimate.tolist() == [estimate]
    assert null.screen(pairs, space, plain - 1.01).estimate.tolist() == [math.inf]


@pytest.mark.parametrize("composition", [False, True])
def test_a_hit_at_the_very_limit_is_counted(composition):
    null = choose_null(PROTEIN, NullOptions(composition=composition), search=True)
    counts = np.round(300 * BACKGROUND).astype(int)
    first = np.array([0])
    pairs = ScoredPairs(np.array([40]), first, first, counts[None], [counts], target_codes=None)
    space = SearchSpace(np.array([counts.sum()]), by_letters=False)
    (limit,) = null.screen(pairs, space, math.inf).estimate
    assert null.screen(pairs, space, limit).estimate.tolist() == [limit]
    assert null.screen(pairs, space, limit - 1e-9).estimate.tolist() == [math.inf]


def test_an_exact_screen_counts_up_to_its_limit():
    screened = screened_exactly(np.array([1.0, 2.0, 3.0]), np.zeros(3), 2.0)
    assert screened.estimate.tolist() == [1, 2, math.inf]


@pytest.mark.parametrize(("score", "expected"), [(-1, 1), (0, 1), (0.5, 1 - 1 / math.e)])
def test_only_a_positive_local_score_can_be_rare(score, expected):
    assert Verdict(score, 0.0, bit_score=1.0).pvalue == pytest.approx(expected)


@pytest.mark.parametrize(("nats", "warnings_given"), [(0.249, 0), (0.251, 1)])
def test_a_long_protein_is_foreign_beyond_a_quarter_of_a_nat_a_letter(nats, warnings_given):
    present = BACKGROUND > 0
    glutamine = np.array([letter == "Q" for letter in PROTEIN.alphabet])

    def shares(added):
        return (1 - added) * BACKGROUND + added * glutamine

    def divergence(added):
        return shares(added)[present] @ np.log(shares(added)[present] / BACKGROUND[present])

    added = brentq(lambda added: divergence(added) - nats, 0, 0.9)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warn_if_foreign(PROTEIN, 10**6 * shares(added), 0)
    assert len(caught) == warnings_given


@pytest.mark.parametrize("seed", range(4))
def test_the_best_run_is_the_first_and_shortest_of_all_that_score_most(seed):
    rng = random.Random(seed)
    matrix = np.array([[2, -2], [-2, 2]])
    scoring = column_kernels.ColumnScoring(matrix, Gaps(2, 2, 2, 2), 1.0, discounts_repeats=False)
    moves = {"match": (1, 1), "mismatch": (1, 1), "deletion": (1, 0), "insertion": (0, 1)}
    for _ in range(40):
        kinds = rng.choices(list(moves), [5, 3, 1, 1], k=14)
        path = np.cumsum([(3, 5), *(moves[kind] for kind in kinds)], axis=0)
        first, second = np.zeros((2, 20), np.uint8)
        first[path[:-1][np.array(kinds) == "mismatch", 0]] = 1
        totals = np.cumsum([0, *(2 if kind == "match" else -2 for kind in kinds)])
        start, end = max(
            itertools.combinations(range(len(path)), 2),
            key=lambda run: (totals[run[1]] - totals[run[0]], -run[1], run[0]),
        )
        turns = [at for at in range(1, 14) if moves[kinds[at]] != moves[kinds[at - 1]]]
        rows, columns = path[[0, *turns, 14]].T
        found = column_kernels._best_run.in_python(scoring, first, second, rows, columns)
        ranges = path[[start, end]].T.ravel()
        assert found == (totals[end] - totals[start], *ranges)


def test_a_profile_pays_for_a_score_at_the_lambda_of_its_targets_letters():
    """A profile of A, at +1 and -1, has exp(lambda) = (1 - p) / p where a share p is A."""
    scores = np.array([[1, -1, -1, -1]] * 300)  # so long that its ends do not matter
    profile = Profile.from_scores(scores, "ACGT", gap_open=math.inf, whole=False)._scoring
    composition = ProfileComposition(profile, math.log(3), True)
    steps = np.array([10])
    for share in np.linspace(0.21, 0.43, 23):
        shares = dict.fromkeys("CGT", (1 - share) / 3) | {"A": share}
        counts = np.array([[10**6 * shares.get(letter, 0) for letter in profile.alphabet]])
        own_lambda = math.log(3) - composition.shifts(steps, counts)[0] / 10
        assert own_lambda == pytest.approx(math.log((1 - share) / share), abs=0.004)


def test_a_matrix_with_two_letters_that_score_alike_implies_no_background():
    scores = np.array([[2, 2, -5, -5], [2, 2, -5, -5], [-5, -5, 2, -5], [-5, -5, -5, 2]], float)
    matrix = substitution_matrices.Array("ACGT", 2, scores)
    found = matrix_profile(scoring_of(ScoringSystem.from_matrix(matrix, math.inf)))
    assert found["implied_background"] is None
    assert found["expected_score"] == pytest.approx((6 * 2 - 10 * 5) / 16)


@pytest.mark.parametrize(
    "damage",
    [
        lambda scoring: scoring["scores"].pop(),
        lambda scoring: scoring["scores"][3].pop(),
        lambda scoring: scoring["scores"][3].append(0),
        lambda scoring: scoring["backgrounds"][0].append(0),
        lambda scoring: scoring["backgrounds"][1].append(0),
        lambda scoring: scoring.update(alphabet=scoring["alphabet"][:-1]),
        lambda scoring: scoring.update(alphabet=scoring["alphabet"] + "@"),
    ],
)
def test_a_saved_matrix_of_the_wrong_size_is_refused_as_such(tmp_path, damage):
    path = tmp_path / "saved.json"
    alnsig.calibrate(BLOSUM62).save(path)
    record = json.loads(path.read_text())
    damage(record["scoring"])
    path.write_text(json.dumps(record))
    with pytest.raises(AlnsigError, match="its matrix does not match its alphabet"):
        Calibration.load(path)


@pytest.mark.parametrize(("missed_by", "opens"), [(-2e-6, False), (5e-7, True), (2e-6, False)])
def test_saved_frequencies_may_miss_their_sum_by_a_millionth(tmp_path, missed_by, opens):
    path = tmp_path / "saved.json"
    alnsig.calibrate(BLOSUM62).save(path)
    record = json.loads(path.read_text())
    for side in record["scoring"]["backgrounds"]:
        side[0] += missed_by
    path.write_text(json.dumps(record))
    if opens:
        assert Calibration.load(path).lambda_ == record["lambda"]
    else:
        with pytest.raises(AlnsigError, match="frequency is out of range"):
            Calibration.load(path)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_ordinary_pairs_are_judged_in_one_call_unless_one_is_a_list_of_symbols(count):
    aligner = blastp_aligner()
    text = random_protein(random.Random(0), 30)
    corners = [[0, 30], [0, 30]]
    batch = [AlignedRows((text, text), corners)] * count
    score = sum(aligner.substitution_matrix[letter, letter] for letter in text)
    judged = annotator._in_one_call(batch, aligner, NullOptions())
    assert [each.verdict.score for each in judged] == [score] * count
    batch[0] = AlignedRows((tuple(text), text), corners)
    assert annotator._in_one_call(batch, aligner, NullOptions()) == [None] * count
