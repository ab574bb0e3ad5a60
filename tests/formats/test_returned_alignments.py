"""What users do with the alignments that they get back: export, annotate again, pickle, copy."""

import copy
import math
import pickle
import random
import sys

import pytest
from Bio.Align import PairwiseAligner, substitution_matrices
from Bio.Seq import reverse_complement
from helpers import PROTEINS, QUERY, blastp_aligner, random_dna, run

import alnsig

PAIR = "MKWVTFISLLFLFSSAYS", "MKWVTFLLLLFISGSAFS"
DNA = random_dna(1, 200)
# Two mismatches near one end, which mild scores align through, and harsh ones do not.
READ = DNA[50:110] + reverse_complement(DNA[110:112])[::-1] + DNA[112:120]
MILD, HARSH = alnsig.ScoringSystem.from_match(2, -3), alnsig.ScoringSystem.from_match(1, -5)
PLACES = ["qstart", "qend", "sstart", "send", "length", "mismatch", "score"]


def annotated(aligner, pair=PAIR, **options):
    return alnsig.annotate(aligner.align(*pair)[0], aligner, **options)


def sam_text(alignments, path):
    alnsig.write_sam(alignments, path)
    return path.read_text()


@pytest.mark.parametrize("read", [READ, reverse_complement(READ)], ids=["plus", "minus"])
def test_a_hit_annotated_again_is_exported_with_its_new_span(read, tmp_path):
    hit = next(alnsig.search([read], [DNA], MILD))
    assert alnsig.to_dataframe([hit]).length[0] == 70
    alnsig.annotate(hit, HARSH)
    searched = next(alnsig.search([read], [DNA], HARSH))
    for again in (hit, pickle.loads(pickle.dumps(hit))):
        table = alnsig.to_dataframe([again, searched])[PLACES]
        assert table.iloc[0].tolist() == table.iloc[1].tolist() and table.length[0] == 60
        assert "\t51\t255\t60M10S\t" in sam_text([again], tmp_path / "again.sam")


def test_a_translated_hit_annotated_again_is_exported_with_its_new_span():
    gene = "ATGAAATGGGTTACCTTTTGCCATTATGAT" + "GAA" + "GCT"  # MKWVTFCHYD E A
    hit = next(alnsig.search([gene], ["MKWVTFCHYDQA"], translate=True))
    assert alnsig.to_dataframe([hit]).qend[0] == 36
    alnsig.annotate(hit, alnsig.ScoringSystem.from_match(1, -3, alphabet="protein"))
    assert alnsig.to_dataframe([hit])[PLACES].iloc[0].tolist() == [1, 30, 1, 10, 10, 0, 10]


def test_a_hit_has_an_evalue():
    hit = next(alnsig.search([READ], [DNA]))
    before = hit.evalue
    assert 0 < before == hit.annotations["evalue"]
    alnsig.annotate(hit, HARSH, db_size=1e6)
    assert before != hit.evalue == hit.annotations["evalue"]
    hit.evalue = 3.0  # as a program could before hits had one
    assert hit.annotations["evalue"] == 3.0


def test_unnamed_sequences_are_numbered_in_their_roles():
    pairs = [PAIR, (PAIR[0], PAIR[1] + "A"), PAIR, (PAIR[0] + "W", PAIR[1] + "C")]
    table = alnsig.to_dataframe([annotated(blastp_aligner(), pair) for pair in pairs])
    assert table.qseqid.tolist() == ["query", "query2", "query", "query3"]
    assert table.sseqid.tolist() == ["target", "target", "target", "target2"]


def test_the_work_for_unnamed_sequences_grows_in_proportion():
    def calls(count):
        rng, aligner, events = random.Random(0), blastp_aligner(), []
        pairs = [(PAIR[0], PAIR[1] + "".join(rng.choices(PAIR[0], k=9))) for _ in range(count)]
        alignments = alnsig.annotate([aligner.align(*pair)[0] for pair in pairs], aligner)
        alnsig.to_dataframe(alignments[:1])
        sys.setprofile(lambda *_: events.append(None))
        try:
            alnsig.to_dataframe(alignments)
        finally:
            sys.setprofile(None)
        return len(events)

    assert calls(400) < 4.2 * calls(100)


