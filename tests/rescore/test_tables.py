import contextlib
import csv
import io

import pytest
from helpers import BLOSUM62, PROTEINS, QUERY, invoke, table
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning

TABLES = {
    "csv": "query,target,score,query_length,target_length\nq,a,76,25,1600\nq,b,50,25,300\n",
    "tsv": "Score\tQuery length\tTarget length\n76\t25\t1600\n50.0\t25\t300",
    "spreadsheet": "\ufeffScore sheet;;\r\n\r\nscore;m;n\r\n76,0;25;1.600\r\n;;\r\n50;25;300\r\n",
    "quoted": '"score","m","n","note"\n"76","25","1,600","two\nlines"\n50,25,300\n',
    "blanks": "score m  n\n76    25 1600\n50    25 300\n",
}


def rescored(tmp_path, text, aligner=BLOSUM62, **options):
    (tmp_path / "report").write_bytes(text.encode())
    results = alnsig.rescore(tmp_path / "report", aligner, **{"db_size": 100} | options)
    return [hsp for result in results for hit in result for hsp in hit]


@pytest.mark.parametrize("kind", TABLES)
def test_plain_tables(tmp_path, kind):
    expected = alnsig.calibrate(BLOSUM62).evalue([76, 50], 25, [1600, 300], 100)
    assert [hsp.evalue for hsp in rescored(tmp_path, TABLES[kind])] == pytest.approx(
        expected, rel=1e-9, abs=0
    )


def test_every_row_and_the_users_own_cells_are_kept():
    text = (
        'id,score,m,n,note\n007,76,25,600,"=1+1, [b]\nand more"\n#2,NA,25,600,x\n\n007,76,25,600\n'
    )
    result = invoke("rescore", "-", "--matrix", "BLOSUM62", "--db-size", 1, stdin=text)
    before, after = (list(csv.reader(io.StringIO(lines))) for lines in (text, result.stdout))
    assert all(new[: len(old)] == old for old, new in zip(before, after, strict=True))
    assert after[0][5:] == ["alnsig_score", "alnsig_evalue", "alnsig_bitscore"]
    assert after[1][5:] == after[4][5:] != after[2][5:] == ["", "", ""]
    assert "1 row(s) lack a score" in result.stderr


def test_a_row_of_totals_is_kept_without_an_evalue():
    text = "id,score,m,n\na,76,25,600\nb,50,25,300\nTotal,126,50,900\n"
    result = invoke("rescore", "-", "--matrix", "BLOSUM62", "--db-size", 1, stdin=text)
    rows = list(csv.reader(io.StringIO(result.stdout)))
    assert [len(row) for row in rows] == [7, 7, 7, 4]
    assert rows[3] == ["Total", "126", "50", "900"]
    assert "line 4" in result.stderr


def test_realigning_our_own_output_gives_it_back():
    report = invoke(
        "search", QUERY, PROTEINS, "--outfmt", "7 std score theory_evalue", "--evalue", 1e-3
    ).stdout
    rows = table(
        invoke("rescore", "-", "--query", QUERY, "--database", PROTEINS, stdin=report).stdout
    )
    assert len(rows) > 20
    assert [row[-3:] for row in rows] == [[row[12], row[13], row[11]] for row in rows]


def test_a_table_with_no_database_size_says_what_it_assumed(tmp_path):
    with pytest.warns(AlnsigWarning, match="one comparison"):
        rescored(tmp_path, TABLES["csv"], db_size=None)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (TABLES["csv"], {"aligner": None}, "give an aligner"),
        ("score,m\n50,30\n", {}, "target_length"),
        ("bits,m,n\n50,30,30\n", {}, "bit score cannot stand.*give query and database"),
        ("score,m,n\n50.3,30,30\n", {}, "line 2: 50.3 is no raw score"),
        ("score,m,n\n500,30,30\n", {}, "line 2: .*cannot score 500"),
        ("score,m,n\n50,thirty,30\n", {}, "line 2: 'thirty' is not a valid query length"),
        ("score;m;n\n1,234;300;300\n", {}, "may be 1234 or 1.234"),
        ("score,m,n\n50,5,30,30\n", {}, "line 2 has 4 cells"),
        ("a\tb\t50\t30\t30\n", {}, "name them with columns"),
        (
            "a\tb\t50\t30\t30\n",
            {"columns": "qseqid sseqid score qlen slen"},
            "composition-adjusted",
        ),
        ("# TFASTX 36.3.8\n# 0 hits found\n", {}, "tfastx makes translated"),
        (
            "query,target\nx,y\n",
            {"query": QUERY, "database": PROTEINS},
            "line 2: x is not in .*query.fasta",
        ),
    ],
)
def test_what_is_missing_or_wrong_is_named(tmp_path, text, options, message):
    with pytest.raises(AlnsigError, match=f"report: .*{message}"):
        rescored(tmp_path, text, **options)


def test_vouching_for_raw_scores(tmp_path):
    (hsp,) = rescored(
        tmp_path, "a\tb\t50\t30\t30\n", columns="6 qseqid sseqid score qlen slen", raw_scores=True
    )
    assert hsp.evalue == pytest.approx(
        alnsig.calibrate(BLOSUM62).evalue(50, 30, 30, 100), rel=1e-9, abs=0
    )


@settings(max_examples=300)
@given(
    st.sampled_from(list(TABLES.values())),
    st.integers(0, 80),
    st.integers(0, 9),
    st.text('q019e.,;-"#\n\t ', max_size=6),
)
@pytest.mark.filterwarnings("ignore")
def test_damage_raises_only_our_error(tmp_path, text, at, lost, junk):
    with contextlib.suppress(AlnsigError):
        assert not any(
            hsp.evalue < 0 for hsp in rescored(tmp_path, text[:at] + junk + text[at + lost :])
        )


def test_other_columns_do_not_pass_for_the_standard_ones(tmp_path):
    columns = "qseqid sseqid pident length qstart qend qlen sstart send slen evalue bitscore"
    options = {"query": QUERY, "database": PROTEINS}
    text = invoke("search", QUERY, PROTEINS, "--outfmt", f"6 {columns}", "--evalue", 1e-9).stdout
    for lines in (text, text.partition("\n")[0]):
        with pytest.raises(AlnsigError, match=r"name .* columns with|name them with columns"):
            rescored(tmp_path, lines, **options)
    assert rescored(tmp_path, text, columns=columns, **options)[0].raw_score == 1110


@pytest.mark.parametrize("name", ["#1", "##x", "#"])
@pytest.mark.parametrize("header", ["", "# note\n", "qseqid\tsseqid\tscore\tqlen\tslen\n"])
def test_a_name_may_start_with_a_hash(tmp_path, header, name):
    text = header + f"{name}\tt\t50\t30\t30\n" * 2
    found = rescored(tmp_path, text, columns="qseqid sseqid score qlen slen", raw_scores=True)
    assert [(hsp.query_id, hsp.raw_score) for hsp in found] == [(name, 50)] * 2


def test_escape_codes_do_not_reach_the_terminal():
    text = "# \x1b]0;title\x07\nid,score,m,n\n\x1b[2Ja,76,25,600\n"
    output = invoke("rescore", "-", "--matrix", "BLOSUM62", "--db-size", 1, stdin=text).stdout
    assert "[2Ja,76" in output and not {"\x1b", "\x07"} & set(output)
