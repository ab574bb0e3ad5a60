"""Our readers of multiple alignments, on what real programs write and on damaged files."""

import csv
import faulthandler
import io
import os
import random
import threading

import pytest
from Bio import AlignIO
from Bio.Seq import Seq
from fuzzing import survives
from helpers import (
    FAULTS,
    SHARED,
    invoke,
    mutated,
    needs,
    random_dna,
    random_protein,
    run,
    table,
    write_fasta,
)
from hypothesis import given
from hypothesis import strategies as st

from alnsig import AlnsigError, AlnsigWarning, Profile
from alnsig.formats.alignment_files import families_in, format_of, read_alignments
from alnsig.formats.msa import msa_of
from alnsig.formats.msa_files.fasta import read_fasta

ROWS = {"one": "MKV-LAGHWC", "two": "MRVALSG--C", "three": "MKI-LAGHWC"}
SAMPLES = {
    "stockholm": (
        "# STOCKHOLM 1.0\n#=GF ID fam\n#=GF ZZ anything\n#=GS absent DE x\n\n"
        "one MKV.L\n#=GR one XX 12\ntwo MRVAL\nthree MKI-L\n#=GC odd ...\n\n"
        "one AGHWC\ntwo SG--C\nthree AGHWC\n//\n"
    ),
    "clustal": (
        "CLUSTAL W (1.83)\n\none   MKV-L 4\ntwo   MRVAL 5\nthree MKI-L 4\n      *:: *\n\n"
        "one   AGHWC\ntwo   SG--C\nthree AGHWC\n"
    ),
    "selex": "#=SQ one 1.0 - -\n\n#=RF  xxx.xxxxxx\n"
    + "".join(f"{name:6}{row}\n" for name, row in ROWS.items()),
    "msf": (
        "Some words\n x.msf MSF: 10 Type: P Check: 0 ..\n Name: one oo Len: 10\n"
        " Name: two Len: 10\n Name: three Len: 10\n//\n  1  10\n"
        "one MKV.L AGHWC\ntwo MRVAL SG~~C\nthree MKI.L AGHWC\n"
    ),
    "phylip": " 3 10\none       MKV-L\ntwo       MRVAL\nthree     MKI-L\n\nAGHWC\nSG??C\nAGHWC\n",
    "nexus": (
        "#nexus\n[it's [nested]; ]\nbegin taxa; dimensions ntax=3; end;\nBEGIN characters;\n"
        "dimensions nchar = 10; format datatype=protein matchchar=. interleave gap=-;\nmatrix\n"
        "'one' MKV-L\ntwo .R[2].A.\nthree ..I..\n\none AGHWC\ntwo S.??.\nthree .....;\nend;\n"
    ),
    "maf": (
        "# LAST version 1\n#\na score=9 E=1\ns one 0 9 + 9 MKV-LAGHWC\nq one ~~~\n"
        "s two 0 8 + 8 MRVALSG--C\ni two N 0 C 0\ns three 0 9 + 9 MKI-LAGHWC\np ~~~\n"
    ),
    "fasta": ">one\nMKV-L\nAGHWC\n>two a title\nMRVALSG..C\n>three\nmki-laGHWC\n",
    "a3m": "#9\t1\n>ss_pred\nCCCHHHCCC\n>one\nMKVLAGHWC\n>two\nMRVaLSG--C\n>three\nMKILAGHWC\n\0",
    "pir": "".join(f">P1;{name}\nA protein\n{row}*\n" for name, row in ROWS.items()),
}


def families(text):
    kind = format_of(text)
    return list(read_fasta(text)) if kind == "fasta" else families_in(text, kind)


def rows_of(text):
    (msa,) = families(text)
    return dict(zip(msa.names, msa.rows, strict=True))


@pytest.mark.parametrize("kind", SAMPLES)
def test_each_format_gives_the_same_rows_evalues_and_profile(kind, tmp_path):
    assert {name: row.upper() for name, row in rows_of(SAMPLES[kind]).items()} == ROWS
    (path := tmp_path / "saved").write_text(SAMPLES[kind])
    plain = write_fasta(tmp_path / "plain", **ROWS)
    assert invoke("annotate", path).stdout == invoke("annotate", plain).stdout
    assert (Profile.read(path).scores == Profile.from_alignment(ROWS).scores).all()


