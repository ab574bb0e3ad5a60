"""Seeds, chains and growing bands, against brute force and the exact engine."""

import random

import numpy as np
from helpers import random_dna
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig.engines.along_seeds import Seeded, along_seeds
from alnsig.engines.banded import Band, align_inside
from alnsig.engines.engine import Engine
from alnsig.engines.seeds import SEEDS, Extension, QueryWords, Stretches, find_places
from alnsig.engines.stretches import best_first
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.paths import path_score

MATRIX = np.where(np.eye(5, dtype=bool), 2, -3)
MATRIX[4, 4] = -3
GAPS = Gaps(7, 2, 7, 2)
ENGINE = Engine(MATRIX, GAPS)


def codes(text):
    return np.array(["ACGTN".index(letter) for letter in text], np.uint8)


def evolved(rng, text, changes, indels=0.0):
    letters = []
    for letter in text:
        if rng.random() < indels:
            letters += rng.choice(["", letter + random_dna(rng.random(), rng.randint(1, 9))])
        else:
            letters += rng.choice("ACGT") if rng.random() < changes else letter
    return "".join(letters)


def places_of(query, target, least):
    first, second = (Stretches(x, np.array([0]), np.array([len(x)])) for x in (query, target))
    words = QueryWords(first, np.arange(5))
    return find_places(words, second, Extension(np.arange(5), MATRIX, 22, np.array([least])))


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_diagonal_has_a_place_just_if_a_seed_matches_on_it(seed):
    rng = random.Random(seed)
    text = random_dna(seed, 60)
    query = text[:30] + "N" + text[31:]
    target = "".join(evolved(rng, query, 0.25) for _ in range(3))
    seeded = {
        j - i
        for pattern in SEEDS
        for i in range(len(query) - len(pattern) + 1)
        for j in range(len(target) - len(pattern) + 1)
        if all(query[i + k] == target[j + k] != "N" for k, x in enumerate(pattern) if x == "1")
    }
    places = places_of(codes(query), codes(target), least=1)
    assert set((places["in_target"] - places["in_query"]).tolist()) == seeded
    for _, _, i, j, length, score in places.tolist():
        assert MATRIX[codes(query[i : i + length]), codes(target[j : j + length])].sum() == score


def test_a_simple_repeat_gives_places_in_proportion_to_the_target_alone():
    target = codes("TG" * 100)
    assert len(places_of(codes("TG" * 25), target, 30)) < 2 * len(SEEDS) * len(target)
    assert len(places_of(codes("TG" * 2500), target, 30)) < 200 * len(target)


def plain_score(first, second, nodes, barred):
    """Gotoh's recursion over a set of nodes."""
    outside, scores, best = (-np.inf,) * 3, {}, 0
    for i, j in sorted(nodes):
        paired = max(0, *scores.get((i - 1, j - 1), outside)) + MATRIX[first[i - 1], second[j - 1]]
        paired = -np.inf if (i, j) in barred else paired
        pair, deletion, insertion = scores.get((i - 1, j), outside)
        down = max(max(pair, insertion) - 1, deletion - 2)
        pair, deletion, insertion = scores.get((i, j - 1), outside)
        scores[i, j] = paired, down, max(max(pair, deletion) - 3, insertion - 1)
        best = max(best, paired)
    return best


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_a_ragged_band_with_barred_pairs_gives_the_plain_recursions_score(seed):
    rng = random.Random(seed)
    first, second = (codes("".join(rng.choices("AAC", k=16))) for _ in "ab")
    top, gaps = rng.randint(1, 4), Gaps(1, 2, 3, 1)
    starts = np.array([rng.randint(1, 9) for _ in range(12)])
    stops = starts + [rng.randint(0, 8) for _ in starts]
    runs = np.array([[rng.randint(0, 10), rng.randint(0, 10), rng.randint(1, 6)] for _ in "abc"])
    nodes = {(top + row, j) for row in range(12) for j in range(starts[row], stops[row])}
    barred = {(i + k + 1, j + k + 1) for i, j, length in runs.tolist() for k in range(length)}
    score, path = align_inside(first, second, MATRIX, gaps, Band(top, starts, stops), runs)
    assert score == plain_score(first, second, nodes, barred)
    assert score == path_score(MATRIX, gaps, first, second, path)


def seeded_and_exact(target, query, least, most):
    target, query = codes(target), codes(query)

    def letters_of(start, end):
        return target[start:end]

    seeded = Seeded(np.unique(places_of(query, target, 26)), len(target))
    found = along_seeds(ENGINE, letters_of, query, least, most, seeded)
    for score, path in found:
        assert path_score(MATRIX, GAPS, target, query, path) == score
    whole = [(ENGINE.score(target, query), 0, len(target))]
    exact = best_first(ENGINE, letters_of, query, least, most, whole)
    return [score for score, _ in found], [score for score, _ in exact]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_rearranged_relatives_give_the_exact_engines_alignments(seed):
    rng = random.Random(seed)
    a, b, c, inserted = (random_dna(seed + at, rng.randint(150, 600)) for at in range(4))
    query = evolved(rng, a + inserted[: rng.randint(0, 150)] + b + c, 0.15, 0.02)
    found, exact = seeded_and_exact(c + a + b + inserted[::-1] + a, query, least=80, most=0)
    assert found == exact
    assert len(found) >= 3


def test_a_band_grows_along_a_stretch_that_has_no_seed():
    text = random_dna(1, 1500)
    changed = {"A": "C", "C": "A", "G": "T", "T": "G"}
    unseeded = "".join(
        changed[x] if at % 5 == 0 or at % 11 == 0 else x for at, x in enumerate(text)
    )
    query = text[:60] + unseeded[60:700] + unseeded[720:]
    found, exact = seeded_and_exact(text, query, least=80, most=1)
    assert found == exact
    assert found[0] > 800
