"""Files of motifs and PSSMs: their scores, their names, and what is refused."""

import contextlib
import csv
import math
import os
import signal
import threading
import warnings

import numpy as np
import pytest
from Bio import motifs
from fuzzing import survives
from helpers import FAULTS, ROOT, SHARED, invoke, needs, random_dna, run, table, write_fasta

from alnsig import AlnsigError, AlnsigWarning, Profile
from alnsig.formats.motif_files import motif_reader
from alnsig.formats.pssm_files import is_pssm

REAL = SHARED / "real"
needs_real = pytest.mark.skipif(not REAL.is_dir(), reason="the public files are not here")

# Twenty sites, which is also what probabilities stand for by default.
COUNTS = np.array(
    [[1, 2, 0, 17], [0, 0, 19, 1], [16, 1, 3, 0], [0, 20, 0, 0], [2, 3, 11, 4], [5, 0, 1, 14]]
)
BITS = np.log2((COUNTS + 0.25) / 21 / 0.25).round(2)
SHARES = COUNTS / 20
AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"


def rows(values, form="{row}", labels=None, between="\t"):
    labels = labels or range(1, len(values) + 1)
    return "".join(
        form.format(label=label, row=between.join(f"{x:g}" for x in row)) + "\n"
        for label, row in zip(labels, values, strict=True)
    )


def twice(form):
    return form.replace("NAME", "one") + form.replace("NAME", "two")


def meme(name="NAME", values=SHARES, settings="nsites= 20"):
    size = f"alength= {values.shape[1]} w= {len(values)}"
    return f"MOTIF {name}\nletter-probability matrix: {size} {settings}\n{rows(values)}\n"


def xml(program, motif, background=""):
    letters = "".join(f'<letter id="{c}" symbol="{c}"/>\n' for c in "ACGT")
    letters += '<letter id="N" symbol="N" equals="ACGT"/>\n'
    model = f"<model><alphabet>\n{letters}</alphabet>{background}</model>\n"
    return f"<{program}>\n{model}<motifs>\n{twice(motif)}</motifs>\n</{program}>\n"


POSITIONS = "".join('<pos A="{}" C="{}" G="{}" T="{}"/>\n'.format(*row) for row in SHARES)
VALUES = "".join(f'<value letter_id="{c}">{{}}</value>' for c in "ACGT")
ARRAYS = "".join(f"<alphabet_array>{VALUES.format(*row)}</alphabet_array>\n" for row in SHARES)
MEME = "MEME version 4\n\nALPHABET= ACGT\n\n"
UNIPROBE = "{label}:\t{row}"
SAMPLES = {
    "jaspar": twice(">NAME other\n" + rows(COUNTS.T, "{label} [ {row} ]", "ACGT", " ")),
    "jaspar-shares": twice(">NAME\n" + rows(SHARES.T, "{label} [{row}]", "ACGT")),
    "jaspar-bare": twice(">NAME\n" + rows(COUNTS.T)),
    "rna-rows": twice(">NAME\n" + rows(COUNTS.T[::-1], "{label} | {row}", "UGCA")),
    "homer": twice(">TGACGT\tNAME\t5.2\t-80.1\t0\tT:20.0(9%),P:1e-9\n" + rows(SHARES)),
    "hocomoco-counts": twice("> NAME\n" + rows(COUNTS)),
    "hocomoco-weights": twice(">NAME\n" + rows(BITS)),
    "cluster-buster": twice(">NAME\n# WEIGHT: 3\n" + rows(COUNTS, between="  ")),
    "cis-bp": twice(
        "TF\tT1\nTF Name\tX\nMotif\tNAME\nPos\tA\tC\tG\tT\n" + rows(SHARES, "{label}\t{row}") + "\n"
    ),
    "spreadsheet": twice("NAME,,,\nT,G,C,A\n" + rows(COUNTS[:, ::-1], between=",") + ",,,\n"),
    "uniprobe": twice("Protein: NAME\tSeed k-mer: TGACG\n" + rows(SHARES.T, UNIPROBE, "ACGT")),
    "uniprobe-full": twice(
        "\n1\tNAME\t0.49\n\nEnergy matrix for enoLOGOS\n\nPO\t1\t2\t3\t4\t5\t6\n"
        + rows(-BITS.T, UNIPROBE, "ACGT")
        + "\nProbability matrix\n\n"
        + rows(SHARES.T, UNIPROBE, "ACGT")
    ),
    "transfac": "VV  release\nXX\n//\n"
    + twice(
        "AC  NAME\nXX\nID  x\nP0  A C G T\n" + rows(COUNTS, "{label:02}  {row}  N") + "XX\n//\n"
    ),
    "transfac-lettered-rows": twice(
        "ID  NAME\nP0  A C G T\n" + rows(COUNTS, "P{label}  {row}") + "XX\n//\n"
    ),
    "meme": MEME + twice(meme()),
    "meme-no-settings": "MEME version 5\n"
    + twice(f"MOTIF NAME other\nletter-probability matrix:\n{rows(SHARES)}URL x\n"),
    "meme-rna": MEME.replace("ACGT", "ACGU") + twice(meme()),
    "meme-log-odds": MEME + twice(f"MOTIF NAME\nlog-odds matrix: alength= 4 w= 6\n{rows(BITS)}"),
    "dreme": '# DREME 5\nMEME version 5\nALPHABET "DNA" DNA-LIKE\nA "a = b" ~ T\nC ~ G\nN = ACGT\n'
    + f"END ALPHABET\n{twice(meme())}# Stopping reason: none\n",
    "meme-xml": xml(
        "MEME",
        '<motif id="m" name="NAME" width="6" sites="20"><probabilities><alphabet_matrix>\n'
        f"{ARRAYS}</alphabet_matrix></probabilities></motif>\n",
    ),
    "dreme-xml": xml("dreme", f'<motif id="m" seq="NAME" nsites="20">\n{POSITIONS}</motif>\n'),
    "streme-xml": xml("STREME", f'<motif id="NAME" width="6">\n{POSITIONS}</motif>\n'),
}
PSSM = (
    "\nLast position-specific scoring matrix computed\n   "
    + "  ".join(AMINO_ACIDS)
    + "\n"
    + "".join(f"{at + 1} {AMINO_ACIDS[at]} {'-10' * at}  6{' -2' * (19 - at)}\n" for at in range(5))
    + "\n     K   Lambda\nPSI Gapped 0.04 0.267\n"
)


