"""A search rules pairs out by their scores. Each law's shortcuts must agree with its verdicts."""

import math
import random

import numpy as np
import pytest
from helpers import BLOSUM62, random_dna, random_protein

import alnsig
from alnsig import Profile, ScoringSystem
from alnsig.scoring.ambiguity import with_matching_codes
from alnsig.scoring.encoding import Encoder
from alnsig.scoring.gapless import gapless_lambda
from alnsig.scoring.profiles import usual_scoring
from alnsig.scoring.system import scoring_of
from alnsig.significance.choose import choose_null
from alnsig.significance.null import NullOptions, ScoredPairs
from alnsig.significance.pair import Pair
from alnsig.significance.space import SearchSpace
from alnsig.statistics.profile_composition import ProfileComposition

RNG = random.Random(0)
PROTEINS = [random_protein(RNG, length) for length in (30, 90, 160, 400)]
DNA = [random_dna(length, length) for length in (30, 90, 160, 400)]
HALVES = ScoringSystem.from_match(0.5, -1, math.inf)  # its unit is not 1
SITE = np.array([[2, -1, -2, -3], [-2, 2, -1, -2], [-3, -2, 2, -1], [1, -3, -2, 0]] * 3) / 2
MOTIF = Profile.from_scores(SITE, "ACGT", gap_open=math.inf, whole=True)._scoring


class Search:
    def __init__(self, system, texts, by_letters=False, composition=True):
        self.system = system if system is MOTIF else Encoder(system).system
        self.unit = float(system.unit)
        self.null = choose_null(self.system, NullOptions(composition=composition), search=True)
        self.targets = [
            np.array([*map(self.system.alphabet.index, text)], np.uint8) for text in texts
        ]
        self.lengths = np.array([len(text) for text in texts])
        size = len(self.system.alphabet)
        self.counts = np.array([np.bincount(codes, minlength=size) for codes in self.targets])
        self.space = SearchSpace(self.lengths, by_letters=by_letters, query_readings=2, scale=50)

    def ask(self, queries):
        self.queries = queries
        self.models = self.null.query_models(queries, self.space, 1)
        return self

    def scored(self, steps):
        """`steps` has a row for each query and a column for each target."""
        queries, targets = np.indices(steps.shape).reshape(2, -1)
        return ScoredPairs(
            steps.ravel().astype(np.int64), targets, queries, self.counts, self.models, None
        )

    def screen(self, steps, counted=math.inf):
        return self.null.screen(self.scored(steps), self.space, counted)

    def cutoffs(self, reported, counted=-math.inf):
        found = self.null.cutoffs(self.models, self.counts, self.space, reported, counted)
        return found.astype(np.int64) if found.dtype.kind == "i" else np.ceil(found)

    def verdicts(self, steps):
        pairs = [
            Pair(self.targets[t], self.queries[q], [[0, 9], [0, 9]], steps[q, t] * self.unit)
            ._replace(query_model=self.models[q])
            for q, t in np.ndindex(steps.shape)
        ]  # fmt: skip
        return self.null.judge(pairs)


def with_gumbels_law(scoring, texts, **options):
    search = Search(scoring_of(scoring), texts, **options)
    return search.ask([search.targets[2], search.targets[1]])


@pytest.mark.parametrize("by_letters", [False, True])
@pytest.mark.parametrize(("scoring", "texts"), [(BLOSUM62, PROTEINS), (HALVES, DNA)])
def test_gumbel_cutoffs_lose_no_hit_and_are_nearly_as_high_as_can_be(scoring, texts, by_letters):
    search = with_gumbels_law(scoring, texts, by_letters=by_letters, composition=False)
    nats_a_step = search.null.calibration.lambda_ * search.unit
    for reported, counted in [(-3, -math.inf), (-9, -4), (-3, -9)]:
        cutoffs = search.cutoffs(reported, counted)
        assert (search.screen(cutoffs - 1).lowest > -3).all()
        assert (search.screen(cutoffs + math.floor(1 + 0.3 / nats_a_step)).lowest <= -3).all()
    screened = search.screen(cutoffs, counted=-3.1)
    verdicts = [verdict.log_expected for verdict in search.verdicts(cutoffs)]
    assert screened.lowest == pytest.approx(verdicts + screened.log_comparisons)
    is_counted = screened.lowest <= -3.1
    assert screened.estimate.tolist() == np.where(is_counted, screened.lowest, math.inf).tolist()


def test_gumbel_cutoffs_leave_room_for_the_most_that_composition_can_give():
    search = with_gumbels_law(BLOSUM62, PROTEINS)
    calibration = alnsig.calibrate(BLOSUM62)

    def at_best(scores):
        for_background = calibration.log_evalue(scores, search.lengths, [[160], [90]], 400)
        return for_background - 0.25 * calibration.lambda_ * scores - 1

    cutoffs = search.cutoffs(-8)
    assert (at_best(cutoffs - 1) > -8).all()
    assert (at_best(cutoffs + 2) <= -8).all()
    screened = search.screen(cutoffs)
    assert screened.lowest == pytest.approx(screened.estimate - 1)  # aligned letters may give a nat
    least = search.null.least_steps(search.targets[0], search.queries[0], -9)
    around = search.screen(np.array([[least - 1]]))
    assert (around.lowest - around.log_comparisons)[0] > -9
    around = search.screen(np.array([[least]]))
    assert (around.lowest - around.log_comparisons)[0] <= -9


