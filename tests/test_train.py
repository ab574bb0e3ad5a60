"""Learning a matrix and gap costs."""

import io
import math
import warnings

import numpy as np
import pytest
from Bio import Align, AlignIO, pairwise2
from Bio.Align import Alignment, PairwiseAligner, substitution_matrices
from Bio.Seq import reverse_complement
from helpers import PROTEINS, invoke, random_dna, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.jobs.train.counts import SHORT_GAP, counts_of_pair
from alnsig.jobs.train.letters import Letters
from alnsig.scoring.alphabets import AMINO_ACIDS, ROBINSON
from alnsig.scoring.system import scoring_of

pytestmark = pytest.mark.filterwarnings("ignore:.*(are few|gaps, so their)")

# Transitions are four times as common as each transversion.
BASES = np.array([[14, 1, 4, 1], [1, 24, 1, 4], [4, 1, 24, 1], [1, 4, 1, 14]]) / 100


def drawn(joint, letters, count, length=300, opening=(0.01, 0.01), going_on=0.6, seed=0):
    """Pairs of rows from a pair HMM. `opening` is the chance of a deletion and of an insertion."""
    rng = np.random.default_rng(seed)
    pairs = []
    for _ in range(count):
        first, second = np.divmod(rng.choice(joint.size, length, p=joint.ravel()), len(joint))
        rows = [[letters[at] for at in side] for side in (first, second)]
        kinds = rng.choice(3, length - 1, p=[*opening, 1 - sum(opening)])
        for at in np.flatnonzero(kinds < 2):
            size = rng.geometric(1 - going_on)
            rows[kinds[at]][at] += "".join(rng.choice(list(letters), size))
            rows[1 - kinds[at]][at] += "-" * size
        pairs.append(tuple(map("".join, rows)))
    return pairs


def scores_of(system, letters):
    matrix = system.to_aligner().substitution_matrix
    return np.array([[matrix[a, b] for b in letters] for a in letters])


def true_scores(joint, scale=3):
    return scale * np.log2(joint / np.outer(joint.sum(axis=1), joint.sum(axis=0)))


def gap_costs(system):
    """Open and extend, of deletions and then of insertions."""
    costs = scoring_of(system).costs
    return [costs[0] - costs[1], costs[1], costs[2] - costs[3], costs[3]]


def true_gap_costs(opening, going_on, scale=3):
    extend = -scale * math.log2(going_on)
    firsts = [-scale * math.log2(each * (1 - going_on) / (1 - sum(opening))) for each in opening]
    return [firsts[0] - extend, extend, firsts[1] - extend, extend]


@pytest.fixture(scope="module")
def pairs():
    return drawn(BASES, "ACGT", 400)


@pytest.fixture(scope="module")
def trained(pairs):
    return alnsig.train(pairs)


def test_a_known_model_of_dna_comes_back(trained):
    assert scores_of(trained, "ACGT") == pytest.approx(true_scores(BASES), abs=0.6)
    assert gap_costs(trained) == pytest.approx(true_gap_costs((0.01, 0.01), 0.6), abs=0.7)
    assert trained.background[0] == pytest.approx({"A": 0.2, "C": 0.3, "G": 0.3, "T": 0.2}, 0.02)
    assert "Alignments: 400," in trained.notes and "lambda" in trained.notes


def test_blosum62_comes_back_from_its_own_pairs():
    blosum = np.array(substitution_matrices.load("BLOSUM62"))[:20, :20]
    frequencies = np.array(list(ROBINSON.values()))
    joint = np.outer(frequencies, frequencies) * 2 ** (blosum / 2)
    joint /= joint.sum()
    system = alnsig.train(drawn(joint, AMINO_ACIDS, 100, length=5000), scale=2)
    assert scores_of(system, AMINO_ACIDS) == pytest.approx(true_scores(joint, 2), abs=0.9)
    assert gap_costs(system) == pytest.approx(true_gap_costs((0.01, 0.01), 0.6, 2), abs=0.6)
    assert system.to_aligner().score("MKBZX*", "MKBZX*") > 0


