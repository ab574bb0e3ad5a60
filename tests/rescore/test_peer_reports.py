import contextlib
import math
import re

import pytest
from Bio import Align, SearchIO, SeqIO
from Bio.Seq import reverse_complement
from helpers import (
    BLOSUM62,
    FAULTS,
    PROTEINS,
    QUERY,
    SHARED,
    invoke,
    needs,
    random_dna,
    records,
    run,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from reference_tables import aligner_in_mode

import alnsig
from alnsig import AlnsigError, AlnsigWarning, ScoringSystem
from alnsig.formats.reports import dialects, read_report

REPORTS = SHARED / "reports"
needs_reports = pytest.mark.skipif(
    not REPORTS.is_dir(), reason="Biopython's sample reports are not at hand"
)


def hsps(report, *arguments, **options):
    return [
        hsp
        for result in alnsig.rescore(report, *arguments, **options)
        for hit in result
        for hsp in hit
    ]


@pytest.fixture(scope="module")
def proteins(tmp_path_factory):
    path = tmp_path_factory.mktemp("peers") / "proteins.fa"
    SeqIO.write(records(PROTEINS)[:40], path, "fasta")
    return {"query": QUERY, "database": path}


@pytest.fixture(scope="module")
def genes(tmp_path_factory):
    folder, gene = tmp_path_factory.mktemp("peers"), random_dna(1, 300)
    twice = gene[:100] + "A" + gene[100:170] + random_dna(2, 900) + gene[200:]
    return {
        "query": write_fasta(folder / "gene.fa", gene=gene),
        "database": write_fasta(
            folder / "genomes.fa", twice=twice, minus=reverse_complement(gene[30:250])
        ),
    }


def saved(tmp_path, *command):
    (tmp_path / "report").write_text(run(*command))
    return tmp_path / "report"


@needs("ssearch36")
@pytest.mark.parametrize(
    "options", [[], ["-s", "BP62"], ["-s", "BL80"], ["-s", "BL62", "-f", "-9", "-g", "-2"]], ids=str
)
def test_ssearch_scores_are_our_own(tmp_path, proteins, options):
    report = saved(tmp_path, "ssearch36", "-q", "-m", 10, *options, *proteins.values())
    realigned = hsps(report, **proteins, composition=False)
    assert [hsp.raw_score for hsp in realigned] == [hsp.sw_score for hsp in realigned] != []
    assert [hsp.evalue for hsp in hsps(report)] == pytest.approx(
        [hsp.evalue for hsp in realigned], rel=1e-9, abs=0
    )
    tabular = hsps(
        saved(tmp_path, "ssearch36", "-q", "-m", "8C", *options, *proteins.values()), **proteins
    )
    assert (tabular[0].hit_id, tabular[0].raw_score) == (
        realigned[0].hit_id,
        realigned[0].raw_score,
    )


@needs("ssearch36", "fasta36")
@pytest.mark.parametrize("program", ["ssearch36", "fasta36"])
def test_fasta_on_both_strands(tmp_path, genes, program):
    report = saved(tmp_path, program, "-q", "-m", 10, "-E", "1e-10", *genes.values())
    stated, realigned = hsps(report), hsps(report, **genes)
    assert [hsp.raw_score for hsp in stated] == [hsp.raw_score for hsp in realigned]
    assert 5 * 220 in [hsp.raw_score for hsp in stated]


@needs("water", "matcher")
@pytest.mark.parametrize(
    "command",
    [
        ["water", "-gapopen", 12, "-gapextend", 1.5],
        ["matcher"],
        ["matcher", "-aformat", "pair", "-alternatives", 3],
    ],
    ids=str,
)
def test_emboss_scores_are_our_own(tmp_path, proteins, command):
    report = saved(tmp_path, *command, *proteins.values(), "-auto", "-stdout")
    stated = [float(score) for score in re.findall(r"# Score: (\S+)", report.read_text())]
    assert [hsp.raw_score for hsp in hsps(report, **proteins)][:1] == stated[:1]
    if command[0] == "water":
        assert [hsp.raw_score for hsp in hsps(report, **proteins)] == stated
        parsed = hsps(Align.parse(report, "emboss"), **proteins)
        assert [hsp.evalue for hsp in parsed] == [hsp.evalue for hsp in hsps(report, **proteins)]
    with pytest.raises(AlnsigError, match="query_length"):
        hsps(report)


@needs("blastp")
def test_blastps_adjusted_scores_are_never_taken_for_raw(tmp_path, proteins):
    blastp = (
        "blastp",
        "-query",
        QUERY,
        "-subject",
        proteins["database"],
        "-evalue",
        1e-20,
        "-outfmt",
    )
    report = saved(tmp_path, *blastp, 5)
    with pytest.warns(AlnsigWarning, match="not raw"):
        rescored = hsps(report, db_size=40)
    realigned = hsps(SearchIO.parse(report, "blast-xml"), **proteins)
    targets = SeqIO.to_dict(records(PROTEINS))
    truth = [
        BLOSUM62.to_aligner().score(records(QUERY)[0], targets[hsp.hit_id]) for hsp in realigned
    ]
    assert [hsp.raw_score for hsp in realigned] == truth != [hsp.bitscore_raw for hsp in realigned]
    assert [hsp.raw_score for hsp in rescored] == pytest.approx(truth, rel=0.02)
    assert all(hsp.original_evalue != hsp.evalue for hsp in rescored)
    with pytest.raises(AlnsigError, match="composition-adjusted"):
        hsps(saved(tmp_path, *blastp, "7 qseqid sseqid score qlen slen"), BLOSUM62, db_size=40)


@needs("blastp")
def test_blast_has_its_own_blosum80(tmp_path, proteins):
    options = "-matrix", "BLOSUM80", "-comp_based_stats", 0, "-outfmt", 5, "-evalue", 1e-30
    found = hsps(
        saved(tmp_path, "blastp", "-query", QUERY, "-subject", proteins["database"], *options),
        **proteins,
    )
    assert [hsp.raw_score for hsp in found] == [hsp.bitscore_raw for hsp in found] != []


@needs("blastn")
@pytest.mark.parametrize("task", ["blastn", "megablast"])
def test_blastn_keeps_each_of_a_pairs_alignments(tmp_path, genes, task):
    blastn = (
        "blastn",
        "-task",
        task,
        "-query",
        genes["query"],
        "-subject",
        genes["database"],
        "-evalue",
        1e-10,
    )
    found = hsps(saved(tmp_path, *blastn, "-outfmt", 5), **genes)
    assert len(found) == 3
    assert [hsp.raw_score for hsp in found] == pytest.approx(
        [hsp.bitscore_raw for hsp in found], abs=1
    )


@needs("diamond")
@pytest.mark.parametrize("header", [[], ["--header"], ["--header", "simple"]], ids=str)
def test_diamond(tmp_path, header):
    run("diamond", "makedb", "--in", PROTEINS, "-d", tmp_path / "db")
    report = saved(tmp_path, "diamond", "blastp", "-q", QUERY, "-d", tmp_path / "db", *header)
    with pytest.raises(AlnsigError, match="bit score"):
        hsps(report)
    output = invoke("rescore", report, "--query", QUERY, "--database", PROTEINS).stdout
    assert [row[:12] for row in table(output)] == table(report.read_text())
    assert float(table(output)[-1][-2]) < 1e-3


def test_mmseqs_shortened_names(tmp_path):
    header = "query target fident alnlen mismatch gapopen qstart qend tstart tend evalue bits"
    row = "Q5FM70 F3MPR1 0.98 218 4 0 1 218 1 218 1E-140 430"
    (tmp_path / "report").write_text(f"{header}\n{row}\n".replace(" ", "\t"))
    (hsp,) = hsps(tmp_path / "report", BLOSUM62, query=QUERY, database=PROTEINS)
    assert (hsp.raw_score, hsp.original_evalue) == (1110, 1e-140)


@needs("fastx36")
def test_fastas_translated_reports_are_refused_by_name(tmp_path, genes):
    with pytest.raises(AlnsigError, match="fastx makes translated"):
        hsps(saved(tmp_path, "fastx36", "-q", "-m", "8C", genes["query"], QUERY))


@needs("needle", "stretcher")
@pytest.mark.parametrize(
    ("command", "expected"),
    [
        (["needle"], ("BLOSUM62", -10, -0.5, "semiglobal")),
        (["needle", "-endweight", "-endopen", 10], ("BLOSUM62", -10, -0.5, "global")),
        (["stretcher"], ("BLOSUM62", -12, -2, "global")),
    ],
    ids=str,
)
def test_embosss_global_aligners(tmp_path, proteins, command, expected):
    report, aligner = (
        saved(tmp_path, *command, *proteins.values(), "-auto", "-stdout"),
        aligner_in_mode(*expected),
    )
    stated, realigned = hsps(report), hsps(report, **proteins)
    query, targets = records(QUERY)[0].seq, records(proteins["database"])[: len(stated)]
    assert [hsp.raw_score for hsp in realigned] == [aligner.score(query, t.seq) for t in targets]
    assert stated[0].raw_score == realigned[0].raw_score
    notes = alnsig.annotate(
        aligner.align(query, targets[0].seq), aligner, db_size=len(stated)
    ).annotations
    assert (
        stated[0].evalue == realigned[0].evalue == pytest.approx(notes["evalue"], rel=1e-6, abs=0)
    )


@needs("ggsearch36", "glsearch36")
@pytest.mark.parametrize(("program", "mode"), [("ggsearch36", "global"), ("glsearch36", "glocal")])
def test_fastas_global_aligners(tmp_path, proteins, program, mode):
    search, aligner = (program, "-q", "-s", "BP62"), aligner_in_mode("BLOSUM62", -12, -1, mode)
    query, targets = records(QUERY)[0].seq, SeqIO.to_dict(records(PROTEINS))
    for layout in ("8C", "10"):
        report = saved(tmp_path, *search, "-m", layout, *proteins.values())
        found = hsps(report, **proteins)
        stretches = [targets[hsp.hit_id].seq for hsp in found]
        if mode == "glocal":  # it lists further fits of the query in a target
            stretches = [seq[slice(*h.hit_range)] for seq, h in zip(stretches, found, strict=True)]
        expected = [aligner.score(stretch, query) for stretch in stretches]
        assert [hsp.raw_score for hsp in found] == expected != []
    assert hsps(report)[0].raw_score == expected[0] and hsps(report)[0].evalue < 1e-3


@needs_reports
@pytest.mark.parametrize("path", sorted(REPORTS.glob("*")), ids=lambda path: path.name)
@pytest.mark.filterwarnings("ignore:.*linear phase")
def test_sample_reports_are_rescored_or_refused_with_the_true_reason(path):
    reasons = {
        r"output008": "translated",
        r"_m8C": "no raw scores",
        r"_lib\.fa": "sequence file",
        r"matcher|water\.|water_reverse": "length of the query",
    }
    if reason := next((why for name, why in reasons.items() if re.search(name, path.name)), None):
        with pytest.raises(AlnsigError, match=reason):
            hsps(path)
    else:
        found = hsps(path)
        assert len(found) == len(re.findall(r"^(>>[^>]|>--|# Score)", path.read_text(), re.M))
        assert all(0 < hsp.evalue < 1e4 for hsp in found)


@needs_reports
@settings(max_examples=150)
@given(
    st.sampled_from(["output005.m10", "output015.m10", "protein_m8CC.txt", "matcher_pair.txt"]),
    st.data(),
)
@pytest.mark.filterwarnings("ignore")
def test_reports_with_lines_missing_raise_only_our_error(tmp_path, name, data):
    lines = (REPORTS / name).read_text().splitlines(keepends=True)
    at = data.draw(st.integers(0, len(lines)))
    (tmp_path / "report").write_text(
        "".join(lines[:at] + lines[at + data.draw(st.integers(1, 30)) :])
    )
    with contextlib.suppress(AlnsigError):
        for hsp in hsps(tmp_path / "report", query_length=300, target_length=300):
            assert math.isnan(hsp.evalue) if hsp.raw_score is None else hsp.evalue > 0


@needs_reports
def test_an_alignment_that_lost_one_rows_line_is_refused(tmp_path):
    lines = (REPORTS / "matcher_pair.txt").read_text().splitlines(keepends=True)
    (tmp_path / "report").write_text("".join(lines[:110] + lines[139:]))
    with pytest.raises(AlnsigError, match="rows differ in length"):
        hsps(tmp_path / "report", query_length=300, target_length=300)


def own_scores(found, system, files):
    """Biopython's best score of each row's pair, on the row's own strand."""
    aligner = system.to_aligner()
    queries, targets = ({r.id: r.seq for r in records(path)} for path in files.values())

    def named(sequences, name):
        return next(seq for key, seq in sequences.items() if name in (key, *key.split("|")))

    return [
        aligner.score(named(targets, hsp.hit_id), named(queries, hsp.query_id), strand=strand)
        for hsp in found
        for strand in ["-" if (hsp.query_strand == -1) != (hsp.hit_strand == -1) else "+"]
    ]


@pytest.fixture(scope="module")
def strands(tmp_path_factory):
    folder, gene = tmp_path_factory.mktemp("peers"), random_dna(1, 200)
    copy = gene[10:90] + gene[92:180]
    flanks = "A" * 20, "C" * 20
    return {
        "query": write_fasta(folder / "gene.fa", gene=gene),
        "database": write_fasta(
            folder / "both.fa", plus=copy.join(flanks), minus=reverse_complement(copy).join(flanks)
        ),
    }


@needs("ssearch36")
@pytest.mark.parametrize("name", [*dialects._FASTA_MATRICES, "BP62"])
@pytest.mark.filterwarnings("ignore:.*linear phase")
def test_each_of_fastas_built_in_matrices(tmp_path, proteins, name):
    search = "ssearch36", "-q", "-s", name, "-b", 4, "-d", 4, "-E", "10 -1"
    report = read_report(saved(tmp_path, *search, "-m", 10, *proteins.values()))
    tabular = read_report(saved(tmp_path, *search, "-m", "8C", *proteins.values()))
    assert tabular.scoring == report.scoring
    found = [row.hsp for row in report.rows]
    assert own_scores(found, report.scoring.system(), proteins) == [h.sw_score for h in found] != []


@needs("ssearch36")
@pytest.mark.parametrize("layout", ["10", "8C"])
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ([], {"plus": 820, "minus": 820}),
        (["-3"], {"plus": 820}),
        (["-i"], {"minus": 820}),
        (["-r", "+1/-3"], {"plus": 148, "minus": 148}),
    ],
    ids=str,
)
def test_ssearch_on_each_strand(tmp_path, strands, layout, options, expected):
    report = saved(
        tmp_path, "ssearch36", "-q", "-m", layout, "-E", 1e-20, *options, *strands.values()
    )
    found = hsps(report, **strands)
    system = ScoringSystem.from_match(*((1, -3) if "-r" in options else (5, -4)), 12, 4)
    assert [hsp.raw_score for hsp in found] == own_scores(found, system, strands)
    assert {hsp.hit_id: hsp.raw_score for hsp in found} == pytest.approx(expected, rel=0.03)
    if layout == "10":
        assert [hsp.raw_score for hsp in hsps(report)] == [hsp.raw_score for hsp in found]