def test_by_letters_an_evalue_is_the_sum_of_every_targets():
    search = with_gumbels_law(BLOSUM62, PROTEINS, by_letters=True, composition=False)
    calibration = alnsig.calibrate(BLOSUM62)
    steps = np.array([[40, 50, 60, 70], [70, 50, 45, 44]])
    expected = [
        100 * calibration.evalue(score, search.lengths, m).sum()
        for row, m in zip(steps, (160, 90), strict=True)
        for score in row
    ]
    assert search.screen(steps).lowest == pytest.approx(np.log(expected))


def test_a_degenerate_query_expects_at_least_its_whole_matches():
    encoder = Encoder(with_matching_codes(Encoder(scoring_of(HALVES)).system))
    target, decided_by_the_count = encoder.encode(DNA[1], ""), 0
    for text in ("ACRYGTRRYCAT", "ACGNNNNNNCGT", "AAAAAAAAAAAA", "ACGTNTGCATGC"):
        query = encoder.encode(text, "")
        columns = encoder.system.matrix[:4, query]
        perfect = columns.max(axis=0).sum() * float(encoder.system.unit)
        chance = (columns == columns.max(axis=0)).mean(axis=0).prod()
        whole_matches = math.log((90 - 12 + 1) * chance)
        pair = Pair(target, query, [[0, 12], [0, 12]], perfect)
        by_formula, found = (
            choose_null(encoder.system, NullOptions(iupac=iupac)).judge([pair])[0].log_expected
            for iupac in (False, True)
        )
        assert found == pytest.approx(max(by_formula, whole_matches))
        decided_by_the_count += whole_matches > by_formula
    assert decided_by_the_count


def with_a_motif(texts=DNA, **options):
    return Search(MOTIF, texts, **options).ask([np.arange(12), np.arange(12, 24)])


def chance_of_a_site(score):
    chances = np.ones(1)
    for position in np.round(2 * SITE).astype(int):
        chances = np.convolve(chances, np.bincount(position + 3) / 4)
    return chances[round(2 * score) + 3 * len(SITE) :].sum()


def test_a_motif_expects_its_sites_times_the_chance_of_one():
    search = with_a_motif(composition=False)
    steps = np.array([[6, 9, 12, 15], [15, 12, 9, 6]])
    expected = np.vectorize(chance_of_a_site)(steps / 2) * (search.lengths - 11)
    verdicts = search.verdicts(steps)
    assert np.exp([v.log_expected for v in verdicts]) == pytest.approx(expected.ravel(), rel=0.01)
    assert verdicts[0].bit_score is None
    assert np.exp(search.screen(steps).lowest) == pytest.approx(400 * expected.ravel(), rel=0.01)
    (by_length,) = search.null.judge_lengths([3], [30], [12])
    assert by_length.log_expected == pytest.approx(verdicts[0].log_expected)


@pytest.mark.parametrize("by_letters", [False, True])
@pytest.mark.parametrize("composition", [False, True])
def test_a_motifs_cutoffs_lose_no_hit_and_are_nearly_as_high_as_can_be(by_letters, composition):
    texts = [*DNA, DNA[0][:14], DNA[0][:17], DNA[0][:21]]  # there, one more letter counts most
    search = with_a_motif(texts, by_letters=by_letters, composition=composition)
    for reported, counted in [(3, -9), (-9, 1.3), (2, 2), (0.5, 0), (4.2, 0)]:
        cutoffs = search.cutoffs(reported, counted)
        gain = search.models[0].composition.most_gain(cutoffs.ravel())
        plain = with_a_motif(texts, by_letters=by_letters, composition=False)
        assert (plain.screen(cutoffs - 1).lowest - gain > max(reported, counted)).all()
        assert (plain.screen(cutoffs).lowest - gain <= max(reported, counted) + 1).all()