def test_a_lazy_result_is_exported_as_its_first_alignment(tmp_path):
    aligner = PairwiseAligner(mode="global", match_score=1, mismatch_score=-1, gap_score=-1)
    pair = "A" * 60 + "CGT", "A" * 30 + "CGT"
    (lazy,) = results = alnsig.annotate([aligner.align(*pair)], aligner)
    assert len(lazy) > 10**15
    first = [annotated(aligner, pair)]
    assert alnsig.to_dataframe(results).equals(alnsig.to_dataframe(first))
    assert len(alnsig.to_dataframe(alnsig.annotate(aligner.align("AAAC", "AC"), aligner))) == 3
    assert next(lazy) == first[0] != next(lazy)
    assert sam_text(results, tmp_path / "lazy.sam") == sam_text(first, tmp_path / "first.sam")
    assert next(lazy) == aligner.align(*pair)[2]  # its reader goes on from where it was


def test_a_lazy_result_without_an_alignment_keeps_its_row():
    aligner = blastp_aligner()
    results = alnsig.annotate([aligner.align("WWWW", "PPPP"), aligner.align(*PAIR)], aligner)
    table = alnsig.to_dataframe(results)
    assert table.length[0] == table.score[0] == 0 and table.pvalue[0] > 0.5 > table.pvalue[1]


@pytest.mark.parametrize(
    "aligner",
    [
        blastp_aligner(),
        PairwiseAligner(scoring="blastp"),
        alnsig.ScoringSystem.from_matrix("PAM30", 9, 1).to_aligner(),
        alnsig.ScoringSystem.from_matrix("BLOSUM62", math.inf).to_aligner(),
    ],
    ids=["blastp", "global", "PAM30", "no gaps"],
)
def test_a_named_matrix_is_pickled_as_its_name(aligner):
    alignment = annotated(aligner)
    assert len(pickle.dumps(alignment)) < 750
    assert len(pickle.dumps(copy.deepcopy(alignment))) < 750


def test_hits_and_local_alignments_pickle_without_their_scoring():
    assert len(pickle.dumps(alnsig.local_alignments(blastp_aligner(), *PAIR)[0])) < 750
    assert len(pickle.dumps(next(alnsig.search([PAIR[0]], [PAIR[1]])))) < 2000
    gene = "ATGAAATGGGTTACCTTTTGCCATTATGAT"
    assert len(pickle.dumps(next(alnsig.search([gene], ["MKWVTFCHYD"], translate=True)))) < 2000


@pytest.mark.filterwarnings("ignore:.*repeated or not allowed in SAM")
def test_exports_are_the_same_after_a_copy_or_a_pickle_in_another_process(tmp_path):
    changed = substitution_matrices.load("BLOSUM62")
    changed["X", "X"] = 9  # it keeps the name BLOSUM62
    semiglobal = PairwiseAligner(scoring="blastn", end_gap_score=0)
    mitochondrial = "ATGAAATGATGATGATTTTGCCATTATGAT"
    with_dna = [
        annotated(semiglobal, (DNA, READ)),
        alnsig.annotate((DNA[50:120], READ), HARSH),
        *alnsig.local_alignments(MILD, DNA, READ, evalue=1e-3),
        *alnsig.search([reverse_complement(READ)], [DNA], evalue=1e-3),
        next(alnsig.search([mitochondrial], ["MKWWWFCHYD"], translate=True, genetic_code=2)),
    ]
    proteins = [
        alnsig.annotate(("XPMKWVTFIS", "XGMKWVTFLL"), blastp_aligner(substitution_matrix=changed)),
        alnsig.annotate(("XPMKWVTFIS", "XGMKWVTFLL"), blastp_aligner()),
        next(alnsig.search(QUERY, PROTEINS)),
    ]
    table = alnsig.to_dataframe(with_dna + proteins)
    sam = sam_text(with_dna, tmp_path / "here.sam")
    assert table.length.tolist()[-3:-1] == [9, 7]
    for copier in (copy.copy, copy.deepcopy):
        assert alnsig.to_dataframe(map(copier, with_dna + proteins)).equals(table)
        assert sam_text(map(copier, with_dna), tmp_path / "copy.sam") == sam
    (tmp_path / "saved").write_bytes(pickle.dumps((with_dna, proteins)))
    script = (
        "import pickle; dna, proteins = pickle.load(open('saved', 'rb')); import alnsig;"
        "alnsig.write_sam(dna, 'there.sam');"
        "pickle.dump(alnsig.to_dataframe(dna + proteins), open('table', 'wb'))"
    )
    run(sys.executable, "-c", script, cwd=tmp_path)
    assert pickle.loads((tmp_path / "table").read_bytes()).equals(table)
    assert (tmp_path / "there.sam").read_text() == sam
