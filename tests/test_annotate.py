import math
import random
import sys
import warnings

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from Bio.Seq import Seq, reverse_complement
from helpers import (
    BLOSUM62,
    PROTEINS,
    QUERY,
    blastp_aligner,
    random_dna,
    random_protein,
    records,
    run,
)

import alnsig
from alnsig import AlnsigError, AlnsigWarning
from alnsig.estimation.calibrate import law_for
from alnsig.kernels.jit import Kernel
from alnsig.scoring.system import scoring_of
from alnsig.statistics.composition import PairStatistics


def annotated(aligner, a, b, **options):
    return alnsig.annotate(aligner.align(a, b)[0], aligner, **options).annotations


def test_without_composition_the_annotations_are_the_calibrations():
    aligner, query, target = blastp_aligner(), records(QUERY)[0], records(PROTEINS)[0]
    alignment = aligner.align(query, target)[0]
    alignment.annotations = {"mine": 1}
    assert alnsig.annotate(alignment, aligner, db_size=100, composition=False) is alignment
    stats, pair = alnsig.calibrate(aligner), (alignment.score, len(query), len(target))
    assert alignment.annotations == {
        "mine": 1,
        "evalue": pytest.approx(stats.evalue(*pair, 100)),
        "log evalue": pytest.approx(stats.log_evalue(*pair, 100)),
        "pvalue": pytest.approx(stats.pvalue(*pair)),
        "bit score": stats.bitscore(alignment.score),
        "biased composition": False,
    }


def test_lazy_results_are_not_enumerated():
    aligner = PairwiseAligner(mode="local", match_score=5, mismatch_score=-9, gap_score=-9)
    unit = "ACGTGCATTTC"
    alignments = aligner.align(unit * 90, unit.replace("TTT", "TT") * 90)
    with pytest.raises(OverflowError):
        len(alignments)
    assert alnsig.annotate(alignments, aligner) is alignments
    assert alignments.annotations["evalue"] == next(iter(alignments)).annotations["evalue"]
    assert alignments[3].annotations["log evalue"] < -745  # where a float underflows
    assert alnsig.annotate(aligner.align("AAAA", "CCCC"), aligner).annotations["pvalue"] == 1


def unrelated_pvalues(count, length, biased_share, favoured="NNNKKKIIDDYYSE", **options):
    rng, aligner = random.Random(0), blastp_aligner()

    def sequence():
        return "".join(
            rng.choice(favoured) if rng.random() < biased_share else letter
            for letter in random_protein(rng, length)
        )

    pairs = ((sequence(), sequence()) for _ in range(count))
    return np.array([annotated(aligner, *pair, **options)["pvalue"] for pair in pairs])


@pytest.mark.parametrize("biased_share", [0, 0.33])
def test_pvalues_of_unrelated_pairs_are_about_uniform(biased_share):
    assert 0.06 < (unrelated_pvalues(1200, 200, biased_share) <= 0.1).mean() < 0.14


@pytest.mark.slow
def test_pvalues_are_about_uniform_when_two_thirds_of_the_letters_are_polar():
    pvalues = unrelated_pvalues(1200, 200, 2 / 3, "EEEKKKQQSSPPAGLDRNT")
    assert 0.06 < (pvalues <= 0.1).mean() < 0.14


def test_a_shared_bias_that_reaches_the_linear_phase_gives_no_false_hits():
    assert unrelated_pvalues(100, 500, 0.6).min() > 1e-3
    assert np.median(unrelated_pvalues(30, 500, 0.6, composition=False)) < 1e-6


def test_a_pair_with_no_lambda_is_flagged_and_cautious():
    notes = annotated(blastp_aligner(), "MK" + "Q" * 60, "QQQQP" * 14)
    assert notes["biased composition"] and notes["pvalue"] > 0.01


def test_a_shared_repeat_in_ordinary_proteins_counts_for_little():
    rng, aligner = random.Random(1), blastp_aligner()
    pair = [random_protein(rng, 200) + "Q" * 25 + random_protein(rng, 200) for _ in range(2)]
    assert annotated(aligner, *pair, composition=False)["pvalue"] < 1e-10
    assert annotated(aligner, *pair)["pvalue"] > 1e-3


def test_match_mismatch_on_proteins_gets_protein_statistics():
    aligner = PairwiseAligner(mode="local", mismatch_score=-1, gap_score=-3)
    notes = annotated(aligner, "MKVLAEDGRSTPW", "IIMKVLAEDGFFH", composition=False)
    assert notes["pvalue"] == pytest.approx(alnsig.calibrate(aligner, "robinson").pvalue(8, 13, 13))
    assert notes["pvalue"] < 1e-3 * alnsig.calibrate(aligner).pvalue(8, 13, 13)


def test_the_minus_strand_and_a_missing_score():
    aligner = PairwiseAligner(scoring="blastn", mode="local")
    target = Seq(random_dna(0, 200))
    minus = aligner.align(target, reverse_complement(target[50:90]), strand="-")[0]
    plus = annotated(aligner, target, target[50:90])
    assert alnsig.annotate(minus, aligner).annotations == plus
    assert (
        alnsig.annotate(Alignment(minus.sequences, minus.coordinates), aligner).annotations == plus
    )


