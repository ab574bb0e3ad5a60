"""What `search` returns: a generator of hits, which can also give them query by query."""

import gc
import pickle
import weakref
from collections.abc import Generator

import pytest
from Bio import SeqIO
from helpers import PROTEINS, QUERY

import alnsig
from alnsig import AlnsigError
from alnsig.pipeline.store import Store

RECORDS = list(SeqIO.parse(PROTEINS, "fasta"))[:40]
RELATED = SeqIO.read(QUERY, "fasta")
QUERIES = ["WCWHCWMC", RELATED, "CCHWMWYC", RECORDS[7], "HWCMCWWY"]


def search(**options):
    return alnsig.search(QUERIES, [RELATED[:90], *RECORDS], evalue=1e-6, threads=1, **options)


def summary(hits):
    return [(hit.query.id, hit.target.id, hit.evalue) for hit in hits]


def test_every_query_comes_in_order_with_the_hits_of_the_flat_stream():
    results = list(search().by_query())
    assert [bool(result) for result in results] == [False, True, False, True, False]
    assert results[1].query is RELATED and results[4].query.seq == QUERIES[4]
    assert summary(hit for result in results for hit in result) == summary(search())
    result = results[1]
    assert result[-1] is list(result)[len(result) - 1] and result[:1] == [result[0]]
    assert result.profile is result.alignment is result.joined is None
    assert repr(results[0]) == "<QueryResult of sequence1: no hits>"
    assert result[0].target.id in repr(result)
    assert summary(pickle.loads(pickle.dumps(result))) == summary(result)


def test_it_is_a_generator():
    hits, expected = search(), summary(search())
    assert isinstance(hits, Generator) and iter(hits) is hits
    assert summary([next(hits), hits.send(None)]) == expected[:2]
    with pytest.raises(KeyError):
        hits.throw(KeyError("stop"))
    assert list(hits) == []
    with pytest.raises(AlnsigError, match="missing"):
        alnsig.search(QUERIES, "missing.fa")


@pytest.mark.parametrize("end", ["close", "drop"])
@pytest.mark.parametrize("begin", [id, next, lambda hits: next(hits.by_query())])
def test_the_sequences_are_freed_when_it_is_closed_or_dropped(begin, end, monkeypatch):
    stores, make = weakref.WeakSet(), Store.__init__
    monkeypatch.setattr(Store, "__init__", lambda self, *a: stores.add(self) or make(self, *a))
    hits = search()
    begin(hits)
    assert stores
    hits = hits.close() or hits if end == "close" else None
    gc.collect()
    assert not stores


def test_mixing_the_two_ways_is_refused_and_loses_nothing():
    hits = search()
    first = next(hits)
    with pytest.raises(AlnsigError, match="before taking any hit"):
        hits.by_query()
    assert summary([first, *hits]) == summary(search())
    hits = search()
    results = hits.by_query()
    for again in (hits.by_query, hits.__next__):
        with pytest.raises(AlnsigError, match="by_query"):
            again()
    assert len(list(results)) == len(QUERIES)


def test_an_iterated_result_has_its_family():
    (result,) = alnsig.search(QUERY, PROTEINS, iterations=2, threads=1).by_query()
    rows = {
        record.id: row
        for record, row in zip(result.alignment.sequences, result.alignment, strict=True)
    }
    assert result.alignment[0] == RELATED.seq and len(result.profile) == len(RELATED)
    assert len(result.alignment) == 1 + sum(result.joined)
    for hit in result[:20]:
        paired = "".join(own for own, other in zip(*hit, strict=True) if other != "-")
        start = hit.coordinates[1, 0]
        assert rows[hit.target.id] == ("-" * start + paired).ljust(len(RELATED), "-")


def test_tables_figures_and_sam_take_results(tmp_path):
    results = list(search().by_query())
    assert alnsig.to_dataframe(results).equals(alnsig.to_dataframe(search()))
    assert [len(alnsig.to_dataframe(result)) for result in results] == list(map(len, results))
    assert alnsig.plots.plot_hits(results[0]).get_title() == "No hits"
    assert alnsig.plots.plot_hits(results[1]).get_yticklabels()
    read = "ACGTTGCATGCCGATAGCTAGGATC"
    (result,) = alnsig.search(read, [f"GG{read}CC"], evalue=1e-6).by_query()
    assert alnsig.write_sam(result, tmp_path / "hits.sam") == 1
