"""Places where DNA may align: spaced seeds that match exactly, extended without gaps.

A *word* is the bases under a seed's 1s. The queries' words go into a hash table, and the targets'
words are looked up in it.
"""

from typing import Any, NamedTuple

import numpy as np

from alnsig._shared import cached_property
from alnsig.kernels.calling import record_type
from alnsig.kernels.jit import inner_kernel, kernel

# The first is PatternHunter's (Ma, Tromp and Li, 2002). The second skips every third base, where
# genes differ most.
SEEDS = "111010010100110111", "1101101101101101"
SEED_BASES = 11  # the 1s of each
NO_BASE = 4  # in a table of bases: a letter that is ambiguous or masked
# A stretch that aligns without gaps: which query and target, its start in each, and its score.
PLACE = record_type(np.int64, ("query", "target", "in_query", "in_target", "length", "score"))

# A word's bases, its query, and the word before it in its slot: together, for one trip to memory.
_WORD = record_type(np.int64, ("bases", "query", "previous"))
# A target's word: where it ends, its bases, and the word of a query from which to seek it.
_LIKELY = record_type(np.int64, ("end", "bases", "listed"))
_SPAN = max(map(len, SEEDS))
_TANDEM = 64  # a word that recurs within so many letters of a query is listed only the first time
_GOLDEN = 0x1E3779B97F4A7C15  # multiplying by it spreads words evenly over the table
_LEAST_TABLE_BITS = 16  # a table this small stays in the processor's cache, and is nearly empty
_FINER = 3  # a byte has 2 ** 3 bits
_DIAGONALS = 1 << 12  # so many of the last extensions are remembered, by their diagonals
_FIRST_ROOM = 1 << 16  # places


class Stretches(NamedTuple):
    """Sequences as ranges of one array."""

    codes: np.ndarray
    begins: np.ndarray
    ends: np.ndarray


class Extension(NamedTuple):
    bases: np.ndarray  # for each letter: 0 to 3, or NO_BASE
    matrix: np.ndarray  # with the queries' letters as rows
    drop: int  # an extension ends once it has fallen this far below its best
    least: np.ndarray  # for each query, the score that makes a place


class _Table(NamedTuple):
    """Words are numbered by where they end in the queries' codes. 0 stands for none."""

    mask: int  # two bits for each base of the seed, set under its 1s
    shift: int  # takes a hash down to the number of a bit of `present`
    present: np.ndarray  # a bit for each eighth of a slot; it spares most misses a trip to memory
    last: np.ndarray  # for each slot, the last word that was put in it
    words: np.ndarray  # a _WORD record for each


class _Work(NamedTuple):
    reached: np.ndarray  # by diagonal: a label for it and its target, and where a place on it ended
    likely: np.ndarray  # _LIKELY records


def seedable_words(codes: np.ndarray, bases: np.ndarray) -> int:
    """How many stretches as long as a seed have only plain bases."""
    breaks = np.flatnonzero(bases[codes] == NO_BASE)
    runs = np.diff(breaks, prepend=-1, append=len(codes)) - 1
    return int(np.maximum(runs - _SPAN + 1, 0).sum())


class QueryWords:
    """Queries with a table of their words for each seed. Another process makes its own tables."""

    def __init__(self, queries: Stretches, bases: np.ndarray) -> None:
        self.queries = queries
        self._bases = bases

    @cached_property
    def tables(self) -> list[_Table]:
        return [_table_of(seed, self.queries, self._bases) for seed in SEEDS]

    def __reduce__(self) -> tuple[Any, ...]:
        return QueryWords, (self.queries, self._bases)


def find_places(words: QueryWords, targets: Stretches, extension: Extension) -> np.ndarray:
    """PLACE records. One that several seeds find may be listed more than once."""
    found = []
    queries = words.queries
    longest = int((targets.ends - targets.begins).max())
    for table in words.tables:
        room, done = _FIRST_ROOM, 0
        while done < len(targets.begins):
            places = np.empty(room, PLACE)
            work = _Work(np.zeros((_DIAGONALS, 2), np.int64), np.empty(longest + 1, _LIKELY))
            count, now_done = look_up(table, queries, targets, done, extension, work, places)
            found.append(places[:count].copy())
            if now_done == done:  # one target alone has more places
                room *= 4
            done = now_done
    return np.concatenate(found)


def _table_of(seed: str, queries: Stretches, bases: np.ndarray) -> _Table:
    size = len(queries.codes) + 1
    bits = max(size.bit_length(), _LEAST_TABLE_BITS)
    table = _Table(
        mask=int(seed.replace("1", "3"), 4),
        shift=63 - bits - _FINER,
        present=np.zeros(1 << bits, np.uint8),
        last=np.zeros(1 << bits, np.int32),
        words=np.zeros(size, _WORD),
    )
    list_words(queries, bases, table)
    return table