def public_files():
    listing = SHARED / "real" / "alignments.tsv"
    if not listing.exists():
        return [pytest.param(None, marks=pytest.mark.skip(reason="no folder of public files"))]
    listed = csv.DictReader(listing.read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id=row["file"]) for row in listed]


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
@pytest.mark.parametrize("expected", public_files())
def test_public_files_read_and_work(expected):
    path = SHARED / "real" / "alignments" / expected["file"]
    pairs, msas = read_alignments(path)
    msa = msas[0] if msas else msa_of(pairs[0])
    assert len(msa.rows) == int(expected["rows"])
    assert msa.names[0] == expected["first_row"]
    assert len(msa.letters(0)) == int(expected["letters_in_first_row"])
    assert len(msa.letters(-1)) == int(expected["letters_in_last_row"])
    assert table(invoke("annotate", path).stdout)[0][0] == expected["first_row"]
    assert len(Profile.read_all(path)) == len(pairs) + len(msas)


def test_only_hhsuites_own_names_are_annotations():
    assert list(rows_of((FAULTS / "strains.afa").read_text())) == ["ecoli", "sa_1", "ss_3", "bsub"]


def test_relaxed_phylip_keeps_long_names():
    rows = rows_of((FAULTS / "relaxed.phy").read_text())
    assert list(rows) == ["Arabidopsis_thaliana", "Oryza_sativa_indica", "Zea"]
    assert rows["Zea"].startswith("CFGNAKQ")


@pytest.mark.parametrize("kind", ["phylip", "phylip-sequential", "phylip-relaxed", "nexus"])
@given(st.integers(0, 10**6), st.integers(2, 5), st.integers(1, 130))
def test_what_biopython_writes_is_read_back(kind, seed, count, width):
    rng = random.Random(seed)
    rows = {f"sequence_{at}": random_protein(rng, width) for at in range(count)}
    fasta = io.StringIO("".join(f">{name}\n{row}\n" for name, row in rows.items()))
    AlignIO.convert(fasta, "fasta", saved := io.StringIO(), kind, "protein")
    assert rows_of(saved.getvalue()) == rows


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2 4\nH. sapiensACGT\nMus mus   AC-T\n", {"H. sapiens": "ACGT", "Mus mus": "AC-T"}),
        ("2 4\nhuman\nAC\nGT\nmouse\nAC-T\n", {"human": "ACGT", "mouse": "AC-T"}),
        ("2 4 I\nx_1 AC\nx_2 AC\n\nx_1 GT\nx_2 -T\n", {"x_1": "ACGT", "x_2": "AC-T"}),
        (
            "#NEXUS\nbegin data; dimensions ntax=2 nchar=4; format datatype=dna missing=N;\n"
            "matrix\n'Darwin''s finch' AC\nGT\nb\n{AG}N-T\n;end;",
            {"Darwin's finch": "ACGT", "b": "NN-T"},
        ),
        ("# STOCKHOLM 1.0\na AC\nb AC\na GT\nb -T\n//", {"a": "ACGT", "b": "AC-T"}),
        (">a\n1AC2\nGT4\n>b\n1AC2\n-T3\n", {"a": "ACGT", "b": "AC-T"}),
        (">a\nAC*\n>b\nACD\n", {"a": "AC*", "b": "ACD"}),
        (
            "CLUSTAL W\n\nhuman ACGT\nmouse ACGA\n  rat AC-T\n      ac t\n",
            {"human": "ACGT", "mouse": "ACGA", "rat": "AC-T"},
        ),
        (
            "#NEXUS\nbegin data; dimensions ntax=2 nchar=4; format interleave;\n"
            "matrix\n'H sapiens' AC\nM_mus AC\n\nH_sapiens GT\n'M mus' -T\n;end;",
            {"H sapiens": "ACGT", "M_mus": "AC-T"},
        ),
        (
            "MSF 1abc\n Name: a Len: 4\n Name: b Len: 4\n//\n\na ACGT\nb AC.T\n",
            {"a": "ACGT", "b": "AC-T"},
        ),
        (
            "CLUSTAL W\n\n            1\n    a  AC\n    b  AC\n       **\n\n    a  GT\n    b  -T\n",
            {"a": "ACGT", "b": "AC-T"},
        ),
    ],
)
def test_dialects(text, expected):
    assert rows_of(text) == expected