def test_the_stated_error_is_borne_out():
    from alnsig.jobs.train.counts import evidence_of
    from alnsig.jobs.train.log_odds import Symmetry, log_odds_of

    letters = Letters.of_molecule("nucleotide")
    samples = (list(map(list, drawn(BASES, "ACGT", 5, 1000, seed=seed))) for seed in range(60))
    found = [
        log_odds_of(evidence_of(rows, letters, 0).counts, Symmetry(True, True)) for rows in samples
    ]
    scatter = np.std([each.scores[0, 1] for each in found])
    assert scatter / found[0].errors[0, 1] == pytest.approx(1, abs=0.3)


def test_symmetries_hold_unless_they_are_waived():
    bisulfite = np.diag([24.0, 4, 24, 24]) + 0.25
    bisulfite[1, 3] = 20.25
    bisulfite /= bisulfite.sum()
    pairs = drawn(bisulfite, "ACGT", 400, opening=(0.02, 0.005))
    usual = scores_of(alnsig.train(pairs), "ACGT")
    assert (usual == usual.T).all() and (usual == usual[::-1, ::-1]).all()
    free = alnsig.train(pairs, symmetric=False, strand_symmetric=False)
    assert scores_of(free, "ACGT") == pytest.approx(true_scores(bisulfite), abs=1)
    assert gap_costs(free) == pytest.approx(true_gap_costs((0.02, 0.005), 0.6), abs=0.8)
    assert free.background[1]["T"] > 1.5 * free.background[0]["T"]
    assert scoring_of(free).matrix_strand == "query"


def test_a_minus_strand_alignment_is_counted_as_its_query_was_read():
    references = [random_dna(seed, 300) for seed in range(20)]
    reads = [text.replace("C", "T") for text in references]
    forward, backward = np.array([[0, 300], [0, 300]]), np.array([[0, 300], [300, 0]])
    plus = [Alignment(pair, forward) for pair in zip(references, reads, strict=True)]
    turned = map(reverse_complement, references)
    minus = [Alignment(pair, backward) for pair in zip(turned, reads, strict=True)]
    options = {"symmetric": False, "strand_symmetric": False}
    assert alnsig.train(minus, **options) == alnsig.train(plus, **options)


@settings(max_examples=100)
@given(st.lists(st.sampled_from(["AA", "AC", "CA", "CN", "A-", "-C", "N-"]), max_size=12))
def test_counts_follow_their_definition(columns):
    paired = [at for at, column in enumerate(columns) if "-" not in column]
    inner = columns[paired[0] : paired[-1] + 1] if paired else []
    rows = ["".join(column[side] for column in columns) for side in (0, 1)]
    counts = counts_of_pair(Letters("AC", "other").encoded(rows), 2)
    assert counts.pairs.ravel().tolist() == [inner.count(a + b) for a in "AC" for b in "AC"]
    for kind, side in enumerate((1, 0)):
        runs = "".join("-" if column[side] == "-" else " " for column in inner).split()
        assert counts.gaps[kind] == len(runs)
        assert counts.short_gaps[kind] == sum(len(run) <= SHORT_GAP for run in runs)
        assert counts.gap_letters[kind] == sum(len(run[:SHORT_GAP]) for run in runs)


def nearly(text, rng):
    return "".join(c if c == "-" or rng.random() > 0.01 else rng.choice(list("ACGT")) for c in text)


def test_near_copies_of_a_pair_count_as_about_one(pairs, trained):
    rng = np.random.default_rng(0)
    odd = drawn(np.full((4, 4), 1 / 16), "ACGT", 1)[0]
    copies = [tuple(nearly(row, rng) for row in odd) for _ in range(400)]
    system = alnsig.train(pairs + copies)
    assert (scores_of(system, "ACGT") == scores_of(trained, "ACGT")).all()
    assert "800, which count as 40" in system.notes


