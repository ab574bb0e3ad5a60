"""The kernels of the composition correction, against the formulas of docs/theory.md in numpy."""

import math
import random

import numpy as np
import pytest
from Bio.Align import Alignment, substitution_matrices
from helpers import BLOSUM62, blastp_aligner, mutated, random_protein

import alnsig
from alnsig import ScoringSystem
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.system import scoring_of
from alnsig.significance.pair import Pair
from alnsig.statistics.calibration import law_of
from alnsig.statistics.composition import PairStatistics, count_letters, warn_if_foreign

TILTS = np.array([*np.linspace(0.2, 1, 11), *1.12 ** np.arange(1, 14)])


class PlainFormula:
    def __init__(self, scoring):
        self.calibration = alnsig.calibrate(scoring)
        self.law = law_of(self.calibration)
        self.encoder = Encoder(scoring_of(scoring))
        system = self.encoder.system
        self.scores = system.matrix * float(system.unit)
        self.background = np.array(system.backgrounds[0])
        self.freedom = np.count_nonzero(self.background) - 1
        self.thetas = TILTS * self.law.lambda_
        gapless, spread = self.gapless_and_spread(self.background, self.background)
        self.gap_factor = self.gap_growth() / spread
        self.usual_growth = gapless + self.gap_growth()

    def gap_growth(self):
        """As measured from lambda up. Below that, its ratio to theta follows its tangent."""
        curve = self.law.curves[0]
        root = curve.root.theta
        at, beyond = curve.gap_growth(root * np.array([1, 1.01])) / [1, 1.01]
        tangent = at + min((beyond - at) / 0.01, 0) * (TILTS - 1)
        return np.where(TILTS < 1, tangent * TILTS, curve.gap_growth(root * np.maximum(TILTS, 1)))

    def gapless_and_spread(self, f, g):
        gapless = np.log([f @ np.exp(theta * self.scores) @ g for theta in self.thetas])
        return gapless, gapless - self.thetas * (f @ self.scores @ g)

    def growth(self, f, g):
        gapless, spread = self.gapless_and_spread(f, g)
        return gapless + self.gap_factor * spread

    def root_and_information(self, growth):
        if growth[0] >= 0:
            return 0, 0
        speed = growth / self.thetas
        root = np.interp(0, speed, self.thetas)
        return root, root**2 * np.interp(root, self.thetas, np.gradient(speed, self.thetas))

    def cost(self, growth, score, room):
        root, information = self.root_and_information(growth)
        usual = self.root_and_information(self.usual_growth)[1]
        nats = max(root * score, *(self.thetas * score - room * np.maximum(growth, 0)))
        K_ratio = max((information / usual) ** 1.5, 1 / max(self.law.K * room, 1))
        return nats - math.log(K_ratio)

    def observed(self, codes, expected):
        frequencies = np.bincount(codes, minlength=len(expected)) / len(codes)
        chi_squared = len(codes) * ((frequencies - expected) ** 2 / np.maximum(expected, 0.01))
        return frequencies, chi_squared.sum() / self.freedom

    def of_sequence(self, codes):
        frequencies, excess = self.observed(codes, self.background)
        kept = max(1 - 0.8 / (excess * max(excess / 1.3, 1)), 0)
        return self.background + kept * (frequencies - self.background)

    def of_stretch(self, codes, whole, other):
        selected = whole * (np.exp(self.law.lambda_ * self.scores) @ other)
        selected /= selected.sum()
        frequencies, excess = self.observed(codes, selected)
        beyond_chance = 1 + 4 * math.sqrt(2 / self.freedom)
        weight = max(len(codes) / (len(codes) + 300), 1 - beyond_chance / excess)
        moved = np.maximum(whole + weight * (frequencies - selected), 0)
        return moved / moved.sum()

    def terms(self, pair):
        score, room = pair.score, min(len(pair.first), len(pair.second))
        f, g = self.of_sequence(pair.first), self.of_sequence(pair.second)
        (top, bottom), (left, right) = pair.corners
        whole = self.growth(f, g)
        aligned = self.growth(
            self.of_stretch(pair.first[top:bottom], f, g),
            self.of_stretch(pair.second[left:right], g, f),
        )
        root = self.root_and_information(whole)[0]
        usual = self.cost(self.usual_growth, score, room)
        of_whole = min(self.cost(whole, score, room), usual + 0.25 * self.law.lambda_ * score)
        of_aligned = min(self.cost(aligned, score, room), of_whole + (1 if root else 0))
        return {
            "for_background": self.calibration.log_evalue(score, len(pair.first), len(pair.second)),
            "sequence_shift": usual - of_whole,
            "composition_shift": usual - of_aligned,
            "lambda_kept": root / self.law.lambda_,
            "has_no_lambda": float(whole[0] >= 0 or aligned[0] >= 0),
            "first_length": len(pair.first),
            "second_length": len(pair.second),
        }


