"""Chance as judged by a sample of real sequences."""

import gzip
import math
import pickle
import random
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from Bio.Align import Alignment, PairwiseAligner
from Bio.Seq import Seq
from Bio.SeqIO.FastaIO import SimpleFastaParser
from Bio.SeqRecord import SeqRecord
from helpers import (
    BLOSUM62,
    SHARED,
    invoke,
    mutated,
    random_dna,
    random_protein,
    table,
    write_fasta,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import alnsig
from alnsig import AlnsigError, AlnsigWarning
from alnsig.formats.null_samples import choose_sample
from alnsig.jobs import null_option
from alnsig.significance.nulls import sample as sample_law

AMINO_ACIDS = "ACDEFGHIKLMNPQRSTVWY"
LOCAL = BLOSUM62.to_aligner()


def sticky(rng):
    """Like a structure alphabet: letters come in runs, which are longer in some sequences."""
    stays = rng.uniform(0.2, 0.7)
    letters = [rng.choice(AMINO_ACIDS)]
    for _ in range(rng.randint(30, 70)):
        letters.append(letters[-1] if rng.random() < stays else rng.choice(AMINO_ACIDS))
    return "".join(letters)


def sticky_set(seed, count):
    rng = random.Random(seed)
    return [sticky(rng) for _ in range(count)]


SAMPLE = sticky_set(0, 300)
FIRSTS, SECONDS = sticky_set(1, 50), sticky_set(2, 50)


def aligner_in(mode):
    aligner = BLOSUM62.to_aligner()
    if mode != "local":
        aligner.mode = "global"
    if mode == "semiglobal":
        aligner.end_gap_score = 0
    return aligner


def log_pvalues(pairs, aligner=LOCAL, **options):
    alignments = [aligner.align(*pair)[0] for pair in pairs]
    annotated = alnsig.annotate(alignments, aligner, **options)
    return np.log([each.annotations["pvalue"] for each in annotated])


def every_pair(firsts, seconds):
    return [(first, second) for first in firsts for second in seconds]


def share_at(logs, pvalue):
    return (logs <= math.log(pvalue)).mean() / pvalue


@pytest.mark.parametrize("mode", ["local", "global", "semiglobal"])
def test_unrelated_pairs_are_as_rare_as_promised(mode):
    logs = log_pvalues(every_pair(FIRSTS, SECONDS), aligner_in(mode), null=SAMPLE)
    assert 0.7 < share_at(logs, 0.1) < 1.4
    assert 0.4 < share_at(logs, 0.01) < 1.7


@pytest.mark.filterwarnings("ignore::alnsig.AlnsigWarning")
def test_real_cdr3s_need_a_sample_and_are_served_by_it():
    path = SHARED / "reference" / "cdr3.fa.gz"
    if not path.exists():
        pytest.skip("the shared reference data is absent")
    with gzip.open(path, "rt") as stream:
        cdr3s = [letters for _, letters in SimpleFastaParser(stream)]
    pairs = list(zip(cdr3s[1000:4000], cdr3s[4000:7000], strict=True))
    assert share_at(log_pvalues(pairs), 0.01) > 30
    assert 0.4 < share_at(log_pvalues(pairs, null=cdr3s[:1000]), 0.01) < 1.7


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.text("ACGTacgt", min_size=1, max_size=4), min_size=1), st.randoms())
def test_the_choice_ignores_order_and_copies(texts, rng):
    reordered = rng.sample(texts * 2, 2 * len(texts))
    chosen = choose_sample(texts, "", 0, size=5).texts
    assert chosen == choose_sample(reordered, "", 0, size=5).texts
    assert len(chosen) == min(5, len({text.upper() for text in texts}))


def test_a_genome_is_cut_into_pieces():
    genome = random_dna(0, 100_000)
    chosen = choose_sample([genome], "", 0).texts
    assert len(chosen) == 200
    assert all(len(piece) == 500 and piece in genome for piece in chosen)


def test_a_near_copy_is_certain_though_its_family_is_in_the_sample():
    rng = random.Random(3)
    query = FIRSTS[0]
    family = [query] * 5 + [mutated(rng, query, 0.1) for _ in range(40)]
    pair = [(query, mutated(rng, query, 0.05))]
    (without_family,) = log_pvalues(pair, null=SAMPLE)
    (with_family,) = log_pvalues(pair, null=SAMPLE + family)
    assert without_family < math.log(1e-7)
    assert with_family < 0.7 * without_family


def test_letters_that_the_sample_lacks_do_not_make_an_unrelated_pair_certain():
    rng = random.Random(0)
    ordinary = [random_protein(rng, rng.randint(100, 200)) for _ in range(200)]
    rich_in_cysteine = ["".join(rng.choices("CCCCGSKP", k=150)) for _ in range(20)]
    pairs = zip(rich_in_cysteine[::2], rich_in_cysteine[1::2], strict=True)
    alignments = [LOCAL.align(*pair)[0] for pair in pairs]
    with pytest.warns(AlnsigWarning, match="letters of a sequence are far"):
        alnsig.annotate(alignments, LOCAL, null=ordinary)
    for each in alignments:
        assert each.annotations["pvalue"] > 0.01
        assert each.annotations["biased composition"]


