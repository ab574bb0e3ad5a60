"""Tables and SAM show an alignment as it was last annotated."""

import pickle

import pytest
from Bio.Align import PairwiseAligner
from Bio.Seq import translate
from helpers import blastp_aligner, random_dna, write_fasta

import alnsig

DNA = PairwiseAligner(
    mode="local", match_score=2, mismatch_score=-3, open_gap_score=-7, extend_gap_score=-2
)
READ = random_dna(3, 60)


def test_a_pair_with_no_aligned_letters_is_unmapped(tmp_path):
    path = tmp_path / "out.sam"
    assert alnsig.write_sam(alnsig.annotate(("AAAAAA", "CCCCCC"), DNA), path) == 1
    assert path.read_text().splitlines()[-1] == "query\t4\t*\t0\t0\t*\t*\t0\t0\tCCCCCC\t*"


@pytest.mark.parametrize("lazy", [False, True])
def test_exports_give_the_stated_lengths_until_they_are_withdrawn(tmp_path, lazy):
    given = DNA.align(READ, READ) if lazy else (READ, READ)
    result = alnsig.annotate(given, DNA, lengths=(5000, 300))
    alignment = pickle.loads(pickle.dumps(result[0] if lazy else result))
    columns = ["slen", "qlen", "scovhsp", "qcovhsp", "qcovs"]
    assert alnsig.to_dataframe(alignment).loc[0, columns].tolist() == [5000, 300, 1.2, 20, 20]
    alnsig.write_sam(alignment, tmp_path / "out.sam")
    assert "\tLN:5000\n" in (tmp_path / "out.sam").read_text()
    alnsig.annotate(alignment, DNA)
    assert alnsig.to_dataframe(alignment).loc[0, columns].tolist() == [60, 60, 100, 100, 100]


def test_an_unannotated_alignment_is_sent_to_annotate():
    with pytest.raises(alnsig.AlnsigError, match=r"call alnsig\.annotate first"):
        alnsig.to_dataframe(DNA.align(READ, READ)[0])


def test_a_translated_hit_is_placed_again_under_another_aligner(tmp_path):
    gene = "ATGAAATGGGTTACCTTTATTAGCCTGCATTGTTATCCGGATGAACGTAACCAGTGGCACTGCTTC"
    tail = "TGGCATTGTTGG"
    protein = translate(gene + tail)
    queries = write_fasta(tmp_path / "q.fa", gene=gene + tail)
    targets = write_fasta(tmp_path / "t.fa", protein=protein[:-4] + "GGG" + protein[-4:])
    hit = next(iter(alnsig.search(queries, targets, translate=True)))
    assert hit.annotations["query end"] == len(gene + tail)
    alnsig.annotate(hit, blastp_aligner(open_gap_score=-50, extend_gap_score=-10))
    assert hit.annotations["query end"] == len(gene)
    assert hit.annotations["target end"] == len(gene) // 3
