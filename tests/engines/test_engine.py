from unittest import mock

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from Bio.Align.substitution_matrices import Array
from helpers import gap_score_name, set_gap_scores
from hypothesis import given, settings
from hypothesis import strategies as st

from alnsig import AlnsigError, ScoringSystem
from alnsig.engines import gotoh, lanes, parasail_backend
from alnsig.engines.engine import Engine
from alnsig.engines.targets import RUN, Targets, scores_of_rows
from alnsig.scoring.null_model import Gaps
from alnsig.scoring.paths import path_score
from alnsig.scoring.system import scoring_of

LETTERS = "ACGTW"
MODES = ["local", "local", "global", "semiglobal", "glocal", "query end free", "any ends"]


@st.composite
def cases(draw):
    """An aligner, a query and targets, some of them related to the query."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    scale = draw(st.sampled_from([1, 1, 1, 12, 900]))  # past 8 bits, and past 16
    values = rng.integers(-7 * scale, 3 * scale, (5, 5))
    np.fill_diagonal(values, rng.integers(scale, 8 * scale, 5))
    mode = draw(st.sampled_from(MODES))
    aligner = PairwiseAligner(
        mode="local" if mode == "local" else "global",
        substitution_matrix=Array(LETTERS, 2, values * 1.0),
    )
    kind = draw(st.sampled_from(["affine", "affine", "linear", "any", "uneven", "gapless", "dear"]))
    low, high = sorted(rng.integers(1, 9 * scale, 2).tolist())
    first, extend = {
        "linear": (low, low),
        "any": rng.integers(0, 6 * scale, 2).tolist(),
        "gapless": (np.inf, np.inf) if mode == "local" else (1e9, 1e9),
        "dear": (140, low),
    }.get(kind, (high, low))
    aligner.open_gap_score, aligner.extend_gap_score = -first, -extend
    if kind == "uneven":
        set_gap_scores(aligner, "insertion", -low, -high)
    for place in ("left", "right"):
        for gap, modes in (("deletion", "glocal"), ("insertion", "query end free")):
            if mode in (modes, "semiglobal"):
                set_gap_scores(aligner, gap, 0, 0, place)
            elif mode == "any ends":
                set_gap_scores(aligner, gap, *-rng.integers(0, 6 * scale, 2), place)
    query = rng.integers(0, 5, draw(st.sampled_from([1, 7, 40, 150])), dtype=np.uint8)
    targets = [rng.integers(0, 5, rng.integers(1, 90), dtype=np.uint8) for _ in range(16)]
    for rate in (0.03, 0.2):
        copies = rng.choice(3, len(query), p=[rate, 1 - 2 * rate, rate])
        targets.append(np.concatenate([targets[0], np.repeat(query, copies)]))
    return aligner, query, targets


def text(codes):
    return "".join(LETTERS[code] for code in codes)


def engines_for(system):
    names = ["auto", "numba"] + ["parasail"] * parasail_backend.supports(system.gaps, system.ends)
    return [Engine(system.matrix, system.gaps, name, system.ends) for name in names]


def in_lanes(engine, queries, targets):
    lengths = np.array([len(target) for target in targets])
    packed = Targets(engine, np.concatenate(targets), np.cumsum(lengths) - lengths, lengths, False)
    return packed.scores(queries).tolist()


@settings(max_examples=500)
@given(cases())
def test_every_engine_scores_as_biopython(case):
    aligner, query, targets = case
    system = scoring_of(aligner)

    def expected(first, seconds):
        return [aligner.score(text(first), text(second)) / system.unit for second in seconds]

    truth = [expected(first, targets) for first in (query, targets[0])]
    for engine in engines_for(system):
        assert [engine.score(query, target) for target in targets] == truth[0]
    assert in_lanes(engines_for(system)[0], [query, targets[0]], targets) == truth
    alike = [np.resize(np.concatenate(targets[at:]), 30 + at % 7) for at in range(8)]
    assert in_lanes(engines_for(system)[0], [query], alike) == [expected(query, alike)]
    firsts, seconds = (
        np.array([query, query[::-1]]),
        np.resize(np.concatenate(targets), (2 * RUN, 9)),
    )
    assert scores_of_rows(engines_for(system)[0], firsts, seconds).tolist() == [
        *expected(firsts[0], seconds[:RUN]), *expected(firsts[1], seconds[RUN:])
    ]  # fmt: skip


@settings(max_examples=300)
@given(st.integers(0, 2**32), st.integers(0, 60), st.integers(0, 5), st.integers(1, 30))
def test_upper_bounds_never_hide_a_score(seed, opening, extend, top):
    """With costs and scores up to those that bytes cannot hold, and queries of several tiles."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-40, 2, (5, 5)) // rng.integers(1, 12)
    np.fill_diagonal(matrix, rng.integers(1, top + 1, 5))
    engine = Engine(matrix, Gaps(opening + extend, extend, opening + extend, extend), "numba")
    queries = [rng.integers(0, 5, size, dtype=np.uint8) for size in (1, 16, 17, 70, 400)]
    targets = [rng.integers(0, 5, rng.integers(1, 90), dtype=np.uint8) for _ in range(40)]
    for size in range(2, 70, 2):
        copy = np.repeat(queries[3][-size:], rng.choice(3, size, p=[0.06, 0.88, 0.06]))
        targets.append(np.concatenate([copy, targets[size % 7][: size % 5 + 1]]))
    truth = np.array([[engine.score(query, target) for target in targets] for query in queries])
    lengths = np.array(list(map(len, targets)))
    layout = np.concatenate(targets), np.cumsum(lengths) - lengths, lengths
    if lanes.has_bounds(matrix, engine.gaps):
        bounds = lanes.Lanes(*layout, np.int8).local_bounds(queries, matrix, engine.gaps)
        assert (bounds >= truth).all()
    cutoffs = np.maximum(truth + rng.integers(-3, 30, truth.shape), 1)
    with mock.patch("alnsig.engines.targets._CALL_CELLS", 0):
        found = Targets(engine, *layout, False).scores_from(queries, cutoffs)
    assert np.array_equal(np.where(found >= cutoffs, found, 0), truth * (truth >= cutoffs))


