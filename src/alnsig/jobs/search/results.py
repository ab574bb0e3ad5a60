"""What `search` returns: its hits one by one, or query by query."""

from collections.abc import Generator, Iterator, Sequence
from typing import Any, overload

import numpy as np
from Bio.Align import Alignment
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord

from alnsig._errors import AlnsigError
from alnsig.formats.alignments import to_biopython
from alnsig.formats.hit import code_points
from alnsig.formats.search_hit import SearchHit
from alnsig.formats.text import format_log, printable
from alnsig.jobs.profile import Profile
from alnsig.jobs.search.found import Family, Found


class QueryResult(Sequence[SearchHit]):
    """One query's hits, the lowest E-value first. It has a ``len``, and is indexed as a list is.

    Attributes
    ----------
    query : Bio.SeqRecord.SeqRecord
        Your own record, unless gaps or a final stop were taken out of it. For a profile, its
        consensus.
    profile : Profile or None
        After `iterations`, the profile of the query and the hits that joined it.
    alignment : Bio.Align.Alignment or None
        The rows of that profile, the query first, with a column for each of the query's positions.
    joined : tuple of int, or None
        How many targets joined in each round.
    """

    query: SeqRecord
    profile: Profile | None
    alignment: Alignment | None
    joined: tuple[int, ...] | None

    def __init__(self, found: Found) -> None:
        family = found.family
        self._hits = list(to_biopython(found.hits))
        self.query = found.query.to_biopython()
        self.profile = family.profile if family else None
        self.alignment = _alignment_of(family) if family else None
        self.joined = family.joined if family else None

    def __len__(self) -> int:
        return len(self._hits)

    @overload
    def __getitem__(self, index: int) -> SearchHit: ...
    @overload
    def __getitem__(self, index: slice) -> list[SearchHit]: ...
    def __getitem__(self, index: int | slice) -> SearchHit | list[SearchHit]:
        return self._hits[index]

    def __repr__(self) -> str:
        account = "no hits"
        if self._hits:
            best = self._hits[0]
            count = "1 hit," if len(self) == 1 else f"{len(self):,} hits, the best"
            evalue = format_log(best.annotations["log evalue"])
            account = f"{count} on {best.source.target.name} with E-value {evalue}"
        return printable(f"<QueryResult of {self.query.id}: {account}>")


class SearchResults(Generator[SearchHit, None, None]):
    """A generator of a search's hits. The search goes on as they are taken, and `close` ends it.

    Take either the hits or the results of `by_query`, and take them once.
    """

    def __init__(self, found: Iterator[Found]) -> None:
        # The generators alone hold a search that has begun, so it is freed as soon as they end.
        self._untouched: Iterator[Found] | None = found
        self._hits = (hit for each in found for hit in to_biopython(each.hits))
        self._by_query: Generator[QueryResult, None, None] | None = None

    def by_query(self) -> Generator[QueryResult, None, None]:
        """Every query in order, with its hits or none. Call it before you take any hit.

        Returns
        -------
        generator of QueryResult

        Examples
        --------
        >>> import alnsig
        >>> hits = alnsig.search(["PEPTIDE", "MKWVTFISLL"], ["GMKWVTFISLLG"], evalue=0.001)
        >>> [(result.query.id, len(result)) for result in hits.by_query()]
        [('sequence1', 0), ('sequence2', 1)]
        """
        if self._untouched is None:
            raise AlnsigError(
                "by_query() cannot give every query, since this search has already been read from "
                "or closed; call it once, before taking any hit, and keep list(...) of it if needed"
            )
        self._by_query = (QueryResult(each) for each in self._untouched)
        self._untouched = None
        self._hits.close()
        return self._by_query

    def send(self, value: None) -> SearchHit:
        return self._begun().send(value)

    def throw(self, *exception: Any) -> SearchHit:  # type: ignore[override]
        return self._begun().throw(*exception)

    def close(self) -> None:
        self._untouched = None
        self._hits.close()
        if self._by_query:
            self._by_query.close()

    def _begun(self) -> Generator[SearchHit, None, None]:
        if self._by_query:
            raise AlnsigError("this search's hits have gone to by_query(); take them from there")
        self._untouched = None
        return self._hits

    def __repr__(self) -> str:
        return "<SearchResults: iterate for the hits, or call by_query()>"


def _alignment_of(family: Family) -> Alignment:
    records = [
        SeqRecord(Seq(row.replace("-", "")), name, name, "")
        for name, row in zip(family.names, family.rows, strict=True)
    ]
    is_letter = np.array([code_points(row) != ord("-") for row in family.rows])
    letters_before = np.pad(is_letter.cumsum(axis=1), ((0, 0), (1, 0)))
    gap_edges = np.flatnonzero(np.diff(is_letter).any(axis=0)) + 1
    return Alignment(records, letters_before[:, [0, *gap_edges, -1]])
