import bz2
import contextlib
import gzip
import io
import lzma

import pytest
from Bio import SeqIO
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from helpers import PROTEINS, records, write_fasta
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning, _files
from alnsig.formats.sequences import read_sequences
from alnsig.scoring.background_files import read_background

CLEAN = ">one caf\u00e9\nACGTAC\nGGT\n>two\nTTGA\n"
EXPECTED = [("one", "ACGTACGGT"), ("two", "TTGA")]


def as_format(name):
    notes = {"annotations": {"molecule_type": "DNA"}}
    records = [
        SeqRecord(
            Seq(text), id, id, "", letter_annotations={"phred_quality": [31] * len(text)}, **notes
        )
        for id, text in EXPECTED
    ]
    SeqIO.write(records, stream := io.StringIO(), name)
    return stream.getvalue().encode()


SAVED = {
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    **{
        name: CLEAN.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")
    },
    **{name: as_format(name) for name in ("fastq", "genbank", "embl")},
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "cr": CLEAN.replace("\n", "\r").encode(),
    "leading lines": ("\n \n# note\n; note\n" + CLEAN).encode(),
    "joined files": CLEAN.replace(">", "\ufeff>").encode(),
    "numbers and blanks": b"> one\n  1 ACG TAC\n  7 GGT 9\n\n  >two\nTT\tGA",
    "stops and gaps": b">one\nAC--GT.AC\nGGT*\n;note\n>two\n-TTGA*\n",
}


def read(tmp_path, data):
    (tmp_path / "input").write_bytes(data)
    return list(read_sequences(tmp_path / "input"))


@pytest.mark.parametrize("kind", SAVED)
@pytest.mark.filterwarnings("ignore:.*not UTF-8")
def test_each_kind_gives_the_clean_records(tmp_path, kind):
    assert [(record.name, record.letters) for record in read(tmp_path, SAVED[kind])] == EXPECTED


def test_a_legacy_header_keeps_its_text(tmp_path):
    with pytest.warns(AlnsigWarning, match="input: it is not UTF-8"):
        assert read(tmp_path, SAVED["cp1252"])[0].description == "one caf\u00e9"


def test_a_bare_sequence(tmp_path):
    assert [record.letters for record in read(tmp_path, b"  1 acgt acgt\n  9 gg\n//\n")] == [
        "acgtacgtgg"
    ]


def test_empty_records_are_skipped_aloud(tmp_path):
    with pytest.warns(AlnsigWarning, match="skipped 1 record.*none"):
        assert len(read(tmp_path, b">none\n" + CLEAN.encode())) == 2


@given(st.integers(4, 40))
def test_block_boundaries_change_nothing(tmp_path, monkeypatch, size):
    monkeypatch.setattr(_files, "_BLOCK", size)
    found = read(tmp_path, CLEAN.replace("\n", "\r\n").encode() * 300)
    assert [(record.name, record.letters) for record in found] == EXPECTED * 300


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (SAVED["gzip"][:-12], "damaged or cut short"),
        (b"PK\x03\x04\x00\x00\x01", "binary"),
        (b"My sequences\n>one\nACGT\n", "text stands before"),
        (b"name,sequence\none,ACGT\n", "not FASTA"),
        (b"@one\nACGT\n+\nII\n", "not valid fastq"),
    ],
)
def test_errors_name_the_file_and_cause(tmp_path, data, message):
    with pytest.raises(AlnsigError, match=f"input: .*{message}"):
        read(tmp_path, data)


@settings(max_examples=300)
@given(
    st.sampled_from(list(SAVED.values())),
    st.integers(0, 400),
    st.integers(0, 20),
    st.binary(max_size=6),
)
@pytest.mark.filterwarnings("ignore")
def test_damage_raises_only_our_error(tmp_path, data, at, lost, junk):
    at %= len(data)
    with contextlib.suppress(AlnsigError):
        assert all(
            record.name and record.letters
            for record in read(tmp_path, data[:at] + junk + data[at + lost :])
        )