@settings(max_examples=300)
@given(cases(), st.booleans())
def test_alignments_rescore_to_their_score(case, score_is_known):
    aligner, query, targets = case
    system = scoring_of(aligner)
    for engine in engines_for(system):
        for target in targets[-4:]:
            known = engine.score(query, target) if score_is_known else None
            score, coordinates = engine.align(query, target, known)
            assert score * system.unit == aligner.score(text(query), text(target))
            if system.ends:
                assert coordinates[:, [0, -1]].tolist() == [[0, len(query)], [0, len(target)]]
            if coordinates.size:
                found = plain_score(aligner, text(query), text(target), coordinates)
                assert found == score * system.unit


def plain_score(aligner, query, target, coordinates):
    total, previous, rows = 0, None, list(Alignment([query, target], coordinates))
    for at, (a, b) in enumerate(zip(*rows, strict=True)):
        state = "insertion" if a == "-" else "deletion" if b == "-" else None
        if state is None:
            total += aligner.substitution_matrix[a, b]
        else:
            row, place = rows[state == "deletion"], "internal"
            if aligner.mode != "local":
                place = "right" if not row[at:].strip("-") else place
                place = "left" if not row[:at].strip("-") else place
            step = "extend" if state == previous else "open"
            total += getattr(aligner, gap_score_name(step, state, place))
        previous = state
    return total


@pytest.mark.parametrize("mode", ["local", "global", "semiglobal"])
def test_checkpointed_traceback_equals_the_whole_one(monkeypatch, mode):
    rng = np.random.default_rng(0)
    first = rng.integers(0, 4, 900, dtype=np.uint8)
    second = np.repeat(first, rng.choice(3, 900, p=[0.03, 0.94, 0.03]))[200:]
    system = scoring_of(ScoringSystem.from_match()).in_mode(mode)
    engine = Engine(system.matrix, system.gaps, "numba", system.ends)
    whole = engine.align(first, second)[1]
    monkeypatch.setattr(gotoh, "_TRACE_BYTES", 1)
    assert np.array_equal(engine.align(first, second)[1], whole)


