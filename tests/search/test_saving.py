"""Saved profiles and alignments, read back by alnsig and by the real psiblast and HMMER."""

import math
import re

import numpy as np
import pytest
from Bio import AlignIO, motifs
from helpers import (
    PROTEINS,
    QUERY,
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

import alnsig
from alnsig import AlnsigError, Profile
from alnsig.cli.saving import Saving
from alnsig.jobs.profile import scoring_of_profile

COLUMNS = "--outfmt", "6 qseqid sseqid qstart qend sstart send pident score evalue", "--threads", 1
KINASE = str(records(QUERY)[0].seq)


def state(profile):
    scoring = scoring_of_profile(profile)
    gapped = scoring_of_profile(profile.with_gaps(50))
    ungapped = scoring_of_profile(profile.with_gaps(math.inf))
    scores = profile.scores.tolist()
    return profile.name, profile.consensus, profile.alphabet, scores, scoring, gapped, ungapped


def found(profile, database):
    return [
        (hit.query.id, hit.target.id, hit.score, hit.coordinates.tolist(), hit.annotations)
        for hit in alnsig.search(profile, database, threads=1)
    ]


@pytest.mark.filterwarnings("ignore:the profile. scores and gap costs were rounded")
@settings(max_examples=25)
@given(
    alphabet=st.sampled_from(["ACGT", "UGCA", "ACDEFGHIKLMNPQRSTVWY", "01#-", "abXN"]),
    unit=st.sampled_from([1, 1 / 3, 0.123456, 0.0012, 0.49985]),
    name=st.text(min_size=1, max_size=8),
    gap_open=st.sampled_from([None, 7.5, math.inf, (9, 11)]),
    is_biased=st.booleans(),
    whole=st.booleans(),
    forbids=st.booleans(),
)
def test_a_saved_profile_is_the_same(
    tmp_path, alphabet, unit, name, gap_open, is_biased, whole, forbids
):
    scores = np.random.default_rng(0).integers(-9, -2, (6, len(alphabet))).astype(float)
    scores[range(6), [0, 1, 0, 1, 1, 0]] = 2
    scores[2, 1] = -math.inf if forbids else -1
    background = (
        {c: 3 + at % 2 for at, c in enumerate(alphabet.strip("-XN"))} if is_biased else None
    )
    options = {"name": name, "gap_open": gap_open, "background": background, "whole": whole}
    profile = Profile.from_scores(scores * unit, alphabet, **options)
    profile.save(tmp_path / "saved")
    assert state(Profile.read(tmp_path / "saved")) == state(profile)


def test_a_saved_motif_finds_the_same_sites(tmp_path):
    motif = motifs.create(["TTGACAGCTAGC", "TTTACAGCTAGC", "TTGACGGCTAGT"])
    box = Profile.from_scores(motif, name="box", background="AT60")
    box.save(tmp_path / "other.pssm")
    database = {"promoter": random_dna(0, 300) + "TTGACAGCTAGC" + random_dna(1, 300)}
    assert found(Profile.read(tmp_path / "other.pssm"), database) == found(box, database) != []
    with pytest.raises(AlnsigError, match="only for proteins"):
        box.save(tmp_path / "box.asn")
    assert not (tmp_path / "box.asn").exists()


@pytest.mark.parametrize("ending", ["pssm", "asn"])
def test_a_damaged_file_is_refused(tmp_path, ending):
    path = tmp_path / f"small.{ending}"
    Profile.from_alignment(["MKWE", "MRWE"], alphabet="protein").save(path)
    lines = path.read_text().splitlines(keepends=True)
    text = "".join(lines).rstrip()
    for end in range(50, len(text), 23):
        path.write_text(text[:end])
        with pytest.raises(AlnsigError, match=r"line \d+: .*cut short"):
            Profile.read(path)
    last_position = max(at for at, line in enumerate(lines) if line.count("-") > 10)
    path.write_text("".join(lines[: last_position - 1] + lines[last_position:]))
    with pytest.raises(AlnsigError, match=r"expected position 3|needs 28 times 4"):
        Profile.read(path)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """A folder with what two rounds saved, and the database."""
    folder = tmp_path_factory.mktemp("saved")
    sequences = {each.id: str(each.seq) for each in records(PROTEINS)[::2]}
    database = write_fasta(folder / "db.fa", **sequences)
    files = "-out_pssm", folder / "checkpoint", "--save-profile", folder / "two.pssm"
    invoke("search", "-query", QUERY, "-db", database, "-num_iterations", 2, *files, *COLUMNS)
    return folder


def test_the_saved_profile_gives_the_next_round(saved):
    invoke("search", QUERY, saved / "db.fa", "--save-profile", saved / "one.pssm", *COLUMNS)
    again = invoke("search", "-in_pssm", saved / "one.pssm", "-db", saved / "db.fa", *COLUMNS)
    second = invoke("search", QUERY, saved / "db.fa", "--iterations", 2, *COLUMNS)
    assert len(table(second.stdout)) > 10
    assert again.stdout == second.stdout


def test_saving_leaves_the_hits_of_one_round_alone(saved, tmp_path):
    search = "search", QUERY, saved / "db.fa", "--max-target-seqs", 3
    assert invoke(*search, "--save-alignment", tmp_path / "rows").stdout == invoke(*search).stdout
    assert len(records(tmp_path / "rows")) > 1 + 3


@needs("psiblast")
def test_psiblast_searches_with_our_checkpoint(saved):
    search = "-in_pssm", saved / "checkpoint", "-subject", saved / "db.fa"
    search += "-outfmt", "6 sseqid score"
    theirs = dict(table(run("psiblast", *search, "-evalue", 1e-20, "-comp_based_stats", 0)))
    ours = dict(table(invoke("search", *search).stdout))  # no threshold falls alike for both
    assert theirs == dict(list(ours.items())[: len(theirs)]) and len(theirs) > 10
    exact = Profile.read(saved / "two.pssm")
    assert np.abs(Profile.read(saved / "checkpoint").scores - exact.scores).mean() < 0.4


@needs("psiblast")
def test_psiblasts_checkpoint_holds_what_its_ascii_file_does(saved, tmp_path):
    files = "-out_pssm", tmp_path / "checkpoint", "-out_ascii_pssm", tmp_path / "ascii"
    search = "-query", QUERY, "-subject", saved / "db.fa", "-gapopen", 10, "-gapextend", 2
    run("psiblast", *search, *files, "-save_pssm_after_last_round")
    checkpoint, printed = Profile.read(tmp_path / "checkpoint"), Profile.read(tmp_path / "ascii")
    assert (checkpoint.name, checkpoint.consensus) == (records(QUERY)[0].id, KINASE)
    assert checkpoint.scores.tolist() == printed.scores.tolist()
    assert "10 + 2k" in repr(checkpoint)

    # By default psiblast scores from the frequencies, so ours must stand for the same scores.
    checkpoint.save(tmp_path / "ours.asn")
    search = "-subject", saved / "db.fa", "-evalue", 1e-20, "-outfmt", "6 sseqid score"
    theirs, ours = (
        {name: int(score) for name, score in table(run("psiblast", "-in_pssm", path, *search))}
        for path in (tmp_path / "checkpoint", tmp_path / "ours.asn")
    )
    assert ours == pytest.approx(theirs, rel=0.05) and len(ours) > 10

    text = (tmp_path / "checkpoint").read_text()
    (tmp_path / "bare").write_text(re.sub(r"(?s),\s+finalData.*?\n    }", "", text))
    difference = np.abs(Profile.read(tmp_path / "bare").scores - printed.scores)
    assert difference.max() <= 1 and 0 < difference.mean() < 0.2


@pytest.fixture
def odd(tmp_path):
    """A query, and a database with odd names and letters, and one target that aligns twice."""
    changed = KINASE[:50] + "UB*JOZ" + KINASE[56:]
    targets = [
        ("#=GC", changed), ("//", KINASE[:120].lower()), ("same", KINASE[30:]),
        ("same", KINASE[:100] + "WWW" + KINASE[100:]), ("same_2", KINASE[9:]),
        ("gi|é[a=1]|", KINASE[5:]), ("twice" * 30, KINASE[100:] + KINASE[:100]),
    ]  # fmt: skip
    database = tmp_path / "odd.fa"
    database.write_text("".join(f">{name}\n{row}\n" for name, row in targets), encoding="utf-8")
    return write_fasta(tmp_path / "q.fa", same=KINASE[:9].lower() + "U" + KINASE[10:]), database


@needs("psiblast", "hmmbuild")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("ending", "format_name"), [("afa", "fasta"), ("sto", "stockholm")])
def test_others_read_the_alignment(odd, tmp_path, ending, format_name):
    path = tmp_path / f"rows.{ending}"
    checkpoint = "--save-profile", tmp_path / "odd.asn"
    invoke("search", *odd, "--max-hsps", 0, "--save-alignment", path, *checkpoint)
    rows = AlignIO.read(path, format_name)
    assert len({row.id for row in rows}) == len(rows) == 9
    assert "-" * 30 + KINASE[30:] in [str(row.seq) for row in rows]
    assert len(Profile.read(path)) == len(KINASE)
    run("hmmbuild", *["--hand"] * (ending == "sto"), tmp_path / "model", path)
    assert re.search(rf"(?s)LENG +{len(KINASE)}\n.*NSEQ +9\n", (tmp_path / "model").read_text())
    query = ("-in_msa", path) if ending == "afa" else ("-in_pssm", checkpoint[1])
    for hits in (
        run("psiblast", *query, "-subject", QUERY, "-outfmt", "6 length"),
        invoke("search", *query, "-subject", QUERY, "-outfmt", "6 length").stdout,
    ):
        assert int(hits.split()[0]) > 200


