"""The warnings that independent letters are plainly a false model."""

import random
import warnings
from contextlib import contextmanager

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from helpers import blastp_aligner, invoke, mutated, random_dna, random_protein, write_fasta

import alnsig
from alnsig.significance.independence import (
    IndependenceWatch,
    Letters,
    known_letters,
    recurrence_of,
    refutes_independence,
)

LETTERS, MOST = "come in runs or repeats", "most of the sequences"


@contextmanager
def messages():
    found = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield found
    found += [str(each.message) for each in caught if each.category is alnsig.AlnsigWarning]


def in_runs(seed, count, length=200):
    """Proteins of the usual composition, in which half the letters repeat the last one."""
    rng = random.Random(seed)
    texts = []
    for _ in range(count):
        letters = list(random_protein(rng, length))
        for at in range(1, length):
            if rng.random() < 0.5:
                letters[at] = letters[at - 1]
        texts.append("".join(letters))
    return texts


def ordinary(seed, count, length=200):
    rng = random.Random(seed)
    return [random_protein(rng, length) for _ in range(count)]


def with_shared_ends(seed, count):
    """Like T-cell receptors' CDR3s: too short to refute anything, and all alike at the ends."""
    return [f"CASS{middle}EQYF" for middle in ordinary(seed, count, 7)]


def best_alignments(aligner, firsts, seconds):
    return [aligner.align(a, b)[0] for a, b in zip(firsts, seconds, strict=True)]


def test_the_z_score_is_standard_among_shuffles():
    rng = np.random.default_rng(0)
    codes = known_letters(in_runs(0, 1, 400)[0])
    z_scores = [recurrence_of(rng.permutation(codes), (2, 3, 4))[1] for _ in range(2000)]
    assert np.mean(z_scores) == pytest.approx(0, abs=0.08)
    assert np.std(z_scores) == pytest.approx(1, abs=0.1)


def test_the_excess_and_z_score_of_two_long_runs():
    by_chance, seen = 14 / 29, 28 / 29
    standard_error = (by_chance * (1 - by_chance) / 29) ** 0.5
    expected = 14 / 15, (seen - by_chance) / standard_error
    assert recurrence_of(known_letters("A" * 15 + "C" * 15), (1,)) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["A" * 15 + "C" * 14, "A" * 50, list(range(50))])
def test_a_short_sequence_or_one_whose_shuffles_are_all_alike_has_no_excess(text):
    assert recurrence_of(known_letters(text), (1,)) == (0, 0)


def test_only_the_middle_of_a_long_sequence_is_tested():
    assert set(known_letters("C" * 500 + "A" * 10_000 + "G" * 501)) == {ord("A")}
    assert len(known_letters("A" * 11_001)) == 10_000


def test_the_watch_tests_about_70_of_a_million_pairs_from_all_parts_of_a_list():
    tested = []
    IndependenceWatch().see(10**6, tested.append)
    assert 60 < len(tested) < 80
    middles = (np.arange(len(tested)) + 0.5) / len(tested)
    assert tested == pytest.approx(10**6 * middles, abs=1)


@pytest.mark.parametrize(("sound_pairs", "warnings_given"), [(4, 1), (5, 0)])
def test_the_watch_warns_if_one_pair_in_five_refutes(sound_pairs, warnings_given):
    watch, refuting = IndependenceWatch(), Letters(*map(known_letters, in_runs(0, 2)))
    with messages() as found:
        watch.see(sound_pairs, lambda _: None)
        watch.see(1, lambda _: refuting)
    assert len(found) == warnings_given


@pytest.mark.parametrize(
    ("text", "refutes"),
    [
        (in_runs(0, 1)[0], True),
        ("".join(2 * letter for letter in ordinary(0, 1)[0]), True),
        ("".join(f"G{pair}" for pair in ordinary(0, 60, 2)), True),
        (ordinary(0, 1)[0] + "X" * 200, False),
        (random_dna(0, 300) + "n" * 300, False),
        (random_dna(0, 300).lower() + random_dna(1, 300), False),
        ("A" * 100, False),
        ("", False),
    ],
    ids=["runs", "doubled", "collagen", "X", "N", "soft-masked", "one letter", "empty"],
)
def test_which_sequences_refute(text, refutes):
    assert refutes_independence(known_letters(text)) is refutes


def test_a_small_excess_passes_however_sure_it_is():
    rng = random.Random(0)
    letters = list(random_dna(0, 9000))
    for at in range(3, len(letters)):
        if rng.random() < 0.12:
            letters[at] = letters[at - 3]
    codes = known_letters("".join(letters))
    assert recurrence_of(codes, (2, 3, 4))[1] > 8
    assert not refutes_independence(codes)


