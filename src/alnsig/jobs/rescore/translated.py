"""The rows of a blastx, tblastn or tblastx report, as rows about two proteins."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports.model import Report, Row
from alnsig.formats.sequences import Record
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.translation import GeneticCode, genetic_code


def translated_sides(
    report: Report, indexes: Sequence[SequenceIndex | None]
) -> tuple[bool, bool] | None:
    """Whether the query and the target were translated, or None if neither was."""
    if report.translated and not all(indexes):
        raise AlnsigError("a translated search needs its sequences: give --query and --database")
    guesses = [guess_molecule(index.sample) for index in indexes if index]
    kinds = [guess.molecule for guess in guesses if not guess.rival]
    if report.translated:
        for index, guess, is_dna in zip(indexes, guesses, report.translated, strict=True):
            if index and not guess.rival and is_dna != (guess.molecule == "nucleotide"):
                raise AlnsigError(
                    f"its positions are those of {'translated DNA' if is_dna else 'a protein'}, "
                    f"and {index.name} looks like {guess.molecule} sequence"
                )
    elif set(kinds) == {"protein", "nucleotide"} and all(row.query_span for row in report.rows):
        return kinds[0] == "nucleotide", kinds[1] == "nucleotide"
    elif (
        kinds == ["nucleotide"] * 2
        and report.program == "mmseqs"
        and _fit_proteins(report.rows, indexes)
    ):
        warn(f"{report.name}: its figures are those of translated DNA, so it is rescored as such")
        return True, True
    return report.translated


def _fit_proteins(rows: list[Row], indexes: Sequence[Any]) -> bool:
    """MMseqs2's --search-type 2 counts in bases, as a search of DNA does. Its figures tell."""
    from Bio.Align import PairwiseAligner

    spans = [span for row in rows for span in (row.query_span, row.target_span)]
    if not all(span and (span[1] - span[0]) % 3 == 0 for span in spans):
        return False
    misfits = [0.0, 0.0]
    for row in sorted(rows, key=lambda row: row.length or 0)[len(rows) // 2 :][:10]:
        bases = []
        sides = (row.query, row.query_span), (row.target, row.target_span)
        for index, (name, span), backward in zip(indexes, sides, row.backward, strict=True):
            letters = (
                index.find(name, None, row.place)
                .letters[slice(*span or ())]
                .upper()
                .replace("U", "T")
            )
            bases.append(reverse_complement(letters) if backward else letters)
        proteins = [genetic_code(1).translate(text).replace("J", "X") for text in bases]
        for at, (name, pair, bits_per_unit) in enumerate(
            (("blastn", bases, 0.9), ("blastp", proteins, 0.39))
        ):
            alignment = PairwiseAligner(scoring=name).align(*pair)[0]
            misfits[at] += abs(
                alignment.counts().identities / alignment.length - (row.identity or 0)
            )
            misfits[at] += (
                abs(max(alignment.score, 0) * bits_per_unit / (row.bits or math.inf) - 1) / 2
            )
    return misfits[1] < misfits[0]


class Frames:
    def __init__(self, codes: Sequence[GeneticCode], is_dna: tuple[bool, bool]) -> None:
        self._is_dna = is_dna
        self._translators = [functools.lru_cache(64)(code.translate) for code in codes]

    def in_residues(self, row: Row, query: Record, target: Record) -> tuple[Row, Record, Record]:
        """Each record that is DNA gives way to the frame that the row's positions imply."""
        records, spans = [query, target], [row.query_span, row.target_span]
        for side, (record, span) in enumerate(zip(records, spans, strict=True)):
            if span is None:
                raise AlnsigError(
                    f"{row.place}: a translated hit needs its start and end positions"
                )
            if not self._is_dna[side]:
                continue
            length = len(record.letters)
            start, end = (length - span[1], length - span[0]) if row.backward[side] else span
            if (end - start) % 3 or span[1] > length:
                raise AlnsigError(
                    f"{row.place}: its positions are not whole codons of {record.name}; alignments "
                    "with frameshifts cannot be rescored"
                )
            frame = (start % 3 + 1) * (-1 if row.backward[side] else 1)
            letters = self._translators[side](record.letters, frame, record.place)
            records[side], spans[side] = record._replace(letters=letters), (start // 3, end // 3)
        return (
            replace(row, query_span=spans[0], target_span=spans[1], minus=False),
            records[0],
            records[1],
        )
