"""The null model must follow the bulk of the letters, and a doubtful guess must say so."""

import random
import warnings

import numpy as np
import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from helpers import OLD_BIOPYTHON, invoke, random_dna, random_protein, table, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.scoring.alphabets import ROBINSON

CDR3 = "CASSGTGGNTGAY"


def matcher(match=2, mismatch=-3, first=-7, extend=-2, **settings):
    return PairwiseAligner(
        mode="local", match_score=match, mismatch_score=mismatch,
        open_gap_score=first, extend_gap_score=extend, **settings,
    )  # fmt: skip


def notes(aligner, a, b, **options):
    return alnsig.annotate(aligner.align(a, b), aligner, **options).annotations


@pytest.mark.parametrize("wildcard", "?Nn-X")
def test_a_wildcard_gets_no_weight(wildcard):
    assert alnsig.calibrate(matcher(wildcard=wildcard)).lambda_ == pytest.approx(0.619, abs=0.003)


@pytest.mark.parametrize("stray", ["\n", "I", " ", "EFILPQ", "1"])
def test_strays_in_dna_get_no_weight(stray):
    system = ScoringSystem.from_aligner(matcher(), sequences=[random_dna(0, 80) + stray])
    assert system.background[0] == dict.fromkeys("ACGT", 0.25)


def test_strays_in_protein_get_no_weight():
    texts = [random_protein(random.Random(0), 80) + "\n"]
    assert set(ScoringSystem.from_aligner(matcher(), sequences=texts).background[0]) == set(
        ROBINSON
    )


def test_secondary_structure_is_not_taken_for_protein(tmp_path):
    texts = ["".join(random.Random(seed).choices("HEC", k=60)) for seed in range(2)]
    system = ScoringSystem.from_aligner(matcher(), sequences=[texts[0] + "\n", texts[1]])
    assert system.background[0] == pytest.approx(dict.fromkeys("CEH", 1 / 3))
    options = "--match", 2, "--mismatch", -3, "--gap-open", 5, "--gap-extend", 2
    ((evalue,),) = table(invoke("align", *texts, *options, "--outfmt", "6 evalue").stdout)
    assert float(evalue) == pytest.approx(notes(matcher(), *texts)["evalue"], rel=0.01)


ALPHABETS = {
    "DNA": dict.fromkeys("ACGT", 1),
    "RNA": dict.fromkeys("ACGU", 1),
    "protein": ROBINSON,
    "structure": dict.fromkeys("HEC", 1),
    "uneven structure": {"H": 4, "E": 2, "C": 4},
    "DSSP": dict.fromkeys("HBEGITSC", 1),
    "digits": dict.fromkeys("01234", 1),
}