@needs("ssearch36")
@pytest.mark.filterwarnings("ignore:.*linear phase")
def test_ssearch_on_rna_scores_wobble_pairs(tmp_path, strands):
    report = saved(tmp_path, "ssearch36", "-q", "-m", 10, "-U", "-r", "+4/-7", *strands.values())
    found = hsps(report, **strands)
    assert [hsp.raw_score for hsp in found] == [hsp.sw_score for hsp in found]
    assert [hsp.raw_score for hsp in hsps(report)] == [hsp.sw_score for hsp in found]
    assert {hsp.hit_id for hsp in found} == {"plus", "minus"}


@needs("lalign36")
def test_lalign_with_and_without_hits(tmp_path, strands):
    lalign = "lalign36", "-q", "-m", 10, "-E"
    assert hsps(saved(tmp_path, *lalign, 1e-200, *strands.values())) == []
    found = hsps(saved(tmp_path, *lalign, 1e-20, *strands.values()), **strands)
    assert [hsp.raw_score for hsp in found] == [hsp.sw_score for hsp in found] != []


@needs("water", "matcher")
@pytest.mark.parametrize("program", ["water", "matcher"])
@pytest.mark.parametrize("layout", ["pair", "markx0", "markx10"])
@pytest.mark.parametrize(
    "reverse", ["", "-sreverse1", "-sreverse2", "-sreverse", "-sreverse1 -sreverse2", "[::r]"]
)
def test_emboss_on_each_strand(tmp_path, strands, program, layout, reverse):
    files = dict(
        strands,
        database=write_fasta(tmp_path / "minus.fa", minus=records(strands["database"])[1].seq),
    )
    second = f"{files['database']}{reverse * reverse.startswith('[')}"
    options = "-gapopen", 16, "-gapextend", 4, "-aformat", layout, "-auto", "-stdout"
    report = saved(
        tmp_path, program, files["query"], second, *reverse.strip("[:r]").split(), *options
    )
    (hsp,) = hsps(report, **files)
    assert hsp.raw_score == float(re.search(r"# Score: (\S+)", report.read_text())[1])