def rich_in(letters, share, length, rng):
    usual = random_protein(rng, length)
    return "".join(rng.choice(letters) if rng.random() < share else each for each in usual)


RNG = random.Random(1)
CASES = {
    "ordinary": (random_protein(RNG, 150), random_protein(RNG, 90), 45),
    "short": (random_protein(RNG, 40), random_protein(RNG, 30), 120),
    "mild": (rich_in("KE", 0.12, 200, RNG), rich_in("KE", 0.2, 120, RNG), 60),
    "strong": (rich_in("KE", 0.35, 200, RNG), rich_in("KE", 0.3, 300, RNG), 90),
    "no lambda": (rich_in("Q", 0.8, 60, RNG), rich_in("Q", 0.7, 80, RNG), 150),
    "opposite": (rich_in("IL", 0.6, 90, RNG), rich_in("DG", 0.6, 80, RNG), 35),
    "repeat": ("AC" + "PG" * 14 + random_protein(RNG, 400), "GP" * 15 + "AW" * 5, 100),
    "DNA": ("".join(RNG.choices("AACGTT", k=300)), "".join(RNG.choices("AAACGTT", k=80)), 33),
}


@pytest.mark.parametrize("name", CASES)
def test_the_terms_of_a_pair_are_the_plain_formulas(name):
    *texts, score = CASES[name]
    plain = PlainFormula(ScoringSystem.from_match() if name == "DNA" else BLOSUM62)
    first, second = (plain.encoder.encode(text, name) for text in texts)
    pair = Pair(first, second, [[3, 30], [1, 26]], score)
    statistics = PairStatistics(plain.law, plain.encoder.system, True)
    expected = plain.terms(pair)
    (found,) = statistics.of_alignments([pair])
    assert {key: getattr(found, key) for key in expected} == pytest.approx(expected, abs=1e-6)
    counts = np.array([np.bincount(codes, minlength=len(plain.scores)) for codes in pair[:2]])
    pairs = np.array([[0, 0], [0, 1], [0, 1]])
    shifts = statistics.of_counts(np.full(3, score), pairs, counts, counts).sequence_shift
    assert shifts[1:] == pytest.approx(2 * [expected["sequence_shift"]], abs=1e-6)
    most_gain = 0.25 * plain.law.lambda_ * score + 1
    assert statistics.most_gain(np.array([score])) == pytest.approx([most_gain])


def test_a_stretch_with_the_counts_of_the_rest_is_judged_as_the_whole():
    plain = PlainFormula(BLOSUM62)
    first, second = (plain.encoder.encode(text, "") for text in CASES["strong"][:2])
    unseen = np.array([np.bincount(s[50:], minlength=len(plain.scores)) for s in (first, second)])
    whole = Pair(first, second, [[3, 30], [1, 26]], 70)
    part = whole._replace(first=first[:50], second=second[:50], unseen=unseen)
    statistics = PairStatistics(plain.law, plain.encoder.system, True)
    of_part, of_whole = statistics.of_alignments([part, whole])
    assert of_part == of_whole
    assert part.counts_of_first(len(plain.scores)).sum() == len(first)


