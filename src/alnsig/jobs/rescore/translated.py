"""Whether a report is of a translated search, such as blastx, tblastn or tblastx."""

import math
from collections.abc import Sequence
from typing import Any

from alnsig._errors import AlnsigError, warn
from alnsig.formats.reports.model import Report, Row
from alnsig.jobs.rescore import remedies
from alnsig.jobs.rescore.lookup import SequenceIndex
from alnsig.scoring.alphabets import reverse_complement
from alnsig.scoring.guessing import guess_molecule
from alnsig.scoring.translation import genetic_code

_ROWS_TRIED = 10  # each costs two alignments by Biopython
_BITS_PER_SCORE = {"blastn": 0.9, "blastp": 0.39}  # lambda / ln 2
_WEIGHT_OF_BITS = 0.5  # against the identity, which depends less on the program's scoring


def translated_sides(
    report: Report, indexes: Sequence[SequenceIndex | None]
) -> tuple[bool, bool] | None:
    """Whether the query and the target were translated, or None if neither was."""
    if report.translated and not all(indexes):
        raise AlnsigError(f"a translated search needs its sequences: {remedies.give_sequences()}")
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
    spans = [span for row in rows for span in (row.query_span, row.target_span)]
    if not all(span and (span[1] - span[0]) % 3 == 0 for span in spans):
        return False
    longer_half = sorted(rows, key=lambda row: row.length or 0)[len(rows) // 2 :]
    misfit_as_dna = misfit_as_protein = 0.0
    for row in longer_half[:_ROWS_TRIED]:
        bases = _aligned_bases(row, indexes)
        proteins = [genetic_code(1).translate(text).replace("J", "X") for text in bases]
        misfit_as_dna += _misfit(row, bases, "blastn")
        misfit_as_protein += _misfit(row, proteins, "blastp")
    return misfit_as_protein < misfit_as_dna


def _aligned_bases(row: Row, indexes: Sequence[Any]) -> list[str]:
    """The row's stretch of the query and of the target, each on the strand that it aligns."""
    bases = []
    sides = (row.query, row.query_span), (row.target, row.target_span)
    for index, (name, span), backward in zip(indexes, sides, row.backward, strict=True):
        whole = index.find(name, None, row.place).letters
        letters = whole[slice(*span or ())].upper().replace("U", "T")
        bases.append(reverse_complement(letters) if backward else letters)
    return bases


def _misfit(row: Row, pair: list[str], scoring: str) -> float:
    """How far the row's identity and bit score are from this pair's, as a sum of shares."""
    from Bio.Align import PairwiseAligner

    alignment = PairwiseAligner(scoring=scoring).align(*pair)[0]
    identity = alignment.counts().identities / alignment.length
    bits = max(alignment.score, 0) * _BITS_PER_SCORE[scoring]
    of_identity = abs(identity - (row.identity or 0))
    of_bits = abs(bits / (row.bits or math.inf) - 1)
    return of_identity + _WEIGHT_OF_BITS * of_bits
