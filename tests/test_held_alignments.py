"""Alignments that come from files, MSAs and other programs."""

import io
import math
import random
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pytest
from Bio import Align, AlignIO, Blast, SearchIO
from Bio.Align import Alignment, PairwiseAligner
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import (
    FAULTS,
    blastp_aligner,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    records,
    run,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning

LOCAL, GLOBAL = blastp_aligner(), blastp_aligner(mode="global")
DNA = PairwiseAligner(scoring="blastn", mode="local")
LONG = [records(FAULTS / f"long-{name}.fa")[0] for name in "ab"]


def log_evalue(held, aligner=LOCAL, **options):
    return alnsig.annotate(held, aligner, **options).annotations["log evalue"]


def truth(a, b, aligner=LOCAL):
    return log_evalue(aligner.align(a, b)[0], aligner)


def test_water_needs_the_lengths_and_then_gives_the_whole_pairs_evalue():
    water = Align.read(FAULTS / "long-pair.water", "emboss")
    with pytest.raises(AlnsigError, match="lengths"):
        alnsig.annotate(water, LOCAL)
    assert truth(*LONG) == pytest.approx(math.log(7.3e-9), abs=0.05)
    assert log_evalue(water, lengths=(len(LONG[0]), len(LONG[1]))) == pytest.approx(
        truth(*LONG), abs=math.log(2)
    )
    with pytest.raises(AlnsigError, match="at least 32 and 32"):
        alnsig.annotate(water, LOCAL, lengths=(20, 900))


@pytest.mark.parametrize("aligner", [GLOBAL, LOCAL])
def test_a_gap_that_other_rows_cut_into_steps_opens_once(aligner):
    msa, old = (module.read(FAULTS / "split-gap.afa", "fasta") for module in (Align, AlignIO))
    rows = [row[:12] + "--" + row[12:] for row in msa[0:2]]
    for held in (msa[0:2], old[0:2], rows):
        found = alnsig.annotate(held, aligner)
        assert found.score == 105 and (found is held) == (held is not rows)
        assert found.annotations["log evalue"] == truth(*msa.sequences[:2], aligner)


def test_a_local_aligner_does_not_charge_the_overhang():
    padded = alnsig.annotate(Align.read(FAULTS / "padded.afa", "fasta"), LOCAL)
    assert padded.score == 253
    assert padded.annotations["log evalue"] == pytest.approx(math.log(2e-49), abs=0.3)


@given(st.integers(0, 10**6))
def test_the_best_run_is_the_best_of_all_runs_and_a_third_row_changes_nothing(seed):
    rng = random.Random(seed)
    ancestor = random_protein(rng, 24)
    rows = [
        "".join("-" if rng.random() < 0.2 else c for c in mutated(rng, ancestor, 0.3))
        for _ in range(3)
    ]
    columns = [pair for pair in zip(*rows[:2], strict=True) if pair != ("-", "-")]

    def score(run):
        kinds = [None, *((a == "-", b == "-") for a, b in run)]
        return sum(
            (-1 if kinds[at] == kinds[at + 1] else -10) if "-" in pair else matrix[pair]
            for at, pair in enumerate(run)
        )

    aligner = alnsig.ScoringSystem.from_matrix("PAM30", 9, 1).to_aligner()
    matrix = aligner.substitution_matrix
    runs = [columns[i:j] for j in range(len(columns) + 1) for i in range(j + 1)]
    best = max(map(score, runs))
    msa = Align.read(io.StringIO("".join(f">r\n{row}\n" for row in rows)), "fasta")
    by_kernel = alnsig.annotate(msa[0:2], aligner)
    plainly = alnsig.annotate(tuple(rows[:2]), aligner, composition=False)
    assert by_kernel.score == plainly.score == best
    for evalue in (alnsig.row_evalues(msa, aligner)[1, 0], math.exp(log_evalue(rows[:2], aligner))):
        assert math.log(evalue) == pytest.approx(by_kernel.annotations["log evalue"])


WRITABLE = [name for name in Align.formats if hasattr(Align._load(name), "AlignmentWriter")]


def written(alignment, name):
    """With whatever each of Biopython's writers asks for."""
    alignments, alignment.annotations = Align.Alignments([alignment]), {}
    alignments.targets = [alignment.target]
    if name == "a2m":
        alignment.column_annotations = {"state": "D" * alignment.length}
    if name == "bigmaf":
        alignments.targets = [SeqRecord(alignment.target.seq, alignment.target.id)]
    if name == "maf":
        alignments.metadata = {"MAF Version": "1"}
    if name == "mauve":
        alignments.metadata = {"FormatVersion": "Mauve1"}
        alignments.identifiers = [record.id for record in alignment.sequences]
    if name == "bigbed":
        alignment.score = 0
    if name == "stockholm":
        alignment.column_annotations = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "saved")
        Align.write(alignments, str(path), name, **({"md": True} if name == "sam" else {}))
        saved = path.read_bytes()
    return io.BytesIO(saved) if name.startswith("big") else io.StringIO(saved.decode())