def test_masked_letters_change_nothing():
    plain = PlainFormula(BLOSUM62)
    first, second = CASES["mild"][:2]
    statistics = PairStatistics(plain.law, plain.encoder.system, True)
    pairs = [
        Pair(*(plain.encoder.encode(s + mask, "") for s in (first, second)), [[0, 9], [0, 9]], 50)
        for mask in ("", 70 * "X")
    ]
    bare, masked = statistics.of_alignments(pairs)
    assert masked == pytest.approx(bare, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_the_kernels_score_is_biopythons_with_gaps_of_both_kinds(seed):
    rng, aligner, plain = random.Random(seed), blastp_aligner(), PlainFormula(BLOSUM62)
    core = random_protein(rng, 90)
    texts = "DDD" + core[:20] + core[23:], "LL" + mutated(rng, core[:60] + core[65:], 0.1)
    alignment = aligner.align(*texts)[0]
    pair = Pair(*(plain.encoder.encode(text, "") for text in texts), alignment.coordinates.tolist())
    by_its_ends = pair._replace(corners=alignment.coordinates[:, [0, -1]], score=alignment.score)
    statistics = PairStatistics(plain.law, plain.encoder.system, True)
    drawn, given = statistics.of_alignments([pair, by_its_ends])
    assert drawn.score == alignment.score
    assert drawn == given


def test_rows_of_an_msa_are_judged_as_their_pairs_are():
    rng = random.Random(3)
    core = random_protein(rng, 60)
    rows = [mutated(rng, core, 0.2) for _ in range(3)]
    rows = [row[:at] + "---" + row[at + 3 :] for row, at in zip(rows, (20, 23, 21), strict=True)]
    evalues = alnsig.row_evalues(rows, blastp_aligner())
    for i, j in [(0, 1), (0, 2), (1, 2)]:
        columns = [pair for pair in zip(rows[i], rows[j], strict=True) if pair != ("-", "-")]
        lines = ["".join(letters).encode() for letters in zip(*columns, strict=True)]
        texts, corners = Alignment.parse_printed_alignment(lines)
        pair = alnsig.annotate(Alignment([text.decode() for text in texts], corners), BLOSUM62)
        assert math.log(evalues[i, j]) == pytest.approx(pair.annotations["log evalue"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("length", "share_of_at", "is_foreign"),
    [(10**6, 0.66, False), (10**6, 0.68, True), (80, 0.8, False), (90, 0.8, True)],
)
def test_letters_are_foreign_if_far_from_the_background_and_beyond_chance(
    length, share_of_at, is_foreign
):
    """80% A+T has 0.193 nats a letter, and 16.4 are beyond chance; 67% has the 0.06 that is far."""
    system = scoring_of(ScoringSystem.from_match())
    shares = {"A": share_of_at, "T": share_of_at, "C": 1 - share_of_at, "G": 1 - share_of_at}
    counts = np.array([length * shares.get(letter, 0) / 2 for letter in system.alphabet])
    if is_foreign:
        with pytest.warns(alnsig.AlnsigWarning, match="do not come from the background"):
            warn_if_foreign(system, counts, 0)
    else:
        warn_if_foreign(system, counts, 0)


def test_an_ambiguous_letter_is_worth_its_best_score_over_a_usual_letters():
    scores = np.full((5, 5), -6.0)
    scores[range(4), range(4)] = 4
    scores[4, :2] = scores[:2, 4] = 1
    matrix = substitution_matrices.Array("ACGTM", 2, scores)
    plain = PlainFormula(ScoringSystem.from_matrix(matrix, math.inf))
    first, second = (plain.encoder.encode("ACGT" * 5 + "M" * count, "") for count in (40, 9))
    statistics = PairStatistics(plain.law, plain.encoder.system, True)
    (terms,) = statistics.of_alignments([Pair(first, second, [[0, 9], [0, 9]], 36)])
    assert (terms.first_length, terms.second_length) == (20 + 40 / 4, math.ceil(20 + 9 / 4))


@pytest.mark.parametrize(
    ("corners", "score"),
    [
        ([[0, 8], [0, 8]], 88),
        ([[0, 4, 6, 8], [0, 4, 4, 6]], 44 - 13 + 22),
        ([[0, 4, 5, 6, 8], [0, 4, 4, 4, 6]], 44 - 13 + 22),  # one gap, drawn in two steps
        ([[0, 4, 5, 5, 8], [0, 4, 4, 5, 8]], 44 - 12 - 12 + 33),
        ([[0, 1, 1, 4], [0, 1, 5, 8]], 33),
        ([[0, 9], [0, 9]], math.nan),
        ([[-1, 3], [0, 4]], math.nan),
        ([[0, 4], [0, 5]], math.nan),
        ([[4, 0], [4, 0]], math.nan),
    ],
)
def test_a_drawn_path_scores_its_best_run_or_nothing_if_it_is_no_path(corners, score):
    plain = PlainFormula(BLOSUM62)
    letters = plain.encoder.encode("W" * 8, "")
    statistics = PairStatistics(plain.law, plain.encoder.system, False)
    (terms,) = statistics.of_alignments([Pair(letters, letters, corners)])
    assert terms.score == pytest.approx(score, nan_ok=True)


def test_every_letter_of_a_chromosome_is_counted():
    codes = np.tile(np.array([0, 2, 2], np.uint8), 3_000_000)
    assert count_letters(codes, 4).tolist() == [3_000_000, 0, 6_000_000, 0]
