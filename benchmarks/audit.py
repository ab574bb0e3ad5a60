"""Random letters through the options of `search` in combination. Are its numbers as promised?

Every two values of two options meet in at least one cell, if `search` takes them together.
Each figure is the chance hits that were found, over those that were promised.
"""

import argparse
import itertools
import math
import sys
import warnings
from typing import NamedTuple

import numpy as np

import alnsig
from alnsig.scoring.alphabets import ROBINSON
from alnsig.scoring.choice import ScoringChoice

OPTIONS = {
    "mode": ("local", "global", "semiglobal", "glocal"),
    "letters": ("protein", "DNA", "translated query", "translated targets", "both translated"),
    "strand": ("both", "plus", "minus"),
    "gaps": ("usual", "cheap", "free", "none"),
    "weighting": ("sequences", "letters"),
    "mask": (None, "lower", "tantan"),
    "fast": (False, True),
    "query": ("sequence", "family", "motif"),
    "max_hsps": (1, 0),
}
# To open a gap, and for each of its letters. The cheap ones are in the linear phase.
PROTEIN_GAPS = {"usual": (11, 1), "cheap": (3, 1), "free": (0, 0), "none": (math.inf, None)}
DNA_GAPS = {**PROTEIN_GAPS, "usual": (5, 2), "cheap": (0, 1)}
BOTH_TRANSLATED_GAPS = {**PROTEIN_GAPS, "usual": (16, 2)}

EVALUES = (1, 0.1)
PVALUES = (0.05, 0.01)
TOLERATED = 1.3  # times too bold
STANDARD_ERRORS = 2  # by which a figure must pass that, to be flagged

# Lengths are in aligned letters, so DNA that is translated is three times as long.
QUERY_LENGTH = 60
MOTIF_LENGTH = 12
SHORTEST_TARGET, LONGEST_TARGET = 50, 600
TARGETS = 300
TARGETS_FOR_FAST = 2000  # in a smaller database, --fast aligns every pair
QUERIES = 100
PVALUE_SHARE = 0.15  # of the queries: a check of p-values needs fewer, and aligns far more pairs
LOWER_CASE_SHARE = 0.2  # of each target, in one run
FAMILY_ROWS = 8
MUTATED_SHARE = 0.4  # of the letters of each row
MOTIF_CONCENTRATION = 0.5  # of the Dirichlet law of each column
MOTIF_BACKGROUND_SHARE = 0.1  # of each column, so that no letter is forbidden


class Cell(NamedTuple):
    mode: str = "local"
    letters: str = "protein"
    strand: str = "both"
    gaps: str = "usual"
    weighting: str = "sequences"
    mask: str | None = None
    fast: bool = False
    query: str = "sequence"
    max_hsps: int = 1

    @property
    def translates_query(self):
        return self.letters in ("translated query", "both translated")

    @property
    def translates_targets(self):
        return self.letters in ("translated targets", "both translated")

    @property
    def translates(self):
        return self.translates_query or self.translates_targets

    def is_allowed(self):
        if self.mode != "local" and (self.translates or self.query != "sequence"):
            return False
        if self.query != "sequence" and self.translates_query:
            return False
        if self.query != "sequence" and self.gaps in ("cheap", "free"):  # a profile needs a lambda
            return False
        has_strands = self.letters == "DNA" or self.translates_query
        return has_strands or self.strand == "both"

    def pairs_of_values(self):
        return set(itertools.combinations(zip(self._fields, self, strict=True), 2))

    def __str__(self):
        usual = self._field_defaults
        changed = [
            f"{name}={value}" for name, value in self._asdict().items() if value != usual[name]
        ]
        return ", ".join(changed) or "the defaults"


class Ratio(NamedTuple):
    """Found over promised, with its standard error."""

    value: float
    error: float

    @property
    def is_too_bold(self):
        return self.value - STANDARD_ERRORS * self.error > TOLERATED


def covering_cells():
    """Greedily: each next cell is the one with the most pairs of values that have not yet met."""
    cells = itertools.starmap(Cell, itertools.product(*OPTIONS.values()))
    pairs = {cell: cell.pairs_of_values() for cell in cells if cell.is_allowed()}
    unmet = set().union(*pairs.values())
    chosen = []
    while unmet:
        best = max(pairs, key=lambda cell: len(pairs[cell] & unmet))
        chosen.append(best)
        unmet -= pairs[best]
    return chosen


def background(is_dna):
    weights = dict.fromkeys("ACGT", 1) if is_dna else ROBINSON
    frequencies = np.array(list(weights.values()))
    return list(weights), frequencies / frequencies.sum()


def random_text(rng, length, is_dna):
    letters, frequencies = background(is_dna)
    return "".join(rng.choice(letters, length, p=frequencies).tolist())


def random_record(rng, cell, length, is_translated):
    if is_translated:
        return random_text(rng, 3 * length, is_dna=True)
    return random_text(rng, length, is_dna=cell.letters == "DNA")


def random_target(rng, cell):
    length = round(math.exp(rng.uniform(math.log(SHORTEST_TARGET), math.log(LONGEST_TARGET))))
    if cell.gaps == "none" and cell.mode == "global":  # no other length can be aligned
        length = QUERY_LENGTH
    if cell.gaps == "none" and cell.mode == "glocal":
        length = max(length, QUERY_LENGTH)
    text = random_record(rng, cell, length, cell.translates_targets)
    run = round(LOWER_CASE_SHARE * len(text))
    start = rng.integers(len(text) - run)
    return text[:start] + text[start : start + run].lower() + text[start + run :]