def test_notes_after_phylips_rows_are_left_out_with_a_warning():
    rows = "2 4 GC\nhuman  ACGT\nmouse  AC-T\n"
    with pytest.warns(AlnsigWarning, match="3 lines, from line 5 on"):
        assert rows_of(f"{rows}\nTrees\n2 1\n(human, mouse);") == {"human": "ACGT", "mouse": "AC-T"}
    with pytest.raises(AlnsigError, match="line 4: this is more than the header's 2 rows"):
        rows_of(f"{rows}rat  ACGT\n")


def test_phylips_dots_are_filled_with_a_warning_even_beside_dashes():
    with pytest.warns(AlnsigWarning, match="dots in PHYLIP"):
        assert rows_of("3 4\na ACGT\nb ..T.\nc -CGT\n") == {"a": "ACGT", "b": "ACTT", "c": "-CGT"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (">a\nMKkk\n>b\nMKkr\n>c\nMK\n", ["MKKK", "MKKR", "MK--"]),
        (">a\nACgt\n>b\nACgt\n>c\nACg", ["ACGT", "ACGT", "ACG-"]),
        (">a\nACgt\n>b\nACg", ["ACGT", "ACG-"]),
    ],
)
def test_a3m_that_could_be_cut_fasta_is_read_with_a_warning(text, expected):
    with pytest.warns(AlnsigWarning, match=r"read as A3M.*cut short"):
        assert families(text)[0].rows == expected
    assert families("#A3M#\n" + text)[0].rows == expected


def annotated(text, *options):
    return table(invoke("annotate", "-", *options, stdin=text).stdout)


def maf_block(*lengths):
    letters = random_dna(1, 60)
    return "a\n" + "".join(f"s r{at} 0 60 + {n} {letters}\n" for at, n in enumerate(lengths))


def test_two_rows_of_mauve_need_their_lengths():
    rows = "".join(f"> {at}:1-60 + {at}.fa\n{random_dna(1, 60)}\n" for at in (1, 2))
    text = f"#FormatVersion Mauve1\n#Sequence1File\t1.fa\n#Sequence2File\t2.fa\n{rows}=\n"
    assert "--lengths" in invoke("annotate", "-", stdin=text, status=1).stderr
    (found,) = annotated(text, "--lengths", 5000, 6000)
    assert found[2:] == annotated(maf_block(5000, 6000))[0][2:]


@pytest.mark.parametrize("lengths", [(5000, 6000), (5000, 5000)])
def test_lengths_serve_the_pairs_and_larger_blocks_keep_their_own(lengths):
    larger = maf_block(100, 200, 300)
    found = annotated(larger + maf_block(100, 200), "--lengths", *lengths)
    assert found == annotated(maf_block(*lengths)) + annotated(larger)


def test_a_block_of_one_row_is_left_out_with_a_warning(tmp_path):
    (path := tmp_path / "blocks").write_text(maf_block(99, 99) + maf_block(99))
    with pytest.warns(AlnsigWarning, match=r"1 of its 2 alignments .* is alignment 2"):
        assert len(read_alignments(path).pairs) == 1


def test_stray_words_do_not_hide_a_block_of_nexus():
    assert rows_of(SAMPLES["nexus"].replace("BEGIN", "my data\nBEGIN")) == ROWS


def test_phylip_that_fits_two_layouts_is_not_guessed():
    text = "2 9\nA CCCC\nG TTTT\nC AAAA\nT GGGG\n"
    assert "more than one layout" in invoke("annotate", "-", stdin=text, status=1).stderr
    assert families_in(text, "phylip-relaxed-interleaved")[0].rows == ["CCCCCAAAA", "TTTTTGGGG"]
    assert families_in(text, "phylip-relaxed-sequential")[0].rows == ["CCCCGTTTT", "AAAATGGGG"]