@pytest.mark.slow
@settings(max_examples=25)
@given(
    st.sampled_from([(2, -3, -7, -2), (1, -3, -7, -2), (1, -2, -5, -2)]),
    st.sampled_from(sorted(ALPHABETS)),
    st.sampled_from([str.upper, str.lower]),
    st.sampled_from([None, "?", "N", "X"]),
    st.sampled_from(["", "\n", "I", "?", "*", " 7"]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore")
def test_random_pairs_have_no_excess_of_small_pvalues(
    scores, alphabet, case, wildcard, strays, composition
):
    aligner, rng, weights = (
        matcher(*scores, wildcard=wildcard),
        random.Random(0),
        ALPHABETS[alphabet],
    )

    def sequence():
        letters = case("".join(rng.choices(list(weights), list(weights.values()), k=90)))
        at = rng.randrange(91)
        return letters[:at] + strays + letters[at:]

    pairs = ((sequence(), sequence()) for _ in range(150))
    pvalues = np.array([notes(aligner, *pair, composition=composition)["pvalue"] for pair in pairs])
    assert (pvalues <= 0.1).sum() <= 27  # 15 are expected, give or take 3.7
    assert (pvalues <= 0.01).sum() <= 6


def test_a_doubtful_guess_warns_and_a_matrix_settles_it():
    guessed = invoke("align", CDR3, CDR3)
    assert "BLOSUM62" in guessed.stdout and "Score 72" in guessed.stdout
    assert "could be protein or nucleotide" in guessed.stderr and "--alphabet" in guessed.stderr
    for options in (["--matrix", "BLOSUM62"], ["--alphabet", "protein"]):
        settled = invoke("align", CDR3, CDR3, *options)
        assert (settled.stdout, settled.stderr) == (guessed.stdout, "")
    with pytest.warns(AlnsigWarning, match="could be proteins or nucleotides"):
        notes(matcher(), CDR3, CDR3)


def test_a_sure_database_settles_a_doubtful_query(tmp_path):
    proteins = write_fasta(tmp_path / "db.fa", tcr="MKWVTFISLLE" + CDR3 + "FGPEQ")
    result = invoke(
        "search", write_fasta(tmp_path / "q.fa", q=CDR3), proteins, "--outfmt", "6 score"
    )
    assert (result.stdout, result.stderr) == ("72\n", "")


@pytest.mark.parametrize("spell", [str.upper, str.lower, lambda text: text.replace("T", "U")])
def test_the_wrong_aligner_is_caught_in_any_spelling(spell):
    alignment = matcher(5, -4).align(spell(random_dna(0, 200)), spell(random_dna(1, 200)))[0]
    with pytest.raises(AlnsigError, match="pass the aligner that made it"):
        alnsig.annotate(alignment, matcher())


def test_mixed_case_is_scored_as_the_aligner_does():
    gene = random_dna(0, 60)
    assert notes(matcher(), gene, gene[:30] + gene[30:33].lower() + gene[33:])["evalue"] < 1e-20


def test_without_composition_foreign_letters_are_pointed_out():
    rng = random.Random(0)
    rich = ["".join(rng.choices("AAAATTTTGC", k=300)) for _ in range(2)]
    with pytest.warns(AlnsigWarning, match="do not come from the background"):
        notes(matcher(), *rich, composition=False)
    with pytest.warns(AlnsigWarning, match="do not come from the background"):
        list(alnsig.search(rich[:1], rich[1:], composition=False))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        notes(matcher(), *rich, background="AT80", composition=False)
        notes(matcher(), random_dna(0, 300), random_dna(1, 300), composition=False)


def test_codons(tmp_path):
    matrix, rng = substitution_matrices.load("SCHNEIDER"), random.Random(0)
    aligner = PairwiseAligner(
        mode="local", substitution_matrix=matrix, open_gap_score=-30, extend_gap_score=-8
    )
    sense = [codon for codon in matrix.alphabet if codon not in ("TAA", "TAG", "TGA")]
    pairs = [(rng.choices(sense, k=60), rng.choices(sense, k=60)) for _ in range(300)]
    assert 15 < sum(notes(aligner, *pair)["pvalue"] <= 0.1 for pair in pairs) < 45
    gene = pairs[0][0]
    assert notes(aligner, gene, gene[10:40])["evalue"] < 1e-20
    assert alnsig.shuffle_test(aligner, gene, gene[10:40], 19).pvalue == 0.05
    alnsig.calibrate(aligner).save(tmp_path / "codons.json")
    assert set(alnsig.Calibration.load(tmp_path / "codons.json").scoring.background[0]) == set(
        sense
    )


@pytest.mark.parametrize("kind", ["words", "integers", "many words"])
@pytest.mark.filterwarnings("ignore:.*different symbols")
def test_words_and_integers_count_as_letters_do(kind):
    rng, aligner = random.Random(0), matcher()
    size = 200 if kind == "many words" else 5
    numbers = [rng.choices(range(size), k=120) for _ in range(2)]
    numbers[1][50:65] = numbers[0][20:35]
    if kind == "integers":
        pair = [np.array(row, np.int32) for row in numbers]
    else:
        pair = [[f"word{number}" for number in row] for row in numbers]
        if OLD_BIOPYTHON:
            aligner.alphabet = [f"word{number}" for number in range(size)]
    letters = ["".join(chr(0x4E00 + number) for number in row) for row in numbers]
    assert notes(aligner, *pair) == pytest.approx(notes(matcher(), *letters), rel=0.2, abs=0)
    assert notes(aligner, *pair)["evalue"] < 1e-4
    assert alnsig.shuffle_test(aligner, *pair, 19).pvalue == 0.05