@needs("blastn", "blastp", "makeblastdb")
@pytest.mark.parametrize("layout", [5, 15, 16, 6, 7, "7 std score qlen slen qseq sseq"])
@pytest.mark.parametrize("task", ["blastn", "megablast", "blastp"])
@pytest.mark.filterwarnings("ignore:.*does not state all")
def test_blast_in_every_format(tmp_path, strands, task, layout):
    files = {"query": QUERY, "database": PROTEINS} if task == "blastp" else strands
    kind, extra = ("prot", ["-matrix", "BLOSUM80"]) if task == "blastp" else ("nucl", [])
    run("makeblastdb", "-in", files["database"], "-dbtype", kind, "-out", tmp_path / "db")
    report = saved(
        tmp_path, "blastp" if extra else "blastn", "-task", task, "-query", files["query"],
        "-db", tmp_path / "db", "-evalue", 1e-60, "-outfmt", layout, *extra,
    )  # fmt: skip
    options, system = {
        "blastn": ("--match 2 --mismatch -3", ScoringSystem.from_match()),
        "megablast": (
            "--match 1 --mismatch -2 --gap-open 0 --gap-extend 0",
            ScoringSystem.from_match(1, -2, 0, 2.5),
        ),
        "blastp": ("--matrix BLOSUM80", ScoringSystem.from_matrix("BLOSUM80-half-bits", 10, 1)),
    }[task]
    options = options.split() if str(layout)[0] in "67" else []
    sequences = "--query", files["query"], "--database", files["database"]
    expected = own_scores(hsps(report, system, **files), system, files)
    outputs = [invoke("rescore", report, *options, *sequences).stdout]
    if layout not in (6, 7):
        outputs.append(invoke("rescore", report, *options, "--db-size", 2).stdout)
    for output, tolerance in zip(outputs, (0, 0.02), strict=False):
        scores = [float(row[-3]) for row in table(output) if row[-3] != "alnsig_score"]
        assert len(scores) >= 2 and scores == pytest.approx(expected, rel=tolerance)