@pytest.mark.parametrize("name", WRITABLE)
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.sampled_from("+-"), st.booleans())
def test_every_format_gives_back_the_score_or_says_what_is_missing(name, seed, strand, flanked):
    rng, core = random.Random(seed), random_dna(seed, 70)
    copy = core[:9] + mutated(rng, core[9:30], 0.1) + core[33:50] + "TT" + core[50:]
    a, b = (
        Seq(random_dna(seed + k, 40 * flanked) + text + random_dna(seed - k, 25 * flanked))
        for k, text in ((1, core), (2, copy))
    )
    pair = [
        SeqRecord(letters, f"x.{label}", annotations={"molecule_type": "DNA"})
        for label, letters in (("a", a), ("b", b.reverse_complement() if strand == "-" else b))
    ]
    original = DNA.align(*pair, strand=strand)[0]
    score, expected = original.score, truth(a, b, DNA)
    read, lengths = next(Align.parse(written(original, name), name)), (len(a), len(b))
    try:
        found = alnsig.annotate(read, DNA)
    except AlnsigError as error:
        if "letters" in str(error):
            read.sequences = pair
            assert name in ("bed", "bigbed", "bigpsl", "chain", "exonerate", "psl")
        else:
            assert "lengths" in str(error) and name == "mauve"
        found = alnsig.annotate(read, DNA, lengths=lengths)
    if name in ("bed", "bigbed"):  # which drop the query's flanks and insertions
        return
    assert found.score == score
    whole = all(record.seq.defined for record in read.sequences)
    if whole and tuple(map(len, read.sequences)) == lengths:
        assert found.annotations["log evalue"] == pytest.approx(expected)
    assert log_evalue(read, DNA, lengths=lengths) == pytest.approx(expected, rel=0.06)


@pytest.fixture
def relatives(tmp_path):
    rng = random.Random(3)
    core = random_protein(rng, 70)
    a = random_protein(rng, 90) + core + random_protein(rng, 200)
    b = (
        random_protein(rng, 30)
        + mutated(rng, core[:30] + core[33:], 0.45)
        + random_protein(rng, 60)
    )
    return a, b, write_fasta(tmp_path / "a.fa", a=a), write_fasta(tmp_path / "b.fa", b=b)


@needs("water", "needle", "ssearch36", "blastp")
def test_real_programs_in_biopythons_readers(relatives):
    a, b, *files = relatives
    expected, lengths = pytest.approx(truth(a, b), abs=math.log(4)), (len(a), len(b))
    costs = "-gapopen", 12, "-gapextend", 1, "-stdout", "-auto"
    water, needle = (
        Align.read(io.StringIO(run(program, *files, *costs)), "emboss")
        for program in ("water", "needle")
    )
    assert log_evalue(water, lengths=lengths) == expected
    free_ends = blastp_aligner(mode="global", end_gap_score=0)
    assert log_evalue(needle, free_ends) == truth(a, b, free_ends)
    m10 = run("ssearch36", "-q", "-s", "BP62", "-m", 10, *files[::-1])
    xml = run("blastp", "-query", files[1], "-subject", files[0], "-outfmt", 5).encode()
    for result in (
        SearchIO.read(io.StringIO(m10), "fasta-m10"),
        SearchIO.read(io.BytesIO(xml), "blast-xml"),
    ):
        with pytest.raises(AlnsigError, match="lengths"):
            alnsig.annotate(result[0][0], LOCAL)
        assert log_evalue(result[0][0], lengths=lengths) == expected
        assert alnsig.annotate(result, LOCAL)[0].annotations["log evalue"] == expected
    hsp = Blast.read(io.BytesIO(xml))[0][0]
    adjusted, evalue = hsp.score, hsp.annotations["evalue"]
    assert alnsig.annotate(hsp, LOCAL) is hsp and hsp.annotations["log evalue"] == expected
    assert hsp.annotations["original score"] == adjusted != hsp.score == LOCAL.score(a, b)
    assert hsp.annotations["original evalue"] == evalue


@needs("blastn")
def test_blastn_on_the_minus_strand(tmp_path):
    target = random_dna(1, 900)
    query = random_dna(2, 20) + target[300:340] + random_dna(3, 30)
    reverse = Seq(query).reverse_complement()
    files = write_fasta(tmp_path / "q.fa", q=reverse), write_fasta(tmp_path / "t.fa", t=target)
    xml = run("blastn", "-task", "blastn", "-query", files[0], "-subject", files[1], "-outfmt", 5)
    for result in (
        Blast.read(io.BytesIO(xml.encode())),
        SearchIO.read(io.BytesIO(xml.encode()), "blast-xml"),
    ):
        found = alnsig.annotate(result, DNA)[0]
        assert found.annotations["log evalue"] == pytest.approx(truth(target, query, DNA), abs=1.4)