@inner_kernel
def _read(base: int, recent: int, unusable: int) -> tuple[int, int]:
    """The last bases, at two bits each, and the same with both bits set for those that are none."""
    return recent << 2 | (base & 3), unusable << 2 | (3 if base == NO_BASE else 0)


@inner_kernel
def _bit(table: _Table, word: int) -> int:
    return (word * _GOLDEN & 0x7FFFFFFFFFFFFFFF) >> table.shift


@kernel
def list_words(queries: Stretches, bases: np.ndarray, table: _Table) -> None:
    for query in range(len(queries.begins)):
        recent, unusable = 0, -1
        for end in range(queries.begins[query] + 1, queries.ends[query] + 1):
            recent, unusable = _read(bases[queries.codes[end - 1]], recent, unusable)
            if unusable & table.mask:
                continue
            word = recent & table.mask
            bit = _bit(table, word)
            slot = bit >> _FINER
            table.present[slot] |= 1 << (bit & 7)
            if not _is_tandem(
                table, table.last[slot], word, max(end - _TANDEM, queries.begins[query])
            ):
                listed = table.words[end]
                listed.bases = word
                listed.query = query
                listed.previous = table.last[slot]
                table.last[slot] = end


@inner_kernel
def _is_tandem(table: _Table, listed: int, word: int, since: int) -> bool:
    while listed > since:
        if table.words[listed].bases == word:
            return True
        listed = table.words[listed].previous
    return False


@inner_kernel
def _extended(
    query: np.ndarray, target: np.ndarray, i: int, j: int, step: int, room: int, rules: Extension
) -> tuple[int, int]:
    """The best score of pairs from (i, j) on in the direction `step`, and how many they are."""
    score = best = length = 0
    for done in range(room):
        score += rules.matrix[query[i + step * done], target[j + step * done]]
        if score > best:
            best, length = score, done + 1
        if score < best - rules.drop:
            break
    return best, length


@inner_kernel
def _likely_words(
    table: _Table, codes: np.ndarray, begin: int, end: int, bases: np.ndarray, likely: np.ndarray
) -> int:
    """Write a _LIKELY record for each word of a target that may be in the table, and count them."""
    count, recent, unusable = 0, 0, -1
    for at in range(begin + 1, end + 1):
        recent, unusable = _read(bases[codes[at - 1]], recent, unusable)
        bit = _bit(table, recent & table.mask)
        likely[count].end = at
        likely[count].bases = recent & table.mask
        count += table.present[bit >> _FINER] >> (bit & 7) & (unusable & table.mask == 0)
    # Trips to memory overlap in loops as plain as these, which makes the whole twice as fast.
    for word in likely[:count]:
        word.listed = table.last[_bit(table, word.bases) >> _FINER]
    for _ in range(2):
        for word in likely[:count]:
            listed = table.words[word.listed]
            word.listed = word.listed if listed.bases == word.bases else listed.previous
    return count


@kernel
def look_up(
    table: _Table,
    queries: Stretches,
    targets: Stretches,
    first_target: int,
    rules: Extension,
    work: _Work,
    places: np.ndarray,
) -> tuple[int, int]:
    """Returns the number of places, and the first target for which `places` had no room."""
    count = 0
    for target in range(first_target, len(targets.begins)):
        begin, end = targets.begins[target], targets.ends[target]
        count_before = count
        likely = _likely_words(table, targets.codes, begin, end, rules.bases, work.likely)
        for word in work.likely[:likely]:
            i = word.listed
            while i:
                if table.words[i].bases == word.bases:
                    if count == len(places):
                        return count_before, target
                    query, place = table.words[i].query, places[count]
                    count += _try(queries, query, i, targets, target, word.end, rules, work, place)
                i = table.words[i].previous
    return count, len(targets.begins)


@inner_kernel
def _try(
    queries: Stretches,
    query: int,
    i: int,
    targets: Stretches,
    target: int,
    j: int,
    rules: Extension,
    work: _Work,
    place: Any,
) -> int:
    """Extend a seed that ends at (i, j). Returns 1 if that makes a `place`, and otherwise 0."""
    reached = work.reached
    slot = (j - i) & (_DIAGONALS - 1)
    label = (j - i) * len(targets.begins) + target
    if reached[slot, 0] == label and j <= reached[slot, 1]:
        return 0
    before_i, before_j = i - queries.begins[query], j - targets.begins[target]
    after = min(queries.ends[query] - i, targets.ends[target] - j)
    back, behind = _extended(
        queries.codes, targets.codes, i - 1, j - 1, -1, min(before_i, before_j), rules
    )
    on, ahead = _extended(queries.codes, targets.codes, i, j, 1, after, rules)
    if back + on < rules.least[query]:
        return 0
    reached[slot, 0], reached[slot, 1] = label, j + ahead
    place.query, place.target = query, target
    place.in_query, place.in_target = before_i - behind, before_j - behind
    place.length, place.score = behind + ahead, back + on
    return 1