def test_the_wrong_aligner_or_calibration_is_caught():
    alignment = blastp_aligner().align("MKWVTFISLL", "MKWVTFLLLL")[0]
    other = alnsig.ScoringSystem.from_matrix("PAM30", 9, 1)
    with pytest.raises(AlnsigError, match="pass the aligner that made it"):
        alnsig.annotate(alignment, other)
    with pytest.raises(AlnsigError, match="made for other scores"):
        alnsig.annotate(alignment, BLOSUM62, calibration=alnsig.calibrate(other))


def test_the_linear_phase_warns_once_and_simulates():
    aligner, rng = blastp_aligner(open_gap_score=-10, extend_gap_score=-0.5), random.Random(2)
    a, b = random_protein(rng, 60), random_protein(rng, 80)
    with pytest.warns(AlnsigWarning, match="linear phase"):
        notes = annotated(aligner, a, b, composition=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert annotated(aligner, a, a)["log evalue"] < math.log(1e-30)
    scores = [aligner.score(random_protein(rng, 60), random_protein(rng, 80)) for _ in range(1500)]
    assert "bit score" not in notes
    assert notes["pvalue"] == pytest.approx(
        np.mean(np.array(scores) >= aligner.score(a, b)), rel=0.25
    )


def test_a_shipped_calibration_loads_nothing_heavy():
    code = (
        "import sys, alnsig; from Bio.Align import PairwiseAligner as A;"
        "a = A(scoring='blastp', mode='local'); alnsig.annotate(a.align('MKWV', 'MKWV')[0], a);"
        "print(sorted({'numba', 'scipy', 'parasail', 'click'} & set(sys.modules)))"
    )
    assert run(sys.executable, "-c", code) == "[]\n"


def test_a_list_a_loop_and_the_lazy_result_give_the_same_numbers():
    query, aligners = records(QUERY)[0], (blastp_aligner(), PairwiseAligner(scoring="blastp"))
    for aligner, count in zip(aligners, (60, 5), strict=True):
        targets = records(PROTEINS)[:count]
        alignments = [aligner.align(query, target)[0] for target in targets]
        listed = alnsig.annotate(alignments, aligner, db_size=9)
        assert all(a is b for a, b in zip(listed, alignments, strict=True))
        for alignment, target in zip(listed, targets, strict=True):
            lazy = alnsig.annotate(aligner.align(query, target), aligner, db_size=9)
            assert alignment.annotations == annotated(aligner, query, target, db_size=9)
            assert alignment.annotations == lazy.annotations
    assert alnsig.annotate([], aligner) == []


def test_a_bad_alignment_in_a_list_leaves_all_unannotated():
    alignments = [blastp_aligner().align("MKWVTFISLL", "MKWVTFLLLL")[0] for _ in range(2)]
    alignments[1].score += 1
    with pytest.raises(AlnsigError, match="pass the aligner that made it"):
        alnsig.annotate(alignments, blastp_aligner())
    assert not hasattr(alignments[0], "annotations")


def test_a_changed_aligner_is_noticed():
    aligner, pair = blastp_aligner(), ("MKWVTFISLL", "MKWVTFLLLL")
    bits = [annotated(aligner, *pair)["bit score"]]
    aligner.open_gap_score = -14
    bits.append(annotated(aligner, *pair)["bit score"])
    aligner.substitution_matrix["C", "C"] += 4
    bits.append(annotated(aligner, *pair)["bit score"])
    assert len(set(bits)) == 3


@pytest.mark.parametrize("costs", [(11, 1), ((9, 14), 1)])
def test_the_kernel_agrees_with_the_laws_own_arrays_and_with_its_interpreted_self(
    costs, monkeypatch
):
    system, rng = scoring_of(BLOSUM62.with_gaps(*costs)), np.random.default_rng(0)
    lengths = np.round(np.exp(rng.uniform(0, 8, (300, 2))))
    counts = rng.multinomial(lengths.astype(int).ravel(), system.backgrounds[0])
    scores, pairs = np.round(np.exp(rng.uniform(0, 7, 300))), np.arange(600).reshape(300, 2)
    statistics = PairStatistics(law_for(system), system, True)
    verdicts = statistics.of_counts(scores, pairs, counts, counts)
    assert verdicts.for_background == pytest.approx(statistics.for_background(scores, *lengths.T))
    monkeypatch.setattr(Kernel, "is_cheap_to_load", False)
    again = statistics.of_counts(scores[:3], pairs[:3], counts, counts)
    assert statistics._interpreted_pairs == 3
    assert np.array(again).tolist() == np.array(verdicts)[:, :3].tolist()


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_annotating_again_leaves_no_number_of_the_earlier_scoring():
    text = random_protein(random.Random(0), 60)
    hit = next(alnsig.search(text, [text, text[::-1]]))
    whole = alnsig.annotate(hit, PairwiseAligner(scoring="blastp")).annotations
    assert set(whole) == {"evalue", "log evalue", "pvalue", "pvalue error", "z score"}
    (row,) = alnsig.to_dataframe([hit]).itertuples()
    assert row.theory_evalue == row.evalue
    local = alnsig.annotate(hit, PairwiseAligner(scoring="blastp", mode="local")).annotations
    assert set(local) == {"evalue", "log evalue", "pvalue", "bit score", "biased composition"}
