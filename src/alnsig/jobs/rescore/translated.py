"""The rows of a blastx, tblastn or tblastx report, as rows about two proteins."""

import functools
from collections.abc import Sequence
from dataclasses import replace

from alnsig._errors import AlnsigError
from alnsig.formats.reports.model import Report, Row
from alnsig.formats.sequences import Record
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.translation import GeneticCode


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
    return report.translated


class Frames:
    def __init__(self, code: GeneticCode, is_dna: tuple[bool, bool]) -> None:
        self._is_dna, self._translate = is_dna, functools.lru_cache(64)(code.translate)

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
                    f"{row.place}: its positions are not whole codons of {record.name}"
                )
            frame = (start % 3 + 1) * (-1 if row.backward[side] else 1)
            letters = self._translate(record.letters, frame, record.place)
            records[side], spans[side] = record._replace(letters=letters), (start // 3, end // 3)
        return (
            replace(row, query_span=spans[0], target_span=spans[1], minus=False),
            records[0],
            records[1],
        )