BACKGROUNDS = {
    "frequencies": "A 0.1\nC 0.2\nG 0.3\nT 0.4\n",
    "percentages": "Composition\nbase;share\nA;10,0 %\nC;20,0 %\nG;30,0 %\nT;40,0 %\nTotal;100 %\n",
    "counts": 'letter,count\na,500\nc,"1,000"\ng,"1,500"\nt,"2,000"\n',
    "values first": "frequency,letter\n0.1,A\n0.2,C\n0.3,G\n0.4,T\n",
    "across": "A\tC\tG\tT\n1\t2\t3\t4\n",
    "assignments": "A = 0.1\nC = 0.2\nG: 0.3\nT: 0.4\n",
    "fasta": ">x\n" + "ACCGGGTTTUNn" * 5000,
}


@pytest.mark.parametrize("kind", BACKGROUNDS)
def test_backgrounds(tmp_path, kind):
    (tmp_path / "background").write_text(BACKGROUNDS[kind])
    weights = read_background(tmp_path / "background", None)
    shares = {letter.upper(): weight / sum(weights.values()) for letter, weight in weights.items()}
    assert shares == pytest.approx({"A": 0.1, "C": 0.2, "G": 0.3, "T": 0.4}, abs=1e-4)


@pytest.mark.parametrize("held", ["plain", "named index", "row", "named"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_background_that_pandas_saved(tmp_path, held, separator):
    import pandas

    counts = {"A": 3, "T": 4, "C": 2, "G": 1}
    series = pandas.Series(counts)
    tables = {
        "plain": series,
        "named index": series.rename_axis("base"),
        "row": pandas.DataFrame([counts]),
        "named": series.rename("n"),
    }
    tables[held].to_csv(tmp_path / "bg.csv", sep=separator)
    assert read_background(tmp_path / "bg.csv", None) == counts


@pytest.mark.parametrize(
    ("text", "message"),
    [("A 1\nC 1\nG 1\n", "no frequency for T"), ("A 1\nA 2\n", "line 2"), ("A 1\nC x\n", "line 2")],
)
def test_background_errors(tmp_path, text, message):
    (tmp_path / "background").write_text(text)
    with pytest.raises(AlnsigError, match=f"background: .*{message}"):
        read_background(tmp_path / "background", None)


@settings(max_examples=200)
@given(st.text('ACGT019e.,;%="->\n\t ', max_size=40))
@pytest.mark.filterwarnings("ignore")
def test_any_background_text_raises_only_our_error(tmp_path, text):
    (tmp_path / "background").write_text(text)
    with contextlib.suppress(AlnsigError):
        assert min(read_background(tmp_path / "background", None).values()) >= 0


def test_every_holder_of_sequences_gives_the_same_named_hits(tmp_path):
    import pandas

    texts = {record.id: str(record.seq) for record in records(PROTEINS)[:40]}
    path, query = write_fasta(tmp_path / "db.fa", **texts), next(iter(texts.values()))

    def hits(database):
        return [(hit.target.id, hit.score) for hit in alnsig.search(query, database)]

    expected, index = hits(path), SeqIO.index(path, "fasta")
    assert expected[0][0] == next(iter(texts))
    with path.open() as text, path.open("rb") as binary:
        held = texts, pandas.Series(texts), index, text, binary, io.StringIO(path.read_text())
        assert all(hits(database) == expected for database in held)
    index.close()
    assert hits({"my protein": query})[0][0] == "my protein"


@pytest.mark.parametrize(
    ("source", "message"),
    [("query", "query: No such file"), (7, "a path.*not int"), ({"a": 1.5}, "float .under 'a'")],
)
def test_what_is_no_sequence_is_named(source, message):
    with pytest.raises(AlnsigError, match=message):
        alnsig.search(source, PROTEINS)