def test_near_copies_of_a_row_count_as_one():
    rng = np.random.default_rng(0)
    first, second = drawn(BASES, "ACGT", 1, length=20_000)[0]
    alone = scores_of(alnsig.train([first, second]), "ACGT")
    assert (scores_of(alnsig.train([first] * 30 + [second]), "ACGT") == alone).all()
    with_copies = alnsig.train([second, *(nearly(first, rng) for _ in range(5))])
    assert scores_of(with_copies, "ACGT") == pytest.approx(alone, abs=1)


def test_a_few_very_long_gaps_change_nothing(pairs, trained):
    long = [(a[:50] + "A" * 2000 + a[50:], b[:50] + "-" * 2000 + b[50:]) for a, b in pairs[:5]]
    assert gap_costs(alnsig.train(long + pairs[5:])) == gap_costs(trained)


def test_inserted_letters_are_not_aligned_with_each_other(pairs, trained):
    inserted = [(a[:50] + "a" * 40 + a[50:], b[:50] + "c" * 40 + b[50:]) for a, b in pairs]
    assert alnsig.train(inserted) == trained


@pytest.mark.filterwarnings("ignore::Bio.BiopythonDeprecationWarning")
def test_every_form_of_an_alignment_gives_the_same(tmp_path):
    first, second = (row.replace("-", "") for row in drawn(BASES, "ACGT", 1)[0])
    aligner = ScoringSystem.from_match().to_aligner()
    best = aligner.align(first, second)[0]
    expected = alnsig.train([best[0], best[1]])
    path = write_fasta(tmp_path / "pair.fa", a=best[0].lower(), b=best[1].lower().replace("t", "u"))
    forms = [best, [best], aligner.align(first, second), path, str(path), [str(path)]]
    forms += [{"a": best[0], "b": best[1]}, Align.parse(path, "fasta"), AlignIO.read(path, "fasta")]
    flanked = "GGGG" + best[0], "CCCC" + best[1]
    forms.append(pairwise2.Alignment(*flanked, 0, 4, len(flanked[0])))
    for form in forms:
        assert alnsig.train(form) == expected, form


@pytest.mark.parametrize("letters", ["HEC", "0123", "ABab", "LCAGSPFEKH"])
def test_other_alphabets_keep_their_letters(letters):
    joint = np.eye(len(letters)) * len(letters) * 3 + 1
    joint /= joint.sum()
    system = alnsig.train(drawn(joint, letters, 100, length=2000))
    assert sorted(system.alphabet) == sorted(letters)
    assert scores_of(system, letters) == pytest.approx(true_scores(joint), abs=1)


@pytest.mark.parametrize("alphabet", ["ACGT", "acgun", "DNA"])
def test_the_four_bases_are_dna_however_they_are_named(pairs, alphabet):
    assert alnsig.train(pairs[:20], alphabet=alphabet) == alnsig.train(pairs[:20])


def test_sam_takes_its_reference_from_another_file(tmp_path):
    first, second = drawn(BASES, "ACGT", 1, opening=(0, 0))[0]
    sam = tmp_path / "reads.sam"
    sam.write_text(f"@SQ\tSN:ref\tLN:300\nread\t0\tref\t1\t60\t300M\t*\t0\t0\t{second}\t*\n")
    assert "--sequences" in invoke("train", sam, status=1).stderr
    reference, path = write_fasta(tmp_path / "ref.fa", ref=first), tmp_path / "own.mat"
    invoke("train", sam, "--sequences", reference, "-o", path)
    assert ScoringSystem.from_matrix(path) == alnsig.train([first, second])


def test_words_are_symbols_too():
    words = ["the", "cat", "sat", "down"]
    numbers = np.random.default_rng(0).integers(4, size=(2, 2000))
    numbers[1, :1500] = numbers[0, :1500]
    texts = [[words[at] for at in row] for row in numbers]
    system = alnsig.train(Alignment(texts, np.array([[0, 2000], [0, 2000]])))
    matrix = system.to_aligner().substitution_matrix
    assert (matrix["cat", "cat"], matrix["cat", "sat"]) == pytest.approx((5, -6), abs=1)


