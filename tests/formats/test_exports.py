"""SAM, GFF, pandas, progress and the plot of hits."""

import pytest
from Bio import Align
from Bio.Seq import reverse_complement
from helpers import (
    PROTEINS,
    QUERY,
    blastp_aligner,
    invoke,
    needs,
    random_dna,
    run,
    table,
    write_fasta,
)

import alnsig
from alnsig import AlnsigError

GENOME = random_dna(0, 5000)
GENE = "TTTTT" + GENOME[1000:1040] + GENOME[1043:1090] + "AA" + GENOME[1090:1130]


@pytest.fixture
def files(tmp_path):
    queries = {
        "plus": GENE,
        "minus;a=b": reverse_complement(GENE),
        "none": "ACGTTGCAACGTAAGGCCTTAGCA",
    }
    genome = write_fasta(tmp_path / "db.fa", chr1=GENOME, chr2=GENOME[900:1100] * 2)
    return write_fasta(tmp_path / "q.fa", **queries), genome


def written(files, style, *options):
    path = files[0].with_name(f"hits.{style}")
    invoke(
        "search", *files, "--evalue", 1e-9, "--max-hsps", 0, "--outfmt", style, "-o", path, *options
    )
    return path


def both_sams(files):
    hits = list(alnsig.search(*files, evalue=1e-9, max_hsps=0))
    path = files[0].with_name("python.sam")
    assert alnsig.write_sam(hits, path) == len(hits) == 6
    return hits, (written(files, "sam"), path)


def test_biopython_reads_back_the_same_alignments_from_sam(files):
    hits, paths = both_sams(files)
    for path in paths:
        mapped = [read for read in Align.parse(path, "sam") if not read.flag & 4]
        assert [read.flag for read in mapped] == [0, 256, 256, 16, 272, 272]
        for read, hit in zip(mapped, hits, strict=True):
            assert read.coordinates.tolist() == hit.coordinates.tolist() and read.score == hit.score
            assert read.annotations["ZL"] == pytest.approx(hit.annotations["log evalue"], rel=1e-5)


@needs("samtools")
def test_samtools_agrees_on_the_edit_distances(files):
    _, (ours, biopython_s) = both_sams(files)
    assert run("samtools", "view", "-c", biopython_s) == "6\n"
    checked = run("samtools", "calmd", ours, files[1])
    distances = [
        [c for c in text.split() if c[:3] == "NM:"] for text in (checked, ours.read_text())
    ]
    assert distances[0] == distances[1] and len(distances[0]) == 6


def test_sam_refuses_what_it_cannot_hold(files, tmp_path):
    assert "nucleotides" in invoke("search", QUERY, PROTEINS, "--outfmt", "sam", status=1).stderr
    with pytest.raises(AlnsigError, match="nucleotides"):
        alnsig.write_sam(alnsig.search(QUERY, PROTEINS), tmp_path / "no.sam")
    assert not (tmp_path / "no.sam").exists()


def test_gff_has_the_table_s_places_and_escapes_names(files):
    features, rows = (table(written(files, style).read_text()) for style in ("gff", "6"))
    for feature, row in zip(features, rows, strict=True):
        assert (
            feature[3:5][:: -1 if feature[6] == "-" else 1] == row[8:10] and feature[5] == row[10]
        )
    assert "Target=minus%3Ba%3Db " in features[-1][8]


@needs("gt")
@pytest.mark.parametrize("options", [(), ("--translate",)])
def test_a_validator_accepts_the_gff(files, options):
    assert "valid" in run(
        "gt", "gff3validator", "-typecheck", "so", written(files, "gff", *options)
    )


@pytest.mark.parametrize("translate", [False, True])
def test_the_dataframe_is_the_table(files, translate):
    frame = alnsig.to_dataframe(alnsig.search(*files, evalue=1e-9, max_hsps=0, translate=translate))
    rows = table(written(files, "6", *["--translate"] * translate).read_text())
    assert len(rows) >= 6 and ("qframe" in frame) == translate
    for ours, row in zip(frame.itertuples(index=False), rows, strict=True):
        assert list(ours[:2]) == row[:2]
        assert list(ours[2:12]) == pytest.approx(list(map(float, row[2:])), rel=0.01, abs=0)


def test_dataframes_of_nothing_and_of_plain_strings():
    assert "evalue" in alnsig.to_dataframe([]).columns
    alignment = blastp_aligner().align("MKWVTFISLL", "KWVTYIS")[0]
    with pytest.raises(AlnsigError, match="annotate"):
        alnsig.to_dataframe([alignment])
    row = alnsig.to_dataframe([alnsig.annotate(alignment, blastp_aligner())]).iloc[0]
    assert (row.sstart, row.send, row.mismatch) == (2, 8, 1)


def test_progress_is_shown_only_on_request(capsys):
    quiet = len(list(alnsig.search(QUERY, PROTEINS)))
    assert not capsys.readouterr().err
    assert len(list(alnsig.search(QUERY, PROTEINS, progress=True))) == quiet
    assert "Searching 100%" in capsys.readouterr().err


def test_the_plot_puts_each_hit_in_its_place(files):
    from matplotlib.figure import Figure

    hits = alnsig.search(*files, evalue=1e-9, max_hsps=0)
    ax = alnsig.plots.plot_hits(hits, Figure().add_subplot())
    bars = sorted(list(line.get_xdata()) for line in ax.lines if len(line.get_xdata()) == 2)
    rows = table(written(files, "6", "--plot", image := files[0].with_name("hits.png")).read_text())
    assert bars == sorted([int(row[8]), int(row[9])] for row in rows if row[0] == "plus")
    assert image.read_bytes().startswith(b"\x89PNG")