def test_letters_that_the_sample_hardly_has_get_no_pvalue_below_its_limit():
    rng = random.Random(0)
    rich_in_cysteine = ["".join(rng.choices("CCCCGSKP", k=150)) for _ in range(2)]
    rich_in_others = ["".join(rng.choices(letters, k=150)) for letters in ("QQN", "DDE", "LLV")]
    sample = [random_protein(rng, rng.randint(100, 200)) for _ in range(200)] + rich_in_others
    alignment = LOCAL.align(*rich_in_cysteine)[0]
    notes = alnsig.annotate(alignment, LOCAL, null=sample).annotations
    ten_pairs = 10 / math.comb(len(sample), 2)
    assert math.log(notes["pvalue"]) == pytest.approx(math.log(ten_pairs), abs=0.1)
    assert notes["extrapolated"]
    assert notes["biased composition"]


def test_a_pvalue_beyond_the_sample_is_marked():
    copy, unrelated = (LOCAL.align(FIRSTS[0], other)[0] for other in (FIRSTS[0], SECONDS[0]))
    alnsig.annotate([copy, unrelated], LOCAL, null=SAMPLE)
    assert copy.annotations["extrapolated"]
    assert not unrelated.annotations["extrapolated"]


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (SAMPLE[:60] * 5, "has 60 different sequences"),
        ([], "empty"),
    ],
)
def test_too_few_sequences_are_refused(sample, cause):
    with pytest.raises(AlnsigError, match=cause):
        log_pvalues([(FIRSTS[0], SECONDS[0])], null=sample)


@pytest.mark.parametrize(
    ("seed", "stranger", "cause"),
    [(4, "".join(FIRSTS[:10]), "far outside the lengths"), (5, "W" * 400, "letters of a sequence")],
)
def test_a_sequence_unlike_the_sample_draws_a_warning(seed, stranger, cause):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log_pvalues([(stranger, SECONDS[0] + "W")], null=sticky_set(seed, 120))
    assert [each for each in caught if cause in str(each.message)]


def test_a_sample_of_dna_for_proteins_draws_a_warning():
    sample = [random_dna(seed, 50) for seed in range(120)]
    with pytest.warns(AlnsigWarning, match="letters of a sequence"):
        log_pvalues([(FIRSTS[0], SECONDS[0])], null=sample)


def test_a_loop_reads_the_sample_once_and_again_when_it_changes(tmp_path, monkeypatch):
    reads, read_sample = [], null_option.read_sample
    monkeypatch.setattr(null_option, "read_sample", lambda *a: reads.append(a) or read_sample(*a))
    path = write_fasta(tmp_path / "null.fa", **{f"s{i}": s for i, s in enumerate(SAMPLE)})
    pairs = every_pair(FIRSTS[:3], SECONDS[:2])
    looped = [log_pvalues([pair], null=path)[0] for pair in pairs]
    assert len(reads) == 1
    assert looped == pytest.approx(log_pvalues(pairs, null=SAMPLE[::-1]))
    write_fasta(path, **{f"s{i}": s for i, s in enumerate(SAMPLE[:150])})
    assert log_pvalues(pairs, null=path).tolist() != pytest.approx(looped)


@pytest.mark.parametrize("mode", ["local", "global"])
def test_every_command_gives_a_pair_the_same_evalue(tmp_path, mode):
    target, query = FIRSTS[1], mutated(random.Random(6), FIRSTS[1], 0.3)
    null = write_fasta(tmp_path / "null.fa", **{f"s{i}": s for i, s in enumerate(SAMPLE)})
    queries, targets = write_fasta(tmp_path / "q", q=query), write_fasta(tmp_path / "t", t=target)
    options = "--null", null, "--mode", mode
    report = tmp_path / "hits.tsv"
    searched = invoke("search", queries, targets, *options, "--statistics=theory", "--outfmt=6")
    report.write_text(searched.stdout)
    outputs = [
        searched,
        invoke("align", queries, targets, *options, "--outfmt=6"),
        invoke("rescore", report, "--query", queries, "--database", targets, *options),
    ]
    (expected,) = log_pvalues([(target, query)], aligner_in(mode), null=SAMPLE)
    for output in outputs:
        assert math.log(float(table(output.stdout)[0][10])) == pytest.approx(expected, abs=0.02)