def test_the_minus_strand_sees_the_complements_of_a_targets_letters():
    texts = ["AAACG" * 20, "TTTGC" * 20]
    plus, plus_other, minus, minus_other = with_a_motif(texts).screen(np.full((2, 2), 12)).lowest
    assert (plus, plus_other) == pytest.approx((minus_other, minus))
    assert plus > plus_other + 1


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    "counts", [(26, 24, 25, 25), (40, 25, 20, 15), (5, 5, 20, 90), (95, 2, 2, 1)]
)
def test_a_targets_letters_change_a_profiles_evalue_by_what_the_score_costs(whole, counts):
    profile = Profile.from_scores(SITE, "ACGT", gap_open=math.inf, whole=whole)._scoring
    lambda_, steps = 0.5, 14
    thetas = lambda_ * np.array([0.2, 0.4, 0.6, 0.75, 0.9, 1, 1.12, 1.3, 1.6, 2.2, 3.5, 7])
    odds = np.exp(2 * SITE * thetas[:, None, None])
    usual, seen = np.full(4, 0.25), np.array(counts) / sum(counts)
    excess = sum(counts) * ((seen - usual) ** 2 / usual).sum() / 3
    own = usual + max(1 - 0.8 / excess, 0) * (seen - usual)

    def speeds(frequencies):
        return len(SITE) * np.log((odds @ frequencies).mean(axis=1)) / thetas

    def cost(frequencies):
        if whole:
            return max(0, *(thetas * steps - np.log(odds @ frequencies).sum(axis=1)))
        speed = speeds(frequencies) - speeds(usual)[5]
        root = np.interp(0, speed, thetas) if speed[0] < 0 else 0
        return max(root * steps, *(thetas * (steps - np.maximum(speed, 0))))

    of_letters = dict(zip("ACGT", counts, strict=True))
    row = np.array([[of_letters.get(letter, 9) for letter in profile.alphabet]])
    composition = ProfileComposition(profile, lambda_, True)
    expected = max(cost(usual) - cost(own), -0.25 * lambda_ * steps)
    assert composition.shifts(np.array([steps]), row) == pytest.approx([expected], abs=1e-9)


@pytest.mark.parametrize(
    ("molecule", "pseudocounts", "step"), [("nucleotide", 1, 0.25), ("protein", 10, 1)]
)
def test_a_profile_mixes_its_columns_letters_with_pseudocounts_as_psi_blast_does(
    molecule, pseudocounts, step
):
    """Altschul and others (1997): Q = (alpha f + beta g) / (alpha + beta), and beta is 10."""
    usual = usual_scoring(molecule)
    lambda_ = gapless_lambda(usual.null)
    every = "".join(usual.background[0])
    # Each column has two kinds of letter, so alpha is 1, and the two rows weigh the same.
    rows = ["".join(a for a in every for b in every if a != b)]
    rows.append("".join(b for a in every for b in every if a != b))
    profile = Profile.from_alignment(rows, alphabet=molecule)
    expected = np.zeros(profile.scores.shape)
    for (column, at), _ in np.ndenumerate(expected):
        letter, present = profile.alphabet[at], [row[column] for row in rows]
        scores = [
            usual.matrix[usual.alphabet.index(a), usual.alphabet.index(letter)] for a in present
        ]
        p = usual.background[0][letter]
        f, g = present.count(letter) / 2, p * np.exp(lambda_ * np.array(scores)).mean()
        expected[column, at] = math.log((f + pseudocounts * g) / (1 + pseudocounts) / p) / lambda_
    assert np.abs(profile.scores - expected).max() <= step / 2 + 1e-9


@pytest.mark.parametrize("composition", [False, True])
def test_random_targets_agree_with_their_screen_and_with_simulation(composition):
    system = scoring_of(HALVES).with_gaps(1, 0.5).in_mode("global")
    search = Search(system, [DNA[0], DNA[1][:36]], composition=composition)
    search.ask([search.targets[0][:24], search.targets[1][:33]])
    aligner = system.to_aligner()
    chance = [aligner.score(random_dna(seed, 30), DNA[0][:24]) * 2 for seed in range(100, 500)]
    floors = search.null.floors(search.scored(np.zeros((2, 2)))).reshape(2, 2)
    assert floors[0, 0] == pytest.approx(np.mean(chance), abs=2)
    steps = floors + 8
    screened, verdicts = search.screen(steps), search.verdicts(steps)
    logs = [verdict.log_expected for verdict in verdicts]
    assert screened.lowest == pytest.approx(logs + screened.log_comparisons)
    assert verdicts[0].pvalue == pytest.approx(np.mean(chance >= steps[0, 0]), rel=0.4)
    assert verdicts[0].pvalue == math.exp(logs[0])
    cutoffs = search.cutoffs(-2)
    assert (search.screen(cutoffs - 1).lowest > -2).all()
    assert (cutoffs > steps).all()


def test_cutoffs_beyond_a_byte_are_kept_whole():
    search = with_gumbels_law(BLOSUM62, PROTEINS, composition=False)
    for reported in (-20, -28, -70):
        cutoffs = search.cutoffs(reported)
        assert (search.screen(cutoffs - 1).lowest > reported).all()
        assert (search.screen(cutoffs + 15).lowest[1:] <= reported).all()


def test_a_profiles_bit_score_counts_its_chance_alignments_in_a_typical_target():
    profile = Profile.from_scores(SITE, "ACGT", gap_open=math.inf, whole=False)._scoring
    search = Search(MOTIF, [DNA[3][:300]], composition=False)
    search.null = choose_null(profile, NullOptions(composition=False), search=True)
    (verdict,) = search.ask([np.arange(12)]).verdicts(np.array([[13]]))
    assert math.log(12 * 300 * 2**-verdict.bit_score) == pytest.approx(
        verdict.log_expected, abs=0.4
    )
