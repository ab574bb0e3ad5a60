import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from Bio.Align.substitution_matrices import Array
from helpers import gap_score_name, set_gap_scores
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig._errors import AlnsigError
from alnsig.engines import gotoh, parasail_backend
from alnsig.engines.engine import Engine
from alnsig.scoring.system import ScoringSystem, scoring_of

LETTERS = "ACGTW"


@st.composite
def cases(draw):
    """An aligner, a query and targets, some of them related to the query."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    scale = draw(st.sampled_from([1, 1, 1, 12, 900]))  # past 8 bits, and past 16
    values = rng.integers(-7 * scale, 3 * scale, (5, 5))
    np.fill_diagonal(values, rng.integers(scale, 8 * scale, 5))
    aligner = PairwiseAligner(mode="local", substitution_matrix=Array(LETTERS, 2, values * 1.0))
    kind = draw(st.sampled_from(["affine", "linear", "any", "uneven", "gapless", "dear"]))
    low, high = sorted(rng.integers(1, 9 * scale, 2).tolist())
    first, extend = {
        "linear": (low, low),
        "any": rng.integers(0, 6 * scale, 2).tolist(),
        "gapless": (np.inf, np.inf),
        "dear": (140, low),
    }.get(kind, (high, low))
    aligner.open_gap_score, aligner.extend_gap_score = -first, -extend
    if kind == "uneven":
        set_gap_scores(aligner, "insertion", -low, -high)
    query = rng.integers(0, 5, draw(st.sampled_from([1, 7, 40, 150])), dtype=np.uint8)
    targets = [rng.integers(0, 5, rng.integers(1, 90), dtype=np.uint8) for _ in range(12)]
    for rate in (0.03, 0.2):
        copies = rng.choice(3, len(query), p=[rate, 1 - 2 * rate, rate])
        targets.append(np.concatenate([targets[0], np.repeat(query, copies)]))
    return aligner, query, targets


def text(codes):
    return "".join(LETTERS[code] for code in codes)


def engines_for(system):
    names = ["auto", "numba"] + ["parasail"] * parasail_backend.supports(scoring_of(system).gaps)
    return [Engine(scoring_of(system).matrix, scoring_of(system).gaps, name) for name in names]


@settings(max_examples=300)
@given(cases())
def test_every_engine_scores_as_biopython(case):
    aligner, query, targets = case
    system = ScoringSystem.from_aligner(aligner)
    expected = [
        aligner.score(text(query), text(target)) / scoring_of(system).unit for target in targets
    ]
    offsets = np.cumsum([0, *map(len, targets)])
    for engine in engines_for(system):
        assert [engine.score(query, target) for target in targets] == expected
        assert engine.pack(np.concatenate(targets), offsets).scores(query).tolist() == expected


@settings(max_examples=150)
@given(cases(), st.booleans())
def test_alignments_rescore_to_their_score(case, score_is_known):
    aligner, query, targets = case
    system = ScoringSystem.from_aligner(aligner)
    for engine in engines_for(system):
        for target in targets[-4:]:
            known = engine.score(query, target) if score_is_known else None
            score, coordinates = engine.align(query, target, known)
            assert score * scoring_of(system).unit == aligner.score(text(query), text(target))
            if score:
                assert plain_score(aligner, text(query), text(target), coordinates) == (
                    score * scoring_of(system).unit
                )


def plain_score(aligner, query, target, coordinates):
    total, previous = 0, None
    for a, b in zip(*Alignment([query, target], coordinates), strict=True):
        state = "insertion" if a == "-" else "deletion" if b == "-" else None
        if state is None:
            total += aligner.substitution_matrix[a, b]
        else:
            total += getattr(
                aligner, gap_score_name("extend" if state == previous else "open", state)
            )
        previous = state
    return total


def test_checkpointed_traceback_equals_the_whole_one(monkeypatch):
    rng = np.random.default_rng(0)
    first = rng.integers(0, 4, 900, dtype=np.uint8)
    second = np.repeat(first, rng.choice(3, 900, p=[0.03, 0.94, 0.03]))
    system = ScoringSystem.from_match()
    engine = Engine(scoring_of(system).matrix, scoring_of(system).gaps, "numba")
    whole = engine.align(first, second)[1]
    monkeypatch.setattr(gotoh, "_TRACE_BYTES", 1)
    assert np.array_equal(engine.align(first, second)[1], whole)


def test_parasail_is_refused_where_it_is_wrong():
    system = ScoringSystem.from_match(gap_open=(5, 3))
    with pytest.raises(AlnsigError, match="parasail"):
        Engine(scoring_of(system).matrix, scoring_of(system).gaps, "parasail")