@pytest.mark.parametrize("route", ["loop", "list", "lazy", "global"])
def test_annotate_warns_once(route):
    aligner = PairwiseAligner(mode="global") if route == "global" else blastp_aligner()
    pairs = in_runs(1, 3), in_runs(2, 3)
    with messages() as found:
        if route == "list":
            alnsig.annotate(best_alignments(aligner, *pairs), aligner)
        elif route == "lazy":
            for a, b in zip(*pairs, strict=True):
                alnsig.annotate(aligner.align(a, b), aligner)[0]
        else:
            for alignment in best_alignments(aligner, *pairs):
                alnsig.annotate(alignment, aligner)
    (message,) = found
    assert LETTERS in message and "the option null " in message


@pytest.mark.parametrize(
    ("firsts", "seconds"),
    [
        (ordinary(1, 20), ordinary(2, 20)),
        (in_runs(1, 20), ordinary(2, 20)),
        (in_runs(1, 3), in_runs(1, 3)),
        (ordinary(1, 9) + in_runs(1, 1), ordinary(2, 9) + in_runs(2, 1)),
        (["QN" * 40], ["QQN" * 30]),
    ],
    ids=["ordinary", "one side", "copies", "a rare pair", "flagged as biased"],
)
def test_annotate_is_silent(firsts, seconds):
    aligner = blastp_aligner()
    with messages() as found:
        for alignment in best_alignments(aligner, firsts, seconds):
            alnsig.annotate(alignment, aligner)
    assert not found


def test_separate_alignments_and_rows_warn_once():
    texts = in_runs(3, 12)
    with messages() as found:
        assert len(alnsig.local_alignments(blastp_aligner(), *texts[:2])) > 1
        alnsig.row_evalues(Alignment(texts), blastp_aligner())
    assert [LETTERS in message for message in found] == [True, True]


def test_commands_name_the_flag(tmp_path):
    first, second = in_runs(3, 2)
    query = write_fasta(tmp_path / "q.fa", q=first)
    target = write_fasta(tmp_path / "t.fa", t=second)
    report = tmp_path / "report.tsv"
    searched = invoke("search", query, target, "--outfmt", "6")
    report.write_text(searched.stdout)
    rescored = invoke("rescore", report, "--query", query, "--database", target)
    for result in (searched, rescored, invoke("align", query, target)):
        assert result.stderr.count(LETTERS) == 1 and "--null" in result.stderr


@pytest.mark.parametrize("records", [300, 6000], ids=["counted", "sampled"])
def test_most_of_a_database_beats_the_theory(records):
    with messages() as found:
        list(alnsig.search(with_shared_ends(1, 5), with_shared_ends(2, records)))
    *before, message = found
    assert MOST in message and "relatives" in message and "the option null " in message
    # The larger database also has enough letters to show that the background does not fit it.
    unfit = ["far from the default background (Robinson's)" in each for each in before]
    assert unfit == ([True] if records == 6000 else [])


@pytest.mark.parametrize(("relatives", "others"), [(60, 240), (1200, 4800), (30, 0)])
def test_a_large_family_or_a_tiny_database_is_no_cause(relatives, others):
    rng = random.Random(0)
    (query,) = ordinary(1, 1, 40)
    family = [mutated(rng, query, 0.2) for _ in range(relatives)]
    with messages() as found:
        list(alnsig.search([query], family + ordinary(2, others, 40), max_target_seqs=5))
    assert not found


def test_relatives_keep_their_evalues_and_a_profile_is_not_sent_to_null():
    rng = random.Random(0)
    (query,) = ordinary(1, 1, 60)
    family = [mutated(rng, query, 0.2) for _ in range(60)]
    with messages() as found:
        hits = list(alnsig.search([query], family))
        list(alnsig.search(alnsig.Profile.from_alignment(Alignment(family[:5])), family))
    assert len(hits) == 60 and max(hit.evalue for hit in hits) < 1e-10
    assert [(MOST in each, "null" in each) for each in found] == [(True, True), (True, False)]


def test_a_null_sample_ends_both_warnings():
    aligner = blastp_aligner()
    sample = in_runs(5, 300, 100)
    with messages() as found:
        pairs = in_runs(1, 5, 100), in_runs(2, 5, 100)
        alnsig.annotate(best_alignments(aligner, *pairs), aligner, null=sample)
        list(alnsig.search(pairs[0], sample, null=sample))
    assert not [message for message in found if LETTERS in message or MOST in message]