def test_parasail_is_refused_where_it_is_wrong():
    system = scoring_of(ScoringSystem.from_match(gap_open=(5, 3)))
    with pytest.raises(AlnsigError, match="parasail"):
        Engine(system.matrix, system.gaps, "parasail")


def test_forbidden_gaps_leave_unequal_lengths_no_global_alignment():
    system = scoring_of(ScoringSystem.from_match(gap_open=np.inf)).in_mode("global")
    engine, codes = Engine(system.matrix, system.gaps, ends=system.ends), np.zeros(9, np.uint8)
    assert engine.align(codes, codes + 1)[0] * system.unit == -27
    with pytest.raises(AlnsigError, match="forbidden"):
        engine.align(codes, codes[1:])


@pytest.mark.parametrize("mode", ["local", "global", "semiglobal", "glocal"])
@pytest.mark.parametrize("costs", [(11, 1), ((3, 7), (2, 1))])
def test_one_lattice_gives_the_score_of_every_prefix(mode, costs):
    from alnsig.engines.prefixes import prefix_scores

    system = scoring_of(ScoringSystem.from_matrix("BLOSUM62", *costs)).in_mode(mode)
    engine, rng = (
        Engine(system.matrix, system.gaps, "numba", system.ends).transposed(),
        np.random.default_rng(0),
    )
    queries, targets = (rng.integers(0, 20, shape, np.uint8) for shape in ((2, 17), (64, 50)))
    lengths = np.array([1, 2, 9, 17, 18, 50])
    each = [
        [engine.score(queries[at // 32], t[:n]) for at, t in enumerate(targets)] for n in lengths
    ]
    assert prefix_scores(engine, queries, targets, lengths).tolist() == each


@given(st.integers(0, 2**32), st.sampled_from([3, 129, 250, 5000]))
def test_lanes_of_bytes_take_scores_that_bytes_cannot_hold(seed, mismatch):
    rng = np.random.default_rng(seed)
    engine = Engine(np.where(np.eye(4), 2, -mismatch), Gaps(7, 2, 7, 2), "numba")
    query, *targets = rng.integers(0, 4, (21, 30), dtype=np.uint8)
    packed = Targets(engine, np.concatenate(targets), np.arange(20) * 30, np.full(20, 30), False)
    assert packed.scores([query])[0].tolist() == [engine.score(query, t) for t in targets]


@given(st.integers(0, 2**32), st.sampled_from(["local", "global"]), st.integers(0, 5))
def test_a_large_pair_is_traced_in_halves(seed, mode, gap_open):
    pytest.importorskip("parasail")
    rng, system = np.random.default_rng(seed), ScoringSystem.from_match(2, -3, gap_open, 2)
    system, first = scoring_of(system).in_mode(mode), rng.integers(0, 4, 200, dtype=np.uint8)
    second = np.repeat(first, rng.choice(4, 200, p=[0.08, 0.86, 0.04, 0.02]))
    fast, plain = (Engine(system.matrix, system.gaps, n, system.ends) for n in ("auto", "numba"))
    scalar = mock.patch("alnsig.engines.gotoh.trace_back", side_effect=gotoh.trace_back)
    small = {"_PARASAIL_TRACE": 3000, "_SMALL_TRACE": 3000}
    with mock.patch.multiple("alnsig.engines.engine", **small), scalar as traced:
        score, path = fast.align(first, second)
    assert score == plain.score(first, second)
    assert score == path_score(system.matrix, system.gaps, first, second, path, system.ends)
    assert np.diff(np.sign(np.diff(path))).any(axis=0).all()
    assert all(len(call.args[0]) < 150 for call in traced.call_args_list)