@pytest.fixture
def several(tmp_path):
    queries = {"../a": KINASE[:60], "B": KINASE[60:120], "b": KINASE[120:], "none": "MWCHPYW" * 2}
    return write_fasta(tmp_path / "queries.fa", **queries)


def test_several_queries_share_a_file_or_get_one_each(several, tmp_path):
    search = "search", several, QUERY, *COLUMNS
    invoke(*search, "--save-profile", tmp_path / "all", "--save-alignment", tmp_path / "all.sto")
    assert [each.name for each in Profile.read_all(tmp_path / "all")] == ["../a", "B", "b", "none"]
    assert [len(rows) for rows in AlignIO.parse(tmp_path / "all.sto", "stockholm")] == [2, 2, 2, 1]
    invoke(*search, "--fdr", 0.1, "--save-profile", f"{tmp_path}/each.asn/")
    files = sorted(path.name for path in (tmp_path / "each.asn").iterdir())
    assert files == ["B.asn", "_._a.asn", "b_2.asn", "none.asn"]
    assert sorted(map(len, Profile.read_all(tmp_path / "each.asn"))) == [14, 60, 60, 98]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--save-alignment rows.afa", "there are 4 queries"),
        ("-out_pssm rows", "there are 4 queries"),
        ("--save-profile queries.fa", "an input too"),
        ("--save-profile hits -o ./hits", "another output"),
        ("--save-profile x.sto --save-alignment x.sto", "another output"),
        ("--save-profile ./", "new or empty"),
        ("--save-profile missing/x", "folder is missing"),
        ("--save-profile -", "needs the name"),
        ("--save-profile x --mode global", "a mode other than local"),
        ("--save-profile x.asn.gz", "plain text"),
        ("-in_pssm x -in_msa y", "not both"),
        ("-pseudocount 5", "10 pseudocounts"),
        ("-save_each_pssm", "only the last"),
    ],
)
def test_what_cannot_be_saved_is_refused(several, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    status = 2 if options.startswith(("-in", "-ps", "-save")) else 1
    result = invoke("search", "queries.fa", QUERY, *options.split(), status=status)
    assert cause in result.stderr and not result.stdout
    assert list(tmp_path.iterdir()) == [several]


def test_a_search_that_fails_saves_nothing(tmp_path):
    paths = dict.fromkeys(["save_alignment", "out_pssm", "out_ascii_pssm"])
    saving = Saving({"save_profile": f"{tmp_path}/folder/", **paths})
    with pytest.raises(KeyError), saving.passing(iter([])):
        raise KeyError
    assert not list(tmp_path.iterdir())


def test_zero_iterations_go_on_until_nothing_joins(saved):
    line = "-query", QUERY, "-db", saved / "db.fa", "-save_pssm_after_last_round", *COLUMNS
    result = invoke("search", *line, "-num_iterations", 0, "-inclusion_ethresh", 1e-60)
    counts = [int(count) for count in re.findall(r"(\d+)(?: joined)? in round", result.stderr)]
    assert len(counts) > 2 and all(counts[:-1]) and counts[-1] == 0