@pytest.mark.parametrize("kind", ["stockholm", "clustal", "phylip", "maf"])
def test_no_alignment_of_several_is_lost(kind):
    assert [msa.rows for msa in families(3 * SAMPLES[kind])] == 3 * [list(ROWS.values())]


def test_soft_masking_and_insertions_are_told_apart():
    assert rows_of(">a\nacGTAC\n>b\nACGTAc\n") == {"a": "acGTAC", "b": "ACGTAc"}
    with pytest.warns(AlnsigWarning, match="read as aligned FASTA"):
        assert rows_of(">a\nacGTCA\n>b\nACGTca\n") == {"a": "acGTCA", "b": "ACGTca"}
    with pytest.warns(AlnsigWarning, match="read as A3M"):
        assert rows_of(">a\nttGTCA\n>b\nGTCAgg\n") == {"a": "TTGTCA--", "b": "--GTCAGG"}


def test_nul_parts_colabfolds_alignments_and_names_may_repeat(tmp_path):
    text = ">101\nMKV\n>x\nMaKI\n\0>101\nMKV\n>x\nMRV\n\0>102\nWWC\n>y\nWFC\n\0"
    first, second = families(text)
    assert (first.names, first.rows) == (["101", "x", "x"], ["M-KV", "MAKI", "M-RV"])
    assert second.rows == ["WWC", "WFC"]
    (path := tmp_path / "zeros").write_text(text + "\0\0")
    assert "binary" in invoke("annotate", path, status=1).stderr


@given(st.integers(0, 10**6))
def test_a3m_is_expanded_as_plainly_and_a_profile_drops_only_sparse_columns(seed):
    rng = random.Random(seed)
    slots = [
        [random_protein(rng, rng.choice([0, 0, 1, 3])).lower() for _ in range(5)] for _ in range(4)
    ]
    matches = [[*rng.choices("WC-", k=3), "M", ""] for _ in slots]
    widths = [max(map(len, column)) for column in zip(*slots, strict=True)]
    text, expected = "#A3M#\n", []
    for inserted, matched in zip(slots, matches, strict=True):
        parts = list(zip(inserted, widths, matched, strict=True))
        text += ">r\n" + "".join(run + match for run, _, match in parts) + "\n"
        expected.append("".join(run.upper().ljust(w, "-") + match for run, w, match in parts))
    assert families(text)[0].rows == expected
    kept = [column for column in zip(*expected, strict=True) if column.count("-") <= 2]
    assert list(zip(*families_in(text, "fasta")[0].rows, strict=True)) == kept


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLES["stockholm"][:-3], "line 14: the file is cut short"),
        (SAMPLES["stockholm"][:-3] + SAMPLES["stockholm"], "line 15: a new family starts"),
        (SAMPLES["clustal"][:-12], "line 8: this block has 2 rows"),
        (SAMPLES["msf"][:-3], "line 5: three should have 10 columns, and has 8"),
        (SAMPLES["phylip"][:-3], r"line 4: row 3 \(three\) has 8 columns"),
        ("2 4 W\nWeights   0110\na         ACGT\nb         AC-T\n", "line 1: .* options W"),
        ("2 4 AW\nA 01\nW 01\na AC\nb AC\n\n10\n10\nGT\n-T\n", "line 1: .* options AW"),
        (SAMPLES["nexus"][:-9], "line 6: the file is cut short"),
        (SAMPLES["nexus"].replace("ntax=3", "ntax=4"), "has 3 rows, and NTAX is 4"),
        (SAMPLES["maf"][:-9], "line 8: three should have 9 letters, and has 7"),
        ("\n\n" + SAMPLES["fasta"][:-3], r"line 8: row 3 \(three\) has"),
        (">a\nACgt\n>b\nACgt\n>c\nA", r"line 5: row 3 \(c\) has 1 columns"),
        (SAMPLES["selex"] + "\n#=RF xxxx\none   AC\ntwo     AC\nthree AC\n", "line 10: SELEX with"),
        ("##maf\na\ns p 0 2 + 9 MK\ns d 0 6 + 9 MK\n", "line 4: d is translated"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(text, message):
    with pytest.raises(AlnsigError, match=message):
        families(text)


@pytest.fixture
def time_limit():
    """It ends the process if a pipe is opened a second time, which waits for ever."""
    faulthandler.dump_traceback_later(60, exit=True, file=2)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_text_is_read_or_refused_and_never_hangs(kind, tmp_path):
    def read(path):
        text = path.read_text(encoding="utf-8")
        format_of(text)
        for msa in families_in(text, format_of(SAMPLES[kind])):
            assert len(set(map(len, msa.rows))) == 1

    assert survives(read, SAMPLES[kind], tmp_path / "damaged", seed=kind) > 0


@pytest.mark.usefixtures("time_limit")
@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="no named pipes here")
@pytest.mark.parametrize("command", ["annotate", "search"])
def test_a_named_pipe_is_read_once(command, tmp_path):
    targets = write_fasta(tmp_path / "targets", t="MKVLAGHWC")
    rest = [targets, "--profile", "--outfmt", 6] if command == "search" else []
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[SAMPLES["stockholm"]], daemon=True).start()
    assert table(invoke(command, pipe, *rest).stdout)[0][1] in ("three", "t")