def test_unseen_pairs_are_finite_and_little_evidence_is_said():
    text = random_dna(1, 60)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system = alnsig.train([text, text])
    assert np.isfinite(scores_of(system, "ACGT")).all()
    assert [("are few for" in str(each.message)) for each in caught] == [True, False]
    assert "fewer than 10 gaps" in system.notes


def test_gaps_in_the_linear_phase_are_made_dearer():
    weak = (np.eye(4) * 2 + 1) / 24
    pairs = drawn(weak, "ACGT", 100, opening=(0.4, 0.4))
    with pytest.warns(AlnsigWarning, match="linear phase"):
        system = alnsig.train(pairs)
    assert gap_costs(system)[0] > max(true_gap_costs((0.4, 0.4), 0.6)[0], 0)
    assert alnsig.calibrate(system).lambda_ > 0


def test_unaligned_sequences_give_the_model_too(tmp_path, pairs):
    targets, queries = ([row.replace("-", "") for row in side] for side in zip(*pairs, strict=True))
    named = {f"q{at}": reverse_complement(x) if at % 2 else x for at, x in enumerate(queries[:150])}
    files = (
        write_fasta(tmp_path / "q.fa", **named),
        write_fasta(tmp_path / "d.fa", genome="".join(targets)),
    )
    path = tmp_path / "own.mat"
    report = invoke("train", "--query", files[0], "--database", files[1], "-o", path).stdout
    system = ScoringSystem.from_matrix(path)
    assert "the scores settled" in report and "lambda" in report
    assert scores_of(system, "ACGT") == pytest.approx(true_scores(BASES), abs=1)
    assert gap_costs(system) == pytest.approx(true_gap_costs((0.01, 0.01), 0.6), abs=2.5)
    assert system == alnsig.train(query=files[0], database=files[1], threads=1)


def test_too_few_hits_write_nothing(tmp_path):
    texts = {f"s{seed}": random_dna(seed, 500) for seed in range(30)}
    path = write_fasta(tmp_path / "unrelated.fa", **texts)  # each hits only itself
    output = tmp_path / "own.mat"
    result = invoke("train", "--query", path, "--database", path, "-o", output, status=1)
    assert "too few hits" in result.stderr and "unrelated.fa" in result.stderr
    assert not output.exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "either alignments"),
        ({"query": PROTEINS}, "either alignments"),
        ({"alignments": []}, "no alignment"),
        ({"alignments": [7]}, "not int"),
        ({"alignments": ["ACGT", "ACG"]}, "not aligned"),
        ({"alignments": ["AC--", "--GT"]}, "pair no two"),
        ({"alignments": ["ACGT", "ACGT"], "scale": 0}, "scale"),
        ({"alignments": ["ACGT", "ACGT"], "aligner": PairwiseAligner()}, "as they are drawn"),
        ({"alignments": ["MKWV", "MKWV"], "strand_symmetric": False}, "only for nucleotides"),
        ({"alignments": ["ACGT", "ACGT"], "scale": 0.3}, "at least 1"),
        ({"alignments": [["ACGT" * 20] * 2, [AMINO_ACIDS * 4] * 2]}, "each kind apart"),
        ({"alignments": [AMINO_ACIDS] * 2, "alphabet": "proteins"}, "not among proteins"),
        ({"alignments": io.StringIO(">a\nAC\n>b\nAC\n")}, "the path"),
        ({"alignments": [random_dna(seed, 120) for seed in range(50)]}, "not aligned yet"),
        ({"alignments": [random_dna(1, 9000), random_dna(2, 9000)]}, "hardly more alike"),
    ],
)
def test_refusals(arguments, cause):
    with pytest.raises(AlnsigError, match=cause):
        alnsig.train(**arguments)