@pytest.fixture
def read(tmp_path):
    def profiles_in(text):
        (tmp_path / "file").write_text(text, encoding="utf-8")
        return Profile.read_all(tmp_path / "file")

    return profiles_in


@contextlib.contextmanager
def time_limit(seconds):
    """Of processor time. Python's regular expressions heed signals, so this stops them too."""

    def hung(*_):
        pytest.fail("the reader hangs")

    before = signal.signal(signal.SIGVTALRM, hung)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


@pytest.mark.parametrize("kind", SAMPLES)
def test_every_format_gives_the_same_scores(read, kind):
    found = read(SAMPLES[kind])
    assert [(one.name, one.consensus, one.alphabet) for one in found] == [
        ("one", "TGACGT", "ACGT"),
        ("two", "TGACGT", "ACGT"),
    ]
    for profile in found:
        assert profile.scores == pytest.approx(BITS)


@pytest.mark.parametrize("text", [rows(COUNTS), rows(COUNTS.T), rows(SHARES.T), rows(BITS)])
def test_a_matrix_with_no_title(read, text):
    assert read(text)[0].scores == pytest.approx(BITS)


def test_probabilities_are_not_rounded_to_counts(read):
    one_site = Profile.read(FAULTS / "one-site.meme")
    assert one_site.consensus == "TGACTCAGCA"
    by_hand = [math.log2((share + 0.25) / 2 / 0.25) for share in (0.17, 0.17, 0.17, 0.49)]
    assert one_site.scores[0] == pytest.approx(by_hand, abs=0.005)
    (fractional,) = read(MEME + meme(settings="nsites= 2.5"))
    assert fractional.scores == pytest.approx(np.log2((2.5 * SHARES + 0.25) / 0.875), abs=0.005)


@pytest.mark.parametrize(
    "text",
    [
        MEME + "Background letter frequencies (from x):\nA 0.1 C 0.4\nG 0.4 T 0.1\n" + meme(),
        xml(
            "dreme",
            f'<motif nsites="20">{POSITIONS}</motif>',
            '<background A="0.1" C="0.4" G="0.4" T="0.1"/>',
        ),
    ],
)
def test_scores_are_against_the_files_background(read, text):
    background = np.array([0.1, 0.4, 0.4, 0.1])
    expected = np.log2((COUNTS + background) / 21 / background)
    assert read(text)[0].scores == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("alphabet", [f"ALPHABET= {AMINO_ACIDS}\n", ""])