@needs("diamond")
@pytest.mark.parametrize("layout", [["-f", 5], ["--header"]], ids=str)
@pytest.mark.parametrize(
    ("name", "matrix"),
    [
        ("PAM30", ("PAM30", 9, 1)),
        ("BLOSUM80", ("BLOSUM80-half-bits", 10, 1)),
        ("BLOSUM45", ("BLOSUM45", 14, 2)),
    ],
)
def test_diamonds_gap_costs_follow_its_matrix(tmp_path, name, matrix, layout):
    run("diamond", "makedb", "--in", PROTEINS, "-d", tmp_path / "db")
    search = "diamond", "blastp", "-q", QUERY, "-d", tmp_path / "db", "--matrix", name
    files = {"query": QUERY, "database": PROTEINS}
    found = hsps(saved(tmp_path, *search, *layout), **files)
    expected = own_scores(found, ScoringSystem.from_matrix(*matrix), files)
    assert [hsp.raw_score for hsp in found] == expected != []


@pytest.mark.filterwarnings("ignore:.*not raw")
def test_diamonds_qseq_is_no_alignment():
    columns = "qseqid sseqid qlen slen score gapopen evalue qseq sseq"
    found = hsps(FAULTS / "diamond-ungapped-qseq.tsv", BLOSUM62, columns=columns, db_size=1)
    assert [hsp.raw_score for hsp in found] == [1011, 1011]


@needs("mmseqs")
@pytest.mark.filterwarnings("ignore:.*not raw")
def test_mmseqs_has_other_gap_costs_and_no_raw_score(tmp_path, proteins):
    def report(*options):
        run(
            "mmseqs",
            "easy-search",
            *proteins.values(),
            tmp_path / "report",
            tmp_path / "work",
            *options,
        )
        return tmp_path / "report"

    system = BLOSUM62.with_gaps(10, 1)
    with pytest.warns(AlnsigWarning, match=r"using BLOSUM62.*10 \+ 1k"):
        found = hsps(report(), **proteins)
    expected = own_scores(found, system, proteins)
    assert [hsp.raw_score for hsp in found] == expected != []
    shown = report("--format-mode", 4, "--format-output", "query,target,raw,qlen,tlen,qaln,taln")
    found = hsps(shown, system, db_size=40, raw_scores=True)
    assert [hsp.raw_score for hsp in found] == pytest.approx(expected, rel=0.1)
    shown.write_text("".join("\t".join(row[:5]) + "\n" for row in table(shown.read_text())))
    with pytest.raises(AlnsigError, match="no raw scores"):
        hsps(shown, system, db_size=40, raw_scores=True)