def test_pairwise2_and_parasail(relatives):
    a, b, *_ = relatives
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pairwise2 = pytest.importorskip("Bio.pairwise2")
    found = pairwise2.align.localds(a, b, LOCAL.substitution_matrix, -12, -1)
    assert log_evalue(found[0]) == pytest.approx(truth(a, b))
    assert len(alnsig.annotate(found, LOCAL)) == len(found)
    parasail = pytest.importorskip("parasail")
    for function, aligner in (
        (parasail.sw_trace, LOCAL),
        (parasail.nw_trace, GLOBAL),
        (parasail.sg_trace, blastp_aligner(mode="global", end_gap_score=0)),
    ):
        result = function(a, b, 12, 1, parasail.blosum62)
        assert log_evalue(result, aligner) == pytest.approx(truth(a, b, aligner))
    with pytest.raises(AlnsigError, match="_trace"):
        alnsig.annotate(parasail.sw(a, b, 12, 1, parasail.blosum62), LOCAL)


def test_free_overhangs_may_be_left_out_and_unknown():
    target, aligner = random_dna(0, 400), alnsig.ScoringSystem.from_match().to_aligner()
    aligner.mode = "global"
    aligner.end_gap_score = 0
    query, coordinates = target[200:216], np.array([[200, 216], [0, 16]])
    expected = truth(target, query, aligner)
    assert log_evalue(Alignment([target, query], coordinates), aligner) == expected
    partial = Alignment([Seq({200: query}, 400), query], coordinates)
    assert log_evalue(partial, aligner) == pytest.approx(expected, rel=0.25)


def test_a_gap_function_scores_the_columns_as_drawn():
    aligner = PairwiseAligner(scoring="blastp")
    aligner.gap_score = lambda start, length: -start - length**2
    with pytest.warns(AlnsigWarning, match="function"):
        assert alnsig.annotate(("WW--WC", "WWAAW-"), aligner).score == 33 - (2 + 4) - (5 + 1)


@pytest.mark.parametrize(
    ("held", "message"),
    [
        ("ACGT", "two gapped strings.*not str"),
        ({1: 2}, "not dict"),
        ([1.5], "not float"),
        (("AC", "A"), "2 and 1 columns"),
        (("A", "A", "A"), "row_evalues"),
    ],
)
def test_anything_else_is_named(held, message):
    with pytest.raises(AlnsigError, match=message):
        alnsig.annotate(held, LOCAL)


@pytest.fixture
def family(tmp_path):
    rng = random.Random(0)
    ancestor = random_protein(rng, 80)
    rows = {f"r{i}": "-" * i + mutated(rng, ancestor, 0.3)[i:] for i in range(5)}
    return write_fasta(tmp_path / "family", **rows, stranger=random_protein(rng, 80))


@pytest.mark.parametrize(
    "aligner", [LOCAL, GLOBAL, alnsig.ScoringSystem.from_matrix("BLOSUM62", (9, 14), 1)]
)
def test_row_evalues_are_those_of_annotate(family, aligner):
    msa = AlignIO.read(family, "fasta")
    each = [[log_evalue((a, b), aligner) for b in msa] for a in msa]
    assert np.log(alnsig.row_evalues(msa, aligner)) == pytest.approx(np.array(each))


@pytest.mark.parametrize("name", ["fasta", "clustal", "stockholm", "phylip", "nexus"])
def test_the_command_flags_the_row_that_does_not_belong(family, name, tmp_path):
    msa = Align.read(family, "fasta")
    for record in msa.sequences:
        record.annotations["molecule_type"] = "protein"
    msa.column_annotations = {}
    Align.write(msa, tmp_path / "saved", name)
    rows = table(invoke("annotate", tmp_path / "saved", "--plot", tmp_path / "m.png").stdout)
    assert [row[0] for row in rows if len(row) > 3] == ["stranger"]
    evalues = 5 * alnsig.row_evalues(msa, LOCAL)[0, 1:]
    assert rows[0][:3] == ["r0", f"r{evalues.argmin() + 1}", f"{evalues.min():.3g}"]
    assert (tmp_path / "m.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["maf", "psl", "sam", "chain", "exonerate", "bigpsl", "bigmaf"])
def test_the_command_recognises_pairwise_formats(name, tmp_path):
    texts = {"x.a": random_dna(0, 300), "x.b": random_dna(0, 300)[100:140]}
    sequences = write_fasta(tmp_path / "all.fa", **texts)
    saved = written(DNA.align(*records(sequences))[0], name).read()
    (tmp_path / "saved").write_bytes(saved if name.startswith("big") else saved.encode())
    (row,) = table(invoke("annotate", tmp_path / "saved", "--sequences", sequences).stdout)
    assert row[:4] == [*texts, "80", f"{math.exp(truth(*texts.values(), DNA)):.3g}"]


def test_the_command_on_water_and_on_what_is_no_alignment():
    water = FAULTS / "long-pair.water"
    assert "--lengths" in invoke("annotate", water, status=1).stderr
    (row,) = table(invoke("annotate", water, "--lengths", *map(len, LONG)).stdout)
    assert row[:3] == ["a", "b", "107"] and 4e-9 < float(row[3]) < 15e-9
    assert "row 2 (b) has 2" in invoke("annotate", "-", stdin=">a\nACD\n>b\nAC", status=1).stderr
    assert "--format" in invoke("annotate", "-", stdin="hello", status=1).stderr