def test_a_protein_motif_finds_its_site(tmp_path, alphabet):
    site = "WCHMKFYDW"
    shares = np.array([[float(letter == own) for letter in AMINO_ACIDS] for own in site])
    (tmp_path / "p.meme").write_text(f"MEME version 4\n{alphabet}{meme('x', shares)}")
    assert Profile.read(tmp_path / "p.meme").scores.max() == round(math.log2(20.05 / 21 * 20), 2)
    target = write_fasta(tmp_path / "t.fa", t=f"MSTELLKQ{site}GAVLIPEE")
    found = invoke("search", tmp_path / "p.meme", target, "--profile", "--outfmt", "6 sseq sstart")
    assert table(found.stdout) == [[site, "9"]]


def test_four_rows_of_four_are_turned_by_evidence_or_else_doubted(read):
    square = COUNTS[:4]
    for text in (rows(square), rows(square.T), ">x\n" + rows(square.T / 20)):
        assert read(text)[0].scores == pytest.approx(BITS[:4])
    even = np.array([[0, 9, 1, 0], [0, 0, 9, 1], [1, 0, 0, 9], [9, 1, 0, 0]])
    for unsettled in (even, even * [1, 2, 3, 4]):
        with pytest.warns(AlnsigWarning, match=r"line 2: .* read as letters"):
            assert read(">x\n" + rows(unsettled))[0].consensus == "TACG"
    with pytest.raises(AlnsigError, match="a letter or a position"):
        read(rows(BITS[:4]))
    assert read(f">x\n{rows(even)}>y\n{rows(COUNTS)}")[0].consensus == "CGTA"
    assert read(f">x\n{rows(even)}>y\n{rows(COUNTS.T)}")[0].consensus == "TACG"
    assert read(">CGTA\tx\t3.1\n" + rows(even / 10))[0].consensus == "CGTA"


@pytest.mark.parametrize(
    "text",
    [
        MEME + "MOTIF none\n\n" + twice(meme()),
        ">none\n" + SAMPLES["jaspar"],
        "AC none\nXX\n//\n" + SAMPLES["transfac"],
        "Motif\tnone\nPos\tA\tC\tG\tT\n\n" + SAMPLES["cis-bp"],
    ],
)
def test_an_empty_motif_shifts_no_name(read, text):
    with pytest.warns(AlnsigWarning, match="no matrix: motif none"):
        assert [profile.name for profile in read(text)] == ["one", "two"]


def test_a_motif_with_no_name_is_numbered(read):
    assert [profile.name for profile in read(MEME + meme("") + meme("b"))] == ["file_1", "b"]


def test_a_meme_file_that_is_cut_short():
    with pytest.raises(AlnsigError, match=r"line 6: .* 6 rows, and w= promises 10: it is cut"):
        Profile.read(FAULTS / "cut-short.meme")


@pytest.mark.parametrize(
    "kind", ["jaspar", "jaspar-shares", "homer", "uniprobe-full", "transfac", "meme", "dreme-xml"]
)
def test_no_cut_gives_a_wrong_motif(read, kind):
    text = SAMPLES[kind]
    for end in range(len(">one other\nA ["), len(text)):  # any shorter, and it may be FASTA
        with contextlib.suppress(AlnsigError):
            for profile in read(text[:end]):
                # A last decimal that is lost may leave the sum close enough to 1.
                assert profile.scores[:-1] == pytest.approx(BITS[:-1]), text[:end]
                assert profile.scores[-1].argmax() == BITS[-1].argmax()


def test_a_homer_motif_that_lost_a_row_is_refused_though_it_is_not_the_last(read):
    with pytest.raises(AlnsigError, match="line 1: the motif has 5 rows for the 6 letters"):
        read(SAMPLES["homer"].replace("0\t1\t0\t0\n", "", 1))


def test_a_last_count_that_may_be_cut_gets_a_warning(read):
    with pytest.warns(AlnsigWarning, match="cut short"):
        read(SAMPLES["cluster-buster"][:-2])