def test_rows_of_an_msa_are_judged_as_pairs():
    rows = [FIRSTS[1], mutated(random.Random(6), FIRSTS[1], 0.2)]
    found = alnsig.row_evalues(rows, aligner_in("global"), null=SAMPLE)
    (expected,) = log_pvalues([rows], aligner_in("global"), null=SAMPLE)
    assert math.log(found[0][1]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("mode", ["local", "global"])
def test_a_search_loses_no_hit_that_annotate_would_report(mode):
    targets = dict(enumerate(sticky_set(7, 200)))
    targets = {str(number): letters for number, letters in targets.items()}
    aligner, wanted = aligner_in(mode), 0.02
    options = {"null": SAMPLE, "statistics": "theory", "evalue": wanted * len(targets)}
    for query in FIRSTS[:5]:
        logs = log_pvalues(every_pair(targets.values(), [query]), aligner, null=SAMPLE)
        hits = alnsig.search([query], targets, aligner, **options)
        expected = np.flatnonzero(logs <= math.log(wanted))
        assert sorted(int(hit.target.id) for hit in hits) == expected.tolist()


def test_the_database_may_be_its_own_sample_at_any_thread_count():
    database = alnsig.Database(SAMPLE)
    runs = [
        [hit.evalue for hit in alnsig.search(FIRSTS, database, evalue=1, null=null, threads=count)]
        for null, count in ((database, 1), (SAMPLE, 2))
    ]
    assert runs[0] == runs[1]
    assert 0.4 < len(runs[0]) / len(FIRSTS) < 1.7


def test_a_match_mismatch_aligner_takes_its_letters_from_the_sample():
    aligner = PairwiseAligner(mode="local", match_score=2, mismatch_score=-3, gap_score=-5)
    pairs = [(a, b) for a, b in every_pair(FIRSTS, SECONDS) if aligner.score(a, b)]
    assert 0.5 < share_at(log_pvalues(pairs, aligner, null=SAMPLE), 0.1) < 1.4


def test_a_hit_pickles_without_its_sample():
    hit = next(iter(alnsig.search(FIRSTS[:1], FIRSTS, null=SAMPLE)))
    assert len(pickle.dumps(hit)) < 3000


@pytest.mark.parametrize(
    "job",
    [
        lambda: alnsig.annotate(LOCAL.align("MKV", "MKV")[0], LOCAL, null=SAMPLE, exact=True),
        lambda: list(alnsig.search(alnsig.Profile.from_alignment(FIRSTS[:1]), FIRSTS, null=SAMPLE)),
        lambda: list(alnsig.search(FIRSTS[:1], [random_dna(0, 300)], translate=True, null=SAMPLE)),
    ],
    ids=["exact", "profile", "translated"],
)
def test_jobs_that_cannot_use_a_sample_say_so(job):
    with pytest.raises(AlnsigError, match="null"):
        job()


def test_a_pvalue_is_the_same_either_way_round_and_whatever_came_before():
    pairs = every_pair(FIRSTS[:5], SECONDS[:5])
    swapped = [pair[::-1] for pair in pairs]
    first = log_pvalues(pairs, null=SAMPLE)
    sample_law._remembered.cache_clear()
    assert log_pvalues(swapped, null=SAMPLE) == pytest.approx(first, rel=1e-6)
    assert log_pvalues(pairs, null=SAMPLE).tolist() == first.tolist()


def test_other_processes_give_the_same_evalues():
    def evalues(**options):
        return [hit.evalue for hit in alnsig.search(FIRSTS[:3], SECONDS, null=SAMPLE, **options)]

    with ProcessPoolExecutor(1) as executor:
        assert evalues(executor=executor) == evalues()


def test_stretches_with_stated_lengths_are_as_rare_as_promised():
    logs = []
    for first, second in every_pair(FIRSTS[:30], SECONDS[:30]):
        whole = LOCAL.align(first, second)[0]
        (i, j), (end_i, end_j) = whole.coordinates[:, [0, -1]].T
        stretch = Alignment([first[i:end_i], second[j:end_j]], whole.coordinates - [[i], [j]])
        alnsig.annotate(stretch, LOCAL, null=SAMPLE, lengths=(len(first), len(second)))
        logs.append(math.log(stretch.annotations["pvalue"]))
        if end_i - i < len(first) and end_j - j < len(second):
            by_lengths = alnsig.pvalue(LOCAL, whole.score, len(first), len(second), null=SAMPLE)
            if stretch.annotations["extrapolated"]:  # then its own letters may count against it
                assert logs[-1] >= math.log(by_lengths) - 1e-9
            else:
                assert logs[-1] == pytest.approx(math.log(by_lengths))
    assert 0.6 < share_at(np.array(logs), 0.1) < 1.4


def test_records_whose_letters_were_replaced_are_read_again():
    records = [SeqRecord(Seq(letters)) for letters in SAMPLE[:120]]
    pair = [(FIRSTS[0], SECONDS[0])]
    log_pvalues(pair, null=records)
    for record, letters in zip(records, SAMPLE[120:], strict=False):
        record.seq = Seq(letters)
    assert log_pvalues(pair, null=records) == log_pvalues(pair, null=SAMPLE[120:240])


def test_a_table_can_show_which_evalues_are_extrapolated(tmp_path):
    null = write_fasta(tmp_path / "null.fa", **{f"s{i}": s for i, s in enumerate(SAMPLE)})
    pair = write_fasta(tmp_path / "pair.fa", a=FIRSTS[0], b=SECONDS[0])
    output = invoke(
        "search", pair, pair, "--null", null, "--outfmt", "6 qseqid sseqid extrapolated"
    )
    assert sorted(map("".join, table(output.stdout))) == ["aa1", "ab0", "ba0", "bb1"]