@pytest.fixture(scope="module")
def relatives(tmp_path_factory):
    """Proteins with insertions and deletions, long enough for several blocks."""
    rng = random.Random(1)
    ancestor = random_protein(rng, 230)
    proteins = {}
    for at in range(6):
        copy, cut = mutated(rng, ancestor, 0.2), 30 * at + 20
        proteins[f"relative_{at}"] = copy[:cut] + random_protein(rng, 2 * at) + copy[cut + 4 :]
    folder = tmp_path_factory.mktemp("relatives")
    query = write_fasta(folder / "query", ancestor=ancestor)
    return proteins, query, write_fasta(folder / "all", **proteins)


@needs("hmmbuild", "hmmalign")
def test_every_format_of_hmmalign(relatives, tmp_path):
    proteins, query, sequences = relatives
    run("hmmbuild", "--informat", "afa", tmp_path / "hmm", query)
    for kind in (
        "Stockholm",
        "Pfam",
        "A2M",
        "PSIBLAST",
        "selex",
        "afa",
        "clustal",
        "phylip",
        "phylips",
    ):
        saved = tmp_path / kind
        run("hmmalign", "--outformat", kind, "-o", saved, tmp_path / "hmm", sequences)
        (msa,) = read_alignments(saved).msas
        assert msa.names == list(proteins), kind
        assert [msa.letters(at).upper() for at in range(6)] == list(proteins.values()), kind
        assert all(float(row[2]) < 1e-50 for row in table(invoke("annotate", saved).stdout))
        assert 220 < len(Profile.read(saved)) <= 230


@needs("jackhmmer")
def test_jackhmmers_alignment_and_checkpoints(relatives, tmp_path):
    proteins, query, sequences = relatives
    run("jackhmmer", "-N", 2, "-A", tmp_path / "last", "--chkali", tmp_path / "c", query, sequences)
    for saved in ("last", "c-1.sto", "c-2.sto"):
        (msa,) = read_alignments(tmp_path / saved).msas
        assert len(msa.rows) == 7 and len(Profile.read(tmp_path / saved)) > 220
        for at, name in enumerate(msa.names[1:], 1):
            protein, _, span = name.partition("/")
            start, end = map(int, span.split("-"))
            assert msa.letters(at).upper() == proteins[protein][start - 1 : end]


@needs("lastdb", "lastal")
def test_lastal_on_both_strands(tmp_path):
    genome = random_dna(1, 3000)
    reads = {"plus": genome[500:600], "minus": str(Seq(genome[900:1000]).reverse_complement())}
    reads = {name: "N" * 7 + read + "N" * 20 for name, read in reads.items()}
    files = write_fasta(tmp_path / "g.fa", genome=genome), write_fasta(tmp_path / "r.fa", **reads)
    run("lastdb", tmp_path / "db", files[0])
    saved = tmp_path / "saved"
    saved.write_text(run("lastal", "-j4", "-r2", "-q3", "-a5", "-b2", tmp_path / "db", files[1]))
    for options in ([], ["--sequences", files[0], "--sequences", files[1]]):
        found = sorted(row[:3] for row in table(invoke("annotate", saved, *options).stdout))
        assert found == [["genome", "minus", "200"], ["genome", "plus", "200"]]