@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("jaspar", " 16 ", " ", "line 3: expected 5 numbers, and found 6"),
        ("jaspar", " 19 ", " nan ", "line 4: 'nan' is not a number"),
        ("jaspar", "G [", "X [", "line 2: the letters are ACTX"),
        ("jaspar-shares", "0.", "0,", "line 2: '0,05' is not a number; write decimals"),
        ("homer", "0.95", "0.55", "line 3: the probabilities of position 2 add up to 0.6"),
        ("hocomoco-counts", "0\t20\t0\t0", "no data", "line 5: .*numbers, and found 'no data'"),
        ("cis-bp", "4\t0\t1\t0\t0\n", "", "line 8: expected position 4"),
        ("transfac", "02  0\t0\t19\t1  N\n", "", "line 9: expected position 2"),
        ("transfac", "XX\n//\nAC  two", "AC  two", "line 17: a second matrix"),
        ("meme", "MOTIF two\n", "", "line 14: this matrix has no MOTIF line"),
        ("meme", "w= 6", "w= 5", "line 6: the matrix has 6 rows, and w= promises 5"),
        ("meme", "ACGT", "ACGTm", "line 3: the letters are ACGTM"),
        ("dreme", "# Stopping reason: none", "", "cut short"),
        ("streme-xml", ' T="0.85"', "", "line 11: there is no number for T"),
        ("streme-xml", "<STREME>", '<!DOCTYPE STREME [<!ENTITY a "b">]><STREME>', "an entity"),
        ("uniprobe-full", "Probability", "Energy", "no 'Probability matrix'"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(read, kind, old, new, message):
    with pytest.raises(AlnsigError, match=message):
        read(SAMPLES[kind].replace(old, new))


@pytest.mark.parametrize("heading", ["Pos A C G T\n", "Pos A C G\n", ">x\n"])
def test_position_numbers_do_not_pass_for_a_missing_letter(read, heading):
    with pytest.raises(AlnsigError, match=r"line 2: .* a letter's column is missing"):
        read(heading + rows(SHARES[:, :3], "{label} {row}"))


def test_zeros_and_ones_are_one_site_unless_they_stand_among_probabilities(read):
    word = rows(np.eye(4)[[3, 2, 0, 1, 2, 3]])
    assert read(f">x\n{word}>y\n{rows(COUNTS)}")[0].scores.min() == -1
    assert read(f">x\n{word}>y\n{rows(SHARES)}")[0].scores.min() == -4.39
    assert read(f">TGACGT\tx\t5\n{word}")[0].scores.min() == -4.39


def test_a_mistyped_first_row_is_no_title(read):
    with pytest.raises(AlnsigError, match="line 1: 'seventeen' is not a number"):
        read(rows(COUNTS).replace("17", "seventeen"))


def test_titles_of_both_kinds_in_one_file(read):
    found = read(f">one\n{rows(COUNTS)}\ntwo tgacgt\n{rows(SHARES)}")
    assert [(profile.name, len(profile)) for profile in found] == [("one", 6), ("two", 6)]


def test_two_matrices_with_no_titles_are_not_joined(read):
    with pytest.raises(AlnsigError, match="line 8: a second motif may start here"):
        read(rows(COUNTS) + "\n" + rows(COUNTS))


@pytest.mark.parametrize(
    "text",
    [
        ">1\n....ACGTAC\n>2\n....ACGTAC\n>3\nAC..ACGTAC\n",
        ">1\n" + "." * 60 + "\nACGTAC\n>2\n" + "." * 60 + "\nACGTAC\n",
        ">a\n1 ACGTAC 6\n>b\n1 ACGTAC 6\n",
        " 4 6\nA         ACGTAC\nC         ACGTAC\nG         ACGTAC\nT         ACGTAC\n",
        "##maf version=1\na\ns 1 0 6 + 9 ACGTAC\ns 2 0 6 + 9 ACGTAC\ns 3 0 6 + 9 ACGTAC\n",
        " 2 6\n1         ACGTAC\n2         ACGTAC\n",
    ],
)
def test_an_alignment_is_no_motif(read, text):
    with time_limit(10), warnings.catch_warnings():
        warnings.simplefilter("ignore", AlnsigWarning)  # so few letters could be protein
        (profile,) = read(text)
    assert profile.consensus == "ACGTAC"


def test_pssms_whose_scores_touch_and_several_in_a_file(read):
    first, second = read(PSSM + PSSM)
    assert (first.name, second.name, second.consensus) == ("file_1", "file_2", "ACDEF")
    assert list(second.scores[2, :4]) == [-10, -10, 6, -2]


@needs("psiblast")
def test_psiblasts_own_file_is_refused_wherever_it_is_cut(tmp_path, read):
    msa = write_fasta(tmp_path / "msa.fa", a="MKWVTFISLLCHEYRGVFRD", b="MKWVTLISFICHDYRGLFRE")
    saving = "-out_ascii_pssm", tmp_path / "pssm"
    run("makeblastdb", "-in", msa, "-dbtype", "prot")
    run("psiblast", "-in_msa", msa, "-db", msa, *saving, "-save_pssm_after_last_round")
    text = (tmp_path / "pssm").read_text()
    lines = text.splitlines(keepends=True)
    assert read(text)[0].scores.tolist() == [list(map(int, x.split()[2:22])) for x in lines[3:23]]
    for end in range(50, text.index("Lambda"), 7):
        with pytest.raises(AlnsigError, match=r"line \d+: .*cut short"):
            read(text[:end])
    with pytest.raises(AlnsigError, match="line 6: expected position 3"):
        read("".join(lines[:5] + lines[6:]))


@needs("hmmbuild")
def test_hmmers_model_is_refused_by_name(tmp_path):
    run("hmmbuild", tmp_path / "family.hmm", ROOT / "data" / "family.afa")
    with pytest.raises(AlnsigError, match=r"hidden Markov model from HMMER.*give the alignment"):
        Profile.read(tmp_path / "family.hmm")


@pytest.mark.parametrize("text", [SAMPLES["homer"], PSSM + PSSM])
def test_a_named_pipe_is_read_once(tmp_path, text):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    found = []
    reader = threading.Thread(target=lambda: found.extend(Profile.read_all(pipe)), daemon=True)
    reader.start()
    pipe.write_text(text)
    reader.join(60)
    assert len(found) == 2


@pytest.mark.parametrize("kind", [*SAMPLES, "pssm"])
def test_fuzzed_files_are_read_or_refused_and_never_hang(tmp_path, kind):
    def read(path):
        for profile in Profile.read_all(path):
            assert not np.isnan(profile.scores).any()

    assert survives(read, SAMPLES.get(kind, PSSM), tmp_path / "damaged", seed=kind, count=5) > 0


@pytest.mark.parametrize("word", ["nan", "1e999", "-1e999"])
@pytest.mark.parametrize("kind", ["homer", "meme", "streme-xml"])
def test_a_number_that_is_not_finite_is_refused(read, kind, word):
    with pytest.raises(AlnsigError, match=r"not a number|too large|add up|negative"):
        read(SAMPLES[kind].replace("0.95", word))


def real_motif_files():
    if not REAL.is_dir():
        return []
    return list(csv.DictReader((REAL / "motifs.tsv").read_text().splitlines(), delimiter="\t"))


@needs_real
@pytest.mark.parametrize("listed", real_motif_files(), ids=lambda listed: listed["file"])
def test_public_files_are_read_as_listed_and_find_their_consensus(tmp_path, listed):
    path = REAL / "motifs" / listed["file"]
    found = Profile.read_all(path)
    site = listed["consensus_of_first"]
    assert (len(found), found[0].consensus) == (int(listed["motifs"]), site)
    target = write_fasta(tmp_path / "t.fa", t=random_dna(1, 30) + site + random_dna(2, 30))
    options = "--profile", "--max-hsps", 0, "--outfmt", "6 qseqid sseq"
    assert [found[0].name, site] in table(invoke("search", path, target, *options).stdout)


@needs_real
@pytest.mark.parametrize(
    ("name", "their_format"),
    [
        ("biopython-MA0056.1.transfac", "transfac"),
        ("biopython-SRF.pfm", "pfm"),
        ("biopython-clusterbuster.pfm", "clusterbuster"),
        ("biopython-minimal_test_rna.meme", "minimal"),
        ("universalmotif-jaspar.txt", "jaspar"),
    ],
)
def test_scores_are_those_of_biopython(name, their_format):
    with open(REAL / "motifs" / name) as stream:
        theirs = motifs.parse(stream, their_format, strict=False)
    for ours, motif in zip(Profile.read_all(REAL / "motifs" / name), theirs, strict=True):
        motif.pseudocounts = dict(motif.background)
        expected = np.array([motif.pssm[letter] for letter in sorted(motif.alphabet)]).T
        agrees = ours.scores == pytest.approx(expected, abs=0.0051)
        # Without nsites, Biopython rounds these fourteenths to twentieths, and we must not.
        assert agrees == ("no_nsites" not in ours.name)


@needs_real
def test_no_public_alignment_is_taken_for_a_matrix():
    for path in (REAL / "alignments").iterdir():
        text = path.read_text(errors="replace")
        with time_limit(10):
            assert motif_reader(text) is None and not is_pssm(text), path.name