def gap_costs(cell):
    by_letters = {"DNA": DNA_GAPS, "both translated": BOTH_TRANSLATED_GAPS}
    return by_letters.get(cell.letters, PROTEIN_GAPS)[cell.gaps]


def random_family(rng, cell, name):
    is_dna = cell.letters == "DNA"
    ancestor = list(random_text(rng, QUERY_LENGTH, is_dna))
    rows = []
    for _ in range(FAMILY_ROWS):
        others = list(random_text(rng, QUERY_LENGTH, is_dna))
        is_mutated = rng.random(QUERY_LENGTH) < MUTATED_SHARE
        rows.append("".join(np.where(is_mutated, others, ancestor)))
    return alnsig.Profile.from_alignment(rows, name=name).with_gaps(*gap_costs(cell))


def random_motif(rng, cell, name):
    letters, frequencies = background(cell.letters == "DNA")
    columns = rng.dirichlet(np.full(len(letters), MOTIF_CONCENTRATION), MOTIF_LENGTH)
    columns += MOTIF_BACKGROUND_SHARE * (frequencies - columns)
    half_bits = 2 * np.log2(columns / frequencies)
    gap_open, gap_extend = gap_costs(cell)
    return alnsig.Profile.from_scores(
        half_bits,
        "".join(letters),
        name=name,
        gap_open=gap_open,
        gap_extend=gap_extend,
        whole=cell.gaps == "none" and not cell.translates,
    )


def random_queries(rng, cell, count):
    names = [f"q{number}" for number in range(count)]
    if cell.query == "family":
        return {name: random_family(rng, cell, name) for name in names}
    if cell.query == "motif":
        return {name: random_motif(rng, cell, name) for name in names}
    return {name: random_record(rng, cell, QUERY_LENGTH, cell.translates_query) for name in names}


def chance_hits(cell, queries, targets, evalue):
    """For each query, a list of its hits."""
    hits = {name: [] for name in queries}
    if cell.query == "sequence":
        gap_open, gap_extend = gap_costs(cell)
        scoring = ScoringChoice(gap_open=gap_open, gap_extend=gap_extend, mode=cell.mode)
    else:
        scoring = None
        queries = list(queries.values())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", alnsig.AlnsigWarning)
        for hit in alnsig.search(
            queries,
            targets,
            scoring,
            evalue=evalue,
            max_target_seqs=len(targets),
            translate=cell.translates,
            strand=cell.strand,
            weighting=cell.weighting,
            mask=cell.mask,
            fast=cell.fast,
            max_hsps=cell.max_hsps,
            threads=1,
        ):
            hits[hit.query.id].append(hit)
    return list(hits.values())


def ratio(counts, promised):
    """Of each query's count. Its hits may come together, so the error is from their scatter."""
    variance = max(np.var(counts, ddof=1), promised)  # no less than a Poisson count's
    return Ratio(np.mean(counts) / promised, math.sqrt(variance / len(counts)) / promised)


def evalue_ratios(cell, queries, targets):
    hits = chance_hits(cell, queries, targets, max(EVALUES))
    ratios = {}
    for threshold in EVALUES:
        counts = [sum(hit.annotations["evalue"] <= threshold for hit in own) for own in hits]
        ratios[f"E <= {threshold}"] = ratio(counts, threshold)
    return ratios


def pvalue_ratios(cell, queries, targets):
    """A p-value is for a pair of records, which counts once however many hits it has."""
    # The search must report every pair with such a p-value. By letters, the shortest target's
    # E-value is the highest, and its ends may take away half of its places.
    lengths = [len(text) for text in targets.values()]
    pairs = 2 * sum(lengths) / min(lengths) if cell.weighting == "letters" else len(lengths)
    hits = chance_hits(cell, queries, targets, -math.log1p(-max(PVALUES)) * pairs)
    ratios = {}
    for threshold in PVALUES:
        counts = [
            len({hit.target.id for hit in own if hit.annotations["pvalue"] <= threshold})
            for own in hits
        ]
        ratios[f"p <= {threshold}"] = ratio(counts, threshold * len(targets))
    return ratios


def audit(cell, query_count=QUERIES, seed=0):
    """A `Ratio` for each threshold."""
    rng = np.random.default_rng(seed)
    is_filtered = cell.fast and cell.mode == "local" and cell.gaps == "usual"
    size = TARGETS_FOR_FAST if is_filtered else TARGETS
    targets = {f"t{number}": random_target(rng, cell) for number in range(size)}
    queries = random_queries(rng, cell, query_count)
    few_queries = dict(itertools.islice(queries.items(), math.ceil(PVALUE_SHARE * query_count)))
    few_targets = dict(itertools.islice(targets.items(), TARGETS))
    return evalue_ratios(cell, queries, targets) | pvalue_ratios(cell, few_queries, few_targets)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="of the cells; by default all")
    parser.add_argument("--queries", type=int, default=QUERIES, help="for each cell")
    arguments = parser.parse_args()
    cells = covering_cells()
    numbers = arguments.numbers or range(len(cells))
    flagged = 0
    for number in numbers:
        ratios = audit(cells[number], arguments.queries, seed=number)
        figures = [f"{name}: {each.value:.2f} +- {each.error:.2f}" for name, each in ratios.items()]
        if any(each.is_too_bold for each in ratios.values()):
            flagged += 1
            figures.append("TOO BOLD")
        print(f"{number:2} {cells[number]}\n   " + "   ".join(figures), flush=True)
    print(f"{flagged} of {len(numbers)} cells are more than {TOLERATED} times too bold")
    return 1 if flagged else 0


if __name__ == "__main__":
    sys.exit(main())
